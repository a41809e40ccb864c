"""The speed of sweeps and switch placement, in warm calls of ``evaluate``."""

import numpy as np
import pandapower.networks as pn

import pp_reliability as ppr
from benchmarks.peers import radial_feeder
from benchmarks.timing import best_time_s


def switches_over_evaluate(net=None, *, count=5, device="disconnector", repeats=3):
    """The time to place ``count`` devices, by default on ``mv_oberrhein``."""
    net = pn.mv_oberrhein() if net is None else net
    placing_s = best_time_s(lambda: ppr.suggest_switches(net, count, device=device), repeats)
    return placing_s / best_time_s(lambda: ppr.evaluate(net), 30)


def sweep_point_over_evaluate(points=50):
    """The time for each point of a sweep over the failure rates of a 10,000-line feeder."""
    net = radial_feeder(10_000, reach=50)
    axis = ppr.Axis("line.failure_rate_per_km_year", factors=np.linspace(0.5, 2, points))
    return best_time_s(lambda: ppr.sweep(net, axis), 3) / points / best_time_s(lambda: ppr.evaluate(net), 10)
