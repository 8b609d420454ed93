"""The lake as it stood: at a time, at one version of a day, or as an invoice billed it."""

from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path

from bidtobill.formats.lake.invoices import billed_days, billed_months, issued
from bidtobill.formats.lake.parquet import TIMINGS
from bidtobill.formats.lake.record import latest, versions_of
from bidtobill.formats.lake.store import Lake, hash_at, how_damaged, version_of
from bidtobill.formats.lake.versions import Damaged, Version, recorded_days, version_part
from bidtobill.market.errors import BadInput
from bidtobill.market.tables import LAKE_TABLES


class PastLake(Lake):
    """`pick` gives a day's version, or None if it had none. Invoices are those issued `until`."""

    def __init__(
        self, now: Lake, pick: Callable[[str], Version | None], until: datetime | None = None
    ) -> None:
        self.root, self.block, self.drafts = now.root, now.block, {}
        self._now, self._pick, self._until = now.committed(), pick, until
        self._picked: dict[str, tuple[Version | None, Version | None]] = {}
        self._checked: str | None = None
        self._sound: set[Path] = set()

    def checking(self, period: str) -> "PastLake":
        """From now on it refuses a table of this day or month that is not the one recorded."""
        self._checked = period
        return self

    def recorded(self, key: str) -> Version | None:
        return self._versions(key)[0]

    def file(self, table: str, key: str, part: str) -> Path:
        if LAKE_TABLES[table].partition == "month":
            return self.place(table, key, part)
        version, head = self._versions(key)
        digest = version.tables.get(part, {}).get(table) if version else None
        path = self.chain(key).kept(part, table, digest or "absent")
        if version and head and digest:
            if digest == head.tables.get(part, {}).get(table) and not path.exists():
                path = self.place(table, key, part)
            self._check(version, part, table, path)
        return path

    def _check(self, version: Version, part: str, table: str, path: Path) -> None:
        if not (self._checked and version.key.startswith(self._checked)) or path in self._sound:
            return
        if hash_at(path) != version.tables[part][table]:
            raise Damaged(
                f"{table} of version {version.number} of {version.key} {how_damaged(path)}: "
                f"{self.chain(version.key).shown(path)}; restore it from a backup"
            )
        self._sound.add(path)

    def assets(self, key: str) -> list[str]:
        return sorted(version.tables) if (version := self.recorded(key)) else []

    def days(self, asset: str) -> list[str]:
        return [day for day in self._every_day() if asset in self.assets(day)]

    def files(self, table: str, days: Iterable[str] | None) -> list[Path]:
        """A table's, for these days or all."""
        if LAKE_TABLES[table].partition == "month":
            versions = [v for month in billed_months(self) for v in issued(self, month)]
            versions = [v for v in versions if self._until is None or v.time <= self._until]
        else:
            keys = self._every_day() if days is None else days
            versions = list(filter(None, map(self.recorded, keys)))
        found = []
        for version in versions:
            for part in (part for part, own in version.tables.items() if table in own):
                found.append(self.file(table, version.key, part))
                self._check(version, part, table, found[-1])
                if not found[-1].exists():
                    raise Damaged(f"version {version.number} of {version.key} has lost its {table}")
        return found

    def _every_day(self) -> list[str]:
        return sorted({*recorded_days(self.root), *self._now.days("da_inputs")})

    def _versions(self, key: str) -> tuple[Version | None, Version | None]:
        if key not in self._picked:
            version = self._pick(key)
            if version and self.chain(key).pruned(version.number).exists():
                raise BadInput(f"version {version.number} of {key} has been pruned")
            self._picked[key] = version, version and (self.chain(key).head() or version)
        return self._picked[key]


def as_of(lake: Lake, time: datetime) -> PastLake:
    def pick(day: str) -> Version | None:
        return next((v for v in reversed(versions_of(lake, day)) if v.time <= time), None)

    return PastLake(lake, pick, time)


def at_version(lake: Lake, day: str, number: int) -> PastLake:
    """That day, and no other."""
    versions = versions_of(lake, day)
    if not 1 <= number <= len(versions):
        raise BadInput(f"{day} has no version {number}; it has {len(versions)}")
    return PastLake(lake, {day: versions[number - 1]}.get)


def as_billed(lake: Lake, month: str, number: int) -> PastLake:
    """The days of one version of an invoice, and no other."""
    versions = issued(lake, month)
    if not 1 <= number <= len(versions):
        raise BadInput(
            f"the invoices of {month} have no version {number}; they have {len(versions)}"
        )

    def pick(day: str) -> Version | None:
        if day not in billed_days(lake, month, number):
            return None
        if (version := billed_version(lake, day, number)) is None:
            raise BadInput(
                f"{day} was run again before versions were kept, so only the lines of "
                f"version {number} of {month} are left"
            )
        return version

    return PastLake(lake, pick, versions[number - 1].time)


def as_adopted(lake: Lake, today: str) -> PastLake:
    """As it stood before versions were kept, but for `today`, which is as it stands."""
    return PastLake(lake, lambda day: latest(lake, day) if day == today else _adopted(lake, day))


def changed_since_adopted(lake: Lake, asset: str, day: str) -> str | None:
    """The asset's data version, if it is not what it was before versions were kept."""
    now, first = lake.read(asset, day), _adopted(lake, day)
    then = dict(first.tables.get(asset, {})) if first else {}
    is_same = now is None or all(
        then.get(table) == digest
        for table, digest in now.hashes("output").items()
        if table not in TIMINGS
    )
    return None if is_same or now is None else now.version


def _adopted(lake: Lake, day: str) -> Version | None:
    first = lake.chain(day)[1] if len(lake.chain(day)) else latest(lake, day)
    return first if first and first.adopted else None


def require_kept(lake: Lake, version: Version, head: Version) -> None:
    """Its inputs and results that `head` does not hold must be as they were."""
    then = PastLake(lake, {version.key: version}.get).checking(version.key)
    for part, table, _ in sorted(version.files() - head.files()):
        # Running a damaged day again gives back all but these.
        if table != "lineage" and table not in TIMINGS:
            then.file(table, version.key, part)


def billed_version(lake: Lake, day: str, invoice: int) -> Version | None:
    """None if it was replaced before versions were kept."""
    month, versions = day[: len("YYYY-MM")], versions_of(lake, day)
    if pinned := billed_days(lake, month, invoice, "version").get(day):
        for version in (version for version in versions if version.hash == pinned):
            return version
        raise Damaged(f"no version of {day} is the one that {month} {version_part(invoice)} billed")
    ledger = billed_days(lake, month, invoice).get(day)
    for version in versions:
        tables = {t: h for t, h in version.tables.get("ledger", {}).items() if t != "lineage"}
        if version_of(tables) == ledger:
            return version
    return None
