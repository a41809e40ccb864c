"""The rule for what a fault does, under load-flow limits. It answers in place of ``rule.outcome``."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pp_reliability.capacity.bounds import Bounds, demand_factors
from pp_reliability.capacity.circuit import Circuit, healthy_net
from pp_reliability.capacity.flows import Flows
from pp_reliability.capacity.planner import LimitedPlanner
from pp_reliability.data.assumptions import Assumptions, Kind
from pp_reliability.data.columns import COMPONENT_TABLES, UNIT_TABLES
from pp_reliability.methods.workers import map_tasks, progress_bar
from pp_reliability.network.faults import joined
from pp_reliability.network.grid import NO_EDGE, Grid
from pp_reliability.network.model import Model
from pp_reliability.options import Options
from pp_reliability.outage import memo as memos
from pp_reliability.outage.rule import DARK, EFFECT, HIT
from pp_reliability.outage.single import SingleFaults, explore
from pp_reliability.outage.trip import Consulted
from pp_reliability.outage.variants import FAILS, NO_MARK, transfer_mark
from pp_reliability.restoration.course import Yard
from pp_reliability.restoration.moves import State, normal_state, positions, supplied_state
from pp_reliability.restoration.plan import Plan

_PLACES_PER_TASK = 16
_KEPT_CELLS = 1 << 20  # nodes times the states that are kept while their faults are down
_UNTOUCHED = -1


class Standing(NamedTuple):
    """The grid while some faults are under repair."""

    cells: tuple[np.ndarray, np.ndarray] | None  # spots and links; None for the normal state
    state: State
    consulted: Consulted
    limited: bool = False  # whether a limit has had a say in it


@dataclass
class Findings:
    """The places of the faults whose plans met something that the user should hear of."""

    delayed: set[Hashable] = field(default_factory=set)
    failed: set[Hashable] = field(default_factory=set)
    curtailed: set[Hashable] = field(default_factory=set)
    lasting: set[Hashable] = field(default_factory=set)

    def add(self, place: Hashable, plan: Plan) -> None:
        curtailed = any(state.curtailed for _, state in plan.stages)
        for places, met in zip(vars(self).values(), (plan.reasons, plan.failed, curtailed, plan.lasting), strict=True):
            if met:
                places.add(place)


_FINDINGS: dict[str, tuple[Kind, str, str]] = {
    "delayed": ("note", "after a fault here, load-flow limits keep loads out for longer", "See explain"),
    "failed": ("check", "after a fault here, a load flow did not converge; that state counts as infeasible", ""),
    "curtailed": ("note", "after a fault here, generation is switched off to stay within the limits", "See explain"),
    "lasting": ("check", "a fault here leaves a violation that no shedding cures, so nobody is shed", "See explain"),
}


class Limits:
    """Holds no reference to the net, and can be pickled."""

    def __init__(self, net: Any, model: Model, options: Options) -> None:
        """Adds to the model's notes."""
        self.demand_factors, self.momentary_h = demand_factors(net, options), options.momentary_h
        healthy = healthy_net(net, self.demand_factors)
        bounds = Bounds(healthy, options, model.notes)
        self.yard = Yard(model)
        self.flows = Flows(self.yard, Circuit(healthy, model, self.yard.load_row), bounds)
        self.findings = Findings()
        self._standing: dict[Hashable, Standing] = {}
        text = f"load-flow limits are checked at {options.checked_demand}, with generation and taps as in the net"
        model.notes.note(text, "Pass demand_level")
        components = model.components[model.modes["component"]]
        place = model.grid.place[model.modes["place"]]
        for table in UNIT_TABLES:
            own = (components["table"] == COMPONENT_TABLES.index(table)) & (place["edge"] == NO_EDGE)
            rows = np.unique(components["label"][own]).tolist()
            model.notes.add("left out", table, "", rows, "its failures are not checked by load flow: it always runs")

    def plan(self, grid: Grid, variants: np.ndarray, fault: int, until_h: float = np.inf) -> Plan:
        """The restoration after a fault alone."""
        return self._planner(grid, variants, fault, self._after(grid, variants, [])).run(until_h)

    def outcome(self, grid: Grid, variants: np.ndarray, faults: np.ndarray) -> tuple[np.ndarray, Consulted]:
        """Like ``rule.outcome``. Areas share the grid's capacity, so all marks and effects are in area 0."""
        *earlier, fault = faults.tolist()
        before = self._after(grid, variants, earlier)
        planner = self._planner(grid, variants, fault, before)
        plan = planner.run()
        self.findings.add(_place(grid, variants, fault), plan)
        fate, back_h = self._fates(plan)
        consulted = before.consulted + _marks(grid, plan, len(earlier))
        if earlier and not plan.course.temporary and (before.limited or plan.reasons):
            served, marks = self._best_of_all_orders(grid, variants, faults.tolist(), planner)
            self._agree(fate, back_h, served[self.yard.part_load], plan, variants["repair_h"][fault])
            consulted = list(dict.fromkeys(consulted + marks))
        return _ranges(fate, back_h), consulted

    def _best_of_all_orders(
        self, grid: Grid, variants: np.ndarray, faults: list[int], planner: LimitedPlanner
    ) -> tuple[np.ndarray, Consulted]:
        """The loads that are served while all these faults are down.

        The methods ask about each fault as the last one, and a load is out if any answer says so. Faults that compete
        for capacity must therefore agree on who gets it, or each would leave it to the other.
        """
        slots = sorted(range(len(faults)), key=lambda slot: repr(_identity(grid, variants, faults[slot])))
        states, consulted = [], []
        for last in slots:
            order = [*(slot for slot in slots if slot != last), last]
            standing = self._after(grid, variants, [faults[slot] for slot in order])
            states.append(standing.state)
            consulted += [(order[at], mark, 0) for at, mark, _ in standing.consulted]
        return max(states, key=planner.worth).served(self.yard), consulted

    def _agree(self, fate: np.ndarray, back_h: np.ndarray, served: np.ndarray, plan: Plan, repair_h: float) -> None:
        """Change the fates of the parts so that just those ``served`` have supply once the switching is done."""
        yard = self.yard
        own = (plan.before.served(yard) & ~(plan.back_h(yard) >= repair_h))[yard.part_load]
        gained, lost = served & ~own, own & ~served
        rule_h = plan.course.spots["back_h"][yard.load_node][yard.part_load]
        last_h = yard.time_h[yard.time_h < repair_h].max(initial=0.0)
        back_h[gained], back_h[lost] = np.minimum(rule_h, last_h)[gained], np.inf
        fate[gained & ((fate == DARK) | (rule_h == 0))] = _UNTOUCHED
        fate[lost & (fate == _UNTOUCHED)] = DARK

    def _fates(self, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        """By part: the rule's fates with the plan's times, and the loads that are shed."""
        yard = self.yard
        fate, back_h = np.full(len(yard.part_load), _UNTOUCHED), plan.back_h(yard)[yard.part_load]
        fate[~np.isnan(back_h)] = HIT
        for effect in plan.course.effects:
            fate[effect["lo"] : effect["hi"]] = effect["fate"]
            # The plan knows an LV equivalent as one load. Its parts may wait longer, for a fault inside it.
            back_h[effect["lo"] : effect["hi"]] = np.fmax(back_h[effect["lo"] : effect["hi"]], effect["wait_h"])
        fate[~plan.before.served(yard)[yard.part_load]] = DARK
        return fate, back_h

    def revise(self, grid: Grid, memo: memos.Memo, queries: list[int]) -> bool:
        """The solver's hook."""
        for query in queries:
            memos.store(memo, query, *self.outcome(grid, memo.variants, memos.asked_faults(memo, query)))
        return True

    def single_faults(self, grid: Grid, options: Options) -> SingleFaults:
        """Like ``single.single_faults``."""
        tasks = np.split(grid.place, range(_PLACES_PER_TASK, len(grid.place), _PLACES_PER_TASK))
        pieces = []
        with progress_bar(len(grid.place), "fault sections", options) as bar:
            for piece, findings in map_tasks(_explore_places, self, tasks, options):
                pieces.append(piece)
                for name, places in vars(findings).items():
                    getattr(self.findings, name).update(places)
                bar.update(len(piece.neglected))
        counts = np.concatenate([[0], *(np.diff(piece.first_chance) for piece in pieces)])
        neglected = np.concatenate([piece.neglected for piece in pieces])
        return SingleFaults(joined([piece.chances for piece in pieces]), np.cumsum(counts), neglected)

    def note_findings(self, model: Model, notes: Assumptions) -> None:
        places, components = model.grid.place.tolist(), model.components[model.modes["component"]]
        for name, (kind, text, remedy) in _FINDINGS.items():
            met = components[
                np.array([places[at] in getattr(self.findings, name) for at in model.modes["place"]], bool)
            ]
            for code in np.unique(met["table"]):
                rows = np.unique(met["label"][met["table"] == code]).tolist()
                notes.add(kind, COMPONENT_TABLES[code], "", rows, text, remedy)

    def _planner(self, grid: Grid, variants: np.ndarray, fault: int, before: Standing) -> LimitedPlanner:
        course = self.yard.strike(grid, variants, fault, before.cells)
        return LimitedPlanner(self.flows, course, before.state, self.momentary_h)

    def _after(self, grid: Grid, variants: np.ndarray, faults: list[int]) -> Standing:
        if not faults:
            return Standing(None, normal_state(self.yard), [])
        key = tuple(_identity(grid, variants, fault) for fault in faults)
        if (standing := self._standing.get(key)) is None:
            if len(self._standing) * self.yard.size > _KEPT_CELLS:
                self._standing.clear()
            standing = self._standing[key] = self._settle(grid, variants, faults)
        return standing

    def _settle(self, grid: Grid, variants: np.ndarray, faults: list[int]) -> Standing:
        """Where no limit gets in the way, the grid settles as the rule says; else as the plan leaves it."""
        yard, slot, repair_h = self.yard, len(faults) - 1, variants["repair_h"][faults[-1]]
        before = self._after(grid, variants, faults[:-1])
        planner = self._planner(grid, variants, faults[-1], before)
        plan = planner.run(repair_h)
        consulted = before.consulted + _marks(grid, plan, slot)
        if planner.refusal is None:
            spots, links, marks = yard.settle(grid, plan.course, variants, faults[-1])
            consulted += [(slot, mark, 0) for _, mark, _ in marks if (slot, mark, 0) not in consulted]
            closed = yard.by_edge(links, "closed", plan.course.closed)
            if settled := planner.accepted(supplied_state(yard, spots["value"] == 0, closed, before.state.shed)):
                return Standing((spots, links), settled, consulted, before.limited)
        spots, links, closed = plan.course.spots.copy(), plan.course.links.copy(), plan.course.closed
        for _, state in plan.stages:
            closed = positions(yard, state, closed)
        links["closed"] = closed[links["edge"]]
        spots["dead"] |= spots["free_h"] >= repair_h
        spots["dark"] |= spots["dead"] | (~state.live & grid.node["supplied"][:-1])
        return Standing((spots, links), state, consulted, True)


def _ranges(fate: np.ndarray, back_h: np.ndarray) -> np.ndarray:
    """The effects that these fates of the parts make up."""
    back_h = np.where((fate == DARK) | (fate == _UNTOUCHED), np.inf, back_h)
    starts = np.flatnonzero(np.append(True, (fate[1:] != fate[:-1]) | (back_h[1:] != back_h[:-1])))
    found = np.zeros(len(starts), EFFECT)
    found["lo"], found["hi"] = starts, np.append(starts[1:], len(fate))
    found["fate"], found["wait_h"] = fate[starts], back_h[starts]
    return found[found["fate"] != _UNTOUCHED]


def _explore_places(limits: Limits, places: np.ndarray) -> tuple[SingleFaults, Findings]:
    singles = SingleFaults(*explore(limits.yard.grid._replace(place=places), limits.outcome))
    return singles, Findings(*(set(found) for found in vars(limits.findings).values()))


def _place(grid: Grid, variants: np.ndarray, fault: int) -> Hashable:
    return grid.place[variants["place"][fault]].item()


def _identity(grid: Grid, variants: np.ndarray, fault: int) -> Hashable:
    """All that decides how the grid stands while this fault is down."""
    place, repair_h, marks = _place(grid, variants, fault), float(variants["repair_h"][fault]), []
    while variants["mark"][fault] != NO_MARK:
        if variants["decision"][fault] == FAILS:
            marks.append(int(variants["mark"][fault]))
        fault = variants["parent"][fault]
    return place, repair_h, tuple(sorted(marks))


def _marks(grid: Grid, plan: Plan, slot: int) -> Consulted:
    """The devices that the trip called on, and each uncertain tie that the plan so much as considered."""
    marks = [mark for _, mark, _ in plan.course.consulted]
    uncertain = ~grid.edge["closed"] & ~plan.course.normal & (grid.edge["transfer_probability"] < 1)
    marks += [transfer_mark(edge) for edge in sorted(plan.ties_met) if uncertain[edge]]
    return [(slot, mark, 0) for mark in dict.fromkeys(marks)]
