"""What load-flow limits add to overlapping faults.

All faults of a grid share its capacity, so any two of them might meet a limit together, though few do. Their terms are
therefore enumerated without the limits, and the difference that the limits make is added. Few combinations are all
listed for it. Of many, a sample is drawn, which grows until its error is a negligible part of the indices.
"""

from typing import NamedTuple

import numpy as np

from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.methods.overlaps import Overlaps, present_h, sums_by_combination
from pp_reliability.network.model import Model
from pp_reliability.outage.rule import Rule
from pp_reliability.outage.seasons import EVEN
from pp_reliability.results.totals import ENERGY, HOURS, MOMENTARY, OUTAGE, Counting

TOLERANCE = 0.002  # of SAIFI, SAIDI and ENS

_MOST_LISTED = 3_000  # the work of so many pairs, in all the hours that they are checked in
_LEAST_DRAWS, _MOST_DRAWS = 500, 16_000
_STANDARD_ERRORS = 2
_ENOUGH_MET = 100  # combinations that meet a limit, for their scatter to tell the error


class Correction(NamedTuple):
    outages: np.ndarray
    error: np.ndarray  # a bound on that of the system's ``Totals``, up to the energy; 0 where all is listed


class Capacity:
    def __init__(self, rule: Rule, counting: Counting, model: Model) -> None:
        """The customers of ``model`` weigh the error of a sample."""
        self.limited = Overlaps(rule, counting)
        self._unlimited = Overlaps(rule.uncoupled, counting, self.limited.faults)
        self._rule, self._model, self._hours = rule, model, rule.typical_hours()
        self._asked = rule.asks_of([step for step in rule.steps if step.couples])[self.limited.faults.fault["place"]]

    def listed(self, order: int) -> np.ndarray | None:
        """All combinations of this order, if they are few."""
        return self.limited.all_within(order, _MOST_LISTED)

    def correction(self, order: int, system: np.ndarray) -> Correction:
        """``system`` holds the sums of the system's ``Totals`` without it."""
        exact = np.zeros(ENERGY + 1)
        if order not in self.limited.orders(order):
            return Correction(np.zeros(0, OUTAGE), exact)
        if (rows := self.listed(order)) is not None:
            if order == 1:
                rows = rows[self._rule.asked_alone[self.limited.faults.fault["place"][rows[:, 0]]]]
            return Correction(self._difference(rows, np.ones(len(rows)), order > 1)[0], exact)
        effort = self.limited.work(order) * self.limited.branches
        draws, most = max(int(_LEAST_DRAWS / effort), 100), _MOST_DRAWS / effort
        while True:
            outages, added = self._difference(*self.limited.sample(order, draws), False)
            total = added.sum(axis=1)
            error = _STANDARD_ERRORS * np.sqrt(np.maximum((added**2).sum(axis=1) - total**2 / draws, 0))
            if added.shape[1] < _ENOUGH_MET:
                error += self._greatest(order) / draws  # what a sample of this size may have missed altogether
            excess = np.delete(error / np.maximum(system[: ENERGY + 1] + total, 1e-300), MOMENTARY).max() / TOLERANCE
            if excess <= 1 or draws >= most:
                return Correction(outages, error)
            draws = int(min(draws * 2 ** np.ceil(np.log2(min(excess, 8))), most + 1))
            if (rows := self.limited.all_within(order, 2 * draws * effort)) is not None:
                return Correction(self._difference(rows, np.ones(len(rows)), False)[0], exact)

    def terms(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Like ``Overlaps.terms``, with the states averaged over the year. Their outages are those of all hours."""
        repeated, conditions, _ = self._over_the_year(rows, True)
        repeats = len(repeated) // max(len(rows), 1) or 1
        outages, states = self.limited.terms(repeated, np.full(len(repeated), 1 / repeats), conditions)
        means = states[::repeats].copy()
        for name in ("interrupted", "cut_off"):
            means[name] = states[name].reshape(-1, repeats).mean(axis=1)
        return outages, means

    def _difference(self, rows: np.ndarray, weights: np.ndarray, repeat: bool) -> tuple[np.ndarray, np.ndarray]:
        """The outages that limits add for these combinations; and their sums, [column, combination that has any]."""
        concerned = self._asked[rows].any(axis=1)
        repeated, conditions, hours = self._over_the_year(rows[concerned], repeat)
        repeats = len(repeated) // max(int(concerned.sum()), 1) or 1
        weights = np.repeat(weights[concerned] / repeats, repeats)
        both = self.limited.terms(repeated, weights, conditions), self._unlimited.terms(repeated, -weights)
        sums = [sums_by_combination(self._model, *terms) for terms in both]
        differs = (np.abs(sums[0] + sums[1]) > 1e-9 * np.abs(sums[1])).any(axis=0)
        found = []
        for outages, states in both:
            row = np.searchsorted(states["first_outage"], np.arange(len(outages)), "right") - 1
            found.append(outages[differs[row]])
            if hours is not None:
                self._meet_demand(found[-1], hours[row[differs[row]]])
        added = ((sums[0] + sums[1]) * differs).reshape(ENERGY + 1, -1, repeats).sum(axis=2)
        return np.concatenate(found), added[:, added.any(axis=0)]

    def _over_the_year(self, rows: np.ndarray, repeat: bool) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        """The rows, each several times if there is room to ``repeat`` them, with their conditions and hours."""
        if self._hours is None:
            return rows, None, None
        room = _MOST_LISTED / self.limited.work(max(rows.shape[1], 2)) / self.limited.branches / max(len(rows), 1)
        repeats = 2 ** int(np.log2(np.clip(room * repeat, 1, len(self._hours))))
        stride = len(self._hours) // repeats
        first = (np.arange(len(rows)) * 0.618033988749895 + 0.5) % 1 * stride  # evenly spread, in any run of rows
        hours = self._hours[(first.astype(int)[:, None] + stride * np.arange(repeats)).ravel()]
        return np.repeat(rows, repeats, axis=0), self._rule.conditions(hours), hours

    def _meet_demand(self, outages: np.ndarray, hours: np.ndarray) -> None:
        for hour in np.unique(hours):
            own = outages[hours == hour]
            outages["more_demand"][hours == hour] = self._rule.seasons.more_demand(EVEN, hour, own, own["duration_h"])

    def _greatest(self, order: int) -> np.ndarray:
        """What the combinations would add if each cut off all that it can reach."""
        fault, parts = self.limited.faults.fault[self._asked], self._model.parts
        present = fault["rate_per_h"] * present_h(fault)
        by_domain = np.bincount(fault["domain"], present)[fault["domain"]]
        share = fault["reach"] * by_domain ** (order - 1) * HOURS_PER_YEAR
        hours, count = share @ present / order, share @ fault["rate_per_h"]
        greatest = np.zeros(ENERGY + 1)
        greatest[: HOURS + 1] = np.array([count, hours]) * parts["customers"].sum()
        greatest[ENERGY] = hours * parts["demand_mw"].sum()
        return greatest
