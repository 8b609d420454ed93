"""Market days and months. A day has 23, 24 or 25 hours, so all arithmetic is done in UTC."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache, cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Ints

HOUR_S = 3600
INTERVAL_S = 300
INTERVALS_PER_HOUR = HOUR_S // INTERVAL_S


@dataclass(frozen=True)
class MarketDay:
    """A dispatch day, from local midnight to local midnight. A benchmark's may span several."""

    date: date
    timezone: str
    calendar_days: int = 1

    def __str__(self) -> str:
        return self.date.isoformat()

    def plus(self, days: int) -> "MarketDay":
        return MarketDay(self.date + timedelta(days=days), self.timezone, self.calendar_days)

    def at(self, clock: time | str) -> pd.Timestamp:
        """A wall-clock time on this day, in UTC."""
        clock = time.fromisoformat(clock) if isinstance(clock, str) else clock
        local = datetime.combine(self.date, clock, ZoneInfo(self.timezone))
        return pd.Timestamp(local.astimezone(ZoneInfo("UTC"))).tz_convert("UTC")

    @cached_property
    def start(self) -> pd.Timestamp:
        return self.at(time(0))

    @cached_property
    def end(self) -> pd.Timestamp:
        return self.plus(self.calendar_days).start

    @cached_property
    def hours(self) -> pd.DatetimeIndex:
        return self.starts(HOUR_S)

    @cached_property
    def intervals(self) -> pd.DatetimeIndex:
        return self.starts(INTERVAL_S)

    def starts(self, seconds: int) -> pd.DatetimeIndex:
        return pd.date_range(self.start, self.end, freq=f"{seconds}s", inclusive="left", unit="us")

    def seconds(self, times: pd.Series | pd.DatetimeIndex) -> Ints:
        """Whole seconds from the start of the day."""
        elapsed = pd.DatetimeIndex(times) - self.start
        return np.asarray(elapsed // pd.Timedelta(seconds=1), dtype=np.int64)

    def hour_of(self, times: pd.Series | pd.DatetimeIndex) -> Ints:
        """Each time's position in `hours`."""
        return self.seconds(times) // HOUR_S

    def local(self, moment: pd.Timestamp) -> str:
        """A time as people in the market read it."""
        return moment.tz_convert(self.timezone).isoformat(" ", "minutes")


def days_between(first: date, last: date) -> list[date]:
    """Every date from `first` to `last`, both included."""
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def month_of(day: date) -> str:
    return f"{day:%Y-%m}"


def days_of(month: str) -> list[date]:
    """Every date of a month given as YYYY-MM."""
    period = pd.Period(month, "M")
    return days_between(period.start_time.date(), period.end_time.date())


_NERC_HOLIDAYS = ("New Year", "Memorial", "Independence Day", "Labor", "Thanksgiving", "Christmas")


def is_holiday(day: date) -> bool:
    """One of NERC's six holidays. One that falls on a Sunday is kept on the Monday."""
    name = _federal_holidays(day.year).get(day, "")
    is_moved_to_friday = "observed" in name and day.weekday() != 0
    return name.startswith(_NERC_HOLIDAYS) and not is_moved_to_friday


def is_federal_holiday(day: date) -> bool:
    return day in _federal_holidays(day.year)


@cache
def _federal_holidays(year: int) -> dict[date, str]:
    import holidays

    return dict(holidays.country_holidays("US", years=year, language="en_US"))
