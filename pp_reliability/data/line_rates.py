"""Failure rates of MV lines by construction and surroundings."""

import pandas as pd

# Haakana, Kaipia, Lassila and Partanen, Table 1: faults per 100 km and year in Finland.
_SURROUNDINGS = ("forest", "roadside", "open")
_PER_100_KM = {"overhead": (7.7, 3.6, 4.1), "covered": (0.68, 0.33, 0.2), "cable": (0.79, 0.78, 0.82)}


def line_rates() -> pd.DataFrame:
    """Permanent faults per km and year of Finnish MV lines (Haakana et al., Table 1).

    Rows are the constructions: bare ``overhead`` line, ``covered`` conductor and underground ``cable``.
    Columns are the surroundings: ``forest``, ``roadside`` and ``open``.
    """
    rates = pd.DataFrame.from_dict(_PER_100_KM, orient="index", columns=list(_SURROUNDINGS)) / 100
    return rates.round(6).rename_axis(index="construction", columns="surroundings")
