"""Present values. Investments fall due at once, and upkeep and savings at the end of each year."""

from collections.abc import Sequence

import numpy as np

from pp_reliability.data import typical
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.planning.measures import Measure

DISCOUNT_RATE = 0.05
LIFETIME_YEARS = 30.0


def annuity(rate: float, years: float, growth: float = 0.0) -> float:
    """The present value of a yearly amount that is 1 in the first year."""
    step = np.log1p(growth) - np.log1p(rate)
    return float((np.expm1(years * step) / np.expm1(step) if step else years) / (1 + rate))


def present_values(
    measures: Sequence[Measure],
    candidates: np.ndarray,
    rate: float | None,
    period_years: float | None,
    growth: float,
    notes: Assumptions,
) -> tuple[np.ndarray, float]:
    """Of each candidate's costs over the period, and of an interruption cost of 1 a year at today's demand.

    An investment counts as equal payments over its lifetime. That rebuilds what wears out within the period, and
    credits what outlasts it.
    """
    if rate is None:
        rate = DISCOUNT_RATE
        notes.note(f"money is discounted by {rate:.0%} a year ({typical.OURS})", "Pass discount_rate", "typical value")
    if ageless := [repr(measure.label) for measure in measures if measure.lifetime_years is None]:
        text = f"a lifetime of {LIFETIME_YEARS:g} years is taken for {', '.join(ageless)} ({typical.OURS})"
        notes.note(text, "Give lifetime_years", "typical value")
    if growth:
        notes.note("load growth raises the cost of interruptions; ratings and islands are checked at today's demand")
    lifetimes = [measure.lifetime_years or LIFETIME_YEARS for measure in measures]
    period_years = period_years or max(lifetimes)
    notes.note(f"present values cover {period_years:g} years; measures and interruptions must be in one currency")
    yearly = candidates["cost"] / np.array([annuity(rate, years) for years in lifetimes])[candidates["measure"]]
    upkeep = np.array([measure.upkeep_per_year or 0.0 for measure in measures])[candidates["measure"]]
    yearly += upkeep * candidates["count"]
    return yearly * annuity(rate, period_years), annuity(rate, period_years, growth)
