"""The expected outages of common-mode faults: all members fail at once, and each is then repaired on its own.

Sets of members are bit masks. A load is out while the members that are still down cut it off, or while the switching
for them is not yet done.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.integrate import quad_vec

from pp_reliability.data.laws import LAW, survival
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.data.weather import COMMON_MODE
from pp_reliability.errors import Problem, ReliabilityDataError
from pp_reliability.network.faults import joined
from pp_reliability.network.model import Model
from pp_reliability.outage.cases import Case
from pp_reliability.outage.domains import MOST_MEMBERS
from pp_reliability.outage.effects import HIT, MOMENT, kind_of_outage
from pp_reliability.outage.rule import Findings, Rule
from pp_reliability.outage.variants import LEAST_PROBABILITY, chance_to_work, member_operation
from pp_reliability.results.totals import BY_OVERLAP, BY_SWITCHING, OUTAGE


def common_mode_outages(rule: Rule, momentary_h: float, findings: Findings, overlapping: bool = False) -> np.ndarray:
    """The members share the blame equally. Where outages are ``overlapping``, a group fails only while all are up."""
    model, found = rule.model, [np.zeros(0, OUTAGE)]
    modes = np.flatnonzero(model.modes["cause"] == COMMON_MODE)
    groups = model.grid.place["group"][model.modes["place"][modes]]
    for group in np.unique(groups):
        own = modes[groups == group]
        if len(own) > MOST_MEMBERS:
            problem = f"is in a group of {len(own)} members, and enumeration follows up to {MOST_MEMBERS}"
            remedy = "Pass method='simulation', or split the group"
            raise ReliabilityDataError(Problem(*rows, "common_mode", problem, remedy) for rows in model.rows_of(own))
        members = _Members(rule, own, momentary_h)
        rate = members.mode["rate_per_year"][0] * (members.all_up() if overlapping else 1.0) / len(own)
        for probability, effects in members.year(findings):
            shared = np.repeat(members.outages(effects), len(own))
            shared["mode"] = np.resize(own, len(shared))
            for name in ("count", "hours", "momentary", "momentary_h", "priced"):
                shared[name] *= rate * probability
            found.append(shared)
    return joined(found)


def share_blame(model: Model, interruptions: np.ndarray) -> np.ndarray:
    """A simulated group's first member starts all its interruptions. Pass each to one that its start picks."""
    groups = model.grid.place["group"][model.modes["place"]]
    if len(modes := np.flatnonzero(groups)):  # they are sorted by group
        own = np.flatnonzero(groups[interruptions["mode"]])
        first, stop = np.searchsorted(groups[modes], groups[interruptions["mode"][own]] + [[0], [1]])
        second = np.floor(interruptions["start_h"][own] * 3600).astype(np.int64)
        interruptions["mode"][own] = modes[first + second % (stop - first)]
    return interruptions


class _Members:
    def __init__(self, rule: Rule, modes: np.ndarray, momentary_h: float) -> None:
        self.rule, self.mode, self.momentary_h = rule, rule.model.modes.take(modes), momentary_h
        self.place = rule.grid.place.take(self.mode["place"])
        self.is_down = np.arange(1 << len(modes))[:, None] >> np.arange(len(modes)) & 1 == 1  # [set, member]
        self.repairs = tuple(self.mode[["repair_h", "law"]].tolist()), float(self.place["search_h"][0])

    def all_up(self) -> float:
        modes, last_h = self.rule.model.modes, self._delayed(_hours_in_sets(*self.repairs, np.inf)[1:].sum())
        own = modes[np.isin(modes["component"], self.mode["component"]) & (modes["cause"] < COMMON_MODE)]
        down_h = np.bincount(own["component"], own["rate_per_year"] * (own["repair_h"] + own["delay_h"]))
        return 1 / np.prod(1 + np.append(down_h, self.mode["rate_per_year"][0] * last_h) / HOURS_PER_YEAR)

    def year(self, findings: Findings) -> Iterator[tuple[float, list[np.ndarray]]]:
        """The effects of each set but the empty one, for each period of the year and each way in which devices fail."""
        cases = []
        for down in self.is_down[1:]:
            first, *others = self.place[down]
            members = frozenset(member_operation(int(other["member"])) for other in others)
            cases.append(Case(first.item(), repair_h=float(self.mode["repair_h"][down].max()), failing=members))
        season = self.rule.seasons.of(self.mode)[0]
        for condition, hours in self.rule.periods(cases[-1:])[0]:
            share = 1.0 if hours is None else self.rule.seasons.chance(season, hours)
            for probability, effects in self._branches(
                [case._replace(condition=condition) for case in cases], findings
            ):
                yield share * probability, effects

    def _branches(self, cases: list[Case], findings: Findings) -> Iterator[tuple[float, list[np.ndarray]]]:
        pending = [(1.0, frozenset[int](), frozenset[int]())]
        while pending:
            probability, failing, decided = pending.pop()
            outcomes = self.rule.outcomes(
                [(case._replace(failing=case.failing | failing),) for case in cases], findings
            )
            for operation in sorted({n for outcome in outcomes for _, n, _ in outcome.consulted} - decided):
                decided |= {operation}
                if (fails := probability * (1 - chance_to_work(self.rule.grid, operation))) >= LEAST_PROBABILITY:
                    pending.append((fails, failing | {operation}, decided))
                    probability -= fails
            yield probability, [outcome.effects for outcome in outcomes]

    def outages(self, effects: list[np.ndarray]) -> np.ndarray:
        """Those of one event."""
        bounds = np.unique(np.concatenate([found[end] for found in effects for end in ("lo", "hi")]))
        wait_h = np.full((len(self.is_down), len(bounds)), np.nan)
        for down, found in enumerate(effects, start=1):
            for lo, hi, own_h in found[found["fate"] == HIT][["lo", "hi", "wait_h"]].tolist():
                wait_h[down, (lo <= bounds) & (bounds < hi)] = own_h
        hit = np.flatnonzero(~np.isnan(wait_h[-1]))
        outages = np.zeros(len(hit), OUTAGE)
        for outage, run in zip(outages, hit, strict=True):
            outage.lo, outage.hi, outage.priced = bounds[run], bounds[run + 1], 1.0
            outage.duration_h, momentary, repaired = self._outage_h(wait_h[:, run])
            outage.ended_by = BY_OVERLAP if repaired else BY_SWITCHING
            outage.momentary, outage.momentary_h = momentary, momentary * outage.duration_h
            outage.count, outage.hours = not momentary, (not momentary) * outage.duration_h
        return outages

    def _outage_h(self, wait_h: np.ndarray) -> tuple[float, bool, bool]:
        """The expected length, whether it is momentary, and whether it waits for a repair."""
        until_h, momentary = np.zeros(len(wait_h)), True
        lasting = sum(1 << member for member in np.flatnonzero(self.mode["repair_h"] > self.momentary_h))
        for member, (place, repair_h) in enumerate(zip(self.place, self.mode["repair_h"], strict=True)):
            for down in np.flatnonzero(self.is_down[:, member] & ~np.isnan(wait_h)):
                kind, mean_h, switched = kind_of_outage(place, repair_h, HIT, wait_h[down], self.momentary_h)
                momentary &= kind == MOMENT or down != lasting
                for own in {down, down ^ (switched << member)}:  # switching goes on although the member is repaired
                    until_h[own] = max(until_h[own], mean_h if switched else np.inf)
        if until_h.min() == until_h.max():
            return until_h[0], momentary, False
        hours = sum(_hours_in_sets(*self.repairs, end_h)[until_h == end_h].sum() for end_h in np.unique(until_h))
        repaired = bool(np.isinf(until_h[-1]))
        return self._delayed(hours) if repaired else hours, momentary, repaired

    def _delayed(self, hours: float) -> float:
        weather = self.rule.model.weather
        return hours + (float(weather.delay_h(np.array(hours), np.array(np.nan))) if weather else 0.0)


@lru_cache(maxsize=4096)
def _hours_in_sets(repairs: tuple[tuple[float, tuple], ...], search_h: float, until_h: float) -> np.ndarray:
    """For each set, the expected time up to ``until_h`` in which just that set is down."""
    laws, work_h = np.array([law for _, law in repairs], LAW), [repair_h - search_h for repair_h, _ in repairs]

    def chances(time_h: float) -> np.ndarray:
        found = np.ones(1)
        for law, mean_h in zip(laws, work_h, strict=True):
            down = survival(law, (time_h - search_h) / mean_h) if mean_h else float(time_h < search_h)
            found = np.concatenate([found * (1 - down), found * down])
        found[0] *= until_h < np.inf
        return found

    kinks_h = sorted({0.0, until_h, *(min(search_h + mean_h, until_h) for mean_h in (0.0, *work_h))})
    pieces = (quad_vec(chances, *ends_h, epsrel=1e-11)[0] for ends_h in zip(kinks_h, kinks_h[1:], strict=False))
    return sum(pieces, np.zeros(1 << len(repairs)))
