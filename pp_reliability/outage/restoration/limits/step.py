"""Load-flow limits as a restoration step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from pp_reliability.data.assumptions import Assumption, Assumptions
from pp_reliability.data.cells import Cells
from pp_reliability.network.grid import NO_EDGE, Grid
from pp_reliability.network.model import Model
from pp_reliability.outage import plain
from pp_reliability.outage.cases import Case, Outcome, Question, as_variants
from pp_reliability.outage.effects import HIT
from pp_reliability.outage.restoration.limits.dispatcher import Dispatcher, Spur
from pp_reliability.outage.restoration.limits.electrical import Electrical
from pp_reliability.outage.restoration.limits.flows import WITHIN_LIMITS, worst_violation
from pp_reliability.outage.restoration.limits.healthy import NoLoadFlowError
from pp_reliability.outage.restoration.limits.hours import HOURS
from pp_reliability.outage.restoration.limits.pieces import new_flows
from pp_reliability.outage.restoration.limits.restore import Restoration
from pp_reliability.outage.restoration.limits.year import FEW_HOURS, MOST_HOURS, Quadrature
from pp_reliability.outage.restoration.step import WHOLE_YEAR, Island, Period, RestorationOptions, Step, Story
from pp_reliability.outage.variants import chance_to_work

_LEAST_SCREENED = 1e-7  # a rarer branch of a fault is not looked at, unless a likelier one meets a limit
_MOST_BRANCHES = 256  # of one fault; beyond these, only its devices that fail alone are looked at
_PLANNED_VERTICES = 1 << 25  # in all the hours of all the faults that meet a limit
_VERTICES_IN_VAIN, _LEAST_IN_VAIN = 1 << 15, 3  # in the hours of a fault in which limits turn out to cost nothing
_SAMPLED_VERTICES = 1 << 20  # in all the hours that stand for the year of overlapping faults
_LEAST_SAMPLED, _MOST_SAMPLED = 16, 256


class LoadFlowLimits(Step):
    order, couples, times_repairs, effort = 10, True, True, 100.0

    def __init__(self, model: Model, electrical: Electrical, momentary_h: float) -> None:
        self.electrical, self._grid, self._momentary_h = electrical, model.grid, momentary_h
        self._dispatcher = Dispatcher(model, electrical, momentary_h)
        self._most_hours = MOST_HOURS  # of each fault
        customers = model.parts["customers"]
        self._customers_before = np.append(0.0, np.cumsum(customers + 1e-3 * customers.mean()))
        level = electrical.demand_level
        times = "" if level in (None, 1, "mean") else f" times {level:g}"
        self._demand = "each load's mean demand" if level == "mean" else f"each load's p_mw * scaling{times}"
        when = "over the hours of the year" if electrical.hours else f"at {self._demand}"
        self.remark = f"Load-flow limits were checked {when}."

    @classmethod
    def of(cls, cells: Cells, model: Model, options: RestorationOptions, earlier: Sequence[Step]) -> Self | None:
        if options.limits is None:
            return None
        try:
            electrical = Electrical(cells, model, options)
        except NoLoadFlowError as error:
            if options.limits == "load_flow":
                raise
            cause = error.problems[0]
            text = f"load-flow limits were not checked, so ties carry any load: {cause.problem}"
            model.notes.insert(0, Assumption("unchecked", cause.table, cause.column, cause.rows, text, cause.remedy))
            return None
        model.notes += electrical.notes
        return cls(model, electrical, options.momentary_h)

    def concerns(self, lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        """Where there is no tie or loop, a fault only takes loads and generation away."""
        if self.electrical.has_room:
            return np.zeros(len(lo), bool)
        first_chord, exposure = self._grid.node["first_chord"], self.electrical.exposure
        concerned = first_chord[hi] > first_chord[lo]
        exposed = ~concerned & (exposure[hi] - exposure[lo] >= 1)
        spurs, spur_of = np.unique(lo[exposed] * len(first_chord) + hi[exposed], return_inverse=True)
        harmful = self._dispatcher.screen_spurs([Spur(*divmod(key, len(first_chord))) for key in spurs.tolist()])
        concerned[exposed] = np.array(harmful, bool)[spur_of]
        return concerned

    def concerns_alone(self, grid: Grid, places: np.ndarray) -> np.ndarray:
        """Follows each fault through the ways in which its devices can fail."""
        found, branches = np.zeros(len(places), bool), np.zeros(len(places), np.int64)
        pending = {(at, Case(place)): 1.0 for at, place in enumerate(grid.place[places].tolist())}
        while pending:
            following = {}
            screened = self._dispatcher.screen([case for _, case in pending])
            for ((at, case), probability), (ranking, consulted) in zip(pending.items(), screened, strict=True):
                found[at] |= ranking is not None
                for operation in set(consulted) - case.failing:
                    failing = probability * (1 - chance_to_work(grid, operation))
                    if failing >= _LEAST_SCREENED and (branches[at] < _MOST_BRANCHES or not case.failing):
                        following[at, case._replace(failing=case.failing | {operation})] = failing
                        branches[at] += 1
            pending = {key: probability for key, probability in following.items() if not found[key[0]]}
        work = int(found.sum()) * len(self.electrical.circuit.vertex)
        self._most_hours = int(np.clip(_PLANNED_VERTICES / max(work, 1), 1, MOST_HOURS))
        return found

    def has_say(self, questions: list[Question]) -> list[bool]:
        return [outcome is not None for outcome in self._dispatcher.decide(questions)]

    def revise(self, question: Question, outcome: Outcome) -> Outcome:
        return self.revise_all([question], [outcome])[0]

    def revise_all(self, questions: list[Question], outcomes: list[Outcome]) -> list[Outcome]:
        return [own or usual for own, usual in zip(self._dispatcher.decide(questions), outcomes, strict=True)]

    def periods(self, cases: list[Case]) -> list[list[Period]] | None:
        hours = self.electrical.hours
        if hours is None:
            return None
        in_vain = max(_VERTICES_IN_VAIN // len(self.electrical.circuit.vertex), _LEAST_IN_VAIN)
        quadratures = {}
        for case, (ranking, _) in zip(cases, self._dispatcher.screen(cases), strict=True):
            if ranking:
                calm_loss = self._loss(case, plain.outcome(*as_variants(self._grid, (case,)))[0])
                quadratures[case] = Quadrature(ranking, calm_loss, self._most_hours, in_vain)
        calm_losses = {case: own.calm_loss for case, own in quadratures.items()}
        unfinished = list(quadratures)
        while wanted := [(case, rank) for case in unfinished for rank in quadratures[case].wanted()]:
            conditions = [int(hours.condition[quadratures[case].ranking.hours[rank]]) for case, rank in wanted]
            questions: list[Question] = [
                (case._replace(condition=condition),) for (case, _), condition in zip(wanted, conditions, strict=True)
            ]
            for (case, rank), outcome in zip(wanted, self._dispatcher.decide(questions), strict=True):
                quadratures[case].losses[rank] = self._loss(case, outcome.effects) if outcome else calm_losses[case]
            unfinished = list(dict.fromkeys(case for case, _ in wanted))
        return [quadratures[case].periods(hours.condition) if case in quadratures else WHOLE_YEAR for case in cases]

    def conditions(self, start_h: np.ndarray) -> np.ndarray | None:
        hours = self.electrical.hours
        return hours.condition[np.floor(start_h).astype(np.int64) % HOURS] if hours else None

    def typical_hours(self) -> np.ndarray | None:
        hours = self.electrical.hours
        if hours is None:
            return None
        count = 2 ** int(
            np.log2(np.clip(_SAMPLED_VERTICES / len(self.electrical.circuit.vertex), _LEAST_SAMPLED, _MOST_SAMPLED))
        )
        return np.argsort(hours.net_demand, kind="stable")[((np.arange(count) + 0.5) * HOURS / count).astype(int)]

    def objection(self, island: Island) -> str:
        loading, turned, slack = self.electrical.of_island(island)
        limit, value = worst_violation(new_flows(self.electrical.circuit, loading, True), turned, slack)
        return "" if limit == WITHIN_LIMITS else self.electrical.bounds.describe(limit, value, loading.upper)

    def tell(self, story: Story) -> None:
        """At the one level of demand."""
        electrical, loading = self.electrical, self.electrical.level.loading
        story.demand_factors = electrical.demand_factors
        story.remarks.append(f"Load-flow limits were checked at {self._demand}.")
        if story.plan.temporary and story.plan.stages[-1][0] <= self._momentary_h:
            return
        (found,) = self._dispatcher.restore([(story.case._replace(repair_h=story.until_h),)], loading)
        story.outcome, delayed = self._dispatcher.outcome_of(found)
        self._follow(story, found)
        describe = electrical.bounds.describe
        for part, limit, value in delayed[["part", "limit", "value"]].tolist():
            story.kept_out[part] = describe(limit, value, loading.upper)
        for limit, value in dict(found.lasting.tolist()).items():
            story.remarks.append(
                f"No shedding cures this, so it is put up with: {describe(limit, value, loading.upper)}."
            )
        if found.diverged:
            story.remarks.append("A load flow did not converge; that state counts as infeasible.")

    def note(self, model: Model, simulated: bool, notes: Assumptions) -> None:
        if self.electrical.hours:
            text = (
                "load-flow limits are checked at the demand and generation of the hour in which a fault strikes, "
                "for the whole of its outage; what has no profile, and the taps, stay as in the net"
            )
            notes.note(text, "Pass demand_level to check one level")
            if self._most_hours < FEW_HOURS and not simulated:
                text = (
                    f"so many faults meet a limit that each is planned for only {self._most_hours} of the hours in "
                    "which it may, so what the limits add is a rough estimate"
                )
                notes.note(text, "Simulate, or study a part of the grid", "check")
        else:
            text = f"load-flow limits are checked at {self._demand}, with generation and taps as in the net"
            notes.note(text, "Give the loads profiles, or pass demand_level")
        self.electrical.bounds.note_violations(self.electrical.healthy_values, notes)
        place = model.grid.place[model.modes["place"]]
        for table, rows in model.rows_of((place["edge"] == NO_EDGE) & (place["a"] == 0)):
            notes.add("left out", table, "", rows, "its failures are not checked by load flow: it always runs")

    def _loss(self, case: Case, effects: np.ndarray) -> float:
        """The customer hours, in which each load counts a little."""
        hit = effects[effects["fate"] == HIT]
        if case.where.planned:
            hours = np.isinf(hit["wait_h"])
        else:
            hours = np.minimum(hit["wait_h"], 24.0 if case.where.temporary else min(case.repair_h, 1e3))
        return round(float(hours @ (self._customers_before[hit["hi"]] - self._customers_before[hit["lo"]])), 7)

    def _follow(self, story: Story, found: Restoration) -> None:
        """Put the plan in the place of the story's plain one."""
        plan, electrical, returns = story.plan, self.electrical, found.returns
        plan.follow(found.switching)
        for stage, (time_h, state) in enumerate(plan.stages[: len(found.switching.times_h)]):
            shed = state.shed.copy()
            shed[returns["part"][returns["stage"] > stage]] = True
            curtailed = map(electrical.unit_of, found.curtailed["switch"][found.curtailed["stage"] == stage].tolist())
            plan.stages[stage] = time_h, replace(state, shed=shed, curtailed=tuple(curtailed))
        if not story.case.where.planned:
            lost = np.repeat(plan.before.live & ~plan.stages[0][1].live, np.diff(electrical.circuit.first_tripping))
            switches = electrical.circuit.tripping[lost]
            switches = np.sort(switches[~electrical.circuit.contact["holds_voltage"][switches]])
            story.tripped_units = list(dict.fromkeys(map(electrical.unit_of, switches.tolist())))
