"""Nets as ``runpp`` takes them. In ``backfed_line``, 4 MW are back after 1 h if the tie holds, else after 8 h."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import pp_reliability as ppr
from tests.explanation.nets import add_line, add_switch, backfed_line, solved, within_limits


def outage_h(net):
    """The tie must count just if ``runpp`` finds the transfer within the limits."""
    before, transferred = copy.deepcopy(net), copy.deepcopy(net)
    hours = ppr.evaluate(net, limits="load_flow").system["saidi_h"]
    assert pp.toolbox.nets_equal(net, before)
    transferred.switch.iloc[:3, net.switch.columns.get_loc("closed")] = [False, False, True]
    assert within_limits(transferred, solved(before)) == (hours == 1)
    return hours


def transformer_at_low_voltage():
    """It is loaded to 99 % of its power, and 104 % of its current."""
    net = backfed_line()
    net.ext_grid.loc[1, ["bus", "vm_pu"]] = pp.create_bus(net, 110.0), 0.95
    pp.create_transformer_from_parameters(net, 3, 2, 4.05, 110, 20, 0.1, 2, 0, 0)
    ppr.set_reliability(net, "trafo", failure_rate_per_year=0)
    return net


def idle_cable():
    """It adds 3 Mvar, and the tie takes 4.5 MVA."""
    net = backfed_line(0.13)
    add_switch(net, pp.create_bus(net, 20.0), add_line(net, 1, 3), closed=False)
    net.line.loc[2, "c_nf_per_km"] = 24_000
    return net


def generator_at_the_end_of_a_long_tie():
    net = backfed_line()
    net.line.loc[1, "length_km"] = 110
    pp.create_gen(net, 1, 0.0, 1.0, min_q_mvar=-0.1, max_q_mvar=0.1, grid_forming=True)
    return net


def sgen_above_its_maximum():
    net = backfed_line(0.08)
    pp.create_sgen(net, 1, 2.0, max_p_mw=0.5, grid_forming=True)
    return net


def impedance_load_at_the_end_of_a_long_tie():
    """The drop is 4 MW * 10 ohm / (20 kV)² = 0.1 pu; more at constant power, and less at constant impedance."""
    net = backfed_line()
    net.line.loc[1, "length_km"], net.load["const_z_p_percent"] = 100, 100.0
    return net


@pytest.mark.parametrize(
    ("make", "option", "hours"),
    [
        (transformer_at_low_voltage, {"trafo_loading": "power"}, (8, 1)),
        (idle_cable, {"neglect_open_switch_branches": True}, (8, 1)),
        (generator_at_the_end_of_a_long_tie, {"enforce_q_lims": True}, (1, 8)),
        (sgen_above_its_maximum, {"enforce_p_lims": True}, (1, 8)),
        (impedance_load_at_the_end_of_a_long_tie, {"voltage_depend_loads": False}, (1, 8)),
    ],
)
def test_options_that_change_the_load_flow_are_honoured(make, option, hours):
    net = make()
    plain_h = outage_h(net)
    pp.set_user_pf_options(net, **option)
    assert (plain_h, outage_h(net)) == hours


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "bfsw", "tolerance_mva": 1e-2, "max_iteration": 50, "check_connectivity": False},
        {"init": "results", "only_v_results": True, "numba": False, "calculate_voltage_angles": False},
        {"recycle": {"bus_pq": True, "trafo": False, "gen": False}, "trafo_model": "pi", "tdpf": False},
    ],
)
def test_options_of_the_solver_change_nothing(options):
    net = solved(backfed_line(0.114))  # loaded to 101 %
    pp.set_user_pf_options(net, **options)
    assert ppr.evaluate(net, limits="load_flow").system["saidi_h"] == 8


def said(net, words):
    return ppr.evaluate(net, limits="load_flow").assumptions["assumption"].str.contains(words).any()


def test_a_generator_keeps_its_share_of_a_distributed_slack():
    """It takes half of the 4 MW, so a tie for 2.8 MW will do."""
    net = backfed_line(0.08)
    net.line["x_ohm_per_km"], net.line["r_ohm_per_km"] = 0.1, 1e-4
    net.ext_grid["slack_weight"] = 1.0
    pp.create_gen(net, 1, 0.0, 1.0, slack_weight=1.0, grid_forming=True)
    net.ext_grid.loc[1, "in_service"], net.line.loc[1, "from_bus"] = False, 0
    assert ppr.evaluate(net, limits="load_flow").system["saidi_h"] == 8
    pp.set_user_pf_options(net, distributed_slack=True)
    assert solved(copy.deepcopy(net)).res_gen.p_mw[0] == pytest.approx(2, abs=1e-3)
    assert ppr.evaluate(net, limits="load_flow").system["saidi_h"] == 1
    assert said(net, "cannot follow distributed_slack")


def test_lines_keep_their_temperature():
    """The tie drops 0.093 pu at 20 °C. In the sun and in air of 45 °C, its resistance is over a tenth higher."""
    net = backfed_line()
    net.line.loc[1, "length_km"] = 84
    assert outage_h(net) == 1
    weather = {"air_temperature_degree_celsius": 45.0, "wind_speed_m_per_s": 0.5, "solar_radiation_w_per_sq_m": 900.0}
    net.line = net.line.assign(tdpf=True, conductor_outer_diameter_m=0.02, temperature_degree_celsius=20.0, **weather)
    pp.set_user_pf_options(net, tdpf=True)
    assert outage_h(net) == 8
    assert said(net, "cannot follow tdpf")


def test_a_dc_load_flow_is_not_enough():
    net = backfed_line(0.114)
    pp.set_user_pf_options(net, ac=False)
    assert said(net, "ac=False") and said(net, "keep loads out for longer")


def test_any_index_and_any_gap_out_of_service():
    net = backfed_line(0.05)
    pp.create_sgen(net, 1, np.nan, in_service=False)
    pp.create_shunt(net, 1, np.nan, in_service=False)
    add_line(net, 1, pp.create_bus(net, 20.0, in_service=False))
    pp.create_transformer_from_parameters(net, 1, 3, 1, 20, 20, 1, 4, 900, 90)  # it would draw 0.9 MW if it ran
    net.line.loc[add_line(net, 0, 1), ["in_service", "length_km", "r_ohm_per_km"]] = False, 0.0, np.nan
    ppr.set_reliability(net, "trafo", failure_rate_per_year=0)
    pp.toolbox.reindex_buses(net, {0: 10**6, 1: 70, 2: 5})
    net.line.index = pd.Index(["cable", "tie", 7.5, 3])
    net.switch["element"], net.load.index = ["cable", "cable", "tie"], pd.Index(["town"])
    story = ppr.explain(net, "line", "cable", limits="load_flow")
    assert story.loads.limit[0].startswith("line tie at 231.")  # 4 MW at 20 kV are 0.1155 kA


@pytest.mark.parametrize("option", [{"neglect_open_switch_branches": True}, {"trafo_loading": "power"}])
def test_plans_for_a_benchmark_grid_pass_runpp_with_its_options(option):
    net = pn.create_cigre_network_mv()
    pp.set_user_pf_options(net, **option)
    assert ppr.evaluate(net, limits="load_flow").system["saidi_h"] > ppr.evaluate(net, limits=None).system["saidi_h"]
    assert within_limits(ppr.explain(net, "trafo", 0, limits="load_flow").apply(net), solved(net))
