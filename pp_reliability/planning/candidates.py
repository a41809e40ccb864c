"""The places that are open to each measure."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from pp_reliability._types import Net
from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.network.model import Model
from pp_reliability.network.protection import FUSE, NONE
from pp_reliability.planning.building import candidates_at
from pp_reliability.planning.edits import find_rows
from pp_reliability.planning.measures import KINDS, NEW_SWITCHES, OPERATED, UNITS, Measure, is_amount
from pp_reliability.planning.ties import tie_candidates


def find_candidates(net: Net, model: Model, measures: Sequence[Measure], notes: Assumptions) -> np.ndarray:
    """Every measure in each of its places, sorted so that neighbours in the grid follow each other."""
    found = []
    for number, measure in enumerate(measures):
        try:
            own = tie_candidates(net, model, measure, notes) if measure.kind == "tie" else _places(net, model, measure)
        except ReliabilityDataError as error:
            raise (measure.error(error) if error.problems else error) from None
        own["measure"] = number
        own["cost"] = (measure.cost or 0.0) * own["count"] + (measure.cost_per_km or 0.0) * own["length_km"]
        if not len(own):
            notes.note(f"the measure {measure.label!r} has no place where it would change anything", "", "check")
        elif measure.kind in OPERATED and "switching_time_h" not in measure.values:
            _note_other_pace(model, measure, notes)
        found.append(own)
    candidates = np.concatenate(found)
    (lower, upper), step = nodes_of(model, candidates).T, _walk(model)
    keys = (step[candidates["bus"]], step[_vertices(model, candidates)], upper, lower, candidates["measure"])
    return candidates[np.lexsort(keys)]


def usual_switching_h(model: Model, *, remote: bool) -> float:
    """The median time of the net's switches of this sort; NaN if it has none. Protective devices do not count, as
    they pass for remote-controlled whatever their time."""
    devices = model.devices[: len(model.wiring.switch_bus)]
    like = devices["present"] & (devices["kind"] == NONE) & (devices["remote"] == remote)
    return float(np.median(devices["time_h"][like])) if like.any() else np.nan


def _note_other_pace(model: Model, measure: Measure, notes: Assumptions) -> None:
    """Beside switches with fitted times, a new one with the typical time would gain or lose by that alone."""
    remote = bool(measure.values.get("remote_controlled", OPERATED[measure.kind]))
    typical_h = typical.REMOTE_SWITCHING_H if remote else typical.MANUAL_SWITCHING_H
    if abs((usual_h := usual_switching_h(model, remote=remote)) - typical_h) > 0.1 * typical_h:
        text = f"{measure.label!r} switches in a typical {typical_h:g} h, where the net's own take {usual_h:.3g} h"
        notes.note(text, "Give switching_time_h among its values", "check")


def _walk(model: Model) -> np.ndarray:
    """When a depth-first walk from the sources comes to each bus and branch."""
    wiring, closed, root = model.wiring, model.graph.terminal_closed, model.wiring.vertex_count
    first = np.concatenate([wiring.terminal_bus[closed], wiring.couplers[0], wiring.source_bus])
    second = np.concatenate([wiring.terminal_vertex[closed], wiring.couplers[1], np.full(len(wiring.source_bus), root)])
    order = depth_first_order(coo_array((np.ones(len(first)), (first, second)), (root + 1,) * 2), root, False, False)
    step = np.zeros(root + 1, np.int64)
    step[order] = np.arange(len(order))
    return step


def _vertices(model: Model, candidates: np.ndarray) -> np.ndarray:
    line = candidates["line"]
    return np.where(line == EMPTY, candidates["bus"], model.wiring.first_vertex["line"] + line)


def nodes_of(model: Model, candidates: np.ndarray) -> np.ndarray:
    """[candidate, 2]: where it lies in the model's grid. The two differ for a tie, be it new or old."""
    graph, switch = model.graph, candidates["switch"]
    nodes = np.tile(graph.vertex_node[_vertices(model, candidates)], (2, 1))
    for end, name in enumerate(("bus", "to_bus")):
        nodes[end] = np.where(candidates["to_bus"] == EMPTY, nodes[end], graph.vertex_node[candidates[name]])
    edge = graph.edge[graph.device_edge[switch[switch != EMPTY]]]
    nodes[:, switch != EMPTY] = np.where(edge["closed"], np.maximum(edge["a"], edge["b"]), [edge["a"], edge["b"]])
    return np.sort(nodes, axis=0)[::-1].T


def sites_of(measures: Sequence[Measure], candidates: np.ndarray) -> np.ndarray:
    """A number for each candidate. Those that share one exclude each other, like two types for one line."""
    kinds = ["disconnector" if measure.kind in NEW_SWITCHES else measure.kind for measure in measures]
    group = np.array([len(measures) + at if kind in UNITS else kinds.index(kind) for at, kind in enumerate(kinds)])
    ends = np.sort([candidates["bus"], candidates["to_bus"]], axis=0)
    line = np.where(candidates["to_bus"] == EMPTY, candidates["line"], EMPTY)
    keys = np.array([group[candidates["measure"]], line, candidates["switch"], *ends])
    order = np.lexsort(keys)
    site = np.zeros(len(order), np.int64)
    site[order[1:]] = np.cumsum(np.diff(keys[:, order]).any(axis=0))
    return site


def _places(net: Net, model: Model, measure: Measure) -> np.ndarray:
    wiring, devices = model.wiring, model.devices
    rows = np.unique(find_rows(net, KINDS[measure.kind].among, measure.among))
    if measure.kind in UNITS:
        supplied = model.graph.node["supplied"][model.graph.vertex_node[rows]]
        return candidates_at(bus=rows[supplied & (np.isin(rows, model.parts["bus"]) | (measure.among is not None))])
    if measure.kind == "renew":
        rows = rows[wiring.terminal_present[wiring.terminals["line"][:, rows]].any(axis=0)]
        found, cells = candidates_at(line=rows), Cells(net)
        found["length_km"] = (cells.number("line", "length_km") * cells.number("line", "parallel", 1.0))[rows]
        return found
    if measure.kind in NEW_SWITCHES:
        terminals = wiring.terminals["line"][:, rows]
        end, row = np.nonzero(_takes_a_switch(model, measure)[terminals])
        found = candidates_at(line=rows[row], bus=wiring.terminal_bus[terminals[end, row]])
        found["count"] = np.bincount(model.elements.origins["line"])[found["line"]]
        return found
    useful = devices["present"].copy()
    if measure.kind == "remote":
        useful &= (devices["kind"] != FUSE) & (devices["time_h"] > _time_h(measure, typical.REMOTE_SWITCHING_H))
    elif not measure.values:
        edge = model.graph.edge[model.graph.device_edge]
        useful &= edge["closed"] & ~edge["indicator"] & (model.patrol_h is not None)
    rows = rows[useful[rows]]
    line_at = np.full(len(wiring.terminal_bus) + 1, EMPTY)
    line_at[wiring.terminals["line"]] = model.elements.origins["line"]
    found = candidates_at(switch=rows, bus=wiring.switch_bus[rows], line=line_at[wiring.switch_terminal[rows]])
    found["count"] = np.bincount(model.elements.origins["switch"])[rows]
    return found


def _takes_a_switch(model: Model, measure: Measure) -> np.ndarray:
    """By terminal. A disconnector would be taken for the protection that is assumed at a line end, and a plain one adds
    nothing to a switch that is as quick and never fails."""
    wiring, devices = model.wiring, model.devices
    free = np.append(wiring.terminal_present, False)
    if measure.kind == "disconnector" and "protection" not in measure.values:
        free[devices["terminal"][len(wiring.switch_bus) :]] = False
        if set(measure.values) <= {"switching_time_h"}:
            sound = (
                ~np.isin(model.graph.device_edge, model.grid.place["edge"])
                & ~wiring.is_busbar[wiring.terminal_bus[devices["terminal"]]]
            )
            free[devices["terminal"][sound & (devices["time_h"] <= _time_h(measure, typical.MANUAL_SWITCHING_H))]] = (
                False
            )
    return free


def _time_h(measure: Measure, usual_h: float) -> float:
    given = measure.values.get("switching_time_h")
    return float(given) if is_amount(given) else usual_h  # type: ignore[arg-type]
