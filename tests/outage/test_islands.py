"""Islands of fixed capacity, by enumeration."""

import copy
import random

import numpy as np
import pandapower as pp
import pytest

import pp_reliability as ppr
from tests.explanation.nets import backfed_line
from tests.island_nets import add_battery, add_generator, agrees, cut_off_loads, simulate
from tests.random_grids import random_grid
from tests.slow_evaluator import slow_evaluate
from tests.small_nets import feeder


def hours(net, **options):
    return ppr.evaluate(net, **options).load["outage_h_per_year"].tolist()


@pytest.mark.parametrize(
    ("max_p_mw", "island_time_h", "saifi", "saidi_h"),
    [(5, 1, 1, 1), (4, 1, 1, 1), (2, 1, 1, 8), (5, 0, 0, 0), (2, 0, 1, 8), (5, 0.25, 1, 1), (5, 3, 1, 3), (5, 9, 1, 8)],
)
def test_one_load_behind_one_line(max_p_mw, island_time_h, saifi, saidi_h):
    system = ppr.evaluate(add_generator(cut_off_loads(4.0), max_p_mw, island_time_h=island_time_h)).system
    assert (system["saifi"], system["saidi_h"], system["maifi"]) == pytest.approx((saifi, saidi_h, 0))


def test_a_breaker_cuts_the_unit_off_at_once_unless_it_sticks():
    net = add_generator(cut_off_loads(4.0), 5, island_time_h=0.05)
    ppr.set_reliability(net, "switch", 1, protection="breaker", trip_probability=0.9)
    system = ppr.evaluate(net).system
    assert (system["maifi"], system["saifi"], system["saidi_h"]) == pytest.approx((0.9, 0.1, 0.1))


@pytest.mark.parametrize("island_time_h", [0, 1])
def test_a_unit_in_the_dead_zone_gives_nothing(island_time_h):
    assert hours(add_generator(feeder(repair_h=8.0), 5, island_time_h=island_time_h)) == [8]


def test_other_units_add_their_power_but_form_no_island():
    net = add_generator(cut_off_loads(4.0), 3, island_time_h=None)
    assert hours(add_generator(copy.deepcopy(net), 3, island_time_h=None)) == [8]
    assert hours(add_generator(net, 1)) == [1]
    net.sgen.loc[0, "in_service"] = False
    assert hours(net) == [8]


def test_capacity_is_the_set_power_without_max_p_mw():
    net = cut_off_loads(4.0)
    pp.create_gen(net, 1, 5.0)
    ppr.set_reliability(net, "gen", grid_forming=True)
    assert hours(net) == [1]
    net.gen["scaling"] = 0.5
    assert hours(net) == [8]


@pytest.mark.parametrize(
    ("priority", "expected"),
    [([3, 2, 1], [1, 1, 8]), ([1, 2, 3], [8, 8, 1]), ([0, 0, 0], [1, 1, 8]), ([1, 0, 1], [1, 8, 1])],
)
def test_whole_loads_are_shed_lowest_priority_first(priority, expected):
    net = add_generator(cut_off_loads(1.0, 2.0, 3.0, priority=priority), 4)
    assert hours(net) == expected
    net.load = net.load.iloc[::-1]
    assert hours(net) == expected[::-1]


@pytest.mark.parametrize(("max_p_mw", "saidi_h"), [(6, 1), (4, (1 + 8 + 1) / 3), (3, (8 + 8 + 1) / 3), (0.5, 8)])
def test_an_equivalent_is_shed_in_parts_by_priority(max_p_mw, saidi_h):
    lv = cut_off_loads(1.0, 2.0, 3.0, priority=[1, 0, 2])
    ppr.set_reliability(lv, "line", failure_rate_per_km_year=0)
    net = add_generator(cut_off_loads(1.0), max_p_mw)
    net.load["in_service"] = False
    ppr.attach_equivalent(net, 1, ppr.equivalent(lv))
    assert ppr.evaluate(net).system["saidi_h"] == pytest.approx(saidi_h)


def test_an_island_grows_as_the_dead_zone_shrinks():
    net = add_generator(feeder(3, repair_h=8.0), 2.5, bus=3, island_time_h=0.25)
    ppr.set_reliability(net, "line", [1, 2], failure_rate_per_km_year=0)
    ppr.set_reliability(net, "switch", [1, 2], switching_time_h=[2.0, 0.5])
    assert hours(net) == [8, 2, 0.5]


def test_the_grid_may_be_back_before_the_island_runs():
    net = add_generator(cut_off_loads(4.0), 5, island_time_h=3)
    pp.create_ext_grid(net, other := pp.create_bus(net, 20.0))
    tie = pp.create_switch(net, 1, other, "b", closed=False)
    ppr.set_reliability(net, "switch", tie, switching_time_h=2.0, transfer_probability=0.75)
    assert hours(net) == pytest.approx([0.75 * 2 + 0.25 * 3])


def test_a_failed_source_is_islanded_from():
    net = add_generator(cut_off_loads(4.0), 5, island_time_h=0.5)
    ppr.set_reliability(net, "ext_grid", failure_rate_per_year=2, repair_time_h=3)
    assert hours(net) == pytest.approx([1 + 2 * 0.5])


def test_a_seamless_island_rides_through_temporary_faults():
    net = add_generator(cut_off_loads(4.0, 2.0, priority=[1, 0]), 5, island_time_h=0)
    ppr.set_reliability(net, "line", failure_rate_per_km_year=0, temporary_rate_per_km_year=3)
    assert ppr.evaluate(net).load["interruptions_per_year"].tolist() == [0, 3]


@pytest.mark.parametrize(
    ("capacities", "works"),
    [([5], lambda a: a), ([5, 5], lambda a: 1 - (1 - a) ** 2), ([2, 2, 2], lambda a: a**3 + 3 * a**2 * (1 - a))],
)
def test_units_may_be_down(capacities, works):
    net = cut_off_loads(4.0)
    for max_p_mw in capacities:
        add_generator(net, max_p_mw, failure_rate_per_year=10, repair_time_h=219)
    result, chance = ppr.evaluate(net), works(8760 / (8760 + 10 * 219))
    assert result.system["saidi_h"] == pytest.approx(chance + (1 - chance) * 8)
    assert result.component["saidi_h"].sum() == pytest.approx(result.system["saidi_h"])


def test_a_second_fault_can_part_the_unit_from_its_loads():
    """Only while both lines are down is the load out. That is so for the product of their unavailabilities."""
    net = add_generator(feeder(2, rate=5.0, repair_h=40.0), 5, bus=2, island_time_h=0)
    pp.create_switch(net, 1, 0, "l")
    ppr.set_reliability(net, "switch", protection="breaker")
    net.load.loc[1, "in_service"] = False
    down = 200 / 8960
    assert hours(net)[0] == 0
    assert hours(net, depth=2)[0] == pytest.approx(8760 * down**2)


@pytest.mark.parametrize("seed", range(30))
def test_an_ample_unit_restores_like_a_tie_to_a_source(seed):
    """The two differ only before every protective device can be operated, so the island comes no sooner."""
    net, rng = copy.deepcopy(random_grid(seed, temporary=True, uncertain=3)), random.Random(seed)
    for table in ("sgen", "storage"):
        net[table] = net[table].iloc[:0]
    net.gen = net.gen[net.gen["slack"]]
    ppr.add_reliability_data(net)
    protective = net.switch["protection"] != "none"
    net.switch.loc[protective, "switching_time_h"] = net.switch["switching_time_h"].clip(upper=1.0)
    tied, loads = copy.deepcopy(net), ppr.evaluate(net, limits=None).load.dropna().index
    for bus in rng.choices(net.load.loc[loads, "bus"].tolist(), k=2) if len(loads) else ():
        time_h = rng.choice([1.0, 1.5])
        add_generator(net, 1e3, bus, time_h)
        pp.create_ext_grid(tied, other := pp.create_bus(tied, tied.bus.loc[bus, "vn_kv"]))
        tie = pp.create_switch(tied, bus, other, "b", closed=False)
        ppr.set_reliability(tied, "switch", tie, switching_time_h=time_h)
    expected = slow_evaluate(tied).table("load")
    assert ppr.evaluate(net, limits=None).load.loc[expected.index, expected.columns].to_numpy() == pytest.approx(
        expected.to_numpy()
    )


def test_a_prepared_study_sees_edits_to_units():
    net = add_generator(cut_off_loads(4.0), 5, failure_rate_per_year=0.0, repair_time_h=876)
    study = ppr.prepare(net)
    assert study.evaluate().system["saidi_h"] == 1
    assert study.evaluate({"sgen.max_p_mw": 2}).system["saidi_h"] == 8
    assert study.evaluate({"sgen.failure_rate_per_year": 10}).system["saidi_h"] == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("net", "table"),
    [
        (lambda: add_battery(cut_off_loads(4.0), 5, 10), "storage"),
        (lambda: add_generator(cut_off_loads(4.0), 5, unit_model="pv"), "sgen"),
        (lambda: add_generator(cut_off_loads(4.0), 5, unit_model="gas_turbine", backup=False), "sgen"),
        (lambda: add_generator(cut_off_loads(4.0, profile="flat"), 5), "load"),
    ],
)
def test_enumeration_leaves_chronology_to_the_simulation(net, table):
    with pytest.raises(ppr.ReliabilityDataError, match="method='simulation'") as error:
        ppr.evaluate(net(), profiles={"flat": np.ones(12)})
    assert [(problem.table, problem.rows) for problem in error.value.problems] == [(table, (0,))]


@pytest.mark.parametrize(
    ("add", "column"),
    [
        (lambda net: add_generator(net, -1), "max_p_mw"),
        (lambda net: add_battery(net, 1, np.nan), "max_e_mwh"),
        (lambda net: add_battery(net, 1, 2, min_e_mwh=3), "min_e_mwh"),
        (lambda net: add_battery(net, 1, 2, soc_percent=150), "soc_percent"),
        (lambda net: add_battery(net, 1, 2, soc_series="percent"), "soc_series"),
        (lambda net: add_generator(net, 1, unit_model="wind", cut_in_m_s=12, rated_m_s=10), "rated_m_s"),
        (lambda net: add_generator(net, 1, unit_model="wind", cut_out_m_s=9), "rated_m_s"),
        (lambda net: add_generator(net, 1, unit_model="pv", insolation_series="hourly"), "insolation_series"),
        (lambda net: add_generator(net, 1, profile="missing"), "profile"),
    ],
)
def test_bad_units_are_named_unless_no_island_can_hold_them(add, column):
    net, profiles = add(cut_off_loads(4.0)), {"percent": np.full(12, 50.0), "hourly": np.arange(8760) % 2}
    problems = ppr.validate(net, profiles=profiles)
    assert (problems["column"].tolist(), problems["rows"].tolist()) == ([column], [[0]])
    ppr.set_reliability(net, problems["table"][0], grid_forming=False)
    assert hours(net) == [8]


def test_limits_leave_to_the_island_what_a_weak_tie_cannot_take():
    net = add_generator(backfed_line(0.05), 5, island_time_h=2)
    assert hours(net, limits=None) == [1]
    assert hours(net) == [2]
    assert hours(net, limits="load_flow", depth=2) == pytest.approx([2], rel=2e-3)
    assert agrees(simulate(net, 2_000, limits="load_flow"), saidi_h=2)


def test_explain_tells_who_is_carried_and_who_is_shed():
    story = ppr.explain(add_generator(cut_off_loads(4.0, 2.0, priority=[1, 0]), 5), "line", 0)
    assert story.loads[["index", "back_h", "back_by"]].values.tolist() == [[0, 1, "island"], [1, 8, "repair"]]
    steps = [["open", "switch", 1], ["shed", "load", 1], ["form an island with", "sgen", 0]]
    assert story.island_steps[["action", "element", "index"]].values.tolist() == steps
    text = " ".join(story.text.split())
    assert "Back in the island of sgen 0: load 0" in text
    assert "kept out by the capacity of the island of sgen 0, 5 MW" in text


def test_explain_opens_a_switch_once_for_island_and_grid():
    story = ppr.explain(add_generator(backfed_line(), 5, island_time_h=0), "line", 0)
    assert story.text.count("Open switch 1") == story.text.count("Carried without a break") == 1


@pytest.mark.parametrize("island_time_h", [0, 0.5])
def test_explanations_sum_to_the_result(island_time_h):
    net = feeder(4, repair_h=8.0)
    add_generator(net, 2.5, bus=3, island_time_h=island_time_h)
    stories = [ppr.explain(net, "line", line) for line in net.line.index]
    told = sum(story.loads.set_index("index")["back_h"].reindex(net.load.index, fill_value=0) for story in stories)
    assert told.tolist() == pytest.approx(hours(net))
    ppr.set_reliability(net, "sgen", failure_rate_per_year=10, repair_time_h=100)
    total = sum(ppr.explain(net, "line", line).contribution for line in net.line.index)
    assert total.tolist() == pytest.approx(ppr.evaluate(net).system[total.index].tolist())
