"""What ``evaluate`` returns."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.weather import ADVERSE, CAUSES, COMMON_MODE
from pp_reliability.errors import ReliabilityDataError, WrongMethodError
from pp_reliability.files.source import FilePath
from pp_reliability.network.model import Model
from pp_reliability.outage.rule import Rule
from pp_reliability.results import breakdown, indices, summary
from pp_reliability.results.beyond_depth import note_loads_beyond_depth
from pp_reliability.results.customers import count_customers, counted
from pp_reliability.results.log import OutageLog
from pp_reliability.results.log_replay import simulated_log
from pp_reliability.results.ratings import find_ratings
from pp_reliability.results.recounts import Recounts, weighted_sums
from pp_reliability.results.risk import Risk
from pp_reliability.results.simulated import Simulated
from pp_reliability.results.standards import find_standard
from pp_reliability.results.totals import HOURS, Counting
from pp_reliability.results.work import Enumerated, Estimated, Work

if TYPE_CHECKING:
    from pp_reliability.results.export import Export

_MOST_FAULTS_UNASKED = 1_000_000


class Basis(NamedTuple):
    """What a result rests on. It is for the package's own use, and no promise to users."""

    model: Model  # with all the notes of this study
    rule: Rule
    counting: Counting
    options: Mapping[str, object]  # those that differ from their defaults
    work: Work


class Result:
    """The reliability of a grid. All figures are per year; each table is built when it is first asked for."""

    def __init__(self, basis: Basis) -> None:
        self._basis, self._model, self._work, self._totals = basis, basis.model, basis.work, basis.work.totals
        self.method, self.depth = basis.work.method, basis.work.depth
        self.currency = basis.model.damage.currency
        self.system = indices.system_indices(basis.model, self._totals.part)
        self._recounts = Recounts(basis.model, basis.work, basis.counting.momentary_h)

    @cached_property
    def planned(self) -> pd.Series:
        """Like ``system``, for the outages of planned work. No other table counts them."""
        part = self._work.planned.part if self._work.planned else np.zeros_like(self._totals.part)
        return indices.system_indices(self._model, part).rename("planned")

    @cached_property
    def load(self) -> pd.DataFrame:
        """Each load's figures, indexed like ``net.load``. A load that is left out has NaN, and an assumption."""
        return indices.load_indices(self._model, self._totals.part, "load")

    @cached_property
    def asymmetric_load(self) -> pd.DataFrame:
        """Like ``load``, for ``net.asymmetric_load``."""
        return indices.load_indices(self._model, self._totals.part, "asymmetric_load")

    @cached_property
    def feeder(self) -> pd.DataFrame:
        """The system indices of each feeder's loads."""
        model = self._model
        return indices.group_indices(model, self._totals.part, model.part_feeder, model.feeders, "feeder")

    @cached_property
    def sector(self) -> pd.DataFrame:
        """The system indices of each sector's loads."""
        model = self._model
        return indices.group_indices(model, self._totals.part, model.parts["sector"], model.sectors, "sector")

    @cached_property
    def component(self) -> pd.DataFrame:
        """What each failing element adds to the system's indices. All columns but ``iear`` sum to ``system``."""
        return indices.component_shares(self._model, self._totals.component)

    @cached_property
    def assumptions(self) -> pd.DataFrame:
        """What was filled in, assumed or left out, with the rows that it concerns and what to do about it."""
        return Assumptions([*self._model.notes, *loads_beyond_depth(self), *self._recounts.ratings.notes]).frame()

    @property
    def unsupplied_customers(self) -> float:
        """How many customers are in no index, as their loads are in service but have no supply in the normal state."""
        return count_customers(self._model).unsupplied_customers

    def breakdown(self, *, loads: str | None = None, faults: str | None = None) -> pd.DataFrame:
        """The system indices of each group of ``loads``, or what each group of ``faults`` adds to them.

        ``loads`` is "substation", "mv_feeder", "voltage_level", or a column of ``net.load`` or ``net.bus``. ``faults``
        is one of those three names, "element", "cause", or a column of the failing tables; its rows sum to ``system``.
        """
        if (loads is None) == (faults is None):
            raise ReliabilityDataError("Give either loads or faults, such as loads='mv_feeder' or faults='element'.")
        by, group = (faults, breakdown.by_faults) if loads is None else (loads, breakdown.by_loads)
        if not isinstance(by, str):
            raise ReliabilityDataError(f"A breakdown by {by!r:.60} cannot be made: give one name, such as 'mv_feeder'.")
        return group(self._model, self._totals, by)

    def indices(self, standard: str = "ieee1366", *, major_event_days: bool = True) -> pd.Series:
        """The indices of "ieee1366", "ofgem" or "bnetza", in that standard's names and units.

        The standard's own threshold tells which interruptions are sustained. For that the same outages, or the same
        simulated years, may have to be added up again, which takes about as long as the study did.
        ``major_event_days=False`` leaves those days out of a simulation.
        """
        if not major_event_days:
            self._simulated("major event days")
            return self.log.indices(standard, major_event_days=False)
        found = find_standard(standard)
        return found.indices(self._recounts.sums(found))

    @property
    def state_count(self) -> int | None:
        """The number of states with up to ``depth`` components down; None for a simulation without a depth."""
        count = len(self._model.components)
        return self.depth and sum(math.comb(count, order) for order in range(min(self.depth, count) + 1))

    def states(
        self, *, min_order: int = 1, top: int | None = None, sort_by: str = "customer_hours_per_year"
    ) -> pd.DataFrame:
        """The enumerated states with at least ``min_order`` components down, worst first; only the ``top`` ones if
        given.

        A state is "these components are down", whatever the rest of the grid does. Combinations whose outages do not
        interact are not listed.
        """
        enumeration, depth = self._enumeration("states"), self.depth or 1
        if not 1 <= min_order <= depth or (top is not None and top < 1):
            raise ReliabilityDataError(f"min_order must be from 1 to the result's depth, {depth}, and top 1 or more.")
        return enumeration.states(range(min_order, depth + 1), top, sort_by)

    @cached_property
    def left_out(self) -> pd.Series:
        """An estimate of what the depth leaves out: by how much one more depth would change ``system``."""
        added = self._enumeration("left_out").left_out()
        return (indices.system_indices(self._model, (self._totals + added).part) - self.system).rename("left_out")

    @cached_property
    def standard_error(self) -> pd.Series:
        """The standard errors of ``system``."""
        return self._estimated("standard_error").standard_error()

    @cached_property
    def annual(self) -> pd.DataFrame:
        """The system indices of each simulated year."""
        return self._simulated("annual").annual()

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """The running means and their errors as the years add up. ``relative_error`` is what ``tolerance`` bounds."""
        return self._simulated("convergence").convergence()

    @cached_property
    def load_standard_error(self) -> pd.DataFrame:
        """The standard errors of ``load``. The years are played again for them."""
        return indices.by_table(self._model, "load", self._simulated("load_standard_error").load_errors)

    @cached_property
    def asymmetric_load_standard_error(self) -> pd.DataFrame:
        """The standard errors of ``asymmetric_load``."""
        errors = self._simulated("asymmetric_load_standard_error").load_errors
        return indices.by_table(self._model, "asymmetric_load", errors)

    @cached_property
    def risk(self) -> Risk:
        """The distributions behind the means, for loads, feeders and the system."""
        return Risk(self._simulated("distributions and risk"))

    @cached_property
    def log(self) -> OutageLog:
        """The simulated years as an outage log, dated from 2001 on."""
        return simulated_log(self._simulated("a log"), self._basis.counting.momentary_h, self._recounts.ratings.mva)

    @property
    def crews(self) -> pd.DataFrame:
        """For each area: its crews and repairs, the share of those that wait for a crew, and how long they wait."""
        if not isinstance(self._work, Simulated) or self._work.waits is None:
            raise WrongMethodError("No repair waited for a crew. Use evaluate(net, method='simulation', crews=2).")
        return self._work.waits

    @property
    def years(self) -> int:
        """How many years were simulated."""
        return self._simulated("years").years

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        return self._estimated("seed").seed

    @property
    def sampler(self) -> str:
        """Whether states were sampled by "transition" or by "duration"."""
        return self._simulated("sampler").sampler

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance was reached; None for a fixed number of years."""
        return self._estimated("converged").converged

    def _estimated(self, name: str) -> Estimated:
        return self._work if isinstance(self._work, Estimated) else self._simulated(name)

    def _simulated(self, name: str) -> Simulated:
        if isinstance(self._work, Simulated):
            return self._work
        method = "The multilevel estimate" if isinstance(self._work, Estimated) else "Enumeration"
        raise WrongMethodError(f"{method} gives means only. For {name}, simulate: evaluate(net, method='simulation').")

    def _enumeration(self, name: str) -> Enumerated:
        if isinstance(self._work, Enumerated):
            return self._work
        method = "A simulation" if isinstance(self._work, Simulated) else "The multilevel estimate"
        raise WrongMethodError(f"{method} has no {name}. Use evaluate(net, method='enumeration').")

    def to_excel(self, path: FilePath, *, standards: Sequence[str] | None = None) -> None:
        """Write a workbook with a sheet for each table.

        It holds the ``indices`` of the ``standards``: by default all of them at depth 1, and none for a deeper study or
        a simulation, which would be run again for them.
        """
        self._export(standards).to_excel(path)

    def to_csv(self, path: FilePath, *, decimal: str = ".", standards: Sequence[str] | None = None) -> None:
        """Like ``to_excel``: a folder with a CSV file for each table, or one file if ``path`` ends in ``.csv``."""
        self._export(standards).to_csv(path, decimal=decimal)

    def to_json(self, path: FilePath | None = None, *, standards: Sequence[str] | None = None) -> str | None:
        """Like ``to_excel``, as JSON. Returns that text if there is no ``path``."""
        return self._export(standards).to_json(path)

    def _export(self, standards: Sequence[str] | None) -> "Export":
        from pp_reliability.results.export import Export  # a study does not wait for openpyxl

        return Export(self, standards)

    def __repr__(self) -> str:
        return summary.as_text(*summary_of(self))

    def _repr_html_(self) -> str:
        return summary.as_html(*summary_of(self))


def basis_of(result: Result) -> Basis:
    return result._basis


def loads_beyond_depth(result: Result) -> Assumptions:
    """These notes take a search of the grid, so they are made only for a result that somebody reads."""
    basis = basis_of(result)
    return note_loads_beyond_depth(basis.model, basis.work, basis.counting.momentary_h)


def without_major_event_days(result: Result, standard: str) -> pd.Series | None:
    """For those who did not ask: None unless the result has a log that tells these days, and is quickly made."""
    work = basis_of(result).work
    if isinstance(work, Simulated) and work.fault_count <= _MOST_FAULTS_UNASKED:
        with suppress(ReliabilityDataError):
            return result.indices(standard, major_event_days=False)
    return None


def standard_summaries(result: Result, standard: str) -> list[summary.Summary]:
    """With major event days and, if those are known, without them."""
    noun = count_customers(basis_of(result).model).noun
    both = {True: result.indices(standard), False: without_major_event_days(result, standard)}
    return [summary.standard_summary(own, noun, major_event_days=days) for days, own in both.items() if own is not None]


def summary_of(result: Result) -> summary.Summary:
    basis = basis_of(result)
    model, work = basis.model, basis.work
    first, sums = indices.by_element(model, work.totals.component)
    headcount, blame = count_customers(model), sums[:, HOURS]
    remarks, error = headcount.remarks(), None
    if isinstance(work, Simulated):
        limit = f", depth {result.depth}" if result.depth else ""
        how = f"{result.years:,} years by state {result.sampler} sampling{limit}, seed {result.seed}"
        error = result.standard_error
        if result.converged is False:
            remarks.append("The simulation did not converge: raise max_years.")
    elif isinstance(work, Estimated):
        how = f"enumeration to depth {result.depth} and sampled overlaps, seed {result.seed}"
        error = result.standard_error
        if not result.converged:
            remarks.append("The estimate did not converge: raise depth or tolerance.")
    else:
        how = f"enumeration to depth {result.depth}, {counted(result.state_count or 0, 'state')}"
    rows = summary.index_rows(result.system, error, result.currency, headcount.noun)
    if headcount.assumed_loads:
        rows += summary.power_rows(weighted_sums(model, work.totals, find_ratings(model).mva))
    if result.system["saidi_h"] > 0:
        element, index = (keys[0] for keys in indices.component_keys(model, first[[blame.argmax()]]).values())
        remarks.append(f"Most to blame: {element} {index}, with {blame.max() / blame.sum():.0%} of SAIDI.")
    if unseen := sum(len(note.rows) for note in loads_beyond_depth(result)):
        remarks.append(f"Only overlapping outages beyond this depth interrupt {counted(unseen, 'load')}: raise depth.")
    remarks += _conditions(result)
    remarks += [step.remark for step in basis.rule.steps if step.remark]
    if "damage_functions" not in basis.options:
        remarks.append("Costs follow Canadian surveys published in 1998.")
    if count := sum(note.kind != "note" for note in model.notes):
        remarks.append(f"{count} {'assumption' if count == 1 else 'assumptions'} made: see .assumptions.")
    title = ".\n".join([f"Reliability of {headcount.title()}: {how}", *model.notes.sentences("unchecked")])
    return summary.Summary(title, rows, remarks)


def _conditions(result: Result) -> list[str]:
    """What the weather, common modes, crews and planned work come to, if the study has them."""
    basis, remarks = basis_of(result), []
    hours = basis.work.totals.cause[:, HOURS]
    if shares := [
        f"{CAUSES[cause]} {hours[cause] / hours.sum():.0%}" for cause in (ADVERSE, COMMON_MODE) if hours[cause]
    ]:
        remarks.append(f"Shares of SAIDI: {', '.join(shares)}.")
    if basis.model.weather and (usual := without_major_event_days(result, "ieee1366")) is not None:
        remarks.append(f"Without major event days: {summary.in_brief(usual['saifi'], usual['saidi_min'] / 60)}.")
    if basis.model.crews and (repairs := result.crews["repairs_per_year"]).any():
        share, mean_h = np.average(result.crews[["share_waiting", "mean_wait_h"]], axis=0, weights=repairs)
        remarks.append(f"{share:.0%} of the repairs wait for a crew, which adds {mean_h:.3g} h to the mean repair.")
    if basis.work.planned:
        remarks.append(f"Planned work, counted apart: {summary.in_brief(*result.planned[['saifi', 'saidi_h']])}.")
    return remarks
