"""The simulation converges to the exact figures, and its standard errors say how closely."""

import numpy as np
import pandas as pd
import pytest

import pp_reliability as ppr
from tests.markov_chain import solve_chain
from tests.methods.test_depth import SUSTAINED, copies_of_a_feeder, instant_grid
from tests.random_grids import STANDARD_CELLS, busy_grid, random_grid

INDICES = ["saifi", "saidi_h", "maifi", "ens_mwh"]
FAR = 4.5  # standard errors; one normal score in 150,000 lies beyond


def scores(simulated, exact, error):
    """(simulated - exact) / standard error. What never varies must be exact, and scores 0."""
    simulated, exact, error = (np.nan_to_num(np.asarray(values, dtype=float)) for values in (simulated, exact, error))
    return (simulated - exact) / np.maximum(error, 1e-9)


def system_scores(simulated, exact, names):
    return scores(simulated.system[names], exact.system[names], simulated.standard_error[names])


def with_lognormal_repair(net):
    for table in STANDARD_CELLS:
        if "repair_time_h" in net[table]:
            net[table] = net[table].assign(repair_distribution="lognormal", repair_std_h=net[table].repair_time_h)
    return net


CASES = {
    "switching and stuck devices": (lambda seed: busy_grid(seed, 6, meshed=seed % 2 == 0), {}),
    "momentary switching": (lambda seed: busy_grid(seed, 6), {"momentary_threshold_min": 240}),
    "phases": (lambda seed: busy_grid(seed, 4, phases=True, meshed=seed % 2 == 0), {"model": "three_phase"}),
    "temporary faults": (lambda seed: busy_grid(seed, 6, temporary=True, meshed=False), {}),
    "lognormal repair": (lambda seed: with_lognormal_repair(busy_grid(seed, 6)), {}),
}


@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.parametrize("case", CASES)
def test_simulation_converges_to_enumeration_at_the_same_depth(case, depth):
    build, options = CASES[case]
    for seed in range(2 * depth, 2 * depth + 2):
        net = build(seed)
        simulated = ppr.evaluate(net, method="simulation", depth=depth, years=500, seed=seed, **options)
        assert np.abs(system_scores(simulated, ppr.evaluate(net, depth=depth, **options), INDICES)).max() < FAR, seed


@pytest.mark.parametrize("sampler", ["transition", "duration"])
def test_simulation_without_a_limit_converges_to_the_markov_chain(sampler):
    for seed in range(3):
        net = instant_grid(seed, failing=7)
        result = ppr.evaluate(net, method="simulation", years=400, seed=seed, sampler=sampler, assume_protection=False)
        exact = solve_chain(net, assume_protection=False)
        assert np.abs(scores(result.load[SUSTAINED], exact, result.load_standard_error[SUSTAINED])).max() < FAR, seed


@pytest.mark.parametrize(("depth", "exact_depth"), [(1, 1), (2, 2), (None, 3)])
def test_fifty_simulated_copies_give_the_indices_of_one(depth, exact_depth):
    one = ppr.evaluate(copies_of_a_feeder(1), depth=exact_depth)
    fifty = ppr.evaluate(copies_of_a_feeder(50), method="simulation", depth=depth, years=50, seed=1)
    assert np.abs(system_scores(fifty, one, ["saifi", "saidi_h"])).max() < FAR


def score_table(seeds):
    """A row for each grid. It holds only one load, so that the scores of a column are independent."""
    names, columns, rows = [*INDICES, "caidi_h", "ecost"], [*SUSTAINED, "ens_mwh"], []
    for seed in seeds:
        net = random_grid(seed, temporary=True)
        exact = ppr.evaluate(net, cost_durations="distribution")
        simulated = ppr.evaluate(net, method="simulation", depth=1, years=1500, seed=seed)
        rows.append(system_scores(simulated, exact, names).tolist())
        for load in exact.load.index[exact.load.interruptions_per_year > 0.05][-1:]:
            tables = (simulated.load, exact.load, simulated.load_standard_error)
            rows[-1].extend(scores(*(table.loc[load, columns] for table in tables)))
    return pd.DataFrame(rows, columns=[*names, *(f"load {name}" for name in columns)]).replace(0.0, np.nan)


def test_error_bars_are_honest():
    table = score_table(range(70))
    assert (table.count() > 25).all()
    assert (table.mean().abs() < 3.5 / np.sqrt(table.count())).all(), table.mean()
    assert ((table.std() - 1).abs() < 3.5 / np.sqrt(2 * table.count())).all(), table.std()


def test_the_same_seed_gives_the_same_numbers_however_the_work_is_split():
    net = busy_grid(1, 8, temporary=True)
    one, two = (ppr.evaluate(net, method="simulation", years=800, seed=7, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.annual, two.annual, check_exact=True)
    pd.testing.assert_frame_equal(one.load, two.load, check_exact=True)
    pd.testing.assert_frame_equal(one.load_standard_error, two.load_standard_error, check_exact=True)
    assert ppr.evaluate(net, method="simulation", years=800, seed=8).system.saidi_h != one.system.saidi_h
