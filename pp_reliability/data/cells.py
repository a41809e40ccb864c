"""Reads the net's cells into arrays, and notes every bad one on the way."""

import reprlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.columns import BY_NAME, PANDAPOWER_RANGES, Column
from pp_reliability.errors import Problem, ReliabilityDataError

Read = TypeVar("Read")

EMPTY = -1
ALL_PHASES = 0b111
_BAD = -2
_NEVER_EMPTY = ("in_service", "closed", "scaling")  # pandapower has no default for an empty cell of these
_UNBOUNDED = ("min_p_mw", "max_p_mw", "max_e_mwh", "max_i_ka")  # an infinite bound is no bound
_FLAGS = {"true": 1, "yes": 1, "1": 1, "1.0": 1, "false": 0, "no": 0, "0": 0, "0.0": 0}


def phase_mask(text: str) -> int:
    """Phases as bits, a = 1, b = 2 and c = 4."""
    letters = [letter for letter in text if letter not in " ,+"]
    if not letters or not set(letters) <= set("abc") or len(set(letters)) < len(letters):
        return _BAD
    return sum(1 << "abc".index(letter) for letter in letters)


def phase_letters(mask: int) -> str:
    return "".join(letter for bit, letter in enumerate("abc") if mask >> bit & 1)


def _as_text(value: Any) -> str:
    """Excel reads the text "1" back as a number."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


class Cells:
    """Typed, checked access to the columns of a net. A missing column reads like an empty one.

    A bad cell reads as empty and leaves a ``Problem``, so that one pass finds them all.
    """

    def __init__(self, net: Net) -> None:
        self.net = net
        self.problems: list[Problem] = []
        self.asked: set[tuple[str, str]] = set()  # those of our columns that have been read
        self.gaps_asked: set[tuple[str, str]] = set()  # those of which it only matters which cells are empty
        self._known: dict[tuple[str, str], Any] = {}
        # Of the tables in which ``SplitCells`` has given units rows of their own.
        self._origins: dict[str, np.ndarray] = {}
        self._indices: dict[str, pd.Index] = {}

    def branch(self, net: Net, edited: Collection[tuple[str, str]] = ()) -> Self:
        """Cells of a net that differs in the ``edited`` columns only. What was read of the others is kept."""
        cells = type(self)(net)
        cells.asked, cells.gaps_asked = set(self.asked), set(self.gaps_asked)
        stale = {(table, key) for table, name in edited for key in (name, f"text of {name}", f"hint of {name}")}
        cells._known = {key: values for key, values in self._known.items() if key not in stale}
        return cells

    @contextmanager
    def unrecorded(self) -> Iterator[None]:
        """Keep these reads out of ``asked``. Only for steps that a prepared study repeats when failure data changes."""
        before = set(self.asked)
        yield
        self.asked = before

    def frame(self, table: str) -> pd.DataFrame:
        return self.net[table] if table in self.net else pd.DataFrame()

    def has(self, table: str, name: str) -> bool:
        return name in self.frame(table).columns

    def size(self, table: str) -> int:
        return len(self.frame(table).index)

    def index(self, table: str) -> pd.Index:
        """The index of the user's table. Its rows come first in ``frame``."""
        return self._indices[table] if table in self._indices else self.frame(table).index

    def origin(self, table: str) -> np.ndarray:
        """For each row, its position in the user's table."""
        return self._origins[table] if table in self._origins else np.arange(self.size(table))

    def labels(self, table: str, rows: np.ndarray) -> tuple[Any, ...]:
        """The index labels of the rows that a mask or positions select."""
        return tuple(self.frame(table).index.to_numpy()[rows].tolist())

    def rank(self, table: str) -> np.ndarray:
        """Each row's place in the order of the labels, numbers before texts. Shuffled rows then give one result."""
        index = self.frame(table).index
        if index.dtype.kind in "iuf":
            order = np.argsort(index.to_numpy(), kind="stable")
        else:
            keys = [(0, label, "") if isinstance(label, Real) else (1, 0, str(label)) for label in index]
            order = np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        return rank

    def complain(self, table: str, bad: np.ndarray, column: str, problem: str, remedy: str) -> None:
        """Note a problem for the rows where ``bad`` is set, if there are any."""
        if bad.any():
            rows = self.labels(table, np.unique(self.origin(table)[bad]))
            self.problems.append(Problem(table, rows, column, problem, remedy))

    def raise_problems(self) -> None:
        if self.problems:
            raise ReliabilityDataError(self.problems)

    def get(self, table: str, name: str) -> np.ndarray:
        """One of our columns: numbers with NaN, or codes with ``EMPTY``, where a cell is empty."""
        self.asked.add((table, name))
        return self.cached(table, name, lambda: self._read(table, BY_NAME[name]))

    def gaps(self, table: str, name: str) -> np.ndarray:
        """Which cells of one of our columns of numbers are empty."""
        self.gaps_asked.add((table, name))
        with self.unrecorded():
            return np.isnan(self.get(table, name))

    def known(self, table: str, name: str) -> np.ndarray | None:
        """What ``get`` has returned for this column, whatever the net holds by now."""
        return self._known.get((table, name))

    def filled(self, table: str, name: str) -> np.ndarray:
        """One of our columns, with its fixed default in the empty cells."""
        column, values = BY_NAME[name], self.get(table, name)
        if column.kind == "number":
            return np.where(np.isnan(values), float(column.default or 0.0), values)
        values = np.where(values == EMPTY, self._parser(column)(str(column.default).lower()), values)
        return values == 1 if column.kind == "flag" else values

    def text(self, table: str, name: str) -> tuple[np.ndarray, list[str]]:
        """A text column as codes into its distinct, stripped texts."""

        def read() -> tuple[np.ndarray, list[str]]:
            frame = self.frame(table)
            if name not in frame.columns or frame.empty:
                return np.full(self.size(table), EMPTY), []
            try:
                codes, distinct = frame[name].factorize()
            except TypeError:  # a list or a dict in a cell
                codes, distinct = frame[name].map(str, na_action="ignore").factorize()
            texts = [_as_text(value) for value in distinct]
            code_of = {text: code for code, text in enumerate(dict.fromkeys(filter(None, texts)))}
            return np.array([*(code_of.get(text, EMPTY) for text in texts), EMPTY])[codes], list(code_of)

        return self.cached(table, f"text of {name}", read)

    def decode(self, table: str, name: str, parse: Callable[[str], int]) -> np.ndarray:
        """Each cell's lower-case text through ``parse``."""
        codes, texts = self.text(table, name)
        return np.array([*(parse(text.lower()) for text in texts), EMPTY])[codes]

    def number(self, table: str, name: str, default: float | None = None, lowest: float = -np.inf) -> np.ndarray:
        """One of pandapower's own numbers. Without a default, an empty cell is a problem, unless its row is absent."""

        def read() -> np.ndarray:
            least, most = PANDAPOWER_RANGES.get(name, (lowest, np.inf))
            values, bad = self._numbers(table, name, least, most, self._complain_if_present)
            if default is None or (name in _NEVER_EMPTY and name in self.frame(table).columns):
                self._complain_if_present(table, np.isnan(values) & ~bad, name, "is empty", "Enter a number")
            return values

        values = self.cached(table, name, read)
        return np.where(np.isnan(values), default or 0.0, values)

    def hint(self, table: str, name: str) -> np.ndarray:
        """One of pandapower's numbers that only serves as evidence, so that a bad cell is no problem. It reads as 0."""
        values = self.cached(table, f"hint of {name}", lambda: self._numbers(table, name, -np.inf, np.inf, _ignore)[0])
        return np.nan_to_num(values)

    def flag(self, table: str, name: str, default: bool = True) -> np.ndarray:
        """One of pandapower's own flags. A missing column takes the default."""

        def read() -> np.ndarray:
            values = self._read(table, Column(name, (table,), "flag", "", ""))
            if name in _NEVER_EMPTY and name in self.frame(table).columns and (values == EMPTY).any():
                self.complain(table, self.frame(table)[name].isna().to_numpy(), name, "is empty", "Enter True or False")
            return values

        values = self.cached(table, name, read)
        return np.where(values == EMPTY, default, values == 1)

    def position(self, table: str, name: str, target: str = "bus", rows: np.ndarray | None = None) -> np.ndarray:
        """The row of ``target`` that each cell refers to. ``rows`` masks the cells that refer to that table."""

        def read() -> np.ndarray:
            if not self.size(table):
                return np.zeros(0, np.int64)
            if name not in self.frame(table).columns:
                self.problems.append(Problem(table, (), name, "is missing", "Restore this column of pandapower's"))
                return np.full(self.size(table), EMPTY)
            index = self.index(target)
            if not index.is_unique:  # reported by the checks of the tables
                return np.full(self.size(table), EMPTY)
            found = index.get_indexer(self.frame(table)[name].to_numpy())
            missing = found < 0 if rows is None else (found < 0) & rows
            remedy = f"Enter an index of net.{target}, or drop the row"
            self._complain_if_present(table, missing, name, f"refers to a {target} that does not exist", remedy)
            return found

        return self.cached(table, f"{name} in {target}", read)

    def cached(self, table: str, key: str, read: Callable[[], Read]) -> Read:
        """What ``read`` gives, kept under this key."""
        if (table, key) not in self._known:
            self._known[table, key] = read()
        return self._known[table, key]

    def _complain_if_present(self, table: str, bad: np.ndarray, column: str, problem: str, remedy: str) -> None:
        """As in a load flow, a row may have gaps if it or its bus is out of service."""
        if bad.any():
            frame, buses = self.frame(table), self.frame("bus")
            present = self.flag(table, "in_service")
            if "bus" in frame.columns:
                present &= ~frame["bus"].isin(buses.index[~self.flag("bus", "in_service")]).to_numpy()
            self.complain(table, bad & present, column, problem, remedy)

    def _read(self, table: str, column: Column) -> np.ndarray:
        if column.kind == "number":
            return self._numbers(table, column.name, column.lowest, column.highest, self.complain)[0]
        if column.kind == "text":
            return self.text(table, column.name)[0]
        frame = self.frame(table)
        if column.kind == "flag" and column.name in frame.columns and frame[column.name].dtype == bool:
            return frame[column.name].to_numpy().astype(np.int64)
        codes = self.decode(table, column.name, self._parser(column))
        bad = codes == _BAD
        if bad.any():
            allowed = {"flag": "True or False", "phases": "a, b, c or several, such as ab"}.get(column.kind)
            remedy = f"Enter {allowed or 'one of ' + ', '.join(column.choices)}, or leave it empty"
            self.complain(table, bad, column.name, f"{self._example(table, column.name, bad)} is unknown", remedy)
        return np.where(bad, EMPTY, codes)

    @staticmethod
    def _parser(column: Column) -> Callable[[str], int]:
        if column.kind == "phases":
            return phase_mask
        known = _FLAGS if column.kind == "flag" else {choice: code for code, choice in enumerate(column.choices)}
        return lambda text: known.get(text, _BAD)

    def _example(self, table: str, name: str, bad: np.ndarray) -> str:
        return reprlib.repr(self.frame(table)[name].iloc[[int(np.argmax(bad))]].tolist()[0])

    def _numbers(
        self, table: str, name: str, lowest: float, highest: float, complain: Callable[..., None]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and which cells are bad."""
        frame = self.frame(table)
        bad = np.zeros(len(frame.index), bool)
        if not len(bad) or name not in frame.columns:
            return np.full(len(bad), np.nan), bad
        cells = frame[name]
        if cells.dtype.kind in "fiu":
            values = np.array(cells.to_numpy(np.float64, na_value=np.nan))
        else:
            codes, texts = self.text(table, name)
            values = np.array([*(_parse_number(text) for text in texts), np.nan])[codes]
            bad = np.isnan(values) & (codes != EMPTY)
            if bad.any():
                problem = f"{self._example(table, name, bad)} is not a number"
                complain(table, bad, name, problem, "Enter a number with a decimal point, or leave it empty")
        if name in _UNBOUNDED:
            values[np.isinf(values)] = np.nan
        outside = (values < lowest) | (values > highest) | np.isinf(values)
        if outside.any():
            if highest < np.inf:
                wanted = f"a number from {lowest:,.15g} to {highest:,.15g}"
            else:
                wanted = "a finite number" + (f" of {lowest:g} or more" if lowest > -np.inf else "")
            complain(table, outside, name, f"{self._example(table, name, outside)} is out of range", f"Enter {wanted}")
            values[outside] = np.nan
        return values, bad | outside


def _ignore(*complaint: object) -> None:
    pass


def _parse_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
