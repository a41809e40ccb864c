"""State enumeration to any depth: the classical sums, plus what each combination of faults adds to them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.laws import EXPONENTIAL
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.data.weather import PLANNED
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.methods.capacity import Capacity
from pp_reliability.methods.classical import classical_outages, classical_totals, single_outages
from pp_reliability.methods.common_mode import common_mode_outages
from pp_reliability.methods.overlaps import Batch, Overlaps
from pp_reliability.methods.states import Listing, list_states
from pp_reliability.methods.stuck import Sticking, effect_of_sticking, with_sure_devices
from pp_reliability.methods.workers import Workers
from pp_reliability.outage.domains import MOST_MEMBERS_IN_OVERLAPS
from pp_reliability.outage.rule import Findings, Rule
from pp_reliability.results.totals import ENERGY, HOURS, Counting, Totals, add_up
from pp_reliability.results.work import Enumerated

MAX_COMBINATIONS = 20_000_000  # in pairs
_MOST_STUCK_WORK = 5_000_000
_SAMPLED_WORK = 200_000
_NOTABLE_PROBABILITY = 1e-9
_NOTABLE_UNAVAILABILITY = 0.01


@dataclass(frozen=True)
class EnumerationOptions:
    """See ``evaluate``."""

    depth: int | None = None
    max_combinations: int | None = None


class Enumeration:
    def __init__(self, rule: Rule, counting: Counting, options: EnumerationOptions, workers: Workers) -> None:
        self.rule, self.model, self.counting, self.options, self.workers = rule, rule.model, counting, options, workers
        self.depth = options.depth or 1
        self.singles, findings = rule.single_faults(workers.map_with_bar)
        self.findings = set(findings)
        self._sampling_error = np.zeros(ENERGY + 1)  # of what load-flow limits add to the overlaps

    @cached_property
    def exact(self) -> Overlaps:
        """The overlaps without load-flow limits, whose effect ``capacity`` adds."""
        return Overlaps(self.rule.uncoupled, self.counting)

    @cached_property
    def capacity(self) -> Capacity:
        rule = self.rule if self.followed is self.exact else Rule(self.followed.rule.model, self.rule.steps)
        return Capacity(rule, self.counting, self.model)

    @cached_property
    def followed(self) -> Overlaps:
        """The overlaps of two or more faults. Where stuck devices would make those too many, devices do not stick."""
        exact = self.exact
        limit = self.options.max_combinations or _MOST_STUCK_WORK / exact.branches / self.exact.rule.effort
        if exact.branches == 1:
            return exact
        work = sum(exact.counts(order, limit).sum() * exact.work(order) for order in exact.orders(self.depth)[1:])
        return exact if work <= limit else with_sure_devices(exact)

    def run(self) -> Enumerated:
        totals, planned = self.totals(), None
        if self.rule.grid.place["planned"].any():
            planned = self._add_up(classical_outages(self.model, self.counting, self.singles, planned=True))
        self._system = totals.component.sum(axis=0)
        notes = self.notes(totals)
        self._note_depth(totals, notes)
        alone = partial(single_outages, self.rule, self.counting)
        return Enumerated(totals, planned, notes, self.depth, self.recount, alone, self.left_out, self._states)

    def notes(self, totals: Totals) -> Assumptions:
        """What is approximate within the depth."""
        notes, neglected = self.rule.notes(self.findings, simulated=False), self.singles.neglected.max(initial=0.0)
        modes, grid, deep = self.model.modes, self.rule.grid, self.depth > 1
        shaped = ((modes["law"]["kind"] != EXPONENTIAL) & (modes["repair_h"] > 0) & (modes["cause"] < PLANNED)).any()
        large = np.bincount(grid.members["group"]).max(initial=0) > MOST_MEMBERS_IN_OVERLAPS
        missed = modes["rate_per_year"] * self.singles.neglected[self.singles.rows(modes)]
        reclose_h = grid.edge["reclose_h"].max(where=np.isfinite(grid.edge["reclose_h"]), initial=0.0)
        longest_h = np.where(modes["repair_h"] > 0, modes["repair_h"] + modes["delay_h"], reclose_h)
        unfollowed = (
            f"up to {neglected:.1g} of a fault's outcomes count as if they worked, which changes SAIFI by at most "
            f"{missed.sum():.2g} and SAIDI by at most {missed @ longest_h:.2g} h"
        )
        for holds, text in (
            (
                neglected > _NOTABLE_PROBABILITY,
                f"devices and ties can fail in too many ways to follow all: {unfollowed}",
            ),
            (deep and self.model.weather and shaped, "storms cluster faults as if all repair times were exponential"),
            (self.depth > 2 and grid.place["planned"].any(), "planned work meets one fault at a time"),
            (deep and large, "other faults meet a large common-mode group only until its first repair"),
        ):
            if holds:
                notes.note(text, "The simulation leaves none of this out", "left out")
        if deep and self.followed is not self.exact:
            system = totals.component.sum(axis=0)[: len(self._sticking.bound)]
            saifi, saidi, _, ens = self._sticking.bound / np.where(system > 0, system, 1.0)
            text = (
                "devices stick for single faults, but not while faults overlap. By a sample of those overlaps, that "
                f"changes SAIFI by at most {saifi:.2%}, SAIDI by {saidi:.2%} and ENS by {ens:.2%}"
            )
            notes.note(text, "Raise max_combinations to follow them all, or simulate", "left out")
        if self._sampling_error.any():
            system = totals.component.sum(axis=0)[: ENERGY + 1]
            saifi, saidi, _, ens = self._sampling_error / np.where(system > 0, system, np.inf)
            text = (
                "what load-flow limits add to overlapping faults is taken from a sample of them, which is within "
                f"{saifi:.2%} of SAIFI, {saidi:.2%} of SAIDI and {ens:.2%} of ENS"
            )
            notes.note(text, "Simulate for single loads", "check" if max(saifi, saidi, ens) > 0.01 else "note")
        return notes

    def _note_depth(self, totals: Totals, notes: Assumptions) -> None:
        customers = self.model.parts["customers"]
        if not 0 <= customers @ totals.part[:, HOURS] <= _NOTABLE_UNAVAILABILITY * HOURS_PER_YEAR * customers.sum():
            text = "customers are out for so much of the year that overlapping outages matter"
            notes.note(text, "See result.left_out, and go deeper or simulate", "check")
        for holds, text in (
            (self.model.weather, "at depth 1 faults do not overlap, so storms do not cluster them"),
            (self.rule.grid.place["planned"].any(), "at depth 1 no fault meets planned work"),
        ):
            if holds and self.depth == 1:
                notes.note(text, "The simulation leaves none of this out", "left out")

    def totals(self) -> Totals:
        totals = classical_totals(self.model, self.counting, self.singles)
        if len(self.rule.grid.members):
            totals += self._add_up(
                common_mode_outages(self.rule, self.counting.momentary_h, self.findings, self.depth > 1)
            )
        if self.depth == 1:
            return totals
        batches = self._batches(range(1, self.depth + 1))
        outputs = self.workers.map(Enumeration._batch_totals, self, batches)
        with self.workers.bar(sum(batch.size for batch in batches), "states") as bar:
            for batch, (added, met) in zip(batches, outputs, strict=True):
                totals += added
                self.findings |= met
                bar.update(batch.size)
        for order in range(1, self.depth + 1) if self.rule.couples else ():
            outages, error = self.capacity.correction(order, totals.component.sum(axis=0))
            totals += self._add_up(outages)
            self._sampling_error += error
            self.findings |= self.capacity.limited.solver.findings
        return totals

    def recount(self, momentary_h: float, weights: np.ndarray | None = None) -> Totals:
        counting, local = replace(self.counting, momentary_h=momentary_h), Workers(self.workers.workers)
        again = Enumeration(self.rule, counting, self.options, local)
        again.model = self.model if weights is None else self.model.weighted(weights)
        return again.totals()

    def left_out(self) -> Totals:
        """What one more depth would add: in full where that is quick, else from a sample of its combinations."""
        outages = [] if self.followed is self.exact else [self._sticking.outages]
        work = _SAMPLED_WORK / self.exact.rule.effort**0.5  # slow steps get more time, but a smaller sample
        for order in (1, 2) if self.depth == 1 else (self.depth + 1,):
            overlaps = self._overlaps(order)
            listed = overlaps.all_within(order, work)
            draws = max(200, int(work / 4 / overlaps.work(order) / overlaps.branches))
            outages.append(overlaps.terms(*(overlaps.sample(order, draws) if listed is None else (listed,)))[0])
            if self.rule.couples:
                outages.append(self.capacity.correction(order, self._system).outages)
        return self._add_up(np.concatenate(outages))

    def _states(self, orders: range, top: int | None, sort_by: str) -> pd.DataFrame:
        return list_states(self._listed_states(orders), top, sort_by)

    def _listed_states(self, orders: range) -> Iterator[Listing]:
        """With load-flow limits, for each order that has few combinations."""
        limited = {order: self.capacity.listed(order) if self.rule.couples else None for order in orders}
        for rows in limited.values():
            if rows is not None:
                yield Listing(self.capacity.limited, rows, self.capacity.terms)
        for batch in self._batches(orders):
            if limited[batch.order] is None:
                overlaps = self._overlaps(batch.order)
                yield Listing(overlaps, overlaps.listed(batch), overlaps.terms)

    @cached_property
    def _sticking(self) -> Sticking:
        return effect_of_sticking(self.exact, self.followed)

    def _overlaps(self, order: int) -> Overlaps:
        return self.exact if order == 1 else self.followed

    def _add_up(self, outages: np.ndarray) -> Totals:
        return add_up(self.model, self.counting, outages)

    def _batches(self, orders: range) -> list[Batch]:
        """Refuses more work than the limit."""
        limit = self.options.max_combinations or int(MAX_COMBINATIONS / self.exact.rule.effort)
        present = self.followed.orders(orders[-1])
        counts = {order: self._overlaps(order).counts(order, limit) for order in present[orders[0] - 1 :]}
        work = sum(float(count.sum()) * self.followed.work(order) for order, count in counts.items())
        if work > limit:
            size = sum(float(count.sum()) for count in counts.values())
            raise ReliabilityDataError(
                f"Depth {orders[-1]} needs about {size:.2g} combinations of faults, the work of {work:.2g} pairs; "
                f"the limit is {limit:,}. Simulate instead (method='simulation' or 'multilevel'), or raise "
                "max_combinations."
            )
        return [batch for order, count in counts.items() for batch in self._overlaps(order).batches(order, count)]

    def _batch_totals(self, batch: Batch) -> tuple[Totals, Findings]:
        overlaps = self._overlaps(batch.order)
        return self._add_up(overlaps.terms(overlaps.listed(batch))[0]), set(overlaps.solver.findings)
