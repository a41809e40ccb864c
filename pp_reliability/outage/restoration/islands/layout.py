"""Where islands can run after a fault, and from when. Whether their power suffices is left to the balance.

Islands only grow and merge as switches can be operated, so their course is a few stages. It depends neither on which
units work nor on the last fault's repair time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pp_reliability.data.profiles import HOURS_PER_YEAR, hourly_means
from pp_reliability.network.faults import joined
from pp_reliability.network.graph import index_chords
from pp_reliability.network.grid import EDGE, NO_EDGE, Grid
from pp_reliability.network.model import Model
from pp_reliability.outage.cases import Question, as_variants
from pp_reliability.outage.effects import SPARED, UNHURT, as_effects, by_part
from pp_reliability.outage.restoration.islands.cuts import CLAIM, OUTSIDE, SUPPLIER, Cuts, Layout, play_and_cut
from pp_reliability.outage.restoration.step import Island, Step
from pp_reliability.outage.trip import Consulted
from pp_reliability.outage.variants import transfer_operation, trip_operation

_MOST_KEPT = 1 << 14


class Found(NamedTuple):
    layout: Layout
    consulted: Consulted  # beside what the earlier steps have consulted
    links: np.ndarray
    used: list[int]  # the links that hold the islands together
    refusals: dict[int, str]  # by part: an earlier step's objection to its supply


class Layouts:
    """The islands of a model that has grid-forming units."""

    def __init__(self, model: Model, earlier: Sequence[Step]) -> None:
        assert model.units is not None
        self.model, self.units, unit = model, model.units, model.units.unit
        self.judges = [step for step in earlier if type(step).objection is not Step.objection]
        self.unit_node, self.forming = model.graph.vertex_node[unit["bus"]], np.isfinite(unit["island_time_h"])
        self.demand = np.ones((len(model.profiles), int(HOURS_PER_YEAR)))  # [profile, hour], over its mean
        for at, factors in enumerate(model.profiles.values()):
            if factors.sum() > 0:
                self.demand[at] = hourly_means(factors) / factors.mean()
        self._grid = with_units(model.grid, unit, self.unit_node * self.forming)
        self._order, self._part_node = _keeping_order(model), model.graph.part_node(model.parts)
        self._found: dict[Question, Found] = {}

    def find(self, question: Question, effects: np.ndarray) -> Found:
        """``effects`` are the earlier steps' answer to the question."""
        *earlier, last = (
            case._replace(failing=frozenset(n for n in case.failing if n < 2 * len(self.model.grid.edge)))
            for case in question
        )
        question = (*earlier, last if self.judges else last._replace(repair_h=np.inf))
        if (found := self._found.get(question)) is None:
            if len(self._found) > _MOST_KEPT:
                self._found.clear()
            found = self._found[question] = self._lay_out(question, effects)
        return found

    def _lay_out(self, question: Question, effects: np.ndarray) -> Found:
        course = play_and_cut(*as_variants(self._grid, question))
        segment_at, nodes = np.zeros(len(self._grid.node) - 1, np.int64), course.segments["node"]
        for i, (node, end) in enumerate(zip(nodes, self._grid.node["end"][nodes], strict=True)):
            segment_at[node:end] = i
        unit_segment = segment_at[self.unit_node]
        if not course.segments["interrupted"][unit_segment[self.forming]].any():
            return Found(_without_islands(effects), [], course.links, [], {})
        times_h = self._times(course, question, unit_segment)
        if question[-1].where.planned:  # all is switched beforehand, so only the loads that cannot be moved ask
            times_h, effects = tuple(np.where(own_h < np.inf, 0.0, np.inf) for own_h in times_h), effects.copy()
            effects["wait_h"][effects["wait_h"] < np.inf] = 0.0
        layout, used = self._grow(course, effects, segment_at[self._part_node], unit_segment, *times_h)
        judged, condition = self.judges and layout.members, question[-1].condition
        refusals = self._judge(layout, course.links, used, segment_at, condition) if judged else {}
        return Found(layout, self._operations(course, used), course.links, used, refusals)

    def _judge(
        self, layout: Layout, links: np.ndarray, used: list[int], segment_at: np.ndarray, condition: int
    ) -> dict[int, str]:
        """Admit to each island, stage by stage, the longest run of its loads to which no earlier step objects."""
        members, suppliers, edge = layout.claims[: layout.members], layout.suppliers, self.model.grid.edge
        closed, inner = edge["closed"].copy(), links["edge"] < len(edge)
        closed[links["edge"][inner]] = (links["closed"] | np.isin(np.arange(len(links)), used))[inner]
        members["first_stage"], refusals = len(layout.stages_h), dict[int, str]()
        for stage, (time_h, island) in enumerate(zip(layout.stages_h, layout.island, strict=True)):
            at = np.where(time_h < members["wait_h"], island[members["segment"]], OUTSIDE)
            for own in np.unique(at[at != OUTSIDE]):
                live, inside = island[segment_at] == own, suppliers[island[suppliers["segment"]] == own]
                units = self.units.unit[inside["unit"]]
                units = units[np.lexsort((-units["capacity_mw"], inside["ready_h"] > time_h))]
                whole = Island(live, closed & live[edge["a"]] & live[edge["b"]], members["lo"], units, condition)
                asking = np.flatnonzero(at == own)
                asking = asking[np.argsort(members["first_stage"][asking] > stage, kind="stable")]
                fitting, refused = 0, len(asking) + 1
                while refused - fitting > 1:
                    count = len(asking) if refused > len(asking) else (fitting + refused) // 2
                    trial = whole._replace(parts=members["lo"][asking[:count]])
                    if objection := "".join(step.objection(trial) for step in self.judges):
                        refused = count
                        refusals |= dict.fromkeys(members["lo"][asking[count - 1 :]].tolist(), objection)
                    else:
                        fitting = count
                members["first_stage"][asking[:fitting]] = np.minimum(members["first_stage"][asking[:fitting]], stage)
                members["first_stage"][asking[fitting:]] = len(layout.stages_h)
        return refusals

    def _times(self, course: Cuts, cases: Question, unit_segment: np.ndarray) -> tuple[np.ndarray, ...]:
        """When each segment can be in an island, each unit can form one, and each link can carry its power."""
        segments, links, cut_h = course.segments, course.links, course.cut_h[-1]
        a, b, edge = links["a"], links["b"], self._grid.edge[links["edge"]]
        operating_h = edge["time_h"] + cases[-1].where.search_h * edge["manual"]
        repairs_h = np.array([case.repair_h for case in cases[:-1]])
        separable = segments["interrupted"] & np.isfinite(course.cut_h).all(axis=0)
        usable = segments["interrupted"] & (course.cut_h[:-1] < repairs_h[:, None]).all(axis=0)
        free_h = np.where(usable, cut_h, np.inf)
        opened = links["closed"] & edge["protective"] & ((cut_h[a] == 0) != (cut_h[b] == 0))
        closing_h = np.where(opened, operating_h, course.closing_h)

        # What earlier faults have islanded, and this one leaves alone, is running already.
        ready_h, settled_h = self.units.unit["island_time_h"].copy(), repairs_h.max(initial=0.0)
        undisturbed = segments["dark"] & (cut_h == 0)
        closing_h[undisturbed[a] & undisturbed[b] & (closing_h < settled_h)] = 0.0
        seamless = np.zeros(len(segments), bool)
        seamless[unit_segment[ready_h == 0]] = True
        ready_h[undisturbed[unit_segment] & (ready_h < settled_h)] = 0.0

        if cases[-1].where.temporary:
            # The fault is gone once nothing feeds it, so a unit that it surrounds cannot run on without a break.
            ready_h[(ready_h == 0) & ~separable[unit_segment]] = np.inf
            free_h[usable] = 0.0
        seamless &= separable
        holding = links["closed"] & separable[a] & separable[b]
        while (growing := holding & (seamless[a] != seamless[b])).any():
            seamless[a[growing]] = seamless[b[growing]] = True
        free_h[seamless], closing_h[holding & seamless[a]] = 0.0, 0.0
        border = links["closed"] & (seamless[a] != seamless[b])
        closing_h[border] = operating_h[border]
        return free_h, ready_h, np.maximum(closing_h, np.maximum(free_h[a], free_h[b]))

    def _grow(
        self,
        course: Cuts,
        found: np.ndarray,
        part_segment: np.ndarray,
        unit_segment: np.ndarray,
        free_h: np.ndarray,
        ready_h: np.ndarray,
        joining_h: np.ndarray,
    ) -> tuple[Layout, list[int]]:
        """The layout, and the links that hold its islands together."""
        fate, wait_h = by_part(found, len(part_segment))
        out = (fate != UNHURT) & (fate != SPARED)
        ready_h = np.maximum(ready_h, free_h[unit_segment])
        # A load that goes back to the grid leaves room for others, so that is a stage too.
        stages_h = np.unique(np.concatenate([free_h, ready_h, joining_h, wait_h[out]]))
        stages_h = stages_h[(stages_h >= ready_h.min()) & np.isfinite(stages_h)]
        island, used = _merge(course.links, free_h, joining_h, stages_h)
        reached_h = np.full(len(free_h), np.inf)
        for stage in range(len(stages_h) - 1, -1, -1):
            formed = np.zeros(len(free_h) + 1, bool)
            formed[island[stage, unit_segment[ready_h <= stages_h[stage]]]] = True
            island[stage, ~formed[island[stage]]] = OUTSIDE
            reached_h[island[stage] != OUTSIDE] = stages_h[stage]
        member = out & (reached_h[part_segment] < wait_h)
        if member.any():
            # Where the grid takes back some loads and limits keep others out, the units are on the grid too.
            whole, first_back_h = island[-1, part_segment], np.full(len(free_h) + 1, np.inf)
            np.minimum.at(first_back_h, whole[out], wait_h[out])
            member &= wait_h <= np.maximum(first_back_h[whole], course.segments["back_h"][part_segment])
        if not member.any():
            return _without_islands(found), []

        parts, chosen = self.model.parts, self._order[member[self._order]]
        fate_left = np.where(member | ~out, UNHURT, fate)
        claims = _claims(as_effects(fate_left, wait_h), len(chosen))
        own = claims[: len(chosen)]
        own["lo"], own["hi"], own["fate"], own["wait_h"] = chosen, chosen + 1, fate[chosen], wait_h[chosen]
        own["segment"] = part_segment[chosen]
        own["demand_mw"], own["profile"] = parts["demand_mw"][chosen], parts["profile"][chosen]
        needed = stages_h < own["wait_h"].max()
        stages_h, island = stages_h[needed], island[needed]
        serving = np.zeros(len(free_h) + 1, bool)
        serving[island[-1, own["segment"]]] = True
        serving = serving[island[-1]]
        units = np.flatnonzero(serving[unit_segment])
        suppliers = np.zeros(len(units), SUPPLIER)
        suppliers["unit"], suppliers["segment"], suppliers["ready_h"] = units, unit_segment[units], ready_h[units]
        return Layout(claims, len(chosen), suppliers, stages_h, island), [
            at for at in used if serving[course.links["a"][at]]
        ]

    def _operations(self, course: Cuts, used: list[int]) -> Consulted:
        """The uncertain devices that cut something off at once, and the uncertain ties within the islands."""
        links, edge = course.links, self._grid.edge[course.links["edge"]]
        doubtful = links["closed"] & edge["protective"] & (edge["trip_probability"] < 1)
        operations = [
            (slot, trip_operation(number), 0)
            for slot, cut_h in enumerate(course.cut_h)
            for number in links["edge"][doubtful & ((cut_h[links["a"]] == 0) != (cut_h[links["b"]] == 0))].tolist()
        ]
        tie = ~(edge["closed"] | links["closed"] | links["tripped"]) & (edge["transfer_probability"] < 1)
        return operations + [
            (len(course.cut_h) - 1, transfer_operation(int(links["edge"][at])), 0) for at in used if tie[at]
        ]


def _claims(others: np.ndarray, members: int) -> np.ndarray:
    """Claims with room for the members at their head."""
    claims = np.zeros(members + len(others), CLAIM)
    for name in ("lo", "hi", "fate", "wait_h"):
        claims[name][members:] = others[name]
    return claims


def _without_islands(found: np.ndarray) -> Layout:
    return Layout(_claims(found, 0), 0, np.zeros(0, SUPPLIER), np.zeros(0), np.zeros((0, 0), np.int64))


def _merge(
    links: np.ndarray, free_h: np.ndarray, joining_h: np.ndarray, stages_h: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """The connected segments at each stage, and the links that have joined any; closed ones go before ties."""
    island, group, used = np.empty((len(stages_h), len(free_h)), np.int64), DisjointSet(range(len(free_h))), []
    waiting, ends = np.lexsort((~links["closed"], joining_h))[::-1].tolist(), links[["a", "b"]].tolist()
    for stage, time_h in enumerate(stages_h.tolist()):
        while waiting and joining_h[waiting[-1]] <= time_h:
            if group.merge(*ends[at := waiting.pop()]):
                used.append(at)
        island[stage] = np.where(free_h <= time_h, [group[segment] for segment in group], OUTSIDE)
    return island, used


def _keeping_order(model: Model) -> np.ndarray:
    """The parts, those that are shed last first. Of equal priority the largest load goes first, then the one with the
    fewest customers, then the one with the highest index."""
    parts, ranks = (
        model.parts,
        [
            index.argsort().argsort() if index.dtype != object else np.arange(len(index))
            for index in model.load_index.values()
        ],
    )
    rank = np.concatenate(ranks)[parts["row"]]
    return np.lexsort((parts["row"], rank, -parts["customers"], parts["demand_mw"], -parts["priority"]))


def with_units(grid: Grid, unit: np.ndarray, nodes: np.ndarray) -> Grid:
    """The grid with one more edge for each unit: a tie from node 0 that can never be closed.

    That puts the unit's node into every skeleton around it, and all faults on its path into one domain. The edge's
    switching time is the unit's island time, and its trip operation says whether the unit works.
    """
    added = np.zeros(len(unit), EDGE)
    added["b"], added["device"], added["saved_by"] = nodes, -1, NO_EDGE
    added["time_h"], added["reclose_h"] = unit["island_time_h"], np.inf
    added["trip_probability"] = 1 / (1 + unit["rate_per_h"] * unit["repair_h"])
    node, edge = grid.node.copy(), joined([grid.edge, added])
    return grid._replace(node=node, edge=edge, chords=index_chords(node, edge))
