"""What a user should know about how the net was read."""

import numpy as np

from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import LOAD_TABLES
from pp_reliability.data.demand import Demand, table_rows
from pp_reliability.network.graph import Graph
from pp_reliability.network.protection import RECLOSER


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


def note_lines(cells: Cells, graph: Graph, notes: Assumptions) -> None:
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
    if len(in_service) > 3 and (cells.number("line", "length_km") == 1.0).all():
        by_type = in_service & np.isnan(cells.get("line", "failure_rate_per_km_year"))
        text = "every line is 1 km long, which looks like a placeholder; failure rates are per km"
        notes.add("check", "line", "length_km", cells.labels("line", by_type), text, "Enter the real lengths")


def note_reclosers(cells: Cells, devices: np.ndarray, notes: Assumptions) -> None:
    """For a grid with temporary faults."""
    switches = devices[: cells.size("switch")]
    untimed = switches["present"] & (switches["kind"] == RECLOSER) & np.isnan(cells.get("switch", "reclose_time_s"))
    text = f"recloses after {typical.RECLOSE_TIME_S:g} s ({typical.OURS})"
    notes.add("typical value", "switch", "reclose_time_s", cells.labels("switch", untimed), text, "Enter its dead time")
