"""What the load forecast may learn from: load and weather, as known in time."""

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.market.clock import MarketDay
from bidtobill.market.inputs import weather_deadline
from bidtobill.market.schema import Tables

RECENT_DAYS = 16
# The example's generator has a history for any date, and needs little of it.
_GENERATED_DAYS = 120


def bid_close(case: Case, day: MarketDay) -> pd.Timestamp:
    return day.plus(-1).at(case.tariff["bids.day_ahead_close"])


def weather_close(case: Case, day: MarketDay) -> pd.Timestamp:
    return day.plus(-1).at(weather_deadline(case.config.settings, case.tariff))


def history_days(case: Case) -> int:
    return _GENERATED_DAYS if case.config.generator else case.tariff["forecast.history_days"]


def forecast_inputs(case: Case, day: MarketDay, days: int = RECENT_DAYS) -> Tables:
    """Hourly zonal load and weather over the days before `day`, as known in time for it."""
    close, first = bid_close(case, day), day.plus(-days).start
    tables = case.tables({"actual_load": (first, close), "weather": (first, day.plus(6).end)})
    load = tables["actual_load"].dropna(subset="interval_start").sort_values("interval_start")
    hour = first + (load["interval_start"] - first).dt.floor("h")
    by = [hour, load["zone"], load["participant"]]
    until = load["interval_start"].groupby(by).shift(-1).fillna(hour + pd.Timedelta(hours=1))
    seconds = (until - load["interval_start"]).dt.total_seconds()
    if case.averages_rows:
        hourly = load.groupby(by)["mw"].mean()
    else:
        hourly = ((load["mw"] * seconds).groupby(by).sum() / seconds.groupby(by).sum()).rename("mw")
    weather = tables["weather"]
    known_at = weather["issued_at"].fillna(weather["interval_start"] + pd.Timedelta(days=1))
    return {
        "load_history": hourly.groupby(["interval_start", "zone"]).sum().round(3).reset_index(),
        "weather": weather.assign(issued_at=known_at)[known_at <= weather_close(case, day)],
    }
