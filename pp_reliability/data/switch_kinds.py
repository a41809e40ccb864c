"""Which switches are protective devices, by the net's own account."""

import numpy as np

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.device_names import BREAKER, FUSE, NONE, UNKNOWN, device_named

_REMEDY = "Enter its protection: breaker, recloser, fuse or none"


def read_switch_kinds(cells: Cells, notes: Assumptions) -> np.ndarray:
    """Each switch's kind: from its ``protection`` cell, else from ``net.protection``, else from its ``type``."""
    given = cells.get("switch", "protection")
    if (given != EMPTY).all():
        return given.copy()
    by_object = _from_objects(cells, given == EMPTY, notes)[cells.origin("switch")]
    codes, texts = cells.text("switch", "type")
    by_type = np.array([*map(device_named, texts), NONE])[codes]
    kind = np.select([given != EMPTY, by_object != EMPTY], [given, by_object], by_type)
    if (unknown := kind == UNKNOWN).any():
        examples = ", ".join(repr(texts[code][:30]) for code in np.unique(codes[unknown])[:5])
        text = f"a type such as {examples} names no device that we know, so the switch does not trip"
        notes.add("check", "switch", "type", cells.labels("switch", unknown), text, _REMEDY)
    return np.where(unknown, NONE, kind)


def _from_objects(cells: Cells, wanted: np.ndarray, notes: Assumptions) -> np.ndarray:
    """The kinds that ``net.protection`` gives, or EMPTY.

    pandapower's toolbox renumbers switches, but not the ``switch_index`` of these objects. A ``Fuse`` also writes its
    ``z_ohm`` to its switch, and that mark moves with the row.
    """
    kind = np.full(cells.size("switch"), EMPTY)
    frame, keep = cells.frame("protection"), "Call add_reliability_data before merge_nets, select_subnet or reindexing"
    if "object" not in frame.columns or frame.empty:
        marked = wanted & (cells.hint("switch", "z_ohm") == 1e-4)
        text = (
            "has the z_ohm that a Fuse leaves, but net.protection is gone, as after select_subnet: no fuse is counted"
        )
        notes.add("check", "switch", "z_ohm", cells.labels("switch", marked), text, f"{_REMEDY}. {keep}")
        return kind
    devices = frame["object"].tolist()
    switch = cells.index("switch").get_indexer([getattr(device, "switch_index", None) for device in devices])
    is_fuse = np.array([any(base.__name__ == "Fuse" for base in type(device).__mro__) for device in devices])
    active = cells.flag("protection", "in_service") & [bool(getattr(device, "in_service", True)) for device in devices]
    doubtful = np.array([getattr(device, "index", row) != row for row, device in frame["object"].items()])

    marks = np.array([getattr(device, "z_ohm", 0.0) for device in devices], float)
    z_ohm = cells.hint("switch", "z_ohm")[: len(cells.index("switch"))]
    for mark in np.unique(marks[is_fuse & (marks > 0)]):
        fuses, marked = is_fuse & (marks == mark), np.flatnonzero(z_ohm == mark)
        if set(switch[fuses]) == set(marked):
            doubtful &= ~fuses
        elif len(marked) == fuses.sum() and active[fuses].all():
            text = "its switch_index is stale, so the fuse is taken to sit at the switch that has its z_ohm"
            notes.add(
                "check",
                "protection",
                "object",
                cells.labels("protection", fuses & ~np.isin(switch, marked)),
                text,
                keep,
            )
            switch[fuses], doubtful[fuses] = marked, False
        elif len(marked):
            doubtful |= fuses & ~np.isin(switch, marked)

    remedy = "Correct its switch_index, or drop the row"
    cells.complain("protection", active & (switch < 0), "object", "refers to a switch that does not exist", remedy)
    cells.raise_problems()
    text = "may point at the wrong switch: merge_nets and reindexing leave its switch_index as it was"
    notes.add("check", "protection", "object", cells.labels("protection", active & doubtful), text, f"Check it. {keep}")
    text = "sits at its switch_index, which merge_nets and reindexing do not update; select_subnet drops net.protection"
    notes.add("note", "protection", "object", cells.labels("protection", active & wanted[switch]), text, keep)
    kind[switch[active]] = np.where(is_fuse, FUSE, BREAKER)[active]
    return kind
