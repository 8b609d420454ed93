"""ST-16: the month's invoices. Versions are append-only, and each restates the whole month."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd
from bidtobill.assets.monthly_inputs import inputs_table, monthly_inputs, owners
from bidtobill.formats.case.case import Case
from bidtobill.formats.invoices.documents import Issue, write_documents
from bidtobill.formats.lake.commit import Draft
from bidtobill.formats.lake.day import LakeDay, require_passed
from bidtobill.formats.lake.invoices import (
    billed_days,
    billed_months,
    documents_folder,
    latest_version,
    require_intact,
    totals_of,
    version_lines,
)
from bidtobill.formats.lake.past import billed_version, require_kept
from bidtobill.formats.lake.record import adopt, drafting, latest, now_after, versions_of
from bidtobill.formats.lake.software import software_name
from bidtobill.formats.lake.store import Artifact, Lake, Source, Stored
from bidtobill.formats.lake.versions import Damaged, Version, version_part
from bidtobill.market.clock import days_of
from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.settlement.lines import Lines
from bidtobill.market.settlement.month import Month
from bidtobill.market.settlement.monthly import settle_month
from bidtobill.market.settlement.performance import poor_performers
from bidtobill.market.tables import LAKE_TABLES

MAKES = ("invoices", "invoice_lines", "poor_performers", "invoice_inputs", "invoice_lineage")
_PAID_MONTHLY = ["voltage_support", "black_start"]


@dataclass(frozen=True)
class Settled:
    """One version of a day, read whole, so that a later run cannot change it."""

    version: Version
    ledger: Stored
    snapshot: Stored
    inputs: Inputs


def bill_month(case: Case, month: str) -> int:
    """Issue a version for each week that is due one, and then for the rest. Returns how many
    invoices the last new version has."""
    counts = [_issue(case, month, last_day) for last_day in (*_weeks_due(case, month), date.max)]
    return next(filter(None, reversed(counts)), 0)


def _weeks_due(case: Case, month: str) -> list[date]:
    """Where invoices are weekly: the last days of the settled weeks that no version has reached."""
    if not case.tariff["invoices.weekly"]:
        return []
    lake, ends_on = case.lake, case.tariff["invoices.week_ends_on"]
    reached = max(billed_days(lake, month, latest_version(lake, month)), default="")
    return [
        day
        for day in days_of(month)
        if day.isoweekday() == ends_on and str(day) > reached and "ledger" in lake.assets(str(day))
    ]


def _issue(case: Case, month: str, last_day: date) -> int:
    """A new version, in one step, if the lines have changed. Returns how many invoices."""
    lake = case.lake
    with drafting(lake, month) as draft:
        before = require_intact(lake, month)
        for own in before:
            _restore_documents(case, draft, own)
        days = _settled_days(case, month, before, last_day)
        period, read = _period(case, month, days)
        number = len(before) + 1
        monthly = settle_month(period).assign(market_day=None)
        lines = LAKE_TABLES["invoice_lines"].conform(
            stacked([period.daily, monthly]).assign(version=number)
        )
        last = version_lines(lake, month, number - 1)
        missing = [d for d in days_of(month) if d >= case.config.first_day and d not in days]
        is_same = _hash(last) == _hash(lines)
        if before and is_same and len(billed_days(lake, month, number - 1)) == len(days):
            draft.commit()
            return 0
        # A participant whose lines have all gone still gets its true-up.
        totals = dict.fromkeys(totals_of(last), 0) | totals_of(lines)
        invoices = pd.DataFrame(totals.items(), columns=["participant", "amount"])
        made = {
            "invoice_lines": lines,
            "poor_performers": poor_performers(
                period, stacked([own.ledger["reserve_pickups"] for own in days.values()])
            ),
            "invoice_inputs": inputs_table(period.tables),
            "invoices": invoices.assign(status="preliminary" if missing else "final"),
        }
        sources = [
            *(("day", str(day), own.ledger.version) for day, own in days.items()),
            *(("version", str(day), own.version.hash) for day, own in days.items()),
            *(("missing", str(day), None) for day in missing),
            *read,
        ]
        head = before[-1] if before else None
        version = Version(
            month,
            number,
            now_after(head),
            software_name(),
            head.hash if head else None,
            {version_part(number): _store(lake, month, number, made, sources)},
            case.intent.reason,
            totals,
        )
        config = days[max(days)].inputs.config.model_copy(update={"name": case.config.name})
        issue = Issue(config, month, number, lines, last, missing, version.hash)
        for own in (*before, replace(version, documents=_documents(lake, draft, issue))):
            adopt(lake, draft, own)
        draft.commit()
    return len(totals)


def _settled_days(
    case: Case, month: str, before: list[Version], last_day: date
) -> dict[date, Settled]:
    """A day that has been billed must still be there, and must follow from the one billed."""
    lake, days = case.lake, {}
    billed = billed_days(lake, month, len(before))
    pinned = billed_days(lake, month, len(before), "version")
    for day in (
        d for d in days_of(month) if case.config.first_day <= d <= last_day or str(d) in billed
    ):
        if (found := billable(case, day)) is not None:
            days[day] = found
        elif str(day) in billed:
            raise Damaged(
                f"{day} is on version {len(before)} of {month}, but now has no ledger; "
                "restore it from a backup, or run it again"
            )
        if str(day) in pinned and pinned[str(day)] not in (
            v.hash for v in versions_of(lake, str(day))
        ):
            raise Damaged(
                f"the version of {day} that version {len(before)} of {month} billed is missing or "
                "was altered; restore it from a backup"
            )
        if day in days and days[day].version.number > 1:
            _require_billed_versions(lake, str(day), len(before))
    if not days:
        raise BadInput(f"no day of {month} has been settled; use `bidtobill run` first")
    return days


def _require_billed_versions(lake: Lake, day: str, invoices: int) -> None:
    with drafting(lake, day):
        head = versions_of(lake, day)[-1]
        billed = filter(None, (billed_version(lake, day, n + 1) for n in range(invoices)))
        for version in {own.number: own for own in billed}.values():
            require_kept(lake, version, head)


def billable(case: Case, day: date) -> Settled | None:
    """None if it has no ledger. A day that is stale, failed or altered stops the invoice."""
    status = LakeDay(case, day)
    with drafting(case.lake, str(day)) as draft:
        if status.lost() or "ledger" in status.stored:
            status.require_intact()
        version, ledger = latest(case.lake, str(day)), status.stored.get("ledger")
        if version is None or ledger is None:
            return None
        if "ledger" in status.mixed():
            raise RunFailed(f"{day} is stale: its tables come from different inputs; run it again")
        require_passed("ledger", day, ledger["checks"])
        snapshot = status.stored["meter_inputs"]
        ledger.load()
        snapshot.load()
        adopt(case.lake, draft, version)
        draft.commit()
    return Settled(version, ledger, snapshot, Inputs.restored(day, snapshot))


def _period(case: Case, month: str, days: dict[date, Settled]) -> tuple[Month, list[Source]]:
    """With it come the earlier invoices that it reads."""
    daily, usage = (
        stacked(
            [LAKE_TABLES[name].conform().assign(market_day=None)]
            + [own.ledger[name].assign(market_day=day) for day, own in days.items()]
        )
        for name in ("ledger", "daily_usage")
    )
    last = days[max(days)].inputs
    tables = monthly_inputs(case, [(own.snapshot, own.inputs) for own in days.values()])
    needs_past = any(len(tables[name]) for name in _PAID_MONTHLY)
    paid, earlier_days, read = _earlier_payments(case.lake, month if needs_past else "")
    owned = owners([own.inputs for own in days.values()])
    timezone = last.config.timezone
    return Month(
        month, timezone, last.tariff, tables, daily, usage, paid, earlier_days, owned
    ), read


def _earlier_payments(lake: Lake, before: str) -> tuple[Lines, list[date], list[Source]]:
    """The monthly payments of earlier invoices, the days that those billed, and their hashes."""
    parts, days, read = [LAKE_TABLES["invoice_lines"].conform().assign(month="")], [], []
    for month in (month for month in billed_months(lake) if month < before):
        for version in require_intact(lake, month)[-1:]:
            lines, part = version_lines(lake, month, version.number), version_part(version.number)
            parts.append(lines[lines["charge"].isin(_PAID_MONTHLY)].assign(month=month))
            days += [date.fromisoformat(day) for day in billed_days(lake, month, version.number)]
            read.append(("earlier", f"{month} {part}", version.tables[part]["invoice_lines"]))
    return stacked(parts), days, read


def _store(lake: Lake, month: str, number: int, made: Tables, sources: list) -> dict[str, str]:
    """Returns each table's hash."""
    outputs = Artifact({name: rows.assign(version=number) for name, rows in made.items()})
    sources = [*sources, *(("output", *output) for output in outputs.hashes.items())]
    rows = pd.DataFrame(sources, columns=["role", "name", "hash"]).assign(version=number)
    lineage = Artifact({"invoice_lineage": rows})
    for name, arrow in (outputs.arrow | lineage.arrow).items():
        lake.put(name, month, version_part(number), arrow)
    return outputs.hashes | lineage.hashes


def _documents(lake: Lake, draft: Draft, issue: Issue) -> dict[str, str]:
    """Returns each file's hash."""
    write_documents(draft.folder, issue)
    files = draft.place(documents_folder(lake, issue.month, issue.version)).glob("*")
    return {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in sorted(files)}


def _restore_documents(case: Case, draft: Draft, version: Version) -> None:
    """Those that are missing, where the lake still gives the very same bytes."""
    lake, month, number = case.lake, version.key, version.number
    folder = documents_folder(lake, month, number)
    if not (lost := {name for name in version.documents if not (folder / name).exists()}):
        return
    lines, last = (version_lines(lake, month, n) for n in (number, number - 1))
    missing = [date.fromisoformat(day) for day in billed_days(lake, month, number, "missing")]
    issue = Issue(case.config, month, number, lines, last, missing, version.hash)
    for name, digest in _documents(lake, draft, issue).items():
        if name not in lost or digest != version.documents[name]:
            draft.place(folder / name).unlink()


def _hash(lines: Lines) -> str:
    return Artifact({"invoice_lines": lines.assign(version=0)}).version
