"""The stages of one fault's restoration, for the whole grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pp_reliability._jit import borrowed, sized_kernel, step
from pp_reliability.network.grid import Grid
from pp_reliability.network.model import Model
from pp_reliability.outage.cases import Case, as_variants
from pp_reliability.outage.plain import play
from pp_reliability.outage.restoration.moves import Stage, course_of, plain_stages
from pp_reliability.outage.skeleton import detailed_skeleton, node_ranges, scope

Unit = tuple[str, int]  # a table of the net, and the position of a row


class Topology:
    """The grid's edges and loads, in the form that a story needs."""

    def __init__(self, model: Model) -> None:
        self.grid, self.parts = model.grid, model.parts
        self.size, self.a, self.b = len(self.grid.node) - 1, self.grid.edge["a"], self.grid.edge["b"]
        self.load_node = model.graph.part_node(self.parts)


@dataclass(frozen=True)
class State:
    """What has supply. Each edge between a live node and another one is open."""

    live: np.ndarray  # by node
    used: np.ndarray  # by edge: closed, between live nodes
    shed: np.ndarray  # by part: switched off, whether or not its node is live
    curtailed: tuple[Unit, ...] = ()


class Switching(NamedTuple):
    """Stages on a skeleton, as a kernel returns them."""

    times_h: np.ndarray
    ranges: np.ndarray  # [range, start or stop] of nodes
    live: np.ndarray  # [stage, range]
    edges: np.ndarray
    used: np.ndarray  # [stage, position in edges]


class Plan:
    """The first stage is the grid just after the trip. A load that is back in one stage stays so in the next.

    A temporary fault ends with the very state ``before``.
    """

    beforehand = False

    def __init__(self, topology: Topology, case: Case, until_h: float) -> None:
        """The switching that brings each load back when the plain rule says so, up to ``until_h``."""
        self._topology, self.temporary, self.normal = topology, bool(case.where.temporary), topology.grid.edge["closed"]
        question = (case._replace(repair_h=until_h),)
        segments, links, switching, self._over_h = _plain_plan(*as_variants(topology.grid, question))
        # By edge, after the trip; and by node, when it leaves the dead zone.
        self.closed = _placed(self.normal, links["edge"], links["closed"])
        self.tripped = _placed(self.normal & False, links["edge"], links["tripped"])
        self.passed = _placed(self.normal & False, links["edge"], links["passed"])
        self.free_h = _placed(np.zeros(topology.size), segments["node"], segments["free_h"])
        supplied = topology.grid.node["supplied"][:-1]
        self.before = State(supplied, self._joining(supplied), np.zeros(len(topology.parts), bool))
        self.follow(switching)

    def follow(self, switching: Switching) -> None:
        """Let these be its stages."""
        self.stages: list[tuple[float, State]] = []
        starts, sizes = switching.ranges[:, 0], np.diff(switching.ranges).ravel()
        nodes = np.arange(sizes.sum()) + np.repeat(starts - np.cumsum(sizes) + sizes, sizes)
        for time_h, own_live, own_used in zip(switching.times_h.tolist(), switching.live, switching.used, strict=True):
            live = _placed(self.before.live, nodes, np.repeat(own_live, sizes))
            used = _placed(self._joining(live), switching.edges, own_used)
            self.stages.append((time_h, State(live, used, self.before.shed)))
        if self.temporary and self._over_h < np.inf:
            self.stages.append((self._over_h, self.before))

    def do_beforehand(self) -> None:
        """For planned work nothing trips, and the grid is in its last state from the start."""
        self.beforehand, self.stages = True, [(0.0, self.stages[-1][1])]
        self.closed, self.tripped, self.passed = self.normal, self.normal & False, self.normal & False

    def _joining(self, live: np.ndarray) -> np.ndarray:
        return self.normal & live[self._topology.a] & live[self._topology.b]


def positions(topology: Topology, state: State, before: np.ndarray) -> np.ndarray:
    """Which edges are closed in a state. Those without a live end stay as they were ``before``."""
    return np.where(state.live[topology.a] | state.live[topology.b], state.used, before)


@step
def switching_of(grid: Grid, segments: np.ndarray, links: np.ndarray, stages: list[Stage]) -> Switching:
    ranges = node_ranges(grid, segments)
    bounds, edges = np.zeros((len(ranges), 2), np.int64), np.zeros(len(links), np.int64)
    live, used = np.zeros((len(stages), len(ranges)), np.bool_), np.zeros((len(stages), len(links)), np.bool_)
    for at, (start, stop, segment) in enumerate(ranges):
        bounds[at, 0], bounds[at, 1] = start, stop
        for number, stage in enumerate(stages):
            live[number, at] = stage.live[segment]
    for at, link in enumerate(links):
        edges[at] = link.edge
        for number, stage in enumerate(stages):
            used[number, at] = stage.used[at]
    return Switching(np.array([stage.time_h for stage in stages]), bounds, live, edges, used)


@sized_kernel(lambda grid, *_: len(grid.node) / 10)
def _plain_plan(
    grid: Grid, variants: np.ndarray, faults: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Switching, float]:
    grid = borrowed(grid)
    segments, links = detailed_skeleton(grid, variants, faults, scope(grid, variants, faults), len(grid.node))
    normal = [link.closed for link in links]
    play(grid, segments, links, variants, faults)
    course = course_of(grid, segments, links, normal, variants, faults[0])
    return segments, links, switching_of(grid, segments, links, plain_stages(course)), course.over_h


def _placed(whole: np.ndarray, at: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A copy with these values put in."""
    whole = whole.copy()
    whole[at] = values
    return whole
