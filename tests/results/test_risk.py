import functools
import tracemalloc

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy import stats

import pp_reliability as ppr
from pp_reliability.errors import WrongMethodError
from pp_reliability.results import samples
from tests.small_nets import feeder

YEARS = 40_000


def simulate(net, years=YEARS, **options):
    return ppr.evaluate(net, method="simulation", years=years, seed=1, **options)


def assert_chance(found, expected, samples=YEARS):
    """Within four standard errors of a proportion."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert (abs(found - expected) <= 4 * np.sqrt(expected * (1 - expected) / samples) + 1 / samples).all()


def above(hours, repairs, switchings=0.0):
    """P(a year's outage > hours), with Poisson numbers of exponential 4 h repairs and of 1 h switchings."""
    n, m = np.ogrid[:60, :60]
    tail = np.where(n > 0, stats.gamma.sf(hours - m, np.maximum(n, 1), scale=4), m > hours)
    return (stats.poisson.pmf(n, repairs) * stats.poisson.pmf(m, switchings) * tail).sum()


@functools.cache
def two_loads():
    """Load 0 has one customer, and a repair and a switching a year. Load 1 has three, and two repairs."""
    net = feeder(2)
    ppr.set_reliability(net, "load", customers=[1, 3])
    return simulate(net, depth=1)


@functools.cache
def mixed():
    """Overlaps, momentary interruptions, profiles, sectors and several feeders."""
    net = ppr.grids.rbts_bus2()
    ppr.set_reliability(net, "line", failure_rate_per_km_year=3.0, repair_time_h=30, temporary_rate_per_km_year=2.0)
    ppr.set_reliability(net, "switch", net.switch.index[net.switch.protection == "breaker"], protection="recloser")
    net.load["profile"] = "seasons"
    return simulate(net, 60, profiles={"seasons": np.arange(1.0, 13.0)})


def test_annual_hours_follow_the_compound_poisson_law():
    limits = [0, 0.5, 1, 3, 6, 12, 25]
    found = two_loads().risk.exceedance("outage_h", limits)
    assert_chance(found.loc[0], [above(limit, 1, 1) for limit in limits])
    assert_chance(found.loc[1], [above(limit, 2) for limit in limits])


def test_values_at_exceedance_are_exceeded_that_often():
    found = two_loads().risk.at_exceedance().loc[1]
    assert_chance([above(hours, 2) for hours in found], [0.05, 0.25, 0.5])
    assert (
        two_loads().risk.at_exceedance("interruptions").loc[0].tolist()
        == stats.poisson.isf([0.05, 0.25, 0.5], 2).tolist()
    )


def test_counts_are_poisson_and_bins_hold_their_share():
    risk = two_loads().risk
    counts = risk.distribution("interruptions")
    assert_chance(counts.loc[0], stats.poisson.pmf(counts.columns, 2))
    assert_chance(risk.distribution(bins=[0, 6]).loc[1], -np.diff([1, above(0, 2), above(6, 2), 0]))
    assert risk.distribution().sum(axis=1).tolist() == pytest.approx([1, 1])


def test_momentary_counts_are_poisson_and_no_part_of_the_hours():
    net = feeder(rate=0.0)
    ppr.set_reliability(net, "line", temporary_rate_per_km_year=3.0)
    ppr.set_reliability(net, "switch", protection="recloser")
    risk = simulate(net).risk
    counts = risk.distribution("momentary").loc[0]
    assert_chance(counts, stats.poisson.pmf(counts.index, 3))
    assert (risk.cemi(1), risk.celid_s(1e-6), risk.availability()[0]) == (0, 0, 1)


def test_two_years_of_three():
    chance = above(6, 2)
    found = two_loads().risk.exceedance("outage_h", 6, times=2, in_years=3)[1]
    assert_chance(found, 3 * chance**2 - 2 * chance**3, YEARS / 3)


def test_a_rule_is_counted_within_the_horizons_of_drifting_rates():
    risk = simulate(feeder(rate=0.3), 30_000, mttf_volatility=0.7, horizon_years=3).risk
    bad = (risk.annual(load=0)["interruptions"] > 0).to_numpy()
    found = risk.exceedance("interruptions", 0, times=3, in_years=3)[0]
    assert found == pytest.approx(bad.reshape(-1, 3).all(axis=1).mean())
    assert found > 1.3 * bad.mean() ** 3
    with pytest.raises(ppr.ReliabilityDataError, match="raise horizon_years"):
        risk.exceedance("interruptions", 0, in_years=4)


def test_cemi_and_celid_count_customers_who_reach_the_limit():
    risk = two_loads().risk
    assert_chance(risk.cemi(3), stats.poisson.sf(2, 2))
    assert_chance(risk.celid_t(5.5), (above(5.5, 1, 1) + 3 * above(5.5, 2)) / 4)
    # A switching of exactly 1 h counts; a repair reaches 1 h with the chance exp(-1/4).
    long = np.exp(-1 / 4)
    assert_chance(risk.celid_s(1), (1 - np.exp(-1 - long) + 3 * (1 - np.exp(-2 * long))) / 4)


def test_rounding_does_not_cross_a_limit():
    net = feeder(2, switch_h=0.1)
    ppr.set_reliability(net, "line", [0, 1], failure_rate_per_km_year=[0.0, 3.0])
    assert_chance(simulate(net, depth=1).risk.exceedance("outage_h", 0.3)[0], stats.poisson.sf(3, 3))


def test_single_interruptions_have_the_law_of_the_repair_and_the_price_of_their_length():
    table = two_loads().risk.interruptions(load=1)
    assert stats.kstest(table["duration_h"], "expon", (0, 4)).pvalue > 1e-3
    price = ppr.DamageFunctions.default().cost_per_kw("residential", table["duration_h"].to_numpy())
    assert table["ecost"].to_numpy() == pytest.approx(1000 * price)
    assert np.allclose(table["ens_mwh"], table["duration_h"])
    assert (table["customers"] == 3).all()
    switched = two_loads().risk.interruptions(load=0).query("index == 1")
    assert (switched["duration_h"] == 1).all()


def test_years_and_interruptions_add_up_to_the_result():
    result, ours = mixed(), ["interruptions", "outage_h", "momentary", "ens_mwh", "ecost"]
    risk, theirs = result.risk, ["saifi", "saidi_h", "maifi", "ens_mwh", "ecost"]
    assert (result.system[theirs] > 0).all()
    assert np.allclose(risk.annual()[[*ours, "availability"]], result.annual[[*theirs, "asai"]])
    for name, row in result.feeder.iterrows():
        years, each = risk.annual(feeder=name), risk.interruptions(feeder=name)
        assert np.allclose(years[ours].mean(), row[theirs])
        assert np.allclose(each.groupby("year")[ours[3:]].sum(), years[ours[3:]])
        sustained = each[~each["momentary"]]
        assert sustained["customers"] @ sustained["duration_h"] / row["customers"] == pytest.approx(
            years["outage_h"].sum()
        )
    assert np.allclose(risk.availability(), 1 - result.load["outage_h_per_year"] / 8760)
    assert np.allclose(risk.availability(by="feeder"), result.feeder["asai"])
    assert risk.availability(by="system") == pytest.approx(result.system["asai"])
    longest = risk.interruptions(load=5).query("not momentary").groupby("year")["duration_h"].max()
    assert np.allclose(risk.annual(load=5)["longest_h"], longest)


@pytest.mark.parametrize("quantity", ["outage_h", "longest_h", "ecost"])
def test_small_batches_without_kept_blocks_give_each_load_its_own_years(quantity, monkeypatch):
    result = mixed()
    years = pd.DataFrame({load: result.risk.annual(load=load)[quantity] for load in result.load.index})
    monkeypatch.setattr(samples, "_CELLS", 5 * result.years)
    monkeypatch.setattr(samples, "_KEPT_BYTES", 0)
    risk, limit = ppr.Risk(result._work), years.median().median()
    assert np.allclose(risk.at_exceedance(quantity, 0.25), np.quantile(years, 0.75, axis=0, method="inverted_cdf"))
    assert np.allclose(risk.exceedance(quantity, limit), (years > limit).mean())
    worst = risk.worst_served(3, quantity=quantity, probability=0.25)
    assert np.allclose(worst[f"{quantity}_at_25_percent"], risk.at_exceedance(quantity, 0.25).nlargest(3))


def test_memory_does_not_grow_with_years_times_loads(monkeypatch):
    risk = simulate(feeder(400, rate=0.001), 5_000).risk
    risk.cemi(1)
    monkeypatch.setattr(samples, "_CELLS", 1 << 16)
    tracemalloc.start()
    risk.at_exceedance()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * 5_000 * 8 / 5


def test_the_customers_behind_an_equivalent_keep_their_own_years():
    lv, net = feeder(2, kv=0.4), feeder(rate=0.0)
    ppr.set_reliability(lv, "load", customers=[1, 3])
    load = ppr.attach_equivalent(net, 1, ppr.equivalent(lv))
    risk = simulate(net, depth=1).risk

    def mixture(hours):
        return (above(hours, 1, 1) + 3 * above(hours, 2)) / 4

    assert_chance(risk.exceedance("outage_h", [0.5, 6, 20]).loc[load], [mixture(hours) for hours in (0.5, 6, 20)])
    assert_chance([mixture(hours) for hours in risk.at_exceedance().loc[load]], [0.05, 0.25, 0.5])


def test_both_load_tables_and_a_load_that_is_left_out():
    net = feeder(2)
    net.load.loc[1, "in_service"] = False
    pp.create_asymmetric_load(net, 2, 0.1, 0.1, 0.1, index=7, name="farm")
    risk = simulate(net, 5_000).risk
    assert risk.exceedance("outage_h", 6).isna().tolist() == [False, True]
    assert_chance(risk.exceedance("outage_h", 6, by="asymmetric_load")[7], above(6, 2), 5_000)
    assert risk.worst_served()[["element", "index"]].to_numpy().tolist() == [["asymmetric_load", 7], ["load", 0]]
    with pytest.raises(ppr.ReliabilityDataError, match="row 1: is left out"):
        risk.annual(load=1)


def test_a_depth_that_cuts_overlaps_short_is_pointed_out():
    result = simulate(feeder(4, rate=10.0, repair_h=100.0), 300, depth=2)
    with pytest.warns(ppr.AssumptionWarning, match="Simulate without a depth"):
        years = result.risk.annual()
    assert np.allclose(years["outage_h"], result.annual["saidi_h"])


def test_an_enumeration_says_to_simulate():
    with pytest.raises(WrongMethodError, match="method='simulation'"):
        _ = ppr.evaluate(feeder()).risk


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda risk: risk.exceedance("hours", 6), "Use one of interruptions"),
        (lambda risk: risk.exceedance("outage_h", np.nan), "limit=nan"),
        (lambda risk: risk.exceedance("outage_h", "6"), "limit='6'"),
        (lambda risk: risk.exceedance("outage_h", 6, times=2), "in_years=1"),
        (lambda risk: risk.at_exceedance("outage_h", 5), "like 0.05"),
        (lambda risk: risk.distribution(bins=[2, 1]), "rising"),
        (lambda risk: risk.cemi(2.5), "whole number"),
        (lambda risk: risk.celid_t(0), "above 0"),
        (lambda risk: risk.cemi(1, by="bus"), "Use one of load"),
        (lambda risk: risk.annual(load=9), "no such row"),
        (lambda risk: risk.annual(feeder="F9"), "Use one of line 0"),
        (lambda risk: risk.interruptions(load=0, feeder="line 0"), "Name one"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(ppr.ReliabilityDataError, match=message):
        ask(two_loads().risk)
