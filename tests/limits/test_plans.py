"""Plans on grids of some size, judged by pandapower's plain ``runpp``."""

import copy

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import pp_reliability as ppr
from benchmarks.limits import grid
from benchmarks.restorations import checked_states, flaw
from tests.explanation.nets import random_feeders, solved


def simbench_rural():
    net = pytest.importorskip("simbench").get_simbench_net("1-MV-rural--0-sw")
    net.line["max_i_ka"] *= 0.6  # so that the limits bind
    return net


def check_plan(healthy, element, index):
    story = ppr.explain(healthy, element, index, limits="load_flow")
    for time_h in {0.0, *story.steps.time_h} if story.fault.energised else ():
        assert flaw(story, healthy, time_h) is None
    return story


@pytest.mark.parametrize(
    ("make", "faults"),
    [
        (pn.mv_oberrhein, [("line", 162), ("trafo", 114)]),
        (pn.create_cigre_network_mv, [("line", 0), ("trafo", 0)]),
        (simbench_rural, [("line", 0), ("line", 44)]),
    ],
)
def test_plans_pass_a_plain_load_flow(make, faults):
    net = solved(make())
    stories = [check_plan(net, *fault) for fault in faults]
    assert any(story.loads.limit.any() or (story.steps.action == "curtail").any() for story in stories)


@pytest.mark.parametrize("name", ["mv_oberrhein", "1-MV-urban--2-sw"])
def test_a_sample_of_the_default_restorations_passes(name):
    """``benchmarks.restorations`` checks all of them, on thirteen grids."""
    if name != "mv_oberrhein":
        pytest.importorskip("simbench")
    net = grid(name)
    faults = [("line", index) for index in net.line.index[::70]] + [("trafo", net.trafo.index[0])]
    states = list(checked_states(net, faults))
    assert len(states) > len(faults)
    assert [state for state in states if state[-1]] == []


@pytest.mark.parametrize("seed", [4])
def test_random_plans_pass_and_sum_to_the_result(seed):
    net = solved(random_feeders(seed, 0.055))
    total = sum(check_plan(net, "line", index).contribution for index in net.line.index)
    result = ppr.evaluate(net, limits="load_flow").system
    pd.testing.assert_series_equal(total, result[total.index])
    assert result["saidi_h"] > ppr.evaluate(net, limits=None).system["saidi_h"]  # the limits do bind


@pytest.mark.parametrize(
    ("seed", "options"),
    [(0, {"depth": 2}), (1, {"model": "three_phase"}), (2, {"method": "simulation", "years": 3, "seed": 1})],
)
def test_limits_that_never_bind_change_nothing(seed, options):
    net = random_feeders(seed, 50.0)
    limited = ppr.evaluate(net, limits="load_flow", **options)
    pd.testing.assert_frame_equal(limited.load, ppr.evaluate(net, limits=None, **options).load, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:pandapower")  # its switches are rated 0 kA
def test_the_circuit_knows_pandapowers_elements():
    """Building it compares the healthy state with runpp. This net has a three-winding transformer, an impedance,
    extended wards, a shunt and generators; it gets voltage-dependent loads and a coupler with an impedance."""
    net = pn.example_multivoltage()
    net.load.loc[net.load.index[::2], ["const_z_p_percent", "const_i_q_percent"]] = 40.0
    net.switch.loc[net.switch.index[(net.switch.et == "b") & net.switch.closed][-1], "z_ohm"] = 0.01
    pp.create_asymmetric_load(net, net.load.bus.iloc[-1], 0.001, 0.002)
    healthy = solved(copy.deepcopy(net))
    for fault in (("line", 1), ("trafo3w", 0)):
        check_plan(healthy, *fault)
