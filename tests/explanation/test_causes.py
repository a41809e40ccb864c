"""The search, planned work and common mode. Line 0 fails once a year for 8 h, and switching takes 1 h."""

import pytest

import pp_reliability as ppr
from pp_reliability.explanation.stories import outlines
from pp_reliability.results.result import basis_of
from tests.explanation.nets import backfed_line, feeder, parallel_lines, solved


def words(story):
    return " ".join(story.text.split())


def test_an_indicator_shortens_the_search():
    """Four lines of 1 km at 0.5 h/km take 1 h, and two of them 0.5 h."""
    net = feeder([1, 1, 1, 1], {4: 9})
    ppr.set_reliability(net, "line", [0, 1, 2, 3], search_h_per_km=0.5)
    story = ppr.explain(net, "line", 0)
    assert (story.fault.search_h, story.fault.repair_h, *set(story.loads.back_h)) == (1, 9, 2)
    ppr.set_reliability(net, "switch", 1, fault_indicator=True)
    story = ppr.explain(net, "line", 0)
    assert (story.fault.search_h, *set(story.loads.back_h), story.contribution["saidi_h"]) == (0.5, 1.5, 1.5)
    assert "0.5 h The fault is found, by a search of lines 0, 1. Indicators" in words(story)
    assert "switch 1" in words(story).split("Indicators")[1].split(".")[0]


def test_loads_are_moved_before_planned_work():
    net = feeder([1, 1], {2: 1.5})
    ppr.set_reliability(net, "line", 0, maintenance_per_year=2, maintenance_time_h=0.5)
    story = ppr.explain(net, "line", 0, planned=True, limits=None)
    assert story.trips.empty and not story.contribution.any() and set(story.steps.time_h) == {0}
    assert story.steps.action.tolist() == ["close", "open", "open"]
    assert "Carried without a break by the tie switch 2: loads 0, 1" in words(story)

    story = ppr.explain(net, "line", 0, planned=True, limits="load_flow")
    assert story.loads[["index", "back_h", "back_by"]].values.tolist() == [[1, 0, "tie"], [0, 0.5, "end of work"]]
    assert story.contribution[["saifi", "saidi_h"]].tolist() == [1, 0.5]
    assert solved(story.apply(net)).res_load.p_mw.tolist() == [0, 1]


def test_a_group_fails_together_and_is_repaired_one_by_one():
    net = parallel_lines(2, 3.5, [2, 2])
    ppr.set_reliability(net, "line", common_mode="trench", common_mode_rate_per_year=0.1, repair_time_h=[9, 4])
    ppr.set_reliability(net, "load", priority=[0, 1])
    assert ppr.explain(net, "line", 0, limits=None).loads.empty
    story = ppr.explain(net, "line", 0, common_mode=True, limits=None)
    assert story.members.values.tolist() == [["line", 1, 4], ["line", 0, 9]]
    assert (story.loads.back_h.tolist(), story.buses.back_h.tolist(), len(story.trips)) == ([4, 4], [4], 2)
    assert story.apply(net).line.in_service.tolist() == [False, False]
    limited = ppr.explain(net, "line", 0, common_mode=True, limits="load_flow")
    assert limited.loads[["index", "back_h"]].values.tolist() == [[1, 4], [0, 9]]


def test_the_reports_stories_are_those_of_faults_in_any_weather():
    net = backfed_line()
    ppr.set_reliability(net, "line", 0, maintenance_per_year=3, maintenance_time_h=2, adverse_share=0.75)
    (story,) = outlines(net, basis_of(ppr.evaluate(net, weather=ppr.Weather(200, 2))).rule)
    assert (story.rate_per_year, story.repair_h) == (1, 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"planned": True}, "maintenance_per_year: has no planned work"),
        ({"common_mode": True}, "common_mode: has no common-mode faults"),
        ({"planned": True, "temporary": True}, "one at a time"),
    ],
)
def test_a_story_that_the_data_do_not_hold(options, message):
    with pytest.raises(ppr.ReliabilityDataError, match=message):
        ppr.explain(backfed_line(), "line", 0, **options)
