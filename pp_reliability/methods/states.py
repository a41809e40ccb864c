"""Lists the enumerated states."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.methods.overlaps import Overlaps
from pp_reliability.results.indices import component_keys

_MEASURES = (
    "probability",
    "frequency_per_year",
    "mean_duration_h",
    "interrupted_customers",
    "customers_until_repair",
    "customer_hours_per_year",
)


class Listing(NamedTuple):
    """Combinations of one order."""

    overlaps: Overlaps
    combinations: np.ndarray
    terms: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def list_states(listings: Iterable[Listing], top: int | None, sort_by: str) -> pd.DataFrame:
    if sort_by not in _MEASURES:
        raise ReliabilityDataError(f"sort_by={sort_by!r} is unknown. Use one of {', '.join(_MEASURES)}.")
    keys = list(dict.fromkeys([sort_by, "probability"]))
    kept = [pd.DataFrame({"order": np.zeros(0, int), "components": []} | {name: np.zeros(0) for name in _MEASURES})]
    kept += [_states(listing, keys, top) for listing in listings]
    return pd.concat(kept).sort_values(keys, ascending=False, kind="stable", ignore_index=True)[:top]


def _states(listing: Listing, keys: list[str], top: int | None) -> pd.DataFrame:
    overlaps, combinations, terms = listing
    fault, model, order = overlaps.faults.fault, overlaps.rule.model, combinations.shape[1]
    is_own = (fault["group"] == 0) & ~overlaps.rule.grid.place["planned"][fault["place"]]
    combinations = combinations[(fault["stays_down"] & is_own)[combinations].all(axis=1)]
    outages, states = terms(combinations)
    odds = (fault["rate_per_h"] * fault["down_h"])[combinations]
    probability = (odds / (1 + odds)).prod(axis=1)
    duration_h = 1 / (1 / fault["down_h"][combinations]).sum(axis=1)
    measures = (
        probability,
        probability * HOURS_PER_YEAR / duration_h,
        duration_h,
        states["interrupted"],
        states["cut_off"],
        probability * HOURS_PER_YEAR * states["cut_off"],
    )
    table = pd.DataFrame({"order": order} | dict(zip(_MEASURES, measures, strict=True)))
    interacts = np.diff(np.append(states["first_outage"], len(outages))) > 0
    table = table[interacts | (order == 1)].sort_values(keys, ascending=False, kind="stable")[:top]
    names = component_keys(model, fault["component"])
    labels = list(zip(names["element"], names["index"].tolist(), strict=True))
    table.insert(1, "components", [tuple(sorted(labels[f] for f in row)) for row in combinations[table.index]])
    return table
