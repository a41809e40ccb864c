"""The full Markov chain of a small grid in which a load is out just when no path is left to it.

That holds if every line has breakers at both ends, or if all switching is instant. Components fail and are repaired
independently, whether they are live or not.
"""

import itertools

import numpy as np

from tests.slow_evaluator import Grid

HOURS = 8760


def solve_chain(net, assume_protection=True):
    """[load, 2]: interruptions and hours a year, in the order of ``net.load``; 0 for a load without normal supply."""
    grid = Grid(net, assume_protection)
    faults = list(grid.faults())
    dead_zones = [grid.search([node], grid.switches.keys() - {node}) for node, _, _ in faults]
    load_buses = {index: bus for table, index, bus, *_ in grid.loads() if table == "load"}

    states = list(itertools.product((False, True), repeat=len(faults)))
    number = {state: i for i, state in enumerate(states)}
    rates = np.zeros((len(states), len(states)))
    out = np.zeros((len(states), len(net.load)), dtype=bool)
    for i, down in enumerate(states):
        for j, (_, rate, repair_h) in enumerate(faults):
            rates[i, number[(*down[:j], not down[j], *down[j + 1 :])]] = HOURS / repair_h if down[j] else rate
        supplied = grid.search(grid.sources, set().union(*itertools.compress(dead_zones, down)))
        out[i] = [index in load_buses and load_buses[index] not in supplied for index in net.load.index]

    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    probability = np.linalg.solve(balance, np.eye(len(states))[0])
    frequency = [probability[~lost] @ rates[~lost][:, lost].sum(axis=1) for lost in out.T]
    return np.column_stack([frequency, HOURS * probability @ out])
