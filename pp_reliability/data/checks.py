"""Checks of the net as a whole. Single cells are checked as they are read."""

import difflib
from functools import cache

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import Cells
from pp_reliability.data.columns import BY_NAME, TABLES, UNIT_TABLES, columns_of
from pp_reliability.errors import Problem

# Names that pandapower, SimBench or their converters use, and that merely resemble ours.
_FOREIGN = frozenset({"profiles", "type", "controllable", "vector_group", "section", "customer_type", "feeder"})
_AS_LOAD = "Add a load for it if it is a customer"
_NOT_MODELLED = {
    "motor": "motors count as no load",
    "ward": "the demand of a ward equivalent counts as no load",
    "xward": "the demand of a ward equivalent counts as no load",
    "load_dc": "DC loads count as no load",
    "dcline": "DC links carry no supply and never fail",
    "line_dc": "DC lines carry no supply and never fail",
    "vsc": "converters carry no supply and never fail",
    "vsc_stacked": "converters carry no supply and never fail",
    "vsc_bipolar": "converters carry no supply and never fail",
    "source_dc": "DC sources supply nobody",
    "tcsc": "series compensators never fail",
}
# The sign with which these draw power, and its columns.
_DRAWING = {
    "sgen": (-1, ("p_mw",)),
    "gen": (-1, ("p_mw",)),
    "asymmetric_sgen": (-1, ("p_a_mw", "p_b_mw", "p_c_mw")),
    "storage": (1, ("p_mw",)),
    "shunt": (1, ("p_mw",)),
}


def require_net(net: Net) -> None:
    if not isinstance(net, dict) or not isinstance(net.get("bus"), pd.DataFrame):
        raise TypeError(f"Expected a pandapower net, not {type(net).__name__}.")


def check_tables(cells: Cells, notes: Assumptions) -> None:
    """Read every one of our columns that the net has, so that all its problems are known at once."""
    for table in filter(cells.size, TABLES):
        frame = cells.frame(table)
        if not cells.index(table).is_unique:
            cells.complain(table, frame.index.duplicated(), "", "the index repeats", "Give each row its own index")
        ours = columns_of(table)
        for name in frame.columns:
            if name in ours:
                cells.get(table, name)
            elif meant := meant_column(table, str(name)):
                text = f"the column {name!r} is not read; it looks like {meant!r}"
                rows = cells.labels(table, frame[name].notna().to_numpy())
                notes.add("misspelt column", table, str(name), rows, text, f"Rename it to {meant}")
    for table in (*UNIT_TABLES, "ext_grid"):
        cells.position(table, "bus")
    cells.number("bus", "vn_kv")
    cells.number("line", "length_km")
    for table in ("line", "trafo"):
        cells.number(table, "parallel", 1.0)
    for table, text in _NOT_MODELLED.items():
        if cells.size(table):
            notes.add(
                "left out",
                table,
                "",
                cells.labels(table, cells.flag(table, "in_service")),
                text,
                _AS_LOAD * ("no load" in text),
            )
    for table in filter(cells.size, _DRAWING):
        sign, columns = _DRAWING[table]
        frame = cells.frame(table)
        power_mw = sum(pd.to_numeric(frame[name], errors="coerce").to_numpy(float) for name in columns if name in frame)
        if np.any(draws := sign * power_mw > 0):
            rows = cells.labels(table, draws & cells.flag(table, "in_service"))
            notes.add("left out", table, columns[0], rows, "draws power, but counts as no load", _AS_LOAD)


def source_rows(cells: Cells) -> dict[str, np.ndarray]:
    """The rows of ``ext_grid`` and ``gen`` that supply the grid."""
    bus_in_service = np.append(cells.flag("bus", "in_service"), True)
    rows = {
        table: np.flatnonzero(chosen & cells.flag(table, "in_service") & bus_in_service[cells.position(table, "bus")])
        for table, chosen in (("ext_grid", np.True_), ("gen", cells.flag("gen", "slack", False)))
    }
    if not any(len(found) for found in rows.values()):
        remedy = "Add an ext_grid, or a gen with slack=True, in service and on a bus in service"
        cells.problems.append(Problem("ext_grid", (), "in_service", "the net has no source", remedy))
    return rows


@cache
def meant_column(table: str, name: str) -> str | None:
    """The column of ours that an unknown name looks like, if any."""
    plain = name.strip().lower().replace(" ", "_")
    if name in _FOREIGN:
        return None
    ours = list(columns_of(table))
    close = difflib.get_close_matches(plain, ours, n=1, cutoff=0.7 if plain in BY_NAME else 0.84)
    without_unit = [own for own in ours if "_" in plain and own.startswith(f"{plain}_")]
    return next(iter(close + without_unit), None)
