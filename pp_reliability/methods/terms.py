"""What each combination of faults adds to the indices, beyond what its parts add."""

import heapq
from typing import NamedTuple

import numpy as np

from pp_reliability._jit import borrowed, empty_list, leaf, record, sized_kernel, step, with_room
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.methods.expectation import AFTERMATH, interaction, lasts, longest_h, matters, time_window
from pp_reliability.methods.planned import during_work
from pp_reliability.methods.storms import Climate, clustering
from pp_reliability.network.grid import Grid
from pp_reliability.outage.domains import FAULT, MOST_MEMBERS, Faults
from pp_reliability.outage.effects import MOMENT, UNTIL_SWITCHED, WHILE_DOWN, kind_of_outage
from pp_reliability.outage.memo import Memo, decide, first_variant
from pp_reliability.outage.overlap import effects_after
from pp_reliability.outage.variants import FAILS, UNDECIDED, WORKS, chance_to_work, decision_on, member_operation
from pp_reliability.results.totals import BY_OVERLAP, BY_REPAIR, BY_SWITCHING, OUTAGE, Outage

# Overlaps are small to begin with, so their branches are cut sooner than those of a fault alone.
_LEAST_PROBABILITY = 1e-9
_MOST_BRANCHES = 512
_INSTANT_H = 1e-4

# For each combination: the expected customers that it interrupts, and those that it keeps out until a repair.
STATE = record(interrupted=float, cut_off=float, first_outage=int)

# An effect of one member after one set of the others.
_CLAIM = record(lo=int, hi=int, member=int, down=int, kind=int, length_h=float)


class Combination(NamedTuple):
    """Working space for one combination."""

    members: np.ndarray
    variants: np.ndarray
    cut: np.ndarray
    after: np.ndarray
    brief_h: np.ndarray  # for ``clustering``
    chance: np.ndarray
    timed: np.ndarray  # [fault, slot]: windows whose chances are known

    @classmethod
    def of(cls, order: int, faults: Faults) -> "Combination":
        members, variants, sets = np.zeros(order, FAULT), np.zeros(order, np.int64), 1 << order
        after, timed = np.zeros((order, sets), AFTERMATH), np.zeros((len(faults.fault), 2), AFTERMATH)
        return cls(members, variants, np.zeros(sets, bool), after, np.zeros(order), np.zeros((sets, 2)), timed)


@sized_kernel(lambda _grid, _memo, _faults, combinations, *_: len(combinations) * 3.0 ** combinations.shape[1])
def overlap_terms(
    grid: Grid,
    memo: Memo,
    faults: Faults,
    combinations: np.ndarray,
    weights: np.ndarray,
    conditions: np.ndarray,
    paces: np.ndarray,
    climate: Climate,
    customers_before: np.ndarray,
    combo: Combination,
) -> tuple[np.ndarray, np.ndarray]:
    """The outages of each combination times its weight, shared equally among its members, and its ``STATE``.

    A single fault's term is its correction to the classical sums: it cannot fail again while it is down.
    """
    grid, memo, faults = borrowed(grid), borrowed(memo), borrowed(faults)
    climate, combo = borrowed(climate), borrowed(combo)
    order = combinations.shape[1]
    outages, count = np.empty(2 * order * len(combinations), OUTAGE), 0
    states, claims = np.zeros(len(combinations), STATE), np.empty(64, _CLAIM)
    pending, branches, consulted, earlier = empty_list((0.0, 0)), empty_list(0), empty_list((0, 0)), empty_list(0)
    for row in range(len(combinations)):
        states[row].first_outage = count
        for member in range(order):
            combo.members[member] = faults.fault[combinations[row, member]]
        work, scale = _role_of_members(grid, combo.members)
        if scale == 0.0:
            continue
        _start_branches(grid, memo, combo, conditions[row], pending, branches)
        most = len(branches) + _MOST_BRANCHES * order
        while len(pending):
            minus_probability, at = heapq.heappop(pending)
            for member in range(order):
                combo.variants[member] = branches[at + member]
            claims, claimed = _collect_claims(grid, memo, faults, combo, claims, earlier, consulted)
            probability = _split(grid, memo, combo.variants, -minus_probability, consulted, pending, branches, most)
            outages, hi = with_room(outages, count + 8 * order * claimed), 0
            while hi < len(customers_before):
                lo, (touched, hi) = hi, _fill(combo, claims[:claimed], hi, len(customers_before))
                if not touched:
                    continue
                customers = probability * (customers_before[hi] - customers_before[lo])
                states[row].interrupted += customers
                states[row].cut_off += customers * combo.cut[-1]
                if _all_matter(combo):
                    _time_windows(combo, combinations[row], paces)
                    share = probability * weights[row] * scale * HOURS_PER_YEAR / (order if work < 0 else 1)
                    count = _emit(combo, climate, work, outages, count, lo, hi, share)
    return outages[:count], states


@leaf
def _role_of_members(grid: Grid, members: np.ndarray) -> tuple[int, float]:
    """Which member is planned work, or -1; and the factor on the term, which is 0 for a combination that has none."""
    work, scale = -1, 1.0
    for i in range(len(members)):
        scale *= members[i].sign * (len(members) > 1 or not members[i].group)
        for other in range(i):
            scale *= not members[i].group or members[i].group != members[other].group
        if grid.place[members[i].place].planned:
            work, scale = i, scale * (work < 0 and len(members) == 2)
    return work, scale


@step
def _start_branches(
    grid: Grid, memo: Memo, combo: Combination, condition: int, pending: list[tuple[float, int]], branches: list[int]
) -> None:
    """One branch for each choice of faulted phases. A branch is a run of variants in ``branches``."""
    order, choices = len(combo.members), 7 if grid.three_phase else 1
    branches.clear()
    for choice in range(choices**order):
        probability, rest = 1.0, choice
        for member in range(order):
            fault, phases = combo.members[member], 7 - rest % choices
            probability *= grid.phase_odds[grid.place[fault.place].phases, phases]
            combo.variants[member] = first_variant(memo, fault, phases, condition)
            for later in range(1, MOST_MEMBERS if fault.others else 0):
                if fault.others >> (later - 1) & 1:
                    operation = member_operation(grid.place[fault.place].member + later)
                    combo.variants[member] = decide(memo, combo.variants[member], operation, FAILS)
            rest //= choices
        if probability > 0.0:
            heapq.heappush(pending, (-probability, len(branches)))
            for variant in combo.variants:
                branches.append(variant)


@step
def _split(
    grid: Grid,
    memo: Memo,
    variants: np.ndarray,
    probability: float,
    consulted: list[tuple[int, int]],
    pending: list[tuple[float, int]],
    branches: list[int],
    most: int,
) -> float:
    """Split off a branch for each undecided operation, in which it is the first to fail. Returns the probability
    left."""
    for member, operation in consulted:
        if decision_on(memo.variants, variants[member], operation) != UNDECIDED:
            continue
        failing = probability * (1.0 - chance_to_work(grid, operation))
        if failing >= _LEAST_PROBABILITY and len(branches) < most:
            heapq.heappush(pending, (-failing, len(branches)))
            for other in range(len(variants)):
                branches.append(decide(memo, variants[other], operation, FAILS) if other == member else variants[other])
            probability -= failing
        variants[member] = decide(memo, variants[member], operation, WORKS)
    return probability


@step
def _collect_claims(
    grid: Grid,
    memo: Memo,
    faults: Faults,
    combo: Combination,
    claims: np.ndarray,
    earlier: list[int],
    consulted: list[tuple[int, int]],
) -> tuple[np.ndarray, int]:
    """The effects of each member after each set of the others. Only those of its domain change what it does.

    In a plain tree, one earlier fault leaves a later one as it is alone, or has cut it off as it has cut off itself.
    """
    members, count = combo.members, 0
    consulted.clear()
    for member in range(len(members)):
        fault = members[member]
        for down in range(len(combo.cut)):
            if down >> member & 1:
                continue
            earlier.clear()
            for other in range(len(members)):
                if down >> other & 1 and members[other].stays_down and members[other].domain == fault.domain:
                    earlier.append(other)
            subject = member
            if len(earlier) == 1 and fault.node and members[earlier[0]].node:
                if members[earlier[0]].dark_lo <= fault.node < members[earlier[0]].dark_hi:
                    subject = earlier[0]
                else:
                    earlier.clear()
            effects = effects_after(grid, memo, combo.variants, earlier, subject, consulted)
            claims = with_room(claims, count + len(effects))
            for effect in effects:
                claim = claims[count]
                claim.lo, claim.hi, claim.member, claim.down = effect.lo, effect.hi, member, down
                claim.kind, claim.length_h, _ = kind_of_outage(
                    grid.place[fault.place], fault.repair_h, effect.fate, effect.wait_h, faults.momentary_h
                )
                count += 1
    return claims, count


@leaf
def _fill(combo: Combination, claims: np.ndarray, part: int, stop: int) -> tuple[bool, int]:
    """Describe the fate of one part in ``cut`` and ``after``. Returns whether any fault interrupts it, and the next
    part whose fate may differ, or ``stop``."""
    for down in range(len(combo.cut)):
        combo.cut[down] = False
        for member in range(len(combo.members)):
            combo.after[member, down].window_h, combo.after[member, down].moment_h = 0.0, -1.0
    touched = False
    for claim in claims:
        if part < claim.lo:
            stop = min(stop, claim.lo)
        elif part < claim.hi:
            stop = min(stop, claim.hi)
            bit = 1 << claim.member
            touched |= claim.kind in (WHILE_DOWN, UNTIL_SWITCHED, MOMENT)
            combo.cut[claim.down | bit] |= claim.kind == WHILE_DOWN
            for down in (claim.down, claim.down | bit):
                if claim.kind == UNTIL_SWITCHED:
                    combo.after[claim.member, down].window_h = claim.length_h
                elif claim.kind == MOMENT:
                    combo.after[claim.member, down].moment_h = claim.length_h
    return touched, stop


@leaf
def _all_matter(combo: Combination) -> bool:
    for member in range(len(combo.members)):  # noqa: SIM110 - Numba compiles no generator expressions
        if not matters(combo.cut, combo.after, member):
            return False
    return True


@leaf
def _time_windows(combo: Combination, combination: np.ndarray, paces: np.ndarray) -> None:
    for member in range(len(combo.members)):
        for down in range(len(combo.cut)):
            cell = combo.after[member, down]
            if cell.window_h == 0.0:
                cell.recent_if_down = cell.recent_if_up = 0.0
                continue
            known = combo.timed[combination[member], 1 if cell.window_h >= 0.5 else 0]  # remote and manual switching
            if known.window_h != cell.window_h:
                known.window_h = cell.window_h
                time_window(combo.members[member], paces, known)
            cell.recent_if_down, cell.recent_if_up, cell.outlasted = (
                known.recent_if_down,
                known.recent_if_up,
                known.outlasted,
            )


@leaf
def _emit(
    combo: Combination, climate: Climate, work: int, outages: np.ndarray, at: int, lo: int, hi: int, share: float
) -> int:
    """Add each member's ``share`` of the term. Planned work gets none."""
    members, cut, after = combo.members, combo.cut, combo.after
    count, hours, momentary, momentary_h = (
        interaction(members, cut, after) if work < 0 else during_work(members, work, cut, after)
    )
    repair_rate = window_h = moment_h = 0.0
    for member in range(len(members)):
        own_window_h, own_moment_h = longest_h(after, member)
        window_h, moment_h = max(window_h, own_window_h), max(moment_h, own_moment_h)
        repair_rate += 1.0 / members[member].down_h if members[member].stays_down else 0.0
        stays = members[member].stays_down and (len(members) == 1 or lasts(cut, after, member))
        combo.brief_h[member] = 0.0 if stays else max(own_window_h, _INSTANT_H)
    is_cut = False
    for down in range(len(cut)):
        is_cut |= cut[down]
    usual_h, in_adverse = 1.0 / repair_rate if is_cut else window_h, -1.0
    if len(climate.seasons) and work < 0:
        often, long, in_adverse = clustering(climate, members, combo.brief_h, combo.chance)
        count, momentary, momentary_h = count * often, momentary * often, momentary_h * often
        hours *= long if is_cut or len(members) > 1 else often
    if len(members) == 1 and usual_h > 0.0:
        count, hours = count - members[0].rate_per_h, hours - members[0].rate_per_h * usual_h
    elif len(members) == 1:
        momentary, momentary_h = momentary - members[0].rate_per_h, momentary_h - members[0].rate_per_h * moment_h
    ended_by = BY_SWITCHING if not is_cut else BY_REPAIR if len(members) == 1 else BY_OVERLAP
    for member in range(len(members)):
        fault = members[member]
        adverse = in_adverse if in_adverse >= 0.0 and 0.0 < fault.adverse_share < 1.0 else fault.adverse_share
        for twin in range(0 if member == work else 1 + fault.weather_bound):
            own, mode = share * (adverse if twin else 1.0 - adverse), fault.mode + twin
            if own * count != 0.0 or own * hours != 0.0:
                outage = _new_outage(outages[at], mode, lo, hi, ended_by, own * count, own * hours, usual_h)
                outage.count, outage.hours, at = own * count, own * hours, at + 1
            if own * momentary != 0.0 or own * momentary_h != 0.0:
                outage = _new_outage(
                    outages[at], mode, lo, hi, BY_SWITCHING, own * momentary, own * momentary_h, moment_h
                )
                outage.momentary, outage.momentary_h, at = own * momentary, own * momentary_h, at + 1
    return at


@leaf
def _new_outage(
    outage: Outage, mode: int, lo: int, hi: int, ended_by: int, count: float, hours: float, usual_h: float
) -> Outage:
    """Price the hours that an overlap adds or saves as interruptions of their mean length.

    That is exact for two parallel lines, and for any cost that is a fixed sum plus a sum for each hour. Where an
    overlap mainly lengthens interruptions there is no such mean, and the length of the overlap itself stands in.
    """
    outage.mode, outage.lo, outage.hi, outage.ended_by = mode, lo, hi, ended_by
    outage.count = outage.hours = outage.momentary = outage.momentary_h = outage.more_demand = 0.0
    mean_h = hours / count if count != 0.0 else 0.0
    outage.duration_h = mean_h if 0.0 < mean_h <= usual_h else usual_h
    outage.priced = hours / outage.duration_h if outage.duration_h > 0.0 else 0.0
    return outage
