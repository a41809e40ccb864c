import pandapower as pp
import pandapower.networks as networks
import pytest

import pp_reliability as ppr
from pp_reliability.methods import enumeration
from tests.small_nets import feeder, parallel

DOWN = 40 / 8800  # λr / (8760 + λr)


def test_states_carry_their_probability_frequency_duration_and_customers():
    result = ppr.evaluate(parallel(2), depth=2)
    states = result.states()
    assert states.components.tolist() == [(("line", 0), ("line", 1)), (("line", 0),), (("line", 1),)]
    assert states.probability.tolist() == pytest.approx([DOWN**2, DOWN, DOWN])
    assert states.mean_duration_h.tolist() == pytest.approx([10, 20, 20])
    assert states.frequency_per_year[0] == pytest.approx(2 * 2 * DOWN * (1 - DOWN))
    assert states.interrupted_customers.tolist() == [1, 0, 0]
    assert result.states(min_order=2).order.tolist() == [2]
    assert result.states(top=1, sort_by="probability").order.tolist() == [1]


def test_an_overlap_is_shared_equally():
    net = parallel(2)
    ppr.set_reliability(net, "line", 0, failure_rate_per_km_year=0.1)
    result = ppr.evaluate(net, depth=2)
    assert result.component.saidi_h.tolist() == pytest.approx([result.system.saidi_h / 2] * 2)


def test_what_a_depth_leaves_out_is_the_next_order():
    net = parallel(3)
    assert ppr.evaluate(net, depth=2).left_out.saidi_h == pytest.approx(8760 * DOWN**3)
    assert ppr.evaluate(net, depth=3).left_out.saidi_h == 0


def test_the_next_order_is_estimated_from_a_sample_where_it_is_large(monkeypatch):
    monkeypatch.setattr(enumeration, "_SAMPLED_WORK", 10_000)
    net = feeder(60, rate=3.0)
    ppr.set_reliability(net, "switch", switching_time_h=9.0)
    ppr.set_reliability(net, "line", failure_rate_per_km_year=[1.0, 5.0] * 30)
    down = [rate * 4 / (8760 + rate * 4) for rate in net.line.failure_rate_per_km_year]
    sums = [sum(p**power for p in down) for power in (1, 2, 3)]
    triples = (sums[0] ** 3 - 3 * sums[0] * sums[1] + 2 * sums[2]) / 6
    assert ppr.evaluate(net, depth=2).left_out.saidi_h == pytest.approx(8760 * triples, rel=0.15)


def test_an_enumeration_that_cannot_finish_is_refused():
    with pytest.raises(ppr.ReliabilityDataError, match=r"about \S+ combinations.*simulation.*max_combinations"):
        ppr.evaluate(networks.case118(), depth=6)
    with pytest.raises(ppr.ReliabilityDataError, match="limit is 10"):
        ppr.evaluate(feeder(8), depth=2, max_combinations=10)
    assert ppr.evaluate(feeder(8), depth=2, max_combinations=40).state_count == 37


def test_a_depth_beyond_the_components_is_the_full_depth():
    result = ppr.evaluate(parallel(2), depth=1000)
    assert result.state_count == 4
    assert result.system.saidi_h == pytest.approx(8760 * DOWN**2)


def test_a_very_long_feeder():
    lines = 20_000
    result = ppr.evaluate(feeder(lines, rate=1e-4))
    assert result.load.outage_h_per_year.iloc[[0, -1]].tolist() == pytest.approx([1e-4 * (lines + 3), 4e-4 * lines])


def test_many_uncertain_ties_do_not_multiply():
    net = feeder()
    source = pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, source)
    ends = pp.create_buses(net, 40, 20.0).tolist()
    pp.create_loads(net, ends, 1.0)
    pp.create_switches(net, [1] * 40, ends, "b")
    ties = pp.create_switches(net, ends, [source] * 40, "b", closed=False)
    ppr.set_reliability(net, "switch", ties, transfer_probability=0.5)
    assert ppr.evaluate(net).load.outage_h_per_year.iloc[1:].tolist() == pytest.approx([2.5] * 40, rel=1e-12)
