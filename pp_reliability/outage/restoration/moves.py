"""The switching states that are possible at each moment after a fault.

At a given moment, segments that no switch can part yet form a *block*, and the switches that can be operated between
blocks are *ways*. Block 0 holds the sources. A switching state is a tree of ways from block 0: no loop is closed but
those that the grid had before the fault.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pp_reliability._jit import empty_list, sorted_unique, step
from pp_reliability.network.grid import Grid
from pp_reliability.outage.restoration.switching import closing_time_h, operating_h
from pp_reliability.outage.skeleton import node_ranges

NO_WAY = -1


class Switch(NamedTuple):
    """A link, as one fault leaves it."""

    edge: int
    a: int  # the segments at the ends a and b of its edge
    b: int
    normal: bool  # closed before the fault
    closed: bool  # closed after the trip
    operating_h: float
    carrying_h: float  # from when it can carry supply, with both ends out of the dead zone


class Course(NamedTuple):
    """What one fault leaves to be decided."""

    switches: list[Switch]  # by link
    preference: list[int]  # the links: those that tripped, then the others of the usual paths, then ties by their rank
    live: list[bool]  # by segment, after the trip
    loaded: list[bool]  # by segment
    over_h: float  # when the grid is back to normal


class Way(NamedTuple):
    link: int
    a: int  # the blocks at the ends a and b of its edge
    b: int
    tie: bool


class Moment(NamedTuple):
    time_h: float
    block: list[int]  # by segment
    loaded: list[bool]  # by block
    locked: list[int]  # the closed links within blocks
    ways: list[Way]  # by preference
    first_way: list[int]  # by block, into ways_at
    ways_at: list[int]


class Tree(NamedTuple):
    via: list[int]  # by block: the way that feeds it; NO_WAY for block 0, and for a block without supply
    parent: list[int]
    order: list[int]  # the blocks with supply, each after its parent


class Stage(NamedTuple):
    """Each link between a live segment and another one is open."""

    time_h: float
    live: list[bool]  # by segment
    used: list[bool]  # by link: closed between live segments


@step
def course_of(
    grid: Grid, segments: np.ndarray, links: np.ndarray, normal: list[bool], variants: np.ndarray, fault: int
) -> Course:
    """``fault`` has been tripped and isolated on this skeleton, whose links were closed as in ``normal``."""
    place = grid.place[variants[fault].place]
    switches, ranked = empty_list(Switch(0, 0, 0, False, False, 0.0, 0.0)), empty_list(0)
    over_h = 0.0 if place.temporary else float(variants[fault].repair_h)
    for at, link in enumerate(links):
        edge, upper, lower = grid.edge[link.edge], segments[link.a], segments[link.b]
        closing_h = closing_time_h(grid, link, variants, fault)
        carrying_h = np.inf if upper.dark or lower.dark else max(closing_h, max(upper.free_h, lower.free_h))
        a, b = (link.a, link.b) if edge.b == lower.node else (link.b, link.a)
        opening_h = np.inf if edge.a == 0 else operating_h(edge, place)  # a source stays on
        switches.append(Switch(link.edge, a, b, normal[at], link.closed, opening_h, carrying_h))
        kind = 0 if link.tripped else 1 if normal[at] else 2
        ranked.append((kind * len(grid.edge) + edge.rank) * len(links) + at)
        if place.temporary and link.tripped:
            over_h = max(over_h, closing_h)
    loaded = [False] * len(segments)
    for start, stop, segment in node_ranges(grid, segments):
        for group in range(len(grid.first_part)):
            if grid.first_part[group, start] < grid.first_part[group, stop]:
                loaded[segment] = True
    preference = [key % len(links) for key in sorted_unique(ranked)]
    live = [not segment.interrupted for segment in segments]
    return Course(switches, preference, live, loaded, np.inf if place.planned else over_h)


@step
def after_trip(course: Course) -> Stage:
    used = [switch.closed and course.live[switch.a] and course.live[switch.b] for switch in course.switches]
    return Stage(0.0, course.live, used)


@step
def next_time_h(course: Course, fixed: list[bool], after_h: float) -> float:
    """When more can next be switched, outside the ``fixed`` segments; infinite if not before the fault is over."""
    time_h = np.inf
    for switch in course.switches:
        if not (fixed[switch.a] and fixed[switch.b]):
            for own_h in (switch.operating_h, switch.carrying_h):
                if after_h < own_h < min(time_h, course.over_h):
                    time_h = own_h
    return time_h


@step
def moment_at(course: Course, fixed: list[bool], time_h: float) -> Moment:
    """The ``fixed`` segments keep the supply that they have, so they all belong to block 0."""
    leader = [0 if fixed[segment] else segment for segment in range(len(fixed))]
    locked, free = empty_list(0), empty_list(0)
    for link in course.preference:
        switch = course.switches[link]
        untouched = fixed[switch.a] and fixed[switch.b]
        if switch.closed and (untouched or switch.carrying_h <= time_h < switch.operating_h):
            locked.append(link)
            one, other = _leader_of(leader, switch.a), _leader_of(leader, switch.b)
            leader[max(one, other)] = min(one, other)
        elif switch.carrying_h <= time_h:
            free.append(link)
    block, loaded = [0] * len(leader), empty_list(False)
    for segment in range(len(leader)):
        first = _leader_of(leader, segment)
        if first == segment:
            loaded.append(False)
        block[segment] = len(loaded) - 1 if first == segment else block[first]
        if course.loaded[segment]:
            loaded[block[segment]] = True

    ways, first_way = empty_list(Way(0, 0, 0, False)), [0] * (len(loaded) + 1)
    for link in free:
        switch = course.switches[link]
        ways.append(Way(link, block[switch.a], block[switch.b], not switch.normal))
        first_way[block[switch.a]] += 1
        first_way[block[switch.b]] += 1
    for at in range(len(loaded)):
        first_way[at + 1] += first_way[at]
    ways_at = [0] * (2 * len(ways))
    for at in range(len(ways) - 1, -1, -1):
        for end in (ways[at].a, ways[at].b):
            first_way[end] -= 1
            ways_at[first_way[end]] = at
    return Moment(time_h, block, loaded, locked, ways, first_way, ways_at)


@step
def _leader_of(leader: list[int], segment: int) -> int:
    while leader[segment] != segment:
        leader[segment] = leader[leader[segment]]
        segment = leader[segment]
    return segment


@step
def span(moment: Moment, kept: list[bool], extend: bool) -> Tree:
    """The tree of the ``kept`` ways. With ``extend``, it goes on to all that it can reach, by the preferred ways."""
    blocks = len(moment.loaded)
    tree = Tree([NO_WAY] * blocks, [0] * blocks, [0])
    waiting, done = empty_list(0), 0
    while done < len(tree.order) or len(waiting):
        if done == len(tree.order):
            _attach(moment, tree, heapq.heappop(waiting))
            continue
        block = tree.order[done]
        done += 1
        for at in range(moment.first_way[block], moment.first_way[block + 1]):
            way = moment.ways_at[at]
            if kept[way]:
                _attach(moment, tree, way)
            elif extend:
                heapq.heappush(waiting, way)
    return tree


@step
def _attach(moment: Moment, tree: Tree, way: int) -> None:
    """Add the block at the far end of a way, unless it has supply already."""
    a, b = moment.ways[way].a, moment.ways[way].b
    if has_supply(tree, a) != has_supply(tree, b):
        near, far = (a, b) if has_supply(tree, a) else (b, a)
        tree.via[far], tree.parent[far] = way, near
        tree.order.append(far)


@step
def has_supply(tree: Tree, block: int) -> bool:
    return block == 0 or tree.via[block] != NO_WAY


@step
def way_end(moment: Moment, way: int, block: int) -> int:
    """The number of a way's end at this block: 2 × way for its end a, and one more for b."""
    return 2 * way + (moment.ways[way].a != block)


@step
def ways_in(moment: Moment, stage: Stage) -> list[bool]:
    return [stage.used[way.link] for way in moment.ways]


@step
def stage_of(course: Course, moment: Moment, tree: Tree) -> Stage:
    """The state of a tree. A tie that leads to no load stays open, and the grid's own loops are closed again."""
    leads_to_load = moment.loaded.copy()
    for at in range(len(tree.order) - 1, 0, -1):
        if leads_to_load[tree.order[at]]:
            leads_to_load[tree.parent[tree.order[at]]] = True
    live, last_tie = [False] * len(tree.via), [NO_WAY] * len(tree.via)
    live[0] = True
    used = [False] * len(course.switches)
    for block in tree.order[1:]:
        way, parent = moment.ways[tree.via[block]], tree.parent[block]
        live[block] = used[way.link] = live[parent] and (leads_to_load[block] or not way.tie)
        last_tie[block] = tree.via[block] if way.tie else last_tie[parent]
    for way in moment.ways:
        if not way.tie and live[way.a] and live[way.b] and last_tie[way.a] == last_tie[way.b]:
            used[way.link] = True
    for link in moment.locked:
        used[link] = live[moment.block[course.switches[link].a]]
    return Stage(moment.time_h, [live[block] for block in moment.block], used)


@step
def plain_stages(course: Course) -> list[Stage]:
    """The trip, and each step by which a grid without limits brings loads back."""
    stages, time_h = [after_trip(course)], next_time_h(course, course.live, -1.0)
    while time_h < np.inf:
        moment = moment_at(course, course.live, time_h)
        stage = stage_of(course, moment, span(moment, ways_in(moment, stages[-1]), True))
        if stage.used != stages[-1].used:
            stages.append(stage)
        time_h = next_time_h(course, course.live, time_h)
    return stages
