"""What a set of outages does: the entry point of every method, of ``explain``, of equivalents and of planning."""

import pkgutil
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from importlib import import_module
from typing import NamedTuple

import numpy as np

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import Cells
from pp_reliability.network.faults import joined
from pp_reliability.network.grid import Grid
from pp_reliability.network.model import Model
from pp_reliability.outage import restoration
from pp_reliability.outage.cases import Case, Outcome, PlaceKey, Question, Remark, case_of
from pp_reliability.outage.domains import Faults, Zones, find_zones, reach, sort_into_domains
from pp_reliability.outage.effects import EFFECT, HIT, by_part
from pp_reliability.outage.restoration.plan import Plan, Topology
from pp_reliability.outage.restoration.step import WHOLE_YEAR, Period, RestorationOptions, Step, Story
from pp_reliability.outage.seasons import Seasons
from pp_reliability.outage.single import CHANCE, SingleFaults, explore, single_faults
from pp_reliability.outage.trip import Consulted

# The remarks that the faults at some places have met.
Findings = set[tuple[Remark, PlaceKey]]
Explored = tuple[SingleFaults, Findings]

_FAULTS_PER_TASK = 256
_NOTABLY_NEGLECTED = 1e-4
_KNOWN_OF_PLACES = ("plain_faults", "asked_alone", "_concerned")
_NO_OUTCOME = Outcome(np.zeros(0, EFFECT), [])


class _Subject(NamedTuple):
    """All that decides what a mode does alone."""

    place: int
    repair_h: float
    season: int


class _Answer(NamedTuple):
    chances: np.ndarray
    neglected: float
    remarks: frozenset[Remark]


@cache
def kinds_of_step() -> list[type[Step]]:
    for module in pkgutil.iter_modules(restoration.__path__, f"{restoration.__name__}."):
        import_module(module.name)
    own = (kind for kind in Step.__subclasses__() if kind.__module__.startswith(restoration.__name__))
    return sorted(own, key=lambda kind: (kind.order, kind.name))


class Rule:
    """A model with its restoration steps. It holds no reference to the net, and can be pickled.

    The first step is switching, which the kernels have built in. They ask the later ones only where those are
    concerned.
    """

    def __init__(self, model: Model, steps: Sequence[Step]) -> None:
        self.model, self.steps, self.grid = model, steps, model.grid
        for step in steps:
            self.grid = step.extend(self.grid)
        self._explored: Explored | None = None
        self._answers: dict[_Subject, _Answer] = {}

    @classmethod
    def of(cls, cells: Cells, model: Model, options: RestorationOptions) -> "Rule":
        """The steps add to the model's notes, and raise what is wrong with their data."""
        steps: list[Step] = []
        for kind in kinds_of_step():
            steps += filter(None, [kind.of(cells, model, options, tuple(steps))])
        cells.raise_problems()
        return cls(model, steps)

    def for_model(self, model: Model) -> "Rule":
        """The rule for a model that differs in its faults alone. What is known of the same places is kept."""
        rule = Rule(model, self.steps)
        if model.grid.place is self.grid.place or np.array_equal(model.grid.place, self.grid.place):
            rule._answers = self._answers
            vars(rule).update({name: vars(self)[name] for name in _KNOWN_OF_PLACES if name in vars(self)})
        return rule

    @cached_property
    def uncoupled(self) -> "Rule":
        """The rule without the steps for which faults compete."""
        rule = Rule(self.model, [step for step in self.steps if not step.couples])
        rule.keep_plain_faults(self)
        return rule

    def keep_plain_faults(self, other: "Rule") -> None:
        """Take over what another rule has worked out for an equal grid."""
        if "plain_faults" in vars(other):
            self.plain_faults = other.plain_faults

    @property
    def is_plain(self) -> bool:
        """Whether switching alone decides about every fault."""
        return not any(concerned.any() for concerned in self._concerned)

    @property
    def couples(self) -> bool:
        """Whether any faults compete for the capacity of their grid."""
        return bool(self._concerning(lambda step: step.couples).any())

    @property
    def effort(self) -> float:
        """The work of a combination of faults, over that with switching alone."""
        busy = (step for step, concerned in zip(self.steps[1:], self._concerned, strict=True) if concerned.any())
        return max((step.effort for step in busy), default=1.0)

    def outcomes(self, questions: list[Question], findings: Findings, simulated: bool = False) -> list[Outcome]:
        """For each question, when each load is back. What the user should hear of it joins ``findings``."""
        outcomes = [_NO_OUTCOME] * len(questions)
        for step in self.steps:
            follows = simulated and type(step).follow is not Step.follow
            outcomes = list(map(step.follow, questions, outcomes)) if follows else step.revise_all(questions, outcomes)
        for question, outcome in zip(questions, outcomes, strict=True):
            findings.update((remark, question[-1].place) for remark in outcome.remarks)
        return outcomes if self.is_plain else list(map(_as_one_area, outcomes))

    def has_say(self, questions: list[Question], places: np.ndarray) -> np.ndarray:
        """Whether any step may change what switching alone says. ``places`` are those of the last faults."""
        found = np.zeros(len(questions), bool)
        for step in self.steps[1:]:
            asked = np.flatnonzero(self.asks_of([step])[places] & ~found)
            found[asked] = step.has_say([questions[at] for at in asked])
        return found

    def conditions(self, start_h: np.ndarray) -> np.ndarray | None:
        """Those of faults at these hours, if any step tells hours apart."""
        return next((own for step in self.steps if (own := step.conditions(start_h)) is not None), None)

    def typical_hours(self) -> np.ndarray | None:
        return next((own for step in self.steps if (own := step.typical_hours()) is not None), None)

    def periods(self, cases: list[Case]) -> list[list[Period]]:
        """For each of these faults alone, the periods that make up its year."""
        found = (own for step in self.steps if (own := step.periods(cases)) is not None)
        return next(found, [WHOLE_YEAR] * len(cases))

    def story(self, case: Case, repair_h: float, start_h: float = 0.0) -> Story:
        """One fault alone: when each load is back, by which step, and what is done for that."""
        topology, parts = self._topology, len(self.model.parts)
        plan = Plan(topology, case, np.inf if case.where.planned else repair_h)
        story = Story(case, repair_h, start_h, _NO_OUTCOME, topology, plan, np.full(parts, "", object))
        wait_h = np.full(parts, np.inf)
        for step in self.steps:
            step.tell(story)
            before_h, wait_h = wait_h, by_part(story.outcome.effects, parts)[1]
            story.back_by[wait_h < before_h] = step.name
        if case.where.planned:
            story.plan.do_beforehand()
        return story

    def single_faults(self, spread: Callable[..., Iterable[list[_Answer]]] | None = None) -> Explored:
        """Every outcome of each fault alone. ``spread(work, rule, tasks)`` can share the work out."""
        if self._explored is None:
            plain = self.plain_faults
            self._explored = (plain, set()) if self.is_plain else self._with_later_steps(plain, spread)
        return self._explored

    @cached_property
    def plain_faults(self) -> SingleFaults:
        """Every outcome of each fault alone, by switching alone."""
        return single_faults(self.model.grid)

    def faults(self, momentary_h: float, simulated: bool) -> Faults:
        """The faults, sorted by which others they can affect."""
        times_h = [time_h for step in self.steps for time_h in step.times_h]
        timed = self.asks_of([step for step in self.steps if step.times_repairs])
        return sort_into_domains(self.grid, self.model, self._zones, times_h, timed, momentary_h, simulated)

    def asks_of(self, steps: Sequence[Step]) -> np.ndarray:
        """By place: whether one of these steps can have a say in what its fault does, alone or among others."""
        domain = self._zones.place_domain
        return np.isin(domain, domain[self._concerning(steps.__contains__)])

    def notes(self, findings: Findings, simulated: bool) -> Assumptions:
        """The model's notes, and those of the steps."""
        model, notes = self.model, Assumptions(self.model.notes)
        for step in self.steps:
            step.note(model, simulated, notes)
        for remark in sorted({remark for remark, _ in findings}):
            met = np.array([(remark, place) in findings for place in model.grid.place.tolist()], bool)
            for table, rows in model.rows_of(met[model.modes["place"]]):
                notes.add(remark.kind, table, "", rows, remark.text, remark.remedy)
        return notes

    @cached_property
    def _topology(self) -> Topology:
        return Topology(self.model)

    @cached_property
    def seasons(self) -> Seasons:
        return Seasons(self.model)

    @cached_property
    def _zones(self) -> Zones:
        return find_zones(self.grid, self._concerning(lambda _: True), self._concerning(lambda step: step.couples))

    @cached_property
    def _concerned(self) -> list[np.ndarray]:
        """For each step beyond switching, the places that it concerns. The members of a group go together."""
        if len(self.steps) == 1:
            return []
        (lo, hi, _), group = reach(self.grid), self.grid.place["group"]
        found = (step.concerns(lo, hi) for step in self.steps[1:])
        return [own | np.isin(group, group[own & (group > 0)]) for own in found]

    @cached_property
    def asked_alone(self) -> np.ndarray:
        """By place: whether a step beyond switching can have a say in what its fault does alone."""
        found = np.zeros(len(self.grid.place), bool)
        for step, concerned in zip(self.steps[1:], self._concerned, strict=True):
            places = np.flatnonzero(concerned & ~found)
            found[places] = step.concerns_alone(self.grid, places)
        return found

    def _concerning(self, is_chosen: Callable[[Step], bool]) -> np.ndarray:
        """By place: whether one of the chosen steps concerns it."""
        found = np.zeros(len(self.grid.place), bool)
        for step, concerned in zip(self.steps[1:], self._concerned, strict=True):
            if is_chosen(step):
                found |= concerned
        return found

    def _with_later_steps(self, plain: SingleFaults, spread: Callable[..., Iterable[list[_Answer]]] | None) -> Explored:
        """The modes in which those have a say get rows of their own."""
        modes, place = self.model.modes, self.grid.place
        asked = np.flatnonzero(self.asked_alone[modes["place"]])
        own = modes.take(asked)
        timed = self._concerning(lambda step: step.times_repairs) & ~place["planned"] & ~place["temporary"]
        repair_h = np.where(timed[own["place"]], own["repair_h"], np.inf)
        by_mode = list(map(_Subject, own["place"].tolist(), repair_h.tolist(), self.seasons.of(own).tolist()))
        row_of = {subject: len(place) + at for at, subject in enumerate(dict.fromkeys(by_mode))}
        new = [subject for subject in row_of if subject not in self._answers]
        tasks = [new[start : start + _FAULTS_PER_TASK] for start in range(0, len(new), _FAULTS_PER_TASK)]
        done = spread(Rule._explore, self, tasks) if spread and tasks else map(self._explore, tasks)
        known = self._answers | dict(zip(new, (answer for answers in done for answer in answers), strict=True))
        self._answers = {subject: known[subject] for subject in row_of}
        answers, rows = self._answers.values(), modes["place"].copy()
        rows[asked] = [row_of[subject] for subject in by_mode]
        singles = SingleFaults(
            joined([plain.chances, *(answer.chances for answer in answers)]),
            np.append(
                plain.first_chance, len(plain.chances) + np.cumsum([len(own.chances) for own in answers], dtype=int)
            ),
            np.append(plain.neglected, [answer.neglected for answer in answers]),
            rows,
        )
        met = ((subject.place, remark) for subject, answer in self._answers.items() for remark in answer.remarks)
        return singles, {(remark, place[at].item()) for at, remark in met}

    def _explore(self, subjects: list[_Subject]) -> list[_Answer]:
        grid = self.grid._replace(place=self.grid.place.take([subject.place for subject in subjects]))
        years: dict[Case, list[tuple[Period, Outcome]]] = {}

        def learn(cases: list[Case]) -> None:
            periods = self.periods(cases)
            asked = [(case, period) for case, own in zip(cases, periods, strict=True) for period in own]
            outcomes = self.outcomes([(case._replace(condition=period.condition),) for case, period in asked], set())
            for (case, period), outcome in zip(asked, outcomes, strict=True):
                years.setdefault(case, []).append((period, outcome))

        def ask(grid: Grid, variants: np.ndarray, faults: np.ndarray) -> tuple[np.ndarray, Consulted]:
            """A branch has several outcomes in a year, so one effect stands in for them, with the branch's number."""
            case = case_of(grid, variants, faults[0])._replace(repair_h=subjects[variants[faults[0]].place].repair_h)
            if case not in years:
                learn([case])
            branches.append(case)
            consulted = dict.fromkeys(operation for _, outcome in years[case] for operation in outcome.consulted)
            return np.array([(len(branches) - 1, 0, HIT, 0, 0.0, False)], EFFECT), list(consulted)

        branches: list[Case] = []
        first = (
            Case(place.item(), phases, subject.repair_h)
            for place, subject in zip(grid.place, subjects, strict=True)
            for phases in np.flatnonzero(grid.phase_odds[place["phases"]]).tolist()
        )
        learn(list(dict.fromkeys(first)))
        marks, first_mark, neglected = explore(grid, ask)
        answers = []
        for at, subject in enumerate(subjects):
            chances, remarks = [np.zeros(0, CHANCE)], frozenset[Remark]()
            own = marks[first_mark[at] : first_mark[at + 1]][["lo", "probability"]].tolist()
            followed = [(branches[branch], probability) for branch, probability in own]
            for case, probability in followed:
                for period, outcome in years[case]:
                    chances.append(self._chances(subject, period, outcome.effects, probability))
                    remarks |= outcome.remarks
            if neglected[at] > _NOTABLY_NEGLECTED:
                chances += self._unfollowed(subject, followed)
            answers.append(_Answer(joined(chances), neglected[at], remarks))
        return answers

    def _unfollowed(self, subject: _Subject, followed: list[tuple[Case, float]]) -> list[np.ndarray]:
        """What the other branches add by switching alone, which can follow far more of them: all, less these."""
        plain, questions = self.plain_faults, [(case,) for case, _ in followed]
        found = [plain.chances[plain.first_chance[subject.place] : plain.first_chance[subject.place + 1]]]
        outcomes = self.steps[0].revise_all(list(questions), [_NO_OUTCOME] * len(questions))
        for (_, probability), outcome in zip(followed, outcomes, strict=True):
            found.append(self._chances(subject, WHOLE_YEAR[0], outcome.effects, -probability))
        return found

    def _chances(self, subject: _Subject, period: Period, effects: np.ndarray, probability: float) -> np.ndarray:
        hit = effects[effects["fate"] == HIT]
        chances = np.zeros(len(hit), CHANCE)
        chances["lo"], chances["hi"], chances["wait_h"] = hit["lo"], hit["hi"], hit["wait_h"]
        chances["probability"] = probability
        if period.hours is not None:
            chances["probability"] *= self.seasons.chance(subject.season, period.hours)
            lengths_h = np.minimum(hit["wait_h"], subject.repair_h)
            chances["more_demand"] = self.seasons.more_demand(subject.season, period.hours, hit, lengths_h)
        return chances


def _as_one_area(outcome: Outcome) -> Outcome:
    """Areas that switching restores independently may share whatever a later step has to give."""
    effects = outcome.effects.view(EFFECT)
    effects["area"] = 0
    consulted = list(dict.fromkeys((slot, operation, 0) for slot, operation, _ in outcome.consulted))
    return Outcome(effects, consulted, outcome.remarks)
