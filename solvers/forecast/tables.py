"""The forecast that a day uses: the case's own, else the model's, else a simpler one."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats
from bidtobill.market.clock import MarketDay
from bidtobill.market.inputs import Inputs, notices
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.market.tables.load import FORECAST_DAYS
from bidtobill.market.timed import hourly_bids, hourly_mean
from bidtobill.market.transactions import delivery_points, serves_load
from bidtobill.solvers.forecast.features import LAG_DAYS, Past, span
from bidtobill.solvers.forecast.model import Model

_NO_WEATHER = "There is no weather forecast for the day, so the load forecast goes without one."
_NO_HISTORY = "The case has no load_forecast and too little history, so fixed bid load stands in."


def load_forecast(inputs: Inputs, model: Model | None, bids: Tables) -> Tables:
    days = [inputs.day.plus(n) for n in range(FORECAST_DAYS)]
    given = hourly_mean(inputs["load_forecast"], "zone", days[0])
    if given.notna().any(axis=None):
        later = pd.concat(
            [hourly_mean(inputs["load_forecast"], "zone", d) for d in days[1:]], axis=1
        )
        later = later.loc[:, ~later.columns.duplicated() & (later.columns >= days[0].end)]
        return {
            "load_forecast": _long(given.fillna(0), "case"),
            "load_outlook": _long(later, "case"),
        }
    bid = _long(_bid_load(inputs, bids), "bid_load")
    if model is None or "load_history" not in inputs.tables:
        return {"load_forecast": bid, **notices("load_forecast", _NO_HISTORY)}
    weather = inputs.tables.get("weather", LAKE_TABLES["input_weather"].conform())
    known = {**inputs.tables, "weather": weather}
    dates = span(days[0].plus(-1).date, days[-1].date)
    past = Past.of(known, dates, model.zones, inputs.config, inputs.tariff)
    has_weather = np.isfinite(past.weather[0, LAG_DAYS + 1]).any()
    week = [
        by_hour(mw, model.zones, day, "model" if has_weather else "model_without_weather")
        for mw, day in zip(model.week(past, LAG_DAYS + 1), days, strict=True)
    ]
    lacking = bid[~bid["zone"].isin(week[0]["zone"])]
    said = [_NO_WEATHER] * (not has_weather) + [_NO_HISTORY] * bool(len(lacking))
    return {
        "load_forecast": stacked([week[0], lacking]),
        "load_outlook": stacked(week[1:]),
        **notices("load_forecast", *said),
    }


def _bid_load(inputs: Inputs, bids: Tables) -> pd.DataFrame:
    """Zones by hours: fixed bids, and the load that firm contracts serve (BP-10)."""
    day, load_bids = inputs.day, bids["valid_load_bids"]
    fixed = hourly_mean(load_bids[load_bids["kind"] == "fixed"], ["zone", "bid"], day)
    by_zone = fixed.groupby(level=0).sum()
    if not len(bids["valid_transactions"]):
        return by_zone
    deals = hourly_bids(bids["valid_transactions"], "transaction", day).long(day.hours)
    deals = deals[deals["firm"] & serves_load(inputs, deals)]
    zone = delivery_points(inputs, deals["sink"])["location"]
    served = (
        deals.groupby([zone, "interval_start"])["mw"].sum().unstack().reindex(columns=day.hours)
    )
    return pd.concat([by_zone, served]).groupby(level=0).sum() if len(deals) else by_zone


def by_hour(mw: Floats, zones: list[str], day: MarketDay, source: str) -> pd.DataFrame:
    """From `[zone, hour of the clock]` to the day's own 23, 24 or 25 hours."""
    clock = day.hours.tz_convert(day.timezone).hour
    return _long(pd.DataFrame(mw[:, clock], zones, day.hours), source)


def _long(by_zone: pd.DataFrame, source: str) -> pd.DataFrame:
    zone, hour = np.nonzero(by_zone.notna().to_numpy())
    rows = {"zone": by_zone.index[zone], "interval_start": by_zone.columns[hour]}
    return pd.DataFrame(rows | {"mw": by_zone.to_numpy()[zone, hour].round(3), "source": source})
