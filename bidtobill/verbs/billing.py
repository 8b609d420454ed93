"""Billing a month."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.market.errors import BadInput
from bidtobill.verbs.arguments import Folder, as_month, as_reason
from bidtobill.verbs.query import sql

if TYPE_CHECKING:
    import pandas as pd

_LATEST = """
SELECT month, version, participant, amount, status FROM invoices WHERE month = $1
QUALIFY version = max(version) OVER () ORDER BY participant
"""


def bill(case: Folder, month: str, *, reason: str | None = None) -> pd.DataFrame:
    """Invoice a month, given as YYYY-MM. Returns each participant's total in the latest version."""
    from bidtobill.formats.case.case import Case, Intent
    from bidtobill.formats.lake.invoices import latest_documents, latest_version
    from bidtobill.market.clock import days_of
    from bidtobill.pipelines import runner

    opened, month = Case(Path(case), intent=Intent(as_reason(reason))), as_month(month)
    is_billed = latest_version(opened.lake, month) or latest_documents(opened.lake, month)
    if not is_billed and not any("ledger" in opened.lake.assets(str(d)) for d in days_of(month)):
        raise BadInput(f"no day of {month} has been settled; use `bidtobill run` first")
    runner.bill(opened, month)
    return sql(case, _LATEST, [month])
