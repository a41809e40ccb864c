"""State enumeration to any depth: the classical sums, plus what each combination of faults adds to them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import comb

from pp_reliability.data.laws import FIXED, quantile
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.methods.classical import classical_totals
from pp_reliability.methods.combinations import count_pairs, list_combinations, partner_sums, partners
from pp_reliability.methods.terms import overlap_terms
from pp_reliability.methods.workers import map_tasks, progress_bar
from pp_reliability.network.model import Model
from pp_reliability.options import Options
from pp_reliability.outage.domains import Faults, sort_into_domains
from pp_reliability.outage.single import SingleFaults
from pp_reliability.outage.solver import Revise, Solver
from pp_reliability.results.totals import Totals, add_up

MAX_COMBINATIONS = 20_000_000  # in pairs; each further fault makes a combination three times the work
_BATCH_WORK = 20_000
_SAMPLED_WORK = 200_000
_PACES = 32


class Batch(NamedTuple):
    """The combinations of one order that are listed under the faults first..stop."""

    order: int
    first: int
    stop: int
    size: int


@dataclass
class Enumeration:
    model: Model
    options: Options
    singles: SingleFaults
    revise: Revise | None = None

    @cached_property
    def faults(self) -> Faults:
        return sort_into_domains(self.model, self.options.momentary_h, coupled=bool(self.options.limits))

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.model.grid, self.revise)

    def totals(self, depth: int) -> Totals:
        totals = classical_totals(self.model, self.options, self.singles)
        if depth == 1:
            return totals
        batches = self.batches(range(1, depth + 1))
        with progress_bar(sum(batch.size for batch in batches), "states", self.options) as bar:
            for batch, added in zip(batches, map_tasks(_batch_totals, self, batches, self.options), strict=True):
                totals += added
                bar.update(batch.size)
        return totals

    def batches(self, orders: range) -> list[Batch]:
        """Cut the work into pieces that do not depend on the number of workers. Refuses more than the limit."""
        limit = self.options.max_combinations or MAX_COMBINATIONS
        counts = {order: self._counts(order, limit) for order in orders if order <= self._most_partners + 1}
        work = sum(float(count.sum()) * self._work(order) for order, count in counts.items())
        if work > limit:
            size = sum(float(count.sum()) for count in counts.values())
            raise ReliabilityDataError(
                f"Depth {orders[-1]} needs about {size:.2g} combinations of faults, the work of {work:.2g} pairs; "
                f"the limit is {limit:,}. Simulate instead (method='simulation'), or raise max_combinations."
            )
        return [batch for order, count in counts.items() for batch in self._cut(order, count)]

    def combinations(self, batch: Batch) -> np.ndarray:
        return list_combinations(
            self.model.grid, self.faults, self.singles, batch.first, batch.stop, batch.order, batch.size
        )

    def terms(self, combinations: np.ndarray, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """See ``overlap_terms``."""
        weights = np.ones(len(combinations)) if weights is None else weights
        customers_before = np.append(0.0, np.cumsum(self.model.parts["customers"]))
        return self.solver.run(overlap_terms, self.faults, combinations, weights, self._paces, customers_before)

    def next_order(self, depth: int) -> Totals:
        """What one more depth would add: in full where that is quick, else from a sample of its combinations."""
        totals = add_up(self.model, self.options, self.terms(np.zeros((0, 1), np.int64))[0])
        for order in (1, 2) if depth == 1 else (depth + 1,):
            count = self._counts(order, _SAMPLED_WORK)
            if order == 1 or count.sum() * self._work(order) <= _SAMPLED_WORK:
                for batch in self._cut(order, count):
                    totals += _batch_totals(self, batch)
            else:
                totals += add_up(self.model, self.options, self.terms(*self._sample(order))[0])
        return totals

    @cached_property
    def _most_partners(self) -> int:
        return int(partner_sums(self.faults, np.ones(len(self.faults.fault))).max(initial=0))

    @cached_property
    def _paces(self) -> np.ndarray:
        law = self.options.switching_law
        paces = quantile(law, (np.arange(_PACES) + 0.5) / _PACES) if law["kind"][0] != FIXED else np.ones(1)
        return paces / paces.mean()

    def _work(self, order: int) -> float:
        phase_choices = 7.0 ** min(order - 1, 100) if self.model.grid.three_phase else 1.0
        return 3.0 ** min(order - 2, 100) * phase_choices

    def _counts(self, order: int, enough: float) -> np.ndarray:
        """The combinations under each fault. Beyond ``enough`` pairs, an upper bound."""
        bound = np.minimum(np.rint(comb(partner_sums(self.faults, np.ones(len(self.faults.fault))), order - 1)), 1e100)
        if order != 2:
            return bound
        counted = count_pairs(self.model.grid, self.faults, self.singles, float(enough))
        return np.where(counted < 0, bound, counted)

    def _cut(self, order: int, count: np.ndarray) -> Iterator[Batch]:
        before = np.append(0, np.cumsum(count))
        piece = before[:-1] * self._work(order) // _BATCH_WORK
        bounds = np.append(np.unique(piece, return_index=True)[1], len(count)).tolist()
        for first, stop in zip(bounds, bounds[1:], strict=False):
            if before[stop] > before[first]:
                yield Batch(order, first, stop, int(before[stop] - before[first]))

    def _sample(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Combinations drawn in proportion to how often they overlap, and the weights that make their sum unbiased."""
        fault, generator = self.faults.fault, np.random.default_rng(0)
        presence = fault["rate_per_h"] * (fault["repair_h"] + fault["switching_h"] + 1e-3)
        chance = presence * partner_sums(self.faults, presence) ** (order - 1)
        draws = max(200, int(_SAMPLED_WORK / 4 / self._work(order)))
        times = generator.multinomial(draws, chance / chance.sum())
        rows, weights = [np.zeros((0, order), np.int64)], [np.zeros(0)]
        for last in np.flatnonzero(times).tolist():
            others = partners(self.model.grid, self.faults, self.singles, last, order)
            if len(others) < order - 1:
                continue
            odds = presence[others] / presence[others].sum()
            drawn = np.sort(generator.choice(len(others), (times[last], order - 1), p=odds), axis=1)
            drawn = drawn[(np.diff(drawn, axis=1) > 0).all(axis=1)]
            rows.append(np.column_stack([others[drawn], np.full(len(drawn), last)]))
            weights.append(chance.sum() / (draws * chance[last] * math.factorial(order - 1) * odds[drawn].prod(axis=1)))
        return np.concatenate(rows), np.concatenate(weights)


def _batch_totals(enumeration: Enumeration, batch: Batch) -> Totals:
    outages, _ = enumeration.terms(enumeration.combinations(batch))
    return add_up(enumeration.model, enumeration.options, outages)
