"""Demand profiles: named series of factors that each cover one year in equal steps."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions, Kind
from pp_reliability.data.cells import Cells
from pp_reliability.data.columns import HIGHEST_FACTOR
from pp_reliability.errors import Problem, ReliabilityDataError

HOURS_PER_YEAR = 8760.0
DAYS_PER_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)

_LEAP_DAY = 31 + 28
_USUAL_STEPS = (12, 52, 364, 365, 366, 364 * 24, 365 * 24, 366 * 24)  # no stack of years is so long
_MERGE_REMEDY = "Give each net's profiles names of their own before merge_nets, or pass them in profiles="

Profiles: TypeAlias = pd.DataFrame | Mapping[Any, Any]


def month_hour_profile(monthly: Sequence[float] | np.ndarray, hourly: Sequence[float] | np.ndarray) -> pd.Series:
    """The 8,760 hourly factors of a year: the month's factor times that of the hour of the day.

    ``monthly`` has 12 values. ``hourly`` has 24, or 12 rows of 24 if the day's shape changes with the month.
    """
    months, hours = np.asarray(monthly, float), np.asarray(hourly, float)
    if months.shape != (12,) or hours.shape not in ((24,), (12, 24)):
        raise ReliabilityDataError(
            f"A profile needs 12 monthly and 24 (or 12 × 24) hourly factors, not {months.shape} and {hours.shape}."
        )
    return pd.Series(np.repeat(months[:, None] * hours, DAYS_PER_MONTH, axis=0).ravel(), name="factor")


def is_year(steps: int) -> bool:
    """Whether so many equal steps can be a year: months, weeks, or a whole number for each of 364 to 366 days."""
    return steps > 0 and (steps in (12, 52) or any(steps % days == 0 for days in (364, 365, 366)))


def with_365_days(factors: np.ndarray) -> np.ndarray:
    """A leap year loses 29 February, and 52 weeks get their first day again. Stretching would shift the time of day."""
    steps = len(factors)
    if steps % 365 and steps % 366 == 0:
        return np.delete(factors.reshape(366, -1), _LEAP_DAY, axis=0).ravel()
    if steps % 365 and steps % 364 == 0:
        return np.append(factors, factors[: steps // 364])
    return factors


def hourly_means(factors: np.ndarray) -> np.ndarray:
    """The mean of a year's equal steps over each of its 8,760 hours."""
    if len(factors := with_365_days(factors)) == HOURS_PER_YEAR:
        return factors
    if len(factors) % HOURS_PER_YEAR == 0:
        per_hour = len(factors) // int(HOURS_PER_YEAR)
        return factors.reshape(-1, per_hour) @ np.full(per_hour, 1 / per_hour)
    steps = np.linspace(0, len(factors), int(HOURS_PER_YEAR) + 1)
    sums = np.interp(steps, np.arange(len(factors) + 1), np.append(0.0, np.cumsum(factors)))
    return np.diff(sums) / np.diff(steps)


class ProfileLibrary:
    """Finds a profile by name: in the ``profiles`` option, in ``net.load_profiles``, or in SimBench's
    ``net.profiles``."""

    def __init__(self, net: Net, given: Profiles | None, simbench_groups: Sequence[str] = ("load",)) -> None:
        simbench = net.get("profiles")
        groups = map(simbench.get, simbench_groups) if isinstance(simbench, Mapping) else ()
        tables = (given, net.get("load_profiles"), *groups)
        self._of_net: pd.DataFrame = net.get("load_profiles")
        self._maybe_stacked: dict[str, int] = {}
        self._tables = [table for table in tables if table is not None and len(table)]

    def __bool__(self) -> bool:
        return bool(self._tables)

    def find(self, name: str, problems: list[Problem]) -> np.ndarray | None:
        """The factors of a profile, or None if there is none of that name. What is wrong with it joins ``problems``."""
        for table in self._tables:
            for key in (name, f"{name}_pload", int(name) if name.isdecimal() else name):
                if key in table:
                    is_ours = table is self._of_net and isinstance(table, pd.DataFrame)
                    values = self._unstacked(table, key, problems) if is_ours else table[key]
                    return checked_series(values, "profiles", str(key), problems)
        return None

    def note_stacked(self, cells: Cells, notes: Assumptions) -> None:
        """Two years of hours, one below the other, look just like one year of half hours."""
        if self._maybe_stacked:
            text = (
                f"the {max(self._maybe_stacked.values()):,} rows of this profile are read as one year, "
                "which is wrong if merge_nets has stacked the tables of several nets"
            )
            kind: Kind = "check" if cells.size("ext_grid") > 1 else "note"
            notes.add(kind, "load_profiles", "", list(self._maybe_stacked), text, _MERGE_REMEDY)

    def _unstacked(self, table: pd.DataFrame, key: Hashable, problems: list[Problem]) -> pd.Series:
        """``merge_nets`` puts two tables one below the other, and leaves empty each column that a table lacks."""
        column = table[key]
        if self._blocks is None:
            is_one_year = isinstance(table.index, pd.DatetimeIndex) or len(table) in _USUAL_STEPS
            if not is_one_year and column.nunique() > 1:
                self._maybe_stacked[str(key)] = len(table)
            return column
        own = [block for rows in self._blocks if (block := column.iloc[rows]).notna().any()]
        if any(not np.array_equal(block, own[0]) for block in own[1:]):
            problem = "holds the profiles of several nets, one below the other, as merge_nets leaves them"
            problems.append(Problem("load_profiles", (), str(key), problem, _MERGE_REMEDY))
        return own[0] if own else column

    @cached_property
    def _blocks(self) -> list[slice] | None:
        """The rows of each stacked table, if the empty cells tell them."""
        empty = self._of_net.isna().to_numpy()
        cuts = [0, *np.flatnonzero((empty[1:] != empty[:-1]).any(axis=1)) + 1, len(empty)]
        blocks = [slice(start, end) for start, end in pairwise(cuts)]
        shared_by_all = (~empty).all(axis=0)
        has_own = [(~empty[rows.start] & ~shared_by_all).any() for rows in blocks]
        return blocks if sum(has_own) > 1 and all(is_year(rows.stop - rows.start) for rows in blocks) else None


def checked_series(values: Any, table: str, column: str, problems: list[Problem]) -> np.ndarray:
    """A year's values as an array; a constant one if they have problems."""
    series = values if isinstance(values, pd.Series) else pd.Series(values)
    numbers = series if series.dtype == float else pd.to_numeric(series, errors="coerce")
    factors = numbers.to_numpy(float, na_value=np.nan, copy=True)
    found = []
    if not np.isfinite(factors).all():
        rows = tuple(series.index[~np.isfinite(factors)].tolist())
        found.append(Problem(table, rows, column, "has gaps", "Enter a number in every row"))
    elif (huge := np.abs(factors) > HIGHEST_FACTOR).any():
        remedy = f"Enter factors of up to {HIGHEST_FACTOR:,.0f}"
        found.append(Problem(table, tuple(series.index[huge].tolist()), column, "is out of range", remedy))
    elif factors.sum() < 0:
        found.append(Problem(table, (), column, "has a negative mean", "Enter factors of 0 or more"))
    if isinstance(series.index, pd.DatetimeIndex) and len(series) > 12:
        steps = pd.Series(series.index[1:] - series.index[:-1])
        rows = tuple(series.index[1:][(steps != steps.median()).to_numpy()].tolist())
        if rows:
            remedy = "Fill in the missing steps; give local times a time zone"
            found.append(Problem(table, rows, column, "has gaps or repeats in its time steps", remedy))
        elif is_year(len(series)) and not 364 <= (days := len(series) * steps[0] / pd.Timedelta(days=1)) <= 366:
            found.append(Problem(table, (), column, f"covers {days:,.0f} days, not a year", "Give one whole year"))
        else:
            factors = _from_new_year(factors, series.index)
    if not is_year(len(factors)):
        remedy = "Give one whole year in equal steps, or build it with month_hour_profile"
        found.append(Problem(table, (), column, f"has {len(factors)} values, which is not a year", remedy))
    problems.extend(found)
    return np.ones(1) if found else factors


def _from_new_year(factors: np.ndarray, times: pd.DatetimeIndex) -> np.ndarray:
    """A year that starts on another day, such as a financial one, turned to start with January."""
    return np.roll(factors, -int(np.argmax(times.year == times.year[-1]))) if times.dayofyear[0] > 1 else factors
