"""The best set of loads for one switching state, by outer approximation.

Currents and voltage drops are convex in the demand, so the tangent of a broken limit is a linear limit that every
feasible set keeps. Each round solves a load flow, adds the tangents of the worst violations, and takes the best set
under all tangents so far. The first set that passes its load flow is then the best one.
"""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import empty_list, step
from pp_reliability.network.grid import Grid
from pp_reliability.outage.restoration.limits.bounds import margin
from pp_reliability.outage.restoration.limits.circuit import NONE
from pp_reliability.outage.restoration.limits.flows import (
    HIGH_VOLTAGE,
    LOW_VOLTAGE,
    NO_SOLUTION,
    OVERLOAD,
    Reading,
    curtailment,
    kind_of,
    least_notable,
    readings,
    sensitivities,
    sensitivity_at,
    take_worst,
)
from pp_reliability.outage.restoration.limits.knapsack import Knapsack, best_set, priced, row_prices
from pp_reliability.outage.restoration.limits.newton import Factors, magnitude
from pp_reliability.outage.restoration.limits.pieces import Flows, solve_state
from pp_reliability.outage.restoration.limits.scene import Site, State, state_of, switch_off
from pp_reliability.outage.restoration.moves import Course, Moment, Stage, Tree, stage_of, way_end

INFEASIBLE = -1.0  # in the place of a value
SHED_OPERATIONS = 1.001  # so that opening a switch goes before shedding the one load behind it

_MOST_ROUNDS, _MOST_CURTAILING_ROUNDS = 24, 100
_EXACT_ROUNDS = 8  # after these, each tangent is tightened a little more, so that a long search ends
_MOST_READINGS = 8  # of one kind, in one round
_BISECTIONS = 7


class Load(NamedTuple):
    """A part whose supply is to be decided."""

    part: int
    segment: int
    vertex: int
    power: complex


class Task(NamedTuple):
    """One moment of a restoration."""

    site: Site
    course: Course
    moment: Moment
    loads: list[Load]
    weights: list[float]  # what serving each load is worth; 0 for one that has to stay out
    granule: float  # all sums of weights are multiples of it
    closed: list[bool]  # by link, before this moment
    curtailed: list[int]  # the units that are off before it
    effort: int  # the most steps of a knapsack search


class Log(NamedTuple):
    watched: list[int]  # the limits that have bound so far, which the next state is likely to meet too
    lasting: list[Reading]  # the violations that the trip leaves, and that no shedding cures


class Tangent(NamedTuple):
    limit: int
    bound: float  # the limit's value where its row is just met
    scale: float  # of its row, in the unit of the limit


class Trial(NamedTuple):
    value: float
    operations: float
    tree: Tree
    stage: Stage
    served: list[bool]
    curtailed: list[int]
    diverged: bool  # a load flow on the way did
    # The prices of the limits, which bound the value of this state and of others:
    costs: list[float]  # by load
    way_prices: list[complex]  # by way_end: more demand dS there costs Re(price × dS)
    budget: float
    relaxed: float  # no set is worth more
    blame: list[tuple[int, float]]  # by load: the limit that keeps it out, and the value that this would have


class _Model(NamedTuple):
    """The linear limits that are known of one switching state."""

    knapsack: Knapsack
    tangents: list[Tangent]
    at_ways: list[list[complex]]  # by tangent: its sensitivities, like Trial.way_prices


@step
def try_tree(grid: Grid, flows: Flows, task: Task, log: Log, tree: Tree, start: list[bool], wanted: float) -> Trial:
    """Begin with the loads of ``start``. Gives up as soon as it is clear that no set is worth ``wanted``."""
    stage = stage_of(task.course, task.moment, tree)
    whole = state_of(grid, flows, task.site, task.course, stage)
    weights = [task.weights[i] if stage.live[load.segment] else 0.0 for i, load in enumerate(task.loads)]
    model = _Model(
        Knapsack(weights, empty_list([0.0]), empty_list(0.0)), empty_list(Tangent(0, 0.0, 0.0)), empty_list([0j])
    )
    served, curtailed = [start[i] and weights[i] > 0 for i in range(len(weights))], task.curtailed.copy()
    best, best_served, best_curtailed = INFEASIBLE, [False] * len(weights), task.curtailed
    prices, rounds, diverged = empty_list(0.0), 0, False
    converging, failing = 0.0, np.inf  # the demand of sets whose load flow has a solution, and has none
    for _ in range(_MOST_CURTAILING_ROUNDS):
        state = _with_loads(flows, task, whole, stage, served, curtailed)
        solved, factors = solve_state(flows, state.turned, state.seeds)
        demand = _demand(task, served)
        if solved:
            found, units = readings(flows, log.watched if rounds == 0 else empty_list(0)), len(curtailed)
            holds = _add_violations(flows, task, log, model, factors, state, found, served, curtailed, rounds)
            if len(curtailed) > units:
                continue
            for reading in found:
                if reading.value <= reading.bound:
                    _add_tangent(flows, task, model, sensitivities(flows, factors, reading), reading, served, 0.0)
            if holds and _worth(weights, served) > best:
                best, best_served, best_curtailed = _worth(weights, served), served, curtailed.copy()
            converging = max(converging, demand)
            if not holds:
                failing = np.inf  # a real limit has taken over
        else:
            diverged, failing = True, demand
            converging = min(converging, 0.9 * demand)
        rounds += 1
        if rounds == _MOST_ROUNDS or failing - converging <= failing / 2**_BISECTIONS < np.inf:
            break
        _limit_demand(task, model, (converging + failing) / 2)
        prices = row_prices(model.knapsack)
        if _relaxed_value(model.knapsack, prices) < max(wanted, best + task.granule * (best >= 0)):
            break
        fits, served = best_set(model.knapsack, prices, task.granule, task.effort)
        if not fits or _worth(weights, served) <= best:
            break
    prices += [0.0] * (len(model.tangents) - len(prices))
    costs, budget = priced(model.knapsack, prices)
    # A limit may be broken without any load, as by the charging current through a weak tie. No price sees that current
    # move to another path, so such a deficit must not count against other trees.
    relaxed = _relaxed_value(model.knapsack, prices) - min(budget, 0.0)
    budget = max(budget, 0.0)
    way_prices = _way_prices(task.moment, tree, stage, model, prices)
    operations = switching_operations(task, stage)
    for i, load in enumerate(task.loads):
        operations += SHED_OPERATIONS * (stage.live[load.segment] and not best_served[i])
    return Trial(
        best, operations, tree, stage, best_served, best_curtailed, diverged, costs, way_prices, budget,
        relaxed, _blame(model, best_served),
    )  # fmt: skip


@step
def _way_prices(moment: Moment, tree: Tree, stage: Stage, model: _Model, prices: list[float]) -> list[complex]:
    found = [0j] * (2 * len(moment.ways))
    for r, at_ways in enumerate(model.at_ways):
        for end in range(len(at_ways) if prices[r] else 0):
            found[end] += prices[r] * at_ways[end]
    # Behind a tie that leads to no load, the load flow has no supply. The price there is that before the tie.
    for block in tree.order[1:]:
        via = tree.via[block]
        if not stage.used[moment.ways[via].link]:
            price = found[way_end(moment, via, tree.parent[block])]
            for way in moment.ways_at[moment.first_way[block] : moment.first_way[block + 1]]:
                found[way_end(moment, way, block)] = price
    return found


@step
def switching_operations(task: Task, stage: Stage) -> float:
    count = 0.0
    for at, switch in enumerate(task.course.switches):
        if stage.used[at] != task.closed[at] and (stage.live[switch.a] or stage.live[switch.b]):
            count += 1
    return count


@step
def _with_loads(
    flows: Flows, task: Task, whole: State, stage: Stage, served: list[bool], curtailed: list[int]
) -> State:
    state = State(whole.turned.copy(), whole.seeds.copy())
    for i, load in enumerate(task.loads):
        if stage.live[load.segment] and not served[i]:
            switch_off(flows, state, flows.circuit.first_part + load.part)
    for unit in curtailed:
        switch_off(flows, state, unit)
    return state


@step
def _add_violations(
    flows: Flows,
    task: Task,
    log: Log,
    model: _Model,
    factors: Factors,
    state: State,
    found: list[Reading],
    served: list[bool],
    curtailed: list[int],
    rounds: int,
) -> bool:
    """Meet the worst violation of each kind, and say whether there was none that matters.

    Units give way before customers do. What the trip itself leaves, and nothing cures, is put up with.
    """
    holds, at_trip = True, task.moment.time_h < 0
    for kind in (HIGH_VOLTAGE, OVERLOAD, LOW_VOLTAGE):
        for _ in range(_MOST_READINGS):
            reading = take_worst(flows, found, kind)
            if reading.limit == NONE:
                break
            by_point, excess = sensitivities(flows, factors, reading), reading.value - reading.bound
            units, relief = curtailment(flows, by_point, state.turned, excess)
            if len(units) and not flows.loading.yearly:
                curtailed.extend(units)
                return False
            if relief >= excess:
                continue
            tightening = excess * max(rounds - _EXACT_ROUNDS, 0)
            _add_tangent(flows, task, model, by_point, reading, served, relief - tightening)
            if at_trip and (kind == HIGH_VOLTAGE or (sum(task.weights) > 0 and not _can_be_met(model.knapsack))):
                _drop_last_tangent(model)
                _put_up_with(flows, log, reading, found)
                continue
            if reading.limit not in log.watched:
                log.watched.append(reading.limit)
            holds = False
            break
    return holds


@step
def _add_tangent(
    flows: Flows, task: Task, model: _Model, by_point: list[complex], reading: Reading, served: list[bool], room: float
) -> None:
    """``room`` is added to what the limit has left."""
    least = least_notable(by_point) if task.moment.time_h < 0 else 0.0
    row, capacity, scale = [0.0] * len(served), reading.bound - reading.value + room, 1e-300
    for i, load in enumerate(task.loads):
        sensitivity = sensitivity_at(flows, by_point, load.vertex) if model.knapsack.weights[i] > 0 else 0j
        if magnitude(sensitivity) > least:
            row[i] = (sensitivity * load.power).real
            scale = max(scale, abs(row[i]))
            capacity += row[i] if served[i] else 0.0
    scale = max(scale, abs(capacity))
    at_ways = empty_list(0j)
    for way in task.moment.ways:
        contact = flows.circuit.contact[task.course.switches[way.link].edge]
        at_ways.append(sensitivity_at(flows, by_point, contact.a) / scale)
        at_ways.append(sensitivity_at(flows, by_point, contact.b) / scale)
    tangent = Tangent(reading.limit, reading.bound + room, scale)
    _append(model, tangent, [a / scale for a in row], capacity / scale, at_ways)


@step
def _limit_demand(task: Task, model: _Model, most: float) -> None:
    """Without a load flow there is no tangent, so a finite limit on the whole demand stands in for it."""
    limits = [tangent.limit for tangent in model.tangents]
    if most == np.inf and NO_SOLUTION not in limits:
        return
    total = max(_demand(task, [True] * len(task.loads)), 1e-300)
    if NO_SOLUTION in limits:
        model.knapsack.capacities[limits.index(NO_SOLUTION)] = min(most / total, 2.0)
    else:
        row = [magnitude(load.power) / total for load in task.loads]
        _append(model, Tangent(NO_SOLUTION, 0.0, 0.0), row, most / total, empty_list(0j))


@step
def _append(model: _Model, tangent: Tangent, row: list[float], capacity: float, at_ways: list[complex]) -> None:
    model.tangents.append(tangent)
    model.knapsack.rows.append(row)
    model.knapsack.capacities.append(capacity)
    model.at_ways.append(at_ways)


@step
def _drop_last_tangent(model: _Model) -> None:
    model.tangents.pop()
    model.knapsack.rows.pop()
    model.knapsack.capacities.pop()
    model.at_ways.pop()


@step
def _can_be_met(knapsack: Knapsack) -> bool:
    """Whether any set keeps the last row."""
    return knapsack.capacities[-1] >= sum([min(a, 0.0) for a in knapsack.rows[-1]])


@step
def _put_up_with(flows: Flows, log: Log, worst: Reading, others: list[Reading]) -> None:
    """Raise the bound to the value and its margin. If one high voltage cannot be cured, none is."""
    log.lasting.append(worst)
    kind = kind_of(flows, worst.limit)
    eased = [worst]
    for at in range(len(others) - 1, -1, -1):
        if kind == HIGH_VOLTAGE == kind_of(flows, others[at].limit):
            eased.append(others.pop(at))
    for reading in eased:
        flows.eased[reading.limit] = reading.value + margin(kind != OVERLOAD) - flows.loading.upper[reading.limit]


@step
def _worth(weights: list[float], served: list[bool]) -> float:
    return sum([weights[i] if served[i] else 0.0 for i in range(len(served))])


@step
def _demand(task: Task, served: list[bool]) -> float:
    return _worth([magnitude(load.power) for load in task.loads], served)


@step
def _relaxed_value(knapsack: Knapsack, prices: list[float]) -> float:
    costs, value = priced(knapsack, prices)
    for i, weight in enumerate(knapsack.weights):
        value += max(weight - costs[i], 0.0)
    return value * (1 + 1e-12)


@step
def _blame(model: _Model, served: list[bool]) -> list[tuple[int, float]]:
    """For each load that is out, the tangent that it would exceed by the greatest share.

    No tangent lies above the load flow, so the value is that of the load flow if one was solved with this load added.
    """
    blame, worst = [(NO_SOLUTION, np.nan)] * len(served), [0.0] * len(served)
    for r, tangent in enumerate(model.tangents):
        row = model.knapsack.rows[r]
        room = model.knapsack.capacities[r] - _worth(row, served)
        share = 1.0 if tangent.limit == NO_SOLUTION else tangent.scale / max(abs(tangent.bound), 1e-9)
        for i in range(len(served)):
            excess = row[i] - room
            if excess * share > worst[i] and not served[i]:
                worst[i], blame[i] = excess * share, (tangent.limit, tangent.bound + excess * tangent.scale)
    return blame
