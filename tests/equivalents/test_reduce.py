import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.toolbox import merge_nets, reindex_buses, select_subnet

import pp_reliability as ppr
from tests.equivalents.nets import MEANS, add_lv_grid, as_text, assert_same_means, said, suburban_lv, tie, town
from tests.equivalents.towns import tied_town
from tests.random_grids import SECTORS, random_grid


def test_simbench_with_uneven_customers_and_mixed_sectors():
    net, rng = pytest.importorskip("simbench").get_simbench_net("1-MVLV-comm-all-0-sw"), np.random.default_rng(0)
    count = len(net.load)
    ppr.set_reliability(net, "load", customers=rng.integers(1, 60, count), sector=rng.choice(SECTORS, count))
    reduced = ppr.reduce_lv(net)
    assert len(reduced.bus) < len(net.bus) / 10
    assert reduced.load.lv_equivalent.str.len().max() < 32_767 / 2
    assert_same_means(ppr.evaluate(reduced), ppr.evaluate(net), rtol=1e-6)
    reduced.profiles = {"load": net.profiles["load"].iloc[::96]}  # a value a day is far quicker to write
    ppr.add_reliability_data(reduced, profiles=net.profiles["load"])
    assert_same_means(ppr.evaluate(pp.from_json_string(pp.to_json(reduced))), ppr.evaluate(net), rtol=1e-6)


def test_schutterwald_keeps_its_ties_and_little_else():
    net = pn.lv_schutterwald()
    ppr.set_reliability(net, "ext_grid", failure_rate_per_year=0.3, repair_time_h=3)
    reduced, full = ppr.reduce_lv(net, limits=None), ppr.evaluate(net, limits=None)
    assert len(reduced.bus) < len(net.bus) / 10
    assert len(reduced.load) == reduced.lv_reduction.mttr_h.count() == 14
    assert_same_means(ppr.evaluate(pp.from_json_string(pp.to_json(reduced)), limits=None), full, rtol=1e-6)
    with pytest.warns(ppr.AssumptionWarning, match="14 sources count as one"):
        assert ppr.equivalent(net, limits=None).saidi_h == pytest.approx(full.system.saidi_h)


@pytest.mark.parametrize("seed", range(6))
def test_tied_towns_are_condensed_without_error(seed):
    options = {"model": "three_phase"} if seed % 2 else {}
    net = tied_town(seed, size=(3, 40), phases=bool(options), meshed=seed % 3 == 0)
    reduced = ppr.reduce_lv(net, limits=None, **options)
    assert (reduced.lv_reduction.equivalents == 1).all()
    assert reduced.lv_reduction.reason.isna().all()
    assert_same_means(
        ppr.evaluate(reduced, limits=None, **options), ppr.evaluate(net, limits=None, **options), rtol=1e-6
    )


def test_an_mv_fault_is_backfed_through_a_tie_as_worked_out_by_hand():
    net, buses = town()
    tie(net, buses, 0, 2)
    for table, column in (("line", "per_km_year"), ("trafo", "per_year")):
        ppr.set_reliability(net, table, **{f"failure_rate_{column}": 0, f"temporary_rate_{column}": 0})
    ppr.set_reliability(net, "trafo", 2, failure_rate_per_year=0.5)
    reduced = ppr.reduce_lv(net)
    row = reduced.load.index[reduced.load.name == "LV grid of trafo 2"][0]
    assert ppr.evaluate(reduced).load.outage_h_per_year[row] == pytest.approx(0.5 * 1)
    ppr.set_reliability(reduced, "switch", reduced.switch.index[~reduced.switch.closed], switching_time_h=3)
    assert ppr.evaluate(reduced).load.outage_h_per_year[row] == pytest.approx(0.5 * 3)


def test_ties_survive_the_toolbox_and_excel(tmp_path):
    net = tied_town(1)
    reduced, expected = ppr.reduce_lv(net, limits=None), ppr.evaluate(net, limits=None)
    twice = merge_nets(reduced, reduced, validate=False, std_prio_on_net1=True, net2_reindex_log_level=None)
    assert ppr.evaluate(twice, limits=None).system.ens_mwh == pytest.approx(2 * expected.system.ens_mwh)
    reindex_buses(reduced, {bus: 1000 - bus for bus in reduced.bus.index})
    pp.to_excel(reduced, str(tmp_path / "net.xlsx"))
    result = ppr.evaluate(pp.from_excel(str(tmp_path / "net.xlsx")), limits=None)
    assert_same_means(result, expected, rtol=1e-6)
    assert not said(result, "has lost a tie")


@pytest.mark.parametrize("lost", [[-1], [0], [0, -1]])
def test_a_tie_that_has_lost_its_other_end_is_named(lost):
    net, buses = town()
    tie(net, buses, 0, 2)
    reduced, gone = ppr.reduce_lv(net), [buses[2][at] for at in lost]
    cut = select_subnet(reduced, reduced.bus.index.difference(gone))
    before = as_text(cut)
    notes = ppr.evaluate(cut).assumptions
    (rows,) = notes.rows[notes.assumption.str.contains("has lost a tie")]
    assert "LV grid of trafo 0" in cut.load.name[list(rows)].tolist()
    assert as_text(cut) == before


def test_a_path_that_has_lost_its_equivalent_is_named():
    reduced = ppr.reduce_lv(tied_town(1))
    assert not said(ppr.evaluate(reduced), "equivalent that is gone")
    reduced.load = reduced.load[reduced.load.bus != reduced.impedance.from_bus[0]]
    assert said(ppr.evaluate(reduced), "equivalent that is gone")


def test_a_damaged_port_is_an_error():
    reduced = ppr.reduce_lv(tied_town(1))
    reduced.impedance.loc[0, "lv_equivalent_port"] = 99
    with pytest.raises(ppr.ReliabilityDataError, match="is no port of the LV equivalent"):
        ppr.evaluate(reduced)


@pytest.mark.parametrize(("seed", "options"), [(0, {"limits": None}), (1, {"limits": None}), (2, {})])
def test_islands_and_limits_shed_the_same_loads(seed, options):
    net = tied_town(seed, size=(3, 6), grids=3, units=bool(options))
    reduced, full = ppr.reduce_lv(net, **options), ppr.evaluate(net, **options)
    assert reduced.lv_reduction.reduced.any()
    assert_same_means(result := ppr.evaluate(reduced, **options), full, rtol=0.02)
    assert not said(result, "was not checked")
    net.sgen["in_service"] = False
    assert abs(full.system.saidi_h / ppr.evaluate(net, limits=None).system.saidi_h - 1) > 0.02


def test_the_series_model_has_the_summed_rates_and_the_mean_repair_time():
    table = ppr.compare_reductions(town()[0])
    rate, repair_h = 3 * 0.1 + 0.02, (3 * 6 + 10) / 4
    share = 42 / 45  # of the customers are in the LV grids
    added = (table.series - table.lumped)[["saifi", "saidi_h"]]
    assert added.tolist() == pytest.approx([share * rate, share * rate * repair_h])


def test_the_suburban_mv_grid_three_ways():
    full, ready = ppr.grids.suburban_mv(), ppr.grids.suburban_mv(equivalents=True)
    expected = ppr.evaluate(full)
    assert (len(ready.load), ready.load.customers.sum(), len(ready.bus)) == (48, 9120, 50)
    assert_same_means(ppr.evaluate(ready), expected)
    assert_same_means(ppr.evaluate(ready, depth=2), deeper := ppr.evaluate(full, depth=2), rtol=1e-5)
    simulated = ppr.evaluate(ready, method="simulation", sampler="transition", years=5000, seed=1)
    assert ((simulated.system - deeper.system).abs() <= 4 * simulated.standard_error)[MEANS[:4]].all()
    table = ppr.compare_reductions(full)
    assert table.equivalents_error_percent.abs().max() < 1e-6
    assert table.full.saidi_h - table.lumped.saidi_h == pytest.approx(ppr.evaluate(suburban_lv()).system.saidi_h)
    assert table.lumped_error_percent.saidi_h == pytest.approx(100 * (table.lumped / table.full - 1).saidi_h)


def test_random_grids_keep_their_means():
    count = 0
    for seed in range(24):
        options = {"model": "three_phase"} if seed % 2 else {}
        net = random_grid(seed, buses=(10, 24), phases=bool(options), temporary=seed % 3 == 0, meshed=False)
        reduced = ppr.reduce_lv(net, limits=None, **options)
        count += reduced.lv_reduction.reduced.sum()
        assert_same_means(
            ppr.evaluate(reduced, limits=None, **options), ppr.evaluate(net, limits=None, **options), rtol=1e-5
        )
    assert count >= 3


def test_the_net_is_not_changed_and_the_load_flow_sees_the_same_power():
    net, buses = town()
    pp.create_sgen(net, buses[0][2], 0.03, 0.01)
    pp.create_storage(net, buses[1][1], 0.02, 1.0)
    pp.runpp(net)
    before = as_text(net)
    reduced = ppr.reduce_lv(net)
    assert as_text(net) == before
    assert (len(reduced.bus), len(reduced.trafo), len(reduced.res_bus)) == (4, 0, 0)
    pp.runpp(reduced)
    for table in ("res_load", "res_sgen", "res_storage"):
        assert reduced[table].sum().tolist() == pytest.approx(net[table].sum().tolist())
    assert (reduced.sgen.bus[0], reduced.storage.bus[0]) == (1, 2)


def second_trafo(net, buses, mv_bus=3):
    pp.create_transformer(net, mv_bus, buses[0][0], "0.4 MVA 20/0.4 kV")


def sticking_breaker(net, _):
    pp.create_switch(net, 1, 0, "t", type="CB", trip_probability=0.99)


@pytest.mark.parametrize(
    ("edit", "buses_kept"),
    [
        (tie, 4),
        (second_trafo, 1),
        (lambda net, _: ppr.set_reliability(net, "trafo", 0, protected=False), 0),
        (sticking_breaker, 0),
        (lambda net, _: pp.create_switch(net, 1, 0, "t", failure_rate_per_year=0.1), 0),
        (lambda net, buses: pp.create_ext_grid(net, buses[0][-1]), 4),
        (lambda net, buses: pp.create_sgen(net, buses[0][2], 0.04, grid_forming=True), 4),
        (lambda net, buses: pp.create_gen(net, buses[0][2], 0.01), 2),
        (lambda net, buses: pp.create_shunt(net, buses[0][1], 0.01), 1),
        (lambda net, buses: pp.create_ward(net, buses[0][1], 0.01, 0, 0, 0), 1),
        (lambda net, buses: pp.create_motor(net, buses[0][1], 0.01, 0.9), 1),
    ],
)
def test_just_what_one_row_cannot_hold_stays(edit, buses_kept):
    net, buses = town()
    edit(net, buses)
    reduced = ppr.reduce_lv(net)
    assert reduced.lv_reduction.reduced.all()
    assert reduced.lv_reduction.buses_kept.sum() == len(reduced.bus) - 4 == buses_kept
    assert_same_means(ppr.evaluate(reduced), ppr.evaluate(net))
    assert all(
        len(reduced[table]) == len(net[table]) for table in ("ext_grid", "sgen", "gen", "shunt", "ward", "motor")
    )
    pp.runpp(reduced, numba=False)


def test_a_grid_without_loads_is_left_whole_and_named():
    net, buses = town()
    pp.create_switch(net, 1, 0, "t", closed=False)
    with pytest.warns(ppr.AssumptionWarning, match="supplies no load: the LV grid of trafo 0"):
        reduced = ppr.reduce_lv(net)
    assert set(reduced.bus.index) == {0, 1, 2, 3, *buses[0]}


def test_an_area_that_would_miss_the_accuracy_keeps_more_and_says_by_how_much():
    net, buses = town()
    tie(net, buses, 0, 2)
    net.line.loc[net.line.from_bus == buses[0][0], "max_i_ka"] = 0.13  # too weak for both grids
    reduced = ppr.reduce_lv(net, limits="load_flow")
    assert reduced.lv_reduction.reason.str.contains(r"would put the indices [\d.]+ % off").any()
    assert_same_means(ppr.evaluate(reduced, limits="load_flow"), ppr.evaluate(net, limits="load_flow"), rtol=0.02)


def test_parallel_transformers_and_a_tie_inside_are_reduced():
    net, buses = town()
    second_trafo(net, buses, mv_bus=1)
    line = pp.create_line(net, buses[1][0], buses[1][-1], 0.1, "NAYY 4x150 SE")
    pp.create_switch(net, buses[1][-1], line, "l", closed=False, transfer_probability=0.7)
    reduced = ppr.reduce_lv(net)
    assert reduced.lv_reduction.reduced.all()
    assert_same_means(ppr.evaluate(reduced), ppr.evaluate(net), rtol=1e-6)


@pytest.mark.parametrize("lateral", ["abc", "b"])
def test_a_phase_lost_on_the_mv_side_acts_through_the_transformer(lateral):
    net, buses = town()
    net.load = net.load[net.load.bus > 3].copy()
    ppr.set_reliability(net, "load", phase=list("abc") * 3)
    ppr.set_reliability(net, "switch", 0, protection="fuse")
    ppr.set_reliability(net, "line", 2, phases=lateral)
    reduced = ppr.reduce_lv(net, model="three_phase")
    result = ppr.evaluate(reduced, model="three_phase")
    assert_same_means(result, ppr.evaluate(net, model="three_phase"), rtol=1e-6)
    assert said(ppr.evaluate(ppr.reduce_lv(net), model="three_phase"), "derived with model='single_line'")


def test_load_flow_limits_see_the_equivalents():
    net, _ = town()
    line = pp.create_line(net, 0, 3, 1.0, net.line.std_type[0], failure_rate_per_km_year=0)
    pp.create_switch(net, 3, line, "l", closed=False)
    net.line.loc[line, "max_i_ka"] = 0.006  # enough for the loads of one bus only
    reduced = ppr.reduce_lv(net, limits="load_flow")
    limited = ppr.evaluate(reduced, limits="load_flow")
    assert reduced.trafo.sn_mva.tolist() == net.trafo.sn_mva.tolist()
    assert said(ppr.evaluate(ppr.reduce_lv(net, limits=None)), "was not checked against its full net")
    assert limited.system.ens_mwh > 1.01 * ppr.evaluate(reduced, limits=None).system.ens_mwh
    own = limited.component.query("element == 'load'").ens_mwh.sum()
    assert own == pytest.approx(ppr.evaluate(reduced, limits=None).component.query("element == 'load'").ens_mwh.sum())


def test_a_weak_mv_tie_costs_the_reduction_neither_size_nor_accuracy():
    net, _ = town()
    line = pp.create_line(net, 0, 3, 1.0, net.line.std_type[0], failure_rate_per_km_year=0)
    pp.create_switch(net, 3, line, "l", closed=False)
    net.line.loc[line, "max_i_ka"] = 0.006
    reduced, full = ppr.reduce_lv(net), ppr.evaluate(net)
    assert full.system.ens_mwh > 1.01 * ppr.evaluate(net, limits=None).system.ens_mwh
    assert len(reduced.bus) == 4
    assert_same_means(ppr.evaluate(reduced), full, rtol=1e-3)


def test_the_losses_of_dropped_transformers_still_take_up_mv_capacity():
    net = pn.mv_oberrhein(include_substations=True)
    before, reduced = as_text(net), ppr.reduce_lv(net)
    assert as_text(net) == before
    assert len(reduced.bus) == (net.bus.vn_kv > 1).sum()
    assert_same_means(ppr.evaluate(reduced), ppr.evaluate(net), rtol=0.02)
    pp.runpp(net), pp.runpp(reduced)
    np.testing.assert_allclose(reduced.res_ext_grid, net.res_ext_grid, rtol=1e-4)


def test_reducing_again_takes_in_a_new_grid():
    net, _ = town()
    reduced = ppr.reduce_lv(net)
    with pytest.warns(ppr.AssumptionWarning, match="nothing was reduced"):
        ppr.reduce_lv(reduced)
    for own in (net, reduced):
        add_lv_grid(own, 2, sectors=["office"])
    assert_same_means(ppr.evaluate(ppr.reduce_lv(reduced)), ppr.evaluate(net))


def test_a_sampling_error_is_not_taken_for_that_of_the_reduction():
    net, options = tied_town(0, meshed=True), {"method": "multilevel", "tolerance": 0.5, "seed": 1}
    table = ppr.reduce_lv(net, limits=None, **options).lv_reduction
    assert (table.equivalents == 1).all()
    assert table.error_percent.max() < 1e-6
    with pytest.raises(ppr.ReliabilityDataError, match="leave out method"):
        ppr.compare_reductions(net, limits=None, **options)


def test_an_area_does_not_pay_for_the_errors_of_others():
    net, buses = town()
    tie(net, buses, 0, 2)
    net.load.loc[net.load.bus.isin(buses[2]), "customers"] = 0.01
    ppr.set_reliability(net, "trafo", 0, failure_rate_per_year=1)
    net.line.loc[net.line.from_bus == buses[2][0], "max_i_ka"] = 0.12  # trafo 0's loads are shed for it
    table = ppr.reduce_lv(net, limits="load_flow").lv_reduction
    assert table.reason.notna().tolist() == [True, False, True]
    assert table.equivalents[1] == 1


def test_thinned_faults_say_that_they_hold_for_the_ties_as_they_were():
    assert said(
        ppr.evaluate(ppr.reduce_lv(tied_town(0, size=(60, 80), grids=2), limits=None), limits=None), "as they were then"
    )
    assert not said(
        ppr.evaluate(ppr.reduce_lv(tied_town(0, size=(3, 5), grids=2), limits=None), limits=None), "as they were then"
    )
