"""The ways in which a grid can fail."""

import numpy as np

from pp_reliability._jit import record
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import COMPONENT_TABLES, FAILING_TABLES
from pp_reliability.data.converted import is_link, joins_two_voltages
from pp_reliability.data.equivalent_format import size, take
from pp_reliability.data.failures import FailureData, note_typical_values, read_failure_data
from pp_reliability.data.laws import FIXED, LAW
from pp_reliability.data.typical import TypicalSet
from pp_reliability.data.weather import NORMAL, PLANNED
from pp_reliability.network.graph import Graph
from pp_reliability.network.grid import NO_EDGE, PLACE
from pp_reliability.network.phases import element_phases, own_phase_odds
from pp_reliability.network.wiring import Wiring

# A failing element. The parallel units of one row are several components.
COMPONENT = record(
    table=int,  # a position in COMPONENT_TABLES
    row=int,  # a position in the user's table
    split_row=int,  # a position in the table of SplitCells, and so in the wiring
)

# A mode is the permanent or the temporary fault of one component. A temporary one takes no time to repair.
MODE = record(
    component=int,
    place=int,
    cause=int,  # into weather.CAUSES
    rate_per_year=float,
    repair_h=float,  # with the search
    delay_h=float,  # what waiting for the weather adds to that on average
    adverse_share=float,  # of this mode and its twin together
    law=LAW,
    weather_bound=bool,
)

_FLAGS = ("planned", "all_phases_off", "temporary")  # of a place


def find_faults(
    cells: Cells, wiring: Wiring, graph: Graph, typical: TypicalSet, notes: Assumptions
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The failing components, their modes, and the distinct places of those. Modes at one place act alike."""
    components, modes, places = [np.zeros(0, COMPONENT)], [np.zeros(0, MODE)], [np.zeros(0, PLACE)]
    for table in FAILING_TABLES:
        if not cells.size(table):
            continue
        data = read_failure_data(cells, table, typical)
        rates = (data.permanent_rate * data.extent, data.temporary_rate * data.extent)
        if not (rates[0].any() or rates[1].any()):
            continue
        place, energised = locate(cells, wiring, graph, table)
        note_typical_values(cells, table, data, energised & (rates[0] > 0), notes)
        rows = np.flatnonzero(energised & (rates[0] + rates[1] > 0))
        first = sum(map(len, components))
        components.append(components_at(cells, table, rows))
        for temporary, rate in enumerate(rates):
            own = np.flatnonzero(rate[rows] > 0)
            mode = np.zeros(len(own), MODE)
            mode["component"] = first + own
            describe_modes(mode, data, rows[own], bool(temporary))
            modes.append(mode)
            places.append(place.take(rows[own]))
            places[-1]["temporary"] = temporary
            places[-1]["all_phases_off"] &= not temporary
    _note_never_failing(cells, wiring, notes)
    if size(graph.attached.faults):
        inner = _faults_of_equivalents(graph, sum(map(len, components)))
        for found, more in zip((components, modes, places), inner, strict=True):
            found.append(more)
    mode, place = joined(modes), joined(places)
    key = np.where(place["edge"] == NO_EDGE, place["a"], len(graph.node) + place["edge"])
    key = key * (place["phases"].max(initial=0) + 1) + place["phases"]
    for flag in _FLAGS:
        key = 2 * key + place[flag]
    _, distinct, mode["place"] = np.unique(key, return_index=True, return_inverse=True)
    return joined(components), mode, place.take(distinct)


def components_at(cells: Cells, table: str, rows: np.ndarray) -> np.ndarray:
    components = np.zeros(len(rows), COMPONENT)
    components["table"] = COMPONENT_TABLES.index(table)
    components["row"], components["split_row"] = cells.origin(table)[rows], rows
    return components


def _note_never_failing(cells: Cells, wiring: Wiring, notes: Assumptions) -> None:
    """These have no typical rate, so a load that only they could interrupt has perfect indices."""
    column = "failure_rate_per_year"

    def note(table: str, rows: np.ndarray, text: str, remedy: str = "Enter their rate and repair_time_h") -> None:
        if len(rows):
            without_rate = rows[np.isnan(cells.get(table, column)[rows])]
            notes.add("note", table, column, cells.labels(table, without_rate), text, remedy)

    note("bus", np.flatnonzero(wiring.bus_in_service), "busbars and other buses without a rate never fail")
    note("switch", np.flatnonzero(wiring.switch_present), "switches without a rate never fail")
    for table, rows in wiring.sources.items():
        note(table, rows, "sources without a rate never fail, so outages of the upstream grid are left out")
    if cells.size("impedance"):
        plain = ~joins_two_voltages(cells, "impedance") & ~is_link(cells, "impedance")
        rows = np.flatnonzero(plain & cells.flag("impedance", "in_service"))
        note("impedance", rows, "has no rate, so it never fails", "Enter one if it stands for a line or a transformer")


def _faults_of_equivalents(graph: Graph, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An LV equivalent is one component with many modes. Returns a place for each mode."""
    node = graph.part_node(graph.attached.faults)
    energised = graph.node["supplied"][node]
    faults = take(graph.attached.faults, energised)
    rows, own = np.unique(faults["row"], return_inverse=True)
    component, mode, place = np.zeros(len(rows), COMPONENT), np.zeros(len(own), MODE), np.zeros(len(own), PLACE)
    component["table"], component["row"], component["split_row"] = COMPONENT_TABLES.index("load"), rows, rows
    mode["component"] = first + own
    mode["rate_per_year"], mode["repair_h"] = faults["rate_per_year"], faults["repair_h"]
    for name in ("kind", "form", "scale"):
        mode["law"][name] = faults[f"law_{name}"]
    on_device = faults["device"] != EMPTY
    place["edge"] = np.where(on_device, np.count_nonzero(~graph.inner) + faults["device"], NO_EDGE)
    for end in "ab":
        place[end] = np.where(on_device, graph.edge[end][place["edge"]], node[energised])
    place["phases"] = own_phase_odds(graph.attached.faults)[1][energised]
    for flag in _FLAGS:
        place[flag] = faults[flag]
    mode["cause"] = np.where(faults["planned"], PLANNED, NORMAL)
    mode["weather_bound"], mode["adverse_share"] = faults["weather_bound"], faults["adverse_share"]
    return component, mode, place


def describe_modes(modes: np.ndarray, data: FailureData, rows: np.ndarray, temporary: bool) -> None:
    """Fill in the rates and repairs of these rows of a table."""
    modes["rate_per_year"] = (data.temporary_rate if temporary else data.permanent_rate)[rows] * data.extent[rows]
    if temporary:
        modes["law"] = (FIXED, 1.0, 1.0)
    else:
        modes["repair_h"], modes["law"] = data.repair_time_h[rows], data.law.take(rows)


def joined(arrays: list[np.ndarray]) -> np.ndarray:
    """Concatenate records. NumPy's own function would strip the dtype of its attributes, and copy field by field."""
    raw = np.dtype((np.void, arrays[0].dtype.itemsize))
    return np.concatenate([array.view(raw) for array in arrays]).view(arrays[0].dtype)


def locate(cells: Cells, wiring: Wiring, graph: Graph, table: str) -> tuple[np.ndarray, np.ndarray]:
    """The place of a fault on each row, and whether the row is energised. A unit that is no source has no place."""
    place = np.zeros(cells.size(table), PLACE)
    place["edge"], place["phases"] = NO_EDGE, element_phases(cells, wiring, graph, table)
    place["all_phases_off"], supplied = cells.filled(table, "all_phases_off"), graph.node["supplied"]
    if table == "switch":
        place["edge"] = graph.device_edge[: len(place)]
        place["a"], place["b"] = graph.edge["a"][place["edge"]], graph.edge["b"][place["edge"]]
        return place, wiring.switch_present & wiring.switch_closed & supplied[place["a"]]
    if table in wiring.first_vertex:
        place["a"] = place["b"] = graph.vertex_node[wiring.first_vertex[table] + np.arange(len(place))]
        return place, supplied[place["a"]]
    if table in wiring.sources:
        first = 0 if table == "ext_grid" else len(wiring.sources["ext_grid"])
        place["edge"][wiring.sources[table]] = graph.source_edge[first : first + len(wiring.sources[table])]
    return place, cells.flag(table, "in_service") & supplied[graph.vertex_node[cells.position(table, "bus")]]
