"""Forecasting past days as they would have been forecast."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidtobill.assets.forecast import is_model_for, trained_for
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import forecast_inputs, history_days
from bidtobill.market.clock import days_between
from bidtobill.market.errors import BadInput
from bidtobill.market.schema import stacked
from bidtobill.solvers.forecast.features import LAG_DAYS, Past, span
from bidtobill.solvers.forecast.tables import by_hour


def backtest(case: Case, first: date, last: date) -> pd.DataFrame:
    """Walk forward: each day's forecast as it would have been made on the morning before."""
    reach = history_days(case) + (last - first.replace(day=1)).days
    history, parts, found = forecast_inputs(case, case.day(last), reach), [], None
    for day in days_between(first, last):
        if found is None or not is_model_for(case, found[1], day):
            if (found := trained_for(case, history, day)) is None:
                raise BadInput(f"the case has too little actual_load before {day} to forecast it")
            dates = span(day, min(last, day + timedelta(days=31)))
            past = Past.of(history, dates, found[0].zones, case.config, case.tariff)
            forecast = found[0].predict(past, np.arange(LAG_DAYS, len(dates)))
        mw = forecast[dates.index(day) - LAG_DAYS]
        parts.append(by_hour(mw, found[0].zones, case.day(day), "model"))
    return stacked(parts)[["zone", "interval_start", "mw"]]
