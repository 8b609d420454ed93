"""A day's expected prices, from the published ones of earlier days and how the day differs.

The logarithm of a zone's price departs from its recent mean by a weighted sum of terms. The weights
are in `price_weights.csv`; `python -m benchmarks.price_weights` fits them.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso.names import ZONES
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.series import Series
from bidtobill.market.arrays import Floats

LOOK_BACK_DAYS = 14
_HALF_LIFE_DAYS = 4.0
# Prices are raised by this share of their recent mean, so that one near zero has a logarithm.
_OFFSET_SHARE = 0.6
_LEAST_PRICE = 1.0
# The most that a logarithm may depart from its mean, however odd the day.
_FURTHEST = 1.0
_NORTHERN_PROXIES = ["H Q", "O H"]
_EVENING = slice(20, 24)


@dataclass(frozen=True)
class Terms:
    """For one day. The arrays are `[hour of the clock, zone]`."""

    offset: float
    usual: Floats
    by_name: dict[str, Floats]

    def logarithm(self, prices: Floats) -> Floats:
        return _logarithm(prices, self.offset)


@dataclass(frozen=True)
class History:
    series: Series

    def expected(self, day: date) -> pd.DataFrame | None:
        """Hours of the clock by zones; None with no earlier price. The day's own are not read."""
        if (terms := self.terms(day)) is None:
            return None
        weights = price_weights()
        moved = sum(weights.loc[name].to_numpy() * term for name, term in terms.by_name.items())
        prices = np.exp(terms.usual + np.clip(moved, -_FURTHEST, _FURTHEST)) - terms.offset
        return pd.DataFrame(prices.clip(_LEAST_PRICE), columns=ZONES)

    def terms(self, day: date) -> Terms | None:
        ages = np.arange(1, LOOK_BACK_DAYS + 1)
        ages = ages[[day - timedelta(days=int(age)) in self.prices for age in ages]]
        if not len(ages):
            return None
        earlier = [day - timedelta(days=int(age)) for age in ages]
        prices = np.array([self.prices[other] for other in earlier])
        offset = _OFFSET_SHARE * max(recent_mean(prices, ages).mean(), _LEAST_PRICE)
        logs = _logarithm(prices, offset)
        usual = recent_mean(logs, ages)
        latest, state = logs[0] - usual, (logs[0] - usual).mean(axis=1, keepdims=True)
        terms = {
            "latest": latest,
            "latest_mean": latest.mean(axis=0),
            "state": state,
            "state_mean": state.mean(),
            "state_evening": state[_EVENING].mean(),
            "second_mean": (logs[min(1, len(logs) - 1)] - usual).mean(axis=0),
            "recent_mean": (recent_mean(logs, ages, 1.2) - usual).mean(axis=0),
            "longer": recent_mean(logs, ages, 12) - usual,
        }
        for name, days in self._causes_gw.items():
            # An earlier day of which only the prices are known is taken to have been like this.
            today = days.get(day, np.zeros((24, 1)))
            then = np.array([days.get(other, today) if day in days else today for other in earlier])
            for when, gw in (("", today), ("latest_", then[0])):
                terms[when + name] = apart = gw - recent_mean(then, ages)
                terms[f"{when}{name}_mean"] = apart.mean()
        for number, name in ((6, "saturday"), (7, "sunday"), (1, "monday"), (2, "tuesday")):
            terms[name] = float(day.isoweekday() == number)
        return Terms(offset, usual, {n: np.broadcast_to(t, usual.shape) for n, t in terms.items()})

    @cached_property
    def prices(self) -> dict[date, Floats]:
        wide = self.series.wide("damlbmp_zone", "h", "lbmp").reindex(columns=ZONES)
        return by_day(wide.apply(lambda own: own.fillna(wide.mean(axis=1))))

    @cached_property
    def _causes_gw(self) -> dict[str, dict[date, Floats]]:
        series, bids = self.series, self.series.load_bids(0)
        mix = series.fuel_mix.reindex(columns=["Nuclear", "Hydro", "Wind"])
        is_northern = series.interchange.columns.isin(_NORTHERN_PROXIES)
        causes = {
            "load": net_bid_mw(bids).groupby(bids["interval_start"]).sum() if len(bids) else None,
            **{name.lower(): mw for name, mw in mix.items()},
            "northern_imports": series.interchange.loc[:, is_northern].sum(axis=1),
            "other_imports": series.interchange.loc[:, ~is_northern].sum(axis=1),
            "central_east": series.limits().get("CENTRAL EAST - VC"),
        }
        return {n: {} if mw is None else by_day(mw.to_frame() / 1000) for n, mw in causes.items()}


def net_bid_mw(bids: pd.DataFrame) -> pd.Series:
    return bids["mw"].mask(bids["kind"] == "virtual_supply", -bids["mw"])


@cache
def price_weights() -> pd.DataFrame:
    """Terms by zones."""
    with (files("bidtobill.formats.nyiso") / "price_weights.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col="term")[list(ZONES)]


def by_day(hourly: pd.DataFrame) -> dict[date, Floats]:
    """`[hour of the clock, column]`. An hour that a day lacks is as the one before it."""
    if not len(hourly := hourly.dropna()):
        return {}
    local = pd.DatetimeIndex(hourly.index).tz_convert(TIMEZONE)
    means = hourly.groupby([local.date, local.hour]).mean()
    days = means.index.unique(0)
    whole = means.reindex(pd.MultiIndex.from_product([days, range(24)]))
    whole = whole.groupby(level=0).ffill().groupby(level=0).bfill()
    return dict(zip(days, whole.to_numpy().reshape(len(days), 24, -1), strict=True))


def recent_mean(
    days: Floats, age_days: np.ndarray, half_life_days: float = _HALF_LIFE_DAYS
) -> Floats:
    return np.average(days, axis=0, weights=0.5 ** (age_days / half_life_days))


def _logarithm(prices: Floats, offset: float) -> Floats:
    return np.log(np.maximum(prices + offset, offset / 2))
