"""Nets small enough to work out on paper."""

import copy
from functools import cache

import pandapower as pp

import pp_reliability as ppr

_empty = cache(pp.create_empty_network)


def feeder(lines=1, *, rate=1.0, repair_h=4.0, switch_h=1.0, p_mw=1.0, kv=20.0):
    """A breaker, then 1 km lines in series with a disconnector before each later one, and a load after each."""
    net = copy.deepcopy(_empty())
    buses = pp.create_buses(net, lines + 1, kv).tolist()
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, buses[:-1], buses[1:], 1.0, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switches(net, buses[:-1], list(range(lines)), "l")
    pp.create_loads(net, buses[1:], p_mw)
    ppr.set_reliability(net, "line", failure_rate_per_km_year=rate, repair_time_h=repair_h)
    ppr.set_reliability(net, "switch", protection=["breaker"] + ["none"] * (lines - 1), switching_time_h=switch_h)
    ppr.set_reliability(net, "load", customers=1)
    return net


def parallel(lines, *, rate=2.0, repair_h=20.0):
    """One load behind parallel 1 km lines with breakers at both ends."""
    net = feeder(rate=rate, repair_h=repair_h)
    for _ in range(lines - 1):
        pp.create_switch(net, 0, pp.create_line(net, 0, 1, 1.0, net.line.std_type[0]), "l")
    pp.create_switches(net, [1] * lines, list(range(lines)), "l")
    ppr.set_reliability(net, "line", failure_rate_per_km_year=rate, repair_time_h=repair_h)
    ppr.set_reliability(net, "switch", protection="breaker", switching_time_h=1.0)
    return net
