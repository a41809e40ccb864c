"""Questions to the rule and its answers, as Python sees them. Kernels hold the same in ``variants``."""

from typing import NamedTuple

import numpy as np

from pp_reliability.data.assumptions import Kind
from pp_reliability.data.cells import ALL_PHASES
from pp_reliability.network.grid import PLACE, Grid, Place
from pp_reliability.outage.trip import Consulted
from pp_reliability.outage.variants import FAILS, NO_OPERATION, UNDECIDED, VARIANT

PlaceKey = tuple[int | float, ...]  # the fields of a Place


class Case(NamedTuple):
    """One fault, with all that decides what it does."""

    place: PlaceKey
    phases: int = ALL_PHASES
    repair_h: float = np.inf  # as an earlier fault, it was isolated with the switches that are quicker than this
    failing: frozenset[int] = frozenset()  # the operations that do not work
    condition: int = 0  # see Step.conditions

    @property
    def where(self) -> Place:
        return np.array([self.place], PLACE)[0]


# The last fault strikes while the others are isolated and under repair.
Question = tuple[Case, ...]


class Remark(NamedTuple):
    """What the user should hear about the elements whose faults meet it."""

    kind: Kind
    text: str
    remedy: str = ""


class Outcome(NamedTuple):
    effects: np.ndarray
    consulted: Consulted  # the operations that it rests on
    remarks: frozenset[Remark] = frozenset()


def case_of(grid: Grid, variants: np.ndarray, variant: int) -> Case:
    place, phases, repair_h, condition, *_ = cell = variants[variant].item()
    failing: list[int] = []
    while True:
        *_, parent, operation, decision, _ = cell
        if operation == NO_OPERATION:
            return Case(grid.place[place].item(), phases, repair_h, frozenset(failing), condition)
        failing += [operation] * (decision == FAILS)
        cell = variants[parent].item()


def as_variants(grid: Grid, question: Question) -> tuple[Grid, np.ndarray, np.ndarray]:
    """The arguments of ``plain.outcome``: the grid with just these places, the variants, and those of the faults."""
    cells: list[tuple[float, ...]] = []
    faults = []
    for place, (_, phases, repair_h, failing, condition) in enumerate(question):
        common = place, phases, repair_h, condition
        cells.append((*common, len(cells), NO_OPERATION, UNDECIDED, len(cells)))
        for operation in sorted(failing):
            cells.append((*common, len(cells) - 1, operation, FAILS, len(cells)))
        faults.append(len(cells) - 1)
    places = np.array([case.place for case in question], PLACE)
    return grid._replace(place=places), np.array(cells, VARIANT), np.array(faults, np.int64)
