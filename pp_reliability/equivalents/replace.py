"""Builds the net in which the pieces of a layout are equivalents."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reliability._types import Net
from pp_reliability.data import equivalent_format as stored
from pp_reliability.data.attached import connections
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import COMPONENT_TABLES, LOAD_TABLES, TRAFO_TABLES
from pp_reliability.data.controllers import read_controllers
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.data.profiles import HOURS_PER_YEAR, hourly_means
from pp_reliability.equivalents.areas import MOVED_TABLES, Areas, Layout
from pp_reliability.equivalents.attach import add_loads, adding_rows
from pp_reliability.equivalents.drop import bus_columns, follow_moved_rows, without
from pp_reliability.equivalents.equivalent import Equivalent, text_of
from pp_reliability.equivalents.tables import Piece, rated_mva
from pp_reliability.network.model import Model

_LEAST_PU = 1e-4 + 1e-4j  # a load flow needs some impedance; this is 10 cm of cable


class Reduced(NamedTuple):
    net: Net
    layout: Layout
    equivalents: list[Equivalent]  # by piece; their rows are the last of net.load


def replaced(
    cells: SplitCells, model: Model, areas: Areas, layout: Layout, condense: Callable[[Piece], Equivalent]
) -> Reduced:
    full, labels = cells.given_net, cells.frame("bus").index
    row_piece = row_values(cells, model, np.where(layout.dropped, layout.piece, EMPTY))
    row_piece |= {table: layout.piece[cells.position(table, "bus")] for table in LOAD_TABLES}
    gone = {table: piece[: len(cells.index(table))] != EMPTY for table, piece in row_piece.items()}
    dropped_buses, supplied = labels[gone["bus"]], model.grid.node["supplied"][model.graph.vertex_node]
    for table, column in bus_columns(full):
        at_dropped = full[table][column].isin(dropped_buses).to_numpy()
        if table in MOVED_TABLES:
            at_dropped = at_dropped & ~supplied[cells.position(table, "bus")]
        gone[table] = gone.get(table, False) | at_dropped
    for kind, table in (("l", "line"), ("t", "trafo"), ("t3", "trafo3w"), ("b", "bus")):
        gone["switch"] |= (
            full.switch["et"].eq(kind) & full.switch["element"].isin(full[table].index[gone[table]])
        ).to_numpy(bool)
    net = without(full, gone)
    new_bus = pd.Series(labels[layout.bus[row_piece["bus"][gone["bus"]]]], dropped_buses)
    for table in filter(cells.size, MOVED_TABLES):
        bus = net[table]["bus"]
        net[table]["bus"] = bus.map(new_bus).fillna(bus).astype(bus.dtype)
    follow_moved_rows(net)
    if not len(layout.bus):
        return Reduced(net, layout, [])
    if len(layout.ports):
        with adding_rows(net, "impedance", full.impedance.index):
            _add_links(net, labels, areas, layout)

    counts = np.zeros(len(labels), np.int64)
    counts[~gone["bus"]] = connections(SplitCells(net))
    made = list(map(condense, _pieces(cells, model, areas, layout, row_piece, counts)))
    names = [f"LV grid of {areas.names[area]}" for area in layout.area]
    has_crews = any(cells.has(table, "crew_area") for table in row_piece)
    crews = {"crew_area": _crew_areas(cells, row_piece, len(made))} if has_crews else {}
    with adding_rows(net, "load", full.load.index):  # so that none is mistaken for a load of the full net
        add_loads(net, labels[layout.bus], made, names, **crews)
    _keep_controlled_demand(net, cells, model, made)
    return Reduced(net, layout, made)


def row_values(cells: Cells, model: Model, by_vertex: np.ndarray) -> dict[str, np.ndarray]:
    """By table and row: the value of its vertex, or EMPTY. A switch has the highest of its branch and its buses."""
    wiring, values = model.wiring, np.append(by_vertex, EMPTY)
    found = {table: values[first : first + cells.size(table)] for table, first in wiring.first_vertex.items()}
    branch = np.append(wiring.terminal_vertex, EMPTY)[wiring.switch_terminal]
    found["switch"] = values[np.array([wiring.switch_bus, wiring.switch_other_bus, branch])].max(axis=0)
    return found | {"load": values[cells.position("load", "bus")]}


def by_component(model: Model, by_row: dict[str, np.ndarray]) -> np.ndarray:
    """What ``row_values`` gives for each failing component."""
    components, found = model.components, np.full(len(model.components), EMPTY)
    for code, table in enumerate(COMPONENT_TABLES):
        if table in by_row:
            found[components["table"] == code] = by_row[table][components["row"][components["table"] == code]]
    return found


def _add_links(net: Net, labels: pd.Index, areas: Areas, layout: Layout) -> None:
    """Join each port to its equivalent's bus by the impedance of the lines between them."""
    path_pu, at = np.full((2, len(layout.ports)), _LEAST_PU), layout.ports.copy()
    while (going := at >= 0).any():
        path_pu[:, going] += areas.impedance_pu[:, at[going]]
        at[going] = areas.towards_head[at[going]]
    piece, (z, z0) = layout.piece[layout.ports], path_pu
    names = [f"path through the LV grid of {areas.names[area]}" for area in layout.area[piece]]
    buses = labels[layout.bus[piece]], labels[layout.ports]
    rows = pp.create_impedances(net, *buses, z.real, z.imag, np.ones(len(z)), name=names)
    if "r0_ohm_per_km" in net.line:  # create_impedances fails on arrays of these
        for way in ("ft", "tf"):
            net.impedance.loc[rows, [f"r{way}0_pu", f"x{way}0_pu"]] = np.column_stack([z0.real, z0.imag])
            net.impedance.loc[rows, [f"g{way[0]}0_pu", f"b{way[0]}0_pu"]] = 0.0
    net.impedance.loc[rows, stored.PORT_COLUMN] = 1.0 + np.arange(len(piece)) - np.searchsorted(piece, piece)


def _pieces(
    cells: Cells, model: Model, areas: Areas, layout: Layout, row_piece: dict[str, np.ndarray], counts: np.ndarray
) -> list[Piece]:
    graph, count = model.graph, len(layout.bus)
    of_edge = np.where(layout.dropped, layout.piece, EMPTY)[graph.edge_vertices].max(axis=0)
    of_edge[graph.inner] = row_piece["load"][graph.attached.devices["row"]]
    of_part = layout.piece[model.parts["bus"]]
    of_trafo = np.concatenate([row_piece[table] for table in TRAFO_TABLES])
    sn_mva = np.bincount(of_trafo + 1, rated_mva(cells), count + 1)[1:]
    of_patrol = np.append(row_piece["line"], row_piece["load"][graph.attached.patrols["row"]])
    of_mode = by_component(model, row_piece)[model.modes["component"]]
    members = of_part, of_mode, of_edge, of_patrol, layout.piece[layout.ports]
    pieces = []
    for number, (parts, modes, edges, patrols, ports) in enumerate(
        zip(*(_split(own, count) for own in members), strict=True)
    ):
        bus = layout.bus[number]
        tied = len(ports) or areas.at_border[bus]
        buses = np.append(bus, layout.ports[ports])[: None if tied else 0]
        own = stored.table("ports", len(buses), section=graph.vertex_node[buses], connections=counts[buses])
        root = int(graph.vertex_node[bus])
        pieces.append(Piece(parts, modes, edges, patrols, root, own, sn_mva[number], layout.area[number]))
    return pieces


def _keep_controlled_demand(net: Net, cells: Cells, model: Model, made: list[Equivalent]) -> None:
    """The series of the dropped loads' controllers become hourly profiles, unless the net has some in other steps."""
    table = net.get("load_profiles", pd.DataFrame())
    if read_controllers(cells).read and len(table) in (0, HOURS_PER_YEAR):
        used = {name for own in made for name in stored.read(text_of(own)).values["profiles"]}
        new = {name: hourly_means(model.profiles[name]) for name in sorted(used) if name.startswith("controller of ")}
        net["load_profiles"] = pd.DataFrame({**table, **new})


def _crew_areas(cells: Cells, row_piece: dict[str, np.ndarray], count: int) -> list[str | None]:
    """For each piece, the one that most of its elements are in."""
    votes = [Counter[str]() for _ in range(count)]
    for table in filter(lambda table: cells.has(table, "crew_area"), row_piece):
        codes, texts = cells.text(table, "crew_area")
        for piece, code in zip(row_piece[table].tolist(), codes.tolist(), strict=True):
            if EMPTY not in (piece, code):
                votes[piece][texts[code]] += 1
    return [own.most_common(1)[0][0] if own else None for own in votes]


def _split(piece: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions that each piece has."""
    order = np.argsort(piece, kind="stable")
    return np.split(order, np.searchsorted(piece[order], np.arange(count)))[1:]
