"""Making ledger lines: quantity times rate, or a share of a cost."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.settlement.book import PRICE_PARTS, Book
from bidtobill.market.settlement.money import PLACES, cents, shares

Lines: TypeAlias = pd.DataFrame
ISO = "ISO:"
NONE: Lines = pd.DataFrame()
_LABELS = ["participant", "resource", "location", "product"]


def lines(
    book: Book, market: str, who: pd.DataFrame, quantity: Floats, rate: Floats, **parts: Floats
) -> Lines:
    """A line for each `[row of who, time]` with a quantity. `parts` are further columns."""
    quantity = quantity.round(PLACES)
    row, point = np.nonzero(quantity)
    if not len(row):
        return NONE
    rate = np.broadcast_to(rate, quantity.shape)[row, point].round(PLACES)
    return pd.DataFrame(
        {
            **{name: who[name].array.take(row) for name in _LABELS if name in who},
            "interval_start": book.starts(market)[point],
            "seconds": book.seconds(market)[point],
            "quantity": quantity[row, point],
            "rate": rate,
            "amount": cents(quantity[row, point], rate),
            **{name: values[row, point].round(PLACES) for name, values in parts.items()},
        }
    )


def at_lbmp(
    book: Book, market: str, who: pd.DataFrame, mw: Floats, less: pd.DataFrame | None = None
) -> Lines:
    """Lines at the LBMP of each row's location, `less` that of another, with its three parts."""

    def price(part: str) -> Floats:
        return book.price(market, who, part) - (
            0 if less is None else book.price(market, less, part)
        )

    if not mw.any():
        return NONE
    parts = {f"{part}_rate": price(part) for part in PRICE_PARTS}
    return lines(book, market, who, mw * book.hours(market), price("lbmp"), **parts)


def lump_sums(book: Book, who: pd.DataFrame, amount: Ints) -> Lines:
    """A line for each amount, in cents, by `[row of who, hour]`; by row alone, for the day."""
    is_daily = amount.ndim == 1
    made = lines(
        book,
        "da",
        who,
        1.0 * (amount != 0).reshape(len(who), -1),
        amount.reshape(len(who), -1) / 100,
    )
    if not len(made):
        return NONE
    return (
        made.assign(unit="day", seconds=day_seconds(book)) if is_daily else made.assign(unit="hour")
    )


def whole_cents(dollars: Floats) -> Ints:
    return cents(np.ones(dollars.size), dollars.ravel()).reshape(dollars.shape)


def hourly_cents(book: Book, entered: Lines) -> Ints:
    """The lines' total in each hour."""
    total = np.zeros(len(book.starts("da")), dtype=np.int64)
    hour = book.starts("da").searchsorted(entered["interval_start"].array, "right") - 1
    np.add.at(total, hour, entered["amount"].to_numpy())
    return total


def recovered_hourly(book: Book, cost: Ints, mwh: pd.DataFrame) -> Lines:
    """Charge each hour's cost by that hour's MWh, or by the day's when the hour has none."""
    weights = mwh.to_numpy().round(PLACES)
    if not cost.any() or not weights.any():
        return NONE
    weights = np.where(weights.any(axis=0), weights, weights.sum(axis=1, keepdims=True))
    made = lines(
        book, "da", mwh.index.to_frame(), -weights * (cost != 0), cost / 100 / weights.sum(axis=0)
    )
    amount = np.column_stack([-shares(total, w) for total, w in zip(cost, weights.T, strict=True)])
    return made.assign(amount=amount[(weights != 0) & (cost != 0)])


def recovered_daily(book: Book, cost: int, mwh: pd.DataFrame) -> Lines:
    """Charge the day's cost by the day's MWh."""
    part = recovered(cost, mwh.sum(axis=1))
    return part.assign(interval_start=book.inputs.day.start, seconds=day_seconds(book))


def recovered(cost: int, weights: pd.Series) -> Lines:
    """Charge a cost to participants in proportion to their weights."""
    weights = weights.round(PLACES)
    weights = weights[weights > 0]
    if not cost or not len(weights):
        return NONE
    return pd.DataFrame(
        {
            "participant": weights.index,
            "quantity": -weights.to_numpy(),
            "rate": round(cost / 100 / weights.sum(), PLACES),
            "amount": -shares(cost, weights.to_numpy()),
        }
    )


def charged_at(rate: float, mwh: pd.Series) -> Lines:
    """Charge participants' MWh at a rate that was set beforehand."""
    quantity, rate = -mwh.round(PLACES), round(rate, PLACES)
    made = quantity.rename("quantity").reset_index().assign(rate=rate)
    return made.assign(amount=cents(quantity.to_numpy(), made["rate"].to_numpy()))


def held(ledger: Lines, account: str) -> Lines:
    return ledger[ledger["participant"] == account]


def day_seconds(book: Book) -> int:
    return int(book.seconds("da").sum())
