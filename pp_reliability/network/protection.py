"""The switching devices of a net: its own switches, and the protection that is assumed where it models none."""

import numpy as np

from pp_reliability._jit import record
from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import PROTECTION_KINDS, TRAFO_TABLES
from pp_reliability.network.wiring import Wiring

NONE, BREAKER, RECLOSER, FUSE = range(len(PROTECTION_KINDS))

DEVICE = record(
    terminal=int,  # EMPTY for a bus-bus switch
    kind=int,
    time_h=float,
    reclose_h=float,  # when it closes again after a temporary fault
    trip_probability=float,
    transfer_probability=float,
    present=bool,
    closed=bool,
    remote=bool,
    single_pole=bool,
    fuse_saving=bool,
)


def find_devices(cells: Cells, wiring: Wiring, assume_protection: bool, notes: Assumptions) -> np.ndarray:
    """One device for each row of net.switch, followed by the assumed ones at ends that have no switch."""
    kind = _modelled_kinds(cells)
    added_terminal, added_kind = np.zeros(0, np.int64), np.zeros(0, np.int64)
    if assume_protection:
        added_terminal, added_kind = _assume(cells, wiring, kind, notes)
    kind = np.concatenate([kind, added_kind])

    def column(values: np.ndarray, added: float) -> np.ndarray:
        return np.concatenate([values, np.full(len(added_kind), added, values.dtype)])

    def given_or(name: str, otherwise: np.ndarray | float) -> np.ndarray:
        values = cells.get("switch", name)
        if values.dtype == float:
            return np.where(np.isnan(values := column(values, np.nan)), otherwise, values)
        return np.where((values := column(values, EMPTY)) == EMPTY, otherwise, values)

    devices = np.zeros(len(kind), DEVICE)
    devices["kind"] = kind
    devices["terminal"] = np.concatenate([wiring.switch_terminal, added_terminal])
    devices["present"] = column(wiring.switch_present, True)
    devices["closed"] = column(wiring.switch_closed, True)
    devices["remote"] = given_or("remote_controlled", (kind == BREAKER) | (kind == RECLOSER))
    devices["single_pole"] = given_or("single_pole", kind == FUSE)
    devices["fuse_saving"] = (kind == RECLOSER) & column(cells.filled("switch", "fuse_saving"), False)
    usual_h = np.where(devices["remote"], typical.REMOTE_SWITCHING_H, typical.MANUAL_SWITCHING_H)
    devices["time_h"] = given_or("switching_time_h", usual_h)
    dead_time_h = given_or("reclose_time_s", typical.RECLOSE_TIME_S) / 3600
    devices["reclose_h"] = np.where(kind == RECLOSER, dead_time_h, devices["time_h"])
    for name in ("trip_probability", "transfer_probability"):
        devices[name] = column(cells.filled("switch", name), 1.0)
    _note_switches(cells, devices[: cells.size("switch")], notes)
    return devices


def _modelled_kinds(cells: Cells) -> np.ndarray:
    kind = np.where(cells.decode("switch", "type", lambda text: text.startswith("cb")) == 1, BREAKER, NONE)
    relays = cells.frame("protection")
    if "object" in relays.columns:
        for row, (device, in_service) in enumerate(
            zip(relays["object"], cells.flag("protection", "in_service"), strict=True)
        ):
            switch = cells.frame("switch").index.get_indexer([getattr(device, "switch_index", None)])[0]
            if switch < 0:
                problem, remedy = "refers to a switch that does not exist", "Correct its switch_index, or drop the row"
                cells.complain("protection", np.arange(len(relays)) == row, "object", problem, remedy)
            elif in_service and getattr(device, "in_service", True):
                kind[switch] = FUSE if any(base.__name__ == "Fuse" for base in type(device).__mro__) else BREAKER
        cells.raise_problems()
    given = cells.get("switch", "protection")
    return np.where(given == EMPTY, kind, given)


def _assume(cells: Cells, wiring: Wiring, kind: np.ndarray, notes: Assumptions) -> tuple[np.ndarray, np.ndarray]:
    """Make protective devices of the switches at ends that need one, in ``kind``. Returns the devices to add."""
    voltage_kv = cells.number("bus", "vn_kv")[wiring.terminal_bus]
    line_ends = wiring.terminals["line"]
    wanted = np.zeros(len(voltage_kv), bool)
    wanted[line_ends] = wiring.is_busbar[wiring.terminal_bus[line_ends]]
    wanted[line_ends] |= voltage_kv[line_ends] > typical.MEDIUM_VOLTAGE_KV
    for table in TRAFO_TABLES:
        wanted[wiring.terminals[table]] = cells.filled(table, "protected")
    wanted &= wiring.terminal_present
    wanted_kind = np.where(voltage_kv <= typical.LOW_VOLTAGE_KV, FUSE, BREAKER)

    terminal = wiring.switch_terminal
    at_branch = wiring.switch_order[terminal[wiring.switch_order] != EMPTY]
    wanted[terminal[at_branch[kind[at_branch] != NONE]]] = False
    free = at_branch[wanted[terminal[at_branch]] & (cells.get("switch", "protection")[at_branch] == EMPTY)]
    upgraded = free[np.unique(terminal[free], return_index=True)[1]]
    kind[upgraded] = wanted_kind[terminal[upgraded]]
    wanted[terminal[at_branch]] = False

    remedy = "Model the devices in net.switch with a protection cell, or pass assume_protection=False"
    for code in (BREAKER, FUSE):
        name = PROTECTION_KINDS[code]
        rows = cells.labels("switch", upgraded[kind[upgraded] == code])
        text = f"taken for a {name}, as it sits at a busbar, a transformer or a line above 52 kV"
        notes.add("assumed protection", "switch", "protection", rows, text, remedy)
        rows = cells.labels("line", (wanted & (wanted_kind == code))[line_ends].any(axis=0))
        text = f"a {name} is assumed where the line leaves a busbar" + (
            ", and at both ends above 52 kV" * (code == BREAKER)
        )
        notes.add("assumed protection", "line", "", rows, text, remedy)
    for table in filter(cells.size, TRAFO_TABLES):
        rows = cells.labels(
            table, wanted[wiring.terminals[table]].any(axis=0) & (cells.get(table, "protected") == EMPTY)
        )
        text = "a device is assumed on each side: a fuse up to 1 kV, a breaker above"
        notes.add("assumed protection", table, "protected", rows, text, "Set protected to True or False")
    added = np.flatnonzero(wanted)
    return added, wanted_kind[added]


def _note_switches(cells: Cells, switches: np.ndarray, notes: Assumptions) -> None:
    untimed = switches["present"] & np.isnan(cells.get("switch", "switching_time_h"))
    for remote, how in ((True, "by remote control"), (False, "by hand")):
        time_h = typical.REMOTE_SWITCHING_H if remote else typical.MANUAL_SWITCHING_H
        rows = cells.labels("switch", untimed & (switches["remote"] == remote))
        text = f"operated {how} after {time_h:g} h ({typical.OURS})"
        notes.add("typical value", "switch", "switching_time_h", rows, text, "Enter your own with set_reliability")
    idle = switches["present"] & (switches["kind"] == NONE) & (switches["trip_probability"] < 1)
    text = "has no effect on a switch that is no protective device"
    notes.add("note", "switch", "trip_probability", cells.labels("switch", idle), text, "Set protection")
