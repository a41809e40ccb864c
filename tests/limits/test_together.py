"""Limits and islands with the other features. Line 0 fails once a year for 8 h, and switching takes 1 h."""

import pandapower as pp
import pandas as pd
import pytest

import pp_reliability as ppr
from tests.explanation.nets import feeder, parallel_lines, random_feeders

LIMITS, SIMULATION = {"limits": "load_flow"}, {"method": "simulation", "years": 600, "seed": 1}


def short_of_power(way):
    """A tie or an island can take load 1 alone. In the last case the unit could take both, but line 1 cannot."""
    net = feeder([1, 1], {2: 1.5} if way == "tie" else {})
    ppr.set_reliability(net, "load", priority=[0, 1])
    if way != "tie":
        pp.create_sgen(net, 2, 1.0, max_p_mw=1.5 if way == "island" else 3)
        ppr.set_reliability(net, "sgen", grid_forming=True, island_time_h=1)
    if way == "limited island":
        net.line.loc[1, "max_i_ka"] = 0.5 / 20 / 3**0.5
    return net, {"limits": None} if way == "island" else LIMITS


def agrees(result, saidi_h):
    return abs(result.system["saidi_h"] - saidi_h) <= 4 * result.standard_error["saidi_h"] < saidi_h / 2


WAYS = pytest.mark.parametrize("way", ["tie", "island", "limited island"])


@WAYS
def test_the_search_delays_both_switching_and_repair(way):
    net, options = short_of_power(way)
    ppr.set_reliability(net, "line", [0, 1], search_h_per_km=0.5)
    assert ppr.evaluate(net, **options).load["outage_h_per_year"].tolist() == [8.5, 1.5]
    assert agrees(ppr.evaluate(net, **options, **SIMULATION), 5)


@WAYS
def test_planned_work_interrupts_only_what_cannot_be_moved(way):
    net, options = short_of_power(way)
    ppr.set_reliability(net, "line", 0, maintenance_per_year=2, maintenance_time_h=3)
    assert ppr.evaluate(net, **options).planned[["saifi", "saidi_h"]].tolist() == [1, 3]
    simulated = ppr.evaluate(net, **options, **SIMULATION).planned
    assert simulated[["saifi", "saidi_h"]].tolist() == pytest.approx([1, 3], rel=4 / 1200**0.5)
    assert ppr.explain(net, "line", 0, planned=True, **options).loads.back_h.tolist() == [0, 3]


@WAYS
def test_a_common_mode_fault_is_restored_like_any_other(way):
    net, options = short_of_power(way)
    spur = pp.create_line_from_parameters(net, 0, pp.create_bus(net, 20.0), 1, 0.1, 0.1, 0, 1)
    ppr.set_reliability(net, "line", failure_rate_per_km_year=0, repair_time_h=8)
    ppr.set_reliability(net, "line", [0, spur], common_mode="mast", common_mode_rate_per_year=1)
    assert ppr.evaluate(net, **options).load["outage_h_per_year"].tolist() == pytest.approx([8, 1])
    assert agrees(ppr.evaluate(net, **options, **SIMULATION), 4.5)


@WAYS
def test_storms_and_crews_lengthen_only_the_repair(way):
    """All faults come in storms, which last 10 h more; the repair then meets 8 / 200 further ones."""
    net, options = short_of_power(way)
    ppr.set_reliability(net, "line", adverse_share=1)
    options = options | {"weather": ppr.Weather(normal_h=200, adverse_h=10, repairs_wait=True)}
    assert ppr.evaluate(net, **options).load["outage_h_per_year"].tolist() == pytest.approx([18.4, 1])
    assert agrees(ppr.evaluate(net, crews=1, **options, **SIMULATION), 9.7)


def test_the_multilevel_estimate_finds_an_overload_of_the_last_of_three_lines():
    net, down = parallel_lines(3, 3, [4]), 8 / 8768
    result = ppr.evaluate(net, method="multilevel", tolerance=0.05, seed=1, **LIMITS)
    assert agrees(result, (3 * down**2 * (1 - down) + down**3) * 8760)


def test_a_battery_runs_empty_in_an_island_that_limits_keep_small():
    net = feeder([1, 0.25], {})
    ppr.set_reliability(net, "load", priority=[0, 1])
    pp.create_storage(net, 2, 0.0, 1.0, soc_percent=100, min_e_mwh=0, min_p_mw=-3, max_p_mw=3)
    ppr.set_reliability(net, "storage", grid_forming=True, island_time_h=1, one_way_efficiency=1)
    net.line.loc[1, "max_i_ka"] = 0.5 / 20 / 3**0.5
    story = ppr.explain(net, "line", 0, **LIMITS)
    assert story.loads[["index", "back_h", "back_by"]].values.tolist() == [[1, 1, "island"], [0, 8, "repair"]]
    assert story.loads.limit[1].startswith("line 1 at 200.")
    assert story.island_steps[["time_h", "action", "index"]].values.tolist()[-2] == [5, "shed", 1]


def with_everything(rating_ka):
    net, lines = random_feeders(4, rating_ka), [0, 1, 2]
    units = pp.create_sgens(net, net.load.bus.unique()[-2:], 0.1, max_p_mw=3.0)
    ppr.set_reliability(net, "sgen", units, grid_forming=True, island_time_h=0.5)
    ppr.set_reliability(net, "line", search_h_per_km=0.1, adverse_share=0.5)
    ppr.set_reliability(net, "line", lines, maintenance_per_year=0.5, maintenance_time_h=4)
    ppr.set_reliability(net, "line", lines[1:], common_mode="mast", common_mode_rate_per_year=0.2)
    return net


def test_all_features_at_once():
    """Limits that are never met change nothing, and under those that are, the stories sum to the result."""
    options, idle, tight = {"weather": ppr.Weather(200, 10), "model": "three_phase"}, *map(with_everything, (50, 0.055))
    plain = ppr.evaluate(idle, limits=None, **options)
    pd.testing.assert_frame_equal(ppr.evaluate(idle, **options, **LIMITS).load, plain.load, rtol=1e-9)
    stories = [ppr.explain(tight, "line", index, **options, **LIMITS) for index in tight.line.index]
    total, result = sum(story.contribution for story in stories), ppr.evaluate(tight, **options, **LIMITS).system
    pd.testing.assert_series_equal(total, result[total.index])
    assert result["saidi_h"] > plain.system["saidi_h"]
    assert any((story.loads.back_by == "island").any() for story in stories)
