"""The best restoration over the whole outage.

Stage k lasts for the time d_k and serves the set S_k. The plan maximises Σ d_k Σ_{i in S_k} w_i, where a load that is
back stays so: S_k ⊆ S_k+1. The weight w_i is the load's customers, times a factor by which each priority outweighs all
lower ones. Switches can be operated again at each stage, so an early move can be undone.

The stages are first solved one by one, which gives a bound. Where their sets conflict, either the later or the earlier
stage gets its way. A small case then branches on the conflicts until its plan is proved best.
"""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import empty_list, step
from pp_reliability.network.grid import Grid
from pp_reliability.outage.restoration.limits.flows import descending
from pp_reliability.outage.restoration.limits.pieces import Flows
from pp_reliability.outage.restoration.limits.scene import Site
from pp_reliability.outage.restoration.limits.search import SMALL_LOADS, best_state
from pp_reliability.outage.restoration.limits.trial import Load, Log, Task, Trial
from pp_reliability.outage.restoration.moves import (
    Course,
    Moment,
    Stage,
    after_trip,
    moment_at,
    next_time_h,
    plain_stages,
)

AT_TRIP = -1.0  # the time of a moment at which nothing can be switched

_MOST_MOMENTS = 8  # beyond these, only the last one and those at which the plain rule switches count
_MOST_BRANCHES = 60
_LONG_H = 1e3  # the last stage of an outage without a known end
_SMALL_EFFORT, _KNAPSACK_WORK = 20_000, 2_000
_WIDEST_RANGE = 1e200  # of the weights


class Outage(NamedTuple):
    """A fault that has struck, with the loads whose supply is to be decided."""

    site: Site
    course: Course
    fixed: list[bool]  # by segment: it keeps the supply that it has
    loads: list[Load]
    customers: list[float]  # by load
    priorities: list[float]
    last_first: bool  # the last stage gets its way in any conflict, so that overlapping faults agree in any order
    beforehand: bool  # all is switched before the outage, so the last stage is the only one


class _Problem(NamedTuple):
    outage: Outage
    moments: list[Moment]
    durations_h: list[float]
    weights: list[float]
    granule: float


@step
def best_plan(grid: Grid, flows: Flows, outage: Outage, log: Log, tripped: Trial) -> list[Trial]:
    """The state after the trip, and at each later moment. ``tripped`` is that first state with all its loads."""
    problem, count = _problem(outage), len(outage.loads)
    stages = len(problem.moments)
    # A load may be served from its earliest stage on, and must be from its latest.
    pending, best, best_worth = [([0] * count, [stages] * count)], empty_list(tripped), -1.0
    for branch in range(_MOST_BRANCHES if count <= SMALL_LOADS and not outage.last_first else 1):
        if not len(pending):
            break
        earliest, latest = pending.pop()
        plan = best[:0]
        for k in range(stages):
            allowed, forced = [first <= k for first in earliest], [last <= k for last in latest]
            plan.append(_solve(grid, flows, problem, log, plan, allowed, forced))
        bound, (stage, load) = _worth(problem, plan), _conflict(problem, plan)
        if bound <= best_worth or not _serves_in_time(plan, latest):
            continue
        if load < 0:
            best, best_worth = plan, bound
            continue
        for backwards in (True, False):
            if branch == 0 and best_worth < bound and (backwards or not outage.last_first):
                other = _mended(grid, flows, problem, log, plan, backwards)
                if _worth(problem, other) > best_worth:
                    best, best_worth = other, _worth(problem, other)
        if best_worth < bound:
            later, sooner = earliest.copy(), latest.copy()
            later[load], sooner[load] = stage + 1, stage
            pending.append((earliest, sooner))
            pending.append((later, latest))
    return best


@step
def _problem(outage: Outage) -> _Problem:
    course = outage.course
    times_h = [AT_TRIP]
    while times_h[-1] < np.inf:
        times_h.append(next_time_h(course, outage.fixed, times_h[-1]))
    times_h.pop()
    if outage.beforehand:
        times_h = times_h[-1:]
    elif len(times_h) > _MOST_MOMENTS:
        plain_h = [stage.time_h for stage in plain_stages(course)[1:]]
        times_h = [time_h for time_h in times_h if time_h in plain_h or time_h in (AT_TRIP, times_h[-1])]
    moments = [moment_at(course, course.live if time_h == AT_TRIP else outage.fixed, time_h) for time_h in times_h]
    moments = moments[:1] + [moment for moment in moments[1:] if _can_switch(outage, moment)]
    times_h = [moment.time_h for moment in moments]
    ends_h = times_h[1:] + [course.over_h if course.over_h < np.inf else times_h[-1] + _LONG_H]
    durations_h = [max(ends_h[k] - max(times_h[k], 0.0), 1e-6) for k in range(len(times_h))]
    weights, granule = _weights(outage, min(sum(durations_h) / min(durations_h), 1e3))
    return _Problem(outage, moments, durations_h, weights, granule)


@step
def _can_switch(outage: Outage, moment: Moment) -> bool:
    """Whether any way leaves the supplied block, or any segment has joined it."""
    joined = [block == 0 and not outage.course.live[segment] for segment, block in enumerate(moment.block)]
    return moment.first_way[1] > 0 or True in joined


@step
def _weights(outage: Outage, time_ratio: float) -> tuple[list[float], float]:
    """Each load's weight, and their granule. The least customer of a priority, for the shortest stage, is worth more
    than all lower priorities for the whole outage."""
    order = descending([-priority for priority in outage.priorities])
    counted = [customers for customers in outage.customers if customers > 0]
    least = min(counted) if len(counted) else 1.0
    weights = [customers if customers > 0 else least / 128 for customers in outage.customers]
    granule, below, start = 1.0, 0.0, 0
    while start < len(order):
        stop, unit = start, 0.0
        while stop < len(order) and outage.priorities[order[stop]] == outage.priorities[order[start]]:
            unit = _common_divisor(unit, weights[order[stop]])
            stop += 1
        granule = unit if start == 0 else granule
        factor = granule * np.floor(min(below * time_ratio / granule, _WIDEST_RANGE) + 1) / unit
        for i in order[start:stop]:
            weights[i] *= factor
            below += weights[i]
        start = stop
    return weights, granule


@step
def _common_divisor(one: float, other: float) -> float:
    """Euclid's algorithm. Numbers that have none get one of about a thousandth of their size."""
    least = 1e-3 * min(one, other)
    while other > max(least, 0.0):
        one, other = other, one % other
    return one


@step
def _solve(
    grid: Grid, flows: Flows, problem: _Problem, log: Log, before: list[Trial], allowed: list[bool], forced: list[bool]
) -> Trial:
    """The stage that follows those ``before`` it."""
    outage, moment, count = problem.outage, problem.moments[len(before)], len(allowed)
    bonus = 2 * sum(problem.weights)
    weights = [(problem.weights[i] + bonus * forced[i]) * allowed[i] for i in range(count)]
    closed = [switch.closed for switch in outage.course.switches]
    for trial in before:
        for at, switch in enumerate(outage.course.switches):
            if trial.stage.live[switch.a] or trial.stage.live[switch.b]:
                closed[at] = trial.stage.used[at]
    previous = before[-1].stage if len(before) else after_trip(outage.course)
    curtailed = before[-1].curtailed if len(before) else empty_list(0)
    effort = _SMALL_EFFORT if count <= SMALL_LOADS else 8 + _KNAPSACK_WORK // count
    task = Task(outage.site, outage.course, moment, outage.loads, weights, problem.granule, closed, curtailed, effort)
    found = best_state(grid, flows, task, log, previous)
    if found.value >= 0:
        return found
    # Nothing has a load flow within the limits, so all stays as it is.
    served = before[-1].served if len(before) else [previous.live[load.segment] for load in outage.loads]
    return _staying(found, previous, [served[i] and allowed[i] for i in range(count)], curtailed)


@step
def _staying(trial: Trial, previous: Stage, served: list[bool], curtailed: list[int]) -> Trial:
    """In the place of a trial, the state before it."""
    stage = Stage(trial.stage.time_h, previous.live, previous.used)
    return Trial(
        0.0, 0.0, trial.tree, stage, served, curtailed, trial.diverged, trial.costs, trial.way_prices, trial.budget,
        trial.relaxed, trial.blame,
    )  # fmt: skip


@step
def _mended(grid: Grid, flows: Flows, problem: _Problem, log: Log, plan: list[Trial], backwards: bool) -> list[Trial]:
    """The plan without conflicts: each stage serves only loads of the next one, or else all those of the last."""
    plan, everyone = plan.copy(), [True] * len(problem.weights)
    nobody = [False] * len(everyone)
    for turn in range(1, len(plan)):
        k = len(plan) - turn if backwards else turn
        if _loses(plan[k - 1], plan[k]) and backwards:
            plan[k - 1] = _solve(grid, flows, problem, log, plan[: k - 1], plan[k].served, nobody)
        elif _loses(plan[k - 1], plan[k]):
            plan[k] = _solve(grid, flows, problem, log, plan[:k], everyone, plan[k - 1].served)
            if _loses(plan[k - 1], plan[k]):
                plan[k] = _staying(plan[k], plan[k - 1].stage, plan[k - 1].served, plan[k - 1].curtailed)
    return plan


@step
def _loses(earlier: Trial, later: Trial) -> bool:
    return sum([earlier.served[i] and not later.served[i] for i in range(len(later.served))]) > 0


@step
def _conflict(problem: _Problem, plan: list[Trial]) -> tuple[int, int]:
    """The stage and the weightiest load that has supply in it but not in the next one. The load is -1 if none has."""
    stage, load = 0, -1
    for k in range(len(plan) - 1):
        for i, weight in enumerate(problem.weights):
            if plan[k].served[i] and not plan[k + 1].served[i] and (load < 0 or weight > problem.weights[load]):
                stage, load = k, i
    return stage, load


@step
def _serves_in_time(plan: list[Trial], latest: list[int]) -> bool:
    late = 0
    for k, trial in enumerate(plan):
        for i in range(len(latest)):
            late += latest[i] <= k and not trial.served[i]
    return late == 0


@step
def _worth(problem: _Problem, plan: list[Trial]) -> float:
    total = 0.0
    for k, trial in enumerate(plan):
        total += problem.durations_h[k] * sum([w * trial.served[i] for i, w in enumerate(problem.weights)])
    return total
