"""Switching as the first restoration step."""

from collections.abc import Sequence
from typing import Self

from pp_reliability.data.cells import Cells
from pp_reliability.network.grid import Grid
from pp_reliability.network.model import Model
from pp_reliability.outage import plain
from pp_reliability.outage.cases import Outcome, Question, as_variants
from pp_reliability.outage.restoration.step import RestorationOptions, Step


class Switching(Step):
    order = 0

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @classmethod
    def of(cls, cells: Cells, model: Model, options: RestorationOptions, earlier: Sequence[Step]) -> Self:
        return cls(model.grid)

    def revise(self, question: Question, outcome: Outcome) -> Outcome:
        return Outcome(*plain.outcome(*as_variants(self.grid, question)))
