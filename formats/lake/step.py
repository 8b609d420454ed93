"""A step of the timeline: what it needs, what it makes, and how. Nothing here needs Dagster."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.store import Artifact, Lake, Source, Stored
from bidtobill.market.clock import MarketDay
from bidtobill.market.errors import RunFailed
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables
from bidtobill.market.tables import LAKE_TABLES

Phase = Literal["day-ahead", "posting", "real-time", "settlement"]
Made = Iterator[tuple[str, Tables]]
_SHOWN_FAULTS = 20


@dataclass
class Context:
    """What a step may read. `upstream` holds the assets that it needs, by name."""

    case: Case
    date: date
    upstream: Mapping[str, Stored]
    yesterday: Stored | None = None
    progress: Callable[[float], None] = lambda share: None
    made: dict[str, Tables] = field(default_factory=dict)
    # Whatever a step and its checks would otherwise each work out.
    kept: dict[str, Any] = field(default_factory=dict)

    @property
    def day(self) -> MarketDay:
        return self.case.day(self.date)

    @property
    def lake(self) -> Lake:
        return self.case.lake

    @property
    def folder(self) -> Path:
        """Where the day's postings go."""
        return self.lake.folder(str(self.date))

    def inputs(self, snapshot_asset: str) -> Inputs:
        if snapshot_asset not in self.kept:
            self.kept[snapshot_asset] = Inputs.restored(self.date, self.upstream[snapshot_asset])
        return self.kept[snapshot_asset]

    def hold(self, asset: str, tables: Tables) -> Tables:
        """Take up tables that the step has made, typed as the lake will give them back."""
        typed = self.made.get(asset, {})
        self.made[asset] = {
            name: rows if typed.get(name) is rows else LAKE_TABLES[name].conform(rows)
            for name, rows in tables.items()
        }
        return self.made[asset]

    def table(self, name: str) -> pd.DataFrame:
        """A table from the latest asset that holds it, this step's own included."""
        for tables in reversed(self.made.values()):
            if name in tables:
                return tables[name]
        holders = (stored for stored in reversed(list(self.upstream.values())) if name in stored)
        return next((stored[name] for stored in holders), LAKE_TABLES[name].conform())

    def tables(self, *names: str) -> Tables:
        return {name: self.table(name) for name in names}

    def carried(self, name: str) -> pd.DataFrame | None:
        return None if self.yesterday is None else self.yesterday[name]


@dataclass(frozen=True)
class Check:
    """`faults` returns a sentence for each thing wrong. A blocking failure stops later steps."""

    name: str
    description: str
    faults: Callable[[Context], list[str]]
    blocking: bool = True


@dataclass(frozen=True)
class Asset:
    """`after` names the assets that it is made from; `table` is its main table.

    `audits` are tests that only `verify` runs.
    """

    name: str
    description: str
    table: str
    after: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    audits: tuple[Check, ...] = ()


@dataclass(frozen=True)
class Step:
    """`make` yields each asset's tables, in order.

    A step that `carries` state also reads its last asset from the day before.
    """

    name: str
    group: str
    phase: Phase
    assets: tuple[Asset, ...]
    make: Callable[[Context], Made]
    carries: bool = False

    @property
    def needs(self) -> list[str]:
        own = {asset.name for asset in self.assets}
        return list(dict.fromkeys(n for asset in self.assets for n in asset.after if n not in own))

    def run(
        self,
        case: Case,
        day: date,
        upstream: Mapping[str, Stored],
        progress: Callable[[float], None] = lambda share: None,
    ) -> Iterator[tuple[Asset, Artifact]]:
        """Each asset with its checks' outcomes and its lineage, ready to be stored."""
        for stored in upstream.values():
            require_passed(stored.asset, day, stored["checks"])
        last = self.assets[-1].name
        yesterday = case.lake.read(last, str(case.day(day).plus(-1))) if self.carries else None
        context = Context(case, day, upstream, yesterday, progress)
        versions = {name: stored.version for name, stored in upstream.items()}
        carried = [("carried", last, yesterday.version)] if yesterday is not None else []
        settings = [("set", name, str(value)) for name, value in case.overridden.items()]
        for asset, (name, tables) in zip(self.assets, self.make(context), strict=True):
            if name != asset.name:
                raise ValueError(f"{self.name} made {name} where {asset.name} was due")
            tables = context.hold(name, tables)
            sources = [*(("input", n, versions[n]) for n in asset.after), *carried, *software()]
            sources += [] if asset.after else settings
            artifact = Artifact({**tables, "checks": _checked(asset, context)}, tuple(sources))
            versions[name] = artifact.version
            yield asset, artifact


def stored(lake: Lake, asset: str, day: date | str) -> Stored:
    found = lake.read(asset, str(day))
    if found is None:
        raise RunFailed(f"{asset} has not been made for {day}; run the steps before it first")
    return found


def failed_checks(checks: pd.DataFrame) -> list[str]:
    return list(checks.loc[checks["blocking"] & ~checks["passed"], "name"]) if len(checks) else []


def require_passed(asset: str, day: date | str, checks: pd.DataFrame) -> None:
    for name in failed_checks(checks):
        detail = checks.set_index("name")["detail"][name]
        raise RunFailed(f"{asset} for {day} failed its check {name}:\n{detail}")


def _checked(asset: Asset, context: Context) -> pd.DataFrame:
    rows = []
    for check in asset.checks:
        faults = check.faults(context)
        detail = "\n".join(faults[:_SHOWN_FAULTS]) or None
        rows.append((asset.name, check.name, not faults, check.blocking, detail))
    return pd.DataFrame(rows, columns=["asset", "name", "passed", "blocking", "detail"])


@cache
def software() -> tuple[Source, ...]:
    """The releases in use, and a hash of this project's own code and tariffs."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("assets", "audit", "formats", "market", "solvers"):
        for path in sorted((root / package).rglob("*")):
            if path.suffix in (".py", ".toml"):
                digest.update(path.read_bytes())
    names = ("bidtobill", "cvxpy", "highspy", "ecos", "scikit-learn")
    return (("version", "code", digest.hexdigest()), *(("version", n, version(n)) for n in names))
