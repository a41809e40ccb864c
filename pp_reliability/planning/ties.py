"""Where a new tie could run, and how long it would be."""

import itertools

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.network.bays import find_bays, occupied_buses
from pp_reliability.network.geodata import bus_points, km_per_unit, read_shapes
from pp_reliability.network.model import Model
from pp_reliability.planning.building import candidates_at
from pp_reliability.planning.edits import find_rows
from pp_reliability.planning.measures import Measure, is_amount

_DETOUR = 3  # a tie within a feeder must cut the way between its buses to a third


def tie_candidates(net: Net, model: Model, measure: Measure, notes: Assumptions) -> np.ndarray:
    ends = model.wiring.terminal_bus[model.wiring.terminals["line"][:, : len(net.line)]]
    voltage_kv, lengths_km = net.bus["vn_kv"].to_numpy(float), net.line["length_km"].to_numpy(float)
    cells, points_km = Cells(net), _points_km(net, ends, lengths_km)
    in_service = cells.flag("bus", "in_service")
    if measure.between is not None:
        named = [bus for pair in measure.between for bus in pair]
        first, second = find_rows(net, "bus", named).reshape(-1, 2).T
    elif np.isnan(points_km).all():
        raise measure.error("The net has no geodata to find ties from. Name their buses, as in between=[(4, 19)].")
    else:
        usable = model.graph.node["supplied"][model.graph.vertex_node[: len(voltage_kv)]] & ~np.isnan(points_km)
        bays = find_bays(model.wiring, occupied_buses(cells, model.wiring))  # a tie would bypass a bay's breaker
        homes = bays.home[model.wiring.terminals["line"]]
        buses = np.intersect1d(find_rows(net, "bus", measure.among), homes[usable[homes]])
        pairs = [
            pair
            for kv in np.unique(voltage_kv[buses])
            for pair in _neighbours(buses[voltage_kv[buses] == kv], points_km)
        ]
        first, second = np.array(_far_apart(model, pairs, ends, points_km), np.int64).reshape(-1, 2).T
    for a, b in zip(first, second, strict=True):
        names = f"buses {net.bus.index[a]} and {net.bus.index[b]}"
        if a == b:
            raise measure.error(f"A tie needs two different buses, not {names}.")
        if not (in_service[a] and in_service[b]):
            raise measure.error(f"A tie cannot join {names}: one is out of service. Pick others.")
        if not np.isclose(voltage_kv[a], voltage_kv[b], rtol=0.01):
            levels = f"{voltage_kv[a]:g} and {voltage_kv[b]:g} kV"
            raise measure.error(
                f"A tie cannot join two voltage levels: {names} have {levels}. Pick buses of one level."
            )

    line_at = np.full(len(voltage_kv), EMPTY)  # a line at the bus, else one of its voltage, else the last
    for kv in np.unique(voltage_kv[ends[0]]):
        line_at[voltage_kv == kv] = np.argmax(voltage_kv[ends[0]] == kv)
    line_at[ends] = np.arange(ends.shape[1])
    ties = candidates_at(bus=first, to_bus=second, line=line_at[first])
    ties["length_km"] = _lengths_km(measure, abs(points_km[first] - points_km[second]), lengths_km, notes)
    if "std_type" not in measure.values:
        notes.note("a new tie has the conductor of a line at its first bus", "Give a std_type among its values")
    return ties[ties["length_km"] <= (np.inf if measure.max_length_km is None else measure.max_length_km)]


def _points_km(net: Net, ends: np.ndarray, lengths_km: np.ndarray) -> np.ndarray:
    """Each bus as east + north * 1j, or NaN. Coordinates other than degrees take their scale from the lines."""
    points = bus_points(read_shapes(net.bus), read_shapes(net.line), ends)
    if scale := km_per_unit(points, ends, lengths_km):
        return points.real * scale.real + 1j * points.imag * scale.imag
    spans = abs(points[ends[0]] - points[ends[1]])
    usable = (spans > 0) & (lengths_km > 0)
    return points * (np.median(lengths_km[usable] / spans[usable]) if usable.any() else np.nan)


def _neighbours(buses: np.ndarray, points_km: np.ndarray) -> list[tuple[int, int]]:
    """The sides of a Delaunay triangulation, which hold the shortest link between any two parts of the grid."""
    corners = [buses.tolist()]
    if len(buses) > 3:
        points = points_km[buses] - points_km[buses].mean()
        corners = np.sort(
            buses[Delaunay(np.column_stack([points.real, points.imag]), qhull_options="QJ").simplices]
        ).tolist()
    return sorted({side for triangle in corners for side in itertools.combinations(triangle, 2)})


def _far_apart(
    model: Model, pairs: list[tuple[int, int]], ends: np.ndarray, points_km: np.ndarray
) -> list[tuple[int, int]]:
    """The pairs that lie on different feeders, or a long way apart on one, and that no line joins yet."""
    wiring, feeders = model.wiring, nx.Graph()
    closed = model.graph.terminal_closed[wiring.terminals["line"]].all(axis=0)
    for a, b in [*ends.T[closed].tolist(), *zip(*wiring.couplers, strict=True)]:
        if not (wiring.is_busbar[a] or wiring.is_busbar[b]):
            feeders.add_edge(a, b, weight=np.nan_to_num(abs(points_km[a] - points_km[b])))
    joined = nx.Graph(ends.T.tolist())

    def near(a: int, b: int) -> bool:
        reach_km = _DETOUR * abs(points_km[a] - points_km[b])
        return a in feeders and b in nx.single_source_dijkstra_path_length(feeders, a, cutoff=reach_km)

    return [(a, b) for a, b in pairs if not (joined.has_edge(a, b) or wiring.is_busbar[[a, b]].all() or near(a, b))]


def _lengths_km(measure: Measure, straight_km: np.ndarray, lines_km: np.ndarray, notes: Assumptions) -> np.ndarray:
    remedy = "Give length_km among its values"
    if (given := measure.values.get("length_km")) is not None:
        if not (is_amount(given) and given):
            raise measure.error(f"length_km={given!r} cannot be used: give a number above 0.")
        return np.full(len(straight_km), given)
    unknown = np.isnan(straight_km)
    if unknown.any() and measure.cost_per_km:
        raise measure.error(f"Its cost depends on its length, but its buses have no geodata. {remedy}.")
    if unknown.any():
        notes.note("a new tie between buses without geodata is as long as the net's median line", remedy)
    if not unknown.all():
        notes.note("a new tie is as long as the straight line between its buses, whatever lies in the way", remedy)
    return np.where(unknown, np.median(lines_km), np.maximum(straight_km, 0.001))
