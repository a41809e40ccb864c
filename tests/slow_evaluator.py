"""A slow depth-1 evaluator that follows the model word for word. It shares no code with the package.

Every bus, branch, switch and source is a node of one graph. Each fault is followed by plain graph searches, once
for every way in which the stuck devices and the uncertain ties can turn out. Lines and transformers need explicit
rates, and whatever fails needs an explicit repair time, which must be fixed for the members of a common-mode group.
"""

import collections
import copy
import functools
import itertools
import math
from dataclasses import dataclass

import pandas as pd

TERMINALS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
SWITCHED_TABLE = {"l": "line", "t": "trafo", "t3": "trafo3w"}
TRANSFORMERS = ("trafo", "trafo3w")
SOURCE_RETURN_H = 0.1
QUANTITIES = ["interruptions_per_year", "outage_h_per_year", "momentary_per_year", "ens_mwh", "ecost"]

# Billinton & Wang 1998, Table 1, per kW.
DAMAGE_MINUTES = (1, 20, 60, 240, 480)
DAMAGE = {
    "large_user": (1.005, 1.508, 2.225, 3.968, 8.24),
    "industrial": (1.625, 3.868, 9.085, 25.16, 55.81),
    "commercial": (0.381, 2.969, 8.552, 31.32, 83.01),
    "agricultural": (0.06, 0.343, 0.649, 2.064, 4.12),
    "residential": (0.001, 0.093, 0.482, 4.914, 15.69),
    "government": (0.044, 0.369, 1.492, 6.558, 26.04),
    "office": (4.778, 9.878, 21.06, 68.83, 119.2),
}


def cost_per_kw(sector, hours):
    minutes, costs = 60 * hours, DAMAGE[sector]
    if minutes <= 1:
        return costs[0] * minutes
    for (t0, c0), (t1, c1) in itertools.pairwise(zip(DAMAGE_MINUTES, costs, strict=True)):
        if minutes <= t1:
            return c0 * (c1 / c0) ** (math.log(minutes / t0) / math.log(t1 / t0))
    return costs[4] + (costs[4] - costs[3]) / 240 * (minutes - 480)


def rows_of(table):
    """The rows in service, by index, as dicts without their empty cells."""
    cells, empty = table.to_numpy(dtype=object), table.isna().to_numpy()
    rows = {
        int(index): {name: cell for name, cell, skip in zip(table.columns, row, gaps, strict=True) if not skip}
        for index, row, gaps in zip(table.index, cells, empty, strict=True)
    }
    return {index: row for index, row in sorted(rows.items()) if row.get("in_service", True)}


class Undecided(Exception):
    """A story has met a chance event that has not been settled yet."""


def outcomes(story, settled=None, probability=1.0):
    """Yield (probability, ending) for every course of ``story(happens)``.

    The story asks ``happens(event, chance)``. It is told again from the start with each answer.
    """
    settled = settled or {}

    def happens(event, chance):
        if chance in (0, 1):
            return bool(chance)
        if event not in settled:
            raise Undecided(event, chance)
        return settled[event]

    try:
        ending = story(happens)
    except Undecided as undecided:
        event, chance = undecided.args
        yield from outcomes(story, {**settled, event: True}, probability * chance)
        yield from outcomes(story, {**settled, event: False}, probability * (1 - chance))
    else:
        yield probability, ending


@dataclass
class Switch:
    closed: bool
    kind: str
    time_h: float
    reclose_h: float
    trip_probability: float = 1.0
    transfer_probability: float = 1.0
    single_pole: bool = False
    fuse_saving: bool = False
    manual: bool = False
    indicator: bool = True


Load = collections.namedtuple("Load", "table index bus phases mean_mw row")


def stated_kind(row):
    words = {"cb": "breaker", "breaker": "breaker", "recloser": "recloser", "fuse": "fuse"}
    return row.get("protection", words.get(row.get("type", "").lower(), "none"))


def make_switch(row, voltage_kv):
    kind = stated_kind(row)
    remote = row.get("remote_controlled", kind in ("breaker", "recloser") and voltage_kv > 1)
    time_h = row.get("switching_time_h", 0.1 if remote else 1.0)
    return Switch(
        closed=row["closed"],
        kind=kind,
        time_h=time_h,
        reclose_h=row.get("reclose_time_s", 2.0) / 3600 if kind == "recloser" else time_h,
        trip_probability=row.get("trip_probability", 1.0),
        transfer_probability=row.get("transfer_probability", 1.0),
        single_pole=row.get("single_pole", kind == "fuse"),
        fuse_saving=kind == "recloser" and row.get("fuse_saving", True),
        manual=not remote,
        indicator=row.get("fault_indicator", remote or kind != "none"),
    )


def same_level(first_kv, second_kv):
    return 1 / 1.05 <= first_kv / second_kv <= 1.05


def is_regulator(voltages_kv):
    return same_level(min(voltages_kv), max(voltages_kv)) and max(voltages_kv) <= 52


class Stations:
    """Where the net's ends need a protective device. An end is (table, index, bus), a switch its index."""

    def __init__(self, rows, source_buses):
        self.rows, self.source_buses = rows, source_buses
        self.kv = {bus: row["vn_kv"] for bus, row in rows["bus"].items()}
        self.ends = {
            (table, index): [(table, index, row[side]) for side in sides if row[side] in self.kv]
            for table, sides in TERMINALS.items()
            for index, row in rows[table].items()
        }
        self.at_end = {end: [] for ends in self.ends.values() for end in ends}
        self.at_bus = {bus: [end for end in self.at_end if end[2] == bus] for bus in self.kv}
        self.couplers = {}
        for index, row in rows["switch"].items():
            if row["et"] != "b":
                self.at_end.get((SWITCHED_TABLE[row["et"]], row["element"], row["bus"]), []).append(index)
            elif row["bus"] in self.kv and row["element"] in self.kv:
                self.couplers[index] = {row["bus"], row["element"]}
                for bus in self.couplers[index]:
                    self.at_bus[bus].append(index)
        users = ("load", "asymmetric_load", "gen", "sgen", "storage")
        self.occupied = {*source_buses, *(row["bus"] for table in users for row in rows[table].values())}
        self.transformers = {
            branch
            for branch, ends in self.ends.items()
            if branch[0] in TRANSFORMERS
            or (branch[0] == "impedance" and not same_level(self.kv[ends[0][2]], self.kv[ends[-1][2]]))
        }
        self.outputs = self._outputs()

    def kind(self, switch):
        return stated_kind(self.rows["switch"][switch])

    def is_regulator(self, branch):
        return is_regulator([self.kv[end[2]] for end in self.ends[branch]])

    def closed(self, *switches):
        return all(self.rows["switch"][switch]["closed"] for switch in switches)

    def _outputs(self):
        """The ends at which transformers feed a busbar."""
        ways = [
            (a, b, 0) for switch, buses in self.couplers.items() if self.closed(switch) for a in buses for b in buses
        ]
        closed = [end for end, switches in self.at_end.items() if self.closed(*switches)]
        for a, b in itertools.permutations(closed, 2):
            if a[:2] == b[:2]:
                ways.append((a[2], b[2], a[:2] in self.transformers and self.kv[b[2]] > 1.05 * self.kv[a[2]]))
        at_lines = self.joined([end[2] for end in closed if end[:2] not in self.transformers], plain_only=False)
        step_ups = dict.fromkeys(self.kv, math.inf) | dict.fromkeys(self.source_buses, 0)
        while better := {b: step_ups[a] + up for a, b, up in ways if step_ups[a] + up < step_ups[b]}:
            step_ups |= better
        outputs = set()
        for branch in self.transformers:
            steps = {end[2]: step_ups[end[2]] if end in closed else math.inf for end in self.ends[branch]}
            stepped_up = {bus for bus in steps if min(steps.values()) < steps[bus] < math.inf} & at_lines
            input_kv = max(self.kv[bus] for bus in steps.keys() - stepped_up)
            outputs |= {end for end in self.ends[branch] if not same_level(self.kv[end[2]], input_kv)}
        return outputs

    def bay(self, end):
        """The bus-bus switches of an end's bay, the bus that they lead to, and whether another branch shares them."""
        switches, bus, last = [], end[2], end
        while bus not in self.occupied and len(self.at_bus[bus]) == 2:
            (last,) = set(self.at_bus[bus]) - {last}
            if last in self.at_end:
                if end in self.outputs:
                    return [], end[2], False
                return (switches, bus, False) if switches and last in self.outputs else (switches, end[2], True)
            switches.append(last)
            (bus,) = self.couplers[last] - {bus}
        return switches, bus, False

    def joined(self, buses, plain_only=True):
        """With all that closed bus-bus switches join to them."""
        buses = set(buses)
        switches = [switch for switch in self.couplers if self.kind(switch) == "none" or not plain_only]
        pairs = [self.couplers[switch] for switch in switches if self.closed(switch)]
        while more := [pair for pair in pairs if len(pair & buses) == 1]:
            buses.update(*more)
        return buses

    def between_breakers(self, end):
        buses = self.joined([end[2]])
        things = {thing for bus in buses for thing in self.at_bus[bus]}
        devices = {thing for thing in things if thing in self.couplers and self.kind(thing) != "none"}
        in_bays = {switch for other in self.at_end for switch in self.bay(other)[0]}
        alone = things & set(self.at_end) == {end} and not buses & self.occupied
        return alone and any(map(self.closed, devices)) and not devices & in_bays

    def assumed(self):
        """Yield (end, the switch that serves or None, kind)."""
        fed = list(self.source_buses)
        for end in self.outputs:
            switches, home, _ = self.bay(end)
            fed.append(end[2] if "recloser" in map(self.kind, switches) else home)
        busbars = self.joined(fed)
        for end, own in self.at_end.items():
            (table, index, bus), (switches, home, shared) = end, self.bay(end)
            if end[:2] in self.transformers:
                needed = self.rows[table][index].get("protected", not self.is_regulator(end[:2]) or home in busbars)
            else:
                needed = table == "line" and (home in busbars or self.kv[bus] > 52)
            if needed and set(map(self.kind, own + switches)) <= {"none"} and not self.between_breakers(end):
                own = own if shared else own + sorted(switches)
                unstated = [switch for switch in own if "protection" not in self.rows["switch"][switch]]
                if unstated or not own:
                    yield end, next(iter(unstated), None), "fuse" if self.kv[bus] <= 1 else "breaker"


class Grid:
    """The net as a graph. A node is (table, index); assumed devices and source breakers have names of their own."""

    def __init__(self, net, assume_protection=True):
        tables = ("bus", "switch", "ext_grid", "gen", "load", "asymmetric_load", *TERMINALS)
        self.rows = {table: rows_of(net[table]) for table in tables}
        self.copy_of = {}  # the net's own (table, index) of each row that was added
        self._split_parallel_units()
        self.neighbours = {("bus", index): [] for index in self.rows["bus"]}
        self.switches = {}
        self.sources = []
        self._add_sources()
        units = {table: rows_of(net[table]) for table in ("sgen", "storage")}
        stations = Stations(self.rows | units, [self.rows[table][index]["bus"] for table, index in self.sources])
        self._add_switches(stations, list(stations.assumed()) if assume_protection else [])
        self.ties = {node for node, switch in self.switches.items() if not switch.closed}
        self.protective = {node for node, switch in self.switches.items() if switch.closed and switch.kind != "none"}
        self.energised = self.search(self.sources, self.ties)
        self.transformers = stations.transformers & self.energised
        self.reached = {phase: set() for phase in "abc"}
        self.needs = self._transformer_needs()

    def _split_parallel_units(self):
        """Each further unit with protection of its own becomes a new row, and so do its switches."""
        kv = {bus: row["vn_kv"] for bus, row in self.rows["bus"].items()}
        switches, free = dict(self.rows["switch"]), itertools.count(10**9)

        def add(table, index, row):
            new = next(free)
            self.rows[table][new], self.copy_of[table, new] = row, (table, index)
            return new

        for table, et in (("line", "l"), ("trafo", "t")):
            for index, row in list(self.rows[table].items()):
                voltages_kv = [kv[row[side]] for side in TERMINALS[table] if row[side] in kv]
                if table == "line":
                    on_their_own = min(voltages_kv) > 52
                else:
                    on_their_own = row.get("protected", True) and not is_regulator(voltages_kv)
                count = int(row.get("parallel", 1)) if on_their_own else 1
                for _ in range(count - 1):
                    row["parallel"] = 1
                    unit = add(table, index, row)
                    for number, switch in switches.items():
                        if (switch["et"], switch["element"]) == (et, index):
                            add("switch", number, switch | {"element": unit})

    def _chain(self, *nodes):
        for a, b in itertools.pairwise(nodes):
            self.neighbours.setdefault(a, []).append(b)
            self.neighbours.setdefault(b, []).append(a)

    def _add_sources(self):
        for table in ("ext_grid", "gen"):
            for index, row in self.rows[table].items():
                if row["bus"] in self.rows["bus"] and (table == "ext_grid" or row["slack"]):
                    breaker = ("source breaker", table, index)
                    self.switches[breaker] = Switch(True, "breaker", time_h=0.0, reclose_h=SOURCE_RETURN_H)
                    self.sources.append((table, index))
                    self._chain((table, index), breaker, ("bus", row["bus"]))

    def _add_switches(self, stations, assumed):
        serving = {switch: {"protection": kind} for _, switch, kind in assumed}
        added = {end: kind for end, switch, kind in assumed if switch is None}

        def switch_node(index):
            row = self.rows["switch"][index] | serving.get(index, {})
            self.switches["switch", index] = make_switch(row, stations.kv[row["bus"]])
            return "switch", index

        for index in stations.couplers:
            row = self.rows["switch"][index]
            self._chain(("bus", row["bus"]), switch_node(index), ("bus", row["element"]))
        for end, switches in stations.at_end.items():
            series = list(map(switch_node, switches))
            if end in added:
                series = [("assumed", *end)]
                self.switches[series[0]] = make_switch({"closed": True, "protection": added[end]}, stations.kv[end[2]])
            self._chain(("bus", end[2]), *series, end[:2])

    def search(self, starts, blocked, passable=None):
        """All nodes that can be reached from ``starts`` without entering a blocked one."""
        found = {node for node in starts if node not in blocked}
        queue = list(found)
        for node in queue:
            for other in self.neighbours[node]:
                if other not in found and other not in blocked and (passable is None or passable(other)):
                    found.add(other)
                    queue.append(other)
        return found

    def border(self, zone):
        return {other for node in zone for other in self.neighbours[node]} - zone

    def phases_of(self, node):
        return self.rows["line"][node[1]].get("phases", "abc") if node[0] == "line" else "abc"

    def fault_phases(self, node):
        """A line has the phases that it names. Anything else has those that arrive, and a line's switch no others."""
        if node[0] == "line":
            return self.phases_of(node)
        arriving = set().union(*(phases for (trafo, _), phases in self.needs.items() if trafo == node))
        row = self.rows[node[0]][node[1]]
        own = self.phases_of(("line", row["element"])) if node[0] == "switch" and row["et"] == "l" else "abc"
        at = ("bus", row["bus"]) if node[0] == "switch" else node
        arriving |= {phase for phase in own if at in self.reached[phase]}
        return "".join(sorted(arriving)) or "abc"

    def _transformer_needs(self):
        """The phases that normally arrive at (transformer, side), for the sides from which it is fed."""
        needs, starts, ahead = {}, self.sources, set(self.transformers)
        while starts:
            for phase in "abc":
                reach = self.search(
                    starts, self.ties | self.transformers, lambda node, p=phase: p in self.phases_of(node)
                )
                self.reached[phase] |= reach
                for transformer in ahead:
                    for side in reach.intersection(self.neighbours[transformer]):
                        needs.setdefault((transformer, side), set()).add(phase)
            fed = ahead & {transformer for transformer, _ in needs}
            starts = [side for node in fed for side in self.neighbours[node] if (node, side) not in needs]
            ahead -= fed
        return needs

    def elements(self):
        """Yield (node, row) for all that is energised."""
        for node in sorted(node for node in self.energised if node[0] in self.rows):
            yield node, self.rows[node[0]][node[1]]

    def faults(self):
        """Yield (node, rate per year, repair time); the repair time of a temporary fault is None."""
        for node, row in self.elements():
            per, size = ("per_km_year", row["length_km"]) if node[0] == "line" else ("per_year", 1.0)
            size *= row.get("parallel", 1)
            must_be_stated = node[0] == "line" or node in self.transformers
            rate = row[f"failure_rate_{per}"] if must_be_stated else row.get(f"failure_rate_{per}", 0.0)
            if rate * size > 0:
                yield node, rate * size, row["repair_time_h"]
            if row.get(f"temporary_rate_{per}", 0.0) * size > 0:
                yield node, row[f"temporary_rate_{per}"] * size, None

    def groups(self):
        """Yield (each member's repair time, rate per year) for the common-mode groups."""
        repairs_h, rates = {}, {}
        for node, row in self.elements():
            if "common_mode" in row:
                repairs_h.setdefault(row["common_mode"], {})[node] = row["repair_time_h"]
                rates[row["common_mode"]] = row["common_mode_rate_per_year"]
        return zip(repairs_h.values(), rates.values(), strict=True)

    def planned_work(self):
        """Yield (node, outages per year, their length)."""
        for node, row in self.elements():
            if row.get("maintenance_per_year", 0) > 0:
                yield node, row["maintenance_per_year"] * row.get("parallel", 1), row["maintenance_time_h"]

    def search_h(self, fault):
        """Half the time to patrol the suspect zone."""
        indicators = {node for node, switch in self.switches.items() if switch.indicator}
        zone = self.search([fault], self.ties | indicators - {fault})
        lines = [self.rows["line"][node[1]] for node in zone if node[0] == "line"]
        return sum(line.get("search_h_per_km", 0.0) * line["length_km"] for line in lines) / 2

    def loads(self):
        """Yield each load with supply in the normal state."""
        for table in ("load", "asymmetric_load"):
            for index, row in self.rows[table].items():
                if table == "load":
                    phases, p_mw = row.get("phase", "abc"), row["p_mw"]
                else:
                    phases = "".join(phase for phase in "abc" if row[f"p_{phase}_mw"])
                    if row.get("type") == "delta":
                        phases = "".join({"a": "ab", "b": "bc", "c": "ca"}[phase] for phase in phases)
                    p_mw = sum(row[f"p_{phase}_mw"] for phase in "abc")
                if ("bus", row["bus"]) in self.energised:
                    mean_mw = p_mw * row["scaling"] * row.get("load_factor", 1.0)
                    yield Load(table, index, ("bus", row["bus"]), phases, mean_mw, row)

    def saving_recloser(self, fuse):
        """The recloser that would save this fuse, or None.

        Upstream is the way with the fewest switches. A fuse that is on nothing's way closes a loop, and has none.
        """
        if self.switches[fuse].kind != "fuse" or fuse not in map(self.towards_source.get, self.neighbours[fuse]):
            return None
        node = self.towards_source[fuse]
        while node not in self.transformers:
            if node in self.protective and self.switches[node].kind != "fuse":
                return node if self.switches[node].fuse_saving else None
            node = self.towards_source[node]
        return None

    @functools.cached_property
    def towards_source(self):
        towards, queue = {}, collections.deque((source, None) for source in self.sources)
        while queue:
            node, before = queue.popleft()
            if node not in towards and node not in self.ties:
                towards[node] = before
                (queue.extend if node in self.switches else queue.extendleft)((n, node) for n in self.neighbours[node])
        return towards

    def has_two_ways_upstream(self):
        """Whether the saving of some fuse depends on which of two equally short ways is taken."""
        mirror = copy.copy(self)
        mirror.neighbours = {node: others[::-1] for node, others in self.neighbours.items()}
        mirror.sources = self.sources[::-1]
        vars(mirror).pop("towards_source", None)
        return any(self.saving_recloser(n) != mirror.saving_recloser(n) for n in self.protective & self.energised)

    def trip(self, faults, temporary, happens):
        """The zone that these faults spread over, the devices that open, and the reclosers that open once first."""

        def works(device):
            return happens(device, self.switches[device].trip_probability)

        def saver_of(device):
            saver = self.saving_recloser(device)
            return saver if saver and saver not in faults and works(saver) else None

        passed, opened, lost = set(faults), set(), set(faults).intersection(self.sources)
        while True:
            zone = self.search(set(faults) - lost, self.ties | (self.protective - passed) | lost)
            live = self.search(self.sources, self.ties | opened | zone | lost)
            called_on = sorted(self.border(zone) & live)
            if not called_on:
                break
            for device in called_on:
                (opened if not (temporary and saver_of(device)) and works(device) else passed).add(device)
        # Opening once is of use only if that takes the supply from the fuse.
        cut = self.ties | opened | zone | lost
        first = {
            saver
            for fuse in sorted(opened)
            if not temporary and (saver := saver_of(fuse))
            if self.search(self.sources, cut | {saver}).isdisjoint(self.neighbours[fuse])
        }
        return frozenset(zone | lost), frozenset(opened), frozenset(first - opened)

    def phase_zone(self, fault, zone, faulted_phases):
        """The tripped zone, less what lies behind a transformer that is fed on other phases than the faulted ones."""
        queue = [fault, *(zone & set(self.neighbours[fault]) if fault in self.switches else ())]
        for node in queue:
            for other in self.neighbours[node]:
                touched = not set(faulted_phases).isdisjoint(self.needs.get((other, node), "abc"))
                if touched and other in zone and other not in queue:
                    queue.append(other)
        return set(queue)

    def alive_by_phase(self, fault, zone, opened, faulted_phases):
        """For each phase, the nodes that keep it after the trip."""
        zone = self.phase_zone(fault, zone, faulted_phases)
        three_pole = {device for device in opened if not self.switches[device].single_pole}
        cut = {p: zone | opened if p in faulted_phases or fault in self.sources else three_pole for p in "abc"}
        starts, idle = list(self.sources), self.transformers - zone
        while True:
            alive = {phase: self.search(starts, self.ties | self.transformers | cut[phase]) for phase in "abc"}
            fed = [
                (transformer, side)
                for transformer in idle
                for side in self.neighbours[transformer]
                if all(side in alive[phase] for phase in self.needs.get((transformer, side), "abc"))
            ]
            if not fed:
                return alive
            for transformer, side in fed:
                starts += [other for other in self.neighbours[transformer] if other != side]
                idle.discard(transformer)

    def usable(self, happens):
        return lambda node: node not in self.ties or happens(node, self.switches[node].transfer_probability)

    def switched_back_h(self, faults, temporary, opened, search_h, buses, happens):
        """When switching alone brings back each of the interrupted ``buses``; infinite if it never does."""
        switches = {node: switch for node, switch in self.switches.items() if node not in faults}
        ready_h = {node: switch.time_h + search_h * switch.manual for node, switch in switches.items()}
        if temporary:
            ready_h.update({device: self.switches[device].reclose_h for device in opened})
        lasting = [fault for fault in faults if not temporary or fault in self.sources]
        back = {}
        for t in sorted({0.0, *ready_h.values()}):
            if len(back) == len(buses):
                break
            operable = {node for node, hours in ready_h.items() if hours <= t}
            still_open = (self.ties | opened) - operable
            dead = self.search(lasting, operable | still_open)
            for bus in self.search(self.sources, dead | still_open, self.usable(happens)) & buses:
                back.setdefault(bus, t)
        return {bus: back.get(bus, math.inf) for bus in buses}

    def cut_off(self, blocked, loads, passable=None):
        supplied = self.search(self.sources, blocked, passable)
        return [load for load in loads if load.bus not in supplied]

    def blink_h(self, load, reclosers, cut, faulted_phases="abc"):
        """For how long the reclosers that open once take the supply from this load; None if they do not."""
        if reclosers and self.cut_off(self.ties | cut, [load]):
            cut = set()  # it hangs on the healthy phases of single-pole devices
        times_h = [
            self.switches[recloser].reclose_h
            for recloser in reclosers
            if self.cut_off(self.ties | cut | {recloser}, [load])
            and (not self.switches[recloser].single_pole or self.loses_phase(load, recloser, faulted_phases))
        ]
        return max(times_h, default=None)

    def loses_phase(self, load, device, phases):
        alive = self.alive_by_phase(device, frozenset({device}), frozenset(), phases)
        return any(load.bus not in alive[phase] for phase in load.phases)


def faulted_phase_sets(phases, fault_shares):
    """Yield (probability, phases) for a fault on an element with these phases."""
    for count, share in enumerate(fault_shares, start=1):
        choices = list(itertools.combinations(phases, min(count, len(phases))))
        for choice in choices:
            yield share / len(choices), choice


def single_fault(grid, loads, fault, repair_h, fault_shares, happens):
    """(load, probability, hours) for the interruptions of one fault."""
    temporary, found = repair_h is None, []
    search_h = 0.0 if temporary else grid.search_h(fault)
    over_h = (SOURCE_RETURN_H if fault in grid.sources else math.inf) if temporary else search_h + repair_h
    zone, opened, first = grid.trip([fault], temporary, happens)
    buses = {load.bus for load in grid.cut_off(grid.ties | zone | opened, loads)}
    back_h = grid.switched_back_h([fault], temporary, opened, search_h, buses, happens)
    all_off = not temporary and grid.rows[fault[0]][fault[1]].get("all_phases_off", False)
    for chance, phases in faulted_phase_sets(grid.fault_phases(fault), fault_shares) if fault_shares else [(1, "abc")]:
        alive = grid.alive_by_phase(fault, zone, opened, phases) if fault_shares and buses else None
        for load in loads:
            spared = load.bus not in buses or (alive and all(load.bus in alive[phase] for phase in load.phases))
            if not spared or (all_off and back_h.get(load.bus) == math.inf):
                found.append((load, chance, min(back_h[load.bus], over_h)))
            elif (blink_h := grid.blink_h(load, first, zone | opened, phases)) is not None:
                found.append((load, chance, min(blink_h, over_h)))
    return found


def common_mode_fault(grid, loads, repairs_h, happens):
    """The same for a group. Once a member is repaired, the grid is as if only the others had failed."""
    search_h, found, since_h = max(map(grid.search_h, repairs_h)), [], 0.0
    for until_h in sorted({search_h + repair_h for repair_h in repairs_h.values()}):
        down = [member for member, repair_h in repairs_h.items() if search_h + repair_h >= until_h]
        zone, opened, first = grid.trip(down, False, happens)
        buses = {load.bus for load in grid.cut_off(grid.ties | zone | opened, loads)}
        back_h, still_out = grid.switched_back_h(down, False, opened, search_h, buses, happens), []
        for load in loads:
            own_h = back_h[load.bus] if load.bus in buses else grid.blink_h(load, first, zone | opened)
            if own_h is not None and own_h >= until_h:
                still_out.append(load)
            elif own_h is not None or since_h > 0:
                found.append((load, 1, max(since_h, own_h or 0.0)))
        loads, since_h = still_out, until_h
    return found + [(load, 1, since_h) for load in loads]


def planned_outage(grid, loads, node, length_h, happens):
    """The same for planned work. All switching is done beforehand."""
    dead = grid.search([node], grid.switches.keys() - {node})
    return [(load, 1, length_h) for load in grid.cut_off(dead, loads, grid.usable(happens))]


def interruptions(grid, fault_shares, planned=False):
    """Yield (element, load, rate per year, hours) for every way in which a load can be interrupted."""
    loads = list(grid.loads())
    if planned:
        events = [([node], rate, planned_outage, (node, hours)) for node, rate, hours in grid.planned_work()]
    else:
        events = [([node], rate, single_fault, (node, hours, fault_shares)) for node, rate, hours in grid.faults()]
        events += [(list(repairs_h), rate, common_mode_fault, (repairs_h,)) for repairs_h, rate in grid.groups()]
    for blamed, rate, story, details in events:
        for probability, found in outcomes(functools.partial(story, grid, loads, *details)):
            for element, (load, chance, hours) in itertools.product(blamed, found):
                yield element, load, rate * probability * chance / len(blamed), hours


@dataclass
class SlowResult:
    """``loads`` maps (table, index) to the values of QUANTITIES; ``components`` to SAIFI, SAIDI, ENS and cost."""

    loads: dict
    components: dict

    def table(self, name):
        rows = {index: values for (table, index), values in self.loads.items() if table == name}
        return pd.DataFrame.from_dict(rows, orient="index", columns=QUANTITIES)


def slow_evaluate(net, *, fault_shares=None, assume_protection=True, momentary_threshold_min=5.0, planned=False):
    """The single-line model, or the three-phase model if ``fault_shares`` is given. Faults, or ``planned`` work."""
    grid = Grid(net, assume_protection)
    loads = {load[:2]: [0.0] * 5 for load in grid.loads()}
    all_customers = sum(load.row.get("customers", 1.0) for load in grid.loads())
    components = {}
    for fault, (table, index, _, _, mean_mw, row), rate, hours in interruptions(grid, fault_shares, planned):
        sustained = rate if hours > momentary_threshold_min / 60 else 0.0
        ens_mwh = rate * hours * mean_mw
        cost = rate * 1000 * mean_mw * cost_per_kw(row.get("sector", "residential"), hours)
        for i, value in enumerate((sustained, sustained * hours, rate - sustained, ens_mwh, cost)):
            loads[table, index][i] += value
        share = row.get("customers", 1.0) / all_customers
        totals = components.setdefault(grid.copy_of.get(fault, fault), [0.0] * 4)
        for i, value in enumerate((sustained * share, sustained * hours * share, ens_mwh, cost)):
            totals[i] += value
    return SlowResult(loads, components)
