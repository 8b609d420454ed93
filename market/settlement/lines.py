"""Making ledger lines: quantity times rate, or a share of a cost."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from market.arrays import Floats, Ints
from market.schema import stacked
from market.settlement.book import Book
from market.settlement.money import PLACES, cents, shares

Lines: TypeAlias = pd.DataFrame
ISO = "ISO:"
_LABELS = ["participant", "resource", "location"]


def lines(
    book: Book, market: str, who: pd.DataFrame, quantity: Floats, rate: Floats, **parts: Floats
) -> Lines:
    """A line for each `[row of who, time]` with a quantity. `parts` are further columns."""
    quantity = quantity.round(PLACES)
    row, point = np.nonzero(quantity)
    rate = np.broadcast_to(rate, quantity.shape)[row, point].round(PLACES)
    return (
        who[_LABELS]
        .iloc[row]
        .reset_index(drop=True)
        .assign(
            interval_start=book.starts(market)[point],
            seconds=book.seconds(market)[point],
            quantity=quantity[row, point],
            rate=rate,
            amount=cents(quantity[row, point], rate),
            **{name: values[row, point] for name, values in parts.items()},
        )
    )


def daily_lines(book: Book, who: pd.DataFrame, amount: Ints) -> Lines:
    """A line for each row of `who` with an amount, in cents, for the day as a whole."""
    paid = who[_LABELS].assign(quantity=1.0, unit="day", rate=amount / 100, amount=amount)
    return paid[amount != 0].assign(
        interval_start=book.inputs.day.start, seconds=_day_seconds(book)
    )


def hourly_cents(book: Book, entered: Lines) -> Ints:
    """The lines' total in each hour."""
    total = np.zeros(len(book.inputs.day.hours), dtype=np.int64)
    np.add.at(
        total, book.inputs.day.hour_of(entered["interval_start"]), entered["amount"].to_numpy()
    )
    return total


def recovered_hourly(book: Book, cost: Ints, mwh: pd.DataFrame) -> Lines:
    """Charge each hour's cost by that hour's MWh, or by the day's when the hour has none."""
    parts = []
    for hour in np.flatnonzero(cost):
        weights = mwh[hour] if mwh[hour].round(PLACES).any() else mwh.sum(axis=1)
        parts.append(
            _recovered(cost[hour], weights).assign(interval_start=book.inputs.day.hours[hour])
        )
    return stacked(parts).assign(seconds=3600)


def recovered_daily(book: Book, cost: int, mwh: pd.DataFrame) -> Lines:
    """Charge the day's cost by the day's MWh."""
    part = _recovered(cost, mwh.sum(axis=1))
    return part.assign(interval_start=book.inputs.day.start, seconds=_day_seconds(book))


def _recovered(cost: int, mwh: pd.Series) -> Lines:
    mwh = mwh.round(PLACES)
    mwh = mwh[mwh > 0]
    if not cost or not len(mwh):
        return pd.DataFrame()
    return pd.DataFrame(
        {
            "participant": mwh.index,
            "quantity": -mwh.to_numpy(),
            "rate": round(cost / 100 / mwh.sum(), PLACES),
            "amount": -shares(cost, mwh.to_numpy()),
        }
    )


def _day_seconds(book: Book) -> int:
    return int(book.seconds("da").sum())
