"""The speed of sweeps and switch placement, in warm calls of ``evaluate``: ``python -m benchmarks.planning``."""

import warnings

import numpy as np
import pandapower.networks as pn

import pp_reliability as ppr
from benchmarks.peers import best_time_s, radial_feeder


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


if __name__ == "__main__":
    warnings.simplefilter("ignore", ppr.AssumptionWarning)
    for device in ("disconnector", "recloser", "remote"):
        print(f"Five devices ({device}) on mv_oberrhein / evaluate: {switches_over_evaluate(device=device):.0f}")
    print(f"One point of a sweep / evaluate: {sweep_point_over_evaluate():.2f}")
