"""What a simulation knows beyond the means."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pp_reliability.methods.simulation import Block, Run, Simulation
from pp_reliability.methods.workers import map_tasks
from pp_reliability.options import Options
from pp_reliability.results import indices
from pp_reliability.results.errors import Moments

_CHECKPOINTS = 200
_FIELDS = ("count", "hours", "momentary", "ens_mwh", "cost")


@dataclass
class Simulated:
    simulation: Simulation
    run: Run

    @property
    def years(self) -> int:
        return sum(block.years for block in self.run.blocks)

    @property
    def customers(self) -> float:
        return float(self.simulation.model.parts["customers"].sum())

    def standard_error(self) -> pd.Series:
        return pd.Series(self.run.moments.index_errors(self.customers), indices.INDICES, name="standard_error")

    def annual(self) -> pd.DataFrame:
        table = indices.indices(np.hstack(self.run.annual), self.customers)
        return pd.DataFrame(table.T, pd.RangeIndex(self.years, name="year"), indices.INDICES, copy=False)

    def convergence(self) -> pd.DataFrame:
        horizon, annual = self.simulation.horizon_years, np.hstack(self.run.annual)
        samples = self.run.moments.samples
        stops = np.unique(np.rint(np.geomspace(min(2, samples), samples, _CHECKPOINTS))).astype(int) * horizon
        moments, rows = Moments(), []
        for start, stop in zip([0, *stops], stops, strict=False):
            moments += Moments.of(annual[:, start:stop], horizon)
            means = indices.indices(moments.sums / moments.samples, self.customers)
            rows.append([*means, *moments.index_errors(self.customers), moments.relative_error()])
        columns = [*indices.INDICES, *(f"{name}_error" for name in indices.INDICES), "relative_error"]
        return pd.DataFrame(rows, pd.Index(stops, name="years"), columns)

    def part_years(self) -> Iterator[tuple[Block, np.ndarray]]:
        """Play the run again on this machine, a block at a time; keeping every load's years would take too much
        memory."""
        local = Options(workers=self.simulation.options.workers)
        return zip(
            self.run.blocks, map_tasks(Simulation.part_years, self.simulation, self.run.blocks, local), strict=True
        )

    @cached_property
    def load_errors(self) -> dict[str, np.ndarray]:
        """The standard errors of each load's yearly figures, for the rows of both load tables."""
        model, horizon = self.simulation.model, self.simulation.horizon_years
        rows, shares, samples = indices.row_count(model), indices.part_shares(model), self.run.moments.samples
        sums, squares = np.zeros((5, rows)), np.zeros((5, rows))
        one_record_each = horizon == 1 and (shares == 1).all()
        for _, records in self.part_years():
            row, sample = model.parts["row"][records["part"]], np.arange(len(records))
            if not one_record_each:
                keys, sample = np.unique(records["year"] // horizon * rows + row, return_inverse=True)
                row = keys % rows
            for column, name in enumerate(_FIELDS):
                weight = shares[records["part"]] if name in _FIELDS[:3] else 1.0
                values = np.bincount(sample, records[name] * weight / horizon)
                sums[column] += np.bincount(row, values, rows)
                squares[column] += np.bincount(row, values**2, rows)
        variance = np.maximum(squares - sums**2 / samples, 0) / (samples * (samples - 1) or np.nan)
        return dict(zip(indices.LOAD_COLUMNS, np.sqrt(variance), strict=True))
