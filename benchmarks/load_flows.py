"""Load-flow solvers on the work that limits bring: many switching states of one grid.

Run ``python -m benchmarks.load_flows`` with power-grid-model and lightsim2grid in an environment of their own: once
lightsim2grid is there, ``runpp`` uses it.
"""

import copy
import sys
import time
import warnings
from functools import partial

import networkx as nx
import numba
import numpy as np
import pandapower as pp
from pandapower.topology import create_nxgraph

from benchmarks.limits import grid
from pp_reliability._jit import borrowed
from pp_reliability.options import Options
from pp_reliability.outage.restoration.limits.loadings import without_lumps
from pp_reliability.outage.restoration.limits.pieces import new_flows, solve_state
from pp_reliability.study import read_rule


def transfers(net, count=60):
    """The net with its open ties as lines out of service, and pairs of lines (closed, opened) that keep it radial."""
    net = copy.deepcopy(net)
    open_ends = net.switch[(net.switch.et == "l") & ~net.switch.closed]
    net.line.loc[open_ends.element, "in_service"] = False
    net.switch.loc[open_ends.index, "closed"] = True
    graph = create_nxgraph(net)
    graph.add_edges_from(("sources", bus, ("source", bus)) for bus in net.ext_grid.bus)
    pairs = []
    for tie in open_ends.element.unique():
        path = nx.shortest_path(graph, *net.line.loc[tie, ["from_bus", "to_bus"]])
        keys = [next(iter(graph[a][b])) for a, b in nx.utils.pairwise(path)]
        lines = [index for table, index in keys if table == "line"]
        pairs += [(tie, line) for line in lines[:5] + lines[-5:]]
    return net, pairs[:count]


def with_runpp(net, pairs):
    """Each solver is a function that returns, for each state, the voltage at the start of the closed tie."""

    def solve():
        vm_pu = []
        for pair in pairs:
            net.line.loc[list(pair), "in_service"] = [True, False]
            pp.runpp(net, lightsim2grid=False)
            net.line.loc[list(pair), "in_service"] = [False, True]
            vm_pu.append(net.res_bus.vm_pu[net.line.from_bus[pair[0]]])
        return vm_pu

    return solve


def with_power_grid_model(net, pairs, batch, method="iterative_current"):
    """It gets pandapower's own branches, so that both solve the same equations."""
    import power_grid_model as pgm
    from pandapower.pypower import idx_brch, idx_bus

    meshed = copy.deepcopy(net)
    meshed.line["in_service"] = True
    pp.runpp(meshed, lightsim2grid=False)
    bus, branch, base_mva = meshed._ppc["bus"], meshed._ppc["branch"].real, net.sn_mva
    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int)
    ohm, closed = bus[ends[:, 1], idx_bus.BASE_KV] ** 2 / base_mva, np.ones(len(branch), int)
    closed[: len(net.line)] = net.line.in_service
    slack = np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == idx_bus.REF)
    columns = {
        "node": {"u_rated": 1e3 * bus[:, idx_bus.BASE_KV]},
        "generic_branch": {
            "from_node": ends[:, 0], "to_node": ends[:, 1], "from_status": closed, "to_status": closed,
            "r1": branch[:, idx_brch.BR_R] * ohm, "x1": branch[:, idx_brch.BR_X] * ohm,
            "g1": branch[:, idx_brch.BR_G] / ohm, "b1": branch[:, idx_brch.BR_B] / ohm,
            "k": branch[:, idx_brch.TAP], "theta": np.radians(branch[:, idx_brch.SHIFT]),
        },
        "sym_load": {
            "node": np.arange(len(bus)), "status": 1, "type": 0,
            "p_specified": 1e6 * bus[:, idx_bus.PD], "q_specified": 1e6 * bus[:, idx_bus.QD],
        },
        "source": {"node": slack, "status": 1, "u_ref": bus[slack, idx_bus.VM], "sk": 1e20},
    }  # fmt: skip
    data, first = {}, 0
    for name, cells in columns.items():
        data[name] = pgm.initialize_array("input", name, len(next(iter(cells.values()))))
        for column, values in (cells | {"id": first + np.arange(len(data[name]))}).items():
            data[name][column] = values
        first += len(data[name])
    model = pgm.PowerGridModel(data)
    update = pgm.initialize_array("update", "generic_branch", (len(pairs), 2))
    update["id"] = len(bus) + net.line.index.get_indexer(np.ravel(pairs)).reshape(-1, 2)
    update["from_status"] = update["to_status"] = [1, 0]
    wanted = {"node": ["u_pu"], "generic_branch": ["i_from", "i_to"]}

    def run(states):
        return model.calculate_power_flow(
            update_data={"generic_branch": states}, calculation_method=method, output_component_types=wanted
        )["node"]["u_pu"][np.arange(len(states)), ends[states["id"][:, 0] - len(bus), 0]]

    return lambda: run(update) if batch else [run(update[at : at + 1])[0] for at in range(len(pairs))]


def with_lightsim2grid(net, pairs):
    from lightsim2grid.network import init_from_pandapower

    net = copy.deepcopy(net)
    pp.toolbox.create_continuous_bus_index(net)
    for switch in net.switch[(net.switch.et == "b") & net.switch.closed].index:
        pp.toolbox.fuse_buses(net, net.switch.bus[switch], net.switch.element[switch])
    pp.toolbox.fuse_buses(net, net.ext_grid.bus.iloc[0], net.ext_grid.bus.tolist())  # it needs a connected grid
    net.switch, net.ext_grid = net.switch.iloc[:0], net.ext_grid.iloc[:1]
    pp.toolbox.create_continuous_bus_index(net)
    net.trafo["shift_degree"] = 0.0
    for table in ("load", "sgen"):
        net[table][["p_mw", "q_mvar"]] = net[table][["p_mw", "q_mvar"]].mul(net[table].scaling, axis=0)
        net[table]["scaling"] = 1.0
    pp.runpp(net, lightsim2grid=False)
    model, start = init_from_pandapower(net), np.ones(len(net.bus), complex)
    start = model.ac_pf(start, 10, 1e-8)
    rows = net.line.index.get_indexer(np.ravel(pairs)).reshape(-1, 2).tolist()
    from_bus = net.line.from_bus.to_numpy()

    def solve():
        vm_pu = []
        for tie, line in rows:
            model.reactivate_powerline(tie), model.deactivate_powerline(line)
            vm_pu.append(abs(model.ac_pf(start.copy(), 10, 1e-8)[from_bus[tie]]))
            model.deactivate_powerline(tie), model.reactivate_powerline(line)
        return vm_pu

    return solve


def with_own_solver(net, pairs, lumped):
    """It has switches at both ends of each of the lines, where the others take a line out of service."""
    net, lines = copy.deepcopy(net), np.unique(pairs)
    ends = net.line.loc[lines, ["from_bus", "to_bus"]].to_numpy()
    closed = np.repeat(net.line.in_service[lines].to_numpy(), 2)
    switches = pp.create_switches(net, ends.ravel(), np.repeat(lines, 2), "l", closed=closed)
    net.line.loc[lines, "in_service"] = True
    rule = read_rule(net, Options.of({"limits": "load_flow"}))
    edges = rule.model.graph.device_edge[net.switch.index.get_indexer(switches)].reshape(-1, 2)
    electrical, changes = rule.steps[1].electrical, edges[np.searchsorted(lines, pairs)].reshape(-1, 4)
    circuit, loading = electrical.circuit, electrical.level.loading
    if not lumped:
        loading = without_lumps(circuit, loading.drawn, loading.upper)._replace(voltage=loading.voltage)
    return partial(_solve_states, new_flows(circuit, loading, True), changes)


@numba.njit
def _solve_states(arrays, changes):
    flows, vm_pu = borrowed(arrays), np.zeros(len(changes))
    for state, switches in enumerate(changes):
        seeds = [flows.circuit.contact[switch].a for switch in switches]
        solve_state(flows, [int(switch) for switch in switches], seeds)
        vm_pu[state] = abs(flows.point[flows.visit[seeds[0]].point].voltage)
    return vm_pu


SOLVERS = {
    "runpp": with_runpp,
    "lightsim2grid": with_lightsim2grid,
    "power-grid-model, state by state": partial(with_power_grid_model, batch=False),
    "power-grid-model, batch, Newton-Raphson": partial(with_power_grid_model, batch=True, method="newton_raphson"),
    "power-grid-model, batch, iterative current": partial(with_power_grid_model, batch=True),
    "ours, without lumps": partial(with_own_solver, lumped=False),
    "ours": partial(with_own_solver, lumped=True),
}


def main(names):
    warnings.simplefilter("ignore")
    for name in names or ("mv_oberrhein", "1-MVLV-semiurb-all-0-sw"):
        (net, pairs), judged = transfers(grid(name)), None
        print(f"{f'{name}, {len(pairs)} states':48}{'CPU ms a state':>16}{'pu from runpp':>16}")
        for title, prepare in SOLVERS.items():
            solve, times_s = prepare(net, pairs), []
            for _ in range(2 if judged is None else 4):
                start, vm_pu = time.process_time(), np.array(solve())
                times_s.append(time.process_time() - start)
            judged = vm_pu if judged is None else judged
            print(f"{title:48}{1e3 * min(times_s) / len(pairs):16.3g}{np.abs(vm_pu - judged).max():16.0e}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
