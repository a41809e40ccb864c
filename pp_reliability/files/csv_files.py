"""Writing CSV files that a spreadsheet opens safely and that read back the same."""

import csv
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from pp_reliability.files.output import whole_file
from pp_reliability.files.tables import EITHER_WAY, check_decimal
from pp_reliability.files.workbooks import Sheet

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv_files(files: Mapping[Path, Sheet], *, decimal: str = ".") -> None:
    """Writes every file before it puts any in place. With a decimal comma, semicolons separate the cells."""
    check_decimal(decimal)
    with ExitStack() as drafts:
        for path, sheet in files.items():
            draft = drafts.enter_context(whole_file(path))
            # Without the byte-order mark Excel takes UTF-8 for the local code page.
            with draft.open("w", encoding="utf-8-sig", newline="") as file:
                writer = csv.writer(file, delimiter=";" if decimal == "," else ",")
                writer.writerows([[sheet.title]] if sheet.title else [])
                rows = (sheet.frame.columns, *sheet.frame.itertuples(index=False, name=None))
                writer.writerows([_text(cell, decimal) for cell in row] for row in rows)


def write_csv_folder(folder: Path, sheets: Mapping[str, Sheet], *, decimal: str = ".") -> None:
    """One file for each sheet. The folder is made if need be, and its other files are left alone."""
    is_new = not folder.exists()
    folder.mkdir(exist_ok=True)
    try:
        write_csv_files({folder / f"{name}.csv": sheet for name, sheet in sheets.items()}, decimal=decimal)
    except BaseException:
        if is_new:
            folder.rmdir()
        raise


def _text(cell: Any, decimal: str) -> str:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float):
        text = repr(float(cell)).removesuffix(".0").replace(".", decimal)
        return f"{text}0" if decimal == "," and EITHER_WAY.fullmatch(text) else text
    # A spreadsheet would calculate such a text. The apostrophe is its own mark for "keep as text".
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else str(cell)


def unguarded(text: str) -> str:
    """A text without the apostrophe that keeps it from being a formula."""
    return text[1:] if text.startswith("'") and text[1:].lstrip().startswith(_FORMULA_STARTS) else text
