"""The load flow of a switching state, with its lumps, against a plain ``runpp`` of that state."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from pp_reliability._jit import native
from pp_reliability.options import Options
from pp_reliability.outage.restoration.limits.circuit import NONE
from pp_reliability.outage.restoration.limits.pieces import new_flows, solve_state
from pp_reliability.study import read_rule


def solved_buses(net, switches):
    """The voltages of the buses in the piece at these switches, once they are turned."""
    rule = read_rule(net, Options.of({"limits": "load_flow"}))
    electrical, edges = rule.steps[1].electrical, rule.model.graph.device_edge[net.switch.index.get_indexer(switches)]
    flows = native(new_flows(electrical.circuit, electrical.level.loading, True))
    assert solve_state(flows, edges.tolist(), [flows.circuit.contact[edges[0]].a])[0]
    members = [v for v in flows.members[: flows.tally[0].members] if flows.circuit.vertex[v].bus != NONE]
    buses = net.bus.index[[flows.circuit.vertex[v].bus for v in members]]
    return buses, [abs(flows.point[flows.visit[v].point].voltage) for v in members]


def cigre_with_a_loop():
    return pn.create_cigre_network_mv(), [4]


def meshed_with_generators():
    net = pn.case14()
    return net, [pp.create_switch(net, net.line.from_bus[2], 2, "l")]


def long_laterals():
    """A tie moves the last bus of a chain, on which each bus has a lateral of two voltage-dependent loads."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 18, 20.0)
    pp.create_ext_grid(net, 0)
    ends = [(bus - (3 if bus % 3 == 0 else 1), bus) for bus in range(3, 18)] + [(0, 1), (1, 2), (2, 15)]
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), 2.0, 0.4, 0.3, 200.0, 0.5)
    pp.create_loads(net, range(1, 18), 0.3, 0.1, const_z_p_percent=30.0, const_i_q_percent=50.0)
    return net, [pp.create_switch(net, 15, 17, "l", closed=False), pp.create_switch(net, 0, 0, "l")]


@pytest.mark.parametrize(
    ("make", "most_buses"), [(cigre_with_a_loop, 9), (meshed_with_generators, 14), (long_laterals, 8)]
)
def test_a_piece_holds_only_the_paths_to_its_changes_and_agrees_with_runpp(make, most_buses):
    net, switches = make()
    buses, vm_pu = solved_buses(net, switches)
    state = copy.deepcopy(net)
    state.switch.loc[switches, "closed"] ^= True
    pp.runpp(state)
    assert 5 < len(buses) <= most_buses
    np.testing.assert_allclose(vm_pu, state.res_bus["vm_pu"][buses], atol=1e-7)
