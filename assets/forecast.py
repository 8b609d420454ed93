"""The load forecast, due by 08:00, and the model behind it."""

from collections.abc import Iterator
from datetime import date, timedelta

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import bid_close, forecast_inputs, history_days, weather_close
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.software import is_other_software
from bidtobill.formats.lake.step import Asset, Recall, Step
from bidtobill.formats.lake.store import Artifact, Stored
from bidtobill.market.clock import days_between
from bidtobill.market.schema import Tables
from bidtobill.solvers.forecast.features import Past
from bidtobill.solvers.forecast.model import WHOLE_YEAR_DAYS, Model, train
from bidtobill.solvers.forecast.tables import load_forecast


def _training_days(case: Case, day: date) -> list[tuple[date, int]]:
    """When the day's model may have been trained, each with the days of history that it takes.

    It is trained monthly on over a year of history, weekly on less, and daily on very little.
    """
    return [
        (day.replace(day=1), WHOLE_YEAR_DAYS),
        (day - timedelta(days=(day.day - 1) % 7), case.tariff["forecast.monthly_from_days"]),
        (day, case.tariff["forecast.least_history_days"]),
    ]


def is_model_for(case: Case, training: pd.DataFrame, day: date) -> bool:
    """Whether a model that was trained for another day of the month is this day's too."""
    return len(training) > 0 and any(
        training["days"].max() >= least_days
        and training["known_at"].iloc[0] == weather_close(case, case.day(as_of))
        for as_of, least_days in _training_days(case, day)[:2]
    )


def _histories(case: Case, history: Tables, day: date) -> Iterator[tuple[date, Tables]]:
    """`history` may run past the day: nothing in it that was not known by then is used."""
    load = history["load_history"]
    for as_of, least_days in _training_days(case, day):
        close, known_at = bid_close(case, case.day(as_of)), weather_close(case, case.day(as_of))
        first = case.day(as_of - timedelta(days=history_days(case))).start
        rows = load[load["interval_start"].between(first, close, "left")]
        if rows["interval_start"].nunique() >= 24 * (least_days - 1):
            known = {"load_history": rows}
            for name in (name for name in history if name.endswith("weather")):
                own = history[name]
                own = own[(own["issued_at"] <= known_at) & (own["interval_start"] >= first)]
                known |= {name: own} if len(own) or name == "weather" else {}
            yield as_of, known


def _as_stored(known: Tables) -> Tables:
    return {f"input_{name}": table for name, table in known.items()}


def trained_for(case: Case, history: Tables, day: date) -> tuple[Model, pd.DataFrame] | None:
    for as_of, known in _histories(case, history, day):
        span = days_between(as_of - timedelta(days=history_days(case)), as_of)
        zones = sorted(known["load_history"]["zone"].unique())
        past = Past.of(known, span, zones, case.config, case.tariff)
        model, days = train(past, len(past.days) - 2)
        if days.any():
            close = weather_close(case, case.day(as_of))
            digest = Artifact(_as_stored(known)).version
            return model, pd.DataFrame(
                {"zone": zones, "known_at": close, "days": days, "history_hash": digest}
            )
    return None


def _history(context: Context) -> Tables:
    if "input_load_history" not in context.of("da_inputs"):
        return {}
    case = context.case
    return forecast_inputs(case, context.day, history_days(case) + context.date.day)


def _learnt_from(context: Context) -> Tables:
    history = context.shared(_history)
    usable = _histories(context.case, history, context.date) if history else ()
    return next((_as_stored(known) for _, known in usable), {})


def _history_hash(stored: Stored) -> str | None:
    return next(iter(stored["forecast_training"]["history_hash"]), None)


def _unrecorded_hash(stored: Stored) -> str | None:
    """The first release trained monthly on a short history too, so its hash is of other days."""
    training = stored["forecast_training"]
    week_before = pd.Timestamp(stored.key, tz="UTC") - timedelta(days=7)
    is_outdated = (training["known_at"] < week_before) & (training["days"].max() < WHOLE_YEAR_DAYS)
    return None if is_outdated.any() else _history_hash(stored)


_HISTORY = Recall("forecast_history", _learnt_from, from_case=True, unrecorded=_unrecorded_hash)


def _model(context: Context) -> Tables:
    """Another day of the month may already hold it; it is then copied, not trained again."""
    case, day = context.case, context.date
    if not (history := context.shared(_history)):
        return {}
    digest = context.recalled(_HISTORY)
    for other in days_between(day.replace(day=1), day)[:-1]:
        held = context.earlier("forecast_model").on(other)
        if held is None or is_other_software(held) or held.altered():
            continue
        if is_model_for(case, held["forecast_training"], day) and _history_hash(held) == digest:
            return {name: held[name] for name in ("forecast_model", "forecast_training")}
    if (found := trained_for(case, history, day)) is None:
        return {}
    return {"forecast_model": found[0].table(), "forecast_training": found[1]}


def _forecast(context: Context) -> Tables:
    zones = list(context.table("forecast_training")["zone"])
    model = Model.of(context.table("forecast_model"), zones) if zones else None
    bids = context.tables("valid_load_bids", "valid_transactions")
    return load_forecast(context.inputs("da_inputs"), model, bids)


FORECAST_MODEL = Asset(
    "forecast_model",
    "The load model, trained again each month or week; empty if the case has a forecast (LF-3).",
    _model,
    makes=("forecast_training", "forecast_model"),
    reads=("da_inputs",),
    looks_back_at=("forecast_model",),
    recalls=(_HISTORY,),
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
