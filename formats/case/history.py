"""What the load forecast may learn from: load and weather, as known at bid close."""

import pandas as pd

from formats.case.case import Case
from market.clock import MarketDay
from market.schema import Tables

HISTORY_DAYS = 120


def forecast_inputs(case: Case, day: MarketDay) -> Tables:
    close = day.plus(-1).at(case.tariff["bids.day_ahead_close"])
    first = day.plus(-HISTORY_DAYS).start
    tables = case.tables({"actual_load": (first, close), "weather": (first, day.end)})
    load = tables["actual_load"].dropna(subset="interval_start")
    hour = first + (load["interval_start"] - first).dt.floor("h")
    hourly = load.groupby([hour, "zone", "participant"])["mw"].mean()
    weather = tables["weather"]
    known_at = weather["issued_at"].fillna(weather["interval_start"] + pd.Timedelta(days=1))
    return {
        "load_history": hourly.groupby(["interval_start", "zone"]).sum().round(3).reset_index(),
        "weather": weather.assign(issued_at=known_at)[known_at <= close],
    }
