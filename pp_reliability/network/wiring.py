"""How the net's branches, switches and sources are joined to its buses."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
from scipy.sparse import coo_array, csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from pp_reliability.data.attached import Attached, read_attached
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.checks import source_rows
from pp_reliability.data.columns import BRANCH_ENDS as BRANCH_ENDS
from pp_reliability.data.columns import SWITCHED_TABLES, TRAFO_TABLES
from pp_reliability.data.converted import is_reactor, joins_two_voltages, same_voltage


@dataclass
class Wiring:
    """Buses and branches as numbered vertices, the buses first. A terminal is one end of a branch.

    All references are positions in the net's tables. What is out of service has no terminals that are ``present``.
    """

    first_vertex: dict[str, int]
    vertex_count: int
    bus_in_service: np.ndarray
    bus_kv: np.ndarray
    is_trafo: np.ndarray  # by vertex; so is an impedance between two voltages
    is_reactor: np.ndarray  # by vertex: a line that stands for a series reactor
    terminals: dict[str, np.ndarray]  # for each branch table, [end, row] -> terminal
    terminal_bus: np.ndarray
    terminal_vertex: np.ndarray
    terminal_present: np.ndarray
    switch_bus: np.ndarray
    switch_terminal: np.ndarray  # EMPTY for a bus-bus switch
    switch_other_bus: np.ndarray  # EMPTY for any other
    switch_present: np.ndarray
    switch_closed: np.ndarray
    switch_order: np.ndarray  # by index label, so that shuffled rows give the same graph
    sources: dict[str, np.ndarray]  # the supplying rows of ext_grid and gen
    source_bus: np.ndarray
    attached: Attached

    @cached_property
    def couplers(self) -> tuple[np.ndarray, np.ndarray]:
        """The two buses of each closed bus-bus switch."""
        closed = self.switch_present & self.switch_closed & (self.switch_other_bus != EMPTY)
        return self.switch_bus[closed], self.switch_other_bus[closed]

    @cached_property
    def terminal_closed(self) -> np.ndarray:
        """Present, and with no open switch."""
        closed = np.append(self.terminal_present, False)
        closed[self.switch_terminal[~self.switch_closed]] = False
        return closed[:-1]

    @cached_property
    def feeds_busbar(self) -> np.ndarray:
        """Which terminals make a substation busbar: a transformer's, except at the voltage that it is fed from.

        That is its highest voltage, unless there are lines at that side which get their supply only by stepping up.
        """
        feeds = np.zeros(len(self.terminal_bus), bool)
        if not self.is_trafo.any():
            return feeds
        direct = self.terminal_closed & ~self.is_trafo[self.terminal_vertex]
        first, second = self.couplers
        first, second = np.append(first, self.terminal_bus[direct]), np.append(second, self.terminal_vertex[direct])
        zone = components(self.vertex_count, first, second)
        has_lines = np.bincount(zone[self.terminal_bus[direct]], minlength=len(zone)) > 0
        step_ups = self._step_ups(zone)
        for ends in self.windings:
            voltage_kv, at = self.bus_kv[self.terminal_bus[ends]], zone[self.terminal_bus[ends]]
            steps = np.where(self.terminal_closed[ends], step_ups[at], np.inf)
            is_fed = (steps == steps.min(axis=0)) | np.isinf(steps) | ~has_lines[at]
            fed = np.where(is_fed, voltage_kv, -1.0).argmax(axis=0)
            fed_kv = voltage_kv[fed, np.arange(len(fed))]
            feeds[ends] = (np.arange(len(ends))[:, None] != fed) & ~(same_voltage(voltage_kv, fed_kv) & (fed_kv > 0))
        return feeds & self.terminal_present

    @cached_property
    def is_busbar(self) -> np.ndarray:
        """Which buses belong to a substation's busbar or its bays."""
        return self.busbars(self.terminal_bus[self.feeds_busbar], *self.couplers)

    def busbars(self, fed_buses: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Which buses are joined to these or to a source's, in these pairs or by a series reactor."""
        reactors = self.terminals["line"][:, self.is_reactor[self.terminal_vertex[self.terminals["line"][0]]]]
        joined = self.terminal_bus[reactors[:, self.terminal_closed[reactors].all(axis=0)]]
        group = components(len(self.bus_kv), np.append(first, joined[0]), np.append(second, joined[1]))
        is_fed = np.zeros(len(group), bool)
        is_fed[group[np.append(self.source_bus, fed_buses)]] = True
        return is_fed[group]

    @property
    def windings(self) -> list[np.ndarray]:
        """The terminals [end, transformer] of each table that has transformers."""
        tables = [ends[:, self.is_trafo[self.terminal_vertex[ends[0]]]] for ends in self.terminals.values()]
        return [ends for ends in tables if ends.size]

    def _step_ups(self, zone: np.ndarray) -> np.ndarray:
        """For each zone between transformers, how often its supply must at least step up; infinite if it has none."""
        ways = np.hstack([[ends[a], ends[b]] for ends in self.windings for a, b in permutations(range(len(ends)), 2)])
        start, end = self.terminal_bus[ways[:, self.terminal_closed[ways].all(axis=0)]]
        up = (self.bus_kv[end] > self.bus_kv[start]) & ~same_voltage(self.bus_kv[end], self.bus_kv[start])
        count = zone.max() + 1  # a step up weighs more than any number of steps down
        pairs, at = np.unique(zone[start] * count + zone[end], return_index=True)
        graph = csr_matrix((np.where(up[at], count, 1), np.divmod(pairs, count)), shape=(count, count))
        return np.floor(dijkstra(graph, indices=zone[self.source_bus], min_only=True) / count)


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The connected component of each of ``count`` vertices, joined in these pairs."""
    if not len(first):
        return np.arange(count)
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def chain_ends(following: np.ndarray) -> np.ndarray:
    """Where each index ends up by following these pointers to one that points at itself, in O(log n) rounds."""
    while not np.array_equal(following, further := following[following]):
        following = further
    return following


def read_wiring(cells: Cells) -> Wiring:
    """Raises all problems that ``cells`` has met so far, since nothing can be built on a broken reference."""
    bus_in_service = np.append(cells.flag("bus", "in_service"), False)
    first_vertex, terminals, buses, vertices, present = {"bus": 0}, {}, [], [], []
    vertex_count, terminal_count = cells.size("bus"), 0
    for table, ends in BRANCH_ENDS.items():
        size = cells.size(table)
        first_vertex[table] = vertex_count
        terminals[table] = terminal_count + np.arange(len(ends) * size).reshape(len(ends), size)
        for end in ends:
            buses.append(cells.position(table, end))
            vertices.append(vertex_count + np.arange(size))
            present.append(cells.flag(table, "in_service") & bus_in_service[buses[-1]])
        vertex_count += size
        terminal_count += len(ends) * size
    terminal_bus, terminal_present = np.concatenate(buses), np.concatenate(present)

    switch_bus = cells.position("switch", "bus")
    terminal, other_bus = _switch_ends(cells, switch_bus, terminals, terminal_bus)
    closed = cells.flag("switch", "closed")
    sources, attached = source_rows(cells), read_attached(cells)
    cells.raise_problems()
    switch_present = (
        np.append(terminal_present, False)[terminal] | bus_in_service[switch_bus] & bus_in_service[other_bus]
    )
    is_trafo, reactors = np.zeros(vertex_count, bool), np.zeros(vertex_count, bool)
    for table in filter(cells.size, (*TRAFO_TABLES, "impedance")):
        is_trafo[first_vertex[table] :][: cells.size(table)] = table in TRAFO_TABLES or joins_two_voltages(cells, table)
    reactors[first_vertex["line"] :][: cells.size("line")] = is_reactor(cells)
    return Wiring(
        first_vertex=first_vertex,
        vertex_count=vertex_count,
        bus_in_service=bus_in_service[:-1],
        bus_kv=cells.number("bus", "vn_kv"),
        is_trafo=is_trafo,
        is_reactor=reactors,
        terminals=terminals,
        terminal_bus=terminal_bus,
        terminal_vertex=np.concatenate(vertices),
        terminal_present=terminal_present,
        switch_bus=switch_bus,
        switch_terminal=terminal,
        switch_other_bus=other_bus,
        switch_present=switch_present,
        switch_closed=closed,
        switch_order=np.argsort(cells.rank("switch")),
        sources=sources,
        source_bus=np.concatenate([cells.position(table, "bus")[rows] for table, rows in sources.items()]),
        attached=attached,
    )


def _switch_ends(
    cells: Cells, switch_bus: np.ndarray, terminals: dict[str, np.ndarray], terminal_bus: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The terminal that each switch sits at, or the other bus of a bus-bus switch."""
    kinds = list(SWITCHED_TABLES)
    kind = cells.decode("switch", "et", lambda text: kinds.index(text) if text in kinds else EMPTY)
    cells.complain("switch", kind == EMPTY, "et", "is unknown", f"Enter one of {', '.join(kinds)}")
    terminal, other_bus = np.full(len(kind), EMPTY), np.full(len(kind), EMPTY)
    for code, table in enumerate(SWITCHED_TABLES.values()):
        own = kind == code
        if not own.any():
            continue
        element = cells.position("switch", "element", table, own)
        if table == "bus":
            other_bus[own] = element[own]
            continue
        own &= (element >= 0) & (switch_bus >= 0)
        in_service = np.append(cells.flag(table, "in_service"), False)[element]
        rows = np.flatnonzero(own)
        for end in terminals[table][:, element[rows]]:
            here = terminal_bus[end] == switch_bus[rows]
            terminal[rows[here]] = end[here]
        remedy = f"Enter one of the {table}'s buses"
        cells.complain(
            "switch", own & in_service & (terminal == EMPTY), "bus", f"is not an end of the switch's {table}", remedy
        )
    return terminal, other_bus
