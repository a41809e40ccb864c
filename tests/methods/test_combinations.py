"""Weather, crews, planned work, common mode and the search, with each other and with the rest of the model."""

import numpy as np
import pandas as pd
import pytest

import pp_reliability as ppr
from tests.island_nets import add_generator, agrees, simulate
from tests.methods.test_dependent_outages import SAMPLERS, TRENCH, pair
from tests.methods.test_simulation_against_exact import FAR, INDICES, system_scores
from tests.random_grids import FAILING, random_grid, with_operations
from tests.small_nets import feeder

COUNTS = ["saifi", "saidi_h", "maifi"]
STORMS = ppr.Weather(300, 10)


def grid_with_everything(seed):
    net = with_operations(random_grid(seed, phases=True, temporary=True, uncertain=2), seed)
    for table in filter(lambda table: "repair_distribution" in net[table], FAILING):
        net[table] = net[table].drop(columns="repair_distribution")
    ppr.set_reliability(net, "line", adverse_share=0.6)
    return net


def planned_errors(net, exact, years):
    """A Poisson sum has a variance of at most its mean times its largest term, which here is everybody out."""
    longest_h = pd.concat([net[table].get("maintenance_time_h") for table in FAILING]).max()
    demand_mw = exact.sector["demand_mw"].sum()
    largest = pd.Series({"saifi": 1.0, "maifi": 1.0, "saidi_h": longest_h, "ens_mwh": longest_h * demand_mw})
    return np.sqrt(exact.planned[INDICES] * largest[INDICES] / years)


@pytest.mark.parametrize("model", ["single_line", "three_phase"])
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_simulation_converges_to_enumeration(sampler, model):
    for seed in range(4) if sampler == "transition" else range(4, 8):
        net, options = grid_with_everything(seed), {"model": model, "weather": STORMS, "depth": 1}
        exact, simulated = (
            ppr.evaluate(net, limits=None, **options),
            simulate(net, 3000, sampler=sampler, limits=None, **options),
        )
        assert np.abs(system_scores(simulated, exact, INDICES)).max() < FAR, seed
        assert ((simulated.planned - exact.planned)[INDICES].abs() <= 4 * planned_errors(net, exact, 3000)).all(), seed


def test_workers_change_no_number():
    options = {"model": "three_phase", "weather": ppr.Weather(300, 10, repairs_wait=True), "crews": 1}
    net, options = grid_with_everything(1), options | {"tolerance": 1e-6, "min_years": 100, "max_years": 400}
    one, two = (simulate(net, None, workers=workers, **options) for workers in (1, 2))
    assert one.planned.saifi > 0 and one.crews.share_waiting.item() > 0
    for table in ("annual", "load", "component", "crews"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(two, table), check_exact=True)
    pd.testing.assert_series_equal(one.planned, two.planned, check_exact=True)


def trench(*repairs_h):
    net = pair(rate=0.0, **TRENCH | {"common_mode_rate_per_year": 1.0}, repair_distribution="fixed")
    ppr.set_reliability(net, "line", repair_time_h=list(repairs_h))
    return net


def test_a_group_blinks_a_load_once():
    net = feeder(3, rate=0.0, switch_h=0.05)
    ppr.set_reliability(net, "line", [1, 2], common_mode="trench", common_mode_rate_per_year=1.0)
    assert ppr.evaluate(net).load.momentary_per_year.tolist() == pytest.approx([1, 0, 0])
    assert agrees(simulate(net, 2000, depth=1), maifi=1 / 3, saifi=2 / 3)


@pytest.mark.parametrize("island", [False, True])
@pytest.mark.parametrize("repairs_h", [(10.0, 0.05), (0.05, 10.0), (0.05, 0.07)])
def test_a_member_that_is_back_within_the_momentary_limit_ends_the_interruption(repairs_h, island):
    net = add_generator(trench(*repairs_h), 5.0) if island else trench(*repairs_h)
    exact = {"saifi": 0.0, "maifi": 1.0, "ens_mwh": 0.05}
    assert ppr.evaluate(net).system[list(exact)].to_dict() == pytest.approx(exact)
    assert agrees(simulate(net, 1000, depth=1), **exact)


def test_simulated_members_share_the_blame():
    result = simulate(trench(10.0, 5.0), 4000)
    assert result.component.saifi.tolist() == pytest.approx([0.5, 0.5], abs=4 * (0.5 / 4000) ** 0.5)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_work_during_a_harmless_repair_is_only_planned(sampler):
    net = pair(failure_rate_per_km_year=[50.0, 0.0])
    ppr.set_reliability(net, "bus", 1, maintenance_per_year=10.0, maintenance_time_h=2.0)
    ppr.set_reliability(net, "switch", switching_time_h=0.0)
    result = simulate(net, 200, sampler=sampler)
    assert result.system[COUNTS].tolist() == [0, 0, 0]
    assert result.planned.saifi == pytest.approx(10, abs=4 * (10 / 200) ** 0.5)
