"""Under limits an island takes the loads with which a plain ``runpp`` of that island keeps them."""

import copy

import pandapower as pp
import pytest

import pp_reliability as ppr
from tests.explanation.nets import feeder, solved, within_limits


def microgrid(table):
    """Line 0 fails for 8 h. A unit at bus 1 can form an island after 1 h, for 1 MW at each of the buses 1 to 3."""
    net = feeder([1, 1, 1], {})
    unit = pp.create_gen(net, 1, 0.0, 1.0, max_p_mw=6) if table == "gen" else pp.create_sgen(net, 1, 0.0, max_p_mw=6)
    ppr.set_reliability(net, table, unit, grid_forming=True, island_time_h=1)
    ppr.set_reliability(net, "load", priority=[2, 1, 0])
    net.line.loc[0, "length_km"], net.line.loc[0, "failure_rate_per_km_year"] = 2, 0.5
    return net


def island_holds(net, loads, helper_mw=0.0):
    """By ``runpp``, with the first of the loads."""
    island = copy.deepcopy(net)
    island.ext_grid[["bus", "vm_pu"]], island.gen["in_service"] = (1, 1.0), False
    island.line.loc[0, "in_service"], island.load["in_service"] = False, island.load.index < loads
    island.sgen["p_mw"] = helper_mw * (island.sgen["bus"] == 3)
    return within_limits(island, solved(copy.deepcopy(net)))


def hours(net, **options):
    return ppr.evaluate(net, **options).load["outage_h_per_year"].tolist()


@pytest.mark.parametrize("table", ["gen", "sgen"])
def test_an_island_at_too_low_a_voltage_leaves_a_load_out(table):
    net = microgrid(table)
    net.line.loc[1, "length_km"] = 100  # each MW through it costs 0.025 pu
    net.bus["min_vm_pu"] = 0.96
    net.ext_grid["vm_pu"] = 1.04  # the grid holds the voltage higher than the unit does
    net.gen["in_service"], net.gen["max_q_mvar"], net.gen["min_q_mvar"] = True, 0.0, 0.0
    pp.set_user_pf_options(net, enforce_q_lims=True)
    assert [island_holds(net, loads) for loads in (2, 3)] == [True, False]
    assert (hours(net, limits=None), hours(net)) == ([1, 1, 1], [1, 1, 8])
    assert ppr.explain(net, "line", 0, limits="load_flow").loads.limit[2].startswith("bus 3 at 0.94")


def test_units_share_the_demand_and_can_overload_a_line():
    """A unit of the same size at bus 3 gives half. With all loads it sends 0.5 MW back, and without its own 1 MW."""
    net = microgrid("sgen")
    ppr.set_reliability(net, "sgen", pp.create_sgen(net, 3, 1.0, max_p_mw=6), grid_forming=True, island_time_h=1)
    for rating_mw, expected in ((0.6, [1, 1, 1]), (0.4, [8, 8, 8])):
        net.line.loc[2, "max_i_ka"] = rating_mw / 20 / 3**0.5
        assert [island_holds(net, loads, loads / 2) for loads in (1, 3)] == [rating_mw > 0.5] * 2
        assert hours(net, limits="load_flow") == expected
