"""Who is behind each load: customers, mean demand, sector, profile and phases."""

from dataclasses import dataclass

import numpy as np

from pp_reliability._jit import record
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import ALL_PHASES, EMPTY, Cells
from pp_reliability.data.columns import BY_NAME, LOAD_TABLES
from pp_reliability.data.damage import DamageFunctions
from pp_reliability.data.profiles import ProfileLibrary

# A part is a group of customers who share a sector, a profile and every interruption. A plain load is one part.
# ``row`` counts through net.load and then net.asymmetric_load. ``profile`` is EMPTY for constant demand.
PART = record(row=int, bus=int, customers=float, demand_mw=float, sector=int, profile=int, priority=float, phases=int)


@dataclass
class Demand:
    """The parts of all loads, in service or not, with the sectors and profiles that they refer to."""

    parts: np.ndarray
    in_service: np.ndarray  # by row
    load_factor: np.ndarray  # by row
    sectors: list[str]
    profiles: dict[str, np.ndarray]


def read_demand(cells: Cells, library: ProfileLibrary, damage: DamageFunctions | None, notes: Assumptions) -> Demand:
    """Read both load tables. With ``damage``, each sector must have a function."""
    sectors: list[str] = []
    profiles: dict[str, np.ndarray] = {}
    parts = np.zeros(sum(cells.size(table) for table in LOAD_TABLES), PART)
    parts["row"] = np.arange(len(parts))
    in_service, load_factor = np.zeros(len(parts), bool), np.ones(len(parts))
    for table in filter(cells.size, LOAD_TABLES):
        rows = table_rows(cells, table)
        own = parts[rows]
        active = in_service[rows] = cells.flag(table, "in_service")
        own["bus"] = cells.position(table, "bus")
        own["customers"] = cells.filled(table, "customers")
        own["priority"] = cells.filled(table, "priority")
        own["sector"] = _sectors(cells, table, active, damage, sectors)
        own["profile"] = _profiles(cells, table, active, library, profiles, notes)
        power_mw, own["phases"] = _power(cells, table)
        given = cells.get(table, "load_factor")
        means = np.array([*(factors.mean() for factors in profiles.values()), 1.0])
        load_factor[rows] = np.where(np.isnan(given), means[own["profile"]], given)
        own["demand_mw"] = np.maximum(power_mw, 0.0) * load_factor[rows]
        text = "feeds in, so it counts with no demand"
        notes.add(
            "check", table, "p_mw", cells.labels(table, active & (power_mw < 0)), text, "Model generation as sgen"
        )
    return Demand(parts, in_service, load_factor, sectors, profiles)


def table_rows(cells: Cells, table: str) -> slice:
    """Where a load table lies in the joint numbering of rows."""
    start = 0 if table == "load" else cells.size("load")
    return slice(start, start + cells.size(table))


def _power(cells: Cells, table: str) -> tuple[np.ndarray, np.ndarray]:
    """Each load's active power in MW, and the phases that it needs."""
    scaling = cells.number(table, "scaling", 1.0)
    if table == "load":
        return cells.number(table, "p_mw") * scaling, cells.filled(table, "phase")
    active = np.array([cells.number(table, f"p_{phase}_mw") for phase in "abc"])
    reactive = np.array([cells.number(table, f"q_{phase}_mvar", 0.0) for phase in "abc"])
    phases = np.array([1, 2, 4]) @ ((active != 0) | (reactive != 0))
    return active.sum(axis=0) * scaling, np.where(phases == 0, ALL_PHASES, phases)


def _sectors(
    cells: Cells, table: str, active: np.ndarray, damage: DamageFunctions | None, known: list[str]
) -> np.ndarray:
    codes, texts = cells.text(table, "sector")
    sector = np.zeros(len(codes), np.int64)
    for code, name in [*enumerate(texts), (EMPTY, str(BY_NAME["sector"].default))]:
        rows, name = active & (codes == code), name.lower()
        if not rows.any():
            continue
        if damage is not None and name not in damage.sectors:
            remedy = f"Use one of {', '.join(damage.sectors)}, or pass damage_functions that include it"
            cells.complain(table, rows, "sector", f"the sector {name!r} has no damage function", remedy)
        if name not in known:
            known.append(name)
        sector[rows] = known.index(name)
    return sector


def _profiles(
    cells: Cells,
    table: str,
    active: np.ndarray,
    library: ProfileLibrary,
    known: dict[str, np.ndarray],
    notes: Assumptions,
) -> np.ndarray:
    codes, names = cells.text(table, "profile")
    profile = np.full(len(names) + 1, EMPTY)
    remedy = "Pass it in profiles= or net.load_profiles, or empty the cell (Excel and select_subnet drop net.profiles)"
    for code in np.unique(codes[active & (codes != EMPTY)]):
        name = names[code]
        factors = known[name] if name in known else library.find(name, cells.problems)
        if factors is not None:
            known[name] = factors
            profile[code] = list(known).index(name)
            continue
        rows = active & (codes == code)
        if library or np.isnan(cells.get(table, "load_factor")[rows]).any():
            cells.complain(table, rows, "profile", f"there is no profile named {name!r}", remedy)
        else:
            text = f"the net holds no profile {name!r}, so demand is constant at its load_factor"
            notes.add("check", table, "profile", cells.labels(table, rows), text, remedy)
    return profile[codes]
