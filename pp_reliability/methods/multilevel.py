"""Enumeration to some depth, plus a sample of what that depth leaves out.

What is left out is a sum over clusters of overlapping events: each one's interruptions, less those that it would have
at the enumerated depth. Clusters come by chance and by force. Each counts with the weight 1 / (1 + ``Forcing.excess``),
which is the balance heuristic of multiple importance sampling.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import tee

import numpy as np

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.methods.clusters import NO_LIMIT, clusters_of, ends_h, meeting
from pp_reliability.methods.enumeration import Enumeration, EnumerationOptions
from pp_reliability.methods.events import EventSource, SamplingOptions, runs
from pp_reliability.methods.forcing import Forcing, Proposal
from pp_reliability.methods.history import play_events
from pp_reliability.methods.overlaps import Overlaps
from pp_reliability.methods.simulation import TOLERANCE, chosen_seed
from pp_reliability.methods.workers import Workers
from pp_reliability.network.faults import joined
from pp_reliability.outage.rule import Findings, Rule
from pp_reliability.outage.spans import History
from pp_reliability.results.errors import Moments
from pp_reliability.results.simulated import Block
from pp_reliability.results.tally import tally
from pp_reliability.results.tariff import make_tariff
from pp_reliability.results.totals import Counting, Totals
from pp_reliability.results.work import Estimated

MOST_DRAWS = 20_000_000

_LEAST_YEARS = 128  # of history; each year is one sample for the standard errors
_DRAWS_PER_YEAR = 64
_DRAWS_PER_BLOCK = 1 << 13
_LARGEST_FORCED = 32  # larger clusters are left to chance


@dataclass(frozen=True)
class MultilevelOptions:
    """See ``evaluate``."""

    depth: int | None = None
    max_combinations: int | None = None
    tolerance: float | None = None
    seed: int | None = None


class Multilevel:
    def __init__(self, rule: Rule, counting: Counting, options: MultilevelOptions, workers: Workers) -> None:
        has_work = bool(rule.grid.place["planned"].any())
        if has_work and options.depth == 1:
            raise ReliabilityDataError("Faults meet planned work only in the enumerated part, so give depth=2 or more.")
        self.rule, self.counting, self.workers = rule, replace(counting, over_distribution=True), workers
        self.depth, self.seed = options.depth or 1 + has_work, chosen_seed(options.seed)
        self.tolerance = options.tolerance or TOLERANCE
        enumerated = EnumerationOptions(self.depth, options.max_combinations)
        self.enumeration = Enumeration(rule, self.counting, enumerated, workers)

    def run(self) -> Estimated:
        base = self.enumeration.run()
        system = base.totals.component.sum(axis=0)
        remainder = _Remainder(self.rule, self.counting, self.depth, self.seed, system)
        (planned, asked), done, moments, added = (
            tee(remainder.blocks()),
            [],
            Moments(known=system),
            base.totals / math.inf,
        )
        converged = not remainder.source.rate_per_year
        outputs = self.workers.map(_Remainder.tally, remainder, () if converged else asked)
        with self.workers.bar(None, "overlaps") as bar, closing(outputs):
            for (annual, totals, findings), block in zip(outputs, planned, strict=False):
                done.append(block)
                moments, added = moments + Moments.of(annual, 1), added + totals
                self.enumeration.findings |= findings
                bar.update(block.years * remainder.per_year)
                error = moments.relative_error() if moments.means.any() else 0.0
                if converged := moments.samples >= _LEAST_YEARS and error <= self.tolerance:
                    break
        totals, moments = base.totals + added / (moments.samples or 1), moments if done else Moments(2, known=system)
        notes = self.enumeration.notes(totals)
        self._note(notes, remainder.source)
        if not converged:
            text = (
                f"the estimate did not converge: after {MOST_DRAWS:,} forced overlaps its relative error is {error:.2g}"
            )
            notes.note(text, "Raise depth or tolerance", "not converged")
        recount = partial(self._recount, remainder, done)
        how = self.rule.model, moments, converged, self.seed
        return Estimated(totals, base.planned, notes, self.depth, recount, base.single_outages, *how)

    def _note(self, notes: Assumptions, source: EventSource) -> None:
        grid, deep = self.rule.grid, self.depth > 1
        delayed = (source.faults.fault["down_h"] != source.drawn["repair_h"]).any() or len(grid.members)
        for holds, text in (
            (
                deep or delayed,
                "the cost of enumerated overlaps, searches and waits rests on a simpler law of their length",
            ),
            (self.depth == 2 and grid.place["planned"].any(), "planned work meets one fault at a time"),
            (deep and len(grid.members), "common-mode faults overlap with others only up to the enumerated depth"),
        ):
            if holds:
                notes.note(text, "The simulation leaves none of this out", "left out")

    def _recount(
        self, remainder: "_Remainder", blocks: list[Block], momentary_h: float, weights: np.ndarray | None = None
    ) -> Totals:
        counting = replace(self.counting, momentary_h=momentary_h)
        again = _Remainder(self.rule, counting, self.depth, self.seed, remainder.system, weights)
        outputs = Workers(self.workers.workers).map(_Remainder.tally, again, blocks)
        years = sum(block.years for block in blocks)
        return reduce(
            lambda total, new: total + new[1] / years, outputs, self.enumeration.recount(momentary_h, weights)
        )


class _Remainder:
    def __init__(
        self,
        rule: Rule,
        counting: Counting,
        depth: int,
        seed: int,
        system: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> None:
        self.depth, self.seed, self.system = depth, seed, system
        faults = rule.faults(counting.momentary_h, simulated=True)
        self.faults = faults._replace(fault=faults.fault[~rule.grid.place["planned"][faults.fault["place"]]]).indexed()
        overlaps = Overlaps(rule, counting, self.faults)
        self.solver, self.model = overlaps.solver, rule.model if weights is None else rule.model.weighted(weights)
        self.source = EventSource(self.solver, self.faults, counting.switching_law, SamplingOptions())
        self.proposal = Proposal(Overlaps(rule.uncoupled, counting, self.faults), depth, system)
        self.tariff = make_tariff(self.model)
        self.per_year = max(_DRAWS_PER_YEAR, int(self.source.rate_per_year / 8))
        self.margin_years = math.ceil(4 * self.source.run_up_h / HOURS_PER_YEAR) or 1

    def blocks(self) -> Iterator[Block]:
        years = max(_DRAWS_PER_BLOCK // self.per_year, 4 * self.margin_years)
        for number in range(math.ceil(max(MOST_DRAWS / self.per_year, _LEAST_YEARS) / years)):
            yield Block(number, number * years, years)

    def tally(self, block: Block) -> tuple[np.ndarray, Totals, Findings]:
        """The sums [column, year], and the totals of all years."""
        events, year, weight = self._clusters(block, np.random.default_rng([self.seed, block.number]))
        happening = self.source.thinned(self.source.with_conditions(events))
        full, shallow = (
            self.solver.run(play_events, self.faults, own, depth).interruptions()
            for own, depth in ((happening, NO_LIMIT), (happening if self.depth > 1 else events, self.depth))
        )
        shallow["weight"] *= -1
        annual, *totals = tally(History.of(joined([full, shallow])), self.tariff, weight, len(self.model.components))
        by_year = np.array([np.bincount(year, own, block.years) for own in annual])
        return by_year, Totals(*totals), set(self.solver.findings)

    def _clusters(self, block: Block, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sorted events; and for each year of those, the block's year that it counts in, and its weight.

        The large clusters stay where they came. Each other one is moved to later years that it has to itself.
        """
        source, margin_h, end_h = self.source, self.margin_years * HOURS_PER_YEAR, block.years * HOURS_PER_YEAR
        natural, storms = source.arrivals(-margin_h, end_h + margin_h, generator)
        cluster = clusters_of(self.faults, natural)
        sizes = np.bincount(cluster)
        forcing = Forcing(source, self.proposal, self.per_year, storms, (-margin_h, end_h + margin_h))
        forced, number = forcing.draw(block.years, generator)

        # A sample is a draw with the clusters that it joins, or a cluster that came by chance within the block.
        draws, first = block.years * self.per_year, np.cumsum(sizes) - sizes
        by_cluster, (own, other) = np.argsort(cluster, kind="stable"), self._met(forced, natural)
        first_h = natural["start_h"][by_cluster[first]]
        by_chance = np.flatnonzero((sizes > self.depth) & (first_h >= 0) & (first_h < end_h))
        sample, joins = np.divmod(np.unique(number[own] * len(sizes) + cluster[other]), max(len(sizes), 1))
        sample, joins = np.append(sample, draws + np.arange(len(by_chance))), np.append(joins, by_chance)
        year = np.append(np.arange(draws) // self.per_year, first_h[by_chance] // HOURS_PER_YEAR).astype(int)
        small = np.bincount(sample, sizes[joins], len(year)) + np.bincount(number, None, len(year)) <= _LARGEST_FORCED
        sample, joins = sample[small[sample]], joins[small[sample]]
        row, at = runs(first[joins], first[joins] + sizes[joins])
        events = joined([forced[small[number]], natural[by_cluster[at]]])
        sample = np.append(number[small[number]], sample[row])
        order = np.lexsort((events["start_h"], sample))
        events, sample = events.take(order), sample[order]

        kept, start, sample = np.unique(sample, return_index=True, return_inverse=True)
        first_year = events["start_h"][start] // HOURS_PER_YEAR
        spans = np.maximum.reduceat(ends_h(self.faults, events), start) // HOURS_PER_YEAR - first_year + 1
        natural_years = block.years + 2 * self.margin_years
        shift_h = ((natural_years + np.cumsum(spans) - spans - first_year) * HOURS_PER_YEAR)[sample]
        events["start_h"] += shift_h
        weight = 1 / (1 + np.bincount(sample, forcing.excess(events, shift_h), len(kept)))

        counts, moved = np.arange(natural_years), np.repeat(np.arange(len(kept)), spans.astype(int))
        large = natural[(sizes[cluster] > _LARGEST_FORCED) & (natural["start_h"] > -source.run_up_h)]
        large = large[large["start_h"] < end_h + source.run_up_h]
        year = np.append(counts % block.years, year[kept][moved])
        return joined([large, events]), year, np.append(counts < block.years, weight[moved])

    def _met(self, forced: np.ndarray, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a forced and a natural event that overlap and meet."""
        natural_end_h = ends_h(self.faults, natural)
        first = np.searchsorted(np.maximum.accumulate(natural_end_h), forced["start_h"], "right")
        own, other = runs(first, np.searchsorted(natural["start_h"], ends_h(self.faults, forced)))
        kept = natural_end_h[other] > forced["start_h"][own]
        own, other = own[kept], other[kept]
        kept = meeting(self.faults, forced["fault"][own], natural["fault"][other])
        return own[kept], other[kept]
