"""Partitions: market days and months, in the case's time zone."""

from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import dagster as dg
from bidtobill.formats.case.case import Case


@dataclass(frozen=True)
class Calendar:
    days: dg.DailyPartitionsDefinition
    months: dg.MonthlyPartitionsDefinition


def calendar(case: Case, through: date | None = None) -> Calendar:
    """Days reach tomorrow, which clears at 05:00 today, and any later day that is run or stored."""
    config = case.config
    today = datetime.now(ZoneInfo(config.timezone)).date()
    stored = map(date.fromisoformat, case.lake.days("da_inputs")[-1:])
    last = max(case.day(today).plus(1).date, config.first_day, through or today, *stored)
    # The monthly mapping needs the days to begin on the 1st.
    first = config.first_day.replace(day=1)
    since = max(today, first)
    months_ahead = (last.year - since.year) * 12 + last.month - since.month
    return Calendar(
        dg.DailyPartitionsDefinition(
            start_date=first.isoformat(),
            timezone=config.timezone,
            end_offset=(last - today).days + 1,
        ),
        dg.MonthlyPartitionsDefinition(
            start_date=first.isoformat(),
            timezone=config.timezone,
            end_offset=months_ahead
            + 1
            + (since.year - today.year) * 12
            + since.month
            - today.month,
        ),
    )
