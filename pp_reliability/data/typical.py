"""Typical values for empty cells. Each names its source, or says that it is our assumption."""

import reprlib
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pp_reliability.data.cells import Cells
from pp_reliability.data.columns import BRANCH_ENDS
from pp_reliability.data.converted import end_voltages_kv, is_reactor, joins_two_voltages
from pp_reliability.data.line_kinds import is_cable
from pp_reliability.errors import ReliabilityDataError

LOW_VOLTAGE_KV = 1.0
MEDIUM_VOLTAGE_KV = 52.0

REMOTE_SWITCHING_H = 0.1
MANUAL_SWITCHING_H = 1.0
RECLOSE_TIME_S = 2.0
ISLAND_TIME_H = 1.0
REPAIR_STD_OVER_MEAN = 0.5  # as in Billinton & Wang (1998)
ADVERSE_SHARE = 0.5  # of an overhead line's faults
FAULT_SHARES = (0.7, 0.2, 0.1)

# The power of one customer, rounded from the load points of the RBTS; that of a farm is our assumption.
KW_PER_CUSTOMER = {
    "residential": 2.0,
    "agricultural": 10.0,
    "commercial": 50.0,
    "government": 500.0,
    "office": 500.0,
    "industrial": 1000.0,
    "large_user": np.inf,
}

OURS = "our assumption"
THESIS = "Alkuhayli's microgrid study"
_RBTS = "RBTS, Allan et al. 1991"
# The CINELDI MV reference system: Sperstad, Fosso, Jakobsen, Eggen, Evenstuen and Kjølle, doi:10.5281/zenodo.7703070.
_CINELDI = "CINELDI, SINTEF Energy Research, CC BY 4.0"

DAILY_INSOLATION_KWH_M2 = (5.92, 7.16, 8.78, 10.23, 11.11, 11.42, 11.23, 10.50, 9.22, 7.59, 6.17, 5.52)  # its Table 7.4
UNIT_VALUES = {
    "island_time_h": (ISLAND_TIME_H, OURS),
    "pv_std": (0.1, OURS),
    "wind_mean_m_s": (4.05, THESIS),
    "wind_std_m_s": (2.7, THESIS),
    "cut_in_m_s": (2.5, THESIS),
    "rated_m_s": (10.55, THESIS),
    "cut_out_m_s": (22.22, THESIS),
    "runs_from_h": (16.0, THESIS),
    "runs_until_h": (21.0, THESIS),
    "backup_time_h": (0.0, OURS),
}


@dataclass(frozen=True)
class Typical:
    """Failure data for the elements of ``table`` up to a voltage. A line's rate is per km."""

    table: str
    what: str
    failure_rate: float
    repair_time_h: float
    source: str
    up_to_kv: float = np.inf
    variant: Literal["", "cable", "reactor", "transformer", "to low voltage"] = ""


TypicalSet = tuple[Typical, ...]

_LOW_VOLTAGE_LINES = (
    Typical("line", "cable up to 1 kV", 0.04, 6.0, OURS, LOW_VOLTAGE_KV, "cable"),
    Typical("line", "overhead line up to 1 kV", 0.1, 4.0, OURS, LOW_VOLTAGE_KV),
)
_RBTS_LINES = (
    Typical("line", "cable up to 52 kV", 0.04, 30.0, f"{_RBTS}, 11 kV cable", MEDIUM_VOLTAGE_KV, "cable"),
    Typical("line", "overhead line up to 25 kV", 0.065, 5.0, f"{_RBTS}, 11 kV line", 25.0),
)
# The source counts faults for 100 km or 100 units.
_CINELDI_LINES_AND_TRANSFORMERS = (
    Typical("line", "cable up to 52 kV", 0.0179, 5.0, f"{_CINELDI}, cables of 1 to 22 kV", MEDIUM_VOLTAGE_KV, "cable"),
    Typical("line", "overhead line up to 25 kV", 0.0397, 3.0, f"{_CINELDI}, overhead lines of 1 to 22 kV", 25.0),
    *(
        Typical(table, what, 0.0054, 4.0, f"{_CINELDI}, distribution transformers", MEDIUM_VOLTAGE_KV, "to low voltage")
        for table, what in (
            ("trafo", "MV/LV transformer"),
            ("trafo3w", "three-winding MV/LV transformer"),
            ("impedance", "impedance that is an MV/LV transformer"),
        )
    ),
)
IN_EVERY_SET = (
    Typical("line", "overhead line up to 52 kV", 0.046, 8.0, f"{_RBTS}, 33 kV line", MEDIUM_VOLTAGE_KV),
    Typical("line", "cable above 52 kV", 0.005, 100.0, OURS, variant="cable"),
    Typical("line", "overhead line above 52 kV", 0.005, 10.0, OURS),
    Typical("line", "series reactor that became a line", 0.0, 10.0, OURS, variant="reactor"),
    Typical("trafo", "transformer up to 52 kV", 0.015, 10.0, f"{_RBTS}, replaced by a spare", MEDIUM_VOLTAGE_KV),
    Typical("trafo", "transformer above 52 kV", 0.015, 24.0, OURS),
    Typical("trafo3w", "three-winding transformer up to 52 kV", 0.015, 10.0, OURS, MEDIUM_VOLTAGE_KV),
    Typical("trafo3w", "three-winding transformer above 52 kV", 0.015, 24.0, OURS),
    Typical("bus", "bus", 0.0, 4.0, OURS),
    Typical("switch", "switch", 0.0, 4.0, OURS),
    Typical("impedance", "impedance", 0.0, 10.0, OURS),
    Typical(
        "impedance", "impedance that is a transformer up to 52 kV", 0.015, 10.0, OURS, MEDIUM_VOLTAGE_KV, "transformer"
    ),
    Typical("impedance", "impedance that is a transformer above 52 kV", 0.015, 24.0, OURS, variant="transformer"),
    Typical("ext_grid", "external grid", 0.0, 2.0, OURS),
    Typical("gen", "generator", 0.0, 24.0, OURS),
    Typical("sgen", "static generator", 0.0, 24.0, OURS),
    Typical("storage", "storage", 0.0, 24.0, OURS),
)
TYPICAL_SETS: dict[str, TypicalSet] = {
    "cineldi": (*_LOW_VOLTAGE_LINES, *_CINELDI_LINES_AND_TRANSFORMERS, *IN_EVERY_SET),
    "rbts": (*_LOW_VOLTAGE_LINES, *_RBTS_LINES, *IN_EVERY_SET),
}
DEFAULT_SET = "cineldi"


def typical_set(name: str) -> TypicalSet:
    """Return the set that the option ``typical`` names."""
    if not isinstance(name, str) or name not in TYPICAL_SETS:
        wanted = " or ".join(map(repr, TYPICAL_SETS))
        raise ReliabilityDataError(f"typical={reprlib.repr(name)} cannot be used: give {wanted}.")
    return TYPICAL_SETS[name]


def typical_entry(cells: Cells, table: str, entries: TypicalSet) -> np.ndarray:
    """For each row of ``table``, the first of the ``entries`` that fits it. One for its variant goes before others."""
    entry = np.zeros(cells.size(table), np.int64)
    if not len(entry):
        return entry
    ends_kv = end_voltages_kv(cells, table) if table in BRANCH_ENDS else np.zeros((1, len(entry)))
    voltage_kv = ends_kv.max(axis=0)
    variants = {"": np.ones(len(entry), bool)}
    if table == "line":
        variants |= {"cable": is_cable(cells), "reactor": is_reactor(cells)}
    elif table in BRANCH_ENDS:
        is_trafo = joins_two_voltages(cells, table) if table == "impedance" else variants[""]
        lowest_kv = ends_kv.min(axis=0)
        to_low_voltage = (lowest_kv > 0) & (lowest_kv <= LOW_VOLTAGE_KV) & (voltage_kv > LOW_VOLTAGE_KV)
        variants |= {"transformer": is_trafo, "to low voltage": is_trafo & to_low_voltage}
    for variant, rows in variants.items():
        for number, typical in reversed(list(enumerate(entries))):
            if (typical.table, typical.variant) == (table, variant):
                entry[rows & (voltage_kv <= typical.up_to_kv)] = number
    return entry
