"""The lake's files: `lake/TABLE/PARTITION=KEY/ASSET.parquet`.

An artifact is the tables that one asset made for one day or month. Its `lineage` file lists them
with their hashes. These files are the latest version. `record` changes them; `past` reads others.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from bidtobill.formats.files import replacing
from bidtobill.formats.lake.commit import Draft, finish_commits
from bidtobill.formats.lake.parquet import content_hash, from_rows, read_arrow, to_arrow, to_frame
from bidtobill.formats.lake.versions import Chain, Damaged, Version
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables
from bidtobill.market.tables import LAKE_TABLES
from filelock import BaseFileLock, FileLock

LAKE_FORMAT = 1
_FORMAT_FILE = "FORMAT"
# Up to this, a dictionary costs more time than it saves space.
_FEW_ROWS = 2000
_LINEAGE = ("asset", "role", "name", "hash", "rows")
Source = tuple[str, str, str]  # role, name, hash
# By role and name, the hash. Under `rows`, each table's length.
Lineage = dict[str, dict[str, str]]


@dataclass(frozen=True)
class Artifact:
    """Tables about to be stored, and what they were made from."""

    tables: Tables
    sources: tuple[Source, ...] = field(default=())

    @cached_property
    def arrow(self) -> dict[str, pa.Table]:
        return {
            name: to_arrow(LAKE_TABLES[name], frame)
            for name, frame in self.tables.items()
            if len(frame)
        }

    @cached_property
    def hashes(self) -> dict[str, str]:
        return {name: content_hash(name, arrow) for name, arrow in sorted(self.arrow.items())}

    @property
    def version(self) -> str:
        """The same for the same content."""
        return version_of(self.hashes)


def version_of(hashes: Mapping[str, str]) -> str:
    return hashlib.sha256(repr(dict(sorted(hashes.items()))).encode()).hexdigest()


class Stored(Mapping[str, pd.DataFrame]):
    """A stored artifact. Its tables are read when asked for; any that it lacks is empty."""

    def __init__(
        self,
        lake: "Lake",
        asset: str,
        key: str,
        lineage: Lineage,
        known: Tables | None = None,
    ) -> None:
        self.lake, self.asset, self.key, self.lineage = lake, asset, key, lineage
        self._read = dict(known or {})

    def hashes(self, role: str) -> dict[str, str]:
        return self.lineage.get(role, {})

    @property
    def lengths(self) -> dict[str, int]:
        return {name: int(rows) for name, rows in self.hashes("rows").items()}

    @property
    def is_partial(self) -> bool:
        """It is of real time that has run only part of the day."""
        return "until" in self.lineage

    @cached_property
    def inputs(self) -> Inputs:
        """Of a snapshot: the day's inputs."""
        return Inputs.restored(date.fromisoformat(self.key), self)

    def load(self) -> None:
        """Read every table now, while the files cannot change."""
        self._read = {name: self[name] for name in self}

    def altered(self) -> list[str]:
        """The tables whose files are missing, extra, or not what the lineage records."""
        listed = self.hashes("output")
        names = {*listed, *self.lake.tables_of(self.key, self.asset)} & LAKE_TABLES.keys()
        found = {n: self.lake.hash_of(n, self.key, self.asset) for n in sorted(names - {"lineage"})}
        differing = [name for name, digest in found.items() if digest != listed.get(name)]
        is_own = self.hashes("self").get(self.asset) == version_of(listed)
        return differing if is_own and self._is_as_recorded() else [*differing, "lineage"]

    def damage(self) -> list[str]:
        """A sentence for each table that is `altered`."""
        return [
            f"{t} {how_damaged(self.lake.file(t, self.key, self.asset))}" for t in self.altered()
        ]

    def _is_as_recorded(self) -> bool:
        try:
            version = self.lake.recorded(self.key)
        except Damaged:
            return False
        if version is None or self.asset in self.lake.drafted(self.key):
            return True
        found = None if self.is_partial else self.lake.file_hash("lineage", self.key, self.asset)
        return found == version.tables.get(self.asset, {}).get("lineage")

    @cached_property
    def _names(self) -> list[str]:
        return list(self.hashes("output"))

    @property
    def version(self) -> str:
        return self.hashes("self")[self.asset]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            table, path = LAKE_TABLES[name], self.lake.file(name, self.key, self.asset)
            self._read[name] = (
                to_frame(table, read_arrow(path)) if name in self else table.conform()
            )
        return self._read[name]


@dataclass(frozen=True)
class Block:
    """Days from `first` on, run while others run those from `run_first`, which it must not see.

    In their place it has a warm-up day of its own, kept beside the lake.
    """

    run_first: str
    first: str

    def hides(self, key: str) -> bool:
        return self.run_first <= key < self.first and len(key) == len(self.first)


class Lake:
    def __init__(self, case_folder: Path, block: Block | None = None) -> None:
        self.root, self.block = case_folder / "lake", block
        # The days and months that this object is changing. It alone sees their drafts.
        self.drafts: dict[str, Draft] = {}
        marker = self.root / _FORMAT_FILE
        if marker.exists() and (found := marker.read_text().strip()) != str(LAKE_FORMAT):
            cause = f"format {found} is newer than this release's {LAKE_FORMAT}; upgrade bidtobill"
            raise BadInput(Fault(cause, f"lake/{_FORMAT_FILE}"))
        finish_commits(case_folder)

    def committed(self) -> "Lake":
        """As everyone else sees it."""
        other = copy(self)
        other.drafts = {}
        return other

    def chain(self, key: str) -> Chain:
        return Chain(self.folder(key) / "lake", key)

    def recorded(self, key: str) -> Version | None:
        """The version that a day's files should be. One from before versions were kept has none."""
        return self.chain(key).head()

    def folder(self, key: str) -> Path:
        """Where a day's lake, locks and postings are: the case, unless a block hides the day."""
        if self.block and self.block.hides(key):
            return self.root.parent / ".warm-up" / f"{self.block.run_first}_{self.block.first}"
        return self.root.parent

    def lock(self, key: str) -> BaseFileLock:
        """Held while a day or month is written. It lapses with its process, and can be nested."""
        return FileLock(self.folder(key) / ".locks" / key, is_singleton=True)

    def hash_of(self, table: str, key: str, part: str) -> str | None:
        return hash_at(self.file(table, key, part), table)

    def file_hash(self, table: str, key: str, part: str) -> str | None:
        """Timings and all."""
        return hash_at(self.file(table, key, part))

    def note_failure(self, key: str, step: str, message: str | None) -> None:
        """Keep why a step last failed, beside the lake. None clears it."""
        path = self.root.parent / ".failures" / key / step
        if message is None:
            path.unlink(missing_ok=True)
        else:
            with suppress(OSError), replacing(path) as temporary:
                temporary.write_text(message, encoding="utf-8")

    def failures(self, key: str) -> list[str]:
        notes = sorted((self.root.parent / ".failures" / key).glob("[!.]*"))
        return [f"{path.name}: {path.read_text(encoding='utf-8')}" for path in notes]

    def failed_days(self) -> list[str]:
        return [path.parent.name for path in (self.root.parent / ".failures").glob("*/[!.]*")]

    def place(self, table: str, key: str, part: str) -> Path:
        """`key` is a day as YYYY-MM-DD, or a month as YYYY-MM."""
        return self.folder(key).joinpath(
            "lake", table, f"{LAKE_TABLES[table].partition}={key}", f"{part}.parquet"
        )

    def file(self, table: str, key: str, part: str) -> Path:
        """Where to read a table, if it exists."""
        path = self.place(table, key, part)
        if key in self.drafts and (staged := self.drafts[key].place(path)).exists():
            return staged if staged.stat().st_size else staged.with_suffix(".removed")
        return path

    def tables_of(self, key: str, asset: str) -> list[str]:
        """Those that have a file of the asset's, whether or not its lineage lists them."""
        folders = [self.folder(key), *([self.drafts[key].folder] if key in self.drafts else [])]
        # Paths as text: a `Path` for each table of each asset would take a tenth of a small day.
        places = [at for folder in folders if os.access(at := f"{folder}/lake/", os.F_OK)]
        end = f"/market_day={key}/{asset}.parquet"
        found = {n for at in places for n in os.listdir(at) if os.access(at + n + end, os.F_OK)}  # noqa: PTH208
        return [n for n in LAKE_TABLES if n in found and self.file(n, key, asset).exists()]

    def drafted(self, key: str) -> list[str]:
        """The assets that the day's draft holds."""
        if key not in self.drafts:
            return []
        folder = self.drafts[key].place(self.place("lineage", key, "any")).parent
        return sorted(path.stem for path in folder.glob("*.parquet"))

    def write(self, asset: str, key: str, artifact: Artifact) -> Stored:
        """Replace the artifact whole, in the draft of its day."""
        lineage = [
            ("self", asset, artifact.version, None),
            *(
                ("output", name, h, artifact.arrow[name].num_rows)
                for name, h in artifact.hashes.items()
            ),
            *((*source, None) for source in artifact.sources),
        ]
        rows = [dict(zip(_LINEAGE, (asset, *row), strict=True)) for row in lineage]
        tables = {**artifact.arrow, "lineage": from_rows(LAKE_TABLES["lineage"], rows)}
        draft = self.drafts[key]
        was_whole, draft.is_whole = draft.is_whole, False
        for name in set(self.tables_of(key, asset)) - set(tables):
            draft.remove(self.place(name, key, asset))
        for name, arrow in tables.items():
            self.put(name, key, asset, arrow)
        draft.is_whole = was_whole
        return Stored(self, asset, key, _by_role(tables["lineage"]), artifact.tables)

    def put(self, table: str, key: str, part: str, arrow: pa.Table) -> None:
        if not (self.root / _FORMAT_FILE).exists():
            with replacing(self.root / _FORMAT_FILE) as temporary:
                temporary.write_text(f"{LAKE_FORMAT}\n")
        staged = self.drafts[key].new(self.place(table, key, part))
        is_long = arrow.num_rows > _FEW_ROWS
        pq.write_table(arrow, staged, compression="zstd", use_dictionary=is_long)

    def read(self, asset: str, key: str) -> Stored | None:
        try:
            lineage = parse_lineage(self.file("lineage", key, asset).read_bytes())
        except FileNotFoundError:
            return None
        return Stored(self, asset, key, lineage) if asset in lineage.get("self", ()) else None

    def rows(self, table: str, asset: str, keys: Iterable[str]) -> pd.DataFrame:
        """One table of an asset, over those of these days that have it."""
        paths = [path for key in keys if (path := self.file(table, key, asset)).exists()]
        if not paths:
            return LAKE_TABLES[table].conform()
        whole = pa.concat_tables(map(read_arrow, paths), promote_options="default")
        return to_frame(LAKE_TABLES[table], whole)

    def assets(self, key: str) -> list[str]:
        """The assets that are stored for a day."""
        files = self.place("lineage", key, "any").parent.glob("*.parquet")
        return sorted({*(path.stem for path in files), *self.drafted(key)})

    def days(self, asset: str) -> list[str]:
        """The days for which the asset is stored or drafted, in order."""
        files = (self.root / "lineage").glob(f"market_day=*/{asset}.parquet")
        days = {path.parent.name.removeprefix("market_day=") for path in files}
        days |= {key for key in self.drafts if self.file("lineage", key, asset).exists()}
        return sorted(day for day in days if not (self.block and self.block.hides(day)))


def hash_at(path: Path, table: str = "") -> str | None:
    """None if there is no file. With the table's name, its timings are left out."""
    try:
        if not path.exists():
            return None
        is_lineage = path.parent.parent.name == "lineage"
        rows = _lineage_rows(path.read_bytes()) if is_lineage else read_arrow(path)
        return content_hash(table, rows)
    except (OSError, ValueError, pa.ArrowException):
        return "unreadable"


def how_damaged(path: Path) -> str:
    """Of a file that does not have the hash that it should."""
    return "was altered" if path.exists() else "is missing"


@lru_cache(maxsize=256)
def parse_lineage(content: bytes) -> Lineage:
    """Empty if it is damaged."""
    try:
        return _by_role(_lineage_rows(content))
    except (OSError, KeyError, ValueError, pa.ArrowException):
        return {}


@lru_cache(maxsize=64)
def _lineage_rows(content: bytes) -> pa.Table:
    """A run both parses and hashes each of its lineage files."""
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)


def _by_role(rows: pa.Table) -> Lineage:
    lineage: Lineage = {}
    columns = (rows[name].to_pylist() for name in ("role", "name", "hash", "rows"))
    for role, name, digest, length in zip(*columns, strict=True):
        lineage.setdefault(role, {})[name] = digest
        if length is not None:
            lineage.setdefault("rows", {})[name] = str(int(length))
    return lineage
