"""Makes overlapping faults agree on who waits for the repair, whichever of them is asked about.

The methods ask about each fault as if it had come last, and count a load as out if any answer says so. Where faults
compete for capacity, each answer might name another load, and twice as many would be out as need be. So the loads that
limits keep out until the repair are always those of one fixed order of the faults.
"""

import numpy as np

from pp_reliability.network.grid import Grid
from pp_reliability.outage import plain
from pp_reliability.outage.cases import Outcome, Question, as_variants
from pp_reliability.outage.effects import DARK, HIT, as_effects, by_part, spared_parts


def in_fixed_order(question: Question) -> Question:
    """Planned work comes first. A temporary fault stays the last, as nothing waits for its repair."""
    if question[-1].where.temporary:
        return question
    return tuple(sorted(question, key=lambda case: (not case.where.planned, case.place, case.repair_h)))


def agreeing(grid: Grid, parts: int, question: Question, own: Outcome, fixed: Outcome | None) -> Outcome:
    """The ``own`` outcome of a question, with the lasting outages of the ``fixed`` order; None if limits cause none."""
    order = in_fixed_order(question)
    fate, wait_h = by_part(own.effects, parts)
    kept_out, consulted = np.zeros(parts, bool), own.consulted
    if fixed is not None:
        kept_out = _lasts(*by_part(fixed.effects, parts)) & ~_lasts(*_by_switching(grid, parts, order))
        consulted = consulted + [(question.index(order[slot]), operation, 0) for slot, operation, _ in fixed.consulted]
    plain_fate, plain_h = _by_switching(grid, parts, question)
    relieved, added = _lasts(fate, wait_h) & ~kept_out, kept_out & ~_lasts(fate, wait_h)
    fate[relieved], wait_h[relieved] = plain_fate[relieved], plain_h[relieved]
    fate[added], wait_h[added] = HIT, np.inf
    effects = as_effects(fate, wait_h, spared_parts(own.effects, parts))
    return Outcome(effects, list(dict.fromkeys(consulted)), own.remarks)


def _by_switching(grid: Grid, parts: int, question: Question) -> tuple[np.ndarray, np.ndarray]:
    return by_part(plain.outcome(*as_variants(grid, question))[0], parts)


def _lasts(fate: np.ndarray, wait_h: np.ndarray) -> np.ndarray:
    return (fate == DARK) | ((fate == HIT) & (wait_h == np.inf))
