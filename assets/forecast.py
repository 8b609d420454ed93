"""The load forecast, due by 08:00, and the model behind it."""

from datetime import date, timedelta

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import bid_close, forecast_inputs, history_days
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.software import software
from bidtobill.formats.lake.step import Asset, Step
from bidtobill.formats.lake.store import Artifact
from bidtobill.market.clock import days_between, month_of
from bidtobill.market.schema import Tables
from bidtobill.solvers.forecast.features import Past
from bidtobill.solvers.forecast.model import Model, train
from bidtobill.solvers.forecast.tables import load_forecast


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


def _model(context: Context) -> Tables:
    """Another day of the month may already hold it; it is then copied, not trained again."""
    case, day = context.case, context.date
    if "input_load_history" not in context.of("da_inputs"):
        return {}
    month_close = bid_close(case, case.day(day.replace(day=1)))
    versions = {name: version for _, name, version in software()}
    earlier = context.earlier("forecast_model")
    for held in (earlier.on(other) for other in earlier.days() if other.startswith(month_of(day))):
        if held is None or held.hashes("version") != versions:
            continue
        if (held["forecast_training"]["known_at"] == month_close).any() and not held.altered():
            return {name: held[name] for name in ("forecast_model", "forecast_training")}
    history = forecast_inputs(case, context.day, history_days(case) + day.day)
    if (found := trained_for(case, history, day)) is None:
        return {}
    return {"forecast_model": found[0].table(), "forecast_training": found[1]}


def _forecast(context: Context) -> Tables:
    zones = list(context.table("forecast_training")["zone"])
    model = Model.of(context.table("forecast_model"), zones) if zones else None
    inputs, bids = context.inputs("da_inputs"), context.table("valid_load_bids")
    return load_forecast(inputs, model, bids)


FORECAST_MODEL = Asset(
    "forecast_model",
    "The load model, trained again each month; empty if the case has a forecast (LF-3).",
    _model,
    makes=("forecast_training", "forecast_model"),
    reads=("da_inputs",),
    looks_back_at=("forecast_model",),
    reads_case=True,
)
LOAD_FORECAST = Asset(
    "load_forecast",
    "Hourly zonal load for seven days: the case's own forecast, or the model's (LF-1).",
    _forecast,
    makes=("load_forecast", "load_outlook", "notices"),
    reads=("da_inputs", "bid_close", "forecast_model"),
)
STEPS = (Step("load_forecast", "forecast", "day-ahead", (FORECAST_MODEL, LOAD_FORECAST)),)
