"""What a fault does in a grid that is restored by switching alone."""

import numpy as np

from pp_reliability._jit import borrowed, empty_list, leaf, sized_kernel, step
from pp_reliability.network.grid import EVERY_PHASE, Grid
from pp_reliability.outage.effects import DARK, EFFECT, HIT, SPARED
from pp_reliability.outage.restoration.switching import consult_ties, isolate, restore, settle
from pp_reliability.outage.skeleton import Segment, node_ranges, skeleton
from pp_reliability.outage.trip import Consulted, keep_healthy_phases, open_once, trip


@sized_kernel(lambda *_: 10)
def outcome(grid: Grid, variants: np.ndarray, faults: np.ndarray) -> tuple[np.ndarray, Consulted]:
    """The effects of the last of ``faults``, sorted and disjoint, while the others are isolated and under repair.

    The outcome does not depend on that fault's rate or repair time. Also returns the operations that it rests on.
    """
    grid = borrowed(grid)
    segments, links = skeleton(grid, variants, faults)
    consulted = play(grid, segments, links, variants, faults)
    return effects(grid, segments, variants[faults[-1]].phases), consulted


@step
def play(grid: Grid, segments: np.ndarray, links: np.ndarray, variants: np.ndarray, faults: np.ndarray) -> Consulted:
    """Let the faults happen on a skeleton, one after the other, and leave the last one's course in its cells."""
    consulted = empty_list((0, 0, 0))
    for slot in range(len(faults)):
        fault = faults[slot]
        trip(grid, segments, links, variants, fault, slot, consulted)
        isolate(grid, segments, links, variants, fault)
        if slot < len(faults) - 1:
            settle(grid, segments, links, variants, fault, slot, consulted)
            continue
        place = grid.place[variants[fault].place]
        if not (place.temporary or place.planned):
            open_once(grid, segments, links, variants, fault, slot, consulted)
        if grid.three_phase and place.phases != EVERY_PHASE:
            keep_healthy_phases(grid, segments, links, variants, fault)
        restore(grid, segments, links, variants, fault)
        if place.all_phases_off:
            for segment in segments:
                if segment.back_h == np.inf:
                    segment.keeps_phases = segment.keeps_all = False
        consult_ties(grid, segments, links, slot, consulted)
    return consulted


@step
def effects(grid: Grid, segments: np.ndarray, phases: int) -> np.ndarray:
    """The fate of the interrupted segments, as ranges of parts."""
    found, count = np.empty(2 * len(segments) * len(grid.first_part), EFFECT), 0
    ranges = node_ranges(grid, segments)
    for group in range(len(grid.first_part)):
        for start, stop, owner in ranges:
            segment = segments[owner]
            lo, hi = grid.first_part[group, start], grid.first_part[group, stop]
            if (segment.interrupted or segment.blink_h >= 0.0) and lo < hi:
                count = _append(grid, found, count, lo, hi, segment, group, phases)
    return found[:count]


@leaf
def _append(
    grid: Grid, found: np.ndarray, count: int, lo: int, hi: int, segment: Segment, group: int, phases: int
) -> int:
    loses = grid.group_needs[grid.node[segment.node].tier, group] & phases != 0
    spared = segment.interrupted and not segment.dark and (segment.keeps_all or (segment.keeps_phases and not loses))
    fate, wait_h = DARK if segment.dark else SPARED if spared else HIT, segment.back_h
    if spared or not segment.interrupted:
        if segment.blink_h >= 0.0 and (segment.blink_tier < 0 or grid.group_needs[segment.blink_tier, group] & phases):
            fate, wait_h = HIT, segment.blink_h
        elif not spared:
            return count
    last = found[count - 1]
    if count and (last.hi, last.fate, last.wait_h, last.area, last.spared) == (lo, fate, wait_h, segment.area, spared):
        last.hi = hi
        return count
    new = found[count]
    new.lo, new.hi, new.fate, new.area, new.wait_h, new.spared = lo, hi, fate, segment.area, wait_h, spared
    return count + 1
