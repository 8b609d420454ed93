"""What must hold of a day's ledger before it is billed."""

import pandas as pd
from bidtobill.market.settlement.accounts import PASS_THROUGH


def unbalanced(ledger: pd.DataFrame) -> list[str]:
    cents = ledger["amount"].sum()
    return [f"the ledger sums to ${cents / 100:,.2f}"] if cents else []


def left_in_accounts(ledger: pd.DataFrame) -> list[str]:
    totals = ledger[ledger["participant"].isin(PASS_THROUGH)].groupby("participant")["amount"].sum()
    return [f"{name} holds ${cents / 100:,.2f}" for name, cents in totals.items() if cents]
