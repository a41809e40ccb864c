"""Puts a plan in the net's own terms."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reliability._types import Label
from pp_reliability.data.columns import LOAD_TABLES, PROTECTION_KINDS
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.network.model import Model
from pp_reliability.outage.restoration.plan import Plan, State, Unit, positions
from pp_reliability.outage.restoration.step import Action, Story

INNER_DEVICE = "inner device"


class Device(NamedTuple):
    """A row of the net, or an assumed device at one end of a row."""

    element: str
    label: Label
    bus: Label
    device: str
    assumed: bool = False
    unit: int = 0  # which of a row's parallel units it belongs to, from 1, if those fail one by one

    def __str__(self) -> str:
        return self._name() + f" on unit {self.unit}" * bool(self.unit)

    def _name(self) -> str:
        if self.device == INNER_DEVICE:
            return f"a device inside the LV equivalent {self.element} {self.label}"
        if self.assumed:
            return f"the assumed {self.device} of {self.element} {self.label} at bus {self.bus}"
        if self.device in ("switch", "load", "generator"):
            return f"{self.element} {self.label}"
        return f"{self.element} {self.label} ({self.device})"


_DEVICE_COLUMNS = ["element", "index", "bus", "device", "assumed", "unit"]


class Names:
    """What the net calls the edges and loads of a model."""

    def __init__(self, cells: SplitCells, model: Model) -> None:
        self.cells, self.model = cells, model

    def nodes(self, table: str) -> np.ndarray:
        first = self.model.wiring.first_vertex[table]
        return self.model.graph.vertex_node[first : first + self.cells.size(table)]

    def _label(self, table: str, row: int) -> Label:
        return self.cells.labels(table, np.array([row]))[0]

    def edge(self, edge: int) -> Device:
        model, wiring = self.model, self.model.wiring
        number = model.grid.edge["device"][edge]
        if model.graph.inner[edge]:
            row = model.graph.attached.devices["row"][edge - len(model.grid.edge)]
            bus = self._label("bus", self.cells.position("load", "bus")[row])
            return Device("load", self._label("load", row), bus, INNER_DEVICE, True)
        if number < 0:
            source = edge - model.graph.source_edge[0]
            table, row = [(table, row) for table, rows in wiring.sources.items() for row in rows][source]
            return Device(
                table, self._label(table, row), self._label("bus", wiring.source_bus[source]), "breaker", True
            )
        device = model.devices[number]
        kind = PROTECTION_KINDS[device.kind].replace("none", "switch") if device.closed else "tie"
        if number < self.cells.size("switch"):
            bus, unit = self._label("bus", wiring.switch_bus[number]), int(self.cells.unit("switch")[number])
            return Device("switch", self._label("switch", number), bus, kind, False, unit)
        table = next(table for table, ends in wiring.terminals.items() if device.terminal in ends)
        row = wiring.terminal_vertex[device.terminal] - wiring.first_vertex[table]
        bus, unit = self._label("bus", wiring.terminal_bus[device.terminal]), int(self.cells.unit(table)[row])
        return Device(table, self._label(table, row), bus, kind, True, unit)

    def load(self, load: int) -> Device:
        row, plain = self.model.parts["row"][load], self.cells.size("load")
        table = LOAD_TABLES[int(row >= plain)]
        label = self._label(table, row - plain * (row >= plain))
        return Device(table, label, self._label("bus", self.model.parts["bus"][load]), "load")

    def row(self, table: str, row: int) -> Device:
        bus = self._label("bus", self.cells.position(table, "bus")[row])
        return Device(table, self._label(table, row), bus, "load" if table in LOAD_TABLES else "generator")

    def generator(self, unit: Unit) -> Device:
        return self.row(*unit)

    def action(self, action: Action) -> tuple[float, str, Device]:
        time_h, verb, target, number = action
        if target == "part":
            return time_h, verb, self.load(number)
        return time_h, verb, self.edge(number) if target == "edge" else self.row(target, number)


def action_table(actions: list[tuple[float, str, Device]]) -> pd.DataFrame:
    rows = [(time_h, action, *device) for time_h, action, device in actions]
    table = pd.DataFrame(rows, columns=["time_h", "action", *_DEVICE_COLUMNS])
    return table.astype({"time_h": float, "assumed": bool, "unit": int})


def trip_actions(names: Names, plan: Plan, stuck: Iterable[int]) -> list[tuple[float, str, Device]]:
    actions = [(0.0, "stick", names.edge(edge)) for edge in stuck if plan.passed[edge]]
    return actions + [(0.0, "trip", names.edge(edge)) for edge in np.flatnonzero(plan.tripped).tolist()]


def step_actions(names: Names, story: Story) -> list[tuple[float, str, Device]]:
    """Switches open before others close, except those that carry load: it moves over without a break."""
    topology, plan, actions = story.topology, story.plan, []
    closed, earlier = plan.closed, plan.before
    for time_h, state in plan.stages:
        now = plan.normal if state is plan.before else positions(topology, state, closed)
        opening = closed & ~now
        carried = earlier.used & (plan.beforehand or state is not plan.stages[0][1])
        cut, back = set(state.curtailed) - set(earlier.curtailed), set(earlier.curtailed) - set(state.curtailed)
        shed = np.where(state.live[topology.load_node], state.shed, earlier.shed)
        for action, targets in (
            ("shed", map(names.load, np.flatnonzero(shed & ~earlier.shed).tolist())),
            ("curtail", map(names.generator, sorted(cut))),
            ("open", map(names.edge, np.flatnonzero(opening & ~carried).tolist())),
            ("close", map(names.edge, np.flatnonzero(now & ~closed).tolist())),
            ("open", map(names.edge, np.flatnonzero(opening & carried).tolist())),
            ("reconnect", map(names.load, np.flatnonzero(earlier.shed & ~shed).tolist())),
            ("reconnect", map(names.generator, sorted(back))),
        ):
            actions += [(time_h, action, target) for target in targets]
        closed, earlier = now, State(state.live, state.used, shed, state.curtailed)
    return list(dict.fromkeys(actions))  # the parts of one load can go together


def place_table(names: Names, story: Story, table: str, back_h: np.ndarray) -> pd.DataFrame:
    """The rows of ``bus`` or ``line`` that lose supply. ``back_h`` is by node."""
    node, dead = names.nodes(table), (story.plan.free_h >= story.until_h) & (not story.plan.temporary)
    lost = ~np.isnan(back_h[node])
    columns = {"back_h": back_h[node[lost]], "dead_zone": dead[node[lost]]}
    rows = pd.DataFrame(columns, names.cells.frame(table).index[lost])
    return rows[~rows.index.duplicated()]  # of parallel units, the first that loses supply
