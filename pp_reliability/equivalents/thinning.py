"""Finds a few of an LV grid's faults that, at other rates, do to the customers what all of them do.

Every yearly mean is linear in the faults' rates, and so are the variance and the third moment of a year's total (the
cumulants of a compound Poisson sum). By Carathéodory's theorem, k such figures can be met exactly with at most k of the
faults. Non-negative least squares finds them.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from pp_reliability.equivalents.events import Lengths, Outages
from pp_reliability.results.indices import ratio

FEW_FAULTS = 24  # so few are all kept
MOST_LENGTHS = 24  # beyond this many, lengths within a factor of √2 share their conditions
RISK_TOLERANCE = 0.002  # of CEMI and CELID, which are shares of the customers

_MET = 1e-7
_INDICES = 5  # the columns of Totals


class Figures(NamedTuple):
    """What each fault adds at a rate of once a year, as [fault, figure]."""

    means: np.ndarray  # the columns of Totals, each by sector
    by_length: np.ndarray  # the customers and the demand that are out
    variances: np.ndarray  # of the year's total in each column
    shape: np.ndarray  # the third moments of the first two, and whether anyone is out


def figures(outages: Outages, count: int, weight: np.ndarray, lengths: Lengths, exactly: bool) -> Figures:
    """Of ``count`` faults. ``weight`` is [outage, customers or demand or the demand that is priced, sector]. Unless
    the lengths are kept ``exactly``, each band of them keeps its mean."""
    at, (customers, demand, priced) = outages.length, weight.swapaxes(0, 1)
    hours, sustained, switched = (values[at, None] for values in (lengths.hours, lengths.sustained, lengths.switched))
    starts = np.flatnonzero(np.diff(outages.event, prepend=-1))
    fault, probability = outages.fault[starts], outages.probability[starts, None]
    firsts = np.flatnonzero(np.diff(fault, prepend=-1))

    def by_event(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts) if len(starts) else values

    def by_fault(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((count, values.shape[1]))
        sums[fault[firsts]] = np.add.reduceat(values * probability, firsts) if len(firsts) else 0.0
        return sums

    columns = (customers * sustained, customers * hours * sustained, customers * ~sustained, demand * hours)
    means = np.stack([*columns, 1000 * priced * lengths.price[at]], axis=1)
    weights, band = np.column_stack([customers.sum(axis=1), demand]), _bands(lengths, at, exactly)
    in_band = band[:, None] == np.arange(band.max(initial=-1) + 1)
    by_length = [in_band * own[:, None] for own in weights.T]
    if not exactly:
        by_length += [*(own * hours for own in by_length), priced * lengths.other_price[at]]

    # An event adds a + b·X to an index, where X is the random factor on its repair time.
    totals, scatters = means.sum(axis=2), ~switched & np.array([False, True, False, True, True])
    a, b = by_event(totals * ~scatters), by_event(totals * scatters)
    square, cube = (by_event(totals * scatters * moment[at, None]) for moment in (lengths.square, lengths.cube))
    third = a**3 + 3 * a * a * b + 3 * a * b * square + b * b * cube
    return Figures(
        by_fault(by_event(means.reshape(len(at), _INDICES * means.shape[2]))),
        by_fault(by_event(np.hstack(by_length))),
        by_fault(a * a + 2 * a * b + b * square),
        by_fault(np.hstack([third[:, :2], by_event(weights).any(axis=1, keepdims=True)])),
    )


def _bands(lengths: Lengths, at: np.ndarray, exactly: bool) -> np.ndarray:
    band = at if exactly else np.floor(2 * np.log2(np.maximum(lengths.hours[at], 1e-4)))
    return np.unique(band, return_inverse=True)[1]


def thinned(
    rates: np.ndarray, adds: np.ndarray, outages: Outages, customers: np.ndarray, lengths: Lengths
) -> np.ndarray:
    """Rates, most of them 0, that give the same sums of ``adds``, [fault, figure].

    Fewer faults fall on the ``customers`` less evenly. While that shows in their risk, the faults are thinned in ever
    smaller runs of neighbours. A fault that adds nothing stays, as it may matter together with another.
    """
    active, runs = np.flatnonzero(adds.any(axis=1)), 1
    while len(active) > FEW_FAULTS * runs:
        found = rates.copy()
        for run in np.array_split(active, runs):
            target = rates[run] @ adds[run]
            fit = _fitted(adds[run], target, np.ones(len(target)))
            if np.allclose(fit @ adds[run], target, rtol=_MET, atol=0):
                found[run] = fit
        if _risk_error(rates, found, outages, customers, lengths) <= RISK_TOLERANCE:
            return found
        runs *= 2
    return rates


def _risk_error(old: np.ndarray, new: np.ndarray, outages: Outages, customers: np.ndarray, lengths: Lengths) -> float:
    """A bound on how far the share of customers with some number of outages of some length can move.

    For one customer that chance is a function of a rate λ, with derivatives of at most 1. The changes Δ of the rates
    average to 0, which leaves their covariance with λ, and half their square.
    """
    band, share = _bands(lengths, outages.length, False), ratio(customers, customers.sum())
    spreads = []
    for rates in (old, new - old):
        steps = np.zeros((len(customers) + 1, band.max(initial=0) + 1))
        added = rates[outages.fault] * outages.probability * lengths.sustained[outages.length]
        np.add.at(steps, (outages.lo, band), added)
        np.add.at(steps, (outages.hi, band), -added)
        at_least = steps.cumsum(axis=0)[:-1, ::-1].cumsum(axis=1)
        spreads.append(np.sqrt(share @ (at_least - share @ at_least) ** 2))
    return float((spreads[1] * (spreads[0] + spreads[1] / 2)).max())


def refitted(rates: np.ndarray, adds: Figures, means: np.ndarray) -> tuple[np.ndarray, float]:
    """Rates that give these ``means``, [column, sector], and otherwise come near to what the old ones gave. Also
    returns the largest relative error of a yearly standard deviation."""
    target = np.concatenate([means.ravel(), *(rates @ block for block in adds[1:])])
    weight = np.repeat([1e4, 3.0, 1.0, 0.1], [block.shape[1] for block in adds])
    weight[means.size - means.shape[1] : means.size] = 1e2  # the cost follows from the lengths, and is hardly free
    allowed = np.count_nonzero(adds.means[:, means.ravel() <= 0], axis=1) == 0
    found = _fitted(np.hstack(adds) * allowed[:, None], target, weight)
    if not np.allclose(found @ adds.means, means.ravel(), rtol=1e-4, atol=0):  # the old spread is far from the new
        weight[: means.size], weight[means.size :] = 1.0, 1e-7 * weight[means.size :]
        found = _fitted(np.hstack(adds) * allowed[:, None], target, weight)
    variances = rates @ adds.variances
    spreads = np.sqrt(found @ adds.variances[:, variances > 0] / variances[variances > 0])
    return found, float(np.abs(spreads - 1).max(initial=0))


def _fitted(adds: np.ndarray, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
    shares, weight = adds[:, target > 0] / target[target > 0], weight[target > 0]
    size, rates = np.linalg.norm(shares * weight, axis=1), np.zeros(len(adds))
    if (usable := size > 0).any():
        columns = (shares[usable] * weight / size[usable, None]).T
        rates[usable] = nnls(columns, weight, maxiter=50 * sum(columns.shape))[0] / size[usable]
    return np.where(rates * shares.max(axis=1, initial=0.0) > 1e-11, rates, 0.0)
