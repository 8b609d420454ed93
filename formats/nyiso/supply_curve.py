"""The level and slope of thermal offers, inferred from the published prices of earlier days."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso.names import ZONE_OF_LETTER
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.series import Series
from bidtobill.market.arrays import Floats

LOOK_BACK_DAYS = 14
# Zones that share a gas price, by NYgrid's names.
AREAS = {"A2E": "ABCDE", "F2I": "FGHI", "J": "J", "K": "K"}
STATE = "state"
AS_THEY_RAN = ("Nuclear", "Hydro", "Wind", "Other Renewables")
# These were chosen on February, March, May and December 2019.
_LEVEL_HALF_LIFE_DAYS = 1.0
_SLOPE_HALF_LIFE_DAYS = 5.0
_USUAL_SLOPE, _STEEPEST = 0.07, 0.2
_LEAST_PRICE = 2.0
_DEAREST = 900.0


@dataclass(frozen=True)
class Curve:
    """An area's price is its `level` x exp(`slope` x the GW of thermal supply past `pivot_gw`)."""

    level: dict[str, float]
    slope: float
    pivot_gw: float

    def price(self, areas: list[str], position_mw: Floats) -> Floats:
        level = np.array([self.level[area] for area in areas])
        return (level * np.exp(self.slope * (position_mw / 1000 - self.pivot_gw))).clip(0, _DEAREST)


def usual_curve(price: float, at_mw: float) -> Curve:
    return Curve(dict.fromkeys([*AREAS, STATE], price), _USUAL_SLOPE, at_mw / 1000)


def inferred_curves(series: Series, days: list[date], loss_factor: float) -> dict[date, Curve]:
    """For each day that has earlier prices. No price of the day itself, or later, is used."""
    prices = series.wide("damlbmp_zone", "h", "lbmp").reindex(columns=list(ZONE_OF_LETTER.values()))
    by_area = {a: prices[[ZONE_OF_LETTER[z] for z in zones]] for a, zones in AREAS.items()}
    means = pd.DataFrame({area: own.mean(axis=1) for area, own in by_area.items()})
    means[STATE] = means.mean(axis=1)
    means = means.apply(lambda own: own.fillna(means[STATE])).dropna()
    logs, need_gw = np.log(means.clip(_LEAST_PRICE)), _thermal_need_mw(series, loss_factor) / 1000
    if not len(logs) or not len(need_gw):
        return {}
    priced, needed = (rows.index.tz_convert(TIMEZONE) for rows in (logs, need_gw))
    priced_on, needed_on, curves = priced.date, needed.date, {}
    for day in days:
        earlier = (priced_on < day) & (priced_on >= day - timedelta(days=LOOK_BACK_DAYS))
        if earlier.any() and (own := needed_on == day).any():
            # An earlier day of which only the prices are known is taken to have been like this.
            by_clock = need_gw[own].groupby(needed[own].hour).mean().reindex(priced[earlier].hour)
            gw = need_gw.reindex(logs.index[earlier]).to_numpy()
            gw = np.where(np.isnan(gw), by_clock.fillna(need_gw[own].mean()), gw)
            age = np.array([(day - other).days for other in priced_on[earlier]])
            curves[day] = _fitted(logs[earlier], gw, age)
    return curves


def _fitted(logs: pd.DataFrame, gw: Floats, age_days: np.ndarray) -> Curve:
    """The slope comes from the swings within each day, so that fuel's moves do not tilt it."""
    points = pd.DataFrame({"gw": gw, "log": logs[STATE].to_numpy()})
    swing = points - points.groupby(age_days).transform("mean")
    weight = 0.5 ** (age_days / _SLOPE_HALF_LIFE_DAYS)
    # One hour that swings by a GW at the usual slope keeps the fit defined.
    slope = ((weight * swing["gw"] * swing["log"]).sum() + _USUAL_SLOPE) / (
        (weight * swing["gw"] ** 2).sum() + 1
    )
    weight = 0.5 ** (age_days / _LEVEL_HALF_LIFE_DAYS)
    level = np.exp(np.average(logs, axis=0, weights=weight))
    return Curve(
        dict(zip(logs.columns, level, strict=True)),
        float(np.clip(slope, _USUAL_SLOPE / 10, _STEEPEST)),
        float(np.average(gw, weights=weight)),
    )


def _thermal_need_mw(series: Series, loss_factor: float) -> pd.Series:
    """What is bid for in each hour, less imports and the output that is taken as it was."""
    if not len(bids := series.load_bids(loss_factor)):
        return pd.Series()
    taken = bids["mw"].mask(bids["kind"] == "virtual_supply", -bids["mw"])
    given = series.fuel_mix.reindex(columns=AS_THEY_RAN).sum(axis=1)
    need = taken.groupby(bids["interval_start"]).sum() - given - series.interchange.sum(axis=1)
    return need.dropna()
