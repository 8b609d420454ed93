"""LF-1 to LF-3: what is known of each day when its bids close, as numbers for each zone."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.clock import days_between, is_federal_holiday, is_holiday
from bidtobill.market.config import CaseConfig
from bidtobill.market.inputs import weather_deadline
from bidtobill.market.schema import Tables
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.forecast.hourly_weather import (
    COOLING_F,
    HEATING_F,
    HourlyWeather,
    known_mean,
    zonal,
)

LAG_DAYS = 9
# The last of the daily features give the time of year.
SEASON_FEATURES = 4
_WEATHER = ["high_f", "low_f", "wet_bulb_f"]
_WEATHER_LAGS = (0, 1, 2, 3, 7)
_MILD_F = 60.0
_BENDS_F = np.array([25.0, 40, 52, 62, 70, 77])


@dataclass(frozen=True)
class Past:
    """`load[day, zone, hour of the clock]`, and `weather[lag, day, zone, measure]`.

    The weather is that of `lag` days earlier, as known in time for the day's forecast.
    """

    days: list[date]
    zones: list[str]
    load: Floats
    weather: Floats
    morning_hours: int
    hourly_weather: HourlyWeather | None = None

    @classmethod
    def of(
        cls, tables: Tables, days: list[date], zones: list[str], config: CaseConfig, tariff: Tariff
    ) -> "Past":
        rows, timezone = tables["load_history"], config.timezone
        local = rows["interval_start"].dt.tz_convert(timezone).dt.tz_localize(None)
        by_hour = rows["mw"].groupby([local, rows["zone"]]).mean().unstack()
        clock = pd.date_range(days[0], periods=24 * len(days), freq="h")
        by_hour = (
            by_hour.reindex(index=clock, columns=zones).where(lambda mw: mw > 0).ffill(limit=1)
        )
        load = (
            by_hour.to_numpy(dtype=float).reshape(len(days), 24, len(zones)).swapaxes(1, 2).copy()
        )
        close = pd.Timedelta(f"{tariff['bids.day_ahead_close']}:00")
        deadline = pd.Timedelta(f"{weather_deadline(config.settings, tariff)}:00")
        weather = _known_weather(tables["weather"], days, timezone, deadline)
        stations = sorted(tables["weather"]["station"].unique())
        by_zone = zonal(weather, station_weights(stations, zones, tariff))
        hourly = None
        if (rows := tables.get("hourly_weather")) is not None:
            weights = station_weights(sorted(rows["station"].unique()), zones, tariff)
            hourly = HourlyWeather.of(rows, days, timezone, deadline, weights)
        return cls(days, zones, load, by_zone, close.components.hours, hourly)

    def usual_load(self, at: Ints) -> Floats:
        """For these days, each hour's mean over the last whole week."""
        return known_mean(np.stack([self.load[at - lag] for lag in range(2, LAG_DAYS)], axis=2), 2)

    def rows(self, at: Ints, effect: Floats | float = 0.0) -> tuple[Floats, Floats, Floats]:
        """For these days: daily features, earlier days' hours, and the level that scales both.

        Load is the logarithm of its ratio to that level, the mean of the last whole week.
        That week's load is first rid of the hourly weather's `effect`.
        """
        load = self.load / np.exp(effect)
        lags = np.stack([load[at - lag] for lag in range(2, LAG_DAYS)], axis=2)
        known, typical = np.isfinite(lags), known_mean(lags, 2)
        level = typical.mean(axis=2, keepdims=True)
        lags = np.log(np.where(known, lags, typical[:, :, None]) / level[..., None])
        morning = np.log(self.load[at - 1][..., : self.morning_hours] / level)
        morning = np.where(np.isnan(morning), lags[:, :, 0, : self.morning_hours], morning)
        parts = [
            morning[..., -2:],
            lags[:, :, [0, 1, 5]].mean(axis=3),
            lags[:, :, [0, 5]].max(axis=3),
        ]
        parts += [
            morning[..., -1:] - lags[:, :, 0, self.morning_hours - 1, None],
            *self._weather(at),
        ]
        # The state as a whole says more of the weather to come than one zone's stations do.
        shared = np.concatenate([*parts[:4], *(part[..., :1] for part in parts[4:])], axis=2)
        shared = np.nansum(shared * level, axis=1) / np.nansum(level, axis=1).clip(1e-9)
        parts.append(np.repeat(shared[:, None], len(self.zones), axis=1))
        calendar = np.array([_calendar(self.days[n]) for n in at])
        parts.append(
            np.broadcast_to(calendar[:, None], (len(at), len(self.zones), calendar.shape[1]))
        )
        hourly = [lags[:, :, 0, 1::2], lags[:, :, 5, 1::2], np.log(typical / level)[..., ::2]]
        return np.concatenate(parts, axis=2), np.concatenate(hourly, axis=2), level

    def degree_change(self, at: Ints) -> Floats:
        """`[day, zone, cooling and heating]`: degrees beyond those of the week before."""
        mean = self._filled_weather(at)[..., :2].mean(axis=3)
        degrees = np.stack([mean - COOLING_F, HEATING_F - mean], axis=3).clip(0)
        return 0.7 * degrees[0] + 0.3 * degrees[1] - degrees[2:].mean(axis=0)

    def _filled_weather(self, at: Ints) -> Floats:
        """A day with no weather takes that of the nearest day before it."""
        by_lag = self.weather[:, at].copy()
        for lag in range(len(by_lag) - 2, -1, -1):
            by_lag[lag] = np.where(np.isnan(by_lag[lag]), by_lag[lag + 1], by_lag[lag])
        by_lag[..., 2] = np.where(np.isnan(by_lag[..., 2]), by_lag[..., 1], by_lag[..., 2])
        return np.nan_to_num(by_lag, nan=_MILD_F)

    def _weather(self, at: Ints) -> list[Floats]:
        by_lag = self._filled_weather(at)
        mean = by_lag[..., :2].mean(axis=3, keepdims=True)
        bent = np.concatenate([mean, np.maximum(mean - _BENDS_F, 0)], axis=3)
        humid = np.maximum(by_lag[..., 2:] - 62, 0)
        spread = by_lag[..., :1] - by_lag[..., 1:2]
        hot = np.maximum(mean - 62, 0)
        parts = [
            *bent[:3],
            *bent[3:, :, :, ::4],
            *humid[:3],
            spread[0],
            spread[2],
            by_lag[0, ..., 2:],
        ]
        return [part / 10 for part in (*parts, hot[0] * spread[0] / 10, hot[0] * hot[1] / 10)]


def station_weights(stations: list[str], zones: list[str], tariff: Tariff) -> Floats:
    """LF-2: `[zone, station]`. A zone that the table lacks has its own station, else them all."""
    weights = np.array(
        [
            [tariff.values.get(f"forecast.station_weights.{z}.{s}", 0) for s in stations]
            for z in zones
        ]
    ).reshape(len(zones), len(stations))
    own = np.array(zones, dtype=object)[:, None] == np.array(stations, dtype=object)
    weights = np.where(own.any(axis=1, keepdims=True), own, weights)
    return np.where(weights.any(axis=1, keepdims=True), weights, 1.0)


def span(first: date, last: date) -> list[date]:
    """These days, and the earlier ones that their features need."""
    return days_between(first - timedelta(days=LAG_DAYS), last)


def _known_weather(
    rows: pd.DataFrame, days: list[date], timezone: str, close: pd.Timedelta
) -> Floats:
    station, stations = pd.factorize(rows["station"], sort=True)
    known = np.full((len(_WEATHER_LAGS), len(days), len(stations), len(_WEATHER)), np.nan)
    midnight = pd.Timestamp(days[0])
    about, issued = (
        rows[c].dt.tz_convert(timezone).dt.tz_localize(None)
        for c in ("interval_start", "issued_at")
    )
    day = (about - midnight).dt.days.to_numpy()
    usable_from = np.ceil((issued - midnight - close) / pd.Timedelta(days=1)).to_numpy() + 1
    order, values = (
        np.argsort(issued.to_numpy(), kind="stable"),
        rows[_WEATHER].to_numpy(dtype=float),
    )
    for n, lag in enumerate(_WEATHER_LAGS):
        kept = order[
            ((day + lag >= usable_from) & (day + lag >= 0) & (day + lag < len(days)))[order]
        ]
        known[n, day[kept] + lag, station[kept]] = values[kept]
    return known


def _calendar(day: date) -> list[float]:
    """Day type, holidays on and around the day and its lags, and the season."""
    around = [is_holiday(day + timedelta(days=n)) for n in (0, -1, 1, -2, -7)]
    weekday = 6 if around[0] else day.weekday()
    year_end = (day.month, day.day) >= (12, 24)
    is_minor = is_federal_holiday(day) and not around[0]
    turn = 2 * np.pi * day.timetuple().tm_yday / 365.25
    season = [wave(n * turn) for n in (1, 2) for wave in (np.sin, np.cos)]
    return [*(np.arange(7) == weekday), *around, year_end, is_minor, *season]
