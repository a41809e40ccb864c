"""Lets faults happen on a skeleton, and turns its switching states into states of the circuit."""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import empty_list, step
from pp_reliability.network.grid import Grid
from pp_reliability.outage.plain import play
from pp_reliability.outage.restoration.limits.pieces import Flows
from pp_reliability.outage.restoration.moves import Course, Stage, course_of
from pp_reliability.outage.restoration.switching import isolate
from pp_reliability.outage.skeleton import node_ranges
from pp_reliability.outage.trip import Consulted, trip
from pp_reliability.outage.variants import transfer_operation


class Batch(NamedTuple):
    """Questions for a kernel. Question q has the faults ``first[q] .. first[q + 1]``."""

    grid: Grid
    variants: np.ndarray
    faults: np.ndarray
    first: np.ndarray


class Site(NamedTuple):
    """The skeleton of one question, which its faults change one after the other."""

    segments: np.ndarray
    links: np.ndarray
    ranges: list[tuple[int, int, int]]  # see node_ranges
    lost: list[bool]  # by segment: it has lost supply, so its generation is off
    consulted: Consulted


class State(NamedTuple):
    """A state of the circuit."""

    turned: list[int]  # the switches that differ from the healthy grid
    seeds: list[int]  # a vertex of each piece that this changes


@step
def new_site(grid: Grid, segments: np.ndarray, links: np.ndarray) -> Site:
    return Site(segments, links, node_ranges(grid, segments), [False] * len(segments), empty_list((0, 0, 0)))


@step
def strike(grid: Grid, site: Site, variants: np.ndarray, faults: np.ndarray, slot: int) -> Course:
    """Trip and isolate one of the faults. The last one also gets the plain rule's times."""
    fault, normal = faults[slot], [link.closed for link in site.links]
    if slot == len(faults) - 1:
        for _, operation, _ in play(grid, site.segments, site.links, variants, faults[slot:]):
            site.consulted.append((slot, operation, 0))
    else:
        trip(grid, site.segments, site.links, variants, fault, slot, site.consulted)
        isolate(grid, site.segments, site.links, variants, fault)
    if not grid.place[variants[fault].place].planned:  # for planned work, loads are moved without a break
        for at, segment in enumerate(site.segments):
            site.lost[at] = site.lost[at] or segment.interrupted
    return course_of(grid, site.segments, site.links, normal, variants, fault)


@step
def consult_ties(grid: Grid, site: Site, course: Course, stage: Stage, slot: int) -> None:
    """Note the uncertain ties that a stage uses. No other tie can matter by failing."""
    for at, switch in enumerate(course.switches):
        edge = grid.edge[switch.edge]
        if stage.used[at] and not (switch.normal or edge.closed) and edge.transfer_probability < 1.0:
            site.consulted.append((slot, transfer_operation(switch.edge), 0))


@step
def tripped_units(flows: Flows, site: Site, stage: Stage) -> list[int]:
    """The switches of the generation that is off although its place has supply."""
    circuit, units = flows.circuit, empty_list(0)
    for start, stop, segment in site.ranges:
        if site.lost[segment] and stage.live[segment]:
            for at in range(circuit.first_tripping[start], circuit.first_tripping[stop]):
                units.append(circuit.tripping[at])
    return units


@step
def state_of(grid: Grid, flows: Flows, site: Site, course: Course, stage: Stage) -> State:
    """With all the loads that the stage can reach."""
    contacts, state = flows.circuit.contact, State(empty_list(0), empty_list(0))
    for at, switch in enumerate(course.switches):
        contact = contacts[switch.edge]
        if stage.used[at] != contact.normal and (stage.live[switch.a] or stage.live[switch.b]):
            state.turned.append(switch.edge)
            state.seeds.append(contact.a if stage.live[switch.a] else contact.b)
            state.seeds.append(contact.b if stage.live[switch.b] else contact.branch_a)
            state.seeds.append(contact.branch_b)
    for unit in tripped_units(flows, site, stage):
        if flows.loading.drawn[unit] != 0 or contacts[unit].holds_voltage:
            switch_off(flows, state, unit)
    if flows.circuit.has_equivalents:  # the devices within them are no part of the circuit
        for start, stop, segment in site.ranges:
            for group in range(0 if stage.live[segment] else len(grid.first_part)):
                for part in range(grid.first_part[group, start], grid.first_part[group, stop]):
                    switch_off(flows, state, flows.circuit.first_part + part)
    return state


@step
def switch_off(flows: Flows, state: State, switch: int) -> None:
    """For a load or a unit."""
    state.turned.append(switch)
    state.seeds.append(flows.circuit.contact[switch].a)
