"""Small nets whose restoration can be worked out by hand."""

import copy
import functools

import networkx as nx
import pandapower as pp
from pandapower.topology import create_nxgraph

import pp_reliability as ppr


def add_line(net, first, second, max_i_ka=0.5, rate=0.0, length_km=1.0):
    index = pp.create_line_from_parameters(net, first, second, length_km, 0.1, 0.1, 0.0, max_i_ka)
    ppr.set_reliability(net, "line", index, failure_rate_per_km_year=rate, repair_time_h=8)
    return index


def add_switch(net, bus, line, closed=True, time_h=1.0):
    index = pp.create_switch(net, bus, line, "l", closed=closed)
    ppr.set_reliability(net, "switch", index, switching_time_h=time_h)
    return index


@functools.cache
def _backfed_line():
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_ext_grid(net, 2)
    add_line(net, 0, 1, rate=1.0)
    add_line(net, 2, 1)
    add_switch(net, 0, 0)
    add_switch(net, 1, 0)
    add_switch(net, 1, 1, closed=False)
    pp.create_load(net, 1, 4.0)
    return net


def backfed_line(tie_ka=0.5):
    """Line 0 fails once a year for 8 h. The 4 MW at bus 1 have a tie, line 1 with switch 2, to a second source."""
    net = copy.deepcopy(_backfed_line())
    net.line.loc[1, "max_i_ka"] = tie_ka
    return net


def loop_count(net):
    """The independent loops among the supplied buses, with all sources taken as one."""
    graph = create_nxgraph(net)
    sources = [*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.in_service & net.gen.slack]]
    graph.add_edges_from(("sources", bus) for bus in {*sources} if bus in graph)
    if "sources" not in graph:
        return 0
    supplied = graph.subgraph(nx.node_connected_component(graph, "sources"))
    return supplied.number_of_edges() - len(supplied) + 1
