"""Elements that a converter has put in another table than their own."""

from collections.abc import Mapping

import numpy as np

from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import BRANCH_ENDS

_SAME_VOLTAGE = 1.05


def same_voltage(first_kv: np.ndarray, second_kv: np.ndarray) -> np.ndarray:
    """Within 5 %, as 10 and 10.5 kV are one level."""
    return np.maximum(first_kv, second_kv) <= _SAME_VOLTAGE * np.minimum(first_kv, second_kv)


def end_voltages_kv(cells: Cells, table: str) -> np.ndarray:
    """[end, row]: the voltages of a branch table's buses."""
    return cells.number("bus", "vn_kv")[np.array([cells.position(table, end) for end in BRANCH_ENDS[table]])]


def joins_two_voltages(cells: Cells, table: str) -> np.ndarray:
    """For ``line`` or ``impedance``. Such an impedance is a transformer: MATPOWER's converter makes one of each that
    has no tap."""
    ends_kv = end_voltages_kv(cells, table)
    return ~same_voltage(*ends_kv) & (np.minimum(*ends_kv) > 0) & ~is_link(cells, table)


def is_link(cells: Cells, table: str) -> np.ndarray:
    """The rows that ``reduce_lv`` has put in place of the inside of an LV grid."""
    return cells.text(table, "lv_equivalent_port")[0] != EMPTY


def has_placeholder_length(cells: Cells) -> np.ndarray:
    """The lines whose 1 km stands for an unknown length: all of them if ``all_lengths_are_placeholders``, and else
    those from CIM's converter."""
    one_km = cells.hint("line", "length_km") == 1
    if not one_km.any() or all_lengths_are_placeholders(cells):
        return one_km
    return one_km & (cells.text("line", "origin_class")[0] != EMPTY)


def all_lengths_are_placeholders(cells: Cells) -> bool:
    """Whether every line is 1 km long. A few lines of a standard type may really be."""
    lines = cells.flag("line", "in_service") & ~is_reactor(cells)
    if not (cells.hint("line", "length_km")[lines] == 1).all():
        return False
    return bool(lines[: len(cells.index("line"))].sum() > 3 or not cells.text("line", "std_type")[1])


def looks_like_reactor(cells: Cells) -> np.ndarray:
    """The lines that are as OpenDSS's converter writes a series reactor: 1 km, without a type or a capacitance."""
    alike = cells.number("line", "length_km") == 1
    if alike.any():
        alike &= (cells.hint("line", "c_nf_per_km") == 0) & (cells.text("line", "std_type")[0] == EMPTY)
    return alike


def is_reactor(cells: Cells) -> np.ndarray:
    """The lines that were series reactors in OpenDSS. Its converter counts them, and numbers them after the lines."""
    report = cells.net.get("opendss_import")
    counts = [report.get(name) if isinstance(report, Mapping) else None for name in ("n_lines", "n_reactors")]
    lines, reactors = (int(count) if isinstance(count, int | np.integer) else 0 for count in counts)
    index = cells.frame("line").index
    if not reactors or index.dtype.kind not in "iu":
        return np.zeros(len(index), bool)
    return looks_like_reactor(cells) & (index >= lines) & (index < lines + reactors)
