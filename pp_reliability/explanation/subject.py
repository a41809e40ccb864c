"""Which outage of which elements a story is about."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reliability._types import Label
from pp_reliability.data.cells import ALL_PHASES, Cells, phase_letters, phase_mask
from pp_reliability.data.columns import COMPONENT_TABLES, FAILING_TABLES
from pp_reliability.data.failures import read_failure_data
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.data.weather import ADVERSE, COMMON_MODE, NORMAL, PLANNED
from pp_reliability.errors import Problem, ReliabilityDataError
from pp_reliability.network.faults import MODE, locate
from pp_reliability.network.grid import NO_EDGE
from pp_reliability.network.model import Model
from pp_reliability.network.search import add_search
from pp_reliability.outage.cases import Case
from pp_reliability.outage.variants import member_operation, transfer_operation, trip_operation

_LACKING = {
    PLANNED: ("maintenance_per_year", "has no planned work while it has supply", "Enter it, and maintenance_time_h"),
    COMMON_MODE: ("common_mode", "has no common-mode faults while it has supply", "Name its group and that one's rate"),
}


class Subject(NamedTuple):
    """The elements that are out together, in the order of their repairs."""

    names: list[tuple[str, Label, int]]  # the table, the index and the unit, as in tables.Device
    places: np.ndarray
    repairs_h: np.ndarray
    rate_per_year: float
    energised: bool = True

    def case(self, repaired: int, phases: int, failing: Iterable[int]) -> Case:
        """Once so many of them are repaired."""
        first, *others = self.places[repaired:]
        members = (member_operation(int(place["member"])) for place in others)
        return Case(first.item(), phases, failing=frozenset([*failing, *members]))


def row_of(cells: Cells, element: str, index: Label) -> int:
    if element not in COMPONENT_TABLES:
        raise ReliabilityDataError(f"{element!r} is no element that can fail. Use one of {', '.join(FAILING_TABLES)}.")
    if not pd.api.types.is_scalar(index):
        raise ReliabilityDataError(f"explain tells of one fault: give one index of net.{element}, not {index!r}.")
    row = int(cells.index(element).get_indexer([index])[0])
    if row < 0:
        raise ReliabilityDataError([Problem(element, (index,), "", "no such row", f"Use an index of net.{element}")])
    return row


def single_out(model: Model, element: str, row: int) -> Model:
    """The model in which nothing fails but this element and its common-mode group."""
    component, groups = model.components.take(model.modes["component"]), model.grid.place["group"][model.modes["place"]]
    is_own = (component["table"] == COMPONENT_TABLES.index(element)) & (component["row"] == row)
    modes = model.modes[is_own | np.isin(groups, groups[is_own & (groups > 0)])]
    places, modes["place"] = model.grid.place.take(modes["place"]), np.arange(len(modes))
    return replace(model, grid=model.grid._replace(place=places), modes=modes)


def own_faults(model: Model) -> np.ndarray:
    """The modes of the elements' own faults, the most frequent first. One for normal weather stands for its twin."""
    modes, twins = model.modes.copy(), np.flatnonzero(model.modes["cause"] == ADVERSE)
    modes["rate_per_year"][twins - 1] += modes["rate_per_year"][twins]
    modes = modes[modes["cause"] == NORMAL]
    return modes[np.argsort(-modes["rate_per_year"], kind="stable")]


def unit_count(cells: SplitCells, element: str, row: int) -> int:
    """How many parallel units of this row fail one by one; 1 for any other row."""
    return int(np.count_nonzero(cells.origin(element) == row))


def _name(cells: SplitCells, table: str, split_row: int) -> tuple[str, Label, int]:
    return table, cells.labels(table, np.array([split_row]))[0], int(cells.unit(table)[split_row])


def own_fault(cells: SplitCells, model: Model, element: str, row: int, temporary: bool | None) -> Subject:
    """Of an LV equivalent's many faults, the most frequent one. Of parallel units the first, at the rate of all."""
    modes, name = own_faults(model), _name(cells, element, row)
    places = model.grid.place.take(modes["place"])
    temporary = bool(len(places) and places["temporary"].all()) if temporary is None else bool(temporary)
    if len(told := np.flatnonzero(places["temporary"] == temporary)[:1]):
        rate_per_year = modes["rate_per_year"][told].item() * unit_count(cells, element, row)
        return Subject([name], places.take(told), modes["repair_h"][told], rate_per_year)
    if element == "load":
        remedy = "Name a line, a transformer or the like; a load fails only if it is an LV equivalent"
        raise ReliabilityDataError([Problem(element, name[1:2], "", "has no such faults", remedy)])
    everywhere, energised = locate(cells, model.wiring, model.graph, element)
    place, mode = everywhere.take([row]), np.zeros(1, MODE)
    place["temporary"] = temporary
    mode["repair_h"] = 0.0 if temporary else read_failure_data(cells, element, model.typical_values).repair_time_h[row]
    if not energised[row]:
        place["a"], place["b"], place["edge"] = 0, 0, NO_EDGE
    elif model.patrol_h is not None:
        add_search(model.grid.edge, model.patrol_h, mode, place)
    return Subject([name], place, mode["repair_h"], 0.0, bool(energised[row]))


def other_outage(cells: SplitCells, model: Model, element: str, row: int, cause: int) -> Subject:
    """The planned work on its first unit, or the common-mode fault of its group."""
    chosen = np.flatnonzero(model.modes["cause"] == cause)
    if not len(chosen):
        raise ReliabilityDataError([Problem(element, cells.labels(element, np.array([row])), *_LACKING[cause])])
    chosen = chosen[np.argsort(model.modes["repair_h"][chosen], kind="stable")]
    rate_per_year = float(model.modes["rate_per_year"][chosen[0]])
    if cause == PLANNED:
        chosen, rate_per_year = chosen[:1], rate_per_year * unit_count(cells, element, row)
    modes = model.modes.take(chosen)
    members = model.components[modes["component"]][["table", "split_row"]].tolist()
    names = [_name(cells, COMPONENT_TABLES[table], split_row) for table, split_row in members]
    return Subject(names, model.grid.place.take(chosen), modes["repair_h"], rate_per_year)


def faulted_phases(model: Model, own: int, three_phase: bool, phases: str | None) -> int:
    """``own`` are those of the place; it has none if the outage always takes all."""
    if phases is None:
        return own if model.grid.three_phase and own else ALL_PHASES
    if not three_phase:
        raise ReliabilityDataError("phases needs model='three_phase'.")
    if not own:
        raise ReliabilityDataError("This outage always takes all phases: leave out phases.")
    mask = phase_mask(phases.lower()) if isinstance(phases, str) else 0
    if mask <= 0 or mask & ~own:
        raise ReliabilityDataError(f"phases={phases!r} cannot be used: give some of {phase_letters(own)!r}.")
    return mask


def failing_operations(cells: Cells, model: Model, switches: Iterable[Label]) -> dict[int, int]:
    """By the edge of each of these switches, the operation that fails."""
    labels: list[Label] = list(switches) if pd.api.types.is_list_like(switches) else [switches]
    found = {}
    for label in labels:
        row = row_of(cells, "switch", label)
        edge, closed = int(model.graph.device_edge[row]), model.devices["closed"][row]
        column = "trip_probability" if closed else "transfer_probability"
        if edge == NO_EDGE or model.grid.edge[column][edge] == 1.0:
            remedy = f"Give it a {column} below 1, or take it out of failing_switches"
            raise ReliabilityDataError([Problem("switch", (label,), column, "this switch never fails to work", remedy)])
        if closed:  # of parallel units, that of the first
            found[edge] = trip_operation(edge)
        else:
            ties = model.graph.device_edge[np.flatnonzero(cells.origin("switch") == row)].tolist()
            found |= {tie: transfer_operation(tie) for tie in ties}
    return found
