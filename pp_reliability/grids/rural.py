"""A rural MV grid: our own design in the proportions of Haakana et al."""

import math
from typing import Any

from pandapower import pandapowerNet

from pp_reliability.data.line_rates import line_rates
from pp_reliability.grids.draft import Draft
from pp_reliability.grids.source import read_source

_KV = 20.0

# Haakana et al. give a mean repair of 3 h that leaves out finding and isolating the fault; we add 1 h for that.
# The spread, and every value below it, is our assumption.
_REPAIR: dict[str, Any] = {"repair_time_h": 4.0, "repair_distribution": "weibull", "repair_std_h": 3.0}
_TEMPORARY_PER_PERMANENT = {"overhead": 5.0, "covered": 1.0}
_MEAN_KW_PER_CUSTOMER = {"residential": 1.5, "agricultural": 5.0}
_CONDUCTOR: dict[str, Any] = {
    "type": "ol",
    "r_ohm_per_km": 0.54,
    "x_ohm_per_km": 0.38,
    "c_nf_per_km": 9.5,
    "max_i_ka": 0.28,
}
_SWITCHES: dict[str, dict[str, Any]] = {
    "manual": {"protection": "none", "switching_time_h": 1.0},
    "remote": {"protection": "none", "switching_time_h": 0.1, "remote_controlled": True},
    "recloser": {"protection": "recloser", "switching_time_h": 0.1, "remote_controlled": True, "reclose_time_s": 2.0},
}


def rural_mv(renovated: bool = False) -> pandapowerNet:
    """Six overhead 20 kV feeders: about 550 km, 400 substations, and 300 disconnectors of which 24 are remote.

    The design is our own; its proportions and its permanent fault rates come from Haakana et al. As in their study
    only the lines fail, so each substation is one load. ``renovated`` rebuilds the forest lines at the far ends as
    covered conductors by the roadside and adds two ties. Elements keep their indices, so results compare row by row.
    """
    source = read_source("rural_mv")
    rebuilt = set(source["renovation"]["rebuilt"] if renovated else ())
    rates = line_rates().to_dict("index")
    draft = Draft("Rural MV grid, renovated" if renovated else "Rural MV grid")
    draft.source("primary substation", draft.bus("primary substation", _KV, (0, 0)), vm_pu=1.02)

    def add_line(name: str, start: int, end: int, construction: str, surroundings: str, **cells: Any) -> int:
        rate = rates[construction][surroundings]
        return draft.line(
            name,
            start,
            end,
            round(math.dist(draft.place[start], draft.place[end]), 2),
            construction=construction,
            surroundings=surroundings,
            failure_rate_per_km_year=rate,
            temporary_rate_per_km_year=rate * _TEMPORARY_PER_PERMANENT[construction],
            **_REPAIR,
            **_CONDUCTOR,
            **cells,
        )

    feeders = 0
    for number, start, east, north, surroundings, switch, customers, sector in source["substations"]:
        name = f"S{number}"
        bus = draft.bus(name, _KV, (east, north))
        feeders += start == 0
        kind = ("covered", "roadside") if number in rebuilt else ("overhead", surroundings)
        line = add_line(f"to {name}", start, bus, *kind, feeder_name=f"F{feeders}" if start == 0 else None)
        if switch:
            draft.switch(f"{switch} to {name}", start, line, "l", **_SWITCHES[switch])
        draft.load(name, bus, customers * _MEAN_KW_PER_CUSTOMER[sector] / 1000, customers=customers, sector=sector)

    ties: list[Any] = [(*ends, "overhead", "forest") for ends in source["ties"]]
    if renovated:
        ties += [(*ends, "covered", "roadside") for ends in source["renovation"]["ties"]]
    for one, other, construction, surroundings in ties:
        name = f"tie S{one}-S{other}"
        line = add_line(name, one, other, construction, surroundings)
        draft.switch(name, other, line, "l", closed=False, **_SWITCHES["remote"])
    return draft.build()
