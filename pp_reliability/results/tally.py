"""Counts and prices simulated interruptions. Each belongs, whole, to the year in which it starts."""

import math
from typing import NamedTuple

import numpy as np

from pp_reliability._jit import Record, kernel, leaf, record, with_room
from pp_reliability.data.damage import piece_table
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.network.model import Model
from pp_reliability.results.totals import COST, COUNT, ENERGY, HOURS, MOMENTARY

# What one part suffers in one year, or in one interruption.
PART_YEAR = record(year=int, part=int, count=float, hours=float, momentary=float, ens_mwh=float, cost=float)


class Tariff(NamedTuple):
    """What it takes to turn an interruption into energy and money."""

    parts: np.ndarray
    component: np.ndarray  # by mode
    before: np.ndarray  # [part, 0]: the customers before it; [part, 1 + sector]: the demand
    pieces: np.ndarray
    energy_before: np.ndarray  # all profiles end to end: the hours at mean demand that precede each step
    first_step: np.ndarray  # by profile, with one more at the end


def make_tariff(model: Model) -> Tariff:
    parts = model.parts
    own = np.zeros((len(parts) + 1, 1 + len(model.sectors)))
    own[1:, 0], own[np.arange(1, len(own)), 1 + parts["sector"]] = parts["customers"], parts["demand_mw"]
    shapes = [factors if factors.sum() > 0 else np.ones(1) for factors in model.profiles.values()]
    sums = [np.append(0.0, np.cumsum(factors)) * (HOURS_PER_YEAR / factors.sum()) for factors in shapes]
    first_step = np.cumsum([0, *map(len, sums)])
    pieces = piece_table(model.damage, model.sectors)
    return Tariff(
        parts,
        model.modes["component"].copy(),
        np.cumsum(own, axis=0),
        pieces,
        np.concatenate([np.zeros(0), *sums]),
        first_step,
    )


@leaf
def cost_per_mw(pieces: np.ndarray, sector: int, duration_h: float) -> float:
    at = 0
    while duration_h > pieces[sector, at].until_h:
        at += 1
    piece = pieces[sector, at]
    grown = duration_h if piece.power == 1.0 else math.exp(piece.power * math.log(duration_h))
    return 1000.0 * (piece.base + piece.factor * grown)


@leaf
def demand_factor(
    energy_before: np.ndarray, first_step: np.ndarray, profile: int, start_h: float, duration_h: float
) -> float:
    """The mean demand of a profile over a span, as a multiple of its mean over the year."""
    if profile < 0:
        return 1.0
    first, steps = first_step[profile], first_step[profile + 1] - first_step[profile] - 1
    start_h, duration_h, energy = start_h % HOURS_PER_YEAR, max(duration_h, 1e-4), 0.0
    for sign, time_h in ((-1.0, start_h), (1.0, start_h + duration_h)):
        years = math.floor(time_h / HOURS_PER_YEAR)
        position = (time_h / HOURS_PER_YEAR - years) * steps
        at = min(int(position), steps - 1)
        low, high = energy_before[first + at], energy_before[first + at + 1]
        energy += sign * (years * HOURS_PER_YEAR + low + (position - at) * (high - low))
    return energy / duration_h


@kernel
def tally(
    interruptions: np.ndarray, tariff: Tariff, years: int, components: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sums [column, year], [part, column] and [component, column]; the first and last weighted by customers.

    With constant demand an interruption costs a step for each sector, whatever the number of its loads.
    """
    parts, before, pieces = tariff.parts, tariff.before, tariff.pieces
    sectors, has_profiles = len(pieces), len(tariff.first_step) > 1
    annual, part, component = np.zeros((5, years)), np.zeros((len(parts), 5)), np.zeros((components, 5))
    change = np.zeros((len(parts) + 1, COST + sectors))  # from one part to the next; energy and cost per MW
    switched_h, switched_price = np.full(sectors, -1.0), np.zeros(sectors)  # switching times repeat
    one = np.zeros(1, PART_YEAR)[0]
    prices, factors = np.zeros(sectors), np.zeros((len(tariff.first_step), 2))
    for at in range(len(interruptions)):
        event = interruptions[at]
        year, lo, hi, weight = int(event.start_h * (1 / HOURS_PER_YEAR)), event.lo, event.hi, float(event.weight)
        if event.start_h < 0.0 or year >= years:
            continue
        hours, blamed = weight * event.duration_h, tariff.component[event.mode]
        customers = before[hi, 0] - before[lo, 0]
        column = MOMENTARY if event.momentary else COUNT
        change[lo, column] += weight
        change[hi, column] -= weight
        annual[column, year] += weight * customers
        component[blamed, column] += weight * customers
        if not event.momentary:
            change[lo, HOURS] += hours
            change[hi, HOURS] -= hours
            annual[HOURS, year] += hours * customers
            component[blamed, HOURS] += hours * customers
        energy = cost = 0.0
        if has_profiles:
            price_sectors(pieces, event, prices)
            for i in range(lo, hi):
                price_part(tariff, event, at, i, prices, factors, one)
                part[i, ENERGY] += one.ens_mwh
                part[i, COST] += one.cost
                energy, cost = energy + one.ens_mwh, cost + one.cost
        else:
            change[lo, ENERGY] += hours
            change[hi, ENERGY] -= hours
            alone = hi - lo == 1
            for sector in range(parts[lo].sector if alone else 0, parts[lo].sector + 1 if alone else sectors):
                demand_mw = before[hi, 1 + sector] - before[lo, 1 + sector]
                if demand_mw > 0.0:
                    if event.switched and switched_h[sector] != event.duration_h:
                        switched_h[sector], switched_price[sector] = (
                            event.duration_h,
                            cost_per_mw(pieces, sector, event.duration_h),
                        )
                    price = weight * (
                        switched_price[sector] if event.switched else cost_per_mw(pieces, sector, event.duration_h)
                    )
                    change[lo, COST + sector] += price
                    change[hi, COST + sector] -= price
                    energy, cost = energy + hours * demand_mw, cost + price * demand_mw
        annual[ENERGY, year] += energy
        annual[COST, year] += cost
        component[blamed, ENERGY] += energy
        component[blamed, COST] += cost
    _hand_out(change, parts, part)
    return annual, part, component


@leaf
def _hand_out(change: np.ndarray, parts: np.ndarray, part: np.ndarray) -> None:
    """Sum the changes along the parts. The counts are exact, and keep rounding errors from parts that were never
    out."""
    for i in range(len(parts)):
        for column in range(change.shape[1]):
            change[i + 1, column] += change[i, column]
        if change[i, COUNT] != 0.0 or change[i, MOMENTARY] != 0.0 or abs(change[i, HOURS]) > 1e-6:
            part[i, COUNT], part[i, MOMENTARY] = change[i, COUNT], change[i, MOMENTARY]
            part[i, HOURS] = change[i, HOURS] if abs(change[i, HOURS]) > 1e-6 or change[i, COUNT] != 0.0 else 0.0
            part[i, ENERGY] += change[i, ENERGY] * parts[i].demand_mw
            part[i, COST] += change[i, COST + parts[i].sector] * parts[i].demand_mw


@leaf
def price_sectors(pieces: np.ndarray, event: Record, prices: np.ndarray) -> None:
    for sector in range(len(prices)):
        prices[sector] = cost_per_mw(pieces, sector, event.duration_h)


@leaf
def price_part(
    tariff: Tariff, event: Record, at: int, i: int, prices: np.ndarray, factors: np.ndarray, one: Record
) -> None:
    """Put the energy and cost of interruption number ``at`` for part ``i`` in ``one``. ``factors`` remembers
    profiles."""
    part = tariff.parts[i]
    if factors[part.profile, 0] != at + 1:
        factor = demand_factor(tariff.energy_before, tariff.first_step, part.profile, event.start_h, event.duration_h)
        factors[part.profile, 0], factors[part.profile, 1] = at + 1, factor
    demand_mw = event.weight * part.demand_mw * factors[part.profile, 1]
    one.ens_mwh, one.cost = demand_mw * event.duration_h, demand_mw * prices[part.sector]


@kernel
def part_years(interruptions: np.ndarray, tariff: Tariff) -> np.ndarray:
    """One record for each year and part that was interrupted in it. The interruptions are sorted by their start."""
    found, count = np.empty(len(interruptions) + 1, PART_YEAR), 0
    latest = np.full(len(tariff.parts), -1)
    one = np.zeros(1, PART_YEAR)[0]
    prices, factors = np.zeros(len(tariff.pieces)), np.zeros((len(tariff.first_step), 2))
    for at in range(len(interruptions)):
        event = interruptions[at]
        year = int(event.start_h * (1 / HOURS_PER_YEAR))
        if count + event.hi - event.lo > len(found):
            found = with_room(found, count + event.hi - event.lo)
        price_sectors(tariff.pieces, event, prices)
        for i in range(event.lo, event.hi):
            if latest[i] < 0 or found[latest[i]].year != year:
                new = found[count]
                new.year, new.part, latest[i], count = year, i, count, count + 1
                new.count = new.hours = new.momentary = new.ens_mwh = new.cost = 0.0
            own = found[latest[i]]
            price_part(tariff, event, at, i, prices, factors, one)
            own.ens_mwh += one.ens_mwh
            own.cost += one.cost
            if event.momentary:
                own.momentary += event.weight
            else:
                own.count += event.weight
                own.hours += event.weight * event.duration_h
    return found[:count]
