"""The example's made-up weather and load. Each day depends only on the seed and its date."""

from dataclasses import dataclass
from datetime import date, timedelta
from enum import IntEnum

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats
from bidtobill.market.clock import MarketDay

MEAN_LOAD_MW = {
    "WEST": 1700,
    "GENESE": 1100,
    "CENTRL": 1750,
    "NORTH": 550,
    "MHK VL": 850,
    "CAPITL": 1350,
    "HUD VL": 1100,
    "MILLWD": 320,
    "DUNWOD": 680,
    "N.Y.C.": 5800,
    "LONGIL": 2250,
}
ZONES = list(MEAN_LOAD_MW)
# Load as a share of the day's mean, every two hours from midnight.
_SHAPE = np.array([0.87, 0.81, 0.80, 0.90, 1.01, 1.06, 1.08, 1.09, 1.12, 1.16, 1.10, 0.98, 0.87])


class Draw(IntEnum):
    TEMPERATURE, FORECAST, LOAD, WIND, SUN, BIDS = range(6)


@dataclass(frozen=True)
class World:
    seed: int

    def random(self, day: date, draw: Draw) -> np.random.Generator:
        return np.random.default_rng([self.seed, day.toordinal(), draw])

    def temperature_f(self, day: date) -> float:
        """The day's mean: the season, plus spells that last a few days."""
        season = 52 - 23 * np.cos(2 * np.pi * (day.timetuple().tm_yday - 20) / 365)
        shocks = [self.random(day - timedelta(n), Draw.TEMPERATURE).normal() for n in range(3)]
        return float(season + 2.4 * sum(shocks))

    def forecast_f(self, day: date) -> float:
        return self.temperature_f(day) + float(self.random(day, Draw.FORECAST).normal(0, 1))

    def expected_load_mw(
        self, day: MarketDay, starts: pd.DatetimeIndex, degrees_f: float
    ) -> Floats:
        """`[zone, time]` at the middle of each period."""
        weather = 0.95 + 0.009 * np.clip(degrees_f - 62, 0, 20) + 0.002 * max(55 - degrees_f, 0)
        weekend = 0.94 if day.date.weekday() >= 5 else 1.0
        hour = clock_hours(day, starts)
        # The day's own level fades towards midnight, so that one day runs on into the next.
        level = 1 + (weather * weekend - 1) * np.interp(hour, [0, 8, 19, 24], [0, 1, 1, 0])
        return np.outer(
            list(MEAN_LOAD_MW.values()), level * np.interp(hour, range(0, 25, 2), _SHAPE)
        )

    def actual_load_mw(self, day: MarketDay) -> Floats:
        expected = self.expected_load_mw(day, day.intervals, self.temperature_f(day.date))
        return expected * (1 + 0.008 * self.drift(day, Draw.LOAD, len(ZONES)))

    def drift(self, day: MarketDay, draw: Draw, count: int) -> Floats:
        """`[count, interval]`: slow noise of unit size, which is zero at midnight."""
        knots = self.random(day.date, draw).normal(size=(count, 13))
        knots[:, [0, -1]] = 0
        position = np.linspace(0, 12, len(day.intervals))
        return np.array([np.interp(position, range(13), row) for row in knots])


def clock_hours(day: MarketDay, starts: pd.DatetimeIndex) -> Floats:
    middles = (starts + (starts[1] - starts[0]) / 2).tz_convert(day.timezone)
    return np.asarray(middles.hour + middles.minute / 60, dtype=float)
