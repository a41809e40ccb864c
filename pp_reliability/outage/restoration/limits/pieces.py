"""Solves the piece of the circuit that a switching state changes.

A piece ends at the sources' buses, so no load flow outside it can affect it. A radial subtree in which nothing has
changed is a *lump*: one load, whose power follows the voltage at its head, stands in for it. So a piece holds little
but the changes and their paths to the sources, whatever the size of the grid.
"""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import leaf, record, step
from pp_reliability.outage.restoration.limits.circuit import DISPATCH, NONE, SOURCE, VOLTAGE_CONTROL, Circuit
from pp_reliability.outage.restoration.limits.newton import (
    FREE,
    HELD,
    LINK,
    POINT,
    STIFF,
    Factors,
    add_loads,
    magnitude,
    plan_elimination,
    solve,
)

_SAME_PU = 1e-9
_LAST_STEP, _LAST_STEP_IN_A_YEAR = 1e-4, 3e-3


class Lump:
    """A subtree with the branch that feeds it. It draws power as a ``Point`` does."""

    constant: complex
    linear: complex
    square: complex
    loss: complex
    lowest_pu: float  # it keeps its limits while the voltage at its head is between these
    highest_pu: float


class Loading(NamedTuple):
    """The grid at one level of demand and generation."""

    drawn: np.ndarray  # by switch
    upper: np.ndarray  # by limit; see Bounds
    voltage: np.ndarray  # by vertex, in the healthy grid; 0 without supply
    lump: np.ndarray  # by the vertex that its branch feeds. Without any, nothing is lumped.
    yearly: bool  # one of many that make up a year. It decides who has supply, but not which units are curtailed.


class Visit:
    """What a vertex is in the state at hand. A flag is set by the number of the state or piece, so none is reset."""

    changed: int  # in its subtree
    piece: int
    point: int  # NONE if no source feeds it


class Tally:
    state: int
    piece: int
    points: int
    members: int
    links: int
    lumps: int


class Flows(NamedTuple):
    """A circuit at a loading, with the room to solve its states in."""

    circuit: Circuit
    loading: Loading
    ceilings: bool  # whether high voltages count
    tally: np.ndarray  # one cell
    on: np.ndarray  # by switch
    out: np.ndarray  # by branch: how many switches take it out
    linked: np.ndarray  # by branch: the last piece that held it
    eased: np.ndarray  # by limit: how far its bound is raised, where a violation has to be put up with
    visit: np.ndarray
    members: np.ndarray  # the piece's vertices
    lumps: np.ndarray  # the arms that feed its lumps
    point: np.ndarray
    link: np.ndarray


LUMP, VISIT, TALLY = record(Lump), record(Visit), record(Tally)


def new_flows(circuit: Circuit, loading: Loading, ceilings: bool) -> Flows:
    size, arms, contact = len(circuit.vertex), len(circuit.arm), circuit.contact
    branches = max(circuit.arm["branch"].max(initial=0), contact["branch"].max()) + 1
    taken_out = contact["branch"][~contact["normal"]]
    return Flows(
        circuit=circuit,
        loading=loading,
        ceilings=ceilings,
        tally=np.zeros(1, TALLY),
        on=contact["normal"].copy(),
        out=np.bincount(taken_out[taken_out != NONE], minlength=branches),
        linked=np.zeros(branches, np.int64),
        eased=np.zeros(len(loading.upper)),
        visit=np.zeros(size, VISIT),
        members=np.empty(size, np.int64),
        lumps=np.empty(arms, np.int64),
        point=np.empty(size, POINT),
        link=np.empty(arms, LINK),
    )


@step
def solve_state(flows: Flows, turned: list[int], seeds: list[int]) -> tuple[bool, Factors]:
    """Solve the state in which these switches are ``turned`` from the healthy one, around the vertices ``seeds``.

    Returns whether it has a solution, and the factors of its Jacobian. The piece stays in ``flows``.
    """
    tally = flows.tally[0]
    tally.state += 1
    _turn(flows, turned, True)
    last_step = _LAST_STEP_IN_A_YEAR if flows.loading.yearly else _LAST_STEP
    while True:
        _gather(flows, seeds)
        points, links = flows.point[: tally.points], flows.link[: tally.links]
        factors = plan_elimination(points, links)
        solved = solve(points, links, factors, last_step)
        if not (solved and _open_lumps(flows)):
            _turn(flows, turned, False)
            return solved, factors


@step
def vertices_at(flows: Flows, switch: int) -> tuple[int, int, int, int]:
    contact = flows.circuit.contact[switch]
    return contact.a, contact.b, contact.branch_a, contact.branch_b


@step
def _turn(flows: Flows, switches: list[int], away: bool) -> None:
    """Turn the switches ``away`` from the healthy state, or back to it."""
    for switch in switches:
        contact = flows.circuit.contact[switch]
        if flows.on[switch] == (contact.normal != away):
            continue
        flows.on[switch] = not flows.on[switch]
        if contact.branch != NONE:
            flows.out[contact.branch] += -1 if flows.on[switch] else 1
        if away:
            for v in vertices_at(flows, switch):
                _mark_changed(flows, v)


@leaf
def _mark_changed(flows: Flows, v: int) -> None:
    state, visit, vertex = flows.tally[0].state, flows.visit, flows.circuit.vertex
    while v != NONE and visit[v].changed != state:
        visit[v].changed = state
        v = vertex[v].parent


@step
def _gather(flows: Flows, seeds: list[int]) -> None:
    tally = flows.tally[0]
    tally.piece += 1
    tally.points = tally.members = tally.links = tally.lumps = 0
    for seed in seeds:
        if seed != NONE and flows.visit[seed].piece != tally.piece:
            points, members, links, lumps = tally.points, tally.members, tally.links, tally.lumps
            if not _gather_around(flows, seed):
                for at in range(members, tally.members):
                    flows.visit[flows.members[at]].point = NONE
                tally.points, tally.members, tally.links, tally.lumps = points, members, links, lumps
    for at in range(tally.points):
        point = flows.point[at]
        if point.kind == HELD:
            point.voltage *= point.held_pu / magnitude(point.voltage)


@leaf
def _gather_around(flows: Flows, seed: int) -> bool:
    """Search from the seed up to the sources' buses, and carry a start for the voltages along. False if none is met."""
    tally, visit, points, healthy = flows.tally[0], flows.visit, flows.point, flows.loading.voltage
    vertex, arms, lumps = flows.circuit.vertex, flows.circuit.arm, flows.loading.lump
    first_point, done = tally.points, tally.members
    _add_point(flows, seed, 1 + 0j)
    fed = points[first_point].kind == STIFF
    while done < tally.members:
        v = flows.members[done]
        done += 1
        here = points[visit[v].point]
        if here.kind == STIFF and magnitude(here.voltage - healthy[v]) < _SAME_PU:
            continue
        for at in range(vertex[v].first_arm, vertex[v + 1].first_arm):
            arm = arms[at]
            if flows.linked[arm.branch] == tally.piece or flows.out[arm.branch]:
                continue
            flows.linked[arm.branch] = tally.piece
            far = visit[arm.to]
            if arm.radial and len(lumps) and far.changed != tally.state and lumps[arm.to].lowest_pu < np.inf:
                lump = lumps[arm.to]
                here.constant += lump.constant
                here.linear += lump.linear
                here.square += lump.square
                here.loss += lump.loss
                flows.lumps[tally.lumps] = at
                tally.lumps += 1
                continue
            was_live = healthy[v] != 0 and healthy[arm.to] != 0
            start = here.voltage * (healthy[arm.to] / healthy[v] if was_live else arm.ratio)
            if far.piece != tally.piece:
                _add_point(flows, arm.to, start)
            if not fed and points[far.point].kind == STIFF:
                fed, scale = True, points[far.point].voltage / start
                for earlier in range(first_point, tally.points):
                    if earlier != far.point:
                        points[earlier].voltage *= scale
            link = flows.link[tally.links]
            tally.links += 1
            link.a, link.b, link.arm = visit[v].point, far.point, at
            link.y_aa, link.y_ab, link.y_ba, link.y_bb = arm.y_aa, arm.y_ab, arm.y_ba, arm.y_bb
    return fed


@leaf
def _add_point(flows: Flows, v: int, start: complex) -> None:
    """Add all that closed switches join to a vertex."""
    tally, visit, members, on, circuit = flows.tally[0], flows.visit, flows.members, flows.on, flows.circuit
    here, done = tally.points, tally.members
    new = flows.point[here]
    new.kind, new.voltage, new.least_q, new.most_q = FREE, start, 0.0, 0.0
    drawn, given, shunt, current_share, impedance_share, weight = 0j, 0j, 0j, 0j, 0j, 0.0
    visit[v].piece, visit[v].point, members[done] = tally.piece, here, v
    tally.points, tally.members = here + 1, done + 1
    while done < tally.members:
        vertex, following = circuit.vertex[members[done]], circuit.vertex[members[done] + 1]
        done += 1
        drawn += vertex.drawn
        shunt += vertex.shunt
        for at in range(vertex.first_join, following.first_join):
            join = circuit.join[at]
            if on[join.switch] and visit[join.to].piece != tally.piece:
                visit[join.to].piece, visit[join.to].point, members[tally.members] = tally.piece, here, join.to
                tally.members += 1
        for at in range(vertex.first_terminal, following.first_terminal):
            terminal = circuit.terminal[at]
            if not on[terminal.switch] or new.kind == STIFF:
                continue
            if terminal.kind == SOURCE:
                new.kind, new.voltage = STIFF, terminal.voltage
            elif terminal.kind == VOLTAGE_CONTROL:
                new.kind, new.held_pu = HELD, terminal.voltage.real
                new.least_q += terminal.least_q
                new.most_q += terminal.most_q
            elif terminal.kind == DISPATCH:
                given += flows.loading.drawn[terminal.switch]
            else:
                drawn += flows.loading.drawn[terminal.switch]
                weight += terminal.weight
                current_share += terminal.weight * terminal.current_share
                impedance_share += terminal.weight * terminal.impedance_share
    mean = 1 / weight if weight else 0.0  # pandapower applies the loads' mean shares to all but generators
    new.current_share, new.impedance_share = current_share * mean, impedance_share * mean
    new.given, new.constant, new.linear, new.square, new.loss = given, given, 0j, shunt.conjugate(), 0j
    add_loads(new, drawn)


@leaf
def _open_lumps(flows: Flows) -> bool:
    """Count as changed what may break a limit in the lumps at the voltages that they have got. Says whether there is
    any."""
    tally, lumps, healthy, circuit = flows.tally[0], flows.loading.lump, flows.loading.voltage, flows.circuit
    opened = False
    for at in range(tally.lumps):
        arm = circuit.arm[flows.lumps[at]]
        vm_pu = magnitude(flows.point[flows.visit[arm.at].point].voltage)
        if lumps[arm.to].lowest_pu <= vm_pu and (vm_pu <= lumps[arm.to].highest_pu or not flows.ceilings):
            continue
        opened = True
        _mark_changed(flows, arm.to)
        # Open at once what lies deeper and will not hold. A change grows on its way down, though not twofold.
        factor = 1 + 2 * (vm_pu / magnitude(healthy[arm.at]) - 1)
        for v in range(arm.to + 1, circuit.vertex[arm.to].end):
            head_pu = factor * magnitude(healthy[circuit.vertex[v].parent])
            if head_pu < lumps[v].lowest_pu or (flows.ceilings and head_pu > lumps[v].highest_pu):
                _mark_changed(flows, v)
    return opened
