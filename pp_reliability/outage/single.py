"""Every outcome of each fault alone, with its probability."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pp_reliability._jit import borrowed, empty_list, leaf, record, sized_kernel, step, with_room
from pp_reliability.network.grid import Grid
from pp_reliability.outage.effects import HIT
from pp_reliability.outage.plain import outcome
from pp_reliability.outage.trip import Consulted
from pp_reliability.outage.variants import (
    FAILS,
    LEAST_PROBABILITY,
    MOST_BRANCHES,
    UNDECIDED,
    VARIANT,
    WORKS,
    chance_to_work,
    decision_on,
    extend_variant,
    start_variant,
)

# With this probability, a fault interrupts the parts lo..hi until wait_h or the repair, whichever comes first.
# Their demand is then higher than on average by the share ``more_demand``.
CHANCE = record(lo=int, hi=int, wait_h=float, probability=float, more_demand=float)

_ALL_AREAS = -1

_LARGE_GRID, _LEAST_IF_LARGE = 5_000, 1e-8


class SingleFaults(NamedTuple):
    """The first rows are those of the places, by switching alone. They hold for any rates and repair times."""

    chances: np.ndarray
    first_chance: np.ndarray  # by row, with one more at the end
    neglected: np.ndarray  # by row: the probability of the branches that were not followed
    row_of_mode: np.ndarray = np.zeros(0, np.int64)  # empty where each mode has the row of its place

    def rows(self, modes: np.ndarray) -> np.ndarray:
        return self.row_of_mode if len(self.row_of_mode) else modes["place"].copy()


def single_faults(grid: Grid) -> SingleFaults:
    return SingleFaults(*_explore(grid, _least_followed(grid)))


def _least_followed(grid: Grid) -> float:
    """The rarest branches reach furthest, and take most of the time. In a large grid they are only bounded."""
    return LEAST_PROBABILITY if len(grid.node) < _LARGE_GRID else _LEAST_IF_LARGE


@sized_kernel(lambda grid, _: 10 * len(grid.place))
def _explore(grid: Grid, least: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return explore(borrowed(grid), None, least)


@step
def explore(
    grid: Grid, ask: Callable[..., tuple[np.ndarray, Consulted]] | None, least: float = LEAST_PROBABILITY
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Follow each place's branches, the likeliest first. In plain Python, ``ask`` stands in for ``plain.outcome``.

    A branch assumes that its undecided operations work. Each operation that its outcome rests on splits off a branch in
    which that operation is the first to fail. A branch split off in one area speaks for that area alone.
    """
    chances, count = np.empty(4 * len(grid.place) + 4, CHANCE), 0
    first_chance, neglected = np.zeros(len(grid.place) + 1, np.int64), np.zeros(len(grid.place))
    variants, faults = np.empty(64, VARIANT), np.zeros(1, np.int64)
    pending = empty_list((0.0, 0, 0))
    left_in_area, variant_of_area = np.zeros(len(grid.node)), np.zeros(len(grid.node), np.int64)
    for place in range(len(grid.place)):
        used = branches = 0
        for phases in range(1, 8):
            if grid.phase_odds[grid.place[place].phases, phases] > 0.0:
                start_variant(variants, used, place, phases, np.inf)
                heapq.heappush(pending, (-grid.phase_odds[grid.place[place].phases, phases], used, _ALL_AREAS))
                used += 1
        most = MOST_BRANCHES * used
        while len(pending):
            minus_probability, faults[0], focus = heapq.heappop(pending)
            found, consulted = outcome(grid, variants, faults) if ask is None else ask(grid, variants, faults)
            variants = with_room(variants, used + 2 * len(consulted))
            # Operations of area 0 come first. An area starts from what is left after those.
            left_in_area[0], variant_of_area[0] = -minus_probability, faults[0]
            for _, _, area in consulted:
                variant_of_area[area] = -1 if area else faults[0]
            for effect in found:
                variant_of_area[effect.area] = -1 if effect.area else faults[0]
            for _, operation, area in consulted:
                _enter(left_in_area, variant_of_area, area)
                parent = variant_of_area[area]
                if focus not in (_ALL_AREAS, area) or decision_on(variants, parent, operation) != UNDECIDED:
                    continue
                failing = left_in_area[area] * (1.0 - chance_to_work(grid, operation))
                if failing < least or branches >= most:
                    neglected[place] += failing
                else:
                    extend_variant(variants, used, parent, operation, FAILS)
                    heapq.heappush(pending, (-failing, used, area if area else _ALL_AREAS))
                    left_in_area[area] -= failing
                    used, branches = used + 1, branches + 1
                extend_variant(variants, used, parent, operation, WORKS)
                variant_of_area[area], used = used, used + 1
            chances = with_room(chances, count + len(found))
            for effect in found:
                _enter(left_in_area, variant_of_area, effect.area)
                if effect.fate == HIT and focus in (_ALL_AREAS, effect.area) and left_in_area[effect.area] > 0.0:
                    new = chances[count]
                    new.lo, new.hi, new.wait_h = effect.lo, effect.hi, effect.wait_h
                    new.probability, new.more_demand = left_in_area[effect.area], 0.0
                    count += 1
        first_chance[place + 1] = count
    return chances[:count], first_chance, neglected


@leaf
def _enter(left_in_area: np.ndarray, variant_of_area: np.ndarray, area: int) -> None:
    if variant_of_area[area] < 0:
        left_in_area[area], variant_of_area[area] = left_in_area[0], variant_of_area[0]
