"""The record of what a study filled in, assumed or left out."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from pp_reliability.errors import AssumptionWarning, Problem, ReliabilityDataError

Kind = Literal[
    "unchecked", "typical value", "assumed protection", "misspelt column", "check", "left out", "not converged", "note"
]

_REFUSED = ("typical value", "assumed protection", "misspelt column")


class Assumption(NamedTuple):
    kind: Kind
    table: str
    column: str
    rows: tuple[Any, ...]
    text: str
    remedy: str = ""

    @property
    def distinct_rows(self) -> tuple[Any, ...]:
        """The parallel units of one row have the same label."""
        return tuple(dict.fromkeys(self.rows))

    def as_problem(self) -> Problem:
        return Problem(self.table, self.distinct_rows, self.column, self.text, self.remedy)


class Assumptions(list[Assumption]):
    def add(self, kind: Kind, table: str, column: str, rows: Sequence[Any], text: str, remedy: str = "") -> None:
        """Record something about these rows, if there are any."""
        if len(rows):
            self.append(Assumption(kind, table, column, tuple(rows), text, remedy))

    def note(self, text: str, remedy: str = "", kind: Kind = "note") -> None:
        """Record something about the whole study."""
        self.append(Assumption(kind, "", "", (), text, remedy))

    def sentences(self, kind: Kind) -> list[str]:
        return [f"{item.text[0].upper()}{item.text[1:]}." for item in self if item.kind == kind]

    def refuse(self) -> None:
        """What ``strict=True`` does."""
        refused = [
            item._replace(text=f"strict=True refuses this: {item.text}") for item in self if item.kind in _REFUSED
        ]
        if refused:
            raise ReliabilityDataError(item.as_problem() for item in refused)

    def warn(self, stacklevel: int, see: str = "result.assumptions") -> None:
        """One short warning for all but the notes."""
        count = sum(item.kind != "note" for item in self)
        if count:
            misspelt = "".join(f" {item.table}: {item.text}." for item in self if item.kind == "misspelt column")
            unfinished = "".join(f" Note that {item.text}." for item in self if item.kind == "not converged")
            message = f"{count} {'assumption' if count == 1 else 'assumptions'} made; see {see}.{misspelt}"
            warnings.warn(message + unfinished, AssumptionWarning, stacklevel=stacklevel + 1)

    def frame(self) -> pd.DataFrame:
        distinct = (a._replace(rows=a.distinct_rows) for a in self)
        rows = [(a.kind, a.table, a.column, len(a.rows) or 1, a.text, a.remedy, a.rows) for a in distinct]
        return pd.DataFrame(rows, columns=["kind", "table", "column", "count", "assumption", "remedy", "rows"])
