"""LF-4: the 5-minute forecast, on series whose future is plain."""

import numpy as np
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.real_time.forecast import Learner, Series, daylight_shape, hourly_shape
from pytest import approx


def having_seen(count, hourly_mw, actual_mw):
    hourly_mw = np.array([hourly_mw], dtype=float)
    shapes = (
        hourly_mw.repeat(12, axis=1),
        hourly_shape(hourly_mw),
        np.array([actual_mw], dtype=float),
    )
    learner = Learner(
        Series(np.array(["Z"], dtype=object), *shapes, 0), Tariff.named("nyiso-2017", {}), None
    )
    for interval in range(count):
        learner.observe(interval)
    return lambda *intervals: learner.forecast(np.array(intervals))[0]


def test_lf_4_load_that_moves_only_on_the_hour_is_forecast_in_steps():
    hourly_mw = [100, 100, 160, 160]
    assert having_seen(18, hourly_mw, np.repeat(hourly_mw, 12) + 5)(23, 24) == approx([105, 165])


def test_lf_4_load_that_moves_within_the_hour_is_forecast_along_its_shape():
    # 5 MW in each interval, and 7 MW above the day-ahead forecast.
    actual_mw = 100 + 5 * (np.arange(72) - 5.5) + 7
    forecast = having_seen(20, [100, 160, 220, 280, 340, 400], actual_mw)
    assert forecast(25, 30) == approx(actual_mw[[25, 30]], abs=1.5)


def test_lf_4_a_swing_that_comes_each_day_is_learned():
    """The day-ahead forecast is flat, so the last value alone would miss by 20 MW."""
    actual_mw = 100 + 40 * np.sin(np.arange(3 * 288) * 2 * np.pi / 72)
    assert having_seen(2 * 288 + 1, [100] * 72, actual_mw)(2 * 288 + 6) == approx([120], abs=1)


def test_lf_4_no_sun_is_expected_in_a_dark_hour_and_the_first_light_keeps_its_energy():
    shape = daylight_shape(np.array([[0.0, 0, 10, 90, 100]]))[0]
    assert not shape[:30].any() and shape[24:36].mean() == approx(10, abs=0.3)
