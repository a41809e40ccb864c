"""The failure data of every element, with typical values in the gaps."""

from dataclasses import dataclass

import numpy as np

from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import Cells
from pp_reliability.data.laws import LOGNORMAL, WEIBULL, make_laws
from pp_reliability.data.typical import TypicalSet


def rate_columns(table: str) -> tuple[str, str]:
    """The columns of a table's permanent and temporary rates."""
    per = "per_km_year" if table == "line" else "per_year"
    return f"failure_rate_{per}", f"temporary_rate_{per}"


@dataclass
class FailureData:
    """The rows of one table. The two rates are per km and circuit; times ``extent`` they are per year."""

    entries: TypicalSet
    entry: np.ndarray  # into those
    extent: np.ndarray
    permanent_rate: np.ndarray
    temporary_rate: np.ndarray
    repair_time_h: np.ndarray
    law: np.ndarray

    @property
    def takes_std(self) -> np.ndarray:
        """The rows whose law has a standard deviation of its own."""
        return (self.law["kind"] == LOGNORMAL) | (self.law["kind"] == WEIBULL)


def read_failure_data(cells: Cells, table: str, entries: TypicalSet) -> FailureData:
    entry = typical.typical_entry(cells, table, entries)
    typical_rate = np.array([item.failure_rate for item in entries])[entry]
    typical_repair_h = np.array([item.repair_time_h for item in entries])[entry]
    permanent, temporary = rate_columns(table)
    rate, repair_h = cells.get(table, permanent), cells.get(table, "repair_time_h")
    repair_h = np.where(np.isnan(repair_h), typical_repair_h, repair_h)
    std_over_mean = cells.get(table, "repair_std_h") / np.maximum(repair_h, 1e-9)
    std_over_mean[np.isnan(std_over_mean)] = typical.REPAIR_STD_OVER_MEAN
    extent = cells.number(table, "parallel", 1.0)
    return FailureData(
        entries=entries,
        entry=entry,
        extent=extent * cells.number(table, "length_km") if table == "line" else extent,
        permanent_rate=np.where(np.isnan(rate), typical_rate, rate),
        temporary_rate=cells.filled(table, temporary),
        repair_time_h=repair_h,
        law=make_laws(cells.filled(table, "repair_distribution"), std_over_mean),
    )


def note_typical_values(cells: Cells, table: str, data: FailureData, failing: np.ndarray, notes: Assumptions) -> None:
    """Record the typical values that stand in for the empty cells of the ``failing`` rows."""
    remedy = "Enter your own with set_reliability, or accept it with add_reliability_data"
    unit = "a km and year" if table == "line" else "a year"
    for column in (rate_columns(table)[0], "repair_time_h"):
        empty = failing & np.isnan(cells.get(table, column))
        for entry in np.flatnonzero(np.bincount(data.entry[empty])):
            item = data.entries[entry]
            value = (
                f"{item.repair_time_h:g} h to repair"
                if column == "repair_time_h"
                else f"{item.failure_rate:g} faults {unit}"
            )
            rows = cells.labels(table, empty & (data.entry == entry))
            notes.add("typical value", table, column, rows, f"{item.what}: {value} ({item.source})", remedy)
    shaped = failing & data.takes_std
    empty = np.isnan(cells.get(table, "repair_std_h"))
    text = "repair times scatter by half their mean (as in Billinton & Wang 1998)"
    notes.add("typical value", table, "repair_std_h", cells.labels(table, shaped & empty), text, remedy)
    unshaped = failing & ~empty & (cells.get(table, "repair_distribution") < 0)
    text = "has no effect, since repair times are exponential unless repair_distribution says otherwise"
    notes.add("check", table, "repair_std_h", cells.labels(table, unshaped), text, "Set repair_distribution")
