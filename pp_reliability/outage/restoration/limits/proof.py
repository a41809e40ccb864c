"""Proves, for a grid with much room, that no switching state can break a limit.

With all switches closed, the grid falls into meshes that hang on single branches. Whatever is opened, a branch carries
no more than the demand P + jQ of all that hangs on its mesh, and a path runs through each branch at most once. So the
squared voltage falls by no more than 2 Σ (r P + x Q), over the branches of a bus's own mesh and of those above it.
Generation is left out, as it can be curtailed.
"""

import numpy as np

from pp_reliability.network.wiring import chain_ends
from pp_reliability.outage.restoration.limits.assembly import span
from pp_reliability.outage.restoration.limits.bounds import Bounds
from pp_reliability.outage.restoration.limits.circuit import LOAD, NONE, SOURCE, VOLTAGE_CONTROL, Circuit
from pp_reliability.outage.restoration.limits.loadings import survey

_WITH_LOSSES = 1.1  # within the usual voltage limits, they are at most a tenth of the demand
_MOST_VERTICES = 20_000  # in a larger grid the proof seldom holds, and takes longer than the load flows that it saves
_LOWEST_PU = 0.89
_IDLE_PERCENT = 10.0  # a grid without demand that loads a branch by more has currents between its sources


def keeps_limits_always(circuit: Circuit, bounds: Bounds, extremes: list[np.ndarray]) -> bool:
    """``extremes`` hold the power of each switch at its highest and lowest."""
    terminal, arm, vertex = circuit.terminal, circuit.arm, circuit.vertex[:-1]
    if (terminal["kind"] == VOLTAGE_CONTROL).any() or len(vertex) > _MOST_VERTICES:
        return False
    idle = survey(circuit, np.zeros_like(extremes[0]), bounds.stated, yearly=False)
    if idle is None or np.nanmax(idle.values[bounds.ceilings.stop :], initial=0.0) > _IDLE_PERCENT:
        return False
    idle_pu = np.abs(idle.loading.voltage[:-1])
    join_at = np.repeat(np.arange(len(vertex)), np.diff(circuit.vertex["first_join"]))
    across_pu = np.abs(idle_pu[join_at] - idle_pu[circuit.join["to"]]).sum() / 2  # what all the ties may shift

    loads = terminal[terminal["kind"] == LOAD]
    charging = arm["y_aa"] - arm["y_ab"] * arm["y_ba"] / arm["y_bb"]
    at = np.concatenate([loads["at"], np.arange(len(vertex)), np.arange(len(vertex)), arm["at"]])
    powers = np.array(
        [
            np.concatenate([own[loads["switch"]], vertex["drawn"], vertex["shunt"].conj(), charging.conj() / 2])
            for own in extremes
        ]
    )
    # The greatest P and Q, either way; and the greatest that are fed in.
    parts = (np.abs(powers.real), np.abs(powers.imag), (-powers.real).clip(0), (-powers.imag).clip(0))
    demand = _WITH_LOSSES * np.array([np.bincount(at, part.max(axis=0), len(vertex)) for part in parts])
    flow, falls, rises = _worst_case(circuit, join_at, demand)

    buses = np.flatnonzero((vertex["bus"] != NONE) & (idle_pu > 0))
    lowest_pu = np.sqrt(((idle_pu - across_pu).clip(0) ** 2 - 2 * falls).clip(0))[buses]
    highest_pu = (idle_pu + across_pu + rises)[buses]
    rated = arm["rated"] != NONE
    percent = (flow * np.maximum(arm["percent_a"], arm["percent_b"]))[rated] / _LOWEST_PU + _IDLE_PERCENT
    return bool(
        (lowest_pu >= np.maximum(-bounds.stated[vertex["bus"][buses]], _LOWEST_PU)).all()
        and (highest_pu <= bounds.stated[circuit.buses + vertex["bus"][buses]]).all()
        and (percent <= bounds.stated[2 * circuit.buses + arm["rated"][rated]]).all()
    )


def _worst_case(circuit: Circuit, join_at: np.ndarray, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By arm, the greatest apparent power. By vertex, Σ (r P + x Q) of all that is drawn, and of what is fed in."""
    arm, terminal, count = circuit.arm, circuit.terminal, demand.shape[1]
    sources = np.unique(terminal["at"][(terminal["kind"] == SOURCE) & circuit.contact["normal"][terminal["switch"]]])
    root = np.full(len(sources), count)
    ends = np.array([np.concatenate([arm["at"], join_at]), np.concatenate([arm["to"], circuit.join["to"]])])
    if len(sources) == 1:  # its feeders share nothing
        ends[ends == sources[0]] = count
    starts, stops = np.hstack([ends, [sources, root], [root, sources]])
    number, parent, end, alone = span(count, starts, stops, np.zeros(0, int))
    number = np.append(number, NONE)
    head = chain_ends(np.where(alone | (parent == NONE), np.arange(count), parent))
    mesh = head[number[ends[:, : len(arm)]].max(axis=0)]
    before = np.pad(np.cumsum(demand[:, np.argsort(number[:-1])], axis=1), ((0, 0), (1, 0)))
    carried = before[:, end[mesh]] - before[:, mesh]
    impedance = 1 / np.sqrt(arm["y_ab"] * arm["y_ba"]) / 2  # each branch has two arms
    sums = []
    for active, reactive in (carried[:2], carried[2:]):
        own = np.abs(impedance.real) * active + np.abs(impedance.imag) * reactive
        sums.append(np.cumsum(np.bincount(mesh, own, count + 1) - np.bincount(end[mesh], own, count + 1))[number[:-1]])
    return np.hypot(*carried[:2]), sums[0], sums[1]
