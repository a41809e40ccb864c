"""What the default study checks, and what it says where it cannot. Line 0 fails once a year for 8 h; ties take 1 h."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_reliability as ppr
from pp_reliability.cli import main
from pp_reliability.methods import capacity
from pp_reliability.options import Options
from pp_reliability.outage.restoration.limits.electrical import Electrical
from pp_reliability.study import read_rule
from tests.explanation.nets import add_line, add_switch, backfed_line, feeder, random_feeders, solved
from tests.random_grids import random_grid, with_operations

UNCHECKED = "Load-flow limits were not checked"


def saidi_h(net, **options):
    return ppr.evaluate(net, **options).system["saidi_h"]


def test_every_call_checks_by_default():
    net = backfed_line(0.05)
    assert (saidi_h(net), saidi_h(net, limits="auto"), saidi_h(net, limits=None)) == (8, 8, 1)
    assert ppr.prepare(net).evaluate().system["saidi_h"] == 8
    assert ppr.explain(net, "line", 0).loads.back_h.tolist() == [8]
    assert ppr.equivalent(net).saidi_h == pytest.approx(8)
    assert UNCHECKED not in repr(ppr.evaluate(net))


@pytest.mark.parametrize(("flags", "expected_h"), [("", 8), ("--limits none", 1), ("--limits None", 1)])
def test_the_command_checks_by_default(flags, expected_h, tmp_path, capsys):
    pp.to_json(backfed_line(0.05), path := str(tmp_path / "grid.json"))
    assert main(["evaluate", path, *flags.split()]) == 0
    assert repr(ppr.evaluate(backfed_line(0.05 if expected_h == 8 else 0.5))).splitlines()[2] in capsys.readouterr().out


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda net: net.load.__setitem__("p_mw", 1e4), "does not converge"),
        (lambda net: net.line.__setitem__("r_ohm_per_km", np.nan), "healthy grid fails"),
        (lambda net: pp.create_dcline(net, 0, 2, 1, 0, 0, 1, 1), "cannot include a dcline"),
    ],
)
def test_a_grid_without_a_load_flow_is_studied_unchecked_and_says_so_at_the_top(spoil, cause, tmp_path):
    spoil(net := backfed_line(0.05))
    with pytest.warns(ppr.AssumptionWarning) as warned:
        result = ppr.evaluate(net)
    assert len(warned) == 1 and result.system["saidi_h"] == 1
    assert result.assumptions.kind[0] == "unchecked" and cause in result.assumptions.assumption[0]
    assert repr(result).splitlines()[1].startswith(UNCHECKED)
    ppr.write_report(net, result, tmp_path / "report.html")
    assert UNCHECKED in (tmp_path / "report.html").read_text("utf-8").partition("</header>")[0]
    assert (
        repr(ppr.plan_investments(net, ppr.Measure("remote", cost=1), budget=1)).splitlines()[1].startswith(UNCHECKED)
    )
    with pytest.raises(ppr.ReliabilityDataError, match=cause):
        ppr.evaluate(net, limits="load_flow")


@pytest.mark.parametrize("rating_ka", [np.nan, 0.0, -1.0, 1e-6, 400.0, np.inf])
def test_a_missing_or_absurd_rating_is_named_and_not_checked(rating_ka):
    result = ppr.evaluate(backfed_line(rating_ka))
    notes = result.assumptions.query("column == 'max_i_ka'")
    assert result.system["saidi_h"] == 1
    assert notes.rows.map(list).tolist() == [[1]] and "carries any current" in notes.assumption.item()


def test_a_transformer_that_the_healthy_grid_overloads_many_times_is_named():
    net = backfed_line()
    net.ext_grid.loc[0, "bus"] = pp.create_bus(net, 110.0)
    pp.create_transformer_from_parameters(net, 3, 0, 0.04, 110, 20, 0.001, 0.01, 0, 0)  # rated in the wrong unit
    notes = ppr.evaluate(net).assumptions
    assert notes.table[notes.assumption.str.contains("over 5 times its limit")].tolist() == ["trafo"]


@pytest.mark.parametrize("table", ["sgen", "gen", "storage", "load"])
def test_generation_that_has_lost_supply_does_not_help_the_tie(table):
    """The tie takes 2.8 of the 4 MW, and the unit gives 2 MW."""
    net = backfed_line(0.08)
    arguments = {"sgen": (2.0,), "gen": (2.0, 1.0), "storage": (-2.0, 10.0), "load": (-2.0,)}[table]
    getattr(pp, f"create_{table}")(net, 1, *arguments)
    assert ppr.evaluate(net).load["outage_h_per_year"][0] == 8


def test_a_grid_forming_unit_and_one_that_kept_its_supply_do_help():
    net = backfed_line(0.08)
    ppr.set_reliability(net, "sgen", pp.create_sgen(net, 1, 2.0), grid_forming=True)
    assert saidi_h(net) == 1
    net = backfed_line()
    net.ext_grid.loc[1, "bus"] = pp.create_bus(net, 20.0)
    add_line(net, 3, 2, 0.08)
    assert saidi_h(net) == 8
    pp.create_sgen(net, 2, 2.0)
    assert saidi_h(net) == 1


def test_an_applied_story_has_the_tripped_generation_off():
    net = backfed_line()
    pp.create_sgens(net, [0, 1], 2.0)
    assert solved(ppr.explain(net, "line", 0).apply(net)).res_sgen.p_mw.tolist() == [2, 0]


def test_the_proof_of_room_holds_only_where_no_limit_binds(monkeypatch):
    proved = []
    for seed in range(6):
        for rating_ka in (0.1, 0.25, 0.4, 1.0):
            net = random_feeders(seed, rating_ka)
            if read_rule(net, Options.of({})).steps[1].electrical.has_room:
                proved.append(net)
    assert 3 <= len(proved) < 24
    monkeypatch.setattr(Electrical, "has_room", False)
    for net in proved[:4]:
        assert saidi_h(net, depth=2) == pytest.approx(saidi_h(net, depth=2, limits=None), rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_limits_that_nothing_reaches_change_no_number(seed):
    net = with_operations(random_grid(seed, phases=True, temporary=True, uncertain=2), seed)
    options = {"model": "three_phase"} if seed % 2 else {"depth": 2}
    wide = {"demand_level": 1e-3, "min_vm_pu": 0.5, "max_vm_pu": 2.0, "max_loading_percent": 1e6}
    checked, classical = ppr.evaluate(net, **options, **wide), ppr.evaluate(net, limits=None, **options)
    pd.testing.assert_frame_equal(checked.load, classical.load, rtol=1e-9)
    pd.testing.assert_series_equal(checked.planned, classical.planned, rtol=1e-9)


def test_many_uncertain_ties_beside_a_weak_one():
    """Each of 12 loads has a tie of its own that works half the time. That of the last is too weak."""
    net = feeder([1.0], {})
    for p_mw in [2.0] * 11 + [0.5]:
        bus, source = pp.create_buses(net, 2, 20.0)
        pp.create_ext_grid(net, source)
        pp.create_load(net, bus, 1.0)
        add_switch(net, bus, add_line(net, 1, bus))
        tie = add_switch(net, bus, add_line(net, source, bus, p_mw / 20 / 3**0.5), closed=False)
        ppr.set_reliability(net, "switch", tie, transfer_probability=0.5)
    net.switch = net.switch.drop(index=0)
    assert ppr.evaluate(net).load.outage_h_per_year.tolist() == pytest.approx([8] + [4.5] * 11 + [8], rel=0.02)


def test_a_tie_without_an_impedance_is_named():
    net = backfed_line()
    add_switch(net, 2, 1, closed=False)
    net.line.loc[1, "length_km"] = 0.0
    result = ppr.evaluate(net)
    assert result.system["saidi_h"] == 1
    assert result.assumptions.assumption.str.contains("has no impedance").any()


def feeders_with_one_backup(count):
    """Each feeder of 2 MW has a tie to bus 1, whose line can take one of them. Each pair of faults leaves one out."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, count + 2, 20.0)
    pp.create_ext_grid(net, 0)
    add_line(net, 0, 1, max_i_ka=0.1)
    buses = list(range(2, count + 2))
    for start, rate, closed in ((0, 0.1, True), (1, 0.0, False)):
        lines = pp.create_lines_from_parameters(net, [start] * count, buses, 1.0, 0.1, 0.1, 0.0, 0.5)
        ppr.set_reliability(net, "line", lines, failure_rate_per_km_year=rate, repair_time_h=8)
        ppr.set_reliability(net, "switch", pp.create_switches(net, buses, lines, "l", closed), switching_time_h=0.0)
    pp.create_loads(net, buses, 2.0)
    return net


def test_of_two_like_loads_that_compete_one_is_out():
    count, down = 20, 0.1 * 8 / 8760
    result = ppr.evaluate(feeders_with_one_backup(count), depth=2)
    assert result.system["saidi_h"] == pytest.approx((count - 1) / 2 * down**2 * 8760, rel=0.01)
    simulated = ppr.evaluate(feeders_with_one_backup(count), method="simulation", years=300_000, seed=1)
    assert abs(simulated.system["saidi_h"] - result.system["saidi_h"]) < 4 * simulated.standard_error["saidi_h"]
    assert simulated.standard_error["saidi_h"] < result.system["saidi_h"] / 10


def test_depth_2_of_many_elements_is_not_refused():
    net = backfed_line()
    buses = pp.create_buses(net, 699, 20.0)
    lines = pp.create_lines_from_parameters(net, [1, *buses[:-1]], buses, 0.01, 0.1, 0.1, 0.0, 0.5)
    pp.create_switches(net, buses, lines, "l")
    net.line.loc[1, "max_i_ka"] = 0.05
    assert saidi_h(net, depth=2) == pytest.approx(saidi_h(net), rel=0.01)


def test_a_sample_of_the_pairs_is_within_its_stated_error_of_all_of_them(monkeypatch):
    net = feeder([0.5] * 60, {20: 12, 60: 12})
    ppr.set_reliability(net, "line", failure_rate_per_km_year=2)
    listed = ppr.evaluate(net, depth=2)
    monkeypatch.setattr(capacity, "_MOST_LISTED", 100)
    monkeypatch.setattr(capacity, "_MOST_DRAWS", 500)
    sampled = ppr.evaluate(net, depth=2)
    (stated,) = sampled.assumptions.assumption.str.extract(r"([\d.]+)% of SAIDI")[0].dropna().astype(float)
    added_h = listed.system["saidi_h"] - saidi_h(net)
    assert 0 < abs(sampled.system["saidi_h"] - listed.system["saidi_h"]) <= stated / 100 * listed.system["saidi_h"]
    assert stated / 100 * listed.system["saidi_h"] < abs(added_h)


def test_a_prepared_study_plans_again_for_a_new_repair_time():
    """The quick tie takes the small load. A later one takes the other, unless the repair comes first."""
    net = feeder([3, 1], {1: 3.5, 2: 1.5})
    ppr.set_reliability(net, "switch", 2, switching_time_h=4)
    study = ppr.prepare(net)
    for repair_h, expected_h in ((8, [4, 1]), (2, [2, 1])):
        result = study.evaluate({"line.repair_time_h": repair_h})
        assert result.load["outage_h_per_year"].tolist() == expected_h


def test_calibration_meets_its_targets_with_the_limits():
    net = feeder([2, 2, 2], {3: 4.5})
    ppr.set_reliability(net, "line", [0, 1, 2], failure_rate_per_km_year=0.2)
    fitted = ppr.calibrate(net, targets={"saifi": 1.0, "saidi_min": 150.0}).net
    result = ppr.evaluate(fitted).system
    pd.testing.assert_series_equal(
        result[["saifi", "saidi_h"]], pd.Series({"saifi": 1.0, "saidi_h": 2.5}), rtol=1e-3, check_names=False
    )
    assert saidi_h(fitted, limits=None) < 0.9 * 2.5
