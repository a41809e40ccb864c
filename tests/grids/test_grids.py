import json
from functools import cache

import numpy as np
import pandapower as pp
import pytest

import pp_reliability as ppr

# Load points, customers and mean MW: the published totals, and for rural_mv those of docs/grids.md.
SIZES = {
    "rbts_bus2": (22, 1908, 12.291),
    "rbts_bus4": (38, 4779, 24.58),
    "rbts_bus5": (26, 2858, 11.286),
    "rbts_bus6": (40, 2938, 10.716),
    "suburban_lv": (27, 190, 190 * 0.00227),
    "suburban_mv": (48 * 27, 9120, 20.7),
    "rural_mv": (400, 2321, 3.947),
}


@cache
def grid(name):
    return getattr(ppr.grids, name)()


@pytest.mark.parametrize("name", SIZES)
def test_size(name):
    load = grid(name).load
    assert (load.bus.nunique(), load.customers.sum(), load.p_mw.sum()) == pytest.approx(SIZES[name], rel=2e-4)


@pytest.mark.parametrize("name", SIZES)
def test_power_flow_is_within_limits(name):
    net = getattr(ppr.grids, name)()
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.between(0.95, 1.06).all()
    assert (net.res_line.loading_percent < 100).all()
    assert (net.res_trafo.loading_percent < 100).all()


@pytest.mark.parametrize("name", SIZES)
def test_nothing_is_left_to_assume(name):
    result = ppr.evaluate(grid(name), strict=True)
    assert (result.load.interruptions_per_year > 0).all()


@pytest.mark.parametrize("name", SIZES)
def test_no_two_buses_are_drawn_in_one_place(name):
    places = [tuple(json.loads(geo)["coordinates"]) for geo in grid(name).bus.geo]
    assert len(set(places)) == len(places)


def test_a_grid_can_be_extended_and_the_next_one_is_fresh():
    net = ppr.grids.rbts_bus2()
    pp.create_switches(net, [0], [0], "l")
    pp.create_loads(net, [0], 1.0)
    assert (len(net.load), len(ppr.grids.rbts_bus2().load)) == (23, 22)


def test_unknown_case_names_the_known_ones():
    with pytest.raises(ValueError, match="no case 'B'. Choose one of A, E"):
        ppr.grids.rbts_bus6("B")


def test_suburban_lv_has_97_failing_components_and_is_unbalanced():
    net = grid("suburban_lv")
    assert ppr.evaluate(net).state_count == 98
    customers = net.load.groupby("phase").customers.sum()
    assert customers["a"] > customers["b"] > customers["c"] > 0


def test_mv_faults_add_to_those_of_each_lv_grid():
    """A feeder has 1.2 km and 7 times 0.6 km of cable, and every other one also feeds the 0.6 km of a tie."""
    lv, mv = ppr.evaluate(grid("suburban_lv")), ppr.evaluate(grid("suburban_mv"))
    added = mv.load.interruptions_per_year.to_numpy().reshape(48, 27) - lv.load.interruptions_per_year.to_numpy()
    assert added.ravel() == pytest.approx(np.repeat([0.04 * 6.0, 0.04 * 5.4] * 3, 8 * 27))


def test_rural_mv_has_the_proportions_of_haakana():
    net = grid("rural_mv")
    km = net.line.groupby("surroundings").length_km.sum()
    assert km.sum() == pytest.approx(550, rel=0.01)
    assert (km / km.sum()).to_dict() == pytest.approx({"forest": 0.74, "roadside": 0.15, "open": 0.10}, abs=0.01)
    disconnectors = net.switch[net.switch.protection == "none"]
    assert (len(disconnectors), disconnectors.remote_controlled.sum()) == (300, 24)
    assert net.line.feeder_name.count() == 6


def test_renovation_helps_the_worst_served_and_harms_nobody():
    before, after = ppr.evaluate(grid("rural_mv")), ppr.evaluate(ppr.grids.rural_mv(renovated=True), strict=True)
    gain_h = before.load.outage_h_per_year - after.load.outage_h_per_year
    assert gain_h.min() > -1e-9
    assert (gain_h[before.load.outage_h_per_year.nlargest(40).index] > 1).all()
