"""What a user should know about how a method fared."""

import numpy as np
import pandas as pd

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.units import PV, WIND, Units
from pp_reliability.methods.enumeration import Enumeration
from pp_reliability.options import Options
from pp_reliability.results.simulated import Simulated

_NOTABLE_PROBABILITY = 1e-9
_NOTABLE_UNAVAILABILITY = 0.01


def note_enumeration(enumeration: Enumeration, system: pd.Series, notes: Assumptions) -> None:
    neglected = enumeration.singles.neglected.max(initial=0.0)
    if neglected > _NOTABLE_PROBABILITY:
        text = f"devices and ties can fail in too many ways to follow all: up to {neglected:.1g} of a fault's outcomes"
        notes.note(f"{text} count as if they worked", "The simulation leaves none out", "left out")
    if not 0 <= 1 - system["asai"] <= _NOTABLE_UNAVAILABILITY:
        text = "customers are out for so much of the year that overlapping outages matter"
        notes.note(text, "See result.left_out, and go deeper or simulate", "check")


def note_simulation(simulated: Simulated, notes: Assumptions) -> None:
    if simulated.run.moments.samples < 2:
        notes.note("one sample says nothing of the spread, so the standard errors are NaN", "Simulate longer", "check")
    if simulated.run.converged is False:
        error = simulated.run.moments.relative_error()
        reached = f"the relative error is still {error:.2g}" if np.isfinite(error) else "no interruption has occurred"
        notes.note(
            f"the simulation did not converge: after {simulated.years:,} years {reached}",
            "Raise max_years",
            "not converged",
        )


def note_islands(units: Units, options: Options, notes: Assumptions) -> None:
    if (units.unit["rate_per_h"] > 0).any():
        if options.method == "enumeration":
            text = "a unit is up or down for a whole outage, so one that fails in an island interrupts nobody anew"
            notes.note(text, "The simulation counts those interruptions")
        elif options.mttf_drift or options.mttf_volatility:
            notes.note("the failure rates of units that are no sources do not drift", kind="left out")
    if np.isin(units.shapes.weather, (PV, WIND)).any():
        text = "sun and wind are the same all over the grid, and independent from one hour to the next"
        notes.note(text, "Give measured output as the units' profile")
    if options.limits:
        notes.note("an island takes no load that limits keep out while the grid is back at others of its loads")
