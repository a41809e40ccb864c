"""A fault together with the luck that it meets.

A mark is something that may not work when a fault calls on it: a device that sticks, a tie that cannot take load.
Each fault meets its own luck. A variant is a place, the faulted phases, and what is known of its marks so far;
variants form a tree in which each one adds one decision to its parent. An undecided mark works.
"""

import numpy as np

from pp_reliability._jit import leaf, record
from pp_reliability.network.grid import Grid

NO_MARK = -1
UNDECIDED, WORKS, FAILS = range(3)

# Branches less likely than this, or beyond this many for one fault, are not followed: their marks count as working.
LEAST_PROBABILITY = 1e-13
MOST_BRANCHES = 8192

VARIANT = record(
    place=int,
    phases=int,
    repair_h=float,  # as an earlier fault, it was isolated with the switches that are quicker than this
    parent=int,
    mark=int,  # NO_MARK for a variant without a parent
    decision=int,
    plain=int,  # the variant with the same failures and no WORKS decisions, which has the same outcome
)

# A mark that the outcome of the fault in ``slot`` rests on. Marks of different areas have no bearing on each other;
# area 0 bears on all.
CONSULTED = record(slot=int, mark=int, area=int)


@leaf
def trip_mark(edge: int) -> int:
    return 2 * edge


@leaf
def transfer_mark(edge: int) -> int:
    return 2 * edge + 1


@leaf
def chance_to_work(grid: Grid, mark: int) -> float:
    edge = grid.edge[mark // 2]
    return edge.transfer_probability if mark % 2 else edge.trip_probability


@leaf
def decision_on(variants: np.ndarray, variant: int, mark: int) -> int:
    while variants[variant].mark != NO_MARK:
        if variants[variant].mark == mark:
            return variants[variant].decision
        variant = variants[variant].parent
    return UNDECIDED


@leaf
def start_variant(variants: np.ndarray, at: int, place: int, phases: int, repair_h: float) -> None:
    new = variants[at]
    new.place, new.phases, new.repair_h = place, phases, repair_h
    new.parent, new.mark, new.decision, new.plain = at, NO_MARK, UNDECIDED, at


@leaf
def extend_variant(variants: np.ndarray, at: int, parent: int, mark: int, decision: int) -> None:
    old = variants[parent]
    start_variant(variants, at, old.place, old.phases, old.repair_h)
    variants[at].parent, variants[at].mark, variants[at].decision = parent, mark, decision
