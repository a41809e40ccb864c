"""The engine and the slow evaluator agree on every load and every component of seeded random grids."""

import numpy as np
import pandas as pd
import pytest

import pp_reliability as ppr
from tests.random_grids import FAILING, node_breaker_twin, random_grid, with_operations
from tests.slow_evaluator import QUANTITIES, Grid, slow_evaluate

SHARES = (0.6, 0.3, 0.1)
MEANS = ["saifi", "saidi_h", "ens_mwh", "ecost"]


def largest_difference(net, **options):
    """Over all loads and components; relative to the expected value where that is above 1."""
    if Grid(net, options.get("assume_protection", True)).has_two_ways_upstream():  # the model allows either
        net.switch = net.switch.assign(fuse_saving=pd.array([False] * len(net.switch), dtype="boolean"))
    slow = slow_evaluate(net, **options)
    result = ppr.evaluate(
        net, model="three_phase" if "fault_shares" in options else "single_line", limits=None, **options
    )
    loads = {
        (table, index): values
        for table in ("load", "asymmetric_load")
        for index, values in zip(net[table].index, getattr(result, table)[QUANTITIES].to_numpy(), strict=True)
    }
    keys = zip(result.component["element"], result.component["index"], strict=True)
    components = dict(zip(keys, result.component[MEANS].to_numpy(), strict=True))
    assert not any(np.nan_to_num(loads[key]).any() for key in loads.keys() - slow.loads.keys())
    pairs = [(loads[key], expected) for key, expected in slow.loads.items()]
    pairs += [(components.get(key, 0.0), slow.components.get(key, 0.0)) for key in components | slow.components]
    if any("maintenance_per_year" in net[table] for table in FAILING):
        planned = slow_evaluate(net, planned=True, **options).components.values()
        pairs.append((result.planned[MEANS], np.sum([np.zeros(4), *planned], axis=0)))
    return np.max([np.max(np.abs(np.subtract(got, want)) / np.maximum(1, want)) for got, want in pairs])


CASES = {
    "meshed": (range(100), {}, {}),
    "radial": (range(1000, 1020), {"meshed": False}, {}),
    "large": (range(2000, 2004), {"buses": (30, 45), "uncertain": 3}, {}),
    "nothing assumed": (range(3000, 3020), {}, {"assume_protection": False, "momentary_threshold_min": 45}),
    "three-phase": (range(4000, 4050), {"phases": True}, {"fault_shares": SHARES}),
    "converted": (range(8000, 8030), {"converted": True}, {}),
    "converted, three-phase": (range(9000, 9015), {"converted": True, "phases": True}, {"fault_shares": SHARES}),
    "temporary": (range(5000, 5020), {"temporary": True}, {}),
    "fuse saving": (range(6000, 6030), {"temporary": True, "meshed": False}, {}),
    "all at once": (range(7000, 7020), {"temporary": True, "meshed": False, "phases": True}, {"fault_shares": SHARES}),
}


@pytest.mark.parametrize("case", CASES)
def test_engine_agrees_with_the_slow_evaluator(case):
    seeds, features, options = CASES[case]
    differences = {seed: largest_difference(random_grid(seed, **features), **options) for seed in seeds}
    assert {seed: value for seed, value in differences.items() if not value < 1e-8} == {}


OPERATIONS = {
    "search": (range(10000, 10020), {"temporary": True}, {"work": False, "groups": False}, {}),
    "common mode": (range(11000, 11025), {}, {"work": False, "search": False}, {}),
    "all phases off": (
        range(12000, 12015), {"phases": True}, {"groups": False, "all_phases_off": True}, {"fault_shares": SHARES}
    ),
    "all at once": (range(13000, 13020), {"temporary": True, "phases": True}, {}, {"fault_shares": SHARES}),
}  # fmt: skip


@pytest.mark.parametrize("case", OPERATIONS)
def test_engine_agrees_with_the_slow_evaluator_on_operations(case):
    seeds, features, operations, options = OPERATIONS[case]
    nets = {seed: with_operations(random_grid(seed, **features), seed, **operations) for seed in seeds}
    differences = {seed: largest_difference(net, **options) for seed, net in nets.items()}
    assert {seed: value for seed, value in differences.items() if not value < 1e-8} == {}


def test_engine_agrees_with_the_slow_evaluator_on_node_breaker_nets():
    for seed in range(20):
        assert largest_difference(node_breaker_twin(random_grid(seed, converted=True))) < 1e-8, seed


def test_both_models_are_equal_with_only_three_pole_devices():
    for seed in range(15):
        net = random_grid(seed, phases=True, temporary=True)
        net.switch = net.switch.assign(single_pole=pd.array([False] * len(net.switch), dtype="boolean"))
        net.bus["vn_kv"] += 1  # above 1 kV no fuse is assumed
        single_line = ppr.evaluate(net, limits=None)
        three_phase = ppr.evaluate(net, model="three_phase", fault_shares=SHARES, limits=None)
        pd.testing.assert_frame_equal(three_phase.load, single_line.load, rtol=1e-10)
        pd.testing.assert_frame_equal(three_phase.asymmetric_load, single_line.asymmetric_load, rtol=1e-10)
