"""Times as people write them: ISO, US and Excel dates, local unless they have an offset."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.formats.limits import YEARS

_EXCEL_EPOCH = datetime.combine(date(1899, 12, 30), time())
_NUMERIC = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})([/.-])(\d{1,2})\2(\d{1,2})(?!\d)(.*)")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[ -]?([a-z]{3})[a-z]*\.?[ ,-]*(\d{4}|\d{2})(?!\d)(.*)")
_MONTH_AND_DAY = re.compile(r"(?:[a-z]+, )?([a-z]{3})[a-z]*\.? (\d{1,2}),? (\d{4})(.*)")
_CLOCK = re.compile(
    r"(?:[ t,:]+(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)?\s*([ap]m)?)?"
    r"\s*(z|utc|gmt|[ecmp][sd]t|[-+]\d\d(?::?\d\d)?)?"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_OFFSET_H = {"z": 0, "utc": 0, "gmt": 0} | {
    f"{zone}{season}t": standard + (season == "d")
    for zone, standard in zip("ecmp", range(-5, -9, -1), strict=True)
    for season in "sd"
}


def parse_times(
    cells: Sequence[Any], zone: str, is_european: bool = False
) -> tuple[pd.Series, dict[int, str]]:
    """UTC times, and the cause of each fault by position. None is a blank."""
    local, aware, causes = parse_clock_times(cells, is_european)
    placed = local.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").dt.tz_convert("UTC")
    for n in placed.index[placed.isna()]:
        either = [local[n].tz_localize(zone, ambiguous=s, nonexistent="NaT") for s in (True, False)]
        causes[n] = (
            f"{cells[n]} does not exist in {zone}, since the clocks go forward; use another time"
            if pd.isna(either[0])
            else f"{cells[n]} happens twice, since the clocks go back; add its offset, "
            + "{} for the first or {} for the second".format(*(t.isoformat()[-6:] for t in either))
        )
    times = pd.concat([placed, aware]).reindex(range(len(cells)))
    # Times are kept in UTC, and have to be read back.
    for n in np.flatnonzero((times.dt.year < YEARS[0]) | (times.dt.year > YEARS[-1])).tolist():
        causes[n] = f"{cells[n]} lies outside the years {YEARS[0]} to {YEARS[-1]}, in UTC"
    return times, causes


def parse_clock_times(
    cells: Sequence[Any], is_european: bool = False
) -> tuple[pd.Series, pd.Series, dict[int, str]]:
    """By position: the wall-clock times, those with an offset, and the causes of faults."""
    dates = [m for cell in cells if isinstance(cell, str) and (m := _NUMERIC.fullmatch(cell))]
    day_first: bool | None = any(int(found[1]) > 12 for found in dates)
    if any(int(found[3]) > 12 for found in dates):
        day_first = False
    elif is_european and not day_first:
        day_first = None
    causes: dict[int, str] = {}
    local: dict[int, datetime] = {}
    aware: dict[int, datetime] = {}
    for n, cell in enumerate(cells):
        if cell is None:
            continue
        try:
            moment = _moment(cell, day_first)
            if moment.year not in YEARS:
                causes[n] = f"{cell} lies outside the years {YEARS[0]} to {YEARS[-1]}"
            elif moment.tzinfo:
                aware[n] = moment.astimezone(UTC)
            else:
                local[n] = moment
        except _EitherOrder:
            causes[n] = f"{cell!r} could be day first or month first; write it like 2026-07-15"
        except (ValueError, OverflowError):
            causes[n] = f"{cell!r} is not a time; write it like 2026-07-15 14:00"
    # Excel keeps times as fractions of a day, so an hour can come back a microsecond short.
    wall_clock = pd.Series(local, dtype="datetime64[us]").dt.round("s")
    return wall_clock, pd.Series(aware, dtype="datetime64[us, UTC]"), causes


class _EitherOrder(ValueError):
    pass


def _moment(cell: Any, day_first: bool | None) -> datetime:
    if isinstance(cell, date):
        return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    text = " ".join(str(cell).lower().split())
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return _EXCEL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    with suppress(ValueError):
        return datetime.fromisoformat(text.upper())
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = int(found[1]), int(found[3]), int(found[4])
    elif found := _NUMERIC.fullmatch(text):
        month, day, year = int(found[1]), int(found[3]), int(found[4])
        if day_first is None and found[2] != "." and month != day:
            raise _EitherOrder
        month, day = (day, month) if day_first or found[2] == "." else (month, day)
    elif found := _DAY_AND_MONTH.fullmatch(text):
        day, month, year = int(found[1]), _MONTHS.index(found[2]) + 1, int(found[3])
    elif found := _MONTH_AND_DAY.fullmatch(text):
        month, day, year = _MONTHS.index(found[1]) + 1, int(found[2]), int(found[3])
    else:
        raise ValueError(text)
    return _at(date(year + 2000 * (year < 100), month, day), found.groups()[-1])


def _at(day: date, clock: str) -> datetime:
    found = _CLOCK.fullmatch(clock)
    if not found:
        raise ValueError(clock)
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4] and hour <= 12:
        hour = hour % 12 + 12 * (found[4] == "pm")
    if (hour, minute, second) == (24, 0, 0):
        day, hour = day + timedelta(days=1), 0
    zone: Any = None
    if found[5] in _OFFSET_H:
        zone = timezone(timedelta(hours=_OFFSET_H[found[5]]))
    elif found[5]:
        zone = time.fromisoformat(f"00:00{found[5]}").tzinfo
    return datetime.combine(day, time(hour, minute, second), zone)
