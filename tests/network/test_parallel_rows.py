"""Parallel units with protection of their own act in one row as they do in a row each."""

import base64
import copy
import json
import zlib

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.protection.protection_devices.fuse import Fuse

import pp_reliability as ppr
from pp_reliability.planning.problem import Planning
from pp_reliability.planning.trials import QuickTrials
from pp_reliability.report.map_data import View, map_data
from pp_reliability.report.scene import make_scene
from pp_reliability.report.sections import rows_of
from pp_reliability.results.result import basis_of
from tests.random_grids import random_grid, with_operations
from tests.slow_evaluator import slow_evaluate
from tests.small_nets import feeder

FIGURES = ["saifi", "saidi_h", "maifi", "ens_mwh", "ecost"]
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


def town(in_one_row=True, mw=10.0):
    """Two 110 kV circuits, two 110/20 kV transformers, a 20 kV feeder, and three 20/0.4 kV transformers at its end.

    The first unit of each group has the same index in both forms.
    """
    net = pp.create_empty_network()
    pp.create_buses(net, 7, [110, 110, 20, 20, 20, 0.4, 0.4], geodata=[(0, 0), *((x, x % 2) for x in range(1, 7))])
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [2, 3, 5], [3, 4, 6], [2.0, 1.5, 0.1], [CABLE, CABLE, "NAYY 4x150 SE"], index=[1, 2, 3])
    pp.create_loads(net, [2, 2, 3, 4, 6], [mw / 2, mw / 2, 0.5, 0.5, 0.1])

    def units(count, first):
        return [(first, count)] if in_one_row else [(first + 10 * unit, 1) for unit in range(count)]

    for index, parallel in units(2, 0):
        pp.create_line(net, 0, 1, 20.0, "243-AL1/39-ST1A 110.0", index=index, parallel=parallel)
        pp.create_transformer(net, 1, 2, "25 MVA 110/20 kV", index=index, parallel=parallel)
        pp.create_switch(net, 2, index, "t", type="CB", index=index)
    for index, parallel in units(3, 1):
        pp.create_transformer(net, 4, 5, "0.25 MVA 20/0.4 kV", index=index, parallel=parallel)
    ppr.set_reliability(net, "line", failure_rate_per_km_year=0.2, repair_time_h=20)
    ppr.set_reliability(net, "trafo", failure_rate_per_year=1.5, repair_time_h=50)
    ppr.set_reliability(net, "switch", trip_probability=0.9, failure_rate_per_year=0.01, switching_time_h=0.5)
    ppr.set_reliability(net, "load", customers=[100, 60, 30, 20, 10])
    return net


def substation(mw, parallel=2):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [110, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", parallel=parallel)
    pp.create_loads(net, [1] * 4, mw / 4)
    ppr.set_reliability(net, "trafo", failure_rate_per_year=0.1, repair_time_h=87.6)
    return net


def test_two_transformers_fail_together_only_by_overlap():
    net, down = substation(10), 0.001 / 1.001
    assert ppr.evaluate(net).system.saidi_h == 0
    assert ppr.evaluate(net, depth=2).system.saidi_h == pytest.approx(8760 * down**2, rel=1e-6)


@pytest.mark.parametrize(("mw", "parallel", "shed"), [(20, 2, 0), (40, 2, 0.5), (60, 3, 0.25)])
def test_the_remaining_units_carry_what_they_can(mw, parallel, shed):
    saidi_h = ppr.evaluate(substation(mw, parallel), limits="load_flow").system.saidi_h
    assert saidi_h == pytest.approx(parallel * 0.1 * 87.6 * shed)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"depth": 2},
        {"depth": 3, "weather": ppr.Weather(200, 2), "limits": None},
        {"depth": 2, "model": "three_phase"},
        {"assume_protection": False},
        {"depth": 2, "limits": "load_flow"},
    ],
    ids=str,
)
def test_enumeration_gives_what_a_row_each_gives(options):
    nets = town(mw=40), town(False, mw=40)
    for net in nets:
        ppr.set_reliability(net, "trafo", maintenance_per_year=0.5, maintenance_time_h=8)
    before = copy.deepcopy(nets[0])
    one, each = (ppr.evaluate(net, **options) for net in nets)
    pd.testing.assert_frame_equal(one.load, each.load, rtol=1e-9)
    pd.testing.assert_series_equal(one.planned, each.planned, rtol=1e-9)
    by_row = each.component.groupby(["element", each.component["index"] % 10])[FIGURES].sum()
    pd.testing.assert_frame_equal(one.component.set_index(["element", "index"])[FIGURES].sort_index(), by_row)
    pd.testing.assert_frame_equal(one.breakdown(faults="voltage_level"), each.breakdown(faults="voltage_level"))
    pd.testing.assert_series_equal(one.indices("bnetza"), each.indices("bnetza"))
    assert all(len(set(rows)) == len(rows) for rows in one.assumptions.rows)
    assert pp.toolbox.nets_equal(nets[0], before)


@pytest.mark.parametrize("options", [{"method": "simulation", "years": 4000}, {"method": "multilevel"}], ids=str)
def test_samples_agree_with_a_row_each(options):
    sampled, exact = ppr.evaluate(town(), seed=1, **options), ppr.evaluate(town(False), depth=4)
    assert abs(sampled.system.saidi_h - exact.system.saidi_h) < 4 * sampled.standard_error.saidi_h
    assert not sampled.component.duplicated(["element", "index"]).any()


@pytest.mark.parametrize("seed", range(12))
def test_random_grids_with_many_parallel_rows_agree_with_the_slow_evaluator(seed):
    net = with_operations(random_grid(seed, uncertain=1, converted=True), seed, groups=False)
    for table in ("line", "trafo"):
        net[table] = net[table].assign(parallel=np.random.default_rng(seed).integers(1, 4, len(net[table])))
    expected = slow_evaluate(net).table("load")
    found = ppr.evaluate(net, limits=None).load.loc[expected.index, expected.columns]
    assert found.to_numpy(float) == pytest.approx(expected.to_numpy(float), rel=1e-8)


def test_rows_without_protection_for_each_unit_fail_as_a_whole():
    cables, unprotected, bank = feeder(rate=0.1, repair_h=87.6), substation(1), substation(1)
    cables.line["parallel"] = 2
    ppr.set_reliability(unprotected, "trafo", protected=False)
    bank.bus["vn_kv"] = 20
    ppr.set_reliability(bank, "trafo", protected=True)
    for net in (cables, unprotected, bank):
        assert ppr.evaluate(net).system.saidi_h == pytest.approx(2 * 0.1 * 87.6)


def test_each_unit_has_the_rows_fuse():
    net = substation(1)
    Fuse(net, pp.create_switch(net, 1, 0, "t"), rated_i_a=100)
    ppr.set_reliability(net, "bus", 1, failure_rate_per_year=0.1)
    assert ppr.explain(net, "bus", 1).trips[["device", "unit"]].to_numpy().tolist() == [["fuse", 1], ["fuse", 2]]


def test_bad_cells_are_reported_once_for_the_users_row():
    net = town()
    net.trafo["repair_time_h"] = [-1, 5]
    assert ppr.validate(net).rows.tolist() == [[0]]
    net.switch["element"] = 99
    assert set(ppr.validate(net).column) == {"repair_time_h", "element"}


def test_the_story_is_that_of_one_unit_and_its_share_that_of_the_row():
    net = town(mw=40)
    story, single = (ppr.explain(one, "trafo", 0, limits="load_flow") for one in (net, town(False, mw=40)))
    assert "one of the 2 units of trafo 0: 3 a year" in story.text
    pd.testing.assert_frame_equal(story.loads.drop(columns="limit"), single.loads.drop(columns="limit"))
    pd.testing.assert_series_equal(story.contribution, 2 * single.contribution)
    restored, expected = story.apply(net), single.apply(town(False, mw=40))
    for one in (restored, expected):
        pp.runpp(one)
    assert restored.trafo.parallel.tolist() == [1, 3] and net.trafo.parallel.tolist() == [2, 3]
    assert restored.res_trafo.loading_percent[0] == pytest.approx(expected.res_trafo.loading_percent[10], rel=1e-6)
    assert 50 < restored.res_trafo.loading_percent[0] <= 100
    ppr.plot.restoration(net, story)


def test_planned_work_takes_one_unit_and_a_common_mode_all():
    net = substation(10)
    ppr.set_reliability(net, "trafo", maintenance_per_year=1, maintenance_time_h=8)
    ppr.set_reliability(net, "trafo", common_mode="fire", common_mode_rate_per_year=0.01)
    work, fire = ppr.explain(net, "trafo", 0, planned=True), ppr.explain(net, "trafo", 0, common_mode=True)
    assert work.loads.empty and work.fault.rate_per_year == 2
    assert work.apply(net).trafo[["parallel", "in_service"]].to_numpy().tolist() == [[1, True]]
    assert len(fire.loads) == 4 and fire.members["index"].tolist() == [0, 0] and "unit 2 of trafo 0" in fire.text
    assert not fire.apply(net).trafo.in_service.any()


def test_units_that_are_switched_differently_get_a_row_each():
    net = substation(10, parallel=3)
    pp.create_switch(net, 1, 0, "t")
    tripped = ppr.explain(net, "trafo", 0, temporary=True).apply(net, time_h=0)
    pp.runpp(tripped)
    assert tripped.trafo.parallel.tolist() == [2, 1]
    assert tripped.res_trafo.p_lv_mw.tolist() == pytest.approx([-10, 0], abs=1e-6)


def test_equivalents_keep_the_redundancy():
    net = town()
    full = ppr.evaluate(town(False)).system[FIGURES]
    reduced = ppr.reduce_lv(net)
    assert reduced.lv_reduction[["name", "reduced"]].to_numpy().tolist() == [["trafo 1", True]]
    assert reduced.trafo.parallel.to_dict() == {0: 2} and reduced.load.sn_mva.iloc[-1] == pytest.approx(0.75)
    pd.testing.assert_series_equal(ppr.evaluate(reduced).system[FIGURES], full, rtol=1e-6)
    for options in ({}, {"limits": "load_flow"}):
        pd.testing.assert_frame_equal(*(ppr.compare_reductions(town(one), **options) for one in (True, False)))
    assert ppr.equivalent(net).saidi_h == pytest.approx(full.saidi_h)
    assert ppr.equivalent(substation(1), depth=2).saidi_h == pytest.approx(8760 * (0.001 / 1.001) ** 2)


def test_a_prepared_study_follows_the_row():
    study, each = ppr.prepare(town(), depth=2), town(False)
    for changes in (
        {"trafo.repair_time_h": 7},
        {"bus.failure_rate_per_year": 0.1},
        {"switch.failure_rate_per_year": 0},
    ):
        expected = ppr.prepare(each, depth=2).evaluate(changes).system.saifi
        assert study.evaluate(changes).system.saifi == pytest.approx(expected, rel=1e-9)
    assert study.evaluate({"trafo.parallel": 1}).system.saifi > study.evaluate().system.saifi


def test_calibration_counts_each_unit_and_writes_to_the_row():
    log = ppr.evaluate(town(), method="simulation", years=30, seed=3).log
    assert set(log.events["index"]) <= {0, 1, 2, 3}
    one, each = (ppr.calibrate(town(form), targets={"saifi": 3, "saidi_h": 20}) for form in (True, False))
    pd.testing.assert_frame_equal(one.table, each.table)
    assert len(one.net.trafo) == 2
    fit, other = (ppr.calibrate(town(form), log, by="element") for form in (True, False))
    columns = ["exposure", "faults", "rate_after"]
    pd.testing.assert_frame_equal(fit.table[columns], other.table[columns])


MEASURES = [
    ppr.Measure("disconnector", 1),
    ppr.Measure("recloser", 3),
    ppr.Measure("remote", 1),
    ppr.Measure("tie", 2, between=[(2, 4)]),
    ppr.Measure("renew", cost_per_km=1, values={"failure_rate_per_km_year": 0.01}),
]


def test_quick_trials_build_on_every_unit():
    net = town()
    ppr.set_reliability(net, "bus", failure_rate_per_year=0.02)
    planning = Planning(net, MEASURES, {})
    assert isinstance(planning.trials, QuickTrials)
    for built in np.eye(len(planning.candidates), dtype=bool):
        assert planning.trials.system(built) == pytest.approx(planning.exact.system(built), rel=1e-9)


def test_a_switch_is_paid_for_on_each_unit():
    one, each = (ppr.plan_investments(town(form), ppr.Measure("remote", 10), 25) for form in (True, False))
    assert (one.cost, len(one.measures), len(each.measures)) == (20, 1, 2)
    assert one.gain == pytest.approx(each.gain) and len(one.net.switch) == 1


def test_a_plan_can_buy_a_second_circuit():
    net = town()
    net.line["parallel"] = 1
    plan = ppr.plan_investments(net, ppr.Measure("renew", 1, values={"parallel": 2}), 1)
    assert plan.measures.line.tolist() == [0] and plan.gain == pytest.approx(20 * 0.2 * 20)


def test_the_report_shows_each_row_once(tmp_path):
    net = town()
    result = ppr.evaluate(net)
    ppr.write_report(net, result, tmp_path / "report.html")
    result.to_excel(tmp_path / "result.xlsx")
    view = View("", make_scene(net, basis_of(result).model), result, *rows_of(result))
    (shown,) = json.loads(zlib.decompress(base64.b64decode(map_data([view]))))["views"]
    assert [len(stories) for stories in shown["stories"]] == [1] * len(result.component)
    customers, outages = np.append(0, np.cumsum(shown["parts"]["customers"])), pd.DataFrame(shown["outages"])
    hours = outages.hours * (customers[outages.hi] - customers[outages.lo]) / customers[-1]
    by_component = np.bincount(outages.component, hours, len(result.component))
    assert by_component == pytest.approx(result.component.saidi_h.to_numpy(), rel=1e-3)
