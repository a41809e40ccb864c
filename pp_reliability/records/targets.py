"""Calibration to reported indices: rates are scaled to meet SAIFI, and then times to meet SAIDI."""

import copy
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pp_reliability._types import Net
from pp_reliability.data.columns import SWITCHED_TABLES
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.errors import Problem, ReliabilityDataError, name_rows
from pp_reliability.files.source import FilePath
from pp_reliability.files.tables import Table, few, read_table, table_of
from pp_reliability.records.comparison import side_by_side
from pp_reliability.records.expected import INDICES, MANUAL, REPAIR, Expected, Feeders, all_rows, spread
from pp_reliability.records.fitted import Calibration
from pp_reliability.records.groups import Groups, scaled_times, switching_table, write
from pp_reliability.results.customers import count_customers
from pp_reliability.results.result import basis_of
from pp_reliability.results.totals import BY_OVERLAP

Targets: TypeAlias = Mapping[str, float] | pd.Series | pd.DataFrame | FilePath | Table

_TOLERANCE = 1e-5
_PROMISED = 1e-3
_ROUNDS = 40
_LEAST_FACTOR, _MOST_FACTOR = 1e-9, 1e6
_KNOWN = ("feeder", "saifi", "saidi_h", "saidi_min", "saidi")


def meet_targets(net: Net, targets: Targets, options: Mapping[str, object]) -> Calibration:
    """Newton's method on two factors for each target's elements. SAIFI is linear in one, and SAIDI piecewise linear in
    the other, so it takes few rounds. No time crosses the momentary threshold, which would make SAIFI jump."""
    given_table = _as_table(targets)
    wanted, place = _read(given_table), given_table.place
    before = now = Expected(net, options)
    model, fitted, feeders = before.model, copy.deepcopy(net), Feeders(before.model)
    if wanted.index.name == "feeder":
        rows = feeders.find(wanted.index)
        feeders = Feeders(model, fine=bool((feeders.parent[rows] != rows)[rows >= 0].any()))
        _check_feeders(feeders, wanted.index, rows, place)
        groups, owner = Groups(net, before, "feeder"), np.full(len(feeders.names), -1)
        owner[rows] = np.arange(len(rows))
        group_owner = owner[feeders.parent[feeders.names.get_indexer(groups.names["group"])]]
        switch_owners = owner[_sides(net, before, feeders)]
    else:
        rows, groups = np.array([len(feeders.names)]), Groups(net, before, "element")
        group_owner, switch_owners = np.zeros(groups.count, int), np.zeros((2, len(before.switches)), int)
    goal, given = wanted.to_numpy().T, wanted.notna().to_numpy().T  # [index, target]
    mode_owner, repair_owner = np.append(group_owner, -1)[[groups.of_mode, groups.of_modes(before, every=True)]]
    switches, floor_h, factors = before.switches, before.momentary_h, np.ones(goal.shape)
    by_group, times_h, reached = np.ones((2, groups.count)), switches["time_h"], np.zeros(goal.shape)

    most = np.full((2, len(rows) + 1), _MOST_FACTOR)
    np.minimum.at(most.T, group_owner, groups.most_factors().T)
    most = most[:, :-1]

    for _ in range(_ROUNDS):
        previous, reached = reached, feeders.modelled(now.part).to_numpy()[rows].T
        miss = np.nan_to_num(goal - reached)
        if not (np.abs(miss) > _TOLERANCE * goal).any() or np.allclose(reached, previous, rtol=1e-7, atol=0):
            break
        felt, owners, times = now.felt(feeders)[rows], mode_owner[now.outages["mode"]], now.times_h
        rate_step = _step(felt @ spread(np.ones(1), owners, len(rows)), miss[0], given[0])
        rate_step = (factors[0] * rate_step).clip(_LEAST_FACTOR, most[0]) / factors[0]
        growth, length_h = np.append(rate_step, 1.0)[owners], now.outages["duration_h"]
        # A common-mode fault keeps its rate, but lasts as long as its members' repairs.
        scaled_h = times[:, REPAIR] + times[:, MANUAL] + length_h * (now.outages["ended_by"] == BY_OVERLAP)
        owners = repair_owner[now.outages["mode"]]
        at_floor = (length_h < floor_h * 1.001) & (np.append(miss[1], 0.0)[owners] < 0)
        slopes = felt @ spread(growth * scaled_h * ~at_floor, owners, len(rows))
        time_step = _step(slopes, miss[1] - felt @ ((growth - 1) * length_h), given[1])
        factors = (factors * [rate_step, time_step.clip(0.02, 50)]).clip(_LEAST_FACTOR, most)

        padded, chosen = np.column_stack([factors, np.ones(2)]), np.column_stack([given, [False, False]])
        by_group = padded[:, group_owner]
        groups.scale_rates(fitted, by_group[0], chosen[0, group_owner])
        groups.scale_repairs(fitted, by_group[1], chosen[1, group_owner], floor_h)
        # A tie keeps up with the quicker of its two feeders.
        manual = before.manual & chosen[1, switch_owners].any(axis=0)
        scaled_h = scaled_times(switches["time_h"], padded[1, switch_owners].min(axis=0), floor_h)
        times_h = np.where(manual, scaled_h, switches["time_h"])
        write(fitted, "switch", "switching_time_h", times_h, manual)
        now = Expected(fitted, options)

    after = feeders.modelled(now.part)
    _check_reached(wanted, after.to_numpy()[rows], (factors >= most * 0.999).T, place)
    recorded = pd.DataFrame(np.nan, after.index, INDICES)
    recorded.iloc[rows] = wanted.to_numpy()
    system, feeder = side_by_side(
        feeders, {"recorded": recorded, "before": feeders.modelled(before.part), "after": after}
    )
    table, new = groups.summary(1.0), Groups(fitted, now, "feeder" if wanted.index.name else "element").summary(1.0)
    table = table.reindex(columns=["element", "group", "exposure", "faults", "rate_before"]).assign(
        rate_after=new["rate_before"],
        rate_low=np.nan,
        rate_high=np.nan,
        repair_before_h=table["repair_before_h"],
        repair_after_h=new["repair_before_h"],
    )
    whose = f"{len(wanted):,} feeders" if wanted.index.name else "the system"
    remarks = ["Reported indices cannot tell one kind of element from another, and give no intervals."]
    if unread := [heading for key, heading in given_table.written.items() if key not in _KNOWN]:
        remarks.append(f"Not read as targets: {few(unread)}.")
    remarks += count_customers(model).remarks()
    if ((by_group < 0.1) | (by_group > 10)).any():
        remarks.append("Some values changed more than tenfold. Check the targets' units, and the net's switches.")
    switching = switching_table(before, times_h).query("switches > 0")
    summary = f"Calibrated to the reported indices of {whose}."
    weather = basis_of(now.result).model.weather
    return Calibration(fitted, now.result, table, switching, system, feeder, summary, tuple(remarks), None, weather)


def _step(slopes: sparse.csr_array, miss: np.ndarray, given: np.ndarray) -> np.ndarray:
    """By what to multiply each factor. A target that its own elements cannot move keeps its factor."""
    free, step = np.flatnonzero(given & (slopes.diagonal() > 0)), np.ones(len(miss))
    if len(free):
        # Feeders behind one breaker have the same interruptions, and leave the steps open. So all take one step
        # together, and the rest comes from least squares with a hair of damping.
        own, wanted = slopes[free][:, free], miss[free]
        normal, together = own.T @ own, wanted.sum() / own.sum()
        damped = sparse.csc_array(normal + sparse.diags_array(1e-12 * normal.diagonal()))
        step[free] += together + spsolve(damped, own.T @ (wanted - together * own.sum(axis=1)))
    return step


def read_targets(path: FilePath, **reading: str) -> Table:
    """A file of targets, with the options of ``read_table``."""
    return read_table(path, headings=_KNOWN, **reading)


def _as_table(targets: Targets) -> Table:
    if isinstance(targets, Mapping | pd.Series):
        if isinstance(targets, Mapping) and (strange := [str(key) for key in targets if key not in _KNOWN[1:4]]):
            remedy = "Give saifi, and saidi_h or saidi_min; for feeders, a DataFrame with a row for each"
            raise ReliabilityDataError(f"There is no target {strange[0]!r}. {remedy}.")
        return table_of(pd.DataFrame([dict(targets)]), "targets", _KNOWN)
    if isinstance(targets, pd.DataFrame):
        labelled = "feeder" not in map(str.lower, map(str, targets)) and not targets.index.equals(pd.RangeIndex(1))
        return table_of(targets.assign(feeder=targets.index) if labelled else targets, "targets", _KNOWN)
    return targets if isinstance(targets, Table) else read_targets(targets)


def _read(table: Table) -> pd.DataFrame:
    """The targets, under an index named "feeder" or as one row for the system."""
    saidi = [key for key in _KNOWN[2:] if key in table.cells] or ["saidi_h"]
    wanted = pd.DataFrame({"saifi": table.numbers("saifi"), "saidi_h": table.hours(saidi[0])})
    if len(saidi) > 1:
        table.report((), saidi[1], "gives SAIDI a second time", "Keep one")
    if "feeder" in table.cells or len(wanted) > 1:
        names = table.texts("feeder", required=True)
    for column, key, most in (("saifi", "saifi", np.inf), ("saidi_h", saidi[0], HOURS_PER_YEAR)):
        if (bad := (wanted[column] <= 0) | (wanted[column] >= most)).any():
            limit = " and below the 8,760 hours of a year" * (column == "saidi_h")
            table.report(wanted.index[bad], key, "cannot be met", f"A target can be above 0{limit}")
    if wanted.isna().all(axis=None) and not table.problems:
        table.report((), "", "holds no target", "Give saifi, saidi_h or both")
    table.check()
    return wanted.set_axis(pd.Index(names, name="feeder") if "feeder" in table.cells else [0])


def _check_feeders(feeders: Feeders, names: pd.Index, rows: np.ndarray, place: str) -> None:
    served = name_rows(feeders.names[feeders.customers > 0])
    reasons = (
        ((rows < 0) | (feeders.customers[rows] == 0), "is no feeder with customers in the net", f"Use {served}"),
        ((rows >= 0) & pd.Index(rows).duplicated(keep=False), "the feeder has several rows", "Keep one"),
    )
    if problems := [Problem(place, tuple(names[bad]), "feeder", *reason) for bad, *reason in reasons if bad.any()]:
        raise ReliabilityDataError(problems)


def _sides(net: Net, expected: Expected, feeders: Feeders) -> np.ndarray:
    """[side, switch]: the feeders of a tie's bus and element. A closed switch belongs to that of its element alone."""
    model, switches = expected.model, net["switch"]
    sides = np.tile(feeders.of(all_rows(model, "switch")), (2, 1))
    for kind, table in SWITCHED_TABLES.items():
        own = (switches["et"] == kind).to_numpy()
        sides[1, own] = feeders.of(all_rows(model, table)[net[table].index.get_indexer(switches["element"][own])])
    return np.where(expected.switches["closed"], sides[1], sides)


def _check_reached(wanted: pd.DataFrame, reached: np.ndarray, at_limit: np.ndarray, place: str) -> None:
    why = {
        "saifi": (
            "faults elsewhere, in common mode and in LV equivalents cause that many",
            "no fault there interrupts anybody",
        ),
        "saidi_h": (
            "no sustained interruption can be shorter, and remote switching and faults upstream keep their times",
            "its customers wait for nothing but remote switching, or faults upstream",
        ),
    }
    problems = []
    for row, column in np.argwhere(np.abs(reached / wanted.to_numpy() - 1) > _PROMISED):
        goal, best, name = wanted.iloc[row, column], reached[row, column], INDICES[column]
        reason = (
            "rates or repair times would leave their range" if at_limit[row, column] else why[name][int(best < goal)]
        )
        asked, possible = (
            f"{value:.4g}" + f" h ({60 * value:.4g} min)" * (name == "saidi_h") for value in (goal, best)
        )
        problem = f"{asked} cannot be met: {reason}"
        remedy = f"It can be {'at most' if best < goal else 'no less than'} {possible}"
        problems.append(Problem(place, (wanted.index[row],) if wanted.index.name else (), name, problem, remedy))
    if problems:
        raise ReliabilityDataError(problems)
