"""The versions of a day or of a month's invoices: when, why, what changed, and the money moved."""

import warnings
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise

import pandas as pd
import pyarrow as pa
from bidtobill.formats.lake.invoices import billed_days, issued
from bidtobill.formats.lake.past import PastLake, billed_version
from bidtobill.formats.lake.record import versions_of
from bidtobill.formats.lake.software import settings_differ
from bidtobill.formats.lake.step import Timeline
from bidtobill.formats.lake.store import Lake, Stored
from bidtobill.formats.lake.versions import Damaged, Version, version_part
from bidtobill.market.errors import BadInput, Notice
from bidtobill.market.tables import SNAPSHOT_PREFIX
from bidtobill.market.tables.settlement import MONTHLY_INPUTS

# These say how a result was reached, not what it is.
_BOOKKEEPING = ("lineage", "solves", "checks")
_SETTINGS = f"{SNAPSHOT_PREFIX}settings"


def day_history(lake: Lake, day: str, timeline: Timeline, timezone: str) -> pd.DataFrame:
    versions, month = versions_of(lake, day), day[: len("YYYY-MM")]
    billed = {}
    try:
        for number in (invoice.number for invoice in issued(lake, month)):
            if day in billed_days(lake, month, number):
                billed[number] = billed_version(lake, day, number)
    except Damaged as error:
        warnings.warn(f"Some invoices are not shown: {error}", Notice, stacklevel=3)
    pairs = list(zip([None, *versions], versions, strict=False))
    changed = [_changed_inputs(lake, *pair) for pair in pairs]
    remade = [changed_assets(*pair) for pair in pairs]
    for pair, inputs, assets in zip(pairs, changed, remade, strict=True):
        if not inputs and (reads := _changed_reads(lake, *pair)):
            inputs += sorted({what for _, what in reads})
            assets |= {asset for asset, _ in reads}
    return _rows(
        versions,
        timezone,
        changed=[", ".join(own) or None for own in changed],
        steps=[", ".join(s.name for s in timeline if own & set(s.names)) or None for own in remade],
        invoices=[", ".join(str(n) for n in billed if billed[n] == v) or None for v in versions],
        pruned=[lake.chain(day).pruned(version.number).exists() for version in versions],
    )


def month_history(lake: Lake, month: str, timezone: str) -> pd.DataFrame:
    versions = issued(lake, month)
    days = [billed_days(lake, month, version.number).items() for version in versions]
    changed = [
        [day for day, _ in sorted(now - then)]
        for then, now in zip([set(), *days], days, strict=False)
    ]
    for own, (before, after) in zip(changed[1:], pairwise(versions), strict=True):
        own += _changed_monthly(lake, before, after)
    return _rows(versions, timezone, changed=[", ".join(own) or None for own in changed])


def _changed_monthly(lake: Lake, before: Version, after: Version) -> list[str]:
    """What the monthly charges read that no day's ledger shows. The first release noted none."""
    if before.adopted:
        return []

    def read(version: Version) -> set[tuple[str, str]]:
        rows = lake.rows("invoice_inputs", version_part(version.number), [version.key])
        earlier = billed_days(lake, version.key, version.number, "earlier").values()
        return {
            *zip(rows["name"], rows["content"], strict=True),
            *(("an earlier month", digest) for digest in earlier),
        }

    return sorted({name for name, _ in read(before) ^ read(after)})


def changed_assets(before: Version | None, after: Version) -> set[str]:
    """Those that are new or gone, or whose results differ."""

    def results(version: Version | None) -> dict[str, dict[str, str]]:
        return {
            asset: {table: digest for table, digest in own.items() if table not in _BOOKKEEPING}
            for asset, own in (version.tables if version else {}).items()
        }

    then, now = results(before), results(after)
    return {asset for asset in {*then, *now} if then.get(asset) != now.get(asset)}


def _changed_inputs(lake: Lake, before: Version | None, after: Version) -> list[str]:
    """The case tables that differ, in the snapshots that both have."""
    if before is None:
        return []
    names = {
        table.removeprefix(SNAPSHOT_PREFIX)
        for asset, table, _ in before.files() ^ after.files()
        if table.startswith(SNAPSHOT_PREFIX)
        and asset in before.tables
        and asset in after.tables
        and not (table == _SETTINGS and _only_defaults_moved(lake, asset, before, after))
    }
    # The first release did not copy these, so it is not known that they have changed.
    monthly = {table.name for table in MONTHLY_INPUTS}
    then = _read(lake, "meter_inputs", before) if names & monthly else None
    return sorted(names - monthly if then is not None and "given" not in then.lineage else names)


def _only_defaults_moved(lake: Lake, asset: str, before: Version, after: Version) -> bool:
    then, now = _read(lake, asset, before), _read(lake, asset, after)
    if then is not None and now is not None and then.hashes("version") != now.hashes("version"):
        with suppress(OSError, pa.ArrowException):
            return not settings_differ(now[_SETTINGS], now.hashes("given"), then, True)
    return False


def _changed_reads(lake: Lake, before: Version | None, after: Version) -> set[tuple[str, str]]:
    """Each asset that took something else from other days, and from which."""
    found: set[tuple[str, str]] = set()
    for asset in after.tables:
        if before is None or before.tables.get(asset) in (None, after.tables[asset]):
            continue
        then, now = _read(lake, asset, before), _read(lake, asset, after)
        if then is None or now is None:
            continue
        recalled = then.hashes("recalled").items() <= now.hashes("recalled").items()
        if then.hashes("carried") != now.hashes("carried") or not recalled:
            found.add((asset, "an earlier day"))
        if then.hashes("ahead") != now.hashes("ahead"):
            found.add((asset, "the next day"))
    return found


def _read(lake: Lake, asset: str, version: Version) -> Stored | None:
    """None if it has been pruned or lost."""
    with suppress(BadInput):
        return PastLake(lake, {version.key: version}.get).read(asset, version.key)
    return None


def _money_moved(before: Version | None, after: Version) -> Decimal | None:
    """None if a ledger had been lost by the time that its version was recorded."""
    if any(v and "ledger" in v.tables.get("ledger", {}) and not v.totals for v in (before, after)):
        return None
    then, now = before.totals if before else {}, after.totals
    changes = [now.get(name, 0) - then.get(name, 0) for name in {*now, *then}]
    gained, lost = sum(c for c in changes if c > 0), -sum(c for c in changes if c < 0)
    return Decimal(max(gained, lost)).scaleb(-2)


def _rows(versions: list[Version], timezone: str, **columns: list) -> pd.DataFrame:
    moved = [_money_moved(*pair) for pair in zip([None, *versions], versions, strict=False)]
    times = pd.to_datetime([version.time for version in versions], utc=True)
    return pd.DataFrame(
        {
            "version": [version.number for version in versions],
            "made_at": times.tz_convert(timezone),
            "reason": [version.reason for version in versions],
            "changed": columns.pop("changed"),
            "money_moved": moved,
            **columns,
            "software": [version.software for version in versions],
            "hash": [version.hash for version in versions],
        }
    )
