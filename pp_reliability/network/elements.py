"""What a result knows of the net's elements: their labels, and the groups that they fall into."""

import difflib
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from pp_reliability.data import equivalent_format, typical
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import BRANCH_ENDS, COMPONENT_TABLES, LOAD_TABLES, TABLES, TRAFO_TABLES
from pp_reliability.data.demand import table_rows
from pp_reliability.errors import ReliabilityDataError, name_rows
from pp_reliability.network.feeders import Areas, feeders_of, find_areas, substations_of
from pp_reliability.network.graph import Graph
from pp_reliability.network.wiring import Wiring

VOLTAGE_LEVELS = ("LV", "MV", "HV")  # up to 1 kV, up to 52 kV, and above
PLACES = ("substation", "mv_feeder", "feeder", "voltage_level")


class Elements:
    """A copy of the net's tables, so that later edits cannot reach a result. Groups are found when they are asked for.

    A grouping is one of ``PLACES`` or the name of a column. It gives a ``Categorical``, in which an empty cell has the
    code -1. Of switches, sources and units that never fail, only the index and the names are kept.
    """

    def __init__(self, cells: Cells, wiring: Wiring, graph: Graph, components: np.ndarray) -> None:
        failing = [COMPONENT_TABLES[code] for code in np.flatnonzero(np.bincount(components["table"]))]
        whole = {"bus", "line", *TRAFO_TABLES, *LOAD_TABLES, *failing}
        self._split_tables = {table: _copied(cells.frame(table), table in whole) for table in TABLES}
        self.tables = dict(self._split_tables)  # the user's rows; not to be written to
        self.origins = {table: cells.origin(table) for table in ("switch", *BRANCH_ENDS)}  # of the wiring's rows
        for table, origin in self.origins.items():
            if len(origin) > len(cells.index(table)):
                self.tables[table] = self.tables[table].head(len(cells.index(table)))
        self._wiring, self._graph = wiring, graph
        self._places: dict[str, pd.Categorical] = {}

    def index(self, table: str) -> pd.Index:
        return self.tables[table].index

    def labels(self, tables: np.ndarray, rows: np.ndarray, names: tuple[str, ...] = COMPONENT_TABLES) -> np.ndarray:
        """The index labels of these rows, whose ``tables`` are positions in ``names``. They need not be integers."""
        indices = {code: self.index(names[code]) for code in np.flatnonzero(np.bincount(tables))}
        labels = np.zeros(
            len(rows), np.int64 if all(index.dtype.kind in "iu" for index in indices.values()) else object
        )
        for code, index in indices.items():
            labels[tables == code] = index.to_numpy()[rows[tables == code]]
        return labels

    def of_loads(self, parts: np.ndarray, by: str) -> pd.Categorical:
        """The group of each of these parts of loads. A column of the loads goes before one of their buses."""
        if by in PLACES:
            groups = self._place(by)[parts["bus"]]
            if by == "voltage_level":
                groups[np.isin(parts["row"], np.flatnonzero(self._is_equivalent))] = "LV"
            return groups
        self._require(by, (*LOAD_TABLES, "bus"))
        values = np.full(len(parts), None)
        for table in filter(self.cells.size, LOAD_TABLES):
            rows = table_rows(self.cells, table)
            own = (rows.start <= parts["row"]) & (parts["row"] < rows.stop)
            if (column := self.tables[table].get(by)) is not None:
                values[own] = column.to_numpy(object)[parts["row"][own] - rows.start]
            elif (column := self.tables["bus"].get(by)) is not None:
                values[own] = column.to_numpy(object)[parts["bus"][own]]
        return _categories(values)

    def of_faults(self, components: np.ndarray, by: str) -> pd.Categorical:
        """The group of each failing component, also by ``element``. A transformer has its highest voltage's level."""
        tables = {COMPONENT_TABLES[code]: components["table"] == code for code in np.unique(components["table"])}
        if by == "element":
            return _categories(np.array(COMPONENT_TABLES, object)[components["table"]])
        if by in PLACES:
            vertex = np.zeros(len(components), np.int64)
            for table, own in tables.items():
                vertex[own] = self._vertices(table)[components["row"][own]]
            groups = self._place(by)[vertex]
            if by == "voltage_level" and "load" in tables:
                groups[tables["load"]] = "LV"
            return groups
        self._require(by, tables)
        values = np.full(len(components), None)
        for table, own in tables.items():
            if (column := self.tables[table].get(by)) is not None:
                values[own] = column.to_numpy(object)[components["row"][own]]
        return _categories(values)

    @cached_property
    def cells(self) -> Cells:
        """With the rows of the wiring, so one for each parallel unit that fails on its own."""
        return Cells(self._split_tables)

    @cached_property
    def _areas(self) -> Areas:
        return find_areas(self.cells, self._wiring, self._graph)

    @property
    def _is_equivalent(self) -> np.ndarray:
        return self.cells.text("load", equivalent_format.COLUMN)[0] != EMPTY

    def _place(self, by: str) -> pd.Categorical:
        """By vertex."""
        if by not in self._places:
            self._places[by] = self._find_place(by)
        return self._places[by]

    def _find_place(self, by: str) -> pd.Categorical:
        cells, wiring = self.cells, self._wiring
        if by == "feeder":
            return feeders_of(cells, self._areas)
        if by == "substation":
            return substations_of(cells, wiring, self._areas)
        if by == "mv_feeder":
            return feeders_of(cells, self._areas, self._place("voltage_level")[self._vertices("line")] == "MV")
        voltage_kv = np.zeros(wiring.vertex_count)
        voltage_kv[: cells.size("bus")] = cells.number("bus", "vn_kv", 0.0)
        np.maximum.at(voltage_kv, wiring.terminal_vertex, voltage_kv[wiring.terminal_bus])
        level = np.searchsorted([typical.LOW_VOLTAGE_KV, typical.MEDIUM_VOLTAGE_KV], voltage_kv)
        return pd.Categorical.from_codes(level, VOLTAGE_LEVELS)

    def _vertices(self, table: str) -> np.ndarray:
        if table in self._wiring.first_vertex:
            return self._wiring.first_vertex[table] + np.arange(self.cells.size(table))
        return self.cells.position(table, "bus")

    def _require(self, by: str, tables: Iterable[str]) -> None:
        tables = list(filter(self.cells.size, tables))
        known = list(dict.fromkeys([*PLACES, *(str(name) for table in tables for name in self.tables[table])]))
        if by not in known:
            close = difflib.get_close_matches(str(by), known, n=1)
            remedy = f"Did you mean {close[0]!r}?" if close else f"Use one of {name_rows(known)}."
            places = " or ".join(f"net.{table}" for table in tables) or "a failing element"
            raise ReliabilityDataError(f"{by!r} is no grouping, and was no column of {places} in this study. {remedy}")


def _copied(frame: pd.DataFrame, whole: bool) -> pd.DataFrame:
    """Without its geodata. Taking columns copies them in a quarter of the time of ``DataFrame.copy``."""
    if frame.empty:
        return frame.copy(deep=False)
    kept = [at for at, name in enumerate(frame.columns.tolist()) if (name != "geo" if whole else name == "name")]
    return frame.take(kept, axis=1)


def _categories(values: np.ndarray) -> pd.Categorical:
    """Sorted where the values allow it. A list in a cell counts as its text."""
    hashable = pd.Series([str(value) if pd.api.types.is_list_like(value) else value for value in values], dtype=object)
    return pd.Categorical(hashable.mask(hashable.isin([""])))
