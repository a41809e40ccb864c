"""Limits over the hours of a year. In ``backfed_line``, line 0 fails once a year for 8 h, and a tie takes 1 h."""

import copy
import random

import numpy as np
import pandapower as pp
import pytest

import pp_reliability as ppr
from tests.explanation.nets import add_line, backfed_line
from tests.limits import brute_force
from tests.limits.test_best_restoration import tied_feeder

SIMULATION = {"method": "simulation", "years": 1500, "seed": 1}
EVENING = np.tile(np.arange(24) >= 18, 365).astype(float)


def assert_both_methods_give(net, saidi_h, **options):
    assert ppr.evaluate(net, **options).system["saidi_h"] == pytest.approx(saidi_h)
    simulated = ppr.evaluate(net, **SIMULATION, **options)
    assert abs(simulated.system["saidi_h"] - saidi_h) <= 4 * simulated.standard_error["saidi_h"] < 1.5
    return simulated


@pytest.mark.parametrize("meshed", [False, True])
def test_a_tie_that_fails_at_the_peak_is_fine_at_night(meshed):
    net, profiles = backfed_line(0.08), {"day": 0.5 + 0.5 * EVENING}  # the tie takes 2.8 MW
    ppr.set_reliability(net, "load", profile="day")
    for first, second in ((2, 3), (3, 4), (4, 2)) if meshed else ():
        pp.create_bus(net, 20.0)
        add_line(net, min(first, second), max(first, second))
    result = assert_both_methods_give(net, 0.25 * 8 + 0.75, profiles=profiles)
    assert result.assumptions["assumption"].str.contains("of the hour in which a fault strikes").any()


def test_a_level_that_is_given_holds_all_year():
    net = backfed_line(0.08)
    ppr.set_reliability(net, "load", profile="day")
    assert_both_methods_give(net, 8, profiles={"day": 0.5 + 0.5 * EVENING}, demand_level=1)


def test_generation_that_lost_its_supply_does_not_relieve_the_tie():
    net = backfed_line(0.08)
    ppr.set_reliability(net, "sgen", pp.create_sgen(net, 1, 2.0), profile="engine")
    assert_both_methods_give(net, 8, profiles={"engine": EVENING})


def test_generation_that_kept_its_supply_helps_while_it_runs():
    """The weak line 1 now ends at bus 3, which has the generator and a strong tie to bus 1."""
    net = backfed_line(0.08)
    net.line.loc[1, "to_bus"] = pp.create_bus(net, 20.0)
    net.switch.loc[2, "element"] = add_line(net, 3, 1)
    ppr.set_reliability(net, "sgen", pp.create_sgen(net, 3, 2.0), profile="engine")
    assert_both_methods_give(net, 0.25 + 0.75 * 8, profiles={"engine": EVENING})
    result = assert_both_methods_give(net, 1)
    assert result.assumptions["assumption"].str.contains("limits take its output as constant").any()


def test_limits_that_no_hour_reaches_take_no_plan(monkeypatch):
    net = backfed_line()
    ppr.set_reliability(net, "load", profile="day")
    monkeypatch.delattr("pp_reliability.outage.restoration.limits.dispatcher.Dispatcher.restore")
    assert_both_methods_give(net, 1, profiles={"day": np.linspace(0.2, 1, 8760)})


def feeder_with_profiles(seed, *traits, noise=0.0):
    """Homes peak on winter evenings, and shops on summer days, when the sun shines too.

    Without noise, the year has 48 kinds of hour: 12 times of day in each of four seasons.
    """
    net, luck = copy.deepcopy(tied_feeder(seed, *traits, loads=6)), random.Random(seed)
    hours = np.arange(8760)
    day, summer = -np.cos((hours % 24 // 2 + 0.3) * np.pi / 6), np.array([0.0, 0.6, 1.0, 0.3])[hours // 2190]
    profiles = {"home": (0.6 - 0.4 * day) * (1 - 0.4 * summer), "shop": (0.6 + 0.4 * day) * (0.7 + 0.3 * summer)}
    profiles["sun"] = day.clip(0) * (0.3 + 0.7 * summer)
    draws = np.random.default_rng(seed)
    profiles = {name: factors * (1 - noise * draws.random(8760)) for name, factors in profiles.items()}
    net.load["profile"] = [luck.choice(["home", "shop"]) for _ in net.load.index]
    net.sgen["profile"] = "sun"
    return net, profiles


def saidi_hour_by_hour(net, profiles):
    """By the brute force, for each kind of hour."""
    kinds, counts = np.unique(np.transpose(list(profiles.values())), axis=0, return_counts=True)
    hourly, hours = copy.deepcopy(net), np.zeros(len(net.load))
    for factors, count in zip(kinds, counts, strict=True):
        for table in ("load", "sgen"):
            own = net[table].profile.map(dict(zip(profiles, factors, strict=True))).astype(float)
            hourly[table][["p_mw", "q_mvar"]] = net[table][["p_mw", "q_mvar"]].mul(own, axis=0)
        hours += brute_force.outage_h_per_year(hourly) * count / 8760
    return np.average(hours, weights=net.load.customers)


@pytest.mark.parametrize(("seed", "traits"), [(0, ("remote", "branched")), (1, ("voltage", "shared", "sgens"))])
def test_enumeration_is_near_the_sum_over_all_hours(seed, traits):
    """In the second grid, the hours that stress the plain restoration most are not the worst for the best one."""
    net, profiles = feeder_with_profiles(seed, *traits)
    saidi_h = ppr.evaluate(net, profiles=profiles).system["saidi_h"]
    assert saidi_h == pytest.approx(saidi_hour_by_hour(net, profiles), rel=0.03)
    assert saidi_h > 1.06 * ppr.evaluate(net, profiles=profiles, limits=None).system["saidi_h"]


def assert_near_the_simulation(net, years, **options):
    """Limits must add twice the tolerance, and the simulation must be exact enough to tell."""
    enumerated, unlimited = ppr.evaluate(net, **options), ppr.evaluate(net, limits=None, **options)
    simulated = ppr.evaluate(net, method="simulation", years=years, seed=1, **options)
    for index in ("saidi_h", "ens_mwh"):
        assert simulated.standard_error[index] < 0.01 * simulated.system[index]
        assert enumerated.system[index] == pytest.approx(simulated.system[index], rel=0.03)
        assert enumerated.system[index] > 1.06 * unlimited.system[index]


def test_enumeration_is_near_the_simulation_with_opposite_profiles_and_sun():
    net, profiles = feeder_with_profiles(0, "voltage", "shared", "sgens")
    assert_near_the_simulation(net, 60_000, profiles=profiles)


def test_enumeration_is_near_the_simulation_on_simbench():
    net = pytest.importorskip("simbench").get_simbench_net("1-MV-comm--0-sw")
    net.line["max_i_ka"] *= 0.15  # with its own ratings, no hour of the year meets a limit
    assert_near_the_simulation(net, 25_000)
