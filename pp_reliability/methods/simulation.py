"""Sequential Monte Carlo simulation.

Years come in blocks. Each block has its own random stream and its own run-up to the steady state, so the numbers do not
depend on who works on which block, and any block can be played again when a result is asked for more detail.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pp_reliability.data.columns import COMPONENT_TABLES
from pp_reliability.data.laws import EXPONENTIAL, FIXED, quantile
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.errors import Problem, ReliabilityDataError
from pp_reliability.methods import sampling
from pp_reliability.methods.history import NO_LIMIT, interruptions_of
from pp_reliability.methods.workers import map_tasks, progress_bar
from pp_reliability.network.model import Model
from pp_reliability.options import Options
from pp_reliability.outage.domains import sort_into_domains
from pp_reliability.outage.solver import Revise, Solver
from pp_reliability.results.errors import Moments
from pp_reliability.results.tally import make_tariff, part_years, tally
from pp_reliability.results.totals import Totals

TOLERANCE = 0.01
MIN_YEARS = 1_000
MAX_YEARS = 1_000_000

_EVENTS_PER_BLOCK = 1 << 15
_CELLS_PER_BLOCK = 1 << 21  # years times parts, or steps of the drift times faults
_RUN_UP_QUANTILE = 1 - 1e-6


class Block(NamedTuple):
    number: int
    first_year: int
    years: int


@dataclass
class Run:
    """What a simulation found."""

    blocks: list[Block]
    totals: Totals  # means a year
    annual: list[np.ndarray]  # for each block, [column, year]
    moments: Moments
    converged: bool | None


class Simulation:
    def __init__(self, model: Model, options: Options, revise: Revise | None = None) -> None:
        self.model, self.options = model, options
        self.seed = int(np.random.SeedSequence().generate_state(1)[0]) if options.seed is None else options.seed
        self.horizon_years = options.horizon_years or 1
        self.faults = sort_into_domains(model, options.momentary_h, coupled=revise is not None)
        self.solver = Solver(model.grid, revise)
        self.tariff = make_tariff(model)
        self.drift = (options.mttf_drift or 0.0, options.mttf_volatility or 0.0)
        self.sampler = self._choose_sampler()
        fault = self.faults.fault
        self._rates = fault["rate_per_h"].copy()
        self._alias = sampling.alias_table(self._rates)
        edge = model.grid.edge
        self._lucky = bool(
            model.grid.three_phase or (edge["trip_probability"] * edge["transfer_probability"] < 1).any()
        )
        repair_h = fault["repair_h"] * quantile(fault["law"], _RUN_UP_QUANTILE)
        switching_h = fault["switching_h"] * quantile(options.switching_law, _RUN_UP_QUANTILE)
        self._run_up_h = 0.0 if options.depth == 1 else float(np.maximum(repair_h, switching_h).max(initial=0.0))

    def run(self) -> Run:
        options = self.options
        tolerance = options.tolerance or (None if options.years else TOLERANCE)
        most = options.years or options.max_years or max(MAX_YEARS, options.min_years or 0)
        least = (options.min_years or min(MIN_YEARS, most)) if tolerance else most
        if (options.years and most % self.horizon_years) or most < self.horizon_years:
            raise ReliabilityDataError(f"The years must be whole horizons of {self.horizon_years} years.")
        blocks = list(self._blocks(least, most))
        totals = Totals(np.zeros((len(self.model.parts), 5)), np.zeros((len(self.model.components), 5)))
        annual, moments, years, converged = [], Moments(), 0, None
        outputs = map_tasks(_tally_block, self, blocks, options)
        with progress_bar(options.years, "years", options) as bar, closing(outputs):
            for block, (block_annual, block_totals, block_moments) in zip(blocks, outputs, strict=True):
                annual.append(block_annual)
                totals, moments, years = totals + block_totals, moments + block_moments, years + block.years
                bar.update(block.years)
                if tolerance and years >= least:
                    converged = moments.relative_error() <= tolerance or not len(self._rates)
                    if converged:
                        break
        return Run(
            blocks[: len(annual)], Totals(totals.part / years, totals.component / years), annual, moments, converged
        )

    def interruptions(self, block: Block) -> np.ndarray:
        """The block's interruptions, with those of its run-up and aftermath; hour 0 starts its first year."""
        depth = self.options.depth or NO_LIMIT
        return self.solver.run(interruptions_of, self.faults, self._events(block), depth)

    def replay(self, block: Block) -> np.ndarray:
        """The interruptions that start in the block's years, sorted by their start."""
        found = self.interruptions(block)
        order = np.argsort(found["start_h"], kind="stable")
        start_h = found["start_h"][order]
        return found.take(order[(start_h >= 0) & (start_h * (1 / HOURS_PER_YEAR) < block.years)])

    def part_years(self, block: Block) -> np.ndarray:
        """``tally.PART_YEAR`` records, with years counted from the block's first."""
        return part_years(self.replay(block), self.tariff)

    def _blocks(self, least: int, most: int) -> Iterator[Block]:
        """Blocks of whole horizons. After ``least`` years they grow slowly, so that a run stops soon after
        converging."""
        cells = len(self.model.parts)
        if any(self.drift):
            cells = max(cells, len(self._rates) * sampling.steps_per_year(*self.drift))
        largest = min(_EVENTS_PER_BLOCK / max(self._rates.sum() * HOURS_PER_YEAR, 1.0), _CELLS_PER_BLOCK / cells)
        horizon, done, number = self.horizon_years, 0, 0
        while done + horizon <= most:
            wanted = min(largest, least - done if done < least else max(done / 8, 100), most - done)
            years = max(1, int(wanted // horizon)) * horizon
            yield Block(number, done, years)
            done, number = done + years, number + 1

    def _events(self, block: Block) -> np.ndarray:
        generator = np.random.default_rng([self.seed, block.number])
        fault, overlapping = self.faults.fault, self.options.depth != 1
        end_h = block.years * HOURS_PER_YEAR
        start_h, stop_h = -self._run_up_h, end_h + self._run_up_h
        if self.sampler == "transition" or not len(fault):
            return sampling.sample_transitions(fault, self._alias, start_h, stop_h, overlapping, self._lucky, generator)

        def steady(start_h: float, stop_h: float) -> tuple[np.ndarray, np.ndarray]:
            return sampling.steady_arrivals(self._alias, self._rates.sum(), start_h, stop_h, generator)

        spans = (
            [steady(start_h, 0.0), self._drifting(block, generator), steady(end_h, stop_h)]
            if any(self.drift)
            else [steady(start_h, stop_h)]
        )
        times_h, chosen = map(np.concatenate, zip(*spans, strict=True))
        return sampling.sample_durations(
            fault, times_h, chosen, self.options.switching_law, overlapping, self._lucky, generator
        )

    def _drifting(self, block: Block, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        component, horizon = self.tariff.component[self.faults.fault["mode"]], self.horizon_years
        try:
            return sampling.drifting_arrivals(
                self._rates, component, block.years // horizon, horizon, *self.drift, generator
            )
        except OverflowError:
            remedy = "Lower mttf_volatility, raise mttf_drift or shorten horizon_years"
            raise ReliabilityDataError(
                f"The failure rates grow beyond all measure within a horizon. {remedy}."
            ) from None

    def _choose_sampler(self) -> str:
        """Transition sampling holds only for exponential repairs at constant rates."""
        fault, options = self.faults.fault, self.options
        shaped = fault["mode"][(fault["law"]["kind"] != EXPONENTIAL) & (fault["repair_h"] > 0)]
        random_switching = options.switching_law["kind"][0] != FIXED
        if options.sampler != "transition":
            return options.sampler or (
                "duration" if len(shaped) or random_switching or any(self.drift) else "transition"
            )
        remedy = "Leave the sampler to the data, or pass sampler='duration'"
        if random_switching:
            raise ReliabilityDataError(f"Transition sampling cannot draw random switching times. {remedy}.")
        components = self.model.components[self.model.modes["component"][shaped]]
        problem = "is not exponential, as transition sampling needs"
        problems = [
            Problem(
                COMPONENT_TABLES[table],
                tuple(sorted(components["label"][components["table"] == table].tolist())),
                "repair_distribution",
                problem,
                remedy,
            )
            for table in np.unique(components["table"])
        ]
        if problems:
            raise ReliabilityDataError(problems)
        return "transition"


def _tally_block(simulation: Simulation, block: Block) -> tuple[np.ndarray, Totals, Moments]:
    interruptions = simulation.interruptions(block)
    annual, part, component = tally(interruptions, simulation.tariff, block.years, len(simulation.model.components))
    return annual, Totals(part, component), Moments.of(annual, simulation.horizon_years)
