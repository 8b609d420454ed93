"""Arguments that several verbs share."""

from datetime import date, datetime
from os import PathLike

from market.errors import BadInput

Folder = str | PathLike[str]
Day = str | date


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
    return span
