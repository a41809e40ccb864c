"""Benchmark and example grids, as pandapower nets that carry all their reliability data."""

from pp_reliability.grids.rbts import rbts_bus2, rbts_bus4, rbts_bus5, rbts_bus6

__all__ = ["rbts_bus2", "rbts_bus4", "rbts_bus5", "rbts_bus6"]
