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
_HALF_LIFE_DAYS = 5.0
_LATEST_DAY_SHARE = 0.75
# The rest of a day's swing is put down to the hour of the clock.
_SLOPE_SHARE = 0.75
_USUAL_SLOPE, _STEEPEST = 0.07, 0.2
_LEAST_PRICE = 2.0
_DEAREST = 900.0


@dataclass(frozen=True)
class Curve:
    """A price is `level` x exp(`slope` x GW of thermal supply), with a level by hour and area."""

    level: pd.DataFrame
    slope: float

    def price(self, hours: pd.DatetimeIndex, areas: list[str], position_mw: Floats) -> Floats:
        """`[hour, unit]`, for units in these areas and at these places in the merit order."""
        level = self.level.loc[hours.tz_convert(TIMEZONE).hour, areas].to_numpy()
        return (level * np.exp(self.slope * position_mw / 1000)).clip(0, _DEAREST)


def usual_curve(price: float, at_mw: float) -> Curve:
    level = price * np.exp(-_USUAL_SLOPE * at_mw / 1000)
    return Curve(pd.DataFrame(level, range(24), [*AREAS, STATE]), _USUAL_SLOPE)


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
            curves[day] = _fitted(logs[earlier].set_axis(priced[earlier].hour), gw, age)
    return curves


def _fitted(logs: pd.DataFrame, gw: Floats, age_days: np.ndarray) -> Curve:
    """`logs` is by hour of the clock and area.

    The slope comes from the swings within each day, so that fuel's moves do not tilt it.
    """
    points = pd.DataFrame({"gw": gw, "log": logs[STATE].to_numpy()})
    swing = points - points.groupby(age_days).transform("mean")
    weight = 0.5 ** (age_days / _HALF_LIFE_DAYS)
    # One hour that swings by a GW at the usual slope keeps the fit defined.
    slope = ((weight * swing["gw"] * swing["log"]).sum() + _USUAL_SLOPE) / (
        (weight * swing["gw"] ** 2).sum() + 1
    )
    slope = float(np.clip(_SLOPE_SHARE * slope, _USUAL_SLOPE / 10, _STEEPEST))
    levels = logs.sub(slope * gw, axis=0)
    daily = levels.groupby(age_days).transform("mean")
    shape = (levels - daily).mul(weight, axis=0).groupby(level=0).sum()
    shape = shape.div(pd.Series(weight, logs.index).groupby(level=0).sum(), axis=0)
    latest, usual = levels[age_days == age_days.min()].mean(), np.average(levels, 0, weight)
    level = _LATEST_DAY_SHARE * latest + (1 - _LATEST_DAY_SHARE) * usual
    return Curve(np.exp(shape.reindex(range(24), fill_value=0) + level), slope)


def _thermal_need_mw(series: Series, loss_factor: float) -> pd.Series:
    """What is bid for in each hour, less imports and the output that is taken as it was."""
    if not len(bids := series.load_bids(loss_factor)):
        return pd.Series()
    taken = bids["mw"].mask(bids["kind"] == "virtual_supply", -bids["mw"])
    given = series.fuel_mix.reindex(columns=AS_THEY_RAN).sum(axis=1)
    need = taken.groupby(bids["interval_start"]).sum() - given - series.interchange.sum(axis=1)
    return need.dropna()
