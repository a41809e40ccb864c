"""One study for each combination of some values, as one table."""

import itertools
import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.checks import require_net
from pp_reliability.data.columns import columns_of
from pp_reliability.errors import AssumptionWarning, Problem, ReliabilityDataError
from pp_reliability.options import Options, takes_options
from pp_reliability.planning.edits import find_column, find_rows, with_cells
from pp_reliability.planning.prepared import Study, evaluate_instead
from pp_reliability.planning.tables import LEFT_OUT, check_table, rows_of, stacked, warn_once, without_rows
from pp_reliability.results.result import basis_of
from pp_reliability.workbook.completed import COMPLETING_OPTIONS, completed_columns


class Axis:
    """One thing that a sweep varies.

    ``target`` is a column, written ``"table.column"``, a list of columns that move together, or an option of
    ``evaluate``. Give either the ``values`` to try, or ``factors`` on what the columns hold, typical values included.
    Values given as a dict appear under their keys. ``rows`` is an index, a list of them or a mask. ``name`` heads the
    axis in the result.
    """

    def __init__(
        self,
        target: str | Sequence[str],
        values: Iterable[Any] | None = None,
        *,
        factors: Iterable[float] | None = None,
        rows: Any = None,
        name: str | None = None,
    ) -> None:
        self._targets = [target] if isinstance(target, str) else list(target)
        self._scales, self._rows = factors is not None, rows
        self._is_option = not any("." in target for target in self._targets)
        self.name = name or " & ".join(self._targets) + " factor" * self._scales
        steps: Any = factors if self._scales else values
        if (values is None) == (factors is None) or not pd.api.types.is_list_like(steps):
            raise ReliabilityDataError(f"The axis {self.name!r} needs either a list of values or a list of factors.")
        self._steps = list(steps.items()) if isinstance(steps, Mapping) else [(step, step) for step in steps]
        if complaint := self._complaint():
            raise ReliabilityDataError(f"The axis {self.name!r} {complaint}.")

    def _complaint(self) -> str:
        if not (self._steps and self._targets):
            return "is empty: give at least one target and one value"
        if self._is_option and (self._scales or self._rows is not None):
            return "is taken for an option, which has neither factors nor rows; write a column as 'table.column'"
        if self._scales and not all(isinstance(f, numbers.Real) and 0 <= float(f) < math.inf for _, f in self._steps):
            return "has a factor that is not a number of 0 or more"
        if self._rows is not None and len({target.partition(".")[0] for target in self._targets}) > 1:
            return "selects rows, so all its columns must be of one table"
        return ""

    def __repr__(self) -> str:
        return f"Axis({self.name!r}, {[label for label, _ in self._steps]})"


@takes_options
def sweep(net: Net, *axes: Axis | Mapping[str, Iterable[Any]], table: str = "system", **options: Any) -> pd.DataFrame:
    """Evaluate the net for every combination of the axes' values. The net is not changed.

    An axis is an ``Axis``, or an entry ``{"table.column" or option: values}`` of a dict. The result has a column for
    each axis, followed by those of the result's ``table``: ``"system"`` gives one row for each combination, and
    ``"feeder"``, ``"sector"``, ``"load"``, ``"asymmetric_load"`` or ``"component"`` one for each of those too.

    >>> sweep(net, Axis("line.failure_rate_per_km_year", factors=[0.5, 1, 2]), {"trafo.repair_time_h": [10, 200]})
    """
    require_net(net)
    check_table(table)
    swept = _listed(axes, options)
    points = list(itertools.product(*(axis._steps for axis in swept)))
    settings = [_options_at(swept, point, options) for point in points]

    study, frames, notes, left_out = None, [], [], set()
    for point, given in zip(points, settings, strict=True):
        trial = net
        for axis, (_, value) in zip(swept, point, strict=True):
            trial = trial if axis._is_option or axis._scales else _set(trial, axis, value)
        if study is None or given.get("strict"):  # scaling fills cells, which would hide them from strict=True
            study = Study(trial, given)
            notes.append(without_rows(study._kept.rule.model.notes))
        for axis, (_, factor) in zip(swept, point, strict=True):
            trial = _scale(trial, axis, factor, given) if axis._scales else trial
        result = evaluate_instead(study, trial, given)
        notes.append(without_rows(basis_of(result).model.notes))
        frames.append(rows_of(result, table))
        left_out.add(result.unsupplied_customers)
    warn_once(notes, stacklevel=2)
    if len(left_out) > 1:
        text = f"The rows leave out from {min(left_out):,.0f} to {max(left_out):,.0f} customers for lack of supply"
        warnings.warn(f"{text}, so compare only those with the same {LEFT_OUT}.", AssumptionWarning, stacklevel=2)
    labels = pd.DataFrame([[label for label, _ in point] for point in points], columns=[axis.name for axis in swept])
    return stacked(labels, frames)


def _listed(axes: Sequence[Any], options: Mapping[str, Any]) -> list[Axis]:
    if not axes or not all(isinstance(axis, Axis) or (isinstance(axis, Mapping) and axis) for axis in axes):
        raise TypeError("Give sweep one or more axes: an Axis, or a dict like {'line.repair_time_h': [2, 4]}.")
    listed = [
        one for axis in axes for one in ([axis] if isinstance(axis, Axis) else itertools.starmap(Axis, axis.items()))
    ]
    names = [axis.name for axis in listed]
    taken = [*options, *(target for axis in listed if axis._is_option for target in axis._targets)]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise ReliabilityDataError(f"The option {twice[0]} is given twice. Keep it in one axis, or as a fixed option.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ReliabilityDataError(f"Two axes are called {twice[0]!r}. Give each Axis its own name.")
    return listed


def _options_at(axes: list[Axis], point: Sequence[tuple[Any, Any]], fixed: Mapping[str, Any]) -> dict[str, Any]:
    """Checked here, so that a bad value stops the sweep before its work begins."""
    options = dict(fixed)
    for axis, (_, value) in zip(axes, point, strict=True):
        options |= dict.fromkeys(axis._targets, value) if axis._is_option else {}
    Options.of(options)
    return options


def _cells_of(net: Net, axis: Axis, target: str) -> tuple[str, str, np.ndarray]:
    table, column = find_column(net, target)
    positions = find_rows(net, table, axis._rows)
    if not len(positions):
        raise ReliabilityDataError([Problem(table, (), column, "the axis covers no row", "Select at least one")])
    return table, column, positions


def _set(net: Net, axis: Axis, value: Any) -> Any:
    for target in axis._targets:
        net = with_cells(net, *_cells_of(net, axis, target), value)
    return net


def _scale(net: Net, axis: Axis, factor: float, options: Mapping[str, Any]) -> Any:
    unscaled, completed = net, None
    for target in axis._targets:
        table, column, positions = _cells_of(net, axis, target)
        cells = net[table].get(column, pd.Series(np.nan, net[table].index))
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)[positions]
        ours = columns_of(table).get(column)
        if ours and ours.kind == "number" and np.isnan(values).any():
            known = {name: options[name] for name in COMPLETING_OPTIONS if name in options}
            completed = completed or completed_columns(unscaled, **known)
            values = completed[table][column][positions] if column in completed[table] else values
        if not np.nan_to_num(values).any() or pd.api.types.is_bool_dtype(cells):
            problem = "holds no number other than 0, so a factor would change nothing"
            raise ReliabilityDataError([Problem(table, (), column, problem, "Give values instead of factors")])
        net = with_cells(net, table, column, positions, values * factor)
    return net
