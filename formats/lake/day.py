"""What the lake holds for one day, and whether it hangs together."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.past import PastLake
from bidtobill.formats.lake.record import lost_record
from bidtobill.formats.lake.store import Lake, Stored
from bidtobill.formats.lake.versions import Damaged, Version
from bidtobill.market.errors import RunFailed


@dataclass(frozen=True)
class LakeDay:
    """`assets` names those to look for, in order. By default it is all that the day has."""

    case: Case
    day: date
    assets: Sequence[str] = ()

    @cached_property
    def lake(self) -> Lake:
        return self.case.lake

    @cached_property
    def stored(self) -> dict[str, Stored]:
        key = str(self.day)
        found = {name: self.lake.read(name, key) for name in self.assets or self.lake.assets(key)}
        return {name: artifact for name, artifact in found.items() if artifact is not None}

    def lost(self) -> list[str]:
        """What is wrong, if the lake lacks a record of the day, or a lineage of its version."""
        version, faults = self._record
        wanted = [n for n in (version.tables if version else ()) if n in (self.assets or [n])]
        unread = [n for n in wanted if n not in self.stored]
        return [*faults, *(f"the lineage of {n} is missing or damaged" for n in unread)]

    def missing(self) -> list[str]:
        """The tables that have no file, of the latest version. None is opened."""
        # Paths as text, since `status` asks this of every day.
        start, end = f"{self.lake.folder(str(self.day))}/", f"market_day={self.day}"
        files = (f"lake/{t}/{end}/{n}.parquet" for n, own in self.stored.items() for t in own)
        return [f"{file} is missing" for file in files if not os.access(start + file, os.F_OK)]

    def require_intact(self) -> None:
        """Every table is read."""
        if faults := self._record[1]:
            raise Damaged(f"{self.day} is damaged: {faults[0]}; restore it from a backup")
        altered = (fault for own in self.stored.values() for fault in own.damage())
        for fault in self.lost() or self.missing() or altered:
            raise Damaged(
                f"{self.day} is damaged: {fault}; restore it from a backup, or run the day again "
                "from the same inputs"
            )

    @cached_property
    def _record(self) -> tuple[Version | None, list[str]]:
        key = str(self.day)
        try:
            if isinstance(self.lake, PastLake):
                return self.lake.recorded(key), []
            *_, head = None, *self.lake.chain(key)
        except Damaged as error:
            return None, [str(error)]
        fault = lost_record(self.lake, key, head, self.stored)
        return (None, [fault]) if fault else (head, [])

    def mixed(self) -> list[str]:
        """Assets that were made from something other than what the lake now holds."""
        inputs = {name: artifact.hashes("input") for name, artifact in self.stored.items()}
        current = {name: artifact.version for name, artifact in self.stored.items()}
        while stale := [name for name in current if not inputs[name].items() <= current.items()]:
            current = {name: version for name, version in current.items() if name not in stale}
        return [name for name in self.stored if name not in current]


def failed_checks(checks: pd.DataFrame) -> list[str]:
    columns = (checks[name].tolist() for name in ("name", "blocking", "passed"))
    return [name for name, blocks, passed in zip(*columns, strict=True) if blocks and not passed]


def require_passed(asset: str, day: date | str, checks: pd.DataFrame) -> None:
    for name in failed_checks(checks):
        detail = checks.set_index("name")["detail"][name]
        raise RunFailed(f"{asset} for {day} failed its check {name}:\n{detail}")
