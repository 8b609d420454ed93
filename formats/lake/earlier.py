"""Reading earlier days, and noting each read for the lineage."""

import hashlib
from dataclasses import dataclass, field
from datetime import date

import pandas as pd
from bidtobill.formats.lake.step import Undeclared
from bidtobill.formats.lake.store import Lake, Stored


@dataclass(frozen=True)
class Earlier:
    """One asset, as the lake holds it for the days before `day`."""

    lake: Lake
    asset: str
    day: date
    # Each read, as `ASSET.TABLE FIRST/LAST`, with its hash.
    reads: dict[str, str] = field(default_factory=dict)

    def rows(self, table: str, first: date, last: date) -> pd.DataFrame:
        """A table, over those of these days that have it."""
        name = f"{self.asset}.{table} {first}/{self._key(last)}"
        self.reads[name] = hash_now(self.lake, name)
        return self.lake.rows(table, self.asset, _days(first, last))

    def last_day(self, before: date) -> date | None:
        """The last one stored. It is not noted, so a caller reads up to `before` with `rows`."""
        days = [day for day in self.lake.days(self.asset) if day < str(min(before, self.day))]
        return date.fromisoformat(days[-1]) if days else None

    def on(self, day: object) -> Stored | None:
        """It is not noted, so it must serve only to save work, or to choose what `rows` reads."""
        return self.lake.read(self.asset, self._key(day))

    def _key(self, day: object) -> str:
        if str(day) >= str(self.day):
            raise Undeclared(f"{self.asset} of {day} is not earlier than {self.day}")
        return str(day)


def hash_now(lake: Lake, read: str) -> str:
    """What a read of earlier days would give now, going by their lineage."""
    source, span = read.split(" ")
    (asset, table), (first, last) = source.split("."), map(date.fromisoformat, span.split("/"))
    found = [
        (day, stored.hashes("output").get(table))
        for day in _days(first, last)
        if (stored := lake.read(asset, day)) is not None
    ]
    return hashlib.sha256(repr(found).encode()).hexdigest()


def _days(first: date, last: date) -> list[str]:
    return [date.fromordinal(n).isoformat() for n in range(first.toordinal(), last.toordinal() + 1)]
