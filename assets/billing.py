"""The month's invoices. Versions are append-only."""

import pandas as pd

from assets.step import require_passed
from formats.case.case import Case
from formats.lake.parquet import content_hash, to_arrow
from formats.lake.store import Lake
from market.clock import days_of
from market.errors import BadInput
from market.schema import Tables, stacked
from market.settlement.invoices import invoice_tables
from market.tables import LAKE_TABLES


def bill_month(case: Case, month: str) -> Tables:
    """The tables of a new version; none when the month's lines are as last billed."""
    lake = Lake(case.path)
    days = [day for day in days_of(month) if day >= case.config.first_day]
    ledgers = {day: found for day in days if (found := lake.read("ledger", str(day))) is not None}
    if not ledgers:
        raise BadInput(f"no day of {month} has been settled; use `bidtobill run` first")
    for day, ledger in ledgers.items():
        require_passed("ledger", day, ledger["checks"])
    lines = stacked([ledger["ledger"].assign(market_day=day) for day, ledger in ledgers.items()])
    version = len(lake.parts("invoices", month))
    if version:
        last = lake.parts("invoice_lines", month)[version_part(version)]
        if _hash(last) == _hash(lines.assign(version=version)):
            return {}
    return invoice_tables(lines, version + 1, len(ledgers) == len(days))


def store_version(lake: Lake, month: str, tables: Tables) -> None:
    """The totals are written last: a version exists once they do."""
    if tables:
        part = version_part(tables["invoice_lines"]["version"].iloc[0])
        for name in ("invoice_lines", "invoices"):
            lake.put(name, month, part, to_arrow(LAKE_TABLES[name], tables[name]))


def version_part(version: int) -> str:
    return f"v{version:04}"


def _hash(lines: pd.DataFrame) -> str:
    return content_hash("invoice_lines", to_arrow(LAKE_TABLES["invoice_lines"], lines))
