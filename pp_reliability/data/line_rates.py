"""Failure rates of MV lines by construction and surroundings."""

import os
from typing import Any

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.attributes import row_positions, set_reliability
from pp_reliability.data.cells import Cells
from pp_reliability.data.checks import require_net
from pp_reliability.data.line_kinds import CABLE, OVERHEAD, line_kinds
from pp_reliability.errors import Problem, ReliabilityDataError
from pp_reliability.files.source import FilePath
from pp_reliability.files.tables import read_table, table_of

_MV_KV = (1.0, 52.0)
_CONSTRUCTION_OF_KIND = {OVERHEAD: "overhead", CABLE: "cable"}

# Haakana, Kaipia, Lassila and Partanen, Table 1: faults per 100 km and year in Finland.
_SURROUNDINGS = ("forest", "roadside", "open")
_PER_100_KM = {"overhead": (7.7, 3.6, 4.1), "covered": (0.68, 0.33, 0.2), "cable": (0.79, 0.78, 0.82)}


def line_rates() -> pd.DataFrame:
    """Permanent faults per km and year of Finnish MV lines (Haakana et al., Table 1).

    Rows are the constructions: bare ``overhead`` line, ``covered`` conductor and underground ``cable``.
    Columns are the surroundings: ``forest``, ``roadside`` and ``open``.
    """
    rates = pd.DataFrame.from_dict(_PER_100_KM, orient="index", columns=list(_SURROUNDINGS)) / 100
    return rates.round(6).rename_axis(index="construction", columns="surroundings")


def set_line_rates(
    net: Net,
    index: Any = None,
    *,
    surroundings: str | None = None,
    construction: str | None = None,
    rates: pd.DataFrame | FilePath | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> None:
    """Sets ``failure_rate_per_km_year`` of the lines ``index``, or of all MV lines, from a table of rates.

    ``surroundings`` and ``construction`` default to the columns of those names in ``net.line``, and the construction
    then to overhead or cable, as ``evaluate`` reads the line. ``rates`` is a DataFrame or a file, laid out like
    `line_rates`, which is the default. ``decimal`` and ``encoding`` settle what a CSV file leaves open.
    """
    require_net(net)
    table = line_rates() if rates is None else _own_rates(rates, decimal, encoding)
    problems: list[Problem] = []
    chosen = _mv_lines(net) if index is None else row_positions(net.line, "line", index, problems)
    lines = net.line.iloc[chosen].reindex(columns=["construction", "surroundings"]).astype("string")
    by_kind = pd.Series(line_kinds(Cells(net)).kind[chosen], lines.index).map(_CONSTRUCTION_OF_KIND)
    lines["construction"] = lines["construction"].fillna(by_kind.astype("string"))

    positions = []
    for column, given, known in (
        ("construction", construction, table.index),
        ("surroundings", surroundings, table.columns),
    ):
        names = lines[column] if given is None else pd.Series(given, index=lines.index, dtype="string")
        names = names.fillna("").str.strip().str.casefold()
        positions.append(known.astype(str).str.casefold().get_indexer(names))
        for name, rows in names[positions[-1] < 0].groupby(names).groups.items():
            problem = f"there is no rate for {name!r}" if name else "the cell is empty"
            remedy = f"Give one of {', '.join(map(str, known))}, in this column or as the argument {column}"
            problems.append(Problem("line", tuple(rows), column, problem, remedy))
    if problems:
        raise ReliabilityDataError(problems)

    values = table.to_numpy()[*positions]
    if (gaps := pd.isna(values)).any():
        problem = "the table of rates has a gap for these lines"
        raise ReliabilityDataError([Problem("line", tuple(lines.index[gaps]), "", problem, "Fill in the table")])
    set_reliability(net, "line", lines.index, failure_rate_per_km_year=values)


def _own_rates(given: pd.DataFrame | FilePath, decimal: str | None, encoding: str | None) -> pd.DataFrame:
    if isinstance(given, str | os.PathLike):
        table = read_table(given, headings=("construction", *_SURROUNDINGS), decimal=decimal, encoding=encoding)
    elif isinstance(given, pd.DataFrame | dict | pd.Series):
        frame = pd.DataFrame(given)
        table = table_of(frame if "construction" in frame else frame.reset_index(), "rates")
    else:
        raise ReliabilityDataError(f"rates must be a DataFrame or the name of a file, not {type(given).__name__}.")
    first = "construction" if "construction" in table.cells else table.cells.columns[0]
    columns = [key for key in table.written if key != first and (table.has_numbers(key) or key in _SURROUNDINGS)]
    table.quantities.update(columns)
    table.unread([first, *columns])
    table.title += f". {table.written.get(first, '')}"  # a unit for the whole table may stand above the constructions
    rates = pd.DataFrame({table.label(key): table.numbers(key, unit="1/(km year)") for key in columns})
    names = table.texts(first, required=True).str.casefold()
    rates = rates.assign(construction=names).drop_duplicates()
    if len(rows := rates.index[rates["construction"].duplicated(keep=False)]):
        table.report(rows, first, "give one construction different rates", "Keep one of them")
    table.check()
    return rates.set_index("construction")


def _mv_lines(net: Net) -> np.ndarray:
    lines = np.flatnonzero(net.line.from_bus.map(net.bus.vn_kv).between(*_MV_KV, inclusive="right"))
    if not len(lines):
        problem = "no line is an MV line, which these rates are for"
        raise ReliabilityDataError([Problem("line", (), "", problem, "Name the lines with the argument index")])
    return lines
