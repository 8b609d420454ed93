"""ST-11 to ST-13: emptying the ISO's pass-through accounts onto those who take energy."""

import numpy as np

from market.settlement import accounts
from market.settlement.book import WITHDRAWALS, Book
from market.settlement.lines import Lines, hourly_cents, recovered_daily, recovered_hourly


def reserve_charge(book: Book, ledger: Lines) -> Lines:
    """ST-11: each hour's reserve cost, over load and exports."""
    cost = -hourly_cents(book, ledger[ledger["participant"] == accounts.RESERVES])
    return recovered_hourly(book, cost, book.withdrawals_mwh("load", "export"))


def regulation_charge(book: Book, ledger: Lines) -> Lines:
    """ST-11: each hour's regulation cost, over load. A surplus offsets the following hours."""
    cost = -hourly_cents(book, ledger[ledger["participant"] == accounts.REGULATION])
    charged = np.maximum.accumulate(cost.cumsum().clip(0))
    due = np.diff(charged, prepend=0)
    # A surplus still held at midnight goes back to load, so that each day stands alone.
    due[-1] += cost.sum() - charged[-1]
    return recovered_hourly(book, due, book.withdrawals_mwh("load"))


def uplift_charge(book: Book, ledger: Lines) -> Lines:
    """ST-13: the day's guarantees, over load, exports and wheels."""
    cost = -ledger.loc[ledger["participant"] == accounts.UPLIFT, "amount"].sum()
    return recovered_daily(book, cost, book.withdrawals_mwh(*WITHDRAWALS))


def loss_residual(book: Book, ledger: Lines) -> Lines:
    """ST-12: marginal losses collect more than losses cost. Each hour's remainder goes back."""
    return _returned(book, ledger, accounts.LOSS_RESIDUAL)


def congestion_residual(book: Book, ledger: Lines) -> Lines:
    """ST-12: real-time congestion is part of the residual adjustment, not of congestion rent."""
    return _returned(book, ledger, accounts.CONGESTION_RESIDUAL)


def _returned(book: Book, ledger: Lines, account: str) -> Lines:
    held = hourly_cents(book, ledger[ledger["participant"] == account])
    return recovered_hourly(book, -held, book.withdrawals_mwh(*WITHDRAWALS))
