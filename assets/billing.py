"""ST-16: the month's invoices. Versions are append-only, and each restates the whole month."""

from datetime import date

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.invoices.documents import Issue, write_documents
from bidtobill.formats.lake.day import LakeDay, require_passed
from bidtobill.formats.lake.invoices import latest_version, version_lines, version_part
from bidtobill.formats.lake.parquet import content_hash, to_arrow
from bidtobill.formats.lake.store import Artifact, Lake, Stored
from bidtobill.market.clock import days_of
from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.settlement.lines import ISO, Lines
from bidtobill.market.settlement.monthly import Month, poor_performers, settle_month
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.market.tables.settlement import MONTHLY_INPUTS

MAKES = ("invoices", "invoice_lines", "poor_performers", "invoice_lineage")
_PAID_MONTHLY = ["voltage_support", "black_start"]


def bill_month(case: Case, month: str) -> Tables:
    """The tables of a new version, once its documents are written; none if nothing has changed."""
    lake = case.lake
    days = [day for day in days_of(month) if day >= case.config.first_day]
    ledgers = {day: found for day in days if (found := billable(case, day)) is not None}
    if not ledgers:
        raise BadInput(f"no day of {month} has been settled; use `bidtobill run` first")
    daily, usage = (
        stacked(
            [LAKE_TABLES[name].conform().assign(market_day=None)]
            + [ledger[name].assign(market_day=day) for day, ledger in ledgers.items()]
        )
        for name in ("ledger", "daily_usage")
    )
    tables = case.tables(dict.fromkeys(["generators", *(table.name for table in MONTHLY_INPUTS)]))
    needs_past = any(len(tables[name]) for name in _PAID_MONTHLY)
    earlier = _earlier_payments(lake, month if needs_past else "")
    period = Month(month, case.config.timezone, case.tariff, tables, daily, usage, *earlier)
    version = latest_version(lake, month) + 1
    lines = LAKE_TABLES["invoice_lines"].conform(
        stacked([daily, settle_month(period).assign(market_day=None)]).assign(version=version)
    )
    last = version_lines(lake, month, version - 1)
    if version > 1 and _hash(last.assign(version=version)) == _hash(lines):
        return {}
    missing = [day for day in days if day not in ledgers]
    write_documents(case.path, Issue(case.config, month, version, lines, last, missing))
    totals = lines[~lines["participant"].str.startswith(ISO)].groupby("participant")["amount"].sum()
    # A participant whose lines have all gone still gets its true-up.
    gone = set(last["participant"][~last["participant"].str.startswith(ISO)]) - set(totals.index)
    totals = totals.reindex([*totals.index, *gone], fill_value=0).reset_index()
    made = {
        "invoice_lines": lines,
        "poor_performers": poor_performers(period).assign(version=version),
        "invoices": totals.assign(version=version, status="preliminary" if missing else "final"),
    }
    lineage = [
        *(("day", str(day), ledger.version) for day, ledger in ledgers.items()),
        *(("missing", str(day), None) for day in missing),
        *(("output", name, digest) for name, digest in Artifact(made).hashes.items()),
    ]
    rows = pd.DataFrame(lineage, columns=["role", "name", "hash"]).assign(version=version)
    return {"invoice_lineage": rows, **made}


def billable(case: Case, day: date) -> Stored | None:
    """The day's ledger, if it has one. One that is stale, failed or altered stops the invoice."""
    status = LakeDay(case, day)
    with status.lake.lock(str(day)):
        if (ledger := status.stored.get("ledger")) is None:
            return None
        if "ledger" in status.mixed():
            raise RunFailed(f"{day} is stale: its tables come from different inputs; run it again")
        if altered := ledger.altered():
            raise RunFailed(f"{altered[0]} of {day} was altered after it was made; run it again")
        require_passed("ledger", day, ledger["checks"])
        ledger.load()
    return ledger


def _earlier_payments(lake: Lake, before: str) -> tuple[Lines, list[date]]:
    """The monthly payments of earlier invoices, and the days that those invoices billed."""
    months = sorted(path.name.removeprefix("month=") for path in lake.root.glob("invoices/month=*"))
    parts, days = [LAKE_TABLES["invoice_lines"].conform().assign(month="")], []
    for month in (month for month in months if month < before):
        version = latest_version(lake, month)
        lines = version_lines(lake, month, version)
        parts.append(lines[lines["charge"].isin(_PAID_MONTHLY)].assign(month=month))
        billed = lake.rows("invoice_lineage", version_part(version), [month])
        days += [date.fromisoformat(day) for day in billed.loc[billed["role"] == "day", "name"]]
    return stacked(parts), days


def _hash(lines: pd.DataFrame) -> str:
    return content_hash("invoice_lines", to_arrow(LAKE_TABLES["invoice_lines"], lines))
