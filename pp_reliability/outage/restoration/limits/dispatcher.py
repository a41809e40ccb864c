"""Decides which questions meet a limit, and plans their restoration. It keeps what it has worked out."""

from collections.abc import Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from pp_reliability.network.model import Model
from pp_reliability.outage import plain
from pp_reliability.outage.cases import Case, Outcome, Question, Remark, as_variants
from pp_reliability.outage.effects import DARK, HIT, UNHURT, as_effects, by_part, spared_parts
from pp_reliability.outage.restoration.limits import year
from pp_reliability.outage.restoration.limits.electrical import Electrical
from pp_reliability.outage.restoration.limits.hours import HOURS, NO_SERIES
from pp_reliability.outage.restoration.limits.order import agreeing, in_fixed_order
from pp_reliability.outage.restoration.limits.pieces import Loading, new_flows
from pp_reliability.outage.restoration.limits.probe import Findings, Terms, probe
from pp_reliability.outage.restoration.limits.restore import NEVER_OUT, Restoration, restore
from pp_reliability.outage.restoration.limits.scene import Batch
from pp_reliability.outage.restoration.limits.year import Ranking

DELAYED = Remark("note", "after a fault here, load-flow limits keep loads out for longer", "See explain")
DIVERGED = Remark(
    "check",
    "after a fault here, a load flow did not converge; that state counts as infeasible",
    "See explain, and check the lengths and impedances along the tie and the demand that it would pick up",
)
CURTAILED = Remark("note", "after a fault here, generation is switched off to stay within the limits", "See explain")
LASTING = Remark("check", "a fault here leaves a violation that no shedding cures, so nobody is shed", "See explain")
UNCHECKED = Remark(
    "check",
    "in some hours the healthy grid has no load flow, so a fault here is not checked in those",
    "Check the peaks of the profiles",
)

_MOST_KEPT = 1 << 17
_BATCH, _PLANS_PER_BATCH = 256, 32  # questions, so that a kernel soon returns
_ALWAYS = Ranking(np.zeros(0, np.int16), 0, True)  # at one level of demand


class Spur(NamedTuple):
    """The nodes lo..hi, among which is no end of a tie or loop. No fault there does more harm than losing all its
    generation and none of its loads."""

    lo: int
    hi: int


class Screened(NamedTuple):
    """One fault alone, whatever its repair time."""

    ranking: Ranking | None  # None if the plain restoration always keeps the limits
    consulted: tuple[int, ...]  # the operations that this rests on


class Dispatcher:
    def __init__(self, model: Model, electrical: Electrical, momentary_h: float) -> None:
        self._grid, self._parts, self._electrical = model.grid, model.parts, electrical
        self._momentary_h = momentary_h
        self._screened: dict[Case, Screened] = {}
        self._decided: dict[Question, Outcome | None] = {}

    def screen(self, cases: Sequence[Case]) -> list[Screened]:
        keys = [Case(case.place, failing=case.failing) for case in cases]
        if new := [key for key in dict.fromkeys(keys) if key not in self._screened]:
            found = self._screen_year(new) if self._electrical.hours else self._screen_level(new)
            self._screened.update(zip(new, found, strict=True))
        return [self._screened[key] for key in keys]

    def screen_spurs(self, spurs: list[Spur]) -> list[bool]:
        """Whether a fault in each may break a limit. At one level of demand, that of a high voltage may be too."""
        if self._electrical.hours is None:
            return [True] * len(spurs)
        rankings, _ = self._rank(spurs)
        return [at in rankings for at in range(len(spurs))]

    def decide(self, questions: Sequence[Question]) -> list[Outcome | None]:
        """The outcome under the limits, or None where they have no say."""
        if len(self._decided) > _MOST_KEPT:
            self._decided = {}
        decided = self._decided
        if new := [question for question in dict.fromkeys(questions) if question not in decided]:
            found: dict[Question, Outcome | None] = dict.fromkeys(new)
            keys = self._suspects(new)
            for (condition, ceilings), same in groupby(sorted(keys, key=keys.__getitem__), keys.__getitem__):
                found |= self._decide_at(list(same), condition, ceilings)
            limited = {question: own for question, own in found.items() if own and question != in_fixed_order(question)}
            decided.update({question: own for question, own in found.items() if question not in limited})
            for question, fixed in zip(limited, self.decide(list(map(in_fixed_order, limited))), strict=True):
                decided[question] = agreeing(self._grid, len(self._parts), question, limited[question], fixed)
        return [decided[question] for question in questions]

    def restore(self, questions: Sequence[Question], loading: Loading, ceilings: bool = True) -> Iterator[Restoration]:
        for start in range(0, len(questions), _PLANS_PER_BATCH):
            batch = self._batch(questions[start : start + _PLANS_PER_BATCH])
            yield from restore(batch, new_flows(self._electrical.circuit, loading, ceilings), self._parts)

    def outcome_of(self, found: Restoration) -> tuple[Outcome, np.ndarray]:
        """The plain rule's effects with the plan's times; and the rows of ``found.returns`` that limits delay."""
        fate, wait_h = by_part(found.effects, len(self._parts))
        spared = spared_parts(found.effects, len(self._parts))
        returns = found.returns
        part, back_h = returns["part"], returns["back_h"]
        plain_h = np.where(fate[part] == UNHURT, NEVER_OUT, wait_h[part])
        delayed = (back_h > plain_h) & (plain_h < found.over_h) & ~spared[part] & ~returns["was_out"]
        fate[part[delayed]] = HIT
        wait_h[part[delayed]] = np.minimum(back_h[delayed], found.over_h) if found.temporary else back_h[delayed]
        still_out = part[returns["was_out"] & (back_h == np.inf)]
        fate[still_out], wait_h[still_out] = DARK, np.inf
        effects = as_effects(fate, wait_h, spared)
        consulted = [(slot, operation, 0) for slot, operation, _ in dict.fromkeys(found.consulted.tolist())]
        met = delayed.any(), found.diverged, len(found.curtailed) > 0, len(found.lasting) > 0
        remarks = frozenset(compress((DELAYED, DIVERGED, CURTAILED, LASTING), met))
        return Outcome(effects, consulted, remarks), returns[delayed]

    def _suspects(self, questions: list[Question]) -> dict[Question, tuple[int, bool]]:
        """Those that need a load flow, each with its condition and whether high voltages count."""
        yearly, found = self._electrical.hours is not None, {}
        questions = [question for question in questions if question[-1].condition or not yearly]
        ranking_of = {}
        cases = list({case for question in questions if yearly or len(question) == 1 for case in question})
        for case, (ranking, _) in zip(cases, self.screen(cases), strict=True):
            ranking_of[case] = ranking
        for question in questions:
            ranking, condition = ranking_of.get(question[-1]), question[-1].condition
            if len(question) > 1 or (ranking and (not yearly or _is_suspect(ranking, condition))):
                ceilings = not yearly or any(own.ceilings for own in map(ranking_of.get, question) if own)
                found[question] = condition, ceilings
        return found

    def _decide_at(self, questions: list[Question], condition: int, ceilings: bool) -> dict[Question, Outcome]:
        loading = self._electrical.loading(condition)
        if loading is None:
            return {
                question: Outcome(*plain.outcome(*as_variants(self._grid, question)), frozenset([UNCHECKED]))
                for question in questions
            }
        if condition or any(len(question) > 1 for question in questions):
            questions = list(compress(questions, self._broken(questions, loading, ceilings)))
        plans = self.restore(questions, loading, ceilings)
        return {question: self.outcome_of(plan)[0] for question, plan in zip(questions, plans, strict=True)}

    def _screen_level(self, cases: list[Case]) -> list[Screened]:
        found = self._probe([(case,) for case in cases], self._electrical.level.loading, True)
        consulted = _by_question(found.consulted, len(cases))
        return [Screened(_ALWAYS if own else None, ops) for own, ops in zip(found.broken, consulted, strict=True)]

    def _screen_year(self, cases: list[Case]) -> list[Screened]:
        electrical, questions = self._electrical, [(case,) for case in cases]
        assert electrical.hours is not None
        rankings, found = self._rank(questions)
        top = self._grid.node["guard"][np.array([case.place[0] for case in cases], np.int64)]
        reaches = electrical.near_ceiling[self._grid.node["end"][top]] > electrical.near_ceiling[top]
        reaches |= [bool(case.failing and electrical.near_ceiling[-1]) for case in cases]
        near = np.flatnonzero(reaches).tolist()
        if near and electrical.light:
            found_light = self._probe(
                [questions[at] for at in near], electrical.light.loading, True, restored_only=True
            )
            for at in compress(near, found_light.broken):
                usual = rankings.get(at) or year.ranked(-electrical.hours.net_demand, True)
                rankings[at] = Ranking(usual.hours, HOURS, True)
        consulted = _by_question(found.consulted, len(cases))
        return [Screened(rankings.get(at), operations) for at, operations in enumerate(consulted)]

    def _rank(self, subjects: Sequence[Question | Spur]) -> tuple[dict[int, Ranking], Findings]:
        """The rankings of those that break a limit in some hour, by their positions.

        Most faults keep the limits at the heaviest demand. Most others do in the hour that stresses them most.
        """
        electrical = self._electrical
        heaviest = electrical.heavy or electrical.peak or electrical.level
        found = self._probe(subjects, heaviest.loading, False, ranks=True)
        stresses = dict(self._stresses(found))
        tops = {at: year.top_hour(stress) for at, stress in stresses.items()}
        rankings = {at: year.ranked(stresses[at], False) for at in self._broken_in(subjects, tops)}
        # Where the linear model is far off, the first of the calm hours gives that away.
        first_calm = {at: int(own.hours[own.suspects]) for at, own in rankings.items() if own.suspects < HOURS}
        for at in self._broken_in(subjects, first_calm):
            rankings[at] = rankings[at]._replace(suspects=HOURS)
        return rankings, found

    def _stresses(self, found: Findings) -> Iterator[tuple[int, np.ndarray]]:
        """For each question that may meet a limit in some hour: its position, and its stress in each hour."""
        assert self._electrical.hours is not None
        factors, scaled = self._electrical.hours.factors.astype(np.float32), np.array(found.scaled, bool)
        positions, first = np.unique(found.stressed, return_index=True)
        first = np.append(first, len(scaled))
        for start in range(0, len(positions), _BATCH):
            bounds = first[start : start + _BATCH + 1]
            by_hour = np.array(found.stresses[bounds[0] : bounds[-1]], np.float32) @ factors
            for at, lo, hi in zip(positions[start:].tolist(), bounds[:-1], bounds[1:], strict=False):
                stress = year.stress_by_hour(by_hour[lo - bounds[0] : hi - bounds[0]], scaled[lo:hi])
                if year.may_bind(stress):
                    yield at, stress

    def _broken_in(self, questions: Sequence[Question | Spur], hours: dict[int, int]) -> list[int]:
        """Of the questions at these positions, those that break a limit in their hour, or cannot be checked in it."""
        assert self._electrical.hours is not None
        condition_of = {at: self._electrical.hours.condition[hour] for at, hour in hours.items()}
        broken: list[int] = []
        for condition, group in groupby(sorted(hours, key=condition_of.__getitem__), condition_of.__getitem__):
            same, loading = list(group), self._electrical.loading(condition)
            broken += compress(same, self._broken([questions[at] for at in same], loading, False)) if loading else same
        return broken

    def _broken(self, questions: Sequence[Question | Spur], loading: Loading, ceilings: bool) -> list[bool]:
        return self._probe(questions, loading, ceilings).broken

    def _probe(
        self,
        subjects: Sequence[Question | Spur],
        loading: Loading,
        ceilings: bool,
        ranks: bool = False,
        restored_only: bool = False,
    ) -> Findings:
        electrical, whole = self._electrical, Findings([], [], [], [], [])
        series = electrical.hours.series if ranks and electrical.hours else NO_SERIES
        drawn = loading.drawn[electrical.circuit.terminal["switch"][: len(series.power)]]
        sure = not ranks or electrical.heavy is not None
        for start in range(0, len(subjects), _BATCH):
            own = subjects[start : start + _BATCH]
            batch = self._batch([question for question in own if not isinstance(question, Spur)])
            terms = Terms(
                exposure=electrical.exposure,
                stated=electrical.bounds.stated,
                series=series,
                drawn_before=np.append(0, np.cumsum(drawn)),
                momentary_h=self._momentary_h,
                sure=sure,
                restored_only=restored_only,
                spurs=np.array([spur for spur in own if isinstance(spur, Spur)], np.int64).reshape(-1, 2),
            )
            found = probe(batch, new_flows(electrical.circuit, loading, ceilings), terms)
            whole.broken.extend(found.broken)
            whole.consulted.extend((start + at, operation) for at, operation in found.consulted)
            whole.stressed.extend(start + at for at in found.stressed)
            whole.stresses.extend(found.stresses)
            whole.scaled.extend(found.scaled)
        return whole

    def _batch(self, questions: Sequence[Question]) -> Batch:
        cases = tuple(case for question in questions for case in question)
        return Batch(*as_variants(self._grid, cases), np.cumsum([0, *map(len, questions)]))


def _is_suspect(ranking: Ranking, condition: int) -> bool:
    return ranking.suspects == HOURS or bool((ranking.hours[: ranking.suspects] == condition - 1).any())


def _by_question(consulted: list[tuple[int, int]], count: int) -> list[tuple[int, ...]]:
    found: list[tuple[int, ...]] = [()] * count
    for at, operation in dict.fromkeys(consulted):
        found[at] += (operation,)
    return found
