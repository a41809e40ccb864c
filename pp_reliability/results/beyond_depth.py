"""The loads whose indices are 0 only because of an enumeration's depth."""

import numpy as np

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.columns import LOAD_TABLES
from pp_reliability.data.demand import table_rows
from pp_reliability.data.weather import PLANNED
from pp_reliability.network.model import Model
from pp_reliability.network.wiring import components
from pp_reliability.results.indices import row_count
from pp_reliability.results.totals import COUNT
from pp_reliability.results.work import Enumerated, Work


def note_loads_beyond_depth(model: Model, work: Work, momentary_h: float) -> Assumptions:
    """Name the loads that have no sustained interruption, though more outages at once would cut them off."""
    notes = Assumptions()
    if not isinstance(work, Enumerated):
        return notes
    row, cells, depth = model.parts["row"], model.elements.cells, work.depth or 1
    interrupted = np.bincount(row, work.totals.part[:, COUNT] > 0, row_count(model)) > 0
    if interrupted[row].all():
        return notes
    exposed = np.bincount(row, _can_be_cut_off(model, momentary_h), row_count(model)) > 0
    text = f"can be interrupted only by overlapping outages that depth {depth} leaves out, so its indices are too good"
    for table in LOAD_TABLES:
        rows = cells.labels(table, (exposed & ~interrupted)[table_rows(cells, table)])
        notes.add("note", table, "", rows, text, f"Pass depth={depth + 1}, or method='multilevel'")
    return notes


def _can_be_cut_off(model: Model, momentary_h: float) -> np.ndarray:
    """By part: whether each of its paths from the sources holds an element with lasting faults."""
    modes, edge = model.modes, model.grid.edge
    lasting = (modes["repair_h"] > momentary_h) & (modes["cause"] != PLANNED)
    places = model.grid.place[modes["place"][lasting]]
    fails = np.zeros(len(model.grid.node), bool)
    fails[places["a"]] = fails[places["b"]] = True
    fails[0] = False  # it stands behind the sources, which fail at their edges
    sound = edge["closed"] & ~fails[edge["a"]] & ~fails[edge["b"]] & ~np.isin(np.arange(len(edge)), places["edge"])
    area = components(len(fails), edge["a"][sound], edge["b"][sound])
    return area[model.graph.part_node(model.parts)] != area[0]
