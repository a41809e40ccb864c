"""Which feeder each bus belongs to."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.network.graph import Graph
from pp_reliability.network.wiring import Wiring, chain_ends, components

NO_FEEDER = "busbar"


def find_feeders(cells: Cells, wiring: Wiring, graph: Graph) -> tuple[np.ndarray, list[str]]:
    """Each bus's feeder, as a code into a list of names.

    A feeder is all that hangs together beyond a busbar, and is named after its first line; a closed ring is one
    feeder. A busbar belongs to the feeder that supplies its transformer, or else to ``NO_FEEDER``.
    """
    bus = np.concatenate([wiring.terminal_bus[graph.terminal_closed], wiring.couplers[0]])
    other = np.concatenate([wiring.terminal_vertex[graph.terminal_closed], wiring.couplers[1]])
    is_busbar = wiring.is_busbar
    border = is_busbar[bus]
    area = components(wiring.vertex_count, bus[~border], other[~border])
    root = area.max() + 1

    ends = wiring.terminals["line"]
    heads = np.flatnonzero((graph.terminal_closed[ends] & is_busbar[wiring.terminal_bus[ends]]).any(axis=0))
    given, texts = cells.text("line", "feeder_name")
    index = cells.frame("line").index.to_numpy()
    heads = heads[np.lexsort((index[heads], given[heads] == EMPTY))]
    heads = heads[np.sort(np.unique(area[wiring.first_vertex["line"] + heads], return_index=True)[1])]
    names = [
        f"line {label}" if code == EMPTY else texts[code]
        for label, code in zip(index[heads], given[heads], strict=True)
    ]
    code_of = {name: code for code, name in enumerate(dict.fromkeys([*names, NO_FEEDER]))}
    feeder = np.full(root + 1, EMPTY)
    feeder[area[wiring.first_vertex["line"] + heads]] = [code_of[name] for name in names]
    feeder[root] = code_of[NO_FEEDER]

    first = np.concatenate([area[bus[border]], area[wiring.source_bus]])
    second = np.concatenate([area[other[border]], np.full(len(wiring.source_bus), root)])
    links = coo_array((np.ones(len(first)), (first, second)), shape=(root + 1, root + 1))
    parent = breadth_first_order(links, root, directed=False)[1]
    above = np.where(feeder != EMPTY, np.arange(root + 1), np.where(parent < 0, root, parent))
    return feeder[chain_ends(above)[area[: cells.size("bus")]]], list(code_of)
