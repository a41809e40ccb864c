"""Islands through time, against closed forms and against enumeration."""

import copy
import math
import pickle
import random

import numpy as np
import pandapower as pp
import pytest
from scipy import stats

import pp_reliability as ppr
from tests.island_nets import add_battery, add_generator, agrees, cut_off_loads, simulate
from tests.random_grids import random_grid
from tests.small_nets import feeder


def per_fault(net, **options):
    """Each load's interruptions and hours for one fault, from a run with the same faults and no island."""
    bare = copy.deepcopy(net)
    bare.sgen["in_service"] = bare.storage["in_service"] = False
    faults = simulate(bare, 200, depth=1, **options).system["saifi"]
    load = simulate(net, 200, depth=1, **options).load
    return (load["interruptions_per_year"] / faults).tolist(), (load["outage_h_per_year"] / faults).tolist()


@pytest.mark.parametrize(
    ("battery", "count", "hours"),
    [
        ({}, 2, 8 - 3),
        ({"island_time_h": 0}, 1, 8 - 3),
        ({"soc_percent": 50}, 2, 8 - 1.5),
        ({"min_e_mwh": 2, "one_way_efficiency": 0.8}, 2, 8 - 2),
        ({"max_p_mw": 3.9}, 1, 8),
        ({"max_e_mwh": 28}, 1, 1),
        ({"soc_percent": 0}, 1, 8),
    ],
)
def test_a_battery_lasts_for_part_of_an_outage(battery, count, hours):
    net = add_battery(cut_off_loads(4.0, repair="fixed"), **{"max_p_mw": 5, "max_e_mwh": 12, **battery})
    assert per_fault(net) == (pytest.approx([count]), pytest.approx([hours]))


def test_a_battery_against_exponential_repairs():
    outlasted = math.exp(-3 / 8)
    result = simulate(add_battery(cut_off_loads(4.0), 5, 12, island_time_h=0), depth=1)
    assert agrees(result, saifi=outlasted * math.exp(-5 / 60 / 8), ens_mwh=4 * 8 * outlasted)


def test_an_empty_battery_leaves_the_generator_its_own_loads():
    net = add_generator(add_battery(cut_off_loads(2.0, 2.0, repair="fixed", priority=[0, 1]), 5, 4), 3)
    assert per_fault(net) == (pytest.approx([2, 1]), pytest.approx([1 + 3, 1]))


def test_a_later_fault_finds_the_battery_drained():
    """Either of two faults cuts the load off. However they overlap, the battery saves 30 h of each outage."""
    net = feeder(2, rate=40.0, repair_h=50.0)
    pp.create_switch(net, 2, 1, "l")
    ppr.set_reliability(net, "line", repair_distribution="fixed")
    net.load.loc[0, "in_service"] = False
    full = simulate(add_battery(net, 5, 30, bus=2, island_time_h=0), 20).system
    net.storage["soc_percent"] = 0.0
    empty = simulate(net, 20).system
    assert (empty["saidi_h"] - full["saidi_h"]) / empty["saifi"] == pytest.approx(30, abs=0.15)  # the run's two ends


def test_a_unit_fails_and_is_repaired_during_the_outage():
    net = add_generator(cut_off_loads(4.0, repair="fixed"), 5, failure_rate_per_year=109.5, repair_time_h=20)
    result = simulate(net, depth=1, momentary_threshold_min=0)
    assert agrees(result, saidi_h=1 + 7 * 0.2, saifi=1 + 7 * 0.8 / 80)


def test_unit_failures_cost_the_hours_that_enumeration_says():
    net = add_generator(cut_off_loads(4.0), 5, failure_rate_per_year=109.5, repair_time_h=20)
    assert agrees(simulate(net, depth=1), ens_mwh=4 * (0.8 + 0.2 * 8))


def daily(*shares):
    return np.tile(np.repeat(shares, 24 // len(shares)), 365)


def test_demand_is_checked_in_every_hour():
    """Demand is too high for 6 h a day. An 8 h outage meets that time if it starts within 14 h."""
    net = add_generator(cut_off_loads(4.0, repair="fixed", profile="day"), 3, island_time_h=0)
    result = simulate(net, depth=1, profiles={"day": daily(0.5, 0.5, 1.0, 0.5)}, momentary_threshold_min=0)
    assert agrees(result, saifi=14 / 24, saidi_h=8 / 4, ens_mwh=4 * 8 / 4)


@pytest.mark.parametrize(
    ("cells", "saidi_h"),
    [
        ({"profile": "day"}, 8 * 0.75),
        ({"unit_model": "wind", "profile": "day"}, 8 * 0.75),
        ({"unit_model": "gas_turbine", "backup": False, "runs_from_h": 22, "runs_until_h": 4}, 8 * 0.75),
        ({"unit_model": "gas_turbine", "backup_time_h": 0.5, "runs_from_h": 0, "runs_until_h": 6}, 0.5 * 0.75),
        ({"unit_model": "gas_turbine"}, 0),
    ],
)
def test_series_and_schedules(cells, saidi_h):
    net = add_generator(cut_off_loads(4.0, repair="fixed"), 5, island_time_h=0, **cells)
    result = simulate(net, depth=1, profiles={"day": daily(0.5, 0.5, 1.0, 0.5)}, momentary_threshold_min=0)
    assert agrees(result, saidi_h=saidi_h)


def test_the_charge_is_that_of_the_moment_of_the_fault():
    net = add_battery(cut_off_loads(4.0, repair="fixed"), 5, 16, island_time_h=0, soc_series="soc")
    assert agrees(simulate(net, depth=1, profiles={"soc": daily(1.0, 0.5, 0, 0)}), saidi_h=8 - (4 + 2) / 4)


def test_wind_carries_the_load_as_often_as_it_blows_hard_enough():
    net = cut_off_loads(4.0, repair="fixed")
    add_generator(net, 4, island_time_h=0, unit_model="wind", wind_mean_m_s=9, wind_std_m_s=5, rated_m_s=10)
    shape = (5 / 9) ** -1.086
    wind = stats.weibull_min(shape, scale=9 / math.gamma(1 + 1 / shape))
    assert agrees(simulate(net, depth=1), ens_mwh=4 * 8 * (1 - wind.cdf(22.22) + wind.cdf(10)))


def test_pv_carries_the_load_as_often_as_the_sun_allows():
    net = cut_off_loads(4.0, repair="fixed")
    add_generator(net, 10, island_time_h=0, unit_model="pv", insolation_series="sun", pv_std=0.2)
    light = 4 / 8 * (-((hour := np.arange(6.5, 18)) ** 2) / 36 + 2 * hour / 3 - 3)
    enough = stats.norm.sf(0.4, np.where(light > 0.2, light, light**2 / 0.2), 0.2).sum() / 24
    assert agrees(simulate(net, depth=1, profiles={"sun": np.full(12, 4.0)}), ens_mwh=4 * 8 * (1 - enough))


def with_units(seed, **arguments):
    net, rng = copy.deepcopy(random_grid(seed, temporary=True, uncertain=2, **arguments)), random.Random(seed)
    net.storage = net.storage.iloc[:0]
    ppr.set_reliability(net, "load", priority=[rng.randrange(3) for _ in net.load.index])
    for island_time_h in (rng.choice([0, 0.05, 1.5]), rng.choice([0, 0.5, None])):
        add_generator(net, rng.random() * net.load["p_mw"].sum(), rng.choice(net.load["bus"].tolist()), island_time_h)
    return net


@pytest.mark.parametrize("seed", range(8))
def test_fixed_capacities_converge_to_enumeration(seed):
    options = {"model": "three_phase"} if seed % 2 else {}
    net = with_units(seed, phases=bool(options))
    expected = ppr.evaluate(net, **options).system[["saifi", "saidi_h", "maifi", "ens_mwh"]]
    assert agrees(simulate(net, depth=1, **options), **expected)


@pytest.mark.parametrize("depth", [2, None])
def test_overlaps_converge_to_enumeration(depth):
    net = add_generator(feeder(3, rate=4.0, repair_h=60.0), 2.5, bus=3, island_time_h=0)
    pp.create_switches(net, [1, 2, 3], [0, 1, 2], "l")
    ppr.set_reliability(net, "switch", protection="breaker")
    ppr.set_reliability(net, "load", priority=[2, 1, 0])
    expected = ppr.evaluate(net, depth=depth or 3).system
    result = simulate(net, 1_500, depth=depth, momentary_threshold_min=0)
    assert agrees(result, saifi=expected["saifi"], saidi_h=expected["saidi_h"])


def test_the_numbers_depend_on_the_seed_alone():
    net = ppr.grids.rbts_bus2_microgrids("storage")
    one, two = simulate(net, 25_000), simulate(net, 25_000, workers=2)
    assert one.annual.equals(two.annual)
    assert pickle.loads(pickle.dumps(one)).load_standard_error.equals(two.load_standard_error)


def test_the_cases_of_the_thesis_improve_in_its_order():
    nets = [ppr.grids.rbts_bus2_microgrids(case) for case in ("none", "microgrids", "storage")]
    # The sums of λ and λr over the inputs of its Appendix D.
    assert ppr.evaluate(nets[0]).system[["saifi", "saidi_h"]].tolist() == pytest.approx([0.2133, 0.8899], abs=1e-4)
    none, microgrids, storage = (simulate(net, 5_000, strict=True).system["ens_mwh"] for net in nets)
    assert none > microgrids > storage
