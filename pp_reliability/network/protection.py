"""The switching devices of a net: its own switches, and the protection that is assumed where it models none."""

import numpy as np

from pp_reliability._jit import record
from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import PROTECTION_KINDS, TRAFO_TABLES
from pp_reliability.data.converted import is_link, joins_two_voltages
from pp_reliability.data.device_names import BREAKER as BREAKER
from pp_reliability.data.device_names import FUSE as FUSE
from pp_reliability.data.device_names import NONE as NONE
from pp_reliability.data.device_names import RECLOSER as RECLOSER
from pp_reliability.data.switch_kinds import read_switch_kinds
from pp_reliability.data.transformer_kinds import is_protected, is_regulator
from pp_reliability.network.bays import Bays, find_bays, occupied_buses
from pp_reliability.network.wiring import Wiring, components

_MODEL_THEM = "Model the devices in net.switch with a protection cell, or pass assume_protection=False"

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
    kind = read_switch_kinds(cells, notes)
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
    voltage_kv = wiring.bus_kv[np.concatenate([wiring.switch_bus, wiring.terminal_bus[added_terminal]])]
    trips_by_relay = (kind == BREAKER) | (kind == RECLOSER)
    devices["remote"] = given_or("remote_controlled", trips_by_relay & (voltage_kv > typical.LOW_VOLTAGE_KV))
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


def _assume(cells: Cells, wiring: Wiring, kind: np.ndarray, notes: Assumptions) -> tuple[np.ndarray, np.ndarray]:
    """Make protective devices of the switches at ends that need one, in ``kind``. Returns the devices to add."""
    occupied = occupied_buses(cells, wiring)
    bays = find_bays(wiring, occupied)
    at_ends = np.flatnonzero(wiring.switch_present & (wiring.switch_terminal != EMPTY))
    terminal = np.concatenate([wiring.switch_terminal[at_ends], bays.terminal])
    switch = np.concatenate([at_ends, bays.switch])
    guarded = _between_breakers(wiring, bays, kind, occupied)
    guarded[terminal[kind[switch] != NONE]] = True
    wanted = _needs_device(cells, wiring, bays, kind) & ~guarded
    wanted_kind = np.where(wiring.bus_kv[wiring.terminal_bus] <= typical.LOW_VOLTAGE_KV, FUSE, BREAKER)
    _note_shared_devices(cells, wiring, bays, kind, ~wanted & ~guarded, notes)

    own = wanted[terminal] & np.append(np.ones(len(at_ends), bool), ~bays.shared)
    free = np.flatnonzero(own & (cells.get("switch", "protection")[switch] == EMPTY))
    free = free[np.lexsort((cells.rank("switch")[switch[free]], free >= len(at_ends)))]
    chosen = free[np.unique(terminal[free], return_index=True)[1]]
    kind[switch[chosen]] = wanted_kind[terminal[chosen]]
    wanted[terminal[own]] = False

    refused = switch[own & ~np.isin(terminal, terminal[chosen])]
    text = "says none where a device would be assumed, so faults in its branch reach the next one"
    rows = cells.labels("switch", np.unique(refused[wiring.switch_terminal[refused] == EMPTY]))
    notes.add("check", "switch", "protection", rows, text, "Empty the cell, unless this bay has no protection")
    _note_assumed(cells, wiring, switch[chosen], kind, np.where(wanted, wanted_kind, NONE), notes)
    added = np.flatnonzero(wanted)
    return added, wanted_kind[added]


def _plain_couplers(wiring: Wiring, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two buses of each closed bus-bus switch that is no protective device."""
    plain = wiring.switch_present & wiring.switch_closed & (wiring.switch_other_bus != EMPTY) & (kind == NONE)
    return wiring.switch_bus[plain], wiring.switch_other_bus[plain]


def _needs_device(cells: Cells, wiring: Wiring, bays: Bays, kind: np.ndarray) -> np.ndarray:
    """By terminal. A transformer's busbar lies behind its bay, unless a device there would hide the bay's recloser."""
    home = bays.home.copy()
    reclosed = bays.terminal[(kind[bays.switch] == RECLOSER) & wiring.feeds_busbar[bays.terminal]]
    home[reclosed] = wiring.terminal_bus[reclosed]
    is_busbar = wiring.busbars(home[wiring.feeds_busbar], *_plain_couplers(wiring, kind))
    wanted = np.zeros(len(home), bool)
    ends = wiring.terminals["line"]
    wanted[ends] = is_busbar[home[ends]] | (wiring.bus_kv[wiring.terminal_bus[ends]] > typical.MEDIUM_VOLTAGE_KV)
    for table in filter(cells.size, (*TRAFO_TABLES, "impedance")):
        ends = wiring.terminals[table]
        wanted[ends] = is_protected(cells, table) & wiring.is_trafo[wiring.terminal_vertex[ends]]
        wanted[ends] |= _part_of_a_line(cells, table) & is_busbar[home[ends]]
    return wanted & wiring.terminal_present & ~wiring.is_reactor[wiring.terminal_vertex]


def _part_of_a_line(cells: Cells, table: str) -> np.ndarray:
    """The regulators of which the net does not say whether they are protected. Like a line, one can head a feeder."""
    return is_regulator(cells, table) & (cells.get(table, "protected") == EMPTY)


def _between_breakers(wiring: Wiring, bays: Bays, kind: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """The terminals that bus-bus devices part from all else, as in a ring or with one and a half breakers."""
    devices = wiring.switch_present & (wiring.switch_other_bus != EMPTY) & (kind != NONE)
    in_bay = np.zeros(len(kind), bool)
    in_bay[bays.switch] = True
    if not (devices & ~in_bay).any():
        return np.zeros(len(wiring.terminal_bus), bool)
    group = components(len(occupied), *_plain_couplers(wiring, kind))

    def count(*buses: np.ndarray) -> np.ndarray:
        return np.bincount(group[np.concatenate(buses)], minlength=len(group))

    def ends(chosen: np.ndarray) -> np.ndarray:
        return np.append(wiring.switch_bus[chosen], wiring.switch_other_bus[chosen])

    others = count(wiring.terminal_bus[wiring.terminal_present], np.flatnonzero(occupied), ends(devices & in_bay)) - 1
    return ((others == 0) & (count(ends(devices & wiring.switch_closed)) > 0))[group[wiring.terminal_bus]]


def _note_shared_devices(
    cells: Cells, wiring: Wiring, bays: Bays, kind: np.ndarray, bare: np.ndarray, notes: Assumptions
) -> None:
    """Lines that leave a substation together, behind one bus-bus device or one impedance, get no device each."""
    ends = wiring.terminals["line"]
    reactors = wiring.terminal_bus[wiring.terminals["impedance"]]
    reactors = reactors[:, ~joins_two_voltages(cells, "impedance") & ~is_link(cells, "impedance")]
    near = wiring.is_busbar.copy()
    near[reactors[:, near[reactors].any(axis=0)]] = True
    leaving = bare[ends] & wiring.terminal_closed[ends] & near[bays.home[ends]]
    leaving &= ~wiring.is_reactor[wiring.terminal_vertex[ends]]
    if leaving.any():
        group = components(len(near), *_plain_couplers(wiring, kind))[bays.home[ends]]
        together = leaving & (np.bincount(group[leaving], minlength=len(near))[group] > 1)
        text = "leaves a substation behind a bus-bus device or an impedance, and shares its protection with other lines"
        remedy = "If it has a breaker or a fuse of its own, add that to net.switch"
        notes.add("check", "line", "", cells.labels("line", together.any(axis=0)), text, remedy)


def _note_assumed(
    cells: Cells, wiring: Wiring, upgraded: np.ndarray, kind: np.ndarray, added: np.ndarray, notes: Assumptions
) -> None:
    """``added`` holds the kind of device that is added at each terminal."""
    for code in (BREAKER, FUSE):
        name = PROTECTION_KINDS[code]
        rows = cells.labels("switch", upgraded[kind[upgraded] == code])
        text = f"taken for a {name}, as it sits at a busbar, a transformer or a line above 52 kV"
        notes.add("assumed protection", "switch", "protection", rows, text, _MODEL_THEM)
        rows = cells.labels("line", (added == code)[wiring.terminals["line"]].any(axis=0))
        text = f"a {name} is assumed where the line leaves a busbar" + (
            ", and at both ends above 52 kV" * (code == BREAKER)
        )
        notes.add("assumed protection", "line", "", rows, text, _MODEL_THEM)
    for table in filter(cells.size, (*TRAFO_TABLES, "impedance")):
        remedy = "Set protected to True or False"
        regulators = _part_of_a_line(cells, table) & cells.flag(table, "in_service")
        unstated = (cells.get(table, "protected") == EMPTY) & ~regulators
        rows = cells.labels(table, (added != NONE)[wiring.terminals[table]].any(axis=0) & unstated)
        text = "a device is assumed on each side: a fuse up to 1 kV, a breaker above"
        notes.add("assumed protection", table, "protected", rows, text, remedy)
        text = "is taken for a line regulator, as its buses have one voltage: it has a device only at a busbar"
        notes.add("note", table, "protected", cells.labels(table, regulators), text, remedy)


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
