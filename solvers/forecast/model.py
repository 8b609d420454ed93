"""The load forecast for a case that supplies none (LF-1)."""

import numpy as np
import pandas as pd

from market.clock import MarketDay
from market.inputs import Inputs, notices
from market.schema import Tables
from market.timed import hourly_mean

LEAST_HISTORY_DAYS = 28
_COMFORT_F = 62.0


def load_forecast(inputs: Inputs, valid_load_bids: pd.DataFrame) -> Tables:
    """The case's own forecast, else the model's, else the physical load that was bid."""
    day = inputs.day
    if inputs.has("load_forecast"):
        given = hourly_mean(inputs["load_forecast"], "zone", day)
        if given.notna().any(axis=None):
            later = [hourly_mean(inputs["load_forecast"], "zone", day.plus(n)) for n in range(1, 7)]
            outlook = _long(pd.concat(later, axis=1), "case").dropna()
            return {"load_forecast": _long(given.fillna(0), "case"), "load_outlook": outlook}
    history = inputs.tables.get("load_history")
    if history is not None and history["interval_start"].nunique() >= LEAST_HISTORY_DAYS * 24:
        by_zone = history.pivot(index="interval_start", columns="zone", values="mw")
        return {
            "load_forecast": _long(_regression(by_zone, inputs.tables.get("weather"), day), "model")
        }
    physical = valid_load_bids[valid_load_bids["kind"] == "fixed"]
    bid = hourly_mean(physical, ["zone", "bid"], day).groupby(level=0).sum()
    said = "The case has no load_forecast and too little history, so fixed bid load stands in."
    return {"load_forecast": _long(bid, "bid_load"), **notices("load_forecast", said)}


def _regression(load: pd.DataFrame, weather: pd.DataFrame | None, day: MarketDay) -> pd.DataFrame:
    """Ridge regression on the calendar, temperature, and load two and seven days before."""
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    hours = pd.date_range(load.index.min(), day.hours[-1], freq="h", unit="us")
    load, local = load.reindex(hours), hours.tz_convert(day.timezone)
    by_hour = np.eye(24)[local.hour]
    features = [by_hour, by_hour * (local.dayofweek >= 5)[:, None], np.eye(7)[local.dayofweek]]
    if weather is not None and len(weather):
        latest = weather.sort_values("issued_at").groupby(["interval_start", "station"]).tail(1)
        dates = latest["interval_start"].dt.tz_convert(day.timezone).dt.date
        mean_f = ((latest["high_f"] + latest["low_f"]) / 2).groupby(dates).mean()
        by_day = mean_f.reindex(local.date).ffill().bfill().fillna(_COMFORT_F) - _COMFORT_F
        for degrees in (by_day, by_day.shift(48).bfill()):
            features += [
                by_hour * np.maximum(sign * degrees.to_numpy(), 0)[:, None] for sign in (1, -1)
            ]
    forecast = {}
    for zone, mw in load.items():
        lags = [mw.shift(lag).ffill().fillna(mw.mean()).to_numpy()[:, None] for lag in (48, 168)]
        known, rows = mw.notna().to_numpy(), np.hstack([*features, *lags])
        model = make_pipeline(StandardScaler(), Ridge()).fit(rows[known], mw[known])
        forecast[zone] = model.predict(rows[-len(day.hours) :]).clip(0)
    return pd.DataFrame(forecast, index=day.hours).T


def _long(by_zone: pd.DataFrame, source: str) -> pd.DataFrame:
    long = by_zone.rename_axis(index="zone", columns="interval_start").stack().round(3)
    return long.rename("mw").reset_index().assign(source=source)
