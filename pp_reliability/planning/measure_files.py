"""Measures as a table in a file: a row for each, and a column for each argument of ``Measure`` and each value."""

import re
from collections.abc import Hashable
from pathlib import Path

import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.columns import columns_of
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.files.exports import write_tables
from pp_reliability.files.source import FilePath, refusal
from pp_reliability.files.tables import Table, read_table
from pp_reliability.network.geodata import read_shapes
from pp_reliability.options import Options
from pp_reliability.planning.candidates import usual_switching_h
from pp_reliability.planning.measures import KINDS, OPERATED, Measure
from pp_reliability.study import read_rule

_MONEY = {"cost": "money", "cost_per_km": "money/km", "upkeep_per_year": "money/year"}
_AMOUNTS = {"lifetime_years": "year", "max_length_km": "km"}
_OURS = {name: column for kind in KINDS.values() for table in kind.tables for name, column in columns_of(table).items()}
_THEIR_NUMBERS = {"max_p_mw": "MW", "max_e_mwh": "MWh", "min_e_mwh": "MWh", "soc_percent": "%", "length_km": "km"}
_VALUES = (*_OURS, *_THEIR_NUMBERS, "std_type", "type")
_HEADINGS = ("use", "name", "kind", *_MONEY, *_AMOUNTS, "among", "between", *_VALUES)


def read_measures(path: FilePath, *, decimal: str | None = None, encoding: str | None = None) -> list[Measure]:
    """The measures of a workbook or a CSV file, but for those whose cell ``use`` says no."""
    table = read_table(path, headings=_HEADINGS, decimal=decimal, encoding=encoding)
    table.cells = table.cells[table.flags("use").fillna(True).to_numpy(bool)]
    arguments = pd.DataFrame(
        {"kind": table.texts("kind", required=True).str.lower().str.replace(r"[ -]", "_", regex=True)}
        | {name: table.texts(name) for name in ("name", "among", "between")}
        | {name: table.numbers(name, unit=unit, whole=True) for name, unit in _MONEY.items()}
        | {name: table.numbers(name, unit=unit) for name, unit in _AMOUNTS.items()}
    )
    values = pd.DataFrame({name: _values(table, name) for name in _VALUES if name in table.cells}, arguments.index)
    table.unread(_HEADINGS)
    table.raise_problems()
    measures = []
    for row in arguments.index:
        given = arguments.loc[row].dropna().to_dict()
        if "among" in given:
            given["among"] = _labels(given["among"])
        if "between" in given:
            buses = _labels(re.sub(r"\bto\b|[-–/]", " ", given["between"]))
            given["between"] = [buses[at : at + 2] for at in range(0, len(buses), 2)]
        try:
            measures.append(Measure(**given, values=values.astype(object).loc[row].dropna().to_dict()))
        except ReliabilityDataError as error:
            table.report([row], "", str(error).rstrip("."), "Correct the row")
    if arguments.empty:
        table.report((), "use", "no measure is in use", "Write yes for at least one")
    table.check()
    return measures


def _values(table: Table, name: str) -> pd.Series:
    column = _OURS.get(name)
    if name in _THEIR_NUMBERS or (column and column.kind == "number"):
        return table.numbers(name, unit=column.unit if column else _THEIR_NUMBERS[name])
    return table.flags(name) if column and column.kind == "flag" else table.texts(name)


def _labels(text: str) -> list[Hashable]:
    return [int(word) if word.isdecimal() else word for word in re.findall(r"[^\s,;()\[\]]+", text)]


def write_template(net: Net, path: FilePath, *, decimal: str = ".") -> None:
    """A row of each kind, with round prices that only show the way. Ties are in use if the net has geodata,
    and new switches are as quick as the net's own."""
    if Path(path).suffix.lower() not in (".xlsx", ".csv"):
        raise refusal(path, "measures are written as Excel or CSV", "End the name with .xlsx or .csv")
    with_ties = len({complex(shape[0]) for shape in read_shapes(net.bus) if len(shape)}) > 1
    cable = {"failure_rate_per_km_year": 0.01, "temporary_rate_per_km_year": 0.0}
    rows: list[dict[str, object]] = [
        {"kind": "disconnector", "cost": 5_000},
        {"kind": "recloser", "cost": 25_000},
        {"kind": "remote", "cost": 8_000},
        {"kind": "fault_indicator", "cost": 1_500},
        {"kind": "tie", "cost": 10_000, "cost_per_km": 80_000, "max_length_km": 3, "use": "yes" if with_ties else "no"},
        {"kind": "renew", "cost_per_km": 90_000, "name": "new line", **cable},
        {"kind": "generator", "cost": 150_000, "max_p_mw": 0.5, "use": "no"},
        {"kind": "storage", "cost": 400_000, "max_p_mw": 0.5, "max_e_mwh": 1.0, "use": "no"},
    ]
    model = read_rule(net, Options(limits=None)).model
    for row in (row for row in rows if row["kind"] in OPERATED):
        row["switching_time_h"] = usual_switching_h(model, remote=OPERATED[str(row["kind"])])
    shown = (*cable, "repair_time_h", "std_type", "switching_time_h", "remote_controlled", "max_p_mw", "max_e_mwh")
    columns = [*_HEADINGS[: -len(_VALUES)], *shown]
    frame = pd.DataFrame([{"use": "yes", "lifetime_years": 30} | row for row in rows], columns=columns)
    write_tables(path, {"measures": frame}, decimal=decimal)
