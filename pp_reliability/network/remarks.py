"""What a user should know about how the net was read."""

import numpy as np
import pandas as pd

from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import LOAD_TABLES
from pp_reliability.data.converted import (
    all_lengths_are_placeholders,
    has_placeholder_length,
    is_reactor,
    joins_two_voltages,
    looks_like_reactor,
)
from pp_reliability.data.demand import Demand, table_rows
from pp_reliability.data.line_kinds import CABLE, line_kinds
from pp_reliability.data.parallel_rows import PARALLEL_TABLES, SplitCells
from pp_reliability.data.transformer_kinds import is_protected
from pp_reliability.network.graph import Graph
from pp_reliability.network.protection import RECLOSER
from pp_reliability.network.wiring import Wiring

_LONGEST_KM_PER_KV = 10
_FOR_A_BANK = "For a bank of single-phase units, keep one row with parallel=1 and their summed sn_mva and rates"


def note_loads(cells: Cells, demand: Demand, counted: np.ndarray, notes: Assumptions) -> None:
    """``counted`` masks the rows that enter the indices."""
    for table in filter(cells.size, LOAD_TABLES):
        active, own = demand.in_service[table_rows(cells, table)], counted[table_rows(cells, table)]
        left_out = "is left out of the indices, and its results are NaN"
        notes.add("left out", table, "in_service", cells.labels(table, ~active), f"out of service: {left_out}")
        rows = cells.labels(table, active & ~own)
        notes.add(
            "left out", table, "bus", rows, f"has no supply in the normal state: {left_out}", "Connect it to a source"
        )
        rows = cells.labels(table, own & np.isnan(cells.get(table, "customers")))
        notes.add("typical value", table, "customers", rows, "counts as one customer", "Enter the number of customers")
        rows = cells.labels(table, own & (cells.get(table, "sector") == EMPTY))
        notes.add("note", table, "sector", rows, "is priced as residential", "Enter its sector")
        rows = cells.labels(
            table, own & np.isnan(cells.get(table, "load_factor")) & (cells.get(table, "profile") == EMPTY)
        )
        notes.add(
            "note",
            table,
            "load_factor",
            rows,
            "its power is taken as its mean demand",
            "Enter load_factor if it is a peak",
        )


def note_lines(cells: SplitCells, graph: Graph, notes: Assumptions) -> None:
    _note_branches(cells, notes)
    if "opendss_import" in cells.net:
        _note_opendss(cells, notes)
    if not cells.size("line"):
        return
    in_service = cells.flag("line", "in_service")
    supplied = graph.node["supplied"][graph.vertex_node]
    spare = ~in_service & supplied[cells.position("line", "from_bus")] & supplied[cells.position("line", "to_bus")]
    text = "out of service between two supplied buses: it looks like a tie, but is absent and restores nobody"
    remedy = (
        "To make it a tie, set in_service=True and add pp.create_switch(net, bus, line, 'l', closed=False) at one end; "
        "the feeders need closed switches too, to isolate a fault"
    )
    notes.add("check", "line", "in_service", cells.labels("line", spare), text, remedy)
    _note_lengths(cells, in_service & ~is_reactor(cells), notes)
    _note_kinds(cells, in_service & ~is_reactor(cells), notes)
    text = "was a series reactor in OpenDSS, so it counts as part of its busbar and by default never fails"
    notes.add("check", "line", "", cells.labels("line", in_service & is_reactor(cells)), text, "Enter a rate if it can")
    text = "joins two voltages, but counts as a line"
    rows = cells.labels("line", in_service & joins_two_voltages(cells, "line"))
    notes.add("check", "line", "to_bus", rows, text, "Correct vn_kv of its buses, or make it a transformer")
    if not is_reactor(cells).any():
        alike = in_service & looks_like_reactor(cells)
        if alike.any() and not alike[in_service].all():
            alike &= cells.hint("line", "x_ohm_per_km") > 20 * cells.hint("line", "r_ohm_per_km")
            text = "looks like a series reactor that a converter made a line of 1 km, but fails like a line"
            notes.add("check", "line", "", cells.labels("line", alike), text, "Make it an impedance")


def _note_kinds(cells: Cells, lines: np.ndarray, notes: Assumptions) -> None:
    """A line's kind chooses its typical values. Where it needs none, the kind only tells whether storms affect it."""
    kind, guessed_from = line_kinds(cells)
    if not guessed_from:
        return
    remedy = "Set its type to 'cs' or 'ol'"
    needs_values = cells.gaps("line", "failure_rate_per_km_year") | cells.gaps("line", "repair_time_h")
    for evidence, guessed in guessed_from.items():
        cables = lines & guessed & (kind == CABLE)
        text = f"has no type, but the {evidence} of a cable, so it counts as one"
        notes.add("check", "line", "type", cells.labels("line", cables & needs_values), text, remedy)
        notes.add("note", "line", "type", cells.labels("line", cables & ~needs_values), text, remedy)
    text = "has no type, and nothing shows what it is, so it counts as an overhead line"
    notes.add("note", "line", "type", cells.labels("line", lines & (kind == EMPTY) & needs_values), text, remedy)


def _note_opendss(cells: Cells, notes: Assumptions) -> None:
    text = "OpenDSS's converter drops fuses, reclosers, relays, generators, phases and customer counts"
    notes.note(text, "Add the devices to net.switch, and the rest to the reliability columns", "check")
    if cells.size("trafo"):
        ends = pd.DataFrame({end: cells.position("trafo", end) for end in ("hv_bus", "lv_bus")})
        in_service, protected = cells.flag("trafo", "in_service"), is_protected(cells, "trafo")
        side_by_side = ends.assign(in_service=in_service).duplicated(keep=False).to_numpy() & in_service
        text = "counts as backed up by its parallel neighbours, which is wrong for a bank of single-phase units"
        notes.add("check", "trafo", "", cells.labels("trafo", side_by_side & protected), text, _FOR_A_BANK)
        text = "is taken for one of a bank of single-phase units, so its faults take out the whole bank"
        remedy = "Set protected if its neighbours back it up"
        notes.add("check", "trafo", "", cells.labels("trafo", side_by_side & ~protected), text, remedy)


def _note_lengths(cells: Cells, lines: np.ndarray, notes: Assumptions) -> None:
    """Failure rates are per km, so a length that is a placeholder or in metres spoils every index."""
    length_km, remedy = cells.number("line", "length_km"), "Enter the real lengths, in km"
    text = "is 0 km long, so it never fails: failure rates are per km"
    notes.add("check", "line", "length_km", cells.labels("line", lines & (length_km == 0)), text, remedy)
    voltage_kv = cells.number("bus", "vn_kv")[cells.position("line", "from_bus")]
    too_long = (voltage_kv > 0) & (length_km > _LONGEST_KM_PER_KV * np.maximum(voltage_kv, 1.0))
    text = f"is over {_LONGEST_KM_PER_KV} km long for each kV, which looks like metres; failure rates are per km"
    notes.add("check", "line", "length_km", cells.labels("line", lines & too_long), text, remedy)
    if all_lengths_are_placeholders(cells):
        text = "every line is 1 km long, which looks like a placeholder; failure rates are per km"
    else:
        text = "is 1 km long, which CIM's converter enters for a line without a length; failure rates are per km"
    by_type = lines & has_placeholder_length(cells) & cells.gaps("line", "failure_rate_per_km_year")
    notes.add("check", "line", "length_km", cells.labels("line", by_type), text, remedy)


def _note_branches(cells: SplitCells, notes: Assumptions) -> None:
    for table in filter(cells.size, PARALLEL_TABLES):
        rows = cells.labels(table, cells.flag(table, "in_service") & (cells.number(table, "parallel", 1.0) > 1))
        text = "its rate is multiplied by parallel, and one fault takes out all its circuits"
        notes.add("note", table, "parallel", rows, text, "Give a circuit with its own switches its own row")
        text = "its parallel units fail one by one, each with protection of its own and a copy of the row's switches"
        remedy = _FOR_A_BANK if table == "trafo" else "Give the row a common_mode if they also fail together"
        notes.add("note", table, "parallel", cells.labels(table, cells.unit(table) == 1), text, remedy)
        rows = cells.labels(table, cells.flag(table, "in_service") & (cells.number(table, "parallel", 1.0) == 0))
        notes.add("check", table, "parallel", rows, "is 0, so it carries supply but never fails", "Enter 1 or more")
    if cells.size("impedance"):
        rows = cells.labels("impedance", cells.flag("impedance", "in_service") & joins_two_voltages(cells, "impedance"))
        text = "joins two voltages, so it counts as a transformer: MATPOWER's converter makes such impedances"
        notes.add("check", "impedance", "", rows, text, "Otherwise set its failure_rate_per_year and protected")
    rows = cells.labels("bus", cells.flag("bus", "in_service") & (cells.number("bus", "vn_kv") == 0))
    text = "has no voltage, so typical values and assumed protection are those of low voltage"
    notes.add("check", "bus", "vn_kv", rows, text, "Enter its nominal voltage")


def note_switches_in_series(cells: Cells, wiring: Wiring, notes: Assumptions) -> None:
    """A net does not say in which order the switches at one end of a branch stand."""
    at_ends = wiring.switch_present & (wiring.switch_terminal != EMPTY)
    count = np.bincount(wiring.switch_terminal[at_ends], minlength=len(wiring.terminal_bus) + 1)
    shares_end = at_ends & (count[wiring.switch_terminal] > 1)
    in_series = wiring.switch_order[shares_end[wiring.switch_order]]
    first = in_series[np.unique(wiring.switch_terminal[in_series], return_index=True)[1]]
    text = "is in series with another switch at one end of a branch, and is taken to be next to the bus"
    remedy = "Give the lowest index to the one next to the bus, or put a bus between them"
    notes.add("note", "switch", "bus", cells.labels("switch", np.sort(first)), text, remedy)


def note_reclosers(cells: Cells, devices: np.ndarray, notes: Assumptions) -> None:
    """For a grid with temporary faults."""
    switches = devices[: cells.size("switch")]
    untimed = switches["present"] & (switches["kind"] == RECLOSER) & np.isnan(cells.get("switch", "reclose_time_s"))
    text = f"recloses after {typical.RECLOSE_TIME_S:g} s ({typical.OURS})"
    notes.add("typical value", "switch", "reclose_time_s", cells.labels("switch", untimed), text, "Enter its dead time")
