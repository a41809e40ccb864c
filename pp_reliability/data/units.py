"""What generators and storage can give to an island."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from pp_reliability import unit_models
from pp_reliability._jit import record
from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import UNIT_MODELS, UNIT_TABLES
from pp_reliability.data.failures import read_failure_data
from pp_reliability.data.laws import LAW
from pp_reliability.data.profiles import (
    DAYS_PER_MONTH,
    HOURS_PER_YEAR,
    ProfileLibrary,
    hourly_means,
    month_hour_profile,
)

FIXED_OUTPUT, PV, WIND, GAS_TURBINE = range(len(UNIT_MODELS))
CONSTANT = -1

UNIT = record(
    table=int,  # a position in UNIT_TABLES
    row=int,
    rank=int,  # of its label in the table
    bus=int,
    island_time_h=float,  # infinite unless it is grid-forming
    capacity_mw=float,
    series=int,  # into Shapes, or CONSTANT; for storage, that of its charge
    backup_h=float,  # from this long after the fault, it gives its capacity whatever its shape says
    stores=bool,
    charging_mw=float,
    max_e_mwh=float,
    min_e_mwh=float,
    soc=float,
    efficiency=float,
    rate_per_h=float,
    repair_h=float,
    law=LAW,
)

_LEVELS = (np.arange(4096) + 0.5) / 4096
_HOURS = np.arange(24) + 0.5
_WIND_COLUMNS = ("wind_mean_m_s", "wind_std_m_s", "cut_in_m_s", "rated_m_s", "cut_out_m_s")
_OWN_COLUMNS = {
    PV: ("insolation_series", "pv_std"),
    WIND: _WIND_COLUMNS,
    GAS_TURBINE: ("runs_from_h", "runs_until_h", "backup", "backup_time_h"),
}


class Shapes(NamedTuple):
    """Outputs as shares of the capacity. In an hour whose ``base`` is above 0, the weather adds one of the equally
    likely values of ``noise``."""

    base: np.ndarray  # [shape, hour of the year]
    noise: np.ndarray  # [shape, level]
    weather: np.ndarray  # by shape: those with the same number draw the same level


class Units(NamedTuple):
    unit: np.ndarray
    shapes: Shapes


def read_units(cells: Cells, chosen: dict[str, np.ndarray], library: ProfileLibrary, notes: Assumptions) -> Units:
    """The units of the rows that ``chosen`` masks. No other row needs any data."""
    shapes: dict[Hashable, tuple[np.ndarray, np.ndarray, int]] = {}
    unit, count = np.zeros(sum(map(np.count_nonzero, chosen.values())), UNIT), 0
    for table, rows in chosen.items():
        if rows.any():
            found = _Reader(cells, table, rows, library, notes, shapes).read()[rows]
            unit[count : count + len(found)] = found[np.argsort(found["rank"])]
            count += len(found)
    base, noise = np.zeros((len(shapes), int(HOURS_PER_YEAR))), np.zeros((len(shapes), len(_LEVELS)))
    weather = np.zeros(len(shapes), np.int64)
    for at, shape in enumerate(shapes.values()):
        base[at], noise[at], weather[at] = shape
    return Units(unit, Shapes(base, noise, weather))


class _Reader:
    def __init__(
        self,
        cells: Cells,
        table: str,
        rows: np.ndarray,
        library: ProfileLibrary,
        notes: Assumptions,
        shapes: dict[Hashable, Any],
    ) -> None:
        self.cells, self.table, self.rows = cells, table, rows
        self.library, self.notes, self.shapes = library, notes, shapes
        self.unit = np.zeros(len(rows), UNIT)

    def read(self) -> np.ndarray:
        cells, table, unit = self.cells, self.table, self.unit
        unit["table"], unit["row"], unit["rank"] = UNIT_TABLES.index(table), np.arange(len(unit)), cells.rank(table)
        unit["bus"], unit["series"], unit["backup_h"] = cells.position(table, "bus"), CONSTANT, np.inf
        forming = cells.filled(table, "grid_forming")
        unit["island_time_h"] = np.where(forming, self._filled("island_time_h", forming), np.inf)
        timed = ~np.isnan(cells.get(table, "island_time_h"))
        self._note("check", "island_time_h", timed & ~forming, "has no effect", "Set grid_forming")
        failures = read_failure_data(cells, table, typical.IN_EVERY_SET)
        unit["rate_per_h"] = failures.permanent_rate * (failures.repair_time_h > 0) / HOURS_PER_YEAR
        unit["repair_h"], unit["law"] = failures.repair_time_h, failures.law
        self._note("left out", "temporary_rate_per_year", failures.temporary_rate > 0, "does not disturb an island")
        self._capacity()
        if table == "storage":
            self._storage()
        else:
            self._generator()
        return unit

    def _capacity(self) -> None:
        cells, table = self.cells, self.table
        most_mw, set_mw = cells.number(table, "max_p_mw", np.nan), cells.number(table, "p_mw", 0.0)
        set_mw = set_mw * cells.number(table, "scaling", 1.0)
        forming = np.isfinite(self.unit["island_time_h"])
        if table == "storage":  # pandapower counts discharge as negative: min_p_mw bounds it, and max_p_mw charging
            least_mw = cells.number(table, "min_p_mw", np.nan)
            rating_mw = np.where(most_mw > 0, most_mw, np.abs(set_mw))
            self.unit["capacity_mw"] = np.where(np.isnan(least_mw), rating_mw, np.maximum(-least_mw, 0.0))
            unbounded_mw = np.maximum(np.abs(set_mw), self.unit["capacity_mw"])
            self.unit["charging_mw"] = np.where(np.isnan(most_mw), unbounded_mw, np.maximum(most_mw, 0.0))
            remedy = "Enter the most that it can give as a negative min_p_mw"
            self._note("check", "min_p_mw", least_mw >= 0, "forbids discharge, so it gives nothing", remedy)
            text = "is empty, so it gives up to max_p_mw, or else the size of p_mw"
            self._note("note", "min_p_mw", np.isnan(least_mw), text, remedy)
            forming &= np.isnan(least_mw)
        else:
            capacity_mw = np.where(np.isnan(most_mw), set_mw, most_mw)
            for column, used in (("max_p_mw", ~np.isnan(most_mw)), ("p_mw", np.isnan(most_mw))):
                remedy = "Enter the most that the unit can give as max_p_mw, 0 or more"
                self._complain(column, forming & used & (capacity_mw < 0), "gives a negative capacity", remedy)
            self.unit["capacity_mw"] = self.unit["charging_mw"] = np.maximum(capacity_mw, 0.0)
        idle = (self.unit["capacity_mw"] == 0) & forming
        self._note("check", "max_p_mw", idle, "is grid-forming but has no capacity of its own", "Enter max_p_mw")

    def _storage(self) -> None:
        cells, table, unit = self.cells, self.table, self.unit
        unit["stores"], unit["max_e_mwh"] = True, cells.number(table, "max_e_mwh", 0.0)
        unit["min_e_mwh"], rated = cells.number(table, "min_e_mwh", 0.0), unit["max_e_mwh"] > 0
        self._complain("max_e_mwh", ~rated, "storage in an island needs an energy rating", "Enter a number above 0")
        outside = rated & ((unit["min_e_mwh"] < 0) | (unit["min_e_mwh"] > unit["max_e_mwh"]))
        self._complain("min_e_mwh", outside, "is out of range", "Enter a number from 0 to max_e_mwh")
        efficiency = cells.get(table, "one_way_efficiency")
        self._complain("one_way_efficiency", efficiency == 0, "is 0", "Enter a number above 0")
        self._note("note", "one_way_efficiency", np.isnan(efficiency), "is taken to have no losses", "Enter it")
        unit["efficiency"] = np.where(efficiency > 0, efficiency, 1.0)
        percent, follows = cells.number(table, "soc_percent", np.nan), self._follow("soc_series")
        self._complain("soc_percent", (percent < 0) | (percent > 100), "is out of range", "Enter 0 to 100")
        text = f"is full when a fault comes ({typical.OURS})"
        self._note("typical value", "soc_percent", np.isnan(percent) & ~follows, text, "Enter it, or a soc_series")
        unit["soc"] = np.where(np.isnan(percent), 1.0, percent / 100)
        empty = rated & ~follows & (unit["soc"] * unit["max_e_mwh"] <= unit["min_e_mwh"])
        text = "is empty whenever a fault comes, so it gives only what the island has charged it with"
        self._note("check", "soc_percent", empty, text, "Enter its usual charge, or a soc_series")

    def _generator(self) -> None:
        cells, table = self.cells, self.table
        given, follows = cells.get(table, "unit_model"), self._follow("profile")
        text = "gives its full capacity to an island at any hour, which PV and wind cannot"
        plain, forming = (given == EMPTY) & ~follows, np.isfinite(self.unit["island_time_h"])
        for kind, rows in (("note", plain & forming), ("check", plain & ~forming)):
            self._note(kind, "unit_model", rows, text, "Enter its unit_model, or a profile")
        for model, read in ((PV, self._pv), (WIND, self._wind), (GAS_TURBINE, self._gas_turbine)):
            if (own := self.rows & ~follows & (given == model)).any():
                read(own)
            for name in _OWN_COLUMNS[model]:
                remedy = f"Set unit_model to {UNIT_MODELS[model]}, and leave profile empty"
                self._note("check", name, ~own & (cells.get(table, name) >= 0), "has no effect", remedy)

    def _pv(self, rows: np.ndarray) -> None:
        def shape(name: str, std: float) -> tuple[np.ndarray, np.ndarray, int]:
            daily = np.array(typical.DAILY_INSOLATION_KWH_M2)
            own = rows & (names == name)
            if name and (found := self._find("insolation_series", name, own)) is not None:
                by_hour = len(found) == HOURS_PER_YEAR
                daily = found[24 * np.cumsum(DAYS_PER_MONTH) - 1] if by_hour else found
                if (
                    len(daily) != 12
                    or daily.min() < 0
                    or (by_hour and (month_hour_profile(daily, [1] * 24) != found).any())
                ):
                    daily, problem = np.zeros(12), f"{name!r} is not one value of 0 or more for each month"
                    self._complain("insolation_series", own, problem, "Give hourly output as profile instead")
            clear = unit_models.pv_mw(unit_models.insolation_kw_m2(_HOURS, daily[:, None]), 1.0)
            return month_hour_profile(np.ones(12), clear).to_numpy(), std * ndtri(_LEVELS), PV

        names = self._texts("insolation_series")
        text = f"the sun gives 5.5 to 11.4 kWh/m² a day, more than most sites see ({typical.THESIS})"
        self._note("typical value", "insolation_series", rows & (names == ""), text, "Name your own")
        self._assign(rows, shape, names, self._filled("pv_std", rows))

    def _wind(self, rows: np.ndarray) -> None:
        def shape(mean: float, std: float, *speeds: float) -> tuple[float, np.ndarray, int]:
            return 1.0, unit_models.wind_mw(unit_models.wind_speed_m_s(_LEVELS, mean, std), 1.0, *speeds) - 1, WIND

        mean, std, cut_in, rated, cut_out = (self._filled(name, rows) for name in _WIND_COLUMNS)
        disorder, calm = (cut_in >= rated) | (rated > cut_out), (mean == 0) | (std == 0)
        remedy = "Enter speeds with cut_in_m_s < rated_m_s <= cut_out_m_s"
        self._complain("rated_m_s", rows & disorder, "the wind speeds are out of order", remedy)
        self._complain("wind_mean_m_s", rows & calm, "it or wind_std_m_s is 0", "Enter numbers above 0")
        self._assign(rows & ~disorder & ~calm, shape, mean, std, cut_in, rated, cut_out)

    def _gas_turbine(self, rows: np.ndarray) -> None:
        def shape(from_h: float, until_h: float) -> tuple[np.ndarray, float, int]:
            return np.tile(unit_models.gas_turbine_mw(_HOURS, 1.0, from_h, until_h), 365), 0.0, GAS_TURBINE

        backup = self.cells.get(self.table, "backup") != 0
        self.unit["backup_h"][rows & backup] = self._filled("backup_time_h", rows & backup)[rows & backup]
        rows = rows & (self.unit["backup_h"] > 0)
        self._assign(rows, shape, self._filled("runs_from_h", rows), self._filled("runs_until_h", rows))

    def _follow(self, column: str) -> np.ndarray:
        """Give their shape to the rows that name a series in this column, and say which those are."""

        def shape(name: str) -> tuple[np.ndarray | float, float, int]:
            shares = self._find(column, name, names == name)
            if shares is None:
                return 0.0, 0.0, FIXED_OUTPUT
            if shares.max() > 1.001:
                problem = f"{name!r} reaches {shares.max():g}"
                self._complain(column, names == name, problem, "Give shares of the unit's rating, from 0 to 1")
            return hourly_means(shares), 0.0, FIXED_OUTPUT

        names = self._texts(column)
        rows = self.rows & (names != "")
        self._assign(rows, shape, names)
        return rows

    def _assign(self, rows: np.ndarray, shape: Callable[..., Any], *columns: np.ndarray) -> None:
        """Rows with the same values share a shape."""
        numbers = {key: number for number, key in enumerate(self.shapes)}
        for row in np.flatnonzero(rows):
            key = (shape.__qualname__, *(column[row] for column in columns))
            if key not in numbers:
                numbers[key], self.shapes[key] = len(numbers), shape(*key[1:])
            self.unit["series"][row] = numbers[key]

    def _texts(self, column: str) -> np.ndarray:
        codes, texts = self.cells.text(self.table, column)
        return np.array([*texts, ""], object)[codes]

    def _find(self, column: str, name: str, rows: np.ndarray) -> np.ndarray | None:
        values = self.library.find(name, self.cells.problems)
        if values is None:
            remedy = "Pass it in profiles= or net.load_profiles, or empty the cell"
            self._complain(column, rows, f"there is no series named {name!r}", remedy)
        return values

    def _filled(self, column: str, rows: np.ndarray) -> np.ndarray:
        """A column with its typical value in the empty cells. Those among ``rows`` are noted."""
        values, (usual, source) = self.cells.get(self.table, column), typical.UNIT_VALUES[column]
        text = f"taken as {usual:g} ({source})"
        self._note("typical value", column, rows & np.isnan(values), text, "Enter your own with set_reliability")
        return np.where(np.isnan(values), usual, values)

    def _note(self, kind: Any, column: str, rows: np.ndarray, text: str, remedy: str = "") -> None:
        if (rows := rows & self.rows).any():
            self.notes.add(kind, self.table, column, self.cells.labels(self.table, rows), text, remedy)

    def _complain(self, column: str, bad: np.ndarray, problem: str, remedy: str) -> None:
        self.cells.complain(self.table, bad & self.rows, column, problem, remedy)
