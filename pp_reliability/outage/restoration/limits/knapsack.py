"""Which loads to serve under linear limits: maximise Σ w_i x_i subject to Σ a_ri x_i ≤ b_r, with each x_i 0 or 1.

The dual simplex method solves the relaxation 0 ≤ x_i ≤ 1, which gives each row a price λ_r and the bound
Σ λ_r b_r + Σ max(0, w_i − Σ λ_r a_ri). A depth-first search then goes through the loads by their worth for the price.
"""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import empty_list, step
from pp_reliability.outage.restoration.limits.flows import descending

_TINY = 1e-11
_PIVOTS_PER_ROW = 12


class Knapsack(NamedTuple):
    weights: list[float]
    rows: list[list[float]]
    capacities: list[float]


@step
def row_prices(problem: Knapsack) -> list[float]:
    """λ. It starts with all loads served, and each pivot drops the cheapest that it takes to mend the worst row."""
    count, rows = len(problem.weights), len(problem.rows)
    # The columns are the loads, then each row's slack. ``level`` is the value of each row's basic variable.
    tableau = [problem.rows[r] + [1.0 if other == r else 0.0 for other in range(rows)] for r in range(rows)]
    level = [problem.capacities[r] - sum(problem.rows[r]) for r in range(rows)]
    gain, full = problem.weights + [0.0] * rows, [True] * count + [False] * rows
    basis = [count + r for r in range(rows)]
    for _ in range(_PIVOTS_PER_ROW * rows):
        worst, excess = -1, _TINY
        for r in range(rows):
            own = max(-level[r], level[r] - 1 if basis[r] < count else 0.0)
            if own > excess:
                worst, excess = r, own
        if worst < 0:
            break
        row, sign = tableau[worst], 1.0 if level[worst] < 0 else -1.0
        helping = [j for j in range(count + rows) if sign * (row[j] if full[j] else -row[j]) > _TINY]
        helping = [j for j in helping if j != basis[worst]]
        entering = -1
        for at in descending([-abs(gain[j] / row[j]) for j in helping]):
            j = helping[at]
            if j >= count or abs(row[j]) >= excess:
                entering = j
                break
            excess -= abs(row[j])
            for r in range(rows):
                level[r] += tableau[r][j] if full[j] else -tableau[r][j]
            full[j] = not full[j]
        if entering < 0:
            break
        change = -sign * excess / row[entering]
        for r in range(rows):
            level[r] -= tableau[r][entering] * change
        level[worst] = change + (1.0 if full[entering] else 0.0)
        full[basis[worst]], basis[worst] = sign < 0, entering
        _pivot(tableau, gain, worst, entering)
    return [max(0.0, -gain[count + r]) for r in range(rows)]


@step
def _pivot(tableau: list[list[float]], gain: list[float], at: int, column: int) -> None:
    row = tableau[at]
    scale = 1 / row[column]
    for j in range(len(row)):
        row[j] *= scale
    for r in range(len(tableau) + 1):
        other = tableau[r] if r < len(tableau) else gain
        factor = other[column]
        if r != at and factor != 0.0:
            for j in range(len(row)):
                other[j] -= factor * row[j]
            other[column] = 0.0


@step
def priced(problem: Knapsack, prices: list[float]) -> tuple[list[float], float]:
    """Σ λ_r a_ri for each load, and Σ λ_r b_r."""
    costs, budget = [0.0] * len(problem.weights), 0.0
    for r, row in enumerate(problem.rows):
        if prices[r] > 0.0:
            budget += prices[r] * problem.capacities[r]
            for i in range(len(costs)):
                costs[i] += prices[r] * row[i]
    return costs, budget


@step
def best_set(problem: Knapsack, prices: list[float], granule: float, most_steps: int) -> tuple[bool, list[bool]]:
    """Whether any set fits, and the best that so many steps back find. A better set is so by ``granule`` at least."""
    weights, rows = problem.weights, problem.rows
    costs, budget = priced(problem, prices)
    order = descending([weights[i] / costs[i] if costs[i] > 0.0 else np.inf for i in range(len(costs))])
    order = [i for i in order if weights[i] > 0.0]
    room, taken, best_taken, best = problem.capacities.copy(), empty_list(0), empty_list(0), -1.0
    position, value = 0, 0.0
    for _ in range(most_steps):
        if best < 0 or _fractional_bound(weights, costs, order, position, budget) + value >= best + granule:
            for at in range(position, len(order)):
                if _fits(rows, room, order[at]):
                    taken.append(at)
                    value, budget = value + weights[order[at]], budget - costs[order[at]]
                    _use(rows, room, order[at], 1.0)
            if value > best and (not len(room) or min(room) >= 0.0):
                best, best_taken = value, taken.copy()
        if not len(taken):
            break
        position = taken.pop() + 1
        dropped = order[position - 1]
        value, budget = value - weights[dropped], budget + costs[dropped]
        _use(rows, room, dropped, -1.0)
    served = [False] * len(weights)
    for at in best_taken:
        served[order[at]] = True
    return best >= 0, served


@step
def _fractional_bound(weights: list[float], costs: list[float], order: list[int], first: int, budget: float) -> float:
    """What the loads from ``first`` on can add, if the priced sum of the rows were the only limit."""
    value = 0.0
    for at in range(first, len(order)):
        i = order[at]
        if costs[i] > max(budget, 0.0):
            return value + weights[i] * max(budget, 0.0) / costs[i]
        value, budget = value + weights[i], budget - costs[i]
    return value


@step
def _fits(rows: list[list[float]], room: list[float], i: int) -> bool:
    for r in range(len(room)):  # noqa: SIM110 - Numba compiles no generator expressions
        if rows[r][i] > max(room[r], 0.0):
            return False
    return True


@step
def _use(rows: list[list[float]], room: list[float], i: int, sign: float) -> None:
    for r in range(len(room)):
        room[r] -= sign * rows[r][i]
