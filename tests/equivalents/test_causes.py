"""Weather, planned work, common mode, the search and crews in a reduced net."""

import numpy as np
import pytest

import pp_reliability as ppr
from tests.equivalents.nets import MEANS, PAPER, alone, assert_same_means, said, town
from tests.equivalents.towns import tied_town
from tests.small_nets import feeder

WEATHER = ppr.Weather(normal_h=200, adverse_h=10, repairs_wait=True)


@pytest.mark.parametrize("seed", range(2))
def test_a_reduced_net_keeps_the_weather_the_search_and_planned_work(seed):
    net, rng = tied_town(seed, size=(20, 40), grids=2, phases=True), np.random.default_rng(seed)
    options = {"model": "three_phase"} if seed else {}
    count = len(net.line)
    ppr.set_reliability(net, "line", adverse_share=rng.choice([np.nan, 0.2, 0.7], count), search_h_per_km=1.0)
    ppr.set_reliability(net, "line", all_phases_off=rng.random(count) < 0.5)
    ppr.set_reliability(net, "switch", remote_controlled=rng.random(len(net.switch)) < 0.2, switching_time_h=None)
    for table in ("trafo", "line"):
        ppr.set_reliability(net, table, net[table].index[::5], maintenance_per_year=0.2, maintenance_time_h=3)
    ppr.set_reliability(net, "line", [2, 12], common_mode="trench", common_mode_rate_per_year=0.1)
    reduced = ppr.reduce_lv(net, limits=None, **options)
    assert (reduced.lv_reduction.equivalents == 1).all()
    assert reduced.lv_reduction.reason.isna().all()
    ours, full = (ppr.evaluate(own, weather=WEATHER, limits=None, **options) for own in (reduced, net))
    assert_same_means(ours, full, rtol=1e-3)
    np.testing.assert_allclose(ours.planned[MEANS], full.planned[MEANS], rtol=1e-9)


def test_an_equivalent_keeps_its_weather_share():
    lv = feeder(rate=1, repair_h=4, kv=0.4)
    ppr.set_reliability(lv, "line", adverse_share=0.3)
    result = ppr.evaluate(alone(ppr.equivalent(lv, weather=WEATHER)), weather=WEATHER)
    # A repair waits for the rest of the storm that it starts in, and for those that interrupt it.
    assert result.system.saidi_h == pytest.approx(4 + 0.3 * 10 + 4 * 10 / 200)


def test_overlaps_leave_the_weather_share_of_single_faults_and_say_that_they_have_none():
    lv = feeder(3, rate=1, repair_h=4, kv=0.4)
    ppr.set_reliability(lv, "line", adverse_share=0.3)
    result = ppr.evaluate(alone(ppr.equivalent(lv, depth=2)), weather=WEATHER)
    assert_same_means(result, ppr.evaluate(lv, weather=WEATHER), rtol=0.01)
    assert said(result, "no share of adverse weather")
    assert said(ppr.evaluate(alone(ppr.Equivalent(**PAPER)), weather=WEATHER), "no share of adverse weather")
    assert not said(ppr.evaluate(alone(ppr.equivalent(lv)), weather=WEATHER), "no share of adverse weather")


def test_the_row_is_in_the_crew_area_of_its_elements():
    net, _ = town()
    for table in ("line", "trafo"):
        ppr.set_reliability(net, table, crew_area="north")
    reduced = ppr.reduce_lv(net, method="simulation", crews={"north": 1})
    assert reduced.load.crew_area.dropna().tolist() == ["north"] * 3
