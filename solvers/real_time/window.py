"""The time that real time can see: the day, and the first hours of the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags
from bidtobill.market.clock import INTERVAL_S, INTERVALS_PER_HOUR
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.timed import InForce, Keys, in_force


@dataclass(frozen=True)
class Window:
    """`day_ahead` and `tomorrow` are those days' posted tables. Without `tomorrow`, the hours past
    midnight are taken to be like the last one before it."""

    inputs: Inputs
    day_ahead: Tables
    tomorrow: Tables | None = None

    @cached_property
    def today(self) -> int:
        """How many of its 5-minute intervals come before midnight."""
        return len(self.inputs.day.intervals)

    @cached_property
    def count(self) -> int:
        return self.today + self.inputs.tariff["sre.hours"] * INTERVALS_PER_HOUR

    @cached_property
    def first(self) -> int:
        """The first interval's number, counted from 1970."""
        return int(self.inputs.day.start.timestamp()) // INTERVAL_S

    @cached_property
    def starts(self) -> pd.DatetimeIndex:
        return pd.date_range(
            self.inputs.day.start, periods=self.count, freq=f"{INTERVAL_S}s", unit="us"
        )

    @cached_property
    def held_starts(self) -> pd.DatetimeIndex:
        """When to read a table of today's: past midnight, as it stood in the last interval."""
        return self.starts[np.minimum(np.arange(self.count), self.today - 1)]

    @cached_property
    def known_starts(self) -> pd.DatetimeIndex:
        return self.held_starts if self.tomorrow is None else self.starts

    @cached_property
    def is_posted_ahead(self) -> Flags:
        """By interval: it is tomorrow's, and tomorrow's schedule is known."""
        return (np.arange(self.count) >= self.today) & (self.tomorrow is not None)

    def posted(self, name: str) -> pd.DataFrame:
        return stacked([tables[name] for tables in (self.day_ahead, self.tomorrow) if tables])

    def scheduled(self, name: str, key: str, keys: Keys) -> InForce:
        return in_force(self.posted(name), key, self.known_starts, keys)
