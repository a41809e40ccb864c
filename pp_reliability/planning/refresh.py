"""Puts new failure data into a model, and keeps its topology."""

from dataclasses import replace
from typing import Any

import numpy as np

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import Cells
from pp_reliability.data.columns import FAILING_TABLES
from pp_reliability.data.failures import rate_columns, read_failure_data
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.network.faults import describe_modes, find_faults
from pp_reliability.network.model import Model

_FAILURE_COLUMNS = frozenset(
    (table, name)
    for table in FAILING_TABLES
    for name in (*rate_columns(table), "repair_time_h", "repair_std_h", "repair_distribution")
)


def with_new_failure_data(model: Model, old: SplitCells, net: Net, edited: set[Any]) -> tuple[SplitCells, Model] | None:
    """The cells and the model of a net that differs in the ``edited`` columns, or None if they must be built anew.

    They must if another column is edited, or if any step of ``build_model`` but ``find_faults`` has read what is new in
    one of these or has worked on the faults, as weather, common modes and the search do.
    """
    if not edited <= _FAILURE_COLUMNS or edited & old.asked or not model.has_only_own_faults:
        return None
    cells = old.branch(net, edited)
    with cells.unrecorded():
        unlike = {column for column in edited if not _same_gaps(old.known(*column), cells.get(*column))}
        if cells.problems or unlike & old.gaps_asked:
            return None
        if not unlike:
            return cells, replace(model, modes=_new_values(model, cells, {table for table, _ in edited}))
        # find_faults makes all the notes on these columns anew.
        notes = Assumptions(n for n in model.notes if (n.table, n.column) not in _FAILURE_COLUMNS)
        components, modes, places = find_faults(cells, model.wiring, model.graph, model.typical_values, notes)
    if places["temporary"].any() != model.grid.place["temporary"].any():
        return None
    grid = model.grid._replace(place=places)
    return cells, replace(model, grid=grid, components=components, modes=modes, notes=notes)


def _same_gaps(old: np.ndarray | None, new: np.ndarray) -> bool:
    """Whether the same cells are empty or 0, so that the same modes exist and the same values are assumed."""
    if old is None or new.dtype != float:
        return False
    return np.array_equal(old == 0, new == 0) and np.array_equal(np.isnan(old), np.isnan(new))


def _new_values(model: Model, cells: Cells, tables: set[str]) -> np.ndarray:
    modes = model.modes.view(np.uint8).copy().view(model.modes.dtype)  # NumPy would copy field by field
    table_of, row_of = (model.components[name][modes["component"]] for name in ("table", "row"))
    temporary = model.grid.place["temporary"][modes["place"]]
    for table in tables:
        data = read_failure_data(cells, table, model.typical_values)
        own = table_of == FAILING_TABLES.index(table)
        for is_temporary in (False, True):
            at = np.flatnonzero(own & (temporary == is_temporary))
            if len(at):  # find_faults keeps them together
                describe_modes(modes[at[0] : at[-1] + 1], data, row_of[at], is_temporary)
    return modes


def same_arrays(first: tuple[Any, ...], second: tuple[Any, ...]) -> bool:
    return all(a is b or np.array_equal(a, b) for a, b in zip(first, second, strict=True))
