"""Finds a few faults that do to an LV grid's customers what all its faults do.

Every yearly mean is linear in the faults' rates, and so are the variance and the third moment of a year's total (the
cumulants of a compound Poisson sum). By Carathéodory's theorem, k such figures can be met exactly with at most k of the
faults at other rates. Non-negative least squares finds them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from pp_reliability.equivalents.events import Lengths, Stages
from pp_reliability.results.indices import ratio

MOST_LENGTHS = 24  # beyond this many, lengths within a factor of √2 share their conditions

# Where not all conditions can be met, these weights decide.
_MEANS, _BY_LENGTH, _BY_LENGTH_OF_ONE_FAULT_ALONE, _VARIANCE, _SHAPE = 1e4, 1e2, 3.0, 1.0, 0.1
_MET, _NEARLY_MET = 1e-7, 5e-3


@dataclass
class Fit:
    rates: np.ndarray  # of each candidate, a year
    error: float  # the largest relative error of a yearly mean
    spread_error: float  # that of the standard deviation of a yearly index
    complete: bool


class Conditions:
    """What the faults of one surrogate must add up to."""

    def __init__(self, lengths: Lengths, real: Stages, rates: np.ndarray, sums: np.ndarray, drawn: bool) -> None:
        """``real`` are the events at depth 1. ``sums`` are the study's own totals, [column, sector], and go first."""
        self._lengths, self._sums, self._drawn = lengths, sums, drawn
        used = np.unique(real.length)
        self.by_each_length = len(used) <= MOST_LENGTHS
        band = used if self.by_each_length else np.floor(2 * np.log2(np.maximum(lengths.hours[used], 1e-4)))
        band = np.unique(band, return_inverse=True)[1]
        self._band = np.zeros((len(lengths.hours), band.max(initial=-1) + 1))
        self._band[used, band] = 1.0
        if not self.by_each_length:
            self._band = np.hstack([self._band, self._band * lengths.hours[:, None]])

        means, *others = (rates @ block for block in self._figures(real))
        self._classical = np.allclose(means, sums.ravel(), rtol=1e-9, atol=0)
        self._target = np.concatenate([sums.ravel(), *others])
        self._tier = np.repeat(np.arange(4), [len(means), *map(len, others)])
        by_length = _BY_LENGTH if self._classical else _BY_LENGTH_OF_ONE_FAULT_ALONE
        self._weight = np.array([_MEANS, by_length, _VARIANCE, _SHAPE])[self._tier]
        if not self._classical:  # the cost follows from the lengths, and may not be free to choose
            self._weight[len(means) - sums.shape[1] : len(means)] = _BY_LENGTH

    def meet(self, candidates: Stages) -> Fit:
        figures = np.hstack(self._figures(candidates))
        wanted, rates = self._target > 0, np.zeros(len(figures))
        # A mean of 0 rules out whatever adds to it. So does a length that no load of some sector ever sees.
        ruling = ~wanted & (self._tier <= (1 if self._classical else 0))
        allowed = np.flatnonzero(~figures[:, ruling].any(axis=1) & figures[:, wanted].any(axis=1))
        shares, weight = figures[allowed][:, wanted] / self._target[wanted], self._weight[wanted]
        if len(allowed):
            size = np.linalg.norm(shares * weight, axis=1)
            found = nnls((shares * weight / size[:, None]).T, weight, maxiter=50 * (len(weight) + len(size)))[0] / size
            rates[allowed] = np.where(found * shares.max(axis=1) > 1e-11, found, 0.0)
        met, tier = rates[allowed] @ shares, self._tier[wanted]
        error, spread_error = np.abs(met - 1), np.abs(np.sqrt(met[tier == 2]) - 1).max(initial=0.0)
        limit = np.array([*((_MET, _MET) if self._classical else (1e-5, _NEARLY_MET)), _NEARLY_MET, np.inf])
        totals = (rates @ figures[:, self._tier == 0]).reshape(self._sums.shape).sum(axis=1)
        mean_error = np.abs(ratio(totals - self._sums.sum(axis=1), self._sums.sum(axis=1))).max()
        return Fit(rates, mean_error, spread_error, bool((error <= limit[tier]).all()))

    def _figures(self, stages: Stages) -> tuple[np.ndarray, ...]:
        """For each event, at a rate of once a year: the means, the same split by length, the variances, and what shapes
        a distribution beyond them."""
        lengths, at, starts = self._lengths, stages.length, stages.starts
        customers, demand = stages.weight[:, 0], stages.weight[:, 1]
        hours, sustained, switched = (
            values[at, None] for values in (lengths.hours, lengths.sustained, lengths.switched)
        )
        price, other_price = (
            (lengths.drawn_price, lengths.price) if self._drawn else (lengths.price, lengths.drawn_price)
        )

        def by_event(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, starts) if len(starts) else values

        columns = (customers * sustained, customers * hours * sustained, customers * ~sustained, demand * hours)
        means = np.stack([*columns, 1000 * demand * price[at]], axis=1)  # the columns of Totals
        weights = np.column_stack([customers.sum(axis=1), demand])
        by_length = [self._band[at] * weight[:, None] for weight in weights.T]
        if not self.by_each_length:
            by_length.append(demand * other_price[at])

        # An event adds a + b·X to an index, where X is the random factor on its repair time.
        totals = means.sum(axis=2)
        scatters = ~switched & np.array([False, True, False, True, True])
        a, b = by_event(totals * ~scatters), by_event(totals * scatters)
        square, cube = (by_event(totals * scatters * moment[at, None]) for moment in (lengths.square, lengths.cube))
        second = a * a + 2 * a * b + b * square
        third = a**3 + 3 * a * a * b + 3 * a * b * square + b * b * cube
        happens = by_event(weights).any(axis=1, keepdims=True)
        return (
            by_event(means.reshape(len(at), means.shape[1] * means.shape[2])),
            by_event(np.hstack(by_length)),
            second,
            np.hstack([third[:, :2], happens]),
        )
