"""The load forecast, on a made-up history whose rule is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from bidtobill.formats.case.case import Case
from bidtobill.market.tariff import Tariff
from bidtobill.pipelines.schedules import duties
from bidtobill.solvers.forecast.features import station_weights
from bidtobill.solvers.forecast.hourly_weather import zonal
from pytest import approx

import bidtobill
from tests.support import DAY, hourly

DAYS = pd.date_range("2026-03-01", "2026-07-20")
DEGREES = pd.Series(np.random.default_rng(0).uniform(65, 90, len(DAYS)).round(), DAYS)


def true_load(times):
    """50 MW, more in the afternoon, 1% for each degree over 65, and a tenth less at weekends."""
    warmth = 1.01 ** (DEGREES[times.normalize()].to_numpy() - 65)
    return (50 + 10 * (times.hour >= 12)) * warmth * np.where(times.day_of_week >= 5, 0.9, 1)


def with_history(case, spoiled_from=None, weather=True, issued_h=4, **settings):
    times = pd.date_range("2026-03-09", "2026-07-20", freq="h", inclusive="left")
    load = pd.DataFrame(
        {"participant": "LSE", "zone": "Z1", "interval_start": times, "mw": true_load(times)}
    )
    issued = DAYS - pd.Timedelta(hours=24 - issued_h)
    days = pd.DataFrame(
        {
            "station": "Z1",
            "interval_start": DAYS,
            "issued_at": issued,
            "high_f": DEGREES + 5,
            "low_f": DEGREES - 5,
        }
    )[10:]
    if spoiled_from:
        load.loc[times >= spoiled_from, "mw"] = 999
        days.loc[days["issued_at"] > spoiled_from, "high_f"] = 120
    return case.write(
        {"first_day": date(2026, 3, 9)},
        settings,
        actual_load=load.to_csv(index=False),
        weather=days.to_csv(index=False) if weather else None,
    )


def test_lf_1_lf_3_the_model_learns_the_rule_and_forecasts_seven_days(case, tmp_path):
    """LF-1, LF-3"""
    forecast = (
        with_history(case).clear().column("select mw from load_forecast order by interval_start")
    )
    assert forecast == approx(list(true_load(pd.date_range(DAY, periods=24, freq="h"))), rel=0.02)
    assert case.one("select count(*) from load_outlook") == 6 * 24
    assert case.one("select strftime(known_at, '%m-%d %H') from forecast_training") == "07-14 05"
    assert case.column("select distinct name from forecast_model where name like 'daily%'") == [
        "daily 0"
    ]
    errors = bidtobill.backtest(case.path, DAY, DAY, tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv")["mw"]) == approx(forecast, abs=0.01)
    assert errors["mape"].max() < 2


@pytest.mark.slow
def test_lf_1_later_data_cannot_change_a_forecast(case, tmp_path):
    """LF-1"""
    forecasts = []
    for spoiled_from in (None, "2026-07-14 05:00", "2026-07-14 04:00"):
        bidtobill.backtest(
            with_history(case, spoiled_from).path, "2026-06-29", "2026-07-18", tmp_path / "out.csv"
        )
        rows = pd.read_csv(tmp_path / "out.csv")
        stored = case.clear().column("select mw from load_forecast")
        forecasts.append((list(rows.loc[rows["interval_start"] < "2026-07-16", "mw"]), stored))
    assert forecasts[0] == forecasts[1] != forecasts[2]


@pytest.mark.parametrize(
    ("history", "source"), [(True, "model_without_weather"), (False, "bid_load")]
)
def test_a_simpler_forecast_stands_in_and_says_so(case, history, source):
    (with_history(case, weather=False) if history else case.write()).clear()
    assert case.column("select distinct source from load_forecast") == [source]
    assert case.one("select count(*) from notices where stage = 'load_forecast'") == 1


def test_lf_2_table_b_3_is_normalized():
    """LF-2"""
    weights = station_weights(
        ["ART", "BGM", "ELM", "SYR"], ["CENTRL"], Tariff.named("nyiso-2017", {})
    )
    degrees = np.array([[10.0], [20], [30], [40]])
    assert zonal(degrees, weights).item() == approx((9 * 10 + 23 * 20 + 14 * 30 + 55 * 40) / 101)
    degrees[0] = np.nan
    assert zonal(degrees, weights).item() == approx((23 * 20 + 14 * 30 + 55 * 40) / 92)


@pytest.mark.parametrize(
    ("issued_h", "settings", "source"),
    [
        (8, {}, "model_without_weather"),
        (8, {"weather_until": "08:00"}, "model"),
        (9, {"weather_until": "08:00"}, "model_without_weather"),
    ],
)
def test_lf_1_a_case_may_wait_for_the_mornings_weather(case, issued_h, settings, source):
    """LF-1"""
    with_history(case, issued_h=issued_h, **settings).clear()
    assert case.column("select distinct source from load_forecast") == [source]
    assert case.one("select count(*) from notices where stage = 'load_forecast'") == (
        source != "model"
    )
    clears_at = duties(Case(case.path))[0].clock
    assert f"{clears_at:%H:%M}" == settings.get("weather_until", "05:00")


def test_lf_3_a_spring_of_history_foresees_the_first_hot_day(case):
    """LF-3"""
    degrees = pd.Series(np.random.default_rng(1).uniform(55, 63, len(DAYS)).round(), DAYS)
    degrees["2026-07-14":] = 80
    times = pd.date_range("2026-03-09", "2026-07-20", freq="h", inclusive="left")
    mw = 100 * 1.02 ** (degrees[times.normalize()].to_numpy() - 63).clip(0)
    load = pd.DataFrame({"participant": "LSE", "zone": "Z1", "interval_start": times, "mw": mw})
    weather = pd.DataFrame({"station": "Z1", "high_f": degrees + 5, "low_f": degrees - 5})
    weather = weather.assign(interval_start=DAYS, issued_at=DAYS - pd.Timedelta(hours=20))[10:]
    case.write(
        {"first_day": date(2026, 3, 9)},
        actual_load=load.to_csv(index=False),
        weather=weather.to_csv(index=False),
    )
    # Load rises by 40%, after a history in which the weather never moved it.
    assert bidtobill.backtest(case.path, DAY, DAY)["mape"].max() < 5


def test_lf_5_hourly_cloud_is_learnt_and_only_a_forecast_of_it_is_used(case):
    """LF-5"""
    hours = pd.date_range("2026-05-01", "2026-07-17", freq="h", inclusive="left")
    cloud = pd.Series(np.random.default_rng(1).choice([0, 100], len(hours)), hours)
    mw = true_load(hours) * (1 - 0.001 * cloud)
    load = pd.DataFrame({"participant": "LSE", "zone": "Z1", "interval_start": hours, "mw": mw})
    seen = pd.DataFrame({"station": "Z1", "interval_start": hours, "cloud_percent": cloud})
    seen["temperature_f"] = DEGREES[hours.normalize()].to_numpy()
    ahead = seen.assign(issued_at=hours.normalize() - pd.Timedelta(hours=20))
    late = ahead.assign(issued_at=hours.normalize() - pd.Timedelta(hours=18), cloud_percent=50)
    weather = pd.concat([seen, ahead, late]).to_csv(index=False)
    case.write(actual_load=load.to_csv(index=False), hourly_weather=weather).clear()
    forecast = case.column("select mw from load_forecast order by interval_start")
    # Cloud takes a tenth of the load. None of that is left in the error.
    clear, cloudy = (forecast / mw[DAY:DAY]).groupby(cloud[DAY:DAY]).mean()
    assert cloudy == approx(clear, abs=0.01) and forecast == approx(list(mw[DAY:DAY]), rel=0.04)
    assert case.column("select distinct source from load_forecast") == ["model"]


def test_lf_5_the_forecast_is_updated_each_hour_from_the_load_so_far(case):
    """LF-5"""
    case.write(actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", [80] + [95] * 23))
    case.clear().until(f"{DAY} 01:10").until(f"{DAY} 02:05")
    made = case.by_key(
        "select hour(run_at), mw from rt_load_forecast where hour(interval_start) = 2"
    )
    assert made == approx({0: 80, 1: 80, 2: 95}, abs=1.5)
    assert case.one("select count(*) from rt_load_forecast") == 24 + 23 + 22
