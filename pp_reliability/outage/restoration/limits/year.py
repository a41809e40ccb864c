"""Finds the few hours that stand for a fault's whole year.

The hours are ranked by their stress: how near a linear model of the load flow puts the plain restoration to a limit.
Those well below it are calm. Along the others the outage mostly shrinks from rank to rank, so the trapezoid rule on an
interval errs by at most half its width times the step in the outage. Intervals are split until those errors are small.

The best plan can meet other limits than the plain restoration does, and those may rank the hours differently. So a wide
interval is also split if its ends agree, and the more so where the outage has been seen to grow with the rank.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pp_reliability.outage.restoration.limits.hours import HOURS
from pp_reliability.outage.restoration.step import Period

TOLERANCE = 0.03  # on the sum of those errors, as a share of the fault's customer hours
MOST_HOURS, FEW_HOURS = 96, 6  # of one fault. With fewer than few, each stands for an equal share of the suspects.

_CALM_BELOW = 0.85  # a stress; the linear model errs by a few per cent
_NEARLY = 0.005  # of the range of the stress
_UNSEEN = 0.1  # the part of the greatest step that an interval as wide as all may hide
_LEAST_STEP = 0.2  # of the calm loss; see Quadrature._hidden
_DISORDER = 3.0  # how many steps may be hidden for each one that has been seen to go against the ranking
# Of hours that serve equally well the first in this order is taken, so that many faults share its load flow.
_PREFERENCE = np.random.default_rng(0).permutation(HOURS)


class Ranking(NamedTuple):
    hours: np.ndarray  # all of them, the most stressed first
    suspects: int  # how many of those may break a limit
    ceilings: bool  # whether high voltages can matter


def stress_by_hour(stresses: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    """From [stress, hour]. If one of them only ranks the hours, none of those is calm."""
    if scaled.all():
        return stresses.max(axis=0)
    ranking = stresses[~scaled].sum(axis=0)
    return 1 + ranking - ranking.min()


def may_bind(stress: np.ndarray) -> bool:
    return bool(stress.max() >= _CALM_BELOW)


def top_hour(stress: np.ndarray) -> int:
    """One of those with nearly the greatest stress."""
    near = np.flatnonzero(stress >= stress.max() - _NEARLY * np.ptp(stress))
    return int(near[_PREFERENCE[near].argmin()])


def ranked(stress: np.ndarray, ceilings: bool) -> Ranking:
    hours = np.argsort(-stress, kind="stable").astype(np.int16)
    return Ranking(hours, int(np.count_nonzero(stress >= _CALM_BELOW)), ceilings)


class Quadrature:
    """Says which ranks it wants next, and is told the customer hours of the fault in those hours."""

    def __init__(self, ranking: Ranking, calm_loss: float, most_hours: int, most_in_vain: int) -> None:
        """It stops if the limits cost nothing in its first ``most_in_vain`` hours, the most stressed among them."""
        self.ranking, self.calm_loss, self._most_hours = ranking, calm_loss, most_hours
        self._most_in_vain = most_in_vain
        self.losses = {ranking.suspects: calm_loss} if ranking.suspects < HOURS else {}

    def wanted(self) -> list[int]:
        if self._most_hours < FEW_HOURS:
            middles = (self._between(start - 1, stop) for start, stop in pairwise(self._equal_bounds()))
            return [rank for rank in middles if rank not in self.losses]
        if 0 not in self.losses:
            return [0] if self.losses else [0, HOURS - 1]
        ranks = np.array(sorted(self.losses))
        losses, widths = np.array([self.losses[rank] for rank in ranks]), np.diff(ranks)
        if len(ranks) >= self._most_in_vain and (losses == self.calm_loss).all():
            return []
        errors = (widths - 1) * np.maximum(np.abs(np.diff(losses)) / 2, self._hidden(losses) * widths / ranks[-1])
        allowed = TOLERANCE * (widths @ (losses[:-1] + losses[1:]) / 2 + (HOURS - ranks[-1]) * self.calm_loss)
        if errors.sum() <= allowed * (1 + 1e-9):
            return []
        worst = np.argsort(-errors, kind="stable")[: max(self._most_hours - len(ranks), 0)]
        return [self._between(ranks[at], ranks[at + 1]) for at in worst if errors[at] >= errors.max() / 3]

    def periods(self, conditions: np.ndarray) -> list[Period]:
        """A known rank stands for the hours of its condition, and the nearest others. ``conditions`` go by hour."""
        hours, ranks = self.ranking.hours, sorted(self.losses)
        bounds = [0, *((one + other + 1) // 2 for one, other in pairwise(ranks)), HOURS]
        if self._most_hours < FEW_HOURS:
            bounds = list(dict.fromkeys([*self._equal_bounds(), HOURS]))
        by_rank, is_calm = conditions[hours], [rank > 0 and self.losses[rank] == self.calm_loss for rank in ranks]
        stand_ins = np.where(is_calm, 0, by_rank[ranks])
        known, first = np.unique(by_rank[ranks], return_index=True)
        by_condition = np.full(HOURS + 1, -1)
        by_condition[known] = stand_ins[first]
        own, nearest = by_condition[by_rank], np.repeat(stand_ins, np.diff(bounds))
        chosen = np.where(own >= 0, own, nearest)
        return [Period(condition, hours[chosen == condition]) for condition in np.unique(chosen).tolist()]

    def _hidden(self, losses: np.ndarray) -> float:
        """The step that an interval as wide as all may hide, given the known losses by rank.

        Where no hour is calm the linear model says little, so a whole step may be hidden even if none has been seen.
        """
        greatest, disorder = np.abs(losses - self.calm_loss).max(), _DISORDER * np.diff(losses).clip(0).sum()
        if self.ranking.suspects < HOURS:
            return _UNSEEN * greatest + disorder
        return max(greatest, _LEAST_STEP * self.calm_loss) + disorder

    def _equal_bounds(self) -> list[int]:
        return np.unique(np.linspace(0, self.ranking.suspects, self._most_hours + 1).astype(int)).tolist()

    def _between(self, one: int, other: int) -> int:
        """A rank in the middle third."""
        third = (other - one + 2) // 3
        first, last = one + third, max(other - third, one + third)
        return int(first + _PREFERENCE[self.ranking.hours[first : last + 1]].argmin())
