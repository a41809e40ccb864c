"""The stories of all of a study's faults, in a form that stays small on a large grid."""

from collections.abc import Iterator
from functools import cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pp_reliability._types import Net
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.explanation import tables
from pp_reliability.explanation.returns import Return, node_returns_h, part_returns, way_back
from pp_reliability.explanation.subject import faulted_phases, own_faults
from pp_reliability.explanation.tables import Device, Names
from pp_reliability.outage.cases import Case
from pp_reliability.outage.restoration.step import Story
from pp_reliability.outage.rule import Rule

NOON_H = 12.0  # of the year's first day, as in explain


class Outline(NamedTuple):
    """What ``explain`` tells of an element's permanent or temporary fault. A range includes its start alone."""

    component: int  # a row of Result.component
    temporary: bool
    rate_per_year: float
    repair_h: float
    actions: list[tuple[float, str, Device]]
    loads: list[tuple[float, str, list[tuple[int, int]]]]  # when and how these ranges of parts are back
    nodes: list[tuple[float, int, int]]  # when this range of nodes is back on the grid
    remarks: list[str]


def outlines(net: Net, rule: Rule) -> Iterator[Outline]:
    """One for each kind of fault that an element has: that of its first unit, or an LV equivalent's most frequent."""
    model, names = rule.model, Names(SplitCells(net), rule.model)
    modes = own_faults(model)
    element = model.element_of_component
    kinds = 2 * element[modes["component"]] + model.grid.place["temporary"][modes["place"]]
    modes = modes[np.unique(kinds, return_index=True)[1]]
    units = np.bincount(element)

    @cache
    def tell(place: int, repair_h: float) -> tuple:
        where = model.grid.place[place]
        phases = faulted_phases(model, int(where["phases"]), model.grid.three_phase, None)
        story = rule.story(Case(where.item(), phases), repair_h, NOON_H)
        actions = tables.trip_actions(names, story.plan, []) + tables.step_actions(names, story)
        actions = sorted(dict.fromkeys(actions + [names.action(more) for more in story.actions]), key=itemgetter(0))
        return actions, _loads(names, story), _nodes(story), story.remarks

    for component, place, rate, repair_h in modes[["component", "place", "rate_per_year", "repair_h"]].tolist():
        temporary = bool(model.grid.place["temporary"][place])
        story = tell(place, np.inf if temporary else repair_h)
        row = int(element[component])
        yield Outline(row, temporary, rate * int(units[row]), repair_h, *story)


def _loads(names: Names, story: Story) -> list[tuple[float, str, list[tuple[int, int]]]]:
    groups: dict[Return, list[tuple[int, int]]] = {}
    for part, own in part_returns(names, story):
        ranges = groups.setdefault(own, [])
        ranges.append((ranges.pop()[0] if ranges and ranges[-1][1] == part else part, part + 1))
    return sorted(
        (back_h, way_back(back_by, f"{via.element} {via.label}" if via else "", limit), ranges)
        for (back_h, back_by, via, limit), ranges in groups.items()
    )


def _nodes(story: Story) -> list[tuple[float, int, int]]:
    back_h = node_returns_h(story)
    lost = np.flatnonzero(~np.isnan(back_h))
    breaks = np.flatnonzero((np.diff(lost) > 1) | (back_h[lost[1:]] != back_h[lost[:-1]])) + 1
    return [(float(back_h[run[0]]), int(run[0]), int(run[-1]) + 1) for run in np.split(lost, breaks) if len(run)]
