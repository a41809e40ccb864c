import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from pandapower.protection.protection_devices.fuse import Fuse

import pp_reliability as ppr
from tests.small_nets import feeder


def test_every_problem_is_listed_at_once():
    net = feeder(3)
    net.line["failure_rate_per_km_year"] = [-1, "often", 0.1]
    net.switch["trip_probability"] = [1.5, 1, np.nan]
    net.switch["protection"] = ["breaker", "none", "relay"]
    net.load.loc[1, "bus"] = 99
    net.load.loc[2, "p_mw"] = np.nan
    net.ext_grid["in_service"] = False
    problems = ppr.validate(net)
    assert {(p.table, tuple(p.rows), p.column) for p in problems.itertuples()} == {
        ("line", (0,), "failure_rate_per_km_year"),
        ("line", (1,), "failure_rate_per_km_year"),
        ("switch", (0,), "trip_probability"),
        ("switch", (2,), "protection"),
        ("load", (1,), "bus"),
        ("load", (2,), "p_mw"),
        ("ext_grid", (), "in_service"),
    }
    assert (problems.remedy.str.len() > 10).all()
    with pytest.raises(ppr.ReliabilityDataError, match="7 problems") as error:
        ppr.evaluate(net)
    assert "line, row 1, column failure_rate_per_km_year: 'often' is not a number" in str(error.value)


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("line", "length_km", np.nan),
        ("line", "to_bus", 77),
        ("line", "repair_time_h", np.inf),
        ("line", "phases", "ax"),
        ("line", "length_km", 1e9),
        ("line", "parallel", 1e12),
        ("line", "failure_rate_per_km_year", 1e300),
        ("line", "repair_time_h", 1e12),
        ("bus", "vn_kv", 20_000),
        ("load", "p_mw", 1e300),
        ("load", "customers", 1e30),
        ("switch", "element", 77),
        ("switch", "bus", 2),
        ("switch", "closed", np.nan),
        ("load", "scaling", np.nan),
        ("switch", "remote_controlled", "perhaps"),
        ("bus", "vn_kv", np.nan),
        ("load", "customers", -3),
        ("load", "sector", "casino"),
        ("load", "profile", "H0"),
    ],
)
def test_a_bad_cell_is_named(table, column, value):
    net = feeder(2)
    net[table][column] = net[table][column].astype(object) if column in net[table] else None
    net[table].loc[0, column] = value
    with pytest.raises(ppr.ReliabilityDataError, match=f"{table}, row 0, column {column}"):
        ppr.evaluate(net)


def test_rows_out_of_service_may_have_gaps():
    net = feeder(2)
    dead = pp.create_bus(net, np.nan, in_service=False)
    line = pp.create_line_from_parameters(net, 1, 2, np.nan, np.nan, np.nan, np.nan, np.nan, in_service=False)
    pp.create_switch(net, 1, line, "l")
    pp.create_loads(net, [1, dead, 1], np.nan, scaling=np.nan, in_service=[False, True, False])
    pp.create_asymmetric_load(net, 1, p_a_mw=np.nan, in_service=False)
    pp.create_sgen(net, 1, np.inf, in_service=False)
    net.load["bus"], net.line["from_bus"] = [1, 2, 1, dead, np.nan], [0, 1, np.nan]
    for options in ({}, {"depth": 2}, {"model": "three_phase"}):
        assert ppr.evaluate(net, **options).system.equals(ppr.evaluate(feeder(2), **options).system)


def test_a_load_on_a_phase_that_does_not_reach_it():
    net = feeder(2)
    ppr.set_reliability(net, "line", 1, phases="a")
    ppr.set_reliability(net, "load", 1, phase="b")
    with pytest.raises(ppr.ReliabilityDataError, match="load, row 1, column phase: needs phase b"):
        ppr.evaluate(net, model="three_phase")


@pytest.mark.parametrize("name", ["failure_rate_per_km_yr", "failure_rate_per_year", "Repair_Time_H", "repair_time"])
def test_a_misspelt_column_is_reported(name):
    net = feeder()
    net.line[name] = 1.0
    assert ppr.validate(net)[["column", "severity"]].to_numpy().tolist() == [[name, "warning"]]
    with pytest.warns(ppr.AssumptionWarning, match=name):
        ppr.evaluate(net)
    with pytest.raises(ppr.ReliabilityDataError, match=name):
        ppr.evaluate(net, strict=True)


def test_a_complete_net_passes_strictly_and_without_a_warning():
    net = feeder(2)
    assert ppr.validate(net).empty
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ppr.evaluate(net, strict=True).system.saifi == 2


def test_an_unprepared_net_gets_one_warning_and_counted_assumptions():
    net = networks.case33bw()
    with pytest.warns(ppr.AssumptionWarning) as caught:
        found = ppr.evaluate(net).assumptions.set_index(["kind", "table", "column"])
    found = found.drop(("note", "", ""))  # the others are unique
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert found.loc[("typical value", "line", "failure_rate_per_km_year"), "count"] == 32
    assert found.loc[("assumed protection", "line", ""), "count"] == 1
    ties = found.loc[("check", "line", "in_service")]
    assert ties["rows"] == (32, 33, 34, 35, 36)
    assert "closed=False" in ties["remedy"]
    with pytest.raises(ppr.ReliabilityDataError, match="strict"):
        ppr.evaluate(net, strict=True)


def test_a_load_without_supply_is_left_out_and_named():
    net = feeder(2)
    net.switch.loc[1, "closed"] = False
    result = ppr.evaluate(net)
    assert result.system.saidi_h == 4
    assert np.isnan(result.load.outage_h_per_year[1])
    assert result.assumptions.query("kind == 'left out'")["rows"].tolist() == [(1,)]


def test_a_fuse_of_pandapower_protects():
    net = feeder(2)
    ppr.set_reliability(net, "switch", 1, protection=None)
    assert ppr.evaluate(net).load.interruptions_per_year.tolist() == [2, 2]
    Fuse(net, 1, fuse_type="HV 100A")
    assert ppr.evaluate(net).load.interruptions_per_year.tolist() == [1, 2]


def test_a_net_without_loads_is_an_error_and_one_that_never_fails_is_not():
    net = feeder(rate=0.0)
    for options in ({}, {"depth": 3}, {"method": "simulation"}):
        assert ppr.evaluate(net, **options).system.tolist() == [0, 0, 0, 1, 0, 0, 0, 0, 0]
    net.load = net.load.iloc[:0]
    with pytest.raises(ppr.ReliabilityDataError, match="no customer"):
        ppr.evaluate(net)
    with pytest.raises(ppr.ReliabilityDataError, match="no source"):
        ppr.evaluate(pp.create_empty_network())
