"""The versions of a day or of a month's invoices: `lake/_versions/PARTITION=KEY/vNNNN.json`.

Each lists the hash of every table that it holds, and the hash of the version before it. A table
that the latest version no longer holds is kept beside them, once, in `tables/`.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

from bidtobill.market.errors import RunFailed

VERSIONS = "_versions"
# By asset, or for invoices by version, and then by table.
Hashes = dict[str, dict[str, str]]


class Damaged(RunFailed):
    """The record is not what was written."""


@dataclass(frozen=True)
class Version:
    key: str
    number: int
    made_at: str
    software: str
    previous: str | None
    tables: Hashes
    reason: str | None = None
    # Each participant's total, in cents.
    totals: dict[str, int] = field(default_factory=dict)
    # The Dagster run that made it, one step at a time.
    run: str | None = None
    # It was stored before versions were kept, and `made_at` is the time of its files.
    adopted: bool = False
    # The SHA-256 of each invoice. They print the version's hash, which so cannot cover them.
    documents: dict[str, str] = field(default_factory=dict)

    @cached_property
    def hash(self) -> str:
        covered = {name: value for name, value in vars(self).items() if name in _COVERED}
        return hashlib.sha256(json.dumps(covered, sort_keys=True).encode()).hexdigest()

    @property
    def time(self) -> datetime:
        return datetime.fromisoformat(self.made_at)

    def text(self) -> str:
        return json.dumps({"hash": self.hash, **asdict(self)}, indent=1) + "\n"

    def files(self) -> set[tuple[str, str, str]]:
        """The part, table and hash of each."""
        return {(part, *table) for part, own in self.tables.items() for table in own.items()}


_COVERED = set(Version.__dataclass_fields__) - {"documents"}


def version_part(number: int) -> str:
    return f"v{number:04}"


def _kept_name(part: str, table: str, digest: str) -> str:
    return f"{table}.{part}.{digest[:20]}.parquet"


@dataclass(frozen=True)
class Chain:
    root: Path
    key: str

    @cached_property
    def folder(self) -> Path:
        partition = "month" if len(self.key) == len("YYYY-MM") else "market_day"
        return self.root / VERSIONS / f"{partition}={self.key}"

    def path(self, number: int) -> Path:
        return self.folder / f"{version_part(number)}.json"

    def kept(self, part: str, table: str, digest: str) -> Path:
        return self.folder / "tables" / _kept_name(part, table, digest)

    def pruned(self, number: int) -> Path:
        """This file says that the version's own tables were removed on purpose."""
        return self.path(number).with_suffix(".pruned")

    def kept_of(self, version: Version) -> list[tuple[str, str, str]]:
        """Those of its files that are in `tables/`."""
        try:
            names = set(os.listdir(self.folder / "tables"))  # noqa: PTH208
        except FileNotFoundError:
            return []
        return [file for file in version.files() if _kept_name(*file) in names]

    def __len__(self) -> int:
        try:
            names = os.listdir(self.folder)  # noqa: PTH208
        except FileNotFoundError:
            return 0
        numbers = (name.removeprefix("v").removesuffix(".json") for name in names)
        return max((int(number) for number in numbers if number.isdecimal()), default=0)

    def __getitem__(self, number: int) -> Version:
        try:
            fields = json.loads(self.path(number).read_bytes())
            digest, version = fields.pop("hash"), Version(**fields)
        except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
            raise self._damaged(number, "is missing or damaged") from None
        if (version.hash, version.key, version.number) != (digest, self.key, number):
            raise self._damaged(number, "was altered")
        return version

    def __iter__(self) -> Iterator[Version]:
        """Oldest first. Raises `Damaged` at a broken link."""
        previous = None
        for number in range(1, len(self) + 1):
            version = self[number]
            if version.previous != previous:
                raise self._damaged(max(number - 1, 1), "is not the one that the next followed")
            previous = version.hash
            yield version

    def head(self) -> Version | None:
        return self[count] if (count := len(self)) else None

    def shown(self, path: Path) -> str:
        return path.relative_to(self.root.parent).as_posix()

    def _damaged(self, number: int, how: str) -> Damaged:
        file = self.shown(self.path(number))
        return Damaged(f"the record of version {number} of {self.key} {how}: {file}")


def recorded_days(root: Path) -> list[str]:
    folders = (root / VERSIONS).glob("market_day=*")
    return sorted(path.name.removeprefix("market_day=") for path in folders)
