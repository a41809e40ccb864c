"""RBTS Bus 2 as Alkuhayli's microgrid study has it."""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reliability.data.attributes import set_reliability
from pp_reliability.data.profiles import month_hour_profile
from pp_reliability.data.typical import DAILY_INSOLATION_KWH_M2
from pp_reliability.grids.rbts import rbts_bus2
from pp_reliability.grids.source import read_source
from pp_reliability.unit_models import daily_charge

_CASES = ("none", "microgrids", "storage")


def rbts_bus2_microgrids(case: str = "microgrids") -> pp.pandapowerNet:
    """RBTS Bus 2 with a breaker on every main section, and hourly demand. Its units need ``method="simulation"``.

    ============  ==================================================================================
    none          no units
    microgrids    four PV plants, three wind turbines and three gas turbines; all island without a break
    storage       a battery beside each PV plant as well
    ============  ==================================================================================
    """
    if case not in _CASES:
        raise ValueError(f"rbts_bus2_microgrids has no case {case!r}. Choose one of {', '.join(_CASES)}.")
    net, source = rbts_bus2("A"), read_source("rbts_bus2_microgrids")
    net.name = f"RBTS Bus 2 with microgrids, case {case}"
    _change_grid(net, source)
    bus = pd.Series(net.bus.index, net.bus["name"])
    forming: dict[str, Any] = {"grid_forming": True, "island_time_h": 0.0}
    for model, kind in source["units"].items() if case != "none" else ():
        names = [f"{kind['name']}{number + 1}" for number in range(len(kind["buses"]))]
        rows = pp.create_sgens(net, bus[kind["buses"]].tolist(), 0.0, name=names, max_p_mw=kind["max_p_mw"])
        set_reliability(net, "sgen", rows, unit_model=model, **forming, **kind["cells"])
    if case == "storage":
        kind = source["storage"]
        for number, at in enumerate(bus[kind["buses"]], start=1):
            pp.create_storage(net, at, 0.0, kind["max_e_mwh"], name=f"battery {number}", max_p_mw=kind["max_p_mw"])
        set_reliability(net, "storage", soc_series="charge", one_way_efficiency=1.0, **forming)
        charge = daily_charge(kind["hourly_p_mw"], kind["max_p_mw"], kind["max_e_mwh"])
        net.load_profiles["charge"] = month_hour_profile(np.ones(12), charge)
    return net


def _change_grid(net: pp.pandapowerNet, source: dict[str, Any]) -> None:
    switch = net.switch[net.switch["et"] == "l"]
    main, fuse = switch[switch["protection"] != "fuse"], switch[switch["protection"] == "fuse"]
    net.line.loc[main["element"], "length_km"] = source["main_km"]
    point = fuse["name"].str.removeprefix("fuse LP").astype(int)
    net.line.loc[fuse["element"], "length_km"] = np.array(source["lateral_km"])[point - 1]
    net.switch.loc[main.index, "name"] = main["name"].str.replace("disconnector", "breaker")
    net.switch.loc[main.index, "type"] = "CB"
    set_reliability(net, "switch", main.index, protection="breaker")
    set_reliability(net, "line", main["element"].tolist(), failure_rate_per_km_year=source["main_rate_per_km_year"])
    set_reliability(
        net, "trafo", failure_rate_per_year=source["trafo_rate_per_year"], repair_time_h=source["repair_time_h"]
    )
    net.load["q_mvar"] *= net.load["peak_mw"] / net.load["p_mw"]
    net.load["p_mw"] = net.load["peak_mw"]
    set_reliability(net, "load", profile="demand")
    net["load_profiles"] = month_hour_profile(source["monthly_demand"], source["hourly_demand"]).to_frame("demand")
    net.load_profiles["sun"] = month_hour_profile(DAILY_INSOLATION_KWH_M2, np.ones(24))
