"""Checks whether the plain rule's restoration keeps the limits, and if not, how that depends on the hour."""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import borrowed, empty_list, leaf, native, sized_kernel, step
from pp_reliability.network.grid import Grid
from pp_reliability.outage.restoration.limits.bounds import margin
from pp_reliability.outage.restoration.limits.circuit import NONE
from pp_reliability.outage.restoration.limits.flows import (
    HIGH_VOLTAGE,
    LOW_VOLTAGE,
    OVERLOAD,
    Reading,
    curtailment,
    kind_of,
    loading_percent,
    readings,
    sensitivities,
    sensitivity_at,
    take_worst,
    terminal_ranges,
)
from pp_reliability.outage.restoration.limits.hours import Series
from pp_reliability.outage.restoration.limits.newton import Factors, magnitude
from pp_reliability.outage.restoration.limits.pieces import Flows, solve_state
from pp_reliability.outage.restoration.limits.scene import (
    Batch,
    Site,
    State,
    consult_ties,
    new_site,
    state_of,
    strike,
    tripped_units,
)
from pp_reliability.outage.restoration.moves import Course, Stage, Switch, after_trip, plain_stages
from pp_reliability.outage.restoration.switching import settle
from pp_reliability.outage.skeleton import LINK, SEGMENT, skeleton

_MOST_READINGS = 4  # of one kind, in one state
_NEAR = 0.7  # a bus that shares so much of the impedance to a worse one counts as its neighbour
_ALIKE = 0.95  # the cosine from which two limits rise and fall together


class Terms(NamedTuple):
    """What a probe is to look for."""

    exposure: np.ndarray  # by node, cumulative: a fault that interrupts less than 1 breaks no limit by that alone
    stated: np.ndarray  # the bounds; see Bounds
    series: Series  # if it has any, the probe also finds the stresses
    drawn_before: np.ndarray  # with those: by terminal, the cumulative power in the loading at hand
    momentary_h: float
    sure: bool  # no hour is worse than the loading at hand
    restored_only: bool  # the state after the trip is not checked
    spurs: np.ndarray  # [spur, 0 or 1]: nodes lo..hi. Each counts as a question: all its generation is off.


class Findings(NamedTuple):
    """A stress is a linear function of an hour's series. It is 1 where a limit is met."""

    broken: list[bool]  # by question
    consulted: list[tuple[int, int]]  # a question, and an operation of its last fault
    stressed: list[int]  # by stress: its question
    stresses: list[np.ndarray]
    scaled: list[bool]  # by stress: False if it only ranks the hours


@sized_kernel(lambda batch, _, terms: 30 * len(batch.faults) + 30 * len(terms.spurs), attributes=False)
def probe(arrays: Batch, work: Flows, given: Terms) -> Findings:
    grid, flows, terms = borrowed(native(arrays.grid)), borrowed(native(work)), borrowed(native(given))
    found = Findings(empty_list(False), empty_list((0, 0)), empty_list(0), empty_list(np.zeros(0)), empty_list(False))
    harmless = set(empty_list(0))  # the keys of the states that keep the limits
    for at in range(len(given.spurs)):
        spur = [(given.spurs[at, 0], given.spurs[at, 1], 1)]
        site = Site(native(np.zeros(0, SEGMENT)), native(np.zeros(0, LINK)), spur, [False, True], empty_list((0, 0, 0)))
        switches = empty_list(Switch(0, 0, 0, False, False, 0.0, 0.0))
        course = Course(switches, empty_list(0), [True, True], [True, True], 0.0)
        found.broken.append(False)
        _check(grid, flows, terms, site, course, after_trip(course), harmless, found)
    for question in range(len(arrays.first) - 1):
        faults = arrays.faults[arrays.first[question] : arrays.first[question + 1]]
        segments, links = skeleton(grid, arrays.variants, faults)
        site = new_site(grid, native(segments), native(links))
        found.broken.append(False)
        for slot in range(len(faults)):
            course = strike(grid, site, arrays.variants, faults, slot)
            place = grid.place[arrays.variants[faults[slot]].place]
            if slot < len(faults) - 1:
                settle(grid, site.segments, site.links, arrays.variants, faults[slot], slot, site.consulted)
            elif not (place.temporary and course.over_h <= terms.momentary_h):
                stages = plain_stages(course)[1 if terms.restored_only else 0 :]
                for stage in stages[-1:] if place.planned else stages:
                    consult_ties(grid, site, course, stage, slot)
                    _check(grid, flows, terms, site, course, stage, harmless, found)
        for slot, operation, _ in site.consulted:
            if slot == len(faults) - 1:
                found.consulted.append((question, operation))
    return found


@step
def _check(
    grid: Grid,
    flows: Flows,
    terms: Terms,
    site: Site,
    course: Course,
    stage: Stage,
    harmless: set[int],
    found: Findings,
) -> None:
    """Add what one stage of the last question shows."""
    ranks, exposed = terms.series.number > 0, _exposure(terms, site, stage) >= 1
    if (found.broken[-1] and not ranks) or not (exposed or _reroutes(grid, course, stage)):
        return
    state, key = state_of(grid, flows, site, course, stage), 0
    for switch in state.turned:
        key ^= flows.circuit.contact[switch].key
    doubtful = ranks and (exposed or not terms.sure)
    if key in harmless and not doubtful:
        return
    solved, factors = solve_state(flows, state.turned, state.seeds)
    if not solved:
        found.broken[-1] = True
        if ranks:
            _add_stress(flows, terms, site, stage, [1 + 0j] * flows.tally[0].points, Reading(0, 0, 0.0, np.nan), found)
        return
    breaches = _breaches(flows, factors, state, ranks)
    if not len(breaches):
        harmless.add(key)
    found.broken[-1] = found.broken[-1] or len(breaches) > 0
    for reading, by_point in breaches[: len(breaches) if ranks else 0]:
        _add_stress(flows, terms, site, stage, by_point, reading, found)
    if doubtful and not len(breaches) and flows.tally[0].points:
        for reading in _nearest_limits(flows, terms.sure):
            _add_stress(flows, terms, site, stage, sensitivities(flows, factors, reading), reading, found)


@step
def _reroutes(grid: Grid, course: Course, stage: Stage) -> bool:
    """Whether any load may take another path than in the healthy grid: through a tie, or as a loop has opened."""
    for at, switch in enumerate(course.switches):
        edge = grid.edge[switch.edge]
        closes_loop = switch.edge != grid.node[edge.a].edge and switch.edge != grid.node[edge.b].edge
        if closes_loop and (edge.closed or stage.used[at]):
            return True
    return False


@step
def _exposure(terms: Terms, site: Site, stage: Stage) -> float:
    total = 0.0
    for start, stop, segment in site.ranges:
        if site.lost[segment] or not stage.live[segment]:
            total += terms.exposure[stop] - terms.exposure[start]
    return total


@step
def _breaches(flows: Flows, factors: Factors, state: State, every: bool) -> list[tuple[Reading, list[complex]]]:
    """The worst broken limit with its sensitivities, or ``every`` one that rises and falls in its own way.

    In a year's loading, a limit that curtailment mends does not count.
    """
    broken, found = readings(flows, empty_list(0)), empty_list((Reading(0, 0, 0.0, 0.0), [0j]))
    if len(broken) and not flows.loading.yearly:
        return [(broken[0], [0j])]
    for kind in (OVERLOAD, LOW_VOLTAGE, HIGH_VOLTAGE):
        for _ in range(_MOST_READINGS):
            reading = take_worst(flows, broken, kind)
            if reading.limit == NONE or (len(found) and not every):
                break
            by_point, excess = sensitivities(flows, factors, reading), reading.value - reading.bound
            if kind != OVERLOAD:
                broken = _without_neighbours(flows, broken, reading, by_point)
            if sum([_cosine(by_point, other) > _ALIKE for _, other in found]):
                continue
            if every or curtailment(flows, by_point, state.turned, excess)[1] < excess:
                found.append((reading, by_point))
    return found


@step
def _without_neighbours(flows: Flows, others: list[Reading], worst: Reading, by_point: list[complex]) -> list[Reading]:
    """Drop the voltages that follow the ``worst`` one, whose sensitivities are given."""
    kind, least = kind_of(flows, worst.limit), _NEAR * magnitude(by_point[worst.at])
    return [own for own in others if kind_of(flows, own.limit) != kind or magnitude(by_point[own.at]) < least]


@step
def _cosine(one: list[complex], other: list[complex]) -> float:
    product = first = second = 1e-300
    for at in range(len(one)):
        product += one[at].real * other[at].real
        first += one[at].real ** 2
        second += other[at].real ** 2
    return product / first**0.5 / second**0.5


@step
def _nearest_limits(flows: Flows, sure: bool) -> list[Reading]:
    """The lowest voltage on the paths to the changes, and the loading that has come nearest to its limit.

    If the loading at hand is ``sure``, the limit that matters may lie in a lump. The voltage then only ranks the hours.
    """
    tally, circuit, healthy = flows.tally[0], flows.circuit, flows.loading.voltage
    weakest = busiest = Reading(NONE, 0, -np.inf, 1.0)
    for v in flows.members[: tally.members]:
        at, bus = flows.visit[v].point, circuit.vertex[v].bus
        vm_pu = magnitude(flows.point[at].voltage)
        if bus != NONE and flows.visit[v].changed == tally.state and -vm_pu > weakest.value:
            weakest = Reading(bus, at, -vm_pu, np.nan if sure else flows.loading.upper[bus])
    for at in range(0 if sure else tally.links):
        link = flows.link[at]
        arm = circuit.arm[link.arm]
        if arm.rated != NONE:
            percent, limit = loading_percent(flows, link), 2 * circuit.buses + arm.rated
            before = arm.percent_a * magnitude(arm.y_aa * healthy[arm.at] + arm.y_ab * healthy[arm.to])
            bound = flows.loading.upper[limit]
            if percent > before + margin(False) and percent / bound > busiest.value / busiest.bound:
                busiest = Reading(limit, at, percent, bound)
    return [reading for reading in (weakest, busiest) if reading.limit != NONE]


@step
def _add_stress(
    flows: Flows, terms: Terms, site: Site, stage: Stage, by_point: list[complex], reading: Reading, found: Findings
) -> None:
    """The tangent of a limit, as its share of the way from no demand to the stated bound, unless that is NaN."""
    series, stress, idle = terms.series, np.zeros(terms.series.number), reading.value
    for first, stop, point in terminal_ranges(flows):
        idle -= (by_point[point] * (terms.drawn_before[stop] - terms.drawn_before[first])).real
        _add_powers(stress, series, first, stop, by_point[point])
    for unit in tripped_units(flows, site, stage):
        sensitivity = sensitivity_at(flows, by_point, flows.circuit.contact[unit].a)
        _add_powers(stress, series, series.terminal[unit], series.terminal[unit] + 1, -sensitivity)
    scaled = not np.isnan(reading.bound) and terms.stated[reading.limit] > idle
    if scaled:
        for at in range(len(stress)):
            stress[at] /= terms.stated[reading.limit] - idle
    found.stressed.append(len(found.broken) - 1)
    found.stresses.append(stress)
    found.scaled.append(scaled)


@leaf
def _add_powers(stress: np.ndarray, series: Series, first: int, stop: int, sensitivity: complex) -> None:
    """Those of the terminals ``first .. stop``."""
    power, active, reactive = series.power, series.active, series.reactive
    for at in range(first, stop):
        stress[active[at]] += sensitivity.real * power[at].real
        stress[reactive[at]] -= sensitivity.imag * power[at].imag
