import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import pp_reliability as ppr
from tests.equivalents.nets import MEANS, add_lv_grid, as_text, assert_same_means, said, suburban_lv, town
from tests.random_grids import SECTORS, random_grid


def test_simbench_with_uneven_customers_and_mixed_sectors():
    net, rng = pytest.importorskip("simbench").get_simbench_net("1-MVLV-comm-all-0-sw"), np.random.default_rng(0)
    count = len(net.load)
    ppr.set_reliability(net, "load", customers=rng.integers(1, 60, count), sector=rng.choice(SECTORS, count))
    reduced = ppr.reduce_lv(net)
    assert len(reduced.bus) < len(net.bus) / 10
    assert reduced.load.lv_equivalent.str.len().max() < 32_767 / 2
    assert_same_means(ppr.evaluate(reduced), ppr.evaluate(net), rtol=1e-6)
    reduced.profiles = {"load": net.profiles["load"].iloc[::96]}  # a value a day is far quicker to write
    ppr.add_reliability_data(reduced, profiles=net.profiles["load"])
    assert_same_means(ppr.evaluate(pp.from_json_string(pp.to_json(reduced))), ppr.evaluate(net), rtol=1e-6)


def test_schutterwald_keeps_its_tied_grids_whole():
    net = pn.lv_schutterwald()
    with pytest.warns(ppr.AssumptionWarning, match="tied to another grid: the LV grid of trafo"):
        reduced = ppr.reduce_lv(net)
    full = ppr.compare_models(net)
    assert_same_means(ppr.evaluate(reduced), full.single_line, rtol=1e-6)
    with pytest.warns(ppr.AssumptionWarning, match="14 sources count as one"):
        assert ppr.equivalent(net).saidi_h == pytest.approx(full.single_line.system.saidi_h)


def test_the_suburban_mv_grid_three_ways():
    full, ready = ppr.grids.suburban_mv(), ppr.grids.suburban_mv(equivalents=True)
    expected = ppr.evaluate(full)
    assert (len(ready.load), ready.load.customers.sum(), len(ready.bus)) == (48, 9120, 50)
    assert_same_means(ppr.evaluate(ready), expected)
    assert_same_means(ppr.evaluate(ready, depth=2), deeper := ppr.evaluate(full, depth=2), rtol=1e-5)
    simulated = ppr.evaluate(ready, method="simulation", sampler="transition", years=5000, seed=1)
    assert ((simulated.system - deeper.system).abs() <= 4 * simulated.standard_error)[MEANS[:4]].all()
    table = ppr.compare_reductions(full)
    assert table.equivalents_error_percent.abs().max() < 1e-6
    assert table.full.saidi_h - table.lumped.saidi_h == pytest.approx(ppr.evaluate(suburban_lv()).system.saidi_h)
    assert table.lumped_error_percent.saidi_h == pytest.approx(100 * (table.lumped / table.full - 1).saidi_h)


def test_random_grids_keep_their_means():
    count = 0
    for seed in range(24):
        options = {"model": "three_phase"} if seed % 2 else {}
        net = random_grid(seed, buses=(10, 24), phases=bool(options), temporary=seed % 3 == 0, meshed=False)
        reduced = ppr.reduce_lv(net, **options)
        count += reduced.lv_reduction.reduced.sum()
        assert_same_means(ppr.evaluate(reduced, **options), ppr.evaluate(net, **options), rtol=1e-5)
    assert count >= 3


def test_the_net_is_not_changed_and_the_load_flow_sees_the_same_power():
    net, buses = town()
    pp.create_sgen(net, buses[0][2], 0.03, 0.01)
    pp.create_storage(net, buses[1][1], 0.02, 1.0)
    pp.runpp(net)
    before = as_text(net)
    reduced = ppr.reduce_lv(net)
    assert as_text(net) == before
    assert (len(reduced.bus), len(reduced.trafo), len(reduced.res_bus)) == (4, 0, 0)
    pp.runpp(reduced)
    for table in ("res_load", "res_sgen", "res_storage"):
        assert reduced[table].sum().tolist() == pytest.approx(net[table].sum().tolist())
    assert (reduced.sgen.bus[0], reduced.storage.bus[0]) == (1, 2)


def tie(net, buses):
    line = pp.create_line(net, buses[0][-1], buses[1][-1], 0.1, "NAYY 4x150 SE")
    pp.create_switch(net, buses[0][-1], line, "l", closed=False)


def second_trafo(net, buses, mv_bus=3):
    pp.create_transformer(net, mv_bus, buses[0][0], "0.4 MVA 20/0.4 kV")


def sticking_breaker(net, _):
    pp.create_switch(net, 1, 0, "t", type="CB", trip_probability=0.99)


@pytest.mark.parametrize(
    ("edit", "name", "reason"),
    [
        (tie, "trafo 0 + trafo 1", "tied to another"),
        (second_trafo, "trafo 0 + trafo 3", "fed from two places"),
        (lambda net, _: ppr.set_reliability(net, "trafo", 0, protected=False), "trafo 0", "reach the MV side"),
        (sticking_breaker, "trafo 0", "reach the MV side"),
        (lambda net, _: pp.create_switch(net, 1, 0, "t", failure_rate_per_year=0.1), "trafo 0", "reach the MV side"),
        (lambda net, buses: pp.create_ext_grid(net, buses[0][-1]), "trafo 0", "source of its own"),
        (lambda net, buses: pp.create_sgen(net, buses[0][1], 0.1, grid_forming=True), "trafo 0", "island"),
        (lambda net, buses: pp.create_shunt(net, buses[0][1], 0.01), "trafo 0", "holds a shunt"),
        (lambda net, _: pp.create_switch(net, 1, 0, "t", closed=False), "trafo 0", "supplies no load"),
    ],
)
def test_a_grid_that_one_component_cannot_stand_for_is_left_whole_and_named(edit, name, reason):
    net, buses = town()
    edit(net, buses)
    with pytest.warns(ppr.AssumptionWarning, match=reason):
        reduced = ppr.reduce_lv(net)
    whole = reduced.lv_reduction[~reduced.lv_reduction.reduced]
    assert whole.name.tolist() == [name]
    assert reason in whole.reason.iloc[0]
    assert set(buses[0]) <= set(reduced.bus.index)
    assert not set(buses[2]) & set(reduced.bus.index)
    assert_same_means(ppr.evaluate(reduced), ppr.evaluate(net))


def test_parallel_transformers_and_a_tie_inside_are_reduced():
    net, buses = town()
    second_trafo(net, buses, mv_bus=1)
    line = pp.create_line(net, buses[1][0], buses[1][-1], 0.1, "NAYY 4x150 SE")
    pp.create_switch(net, buses[1][-1], line, "l", closed=False, transfer_probability=0.7)
    reduced = ppr.reduce_lv(net)
    assert reduced.lv_reduction.reduced.all()
    assert_same_means(ppr.evaluate(reduced), ppr.evaluate(net), rtol=1e-6)


@pytest.mark.parametrize("lateral", ["abc", "b"])
def test_a_phase_lost_on_the_mv_side_acts_through_the_transformer(lateral):
    net, buses = town()
    net.load = net.load[net.load.bus > 3].copy()
    ppr.set_reliability(net, "load", phase=list("abc") * 3)
    ppr.set_reliability(net, "switch", 0, protection="fuse")
    ppr.set_reliability(net, "line", 2, phases=lateral)
    reduced = ppr.reduce_lv(net, model="three_phase")
    result = ppr.evaluate(reduced, model="three_phase")
    assert_same_means(result, ppr.evaluate(net, model="three_phase"), rtol=1e-6)
    assert said(ppr.evaluate(ppr.reduce_lv(net), model="three_phase"), "derived with model='single_line'")


def test_load_flow_limits_see_the_equivalents():
    net, _ = town()
    line = pp.create_line(net, 0, 3, 1.0, net.line.std_type[0], failure_rate_per_km_year=0)
    pp.create_switch(net, 3, line, "l", closed=False)
    net.line.loc[line, "max_i_ka"] = 0.006  # enough for the loads of one bus only
    reduced = ppr.reduce_lv(net, limits="load_flow")
    limited = ppr.evaluate(reduced, limits="load_flow")
    assert limited.system.ens_mwh > 1.01 * ppr.evaluate(reduced).system.ens_mwh
    own = limited.component.query("element == 'load'").ens_mwh.sum()
    assert own == pytest.approx(ppr.evaluate(reduced).component.query("element == 'load'").ens_mwh.sum())


def test_reducing_again_takes_in_a_new_grid():
    net, _ = town()
    reduced = ppr.reduce_lv(net)
    with pytest.warns(ppr.AssumptionWarning, match="nothing was reduced"):
        ppr.reduce_lv(reduced)
    for own in (net, reduced):
        add_lv_grid(own, 2, sectors=["office"])
    assert_same_means(ppr.evaluate(ppr.reduce_lv(reduced)), ppr.evaluate(net))
