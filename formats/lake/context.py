"""All that an asset and its checks can read. What the asset does not declare is refused."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.ahead import Ahead
from bidtobill.formats.lake.earlier import Earlier
from bidtobill.formats.lake.step import Asset, Recall, Step, Timeline, Undeclared
from bidtobill.formats.lake.store import Artifact, Stored
from bidtobill.market.errors import RunFailed
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import LAKE_TABLES

T = TypeVar("T")


class Context:
    """One step on one day. `asset` is the one being made or checked."""

    def __init__(
        self,
        timeline: Timeline,
        step: Step,
        case: Case,
        day: date,
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        self.date, self.day, self.progress = day, case.day(day), progress
        self.asset: Asset = step.assets[0]
        # The assets that have been read. Each `shared` call gathers its own.
        self.seen: set[str] = set()
        # What has been read of earlier days, with its hash.
        self.looked_back: dict[str, str] = {}
        self._timeline, self._step, self._case, self._lake = timeline, step, case, case.lake
        self._stored: dict[str, Stored] = {}
        self._made: dict[str, Tables] = {}
        self._kept: dict[str, Any] = {}
        self._shared: dict[object, tuple[Any, set[str]]] = {}
        self.yesterday = (
            self._lake.read(step.carried, str(self.day.plus(-1))) if step.carried else None
        )

    def table(self, name: str) -> pd.DataFrame:
        """The rows that the lake's view has for the day, from this asset and its inputs."""
        reach = (*self.asset.inputs, self.asset.name)
        makers = [asset for asset in reach if name in self._timeline.assets[asset].makes]
        if not makers:
            raise Undeclared(f"{self.asset.name} reads the table {name}, which no input makes")
        parts = [tables[name] for tables in map(self.of, makers) if name in tables]
        return stacked(parts) if parts else LAKE_TABLES[name].conform()

    def tables(self, *names: str) -> Tables:
        return {name: self.table(name) for name in names}

    def of(self, asset: str) -> Mapping[str, pd.DataFrame]:
        """One asset's tables."""
        self._note(asset)
        return self._made[asset] if asset in self._made else self.stored(asset)

    def inputs(self, snapshot: str) -> Inputs:
        return self.shared(_restored, snapshot)

    def shared(self, work: Callable[..., T], *arguments: Any) -> T:
        """`work(self, *arguments)`, done once for the step. Each caller reads what it read."""
        key = work, arguments
        if key not in self._shared:
            outer, self.seen = self.seen, set()
            try:
                self._shared[key] = work(self, *arguments), self.seen
            finally:
                self.seen = outer
        value, read = self._shared[key]
        for asset in read:
            self._note(asset)
        return value

    def keep(self, value: T) -> T:
        """Leave working state for the later assets of the step."""
        self._kept[self.asset.name] = value
        return value

    def kept(self, asset: str, for_the_last_time: bool = False) -> Any:
        self._note(asset)
        return self._kept.pop(asset) if for_the_last_time else self._kept[asset]

    def carried(self, table: str) -> pd.DataFrame | None:
        """A table of the step's last asset on the day before, if that was run."""
        if not self._step.carries:
            raise Undeclared(f"{self.asset.name} reads {table} of the day before")
        return None if self.yesterday is None else self.yesterday[table]

    def opened_from(self, table: str) -> pd.DataFrame | None:
        """The same for a check, unless the asset was stored from another yesterday."""
        name, last = self.asset.name, self.yesterday
        is_same = name in self._made or (
            last is not None and last.version in self.stored(name).hashes("carried").values()
        )
        return self.carried(table) if is_same else None

    @cached_property
    def ahead(self) -> Ahead:
        return Ahead.of(self._case, self.date, self._step.looks_ahead_at)

    def so_far(self, snapshot: str) -> dict[str, Stored]:
        """The step's own assets as its last run left them, if only the snapshot has changed."""
        found = {name: self._lake.read(name, str(self.date)) for name in self._step.names}
        own = {name: artifact for name, artifact in found.items() if artifact is not None}
        if self._case.afresh or len(own) < len(found):
            return {}
        now = {name: self.stored(name).version for name in self._step.needs}
        now |= {name: artifact.version for name, artifact in own.items()}
        now[snapshot] = own[self._step.names[0]].hashes("input")[snapshot]
        carried = {} if self.yesterday is None else {self.yesterday.asset: self.yesterday.version}
        is_sound = all(
            artifact.hashes("input").items() <= now.items()
            and artifact.hashes("carried") == carried
            and not self.ahead.differs_from(artifact)
            and not artifact.altered()
            for artifact in own.values()
        )
        return own if is_sound else {}

    def earlier(self, asset: str) -> Earlier:
        if asset not in self.asset.looks_back_at:
            raise Undeclared(f"{self.asset.name} reads {asset} of earlier days")
        return Earlier(self._lake, asset, self.date, self.looked_back)

    def recalled(self, recall: Recall) -> str:
        return Artifact(recall.gist(self)).version

    @property
    def case(self) -> Case:
        if not self.asset.reads_case:
            raise Undeclared(f"{self.asset.name} reads the case itself")
        return self._case

    @property
    def folder(self) -> Path:
        """Where the day's postings go. They appear in `posted` along with the day's version."""
        return self._lake.drafts[str(self.date)].folder

    @property
    def posted(self) -> Path:
        return self._lake.folder(str(self.date))

    def hold(self, tables: Tables) -> Tables:
        """Take up the asset's own tables, typed as the lake will give them back."""
        if others := sorted(set(tables) - set(self.asset.makes)):
            raise Undeclared(f"{self.asset.name} makes {', '.join(others)}")
        typed = self._made.get(self.asset.name, {})
        self._made[self.asset.name] = {
            name: rows if typed.get(name) is rows else LAKE_TABLES[name].conform(rows)
            for name, rows in tables.items()
        }
        return self._made[self.asset.name]

    def stored(self, asset: str) -> Stored:
        """An artifact of the day, for those who run the step. It is read from the lake once."""
        if asset not in self._stored:
            if (found := self._lake.read(asset, str(self.date))) is None:
                raise RunFailed(
                    f"{asset} has not been made for {self.date}; run the steps before it first"
                )
            # The steps of a run read many of the same tables.
            last = self._case.last_read.get(asset)
            if (
                last is None
                or last.lake is not found.lake
                or (last.key, last.lineage) != (found.key, found.lineage)
            ):
                last = self._case.last_read[asset] = found
            self._stored[asset] = last
        return self._stored[asset]

    def _note(self, asset: str) -> None:
        if asset != self.asset.name and asset not in self.asset.inputs:
            raise Undeclared(f"{self.asset.name} reads {asset}, which is not among its inputs")
        self.seen.add(asset)


def _restored(context: Context, snapshot: str) -> Inputs:
    tables = context.of(snapshot)
    return tables.inputs if isinstance(tables, Stored) else Inputs.restored(context.date, tables)
