"""A net with its LV grids replaced, and checked against the full one."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data.attached import step_names
from pp_reliability.data.attributes import set_reliability
from pp_reliability.data.cells import Cells
from pp_reliability.data.checks import require_net
from pp_reliability.data.columns import FAILING_TABLES
from pp_reliability.data.equivalent_format import COLUMN, LONGEST_CELL
from pp_reliability.data.failures import rate_columns
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.data.weather import NORMAL
from pp_reliability.equivalents.areas import CONDENSED, WHOLE, Areas
from pp_reliability.equivalents.condense import TOLERANCE, Condenser, NoEquivalentError
from pp_reliability.equivalents.derive import warn
from pp_reliability.equivalents.equivalent import Equivalent
from pp_reliability.equivalents.losses import add_losses, with_load_flow
from pp_reliability.equivalents.replace import Reduced, by_component, replaced, row_values
from pp_reliability.equivalents.tables import Piece
from pp_reliability.errors import ReliabilityDataError, name_rows
from pp_reliability.methods.simulation import SimulationOptions
from pp_reliability.options import Options, takes_options
from pp_reliability.outage.rule import Rule
from pp_reliability.results.indices import group_sums
from pp_reliability.results.result import basis_of
from pp_reliability.study import read_rule, run

REPORT = "lv_reduction"
SHEDDING_TOLERANCE = 0.02  # one load more or less that fits can make this difference
MOST_RETRIES = 12  # areas; each takes up to two studies


@takes_options
def reduce_lv(net: Net, *, lumped: bool = False, **options: Any) -> Net:
    """A new net in which each transformer's LV grid is one load row.

    The options are those of ``evaluate``. The new net is checked against the full one with them: an area is reduced
    less far, or left whole, where the indices would be over 0.1 % off, or 2 % in a study that sheds load. Its table
    ``lv_reduction`` lists the areas. ``lumped=True`` gives the usual model, whose LV grids never fail.
    """
    if not isinstance(lumped, bool | np.bool_):
        raise ReliabilityDataError(f"lumped={lumped!r} cannot be used: give True or False.")
    reduction = Reduction(net, Options.of(options))
    reduced = reduction.lumped() if lumped else reduction.checked()
    warn(reduction.notes, reduction.remarks(reduced))
    return reduced


class Reduction:
    def __init__(self, net: Net, options: Options) -> None:
        require_net(net)
        self._cells, self._options = SplitCells(net), options
        self._rule = read_rule(net, options, cells=self._cells)
        self.notes = self._rule.model.notes
        if options.strict:
            self.notes.refuse()
        calm = read_rule(net, replace(options, weather=None), cells=self._cells) if options.weather else self._rule
        self._model = calm.model
        keep_transformers = options.limits == "load_flow" or not self._rule.uncoupled.is_plain
        self._areas = Areas(self._cells, self._model, keep_transformers)
        self._condenser = Condenser(self._cells, self._model, options)

    def checked(self) -> Net:
        """Each round reduces the areas that are to blame for too large an error a step less far.

        The customers who show an error need not be in the area that causes it. So in the end, those that keep the most
        buses are tried again.
        """
        plan = _Plan(self._areas)
        if (plan.level == WHOLE).all():
            return self._reported(self._build(plan, self._condenser.condense), plan)
        trial = self._trial(plan)
        if self._solved is not None:  # with profiles, the losses in the net's own state may be far from the usual ones
            with_losses = deepcopy(plan)
            with_losses.has_losses = True
            if (again := self._trial(with_losses)).error < trial.error:
                plan, trial = with_losses, again
        while trial.blamed.any():
            plan.level[trial.blamed] += 1
            for area in np.flatnonzero(trial.blamed).tolist():
                plan.blame(area, trial)
            trial = self._trial(plan)
        blamed = np.flatnonzero(~np.isnan(plan.error))
        for area in blamed[np.argsort(-self._buses(trial.built)[blamed], kind="stable")][:MOST_RETRIES]:
            for level in range(plan.level[area]):
                bolder = deepcopy(plan)
                bolder.level[area] = level
                again = self._trial(bolder)
                if again.reduced[area] and again.blamed.any():
                    plan.blame(area, again)
                elif again.reduced[area]:
                    plan, trial = bolder, again
                    break
        plan.error[trial.reduced], plan.reason[plan.level == CONDENSED] = trial.own_error[trial.reduced], ""
        return self._reported(trial.built, plan)

    def in_series(self) -> Net:
        """Each area is one component with the summed rate of its permanent faults, and their plain mean repair time."""
        modes = self._model.modes
        return self.lumped(~self._model.grid.place["temporary"][modes["place"]] & (modes["cause"] == NORMAL))

    def lumped(self, failing: np.ndarray | bool = False) -> Net:
        """No area has any fault, but for one that stands for its ``failing`` modes and interrupts all its loads."""
        cells, model, areas = self._cells, self._model, self._areas
        area = by_component(model, row_values(cells, model, areas.of_vertex))[model.modes["component"]]

        def one_component(piece: Piece) -> Equivalent:
            modes = model.modes[failing & (area == piece.area)]
            repair_h = modes["repair_h"].sum() / max(len(modes), 1)
            return self._condenser.in_series(piece, modes["rate_per_year"].sum(), repair_h)

        built = self._build(plan := _Plan(areas), one_component)
        for table, own in row_values(cells, model, areas.of_vertex).items():
            rows = cells.frame(table).index[np.isin(own, built.layout.area)].unique()
            if table in FAILING_TABLES and len(rows := rows[rows.isin(built.net[table].index)]):
                set_reliability(built.net, table, rows, **dict.fromkeys(rate_columns(table), 0.0))
        return self._reported(built, plan)

    def remarks(self, reduced: Net) -> list[str]:
        table, remarks = reduced[REPORT], []
        if table.empty:
            return ["The net has no bus of up to 1 kV, so nothing was reduced."]
        for reason, whole in table[~table["reduced"]].groupby("reason", sort=False):
            remarks.append(f"Left whole, as {reason}: the LV grid of {name_rows(whole['name'].tolist())}.")
        remarks += [f"See the new net's table {REPORT}."] * bool(remarks)
        if self.notes.sentences("unchecked"):
            remarks.append("The full net has no load flow, so the two were compared with limits=None.")
        if count := self._cells.size("controller") - Cells(reduced).size("controller"):
            remarks.append(f"Controllers of elements that are gone were dropped: {count:,}.")
        if COLUMN in reduced.load and (reduced.load[COLUMN].str.len() > LONGEST_CELL).any():
            remarks.append("An equivalent is too long for a cell of Excel: save this net as JSON.")
        return remarks

    def _trial(self, plan: "_Plan") -> "_Trial":
        """The net of this plan, and how its indices compare with the full net's."""
        options, steps, full = self._full_study
        tolerance = SHEDDING_TOLERANCE if self._sheds else TOLERANCE
        thin = steps == len(self._rule.steps)  # what cannot be checked keeps all its faults
        checked_with = " ".join(step_names(self._rule.steps[1:steps]))

        def condense(piece: Piece) -> Equivalent:
            return self._condenser.condense(piece, thin and plan.level[piece.area] == CONDENSED, checked_with)

        built = self._build(plan, condense)
        reduced = np.isin(np.arange(self._areas.count), built.layout.area)
        if reduced.any() and plan.has_losses and self._solved is not None:
            add_losses(built, self._solved, self._cells, self._model)
        try:
            rule = read_rule(built.net, options)
            found = self._sums(Rule(rule.model, rule.steps[:steps]), options, built) if reduced.any() else full
        except ReliabilityDataError:  # the full net has passed, so the reduction is to blame
            found = np.full_like(full, np.inf)
        own_error = _relative(found - full, full).max(axis=0)[:-1]
        error = _relative((found - full).sum(axis=1), full.sum(axis=1)).max()
        blamed = reduced & (own_error > tolerance) & (not self._sheds)
        if error > tolerance:
            shares = _relative(found - full, full.sum(axis=1)[:, None]).max(axis=0)[:-1]
            shares = _passed_on(shares, self._areas.tied, np.where(reduced, plan.level, WHOLE))
            blamed |= _most_to_blame(shares, reduced, error - tolerance / 2)
        return _Trial(built, reduced, blamed, own_error, error)

    def _build(self, plan: "_Plan", condense: Callable[[Piece], Equivalent]) -> Reduced:
        """An area that turns out to have no equivalent is left whole."""

        def condense_or_mark(piece: Piece) -> Equivalent:
            try:
                return condense(piece)
            except NoEquivalentError as error:
                plan.level[piece.area], plan.reason[piece.area] = WHOLE, str(error)
                raise

        try:
            return replaced(self._cells, self._model, self._areas, self._areas.layout(plan.level), condense_or_mark)
        except NoEquivalentError:
            return self._build(plan, condense)

    def _buses(self, built: Reduced | None = None) -> np.ndarray:
        """How many each area has in this net, or else in the full one."""
        area = self._areas.of_vertex[: self._cells.size("bus")]
        area = area[~built.layout.dropped[: len(area)]] if built else area
        return np.bincount(area + 1, minlength=self._areas.count + 1)[1:]

    def _reported(self, built: Reduced, plan: "_Plan") -> Net:
        areas, area = self._areas, built.layout.area
        count = np.bincount(area, minlength=areas.count)
        report = {
            "name": pd.array(areas.names, dtype="string"),
            "buses": self._buses(),
            "reduced": pd.array(count > 0, dtype="boolean"),
            "reason": pd.array([text or None for text in plan.reason], dtype="string"),
            "buses_kept": self._buses(built),
            "equivalents": count,
        }
        for name in ("failure_rate_per_year", "mttr_h"):
            values = np.bincount(area, [getattr(own, name) for own in built.equivalents], areas.count)
            report[name] = np.where(count == 1, values, np.nan)
        built.net[REPORT] = pd.DataFrame(report | {"error_percent": 100 * plan.error})
        return built.net

    @cached_property
    def _full_study(self) -> tuple[Options, int, np.ndarray]:
        """The options of the check, how many of the rule's steps it honours, and the full net's sums.

        Sampling errors would hide the reduction's, so a study that has them is checked at depth 1, as far as that goes.
        """
        options, steps = self._options, self._rule.steps
        if options.method != "enumeration":
            own = {"method", "depth", "crews", *(field.name for field in fields(SimulationOptions))}
            options = Options.of({name: value for name, value in options.given.items() if name not in own})
        for count in range(len(steps), 1, -1):
            with suppress(ReliabilityDataError):
                rule = self._rule if count == len(steps) else Rule(self._rule.model, steps[:count])
                return options, count, self._sums(rule, options)
        return options, 1, self._sums(Rule(self._rule.model, steps[:1]), options)

    @cached_property
    def _sheds(self) -> bool:
        """Whether anything but switching changes the full net's indices."""
        options, steps, full = self._full_study
        if steps == 1 or self._rule.is_plain or (options.depth in (None, 1) and not self._rule.asked_alone.any()):
            return False
        by_switching = self._sums(Rule(self._rule.model, self._rule.steps[:1]), options)
        return bool((_relative(by_switching - full, full) > TOLERANCE).any())

    @cached_property
    def _solved(self) -> Net | None:
        """The full net with its load flow, if its losses can matter."""
        binds = self._sheds and self._rule.couples
        return with_load_flow(self._cells.given_net, self._options.demand_level) if binds else None

    def _sums(self, rule: Rule, options: Options, built: Reduced | None = None) -> np.ndarray:
        """[column of Totals, area], with the customers outside the areas last."""
        parts, areas, labels = rule.model.parts, self._areas, self._cells.frame("bus").index
        area = areas.of_vertex[labels.get_indexer(built.net.bus.index)[parts["bus"]] if built else parts["bus"]]
        if built:
            new = parts["row"] - len(built.net.load) + len(built.equivalents)
            is_new = (new >= 0) & (new < len(built.equivalents))
            area[is_new] = built.layout.area[new[is_new]]
        totals = basis_of(run(rule, options)).work.totals.part
        return group_sums(totals, parts["customers"], area % (areas.count + 1), areas.count + 1)


class _Trial(NamedTuple):
    """The arrays go by area. Errors are relative, and the largest of all indices."""

    built: Reduced
    reduced: np.ndarray
    blamed: np.ndarray
    own_error: np.ndarray  # for its own customers
    error: float  # for the whole net


class _Plan:
    """By area: how far it is reduced, why no further, and its relative error."""

    def __init__(self, areas: Areas) -> None:
        self.reason = areas.obstacles.copy()
        self.level = np.where(self.reason == "", CONDENSED, WHOLE)
        self.error = np.full(areas.count, np.nan)
        self.has_losses = False  # whether shunts stand for the losses of what is dropped

    def blame(self, area: int, trial: _Trial) -> None:
        self.error[area] = max(trial.own_error[area], trial.error)
        effect = f"put the indices {100 * self.error[area]:.3g} % off"
        self.reason[area] = f"reducing it further would {effect if trial.error < np.inf else 'make this study fail'}"


def _relative(difference: np.ndarray, full: np.ndarray) -> np.ndarray:
    return np.abs(difference) / np.maximum(full, 1e-12)


def _passed_on(shares: np.ndarray, tied: np.ndarray, level: np.ndarray) -> np.ndarray:
    """An area's error is put down to those tied to it, as long as any of them is reduced further than itself."""
    own, other = tied[:, level[tied[1]] < level[tied[0]]]
    return np.where(np.isin(np.arange(len(shares)), own), 0.0, shares) + np.bincount(other, shares[own], len(shares))


def _most_to_blame(shares: np.ndarray, among: np.ndarray, excess: float) -> np.ndarray:
    """The fewest areas whose ``shares`` in the errors of the totals add up to ``excess``; all if none do."""
    blame = np.where(among, shares, 0.0)
    ranked = np.sort(blame)[::-1]
    enough = ranked.cumsum() >= excess
    return among & (blame >= (ranked[enough.argmax()] if enough.any() else 0.0))
