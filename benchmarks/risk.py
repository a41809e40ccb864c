"""The time and memory that every load's distributions take."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pandapower as pp

import pp_reliability as ppr
from benchmarks.timing import best_time_s, peak_mb


def every_distribution(net, years=4_000):
    """Simulate, and get each load's distributions of hours and both counts, and its hours at three exceedances."""
    risk = ppr.evaluate(net, method="simulation", years=years, seed=1).risk
    return [risk.at_exceedance(), *(risk.distribution(name) for name in ("outage_h", "interruptions", "momentary"))]


def risk_over_runpp(repeats=5):
    """The time for 4,000 years of ``rural_mv`` with every load's distributions, in warm load flows of that net."""
    net = ppr.grids.rural_mv()
    return best_time_s(lambda: every_distribution(net), repeats) / best_time_s(lambda: pp.runpp(net), 30)


def risk_peak_mb(years=4_000):
    """The peak memory of a new process that does the same, with Python and all its libraries. Needs Linux or macOS."""
    every_distribution(ppr.grids.rural_mv(), 10)  # fills Numba's cache
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_mb, years).result()


def _peak_mb(years):
    every_distribution(ppr.grids.rural_mv(), years)
    return peak_mb()
