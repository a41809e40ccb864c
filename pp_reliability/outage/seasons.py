"""When in the year faults strike, and how much demand their outages then meet."""

from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from pp_reliability.data.profiles import DAYS_PER_MONTH, HOURS_PER_YEAR, hourly_means
from pp_reliability.data.weather import ADVERSE, PLANNED
from pp_reliability.network.model import Model

# A mode's season: it strikes evenly; or as the rates do by month; or in normal or in adverse weather.
EVEN, BY_MONTH, IN_NORMAL_WEATHER, IN_ADVERSE_WEATHER = range(4)

_LONGEST_H = 1e3  # an outage meets the mean demand of so many hours at most


class Seasons:
    def __init__(self, model: Model) -> None:
        self._model = model

    def of(self, modes: np.ndarray) -> np.ndarray:
        """The season of each of these modes."""
        weather = self._model.weather
        if weather is None or not weather.is_seasonal:
            return np.full(len(modes), EVEN)
        kinds = [modes["cause"] == PLANNED, modes["cause"] == ADVERSE, modes["weather_bound"]]
        return np.select(kinds, [EVEN, IN_ADVERSE_WEATHER, IN_NORMAL_WEATHER], BY_MONTH)

    def by_hour(self, season: int) -> np.ndarray:
        """The chance that a fault strikes in each hour."""
        shares, weather = np.array(DAYS_PER_MONTH, float), self._model.weather
        if weather is not None and season != EVEN:
            shares = np.array(weather.by_month(season != BY_MONTH, season == IN_ADVERSE_WEATHER))
        hours = 24 * np.array(DAYS_PER_MONTH)
        return np.repeat(shares / shares.sum() / hours, hours)

    def chance(self, season: int, hours: np.ndarray) -> float:
        return float(self.by_hour(season)[hours].sum())

    def demand_mw(self, chance_by_hour: np.ndarray) -> np.ndarray:
        """By part: its mean demand in hours with these weights."""
        parts = self._model.parts
        return parts["demand_mw"] * (self._relative @ chance_by_hour / chance_by_hour.sum())[parts["profile"]]

    def more_demand(self, season: int, hours: np.ndarray, ranges: np.ndarray, lengths_h: np.ndarray) -> np.ndarray:
        """For outages of the parts ``ranges["lo"] .. ranges["hi"]`` that start in these hours: by what share the demand
        that each meets exceeds that of the whole season. Their lengths are taken as exponential."""
        whole, found = self.by_hour(season), np.zeros(len(ranges))
        starts = np.zeros(len(whole))
        starts[hours] = whole[hours]
        if not starts.any():
            return found
        usual_mw = _range_sums(self.demand_mw(whole), ranges)
        octave = np.log2(lengths_h.clip(0.25, _LONGEST_H)).round(1)
        for own in np.unique(octave):
            chosen = (octave == own) & (usual_mw > 0)
            met_mw = _range_sums(self.demand_mw(_time_out(starts, 2.0**own)), ranges[chosen])
            found[chosen] = met_mw / usual_mw[chosen] - 1
        return found

    @cached_property
    def _relative(self) -> np.ndarray:
        """[profile, hour], over its mean. The last row is that of constant demand."""
        constant = np.ones(int(HOURS_PER_YEAR))
        hourly = [hourly_means(own) if own.sum() > 0 else constant for own in self._model.profiles.values()]
        return np.array([own / own.mean() for own in (*hourly, constant)])


def _time_out(starts: np.ndarray, mean_h: float) -> np.ndarray:
    """How the time of exponential outages spreads over the hours, if they start within the hours with these weights.

    With q = exp(-1 / mean_h), the first hour has the share 1 - mean_h (1 - q), and the k-th after it
    mean_h (1 - q)² q^(k - 1). What runs past the end of the year falls into its start.
    """
    q = np.exp(-1 / mean_h)
    lead = min(int(10 * mean_h) + 1, len(starts))
    later = lfilter([0.0, mean_h * (1 - q) ** 2], [1.0, -q], np.append(starts[-lead:], starts))[lead:]
    return (1 - mean_h * (1 - q)) * starts + later


def _range_sums(values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    before = np.append(0.0, np.cumsum(values))
    return before[ranges["hi"]] - before[ranges["lo"]]
