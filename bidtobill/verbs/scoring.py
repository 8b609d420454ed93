"""How near our forecasts and prices come to what NYISO published."""

import warnings
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import forecast_inputs
from bidtobill.formats.charts import figure, legend, svg
from bidtobill.formats.files import replacing
from bidtobill.formats.nyiso.names import ZONES
from bidtobill.formats.nyiso.published import Published, spans
from bidtobill.market.clock import days_between
from bidtobill.market.errors import BadInput, OddValue

STATEWIDE = "STATEWIDE"


def forecast_errors(case: Case, forecast: pd.DataFrame, first: date, last: date) -> pd.DataFrame:
    """Hourly MAPE in percent, over the hours that have actual load."""
    ours = forecast.pivot(index="interval_start", columns="zone", values="mw")
    actual = _actual_load(case, first, last).reindex_like(ours)
    forecasts = {"mape": ours}
    if len(rows := Published(case.path).read("isolf", first, last)):
        own_day = (
            rows["at"].dt.tz_convert(case.config.timezone).dt.strftime("%Y%m%d") == rows["file_day"]
        )
        forecasts["nyiso_mape"] = rows[own_day].groupby("at")[list(ZONES)].last().reindex_like(ours)
    errors = {
        name: 100 * (_with_total(mw) / _with_total(actual) - 1).abs().mean()
        for name, mw in forecasts.items()
    }
    return pd.DataFrame(errors).round(2).rename_axis("zone").reset_index()


def price_errors(case: Case, first: date, last: date, chart: Path) -> pd.DataFrame:
    """Day-ahead, by zone and weighted by load. `naive_mae` is that of yesterday's prices."""
    rows = Published(case.path).read("damlbmp_zone", first - timedelta(days=1), last)
    stored = case.lake.rows("da_prices", "pass_5", map(str, days_between(first, last)))
    if not len(stored):
        raise BadInput(f"no day from {first} to {last} has been run")
    ours = stored.query("location_type == 'zone'").pivot(
        index="interval_start", columns="location", values="lbmp"
    )
    if not len(rows) or not ours.index.isin(rows["at"]).any():
        raise BadInput(f"the case has no damlbmp_zone report for {first} to {last}; import it")
    published = rows.groupby(["at", "name"])["lbmp"].last().unstack()
    naive = published.shift(freq="24h").reindex_like(ours)
    _warn_of_days_left_out(case, set(days_between(first, last)), ours, published, naive)
    weights = _actual_load(case, first, last).reindex_like(ours).fillna(1)
    ours, published, naive = (
        prices.assign(
            **{STATEWIDE: (prices * weights).sum(axis=1, skipna=False) / weights.sum(axis=1)}
        )
        for prices in (ours, published.reindex_like(ours), naive)
    )
    _draw(chart, case.config.timezone, ours, published)
    with np.errstate(invalid="ignore", divide="ignore"):
        figures = {
            "ours": ours.where(published.notna()).mean(),
            "published": published.mean(),
            "mae": (ours - published).abs().mean(),
            "bias": (ours - published).mean(),
            "correlation": ours.corrwith(published),
            "naive_mae": (naive - published).abs().mean(),
        }
    return pd.DataFrame(figures).round(2).rename_axis("zone").reset_index()


def _warn_of_days_left_out(
    case: Case, days: set[date], ours: pd.DataFrame, published: pd.DataFrame, naive: pd.DataFrame
) -> None:
    for prices, cause in (
        (ours, "not scored, as not run"),
        (published, "not scored, for want of damlbmp_zone"),
        (naive, "left out of naive_mae, for want of the day before's damlbmp_zone"),
    ):
        hours = pd.DatetimeIndex(prices.dropna(how="all").index)
        if lacking := days - set(hours.tz_convert(case.config.timezone).date):
            warnings.warn(f"{cause}: {spans(lacking)}", OddValue, stacklevel=4)
        days = days - lacking


def _actual_load(case: Case, first: date, last: date) -> pd.DataFrame:
    rows = forecast_inputs(case, case.day(last).plus(2), (last - first).days + 2)["load_history"]
    return rows.pivot(index="interval_start", columns="zone", values="mw")


def _with_total(mw: pd.DataFrame) -> pd.DataFrame:
    return mw.assign(**{STATEWIDE: mw.sum(axis=1, skipna=False)})


def _draw(path: Path, timezone: str, ours: pd.DataFrame, published: pd.DataFrame) -> None:
    shown = [name for name in (STATEWIDE, "GENESE", "CAPITL", "N.Y.C.") if name in ours]
    hours = pd.date_range(ours.index[0], ours.index[-1], freq="h")
    with figure("score", 9, 2 * len(shown)) as drawn:
        panels = drawn.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, shown, strict=True):
            for label, prices in (("ours", ours), ("published", published)):
                axes.plot(
                    hours.tz_convert(timezone).tz_localize(None),
                    prices[name].reindex(hours),
                    label=label,
                )
            axes.set(title=name, ylabel="$/MWh")
        legend(drawn, panels[0])
        with replacing(path) as temporary:
            temporary.write_text(svg(drawn), encoding="utf-8")
