"""Builds measures into a net."""

import difflib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reliability._jit import record
from pp_reliability._types import Net
from pp_reliability.data.attributes import allow_empty_flags, new_labels, set_reliability
from pp_reliability.data.cells import EMPTY
from pp_reliability.data.columns import columns_of
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.planning.edits import overlay, with_cells
from pp_reliability.planning.measures import CHANGES, KINDS, NEW_SWITCHES, Measure

# One measure in one place. The references are positions in the list of measures and in the net's tables, or EMPTY.
# A tie's ``line`` is the one that it is modelled on.
# ``count`` is how many are built: a switch goes to each parallel unit that has protection of its own.
CANDIDATE = record(measure=int, line=int, switch=int, bus=int, to_bus=int, count=int, length_km=float, cost=float)

_CONDUCTOR = ["r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "max_i_ka"]
_RATINGS = ("max_p_mw", "min_p_mw", "max_q_mvar", "min_q_mvar", "max_loading_percent")  # pandapower adds them on demand


class Built(NamedTuple):
    net: Net  # shares the tables that no measure touches
    row: np.ndarray  # for each candidate, its position in the first of its kind's tables


def candidates_at(measure: int = 0, **places: np.ndarray) -> np.ndarray:
    found = np.zeros(len(next(iter(places.values()))), CANDIDATE)
    found["measure"], found["count"] = measure, 1
    for name in ("line", "switch", "bus", "to_bus"):
        found[name] = places.get(name, EMPTY)
    return found


def labels(net: Net, table: str, positions: np.ndarray) -> pd.Series:
    """The index of these rows, empty for EMPTY."""
    index = net[table].index
    return (
        pd.Series(index, dtype="Int64" if index.dtype.kind in "iu" else object)
        .reindex(positions)
        .reset_index(drop=True)
    )


def build(net: Net, measures: Sequence[Measure], candidates: np.ndarray) -> Built:
    """The net with these candidates. New rows follow the old ones, measure by measure."""
    used = np.unique(candidates["measure"]).tolist()
    tables = {table for number in used for table in KINDS[measures[number].kind].tables}
    net, row = overlay(net, {table: net[table].copy() for table in tables}), np.zeros(len(candidates), np.int64)
    for number in used:
        measure, own = measures[number], candidates["measure"] == number
        try:
            rows = _add_rows(net, measure, candidates[own])
            _write_values(net, measure, rows)
        except ReliabilityDataError as error:
            raise measure.error(
                " ".join(f"{p.column}: {p.problem}. {p.remedy}." for p in error.problems) or error
            ) from None
        row[own] = rows[KINDS[measure.kind].tables[0]]
    return Built(net, row)


def _add_rows(net: Net, measure: Measure, at: np.ndarray) -> dict[str, np.ndarray]:
    """Add what the measure needs. Returns the rows that take its values, by table."""
    kind = KINDS[measure.kind]
    if measure.kind in CHANGES:
        return {kind.among: at[kind.among]}
    # pandapower adds rows only among whole numbers, though it solves a net with other labels too.
    numbered = overlay(net, {table: net[table].reset_index(drop=True) for table in {*kind.tables, "line"}})
    buses, lines = net.bus.index[at["bus"]].tolist(), at["line"].tolist()
    for table in kind.tables:
        allow_empty_flags(numbered[table])
    if measure.kind in NEW_SWITCHES:
        pp.create_switches(numbered, buses, lines, "l")
    elif measure.kind == "generator":
        pp.create_sgens(numbered, buses, p_mw=0.0)
    elif measure.kind == "storage":
        pp.create_storages(numbered, buses, p_mw=0.0, max_e_mwh=0.0)
    else:
        like, to_buses = net.line.iloc[lines], net.bus.index[at["to_bus"]].tolist()
        conductor = {name: like[name].to_numpy() for name in _CONDUCTOR}
        lines = 2 * list(pp.create_lines_from_parameters(numbered, buses, to_buses, at["length_km"], **conductor))
        pp.create_switches(numbered, buses + to_buses, lines, "l", closed=False)
    rows = {table: np.arange(len(net[table]), len(numbered[table])) for table in kind.tables}
    for table, new in rows.items():
        net[table] = numbered[table].set_axis(_extended(net[table].index, len(new)))
    if "switch" in rows:
        elements = net.switch["element"].to_numpy(None if net.line.index.dtype.kind in "iu" else object, copy=True)
        elements[rows["switch"]] = net.line.index[lines]
        net.switch["element"] = elements
    return rows


def _extended(index: pd.Index, count: int) -> pd.Index:
    new = new_labels(index, count).rename(index.name)
    return index.append(new) if len(index) else new


def _write_values(net: Net, measure: Measure, rows: dict[str, np.ndarray]) -> None:
    """A value goes to each of the measure's tables that has such a column."""
    values = {**KINDS[measure.kind].values, **measure.values}
    columns = {table: [*net[table].columns, *columns_of(table), *_RATINGS * (table != "switch")] for table in rows}
    known = [str(name) for names in columns.values() for name in names]
    if unknown := [str(name) for name in values if name not in known]:
        close = difflib.get_close_matches(unknown[0], known, n=1)
        hint = f"Did you mean {close[0]}?" if close else "Use one of pandapower's, or a reliability column."
        raise ReliabilityDataError(f"{unknown[0]} is no column of net.{' or net.'.join(rows)}. {hint}")
    for table, positions in rows.items():
        own = {name: value for name, value in values.items() if name in columns[table]}
        if table == "line" and "std_type" in own:
            own = _standard_type(net, own["std_type"]) | own
        if table == "storage":  # pandapower counts discharging as negative
            own.setdefault("min_p_mw", -own["max_p_mw"])  # type: ignore[operator]
        ours = {name: own.pop(name) for name in list(own) if name in columns_of(table)}
        for name, value in own.items():
            net[table] = with_cells(net, table, name, positions, value)[table]
        if "remote_controlled" in ours:
            ours.setdefault("switching_time_h", None)
        if ours:
            set_reliability(net, table, pd.Index(range(len(net[table]))).isin(positions), **ours)


def _standard_type(net: Net, name: object) -> dict[str, object]:
    if name not in net.std_types["line"]:
        raise ReliabilityDataError(f"The net has no line type {name!r}. pandapower.available_std_types lists them.")
    return {column: value for column, value in net.std_types["line"][name].items() if column in net.line.columns}
