"""Solves the healthy grid at one level of demand and generation, and finds the lumps that stand in for its subtrees."""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import borrowed, empty_list, leaf, native, record, sized_kernel, step
from pp_reliability.outage.restoration.limits.bounds import bound_after
from pp_reliability.outage.restoration.limits.circuit import NONE, SOURCE, Circuit
from pp_reliability.outage.restoration.limits.flows import loading_percent
from pp_reliability.outage.restoration.limits.newton import STIFF, Link, Point, magnitude
from pp_reliability.outage.restoration.limits.pieces import LUMP, Flows, Loading, new_flows, solve_state

_MOST_CHANGE = 0.15  # of its voltage; beyond that a lump's formula is not trusted
_CURVATURE = 1.25  # a finite change of voltage grows on its way down by at most this much more than a small one


class Subtree:
    """What hangs on a point of the healthy grid, in the tree of the search that gathered it."""

    link: int  # that feeds the point, or NONE
    slope: complex  # dS / d ln |V|
    linear: complex  # the demand of constant current
    loss: complex
    drop: float  # the share of its voltage that the point can lose before a limit in the subtree is met
    rise: float
    meshed: bool


class Room:
    """How much the demand at a vertex can change, in per unit, before that may break a limit."""

    more: float
    less: float


SUBTREE, ROOM = record(Subtree), record(Room)


class Survey(NamedTuple):
    loading: Loading
    values: np.ndarray  # by limit, in the healthy grid; NaN where there is no supply
    room: np.ndarray  # by vertex


def without_lumps(circuit: Circuit, drawn: np.ndarray, upper: np.ndarray, yearly: bool = False) -> Loading:
    """Each piece at a source's bus then counts as changed."""
    return Loading(drawn, upper, np.zeros(len(circuit.vertex), complex), np.zeros(0, LUMP), yearly)


def survey(circuit: Circuit, drawn: np.ndarray, stated: np.ndarray, yearly: bool) -> Survey | None:
    """The loading with its bounds, given the ``stated`` ones. None if the healthy grid has no load flow."""

    flows = new_flows(circuit, without_lumps(circuit, drawn, stated, yearly), True)
    solved, upper, voltage, lump, values, room = _survey(flows)
    return Survey(Loading(drawn, upper, voltage, lump, yearly), values, room) if solved else None


@sized_kernel(lambda flows: len(flows.circuit.vertex) * 4, attributes=False)
def _survey(arrays: Flows) -> tuple[bool, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    size, upper = len(arrays.circuit.vertex), arrays.loading.upper.copy()
    voltage, values = np.zeros(size, np.complex128), np.full(len(upper), np.nan)
    lump, room = np.zeros(size, LUMP), np.zeros(size, ROOM)
    flows = borrowed(native(arrays))
    solved = solve_state(flows, empty_list(0), _running(flows))[0]
    if solved:
        subtrees = native(np.zeros(flows.tally[0].points, SUBTREE))
        _measure_points(flows, subtrees, voltage, values, upper)
        spare_pu = _measure_links(flows, subtrees, values, upper)
        _fold(flows, subtrees, lump)
        _find_room(flows, subtrees, spare_pu, room)
    return solved, upper, voltage, lump, values, room


@step
def _running(flows: Flows) -> list[int]:
    """The vertices of the sources that are on. The others are those that could hold an island."""
    seeds = empty_list(0)
    for terminal in flows.circuit.terminal:
        if terminal.kind == SOURCE and flows.on[terminal.switch]:
            seeds.append(terminal.at)
    return seeds


@step
def _measure_points(
    flows: Flows, subtrees: np.ndarray, voltage: np.ndarray, values: np.ndarray, upper: np.ndarray
) -> None:
    buses = flows.circuit.buses
    for at, subtree in enumerate(subtrees):
        point = flows.point[at]
        vm_pu = magnitude(point.voltage)
        subtree.link, subtree.drop, subtree.rise = NONE, np.inf, np.inf
        subtree.linear = point.linear * vm_pu
        subtree.slope = subtree.linear + point.square * (2 * vm_pu**2)
    for v in flows.members[: flows.tally[0].members]:
        at, bus = flows.visit[v].point, flows.circuit.vertex[v].bus
        voltage[v] = flows.point[at].voltage
        if bus != NONE:
            vm_pu = magnitude(flows.point[at].voltage)
            values[bus], values[buses + bus] = -vm_pu, vm_pu
            upper[bus] = bound_after(upper[bus], -vm_pu, True)
            upper[buses + bus] = bound_after(upper[buses + bus], vm_pu, True)
            subtrees[at].drop = min(subtrees[at].drop, 1 + upper[bus] / vm_pu)
            subtrees[at].rise = min(subtrees[at].rise, upper[buses + bus] / vm_pu - 1)


@step
def _measure_links(flows: Flows, subtrees: np.ndarray, values: np.ndarray, upper: np.ndarray) -> list[float]:
    """Returns the current that each link can take on."""
    links, arms, first = flows.link[: flows.tally[0].links], flows.circuit.arm, 2 * flows.circuit.buses
    percents = [loading_percent(flows, link) for link in links]
    for at, link in enumerate(links):
        if arms[link.arm].rated != NONE and not values[first + arms[link.arm].rated] > percents[at]:
            values[first + arms[link.arm].rated] = percents[at]
    for limit in range(first, len(upper)):
        upper[limit] = bound_after(upper[limit], values[limit], False)
    spare_pu = [np.inf] * len(links)
    for at, link in enumerate(links):
        arm, fed = arms[link.arm], subtrees[link.b]
        if fed.link == NONE and link.a < link.b:
            fed.link = at
        if not arm.radial:
            fed.meshed = subtrees[link.a].meshed = True
        if arm.rated == NONE or arm.percent_a + arm.percent_b == 0:
            continue
        bound = upper[first + arm.rated]
        spare_pu[at] = (bound - percents[at]) / max(arm.percent_a, arm.percent_b)
        if not (flows.loading.yearly and _inflow(flows, link).real < 0):  # curtailment would cure that
            fed.drop = min(fed.drop, 1 - percents[at] / bound)
            fed.rise = min(fed.rise, bound / max(percents[at], 1e-9) - 1)
    return spare_pu


@leaf
def _inflow(flows: Flows, link: Link) -> complex:
    near, far = flows.point[link.a].voltage, flows.point[link.b].voltage
    return near * (link.y_aa * near + link.y_ab * far).conjugate()


@step
def _fold(flows: Flows, subtrees: np.ndarray, lumps: np.ndarray) -> None:
    """Add each subtree to the point that feeds it, from the leaves inwards, and fit a lump to it.

    The lump has the subtree's exact power and slope. Its curvature is that of the demand and the losses in it.
    """
    for lump in lumps:
        lump.lowest_pu, lump.highest_pu = 0.0, np.inf
    for at in range(len(subtrees) - 1, 0, -1):
        fed = subtrees[at]
        if fed.link == NONE:
            continue
        link = flows.link[fed.link]
        head, lump = subtrees[link.a], lumps[flows.circuit.arm[link.arm].to]
        growth, slope = (1.0, 0j) if fed.meshed else _response(flows.point[link.a], flows.point[at], link, fed.slope)
        drop, rise = fed.drop / growth, fed.rise / growth
        head.drop, head.rise = min(head.drop, drop), min(head.rise, rise)
        if fed.meshed:
            head.meshed, lump.lowest_pu = True, np.inf
            continue
        near, far = flows.point[link.a].voltage, flows.point[at].voltage
        vm_pu, inflow = magnitude(near), _inflow(flows, link)
        outflow = -far * (link.y_ba * near + link.y_bb * far).conjugate()
        idle = (link.y_aa - link.y_ab * link.y_ba / link.y_bb).conjugate() * vm_pu**2
        loss = fed.loss + inflow - outflow - idle
        square = (slope - fed.linear) / 2 + loss
        lump.constant = inflow - fed.linear - square - loss
        lump.linear, lump.square, lump.loss = fed.linear / vm_pu, square / vm_pu**2, loss * vm_pu**2
        lump.lowest_pu = vm_pu * (1 - min(drop / _CURVATURE, _MOST_CHANGE))
        lump.highest_pu = vm_pu * (1 + min(rise, _MOST_CHANGE))
        head.slope += slope
        head.linear += fed.linear
        head.loss += loss


@leaf
def _response(near: Point, far: Point, link: Link, far_slope: complex) -> tuple[float, complex]:
    """d ln |V_far| / d ln |V_near|, and the slope of the power that flows in. See ``newton`` for the blocks."""
    own = far.voltage.conjugate() * far.voltage * link.y_bb
    mutual = far.voltage.conjugate() * near.voltage * link.y_ba
    a = own + far_slope.conjugate() / 2
    b = a + mutual
    x = (b * mutual.conjugate() - a.conjugate() * mutual) / max(((a + b) * (a - b).conjugate()).real, 1e-300)
    slope = 2 * magnitude(near.voltage) ** 2 * link.y_aa.conjugate()
    slope += near.voltage * (link.y_ab * far.voltage).conjugate() * (1 + x.conjugate())
    return max(x.real, 1.0), slope


@step
def _find_room(flows: Flows, subtrees: np.ndarray, spare_pu: list[float], room: np.ndarray) -> None:
    """A change of demand flows through each branch of its path, and moves the voltages behind that by |z| times itself.

    In a mesh it may meet any of the mesh's limits, though with no more than its whole size.
    """
    arms, mesh_spare_pu, mesh_drop, mesh_rise = flows.circuit.arm, np.inf, np.inf, np.inf
    for at, link in enumerate(flows.link[: flows.tally[0].links]):
        if not arms[link.arm].radial:
            mesh_spare_pu = min(mesh_spare_pu, spare_pu[at])
            mesh_drop, mesh_rise = min(mesh_drop, subtrees[link.b].drop), min(mesh_rise, subtrees[link.b].rise)
    # By point: the current that its path can take on, and the shares of the voltages' room that a unit of it takes.
    current_pu, dropping, rising = [np.inf] * len(subtrees), [1e-300] * len(subtrees), [1e-300] * len(subtrees)
    for at, subtree in enumerate(subtrees):
        if subtree.link == NONE or flows.point[at].kind == STIFF:
            continue
        link = flows.link[subtree.link]
        spare, drop, rise = spare_pu[subtree.link], subtree.drop, subtree.rise
        if not arms[link.arm].radial:
            spare, drop, rise = mesh_spare_pu, mesh_drop, mesh_rise
        impedance_pu = _CURVATURE**2 / magnitude(link.y_ab)
        current_pu[at] = min(current_pu[link.a], spare / _CURVATURE**2)
        dropping[at] = dropping[link.a] + impedance_pu / max(drop, 1e-12)
        rising[at] = rising[link.a] + impedance_pu / max(rise, 1e-12)
    for v in flows.members[: flows.tally[0].members]:
        at = flows.visit[v].point
        room[v].more, room[v].less = min(current_pu[at], 1 / dropping[at]), 1 / rising[at]
