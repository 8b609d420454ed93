"""Billing a month."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.market.errors import BadInput
from bidtobill.verbs.arguments import Folder, as_month
from bidtobill.verbs.query import sql

if TYPE_CHECKING:
    import pandas as pd

_LATEST = """
SELECT month, version, participant, amount, status FROM invoices WHERE month = $1
QUALIFY version = max(version) OVER () ORDER BY participant
"""


def bill(case: Folder, month: str) -> pd.DataFrame:
    """Invoice a month, given as YYYY-MM. Returns each participant's total in the latest version."""
    from bidtobill.formats.case.case import Case
    from bidtobill.pipelines import runner

    opened, month = Case(Path(case)), as_month(month)
    if not any(day.startswith(month) for day in opened.lake.days("ledger")):
        raise BadInput(f"no day of {month} has been settled; use `bidtobill run` first")
    runner.bill(opened, month)
    return sql(case, _LATEST, [month])
