"""What PV plants, wind turbines, gas turbines and storage can give, after Alkuhayli's thesis on microgrids (chapter 2).

The functions are pure. All but those of storage take numbers or arrays; ``hour`` is the time of day, from 0 to 24.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pp_reliability._jit import step
from pp_reliability.errors import ReliabilityDataError

__all__ = [
    "daily_charge", "gas_turbine_mw", "insolation_kw_m2", "pv_mw", "storage_charge_mwh", "storage_lasts_h",
    "wind_curve", "wind_mw", "wind_speed_m_s",
]  # fmt: skip

_PV_THRESHOLD_KW_M2 = 0.2
_MOST_DAYS_TO_SETTLE = 1000


def insolation_kw_m2(hour: ArrayLike, daily_kwh_m2: ArrayLike) -> np.ndarray:
    """A clear day: a parabola from 6:00 to 18:00 that adds up to ``daily_kwh_m2``."""
    return np.asarray(daily_kwh_m2) / 8 * np.maximum(1 - ((np.asarray(hour) - 12) / 6) ** 2, 0.0)


def pv_mw(insolation_kw_m2: ArrayLike, capacity_mw: float, deviation: ArrayLike = 0.0) -> np.ndarray:
    """The output of a plant that gives its capacity at 1 kW/m². Below 0.2 kW/m² its efficiency falls with the light.

    ``deviation`` is a share of the capacity that is added in daylight. The result stays between 0 and the capacity.
    """
    light = np.asarray(insolation_kw_m2)
    share = light * np.minimum(light / _PV_THRESHOLD_KW_M2, 1.0)
    return _checked(capacity_mw) * np.clip(share + np.where(light > 0, deviation, 0.0), 0.0, 1.0)


def wind_speed_m_s(level: ArrayLike, mean_m_s: float, std_m_s: float) -> np.ndarray:
    """The Weibull speed that the wind stays below with probability ``level``. Its shape is (std / mean)^-1.086."""
    if not (mean_m_s > 0 and std_m_s > 0):
        raise ReliabilityDataError(f"The wind's mean and deviation must be above 0, not {mean_m_s} and {std_m_s}.")
    shape = (std_m_s / mean_m_s) ** -1.086
    return mean_m_s / math.gamma(1 + 1 / shape) * (-np.log1p(-np.asarray(level))) ** (1 / shape)


def wind_curve(cut_in_m_s: float, rated_m_s: float) -> tuple[float, float, float]:
    """A, B and C of the share A + Bv + Cv²: 0 at cut-in, 1 at the rated speed, and (v / rated)³ halfway between."""
    if not 0 <= cut_in_m_s < rated_m_s:
        raise ReliabilityDataError(f"The cut-in speed {cut_in_m_s} must lie from 0 up to the rated speed {rated_m_s}.")
    low, high = cut_in_m_s, rated_m_s
    halfway, width = ((low + high) / (2 * high)) ** 3, (high - low) ** 2
    return (
        (low * (low + high) - 4 * low * high * halfway) / width,
        (4 * (low + high) * halfway - (3 * low + high)) / width,
        (2 - 4 * halfway) / width,
    )


def wind_mw(
    speed_m_s: ArrayLike, capacity_mw: float, cut_in_m_s: float, rated_m_s: float, cut_out_m_s: float
) -> np.ndarray:
    """The power curve. Where its parabola dips below 0, just above cut-in, the turbine gives nothing."""
    a, b, c = wind_curve(cut_in_m_s, rated_m_s)
    if not rated_m_s <= cut_out_m_s:
        raise ReliabilityDataError(f"The cut-out speed {cut_out_m_s} is below the rated speed {rated_m_s}.")
    speed = np.asarray(speed_m_s)
    share = np.where(speed >= rated_m_s, 1.0, np.clip(a + b * speed + c * speed**2, 0.0, 1.0))
    return _checked(capacity_mw) * np.where((speed > cut_in_m_s) & (speed <= cut_out_m_s), share, 0.0)


def gas_turbine_mw(
    hour: ArrayLike, capacity_mw: float, runs_from_h: float, runs_until_h: float, called: ArrayLike = False
) -> np.ndarray:
    """The capacity within the daily schedule, which may run past midnight, and whenever it is ``called`` as back-up."""
    length_h = runs_until_h - runs_from_h + (24 if runs_until_h < runs_from_h else 0)
    return _checked(capacity_mw) * (((np.asarray(hour) - runs_from_h) % 24 < length_h) | np.asarray(called, bool))


@step
def storage_charge_mwh(charge_mwh: float, p_mw: float, duration_h: float, max_e_mwh: float, efficiency: float) -> float:
    """The charge after a while. As in pandapower, a positive ``p_mw`` charges. ``efficiency`` holds for each way."""
    stored_mw = p_mw * efficiency if p_mw > 0.0 else p_mw / efficiency
    return min(max(charge_mwh + stored_mw * duration_h, 0.0), max_e_mwh)


@step
def storage_lasts_h(charge_mwh: float, demand_mw: float, max_p_mw: float, efficiency: float) -> float:
    """How long a charge can meet a demand: not at all if that is above the power limit."""
    if demand_mw > max_p_mw:
        return 0.0
    return charge_mwh * efficiency / demand_mw if demand_mw > 0.0 else math.inf


def daily_charge(
    hourly_p_mw: Sequence[float], max_p_mw: float, max_e_mwh: float, efficiency: float = 1.0
) -> np.ndarray:
    """The share of ``max_e_mwh`` held in the middle of each hour, once a daily schedule of 24 powers repeats."""
    if len(hourly_p_mw) != 24 or not (max_e_mwh > 0 and 0 < efficiency <= 1):
        raise ReliabilityDataError("Give 24 hourly powers, a max_e_mwh above 0, and an efficiency above 0 and up to 1.")
    half_hours = np.clip(np.repeat(hourly_p_mw, 2), -_checked(max_p_mw), max_p_mw).tolist()
    charges = [0.0]
    for _ in range(_MOST_DAYS_TO_SETTLE):
        charges = charges[-1:]
        for p_mw in half_hours:
            charges.append(storage_charge_mwh(charges[-1], p_mw, 0.5, max_e_mwh, efficiency))
        if math.isclose(charges[0], charges[-1], abs_tol=1e-12):
            break
    return np.array(charges[1::2]) / max_e_mwh


def _checked(capacity_mw: float) -> float:
    if not capacity_mw >= 0:
        raise ReliabilityDataError(f"A capacity must be 0 or more, not {capacity_mw} MW.")
    return float(capacity_mw)
