"""Adds up expected outages: what each part suffers in a year, and what each component is to blame for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pp_reliability._jit import kernel, leaf, record
from pp_reliability.data.damage import mean_cost_per_kw
from pp_reliability.data.laws import EXPONENTIAL, make_laws
from pp_reliability.data.weather import CAUSES
from pp_reliability.network.model import Model
from pp_reliability.outage.seasons import Seasons
from pp_reliability.results.timed_costs import timed_demand

# The columns of Totals. For a component, the first three are weighted by customers.
COUNT, HOURS, MOMENTARY, ENERGY, COST = range(5)

# What sets an outage's length, and with that its law.
BY_REPAIR, BY_SWITCHING, BY_OVERLAP = range(3)


class Outage:
    """What a mode adds to each of the parts lo..hi in a year. Its cost is that of ``priced`` interruptions of
    duration_h."""

    mode: int
    lo: int
    hi: int
    ended_by: int
    count: float
    hours: float
    momentary: float
    momentary_h: float
    priced: float
    duration_h: float
    more_demand: float  # the share by which the demand that it meets exceeds the mean


OUTAGE = record(Outage)


@dataclass(frozen=True)
class Counting:
    """How interruptions are counted and priced."""

    momentary_h: float  # up to this length they are momentary
    switching_law: np.ndarray  # one law; a fault draws one factor from it for all its switching times
    over_distribution: bool  # whether an expected outage is priced over the law of its length, or at its mean


@dataclass
class Totals:
    """Yearly sums. ENERGY is in MWh."""

    part: np.ndarray
    component: np.ndarray
    cause: np.ndarray  # like ``component``, for weather.CAUSES

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(self.part + other.part, self.component + other.component, self.cause + other.cause)

    def __truediv__(self, years: float) -> "Totals":
        return Totals(self.part / years, self.component / years, self.cause / years)


def add_up(model: Model, counting: Counting, outages: np.ndarray) -> Totals:
    part, blame = np.zeros((len(model.parts), 5)), np.zeros((len(model.components) + len(CAUSES), 5))
    for own, parts, priced_mw in _by_season(model, outages):
        _add_up(own, *_prices(model, counting, own), parts, priced_mw, model.modes, part, blame)
    return Totals(part, *np.split(blame, [len(model.components)]))


def _by_season(model: Model, outages: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The outages that spread alike over the year, the parts with the mean demand that those meet, and the demand that
    each part is priced for."""
    timed = timed_demand(model)
    if model.weather is None or not model.weather.is_seasonal or not (model.profiles or model.damage.is_timed):
        yield outages, model.parts, timed.mean_mw() if model.damage.is_timed else model.parts["demand_mw"].copy()
        return
    seasons = Seasons(model)
    season = seasons.of(model.modes.take(outages["mode"]))
    for own in np.unique(season).tolist():
        parts, chance = model.parts.copy(), seasons.by_hour(own)
        parts["demand_mw"] = seasons.demand_mw(chance)
        priced_mw = timed.mean_mw(chance) if model.damage.is_timed else parts["demand_mw"].copy()
        yield outages[season == own], parts, priced_mw


def _prices(model: Model, counting: Counting, outages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Costs per kW by sector, and the row of them for each outage."""
    if not counting.over_distribution:
        durations_h, row = np.unique(outages["duration_h"], return_inverse=True)
        return np.column_stack([model.damage.cost_per_kw(sector, durations_h) for sector in model.sectors]), row
    laws = model.modes["law"][outages["mode"]]
    laws[outages["ended_by"] == BY_SWITCHING] = counting.switching_law
    laws[outages["ended_by"] == BY_OVERLAP] = make_laws(np.array([EXPONENTIAL]), np.ones(1))
    durations_h, duration = np.unique(outages["duration_h"], return_inverse=True)
    forms, form = np.unique(laws["form"], return_inverse=True)
    _, first, row = np.unique((duration * len(forms) + form) * 4 + laws["kind"], return_index=True, return_inverse=True)
    costs = [
        mean_cost_per_kw(model.damage, sector, durations_h[duration[first]], laws[first]) for sector in model.sectors
    ]
    return np.column_stack(costs), row


@kernel
def _add_up(
    outages: np.ndarray,
    price: np.ndarray,
    price_row: np.ndarray,
    parts: np.ndarray,
    priced_mw: np.ndarray,
    modes: np.ndarray,
    part: np.ndarray,
    blame: np.ndarray,
) -> None:
    """Add each outage to O(log n) cells of a binary tree over the parts, then hand the sums down to the leaves.

    Running sums of differences would be quicker, but their rounding errors would land on loads that never fail.
    Many outages have the same range, so the last one from each ``lo`` is held back, and goes into the tree as a sum.
    """
    size, sectors = len(parts), price.shape[1]
    before = np.zeros((size + 1, 2 + sectors))  # customers, demand, then the priced demand by sector
    for i in range(size):
        for column in range(2 + sectors):
            before[i + 1, column] = before[i, column]
        before[i + 1, 0] += parts[i].customers
        before[i + 1, 1] += parts[i].demand_mw
        before[i + 1, 2 + parts[i].sector] += priced_mw[i]
    tree, by_cause = np.zeros((2 * size, COST + sectors)), blame[len(blame) - len(CAUSES) :]
    held, held_hi = np.zeros((size + 1, COST + sectors)), np.zeros(size + 1, np.int64)
    for at in range(len(outages)):
        outage, mode = outages[at], modes[outages[at].mode]
        lo, hi, demand = outage.lo, outage.hi, 1.0 + outage.more_demand
        hours = (outage.hours + outage.momentary_h) * demand
        if held_hi[lo] != hi:
            _move_to_tree(held, lo, held_hi[lo], tree)
            held_hi[lo] = hi
        cost, customers = 0.0, before[hi, 0] - before[lo, 0]
        for sector in range(sectors):
            per_mw = 1000.0 * demand * outage.priced * price[price_row[at], sector]
            held[lo, COST + sector] += per_mw
            cost += per_mw * (before[hi, 2 + sector] - before[lo, 2 + sector])
        adds = outage.count, outage.hours, outage.momentary, hours
        energy = hours * (before[hi, 1] - before[lo, 1])
        own = outage.count * customers, outage.hours * customers, outage.momentary * customers, energy, cost
        for column in range(COST):
            held[lo, column] += adds[column]
        for column in range(COST + 1):
            blame[mode.component, column] += own[column]
            by_cause[mode.cause, column] += own[column]
    for lo in range(size):
        _move_to_tree(held, lo, held_hi[lo], tree)
    for cell in range(2, 2 * size):
        for column in range(COST + sectors):
            tree[cell, column] += tree[cell >> 1, column]
    for i in range(size):
        for column in range(ENERGY):
            part[i, column] += tree[size + i, column]
        part[i, ENERGY] += tree[size + i, ENERGY] * parts[i].demand_mw
        part[i, COST] += tree[size + i, COST + parts[i].sector] * priced_mw[i]


@leaf
def _move_to_tree(held: np.ndarray, lo: int, hi: int, tree: np.ndarray) -> None:
    if hi == 0:  # nothing is held yet
        return
    left, right = lo + len(tree) // 2, hi + len(tree) // 2
    while left < right:
        for column in range(tree.shape[1]):
            tree[left, column] += held[lo, column] if left & 1 else 0.0
            tree[right - 1, column] += held[lo, column] if right & 1 else 0.0
        left, right = (left + 1) >> 1, right >> 1
    for column in range(tree.shape[1]):
        held[lo, column] = 0.0
