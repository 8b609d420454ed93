"""LF-4: the 5-minute forecast of load, wind and sun, which learns as the days go by."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats, Ints, Names, after, before
from bidtobill.market.clock import INTERVAL_S, INTERVALS_PER_HOUR
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.real_time.saved import Carried

_SLOTS = 24 * INTERVALS_PER_HOUR
_INTERVAL_MIN = INTERVAL_S / 60


@dataclass(frozen=True)
class Series:
    """Things of one kind, by `[row, interval]`. `actual_mw` may be read only as time passes."""

    names: Names
    hourly_mw: Floats  # the day-ahead value of the interval's hour
    shape_mw: Floats
    actual_mw: Floats
    first: int  # the first interval's number, counted from 1970


class Learner:
    """forecast = the last value + a x the day-ahead shape's change + b x the profile's change

    The profile is how far recent days strayed from their shapes at each time of day. `a` and `b`
    are fitted by least squares to the changes seen so far, starting from 1 and 0. What has been
    seen to move only on the hour has the hourly values themselves for its shape.
    """

    def __init__(self, series: Series, tariff: Tariff, saved: Mapping[str, Any] | None) -> None:
        self.tariff = tariff
        self._lead = round(tariff["short_forecast.lead_min"] / _INTERVAL_MIN)
        # By time of day: its last interval's number, total, shape and profile; and the new profile.
        self._seen = np.full((_SLOTS, 4), np.nan)
        self._profile_mw = np.full(_SLOTS, np.nan)
        self._moments = np.zeros((2, 3))
        self._last = -1
        self._last_mw = np.full((len(series.names), 2), np.nan)
        # Within hours: how often the smooth shape has moved, and how often the real thing has.
        self._moves = np.zeros(2)
        if saved:
            self._moves = saved["moves"]
            self._seen, self._profile_mw = saved["seen"], saved["profile_mw"]
            self._moments, self._last = saved["moments"], saved["last"]
            self._last_mw = Carried.of(series.names, saved["names"]).by_row(
                saved["last_mw"], np.nan
            )
        self.take_up(series)

    def take_up(self, series: Series) -> None:
        self.series, self._peak_mw = series, np.abs(series.shape_mw).max(axis=1, initial=0)
        self._fit()

    def saved(self) -> dict[str, Any]:
        return {
            "names": self.series.names,
            "seen": self._seen,
            "profile_mw": self._profile_mw,
            "moments": self._moments,
            "moves": self._moves,
            "last": self._last,
            "last_mw": self._last_mw,
        }

    @property
    def has_observed(self) -> bool:
        return self._last >= 0

    def observe(self, interval: int) -> None:
        series, number = self.series, self.series.first + interval
        if number == self._last or not len(series.names):
            return
        self._last, slot = number, number % _SLOTS
        if interval % INTERVALS_PER_HOUR:
            steps = (
                mw[:, interval] - mw[:, interval - 1] for mw in (series.shape_mw, series.actual_mw)
            )
            moved = [(np.abs(mw) > NEGLIGIBLE_MW).any() for mw in steps]
            self._moves = self._moves * self.tariff["short_forecast.memory"] + moved
        self._last_mw = np.column_stack(
            [series.actual_mw[:, interval], self._shape_mw[:, interval]]
        )
        (total, shape), profile = self._last_mw.sum(axis=0), self._profile_mw[slot]
        self._seen[slot] = number, total, shape, 0.0 if np.isnan(profile) else profile
        weight = self.tariff["short_forecast.profile_weight"]
        error = total - shape
        self._profile_mw[slot] = (
            error if np.isnan(profile) else profile + weight * (error - profile)
        )
        lead, rise, *causes = self._seen[slot] - self._seen[(number - self._lead) % _SLOTS]
        if lead == self._lead:
            self._moments *= self.tariff["short_forecast.memory"]
            self._moments += np.outer(causes, [*causes, rise - causes[0]])
            self._fit()

    def forecast(self, intervals: Ints) -> Floats:
        """`[row, point]`, from what has been observed."""
        shape = self._shape_mw[:, intervals]
        if not self.has_observed:
            return shape
        numbers, (last_mw, last_shape) = self.series.first + intervals, self._last_mw.T[:, :, None]
        # The weights are fitted for the near future. Further off, the day-ahead shape knows best.
        near_min, far_min = (
            self.tariff[f"short_forecast.{n}_min"] for n in ("lead", "trust_after")
        )
        lead_min = (numbers - self._last) * _INTERVAL_MIN
        of_shape = np.interp(lead_min, [near_min, far_min], [self._weights[0], 1])
        profile = self._profile_mw[numbers % _SLOTS]
        profile = np.where(np.isnan(profile), 0, profile) - self._seen[self._last % _SLOTS, 3]
        share = self._peak_mw[:, None] / max(self._peak_mw.sum(), 1e-9)
        mw = last_mw + of_shape * (shape - last_shape) + self._weights[1] * share * profile
        return np.where(np.isnan(mw), shape, np.maximum(mw, np.minimum(last_mw, 0)))

    @property
    def _shape_mw(self) -> Floats:
        expected, seen = self._moves
        return self.series.hourly_mw if 2 * seen <= expected else self.series.shape_mw

    def _fit(self) -> None:
        prior = max(self.tariff["short_forecast.prior"] * self._peak_mw.sum(), 1e-3) ** 2
        (a, b, one), (c, d, other) = self._moments + prior * np.eye(2, 3)
        moved = np.array([d * one - b * other, a * other - c * one]) / (a * d - b * c)
        self._weights = (moved + np.array([1, 0])).clip(0, 1)


def hourly_shape(hourly_mw: Floats) -> Floats:
    """`[row, interval]`: straight lines between the middles of the hours."""
    hours = hourly_mw.shape[1]
    middles, at = (np.arange(hours) + 0.5) * INTERVALS_PER_HOUR - 0.5, hours * INTERVALS_PER_HOUR
    return np.array([np.interp(np.arange(at), middles, row) for row in hourly_mw]).reshape(-1, at)


def daylight_shape(hourly_mw: Floats) -> Floats:
    """The same, but with nothing in dark hours. The first and last lit hours keep their energy."""
    shape = hourly_shape(hourly_mw).reshape(*hourly_mw.shape, INTERVALS_PER_HOUR)
    through = (np.arange(INTERVALS_PER_HOUR) + 0.5) / INTERVALS_PER_HOUR
    for dark, lit, towards_noon in (
        (before(hourly_mw), after(hourly_mw), through),
        (after(hourly_mw), before(hourly_mw), 1 - through),
    ):
        is_edge = (dark == 0) & (hourly_mw > 0) & (lit > 3 * hourly_mw)
        mean_mw, end_mw = hourly_mw[is_edge, None], (hourly_mw + lit)[is_edge, None] / 2
        lit_share = 2 * mean_mw / end_mw
        shape[is_edge] = end_mw * (1 - (1 - towards_noon) / lit_share).clip(0)
    return (shape * (hourly_mw > 0)[..., None]).reshape(
        len(hourly_mw), hourly_mw.shape[1] * INTERVALS_PER_HOUR
    )
