"""Reduces the grid to the few nodes that decide what some faults do.

Only the subtrees under the devices that will trip can lose supply; everything else is merged into node 0. Within
them, a subtree without a chord shares the fate of the node that it hangs on, and so does a stretch of path on which
neither the fault nor the dead zone can stop. What remains has a size that depends on the chords nearby, not on the
grid.
"""

import numpy as np

from pp_reliability._jit import empty_list, leaf, record, sorted_unique, step
from pp_reliability.network.grid import BY_PROTECTION, BY_TIME, NO_EDGE, Grid
from pp_reliability.network.tree import common_ancestor, holds, topmost_below
from pp_reliability.outage.variants import FAILS, NO_OPERATION, decision_on, site, site_count, trip_operation

NO_LINK = -1


class Segment:
    """A segment stands for its node's subtree, less the subtrees of the segments below it."""

    node: int
    above: int
    first_link: int
    # Working space of flood().
    value: float
    threshold: float
    via: int
    next_queued: int
    queued: bool
    # The fate of the segment, filled in by the rule.
    dark: bool  # left without supply by earlier faults
    faulted: bool  # reached by the fault before the devices opened
    interrupted: bool
    keeps_phases: bool  # still has the phases that are not faulted
    keeps_all: bool  # behind a transformer that needs none of the faulted phases
    blink_tier: int  # of a single-pole recloser that opens once for it; else -1
    blink_h: float  # how long that, or a three-pole one, stays open; -1 if none does
    area: int
    free_h: float  # when it leaves the dead zone
    back_h: float  # when it has supply again


SEGMENT = record(Segment)


class Link:
    a: int
    b: int
    edge: int
    next_at_a: int
    next_at_b: int
    threshold: float
    closed: bool
    broken: bool  # a failed switch or source
    passed: bool  # a protective device that let the fault through
    tripped: bool


LINK = record(Link)


@step
def skeleton(grid: Grid, variants: np.ndarray, faults: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The segments, in preorder, and the links between them, in the normal state."""
    tops = scope(grid, variants, faults)
    keys = _key_nodes(grid, variants, faults, tops)
    searched = False
    for fault in faults:
        searched |= grid.place[variants[fault].place].search_h > 0.0
    _add_stopping_points(grid, keys, searched)
    return build_skeleton(grid, sorted_unique(keys), tops)


@step
def detailed_skeleton(
    grid: Grid, variants: np.ndarray, faults: np.ndarray, tops: list[int], most_nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Like ``skeleton``, with a segment for each node under ``tops``. If those are more than ``most_nodes``, only the
    paths between the faults, the chords and the tops get one for each node."""
    node, keys, size = grid.node, [0], 0
    for top in tops:
        size += node[top].end - top
    if size <= most_nodes:
        for top in tops:
            for v in range(max(top, 1), node[top].end):
                keys.append(v)
        return build_skeleton(grid, keys, tops)
    previous = 0
    for bottom in _key_nodes(grid, variants, faults, tops):
        v = bottom
        while v > previous and _within(node, tops, v):  # an ancestor up to the previous key is in already
            keys.append(v)
            v = node[v].parent
        previous = bottom
    return build_skeleton(grid, sorted_unique(keys), tops)


@step
def node_ranges(grid: Grid, segments: np.ndarray) -> list[tuple[int, int, int]]:
    """The nodes that the segments from 1 on stand for, as (start, stop, segment), in the order of the nodes."""
    ranges = empty_list((0, 0, 0))
    for i in range(1, len(segments)):
        # Up to the next segment, the nodes belong to this one and then to those above it.
        start = segments[i].node
        stop = segments[i + 1].node if i + 1 < len(segments) else grid.node[0].end
        owner = i
        while owner != 0 and start < stop:
            end = min(grid.node[segments[owner].node].end, stop)
            if start < end:
                ranges.append((start, end, owner))
                start = end
            owner = segments[owner].above
    return ranges


@step
def scope(grid: Grid, variants: np.ndarray, faults: np.ndarray) -> list[int]:
    """The tops of the disjoint subtrees in which ``faults`` can cut supply. The rest keeps its normal path.

    Each earlier fault can close ties, and so carry the next one a feeder further.
    """
    tops = empty_list(0)
    for fault in faults:
        for number in range(site_count(variants, fault)):
            place = site(grid, variants, fault, number)
            for v in (place.a, place.b, 0 if place.edge == NO_EDGE else grid.edge[place.edge].b):
                _widen(grid, variants, faults, tops, v)
    for hop in range(len(faults)):
        grown, through_ties = True, hop > 0
        while grown:
            beyond = empty_list(0)
            for top in tops:
                for chord in grid.chords[grid.node[top].first_chord : grid.node[grid.node[top].end].first_chord]:
                    edge = grid.edge[chord]
                    carries = (edge.closed or through_ties) and not _stops(grid, variants, faults, chord)
                    for v in (edge.a, edge.b):
                        if not holds(grid.node, top, v) and (carries or not grid.node[v].supplied):
                            beyond.append(v)
            grown = through_ties = False
            for v in beyond:
                grown |= _widen(grid, variants, faults, tops, v)
    return sorted_unique(tops)


@leaf
def _stops(grid: Grid, variants: np.ndarray, faults: np.ndarray, edge: int) -> bool:
    """Whether this edge is sure to stop each of the faults, given a source behind it."""
    if not grid.edge[edge].protective or grid.edge[edge].saved_by != NO_EDGE:
        return False
    for fault in faults:
        for number in range(site_count(variants, fault)):
            place = site(grid, variants, fault, number)
            if place.edge == edge and place.a != 0:
                return False
        if decision_on(variants, fault, trip_operation(edge)) == FAILS:
            return False
    return True


@step
def _within(node: np.ndarray, tops: list[int], v: int) -> bool:
    for top in tops:  # noqa: SIM110 - Numba compiles no generator expressions
        if holds(node, top, v):
            return True
    return False


@step
def _widen(grid: Grid, variants: np.ndarray, faults: np.ndarray, tops: list[int], v: int) -> bool:
    """Add the subtree that a fault at ``v`` cuts off, unless ``tops`` hold it already."""
    node = grid.node
    if v == 0 or _within(node, tops, v):
        return False
    top = node[v].guard
    while node[top].supplied and not _stops(grid, variants, faults, node[top].edge):
        top = node[node[top].parent].guard
    for i in range(len(tops) - 1, -1, -1):
        if holds(node, top, tops[i]):
            tops[i] = tops[-1]
            tops.pop()
    tops.append(top)
    return True


@step
def _key_nodes(grid: Grid, variants: np.ndarray, faults: np.ndarray, tops: list[int]) -> list[int]:
    """The tops, the faults, the ends of chords and of stuck devices, and the forks between all those; sorted."""
    node, keys = grid.node, [0]
    for top in tops:
        keys.append(top)
        for chord in grid.chords[node[top].first_chord : node[node[top].end].first_chord]:
            for v in (grid.edge[chord].a, grid.edge[chord].b):
                if holds(node, top, v):
                    keys.append(v)
    for fault in faults:
        for number in range(site_count(variants, fault)):
            keys.append(site(grid, variants, fault, number).a)
            keys.append(site(grid, variants, fault, number).b)
        while variants[fault].operation != NO_OPERATION:
            edge = variants[fault].operation // 2
            if variants[fault].decision == FAILS and 0 <= edge < len(grid.edge):
                for v in (grid.edge[edge].a, grid.edge[edge].b):
                    if _within(node, tops, v):
                        keys.append(v)
            fault = variants[fault].parent
    sorted_unique(keys)
    for i in range(2, len(keys)):
        fork = common_ancestor(node, keys[i - 1], keys[i])
        if fork != keys[i - 1] and _within(node, tops, fork):
            keys.append(fork)
    return sorted_unique(keys)


@step
def _add_stopping_points(grid: Grid, keys: list[int], searched: bool) -> None:
    """Add the nodes, on each path between two keys, at whose edge a fault or a dead zone from either end can stop."""
    node, path = grid.node, [0]
    for bottom in keys[1:]:
        while not holds(node, path[-1], bottom):
            path.pop()
        top = path[-1]
        path.append(bottom)
        if top == 0 or node[bottom].parent == top:
            continue
        v = topmost_below(node, grid.barrier, BY_TIME, top, bottom, np.inf)
        while v != 0:
            keys.append(v)
            v = topmost_below(node, grid.barrier, BY_TIME, v, bottom, grid.barrier[BY_TIME, v, 0])
        v = node[bottom].quicker
        while v > top:
            keys.append(v)
            v = node[v].quicker
        v = topmost_below(node, grid.barrier, BY_PROTECTION, top, bottom, 1.0)
        while v != 0:
            keys.append(v)
            saved = grid.edge[node[v].edge].saved_by != NO_EDGE
            v = topmost_below(node, grid.barrier, BY_PROTECTION, v, bottom, 1.0) if saved else 0
        v = node[bottom].guard if node[bottom].supplied else _guard_in_the_dark(grid, top, bottom)
        while v > top:
            keys.append(v)
            saved = grid.edge[node[v].edge].saved_by != NO_EDGE
            v = node[node[v].parent].guard if saved else 0
        v = bottom if searched else 0  # a search can make any remote-controlled switch the quickest
        while v > top:
            if not grid.edge[node[v].edge].manual:
                keys.append(v)
            v = node[v].parent
        v = node[bottom].trafo if grid.three_phase else 0
        while v >= top:
            keys.append(v)
            if v != bottom:  # healthy phases fed back from below reach as far as the transformer's terminal
                child = v + 1
                while not holds(node, child, bottom):
                    child = node[child].end
                keys.append(child)
            v = node[node[v].parent].trafo


@leaf
def _guard_in_the_dark(grid: Grid, top: int, v: int) -> int:
    while v > top and not grid.edge[grid.node[v].edge].protective:
        v = grid.node[v].parent
    return v


@step
def build_skeleton(grid: Grid, keys: list[int], tops: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Segments for the sorted ``keys``, which start with node 0 and include ``tops``, their chords' ends and their
    forks."""
    node = grid.node
    segments = np.zeros(len(keys), SEGMENT)
    most = len(keys)
    for top in tops:
        most += node[node[top].end].first_chord - node[top].first_chord
    links, count = np.zeros(most, LINK), 0
    for i in range(len(keys)):
        segments[i].node, segments[i].first_link, segments[i].blink_h = keys[i], NO_LINK, -1.0
    for i in range(1, len(keys)):
        above = i - 1
        while not holds(node, keys[above], keys[i]):
            above = segments[above].above
        segments[i].above = above
        if node[keys[i]].edge != NO_EDGE:
            _join(grid, segments, links, count, above, i, node[keys[i]].edge)
            count += 1
        for chord in grid.chords[node[keys[i]].first_chord : node[keys[i] + 1].first_chord]:
            other = segment_of(segments, grid.edge[chord].a + grid.edge[chord].b - keys[i])
            if other < i:
                _join(grid, segments, links, count, other, i, chord)
                count += 1
    return segments, links[:count]


@leaf
def _join(grid: Grid, segments: np.ndarray, links: np.ndarray, at: int, a: int, b: int, edge: int) -> None:
    link = links[at]
    link.a, link.b, link.edge, link.closed = a, b, edge, grid.edge[edge].closed
    link.next_at_a, link.next_at_b = segments[a].first_link, segments[b].first_link
    segments[a].first_link = segments[b].first_link = at


@leaf
def segment_of(segments: np.ndarray, v: int) -> int:
    """The segment of a key node. Any other node counts as segment 0."""
    low, high = 0, len(segments)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if segments[middle].node <= v else (low, middle)
    return low if segments[low].node == v else 0


@leaf
def flood(segments: np.ndarray, links: np.ndarray) -> None:
    """Lower each segment's ``value`` to the least, over all paths to it, of the highest thing on the path: the value
    that it starts with, or the threshold of a link or segment that it enters. ``via`` is the last link of that path.

    With thresholds of 0 and infinity this is a search; with times it gives the earliest moment at which a path is open.
    """
    first = last = -1
    for i in range(len(segments) - 1, -1, -1):
        segments[i].via, segments[i].queued = NO_LINK, segments[i].value < np.inf
        if segments[i].queued:
            segments[i].next_queued, first, last = first, i, max(last, i)
    while first >= 0:
        here = first
        at = segments[here].first_link
        while at != NO_LINK:
            link = links[at]
            there = link.a + link.b - here
            value = max(segments[here].value, max(link.threshold, segments[there].threshold))
            if value < segments[there].value:
                segments[there].value, segments[there].via = value, at
                if not segments[there].queued:
                    segments[there].queued, segments[there].next_queued = True, -1
                    segments[last].next_queued = there
                    last = there
            at = link.next_at_a if link.a == here else link.next_at_b
        segments[here].queued, first = False, segments[here].next_queued
