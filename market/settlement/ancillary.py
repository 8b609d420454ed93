"""ST-5 and ST-6: paying for reserves and regulation."""

import numpy as np
import pandas as pd

from market.arrays import Floats
from market.schema import stacked
from market.settlement.book import Book
from market.settlement.lines import Lines, lines

RESERVES = ("spin", "nonsync", "thirty")


def supplier_price(book: Book, market: str, product: str) -> Floats:
    """ST-5: `[unit, time]`. Long Island suppliers get the price of the region around it."""
    region = book.fleet.table["region"].replace(
        "LI", book.inputs.tariff["reserves.long_island_paid_as"]
    )
    keys = pd.DataFrame({"region": region, "product": product})
    return book.grid(
        market, book.results[f"{market}_reserve_prices"], ["region", "product"], keys, "price"
    )


def day_ahead_reserves(book: Book, ledger: Lines) -> Lines:
    """ST-5: each award at its day-ahead price."""
    return stacked([_paid(book, "da", p, book.generators("da", f"{p}_mw")) for p in RESERVES])


def reserve_balancing(book: Book, ledger: Lines) -> Lines:
    """ST-5: a supplier buys back or sells its deviation at the real-time price."""
    return stacked(
        [
            _paid(book, "rt", p, book.generators("rt", f"{p}_mw") - _awarded(book, p))
            for p in RESERVES
        ]
    )


def day_ahead_regulation(book: Book, ledger: Lines) -> Lines:
    """ST-6: DA MW x DA price."""
    return _paid(book, "da", "regulation", book.generators("da", "regulation_mw"))


def regulation_balancing(book: Book, ledger: Lines) -> Lines:
    """ST-6: (RT MW x K - DA MW) x RT price."""
    scaling = book.inputs.tariff["settlement.payment_scaling_factor"]
    factor = np.clip((book.output("performance_index") - scaling) / (1 - scaling), 0, 1)
    delivered = book.generators("rt", "regulation_mw") * factor
    return _paid(book, "rt", "regulation", delivered - _awarded(book, "regulation"))


def _awarded(book: Book, product: str) -> Floats:
    return book.generators("da", f"{product}_mw")[:, book.hour_of_interval]


def _paid(book: Book, market: str, product: str, mw: Floats) -> Lines:
    price = supplier_price(book, market, product)
    # Reserve that costs nothing moves between units in every interval, and would swamp the ledger.
    paid = lines(book, market, book.suppliers, mw * book.hours(market) * (price != 0), price)
    return paid.assign(product=product)
