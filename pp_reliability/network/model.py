"""From a net to the model that every method works on."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pp_reliability._types import Label
from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import ALL_PHASES
from pp_reliability.data.checks import check_tables
from pp_reliability.data.columns import COMPONENT_TABLES, LOAD_TABLES
from pp_reliability.data.damage import DamageFunctions
from pp_reliability.data.demand import read_demand
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.data.profiles import ProfileLibrary, Profiles
from pp_reliability.data.typical import TypicalSet
from pp_reliability.data.units import Units
from pp_reliability.data.weather import Weather
from pp_reliability.errors import Problem
from pp_reliability.network import causes, phases, remarks, search
from pp_reliability.network.causes import Failures
from pp_reliability.network.elements import Elements
from pp_reliability.network.faults import find_faults
from pp_reliability.network.graph import Graph, build_graph
from pp_reliability.network.grid import EVERY_PHASE, Grid
from pp_reliability.network.protection import find_devices
from pp_reliability.network.units import find_units
from pp_reliability.network.wiring import Wiring, read_wiring


@dataclass(frozen=True)
class NetworkOptions:
    """See ``evaluate``."""

    model: str
    fault_shares: tuple[float, float, float] | None
    assume_protection: bool
    typical_values: TypicalSet
    profiles: Profiles | None
    damage: DamageFunctions
    weather: Weather | None
    crews_by_area: dict[str, int]


@dataclass
class Model:
    """All that a study needs, in arrays. It holds no reference to the net, so later edits cannot reach it."""

    grid: Grid
    parts: np.ndarray  # demand.PART, in the order of Grid.first_part
    components: np.ndarray  # faults.COMPONENT
    modes: np.ndarray  # faults.MODE
    sectors: list[str]
    profiles: dict[str, np.ndarray]
    load_factor: np.ndarray  # by row of the load tables
    damage: DamageFunctions
    typical_values: TypicalSet
    elements: Elements
    notes: Assumptions
    # Where the net's elements lie in the grid, for whatever maps an outcome back to them.
    wiring: Wiring
    devices: np.ndarray
    graph: Graph
    units: Units | None = None  # None unless a unit is grid-forming
    weather: Weather | None = None
    crews: dict[str, int] = field(default_factory=dict)  # by area; empty if there are as many as it takes
    crew_area: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # by component
    patrol_h: np.ndarray | None = None  # see search.patrol_hours

    @property
    def has_only_own_faults(self) -> bool:
        """Whether the modes are just those of ``find_faults``, as it gives them."""
        return not (self.weather or self.crews or self.patrol_h is not None or self.modes["cause"].any())

    @property
    def load_index(self) -> dict[str, pd.Index]:
        return {table: self.elements.index(table) for table in LOAD_TABLES}

    @cached_property
    def names(self) -> dict[str, pd.Series]:
        return {name: table["name"] for name, table in self.elements.tables.items() if "name" in table}

    @property
    def feeders(self) -> list[str]:
        return list(self.elements.of_loads(self.parts[:0], "feeder").categories)

    @cached_property
    def part_feeder(self) -> np.ndarray:
        return self.elements.of_loads(self.parts, "feeder").codes.astype(np.int64)

    @cached_property
    def element_of_component(self) -> np.ndarray:
        """Numbers the rows of the net that fail, in the order of their first components."""
        return pd.factorize(self.components["table"] << 40 | self.components["row"])[0]

    def rows_of(self, modes: np.ndarray) -> Iterator[tuple[str, tuple[Label, ...]]]:
        """The elements that have these modes, as each table with its labels."""
        components = self.components[np.unique(self.modes["component"][modes])]
        for code in np.unique(components["table"]):
            table = COMPONENT_TABLES[code]
            rows = pd.unique(components["row"][components["table"] == code])
            yield table, tuple(self.elements.index(table)[rows].tolist())

    def weighted(self, weights: np.ndarray) -> "Model":
        """The model in which these weights of the parts take the place of their customers."""
        parts = self.parts.copy()
        parts["customers"] = weights
        return replace(self, parts=parts)


def build_model(cells: SplitCells, options: NetworkOptions, notes: Assumptions) -> Model:
    """Check the net and convert it. Raises ``ReliabilityDataError`` with every problem that it finds."""
    net = cells.net
    with cells.unrecorded():
        check_tables(cells, notes)
    demand = read_demand(cells, ProfileLibrary(net, options.profiles), options.damage, notes)
    wiring = read_wiring(cells)
    devices = find_devices(cells, wiring, options.assume_protection, notes)
    graph = build_graph(wiring, devices)

    parts = demand.parts
    parts = parts[demand.in_service[parts["row"]] & graph.node["supplied"][graph.part_node(parts)]]
    if not parts["customers"].sum() > 0:
        problem = "no customer is supplied in the normal state"
        cells.problems.append(
            Problem("load", (), "", problem, "Add a load with customers, in service and joined to a source")
        )
    elif options.model == "three_phase":
        phases.trace_phases(cells, wiring, graph, parts)
    with cells.unrecorded():
        failures = Failures(*find_faults(cells, wiring, graph, options.typical_values, notes))
    failures = causes.with_other_causes(cells, wiring, graph, failures, options.typical_values, notes)
    components, modes, places = failures
    search.describe_operation(cells, devices, graph.edge)
    if (patrol_h := search.patrol_hours(cells, wiring, graph)) is not None:
        search.add_search(graph.edge, patrol_h, modes, places)
    modes = causes.with_weather(cells, failures, options.weather, notes)
    crews = options.crews_by_area
    crew_area = causes.crew_areas(cells, failures, list(crews)) if crews else np.zeros(0, np.int64)
    units = find_units(cells, wiring, graph, options.profiles, notes)
    cells.raise_problems()
    grid, parts = _assemble(graph, parts, places, options, notes)

    remarks.note_loads(cells, demand, np.bincount(parts["row"], minlength=len(demand.in_service)) > 0, notes)
    remarks.note_lines(cells, graph, notes)
    remarks.note_switches_in_series(cells, wiring, notes)
    if places["temporary"].any():
        remarks.note_reclosers(cells, devices, notes)
    return Model(
        grid=grid,
        parts=parts,
        components=components,
        modes=modes,
        sectors=demand.sectors,
        profiles=demand.profiles,
        load_factor=demand.load_factor,
        damage=options.damage,
        typical_values=options.typical_values,
        elements=Elements(cells, wiring, graph, components),
        notes=notes,
        wiring=wiring,
        devices=devices,
        graph=graph,
        units=units,
        weather=options.weather,
        crews=crews,
        crew_area=crew_area,
        patrol_h=patrol_h,
    )


def _assemble(
    graph: Graph, parts: np.ndarray, places: np.ndarray, options: NetworkOptions, notes: Assumptions
) -> tuple[Grid, np.ndarray]:
    """The grid, and the parts in its order. Where phases can make no difference, it is a single-line grid."""
    part_node = graph.part_node(parts)
    group, group_needs = np.zeros(len(parts), np.int64), np.full((graph.node["tier"].max() + 1, 1), ALL_PHASES)
    own_odds = phases.own_phase_odds(graph.attached.faults)[0]
    odds = np.zeros((8 + len(own_odds), 8))
    odds[:, ALL_PHASES] = 1.0
    three_phase = False
    if options.model == "three_phase" or own_odds[ALL_PHASES::8, :ALL_PHASES].any():
        group, group_needs = phases.phase_groups(graph.node, part_node, parts["phases"])
        three_phase = bool(
            (graph.edge["single_pole"] & graph.edge["protective"]).any() and (group_needs != ALL_PHASES).any()
        )
        if three_phase:
            odds[8:] = own_odds
    if options.model == "three_phase":
        if three_phase:
            odds[:8] = phases.phase_odds(options.fault_shares or typical.FAULT_SHARES)
        if options.fault_shares is None:
            text = f"faults involve one, two and three phases in the shares {typical.FAULT_SHARES} ({typical.OURS})"
            notes.note(text, "Pass fault_shares", "typical value")

    odds[EVERY_PHASE] = np.arange(8) == ALL_PHASES
    key = group * len(graph.node) + part_node
    before = np.cumsum(np.bincount(key + 1, minlength=group_needs.shape[1] * len(graph.node)))
    first_part = before.reshape(-1, len(graph.node))
    grid = Grid(
        graph.node,
        graph.edge,
        graph.chords,
        graph.barrier,
        first_part,
        group_needs,
        places,
        odds,
        three_phase,
        places[places["group"] > 0],
    )
    return grid, parts.take(np.argsort(key, kind="stable"))
