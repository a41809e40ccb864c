"""Typical values for empty cells. Each names its source, or says that it is our assumption."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pp_reliability.data.cells import Cells
from pp_reliability.data.columns import BRANCH_ENDS
from pp_reliability.data.converted import is_reactor, joins_two_voltages
from pp_reliability.data.line_kinds import is_cable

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
    variant: Literal["", "cable", "reactor", "transformer"] = ""


TYPICAL = (
    Typical("line", "cable up to 1 kV", 0.04, 6.0, OURS, LOW_VOLTAGE_KV, "cable"),
    Typical("line", "overhead line up to 1 kV", 0.1, 4.0, OURS, LOW_VOLTAGE_KV),
    Typical("line", "cable up to 52 kV", 0.04, 30.0, f"{_RBTS}, 11 kV cable", MEDIUM_VOLTAGE_KV, "cable"),
    Typical("line", "overhead line up to 25 kV", 0.065, 5.0, f"{_RBTS}, 11 kV line", 25.0),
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
FAILURE_RATES = np.array([typical.failure_rate for typical in TYPICAL])
REPAIR_TIMES_H = np.array([typical.repair_time_h for typical in TYPICAL])


def typical_entry(cells: Cells, table: str) -> np.ndarray:
    """For each row of ``table``, the first entry of ``TYPICAL`` that fits it."""
    entry = np.zeros(cells.size(table), np.int64)
    if not len(entry):
        return entry
    voltage_kv = np.zeros(len(entry))
    for end in BRANCH_ENDS.get(table, ()):
        voltage_kv = np.maximum(voltage_kv, cells.number("bus", "vn_kv")[cells.position(table, end)])
    variants = {"": np.ones(len(entry), bool)}
    if table == "line":
        variants |= {"cable": is_cable(cells), "reactor": is_reactor(cells)}
    elif table == "impedance":
        variants["transformer"] = joins_two_voltages(cells, table)
    for variant, rows in variants.items():
        for number, typical in reversed(list(enumerate(TYPICAL))):
            if (typical.table, typical.variant) == (table, variant):
                entry[rows & (voltage_kv <= typical.up_to_kv)] = number
    return entry
