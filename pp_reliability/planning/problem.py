"""Sets the search to work on a grid."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reliability._interrupt import safe_interrupt
from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.methods.workers import Workers
from pp_reliability.options import LIMIT_OPTIONS, Options
from pp_reliability.planning.candidates import find_candidates, nodes_of, sites_of
from pp_reliability.planning.ledger import Ledger, Question, Score, bits
from pp_reliability.planning.measures import NEW_SWITCHES, UNITS, Measure
from pp_reliability.planning.search import Effort, Layout, Search
from pp_reliability.planning.trials import QuickTrials, Trials, evaluated, quickest_trials
from pp_reliability.results.result import Result, basis_of

SYSTEM_OBJECTIVES = ("saidi_h", "saifi", "maifi", "ens_mwh", "ecost")
LOAD_OBJECTIVES = {"worst_outage_h": "outage_h_per_year", "worst_interruptions": "interruptions_per_year"}

_POWER = 12  # the sum of this power over the loads follows the worst, and still falls when the second worst is helped


class Found(NamedTuple):
    plan: list[int]  # the candidates, the greatest gain for the money first
    ledger: Ledger
    proof: str
    harmless: bool
    interrupted: bool


def load_figures(result: Result, objective: str) -> np.ndarray:
    figures = [table[LOAD_OBJECTIVES[objective]].to_numpy(float) for table in (result.load, result.asymmetric_load)]
    return np.nan_to_num(np.concatenate(figures))


def figure(result: Result, objective: str) -> float:
    return float(load_figures(result, objective).max() if objective in LOAD_OBJECTIVES else result.system[objective])


class _Judge:
    def __init__(self, trials: Trials, objective: str, target: float | None, tick: Callable[[float], None]) -> None:
        self._trials, self._objective, self._target, self._tick = trials, objective, target, tick
        self._worst_today = figure(trials.today, objective) or 1.0
        self.work = 0.0

    def score(self, built: np.ndarray) -> Score:
        work = self._trials.work
        if self._objective in LOAD_OBJECTIVES:
            loads = load_figures(self._trials.result(built), self._objective)
            excess = (loads / self._worst_today) ** _POWER if self._target is None else (loads - self._target).clip(0)
            score = Score(float(loads.max()), float(excess.sum()))
        else:
            score = Score(*[self._trials.index(built, self._objective)] * 2)
        self.work += self._trials.work - work
        self._tick(self.work)
        return score

    def gains(self, built: np.ndarray) -> np.ndarray:
        assert isinstance(self._trials, QuickTrials)
        work, gains = self._trials.work, self._trials.renewal_gains(built, self._objective)
        self.work += self._trials.work - work
        return gains


class Planning:
    """A net, and the measures in all their places."""

    def __init__(self, net: Net, measures: Sequence[Measure], options: Mapping[str, Any]) -> None:
        self.net, self.measures, self.notes = net, measures, Assumptions()
        self._settings = Options.of(options)
        today = evaluated(net, options)
        self.candidates = find_candidates(net, basis_of(today).model, measures, self.notes)
        self.site = sites_of(measures, self.candidates)
        self.exact = Trials(net, measures, self.candidates, today, {**options, "progress": False})
        # Limits only make a plan worse. So one that is made without them stands, if they change nothing of it.
        unlimited = {name: value for name, value in self.exact.options.items() if name not in LIMIT_OPTIONS}
        unlimited["limits"] = None
        checked = any(step.couples for step in basis_of(today).rule.steps)
        blind = Trials(net, measures, self.candidates, evaluated(net, unlimited), unlimited) if checked else self.exact
        self.trials = quickest_trials(blind)

    def mask(self, plan: Sequence[int]) -> np.ndarray:
        built = np.zeros(len(self.candidates), bool)
        built[list(plan)] = True
        return built

    def solve(self, objective: str, question: Question, effort: Effort, start: Sequence[int] = ()) -> Found:
        """Ctrl-C gives the best plan so far. Should ``evaluate`` not confirm a plan and the steps to it, it judges
        every trial itself, from that plan on."""
        layout, given_effort = self._layout(objective), effort
        if not isinstance(self.trials, QuickTrials):
            effort = effort._replace(plans=effort.plans // 4)
        with self._settings.part(Workers).bar(effort.search, "evaluations") as bar:

            def tick(work: float) -> None:
                bar.total = max(bar.total, math.ceil(1.1 * work))
                bar.update(work - bar.n)

            ledger = Ledger(_Judge(self.trials, objective, question.target, tick), question)
            search = Search(ledger, layout, effort)
            try:
                with safe_interrupt():
                    ledger.score(bits(start))
                    search.run()
                    plan = search.ordered(ledger.best)
            except KeyboardInterrupt:
                return Found([one for one in ledger.history if ledger.best >> one & 1], ledger, "", False, True)
        if self.trials is not self.exact:
            for rows in range(len(plan) + 1) if basis_of(self.exact.today).rule.couples else [len(plan)]:
                confirmed = figure(self.exact.result(self.mask(plan[:rows])), objective)
                if abs(confirmed - ledger.score(bits(plan[:rows])).value) > 100 * ledger.noise:
                    self.trials = self.exact
                    return self.solve(objective, question, given_effort, plan)
        return Found(plan, ledger, search.proof, layout.harmless, False)

    def _layout(self, objective: str) -> Layout:
        model, number = basis_of(self.exact.today).model, self.candidates["measure"]
        kind = pd.Series([measure.kind for measure in self.measures]).iloc[number]
        node, nodes = model.grid.node, nodes_of(model, self.candidates)
        top = node["guard"][nodes]
        opens = kind.isin([*UNITS, "tie"]).to_numpy() | (nodes[:, 0] != nodes[:, 1])
        # A renewal can do harm, as a cable takes longer to repair, and would hide the gain of its neighbours.
        renews = (kind == "renew").to_numpy()
        known = renews & (isinstance(self.trials, QuickTrials) and objective in SYSTEM_OBJECTIVES)
        alone = self.trials.harmful() & renews & ~known
        starts = np.flatnonzero((np.diff(number, prepend=-1) != 0) | alone | np.roll(alone, 1))
        runs = list(zip(starts.tolist(), [*starts[1:].tolist(), len(number)], strict=False))
        switches = kind.isin([*NEW_SWITCHES, "remote"]).to_numpy() & ~opens
        group = np.zeros(len(number), np.int64) if objective in LOAD_OBJECTIVES else self.trials.groups()
        zones = np.stack([top, node["end"][top]], axis=2)
        return Layout(runs, zones, opens, switches, known, group, self.trials.is_harmless(objective))
