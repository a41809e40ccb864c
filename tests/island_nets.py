"""Small nets with units."""

import pandapower as pp

import pp_reliability as ppr
from tests.small_nets import feeder


def cut_off_loads(*p_mw, repair="exponential", **load_cells):
    """Line 0 fails once a year for 8 h, with 1 h switches at both ends. The loads are behind it, at bus 1."""
    net = feeder(repair_h=8.0, p_mw=p_mw[0])
    pp.create_switch(net, 1, 0, "l")
    for power in p_mw[1:]:
        pp.create_load(net, 1, power)
    ppr.set_reliability(net, "switch", switching_time_h=1.0)
    ppr.set_reliability(net, "line", repair_distribution=repair)
    ppr.set_reliability(net, "load", **{"customers": 1, **load_cells})
    return net


def add_generator(net, max_p_mw, bus=1, island_time_h=1.0, **cells):
    """Grid-forming, unless ``island_time_h`` is None."""
    index = pp.create_sgen(net, bus, 0.0, max_p_mw=max_p_mw)
    cells |= {"grid_forming": island_time_h is not None, "island_time_h": island_time_h}
    ppr.set_reliability(net, "sgen", index, **cells)
    return net


def add_battery(net, max_p_mw, max_e_mwh, bus=1, island_time_h=1.0, soc_percent=100.0, min_e_mwh=0.0, **cells):
    index = pp.create_storage(net, bus, 0.0, max_e_mwh, max_p_mw=max_p_mw, soc_percent=soc_percent, min_e_mwh=min_e_mwh)
    ppr.set_reliability(net, "storage", index, grid_forming=True, island_time_h=island_time_h, **cells)
    return net


def simulate(net, years=20_000, **options):
    return ppr.evaluate(net, method="simulation", years=years, **{"seed": 1, **options})


def agrees(result, errors=4.0, **expected):
    """Whether each index lies within some standard errors of its expected value."""
    for name, value in expected.items():
        found, error = result.system[name], result.standard_error[name]
        assert abs(found - value) <= errors * error + 1e-9, f"{name}: {found} ± {error}, not {value}"
    return True
