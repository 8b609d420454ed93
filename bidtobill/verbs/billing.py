"""Billing a month."""

from __future__ import annotations

import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.market.errors import BadInput, Notice
from bidtobill.verbs.arguments import Folder, as_month, as_reason
from bidtobill.verbs.query import sql

if TYPE_CHECKING:
    import pandas as pd

    from bidtobill.formats.case.case import Case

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
    _say_if_stale(opened, month)
    return sql(case, _LATEST, [month])


def _say_if_stale(case: Case, month: str) -> None:
    from bidtobill.market.clock import days_of
    from bidtobill.pipelines.calendar import calendar

    settled = [day for day in days_of(month) if "ledger" in case.lake.assets(str(day))]
    # The invoices stand whatever state the case's own files are in.
    with suppress(BadInput, OSError):
        rows = calendar(case, min(settled), max(settled))
        if len(stale := rows[(rows["status"] == "stale") & rows["market_day"].isin(settled)]):
            first, more = stale.iloc[0], f" (and {len(stale) - 1} more)" * (len(stale) > 1)
            message = (
                f"{first['market_day']}{more} is billed as it was last run, but {first['detail']}. "
                "To bill the change, run the day and bill again."
            )
            warnings.warn(message, Notice, stacklevel=3)
