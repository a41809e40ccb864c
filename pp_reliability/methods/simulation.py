"""Sequential Monte Carlo simulation.

Years come in blocks. Each block has its own random stream and its own run-up to the steady state, so the numbers do not
depend on who works on which block, and any block can be played again when a result is asked for more detail.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import tee

import numpy as np
import pandas as pd

from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.methods import sampling
from pp_reliability.methods.classical import single_outages
from pp_reliability.methods.clusters import NO_LIMIT
from pp_reliability.methods.common_mode import share_blame
from pp_reliability.methods.events import EventSource, SamplingOptions
from pp_reliability.methods.history import play_events
from pp_reliability.methods.timed import TimedHistory
from pp_reliability.methods.workers import Workers
from pp_reliability.outage.rule import Findings, Rule
from pp_reliability.outage.solver import Solver
from pp_reliability.outage.spans import History
from pp_reliability.results.errors import Moments
from pp_reliability.results.indices import ratio
from pp_reliability.results.simulated import Block, Simulated
from pp_reliability.results.tally import tally
from pp_reliability.results.tariff import make_tariff
from pp_reliability.results.totals import Counting, Totals

TOLERANCE = 0.01
MIN_YEARS = 1_000
MAX_YEARS = 1_000_000
MOST_EVENTS = 10**10

_EVENTS_PER_BLOCK = 1 << 16
_CELLS_PER_BLOCK = 1 << 21  # years times parts, or steps of the drift times faults


@dataclass(frozen=True)
class SimulationOptions:
    """See ``evaluate``."""

    depth: int | None = None
    years: int | None = None
    tolerance: float | None = None
    min_years: int | None = None
    max_years: int | None = None
    seed: int | None = None
    sampling: SamplingOptions = SamplingOptions()


@dataclass
class _Sums:
    totals: Totals
    planned: Totals | None
    moments: Moments
    waits: np.ndarray  # [area]: repairs, those that waited, their hours of waiting, and the longest wait
    findings: Findings

    def __add__(self, other: "_Sums") -> "_Sums":
        planned = self.planned and other.planned and self.planned + other.planned
        waits = np.column_stack([(self.waits + other.waits)[:, :3], np.maximum(self.waits, other.waits)[:, 3]])
        return _Sums(
            self.totals + other.totals, planned, self.moments + other.moments, waits, self.findings | other.findings
        )


def chosen_seed(seed: int | None) -> int:
    return int(np.random.SeedSequence().generate_state(1)[0]) if seed is None else seed


class Simulation:
    def __init__(self, rule: Rule, counting: Counting, options: SimulationOptions, workers: Workers) -> None:
        self.rule, self.model, self.counting, self.options, self.workers = rule, rule.model, counting, options, workers
        self.seed = chosen_seed(options.seed)
        self.horizon_years = options.sampling.horizon_years or 1
        self.faults, self.solver = rule.faults(counting.momentary_h, simulated=True), Solver(rule, simulated=True)
        self.source = EventSource(self.solver, self.faults, counting.switching_law, options.sampling)
        self.tariff, self.has_work = make_tariff(self.model), bool(rule.grid.place["planned"].any())

    def run(self) -> Simulated:
        options = self.options
        tolerance = options.tolerance or (None if options.years else TOLERANCE)
        most = options.years or options.max_years or max(MAX_YEARS, options.min_years or 0)
        least = (options.min_years or min(MIN_YEARS, most)) if tolerance else most
        if (options.years and most % self.horizon_years) or most < self.horizon_years:
            raise ReliabilityDataError(f"The years must be whole horizons of {self.horizon_years} years.")
        if least * self.source.rate_per_year > MOST_EVENTS:
            raise ReliabilityDataError(
                f"{least:,} years of this grid are {least * self.source.rate_per_year:.2g} faults, and the limit is "
                f"{MOST_EVENTS:.0e}. Simulate fewer years, or pass method='multilevel' for rare overlaps."
            )
        (planned, asked), done, total, converged = tee(self._blocks(least, most)), [], None, None
        sums = np.empty((5, least))  # one large array gets its memory far sooner than many small ones
        outputs = self.workers.map(_tally_block, self, asked)
        with self.workers.bar(options.years, "years") as bar, closing(outputs):
            for block, (annual, added) in zip(planned, outputs, strict=True):
                done.append(block)
                total, years = total + added if total else added, block.first_year + block.years
                if years > sums.shape[1]:
                    sums = np.pad(sums, ((0, 0), (0, years)))
                sums[:, block.first_year : years] = annual
                bar.update(block.years)
                if tolerance and years >= least:
                    converged = total.moments.relative_error() <= tolerance or not self.source.rate_per_year
                    if converged:
                        break
        assert total is not None
        moments = total.moments
        notes = self.rule.notes(total.findings, simulated=True)
        if moments.samples < 2:
            text = "one sample says nothing of the spread, so the standard errors are NaN"
            notes.note(text, "Simulate longer", "check")
        if converged is False:
            error = moments.relative_error()
            reached = (
                f"the relative error is still {error:.2g}" if np.isfinite(error) else "no interruption has occurred"
            )
            text = f"the simulation did not converge: after {years:,} years {reached}"
            notes.note(text, "Raise max_years", "not converged")
        return Simulated(
            totals=total.totals / years,
            planned=total.planned and total.planned / years,
            waits=self._waits(total.waits, years) if self.model.crews else None,
            notes=notes,
            depth=options.depth,
            recount=partial(self._recount, done),
            single_outages=partial(single_outages, self.rule, self.counting),
            model=self.model,
            tariff=self.tariff,
            blocks=done,
            sums=sums[:, :years],
            moments=moments,
            converged=converged,
            seed=self.seed,
            sampler=self.source.sampler,
            horizon_years=self.horizon_years,
            replay=self._replay,
        )

    def _waits(self, waits: np.ndarray, years: int) -> pd.DataFrame:
        jobs, waiting, hours, longest_h = waits.T
        columns = {
            "crews": np.array([*self.model.crews.values()]),
            "repairs_per_year": jobs / years,
            "share_waiting": ratio(waiting, jobs),
        }
        columns |= {"mean_wait_h": ratio(hours, jobs), "longest_wait_h": longest_h}
        return pd.DataFrame(columns, pd.Index([name or "all" for name in self.model.crews], name="crew_area"))

    def _again(self, momentary_h: float) -> "Simulation":
        counting, options = replace(self.counting, momentary_h=momentary_h), replace(self.options, seed=self.seed)
        return Simulation(self.rule, counting, options, Workers(self.workers.workers))

    def _replay(
        self, blocks: list[Block], momentary_h: float | None = None, planned: bool = False
    ) -> Iterator[np.ndarray]:
        again = self if momentary_h is None else self._again(momentary_h)
        return Workers(self.workers.workers).map(partial(Simulation.replay, planned=planned), again, blocks)

    def _recount(self, blocks: list[Block], momentary_h: float, weights: np.ndarray | None = None) -> Totals:
        again = self._again(momentary_h)
        again.tariff = self.tariff if weights is None else make_tariff(self.model.weighted(weights))
        totals = reduce(Totals.__add__, (added.totals for _, added in again.workers.map(_tally_block, again, blocks)))
        return totals / sum(block.years for block in blocks)

    def play(self, block: Block) -> tuple[History, np.ndarray]:
        """What happens in the block, with its run-up and aftermath; and the waits for crews."""
        generator = np.random.Generator(np.random.SFC64([self.seed, block.number]))  # NumPy's quickest
        events, waits = self.source.draw(block.years, generator)
        depth = self.options.depth or NO_LIMIT
        if not self.rule.is_plain:
            stop_h = (events["start_h"] + events["repair_h"]).max(initial=0.0) + HOURS_PER_YEAR
            seed = self.seed, block.number, 1
            if timeline := self.rule.steps[-1].timeline(
                seed, events["start_h"].min(initial=0.0), stop_h, self.faults.momentary_h
            ):
                found = TimedHistory(self.solver, self.faults, timeline, events).interruptions(depth)
                return History.of(share_blame(self.model, found)), waits
        history = self.solver.run(play_events, self.faults, events, depth)
        share_blame(self.model, history.played)
        return history, waits

    def replay(self, block: Block, planned: bool = False) -> np.ndarray:
        """The interruptions that start in the block's years, sorted by their start."""
        found = self.play(block)[0].interruptions()
        order = np.argsort(found["start_h"], kind="stable")
        start_h, chosen = found["start_h"][order], found["planned"][order] == planned
        return found.take(order[chosen & (start_h >= 0) & (start_h * (1 / HOURS_PER_YEAR) < block.years)])

    def _blocks(self, least: int, most: int) -> Iterator[Block]:
        """Blocks of whole horizons. After ``least`` years they grow slowly, so that a run stops soon after
        converging."""
        cells = len(self.model.parts)
        if any(self.source.drift):
            cells = max(cells, len(self.faults.fault) * sampling.steps_per_year(*self.source.drift))
        largest = min(_EVENTS_PER_BLOCK / max(self.source.rate_per_year, 1.0), _CELLS_PER_BLOCK / cells)
        horizon, done, number = self.horizon_years, 0, 0
        while done + horizon <= most:
            wanted = min(largest, least - done if done < least else max(done / 8, 100), most - done)
            years = max(1, int(wanted // horizon)) * horizon
            yield Block(number, done, years)
            done, number = done + years, number + 1


def _tally_block(simulation: Simulation, block: Block) -> tuple[np.ndarray, _Sums]:
    (history, waits), planned = simulation.play(block), None
    how = simulation.tariff, np.ones(block.years), len(simulation.model.components)
    if simulation.has_work:
        found = history.interruptions()
        work, history = (History.of(found[found["planned"] == own]) for own in (True, False))
        planned = Totals(*tally(work, *how)[1:])
    annual, *totals = tally(history, *how)
    moments = Moments.of(annual, simulation.horizon_years)
    return annual, _Sums(Totals(*totals), planned, moments, waits, set(simulation.solver.findings))
