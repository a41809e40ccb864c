"""The equivalent of a whole net."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import Cells
from pp_reliability.data.checks import require_net
from pp_reliability.data.columns import UNIT_TABLES
from pp_reliability.data.equivalent_format import size, table
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.equivalents.condense import Condenser, NoEquivalentError
from pp_reliability.equivalents.equivalent import Equivalent
from pp_reliability.equivalents.tables import Piece, rated_mva
from pp_reliability.errors import AssumptionWarning, ReliabilityDataError
from pp_reliability.network.grid import NO_EDGE, Grid
from pp_reliability.network.model import Model
from pp_reliability.options import Options, takes_options
from pp_reliability.outage.restoration.step import RestorationOptions
from pp_reliability.outage.rule import Rule
from pp_reliability.outage.single import single_faults
from pp_reliability.results.result import basis_of
from pp_reliability.study import read_rule, run


@takes_options
def equivalent(lv_net: Net, **options: Any) -> Equivalent:
    """One component that stands for this net in an MV study. The options are those of ``evaluate``.

    It covers all that fails in the net, so the MV/LV transformer is in it if the net's source is on the MV side.
    The bus that it is attached to takes the place of the source. The net is not changed.
    """
    settings = replace(Options.of(options), weather=None, crews=None)  # they act in the study that uses it
    require_net(lv_net)
    cells = SplitCells(lv_net)
    model = read_rule(lv_net, settings, cells=cells).model
    place = model.grid.place[model.modes["place"]]
    modes = model.modes[(place["a"] != 0) | (place["edge"] != NO_EDGE)]  # a unit that is no source fails nowhere
    model = replace(model, modes=modes, units=None, notes=Assumptions(model.notes))
    basis = basis_of(run(Rule.of(cells, model, settings.part(RestorationOptions)), settings))
    own = np.flatnonzero(model.grid.place["group"][modes["place"]] == 0)  # common-mode faults are in the totals
    patrols = np.arange(cells.size("line") + size(model.graph.attached.patrols))
    parts, edges = np.arange(len(model.parts)), np.arange(len(model.grid.edge))
    whole = Piece(parts, own, edges, patrols, 0, table("ports", 0), rated_mva(cells).sum())
    try:
        made = Condenser(cells, model, settings, basis.work.totals.part).condense(whole)
    except NoEquivalentError as error:
        raise ReliabilityDataError(f"One component cannot stand for this net: {error}.") from None
    remarks = _remarks(cells, model, made)
    if basis.rule.asked_alone.any():
        remarks.append("Restoration beyond switching counts for its own faults only: set it up in the MV study too.")
    if options.get("weather") or options.get("crews"):
        remarks.append("Its figures hold no waiting for weather or crews: pass those to the study that uses it.")
    warn(basis.model.notes, remarks)
    return made


def warn(notes: Assumptions, remarks: list[str]) -> None:
    """One warning, for the caller's caller."""
    if count := sum(note.kind != "note" for note in notes):
        remarks = [f"{count} {'assumption' if count == 1 else 'assumptions'} made; evaluate lists them.", *remarks]
    if remarks:
        warnings.warn(" ".join(remarks), AssumptionWarning, stacklevel=3)


def _remarks(cells: Cells, model: Model, made: Equivalent) -> list[str]:
    remarks, source_edge = [], model.graph.source_edge
    if len(source_edge) > 1:
        remarks.append(f"The net's {len(source_edge)} sources count as one: a fault in the MV net takes them all.")
    at_source = np.isin(model.grid.place["edge"], source_edge)
    if at_source.any():
        remarks.append("The source's own failures are included; do not count them again in the MV net.")
    if made.includes_transformer and _reach(model.grid, model.grid.edge["b"][source_edge], ~at_source):
        remarks.append("Some faults reach the source's bus; once attached, they interrupt nobody else.")
    if model.grid.place["group"].any():
        remarks.append("Common-mode faults are kept in the means alone; reduce_lv keeps them as they are.")
    units = [
        name for name in (*UNIT_TABLES, "asymmetric_sgen") if cells.size(name) > len(model.wiring.sources.get(name, ()))
    ]
    if units:
        remarks.append(f"Generation and storage ({', '.join(units)}) are left out; add them to the MV net.")
    return remarks


def _reach(grid: Grid, nodes: np.ndarray, places: np.ndarray) -> bool:
    """Whether a fault at one of these places can interrupt one of the nodes. Each node stands in for its loads."""
    every_node = {"first_part": np.arange(len(grid.node))[None], "group_needs": grid.group_needs[:, :1]}
    chances = single_faults(grid._replace(place=grid.place[places], three_phase=False, **every_node)).chances
    return bool(((chances["lo"] <= nodes[:, None]) & (nodes[:, None] < chances["hi"])).any())
