"""Reliability data from a workbook or CSV files into a net: all of it, or nothing."""

import gc
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.attributes import set_reliability
from pp_reliability.data.cells import Cells
from pp_reliability.data.checks import meant_column, require_net
from pp_reliability.data.columns import BY_NAME, PROTECTION_KINDS, TABLES, TRAFO_TABLES, Column, columns_of
from pp_reliability.data.line_kinds import is_cable, line_kinds
from pp_reliability.data.typical import DEFAULT_SET, typical_set
from pp_reliability.errors import Problem, ReliabilityDataError
from pp_reliability.files.csv_files import unguarded
from pp_reliability.files.source import FilePath, refusal
from pp_reliability.files.tables import Table, check_tables, heading_key, read_tables, tidy
from pp_reliability.files.units import parse_unit
from pp_reliability.files.values import NO_VALUE
from pp_reliability.workbook.completed import completed_columns
from pp_reliability.workbook.template import ABOUT, CONTEXT, FORMAT_NAME, FORMAT_VERSION, MARK, TYPICAL, typical_texts

_KEYS = ("index", "name", "std_type")
_HEADINGS = (*_KEYS, "table", *BY_NAME)
_SYNONYMS = {"transformer": "trafo", "switches": "switch", "buses": "bus", "cable": "line"}
_PANDAPOWER_SWITCH_TYPES = ("cb", "ls", "lbs", "ds")


class _Entry(NamedTuple):
    """A value for one cell of the net, and the row that gives it. None empties the cell."""

    value: Any
    sheet: Table
    row: int


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large workbook makes millions of objects without a cycle. Searching them for one would take half the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_reliability_data(
    net: Net,
    path: FilePath,
    *,
    element: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    typical: str = DEFAULT_SET,
) -> None:
    """Set the net's reliability columns from an ``.xlsx`` workbook, a CSV file or a folder of CSV files.

    A row names its elements by ``index``, else ``name``, else ``std_type``; a value for one element goes before one
    for its type. The net's table follows from a column ``table``, the name of the sheet or file, or the headings;
    ``element`` names it outright. Empty cells and those marked "(typical)" change nothing, and the word "typical"
    alone empties the net's cell. ``decimal`` and ``encoding`` settle what a CSV file leaves open. ``typical`` is
    the option of the study to come: a marked cell that shows another value gets a warning, unless that is the RBTS's.

    If anything is wrong, the error lists every bad row and the net is not changed.
    """
    require_net(net)
    typical_set(typical)
    if element is not None and element not in TABLES:
        raise ReliabilityDataError(f"element={element!r} carries no reliability data. Use one of {', '.join(TABLES)}.")
    plan = _Plan(net)
    sheets = _read_sheets(Path(path).expanduser(), decimal, encoding, plan.problems)
    for sheet in sheets:
        plan.add_sheet(sheet, element)
    check_tables(sheets, plan.problems, warn=False)
    if not plan.columns_found:
        remedy = "Give it a header with index, name or std_type and columns such as repair_time_h"
        check_tables(sheets, refusal(path, "holds no rows of reliability data", remedy).problems)
    trial, changed = plan.trial()
    plan.remark_on_stale_marks(trial, typical)
    plan.remark_on_idle_type_rows()
    check_tables(sheets)
    for table, name in sorted(changed):
        net[table][name] = trial[table][name]


def _read_sheets(path: Path, decimal: str | None, encoding: str | None, problems: list[Problem]) -> list[Table]:
    files = [path]
    if path.is_dir():
        files = sorted(
            file for file in path.iterdir() if file.suffix.lower() in (".csv", ".tsv") and file.name[0] != "."
        )
    sheets = []
    for file in files:
        try:
            sheets += read_tables(file, headings=_HEADINGS, decimal=decimal, encoding=encoding)
        except ReliabilityDataError as error:
            if not error.problems:
                raise
            problems += error.problems
    for sheet in sheets:
        version = re.search(rf"{FORMAT_NAME} (\d{{1,9}})", sheet.title, re.IGNORECASE)
        if version and int(version[1]) > FORMAT_VERSION:
            raise refusal(sheet.place, f"has format {version[1]}, which is newer than ours", "Update pp-reliability")
    return [sheet for sheet in sheets if heading_key(sheet.name) != ABOUT]


def _table_named(text: str) -> str | None:
    """The one table of the net that a name such as "Lines 2024" or "trafo_by_type" mentions."""
    words = re.sub(r"[\W_]+", "_", text.casefold())
    words = re.sub(r"(?<![a-z\d])(\d{1,3}_?bus|bus_?\d{1,3})(?![a-z\d])", "_", words)  # "RBTS Bus 2" names a grid
    found = set()
    for name in sorted((*TABLES, *_SYNONYMS), key=len, reverse=True):
        words, count = re.subn(rf"(?<![a-z]){name}s?(?![a-z\d])", "_", words)
        if count:
            found.add(_SYNONYMS.get(name, name))
    return found.pop() if len(found) == 1 else None


class _Plan:
    """Collects what the files ask for, and what is wrong with it, before the net is touched."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.problems: list[Problem] = []
        self.columns_found = False
        # Each by (table, column), then by the element's index.
        self._by_type: dict[tuple[str, str], dict[Any, _Entry]] = defaultdict(dict)
        self._by_element: dict[tuple[str, str], dict[Any, _Entry]] = defaultdict(dict)
        # A sheet, a table of the net, a column, and the texts that carry the mark with the element of each row.
        self._marked: list[tuple[Table, str, str, pd.DataFrame]] = []

    def add_sheet(self, sheet: Table, element: str | None) -> None:
        ours = [name for name in sheet.cells if name in BY_NAME]
        known = [*_HEADINGS, *CONTEXT, "count"]
        for name in (name for name in sheet.written if name not in known and sheet.cells[name].notna().any()):
            if meant := next(filter(None, (meant_column(table, name) for table in TABLES)), None):
                remedy = "Correct the heading, or remove the column"
                sheet.report((), sheet.written[name], f"looks like {meant}", remedy)
                known.append(name)
        if not ours:
            sheet.remark((), "", "has no reliability column and is not read", "Check its header")
            return
        sheet.unread(known)
        if not any(key in sheet.cells for key in _KEYS):
            sheet.report((), "", "has no column index, name or std_type", "Add one, to say which elements are meant")
            return
        self.columns_found |= not sheet.cells.empty
        sheet.quantities.update(name for name in ours if BY_NAME[name].kind == "number")
        sheet.quantities.update(("vn_kv", "length_km", "p_mw"))
        values = {name: _values(sheet, BY_NAME[name]) for name in ours if sheet.cells[name].notna().any()}
        for table, rows in self._tables_of_rows(sheet, element, ours).items():
            targets = _targets(sheet, rows, self.net[table], table)
            single = pd.Series({row: labels[0] for row, (labels, by_type) in targets.items() if not by_type})
            _check_context(sheet, single, self.net[table])
            for name, (given, marked) in values.items():
                self._add_column(sheet, table, name, {row: given[row] for row in rows if row in given}, targets)
                shown = pd.concat({"text": marked, "label": single}, axis=1, join="inner")
                self._marked += [(sheet, table, name, shown)] * bool(len(shown))

    def _table_of_sheet(self, sheet: Table, ours: list[str], present: list[str]) -> str | None:
        """The table that the sheet is named after, unless its headings or its elements' names fit another alone."""
        named = _table_named(sheet.name)
        if named and heading_key(sheet.name).removesuffix("_by_type").rstrip("s") == named.rstrip("s"):
            return named
        fitting = [table for table in present if set(ours) <= set(columns_of(table))]
        for key in ("name", "std_type"):
            if len(fitting) > 1 and (names := set(sheet.cells.get(key, pd.Series()).dropna().map(tidy))):
                holding = [table for table in fitting if names <= set(map(tidy, self.net[table].get(key, ())))]
                fitting = holding or fitting
        return fitting[0] if len(fitting) == 1 else named

    def _tables_of_rows(self, sheet: Table, element: str | None, ours: list[str]) -> dict[str, list[int]]:
        present = [table for table in TABLES if len(self.net.get(table, ()))]
        usual = element or self._table_of_sheet(sheet, ours, present)
        # On a sheet of switches, "element" is pandapower's own column of that name.
        own = "table" if "table" in sheet.cells or "et" in sheet.cells else "element"
        texts = sheet.texts(own).fillna("")
        named = {text: _table_named(text) if text and not text.isdecimal() else usual for text in texts.unique()}
        rows = defaultdict(list)
        for row, text in zip(texts.index, texts.tolist(), strict=True):
            rows[named[text]].append(row)
        if unknown := rows.pop(None, None):
            remedy = (
                f"Give one of {', '.join(present)} as the name of the sheet or file, in a column table, or as element"
            )
            sheet.report(unknown, "", "does not say which table of the net is meant", remedy)
        for table in set(rows) - set(present):
            sheet.report(rows.pop(table), "", f"the net has no {table}", "Check that the data belongs to this grid")
        return {str(table): found for table, found in rows.items()}

    def _add_column(
        self, sheet: Table, table: str, name: str, given: dict[int, Any], targets: dict[int, tuple[list[Any], bool]]
    ) -> None:
        if given and name not in columns_of(table):
            remedy = f"Use {meant}" if (meant := meant_column(table, name)) else "Empty these cells"
            sheet.report(given, name, f"a {table} has no such column", remedy)
            return
        cells = Cells({table: pd.DataFrame({name: pd.Series(given, dtype=object).infer_objects()})})
        cells.get(table, name)
        sheet.problems += [replace(problem, table=sheet.place) for problem in cells.problems]
        clashes = defaultdict(set)
        for row in (row for row in given if row in targets):
            labels, by_type = targets[row]
            entries = (self._by_type if by_type else self._by_element)[table, name]
            for label in labels:
                first = entries.setdefault(label, _Entry(given[row], sheet, row))
                if first.value != given[row]:
                    clashes[f"row {first.row}" + (f" of {first.sheet.place}" if first.sheet is not sheet else "")].add(
                        row
                    )
        for other, rows in clashes.items():
            sheet.report(sorted(rows), name, f"gives the same {table} another value than {other}", "Keep one of them")

    def remark_on_stale_marks(self, trial: Net, typical: str) -> None:
        """Cells whose value was edited while the mark stayed: it is typical neither before nor after the import."""
        stale = []
        for sheet, table, name, shown in self._marked:
            own = trial[table][name].dropna().index if name in trial[table] else ()
            stale.append((sheet, table, name, shown[~shown["label"].isin(own)]))
        nets = itertools.chain(_readings(trial), _readings(self.net))
        # A file does not say which options it was written with. Those of release 0.1 show the values of the RBTS.
        options = list(itertools.product(dict.fromkeys((typical, "rbts")), (True, False)))
        for net, values, assume_protection in ((net, *option) for net in nets for option in options):
            if all(shown.empty for *_, shown in stale):
                break
            try:
                completed = completed_columns(net, assume_protection=assume_protection, typical=values)
            except ReliabilityDataError:  # for validate to report
                return
            for at, (sheet, table, name, shown) in enumerate(stale):
                if name in completed[table]:
                    texts = typical_texts(completed[table][name])[net[table].index.get_indexer(shown["label"])]
                    stale[at] = sheet, table, name, shown[shown["text"].to_numpy() != texts]
        reason = f"is marked {MARK} and so not read, yet differs from the typical value", "Remove the mark to use it"
        for sheet, _, name, shown in stale:
            if len(shown):
                sheet.remark(shown.index, name, *reason)

    def remark_on_idle_type_rows(self) -> None:
        """Values for a std_type that no element takes."""
        for key, entries in self._by_type.items():
            own = self._by_element[key]
            rows = {(entry.sheet.place, entry.row): entry for entry in entries.values()}
            for label, entry in entries.items():
                if own.get(label, entry).value == entry.value:
                    rows.pop((entry.sheet.place, entry.row), None)
            problem = f"has no effect, as each {key[0]} of this type has a value in its own row"
            for entry in rows.values():
                entry.sheet.remark([entry.row], key[1], problem, "Empty those cells")

    def trial(self) -> tuple[dict[str, Any], set[tuple[str, str]]]:
        """The net as the files leave it, with copies of the tables that change; and the columns that do."""
        changes: dict[tuple[str, Any], dict[str, Any]] = defaultdict(dict)
        for table, name in dict.fromkeys((*self._by_type, *self._by_element)):
            old = self.net[table][name].to_dict() if name in self.net[table] else {}
            for label, entry in (self._by_type[table, name] | self._by_element[table, name]).items():
                if tidy(entry.value) != tidy(old.get(label)):
                    changes[table, label][name] = entry.value
        alike = defaultdict(list)
        for (table, label), values in changes.items():
            alike[table, tuple(values)].append(label)
        trial = {**self.net, **{table: self.net[table].copy() for table, _ in alike}}
        for (table, names), labels in alike.items():
            set_reliability(
                trial, table, labels, **{name: [changes[table, label][name] for label in labels] for name in names}
            )
        return trial, {(table, name) for table, names in alike for name in names}


def _readings(net: Net) -> Iterator[Net]:
    """The net, and copies that settle in other ways what it leaves open: the kind of a line without a type, the
    protection of a regulator, and the kind of a switch whose type is free text. A marked cell may show any of them."""
    yield net
    cells, settled = Cells(net), dict(net)
    for table in filter(cells.size, TRAFO_TABLES):
        settled[table] = net[table].assign(protected=cells.get(table, "protected") != 0)
    free_text = cells.decode("switch", "type", lambda text: text not in _PANDAPOWER_SWITCH_TYPES) == 1
    if cells.size("line"):
        in_words = cells.decode("line", "type", lambda text: text != "cs") == 1
        is_open = np.any([in_words, *line_kinds(cells).guessed_from.values()], axis=0)
        settled["line"] = net["line"].assign(type=np.where(is_cable(cells) & ~is_open, "cs", "ol"))
    yield settled
    for kind in PROTECTION_KINDS if free_text.any() else ():
        yield settled | {"switch": net["switch"].assign(type=np.where(free_text, kind, net["switch"]["type"]))}


def _values(sheet: Table, column: Column) -> tuple[dict[int, object], pd.Series]:
    """By row: the user's own values, with None for "typical", and the texts of the cells that carry the mark."""
    name = column.name
    cells = sheet.cells[name]
    texts = {cell: cell.casefold() for cell in set(cells.tolist()) if isinstance(cell, str)}
    marks = {cell: text[: -len(MARK)].strip().replace(",", ".") for cell, text in texts.items() if text.endswith(MARK)}
    marked, emptied = cells.isin(marks), cells.isin([cell for cell, text in texts.items() if text == TYPICAL])
    sheet.cells[name] = cells.where(~marked & ~emptied, None)
    if column.kind == "number":
        values = sheet.numbers(name, unit=column.unit if parse_unit(column.unit) else None, whole=name == "customers")
    else:
        values = sheet.flags(name) if column.kind == "flag" else sheet.texts(name).dropna().map(unguarded)
    return values.dropna().to_dict() | dict.fromkeys(cells.index[emptied]), cells[marked].map(marks)


def _targets(sheet: Table, rows: list[int], frame: pd.DataFrame, table: str) -> dict[int, tuple[list[Any], bool]]:
    """By row: the indices of the elements that it means, and whether it names them by their type."""
    index = frame.index.tolist()
    own = {key: list(map(tidy, frame[key].tolist() if key in frame else ())) for key in _KEYS[1:]}
    own["index"], names = list(map(tidy, index)), dict(zip(index, own["name"], strict=False))

    @cache
    def labels_by(key: str, spelled: Callable[[str], str]) -> dict[str, list[Hashable]]:
        found = defaultdict(list)
        for label, text in zip(index, map(spelled, own[key]), strict=False):
            found[text].append(label)
        return found

    keys = {key: dict(zip(sheet.cells.index, _key_texts(sheet, key, own[key]), strict=True)) for key in _KEYS}
    targets, bad = {}, defaultdict(list)
    for row in rows:
        key = next((key for key in _KEYS if keys[key][row]), "")
        text, labels = keys[key][row] if key else "", []
        if key:
            text = re.sub(r"[.,]0{1,2}$", "", text) if key == "index" and not text.isdecimal() else text
            labels = labels_by(key, str).get(text) or labels_by(key, str.casefold).get(text.casefold(), [])
        name = keys["name"][row].casefold()
        if not key:
            bad["", "has no index, name or std_type", "Fill in one of them"].append(row)
        elif not labels:
            bad[
                key, f"no {table} of the net has this {key}", "Check it, and that the data belongs to this grid"
            ].append(row)
        elif len(labels) > 1 and key != "std_type":
            bad[key, f"more than one {table} has this {key}", "Give each its own index, and use that"].append(row)
        elif key == "index" and name and names.get(labels[0]) and not _same_name(name, names[labels[0]].casefold()):
            remedy = "Check that the data belongs to this grid, or empty either the name or the index"
            bad["name", f"the {table} with this index has another name", remedy].append(row)
        else:
            targets[row] = labels, key == "std_type"
    for reason, bad_rows in bad.items():
        sheet.report(bad_rows, *reason)
    return targets


def _key_texts(sheet: Table, key: str, in_net: list[str]) -> list[str]:
    """The column as texts. "NA" is no value, unless an element is named so."""
    if key not in sheet.cells:
        return [""] * len(sheet.cells)
    known = set(in_net)
    texts = (unguarded(cell) if isinstance(cell, str) else tidy(cell) for cell in sheet.cells[key].tolist())
    return [text if text in known or text.lower() not in NO_VALUE else "" for text in texts]


def _check_context(sheet: Table, labels: pd.Series, frame: pd.DataFrame) -> None:
    """Remarks on columns that we do not read and that differ from the net: edited, or of another grid."""
    lenient = replace(sheet, problems=[])
    for name in CONTEXT:
        if name in sheet.cells and name in frame and frame[name].dtype.kind in "biuf" and frame.index.is_unique:
            kind = frame[name].dtype.kind
            written = (lenient.flags if kind == "b" else lenient.numbers)(name).astype(float).loc[labels.index]
            own = frame[name].astype(float).loc[labels].to_numpy()
            # A spreadsheet saves CSV with the digits that it shows.
            rows = written.index[(written - own).abs() > (0.01 * abs(own) + 0.005 if kind == "f" else 0)]
            if len(rows):
                remedy = "Change it in the grid itself, and check that the data belongs to this grid"
                sheet.remark(rows, name, "differs from the net and is not read", remedy)


def _same_name(written: str, own: str) -> bool:
    """A spreadsheet drops the leading zeros of a name such as 007."""
    return written.lstrip("0") == own.lstrip("0")
