"""The distribution grids of the Roy Billinton Test System (RBTS)."""

from typing import Any, NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pp_reliability.grids.draft import Draft
from pp_reliability.grids.source import read_source


class _Case(NamedTuple):
    disconnectors: bool
    fuses: bool
    ties: bool
    trafo_repair_h: float


# Allan et al. 1991. In case E a spare replaces a failed transformer.
_CASES = {
    "A": _Case(disconnectors=True, fuses=True, ties=True, trafo_repair_h=200.0),
    "B": _Case(disconnectors=False, fuses=False, ties=False, trafo_repair_h=200.0),
    "C": _Case(disconnectors=False, fuses=True, ties=False, trafo_repair_h=200.0),
    "D": _Case(disconnectors=True, fuses=False, ties=True, trafo_repair_h=200.0),
    "E": _Case(disconnectors=True, fuses=True, ties=True, trafo_repair_h=10.0),
    "F": _Case(disconnectors=True, fuses=False, ties=False, trafo_repair_h=200.0),
}
_LINE_FAULTS: dict[str, Any] = {"failure_rate_per_km_year": 0.065, "repair_time_h": 5.0}
_TRAFO_FAILURES_PER_YEAR = 0.015
_SWITCHING_TIME_H = 1.0

# The electrical values are our own. They serve the power flow and do not enter the indices.
_CONDUCTOR: dict[str, Any] = {
    "type": "ol",
    "r_ohm_per_km": 0.12,
    "x_ohm_per_km": 0.33,
    "c_nf_per_km": 11.0,
    "max_i_ka": 0.645,
}
_TRAFO_MVA = 2.0
_LV_KV = 0.415


def rbts_bus2(case: str = "A") -> pandapowerNet:
    """RBTS Bus 2: four 11 kV feeders, 22 load points, 1,908 customers.

    ====  =============  =====  ====  ==================
    case  disconnectors  fuses  ties  failed transformer
    ====  =============  =====  ====  ==================
    A     yes            yes    yes   repaired in 200 h
    B     no             no     no    repaired
    C     no             yes    no    repaired
    D     yes            no     yes   repaired
    E     yes            yes    yes   replaced in 10 h
    F     yes            no     no    repaired
    ====  =============  =====  ====  ==================
    """
    return _Builder("rbts_bus2", case).build()


def rbts_bus4(case: str = "A") -> pandapowerNet:
    """RBTS Bus 4: seven 11 kV feeders, 38 load points, 4,779 customers. Cases A to F as in `rbts_bus2`."""
    return _Builder("rbts_bus4", case).build()


def rbts_bus5(case: str = "A") -> pandapowerNet:
    """RBTS Bus 5: four urban 11 kV feeders, 26 load points, 2,858 customers. Cases A and E as in `rbts_bus2`."""
    return _Builder("rbts_bus5", case).build()


def rbts_bus6(case: str = "A") -> pandapowerNet:
    """RBTS Bus 6: three 11 kV feeders and a rural 33 kV one, 40 load points, 2,938 customers. Cases A and E."""
    return _Builder("rbts_bus6", case).build()


class _Builder:
    def __init__(self, name: str, case: str) -> None:
        self.source = read_source(name)
        letter = str(case).upper()
        if letter not in self.source["cases"]:
            raise ValueError(f"{name} has no case {case!r}. Choose one of {', '.join(self.source['cases'])}.")
        self.case = _CASES[letter]
        self.draft = Draft(f"{self.source['name']}, case {letter}")
        self.buses: dict[str, int] = {}
        self.load_buses: dict[int, int] = {}
        self.load_kinds = {point: kind for kind in self.source["loads"] for point in kind["points"]}

    def build(self) -> pandapowerNet:
        for supply in self.source["supplies"]:
            bus = self.buses[supply["name"]] = self.draft.bus(supply["name"], supply["kv"], supply["at"])
            self.draft.source(supply["name"], bus)
        for run in self.source["run"]:
            self._add_run(run)
        if self.case.ties:
            for one, other in self.source["ties"]:
                self._add_switch(f"tie {one}-{other}", self.buses[one], self.buses[other], "b", "none", closed=False)
        for point, kind in sorted(self.load_kinds.items()):
            cells = {key: kind[key] for key in ("customers", "sector", "peak_mw")}
            self.draft.load(f"LP{point}", self.load_buses[point], kind["average_mw"], **cells)
        return self.draft.build()

    def _add_switch(self, name: str, bus: int, element: int, et: str, protection: str, closed: bool = True) -> None:
        self.draft.switch(name, bus, element, et, protection, closed=closed, switching_time_h=_SWITCHING_TIME_H)

    def _add_run(self, run: dict[str, Any]) -> None:
        start = self.buses[run["from"]]
        feeder = run.get("feeder")
        first, last = run["drawn"]
        for section, (x, y) in zip(run["sections"], np.linspace(first, last, len(run["sections"])), strict=True):
            name = f"S{section['number']}"
            end = self.buses[section["to"]] = self.draft.bus(section["to"], self.draft.vn_kv(start), (x, y))
            x_start, y_start = self.draft.place[start]
            corner = [(x, y_start)] if x != x_start else []
            line = self.draft.line(
                name, start, end, section["km"], corner, feeder_name=feeder, **_LINE_FAULTS, **_CONDUCTOR
            )
            if section.get("switch") == "breaker":
                self._add_switch(f"breaker {name}", start, line, "l", "breaker")
            if section.get("switch") == "disconnector" and self.case.disconnectors:
                self._add_switch(f"disconnector {name}", start, line, "l", "none")
            if self.source["far_end_disconnectors"] and self.case.disconnectors:
                self._add_switch(f"disconnector {name} far end", end, line, "l", "none")
            for side, tap in zip((1, -1), section.get("taps", ()), strict=False):
                self._add_tap(end, side, *tap)
            start, feeder = end, None

    def _add_tap(self, main: int, side: int, point: int, lateral: int | None = None, length_km: float = 0.0) -> None:
        """The lateral and the transformer of one load point, both behind one fuse. Either may be absent."""
        x, y = self.draft.place[main]
        bus = main
        has_trafo = self.load_kinds[point]["sector"] != "industrial"
        if lateral is not None:
            name = f"LP{point} MV" if has_trafo else f"LP{point}"
            bus = self.draft.bus(name, self.draft.vn_kv(main), (x + 1.5 * side, y + 0.7))
            fused = self.draft.line(f"S{lateral}", main, bus, length_km, **_LINE_FAULTS, **_CONDUCTOR), "l"
        if has_trafo:
            x, y = self.draft.place[bus]
            hv_bus, bus = bus, self.draft.bus(f"LP{point}", _LV_KV, (x + 0.9 * side, y))
            trafo = self.draft.trafo(
                f"T{point}",
                hv_bus,
                bus,
                _TRAFO_MVA,
                failure_rate_per_year=_TRAFO_FAILURES_PER_YEAR,
                repair_time_h=self.case.trafo_repair_h,
                protected=False,
            )
            if lateral is None:
                fused = trafo, "t"
        if self.case.fuses:
            self._add_switch(f"fuse LP{point}", main, *fused, "fuse")
        self.load_buses[point] = bus
