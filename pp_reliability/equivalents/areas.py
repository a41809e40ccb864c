"""Divides a net's LV grids into areas, and decides which of their buses and branches stay real."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from pp_reliability.data import typical
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import COMPONENT_TABLES, LOAD_TABLES, TRAFO_TABLES, UNIT_TABLES
from pp_reliability.data.equivalent_format import size
from pp_reliability.equivalents.contraction import dead_ends
from pp_reliability.equivalents.drop import bus_columns
from pp_reliability.network.model import Model
from pp_reliability.network.wiring import BRANCH_ENDS, components

# How far an area is reduced: to one equivalent; to its paths between transformers, ties and units, with an equivalent
# for the spurs at each of their buses; or not at all.
CONDENSED, SPURS_ONLY, WHOLE = range(3)

# What moves to the equivalent's bus. The first three can go to an MV bus, and the others need their own voltage.
MOVED_TABLES = ("sgen", "asymmetric_sgen", "storage", "motor", "ward", "shunt")

_OPEN = 1e9  # the distance across an open switch: farther than any impedance, in per unit


@dataclass
class Layout:
    """A piece is what one equivalent stands for. The arrays go by the vertices of ``Wiring``, unless they say not."""

    piece: np.ndarray  # of a vertex that is dropped, or whose loads join a piece; else EMPTY
    dropped: np.ndarray
    bus: np.ndarray  # by piece: the bus of its row
    area: np.ndarray  # by piece
    ports: np.ndarray  # the other buses that stay and meet a piece, sorted by that


class Areas:
    """An LV grid is all buses of up to 1 kV that hang together, through open switches too, with their transformers.

    A grid that is fed from one MV bus, and holds nothing that needs an LV bus, is one area: its equivalent includes the
    transformers. In any other, each transformer's LV bus stays, and its area is all that is electrically nearest to it.
    """

    def __init__(self, cells: Cells, model: Model, keep_transformers: bool) -> None:
        self._cells, self._model = cells, model
        wiring, buses = model.wiring, cells.size("bus")
        self._is_bus = np.arange(wiring.vertex_count) < buses
        self._supplied = model.grid.node["supplied"][model.graph.vertex_node]
        low = self._at(np.flatnonzero(wiring.bus_in_service & (cells.number("bus", "vn_kv") <= typical.LOW_VOLTAGE_KV)))
        coupler, present = wiring.switch_present & (wiring.switch_other_bus != EMPTY), wiring.terminal_present
        bus = np.concatenate([wiring.terminal_bus[present], wiring.switch_bus[coupler]])
        other = np.concatenate([wiring.terminal_vertex[present], wiring.switch_other_bus[coupler]])
        closed = np.concatenate([model.graph.terminal_closed[present], wiring.switch_closed[coupler]])
        low[other[low[bus] & ~self._is_bus[other]]] = True
        within, feeds = low[bus] & low[other], low[bus] != low[other]
        self._ends = np.stack([bus[within], other[within]])
        fed, feeding = np.where(low[other], [other, bus], [bus, other])[:, feeds]
        self._feeds = self._at(fed)
        self._feeds[bus[self._feeds[other] & ~self._is_bus[other] & within]] = True
        self.impedance_pu = _impedances_pu(cells, model)
        length = (np.abs(self.impedance_pu[0, self._ends[1]]) + 1e-3) * self._supplied[self._ends[0]] + 1e-6
        self._distance = coo_array((np.where(closed[within], length, _OPEN), self._ends), (len(low), len(low))).tocsr()

        grid = components(len(low), *self._ends)
        self._fixed, self._units, special = self._fixed_vertices(grid)
        grids, feeding = np.unique(np.stack([grid[fed], feeding]), axis=1)
        feeding_bus = np.full(len(low), EMPTY)
        feeding_bus[grids] = feeding
        simple = (np.bincount(grids, minlength=len(low)) == 1) & ~special & (not keep_transformers)
        heads = low & self._is_bus & (self._feeds | self._at(wiring.source_bus))
        self.towards_head, head = self._nearest(heads)
        key = np.where(simple[grid] | (head < 0), len(low) + grid, head)
        self.of_vertex = np.full(len(low), EMPTY)
        _, first, self.of_vertex[low] = np.unique(key[low], return_index=True, return_inverse=True)
        first = np.flatnonzero(low)[first]
        self.count, self._simple, self._heads = len(first), simple[grid[first]], heads
        self._bus = np.where(self._simple, feeding_bus[grid[first]], head[first])
        self.names = self._names(first)
        border = self._ends[:, np.not_equal(*self.of_vertex[self._ends])]
        self.tied = np.unique(self.of_vertex[np.hstack([border, border[::-1]])], axis=1)  # pairs of areas, both ways
        self.at_border = self._at(border)
        self.at_border[self._ends[0, self.at_border[self._ends[1]] & ~self._is_bus[self._ends[1]]]] = True

        loads, attached = self.of_vertex[model.parts["bus"]], model.graph.attached
        tied = [row for row, content in attached.contents.items() if size(content.tables["ports"])]
        self.obstacles = np.full(self.count, "", object)
        self.obstacles[np.bincount(loads + 1, minlength=self.count + 1)[1:] == 0] = "it supplies no load"
        done = np.isin(grid[first], grid[cells.position("load", "bus")[tied]])
        self.obstacles[done] = "its grid is reduced already"

    def layout(self, level: np.ndarray) -> Layout:
        """``level`` says how far to reduce each area."""
        area, (bus, other), is_bus = self.of_vertex, self._ends, self._is_bus
        own_level = np.append(level, WHOLE)[area]
        kept = (own_level == WHOLE) | self._fixed | self.at_border | (self._units & (own_level == SPURS_ONLY))
        kept |= (self._feeds | self._heads) & ~np.append(self._simple & (level == CONDENSED), False)[area]
        kept[bus[kept[other] & ~is_bus[other]]] = True
        home = np.append(self._bus, EMPTY)[area]
        if (spurs_only := own_level == SPURS_ONLY).any():
            on_path = self._at(self._ends[:, ~dead_ends(bus, other, kept | ~spurs_only)])
            kept |= spurs_only & (on_path | (~is_bus & (np.bincount(other, minlength=len(area)) < 2)))
            kept[bus[kept[other] & ~is_bus[other]]] = True
            home[spurs_only] = self._nearest(kept & is_bus)[1][spurs_only]
        meets = ~kept | self._at(self._ends[:, ~kept[self._ends].all(axis=0)])
        meets |= (own_level == CONDENSED) & (home == np.arange(len(area)))
        key = np.where(meets, home * self.count + area, EMPTY)
        keys = np.setdiff1d(key[self._model.parts["bus"]], [EMPTY])  # a piece without loads stays as it is
        piece = np.where(np.isin(key, keys), np.searchsorted(keys, key), EMPTY)
        ports = np.flatnonzero(kept & (piece != EMPTY) & (home != np.arange(len(area))))
        ports = ports[np.argsort(piece[ports], kind="stable")]
        return Layout(piece, ~kept & (piece != EMPTY), *np.divmod(keys, max(self.count, 1)), ports)

    def _at(self, vertices: np.ndarray) -> np.ndarray:
        return np.bincount(vertices.ravel(), minlength=len(self._is_bus)) > 0

    def _nearest(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each vertex, the next on its way to the nearest start, and that start; negative where there is none."""
        return dijkstra(self._distance, False, np.flatnonzero(starts), return_predecessors=True, min_only=True)[1:]

    def _fixed_vertices(self, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The vertices that must stay for what they hold or are; the buses of units, if any can form a grid; and
        by grid, whether something in it needs an LV bus."""
        cells = self._cells
        fixed, needs_bus, units, forming = np.zeros((4, len(grid)), bool)
        for table, column in bus_columns(cells.net):
            if table not in (*MOVED_TABLES[:3], *LOAD_TABLES, *BRANCH_ENDS) and "in_service" in cells.frame(table):
                at = np.flatnonzero(cells.frame("bus").index.isin(cells.frame(table)[column]))
                (needs_bus if table in MOVED_TABLES else fixed)[at] = True
        for table in filter(cells.size, UNIT_TABLES):
            at, running = cells.position(table, "bus"), cells.flag(table, "in_service")
            units[at[running]] = forming[at[running & cells.filled(table, "grid_forming")]] = True
        common = self._model.grid.place["group"][self._model.modes["place"]] > 0
        failing, wiring = self._model.components[self._model.modes["component"][common]], self._model.wiring
        for code in np.unique(failing["table"]):  # no equivalent can fail together with another element
            table, rows = COMPONENT_TABLES[code], failing["split_row"][failing["table"] == code]
            if table == "switch":
                fixed[self._model.graph.edge_vertices[:, self._model.graph.device_edge[rows]]] = True
            elif table in wiring.first_vertex:
                fixed[wiring.first_vertex[table] + rows] = True
        fixed = (fixed | (units & self._at(grid[forming])[grid])) & self._supplied
        return fixed, units & forming.any(), self._at(grid[fixed | needs_bus])

    def _names(self, first: np.ndarray) -> list[str]:
        """Each area is named after its transformers, or else after its first bus."""
        cells, trafos = self._cells, [list[str]() for _ in range(self.count + 1)]
        for table in TRAFO_TABLES:
            own = self.of_vertex[self._model.wiring.first_vertex[table] :][: len(cells.index(table))]
            for number, label in zip(own.tolist(), cells.index(table), strict=True):
                trafos[number].append(f"{table} {label}")
        buses = cells.labels("bus", first)
        return [" + ".join(names) or f"bus {bus}" for names, bus in zip(trafos[:-1], buses, strict=True)]


def _impedances_pu(cells: Cells, model: Model) -> np.ndarray:
    """[positive or zero sequence, vertex]: those of the lines, on 1 MVA."""
    found, first = np.zeros((2, model.wiring.vertex_count), complex), model.wiring.first_vertex["line"]
    kv = cells.number("bus", "vn_kv")[cells.position("line", "from_bus")]
    extent = cells.number("line", "length_km") / np.maximum(cells.number("line", "parallel", 1.0) * kv**2, 1e-9)
    for own, infix in zip(found, ("", "0"), strict=True):
        r, x = (cells.number("line", f"{name}{infix}_ohm_per_km", 0.0) for name in "rx")
        own[first : first + len(extent)] = (r + 1j * x) * extent
    return found
