"""The cost of load-flow limits, in warm calls of ``runpp``."""

import pandapower as pp
import pandapower.networks as pn

import pp_reliability as ppr
from benchmarks.timing import best_time_s


def runpp_per_fault_section(net=None, *, repeats=2):
    """The time of ``evaluate(net, limits="load_flow")`` for each fault section, by default on ``mv_oberrhein``.

    A fault section is all that no switch divides. The aim is 3 at most. No load flow is kept between the repeats.
    """
    net = pn.mv_oberrhein() if net is None else net
    sections = len(ppr.evaluate(net)._model.grid.place)
    limited_s = best_time_s(lambda: ppr.evaluate(net, limits="load_flow", progress=False), repeats)
    return limited_s / sections / best_time_s(lambda: pp.runpp(net), 20)
