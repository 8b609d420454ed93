"""The level and slope of thermal offers, inferred from the published prices of earlier days."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso.expected import LOOK_BACK_DAYS, History, net_bid_mw
from bidtobill.formats.nyiso.names import ZONES
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.series import Series
from bidtobill.market.arrays import Floats

AS_THEY_RAN = ("Nuclear", "Hydro", "Wind", "Other Renewables")
_HALF_LIFE_DAYS = 5.0
# The rest of a day's swing is put down to the hour of the clock.
_SLOPE_SHARE = 0.75
USUAL_SLOPE, _STEEPEST = 0.07, 0.2
_LEAST_PRICE = 2.0
_DEAREST = 900.0


@dataclass(frozen=True)
class Curves:
    """By hour, for the days that have earlier prices. `slope` is per GW of thermal supply."""

    expected: pd.DataFrame
    slope: pd.Series
    need_mw: pd.Series

    @property
    def hours(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.expected.index)

    def at(self, hours: pd.DatetimeIndex) -> "Curves":
        return Curves(self.expected.loc[hours], self.slope.loc[hours], self.need_mw.loc[hours])


def along(price: Floats, slope: Floats, beyond_mw: Floats) -> Floats:
    """The price of supply that lies this far beyond the MW for which `price` is expected."""
    return (price * np.exp((slope * beyond_mw / 1000).clip(max=10))).clip(0, _DEAREST)


def inferred_curves(series: Series, hours: pd.DatetimeIndex, loss_factor: float) -> Curves:
    """No price of a day itself, or later, is used for it."""
    history, need_mw = History(series), thermal_need_mw(series, loss_factor)
    hours = hours[hours.isin(need_mw.index)]
    local, swings = hours.tz_convert(TIMEZONE), _swings(series, need_mw)
    expected, slope = pd.DataFrame(np.nan, hours, ZONES), pd.Series(np.nan, hours)
    for day, own in pd.Series(range(len(hours))).groupby(local.date).indices.items():
        if (prices := history.expected(day)) is not None:
            expected.iloc[own] = prices.to_numpy()[local.hour[own]]
            ages = np.arange(1, LOOK_BACK_DAYS + 1)
            earlier = swings.reindex([day - timedelta(days=int(age)) for age in ages], fill_value=0)
            both, of_need = 0.5 ** (ages / _HALF_LIFE_DAYS) @ earlier.to_numpy()
            # One hour that swings by a GW at the usual slope keeps the fit defined.
            fitted = _SLOPE_SHARE * (both + USUAL_SLOPE) / (of_need + 1)
            slope.iloc[own] = np.clip(fitted, USUAL_SLOPE / 10, _STEEPEST)
    slope = slope.dropna()
    return Curves(expected.loc[slope.index], slope, need_mw.reindex(slope.index))


def _swings(series: Series, need_mw: pd.Series) -> pd.DataFrame:
    """By day, the sums that fit a slope to its own swings, which fuel's moves do not tilt."""
    prices = series.wide("damlbmp_zone", "h", "lbmp").reindex(columns=ZONES).mean(axis=1)
    points = pd.DataFrame({"gw": need_mw / 1000, "log": np.log(prices.clip(_LEAST_PRICE))}).dropna()
    days = pd.DatetimeIndex(points.index, tz="UTC").tz_convert(TIMEZONE).date
    swing = points - points.groupby(days).transform("mean")
    return swing[["log", "gw"]].mul(swing["gw"], axis=0).groupby(days).sum()


def thermal_need_mw(series: Series, loss_factor: float) -> pd.Series:
    """What is bid for in each hour, less imports and the output that is taken as it was."""
    if not len(bids := series.load_bids(loss_factor)):
        return pd.Series(index=pd.DatetimeIndex([], tz="UTC").as_unit("us"), dtype=float)
    given = series.fuel_mix.reindex(columns=AS_THEY_RAN).sum(axis=1)
    taken = net_bid_mw(bids).groupby(bids["interval_start"]).sum()
    return (taken - given - series.interchange.sum(axis=1)).dropna()
