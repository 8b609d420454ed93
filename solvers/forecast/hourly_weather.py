"""LF-5: what hourly weather says beyond the day's high and low."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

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

    def changes(self, at: Ints) -> Floats:
        """Each observed term against the same hour of the week before; zero where unknown."""
        return np.nan_to_num(_spread(self.observed[at]) - self._usual[at])

    def effects(self, per_hour: Floats) -> tuple[Floats, Floats]:
        """`[day, zone, hour]`: the logarithm of their effect on load, as forecast and as observed.

        `per_hour` is `[zone, term]`. An hour that is unknown is like those of the week before.
        """
        forecast, observed = (
            np.einsum(
                "dzht,zt->dzh", np.nan_to_num(np.where(np.isnan(t), self._usual, t)), per_hour
            )
            for t in map(_spread, (self.forecast, self.observed))
        )
        return forecast, observed

    @cached_property
    def _usual(self) -> Floats:
        terms = _spread(self.observed)
        total, count = np.zeros((2, *terms.shape))
        for lag in _LAGS:
            total[lag:] += np.nan_to_num(terms[:-lag])
            count[lag:] += np.isfinite(terms[:-lag])
        return total / np.where(count > 0, count, np.nan)


def _spread(terms: Floats) -> Floats:
    """The daily models have the day's degrees, so only their spread over its hours counts here."""
    degrees = terms[..., :2]
    return np.concatenate([degrees - known_mean(degrees, 2)[:, :, None], terms[..., 2:]], axis=3)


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
