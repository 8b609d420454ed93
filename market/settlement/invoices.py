"""ST-16: monthly invoices."""

import pandas as pd

from market.schema import Tables
from market.settlement.lines import ISO, Lines


def invoice_tables(month_lines: Lines, version: int, is_complete: bool) -> Tables:
    """One version of a month's invoices, restating the whole month."""
    billed = month_lines[~month_lines["participant"].str.startswith(ISO)]
    totals: pd.DataFrame = billed.groupby("participant", as_index=False)["amount"].sum()
    return {
        "invoices": totals.assign(
            version=version, status="final" if is_complete else "preliminary"
        ),
        "invoice_lines": month_lines.assign(version=version),
    }
