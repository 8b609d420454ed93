"""The reports that a case has imported, kept under `CASE/published/` so that more can be added."""

from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
from bidtobill.formats.files import replacing
from bidtobill.market.clock import MarketDay


class Published:
    def __init__(self, case: Path) -> None:
        self.root = case / "published"

    def has(self, report: str) -> bool:
        return any((self.root / report).glob("*.parquet"))

    def add(self, report: str, rows: pd.DataFrame) -> None:
        """A day that is imported again replaces what was there."""
        for month, new in rows.groupby(rows["file_day"].str[:6]):
            path = self.root / report / f"{month}.parquet"
            if path.exists():
                kept = pd.read_parquet(path).loc[
                    lambda old, new=new: ~old["file_day"].isin(new["file_day"])
                ]
                new = pd.concat([kept, new]).sort_values("file_day", kind="stable")
            with replacing(path) as temporary:
                new.to_parquet(temporary, index=False, compression="zstd")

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

    An interval that runs over the top of an hour is cut in two there.
    """
    rows = rows[(rows["at"] > day.start) & (rows["at"] <= day.end)].drop_duplicates(
        ["name", "at"], keep="last"
    )
    stamps = pd.DatetimeIndex(rows["at"].unique()).sort_values()
    edges = stamps.union(day.hours[day.hours <= stamps.max()])
    intervals = pd.DataFrame(
        {
            "interval_start": edges[:-1],
            "seconds": (edges[1:] - edges[:-1]).total_seconds().astype(int),
            "at": stamps[stamps.searchsorted(edges[1:])],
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
