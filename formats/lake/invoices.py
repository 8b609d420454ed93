"""The versions of a month's invoices, as the lake keeps them."""

import re
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
from bidtobill.formats.lake.parquet import content_hash
from bidtobill.formats.lake.store import Lake, hash_at
from bidtobill.formats.lake.versions import Damaged, Version, version_part
from bidtobill.market.settlement.lines import ISO, Lines

_UNKNOWN_SOFTWARE = "not recorded"
_PART = re.compile(r"v(\d+)")


def documents_folder(lake: Lake, month: str, version: int) -> Path:
    return lake.root.parent / "invoices" / month / f"v{version}"


def latest_version(lake: Lake, month: str) -> int:
    files = lake.place("invoices", month, "any").parent.glob("*.parquet")
    names = (_PART.fullmatch(path.stem) for path in files)
    return max([len(lake.chain(month)), *(int(name[1]) for name in names if name)])


def stray_files(lake: Lake, month: str, versions: list[Version]) -> list[Path]:
    """Those that the views show, though they are of no version."""
    listed = {lake.place(table, month, part) for v in versions for part, table, _ in v.files()}
    files = sorted(set(lake.root.glob(f"*/month={month}/*.parquet")) - listed)
    # The first release wrote empty tables too, and did not list them.
    return [path for path in files if hash_at(path) != content_hash("", pa.table({}))]


def latest_documents(lake: Lake, month: str) -> int:
    """The last version that has any, whether or not the lake knows of it."""
    files = documents_folder(lake, month, 1).parent.glob("v*/[!.]*")
    names = (re.fullmatch(r"v(\d+)", path.parent.name) for path in files)
    return max((int(name[1]) for name in names if name), default=0)


def billed_months(lake: Lake) -> list[str]:
    """Every month of which some trace of an invoice is left."""
    places = ("lake/invoices/month=*", "lake/_versions/month=*", "invoices/*")
    names = (path.name[-7:] for place in places for path in lake.root.parent.glob(place))
    return sorted({name for name in names if re.fullmatch(r"\d{4}-\d\d", name)})


def version_lines(lake: Lake, month: str, version: int) -> Lines:
    return lake.rows("invoice_lines", version_part(version), [month])


def billed_days(lake: Lake, month: str, version: int, role: str = "day") -> dict[str, str]:
    """For each day, the hash of its ledger, or with the role `version` that of its version."""
    if version and not lake.file("invoice_lineage", month, version_part(version)).exists():
        raise _lost("invoice_lineage", month, version)
    rows = lake.rows("invoice_lineage", version_part(version), [month])
    rows = rows[rows["role"] == role]
    return dict(zip(rows["name"], rows["hash"], strict=True))


def issued(lake: Lake, month: str) -> list[Version]:
    """Every version of the month, oldest first. Raises `Damaged` if one's record is."""
    versions = list(lake.chain(month))
    for number in range(len(versions) + 1, latest_version(lake, month) + 1):
        versions.append(_adopted(lake, month, number, versions[-1].hash if versions else None))
    if (documented := latest_documents(lake, month)) > len(versions):
        raise Damaged(
            f"invoices/{month}/v{documented} was issued, but the lake has no record of it; "
            "restore the lake, or move those documents away if they were never sent"
        )
    return versions


def altered_tables(lake: Lake, version: Version) -> list[str]:
    return sorted(
        table
        for part, table, digest in version.files()
        if lake.file_hash(table, version.key, part) != digest
    )


def require_intact(lake: Lake, month: str) -> list[Version]:
    versions = issued(lake, month)
    for version in versions:
        for table in altered_tables(lake, version):
            raise _lost(table, month, version.number)
    # The first release could be killed part of the way through a version. The next replaces that.
    for path in (p for p in stray_files(lake, month, versions) if not _PART.fullmatch(p.stem)):
        raise Damaged(f"{lake.chain(month).shown(path)} is of no invoice; move it out of the lake")
    return versions


def _lost(table: str, month: str, number: int) -> Damaged:
    return Damaged(
        f"{table} of version {number} of {month} is missing or was altered; "
        "restore it from a backup"
    )


def _adopted(lake: Lake, month: str, number: int, previous: str | None) -> Version:
    part = version_part(number)
    try:
        tables = billed_days(lake, month, number, "output")
        written = lake.place("invoices", month, part).stat().st_mtime
        rows = lake.rows("invoices", part, [month])
    except (OSError, Damaged, pa.ArrowException):
        tables = {}
    # An invoice that names its days' versions had a record of its own.
    if not tables or billed_days(lake, month, number, "version"):
        raise Damaged(f"the record of version {number} of {month} is missing or damaged")
    tables["invoice_lineage"] = lake.file_hash("invoice_lineage", month, part) or ""
    made_at = datetime.fromtimestamp(written, UTC).isoformat(timespec="microseconds")
    totals = totals_of(rows)
    return Version(
        month,
        number,
        made_at,
        _UNKNOWN_SOFTWARE,
        previous,
        {part: tables},
        None,
        totals,
        None,
        True,
    )


def totals_of(lines: Lines) -> dict[str, int]:
    """Each participant's, in cents."""
    totals = lines.groupby("participant")["amount"].sum()
    return {str(who): int(cents) for who, cents in totals.items() if not str(who).startswith(ISO)}
