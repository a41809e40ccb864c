"""Finds a net's LV grids, and those that one component cannot stand for."""

from dataclasses import dataclass

import numpy as np
from pandapower.toolbox import element_bus_tuples

from pp_reliability.data import typical
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import COMPONENT_TABLES, LOAD_TABLES, TRAFO_TABLES
from pp_reliability.equivalents.condense import Members
from pp_reliability.equivalents.events import by_nodes
from pp_reliability.network.grid import Grid
from pp_reliability.network.model import Model
from pp_reliability.network.wiring import BRANCH_ENDS, components
from pp_reliability.outage.single import single_faults

MOVED_TABLES = ("sgen", "asymmetric_sgen", "storage")
_KNOWN_TABLES = (*MOVED_TABLES, *LOAD_TABLES, *BRANCH_ENDS, "switch", "ext_grid")


@dataclass
class LvGrids:
    """An LV grid is all buses of up to 1 kV that hang together, through open switches too, with their transformers."""

    bus_grid: np.ndarray  # -1 for a bus of no LV grid
    feeding_bus: np.ndarray  # by grid: a position in net.bus
    names: list[str]
    obstacles: list[str]  # why a grid must be left whole; empty if it need not
    members: Members


def find_lv_grids(cells: Cells, model: Model) -> LvGrids:
    wiring, bus_count = model.wiring, cells.size("bus")
    inside = np.zeros(wiring.vertex_count, bool)
    inside[:bus_count] = wiring.bus_in_service & (cells.number("bus", "vn_kv") <= typical.LOW_VOLTAGE_KV)
    couplers = wiring.switch_present & (wiring.switch_other_bus != EMPTY)
    bus, other = wiring.terminal_bus[wiring.terminal_present], wiring.terminal_vertex[wiring.terminal_present]
    inside[other[inside[bus]]] = True
    first = np.concatenate([bus, wiring.switch_bus[couplers], wiring.switch_other_bus[couplers]])
    second = np.concatenate([other, wiring.switch_other_bus[couplers], wiring.switch_bus[couplers]])
    within, feeds = inside[first] & inside[second], ~inside[first] & inside[second]
    # With a spare cell at the end for what belongs to no vertex.
    grid = np.full(wiring.vertex_count + 1, -1)
    found, grid[:-1][inside] = np.unique(
        components(wiring.vertex_count, first[within], second[within])[inside], return_inverse=True
    )
    count = len(found)

    fed, feeding = np.unique(np.stack([grid[second[feeds]], first[feeds]]), axis=1)
    feeding_bus = np.zeros(count, np.int64)
    feeding_bus[fed] = feeding
    root = model.graph.vertex_node[feeding_bus]
    part_grid = grid[model.parts["bus"]]
    mode_grid = grid[_component_vertices(cells, model, inside)][model.modes["component"]]
    place_grid = np.full(len(model.grid.place), -1)
    np.maximum.at(place_grid, model.modes["place"], mode_grid)
    # A fault of an MV element can share a place with one of an LV grid only where both reach the MV bus.
    reaching = reaches(model.grid, np.append(root, -1)[place_grid][None])

    def among(grids: np.ndarray) -> np.ndarray:
        return np.isin(np.arange(count), grids)

    forming = [
        cells.position(table, "bus")[cells.filled(table, "grid_forming") & cells.flag(table, "in_service")]
        for table in ("sgen", "storage")
    ]
    checks = [
        (among(grid[wiring.source_bus]), "it has a source of its own"),
        (np.bincount(fed, minlength=count) > 1, "it is fed from two places, or tied to another grid"),
        (~among(part_grid), "it supplies no load"),
        (among(grid[np.concatenate(forming)]), "it can run as an island"),
        *(
            (among(grid[:bus_count][cells.frame("bus").index.isin(cells.frame(table)[column])]), f"it holds a {table}")
            for table, column in sorted(element_bus_tuples())
            if table not in _KNOWN_TABLES and cells.size(table)
        ),
        (among(place_grid[reaching]), "its faults reach the MV side"),
    ]
    obstacles = [next((text for failed, text in checks if failed[at]), "") for at in range(count)]
    whole = np.append(np.array(obstacles, bool), True)
    members = Members(np.where(whole[part_grid], -1, part_grid), np.where(whole[mode_grid], -1, mode_grid), root)
    return LvGrids(grid[:bus_count], feeding_bus, _names(cells, model, grid, count), obstacles, members)


def reaches(grid: Grid, nodes: np.ndarray) -> np.ndarray:
    """Whether a fault at each place can interrupt one of its ``nodes[:, place]``."""
    singles = single_faults(by_nodes(grid))
    place = np.repeat(np.arange(len(grid.place)), np.diff(singles.first_chance))
    hit = ((singles.chances["lo"] <= nodes[:, place]) & (nodes[:, place] < singles.chances["hi"])).any(axis=0)
    return np.bincount(place[hit], minlength=len(grid.place)) > 0


def _component_vertices(cells: Cells, model: Model, inside: np.ndarray) -> np.ndarray:
    """The vertex that each component goes with. A switch goes with its branch, and a unit that is moved with none."""
    wiring, vertex = model.wiring, np.full(len(model.components), -1)
    for code in np.unique(model.components["table"]):
        table, own = COMPONENT_TABLES[code], model.components["table"] == code
        row = model.components["row"][own]
        if table == "switch":
            coupled = np.where(inside[wiring.switch_bus], wiring.switch_bus, wiring.switch_other_bus)
            branch = np.append(wiring.terminal_vertex, -1)[wiring.switch_terminal]
            vertex[own] = np.where(wiring.switch_terminal == EMPTY, coupled, branch)[row]
        elif table in wiring.first_vertex:
            vertex[own] = wiring.first_vertex[table] + row
        elif table == "load":
            vertex[own] = cells.position(table, "bus")[row]
    return vertex


def _names(cells: Cells, model: Model, grid: np.ndarray, count: int) -> list[str]:
    """Each grid is named after its transformers, or else after its first bus."""
    trafos: list[list[str]] = [[] for _ in range(count + 1)]
    for table in TRAFO_TABLES:
        own = grid[model.wiring.first_vertex[table] :][: cells.size(table)]
        for number, label in zip(own.tolist(), cells.frame(table).index, strict=True):
            trafos[number].append(f"{table} {label}")
    first_bus = cells.labels("bus", np.unique(np.append(grid[: cells.size("bus")], -1), return_index=True)[1][1:])
    return [" + ".join(names) or f"bus {bus}" for names, bus in zip(trafos[:-1], first_bus, strict=True)]
