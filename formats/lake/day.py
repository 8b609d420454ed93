"""What the lake holds for one day, and whether it hangs together."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.store import Lake, Stored
from bidtobill.formats.lake.versions import Damaged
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
        """What is wrong, if the lake lacks part of the day's version."""
        try:
            version = self.lake.recorded(str(self.day))
        except Damaged as error:
            return [str(error)]
        wanted = [n for n in (version.tables if version else ()) if n in (self.assets or [n])]
        return [f"the lineage of {n} is missing or damaged" for n in wanted if n not in self.stored]

    def mixed(self) -> list[str]:
        """Assets that were made from something other than what the lake now holds."""
        inputs = {name: artifact.hashes("input") for name, artifact in self.stored.items()}
        current = {name: artifact.version for name, artifact in self.stored.items()}
        while stale := [name for name in current if not inputs[name].items() <= current.items()]:
            current = {name: version for name, version in current.items() if name not in stale}
        return [name for name in self.stored if name not in current]


def failed_checks(checks: pd.DataFrame) -> list[str]:
    return list(checks.loc[checks["blocking"] & ~checks["passed"], "name"]) if len(checks) else []


def require_passed(asset: str, day: date | str, checks: pd.DataFrame) -> None:
    for name in failed_checks(checks):
        detail = checks.set_index("name")["detail"][name]
        raise RunFailed(f"{asset} for {day} failed its check {name}:\n{detail}")
