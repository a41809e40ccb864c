"""A net as things to draw: where its buses, branches and switching devices lie. A point is a complex number."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_reliability._types import Label, Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.checks import require_net
from pp_reliability.data.columns import PROTECTION_KINDS, TRAFO_TABLES
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.network import geodata
from pp_reliability.network.model import Model
from pp_reliability.network.protection import find_devices
from pp_reliability.network.wiring import BRANCH_ENDS, Wiring, read_wiring
from pp_reliability.report import layout

_COUPLER_LENGTH = 0.5
_TRAFO_LENGTH = 0.7
_DEVICE_AT = 0.25  # of the way along its branch


@dataclass
class Scene:
    net: Net
    points: np.ndarray  # by bus
    # A row for each branch and bus-bus switch: element, index, buses, vertex (of the wiring), route, and whether it is
    # open or out of service.
    branches: pd.DataFrame
    # A row for each switch and assumed device: element, index, bus, kind, remote, symbol, point, and its branch's
    # length.
    devices: pd.DataFrame
    sources: pd.DataFrame  # element, index, point
    in_km: bool
    remark: str  # which places are computed

    @property
    def extent(self) -> np.ndarray:
        """Every point that is drawn."""
        return np.concatenate([self.points, *self.branches["route"]])

    def locate(self, elements: Iterable[str], labels: Iterable[Label]) -> np.ndarray:
        """A point for each of these rows of the net's tables."""
        elements, labels = np.array(list(elements), object), np.array(list(labels), object)
        points = np.zeros(len(labels), complex)
        for table in set(elements):
            own = elements == table
            rows = self.net[table].index.get_indexer(labels[own])
            if (rows < 0).any():
                raise _another_net()
            if table in BRANCH_ENDS:
                routes = self.branches["route"].to_numpy()[self.branches["element"] == table]
                points[own] = [route[1] if table == "trafo3w" else point_along(route, 0.5) for route in routes[rows]]
            elif table == "switch":
                points[own] = self.devices["point"].to_numpy()[rows]
            else:
                buses = labels[own] if table == "bus" else self.net[table]["bus"].to_numpy()[rows]
                points[own] = self.points[self.net.bus.index.get_indexer(buses)]
        return points

    def routes(self, elements: Iterable[str], labels: Iterable[Label]) -> list[np.ndarray]:
        """Like ``locate``, but a line has all its points."""
        elements, labels = np.array(list(elements), object), np.array(list(labels), object)
        is_line, own = elements == "line", self.branches["route"].to_numpy()
        rows = self.net.line.index.get_indexer(labels[is_line])
        if (rows < 0).any():
            raise _another_net()
        lines, others = iter(own[rows]), iter(self.locate(elements[~is_line], labels[~is_line])[:, None])
        return [next(lines if line else others) for line in is_line]


def make_scene(net: Net, model: Model | None = None, like: Scene | None = None) -> Scene:
    """The net, with the devices that a result's model holds. Without a model it shows the net's own switches.

    Buses without geodata lie where they do in the scene ``like``.
    """
    require_net(net)
    cells = SplitCells(net)
    wiring = read_wiring(cells)
    if model is None:
        devices = find_devices(cells, wiring, False, Assumptions())
    else:
        same = [
            np.array_equal(getattr(wiring, name), getattr(model.wiring, name))
            for name in ("terminal_bus", "switch_bus")
        ]
        if not all([*same, *(cells.frame(table).index.equals(rows) for table, rows in model.load_index.items())]):
            raise _another_net()
        wiring, devices = model.wiring, model.devices

    working = wiring.terminal_present.copy()
    working[devices["terminal"][(devices["terminal"] != EMPTY) & ~devices["closed"]]] = False
    points, routes, in_km, remark = _place(cells, wiring, working, like)
    branches = _branches(cells, wiring, working, points, routes)
    names = [(table, label) for table, rows in wiring.sources.items() for label in cells.labels(table, rows)]
    sources = pd.DataFrame(names, columns=["element", "index"]).assign(point=points[wiring.source_bus])
    drawn = _devices(cells, wiring, devices, points, branches)
    # The parallel units of a row are drawn as one.
    branches = branches.drop_duplicates(["element", "index"], ignore_index=True)
    drawn = drawn.drop_duplicates(["element", "index", "bus"], ignore_index=True)
    return Scene(net, points, branches, drawn, sources, in_km, remark)


def point_along(route: np.ndarray, share: float) -> complex:
    if len(route) == 2:
        return route[0] + share * (route[1] - route[0])
    way = np.append(0, np.cumsum(abs(np.diff(route))))
    return complex(np.interp(share * way[-1], way, route))


def _another_net() -> ReliabilityDataError:
    return ReliabilityDataError("The result belongs to another net, or this one has changed since. Evaluate it again.")


def _place(
    cells: Cells, wiring: Wiring, working: np.ndarray, like: Scene | None
) -> tuple[np.ndarray, list[np.ndarray], bool, str]:
    """The points of the buses, the routes that lines have, whether both are in km, and what to say about them."""
    line_ends, routes = wiring.terminal_bus[wiring.terminals["line"]], geodata.read_shapes(cells.frame("line"))
    points = geodata.bus_points(geodata.read_shapes(cells.frame("bus")), routes, line_ends)
    scale = geodata.km_per_unit(points, line_ends, cells.number("line", "length_km"))
    if scale:
        points, *routes = (shape.real * scale.real + shape.imag * (scale.imag * 1j) for shape in [points, *routes])
    couplers = np.flatnonzero(wiring.switch_other_bus != EMPTY)
    pairs = [
        (
            wiring.switch_bus[couplers],
            wiring.switch_other_bus[couplers],
            _COUPLER_LENGTH,
            False,
            ~wiring.switch_closed[couplers],
        )
    ]
    for table, (first, *others) in wiring.terminals.items():
        is_trafo, bus = table in TRAFO_TABLES, wiring.terminal_bus
        pairs += [
            (bus[first], bus[end], _TRAFO_LENGTH if is_trafo else 1.0, is_trafo, ~(working[first] & working[end]))
            for end in others
        ]
    links = layout.Links(*map(np.concatenate, zip(*(np.broadcast_arrays(*pair) for pair in pairs), strict=True)))
    missing = np.isnan(points)
    remark = f"{missing.sum():,} of {len(points):,} buses have no geodata; their places are computed." * bool(
        missing.any()
    )
    if missing.all():
        remark = "The net has no geodata, so the layout is computed."
    if like:
        points = np.where(missing, pd.Series(like.points, like.net.bus.index).reindex(cells.frame("bus").index), points)
    return layout.complete(points, links, wiring.source_bus), routes, bool(scale), remark


def _branches(
    cells: Cells, wiring: Wiring, working: np.ndarray, points: np.ndarray, routes: list[np.ndarray]
) -> pd.DataFrame:
    """In the order of the wiring's vertices, so the lines first; the bus-bus switches follow."""
    rows, bus_labels = [], cells.frame("bus").index.to_numpy()
    buses = bus_labels[wiring.terminal_bus]
    for table, ends in wiring.terminals.items():
        tips, is_open = points[wiring.terminal_bus[ends]].T, ~working[ends].all(axis=0)
        for row, label in enumerate(cells.frame(table).index):
            route = tips[row]
            if table == "trafo3w":
                route = np.insert(route, [1, 2], route.mean())
            elif table == "line" and len(routes[row]):
                route = np.concatenate([route[:1], geodata.along(routes[row], *route), route[1:]])
            rows.append((table, label, buses[ends[:, row]], wiring.terminal_vertex[ends[0, row]], route, is_open[row]))
    labels = cells.frame("switch").index
    for row in np.flatnonzero(wiring.switch_other_bus != EMPTY).tolist():
        pair = [wiring.switch_bus[row], wiring.switch_other_bus[row]]
        rows.append(("switch", labels[row], bus_labels[pair], pair[0], points[pair], not wiring.switch_closed[row]))
    return pd.DataFrame(rows, columns=["element", "index", "buses", "vertex", "route", "open"]).astype({"open": bool})


def _devices(
    cells: Cells, wiring: Wiring, devices: np.ndarray, points: np.ndarray, branches: pd.DataFrame
) -> pd.DataFrame:
    terminal, switches = devices["terminal"], cells.size("switch")
    is_coupler = terminal == EMPTY
    bus = np.concatenate([wiring.switch_bus, wiring.terminal_bus[terminal[switches:]]])
    branch = np.append(wiring.terminal_vertex, 0)[terminal] - cells.size("bus")
    branch[is_coupler] = wiring.vertex_count - cells.size("bus") + np.arange(is_coupler.sum())
    own, places, lengths = branches.iloc[branch], [], []
    for table, route, start in zip(own["element"], own["route"], points[bus], strict=True):
        if table == "trafo3w":
            route = np.array([start, route[1]])
        share = 0.5 if table in ("switch", "trafo3w") else _DEVICE_AT if start == route[0] else 1 - _DEVICE_AT
        places.append(point_along(route, share))
        lengths.append(abs(route[-1] - route[0]))
    kind = np.array(["switch", *PROTECTION_KINDS[1:]], object)[devices["kind"]]
    kind[~devices["closed"]] = "tie"
    assumed = own.iloc[switches:]
    return pd.DataFrame(
        {
            "element": ["switch"] * switches + assumed["element"].tolist(),
            "index": cells.frame("switch").index.tolist() + assumed["index"].tolist(),
            "bus": cells.frame("bus").index[bus],
            "kind": kind,
            "symbol": np.where((kind == "switch") & devices["remote"], "remote switch", kind),
            "remote": devices["remote"],
            "point": np.array(places, complex),
            "length": np.array(lengths, float),
        }
    )
