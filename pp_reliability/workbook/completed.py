"""The reliability columns with the values that a study would use in their empty cells."""

from typing import Any

import numpy as np

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.attributes import typed_column
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.checks import check_tables, require_net
from pp_reliability.data.columns import BY_NAME, FAILING_TABLES, LOAD_TABLES, TABLES, UNIT_TABLES, columns_of
from pp_reliability.data.demand import read_demand, table_rows
from pp_reliability.data.failures import rate_columns, read_failure_data
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.data.profiles import ProfileLibrary, Profiles
from pp_reliability.data.transformer_kinds import is_protected
from pp_reliability.data.typical import DEFAULT_SET, ISLAND_TIME_H, RECLOSE_TIME_S, REPAIR_STD_OVER_MEAN, typical_set
from pp_reliability.network.protection import RECLOSER, find_devices
from pp_reliability.network.wiring import read_wiring

COMPLETING_OPTIONS = ("assume_protection", "typical", "profiles")  # those of a study that decide what fills a cell


def add_reliability_data(
    net: Net, *, assume_protection: bool = True, typical: str = DEFAULT_SET, profiles: Profiles | None = None
) -> None:
    """Fill the net's empty reliability cells with the values that ``evaluate`` would use, ready to edit.

    Cells that hold a value keep it. A switch that serves as assumed protection gets that kind; pass
    ``assume_protection=False`` if you evaluate that way. No switch is added to the net. ``typical`` is "cineldi" or
    "rbts", as in ``evaluate``.
    """
    completed = completed_columns(net, assume_protection=assume_protection, typical=typical, profiles=profiles)
    for table, columns in completed.items():
        for name, values in columns.items():
            net[table][name] = values


def completed_columns(
    net: Net, *, assume_protection: bool = True, typical: str = DEFAULT_SET, profiles: Profiles | None = None
) -> dict[str, dict[str, Any]]:
    """Each table's columns as ``add_reliability_data`` leaves them. The net is not changed."""
    require_net(net)
    entries = typical_set(typical)
    cells, notes = Cells(net), Assumptions()
    check_tables(cells, notes)
    demand = read_demand(cells, ProfileLibrary(net, profiles), None, notes)
    units = SplitCells(net)  # parallel units need devices of their own, and the user's rows come first
    wiring = read_wiring(units)
    found = find_devices(units, wiring, assume_protection, notes)
    cells.problems += units.problems
    devices, assumed = found[: cells.size("switch")], found[units.size("switch") :]

    derived: dict[tuple[str, str], np.ndarray] = {
        ("switch", "protection"): devices["kind"],
        ("switch", "switching_time_h"): devices["time_h"],
        ("switch", "remote_controlled"): devices["remote"],
        ("switch", "single_pole"): devices["single_pole"],
        ("switch", "reclose_time_s"): np.where(devices["kind"] == RECLOSER, RECLOSE_TIME_S, np.nan),
    }
    for table in FAILING_TABLES:
        data = read_failure_data(cells, table, entries)
        derived[table, rate_columns(table)[0]] = data.permanent_rate
        derived[table, "repair_time_h"] = data.repair_time_h
        derived[table, "repair_std_h"] = np.where(data.takes_std, data.repair_time_h * REPAIR_STD_OVER_MEAN, np.nan)
    for table in BY_NAME["protected"].tables:
        protected = is_protected(cells, table)
        # No value of the cell says that a regulator has a device at its busbar alone.
        heads_feeder = ~protected & np.isin(wiring.terminals[table][:, : len(protected)], assumed["terminal"]).any(
            axis=0
        )
        derived[table, "protected"] = np.where(heads_feeder, EMPTY, protected)
    for table in LOAD_TABLES:
        rows = table_rows(cells, table)
        derived[table, "load_factor"] = np.where(demand.in_service[rows], demand.load_factor[rows], np.nan)
    for table in UNIT_TABLES:
        derived[table, "island_time_h"] = np.where(cells.filled(table, "grid_forming"), ISLAND_TIME_H, np.nan)

    return {
        table: {
            name: typed_column(cells, table, column, derived.get((table, name), column.default))
            for name, column in columns_of(table).items()
            if (table, name) in derived or column.default is not None
        }
        for table in TABLES
        if table in net
    }
