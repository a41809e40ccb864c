"""Benchmark and example grids, as pandapower nets that carry all their reliability data."""

from pp_reliability.grids.microgrids import rbts_bus2_microgrids
from pp_reliability.grids.rbts import rbts_bus2, rbts_bus4, rbts_bus5, rbts_bus6
from pp_reliability.grids.rural import rural_mv
from pp_reliability.grids.suburban import suburban_lv, suburban_mv

__all__ = [
    "rbts_bus2",
    "rbts_bus2_microgrids",
    "rbts_bus4",
    "rbts_bus5",
    "rbts_bus6",
    "rural_mv",
    "suburban_lv",
    "suburban_mv",
]
