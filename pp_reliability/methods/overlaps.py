"""The combinations of a grid's faults: counted, listed in batches or drawn, and what each adds to the indices."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import comb

from pp_reliability.data.laws import FIXED, quantile
from pp_reliability.methods.combinations import count_pairs, draw_partners, list_combinations, partner_sums
from pp_reliability.methods.storms import climate_of
from pp_reliability.methods.terms import Combination, overlap_terms
from pp_reliability.network.model import Model
from pp_reliability.outage.domains import Faults
from pp_reliability.outage.rule import Rule
from pp_reliability.outage.solver import Solver
from pp_reliability.results.totals import Counting

_BATCH_WORK = 20_000
_PACES = 32
_BRANCHES = 30  # of a typical pair of faults, where devices can stick


class Batch(NamedTuple):
    """The combinations of one order that are listed under the faults first..stop."""

    order: int
    first: int
    stop: int
    size: int


class Overlaps:
    """Work is measured in pairs of faults. Each further fault makes a combination three times the work."""

    def __init__(self, rule: Rule, counting: Counting, faults: Faults | None = None) -> None:
        self.rule, self.counting, self.solver = rule, counting, Solver(rule, simulated=False)
        self.faults = faults or rule.faults(counting.momentary_h, simulated=False)
        self._partners = partner_sums(self.faults, np.ones(len(self.faults.fault)))
        self.branches = _BRANCHES if (rule.grid.edge["trip_probability"] < 1).any() else 1

    def orders(self, depth: int) -> range:
        """Those up to ``depth`` that have any combination."""
        return range(1, min(depth, int(self._partners.max(initial=0)) + 1) + 1)

    def work(self, order: int) -> float:
        """Of one combination."""
        phase_choices = 7.0 ** min(order - 1, 100) if self.rule.grid.three_phase else 1.0
        return 3.0 ** min(order - 2, 100) * phase_choices

    def counts(self, order: int, enough: float) -> np.ndarray:
        """The combinations under each fault. Beyond ``enough`` pairs, an upper bound."""
        bound = np.minimum(np.rint(comb(self._partners, order - 1)), 1e100)
        if order != 2 or self.rule.couples:
            return bound
        counted = count_pairs(self.rule.grid, self.faults, self.rule.plain_faults, float(enough))
        return np.where(counted < 0, bound, counted)

    def batches(self, order: int, counts: np.ndarray) -> Iterator[Batch]:
        """Cut the work into pieces that do not depend on the number of workers."""
        before = np.append(0, np.cumsum(counts))
        piece = before[:-1] * self.work(order) * self.rule.effort // _BATCH_WORK
        bounds = np.append(np.unique(piece, return_index=True)[1], len(counts)).tolist()
        for first, stop in zip(bounds, bounds[1:], strict=False):
            if before[stop] > before[first]:
                yield Batch(order, first, stop, int(before[stop] - before[first]))

    def listed(self, batch: Batch) -> np.ndarray:
        singles = self.rule.plain_faults
        return list_combinations(self.rule.grid, self.faults, singles, batch.first, batch.stop, batch.order, batch.size)

    def all_within(self, order: int, work: float) -> np.ndarray | None:
        """All combinations of this order, unless they are more work than that."""
        counts = self.counts(order, work)
        if order > 1 and counts.sum() * self.work(order) * self.branches > work:
            return None
        return self.listed(Batch(order, 0, len(counts), int(counts.sum())))

    def sample(self, order: int, draws: int) -> tuple[np.ndarray, np.ndarray]:
        """Some combinations, always the same, and the weights that make their sum unbiased."""
        lottery = Lottery(self.faults, order)
        rows = lottery.draw(draws, np.random.default_rng(0))
        rows = rows[(np.diff(rows, axis=1) > 0).all(axis=1)]
        return rows, 1 / (draws * math.factorial(order) * lottery.chance_of(rows))

    def terms(
        self, combinations: np.ndarray, weights: np.ndarray | None = None, conditions: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """See ``overlap_terms``."""
        model, weights = self.rule.model, np.ones(len(combinations)) if weights is None else weights
        conditions = np.zeros(len(combinations), np.int64) if conditions is None else conditions
        customers_before = np.append(0.0, np.cumsum(model.parts["customers"]))
        how = (
            self._paces,
            climate_of(model.weather),
            customers_before,
            Combination.of(combinations.shape[1], self.faults),
        )
        return self.solver.run(overlap_terms, self.faults, combinations, weights, conditions, *how)

    @cached_property
    def _paces(self) -> np.ndarray:
        law = self.counting.switching_law
        paces = quantile(law, (np.arange(_PACES) + 0.5) / _PACES) if law["kind"][0] != FIXED else np.ones(1)
        return paces / paces.mean()


def sums_by_combination(model: Model, outages: np.ndarray, states: np.ndarray) -> np.ndarray:
    """[column, combination]: what these ``terms`` add to the system's ``Totals``, up to the energy."""
    row = np.searchsorted(states["first_outage"], np.arange(len(outages)), "right") - 1
    customers, demand_mw = (
        before[outages["hi"]] - before[outages["lo"]]
        for before in (np.append(0.0, np.cumsum(model.parts[name])) for name in ("customers", "demand_mw"))
    )
    columns = [outages[name] * customers for name in ("count", "hours", "momentary")]
    columns.append((outages["hours"] + outages["momentary_h"]) * demand_mw)
    return np.array([np.bincount(row, column, len(states)) for column in columns], float)


def present_h(fault: np.ndarray) -> np.ndarray:
    """Roughly how long each fault can meet others; never 0."""
    return fault["down_h"] + fault["switching_h"] + 0.1


class Lottery:
    """Draws sets of faults that all meet, by how long each is present and how much it can reach. Faults may repeat."""

    def __init__(self, faults: Faults, order: int) -> None:
        fault, self._faults, self._order = faults.fault, faults, order
        self._odds = fault["rate_per_h"] * present_h(fault) * np.sqrt(fault["reach"])
        self._odds /= self._odds.sum()
        self._partner_odds = partner_sums(faults, self._odds) + self._odds
        self._as_last = np.cumsum(self._odds * self._partner_odds ** (order - 1))

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """One set a row, sorted."""
        if not len(self._odds):
            return np.zeros((0, self._order), np.int64)
        last = np.searchsorted(self._as_last, generator.random(count) * self._as_last[-1])
        repeated = np.repeat(last, self._order - 1)
        levels = generator.random(len(repeated)) * self._partner_odds[repeated]
        others = draw_partners(self._faults, np.append(0.0, np.cumsum(self._odds)), repeated, levels)
        return np.column_stack([np.sort(others.reshape(count, self._order - 1), axis=1), last])

    def chance_of(self, rows: np.ndarray) -> np.ndarray:
        """That a draw, once shuffled, gives each of these sequences of faults that all meet."""
        repeats_of_last = (rows == rows.max(axis=1, keepdims=True)).sum(axis=1)
        return self._odds[rows].prod(axis=1) / self._as_last[-1:] * repeats_of_last / self._order
