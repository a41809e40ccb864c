import copy
import json
from collections import defaultdict

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import pp_reliability as ppr
from tests import slow_evaluator
from tests.equivalents.nets import MEANS, PAPER, alone, assert_same_means, said, suburban_lv
from tests.explanation.nets import backfed_line, random_feeders
from tests.random_grids import SECTORS, random_grid
from tests.small_nets import feeder, parallel

OTHER_PRICES = {sector: {0.5: 1 + i, 10: 2 + i, 150: 12 + 3 * i, 700: 200} for i, sector in enumerate(SECTORS)}


def test_the_formulas_on_a_feeder_worked_out_by_hand():
    net = feeder(2, rate=0.5, repair_h=4, switch_h=1, kv=0.4)
    pp.create_load(net, 2, 2.0)
    ppr.set_reliability(net, "load", customers=[3, 1, 1])
    eq = ppr.equivalent(net)
    # Everybody is hit once a year. Bus 1 is out for 0.5·4 + 0.5·1 hours, and bus 2 for 4.
    unavailability = (1 * 2.5 + 3 * 4) / (4 * 8760)
    assert (eq.lps, eq.customers, eq.demand_mw, eq.includes_transformer) == (2, 5, 4, False)
    assert eq.failure_rate_per_year == pytest.approx(2)
    assert eq.unavailability == pytest.approx(unavailability)
    assert eq.mttr_h == pytest.approx(8760 * unavailability / ((1 - unavailability) * 2))
    assert ppr.evaluate(alone(eq)).system.saidi_h == pytest.approx((3 * 2.5 + 2 * 4) / 5)


def test_the_published_values_give_back_the_published_indices():
    eq = ppr.Equivalent(**PAPER)
    system = ppr.evaluate(alone(eq)).system
    assert system.saifi == pytest.approx(0.0577, rel=2e-3)
    assert system.saidi_h == pytest.approx(0.9154, rel=2e-3)
    assert (eq.saifi, eq.saidi_h, eq.ens_mwh) == pytest.approx((system.saifi, system.saidi_h, system.ens_mwh))


def test_a_published_equivalent_fails_one_load_point_at_a_time():
    annual = ppr.evaluate(alone(ppr.Equivalent(**PAPER)), method="simulation", years=40_000, seed=1).annual
    assert annual.saifi.std() == pytest.approx(1.555**0.5 / 27, rel=0.02)
    assert annual.saidi_h.std() == pytest.approx((2 * 1.555) ** 0.5 * 0.588, rel=0.03)


@pytest.mark.parametrize("seed", range(24))
def test_any_grid_gives_the_means_of_the_slow_evaluator(seed):
    shares = (0.6, 0.3, 0.1) if seed % 2 else None
    net = random_grid(seed, phases=bool(shares), temporary=seed % 3 == 0, meshed=seed % 4 < 2, uncertain=2)
    slow = slow_evaluator.slow_evaluate(net, fault_shares=shares)
    eq = ppr.equivalent(net, limits=None, **({"model": "three_phase", "fault_shares": shares} if shares else {}))
    expected = np.sum([np.zeros(4), *slow.components.values()], axis=0)
    np.testing.assert_allclose(ppr.evaluate(alone(eq), limits=None).system[MEANS].drop("maifi"), expected, rtol=1e-5)


def mixed_lv():
    net = suburban_lv()
    ppr.set_reliability(net, "load", sector=SECTORS[:3] * 9, customers=np.arange(27) % 5 * 7)
    ppr.set_reliability(net, "line", temporary_rate_per_km_year=0.3, repair_distribution="lognormal")
    ppr.set_reliability(net, "switch", net.switch.index[5::2], switching_time_h=0.05)
    return net


@pytest.mark.parametrize("model", ["single_line", "three_phase"])
def test_other_prices_and_thresholds_are_reproduced_too(model):
    net = mixed_lv()
    attached = alone(ppr.equivalent(net, model=model))
    assert ppr.evaluate(attached).system.maifi > 0
    np.testing.assert_allclose(
        ppr.evaluate(attached).sector.sort_index(), ppr.evaluate(net, model=model).sector.sort_index(), rtol=1e-6
    )
    options = {"damage_functions": OTHER_PRICES, "momentary_threshold_min": 90, "cost_durations": "distribution"}
    options |= {"switching_distribution": "lognormal", "switching_std_over_mean": 0.5}
    result = ppr.evaluate(attached, **options)
    assert_same_means(result, ppr.evaluate(net, model=model, **options), rtol=1e-6)
    assert not said(result, "approximate")


def test_prices_on_the_set_power_are_kept_where_load_factors_differ():
    net, kile = mixed_lv(), {"damage_functions": "kile"}
    ppr.set_reliability(net, "load", load_factor=np.linspace(0.2, 0.9, 27))
    result = ppr.evaluate(alone(ppr.equivalent(net, **kile)), **kile)
    assert_same_means(result, ppr.evaluate(net, **kile), rtol=1e-6)
    assert not said(result, "approximate")
    assert said(ppr.evaluate(alone(ppr.equivalent(net)), **kile), "approximate")


def test_a_large_grid_with_repair_times_of_its_own_stays_small_and_names_its_limit(tmp_path):
    net, rng = feeder(800, rate=0.001, kv=0.4, p_mw=0.002), np.random.default_rng(0)
    ppr.set_reliability(net, "line", repair_time_h=rng.uniform(2, 12, 800))
    ppr.set_reliability(net, "load", sector=rng.choice(SECTORS[:3], 800), profile=[f"meter {i}" for i in range(800)])
    profiles = {name: rng.uniform(0.1, 1, 12) for name in net.load.profile}
    eq = ppr.equivalent(net, profiles=profiles)
    eq.save(tmp_path / "eq.json")
    assert ppr.Equivalent.load(tmp_path / "eq.json") == eq
    assert len(alone(eq).load.lv_equivalent[0]) < 20_000
    result = ppr.evaluate(alone(eq), profiles=profiles)
    assert_same_means(result, ppr.evaluate(net, profiles=profiles), rtol=1e-6)
    assert not said(result, "approximate")
    assert said(ppr.evaluate(alone(eq), profiles=profiles, method="simulation", years=10), "share a profile")
    options = {"profiles": profiles, "damage_functions": OTHER_PRICES}
    result = ppr.evaluate(alone(eq), **options)
    assert said(result, "approximate")
    assert_same_means(result, ppr.evaluate(net, **options), rtol=1e-3)


def test_the_spread_is_that_of_the_compound_poisson_sum():
    net = suburban_lv()
    ppr.set_reliability(net, "trafo", repair_distribution="fixed")  # or a few rare years would decide the estimate
    ppr.set_reliability(net, "switch", net.switch.index[net.switch.name.str.contains("side")], protection="none")
    share, hours, rates = defaultdict(float), defaultdict(lambda: [0.0, 0.0]), {}
    for fault, load, rate, out_h in slow_evaluator.interruptions(slow_evaluator.Grid(net, True), None):
        rates[fault] = rate
        share[fault] += load[5]["customers"] / 190
        hours[fault][out_h > 1 and fault[0] != "trafo"] += out_h * load[5]["customers"] / 190
    annual = ppr.evaluate(alone(ppr.equivalent(net)), method="simulation", years=400_000, seed=1).annual
    assert annual.saifi.std() == pytest.approx(sum(rates[f] * share[f] ** 2 for f in rates) ** 0.5, rel=0.02)
    variance = sum(rates[f] * ((fixed + drawn) ** 2 + drawn**2) for f, (fixed, drawn) in hours.items())
    assert annual.saidi_h.std() == pytest.approx(variance**0.5, rel=0.04)


def test_the_three_phase_spread_is_kept():
    net, options = suburban_lv(), {"method": "simulation", "years": 200_000, "model": "three_phase"}
    ppr.set_reliability(net, "trafo", failure_rate_per_year=0)
    ppr.set_reliability(net, "bus", failure_rate_per_year=0)
    spread = ppr.evaluate(alone(ppr.equivalent(net, model="three_phase")), seed=1, **options).annual.std()
    shown = ["saifi", "saidi_h", "ens_mwh"]
    np.testing.assert_allclose(spread[shown], ppr.evaluate(net, seed=2, **options).annual.std()[shown], rtol=0.04)


def test_depth_2_carries_the_outages_that_need_two_faults():
    net = parallel(2, rate=2, repair_h=20)
    shallow = ppr.equivalent(net)
    assert shallow.failure_rate_per_year == 0
    down = 2 * 20 / (8760 + 2 * 20)
    for result in (ppr.evaluate(alone(ppr.equivalent(net, depth=2))), ppr.evaluate(alone(shallow), depth=2)):
        assert result.system[["saidi_h", "saifi"]].tolist() == pytest.approx([8760 * down**2, 876 * down**2], rel=1e-4)


def test_a_simulated_equivalent_repeats_its_run():
    net, options = suburban_lv(), {"method": "simulation", "years": 20_000, "seed": 3}
    eq, expected = ppr.equivalent(net, **options), ppr.evaluate(net, **options).system
    result = ppr.evaluate(alone(eq))
    assert eq.failure_rate_per_year == pytest.approx(27 * expected.saifi)
    np.testing.assert_allclose(result.system[MEANS[:4]], expected[MEANS[:4]], rtol=1e-4)
    assert said(result, "sampling error")


def test_a_grid_that_never_fails_gives_a_valid_equivalent(tmp_path):
    eq = ppr.equivalent(feeder(2, rate=0, kv=0.4))
    eq.save(tmp_path / "eq.json")
    assert (eq.failure_rate_per_year, eq.mttr_h, eq.unavailability, eq.customers) == (0, 0, 0, 2)
    net = feeder(rate=0.5, p_mw=0)
    row = ppr.attach_equivalent(net, 1, ppr.Equivalent.load(tmp_path / "eq.json"))
    assert ppr.evaluate(net).load.ens_mwh[row] == pytest.approx(0.5 * 4 * 2)


def test_the_lumped_model_keeps_the_customers_and_sectors_and_never_fails():
    lv, net = mixed_lv(), feeder(rate=0.5, repair_h=4)
    net.load = net.load.iloc[:0]
    ppr.attach_equivalent(net, 1, ppr.equivalent(lv).lumped())
    result = ppr.evaluate(net)
    price = lv.load.sector.map({"residential": 4.914, "commercial": 31.32, "industrial": 25.16})
    assert (result.system.saifi, result.system.ecost) == pytest.approx((0.5, 500 * (price * lv.load.p_mw).sum()))
    assert result.component.element.tolist() == ["line"]


def test_the_asymmetric_ieee_grid():
    net = pn.ieee_european_lv_asymmetric()
    attached = alone(ppr.equivalent(net, model="three_phase"))
    comparison = ppr.compare_models(net)
    assert_same_means(ppr.evaluate(attached), comparison.three_phase, rtol=1e-6)
    assert comparison.asymmetric_load.ens_mwh_difference.lt(0).all()
    reduced = ppr.reduce_lv(net, model="three_phase")
    assert (len(reduced.bus), len(reduced.asymmetric_load)) == (1, 0)
    assert_same_means(ppr.evaluate(reduced), comparison.three_phase, rtol=1e-6)
    power = net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw"]].sum(axis=1) * net.asymmetric_load.scaling
    assert reduced.load.p_mw.sum() == pytest.approx(power.sum())


def test_what_an_equivalent_cannot_carry_is_named():
    net = suburban_lv()
    pp.create_sgen(net, 5, 0.01)
    ppr.set_reliability(net, "ext_grid", failure_rate_per_year=0.1, repair_time_h=1)
    ppr.set_reliability(net, "switch", 0, protection="none")
    with pytest.warns(ppr.AssumptionWarning, match="source's own failures.*reach the source's bus.*sgen"):
        ppr.equivalent(net)
    with pytest.warns(ppr.AssumptionWarning, match="beyond switching counts for its own faults only"):
        ppr.equivalent(backfed_line(0.05))


@pytest.mark.parametrize("seed", range(6))
def test_an_equivalent_repeats_what_limits_do_to_its_own_faults(seed):
    net = random_feeders(seed, 0.03)
    full = ppr.evaluate(net)
    assert full.system.saidi_h > 1.001 * ppr.evaluate(net, limits=None).system.saidi_h
    assert_same_means(ppr.evaluate(alone(ppr.equivalent(net)), limits=None), full, rtol=1e-3)


def test_a_net_without_loads_is_refused():
    net = suburban_lv()
    net.load = net.load.iloc[:0]
    with pytest.raises(ppr.ReliabilityDataError, match="no customer is supplied"):
        ppr.equivalent(net)


@pytest.mark.parametrize(
    ("name", "value"),
    [("lps", 0), ("lps", 2.5), ("lps", 1e9), ("mttr_h", -1), ("failure_rate_per_year", np.nan), ("customers", "many"),
     ("demand_mw", np.inf), ("p_mw", 0), ("sector", None), ("includes_transformer", "no")],
)  # fmt: skip
def test_bad_published_values_are_named(name, value):
    with pytest.raises(ppr.ReliabilityDataError, match=f"{name}=.* cannot be used"):
        ppr.Equivalent(**PAPER | {name: value})


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "eq.json"
    eq = ppr.equivalent(mixed_lv())
    eq.save(path)
    return eq, path.read_text()


def test_files_give_back_the_same_equivalent(saved, tmp_path):
    for eq in (saved[0], saved[0].lumped(), ppr.Equivalent(**PAPER)):
        eq.save(tmp_path / "eq.json")
        assert ppr.Equivalent.load(tmp_path / "eq.json") == eq == copy.deepcopy(eq)
    assert len(saved[1]) < 5000
    with pytest.raises(AttributeError):
        saved[0].mttr_h = 1


@pytest.mark.parametrize(
    ("edit", "message"),
    [({"version": 3}, "newer equivalent, of version 3"), ({"version": None}, "version must be 1"),
     ({"format": "other"}, "not an LV equivalent"), ({"failure_rate_per_year": 9}, "has been changed"),
     ({"mttr_h": -1}, "mttr_h must be"), ({"faults": [[1, 2]]}, "faults must be"), ({"parts": None}, "parts must"),
     ({"devices": {"count": 1}}, "has been changed"), ({"sectors": [1]}, "sectors must"),
     ({"depth": "x"}, "depth must"), ({"includes_transformer": False}, "has been changed"),
     ({"priority": 2}, "has been changed")],
)  # fmt: skip
def test_a_damaged_or_newer_file_is_refused(saved, tmp_path, edit, message):
    (tmp_path / "eq.json").write_text(json.dumps(json.loads(saved[1]) | edit))
    with pytest.raises(ppr.ReliabilityDataError, match=f"eq.json: .*{message}"):
        ppr.Equivalent.load(tmp_path / "eq.json")


def test_a_cut_or_missing_file_is_refused(saved, tmp_path):
    with pytest.raises(ppr.ReliabilityDataError, match="no such file"):
        ppr.Equivalent.load(tmp_path / "eq.json")
    (tmp_path / "eq.json").write_text(saved[1][:500])
    with pytest.raises(ppr.ReliabilityDataError, match="not valid JSON"):
        ppr.Equivalent.load(tmp_path / "eq.json")


def test_a_multilevel_equivalent_holds_the_overlaps_beyond_its_depth():
    net, options = parallel(3, rate=2, repair_h=50), {"method": "multilevel", "depth": 1, "seed": 1}
    result = ppr.evaluate(alone(ppr.equivalent(net, **options)), depth=2, cost_durations="distribution")
    assert_same_means(result, expected := ppr.evaluate(net, **options), rtol=1e-3)
    assert abs(result.system.saidi_h - 8760 * (100 / 8860) ** 3) < 4 * expected.standard_error.saidi_h
    assert said(result, "sampling error")
    assert not said(result, "derived at depth 1")
