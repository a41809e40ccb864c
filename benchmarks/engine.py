"""The speed and memory of enumeration and simulation. Each function returns a ratio measured within one process.

Those on SimBench and on rural_mv leave out the load-flow limits, which ``limits.py`` measures.
"""

import subprocess
import sys
import tracemalloc
from functools import cache, partial

import numpy as np
import pandapower as pp
import simbench

import pp_reliability as ppr
from benchmarks.timing import best_time_s, peak_mb, time_ratio

MV_LV = "1-MVLV-semiurb-all-0-sw"
COMPLETE = "1-complete_data-mixed-all-0-sw"


def with_all_tables(result):
    """Results build their tables on demand; a benchmark pays for them."""
    return result.load, result.feeder, result.sector, result.component, result.assumptions


def simulate(net, years, **options):
    return ppr.evaluate(net, method="simulation", years=years, seed=1, **options)


def enumeration_over_runpp(depth, trip_probability=None):
    net = simbench.get_simbench_net(MV_LV)
    if trip_probability:
        ppr.set_reliability(net, "switch", trip_probability=trip_probability)
    repeats = 15 if depth == 1 else 3
    study = partial(ppr.evaluate, net, depth=depth, limits=None)
    return time_ratio(lambda: with_all_tables(study()), lambda: pp.runpp(net), repeats)


def thousand_years_over_runpp():
    net = simbench.get_simbench_net(COMPLETE)
    return time_ratio(lambda: with_all_tables(simulate(net, 1000, limits=None)), lambda: pp.runpp(net), 3)


def storms_over_plain(grid, years, normal_h=200, adverse_h=2):
    """Both draw the same number of faults."""
    net = simbench.get_simbench_net(MV_LV) if grid == MV_LV else getattr(ppr.grids, grid)()
    ppr.set_reliability(net, "line", adverse_share=0.5)
    plain = partial(simulate, net, years, limits=None)
    return time_ratio(partial(plain, weather=ppr.Weather(normal_h, adverse_h, repairs_wait=True), crews=2), plain, 3)


def million_years_over_numpy():
    net, generator = ppr.grids.rbts_bus2(), np.random.default_rng(1)
    per_year = (net.line.failure_rate_per_km_year * net.line.length_km).sum() + net.trafo.failure_rate_per_year.sum()
    faults = round(1e6 * per_year)

    def draw():
        return generator.exponential(size=faults), generator.exponential(size=faults), generator.random(faults)

    return time_ratio(lambda: with_all_tables(simulate(net, 1_000_000)), draw, 7)


def switched_tree(lines, branching):
    """A disconnector and a load on every line, and a tie at the far end. A branching of 1 gives one long chain."""
    net = pp.create_empty_network()
    ends = list(range(1, lines + 1))
    starts = [(end - 1) // branching for end in ends]
    pp.create_buses(net, lines + 2, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_ext_grid(net, lines + 1)
    pp.create_lines(net, starts, ends, 0.002, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switches(net, starts, list(range(lines)), "l")
    pp.create_switch(net, lines, lines + 1, "b", closed=False)
    pp.create_loads(net, ends, 1e-5)
    return net


@cache
def _tenfold(what):
    """The same study at one size and at ten times that."""
    if what == "years":
        net = ppr.grids.rbts_bus2()
        return [partial(simulate, net, years) for years in (300_000, 3_000_000)]
    nets = [switched_tree(lines, {"chain": 1, "bushy": 4}[what]) for lines in (10_000, 100_000)]
    return [lambda net=net: with_all_tables(ppr.evaluate(net)) for net in nets]


def tenfold_time(what):
    small, large = _tenfold(what)
    return time_ratio(large, small, 5)


def tenfold_memory(what):
    peaks = []
    for study in _tenfold(what):
        study()
        tracemalloc.start()
        study()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return peaks[1] / peaks[0]


def new_process_over_import():
    def process(code):
        return partial(subprocess.run, [sys.executable, "-c", code], check=True, capture_output=True)

    study = process("import pp_reliability as ppr; print(ppr.evaluate(ppr.grids.rbts_bus2()))")
    return time_ratio(study, process("import pandapower"), 5)


def two_cores_over_one():
    net = ppr.grids.rbts_bus2()
    return time_ratio(partial(simulate, net, 5_000_000), partial(simulate, net, 5_000_000, workers=2), 7)


def complete_grid_mb(simulated):
    """The memory that the study of 37,587 buses allocates, beyond the net."""
    net = simbench.get_simbench_net(COMPLETE)
    study = partial(simulate, net, 1000, limits=None) if simulated else partial(ppr.evaluate, net, limits=None)
    seconds = best_time_s(study, 2)
    tracemalloc.start()
    with_all_tables(study())
    allocated = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"({seconds:.1f} s; the process with the net peaks at {peak_mb():,.0f} MB)", file=sys.stderr)
    return allocated
