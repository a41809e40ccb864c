"""The model of a grid with any set of candidates, without converting a net each time.

The net is converted once with every new switch, tie and unit in it, and once more for each measure that changes what
is there. A switch that is not built becomes a plain connection, and a tie leads nowhere. Nothing here knows what a
fault does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pp_reliability._jit import record
from pp_reliability._types import Net
from pp_reliability.data.cells import EMPTY
from pp_reliability.data.columns import COMPONENT_TABLES, UNIT_TABLES
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.data.weather import CAUSES, PLANNED
from pp_reliability.network.faults import joined
from pp_reliability.network.graph import find_saved_fuses, index_chords
from pp_reliability.network.grid import EDGE, NO_EDGE
from pp_reliability.network.model import Model
from pp_reliability.network.protection import DEVICE, FUSE, NONE
from pp_reliability.network.search import add_search
from pp_reliability.network.tree import span_tree
from pp_reliability.network.wiring import chain_ends
from pp_reliability.options import Options
from pp_reliability.outage.domains import reach
from pp_reliability.planning.building import build
from pp_reliability.planning.measures import CHANGES, KINDS, NEW_SWITCHES, Measure
from pp_reliability.study import read_rule

_OF_EDGES = ("manual", "indicator")  # what the search for a fault needs to know of a device
_DEVICE = record(**{name: DEVICE[name] for name in DEVICE.names or ()}, **dict.fromkeys(_OF_EDGES, bool))
_FIELDS = _DEVICE.names or ()
_PLAIN = {"kind": NONE, "time_h": np.inf, "reclose_h": np.inf, "trip_probability": 1.0, "transfer_probability": 1.0}
_FEW_PLACES = 300


class Variants:
    """``model`` has the components of all variants: a line once as it is, and once for each way to renew it."""

    def __init__(
        self,
        net: Net,
        today: Model,
        measures: Sequence[Measure],
        candidates: np.ndarray,
        site: np.ndarray,
        options: Options,
    ) -> None:
        kind = np.array([measure.kind for measure in measures])[candidates["measure"]]
        table = np.array([KINDS[measure.kind].tables[0] for measure in measures])[candidates["measure"]]
        new = np.flatnonzero(~np.isin(kind, CHANGES))
        frame, row = build(net, measures, candidates[new])
        self.cells, self.site, self.renews = SplitCells(frame), site, kind == "renew"
        rule = read_rule(frame, options, cells=self.cells)
        self.model = rule.model
        changed = {
            number: read_rule(build(frame, measures, candidates[candidates["measure"] == number]).net, options).model
            for number in np.unique(candidates["measure"][np.isin(kind, CHANGES)]).tolist()
        }
        # Whether the variants can stand for the nets. They keep each line's hours of search, and a repair's waiting.
        patrol_h, weather = self.model.patrol_h, self.model.weather
        self.holds = (
            not any(len(model.grid.members) for model in (self.model, *changed.values()))
            and all(np.array_equal(model.patrol_h, patrol_h) for model in changed.values())  # type: ignore[arg-type]
            and not (patrol_h is not None and weather and weather.repairs_wait)
            and all(_same_units(model, self.model) for model in changed.values())
        )
        if not self.holds:
            return

        def builder(name: str) -> np.ndarray:
            """By row of a table with its parallel units: the candidate that adds it."""
            found = np.full(len(frame[name]) + 1, EMPTY)
            found[row[table[new] == name]] = new[table[new] == name]
            return found[np.append(self.cells.origin(name), EMPTY)]

        self._read_switches(today, candidates, builder("switch"), changed)
        self._read_faults(candidates, self.renews, {name: builder(name) for name in set(table[new])}, changed)
        graph, wiring = self.model.graph, self.model.wiring
        tie_switches = np.flatnonzero(~wiring.switch_closed)
        tie_switches = tie_switches[self.cells.origin("switch")[tie_switches] >= len(net.switch)]
        line_at = np.zeros(len(wiring.terminal_bus), np.int64)
        line_at[wiring.terminals["line"]] = np.arange(self.cells.size("line"))
        self._tie_edge = graph.device_edge[tie_switches]
        self._tie_builder = builder("line")[line_at[wiring.switch_terminal[tie_switches]]]
        if self.model.units is not None:
            unit = self.model.units.unit
            self._unit_builder = np.full(len(unit), EMPTY)
            for code, name in enumerate(UNIT_TABLES):
                self._unit_builder[unit["table"] == code] = builder(name)[unit["row"][unit["table"] == code]]

        # Where each candidate acts on faults other than its own: two nodes, or EMPTY.
        buses = [candidates["bus"], np.where(kind == "tie", candidates["to_bus"], candidates["bus"])]
        self.nodes = np.where(kind == "renew", EMPTY, graph.vertex_node[np.array(buses)])
        switch = candidates["switch"].copy()
        switch[new[np.isin(kind[new], NEW_SWITCHES)]] = row[np.isin(kind[new], NEW_SWITCHES)]
        edge = graph.edge[graph.device_edge[switch[switch != EMPTY]]]
        self.nodes[:, switch != EMPTY] = edge["a"], edge["b"]
        self._find_reach()
        # A candidate at a row of parallel units acts on each of them, so at more than two nodes.
        self.everywhere[switch != EMPTY] |= self.cells.unit("switch")[switch[switch != EMPTY]] > 0

    def _rows_today(self, today: Model, table: str) -> np.ndarray:
        """Where the rows of today's wiring are in that with all candidates, whose new rows precede further units."""
        origin = today.elements.origins[table]
        rows = np.arange(len(origin))
        added = len(self.cells.index(table)) - (origin.max(initial=EMPTY) + 1)
        return np.where(rows == origin, rows, rows + added)

    def _read_switches(
        self, today: Model, candidates: np.ndarray, builder: np.ndarray, changed: dict[int, Model]
    ) -> None:
        """The devices without any candidate, and a list of patches: who sets which fields of which device to what."""
        full, before, old = _devices(self.model), _devices(today), self._rows_today(today, "switch")
        own = np.flatnonzero(builder != EMPTY)
        off = self._off = full.copy()
        off[old] = before[: len(old)]
        for name in _FIELDS:
            if name in _PLAIN or (_DEVICE[name].kind == "b" and name not in ("present", "closed")):
                off[name][own] = _PLAIN.get(name, False)
        self._is_new = np.isin(self.model.graph.edge["device"], own)

        # A new switch can take the place of protection that is assumed at its line end. Until then it stands for that.
        terminal, first_new = off["terminal"], np.full(len(self.model.wiring.terminal_bus) + 1, EMPTY)
        first_new[terminal[own]] = own
        moved = np.full(len(today.wiring.terminal_bus) + 1, EMPTY)  # new lines shift the numbers of the terminals
        for table, ends in today.wiring.terminals.items():
            moved[ends] = self.model.wiring.terminals[table][:, self._rows_today(today, table)]
        assumed = before[len(old) :]
        assumed["terminal"], terminal[old] = moved[assumed["terminal"]], full["terminal"][old]
        assumed = assumed[first_new[assumed["terminal"]] != EMPTY]
        holders, without = first_new[assumed["terminal"]], off.copy()
        off[holders], without[old] = assumed, full[old]
        displaced = np.full(len(first_new), EMPTY)
        rows = np.flatnonzero(off != without)
        displaced[terminal[rows]], displaced[EMPTY] = rows, EMPTY
        by = own[(displaced[terminal[own]] != EMPTY) & (full["kind"][own] != NONE)]
        rows = displaced[terminal[by]]
        self._is_new[self.model.graph.device_edge[holders]] = False

        patches = [(builder[by], rows, without[rows], off[rows]), (builder[own], own, full[own], None)]
        for number, model in changed.items():
            who = np.flatnonzero((candidates["measure"] == number) & (candidates["switch"] != EMPTY))
            changer = np.full(len(self.cells.index("switch")), EMPTY)
            changer[candidates["switch"][who]] = who
            changer = changer[self.cells.origin("switch")]
            rows = np.flatnonzero(changer != EMPTY)
            who = changer[rows]
            patches.append((who, rows, _devices(model)[rows], full[rows]))
        self._who, self._row = (np.concatenate([patch[at] for patch in patches]) for at in (0, 1))
        self._record = joined([patch[2] for patch in patches])
        self._sets = {
            name: np.concatenate(
                [np.ones(len(new), bool) if was is None else new[name] != was[name] for *_, new, was in patches]
            )
            for name in _FIELDS
            if (self._record[name] != off[name][self._row]).any()
        }
        self._edge_off = self.model.graph.edge.copy()
        self._describe(self._edge_off, off, np.flatnonzero(off["present"]))

    def _describe(self, edge: np.ndarray, devices: np.ndarray, rows: np.ndarray) -> None:
        at, devices = self.model.graph.device_edge[rows], devices.take(rows)
        edge["protective"][at] = devices["kind"] != NONE
        for name in set(_FIELDS) & set(EDGE.names or ()):
            edge[name][at] = devices[name]

    def _read_faults(
        self, candidates: np.ndarray, renews: np.ndarray, builders: dict[str, np.ndarray], changed: dict[int, Model]
    ) -> None:
        """A component fails if its ``owner`` is what stands at its ``slot``: a candidate, or EMPTY for today."""
        model, line_code, lines = self.model, COMPONENT_TABLES.index("line"), self.cells.size("line")
        table, row = model.components["table"], model.components["row"]
        owner, line_site = np.full(len(table), EMPTY), np.full(lines, len(self.site))
        for name, builder in builders.items():
            owner[table == COMPONENT_TABLES.index(name)] = builder[row[table == COMPONENT_TABLES.index(name)]]
        line_site[candidates["line"][renews]] = self.site[renews]
        slot = np.append(self.site, len(self.site))[owner]
        slot[table == line_code] = line_site[row[table == line_code]]
        stack = [(model.components, model.modes, model.grid.place, owner, slot)]
        for number in np.unique(candidates["measure"][renews]).tolist():
            other, who, renewer = (
                changed[number],
                np.flatnonzero(candidates["measure"] == number),
                np.full(lines, EMPTY),
            )
            renewer[candidates["line"][who]] = who
            is_line = other.components["table"] == line_code
            owner = np.where(is_line, renewer[other.components["row"] * is_line], EMPTY)
            modes = other.modes[owner[other.modes["component"]] != EMPTY]
            modes["component"] = (np.cumsum(owner != EMPTY) - 1 + sum(len(some[0]) for some in stack))[
                modes["component"]
            ]
            modes["place"] += sum(len(some[2]) for some in stack)
            own = owner != EMPTY
            stack.append((other.components[own], modes, other.grid.place, owner[own], self.site[owner[own]]))
        components, modes, places = (joined([some[at] for some in stack]) for at in range(3))
        modes = modes[modes["cause"] != PLANNED]  # they add nothing to the indices of single faults
        self.owner, self.slot = (np.concatenate([some[at] for some in stack]) for at in (3, 4))
        self.model = replace(model, components=components, modes=modes, grid=model.grid._replace(place=places))
        self._mode_component, self._mode_place = modes["component"].copy(), modes["place"].copy()

    def _find_reach(self) -> None:
        """The nodes ``lo..hi`` that each mode can interrupt, whatever is built. No candidate elsewhere matters."""
        none, every = (self._with_devices(np.full(len(self.site), built)) for built in (False, True))
        edge, other = none.grid.edge, every.grid.edge
        edge["protective"] &= other["protective"] & (other["trip_probability"] == 1)
        if none.patrol_h is not None:  # the search goes on past a device that shows nothing
            edge["protective"] &= edge["indicator"] & other["indicator"]
        if none.devices["fuse_saving"].any() or every.devices["fuse_saving"].any():
            edge["protective"] &= np.append(none.devices["kind"] != FUSE, True)[edge["device"]]
        lo, hi, _ = reach(none.grid)
        self.lo, self.hi = lo[self._mode_place], hi[self._mode_place]
        # An area without supply, such as a spare line, can join any two zones.
        self.everywhere = (self.nodes != EMPTY).all(axis=0) & ~none.grid.node["supplied"][self.nodes].all(axis=0)

    def failing(self, built: np.ndarray) -> np.ndarray:
        """By component: whether it is part of the grid with these candidates."""
        standing, chosen = np.full(len(built) + 1, EMPTY), np.flatnonzero(built)
        standing[self.site[chosen]] = chosen
        return self.owner == standing[self.slot]

    def reached_by(self, candidates: np.ndarray) -> np.ndarray:
        """By component: whether one of these candidates can change what its faults do."""
        touched, reached = np.zeros(len(self.model.grid.node) + 1, np.int64), np.zeros(len(self.owner), bool)
        touched[self.nodes[:, candidates] + 1] = 1
        before = np.cumsum(touched)
        reached[self._mode_component[before[self.hi] > before[self.lo]]] = True
        return reached | self.everywhere[candidates].any()

    def with_built(self, built: np.ndarray, components: np.ndarray) -> Model:
        """The model with these candidates, in which only the masked components fail."""
        model, own = self._with_devices(built), np.flatnonzero(components[self._mode_component])
        modes, places = model.modes.take(own), model.grid.place.take(self._mode_place[own])
        modes["place"], modes["component"] = np.arange(len(own)), np.cumsum(components)[modes["component"]] - 1
        if model.patrol_h is not None:
            add_search(model.grid.edge, model.patrol_h, modes, places)
        if len(places) > _FEW_PLACES:  # faults that no built switch divides act alike
            node, unbuilt = model.grid.node, np.append(self._is_new & np.isinf(model.grid.edge["time_h"]), False)
            section = chain_ends(np.where(unbuilt[node["edge"]], node["parent"], np.arange(len(node))))
            spot = np.where(places["edge"] == NO_EDGE, section[places["a"]], len(node) + places["edge"])
            key = (spot * 8 + places["phases"]) * 2 + places["temporary"]
            _, distinct, modes["place"] = np.unique(key, return_index=True, return_inverse=True)
            places = places.take(distinct)
        units = model.units
        if units is not None:
            unit = units.unit[np.append(built, True)[self._unit_builder]]
            units = units._replace(unit=unit) if np.isfinite(unit["island_time_h"]).any() else None
        grid = model.grid._replace(place=places)
        return replace(model, grid=grid, modes=modes, components=model.components.compress(components), units=units)

    def _with_devices(self, built: np.ndarray) -> Model:
        model, devices, edge = self.model, _copy(self._off), _copy(self._edge_off)
        patches = np.flatnonzero(built[self._who])
        for name, sets in self._sets.items():
            own = patches[sets[patches]]
            devices[name][self._row[own]] = self._record[name][own]
        self._describe(edge, devices, self._row[patches])
        unbuilt = self._tie_edge[~built[self._tie_builder]]
        edge["a"][unbuilt] = edge["b"][unbuilt] = np.maximum(edge["a"][unbuilt], edge["b"][unbuilt])
        old = model.grid.node
        is_trafo = (old["trafo"] == np.arange(len(old)))[:-1]
        is_trafo[0] = False
        node, barrier, _ = span_tree(edge, is_trafo)
        node["needs"], edge["saved_by"] = old["needs"], NO_EDGE
        find_saved_fuses(node, edge, devices, model.graph.attached.devices)
        arrays: dict[str, Any] = {"node": node, "edge": edge, "barrier": barrier, "chords": index_chords(node, edge)}
        return replace(model, grid=model.grid._replace(**arrays), graph=replace(model.graph, **arrays), devices=devices)

    def only_improves(self) -> bool:
        """Whether each candidate only makes switches quicker or more, and faults rarer or shorter."""
        new, old = self._record, self._off[self._row]
        counts = ~(np.isinf(new["time_h"]) & (new["kind"] == NONE))  # a displaced device is judged by its successor
        no_worse = (new["time_h"] <= old["time_h"]) & (new["reclose_h"] <= old["reclose_h"])
        for name in ("transfer_probability", "trip_probability", "indicator"):
            no_worse &= new[name] >= old[name]
        no_worse &= (new["kind"] != NONE) | (old["kind"] == NONE) | np.isin(self._who, self._who[new["kind"] != NONE])
        # A new protective device also interrupts those whom a fuse alone would have spared, or a quicker recloser.
        protects, every = (new["kind"] != old["kind"]) & (new["kind"] != NONE), joined([self._off, new])
        slower = self.model.grid.place["temporary"].any() & (
            new["reclose_h"] > every["reclose_h"][every["kind"] != NONE].min(initial=np.inf)
        )
        return bool(
            no_worse[counts].all()
            and not (protects & (slower | (every["kind"] == FUSE).any())).any()
            and not self.harmful().any()
        )

    def harmful(self) -> np.ndarray:
        """By candidate: whether it brings faults, or longer ones, that were not there."""
        modes, owner, slot = self.model.modes, self.owner[self._mode_component], self.slot[self._mode_component]
        at = (2 * slot + self.model.grid.place["temporary"][self._mode_place]) * len(CAUSES) + modes["cause"]
        harmful = np.zeros(len(self.site) + 1, bool)
        for name in ("rate_per_year", "repair_h"):
            was = np.zeros(2 * len(CAUSES) * len(harmful))
            was[at[owner == EMPTY]] = modes[name][owner == EMPTY]
            harmful[owner[modes[name] > was[at]]] = True
        return harmful[:-1]


def _same_units(model: Model, other: Model) -> bool:
    """A measure can change ``parallel``, and with it the rows of the wiring."""
    return all(np.array_equal(origin, other.elements.origins[name]) for name, origin in model.elements.origins.items())


def _devices(model: Model) -> np.ndarray:
    devices, edge = np.zeros(len(model.devices), _DEVICE), model.graph.device_edge
    for name in _FIELDS:
        devices[name] = model.graph.edge[name][edge] & (edge != NO_EDGE) if name in _OF_EDGES else model.devices[name]
    return devices


def _copy(records: np.ndarray) -> np.ndarray:
    """NumPy would copy field by field."""
    return records.view(np.uint8).copy().view(records.dtype)
