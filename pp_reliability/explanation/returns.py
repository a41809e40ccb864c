"""When, and by which way, each load and node of a story has supply again."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_reliability.explanation.tables import Device, Names
from pp_reliability.outage.effects import SPARED
from pp_reliability.outage.restoration.plan import State
from pp_reliability.outage.restoration.step import Story

USUAL_PATH, TIE, REPAIR, END_OF_WORK, HEALTHY_PHASES = "usual path", "tie", "repair", "end of work", "healthy phases"

_WORDS = {
    USUAL_PATH: "back on the usual path",
    TIE: "back through the tie {via}",
    REPAIR: "back with the repair",
    END_OF_WORK: "back when the work ends",
    HEALTHY_PHASES: "still fed on their healthy phases",
}
_NO_TIE = -1


class Return(NamedTuple):
    back_h: float
    back_by: str  # one of the ways above, or the name of a restoration step
    via: Device | None = None
    limit: str = ""


def way_back(back_by: str, via: str = "", limit: str = "") -> str:
    words = _WORDS.get(back_by, f"back in the {back_by} of {{via}}" if via else f"back by {back_by}").format(via=via)
    return f"{words}; kept out by {limit}" if limit else words


def part_returns(names: Names, story: Story) -> Iterator[tuple[int, Return]]:
    """For the parts that the story concerns, in their order. The times are the rule's own; the plan gives the way."""
    states, planned = dict(story.plan.stages), story.plan.beforehand

    @cache
    def ties(time_h: float) -> np.ndarray | None:
        tied = time_h in states and (states[time_h].used & ~story.plan.normal).any()
        return _feeding_ties(story, states[time_h])[story.topology.load_node] if tied else None

    @cache
    def described(back_h: float, step: str, source: tuple[str, int] | None, tie: int, limit: str) -> Return:
        via = names.row(*source) if source else None
        if back_h >= story.repair_h:
            return Return(story.repair_h, END_OF_WORK if planned else REPAIR, via, limit)
        if step or tie == _NO_TIE:
            return Return(back_h, step or USUAL_PATH, via, limit)
        return Return(back_h, TIE, names.edge(tie), limit)

    waits = dict.fromkeys(story.via, (0.0, False))
    for lo, hi, fate, wait_h in story.outcome.effects[["lo", "hi", "fate", "wait_h"]].tolist():
        waits |= dict.fromkeys(range(lo, hi), (0.0 if planned and wait_h < np.inf else wait_h, fate == SPARED))
    for part, (back_h, spared) in sorted(waits.items()):
        tie = _NO_TIE if (found := ties(back_h)) is None else int(found[part])
        own = described(back_h, story.back_by[part], story.via.get(part), tie, story.kept_out.get(part, ""))
        if not (planned and own.back_by == USUAL_PATH):
            yield part, Return(0.0, HEALTHY_PHASES) if spared else own


def node_returns_h(story: Story) -> np.ndarray:
    """When each node is back on the grid; NaN for those that do not lose it."""
    plan = story.plan
    back_h = np.full(story.topology.size, story.repair_h)
    for time_h, state in plan.stages[:0:-1]:
        back_h[state.live] = time_h
    return np.where(plan.before.live & ~plan.stages[0][1].live, back_h, np.nan)


def _feeding_ties(story: Story, state: State) -> np.ndarray:
    """For each node, the last tie on its path from the sources."""
    topology, graph, tie = story.topology, nx.Graph(), np.full(story.topology.size, _NO_TIE)
    graph.add_node(0)
    graph.add_weighted_edges_from((topology.a[e], topology.b[e], e) for e in np.flatnonzero(state.used)[::-1])
    for here, there in nx.bfs_edges(graph, 0):
        edge = graph[here][there]["weight"]
        tie[there] = tie[here] if story.plan.normal[edge] else edge
    return tie
