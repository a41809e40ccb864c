import math

import numpy as np
import pytest

import pp_reliability as ppr

models = ppr.unit_models


@pytest.mark.parametrize(("cut_in", "rated"), [(2.5, 10.55), (4.0, 12.0), (0.0, 9.0)])
def test_the_wind_curve_meets_its_three_points(cut_in, rated):
    halfway = (cut_in + rated) / 2
    shares = np.polynomial.polynomial.polyval([cut_in, halfway, rated], models.wind_curve(cut_in, rated))
    assert shares == pytest.approx([0.0, (halfway / rated) ** 3, 1.0], abs=1e-12)


def test_wind_power_rises_to_the_rating_and_stops_at_cut_out():
    assert models.wind_mw([0, 2.5, 10.55, 22.22, 22.3], 2.0, 2.5, 10.55, 22.22).tolist() == [0, 0, 2, 2, 0]
    rising = models.wind_mw(np.linspace(0, 22, 500), 2.0, 2.5, 10.55, 22.22)
    assert rising.min() == 0
    assert (np.diff(rising) >= 0).all()


def test_wind_speeds_have_the_given_mean_and_about_the_given_deviation():
    speeds = models.wind_speed_m_s((np.arange(100_000) + 0.5) / 100_000, 4.05, 2.7)
    assert speeds.mean() == pytest.approx(4.05, rel=1e-4)
    assert speeds.std() == pytest.approx(2.7, rel=0.02)  # the exponent -1.086 is an approximation


def test_a_clear_day_adds_up_to_its_insolation():
    hours = (np.arange(24_000) + 0.5) / 1000
    light = models.insolation_kw_m2(hours, 6.0)
    assert light.sum() / 1000 == pytest.approx(6.0)
    assert not light[(hours < 6) | (hours > 18)].any()


def test_pv_is_quadratic_then_linear_and_dark_at_night():
    assert models.pv_mw([0.0, 0.1, 0.2, 0.5, 1.4], 2.0) == pytest.approx([0.0, 0.1, 0.4, 1.0, 2.0])
    assert models.pv_mw([0.0, 0.5, 0.5], 2.0, [0.3, 0.1, -0.9]) == pytest.approx([0.0, 1.2, 0.0])


def test_a_gas_turbine_follows_its_schedule_and_its_call():
    assert models.gas_turbine_mw([15.9, 16, 20.9, 21], 2.0, 16, 21).tolist() == [0, 2, 2, 0]
    assert models.gas_turbine_mw([21, 23, 1, 3], 2.0, 22, 2).tolist() == [0, 2, 2, 0]
    assert models.gas_turbine_mw(3, 2.0, 16, 21, called=True) == models.gas_turbine_mw(3, 2.0, 0, 24) == 2


def test_storage_keeps_its_limits_and_loses_both_ways():
    assert models.storage_charge_mwh(1.0, 1.0, 1.0, 5.0, 0.8) == pytest.approx(1.8)
    assert models.storage_charge_mwh(2.0, -1.0, 1.0, 5.0, 0.8) == pytest.approx(0.75)
    assert [models.storage_charge_mwh(1.0, p_mw, 9.0, 5.0, 0.8) for p_mw in (1, -1)] == [5, 0]
    assert [models.storage_lasts_h(0.75, mw, 0.3, 1.0) for mw in (0.3, 0.31, 0)] == [2.5, 0, math.inf]


def test_the_daily_charge_carries_over_midnight():
    share = models.daily_charge([0] * 6 + [-1] * 2 + [0] * 14 + [5] * 2, max_p_mw=1.0, max_e_mwh=2.0)
    assert share[[0, 5, 6, 7, 8, 22, 23]] == pytest.approx([1, 1, 0.75, 0.25, 0, 0.25, 0.75])


@pytest.mark.parametrize(
    "call",
    [
        lambda: models.wind_mw(5, 1.0, 11, 10, 20),
        lambda: models.wind_mw(5, 1.0, 3, 10, 9),
        lambda: models.wind_speed_m_s(0.5, 0, 1),
        lambda: models.pv_mw(0.5, -1.0),
        lambda: models.daily_charge([0] * 24, 1.0, 0.0),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(ppr.ReliabilityDataError):
        call()
