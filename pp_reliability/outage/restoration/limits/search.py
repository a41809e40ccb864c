"""The best switching state at one moment, by a best-first search over the trees of ways.

A tree's neighbours exchange one way for another, which moves an open point, or leave a subtree without supply. The
prices of a tree that has been tried bound the value of any other tree: a load that has moved pays the price where its
new path leaves the old tree. Only a tree whose bounds promise a gain gets a load flow.

In a small case every tree is visited, up to some thousands, so the result is the best one. In a large case only
promising neighbours are, within a fixed amount of work.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pp_reliability._jit import empty_list, step
from pp_reliability.network.grid import Grid
from pp_reliability.outage.restoration.limits.pieces import Flows
from pp_reliability.outage.restoration.limits.trial import (
    INFEASIBLE,
    SHED_OPERATIONS,
    Log,
    Task,
    Trial,
    switching_operations,
    try_tree,
)
from pp_reliability.outage.restoration.moves import (
    NO_WAY,
    Moment,
    Stage,
    Tree,
    has_supply,
    span,
    stage_of,
    way_end,
    ways_in,
)

SMALL_LOADS = 14

_MOST_TREES = 3_000  # of a small case
_MOST_TRIALS = 200
_MOST_DARKENED = 30  # of those trees
_WORK = 6_000  # of a large case: its trials times its loads and blocks
_LEAST_TRIALS, _TREES_PER_TRIAL = 4, 24
_WORTH_A_TRIAL = 0.05  # of the granule: a gain in the relaxed value, which may lead on to a real one


class _Candidate(NamedTuple):
    darkened: bool  # it leaves a subtree without supply. That seldom serves more than shedding does, so it comes last.
    minus_bound: float
    tree: int  # that it is a neighbour of
    closing: int  # a way, or NO_WAY
    opening: int
    trials: int  # how many have bounded it


class _Search(NamedTuple):
    task: Task
    small: bool
    keys: list[int]  # by way: random, so that their XOR stands for a tree
    pinned: list[bool]  # by way: opening it would do the same as opening its neighbour
    block: list[int]  # by load
    trees: list[Tree]
    trials: list[Trial]
    candidates: list[_Candidate]
    seen: set[int]


@step
def best_state(grid: Grid, flows: Flows, task: Task, log: Log, previous: Stage) -> Trial:
    """The most valuable state, and of those the one with the fewest operations. It starts as the plain rule would."""
    moment, everyone = task.moment, [True] * len(task.loads)
    first = try_tree(grid, flows, task, log, span(moment, ways_in(moment, previous), True), everyone, -np.inf)
    total = sum([task.weights[i] * first.stage.live[load.segment] for i, load in enumerate(task.loads)])
    if first.value >= total or not len(moment.ways) or not len(task.loads):
        return first
    search = _new_search(flows, task, first)
    best = _explore(grid, flows, log, search, total)
    trimmed = _without_idle_subtrees(search, best) if best.value >= 0 else ways_in(moment, previous)
    if best.value < 0 or trimmed != _ways_of(moment, best.tree):
        other = try_tree(grid, flows, task, log, span(moment, trimmed, False), best.served, best.value)
        best = other if _is_better(task, other, best) else best
    value, operations, tree, stage, served, curtailed, diverged, costs, way_prices, budget, relaxed, blame = best
    diverged, blame = diverged or first.diverged, _completed(blame, search.trials)
    return Trial(value, operations, tree, stage, served, curtailed, diverged, costs, way_prices, budget, relaxed, blame)


@step
def _completed(blame: list[tuple[int, float]], trials: list[Trial]) -> list[tuple[int, float]]:
    """A load that the best state does not reach is kept out by what kept it out of the states that did.

    This makes a new list, since Numba drops a write to ``local.field[i]`` from a function with a comprehension.
    """
    for trial in trials:
        blame = [trial.blame[i] if np.isnan(own[1]) else own for i, own in enumerate(blame)]
    return blame


@step
def _new_search(flows: Flows, task: Task, first: Trial) -> _Search:
    moment = task.moment
    keys = [flows.circuit.contact[task.course.switches[way.link].edge].key for way in moment.ways]
    pinned = [False] * len(moment.ways)
    for block in first.tree.order[1:]:
        if not moment.loaded[block] and moment.first_way[block + 1] - moment.first_way[block] == 2:
            pinned[first.tree.via[block]] = not moment.ways[first.tree.via[block]].tie
    blocks = [moment.block[load.segment] for load in task.loads]
    deciding = sum([task.weights[i] > 0 and has_supply(first.tree, blocks[i]) for i in range(len(blocks))])
    candidates, seen = empty_list(_Candidate(False, 0.0, 0, 0, 0, 0)), {_key_of(keys, first.tree)}
    return _Search(task, deciding <= SMALL_LOADS, keys, pinned, blocks, [first.tree], [first], candidates, seen)


@step
def _explore(grid: Grid, flows: Flows, log: Log, search: _Search, total: float) -> Trial:
    task, candidates, best = search.task, search.candidates, search.trials[0]
    most_trials, trees_left = _MOST_TRIALS, _MOST_TREES
    if not search.small:
        most_trials = max(_LEAST_TRIALS, _WORK // (len(task.loads) + len(best.tree.order)))
        trees_left = _TREES_PER_TRIAL * most_trials
    highest = best.relaxed
    _add_neighbours(search, best, True, _threshold(search, best, highest))
    while len(candidates) and trees_left and len(search.trials) < most_trials:
        candidate, threshold = heapq.heappop(candidates), _threshold(search, best, highest)
        if not search.small and (-candidate.minus_bound < threshold or best.value >= total):
            break
        darkened, _, origin, closing, opening, _ = candidate
        if darkened and best.value >= 0:
            trees_left = min(trees_left, _MOST_DARKENED)
        trees_left -= 1
        kept = _ways_of(task.moment, search.trees[origin])
        kept[opening] = False
        if closing != NO_WAY:
            kept[closing] = True
        tree, bound = span(task.moment, kept, False), -candidate.minus_bound
        hopeless = best.value if search.small else min(best.value, threshold)
        for at in range(len(search.trials) - 1, candidate.trials - 1, -1):
            if bound < hopeless:
                break
            bound = min(bound, _bound(search, search.trials[at], tree))
        if bound >= best.value and len(candidates) and _goes_first(candidates[0], darkened, bound):
            heapq.heappush(candidates, _Candidate(darkened, -bound, origin, closing, opening, len(search.trials)))
            continue
        gains = min(bound, total) >= best.value + task.granule or (not search.small and bound >= threshold)
        if gains or (search.small and bound >= best.value and _may_save_operations(task, tree, best)):
            trial = try_tree(grid, flows, task, log, tree, best.served, best.value + task.granule * (not search.small))
            search.trials.append(trial)
            search.trees.append(tree)
            highest = max(highest, min(trial.relaxed, bound))
            best = trial if _is_better(task, trial, best) else best
            may_darken = trial.value >= best.value or best.value < 0
            _add_neighbours(search, trial, may_darken, _threshold(search, best, highest))
        elif search.small and closing != NO_WAY:
            search.trees.append(tree)
            _add_exchanges(search, best, False, -np.inf)
    return best


@step
def _goes_first(other: _Candidate, darkened: bool, bound: float) -> bool:
    return other.darkened == darkened and -other.minus_bound > bound


@step
def _threshold(search: _Search, best: Trial, highest: float) -> float:
    """The least bound of a tree that is worth a visit."""
    if search.small or best.value < 0:
        return -np.inf
    return min(best.value + search.task.granule, highest + _WORTH_A_TRIAL * search.task.granule)


@step
def _is_better(task: Task, trial: Trial, best: Trial) -> bool:
    if abs(trial.value - best.value) > task.granule / 2 or INFEASIBLE in (trial.value, best.value):
        return trial.value > best.value
    return trial.operations < best.operations


@step
def _may_save_operations(task: Task, tree: Tree, best: Trial) -> bool:
    """Whether the tree could be as valuable as the best with fewer operations."""
    stage = stage_of(task.course, task.moment, tree)
    weights = [task.weights[i] * stage.live[load.segment] for i, load in enumerate(task.loads)]
    surplus = sum(weights) - best.value
    if surplus < -task.granule / 2:
        return False
    sheds = np.ceil((surplus - task.granule / 2) / max(max(weights), task.granule))
    return switching_operations(task, stage) + SHED_OPERATIONS * max(sheds, 0.0) < best.operations


@step
def _bound(search: _Search, trial: Trial, tree: Tree) -> float:
    """What the prices of a trial allow for another tree."""
    task = search.task
    moved, price = [False] * len(tree.via), [0j] * len(tree.via)
    for block in tree.order[1:]:
        way, parent = tree.via[block], tree.parent[block]
        if moved[parent]:
            moved[block], price[block] = True, price[parent]
        elif way != trial.tree.via[block]:
            moved[block], price[block] = True, _price_at(task.moment, trial, way, parent)
    bound = trial.budget
    for i, block in enumerate(search.block):
        if has_supply(tree, block) and task.weights[i] > 0:
            cost = (price[block] * task.loads[i].power).real if moved[block] else trial.costs[i]
            bound += max(task.weights[i] - cost, 0.0)
    return bound * (1 + 1e-12) + _WORTH_A_TRIAL * task.granule * search.small


@step
def _price_at(moment: Moment, trial: Trial, way: int, block: int) -> complex:
    return trial.way_prices[way_end(moment, way, block)]


@step
def _add_neighbours(search: _Search, trial: Trial, may_darken: bool, threshold: float) -> None:
    """Those of the last tree, which has been tried."""
    _add_exchanges(search, trial, True, threshold)
    if may_darken and search.small:
        key = _key_of(search.keys, trial.tree)
        for block in trial.tree.order[1:]:
            if trial.stage.used[search.task.moment.ways[trial.tree.via[block]].link]:
                _add_candidate(search, key, trial.relaxed, NO_WAY, trial.tree.via[block])


@step
def _add_exchanges(search: _Search, trial: Trial, is_own: bool, threshold: float) -> None:
    """For the last tree: close a way, and open another one of its loop. ``is_own`` says whether it is the trial's."""
    moment, tree = search.task.moment, search.trees[-1]
    key, depth = _key_of(search.keys, tree), [0] * len(tree.via)
    for block in tree.order[1:]:
        depth[block] = depth[tree.parent[block]] + 1
    for closing, way in enumerate(moment.ways):
        if closing in (tree.via[way.a], tree.via[way.b]) or not (has_supply(tree, way.a) and has_supply(tree, way.b)):
            continue
        for near, far in ((way.a, way.b), (way.b, way.a)):
            price = _price_at(moment, trial, closing, near)
            if threshold > -np.inf and price.real >= _price_at(moment, trial, closing, far).real:
                continue
            gains = _gains(search, trial, price) if is_own else [np.inf] * len(depth)
            block, other = far, near
            while block != other:
                if depth[block] < depth[other]:
                    other = tree.parent[other]
                    continue
                bound = trial.relaxed + gains[block]
                if bound >= threshold and not search.pinned[tree.via[block]]:
                    _add_candidate(search, key, bound, closing, tree.via[block])
                block = tree.parent[block]


@step
def _gains(search: _Search, trial: Trial, price: complex) -> list[float]:
    """By block: how far the trial's bound rises if the whole subtree pays this price."""
    task, tree = search.task, trial.tree
    gains = [_WORTH_A_TRIAL * task.granule * search.small] * len(tree.via)
    for i, block in enumerate(search.block):
        weight = task.weights[i]
        if weight > 0:
            gains[block] += max(weight - (price * task.loads[i].power).real, 0.0) - max(weight - trial.costs[i], 0.0)
    for at in range(len(tree.order) - 1, 0, -1):
        gains[tree.parent[tree.order[at]]] += gains[tree.order[at]]
    return gains


@step
def _add_candidate(search: _Search, key: int, bound: float, closing: int, opening: int) -> None:
    key ^= search.keys[opening] ^ (0 if closing == NO_WAY else search.keys[closing])
    if key not in search.seen:
        search.seen.add(key)
        darkened = closing == NO_WAY or len(search.trees[-1].order) < len(search.trees[0].order)
        heapq.heappush(search.candidates, _Candidate(darkened, -bound, len(search.trees) - 1, closing, opening, 0))


@step
def _key_of(keys: list[int], tree: Tree) -> int:
    key = 0
    for block in tree.order[1:]:
        key ^= keys[tree.via[block]]
    return key


@step
def _ways_of(moment: Moment, tree: Tree) -> list[bool]:
    kept = [False] * len(moment.ways)
    for block in tree.order[1:]:
        kept[tree.via[block]] = True
    return kept


@step
def _without_idle_subtrees(search: _Search, best: Trial) -> list[bool]:
    """The ways of the best tree, less those that lead to shed loads only."""
    moment, tree = search.task.moment, best.tree
    serves, sheds, kept = [False] * len(tree.via), [False] * len(tree.via), _ways_of(moment, tree)
    for i, block in enumerate(search.block):
        serves[block] = serves[block] or best.served[i]
        sheds[block] = sheds[block] or not best.served[i]
    for at in range(len(tree.order) - 1, 0, -1):
        block, parent = tree.order[at], tree.parent[tree.order[at]]
        kept[tree.via[block]] = serves[block] or not sheds[block]
        serves[parent] = serves[parent] or serves[block]
        sheds[parent] = sheds[parent] or sheds[block]
    return kept
