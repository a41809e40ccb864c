"""The engine's shortcuts must change nothing: skeletons, domains, trees, independent zones, and the choice of pairs."""

import numpy as np
import pandas as pd
import pytest

import pp_reliability as ppr
from pp_reliability.network.grid import NODE
from pp_reliability.options import Options
from pp_reliability.outage import domains, rule
from pp_reliability.outage.plain import effects, outcome, play
from pp_reliability.outage.skeleton import build_skeleton
from pp_reliability.outage.variants import FAILS, VARIANT, extend_variant, start_variant
from pp_reliability.study import read_rule
from tests.random_grids import random_grid

SEEDS = range(30)


def by_part(found, parts):
    fates = [None] * parts
    for effect in found:
        fates[effect["lo"] : effect["hi"]] = [(effect["fate"], effect["wait_h"])] * (effect["hi"] - effect["lo"])
    return fates


def test_a_skeleton_gives_what_the_whole_grid_gives():
    compared = 0
    for seed in SEEDS:
        model = read_rule(random_grid(seed, buses=(10, 24), temporary=True), Options()).model
        grid, generator = model.grid._replace(node=model.grid.node.view(NODE)), np.random.default_rng(seed)
        nodes = list(range(grid.node[0].end))
        tops = [v for v in nodes[1:] if grid.node[v].parent == 0]
        lasting = model.modes[model.modes["repair_h"] > 0]
        may_stick = np.flatnonzero(grid.edge["trip_probability"] < 1)
        for _ in range(8):
            modes = [*generator.choice(lasting, generator.integers(1, 4)), generator.choice(model.modes)]
            variants, faults = np.zeros(2 * len(modes), VARIANT), 2 * np.arange(len(modes))
            for slot, mode in enumerate(modes):
                start_variant(variants, 2 * slot, mode["place"], 7, mode["repair_h"])
                if len(may_stick) and generator.random() < 0.5:
                    extend_variant(variants, 2 * slot + 1, 2 * slot, 2 * generator.choice(may_stick), FAILS)
                    faults[slot] += 1
            segments, links = build_skeleton(grid, nodes, tops)
            play(grid, segments, links, variants, faults)
            expected = by_part(effects(grid, segments, 7), len(model.parts))
            assert by_part(outcome(grid, variants, faults)[0], len(model.parts)) == expected, seed
            compared += any(expected)
    assert compared > 4 * len(SEEDS)


def as_one_domain(grid, *arguments):
    faults = domains.sort_into_domains(grid, *arguments)
    fault = faults.fault.take(np.lexsort((faults.fault["mode"], -faults.fault["repair_h"])))
    fault["domain"], fault["zone_lo"], fault["zone_hi"] = 0, 0, grid.node["end"][0]
    fault["node"] = fault["zone"] = 0
    return faults._replace(fault=fault, domain=np.array([(-1, 1, 0, len(fault))], domains.DOMAIN))


@pytest.mark.parametrize(("depth", "buses"), [(2, (8, 20)), (3, (4, 8))])
def test_combinations_that_are_not_visited_add_nothing(depth, buses, monkeypatch):
    nets = [
        random_grid(seed, buses=buses, meshed=seed % 2 == 0, temporary=True, uncertain=1, rate_scale=30)
        for seed in SEEDS
    ]
    pruned = [ppr.evaluate(net, depth=depth, limits=None).load for net in nets]
    monkeypatch.setattr(rule, "sort_into_domains", as_one_domain)
    for seed, net, expected in zip(SEEDS, nets, pruned, strict=True):
        found = ppr.evaluate(net, depth=depth, limits=None).load.drop(columns="ecost")
        pd.testing.assert_frame_equal(found, expected.drop(columns="ecost"), rtol=1e-9, obj=f"grid {seed}")


def without(monkeypatch, field):
    """Clear a field of each fault, which turns its shortcut off. Returns how many faults had it."""
    had = []

    def cleared(*arguments):
        faults = domains.sort_into_domains(*arguments)
        had.append(np.count_nonzero(faults.fault[field]))
        faults.fault[field] = 0
        return faults

    monkeypatch.setattr(rule, "sort_into_domains", cleared)
    return had


def test_pairs_in_a_tree_are_as_the_rule_has_them(monkeypatch):
    nets = [random_grid(seed, buses=(8, 24), meshed=False, temporary=True, uncertain=0) for seed in SEEDS]
    quick = [ppr.evaluate(net, depth=2, limits=None).load for net in nets]
    had = without(monkeypatch, "node")
    for seed, net, found in zip(SEEDS, nets, quick, strict=True):
        pd.testing.assert_frame_equal(
            found, ppr.evaluate(net, depth=2, limits=None).load, rtol=1e-10, obj=f"grid {seed}"
        )
    assert sum(had) > 3 * len(SEEDS)


def well_protected(seed):
    net = random_grid(seed, buses=(10, 30), temporary=True, uncertain=seed % 2, rate_scale=30)
    chosen = np.random.default_rng(seed).random(len(net.switch)) < 0.6
    net.switch.loc[chosen & (net.switch.protection == "none"), "protection"] = "breaker"
    return net


def test_faults_in_independent_zones_leave_each_other_alone(monkeypatch):
    nets, options = [well_protected(seed) for seed in SEEDS], {"method": "simulation", "years": 20, "seed": 1}
    quick = [ppr.evaluate(net, limits=None, **options).load for net in nets]
    had = without(monkeypatch, "zone")
    for seed, net, found in zip(SEEDS, nets, quick, strict=True):
        pd.testing.assert_frame_equal(
            found, ppr.evaluate(net, limits=None, **options).load, rtol=1e-7, obj=f"grid {seed}"
        )
    assert sum(had) > 3 * len(SEEDS)
