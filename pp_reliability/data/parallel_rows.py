"""Rows with ``parallel=n`` whose units have protection of their own, and so fail one by one."""

import copy

import numpy as np

from pp_reliability._types import Net
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import SWITCHED_TABLES
from pp_reliability.data.converted import end_voltages_kv
from pp_reliability.data.transformer_kinds import is_protected, is_regulator
from pp_reliability.data.typical import MEDIUM_VOLTAGE_KV

PARALLEL_TABLES = ("line", "trafo")


class SplitCells(Cells):
    """The cells that a study reads: each unit that fails on its own has a row, with its own copy of the row's switches.

    The user's rows keep their positions, and stand for their first unit. The other units follow at the end of the
    table, under the same index label, so whatever names a row by its label names the user's. ``net`` holds these
    tables, and ``given_net`` is the user's. Where no row is split, the two are one object.
    """

    def __init__(self, net: Net) -> None:
        super().__init__(net)
        self.given_net = net
        self._units: dict[str, np.ndarray] = {}
        self._switched_row: dict[str, np.ndarray] = {}  # by table: the row that each switch is at, or EMPTY
        counts = {table: _unit_counts(self, table) for table in PARALLEL_TABLES}
        counts = {table: count for table, count in counts.items() if (count > 1).any()}
        if counts:
            self._split(counts)

    def unit(self, table: str) -> np.ndarray:
        """Return which of its row's units each row is or belongs to, from 1; or 0 if the user's row is not split."""
        return self._units[table] if table in self._units else np.zeros(self.size(table), np.int64)

    def position(self, table: str, name: str, target: str = "bus", rows: np.ndarray | None = None) -> np.ndarray:
        if (table, name) == ("switch", "element") and target in self._switched_row:
            return self._switched_row[target]
        return super().position(table, name, target, rows)

    def _split(self, counts: dict[str, np.ndarray]) -> None:
        """A net with problems stays as it is, for the checks to report them."""
        switched = {table: switched_rows(self, table) for table in counts}
        if self.problems or not all(self.frame(table).index.is_unique for table in ("bus", "switch", *counts)):
            return
        of_switches = [np.append(count, 1)[switched[table]] for table, count in counts.items()]
        net = copy.copy(self.net)
        for table, count in (counts | {"switch": np.max(of_switches, axis=0)}).items():
            origin, unit = _with_further_units(count)
            net[table] = self.frame(table).take(origin)
            if table in counts:
                net[table]["parallel"] = np.where(unit > 0, 1, self.number(table, "parallel", 1.0)[origin])
            self._origins[table], self._units[table] = origin, unit
            self._indices[table] = self.frame(table).index
        for table, count in counts.items():
            row, unit = switched[table][self._origins["switch"]], self._units["switch"]
            second_unit = len(count) + np.cumsum(count - 1) - (count - 1)
            self._switched_row[table] = np.where((row != EMPTY) & (unit > 1), second_unit[row] + unit - 2, row)
        self.net, self._known = net, {}


def switched_rows(cells: Cells, table: str) -> np.ndarray:
    """Return the row of ``table`` that each switch is at, or ``EMPTY``."""
    own = cells.decode("switch", "et", lambda text: SWITCHED_TABLES.get(text) == table) == 1
    return np.where(own, cells.position("switch", "element", table, own), EMPTY)


def _unit_counts(cells: Cells, table: str) -> np.ndarray:
    """Into how many rows each is split. Regulators in one row are a bank, with a unit for each phase."""
    parallel = cells.number(table, "parallel", 1.0)
    split = parallel > 1
    if not split.any() or not cells.size("bus"):
        return np.ones(len(parallel), np.int64)
    split &= (parallel == parallel.round()) & cells.flag(table, "in_service")
    if table == "line":
        split &= end_voltages_kv(cells, table).min(axis=0) > MEDIUM_VOLTAGE_KV
    else:
        split &= is_protected(cells, table) & ~is_regulator(cells, table)
    return np.where(split, parallel, 1).astype(np.int64)


def _with_further_units(count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The user's row and the unit of each row of a split table."""
    further = np.repeat(np.arange(len(count)), count - 1)
    further_unit = 2 + np.arange(len(further)) - np.searchsorted(further, further)
    return np.append(np.arange(len(count)), further), np.append(np.where(count > 1, 1, 0), further_unit)
