"""The losses of the branches that a reduction drops. They take up capacity of the MV grid, as the loads do."""

import copy
import warnings

import numpy as np
import pandapower as pp

from pp_reliability._types import Net
from pp_reliability.data.cells import EMPTY
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.equivalents.attach import adding_rows
from pp_reliability.equivalents.replace import Reduced, row_values
from pp_reliability.network.model import Model
from pp_reliability.network.wiring import BRANCH_ENDS


def with_load_flow(net: Net, demand_level: float | str | None) -> Net | None:
    """Return a copy with the results of ``runpp``, or None if that fails."""
    solved = copy.copy(net)
    for name in net:
        if name.startswith(("res_", "_")):
            solved[name] = copy.deepcopy(net[name])
    if isinstance(demand_level, float | int):
        solved.load = net.load.assign(scaling=net.load["scaling"] * demand_level)
    try:
        with warnings.catch_warnings(action="ignore"):
            pp.runpp(solved, numba=False)
    except Exception:  # pandapower raises all kinds. The check of the reduction then shows what the losses were worth.
        return None
    return solved


def add_losses(reduced: Reduced, solved: Net, cells: SplitCells, model: Model) -> None:
    """Give each equivalent's bus a shunt that draws what its dropped branches lose in the ``solved`` full net."""
    layout, net = reduced.layout, reduced.net
    piece_of = row_values(cells, model, np.where(layout.dropped, layout.piece, EMPTY))
    losses = np.zeros((len(layout.bus) + 1, 2))  # the last row takes those of the branches that stay
    for table in filter(cells.size, BRANCH_ENDS):
        results = solved[f"res_{table}"].reindex(cells.index(table))[["pl_mw", "ql_mvar"]]
        np.add.at(losses, piece_of[table][: len(results)], results.fillna(0.0).to_numpy())
    buses = cells.frame("bus").index[layout.bus]
    p_mw, q_mvar = losses[:-1].T / solved.res_bus["vm_pu"].reindex(buses).fillna(1.0).to_numpy() ** 2
    names = [f"losses in the {name}" for name in net.load["name"].tail(len(buses))]
    with adding_rows(net, "shunt", solved.shunt.index):
        pp.create_shunts(net, buses, q_mvar, p_mw, name=names)
