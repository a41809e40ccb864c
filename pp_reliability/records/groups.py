"""The groups of elements that share one factor, and how factors get into a net."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.cells import Cells
from pp_reliability.data.columns import BY_NAME, FAILING_TABLES
from pp_reliability.data.failures import rate_columns, read_failure_data
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.network.elements import PLACES
from pp_reliability.records.expected import Expected, all_rows
from pp_reliability.results.indices import ratio

_OWN = ("element", "kind", "index")


class Groups:
    """The rows of the failing tables, grouped. No group spans two tables, whose rates have different units.

    It keeps the values that the net had, so factors can be written again and again.
    """

    def __init__(self, net: Net, expected: Expected, by: str | Sequence[str]) -> None:
        self._cells, self._expected = Cells(net), expected
        components, by = expected.components, [by] if isinstance(by, str) else list(by)
        tables = [FAILING_TABLES[code] for code in np.unique(components["table"][expected.adjustable])]
        for name in by:
            if name not in (*_OWN, *PLACES, "std_type") and not any(name in net[table] for table in tables):
                known = ", ".join((*_OWN, *PLACES))
                raise ReliabilityDataError(f"by={name!r} is unknown. Use {known}, or a column of a failing table.")
        self.data = {table: read_failure_data(self._cells, table, expected.model.typical_values) for table in tables}
        self.of_row: dict[str, np.ndarray] = {}
        names: list[tuple[str, object]] = []
        for table in tables:
            keys = [self._keys(net, table, name) for name in by or ["element"]]
            codes, distinct = pd.factorize(keys[0] if len(keys) == 1 else _joined(keys))
            self.of_row[table] = len(names) + codes
            names += [(table, name) for name in distinct]
        self.names = pd.DataFrame(names, columns=["element", "group"])
        self.count, self.of_mode = len(names), self.of_modes(expected)
        self._std_h = {table: self._cells.get(table, "repair_std_h").copy() for table in tables}

    def of_modes(self, expected: Expected, *, every: bool = False) -> np.ndarray:
        """The group of each mode of this net, or of a copy with other values; -1 for a mode that is in none. With
        ``every``, a mode whose rate is not fitted has its element's group."""
        found = np.full(len(expected.components), -1)
        for table, group in self.of_row.items():
            own = (expected.adjustable | every) & (expected.components["table"] == FAILING_TABLES.index(table))
            found[own] = group[expected.components["row"][own]]
        return found

    def sums(self, by_mode: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_mode + 1, by_mode, self.count + 1)[1:]

    def summary(self, years: float) -> pd.DataFrame:
        """Each group's exposure in km or units times years, and the means of its rates and repair times."""
        expected, modes = self._expected, self._expected.model.modes
        per_extent = np.zeros(len(modes))
        for table, data in self.data.items():
            own = (self.of_mode >= 0) & (expected.components["table"] == FAILING_TABLES.index(table))
            per_extent[own] = data.permanent_rate[expected.components["row"][own]]
        extent = ratio(expected.rate, per_extent) * ~expected.model.grid.place["temporary"][modes["place"]]
        faults = self.sums(extent * per_extent)
        return self.names.assign(
            exposure=years * self.sums(extent * expected.shown),
            rate_before=ratio(faults, self.sums(extent)),
            repair_before_h=ratio(self.sums(extent * per_extent * expected.repair_h), faults),
        )

    def most_factors(self) -> np.ndarray:
        """[rates or repairs, group]: the greatest factors that keep all values within their columns' ranges."""
        taken = np.zeros((2, self.count))
        for table, data in self.data.items():
            rate = np.fmax(data.permanent_rate, data.temporary_rate) / BY_NAME[rate_columns(table)[0]].highest
            hours = np.fmax(data.repair_time_h, self._std_h[table]) / BY_NAME["repair_time_h"].highest
            for own, shares in zip(taken, (rate, hours), strict=True):
                np.fmax.at(own, self.of_row[table], shares)
        return 1 / np.maximum(taken * (1 + 1e-9), 1e-12)

    def scale_rates(self, net: Net, factors: np.ndarray, chosen: np.ndarray) -> None:
        for table, data in self.data.items():
            permanent, temporary = rate_columns(table)
            factor, rows = factors[self.of_row[table]], chosen[self.of_row[table]]
            write(net, table, permanent, data.permanent_rate * factor, rows)
            write(net, table, temporary, data.temporary_rate * factor, rows & (data.temporary_rate > 0))

    def scale_repairs(self, net: Net, factors: np.ndarray, chosen: np.ndarray, floor_h: float = 0.0) -> None:
        for table, data in self.data.items():
            rows = chosen[self.of_row[table]]
            repair_h = scaled_times(data.repair_time_h, factors[self.of_row[table]], floor_h)
            write(net, table, "repair_time_h", repair_h, rows)
            std_h = self._std_h[table] * ratio(repair_h, data.repair_time_h)
            write(net, table, "repair_std_h", std_h, rows & ~np.isnan(std_h))

    def set(self, net: Net, column: str, values: np.ndarray, chosen: np.ndarray) -> None:
        """Gives all rows of the ``chosen`` groups their group's value."""
        for table, group in self.of_row.items():
            write(net, table, column, values[group], chosen[group])

    def _keys(self, net: Net, table: str, by: str) -> np.ndarray:
        """A row without a value goes by its kind, such as "cable up to 52 kV"."""
        model, frame = self._expected.model, net[table]
        if by in PLACES:
            return np.asarray(model.elements.of_faults(all_rows(model, table), by), object)
        if by in ("element", "index"):
            return frame.index.to_numpy(object) if by == "index" else np.full(len(frame), table, object)
        kind = np.array([item.what for item in model.typical_values], object)[self.data[table].entry]
        if by not in frame:
            return kind
        values = frame[by].to_numpy(object, na_value=None)
        return np.where(pd.isna(values) | (values == ""), kind, values)


def _joined(keys: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([", ".join(map(str, row)) for row in zip(*keys, strict=True)], object)


def scaled_times(times_h: np.ndarray, factors: np.ndarray, floor_h: float) -> np.ndarray:
    """No time crosses ``floor_h``: those below it stay as they are, and the others stay above it."""
    return np.where(times_h <= floor_h, times_h, np.maximum(times_h * factors, floor_h * (1 + 1e-4)))


def write(net: Net, table: str, column: str, values: np.ndarray, rows: np.ndarray) -> None:
    """Sets the masked ``rows`` of a column. The others keep their cells, so an empty one still says "typical"."""
    if rows.any():
        frame = net[table]
        if values.dtype == object:
            old = frame[column].astype("string") if column in frame else pd.Series(None, frame.index, "string")
            frame[column] = old.mask(rows, values)
        else:
            frame[column] = np.where(rows, values, Cells(net).get(table, column))


def switching_table(expected: Expected, after_h: np.ndarray) -> pd.DataFrame:
    """How many remote and manual switches there are, and their mean times."""
    kind, switches = expected.manual.astype(int), expected.switches
    count = np.bincount(kind, minlength=2)
    before, after = (ratio(np.bincount(kind, hours, 2), count) for hours in (switches["time_h"], after_h))
    return pd.DataFrame({"switches": count, "before_h": before, "after_h": after}, ["remote", "manual"])
