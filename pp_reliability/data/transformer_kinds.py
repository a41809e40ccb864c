"""Which transformers are line regulators, and which have protection of their own."""

import numpy as np

from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import TRAFO_TABLES
from pp_reliability.data.converted import end_voltages_kv, same_voltage
from pp_reliability.data.typical import MEDIUM_VOLTAGE_KV


def is_regulator(cells: Cells, table: str) -> np.ndarray:
    """Return the transformers whose buses have one voltage. Above 52 kV such a one is a substation's phase shifter."""
    if table not in TRAFO_TABLES:
        return np.zeros(cells.size(table), bool)
    voltage_kv = end_voltages_kv(cells, table)
    lowest_kv, highest_kv = voltage_kv.min(axis=0), voltage_kv.max(axis=0)
    return same_voltage(lowest_kv, highest_kv) & (lowest_kv > 0) & (highest_kv <= MEDIUM_VOLTAGE_KV)


def is_protected(cells: Cells, table: str) -> np.ndarray:
    """Return the column ``protected``, with its default in the empty cells."""
    given = cells.get(table, "protected")
    return np.where(given == EMPTY, ~is_regulator(cells, table), given == 1)
