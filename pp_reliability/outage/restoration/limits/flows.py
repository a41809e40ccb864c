"""Which limits a solved piece breaks, and how each responds to the demand."""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import borrowed, empty_list, leaf, native, sized_kernel, step
from pp_reliability.outage.restoration.limits.circuit import DISPATCH, INFEED, NONE
from pp_reliability.outage.restoration.limits.newton import STIFF, Factors, Link, magnitude, solve_transposed
from pp_reliability.outage.restoration.limits.pieces import Flows, solve_state

LOW_VOLTAGE, HIGH_VOLTAGE, OVERLOAD = range(3)
WITHIN_LIMITS, NO_SOLUTION = -2, -1  # in the place of a limit

_NOTABLE = 0.02  # of a limit's greatest sensitivity. What has less is not switched off for its sake.


class Reading(NamedTuple):
    """A limit in the piece at hand."""

    limit: int
    at: int  # its point, or for a loading its link
    value: float
    bound: float


@leaf
def kind_of(flows: Flows, limit: int) -> int:
    return min(limit // flows.circuit.buses, OVERLOAD)


@leaf
def loading_percent(flows: Flows, link: Link) -> float:
    arm, a, b = flows.circuit.arm[link.arm], flows.point[link.a].voltage, flows.point[link.b].voltage
    at_a, at_b = link.y_aa * a + link.y_ab * b, link.y_ba * a + link.y_bb * b
    if arm.by_power:
        at_a, at_b = at_a * a, at_b * b
    return max(arm.percent_a * magnitude(at_a), arm.percent_b * magnitude(at_b))


@step
def readings(flows: Flows, watched: list[int]) -> list[Reading]:
    """Those of the limits that are broken, and of the ``watched`` ones."""
    tally, circuit, found = flows.tally[0], flows.circuit, empty_list(Reading(0, 0, 0.0, 0.0))
    upper, eased = flows.loading.upper, flows.eased
    for v in flows.members[: tally.members]:
        low, at = circuit.vertex[v].bus, flows.visit[v].point
        if low != NONE:
            vm_pu, high = magnitude(flows.point[at].voltage), circuit.buses + low
            if -vm_pu > upper[low] + eased[low] or low in watched:
                found.append(Reading(low, at, -vm_pu, upper[low] + eased[low]))
            if flows.ceilings and vm_pu > upper[high] + eased[high]:
                found.append(Reading(high, at, vm_pu, upper[high] + eased[high]))
    for at in range(tally.links):
        rated = circuit.arm[flows.link[at].arm].rated
        if rated != NONE:
            percent, limit = loading_percent(flows, flows.link[at]), 2 * circuit.buses + rated
            if percent > upper[limit] + eased[limit] or limit in watched:
                found.append(Reading(limit, at, percent, upper[limit] + eased[limit]))
    return found


@step
def take_worst(flows: Flows, found: list[Reading], kind: int) -> Reading:
    """Remove and return the reading of this kind that is furthest out of bounds. Its limit is NONE if none is."""
    worst, most = NONE, 0.0
    for at, reading in enumerate(found):
        excess = (reading.value - reading.bound) / abs(reading.bound)
        if excess > most and kind_of(flows, reading.limit) == kind:
            worst, most = at, excess
    return Reading(NONE, 0, 0.0, 0.0) if worst == NONE else found.pop(worst)


@sized_kernel(lambda flows, *_: len(flows.circuit.vertex))
def worst_violation(work: Flows, turned: np.ndarray, seed: int) -> tuple[int, float]:
    """A limit and its value, in the piece around one vertex with these switches turned."""
    flows = borrowed(native(work))
    if not solve_state(flows, [int(switch) for switch in turned], [seed])[0]:
        return NO_SOLUTION, 0.0
    found = readings(flows, empty_list(0))
    for kind in (OVERLOAD, LOW_VOLTAGE, HIGH_VOLTAGE):
        reading = take_worst(flows, found, kind)
        if reading.limit != NONE:
            return reading.limit, reading.value
    return WITHIN_LIMITS, 0.0


@step
def sensitivities(flows: Flows, factors: Factors, reading: Reading) -> list[complex]:
    """By point: more demand dS there raises the reading's value by Re(sensitivity × dS).

    With the value's gradient g and the Jacobian J, the sensitivities are −y for Jᵀ y = g.
    """
    points, kind = flows.point[: flows.tally[0].points], kind_of(flows, reading.limit)
    for point in points:
        point.x = 0j
    if kind == OVERLOAD:
        link = flows.link[reading.at]
        a, b = points[link.a], points[link.b]
        current = link.y_aa * a.voltage + link.y_ab * b.voltage
        scale = current * (reading.value / max(magnitude(current), 1e-12) ** 2)
        a.x += scale * (link.y_aa * a.voltage).conjugate()
        b.x += scale * (link.y_ab * b.voltage).conjugate()
        if flows.circuit.arm[link.arm].by_power:
            a.x += reading.value
    else:
        points[reading.at].x = complex(reading.value, 0.0)
    solve_transposed(points, factors)
    found = [0j] * len(points)
    for at, point in enumerate(points):
        if point.kind != STIFF:
            vm_pu = magnitude(point.voltage)
            share = 1 + 1j + point.current_share * (vm_pu - 1) + point.impedance_share * (vm_pu * vm_pu - 1)
            found[at] = complex(-point.x.real * share.real, -point.x.imag * share.imag)
    return found


@step
def sensitivity_at(flows: Flows, by_point: list[complex], v: int) -> complex:
    """A vertex in a lump has that of the lump's head, times (V_head / V)² for the losses on the way."""
    piece, visit, vertex, head = flows.tally[0].piece, flows.visit, flows.circuit.vertex, v
    while head != NONE and visit[head].piece != piece:
        head = vertex[head].parent
    if head == NONE or visit[head].point == NONE:
        return 0j
    sensitivity, healthy = by_point[visit[head].point], flows.loading.voltage
    if head == v or healthy[v] == 0:
        return sensitivity
    return sensitivity * max(magnitude(healthy[head] / healthy[v]), 1.0) ** 2


@step
def least_notable(by_point: list[complex]) -> float:
    greatest = 0.0
    for sensitivity in by_point:
        greatest = max(greatest, magnitude(sensitivity))
    return _NOTABLE * greatest


@step
def terminal_ranges(flows: Flows) -> list[tuple[int, int, int]]:
    """The terminals of the piece and its lumps, as (first, stop, point)."""
    tally, vertex, ranges = flows.tally[0], flows.circuit.vertex, empty_list((0, 0, 0))
    for v in flows.members[: tally.members]:
        if vertex[v].first_terminal < vertex[v + 1].first_terminal:
            ranges.append((vertex[v].first_terminal, vertex[v + 1].first_terminal, flows.visit[v].point))
    for at in flows.lumps[: tally.lumps]:
        arm = flows.circuit.arm[at]
        stop = vertex[vertex[arm.to].end].first_terminal
        ranges.append((vertex[arm.to].first_terminal, stop, flows.visit[arm.at].point))
    return ranges


@step
def curtailment(flows: Flows, by_point: list[complex], turned: list[int], excess: float) -> tuple[list[int], float]:
    """The units to switch off in order to take ``excess`` off a value, the most effective first; and what they take.

    If all of them are too little, it is all of them. Those that are ``turned`` are off already.
    """
    terminals, drawn, least = flows.circuit.terminal, flows.loading.drawn, least_notable(by_point)
    units, reliefs, off = empty_list(0), empty_list(0.0), set(turned)
    for first, stop, point in terminal_ranges(flows):
        sensitivity = by_point[point]
        for at in range(first, stop if magnitude(sensitivity) > least else first):
            switch = terminals[at].switch
            if terminals[at].kind == INFEED or terminals[at].kind == DISPATCH:
                relief = (sensitivity * drawn[switch]).real
                if relief > least * magnitude(drawn[switch]) and switch not in off:
                    units.append(switch)
                    reliefs.append(relief)
    chosen, total = empty_list(0), 0.0
    for at in descending(reliefs):
        if total < excess:
            chosen.append(units[at])
            total += reliefs[at]
    return chosen, total


@step
def descending(keys: list[float]) -> list[int]:
    """The stable order of these floats. All kernels of a plan share it, since each sort takes seconds to compile."""
    negated = np.empty(len(keys))
    for at, key in enumerate(keys):
        negated[at] = -key
    return [int(at) for at in np.argsort(negated, kind="mergesort")]
