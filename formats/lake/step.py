"""Declaring what each asset reads and makes.

Dagster's edges, the lake's `lineage` and staleness all come from these declarations, and `Context`
refuses any read that they leave out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from bidtobill.market.schema import Tables

if TYPE_CHECKING:
    from bidtobill.formats.lake.context import Context
    from bidtobill.formats.lake.store import Stored

Phase = Literal["day-ahead", "posting", "real-time", "settlement"]


class Undeclared(RuntimeError):
    """A fault in the code: an asset reads or makes something that its declaration leaves out."""


@dataclass(frozen=True)
class Check:
    """`faults` returns a sentence for each thing wrong. A blocking failure stops later steps.

    It may read its own asset and that asset's inputs. `reads` names more, which become inputs.
    """

    name: str
    description: str
    faults: Callable[[Context], list[str]]
    reads: tuple[str, ...] = ()
    blocking: bool = True


@dataclass(frozen=True)
class Recall:
    """Something that an asset takes from before its day. The lineage has the hash of its `gist`.

    A change to what it reads makes the asset due only if the gist changes.
    """

    name: str
    gist: Callable[[Context], Tables]
    # It reads the case's history, and not the lake's.
    from_case: bool = False
    # Its hash, where an artifact's lineage has none but its tables do.
    unrecorded: Callable[[Stored], str | None] = lambda stored: None


@dataclass(frozen=True)
class Asset:
    name: str
    description: str
    make: Callable[[Context], Tables]
    # Its tables, the main one first.
    makes: tuple[str, ...] = ()
    # Assets of the same day.
    reads: tuple[str, ...] = ()
    # Assets of earlier days, beyond the state that its step carries.
    looks_back_at: tuple[str, ...] = ()
    recalls: tuple[Recall, ...] = ()
    reads_case: bool = False
    checks: tuple[Check, ...] = ()
    # Tests that only `verify` runs.
    audits: tuple[Check, ...] = ()
    # Writes files beside the lake, once the asset is stored and has passed its checks.
    publish: Callable[[Context], None] = lambda context: None

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The assets of the same day that it or its checks read."""
        names = (*self.reads, *(name for check in self.checks for name in check.reads))
        return tuple(name for name in dict.fromkeys(names) if name != self.name)


@dataclass(frozen=True)
class Step:
    """Assets that are made in turn by one process, and can share work in memory.

    A step that `carries` state also reads its last asset from the day before. One that
    `looks_ahead_at` assets reads those of the day after, if that day has them all.
    """

    name: str
    group: str
    phase: Phase
    assets: tuple[Asset, ...]
    carries: bool = False
    looks_ahead_at: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [asset.name for asset in self.assets]

    @property
    def needs(self) -> list[str]:
        names = (name for asset in self.assets for name in asset.inputs)
        return [name for name in dict.fromkeys(names) if name not in self.names]

    @property
    def carried(self) -> str | None:
        return self.names[-1] if self.carries else None

    def earlier_days(self, asset: Asset) -> list[str]:
        """The assets of earlier days that one of its own reads."""
        return list(dict.fromkeys(filter(None, (self.carried, *asset.looks_back_at))))


class Timeline:
    """The daily steps, in the order that they run."""

    def __init__(self, *steps: Step) -> None:
        self.steps = steps
        self.assets: dict[str, Asset] = {}
        for asset in (asset for step in steps for asset in step.assets):
            if later := [name for name in asset.inputs if name not in self.assets]:
                raise ValueError(f"{asset.name} reads {later[0]}, which is not made before it")
            self.assets[asset.name] = asset

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)
