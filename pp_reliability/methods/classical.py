"""Depth 1: each fault alone, the classical sums of λ and λr."""

import numpy as np

from pp_reliability._jit import kernel
from pp_reliability.methods.common_mode import common_mode_outages
from pp_reliability.network.faults import joined
from pp_reliability.network.model import Model
from pp_reliability.outage.effects import HIT, MOMENT, UNTOUCHED, kind_of_outage
from pp_reliability.outage.rule import Rule
from pp_reliability.outage.single import SingleFaults
from pp_reliability.results.totals import BY_REPAIR, BY_SWITCHING, OUTAGE, Counting, Totals, add_up


def classical_outages(model: Model, counting: Counting, singles: SingleFaults, planned: bool = False) -> np.ndarray:
    """Those of each element's own faults, or of its ``planned`` work."""
    by_mode = singles._replace(row_of_mode=singles.rows(model.modes))
    return _outages(model.modes, model.grid.place, by_mode, counting.momentary_h, planned)


def single_outages(rule: Rule, counting: Counting) -> np.ndarray:
    """Those of all unplanned events."""
    own = classical_outages(rule.model, counting, rule.single_faults()[0])
    return joined([own, common_mode_outages(rule, counting.momentary_h, set())])


def classical_totals(model: Model, counting: Counting, singles: SingleFaults) -> Totals:
    return add_up(model, counting, classical_outages(model, counting, singles))


@kernel
def _outages(
    modes: np.ndarray, places: np.ndarray, singles: SingleFaults, momentary_h: float, planned: bool
) -> np.ndarray:
    chances, first, _, rows = singles
    count = 0
    for row in rows:
        count += first[row + 1] - first[row]
    outages, count = np.zeros(count, OUTAGE), 0
    for m in range(len(modes)):
        mode, place = modes[m], places[modes[m].place]
        if place.group or place.planned != planned or mode.rate_per_year == 0.0:
            continue
        for chance in chances[first[rows[m]] : first[rows[m] + 1]]:
            kind, mean_h, switched = kind_of_outage(place, mode.repair_h, HIT, chance.wait_h, momentary_h)
            if kind == UNTOUCHED:
                continue
            outage, count = outages[count], count + 1
            outage.mode, outage.lo, outage.hi, outage.more_demand = m, chance.lo, chance.hi, chance.more_demand
            outage.ended_by, outage.duration_h = (
                (BY_SWITCHING, mean_h) if switched else (BY_REPAIR, mean_h + mode.delay_h)
            )
            outage.priced = mode.rate_per_year * chance.probability
            if kind == MOMENT:
                outage.momentary, outage.momentary_h = outage.priced, outage.priced * outage.duration_h
            else:
                outage.count, outage.hours = outage.priced, outage.priced * outage.duration_h
    return outages[:count]
