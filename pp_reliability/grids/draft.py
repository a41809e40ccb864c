"""Collects the elements of a grid row by row and creates them in bulk, which is many times faster in pandapower."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandapower as pp
import pandas as pd

from pp_reliability.data.columns import columns_of

Point = tuple[float, float]

_REACTIVE_PER_ACTIVE = math.tan(math.acos(0.95))


class Draft:
    """A net in the making. Each method returns the index that its element will have.

    ``cells`` are arguments of pandapower's ``create_*`` function for that table, or reliability columns.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.place: list[Point] = []
        self._routes: list[list[Point]] = []

    def _add(self, table: str, **cells: Any) -> int:
        self.rows[table].append(cells)
        return len(self.rows[table]) - 1

    def vn_kv(self, bus: int) -> float:
        return self.rows["bus"][bus]["vn_kv"]

    def bus(self, name: str, vn_kv: float, at: Point, **cells: Any) -> int:
        self.place.append((round(float(at[0]), 4), round(float(at[1]), 4)))
        return self._add("bus", name=name, vn_kv=float(vn_kv), **cells)

    def source(self, name: str, bus: int, vm_pu: float = 1.0) -> int:
        return self._add("ext_grid", name=name, bus=bus, vm_pu=vm_pu)

    def line(self, name: str, start: int, end: int, length_km: float, via: Sequence[Point] = (), **cells: Any) -> int:
        self._routes.append([self.place[start], *via, self.place[end]])
        return self._add("line", name=name, from_buses=start, to_buses=end, length_km=length_km, **cells)

    def trafo(self, name: str, hv_bus: int, lv_bus: int, sn_mva: float, **cells: Any) -> int:
        """A distribution transformer with everyday electrical values."""
        return self._add(
            "trafo",
            name=name,
            hv_buses=hv_bus,
            lv_buses=lv_bus,
            sn_mva=sn_mva,
            vn_hv_kv=self.vn_kv(hv_bus),
            vn_lv_kv=self.vn_kv(lv_bus),
            **{"vk_percent": 4.0, "vkr_percent": 1.0, "pfe_kw": 1.5 * sn_mva, "i0_percent": 0.3, **cells},
        )

    def switch(self, name: str, bus: int, element: int, et: str, protection: str, **cells: Any) -> int:
        kind = {"breaker": "CB", "recloser": "CB", "fuse": "fuse", "none": "DS"}[protection]
        cells = {"closed": True, "remote_controlled": False, "type": kind, **cells}
        return self._add("switch", name=name, buses=bus, elements=element, et=et, protection=protection, **cells)

    def load(self, name: str, bus: int, p_mw: float, **cells: Any) -> int:
        return self._add("load", name=name, buses=bus, p_mw=p_mw, q_mvar=p_mw * _REACTIVE_PER_ACTIVE, **cells)

    def build(self) -> pp.pandapowerNet:
        net = pp.create_empty_network(name=self.name)
        for table, create in (
            ("bus", lambda net, **cells: pp.create_buses(net, len(self.place), **cells)),
            ("line", pp.create_lines_from_parameters),
            ("trafo", pp.create_transformers_from_parameters),
            ("switch", pp.create_switches),
            ("load", pp.create_loads),
        ):
            rows = pd.DataFrame(self.rows[table])
            if rows.empty:
                continue
            ours = {name: column.dtype for name, column in columns_of(table).items() if name in rows}
            create(net, **{name: rows[name].tolist() for name in rows if name not in ours})
            for name, dtype in ours.items():
                net[table][name] = rows[name].astype(dtype)
        for cells in self.rows["ext_grid"]:
            pp.create_ext_grid(net, **cells)
        net.bus["geo"] = [json.dumps({"coordinates": at, "type": "Point"}) for at in self.place]
        net.line["geo"] = [json.dumps({"coordinates": route, "type": "LineString"}) for route in self._routes]
        return net
