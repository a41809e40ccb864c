"""The one reader for tables in CSV and .xlsx files, as people really save them.

table = read_table("faults.csv", headings=["repair_time_h"])
hours = table.numbers("repair_time_h", required=True)    # indexed by the row numbers of the file
table.check()                                            # raises, with every bad cell
"""

import csv
import datetime
import io
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from pp_reliability.errors import Problem, ReliabilityDataError
from pp_reliability.files import source
from pp_reliability.files.source import FilePath, over_limit, refusal
from pp_reliability.files.workbooks import Rows, Uncalculated, read_sheets

_HEADER_WITHIN_ROWS = 50
_DELIMITERS = "\t;,|"
_NO_DELIMITER = "\x1f"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_UNIT = re.compile(r"(.*?\S)\s*(?:\[(.*)\]|\((.*)\))")
_UNIT_WORDS = {
    **dict.fromkeys(("hour", "hours", "hr", "hrs"), "h"),
    **dict.fromkeys(("a", "y", "yr"), "year"),
    **dict.fromkeys(("sec", "seconds"), "s"),
    "minutes": "min",
}
_NO_VALUE = {"na", "n/a", "nan", "<na>", "null"}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "1,0", "on", "ja", "wahr", "oui", "vrai", "sann"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0", "0,0", "off", "nein", "falsch", "non", "faux", "nei"), False),
    "usann": False,
}
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|[+-]?inf")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class _BadCell(Exception):
    """Its arguments are the problem and the remedy."""


def tidy(value: Any) -> str:
    """A cell as text, without stray spaces. A number that a spreadsheet made of the name "7" is "7" again."""
    if not isinstance(value, str):
        if value is None or pd.isna(value) is True:
            return ""
        value = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    if not value.isascii():
        value = unicodedata.normalize("NFC", value).translate(_INVISIBLE)
    return " ".join(value.split())


def heading_key(heading: Any) -> str:
    """A heading as we compare it: "Repair time (h)" is ``repair_time`` and "Repair_Time_H [h]" ``repair_time_h``."""
    return re.sub(r"[\s_-]+", "_", _split_unit(heading)[0].casefold()).strip("_#")


def _split_unit(heading: Any) -> tuple[str, str]:
    text = tidy(heading)
    match = _UNIT.fullmatch(text) if len(text) < 200 else None
    return (match[1], (match[2] or match[3] or "").strip()) if match else (text, "")


def _plain_unit(unit: str) -> list[str]:
    words = re.findall(r"[a-z%]+|\d\d+", unit.lower().replace("kma", "km a"))
    return sorted(_UNIT_WORDS.get(word, word) for word in words if word not in ("per", "f", "faults", "failures"))


@dataclass
class Table:
    """The cells under one header, indexed by their row numbers in the file. An empty cell is None.

    The methods that convert a column note each bad cell in ``problems`` and leave it empty, so that ``check``
    can list them all. A missing column counts as empty.
    """

    place: str
    """The file and sheet, for messages."""
    name: str
    """The sheet's name, or the file's without its suffix."""
    cells: pd.DataFrame
    written: dict[str, str] = field(default_factory=dict)
    """Each heading as the file spells it."""
    title: str = ""
    """The text above the header."""
    decimal: str | None = None
    """The decimal mark, if the user named it."""
    usual_decimal: str | None = None
    """The decimal mark that this kind of file has, unless its cells show another."""
    problems: list[Problem] = field(default_factory=list)

    def label(self, column: str) -> str:
        """The heading as the file spells it, without its unit."""
        return _split_unit(self.written.get(column))[0]

    def unit(self, column: str) -> str:
        """What the heading holds in brackets."""
        return _split_unit(self.written.get(column))[1]

    def expect_unit(self, column: str, unit: str) -> None:
        """Notes a problem if the heading names another unit. We convert none, so that no factor is guessed."""
        given = self.unit(column)
        if given and (unit or given == "%") and _plain_unit(given) != _plain_unit(unit):
            wanted = f"in {unit}" if unit else "as plain numbers"
            self.report((), column, f"the heading gives the unit {given}", f"Give the values {wanted}, and say so")

    def numbers(self, column: str, *, required: bool = False) -> pd.Series:
        """The column as floats, NaN where it is empty."""
        return self._convert(column, self._number, "float64", required)

    def flags(self, column: str, *, required: bool = False) -> pd.Series:
        """The column as nullable booleans."""
        return self._convert(column, _flag, "boolean", required)

    def texts(self, column: str, *, required: bool = False) -> pd.Series:
        """The column as nullable strings."""
        return self._convert(column, tidy, "string", required)

    def report(self, rows: Iterable[Any], column: str, problem: str, remedy: str) -> None:
        """Notes a problem with some rows, or with the whole column if there are none."""
        self.problems.append(Problem(self.place, tuple(rows), column, problem, remedy))

    def check(self) -> None:
        """Raises ``ReliabilityDataError`` if any problem was noted."""
        if self.problems:
            raise ReliabilityDataError(self.problems)

    def _convert(self, column: str, parse: Callable[[Any], Any], dtype: str, required: bool) -> pd.Series:
        if column not in self.cells:
            if required:
                self.report((), column, "the column is missing", "Add it to the header")
            return pd.Series(None, index=self.cells.index, dtype=dtype, name=column)
        values, bad = [], defaultdict(list)
        for row, cell in self.cells[column].items():
            try:
                if isinstance(cell, Uncalculated):
                    raise _BadCell("the formula has no saved result", "Open the file in a spreadsheet and save it")
                value = None if cell is None else parse(cell)
                if value is None and required:
                    raise _BadCell("the cell is empty", "Fill it in")
            except _BadCell as reason:
                bad[reason.args].append(row)
                value = None
            values.append(value)
        for (problem, remedy), rows in bad.items():
            self.report(rows, column, problem, remedy)
        return pd.Series(values, index=self.cells.index, dtype=dtype, name=column)

    def _number(self, cell: Any) -> float | None:
        if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
            raise _BadCell(f"{cell} is a date or a time", "Format the cell as a number and type it again")
        if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e308:
            return float(cell)
        text = tidy(cell).lower().replace("\u2212", "-").replace("\u2019", "'")
        if text in _NO_VALUE:
            return None
        divisor = 100 if text.endswith("%") else 1
        text = text.removesuffix("%").strip()
        grouped = _GROUPED.fullmatch(text)
        if grouped and EITHER_WAY.fullmatch(text):
            mark = grouped["group"]
            if self.decimal is None and self._decimal_marks != {mark}:
                small, large = f"{text}0", text.replace(mark, "")
                raise _BadCell(
                    f"{text!r} is ambiguous, as {mark!r} may mark decimals or thousands",
                    f"Write {small} or {large}, or name the file's mark with the option decimal",
                )
            if self.decimal in (None, mark):
                grouped = None
        if grouped:
            text = text.replace(grouped["group"], "")
        if len(text) > 400 or not _PLAIN.fullmatch(text):
            raise _BadCell(f"{tidy(cell)[:40]!r} is not a number", "Write a number without a unit")
        return float(text.replace(",", ".")) / divisor

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks of the numbers that can be read in one way only. Names such as 1.2 say nothing of them."""
        cells = self.cells.drop(columns=["name", "std_type"], errors="ignore").to_numpy().flat
        texts = {cell.lower() for cell in cells if isinstance(cell, str) and len(cell) < 40}
        clear = (text for text in texts if _PLAIN.fullmatch(text) and not EITHER_WAY.fullmatch(text))
        return {mark for text in clear for mark in ".," if mark in text} or set(self.usual_decimal or "")


def _flag(cell: Any) -> bool | None:
    text = tidy(cell).lower()
    if text not in _FLAGS and text not in _NO_VALUE:
        raise _BadCell(f"{tidy(cell)[:40]!r} is neither yes nor no", "Write yes, no, true or false")
    return _FLAGS.get(text)


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise ReliabilityDataError(f"decimal must be '.' or ',', not {decimal!r}.")


def read_table(
    path: FilePath,
    *,
    headings: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """The table in a CSV file or a workbook.

    ``headings`` are some that the header may hold: they tell it from a title above it, and choose among sheets.
    ``decimal`` ("." or ",") settles numbers such as 1,234. ``encoding`` is for code pages other than Windows-1252.
    """
    tables = read_tables(path, headings=headings, decimal=decimal, encoding=encoding)
    names = ", ".join(table.name for table in tables)
    if sheet is not None:
        tables = [table for table in tables if heading_key(table.name) == heading_key(sheet)]
    elif len(tables) > 1:
        tables = [table for table in tables if any(heading in table.cells for heading in headings)]
    if len(tables) != 1:
        raise refusal(path, f"has the sheets {names}", "Name one of them with the option sheet")
    if tables[0].cells.empty:
        tables[0].check()
        raise refusal(tables[0].place, "has no rows under a header", "Check that it is the right file, and whole")
    return tables[0]


def read_tables(
    path: FilePath, *, headings: Collection[str] = (), decimal: str | None = None, encoding: str | None = None
) -> list[Table]:
    """One table for each sheet that holds something. The options are those of ``read_table``."""
    check_decimal(decimal)
    content = source.read_bytes(path)
    if source.is_workbook(content):
        sheets = {name: _trimmed(rows) for name, rows in read_sheets(content, path).items()}
        tables = [_table(f"{path}, sheet {name}", name, rows, headings, ".") for name, rows in sheets.items() if rows]
    else:
        tables = _from_text(source.decode(content, path, encoding), path, headings)
    if not tables:
        raise refusal(path, "the file is empty", "Save or copy it again")
    for table in tables:
        table.decimal = decimal
    return tables


def _from_text(text: str, path: FilePath, headings: Collection[str]) -> list[Table]:
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|<[?!a-zA-Z])', text):
        raise refusal(path, "holds JSON or XML, not a table", "Give a CSV file or an .xlsx workbook")
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE)  # Excel's way to name the delimiter
    if declared:
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text, headings)
    if text.count(delimiter) + text.count("\n") > source.MAX_CELLS:
        raise over_limit(path, f"{source.MAX_CELLS:,} cells")
    raw: Rows = {}
    try:
        # The row added at the end is swallowed if a quotation mark is never closed.
        for number, row in enumerate(_split(f"{text}\nend", delimiter), start=1):
            raw[number] = row
        if raw.pop(len(raw)) != ["end"]:
            raise csv.Error("a quotation mark is never closed")
    except csv.Error as error:
        problem = Problem(str(path), (len(raw) + 1,), "", f"is not valid CSV ({error})", "Check the quotation marks")
        raise ReliabilityDataError([problem]) from error
    rows = _trimmed(raw)
    if not rows:
        return []
    table = _table(str(path), Path(path).stem, rows, headings, "." if delimiter in f",{_NO_DELIMITER}" else None)
    width = len(rows[_header_row(rows, headings)])
    short = [number for number in table.cells.index if len(raw[number]) < width]
    if short == [len(raw)] and not text.endswith(("\n", "\r")):
        table.report(short, "", "the file ends in the middle of a row", "Copy it again, or complete the row")
    return [table]


def _split(text: str, delimiter: str) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str, headings: Collection[str]) -> str:
    """The delimiter that reveals the most known headings, then the one that splits the header and most rows alike.

    A header that no delimiter splits stands over one column, whose commas are decimal marks.
    """

    def merit(delimiter: str) -> tuple[int, bool, int]:
        try:
            raw = dict(enumerate(islice(_split(text[:100_000], delimiter), 4 * _HEADER_WITHIN_ROWS)))
        except csv.Error:
            return -1, False, 0
        rows = _trimmed(raw)
        if not rows:
            return 0, False, 0
        at = _header_row(rows, headings)
        width = len(raw[at])
        splits = width > 1 and any(_is_word(cell) for cell in rows[at])
        alike = sum(len(raw[number]) == width for number in rows if number >= at)
        return _known(rows[at], headings), splits and alike > len(rows) / 2, alike * splits

    return max(_NO_DELIMITER + _DELIMITERS, key=merit)


def _trimmed(rows: Rows) -> Rows:
    kept = {}
    for number, row in rows.items():
        cells = [(tidy(cell) or None) if type(cell) is str else cell for cell in row]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            kept[number] = cells
    return kept


def _known(row: list[Any], headings: Collection[str]) -> int:
    return len({_key(cell, headings) for cell in row}.intersection(headings))


def _key(heading: Any, headings: Collection[str]) -> str:
    """The known heading that is meant, whose unit may stand in brackets: "Repair time (h)" is ``repair_time_h``."""
    with_unit = heading_key(" ".join(_split_unit(heading)))
    return with_unit if with_unit in headings else heading_key(heading)


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not _PLAIN.fullmatch(cell[:40].lower())


def _header_row(rows: Rows, headings: Collection[str]) -> int:
    """The first row with the most known headings; without any, the first that is as wide as the data."""
    first = list(islice(rows, _HEADER_WITHIN_ROWS))
    best = max(first, key=lambda number: _known(rows[number], headings))
    if _known(rows[best], headings):
        return best
    width = Counter(len(rows[number]) for number in reversed(first)).most_common(1)[0][0]
    best = next(number for number in first if len(rows[number]) >= width)
    if width == 1:  # a title is as wide as the header here, so take the last text above the numbers
        numeric = next((at for at, number in enumerate(first) if not _is_word(rows[number][0])), 0)
        best = first[max(numeric - 1, 0)]
    return best


def _table(place: str, name: str, rows: Rows, headings: Collection[str], usual_decimal: str | None) -> Table:
    at = _header_row(rows, headings)
    keys = [_key(cell, headings) for cell in rows[at]]
    position = {key: keys.index(key) for key in keys if key}
    body = {number: row for number, row in rows.items() if number > at and row != rows[at]}
    if len(body) * len(keys) > source.MAX_CELLS:
        raise over_limit(place, f"{source.MAX_CELLS:,} cells")
    columns = {key: [row[i] if i < len(row) else None for row in body.values()] for key, i in position.items()}
    table = Table(
        place,
        name,
        pd.DataFrame(columns, index=pd.Index(list(body), dtype="int64"), dtype=object),
        written={key: tidy(rows[at][i]) for key, i in position.items()},
        title=" ".join(tidy(cell) for number, row in rows.items() if number < at for cell in row if cell is not None),
        usual_decimal=usual_decimal,
    )
    if not _known(rows[at], headings) and not any(_is_word(cell) for cell in rows[at]):
        table.report([at], "", "holds numbers where the header should be", "Add a row of headings above it")
    for key in (key for key, count in Counter(keys).items() if key and count > 1):
        table.report([at], key, "the heading occurs more than once", "Keep one such column")
    if wide := [number for number, row in body.items() if len(row) > len(keys)]:
        remedy = "Give each column a heading. Where commas separate the cells, write decimal points"
        table.report(wide, "", "has more cells than the header", remedy)
    return table


def names_a_sum(cells: pd.Series) -> pd.Series:
    """Which cells label a row of totals, which must not be taken for data."""
    return cells.astype(str).str.fullmatch(r"((grand|sub)[ _-]?)?(totals?|sum|summe|gesamt|totalt|somme):?", case=False)
