"""The lake's files: `lake/TABLE/PARTITION=KEY/ASSET.parquet`.

An artifact is the tables that one asset made for one day or month. Its `lineage` file lists them
with their hashes, and is written last: an artifact without one does not exist.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from formats.files import replacing
from formats.lake.parquet import content_hash, read_arrow, to_arrow, to_frame
from market.schema import Tables
from market.tables import LAKE_TABLES

Source = tuple[str, str, str]  # role, name, hash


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
        return hashlib.sha256(repr(self.hashes).encode()).hexdigest()


class Stored(Mapping[str, pd.DataFrame]):
    """A stored artifact. Its tables are read when asked for; any that it lacks is empty."""

    def __init__(self, lake: "Lake", asset: str, key: str, lineage: pd.DataFrame) -> None:
        self.lake, self.asset, self.key, self.lineage = lake, asset, key, lineage
        self._read: Tables = {}

    def hashes(self, role: str) -> dict[str, str]:
        rows = self.lineage[self.lineage["role"] == role]
        return dict(zip(rows["name"], rows["hash"], strict=True))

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


class Lake:
    def __init__(self, case_folder: Path) -> None:
        self.root = case_folder / "lake"

    def file(self, table: str, key: str, part: str) -> Path:
        """`key` is a day as YYYY-MM-DD, or a month as YYYY-MM."""
        return self.root / table / f"{LAKE_TABLES[table].partition}={key}" / f"{part}.parquet"

    def write(self, asset: str, key: str, artifact: Artifact) -> None:
        """Replace the artifact whole."""
        lineage = [
            ("self", asset, artifact.version, None),
            *(
                ("output", name, h, artifact.arrow[name].num_rows)
                for name, h in artifact.hashes.items()
            ),
            *((*source, None) for source in artifact.sources),
        ]
        rows = pd.DataFrame(lineage, columns=["role", "name", "hash", "rows"]).assign(asset=asset)
        self.file("lineage", key, asset).unlink(missing_ok=True)
        for name in LAKE_TABLES:
            if name in artifact.arrow:
                self.put(name, key, asset, artifact.arrow[name])
            else:
                self.file(name, key, asset).unlink(missing_ok=True)
        self.put("lineage", key, asset, to_arrow(LAKE_TABLES["lineage"], rows))

    def put(self, table: str, key: str, part: str, arrow: pa.Table) -> None:
        with replacing(self.file(table, key, part)) as temporary:
            pq.write_table(arrow, temporary, compression="zstd")

    def read(self, asset: str, key: str) -> Stored | None:
        path = self.file("lineage", key, asset)
        if not path.exists():
            return None
        return Stored(self, asset, key, to_frame(LAKE_TABLES["lineage"], read_arrow(path)))

    def parts(self, table: str, key: str) -> dict[str, pd.DataFrame]:
        """Each file of one partition of a table, by the name of its part."""
        files = sorted(self.file(table, key, "any").parent.glob("*.parquet"))
        return {path.stem: to_frame(LAKE_TABLES[table], read_arrow(path)) for path in files}

    def days(self, asset: str) -> list[str]:
        """The days for which the asset is stored, in order."""
        files = (self.root / "lineage").glob(f"market_day=*/{asset}.parquet")
        return sorted(path.parent.name.removeprefix("market_day=") for path in files)
