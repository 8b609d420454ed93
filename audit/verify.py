"""Checking from scratch: hashes, the chain of versions, every check, the ledger and invoices."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.day import LakeDay, failed_checks
from bidtobill.formats.lake.invoices import (
    altered_tables,
    billed_days,
    documents_folder,
    issued,
    stray_files,
    totals_of,
    version_lines,
)
from bidtobill.formats.lake.past import PastLake, billed_version
from bidtobill.formats.lake.record import versions_of
from bidtobill.formats.lake.software import is_other_software
from bidtobill.formats.lake.step import Step, Timeline
from bidtobill.formats.lake.store import Artifact, Lake, Stored, hash_at, how_damaged
from bidtobill.formats.lake.versions import Damaged, Version, version_part
from bidtobill.market.clock import month_of
from bidtobill.market.errors import BadInput
from bidtobill.market.tables import LAKE_TABLES

_SHOWN = 3


@dataclass(frozen=True)
class Finding:
    artifact: str
    test: str
    faults: list[str]
    # What it found is no alteration, but a difference between the rules then and now.
    is_note: bool = False


def verify_day(case: Case, day: date, timeline: Timeline) -> pd.DataFrame:
    """The day as `case.lake` shows it, with its earlier versions and its month's invoices."""
    lake, key = case.lake, str(day)
    found = _day(case, day, timeline)
    if not found and not len(lake.chain(key)):
        raise BadInput(f"{day} has not been run")
    found.append(_tried("versions", "chain", lambda: _chain_faults(lake, key)))
    versions, broken = _issued(lake, month_of(day))
    for version in versions:
        found.append(_invoice_hashes(lake, version))
        found.append(_tried(_name(version), "days", lambda v=version: _unbilled(lake, key, v)))  # type: ignore[misc]
    return _frame([*found, *broken])


def verify_month(case: Case, month: str, timeline: Timeline, number: int | None) -> pd.DataFrame:
    """From each version of the invoices, or one, to the inputs of the days that it billed."""
    lake = case.lake
    versions, found = _issued(lake, month)
    if not found and not 1 <= (1 if number is None else number) <= len(versions):
        has = f"no version {number}" if versions else "not been billed"
        raise BadInput(f"{month} has {has}")
    walked: set[str] = set()
    if versions:
        found.append(Finding(f"lake {month}", "hashes", _strays(lake, month, versions)))
    for version in (v for v in versions if number in (None, v.number)):
        name = _name(version)
        found.append(hashes := _invoice_hashes(lake, version))
        found.append(_tried(name, "documents", lambda v=version: _document_faults(lake, v)))  # type: ignore[misc]
        if not hashes.faults:
            found += _billed(case, version, timeline, walked)
    return _frame(found)


def _strays(lake: Lake, month: str, invoices: list[Version]) -> list[str]:
    """Files that the month's views show, and that the walk from its invoices would never reach."""
    found = stray_files(lake, month, invoices)
    for path in sorted(lake.root.glob(f"*/market_day={month}-*/*.parquet")):
        table, day = path.parent.parent.name, path.parent.name.removeprefix("market_day=")
        own = lake.read(path.stem, day)
        if own is None or not (table == "lineage" or table in own):
            found.append(path)
    return [f"no lineage lists {lake.chain(month).shown(path)}" for path in found]


def _frame(found: list[Finding]) -> pd.DataFrame:
    rows = []
    for own in found:
        said = "; ".join(own.faults[:_SHOWN]) or None
        outcome = (True, None, said) if own.is_note else (not own.faults, said, None)
        rows.append((own.artifact, own.test, *outcome))
    return pd.DataFrame(rows, columns=["artifact", "test", "passed", "detail", "note"])


def _tried(artifact: str, test: str, faults: Callable[[], list[str]]) -> Finding:
    try:
        return Finding(artifact, test, faults())
    except Damaged as error:
        return Finding(artifact, test, [str(error)])
    except FileNotFoundError:
        return Finding(artifact, test, ["a table that it reads is missing"])
    except Exception as error:  # An altered table can be wrong in any way at all.
        return Finding(artifact, test, [f"its tables could not be checked: {error!r}"])


def _day(case: Case, day: date, timeline: Timeline) -> list[Finding]:
    order, lake = {name: n for n, name in enumerate(timeline.assets)}, case.lake
    status = LakeDay(case, day, list(order))
    files = () if isinstance(lake, PastLake) else lake.root.glob(f"*/market_day={day}/*.parquet")
    found = [
        Finding(
            path.stem, "hashes", [f"{path.parent.parent.name} has a file that no lineage lists"]
        )
        for path in sorted(files)
        if path.stem not in status.stored
    ]
    found += [Finding("versions", "whole", [fault]) for fault in status.lost()]
    mixed, altered = status.mixed(), {name: own.damage() for name, own in status.stored.items()}
    for name in status.stored:
        found.append(Finding(name, "hashes", altered[name]))
        found.append(Finding(name, "lineage", ["it was made from other inputs"] * (name in mixed)))
    suspect = {*mixed, *(name for name, tables in altered.items() if tables)}
    for step in timeline:
        found += _checks(Context(timeline, step, case, day), step, status.stored, suspect)
    return sorted(found, key=lambda own: order.get(own.artifact, len(order)))


def _checks(
    context: Context, step: Step, stored: dict[str, Stored], suspect: set[str]
) -> Iterator[Finding]:
    for asset in (asset for asset in step.assets if asset.name in stored):
        own, context.asset = stored[asset.name], asset
        is_older = is_other_software(own) and not suspect & {asset.name, *asset.inputs}
        if not is_older and not all(name in stored for name in asset.inputs):
            continue
        checks = (*(check for check in asset.checks if check.blocking), *asset.audits)
        for check in checks:
            outcome = _tried(asset.name, check.name, lambda c=check: c.faults(context))  # type: ignore[misc]
            passed_then = is_older and check.name not in failed_checks(own["checks"])
            yield replace(outcome, is_note=passed_then)


def _chain_faults(lake: Lake, day: str) -> list[str]:
    """Each link, and each table that only earlier versions hold."""
    chain = lake.chain(day)
    versions = list(chain)
    if not versions:
        snapshot = lake.read("da_inputs", day)
        return ["its record is missing"] * (snapshot is not None and "given" in snapshot.lineage)
    faults, seen = [], versions[-1].files()
    for version in (v for v in versions[:-1] if not chain.pruned(v.number).exists()):
        for part, table, digest in sorted(version.files() - seen):
            if hash_at(path := chain.kept(part, table, digest)) != digest:
                faults.append(f"{table} of version {version.number} {how_damaged(path)}")
        seen |= version.files()
    return faults + [
        f"{table} of {part} {how_damaged(lake.place(table, day, part))}"
        for part, table, digest in sorted(versions[-1].files())
        if table == "solves" and hash_at(lake.place(table, day, part)) != digest
    ]


def _name(invoice: Version) -> str:
    return f"invoices {invoice.key} version {invoice.number}"


def _issued(lake: Lake, month: str) -> tuple[list[Version], list[Finding]]:
    try:
        return issued(lake, month), []
    except Damaged as error:
        return [], [Finding(f"invoices {month}", "chain", [str(error)])]


def _invoice_hashes(lake: Lake, invoice: Version) -> Finding:
    part = version_part(invoice.number)
    faults = [
        f"{table} {how_damaged(lake.place(table, invoice.key, part))}"
        for table in altered_tables(lake, invoice)
    ]
    return Finding(_name(invoice), "hashes", faults)


def _unbilled(lake: Lake, day: str, invoice: Version) -> list[str]:
    """Raises `Damaged` if the version that the invoice names is no longer in the day's chain."""
    if day not in billed_days(lake, invoice.key, invoice.number):
        return []
    version = billed_version(lake, day, invoice.number)
    is_pruned = version is not None and lake.chain(day).pruned(version.number).exists()
    return ["the version that it billed has been pruned"] * is_pruned


def _document_faults(lake: Lake, invoice: Version) -> list[str]:
    """A page prints the version's hash and its total, so its own hash is not all that holds it."""
    if invoice.adopted:
        return []
    folder = documents_folder(lake, invoice.key, invoice.number)
    pages = [name for name in invoice.documents if name.endswith(".html")]
    unprinted = [f"<strong>${abs(c) // 100:,}.{abs(c) % 100:02}<" for c in invoice.totals.values()]
    faults = ["some of its pages are not listed"] * (len(pages) != len(unprinted))
    for name, digest in invoice.documents.items():
        content = (folder / name).read_bytes() if (folder / name).is_file() else b""
        total = next((text for text in unprinted if text.encode() in content), None)
        if hashlib.sha256(content).hexdigest() != digest:
            faults.append(f"{name} {how_damaged(folder / name)}")
        elif name in pages and (total is None or invoice.hash.encode() not in content):
            faults.append(f"{name} prints another total, or another head of the chain")
        elif name in pages:
            unprinted.remove(str(total))
    return faults


def _billed(
    case: Case, invoice: Version, timeline: Timeline, walked: set[str]
) -> Iterator[Finding]:
    lake, month, name = case.lake, invoice.key, _name(invoice)
    lines = version_lines(lake, month, invoice.number)
    stated = totals_of(lake.rows("invoices", version_part(invoice.number), [month]))
    is_summed = stated == invoice.totals == dict.fromkeys(stated, 0) | totals_of(lines)
    yield Finding(name, "totals", [] if is_summed else ["they are not the sums of its lines"])
    for key, ledger_hash in billed_days(lake, month, invoice.number).items():
        day = date.fromisoformat(key)
        link = _tried(name, key, lambda k=key: _unbilled(lake, k, invoice))  # type: ignore[misc]
        if link.faults:
            yield link
        elif (version := billed_version(lake, key, invoice.number)) is None:
            is_gone = not versions_of(lake, key)
            said = "it is missing" if is_gone else "it was run again before versions were kept"
            yield Finding(name, key, [said], is_note=not is_gone)
        else:
            then = case.seen_in(PastLake(lake, {key: version}.get))
            ledger, own = then.lake.read("ledger", key), lines[lines["market_day"] == day]
            yield Finding(name, key, _misquoted(ledger, ledger_hash, own))
            if version.hash not in walked:
                walked.add(version.hash)
                for found in _day(then, day, timeline):
                    yield replace(
                        found, artifact=f"{key} version {version.number} {found.artifact}"
                    )


def _misquoted(ledger: Stored | None, billed_hash: str, lines: pd.DataFrame) -> list[str]:
    if ledger is None or ledger.version != billed_hash:
        return ["the day's ledger is not the one that was billed"]
    if faults := ledger.damage():
        return [f"the day's {fault}" for fault in faults]
    quoted = LAKE_TABLES["ledger"].conform(lines)
    is_same = Artifact({"ledger": quoted}).version == Artifact({"ledger": ledger["ledger"]}).version
    return [] if is_same else ["its lines are not those of the day's ledger"]
