"""Removing the tables of old versions that no invoice used. Their records, and the chain, stay."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby

from bidtobill.formats.lake.invoices import billed_days, require_intact
from bidtobill.formats.lake.past import billed_version
from bidtobill.formats.lake.record import drafting
from bidtobill.formats.lake.store import Lake
from bidtobill.formats.lake.versions import Version, recorded_days

Pruned = tuple[str, int, int]  # day, version, bytes freed


def prune(lake: Lake, before: datetime, dry_run: bool) -> Iterator[Pruned]:
    """The versions that had been replaced by then."""
    for month, days in groupby(recorded_days(lake.root), lambda day: day[: len("YYYY-MM")]):
        with lake.lock(month):
            billed = {
                v.number: billed_days(lake, month, v.number) for v in require_intact(lake, month)
            }
            for day in (day for day in days if len(lake.chain(day)) > 1):
                used = [billed_version(lake, day, n) for n, own in billed.items() if day in own]
                yield from _prune_day(lake, day, before, used, dry_run)


def _prune_day(
    lake: Lake, day: str, before: datetime, billed: list[Version | None], dry_run: bool
) -> list[Pruned]:
    with drafting(lake, day) as draft:
        chain, pruned = lake.chain(day), []
        versions = list(chain)
        whole = [version for version in versions if not chain.pruned(version.number).exists()]
        old = [v for v in whole[:-1] if versions[v.number].time <= before and v not in billed]
        spared = {file for version in whole if version not in old for file in version.files()}
        for version in old:
            paths = [chain.kept(*file) for file in version.files() - spared]
            spared |= version.files()
            pruned.append((day, version.number, sum(p.stat().st_size for p in paths if p.exists())))
            for path in paths:
                draft.remove(path)
            draft.new(chain.pruned(version.number)).write_text(f"{before.isoformat()}\n")
        if not dry_run:
            draft.commit()
    return pruned
