"""What islands cost in a simulation."""

from functools import partial

import pp_reliability as ppr
from benchmarks.timing import best_time_s


def microgrids_over_no_units(case="microgrids", limits=None, years=10_000, repeats=7):
    """The time to simulate a case of RBTS Bus 2 with microgrids, over that of the same grid without units."""
    with_units, without = (
        best_time_s(partial(ppr.evaluate, net, method="simulation", years=years, seed=1, limits=limits), repeats)
        for net in map(ppr.grids.rbts_bus2_microgrids, (case, "none"))
    )
    return with_units / without
