"""Chooses the set of candidates that lowers a value most. Knows nothing of grids.

Where adding a candidate never does harm, the value with a whole run of neighbouring candidates in place bounds that of
any choice among them. Halving the runs that might beat the best choice so far finds the optimum, and skips most others.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

Run = tuple[int, int]  # the candidates lo..hi
Choice = tuple[Run, ...]  # a run for each place in a plan, sorted; two runs are equal or disjoint


class Search:
    """``value`` takes the candidates that are in place. ``bounded`` says that more of them never raise it.

    The best next candidate is always found. At most ``effort`` calls of ``value`` go into pairs and triples, and ten
    times as many into exchanging single candidates.
    """

    def __init__(self, value: Callable[[Sequence[int]], float], count: int, bounded: bool, effort: int) -> None:
        self._value, self._count, self._bounded = value, count, bounded
        self._known: dict[frozenset[Run], float] = {}
        self._effort = [10 * effort, effort]
        self._noise = 1e-10 * self.value(())

    def value(self, plan: Sequence[int], runs: Choice = ()) -> float:
        key = frozenset([*runs, *((one, one + 1) for one in plan)])
        if key not in self._known:
            self._known[key] = self._value([one for lo, hi in key for one in range(lo, hi)])
        return self._known[key]

    def best_plan(self, length: int) -> list[int]:
        """Up to ``length`` candidates, the greatest gain first."""
        plan: list[int] = []
        while len(longer := self.extended(plan, length - len(plan))) > len(plan):
            plan = longer
        return self.ordered(self.improved(plan, length))

    def extended(self, plan: list[int], room: float) -> list[int]:
        """The plan with the best next candidate; with the best pair, if none helps alone, as on a closed ring."""
        found = self._best(plan, 1, self.value(plan), math.inf) if room >= 1 else []
        return plan + (found or self._best_within_effort(plan, 2, self.value(plan)) if room >= 2 else found)

    def improved(self, plan: list[int], length: int) -> list[int]:
        """Choose one, two or three of a plan's ``length`` places anew, until that gains nothing."""
        size = 1
        while size <= min(length, 3):
            start = plan
            for dropped in itertools.combinations(start, max(0, size + len(start) - length)):
                if self._effort[size > 1] <= 0:
                    break
                kept = [one for one in plan if one not in dropped]
                if len(kept) == length - size and (found := self._best_within_effort(kept, size, self.value(plan))):
                    plan = kept + found
            size = size + 1 if plan is start else 1
        return plan

    def ordered(self, plan: list[int]) -> list[int]:
        """The plan with the greatest gain first, and without those that add nothing to the rest."""
        done: list[int] = []
        for one in plan:
            rest = [other for other in plan if other != one]
            plan = rest if self.value(rest) <= self.value(plan) + self._noise else plan
        while len(done) < len(plan):
            done.append(min((one for one in plan if one not in done), key=lambda one: self.value([*done, one])))
        return done

    def _best_within_effort(self, kept: Sequence[int], size: int, to_beat: float) -> list[int]:
        known = len(self._known)
        found = self._best(kept, size, to_beat, known + self._effort[size > 1])
        self._effort[size > 1] -= len(self._known) - known
        return found

    def _best(self, kept: Sequence[int], size: int, to_beat: float, most_known: float) -> list[int]:
        """The best ``size`` candidates to add to ``kept``; none unless they reach a value below ``to_beat``."""
        best: list[int] = []
        pending = [((0, self._count),) * size] if size <= self._count else []
        while pending and len(self._known) < most_known:
            choice = pending.pop()
            settled = all(hi - lo == 1 for lo, hi in choice)
            if (settled or self._bounded) and self.value(kept, choice) >= to_beat - self._noise:
                continue
            if settled:
                best, to_beat = [lo for lo, _ in choice], self.value(kept, choice)
            elif self._bounded:
                pending += sorted(_halved(choice), key=lambda half: self.value(kept, half))[::-1]
            else:
                pending += _halved(choice)
        return [one for one in best if one not in kept]


def _halved(choice: Choice) -> Iterator[Choice]:
    """Every way to share the places of the widest run between its halves."""
    (lo, hi), places = max(Counter(choice).items(), key=lambda item: item[0][1] - item[0][0])
    middle, others = (lo + hi) // 2, [run for run in choice if run != (lo, hi)]
    for left in range(max(0, places - (hi - middle)), min(places, middle - lo) + 1):
        yield tuple(sorted([*others, *[(lo, middle)] * left, *[(middle, hi)] * (places - left)]))
