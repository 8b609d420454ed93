"""What a day can see of the next one, and what its lineage says of that."""

from dataclasses import dataclass
from datetime import date

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.day import LakeDay
from bidtobill.formats.lake.store import Source, Stored

# In place of a hash: tomorrow had failed, or another process was making it.
FAILED, WITHHELD = "failed", "withheld"


@dataclass(frozen=True)
class Ahead:
    """`stored` has all of the assets asked for, or none. `hashes` are for the lineage."""

    stored: dict[str, Stored]
    hashes: dict[str, str]

    @classmethod
    def of(cls, case: Case, day: date, assets: tuple[str, ...]) -> "Ahead":
        # Past a longer horizon, the next day's results overlap this one's.
        if not assets or case.config.horizon_days > 1:
            return cls({}, {})
        if day == case.blind_on or (case.block and case.block.hides(str(day))):
            return cls({}, dict.fromkeys(assets, WITHHELD))
        tomorrow = LakeDay(case, case.day(day).plus(1).date, assets)
        found = tomorrow.stored
        versions = {name: artifact.version for name, artifact in found.items()}
        is_whole = len(found) == len(assets) and all(
            versions.get(name, read) == read
            for artifact in found.values()
            for name, read in artifact.hashes("input").items()
        )
        if is_whole:
            return cls(found, versions)
        return cls(
            {}, dict.fromkeys(assets if case.lake.failures(str(tomorrow.day)) else (), FAILED)
        )

    @property
    def sources(self) -> list[Source]:
        return [("ahead", name, digest) for name, digest in self.hashes.items()]

    def table(self, name: str) -> pd.DataFrame:
        holders = [artifact for artifact in self.stored.values() if name in artifact]
        return (holders or list(self.stored.values()))[0][name]

    def differs_from(self, artifact: Stored) -> bool:
        """Tomorrow is not as the artifact saw it. One that was yet to clear does not count."""
        seen = artifact.hashes("ahead")
        return bool(seen and self.stored and seen != self.hashes)
