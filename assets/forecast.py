"""The load forecast, due by 08:00, and the model behind it."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import bid_close, forecast_inputs, history_days
from bidtobill.formats.lake.step import Asset, Context, Made, Step, software
from bidtobill.formats.lake.store import Artifact
from bidtobill.market.clock import days_between, month_of
from bidtobill.market.errors import BadInput
from bidtobill.market.schema import Tables, stacked
from bidtobill.solvers.forecast.features import LAG_DAYS, Past, span
from bidtobill.solvers.forecast.model import Model, train
from bidtobill.solvers.forecast.tables import by_hour, load_forecast


def trained_for(case: Case, history: Tables, day: date) -> tuple[Model, pd.DataFrame] | None:
    """The model is trained on the first of each month, or each day while history is short.

    `history` may run past the day: nothing in it that was not known by then is used.
    """
    load, tariff = history["load_history"], case.tariff
    for as_of, least_days in ((day.replace(day=1), "monthly_from"), (day, "least_history")):
        close = bid_close(case, case.day(as_of))
        first = as_of - timedelta(days=history_days(case))
        rows = load[load["interval_start"].between(case.day(first).start, close, "left")]
        if rows["interval_start"].nunique() < 24 * (tariff[f"forecast.{least_days}_days"] - 1):
            continue
        weather = history["weather"]
        weather = weather[
            (weather["issued_at"] <= close) & (weather["interval_start"] >= case.day(first).start)
        ]
        known, zones = {"load_history": rows, "weather": weather}, sorted(rows["zone"].unique())
        past = Past.of(known, days_between(first, as_of), zones, case.config.timezone, tariff)
        model, days = train(past, len(past.days) - 2)
        if days.any():
            digest = Artifact({f"input_{name}": table for name, table in known.items()}).version
            return model, pd.DataFrame(
                {"zone": zones, "known_at": close, "days": days, "history_hash": digest}
            )
    return None


def backtest(case: Case, first: date, last: date) -> pd.DataFrame:
    """Walk forward: each day's forecast as it would have been made at its bid close."""
    reach = history_days(case) + (last - first.replace(day=1)).days
    history, parts, found = forecast_inputs(case, case.day(last), reach), [], None
    for day in days_between(first, last):
        month_close = bid_close(case, case.day(day.replace(day=1)))
        if found is None or found[1]["known_at"].iloc[0] != month_close:
            if (found := trained_for(case, history, day)) is None:
                raise BadInput(f"the case has too little actual_load before {day} to forecast it")
            dates = span(day, min(last, day + timedelta(days=31)))
            past = Past.of(history, dates, found[0].zones, case.config.timezone, case.tariff)
            forecast = found[0].predict(past, np.arange(LAG_DAYS, len(dates)))
        mw = forecast[dates.index(day) - LAG_DAYS]
        parts.append(by_hour(mw, found[0].zones, case.day(day), "model"))
    return stacked(parts)[["zone", "interval_start", "mw"]]


def _model(context: Context) -> Tables:
    """Another day of the month may already hold it; it is then copied, not trained again."""
    case, day = context.case, context.date
    if "input_load_history" not in context.upstream["da_inputs"]:
        return {}
    month_close = bid_close(case, case.day(day.replace(day=1)))
    versions = {name: version for _, name, version in software()}
    for other in context.lake.days("forecast_model"):
        held = (
            context.lake.read("forecast_model", other) if other.startswith(month_of(day)) else None
        )
        if other >= str(day) or held is None or held.hashes("version") != versions:
            continue
        if (held["forecast_training"]["known_at"] == month_close).any() and not held.altered():
            return {name: held[name] for name in ("forecast_model", "forecast_training")}
    history = forecast_inputs(case, context.day, history_days(case) + day.day)
    if (found := trained_for(case, history, day)) is None:
        return {}
    return {"forecast_model": found[0].table(), "forecast_training": found[1]}


def _forecast(context: Context) -> Made:
    yield "forecast_model", _model(context)
    zones = list(context.table("forecast_training")["zone"])
    model = Model.of(context.table("forecast_model"), zones) if zones else None
    inputs, bids = context.inputs("da_inputs"), context.table("valid_load_bids")
    yield "load_forecast", load_forecast(inputs, model, bids)


LOAD_FORECAST = Step(
    "load_forecast",
    "forecast",
    "day-ahead",
    (
        Asset(
            "forecast_model",
            "The load model, trained again each month; empty if the case has a forecast (LF-3).",
            "forecast_training",
            after=("da_inputs",),
        ),
        Asset(
            "load_forecast",
            "Hourly zonal load for seven days: the case's own forecast, or the model's (LF-1).",
            "load_forecast",
            after=("da_inputs", "bid_close", "forecast_model"),
        ),
    ),
    _forecast,
)

STEPS = (LOAD_FORECAST,)
