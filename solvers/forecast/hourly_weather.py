"""LF-5: what hourly weather says beyond the day's high and low."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints

_MEASURES = ["temperature_f", "dew_point_f", "cloud_percent", "wind_mph"]
COOLING_F, HEATING_F = 63.0, 55.0
_HUMID_F = 55.0
# The week that a forecast knows whole.
_LAGS = range(2, 9)


@dataclass(frozen=True)
class HourlyWeather:
    """`[day, zone, hour of the clock, term]`: as forecast in time for the day, and as known for
    the day after next."""

    forecast: Floats
    observed: Floats

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        days: list[date],
        timezone: str,
        deadline: pd.Timedelta,
        weights: Floats,
    ) -> "HourlyWeather":
        """`weights` are `[zone, station]`, with the stations in order of name."""
        rows, midnight = rows.sort_values("issued_at", kind="stable"), pd.Timestamp(days[0])
        station, stations = pd.factorize(rows["station"], sort=True)
        about, issued = (
            rows[c].dt.tz_convert(timezone).dt.tz_localize(None) - midnight
            for c in ("interval_start", "issued_at")
        )
        day, hour = np.divmod((about // pd.Timedelta(hours=1)).to_numpy(), 24)
        usable_from = np.ceil((issued - deadline) / pd.Timedelta(days=1)).to_numpy() + 1
        terms = _terms(rows[_MEASURES].to_numpy(dtype=float))

        def known(lag: int) -> Floats:
            kept = (day + lag >= usable_from) & (day >= 0) & (day < len(days))
            values = np.full((len(days), 24, len(stations), terms.shape[1]), np.nan)
            values[day[kept], hour[kept], station[kept]] = terms[kept]
            return zonal(values, weights).swapaxes(1, 2)

        return cls(known(0), known(_LAGS[0]))

    def changes(self, at: Ints, observed: bool = False) -> Floats:
        """Each term against the same hour of the week before; zero where either is unknown.

        The daily models have the day's degrees, so only their spread over its hours counts here.
        """
        usual = known_mean(np.stack([self.observed[at - lag] for lag in _LAGS]), 0)
        change = (self.observed if observed else self.forecast)[at] - usual
        change[..., :2] -= known_mean(change[..., :2], 2)[:, :, None]
        return np.nan_to_num(change)


def zonal(by_station: Floats, weights: Floats) -> Floats:
    """The weighted mean over the last axis but one, normalized over the stations that report."""
    total = weights @ np.isfinite(by_station)
    return weights @ np.nan_to_num(by_station) / np.where(total > 0, total, np.nan)


def known_mean(values: Floats, axis: int) -> Floats:
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def _terms(measures: Floats) -> Floats:
    """Cooling, heating, humidity, cloud and wind. The last two act apart in warmth and in cold."""
    temperature, dew_point, cloud, wind = measures.T
    is_warm = temperature > (COOLING_F + HEATING_F) / 2
    degrees = np.maximum(
        [temperature - COOLING_F, HEATING_F - temperature, dew_point - _HUMID_F], 0
    )
    skies = [value * season for value in (cloud / 10, wind) for season in (is_warm, ~is_warm)]
    return np.column_stack([*degrees, *skies])
