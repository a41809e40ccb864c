"""The speed of ``reduce_lv``, in warm load flows. Needs ``simbench``."""

import numpy as np
import pandapower as pp

import pp_reliability as ppr
from benchmarks.timing import best_time_s

GRID = "1-MVLV-urban-all-0-sw"


def reduce_over_runpp(net=None, *, repeats=3):
    """The time to reduce a grid with uneven customer counts and mixed sectors, by default one of over 10,000 buses."""
    if net is None:
        import simbench

        net = simbench.get_simbench_net(GRID)
    rng, count = np.random.default_rng(0), len(net.load)
    sectors = rng.choice(ppr.DamageFunctions.default().sectors, count)
    ppr.set_reliability(net, "load", customers=rng.integers(1, 60, count), sector=sectors)
    reduced = ppr.reduce_lv(net)
    assert len(reduced.bus) < len(net.bus) / 10
    np.testing.assert_allclose(ppr.evaluate(reduced).system, ppr.evaluate(net).system, rtol=1e-3)
    pp.runpp(net)
    return best_time_s(lambda: ppr.reduce_lv(net), repeats) / best_time_s(lambda: pp.runpp(net), 3 * repeats)
