"""A quick digest of all that the case says about a day, to tell when it need not be read again."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.sheets import files_in, listing, misnamed, plain
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.tables.load import FORECAST_DAYS

# Days read at once, which bounds the memory that a large case takes.
_CHUNK_DAYS = 92
_EVER = date(1970, 1, 2)


@dataclass(frozen=True)
class _Sums:
    """Row hashes summed in order of time, so that any span's sum is one subtraction."""

    times: np.ndarray
    sums: np.ndarray

    @classmethod
    def of(cls, times: pd.Series, hashes: np.ndarray) -> "_Sums":
        known = times.notna().to_numpy()
        moments = times[known].dt.as_unit("us").astype("int64").to_numpy()
        order = np.argsort(moments)
        return cls(moments[order], np.insert(np.cumsum(hashes[known][order]), 0, 0))

    def between(self, start: int, end: int) -> int:
        first, last = self.times.searchsorted((start, end))
        return (int(self.sums[last]) - int(self.sums[first])) % 2**64


class Fingerprints:
    """Of these tables, each from some days before a day to some days after it.

    None before means from the beginning. Days that differ in nothing have one fingerprint.
    """

    def __init__(self, case: Case, reach: dict[str, tuple[int | None, int]], last: date) -> None:
        self._case, self._last = case, last
        self._reach = {name: days for name, days in reach.items() if case.has_table(name)}
        if "offers" in self._reach:
            # These read the offers of other days.
            later = (FORECAST_DAYS - 1) * case.config.settings.advance_offers
            earlier = None if "capacity_suppliers" in self._reach else self._reach["offers"][0]
            self._reach["offers"] = earlier, max(later, self._reach["offers"][1])
            if earlier is None:
                self._reach["capacity_suppliers"] = 0, later
        self._loaded = date.max, date.min
        self._standing = ""
        self._timed: dict[str, tuple[_Sums, _Sums]] = {}
        self._midnights: dict[date, int] = {}

    def on(self, day: date) -> str:
        if not self._loaded[0] <= day <= self._loaded[1]:
            self._load(day, max(day, min(self._last, day + timedelta(days=_CHUNK_DAYS))))
        sums = []
        for name, (timed, standing) in self._timed.items():
            start, end = map(self._midnight, self._span(name, day, day))
            own = timed.between(start, end), standing.between(self._midnight(_EVER), end)
            sums += [(name, *own)] * any(own)
        config = self._case.config
        is_dated = sums or config.generator or day < config.first_day
        return _digest([self._standing, *((day, *sums) if is_dated else ())])

    def _span(self, name: str, first: date, last: date) -> tuple[date, date]:
        before, after = self._reach[name]
        start = _EVER if before is None else first - timedelta(days=before)
        return start, last + timedelta(days=after + self._case.config.horizon_days)

    def _midnight(self, day: date) -> int:
        if day not in self._midnights:
            self._midnights[day] = int(self._case.day(day).start.timestamp()) * 10**6
        return self._midnights[day]

    def _load(self, first: date, last: date) -> None:
        case, self._timed = self._case, {}
        standing: list[object] = [case.config.model_dump_json(), *misnamed(case.path, CASE_TABLES)]
        for name in self._reach:
            start, end = (case.day(day).start for day in self._span(name, first, last))
            rows, faults = case.written_rows(name, (start, end))
            hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
            begins, since = _times(rows)
            is_standing = (begins.isna() & since.isna()).to_numpy()
            # A fault's `repr` has its row's time, which decides the days that it fails.
            standing += [name, *map(repr, faults), hashes[is_standing].sum()]
            if begins.notna().any() or since.notna().any():
                self._timed[name] = _Sums.of(begins, hashes), _Sums.of(since, hashes)
        self._standing, self._loaded = _digest(standing), (first, last)


def file_states(case: Case) -> list[tuple[object, ...]]:
    """It changes when any of the case's tables is saved."""
    entries = listing(case.path)
    files = (file for name in CASE_TABLES for file in files_in(entries.get(plain(name), [])))
    return [(file, (own := file.stat()).st_mtime_ns, own.st_size) for file in files]


def _times(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """When each timed row is for, and from when each of the others can count."""
    never = pd.Series(pd.NaT, rows.index, "datetime64[us, UTC]")
    begins = rows.get("interval_start", never)
    since = rows.get("submitted_at", rows.get("confirmed_at", rows.get("entered_at", never)))
    if "decided_at" in rows:
        # It says something else of each day, even if it was always known.
        since = rows["decided_at"].fillna(pd.Timestamp(_EVER + timedelta(days=2), tz="UTC"))
    if "month" in rows or "year" in rows:
        period = rows["month"] if "month" in rows else rows["year"].astype(str) + "-01"
        # A day early, to be before the month begins in any time zone.
        since = pd.to_datetime(period, format="%Y-%m", utc=True, errors="coerce") - timedelta(
            days=1
        )
    return begins, since.where(begins.isna())


def _digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(map(str, parts))).encode()).hexdigest()
