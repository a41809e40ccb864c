"""Builds the circuit from pandapower's per-unit branches and the model's switches."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from pp_reliability._types import Net
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import GENERATOR_TABLES
from pp_reliability.network.model import Model
from pp_reliability.outage.restoration.limits.circuit import (
    ARM,
    CONTACT,
    CONTROL,
    DISPATCH,
    INFEED,
    ISLAND,
    JOIN,
    LOAD,
    NONE,
    RATED_TABLES,
    SOURCE,
    SWITCHED_UNITS,
    TERMINAL,
    VERTEX,
    VOLTAGE_CONTROL,
    Circuit,
)
from pp_reliability.outage.restoration.limits.healthy import ZIP_SHARES, Converted


def unit_switches(cells: Cells, model: Model) -> np.ndarray:
    """The first switch of each of ``SWITCHED_UNITS``, and the one after the last."""
    return len(model.grid.edge) + len(model.parts) + np.cumsum([0, *map(cells.size, SWITCHED_UNITS)])


def build_circuit(cells: Cells, model: Model, healthy: Net, converted: Converted) -> tuple[Circuit, np.ndarray]:
    """The circuit, and the power that is drawn through each switch."""
    own, edge, wiring = Cells(healthy), model.grid.edge, model.wiring
    terminal, drawn = _terminals(cells, own, model, converted)
    normal, touches = np.zeros(len(drawn), bool), np.full((len(drawn), 5), NONE)
    normal[: len(edge)] = edge["closed"]
    normal[terminal["switch"][terminal["kind"] != SOURCE]] = True
    touches[terminal["switch"], 0] = terminal["at"]

    # Each device at a branch's end leads to a vertex of its own, from the bus or from the device before it.
    devices = np.flatnonzero(model.devices["present"] & (model.devices["terminal"] != EMPTY))
    devices = devices[np.argsort(model.devices["terminal"][devices], kind="stable")]
    at, switch = model.devices["terminal"][devices], model.graph.device_edge[devices]
    outer, absent = len(converted.base_kv) + np.arange(len(devices)), ~wiring.terminal_present
    end_vertex = converted.bus_of[wiring.terminal_bus]
    touches[switch, 0], touches[switch, 1] = np.where(np.diff(at, prepend=NONE) == 0, outer - 1, end_vertex[at]), outer
    count = len(converted.base_kv) + len(devices) + int(absent.sum())
    end_vertex[at], end_vertex[absent] = outer, np.arange(len(converted.base_kv) + len(devices), count)
    arm, branch_of = _arms(own, model, converted, end_vertex)
    if converted.options["neglect_open_switch_branches"]:
        touches[switch, 4] = branch_of[at]

    is_coupler = healthy.switch["et"].to_numpy() == "b"
    coupler, ideal = model.graph.device_edge[healthy.switch.index[is_coupler]], own.number("switch", "z_ohm", 0.0) <= 0
    branches, ideal = np.arange(*converted.rows.get("switch", (0, 0))), ideal[is_coupler]
    touches[coupler, :2], touches[coupler[~ideal], 4] = converted.ends[:, branches].T, branches[~ideal]
    takes_out = touches[:, 4] != NONE
    touches[takes_out, 2], touches[takes_out, 3] = (arm[side][touches[takes_out, 4]] for side in ("at", "to"))
    arm["branch"][branches[ideal]] = NONE
    arm = _both_ways(arm[arm["branch"] != NONE])
    joining = np.tile(np.append(switch, coupler[ideal]), 2)
    join_at, join_to = touches[joining, np.repeat([[0, 1], [1, 0]], len(joining) // 2, axis=1)]

    carrying = ~np.isin(arm["branch"], touches[~normal, 4])
    sources = terminal["at"][(terminal["kind"] == SOURCE) & normal[terminal["switch"]]]
    tails = np.concatenate([arm["at"][carrying], join_at[normal[joining]], sources, np.full(len(sources), count)])
    heads = np.concatenate([arm["to"][carrying], join_to[normal[joining]], np.full(len(sources), count), sources])
    number, parent, end, alone = span(count, tails, heads, terminal["at"][terminal["kind"] == VOLTAGE_CONTROL])

    vertex, join = np.zeros(count + 1, VERTEX), np.zeros(len(joining), JOIN)
    vertex["parent"][:-1], vertex["end"][:-1], vertex["bus"] = parent, end, NONE
    vertex["bus"][number[converted.bus_of]] = np.arange(len(converted.bus_of))
    for name in ("drawn", "shunt"):
        vertex[name][number[: len(converted.base_kv)]] = getattr(converted, name)
    join["switch"], join["to"], touches[:, :4] = joining, number[join_to], np.append(number, NONE)[touches[:, :4]]
    arm["at"], arm["to"], terminal["at"] = number[arm["at"]], number[arm["to"]], number[terminal["at"]]
    arm["radial"] = carrying & (parent[arm["to"]] == arm["at"]) & alone[arm["to"]]
    ordered = []
    for name, found, where in (("join", join, number[join_at]), ("arm", arm, arm["at"]), ("terminal", terminal, None)):
        where = found["at"] if where is None else where
        vertex[f"first_{name}"][1:] = np.cumsum(np.bincount(where, minlength=count))
        ordered.append(found.take(np.argsort(where, kind="stable")))
    contact = np.zeros(len(drawn), CONTACT)
    contact["a"], contact["b"], contact["branch_a"], contact["branch_b"], contact["branch"] = touches.T
    contact["normal"], contact["key"] = normal, np.random.default_rng(0).integers(1 << 62, size=len(drawn))
    contact["holds_voltage"][terminal["switch"][terminal["kind"] == VOLTAGE_CONTROL]] = True
    has_equivalents = bool(model.graph.attached.contents)
    tripping, first_tripping = _tripping(cells, model, drawn, normal)
    join, arm, terminal = ordered
    sizes = cells.size("bus"), len(edge)
    return Circuit(vertex, join, arm, terminal, contact, tripping, first_tripping, has_equivalents, *sizes), drawn


def _tripping(cells: Cells, model: Model, drawn: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The switches of all that feeds in and forms no grid, sorted by node; and each node's first."""
    first_part = len(model.grid.edge)
    feeding_in = np.flatnonzero(drawn[first_part:][: len(model.parts)].real < 0)
    switches, nodes = [first_part + feeding_in], [model.graph.part_node(model.parts[feeding_in])]
    firsts = unit_switches(cells, model)
    for table, first in zip(SWITCHED_UNITS, firsts, strict=False):
        for own in (first, first + CONTROL * (firsts[-1] - firsts[0])) if cells.size(table) else ():
            rows = np.flatnonzero(normal[own:][: cells.size(table)] & ~cells.filled(table, "grid_forming"))
            switches.append(own + rows)
            nodes.append(model.graph.vertex_node[cells.position(table, "bus")[rows]])
    node = np.concatenate(nodes)
    order = np.argsort(node, kind="stable")
    return np.concatenate(switches)[order], np.searchsorted(node[order], np.arange(len(model.grid.node)))


def span(count: int, tails: np.ndarray, heads: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each vertex's new number; then by those, its parent, its end, and whether one connection alone feeds its subtree.

    The vertex ``count`` stands behind the sources. Those without supply come last.
    """
    order, above = depth_first_order(csr_array((np.ones(len(tails)), (tails, heads)), (count + 1, count + 1)), count)
    number, fed = np.full(count + 1, count), len(order) - 1
    number[order] = np.arange(NONE, fed)
    number[number == count] = np.arange(fed, count)
    parent = np.full(count, NONE)
    parent[:fed] = number[above[order[1:]]]
    # Depth first, every connection joins a vertex to one of its ancestors. So it leaves just the subtrees in between.
    leaving = np.bincount(number[tails] + 1, np.sign(number[tails] - number[heads]), count + 1)[1:]
    leaving[number[held]] += 2
    ends = list(range(1, count + 2))
    for v, up in zip(range(fed - 1, -1, -1), parent[:fed][::-1].tolist(), strict=True):
        ends[up] = max(ends[up], ends[v])
    end, before = np.array(ends[:-1]), np.append(0, np.cumsum(leaving))
    return number[:-1], parent, end, before[end] - before[:-1] == 1


def _arms(own: Cells, model: Model, converted: Converted, end_vertex: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each of the solver's branches from its first end, and the branch at each of the wiring's terminals."""
    wiring, arm = model.wiring, np.zeros(converted.ends.shape[1], ARM)
    arm["branch"], arm["rated"], (arm["at"], arm["to"]) = np.arange(len(arm)), NONE, converted.ends
    (arm["y_aa"], arm["y_ab"]), (arm["y_ba"], arm["y_bb"]) = converted.admittance
    branch_of, opened = np.full(len(end_vertex), NONE), np.zeros(len(end_vertex) + 1, bool)
    opened[wiring.switch_terminal[~wiring.switch_closed]] = True
    first_rated, neglect = 0, bool(converted.options["neglect_open_switch_branches"])
    for table in (*RATED_TABLES, "impedance"):
        rows = own.frame(table).index.to_numpy(np.int64)
        by_power = table != "line" and converted.options["trafo_loading"] == "power"
        for end, terminals in enumerate(wiring.terminals[table][:, rows] if len(rows) else ()):
            at = converted.rows[table][0] + np.arange(len(rows)) + (end * len(rows) if table == "trafo3w" else 0)
            arm["to" if end else "at"][at], branch_of[terminals] = end_vertex[terminals], at
            # At a bus that is out of service, pandapower leaves a line open-ended, and drops any other branch.
            dropped = np.where(opened[terminals], neglect, table != "line")
            arm["branch"][at[dropped & ~wiring.terminal_present[terminals]]] = NONE
            if table in RATED_TABLES:
                arm["rated"][at], arm["by_power"][at] = first_rated + rows, by_power
                base_kv = converted.base_kv[converted.ends[min(end, 1), at]]
                with np.errstate(divide="ignore", invalid="ignore"):
                    percent = 100 * own.net.sn_mva / _rated_mva(own, table, end, base_kv, by_power)
                arm["percent_b" if end else "percent_a"][at] = np.nan_to_num(percent, posinf=0.0).clip(0)
        first_rated += wiring.terminals[table].shape[1]
    return arm, branch_of


def _both_ways(arm: np.ndarray) -> np.ndarray:
    both = arm.take(np.tile(np.arange(len(arm)), 2))
    for one, other in (("at", "to"), ("y_aa", "y_bb"), ("y_ab", "y_ba"), ("percent_a", "percent_b")):
        both[one][len(arm) :], both[other][len(arm) :] = arm[other], arm[one]
    with np.errstate(all="ignore"):
        idle = -arm["y_ba"] / arm["y_bb"]  # it has the transformers' phase shifts
        both["ratio"] = np.append(idle, 1 / idle)
    return both


def _rated_mva(own: Cells, table: str, end: int, base_kv: np.ndarray, by_power: bool) -> np.ndarray:
    """The power at 100 % loading and 1 pu, as in pandapower's results; NaN where a rating is missing."""
    circuits = 1.0 if table == "trafo3w" else own.number(table, "df", 1.0) * own.number(table, "parallel", 1.0)
    if table == "line":
        return own.number(table, "max_i_ka", np.nan) * circuits * np.sqrt(3) * base_kv
    side = (("hv", "lv") if table == "trafo" else ("hv", "mv", "lv"))[end]
    rated_mva = own.number(table, "sn_mva" if table == "trafo" else f"sn_{side}_mva", np.nan) * circuits
    return rated_mva if by_power else rated_mva * base_kv / own.number(table, f"vn_{side}_kv", np.nan)


def _terminals(cells: Cells, own: Cells, model: Model, converted: Converted) -> tuple[np.ndarray, np.ndarray]:
    """The terminals at the solver's buses, and the power by switch."""
    net, parts, options, found = own.net, model.parts, converted.options, []
    firsts = unit_switches(cells, model)
    units = firsts[-1] - firsts[0]
    drawn_mva = np.zeros(firsts[-1] + ISLAND * units + 1, complex)  # the last switch is always on

    def add(kind: int, switch: np.ndarray | int, at: np.ndarray, **fields: np.ndarray | float) -> None:
        found.append(new := np.zeros(len(at), TERMINAL))
        new["least_q"], new["most_q"] = -np.inf, np.inf
        for name, values in ({"kind": kind, "switch": switch, "at": at} | fields).items():
            new[name] = values

    plain, rows = cells.size("load"), parts["row"]
    load_mva = np.zeros(plain + cells.size("asymmetric_load"), complex)
    shares = np.zeros((len(ZIP_SHARES), len(load_mva)))
    load_mva[net.load.index] = _power_mva(own, "load")
    if own.size("asymmetric_load"):
        load_mva[plain + net.asymmetric_load.index] = _power_mva(own, "asymmetric_load")
    if options["voltage_depend_loads"]:
        shares[:, net.load.index] = [own.number("load", name, 0.0) / 100 for name in ZIP_SHARES]
    pieces = np.bincount(rows)[rows]
    switch = len(model.grid.edge) + np.arange(len(parts))
    drawn_mva[switch] = load_mva[rows].real * parts["p_share"] + 1j * load_mva[rows].imag * parts["q_share"]
    current_share, impedance_share = shares[::2, rows] + 1j * shares[1::2, rows]
    by_voltage = {"current_share": current_share, "impedance_share": impedance_share}
    add(LOAD, switch, converted.bus_of[parts["bus"]], weight=(rows < plain) / pieces, **by_voltage)

    for table, first in zip(SWITCHED_UNITS, firsts, strict=False):
        if not own.size(table):
            continue
        switch, bus = first + net[table].index.to_numpy(), net[table]["bus"].to_numpy()
        at, node, power_mva = converted.bus_of[bus], model.graph.vertex_node[bus], _power_mva(own, table)
        if table in GENERATOR_TABLES and (options.get("enforce_p_lims") or options["enforce_q_lims"]):
            given = net[f"res_{table}"]["p_mw"] + 1j * net[f"res_{table}"]["q_mvar"]
            power_mva = np.where(model.grid.node["supplied"][node], given, power_mva)
        drawn_mva[switch] = power_mva if table == "storage" else -power_mva.real if table == "gen" else -power_mva
        vm_pu = own.number(table, "vm_pu", 1.0)
        add(SOURCE, switch + ISLAND * units, at, voltage=vm_pu)
        if table == "gen":
            held = ~own.flag("gen", "slack", False)
            least_q, most_q = converted.q_limits[:, at] / np.bincount(at, held)[at].clip(1)
            limits = {"least_q": least_q[held], "most_q": most_q[held]} if options["enforce_q_lims"] else {}
            add(DISPATCH, switch[held], at[held])
            add(VOLTAGE_CONTROL, switch[held] + CONTROL * units, at[held], voltage=vm_pu[held], **limits)
        else:
            add(INFEED, switch, at)
    inner = converted.ends[1, slice(*converted.rows.get("xward", (0, 0)))]
    add(VOLTAGE_CONTROL, len(drawn_mva) - 1, inner, voltage=own.number("xward", "vm_pu", 1.0))
    set_points = []
    for table, rows in model.wiring.sources.items():
        angle = np.zeros(cells.size(table))
        if options["calculate_voltage_angles"] and own.size(table):
            angle[net[table].index] = np.radians(own.number(table, "va_degree", 0.0))
        set_points.append((cells.number(table, "vm_pu", 1.0) * np.exp(1j * angle))[rows])
    add(SOURCE, model.graph.source_edge, converted.bus_of[model.wiring.source_bus], voltage=np.concatenate(set_points))
    return np.concatenate(found, dtype=TERMINAL), drawn_mva / net.sn_mva


def _power_mva(cells: Cells, table: str) -> np.ndarray:
    phases = ("a_", "b_", "c_") if table.startswith("asymmetric") else ("",)
    power = sum(cells.number(table, f"p_{on}mw", 0.0) + 1j * cells.number(table, f"q_{on}mvar", 0.0) for on in phases)
    return power * cells.number(table, "scaling", 1.0)
