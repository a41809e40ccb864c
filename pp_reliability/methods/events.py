"""The history of faults, repairs and planned work in one block of simulated years."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, softmax

from pp_reliability.data.laws import EXPONENTIAL, FIXED, quantile
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.errors import Problem, ReliabilityDataError
from pp_reliability.methods import sampling, storms
from pp_reliability.methods.clusters import NO_LIMIT, chain_events
from pp_reliability.methods.dispatch import Crews, count_waits, dispatch, schedule_work
from pp_reliability.network.faults import joined
from pp_reliability.outage.domains import Faults
from pp_reliability.outage.solver import Solver
from pp_reliability.outage.spans import EVENT

_RUN_UP_QUANTILE = 1 - 1e-6
_LEAST_IDLE = 0.02  # crews that are overloaded, and all at work for more of the time than this leaves, never catch up


@dataclass(frozen=True)
class SamplingOptions:
    """See ``evaluate``."""

    depth: int | None = None
    sampler: str | None = None
    mttf_drift: float | None = None
    mttf_volatility: float | None = None
    horizon_years: int | None = None


def runs(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All numbers in the ranges first..stop, each after the position of its range."""
    sizes = np.maximum(stop - first, 0)
    row = np.repeat(np.arange(len(sizes)), sizes)
    return row, np.arange(len(row)) + (first - np.cumsum(sizes) + sizes)[row]


class EventSource:
    def __init__(self, solver: Solver, faults: Faults, switching_law: np.ndarray, options: SamplingOptions) -> None:
        self._solver, self.faults, self._switching_law = solver, faults, switching_law
        self._model = model = solver.rule.model
        self._overlapping, self._horizon_years = options.depth != 1, options.horizon_years or 1
        self.drift = (options.mttf_drift or 0.0, options.mttf_volatility or 0.0)
        fault, grid = faults.fault, solver.rule.grid
        planned, self.search_h = (grid.place[name][fault["place"]] for name in ("planned", "search_h"))
        self._by_group = np.argsort(fault["group"], kind="stable")
        self._has_groups = bool(fault["group"].any())
        self._work_rates = fault["rate_per_h"] * planned
        self.rate_per_year = float(fault["rate_per_h"].sum() * HOURS_PER_YEAR)

        # What the samplers see: work without the search, one fault for each group, and no planned work.
        self.drawn = drawn = fault.copy()
        drawn["repair_h"], drawn["down_h"] = fault["repair_h"] - self.search_h, self.search_h
        drawn["rate_per_h"][planned] = 0.0
        leads = np.isin(np.arange(len(fault)), np.unique(fault["group"], return_index=True)[1])
        drawn["rate_per_h"][(fault["group"] > 0) & ~leads] = 0.0
        self._alias = sampling.alias_table(drawn["rate_per_h"].copy())
        self.climate = storms.climate_of(model.weather)
        self._exposure = (
            storms.exposure_of(self.climate, drawn) if model.weather and drawn["rate_per_h"].any() else None
        )
        counts = np.array(list(model.crews.values()), np.int64).clip(max=max(len(fault), 1))
        area = model.crew_area[fault["component"]] if model.crews else np.zeros(len(fault), np.int64)
        self._crews = Crews(counts, area, np.append(0.0, np.cumsum(model.parts["customers"])))
        self._dispatched = bool(model.weather or model.crews or self._has_groups or self.search_h.any())
        self._by_chance = bool(
            grid.three_phase or (grid.edge["trip_probability"] * grid.edge["transfer_probability"] < 1).any()
        )
        self.sampler = self._choose_sampler(options.sampler, ~planned)

        repair_h = fault["down_h"] * quantile(fault["law"], _RUN_UP_QUANTILE)
        switching_h = fault["switching_h"] * quantile(switching_law, _RUN_UP_QUANTILE)
        longest_h = float(np.maximum(repair_h, switching_h).max(initial=0.0))
        self.run_up_h = (longest_h + self._queue_memory_h(~planned)) * self._overlapping

    def draw(self, years: int, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The sorted events of these years, their run-up and their aftermath; and each area's waits for crews."""
        end_h, waits = years * HOURS_PER_YEAR, np.zeros((len(self._crews.available), 4))
        span_h = -self.run_up_h, end_h + self.run_up_h
        events, bad = self._drawn_in(span_h, years, self._overlapping and not self._dispatched, False, generator)
        if self._dispatched:
            events = self.with_conditions(self._searched(self.with_members(events, generator)[0]))
            events, waits_h = self._solver.run(dispatch, self.faults, events, bad, self._crews, self._overlapping)
            waits = count_waits(events, waits_h, self._crews, float(end_h))
        if self._work_rates.any():
            events = self._with_work(events, *span_h, generator)
        return self._without_idle_conditions(self.with_conditions(events)), waits

    def arrivals(self, start_h: float, stop_h: float, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Events that are not yet ``thinned``, and all storms."""
        events, bad = self._drawn_in((start_h, stop_h), 0, False, True, generator)
        return self.timed(self.with_members(events, generator)[0], bad), bad

    def new_events(self, faults: np.ndarray, start_h: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Events of these faults, with the hours of work for their repair time."""
        return sampling.sample_durations(
            self.drawn, start_h, faults, self._switching_law, False, self._by_chance, generator
        )

    def with_members(self, events: np.ndarray, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Replace each event of a group by one for each member; they share all but the repair. Also gives, for each
        new event, the position of the old one."""
        if not self._has_groups:
            return events, np.arange(len(events))
        group, groups = self.drawn["group"][events["fault"]], self.drawn["group"][self._by_group]
        first = np.searchsorted(groups, group)
        row, at = runs(first, np.where(group > 0, np.searchsorted(groups, group, "right"), first + 1))
        events = events.take(row)
        added = np.flatnonzero((group[row] > 0) & (self._by_group[at] != events["fault"]))
        events["fault"][added] = own = self._by_group[at[added]]
        factors = quantile(self.drawn["law"][own], generator.random(len(own)))
        events["repair_h"][added] = self.drawn["repair_h"][own] * factors
        return events, row

    def timed(self, events: np.ndarray, bad: np.ndarray) -> np.ndarray:
        """With the search and the waiting for the weather in their repair times."""
        events, waited_for = self._searched(events), self.climate.repairs_wait
        return self._solver.run(dispatch, self.faults, events, bad, self._crews, False)[0] if waited_for else events

    def thinned(self, events: np.ndarray) -> np.ndarray:
        """Without those of the sorted events that find their unit down."""
        return self._solver.run(dispatch, self.faults, events, np.zeros(0, storms.STORM), self._crews, True)[0]

    def _searched(self, events: np.ndarray) -> np.ndarray:
        if self.search_h.any():
            events["repair_h"] += self.search_h[events["fault"]]
        return events

    def _drawn_in(
        self, span_h: tuple[float, float], years: int, thin: bool, every_storm: bool, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        start_h, stop_h = map(float, span_h)
        if not self._exposure:
            return self._faults_in(years, start_h, stop_h, thin, generator), np.zeros(0, storms.STORM)
        may_skip = len(self.climate.seasons) == 1 and not (self._has_groups and self.climate.repairs_wait)
        how = self._switching_law, self._by_chance, may_skip and not every_storm, every_storm, generator
        return storms.sample_in_weather(self.drawn, self._exposure, self.climate, start_h, stop_h, *how)

    def with_conditions(self, events: np.ndarray) -> np.ndarray:
        """Each event gets that of its hour, unless switching alone decides what its fault does."""
        rule = self._solver.rule
        if not rule.is_plain and (conditions := rule.conditions(events["start_h"])) is not None:
            events["condition"] = conditions * self._asked[events["fault"]]
        return events

    def _without_idle_conditions(self, events: np.ndarray) -> np.ndarray:
        """Take it from each event that meets no other, if its fault alone is the same in every hour."""
        rule = self._solver.rule
        if not rule.is_plain and events["condition"].any():
            following, is_first = chain_events(self.faults, events, NO_LIMIT)
            matters = rule.asked_alone[self.faults.fault["place"]][events["fault"]]
            events["condition"][is_first & (following < 0) & ~matters] = 0
        return events

    @cached_property
    def _asked(self) -> np.ndarray:
        """By fault."""
        rule = self._solver.rule
        return rule.asks_of(rule.steps[1:])[self.faults.fault["place"]]

    def _faults_in(
        self, years: int, start_h: float, stop_h: float, thin: bool, generator: np.random.Generator
    ) -> np.ndarray:
        fault, rates, end_h = self.drawn, self.drawn["rate_per_h"], years * HOURS_PER_YEAR
        how = thin, self._by_chance, generator
        if not rates.any():
            return np.zeros(0, EVENT)
        if self.sampler == "transition":
            return sampling.sample_transitions(fault, self._alias, start_h, stop_h, *how)

        def steady(start_h: float, stop_h: float) -> tuple[np.ndarray, np.ndarray]:
            return sampling.steady_arrivals(self._alias, rates.sum(), start_h, stop_h, generator)

        if any(self.drift):
            horizons = years // self._horizon_years, self._horizon_years
            spans = [steady(start_h, 0.0)]
            spans += [sampling.drifting_arrivals(rates, fault["component"], *horizons, *self.drift, generator)]
            spans += [steady(end_h, stop_h)]
        else:
            spans = [steady(start_h, stop_h)]
        times_h, chosen = map(np.concatenate, zip(*spans, strict=True))
        return sampling.sample_durations(fault, times_h, chosen, self._switching_law, *how)

    def _with_work(
        self, events: np.ndarray, start_h: float, stop_h: float, generator: np.random.Generator
    ) -> np.ndarray:
        alias, rate = sampling.alias_table(self._work_rates), self._work_rates.sum()
        times_h, chosen = sampling.steady_arrivals(alias, rate, start_h, stop_h, generator)
        work = np.zeros(len(chosen), EVENT)  # its pace is 0, as all switching is done beforehand
        work["fault"], work["start_h"], work["repair_h"] = chosen, times_h, self.faults.fault["repair_h"][chosen]
        work["seed"] = generator.integers(1 << 53, size=len(work))
        events = joined([events, self.with_conditions(work)])
        events = events.take(np.argsort(events["start_h"], kind="stable"))
        if self._overlapping:
            events["start_h"] = self._solver.run(schedule_work, self.faults, events)
            if np.isinf(events["start_h"]).any():
                problem = "There is more planned work than fits into a year, as work waits for the outages in its way"
                raise ReliabilityDataError(f"{problem}. Check maintenance_per_year and maintenance_time_h.")
        return events.take(np.argsort(events["start_h"], kind="stable"))

    def _queue_memory_h(self, repaired: np.ndarray) -> float:
        """How long the crews' queues take to forget their start. Refuses crews that never catch up."""
        fault, memory_h = self.faults.fault, 0.0
        for area, (name, crews) in enumerate(self._model.crews.items()):
            own = fault[repaired & fault["stays_down"] & (self._crews.area == area)]
            jobs, load = len(np.unique(own["unit"])), own["rate_per_h"] @ own["down_h"]
            if crews >= jobs or not load:
                continue
            down = np.arange(jobs + 1)  # the states of the queue with that many sources, all alike
            weight = down * np.log(load / jobs) - gammaln(jobs - down + 1) - np.cumsum(np.log(down.clip(1, crews)))
            if load >= crews and softmax(weight)[:crews].sum() < _LEAST_IDLE:
                where = f" in the area {name!r}" * bool(name)
                raise ReliabilityDataError(
                    f"The queue of repairs{where} never empties: its faults bring work for {load:.3g} crews around the "
                    f"clock, and there {'is' if crews == 1 else 'are'} {crews}. Give more crews, or check the data."
                )
            relaxation_h = load / own["rate_per_h"].sum() / crews / max(1 - np.sqrt(load / crews), 0.05) ** 2
            memory_h = max(memory_h, min(5 * relaxation_h, 2 * HOURS_PER_YEAR))
        return memory_h

    def _choose_sampler(self, wanted: str | None, repaired: np.ndarray) -> str:
        """Transition sampling holds only for exponential repairs at constant rates."""
        fault, random_switching = self.drawn, self._switching_law["kind"][0] != FIXED
        shaped = fault["mode"][(fault["law"]["kind"] != EXPONENTIAL) & (fault["repair_h"] > 0) & repaired]
        if wanted != "transition":
            return wanted or ("duration" if len(shaped) or random_switching or any(self.drift) else "transition")
        remedy = "Leave the sampler to the data, or pass sampler='duration'"
        if random_switching:
            raise ReliabilityDataError(f"Transition sampling cannot draw random switching times. {remedy}.")
        if len(shaped):
            problem = "is not exponential, as transition sampling needs"
            raise ReliabilityDataError(
                Problem(*rows, "repair_distribution", problem, remedy) for rows in self._model.rows_of(shaped)
            )
        return wanted
