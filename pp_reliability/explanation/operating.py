"""Sets a net's switches and elements as a story leaves them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reliability._types import Label, Net
from pp_reliability.data.attributes import new_labels
from pp_reliability.data.cells import Cells
from pp_reliability.data.columns import SWITCHED_TABLES
from pp_reliability.data.parallel_rows import switched_rows
from pp_reliability.explanation.tables import INNER_DEVICE, Device

Row = tuple[str, Label]  # a table of the net, and an index of it
Positions = Mapping[Device, bool]  # whether each device is closed

_SWITCH_KINDS = {table: kind for kind, table in SWITCHED_TABLES.items() if table != "bus"}


def operate(net: Net, actions: Mapping[Device, str], down: Iterable[tuple[str, Label, int]]) -> None:
    """Set each device as its last action leaves it, and take what is ``down`` out of service: each a table, an index
    and a unit, as in `Device`."""
    of_units: dict[Row, dict[Device, bool]] = defaultdict(dict)
    units_down: dict[Row, set[int]] = defaultdict(set)
    for device, action in actions.items():
        closed = action in ("close", "reconnect", "stick")
        if action == "curtail" and device.element == "gen":  # it still holds its voltage
            net.gen.loc[device.label, "p_mw"] = 0.0
        elif device.unit:
            of_units[_branch_of(net, device)][device] = closed
        else:
            _set_device(net, device, closed)
    for table, label, unit in down:
        if unit:
            units_down[table, label].add(unit)
        else:
            net[table].loc[label, "in_service"] = False
    for row in dict.fromkeys([*of_units, *units_down]):
        _set_units(net, row, of_units[row], units_down[row])


def _branch_of(net: Net, device: Device) -> Row:
    if device.element != "switch":
        return device.element, device.label
    return SWITCHED_TABLES[net.switch.at[device.label, "et"].strip().lower()], net.switch.at[device.label, "element"]


def _set_device(net: Net, device: Device, closed: bool) -> None:
    if device.device == INNER_DEVICE:
        return
    if device.element == "switch":
        net.switch.loc[device.label, "closed"] = closed
    elif device.element not in _SWITCH_KINDS:
        net[device.element].loc[device.label, "in_service"] = closed
    elif not closed:
        kind = _SWITCH_KINDS[device.element]
        pp.create_switch(net, device.bus, device.label, kind, closed=False, name=f"assumed {device.device}")


def _set_units(net: Net, row: Row, positions: Positions, down: set[int]) -> None:
    """Units that are down leave the row's ``parallel``. Of the others, those that are switched alike share a row."""
    table, label = row
    units = range(1, int(float(net[table].at[label, "parallel"])) + 1)
    working = [unit for unit in units if unit not in down]
    if not working:
        net[table].loc[label, "in_service"] = False
    alike: dict[frozenset[tuple[Device, bool]], list[int]] = defaultdict(list)
    for unit in reversed(working or units[:1]):
        own = {device: closed for device, closed in positions.items() if device.unit == unit}
        changed = ((device._replace(unit=0), closed) for device, closed in own.items() if closed != _was(net, device))
        alike[frozenset(changed)].append(unit)
    labels = [{}, *(_copy_branch(net, row) for _ in range(len(alike) - 1))]
    for (changes, members), new in zip(alike.items(), labels, strict=True):
        if working:
            net[table].loc[new.get(row, label), "parallel"] = len(members)
        for device, closed in sorted(changes, key=str):
            _set_device(net, device._replace(label=new.get((device.element, device.label), device.label)), closed)


def _was(net: Net, device: Device) -> bool:
    """Whether it is closed in the normal state."""
    return device.assumed or bool(net.switch.at[device.label, "closed"])


def _copy_branch(net: Net, row: Row) -> dict[Row, Label]:
    """Add a copy of a row and of its switches. Returns the index of each copy."""
    table, label = row
    position = net[table].index.get_loc(label)
    switches = np.flatnonzero(switched_rows(Cells(net), table) == position)
    branch = net[table].take([position]).set_axis(new_labels(net[table].index, 1))
    copies = net.switch.take(switches).set_axis(new_labels(net.switch.index, len(switches)))
    new = {("switch", old): own for old, own in zip(net.switch.index[switches], copies.index, strict=True)}
    net[table] = pd.concat([net[table], branch])
    if len(copies):
        net["switch"] = pd.concat([net.switch, copies.assign(element=branch.index[0])])
    return {row: branch.index[0], **new}
