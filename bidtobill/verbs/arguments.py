"""Arguments that several verbs share."""

from datetime import date, datetime
from os import PathLike
from typing import Any

from bidtobill.formats.limits import DAYS_IN_A_RUN, YEARS
from bidtobill.market.errors import BadInput

Folder = str | PathLike[str]
Day = str | date
Moment = str | datetime


def as_date(day: Day) -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        return date.fromisoformat(day)
    except ValueError:
        raise BadInput(f"{day!r} is not a day; write it like 2026-07-15") from None


def as_month(month: str) -> str:
    try:
        return f"{date.fromisoformat(f'{month}-01'):%Y-%m}"
    except ValueError:
        raise BadInput(f"{month!r} is not a month; write it like 2026-07") from None


def as_span(first: Day, last: Day | None) -> tuple[date, date]:
    span = as_date(first), as_date(first if last is None else last)
    if span[1] < span[0]:
        raise BadInput(f"the last day, {span[1]}, is before the first, {span[0]}")
    if span[0].year not in YEARS or span[1].year not in YEARS:
        raise BadInput(f"days must lie within the years {YEARS[0]} to {YEARS[-1]}")
    if (span[1] - span[0]).days >= DAYS_IN_A_RUN:
        raise BadInput(
            f"{span[0]} to {span[1]} is over the limit of {DAYS_IN_A_RUN:,} days at once"
        )
    return span


def as_reason(reason: str | None) -> str | None:
    if reason is not None and not reason.strip():
        raise BadInput("--reason is blank; say why")
    return reason and reason.strip().encode(errors="replace").decode()


def as_through(through: str) -> str:
    from bidtobill.assets.timeline import THROUGH

    if through not in THROUGH:
        raise BadInput(f"--through is one of {', '.join(THROUGH)}, not {through!r}")
    return through


def as_moment(moment: Moment, timezone: str) -> Any:
    """A pandas time in UTC. One with no offset is local, and read as a case's times are."""
    import pandas as pd

    from bidtobill.formats.case.times import parse_times

    times, causes = parse_times([moment], timezone)
    if causes or pd.isna(times.iloc[0]):
        raise BadInput(causes.get(0, "a time is needed"))
    return times.iloc[0]
