"""Seeded random grids that mix everything the model knows, and a cheap way to write small nets."""

import copy
import functools
import random

import numpy as np
import pandapower as pp
import pandas as pd

SECTORS = ("residential", "commercial", "industrial", "large_user", "agricultural", "government", "office")
LOWER_KV = {110.0: (20.0, 10.0), 20.0: (0.4, 10.0), 10.0: (0.4, 0.69)}
FLAGS = ("protected", "remote_controlled", "single_pole", "fuse_saving", "grid_forming")
FLAGS += ("fault_indicator", "all_phases_off")
TEXTS = ("protection", "phases", "phase", "sector", "repair_distribution", "common_mode")
FAILING = ("line", "trafo", "trafo3w", "impedance", "bus", "switch", "ext_grid")
STANDARD_CELLS = {
    "bus": {"vn_kv": 20.0, "type": "b"},
    "line": {"length_km": 1.0, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.1, "max_i_ka": 0.4, "df": 1.0, "parallel": 1},
    "trafo": {"sn_mva": 10.0, "vk_percent": 6.0, "vkr_percent": 1.0, "df": 1.0, "parallel": 1},
    "trafo3w": {},
    "impedance": {"rft_pu": 0.01, "xft_pu": 0.01, "rtf_pu": 0.01, "xtf_pu": 0.01, "sn_mva": 1.0},
    "switch": {"closed": True},
    "ext_grid": {"vm_pu": 1.0, "slack_weight": 1.0},
    "gen": {"vm_pu": 1.0, "scaling": 1.0},
    "sgen": {"scaling": 1.0},
    "storage": {"scaling": 1.0},
    "load": {"p_mw": 0.1, "scaling": 1.0, "type": "wye"},
    "asymmetric_load": {"scaling": 1.0, "type": "wye"},
}


@functools.cache
def _empty_net():
    net = pp.create_empty_network(add_stdtypes=False)
    return net, {table: net[table].dtypes.to_dict() for table in STANDARD_CELLS}


def _column(rows, name, dtype):
    if dtype is None:
        cells = [row.get(name) for row in rows]
        if name in FLAGS or name in TEXTS:
            return pd.array(cells, dtype="boolean" if name in FLAGS else "string")
        return np.array(cells, dtype=float)
    if not isinstance(dtype, np.dtype):
        return pd.array([row.get(name) for row in rows], dtype=dtype)
    empty = None if dtype.kind == "O" else name == "in_service"
    return np.array([row.get(name, empty) for row in rows], dtype=dtype)


class Sketch:
    """Collects rows and writes each table at once, which is far faster than pandapower's ``create_*``."""

    def __init__(self):
        self.rows = {table: [] for table in STANDARD_CELLS}

    def add(self, table, **cells):
        self.rows[table].append({**STANDARD_CELLS[table], **cells})
        return len(self.rows[table]) - 1

    def net(self):
        """All these nets share the tables that no sketch has: deep-copy one before writing to such a table."""
        empty, dtypes = _empty_net()
        net = copy.copy(empty)
        for table, rows in self.rows.items():
            if rows:
                names = dict.fromkeys([*dtypes[table], *(name for row in rows for name in row)])
                columns = {name: _column(rows, name, dtypes[table].get(name)) for name in names}
                net[table] = pd.DataFrame(columns, index=np.arange(len(rows)))
            else:
                net[table] = empty[table].copy()
        return net


class _RandomGrid(Sketch):
    def __init__(self, seed, meshed, phases, temporary, uncertain, rate_scale, converted):
        super().__init__()
        self.rng = random.Random(seed)
        self.meshed, self.phases, self.temporary, self.rate_scale = meshed, phases, temporary, rate_scale
        self.converted = converted
        # Each grid has a character of its own: some are bare chains, some have a device at every end.
        self.switch_share = self.rng.choice((0.1, 0.35, 0.35, 0.7))
        self.protective_share = self.rng.choice((0.15, 0.5, 0.8))
        self.chain_share = self.rng.choice((0.0, 0.5, 0.9))
        self.failing_share = self.rng.choice((0.0, 0.2, 0.5))
        self.uncertain_devices = self.uncertain_ties = uncertain
        self.bus_phases = []  # None for a bus whose own way to a source is broken

    def chance(self, probability):
        return self.rng.random() < probability

    def voltage_kv(self, bus):
        return self.rows["bus"][bus]["vn_kv"]

    def takes_transformer(self, bus):
        """In a mesh, one on a lateral could be fed from both sides, which leaves open what phases it needs."""
        return not self.meshed or self.bus_phases[bus] in ("abc", None)

    def some_of(self, phases):
        return "".join(sorted(self.rng.sample(phases, self.rng.randint(1, len(phases)))))

    def failure(self, always=False, per="per_year"):
        if not (always or self.chance(self.failing_share)):
            return {}
        rate = 0.0 if self.chance(0.05) else self.rate_scale * self.rng.uniform(0.01, 0.3)
        repair_h = self.rng.choice((1.0, 0.05, 30.0)) if self.chance(0.15) else self.rng.uniform(0.3, 6)
        cells = {f"failure_rate_{per}": rate, "repair_time_h": repair_h}
        if self.temporary and self.chance(0.7):
            cells[f"temporary_rate_{per}"] = self.rate_scale * self.rng.uniform(0.05, 1)
        return cells

    def bus(self, vn_kv, phases):
        self.bus_phases.append(phases)
        return self.add("bus", vn_kv=vn_kv, **self.failure())

    def switch(self, bus, element, et, closed=True):
        rng = self.rng
        cells = {"type": rng.choice((None, None, "LBS", "DS", "CB")), **self.failure()}
        if self.converted and self.chance(0.2):
            cells["type"] = rng.choice(("Breaker", "fuse", "RECLOSER", "disconnector"))
        if self.chance(self.protective_share):
            cells["protection"] = rng.choice(("breaker", "recloser", "fuse", "fuse"))
        elif self.chance(0.3):
            cells["protection"] = "none"
        if self.chance(0.75):
            cells["switching_time_h"] = rng.choice((0.0, 0.02, 1.0)) if self.chance(0.2) else rng.uniform(0.05, 4)
        if self.chance(0.3):
            cells["remote_controlled"] = self.chance(0.5)
        if self.uncertain_devices and self.chance(0.35):
            self.uncertain_devices -= 1
            cells["trip_probability"] = 0.0 if self.chance(0.15) else rng.uniform(0.5, 0.95)
        # A closed switch gets one too, which must have no effect.
        if self.uncertain_ties and self.chance(0.1 if closed else 0.5):
            self.uncertain_ties -= not closed
            cells["transfer_probability"] = 0.0 if self.chance(0.15) else rng.uniform(0.3, 0.9)
        if self.phases and self.chance(0.4):
            cells["single_pole"] = self.chance(0.7)
        if self.temporary and self.chance(0.5):
            cells["reclose_time_s"] = rng.choice((0.5, 15.0, 400.0))
        if self.temporary and (self.meshed or self.chance(0.25)):
            cells["fuse_saving"] = False  # in a mesh no recloser is "upstream" of a fuse
        self.add("switch", bus=bus, element=element, et=et, closed=closed, **cells)

    def equip(self, element, et, buses, open_at=()):
        for bus in buses:
            states = [False] if bus in open_at else [True] * self.chance(self.switch_share)
            if states and self.chance(0.15):
                states.insert(self.rng.randint(0, 1), True)
            for closed in states:
                self.switch(bus, element, et, closed)

    def connect(self, a, b, state="closed", phases="abc"):
        """Join two buses by whatever suits their voltages. ``state`` is closed, open or absent."""
        rng = self.rng
        a, b = rng.sample((a, b), 2)
        open_at = rng.choice(((a,), (a,), (b,), (a, b))) if state == "open" else ()
        cells = {"in_service": state != "absent"}
        differ = self.voltage_kv(a) != self.voltage_kv(b)
        if self.converted and differ and state != "open" and self.chance(0.3):
            self.add("impedance", from_bus=a, to_bus=b, **cells, **self.transformer_cells())
        elif differ or (self.converted and not self.phases and self.chance(0.1)):
            hv, lv = sorted((a, b), key=self.voltage_kv, reverse=True)
            cells |= {"vn_hv_kv": self.voltage_kv(hv), "vn_lv_kv": self.voltage_kv(lv), **self.transformer_cells()}
            index = self.add("trafo", hv_bus=hv, lv_bus=lv, parallel=1 + self.chance(0.1), **cells)
            self.equip(index, "t", (a, b), open_at)
        elif state != "absent" and self.chance(0.15):
            self.switch(a, b, "b", closed=state == "closed")
        elif state != "open" and self.chance(0.07):
            self.add("impedance", from_bus=a, to_bus=b, **cells, **self.failure())
        else:
            cells |= {"length_km": rng.uniform(0.1, 3), **self.failure(True, "per_km_year")}
            if phases != "abc":
                cells["phases"] = phases
            index = self.add("line", from_bus=a, to_bus=b, parallel=1 + self.chance(0.1), **cells)
            self.equip(index, "l", (a, b), open_at)

    def transformer_cells(self):
        return self.failure(True) | ({"protected": self.chance(0.3)} if self.chance(0.6) else {})

    def source(self, bus):
        if self.chance(0.25):
            self.add("gen", bus=bus, slack=True, **self.failure())
        else:
            self.add("ext_grid", bus=bus, **self.failure())

    def grow(self):
        """Hang a new bus on an old one."""
        rng, last = self.rng, len(self.bus_phases) - 1
        parent = last if self.chance(self.chain_share) else rng.randint(0, last)
        vn_kv, phases = self.voltage_kv(parent), self.bus_phases[parent]
        step_down = vn_kv in LOWER_KV and self.takes_transformer(parent) and self.chance(0.5 if vn_kv > 52 else 0.15)
        if step_down and self.chance(0.25):
            mv_kv, lv_kv = sorted(LOWER_KV[vn_kv], reverse=True)
            mv, lv = self.bus(mv_kv, phases), self.bus(lv_kv, phases)
            cells = {"vn_hv_kv": vn_kv, "vn_mv_kv": mv_kv, "vn_lv_kv": lv_kv, **self.transformer_cells()}
            index = self.add("trafo3w", hv_bus=parent, mv_bus=mv, lv_bus=lv, **cells)
            open_at = (lv,) if self.chance(0.15) else ()
            self.equip(index, "t3", (parent, mv, lv), open_at)
            self.bus_phases[lv] = None if open_at else phases
            return
        if step_down:
            vn_kv = LOWER_KV[vn_kv][0]
        elif self.converted and vn_kv < 52 and self.takes_transformer(parent) and self.chance(0.12):
            vn_kv = 20.0 if vn_kv < 20 else 110.0
        elif self.phases and phases and self.chance(0.25):
            phases = self.some_of(phases)
        state = rng.choice(("open", "open", "absent")) if last > 2 and self.chance(0.06) else "closed"
        self.connect(parent, self.bus(vn_kv, phases if state == "closed" else None), state, phases or "abc")

    def cross_link(self):
        """A tie, a loop or a parallel branch."""
        rng, buses = self.rng, range(len(self.bus_phases))
        a = rng.choice(buses)
        b = rng.choice([bus for bus in buses if bus != a and self.voltage_kv(bus) == self.voltage_kv(a)] or buses)
        if self.chance(0.25) and (table := rng.choice(("line", "trafo"))) and self.rows[table]:
            twin = rng.choice(self.rows[table])
            a, b = (twin["from_bus"], twin["to_bus"]) if table == "line" else (twin["hv_bus"], twin["lv_bus"])
        # With laterals, closing onto a dead bus could bring it fewer phases than its loads need.
        may_close = self.meshed and (not self.phases or (self.bus_phases[a] and self.bus_phases[b]))
        if self.voltage_kv(a) != self.voltage_kv(b):
            may_close = may_close and self.takes_transformer(a) and self.takes_transformer(b)
        state = "absent" if self.chance(0.08) else "closed" if may_close and self.chance(0.55) else "open"
        if a != b:
            self.connect(a, b, state, self.some_of("abc") if self.phases and self.chance(0.2) else "abc")

    def load(self, bus, in_service=True):
        rng = self.rng
        cells = {"bus": bus, "scaling": rng.choice((1.0, 0.6)), "in_service": in_service}
        if self.chance(0.8):
            cells |= {"customers": rng.randint(1, 200), "sector": rng.choice(SECTORS)}
        if self.chance(0.3):
            cells["load_factor"] = rng.uniform(0.2, 0.9)
        phases = self.bus_phases[bus] or "abc"
        if self.phases and self.chance(0.7):
            phases = self.some_of(phases)
        if self.chance(0.2):
            if self.converted and self.bus_phases[bus] == "abc":
                cells["type"] = "delta"
            self.add("asymmetric_load", **cells, **{f"p_{phase}_mw": rng.uniform(0.01, 0.1) for phase in phases})
        else:
            self.add("load", p_mw=rng.uniform(0.01, 0.5), **cells, **({} if phases == "abc" else {"phase": phases}))

    def bystanders(self):
        """Things that must change nothing."""
        bus = self.rng.randrange(len(self.bus_phases))
        if self.chance(0.3):
            self.add(self.rng.choice(("gen", "sgen", "storage")), bus=bus, p_mw=0.1, **self.failure(True))
        if self.chance(0.15):
            self.add("ext_grid", bus=bus, in_service=False, **self.failure())
        if self.chance(0.15):
            self.load(bus, in_service=False)
        if self.chance(0.15):
            absent = self.bus(self.voltage_kv(bus), None)
            self.rows["bus"][absent]["in_service"] = False
            self.load(absent)
            self.source(absent)
            self.switch(bus, absent, "b")


def random_grid(
    seed, *, buses=(4, 14), meshed=True, phases=False, temporary=False, uncertain=4, rate_scale=1.0, converted=False
):
    """A net with explicit rates and repair times.

    Without ``meshed`` it has ties but no closed loop. ``uncertain`` limits the number of devices that may stick,
    and of ties that may not take load, as the slow evaluator's time doubles with each. ``converted`` adds
    regulators, transformers that step up or are impedances, switch types in words, and delta loads.
    """
    grid = _RandomGrid(seed, meshed, phases, temporary, uncertain, rate_scale, converted)
    rng = grid.rng
    size, vn_kv = rng.randint(*buses), rng.choice((110.0, 20.0, 20.0, 20.0, 0.4))
    second_source_at = rng.randint(2, size) if grid.chance(0.5) else None
    grid.source(grid.bus(vn_kv, "abc"))
    for count in range(1, size):
        if count == second_source_at:
            grid.source(grid.bus(vn_kv, "abc"))
        else:
            grid.grow()
    if meshed and grid.chance(0.2):
        # A source on a lateral feeds transformers backwards on some phases, which leaves open what they need.
        grid.source(
            rng.choice(
                [bus for bus, reach in enumerate(grid.bus_phases) if reach == "abc" or (reach and not converted)]
            )
        )
    for _ in range(rng.randint(0, 2 + size // 4)):
        grid.cross_link()
    load_share = rng.choice((0.3, 0.9))
    for bus in range(len(grid.bus_phases)):
        if bus == 1 or grid.chance(load_share):
            grid.load(bus)
    grid.bystanders()
    return grid.net()


def with_operations(net, seed, *, search=True, work=True, groups=True, all_phases_off=False):
    """Add search times and fault indicators, planned work, and common-mode groups whose repairs are fixed."""
    rng = random.Random(seed)
    elements = [(table, index) for table in FAILING for index in net[table].index]

    def put(some, name, choices):
        for table, index in some:
            if name not in net[table]:
                net[table][name] = _column([{}] * len(net[table]), name, None)
            net[table].at[index, name] = rng.choice(choices)

    def share_of(share, *tables):
        return [element for element in elements if element[0] in (tables or FAILING) and rng.random() < share]

    if search:
        put(share_of(0.7, "line"), "search_h_per_km", (0.1, 0.37, 0.9))
        put(share_of(0.4, "switch"), "fault_indicator", (True, False))
    if work:
        put(worked_on := share_of(0.4), "maintenance_per_year", (0.0, 0.25, 1.0, 2.0))
        put(worked_on, "maintenance_time_h", (0.05, 3.0, 8.0))
    if all_phases_off:
        put(share_of(0.5), "all_phases_off", (True, True, False))
    rng.shuffle(elements)
    for name in ("trench", "pole") * groups:
        members, elements = elements[: (size := rng.randint(2, 4))], elements[size:]
        put(members, "common_mode", (name,))
        put(members, "common_mode_rate_per_year", (rng.uniform(0.02, 0.2),))
        put(members, "repair_distribution", ("fixed",))
        put(members, "repair_time_h", (0.05, 0.1, 0.7, 2.3, 2.3, 5.1, 30.0))
    return net


def node_breaker_twin(net):
    """The same grid with each switch of a branch as a bus-bus switch in a bay, in the same order."""
    twin = copy.copy(net)
    for table in ("bus", "switch", "line", "trafo", "trafo3w"):
        twin[table] = net[table].copy()
    at_bus, in_service = [], []
    for index, bus, element, et in net.switch[["bus", "element", "et"]].itertuples():
        if et != "b":
            table = {"l": "line", "t": "trafo", "t3": "trafo3w"}[et]
            end = next(name for name in net[table] if name.endswith("_bus") and net[table].at[element, name] == bus)
            new = len(net.bus) + len(at_bus)
            twin.switch.loc[index, ["bus", "element", "et"]] = twin[table].at[element, end], new, "b"
            twin[table].at[element, end] = new
            at_bus.append(bus)
            in_service.append(net[table].in_service[element])
    added = net.bus.loc[at_bus, ["vn_kv"]].assign(in_service=np.array(in_service, bool))
    twin.bus = pd.concat([net.bus, added], ignore_index=True)
    return twin


def busy_grid(seed, failing, *, rate=(5, 25), repair_h=(10, 60), **features):
    """A random grid in which only ``failing`` elements fail, but so often that their outages overlap."""
    net, rng = random_grid(seed, **features), random.Random(seed)
    cells = [(table, name) for table in STANDARD_CELLS for name in net[table] if "_rate_per_" in name]
    candidates = [(table, name, index) for table, name in cells for index in net[table].index[net[table][name] > 0]]
    for table, name in cells:
        net[table][name] = 0.0
    for table, name, index in rng.sample(candidates, min(failing, len(candidates))):
        net[table].loc[index, [name, "repair_time_h"]] = rng.uniform(*rate), rng.uniform(*repair_h)
    return net
