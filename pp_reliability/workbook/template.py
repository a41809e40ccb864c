"""A net's reliability data as a workbook or CSV files, ready to edit."""

import errno
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reliability._types import Net
from pp_reliability.data.columns import COLUMNS, LOAD_TABLES, TABLES, TRAFO_TABLES, Column, columns_of
from pp_reliability.data.profiles import Profiles
from pp_reliability.data.typical import DEFAULT_SET
from pp_reliability.files.csv_files import guarded, write_csv_files, write_csv_folder
from pp_reliability.files.source import FilePath, refusal
from pp_reliability.files.tables import tidy
from pp_reliability.files.workbooks import Sheet, write_workbook
from pp_reliability.workbook.completed import completed_columns

FORMAT_NAME = "pp-reliability data format"
FORMAT_VERSION = 1
ABOUT = "about"
TYPICAL = "typical"
MARK = f"({TYPICAL})"
# These help a planner to recognise an element. They are not read back.
CONTEXT = (
    "type",
    "vn_kv",
    "bus",
    "et",
    "element",
    "closed",
    "from_bus",
    "to_bus",
    "hv_bus",
    "lv_bus",
    "length_km",
    "p_mw",
)

_TYPED_TABLES = ("line", *TRAFO_TABLES)
_HOW_TO = (
    f"A cell marked {MARK} shows what is used while the net has no value of its own. Type your value over it.",
    f"An empty cell changes nothing. The word {TYPICAL} alone removes the net's own value.",
    "A row is found by its index, else by its name, else by its std_type. The other grey columns are not read.",
    "A std_type row sets every element of that type, except where an element's own row gives a value.",
)


def write_reliability_data(
    net: Net,
    path: FilePath,
    *,
    overwrite: bool = False,
    decimal: str = ".",
    assume_protection: bool = True,
    typical: str = DEFAULT_SET,
    profiles: Profiles | None = None,
) -> None:
    """Write the net's reliability data for editing: to an ``.xlsx`` workbook, one ``.csv`` file, or a folder of them.

    Where the net has no value, the cell shows the one that ``evaluate`` would use, marked "(typical)". Existing files
    may hold somebody's edits, so they are replaced only with ``overwrite=True``. ``decimal=","`` writes CSV with
    decimal commas and semicolons. The other options are those of ``evaluate``. The net is not changed.
    """
    target = Path(path).expanduser()
    suffix = "" if target.is_dir() else target.suffix.lower()
    if suffix not in ("", ".xlsx", ".csv"):
        raise refusal(path, "data is written as Excel or CSV", "End the name with .xlsx or .csv, or name a folder")
    completed = completed_columns(net, assume_protection=assume_protection, typical=typical, profiles=profiles)
    title = f"{FORMAT_NAME} {FORMAT_VERSION}"
    sheets = {ABOUT: Sheet(_about(), title)}
    # What planners edit most comes first.
    for table in dict.fromkeys((*_TYPED_TABLES, "switch", *LOAD_TABLES, *TABLES)):
        if table in net and len(net[table]):
            sheets[table] = _elements(net[table], table, completed[table], decimal)
            if (
                table in _TYPED_TABLES
                and "std_type" in net[table]
                and net[table]["std_type"].astype(object).map(tidy).any()
            ):
                sheets[f"{table}_by_type"] = _types(net[table], table)
    files = [target] if suffix else [target / f"{name}.csv" for name in sheets]
    for file in files:
        if file.exists() and not overwrite:
            raise FileExistsError(errno.EEXIST, "it exists; choose another name or ask to overwrite it", str(file))
    if suffix == ".xlsx":
        write_workbook(target, sheets)
    elif suffix == ".csv":
        frames = {name: sheet.frame.astype(object) for name, sheet in sheets.items() if name in TABLES}
        joined = pd.concat(frames, names=["table", None]).reset_index(level="table")
        write_csv_files({target: Sheet(joined, title)}, decimal=decimal)
    else:
        write_csv_folder(target, sheets, decimal=decimal)


def _heading(column: Column) -> str:
    return f"{column.name} [{column.unit}]" if column.unit else column.name


def _about() -> pd.DataFrame:
    rows: list[tuple[str | None, ...]] = [("How to edit", None, text, None) for text in _HOW_TO]
    for column in COLUMNS:
        values = {"flag": ("yes", "no"), "phases": ("a", "b", "c", "or several")}.get(column.kind, column.choices)
        meaning = f"{column.meaning}: {', '.join(values)}" if values else column.meaning
        if_empty = column.if_empty.replace("`", "") or _typical_text(column.default)
        rows.append((column.name, column.unit or None, meaning, if_empty))
    return pd.DataFrame(rows, columns=["column", "unit", "meaning", "if empty"])


def typical_texts(values: ArrayLike) -> np.ndarray:
    """Typical values as they are shown, in lower case."""
    return _each(values, lambda value: _typical_text(value).casefold())


def _each(values: ArrayLike, show: Callable[[object], object]) -> np.ndarray:
    """A column has few distinct values, so each is shown once."""
    codes, distinct = pd.Series(values).factorize()
    return np.array([*map(show, distinct.tolist()), show(None)], object)[codes]


def _typical_text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else tidy(_plain(value))


def _marked(value: object, decimal: str) -> str:
    return f"{_typical_text(value).replace('.', decimal)} {MARK}"


def _plain(value: object) -> object:
    if isinstance(value, str):
        return guarded(value)
    return ("yes" if value else "no") if isinstance(value, bool | np.bool_) else value


def _elements(frame: pd.DataFrame, table: str, completed: Mapping[str, ArrayLike], decimal: str) -> Sheet:
    cells: dict[str, object] = {"index": frame.index.tolist()}
    for name in ("name", "std_type", *CONTEXT):
        if name in frame and (name == "name" or frame[name].notna().any()):
            cells[name] = [_plain(value) for value in frame[name].tolist()]
    muted = {name: np.ones(len(frame), bool) for name in cells if name in CONTEXT}
    for name, column in columns_of(table).items():
        own = frame[name] if name in frame else pd.Series(None, frame.index, object)
        used = completed.get(name, own)
        typical = np.array(pd.notna(used) & (_each(own, tidy) == ""), bool)
        mark = decimal if column.kind == "number" else "."
        shown = _each(used, partial(_marked, decimal=mark))
        cells[_heading(column)], muted[_heading(column)] = np.where(typical, shown, _each(used, _plain)), typical
    return Sheet(pd.DataFrame(cells, dtype=object), muted=muted, frozen_columns=2)


def _types(frame: pd.DataFrame, table: str) -> Sheet:
    counts = frame["std_type"].astype(object).map(tidy).value_counts().drop("", errors="ignore")
    cells = pd.DataFrame({"std_type": counts.index, "count": counts.to_numpy()})
    empty = {_heading(column): None for column in columns_of(table).values() if column.kind != "text"}
    return Sheet(cells.assign(**empty), muted={"count": [True] * len(cells)})
