"""What a fault does to the loads, and how long that keeps them out."""

import numpy as np

from pp_reliability._jit import leaf, record
from pp_reliability.network.grid import Place

# HIT: interrupted by this fault. DARK: earlier faults had left it without supply. SPARED: it would be hit in the
# single-line model, but keeps its phases. An UNHURT part is in no effect.
UNHURT, HIT, DARK, SPARED = range(-1, 3)

# How a fault keeps a load out: not at all; for a moment; until it is switched back; as long as the fault is down.
UNTOUCHED, MOMENT, UNTIL_SWITCHED, WHILE_DOWN = range(4)


class Effect:
    """The parts lo..hi share a fate."""

    lo: int
    hi: int
    fate: int
    area: int
    wait_h: float  # until they are back without the repair; infinite if they cannot be
    spared: bool  # they keep their phases, at most after a recloser has opened once


EFFECT = record(Effect)


@leaf
def kind_of_outage(
    place: Place, repair_h: float, fate: int, wait_h: float, momentary_h: float
) -> tuple[int, float, bool]:
    """The kind of outage, its mean length, and whether it ends before the repair. All are decided on the mean times."""
    if fate != HIT:
        return WHILE_DOWN if fate == DARK and repair_h > momentary_h else UNTOUCHED, repair_h, False
    if place.planned and wait_h < np.inf:
        return UNTOUCHED, 0.0, True
    if place.temporary or wait_h < repair_h:
        return MOMENT if wait_h <= momentary_h else UNTIL_SWITCHED, wait_h, True
    return WHILE_DOWN if repair_h > momentary_h else MOMENT, repair_h, False


def by_part(effects: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Each part's fate and wait."""
    fate, wait_h = np.full(parts, UNHURT), np.zeros(parts)
    for lo, hi, own_fate, own_h in effects[["lo", "hi", "fate", "wait_h"]].tolist():
        fate[lo:hi], wait_h[lo:hi] = own_fate, own_h
    return fate, wait_h


def spared_parts(effects: np.ndarray, parts: int) -> np.ndarray:
    """By part: whether it keeps its phases."""
    spared = np.zeros(parts, bool)
    for lo, hi in effects[effects["spared"] | (effects["fate"] == SPARED)][["lo", "hi"]].tolist():
        spared[lo:hi] = True
    return spared


def as_effects(fate: np.ndarray, wait_h: np.ndarray, spared: np.ndarray | None = None) -> np.ndarray:
    """The reverse of ``by_part``."""
    wait_h = np.where(fate == UNHURT, 0.0, wait_h)
    spared = fate == SPARED if spared is None else spared
    changes = (fate[1:] != fate[:-1]) | (wait_h[1:] != wait_h[:-1]) | (spared[1:] != spared[:-1])
    bounds = np.flatnonzero(np.concatenate([[True], changes, [True]]))
    hurt = fate[bounds[:-1]] != UNHURT
    found, lo = np.zeros(np.count_nonzero(hurt), EFFECT), bounds[:-1][hurt]
    found["lo"], found["hi"], found["fate"], found["wait_h"] = lo, bounds[1:][hurt], fate[lo], wait_h[lo]
    found["spared"] = spared[lo]
    return found


def brought_back(effects: np.ndarray, back_h: np.ndarray, dark_h: np.ndarray) -> np.ndarray:
    """The effects, if something supplies each part that the fault hits from ``back_h`` on, and each that earlier faults
    had cut off from ``dark_h`` on. A time of 0 is without a break, and infinity is never."""
    fate, wait_h = by_part(effects, len(back_h))
    back_h = np.select([fate == HIT, fate == DARK], [back_h, dark_h], np.inf)
    sooner = back_h < wait_h
    return as_effects(np.where(sooner, np.where(back_h > 0, HIT, UNHURT), fate), np.minimum(back_h, wait_h))
