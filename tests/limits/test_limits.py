"""Expected values are worked out by hand: line 0 fails once a year for 8 h, and switching takes 1 h."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pytest

import pp_reliability as ppr
from tests.explanation.nets import (
    add_line,
    add_switch,
    backfed_line,
    feeder,
    loop_count,
    parallel_lines,
    solved,
    within_limits,
)

LIMITS = {"limits": "load_flow"}


def hours(net, **options):
    return ppr.evaluate(net, **LIMITS, **options).load["outage_h_per_year"].tolist()


def steps(net):
    return ppr.explain(net, "line", 0, **LIMITS).steps[["action", "element", "index"]].values.tolist()


def said(result, words):
    found = result.assumptions[result.assumptions["assumption"].str.contains(words, regex=False)]
    return {(table, row) for table, rows in found[["table", "rows"]].values for row in rows}


@pytest.mark.parametrize(("tie_ka", "saidi_h"), [(0.5, 1), (0.05, 8)])
def test_a_tie_counts_only_if_it_carries_the_load(tie_ka, saidi_h):
    net = backfed_line(tie_ka)
    before = copy.deepcopy(net)
    assert ppr.evaluate(net, limits=None).system["saidi_h"] == 1
    assert ppr.evaluate(net, **LIMITS).system["saidi_h"] == saidi_h
    assert pp.toolbox.nets_equal(net, before) and net.res_bus.empty
    simulated = ppr.evaluate(net, method="simulation", years=4000, seed=1, **LIMITS)
    assert abs(simulated.system["saidi_h"] - saidi_h) < 4 * simulated.standard_error["saidi_h"]


def test_the_story_names_the_limit():
    story = ppr.explain(backfed_line(0.05), "line", 0, **LIMITS)
    assert story.loads.limit[0].startswith("line 1 at 231.")  # 4 MW at 20 kV are 0.1155 kA
    assert "kept out by line 1" in story.text


def test_the_nets_own_limits_go_before_the_options():
    net = backfed_line(0.1)  # loaded to 116 %
    assert (hours(net), hours(net, max_loading_percent=120)) == ([8], [1])
    net.line["max_loading_percent"] = [np.nan, 110]
    assert hours(net, max_loading_percent=120) == [8]


def test_voltage_limits():
    net = backfed_line()
    net.line.loc[1, "length_km"] = 70  # the drop is about 4 MW * 7 ohm / (20 kV)² = 0.07 pu
    assert (hours(net), hours(net, min_vm_pu=0.95)) == ([1], [8])
    net.bus["min_vm_pu"] = [0.0, 0.95, np.nan]
    assert hours(net) == [8]


def test_the_demand_level_is_checked_and_told():
    net = backfed_line(0.1)
    ppr.set_reliability(net, "load", 0, load_factor=0.5)
    assert (hours(net), hours(net, demand_level="mean"), hours(net, demand_level=0.8)) == ([8], [1], [1])
    assert "p_mw * scaling times 0.8" in repr(ppr.evaluate(net, demand_level=0.8, **LIMITS))
    assert ppr.explain(net, "line", 0, demand_level="mean", **LIMITS).apply(net).load.scaling[0] == 0.5


def test_another_tie_is_tried():
    net = feeder([2, 2], {1: 1, 2: 5})
    assert hours(net) == [1, 1]
    assert steps(net) == [["open", "switch", 0], ["close", "switch", 3]]


def test_two_ties_share_a_feeder_and_keep_it_radial():
    net = feeder([2, 2, 2, 2], {1: 4.5, 4: 4.5})
    assert hours(net) == [1, 1, 1, 1]
    state = ppr.explain(net, "line", 0, **LIMITS).apply(net)
    assert loop_count(state) == 0 and within_limits(state, solved(net)) and state.load.in_service.all()


def test_a_switch_parts_what_fits_from_the_rest():
    net = feeder([2, 2, 2], {3: 4.5})
    assert hours(net) == [8, 1, 1]
    assert steps(net) == [["open", "switch", 1], ["close", "switch", 3]]


@pytest.mark.parametrize("switched", [True, False])
def test_priority_goes_before_distance(switched):
    net = feeder([2, 2, 2], {3: 4.5}, switched)
    ppr.set_reliability(net, "load", priority=[5, -1, 0])
    assert hours(net) == [1, 8, 1]
    assert steps(net)[0] == ["shed", "load", 1]


def test_a_small_load_fits_where_a_more_important_one_does_not():
    net = feeder([1, 5, 1], {3: 2.5})
    ppr.set_reliability(net, "load", priority=[0, 9, 0])
    assert hours(net) == [1, 8, 1]


def test_a_quick_weak_tie_does_not_stand_in_the_way_of_a_slow_strong_one():
    net = feeder([3, 1], {1: 1.5, 2: 5}, switched=False)
    ppr.set_reliability(net, "switch", [0, 1], switching_time_h=0.25)
    assert hours(net) == [1, 0.25]
    assert steps(net)[-3:] == [["close", "switch", 2], ["open", "switch", 1], ["reconnect", "load", 0]]


def test_uncertain_ties_that_are_needed_together():
    net = feeder([2, 2], {1: 2.5, 2: 2.5})
    ppr.set_reliability(net, "switch", [2, 3], transfer_probability=[0.9, 0.6])
    assert hours(net) == pytest.approx([0.9 + 0.1 * 8, 0.6 + 0.4 * 8])
    simulated = ppr.evaluate(net, method="simulation", years=4000, seed=1, **LIMITS)
    assert abs(simulated.system["saidi_h"] - 2.75) < 4 * simulated.standard_error["saidi_h"]


def test_a_stuck_breaker_is_followed_by_a_limited_restoration():
    net = backfed_line(0.05)
    pp.create_load(net, 0, 1.0)
    ppr.set_reliability(net, "switch", 0, trip_probability=0.75)
    assert hours(net) == [8, 0.25]


def test_an_overloaded_parallel_path_sheds_the_lowest_priority():
    net = parallel_lines(2, 3.5, [2, 2, 1])
    ppr.set_reliability(net, "load", priority=[1, 2, 0])
    assert ppr.evaluate(net, limits=None).system["saifi"] == 0
    assert hours(net) == [16, 0, 0]
    assert ppr.explain(net, "line", 1, **LIMITS).steps[["time_h", "action", "index"]].values.tolist() == [
        [0, "shed", 0]
    ]


def test_a_shed_load_moves_to_a_tie():
    net = parallel_lines(2, 3.5, [2, 2])
    ppr.set_reliability(net, "load", priority=[1, 0])
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    add_switch(net, 1, add_line(net, 2, 1), closed=False)
    assert hours(net) == [0, 2]


def test_overlapping_faults_overload_the_last_of_three_lines():
    net = parallel_lines(3, 3, [4])
    ppr.set_reliability(net, "line", failure_rate_per_km_year=10)
    down = 10 * 8 / 8760
    assert hours(net) == [0]
    assert hours(net, depth=2) == pytest.approx([3 * down**2 * 8760], rel=4 * down)
    simulated = ppr.evaluate(net, method="simulation", years=3000, seed=1, **LIMITS)
    down /= 1 + down
    expected_h = (3 * down**2 * (1 - down) + down**3) * 8760
    assert abs(simulated.system["saidi_h"] - expected_h) < 4 * simulated.standard_error["saidi_h"]


def test_two_faults_compete_for_one_backup():
    """Two feeders have ties to a third, which can take either of them but not both."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 4, 20.0)
    pp.create_ext_grid(net, 0)
    add_line(net, 0, 3, max_i_ka=0.1)
    for bus in (1, 2):
        add_switch(net, bus, add_line(net, 0, bus, rate=1.0), time_h=0.0)
        add_switch(net, bus, add_line(net, 3, bus), closed=False, time_h=0.0)
        pp.create_load(net, bus, 2.0)
    assert hours(net) == [0, 0]
    assert ppr.evaluate(net, depth=2, limits=None).system["saidi_h"] == 0
    assert sum(hours(net, depth=2)) == pytest.approx(8 * 8 / 8760, rel=0.01)
    ppr.set_reliability(net, "load", priority=[0, 1])
    assert hours(net, depth=2) == pytest.approx([8 * 8 / 8760, 0], rel=0.01, abs=1e-12)
    ppr.set_reliability(net, "load", priority=[1, 0])
    assert hours(net, depth=2) == pytest.approx([0, 8 * 8 / 8760], rel=0.01, abs=1e-12)


def test_an_lv_equivalent_is_restored_whole_and_keeps_its_own_faults():
    net = feeder([1, 1], {2: 1.5})
    row = ppr.attach_equivalent(net, 2, ppr.equivalent(ppr.grids.suburban_lv()))
    unlimited, limited = ppr.evaluate(net, limits=None), ppr.evaluate(net, **LIMITS)
    assert limited.load["outage_h_per_year"].tolist() == pytest.approx([8, 1, unlimited.load.outage_h_per_year[row]])
    for options, result in (({"limits": None}, unlimited), (LIMITS, limited)):
        stories = [ppr.explain(net, *fault, **options) for fault in (("line", 0), ("load", row))]
        assert sum(story.contribution["saidi_h"] for story in stories) == pytest.approx(result.system["saidi_h"])
        assert set(stories[0].steps.element) == {"switch"}
        assert "inside the LV equivalent" in stories[1].text
        assert solved(stories[1].apply(net)).res_load.p_mw.all()


def test_a_temporary_fault_ends_with_the_reclosing():
    net = backfed_line(0.05)
    ppr.set_reliability(net, "line", 0, failure_rate_per_km_year=0, temporary_rate_per_km_year=1)
    ppr.set_reliability(net, "switch", 0, protection="fuse", switching_time_h=3)
    assert (ppr.evaluate(net, limits=None).system["saidi_h"], hours(net)) == (1, [3])


def test_generation_gives_way_before_customers():
    net = backfed_line(0.2)
    pp.create_sgens(net, [1, 1], [12.0, 1.0])
    ppr.set_reliability(net, "sgen", grid_forming=True)  # the others are off anyway
    assert hours(net) == [1]
    assert steps(net)[0] == ["curtail", "sgen", 0] and len(steps(net)) == 3


def test_a_healthy_violation_is_reported_and_not_blamed():
    net = backfed_line()
    pp.create_load(net, pp.create_bus(net, 20.0), 4.0)
    add_line(net, 1, 3, max_i_ka=0.1)
    result = ppr.evaluate(net, **LIMITS)
    assert result.load["outage_h_per_year"].tolist() == [1, 1]
    assert said(result, "already violates") == {("line", 2)}


def test_an_overloaded_line_takes_no_more_load():
    net = backfed_line(0.1)
    add_switch(net, 1, add_line(net, pp.create_bus(net, 20.0), 1), closed=False)
    net.line.loc[1, "to_bus"], net.switch.loc[2, ["bus", "closed"]] = 3, (3, True)
    pp.create_load(net, 3, 4.0)
    assert hours(net) == [8, 0]


def test_a_violation_that_no_shedding_cures_sheds_nobody():
    net = feeder([1.0, 8.0], {})
    net.line.loc[0, "length_km"], net.line["failure_rate_per_km_year"] = 20, [0.0, 1.0]
    net.load.loc[0, "p_mw"], net.ext_grid["vm_pu"], net.bus["max_vm_pu"] = 0.1, 1.05, [1.06, 1.03, 1.03]
    net.switch.loc[1, "bus"] = 1
    ppr.set_reliability(net, "switch", 1, protection="breaker")
    result = ppr.evaluate(net, **LIMITS)
    assert result.load["outage_h_per_year"].tolist() == [0, 8]
    assert said(result, "no shedding cures") == {("line", 1)}


def test_a_load_flow_that_fails_is_infeasible_and_listed():
    net = backfed_line()
    net.line.loc[1, "length_km"] = 1000
    result = ppr.evaluate(net, **LIMITS)
    assert result.system["saidi_h"] == 8
    assert said(result, "did not converge") == {("line", 0)}


def test_workers_and_pickling_change_nothing():
    net = feeder([0.5] * 18, {18: 8.2})
    ppr.set_reliability(net, "line", failure_rate_per_km_year=1)
    result = ppr.evaluate(net, **LIMITS)
    assert ppr.evaluate(net, workers=2, **LIMITS).load.equals(result.load)
    assert pickle.loads(pickle.dumps(result)).load.equals(result.load)


def test_a_prepared_study_sees_a_new_rating():
    net = backfed_line()
    study = ppr.prepare(net, **LIMITS)
    assert study.evaluate().system["saidi_h"] == 1
    net.line.loc[1, "max_i_ka"] = 0.05
    assert study.evaluate().system["saidi_h"] == 8


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (lambda net: pp.create_load(net, 1, 1e4), LIMITS, "healthy grid does not converge"),
        (lambda net: add_line(net, 0, 1, length_km=0.0), LIMITS, "healthy grid fails"),
        (lambda net: pp.create_dcline(net, 0, 1, 1, 0, 0, 1, 1), LIMITS, "dcline, row 0"),
        (lambda net: net.line.insert(0, "max_loading_percent", -5.0), LIMITS, "column max_loading_percent"),
        (None, LIMITS | {"min_vm_pu": 1.2}, "is above max_vm_pu"),
        (None, LIMITS | {"demand_level": "peek"}, "'mean', or a factor"),
        (None, LIMITS | {"strict": True}, "load flows are held to 0.9 pu"),
        (None, {"limits": True}, "give 'auto' or 'load_flow', or None"),
        (None, {"limits": None, "min_vm_pu": 0.95}, "min_vm_pu would have no effect"),
    ],
)
def test_bad_input(spoil, options, words):
    net = backfed_line()
    if spoil:
        spoil(net)
    with pytest.raises(ppr.ReliabilityDataError, match=words):
        ppr.evaluate(net, **options)
