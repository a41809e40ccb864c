"""What the multilevel estimate saves where interruptions are rare, and whether its error bars hold."""

from functools import partial

import numpy as np
import simbench

import pp_reliability as ppr
from benchmarks.engine import simulate
from benchmarks.timing import time_ratio
from tests.small_nets import parallel

INDICES = ["saifi", "saidi_h"]


def rare_net(name):
    if name == "pair":
        return parallel(2, rate=0.2, repair_h=10.0)
    net = simbench.get_simbench_net("1-HV-urban--0-sw")
    # Only the loads that survive any single fault count, so that nothing is known without sampling.
    net.load["in_service"] = ppr.evaluate(net, limits=None).load.interruptions_per_year == 0
    return net


def estimate(net, seed):
    return ppr.evaluate(net, method="multilevel", seed=seed, limits=None)


def simulation_over_multilevel(name):
    """The time to the same standard error. That of the simulation is scaled up from a shorter run."""
    net = rare_net(name)
    years = 20_000_000 if name == "pair" else 10_000_000
    short, whole = partial(simulate, net, years, limits=None), partial(estimate, net, 1)
    more_years = ((short().standard_error / whole().standard_error)[INDICES] ** 2).min()
    return more_years * time_ratio(short, whole, 3)


def bars_that_hold(name, seeds=200):
    """The share of the 95 % intervals of SAIFI and SAIDI that hold those of depth 3, in per cent."""
    net = rare_net(name)
    exact = ppr.evaluate(net, depth=3, limits=None).system[INDICES]
    results = (estimate(net, seed) for seed in range(seeds))
    return 100 * np.mean([abs(own.system[INDICES] - exact) <= 1.96 * own.standard_error[INDICES] for own in results])
