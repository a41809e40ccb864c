"""The demand and generation at which limits are checked: one level, or those of each hour."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import GENERATOR_TABLES, LOAD_TABLES, UNIT_TABLES
from pp_reliability.data.demand import read_demand, table_rows
from pp_reliability.data.profiles import HOURS_PER_YEAR, ProfileLibrary, hourly_means, is_year
from pp_reliability.data.units import CONSTANT, read_units
from pp_reliability.network.model import Model
from pp_reliability.outage.restoration.limits.assembly import unit_switches
from pp_reliability.outage.restoration.limits.circuit import DISPATCH, INFEED, Circuit
from pp_reliability.outage.restoration.step import RestorationOptions

HOURS = int(HOURS_PER_YEAR)


class Series(NamedTuple):
    """By terminal: the power that is drawn at a factor of 1, and which series give the factors on P and on Q."""

    power: np.ndarray
    active: np.ndarray
    reactive: np.ndarray
    terminal: np.ndarray  # by switch
    number: int  # of series


NO_SERIES = Series(np.zeros(0, complex), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), 0)


def demand_factors(cells: Cells, options: RestorationOptions, level: float | str | None) -> dict[str, np.ndarray]:
    """What each load's ``scaling`` is multiplied by at one level of demand."""
    if level == "mean":
        factors = read_demand(cells, ProfileLibrary(cells.net, options.profiles), None, Assumptions()).load_factor
    else:
        factors = np.full(sum(map(cells.size, LOAD_TABLES)), 1.0 if level is None else level)
    return {table: factors[table_rows(cells, table)] for table in filter(cells.size, LOAD_TABLES)}


class Hours:
    """The power through each of the circuit's switches in each hour.

    A load with a profile draws what the indices count for it, and a generator gives what it would give to an island,
    with the mean of its random part. SimBench also has profiles of reactive power and of storage. All else stays as in
    the net.
    """

    def __init__(
        self, cells: Cells, model: Model, options: RestorationOptions, circuit: Circuit, drawn: np.ndarray
    ) -> None:
        self.notes, self._columns = Assumptions(), [np.ones(HOURS)]
        self._power = drawn.copy()
        self._active, self._reactive = np.zeros((2, len(drawn)), np.int64)
        self._add_loads(cells, model, options)
        self._add_generators(cells, model, options)
        self._add_storage(cells, model)
        self.factors = np.array(self._columns)  # [series, hour]
        switch, terminal = circuit.terminal["switch"], np.zeros(len(drawn), np.int64)
        terminal[switch] = np.arange(len(switch))
        numbers = self._active[switch], self._reactive[switch]
        self.series = Series(self._power[switch], *numbers, terminal, len(self.factors))
        self._ranges = np.array([self.factors.min(axis=1), self.factors.max(axis=1)])
        curtailable = switch[np.isin(circuit.terminal["kind"], (INFEED, DISPATCH))]
        self.lightest, self.heaviest = self._envelopes(curtailable)
        self.vary = bool((self._ranges[0] < self._ranges[1]).any())
        self.net_demand = np.bincount(self._active, self._power.real, len(self.factors)) @ self.factors
        # Hours that are alike share a condition: 1 + the first of them.
        mark = np.random.default_rng(0).random(len(self.factors)) @ self.factors
        _, first, alike = np.unique(mark.round(11), return_index=True, return_inverse=True)
        self.condition = 1 + first[alike]
        del self._columns

    def drawn(self, condition: int) -> np.ndarray:
        factors = self.factors[:, condition - 1]
        return self._power.real * factors[self._active] + 1j * self._power.imag * factors[self._reactive]

    def share(self, condition: int, switches: np.ndarray) -> np.ndarray:
        """What these units have of their capacity."""
        return self.factors[self._active[switches], condition - 1]

    def greatest(self) -> np.ndarray:
        """The greatest apparent power through each switch."""
        return np.abs(self._power) * np.abs(self._ranges).max(axis=0)[self._active]

    def _envelopes(self, curtailable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each load at its lowest power, and at its highest. In both, all that can be curtailed is off."""
        power = self._power.copy()
        power[curtailable] = 0
        active = power.real * self._ranges[:, self._active]
        reactive = power.imag * self._ranges[:, self._reactive]
        return np.minimum(*active) + 1j * np.minimum(*reactive), np.maximum(*active) + 1j * np.maximum(*reactive)

    def _new_series(self, hourly: np.ndarray) -> int:
        self._columns.append(hourly)
        return len(self._columns) - 1

    def _add_loads(self, cells: Cells, model: Model, options: RestorationOptions) -> None:
        switch, parts = len(model.grid.edge) + np.arange(len(model.parts)), model.parts
        follows = (parts["profile"] != EMPTY) & (self._power[switch].real > 0)
        switch, parts = switch[follows], parts[follows]
        self._power[switch] *= parts["demand_mw"] / cells.net.sn_mva / self._power[switch].real
        overridden = options.profiles is not None or cells.size("load_profiles")
        series = np.zeros((2, len(model.profiles)), np.int64)
        for at, (name, factors) in enumerate(model.profiles.items()):
            mean = factors.mean() or 1.0
            series[:, at] = self._new_series(hourly_means(factors) / mean)
            if not overridden and (reactive := _simbench_series(cells, "load", f"{name}_qload")) is not None:
                series[1, at] = self._new_series(reactive / mean)
        self._active[switch], self._reactive[switch] = series[:, parts["profile"]]

    def _add_generators(self, cells: Cells, model: Model, options: RestorationOptions) -> None:
        own = Cells(cells.net)  # what is wrong with a profile is no error here
        chosen = {
            table: own.flag(table, "in_service")
            & ((own.text(table, "profile")[0] != EMPTY) | (own.get(table, "unit_model") != EMPTY))
            for table in filter(cells.size, GENERATOR_TABLES)
        }
        library = ProfileLibrary(cells.net, options.profiles, simbench_groups=("renewables", "powerplants"))
        unit, shapes = read_units(own, chosen, library, Assumptions())
        for problem in own.problems:
            text = f"{problem.problem}, so limits take its output as constant"
            self.notes.add("check", problem.table, problem.column, problem.rows, text, problem.remedy)
            if problem.table in chosen:
                rows = np.flatnonzero(cells.frame(problem.table).index.isin(problem.rows))
                faulty = (unit["table"] == UNIT_TABLES.index(problem.table)) & np.isin(unit["row"], rows)
                unit["series"][faulty] = CONSTANT
        unit = unit[unit["series"] != CONSTANT]
        switch = unit_switches(cells, model)[unit["table"]] + unit["row"]
        given = self._power[switch]
        direction = np.divide(given, -given.real, out=-np.ones(len(unit), complex), where=given.real < 0)
        self._power[switch] = direction * unit["capacity_mw"] / cells.net.sn_mva
        self._active[switch] = self._reactive[switch] = len(self._columns) + unit["series"]
        for base, noise in zip(shapes.base, shapes.noise, strict=True):
            self._new_series(_mean_with_noise(base, noise) if noise.any() else base)

    def _add_storage(self, cells: Cells, model: Model) -> None:
        codes, names = cells.text("storage", "profile")
        first = unit_switches(cells, model)[UNIT_TABLES.index("storage")]
        for code, name in enumerate(names):
            if (hourly := _simbench_series(cells, "storage", name)) is not None:
                switch = first + np.flatnonzero(codes == code)
                self._active[switch] = self._reactive[switch] = self._new_series(hourly)


def _simbench_series(cells: Cells, group: str, name: str) -> np.ndarray | None:
    """Its hourly means, if the net has it whole. Unlike a profile of demand, it may have any sign."""
    groups = cells.net.get("profiles")
    table = groups.get(group) if isinstance(groups, Mapping) else None
    if table is None or name not in table or not is_year(len(table)):
        return None
    factors = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
    return hourly_means(factors) if np.isfinite(factors).all() else None


def _mean_with_noise(base: np.ndarray, noise: np.ndarray) -> np.ndarray:
    levels, at = np.unique(base, return_inverse=True)
    return np.array([(level + noise).clip(0).mean() * (level > 0) for level in levels])[at]
