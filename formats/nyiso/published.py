"""The reports that a case has imported, kept under `CASE/published/` so that more can be added."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
from bidtobill.formats.files import replacing
from bidtobill.formats.nyiso.catalog import UNDATED
from bidtobill.formats.nyiso.copies import merged, without_advisory
from bidtobill.formats.nyiso.reports import Copy
from bidtobill.market.clock import MarketDay


class Published:
    def __init__(self, case: Path) -> None:
        self.root = case / "published"

    def has(self, report: str) -> bool:
        return any((self.root / report).glob("*.parquet"))

    def add(self, report: str, copies: list[Copy]) -> list[str]:
        """Store the copies, each after the one before. Returns notes on those that disagree."""
        by_month: dict[str, list[tuple[str, Copy]]] = {}
        for copy in copies:
            for day, rows in copy.by_day():
                by_month.setdefault(day[:6], []).append((day, replace(copy, rows=rows)))
        outcomes: dict[str, set[str]] = {}
        for month, parts in by_month.items():
            path = self.root / report / f"{month}.parquet"
            days = dict(iter(pd.read_parquet(path).groupby("file_day"))) if path.exists() else {}
            for day, copy in parts:
                days[day], outcome = merged(report, days.get(day), copy.rows, copy.is_guess)
                outcomes.setdefault(outcome, set()).add(day)
            rows = pd.concat([days[day] for day in sorted(days)], ignore_index=True)
            with replacing(path) as temporary:
                rows.to_parquet(temporary, index=False, compression="zstd")
        return [
            f"{report}: {outcome} for {spans(map(date.fromisoformat, days))}."
            for outcome, days in sorted(outcomes.items())
            if outcome and days != {UNDATED}
        ]

    def days(self, report: str) -> set[date]:
        paths = (self.root / report).glob("*.parquet")
        held = (pd.read_parquet(path, columns=["file_day"])["file_day"] for path in paths)
        return {date.fromisoformat(day) for days in held for day in days.unique()}

    def read(self, report: str, first: date = date.min, last: date = date.max) -> pd.DataFrame:
        """The rows of the files of these days; empty, with no columns, if there are none."""
        begin, end = (day.isoformat().replace("-", "") for day in (first, last))
        paths = [
            p
            for p in sorted((self.root / report).glob("*.parquet"))
            if begin[:6] <= p.stem <= end[:6]
        ]
        if not paths:
            return pd.DataFrame()
        rows = pd.concat(map(pd.read_parquet, paths), ignore_index=True)
        return rows[rows["file_day"].between(begin, end)]


def interval_prices(rows: pd.DataFrame, day: MarketDay) -> pd.DataFrame:
    """A day's real-time rows, whose stamps end their intervals, by `interval_start` and `seconds`.

    An interval that runs over the top of an hour is cut in two there. `since` is the stamp before.
    """
    rows = without_advisory(rows)
    rows = rows[(rows["at"] > day.start) & (rows["at"] <= day.end)].drop_duplicates(
        ["name", "at"], keep="last"
    )
    if not len(rows):
        return rows
    stamps = pd.DatetimeIndex(rows["at"].unique()).sort_values()
    edges = stamps.union(day.hours[day.hours <= stamps.max()])
    intervals = pd.DataFrame(
        {
            "interval_start": edges[:-1],
            "seconds": (edges[1:] - edges[:-1]).total_seconds().astype(int),
            "at": stamps[stamps.searchsorted(edges[1:])],
            "since": stamps.insert(0, day.start)[stamps.searchsorted(edges[1:])],
        }
    )
    return intervals.merge(rows, on="at")


def spans(days: Iterable[date]) -> str:
    """Days as runs, like `2019-01-01 to 2019-06-30, 2019-11-03`."""
    runs: list[list[date]] = []
    for day in sorted(set(days)):
        if runs and day - runs[-1][-1] == timedelta(days=1):
            runs[-1][1:] = [day]
        else:
            runs.append([day])
    return ", ".join(" to ".join(map(str, run)) for run in runs)
