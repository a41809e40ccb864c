"""A line without a type is a cable if something in the net shows it."""

import pandapower as pp
import pytest

import pp_reliability as ppr

CABLE_RATE, OVERHEAD_RATE = 0.04, 0.1  # typical up to 1 kV
SILENT = {"length_km": 0.4, "r_ohm_per_km": 0.3, "x_ohm_per_km": 0.0, "c_nf_per_km": 0.0, "max_i_ka": 0.2}


def one_line(vn_kv=0.4, **cells):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, vn_kv)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, **SILENT)
    net.line = net.line.assign(**cells)
    pp.create_load(net, 1, 0.01)
    return net


def rate_per_km(net):
    return ppr.evaluate(net).system.saifi / net.line.length_km[0]


@pytest.mark.parametrize(
    ("cells", "evidence"),
    [
        ({"std_type": "NAYCWY 3x95/95"}, "std_type"),
        ({"std_type": "na2xy4x150"}, "std_type"),
        ({"std_type": "3c_185_XLPE", "x_ohm_per_km": 0.3}, "std_type"),
        ({"name": "Erdkabel Ost"}, "name"),
        ({"name": "UG_abc_17"}, "name"),
        ({"x_ohm_per_km": 0.08}, "reactance"),
        ({"x_ohm_per_km": 0.08, "c_nf_per_km": 3.4}, "reactance"),  # OpenDSS's capacitance where none is given
        ({"x_ohm_per_km": 0.7, "c_nf_per_km": 150.0}, "capacitance"),
        ({"x_ohm_per_km": 0.3, "c_nf_per_km": 800.0, "length_km": 1.0}, "capacitance"),
    ],
)
def test_what_shows_a_cable_is_named(cells, evidence):
    net = one_line(**cells)
    assert rate_per_km(net) == pytest.approx(CABLE_RATE)
    (named,) = ppr.evaluate(net).assumptions.query("kind == 'check' and column == 'type'").itertuples()
    assert named.rows == (0,) and f"the {evidence} of a cable" in named.assumption


@pytest.mark.parametrize(
    "cells",
    [
        {},
        {"type": "ol", "std_type": "NAYY 4x50 SE", "x_ohm_per_km": 0.08, "c_nf_per_km": 200.0},
        {"std_type": "NFA2X 4x70", "x_ohm_per_km": 0.08},
        {"name": "aerial cable 4", "x_ohm_per_km": 0.08},
        {"name": "Cable Street", "x_ohm_per_km": 0.35, "c_nf_per_km": 10.0},
        {"name": "Sunnyyard to Lugano"},
        {"x_ohm_per_km": 0.125, "c_nf_per_km": 27.4},  # two overhead circuits in one
        {"x_ohm_per_km": 0.1, "length_km": 1.0},  # the reactance of a whole, short line
        {"x_ohm_per_km": 14.0, "c_nf_per_km": 400.0, "length_km": 1.0},  # and of a long one
        {"x_ohm_per_km": 0.1206, "r_ohm_per_km": 0.058, "c_nf_per_km": 3.4},  # OpenDSS's defaults
        {"x_ohm_per_km": 0.001},
        {"x_ohm_per_km": 0.1, "c_nf_per_km": 5e4, "vn_kv": 1.0},  # per unit
    ],
)
def test_what_does_not_show_a_cable(cells):
    assert rate_per_km(one_line(**cells)) == pytest.approx(OVERHEAD_RATE)


@pytest.mark.parametrize("text", ["cs", "Cable", "underground", "Kabel"])
def test_a_type_in_words_needs_no_assumption(text):
    net = one_line(type=text)
    assert rate_per_km(net) == pytest.approx(CABLE_RATE)
    assert "type" not in set(ppr.evaluate(net).assumptions.column)


def test_line_rates_and_the_weather_read_the_line_alike():
    cable, overhead = one_line(20, x_ohm_per_km=0.11), one_line(20, x_ohm_per_km=0.36)
    for net, rate, in_storms in ((cable, 0.0079, 0.0), (overhead, 0.077, 0.5)):
        ppr.set_line_rates(net, surroundings="forest")
        assert net.line.failure_rate_per_km_year[0] == pytest.approx(rate)
        by_cause = ppr.evaluate(net, weather=ppr.Weather(200, 2)).breakdown(faults="cause").saifi
        assert by_cause.get("adverse weather", 0.0) == pytest.approx(in_storms * rate * 0.4)
