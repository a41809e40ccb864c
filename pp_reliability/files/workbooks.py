"""Cells out of and into .xlsx files."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries

from pp_reliability.errors import ReliabilityDataError
from pp_reliability.files import source
from pp_reliability.files.output import whole_file
from pp_reliability.files.source import FilePath, cause_of, over_limit, refusal

Rows = dict[int, list[Any]]
"""The rows that hold something, by their number in the file."""

_LAST_ROW = 1_048_576
_LONGEST_TEXT = 32_767
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_BOLD, _MUTED = Font(bold=True), Font(italic=True, color="FF808080")


class Uncalculated(str):
    """A formula whose result the file does not hold, as when a script wrote it."""


def read_sheets(content: bytes, path: FilePath) -> dict[str, Rows]:
    """The values of each worksheet. A formula gives its saved result; a cell merged downwards fills its rows."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which we do not read
            _check_archive(archive, len(content), path)
            return _values(content, archive, path)
    except ReliabilityDataError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl share no base class for damage
        problem = f"is cut short, damaged or no Excel workbook ({cause_of(error)})"
        raise refusal(path, problem, "Save it again as .xlsx") from error


def _check_archive(archive: zipfile.ZipFile, packed: int, path: FilePath) -> None:
    # zipfile stops unpacking a member at its declared size, so the sum can be trusted.
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > source.MAX_UNPACKED_BYTES:
        raise over_limit(path, f"{source.MAX_UNPACKED_BYTES / 1e9:g} GB unpacked")
    if unpacked > max(source.RATIO_FROM_BYTES, source.MAX_PACKING_RATIO * packed):
        raise over_limit(path, f"{source.MAX_PACKING_RATIO} times its own size when unpacked")
    if "[Content_Types].xml" not in archive.namelist():
        raise refusal(path, "is an archive, but no Excel workbook", "Unpack it, or save it as .xlsx")
    for member in archive.infolist():
        with archive.open(member) as part:
            if b"<!ENTITY" in part.read(65_536).replace(b"\0", b""):
                raise refusal(path, "defines XML entities, which no spreadsheet does", "Save it again as .xlsx")


def _values(content: bytes, archive: zipfile.ZipFile, path: FilePath) -> dict[str, Rows]:
    sheets: dict[str, Rows] = {}
    formulas: dict[str, set[tuple[int, int]]] = {}
    cells_left = source.MAX_CELLS
    with closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, keep_links=False)) as book:
        parts = {sheet.title: sheet._worksheet_path for sheet in book.worksheets}
        for sheet in book.worksheets:
            rows = sheets[sheet.title] = {}
            width = 0
            for number, cells in _numbered(sheet, path):
                width = max(width, len(cells))
                if number * width > cells_left:
                    raise over_limit(path, f"{source.MAX_CELLS:,} cells")
                if any(cell.value is not None for cell in cells):
                    rows[number] = [cell.value for cell in cells]
                    for column in (at for at, cell in enumerate(cells) if cell.data_type == "f"):
                        formulas.setdefault(sheet.title, set()).add((number, column))
            cells_left -= max(rows, default=0) * width
    if formulas:
        _insert_results(content, sheets, formulas, path)
    for title, rows in sheets.items():
        _fill_merged(rows, archive.read(parts[title]), path)
    return sheets


def _numbered(sheet: Any, path: FilePath) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # some programs declare a wrong size, and openpyxl would stop there
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if number > _LAST_ROW:
            raise over_limit(path, f"{_LAST_ROW:,} rows in a sheet")
        yield number, cells


def _insert_results(
    content: bytes, sheets: dict[str, Rows], formulas: dict[str, set[tuple[int, int]]], path: FilePath
) -> None:
    with closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)) as book:
        for title, places in formulas.items():
            for number, cells in _numbered(book[title], path):
                for column, cell in enumerate(cells):
                    if (number, column) in places:
                        row = sheets[title][number]
                        calculated = cell.value is not None or cell.data_type == "str"
                        row[column] = cell.value if calculated else Uncalculated(row[column])


def _fill_merged(rows: Rows, xml: bytes, path: FilePath) -> None:
    spanned = 0
    for match in _MERGED.finditer(xml) if b"mergeCell" in xml else ():
        left, top, _, bottom = range_boundaries(match[1].decode())
        if len(rows.get(top, ())) < left:
            continue
        spanned += abs(bottom - top) * left
        if spanned > source.MAX_CELLS:
            raise over_limit(path, f"{source.MAX_CELLS:,} cells")
        for row in (rows[number] for number in range(top + 1, bottom + 1) if number in rows):
            row.extend([None] * (left - len(row)))
            row[left - 1] = rows[top][left - 1]


@dataclass
class Sheet:
    """A table to write, without its index. ``muted`` marks the cells to show in grey italics."""

    frame: pd.DataFrame
    title: str = ""
    muted: Mapping[str, Iterable[bool]] = field(default_factory=dict)
    frozen_columns: int = 1


def write_workbook(path: FilePath, sheets: Mapping[str, Sheet]) -> None:
    """Writes the sheets, whole or not at all. Text stays text, whatever it starts with."""
    for name, sheet in sheets.items():
        longest = max(
            (len(x) for x in sheet.frame.select_dtypes(exclude="number").to_numpy().flat if isinstance(x, str)),
            default=0,
        )
        if (
            len(sheet.frame) > _LAST_ROW - 2
            or longest > _LONGEST_TEXT
            or not re.fullmatch(r"[^\\*?:/\[\]]{1,31}", name)
        ):
            raise refusal(path, f"Excel cannot hold the table {name}: its name, its size or a text in it", "Write JSON")
    with whole_file(path) as draft:
        book = openpyxl.Workbook(write_only=True)
        for name, sheet in sheets.items():
            _fill(book.create_sheet(name), sheet)
        book.save(draft)


def _fill(worksheet: Any, sheet: Sheet) -> None:
    frame = sheet.frame
    for at, heading in enumerate(frame.columns):
        texts = [len(value) for value in frame.iloc[:200, at] if isinstance(value, str)]
        worksheet.column_dimensions[get_column_letter(at + 1)].width = min(max(len(str(heading)), 9, *texts) + 3, 90)
    worksheet.freeze_panes = f"{get_column_letter(sheet.frozen_columns + 1)}{3 if sheet.title else 2}"
    bold, grey = _style(worksheet, _BOLD), _style(worksheet, _MUTED)
    if sheet.title:
        worksheet.append([_cell(worksheet, sheet.title, grey)])
    worksheet.append([_cell(worksheet, heading, bold) for heading in frame.columns])
    muted = [list(sheet.muted.get(heading, ())) for heading in frame.columns]
    for at, row in enumerate(frame.itertuples(index=False, name=None)):
        styles = (grey if marks and marks[at] else None for marks in muted)
        worksheet.append([_cell(worksheet, value, style) for value, style in zip(row, styles, strict=True)])


def _style(worksheet: Any, font: Font) -> Any:
    """openpyxl looks a font up anew for each cell that is given one, which takes longer than writing the cell."""
    cell = WriteOnlyCell(worksheet)
    cell.font = font
    return cell._style


def _cell(worksheet: Any, value: Any, style: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True:
        return None
    if isinstance(value, int | float) and math.isfinite(value):
        # openpyxl keeps 16 digits, and some floats need 17 to come back the same.
        exact = isinstance(value, int) or float(f"{value:.16g}") == value
        if exact and style is None:
            return value
        cell = WriteOnlyCell(worksheet, value if exact else repr(value))
        if not exact:
            cell.data_type = "n"
    else:
        cell = WriteOnlyCell(worksheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        cell.data_type = "s"  # else openpyxl stores text that starts with = as a formula
    if style is not None:
        cell._style = style
    return cell
