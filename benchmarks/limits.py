"""The default study, with its load-flow limits, in warm calls of ``runpp``. Nothing is kept between the repeats."""

import sys

import numpy as np
import pandapower as pp
import pandapower.networks as pn

import pp_reliability as ppr
from benchmarks.timing import best_time_s

_KINDS = ("rural", "semiurb", "urban", "comm")
_GRIDS = (
    *(f"MV-{kind}-" for kind in _KINDS),
    *(f"MVLV-{kind}-all" for kind in _KINDS),
    *(f"HVMV-{kind}-all" for kind in ("mixed", "urban")),
)
FAMILY = [f"1-{name}-{scenario}-sw" for name in _GRIDS for scenario in range(3)]
_WORK = {"depth 1": {}, "depth 2": {"depth": 2}, "1,000 years": {"method": "simulation", "years": 1000, "seed": 1}}
_LONG_S = 3.0  # a study that takes longer is timed once more, and any other thrice


def grid(name):
    if name == "mv_oberrhein":
        return pn.mv_oberrhein()
    import simbench

    return simbench.get_simbench_net(name)


def study_over_runpp(name, work="depth 1"):
    """From the net to the system's indices."""
    return _ratio(grid(name), _WORK[work])


def worst_of_family(work, only_unbound=False):
    """Over SimBench's MV, MVLV and HVMV grids in all three scenarios, or those in which limits change no index."""
    ratios = {}
    for name in FAMILY:
        net = grid(name)
        if not only_unbound or np.allclose(ppr.evaluate(net).system, ppr.evaluate(net, limits=None).system, rtol=1e-9):
            ratios[name] = _ratio(net, _WORK[work])
    worst, median = max(ratios, key=ratios.get), np.median(list(ratios.values()))
    print(f"({len(ratios)} grids, with a median of {median:.1f}; the worst is {worst})", file=sys.stderr)
    return ratios[worst]


def _ratio(net, options):
    def study():
        return ppr.evaluate(net, progress=False, **options).system

    study_s = best_time_s(study, 1 if best_time_s(study, 1) > _LONG_S else 3)
    return study_s / best_time_s(lambda: pp.runpp(net, lightsim2grid=False), 10)
