"""ST-9: the bid production cost guarantee, day-ahead and real-time apart, netted over the day."""

import numpy as np

from market.arrays import NEGLIGIBLE_MW, Floats
from market.settlement.book import Book
from market.settlement.energy import paid_output_mw
from market.settlement.lines import Lines, daily_lines


def day_ahead_guarantee(book: Book, ledger: Lines) -> Lines:
    """As-bid cost less day-ahead revenue, over the hours that the ISO committed."""
    revenue = _revenue(book, ledger, "da", "da_energy", "da_reserve", "da_regulation")
    eligible = ~book.offers("da").self_committed
    return _shortfall(book, (book.generators("da", "bid_cost") - revenue) * eligible)


def real_time_guarantee(book: Book, ledger: Lines) -> Lines:
    """The cost of running above the day-ahead schedule, and of extra starts, less its revenue."""
    offers, hour = book.offers("rt"), book.hour_of_interval
    on, was_on = (
        book.generators("rt", "committed") > 0,
        book.generators("da", "committed")[:, hour] > 0,
    )
    sold_mw = book.generators("da", "energy_mw")[:, hour]
    output_mw = np.minimum(paid_output_mw(book), book.output("base_point_mw"))
    above = on & (~was_on | (output_mw > sold_mw + NEGLIGIBLE_MW))
    energy_cost = offers.running_cost(output_mw) - was_on * offers.running_cost(sold_mw)
    extra_regulation = (
        book.generators("rt", "regulation_mw") - book.generators("da", "regulation_mw")[:, hour]
    )
    regulation_cost = extra_regulation.clip(0) * np.nan_to_num(offers.regulation_price)
    net = above * (energy_cost * book.hours("rt") - _revenue(book, ledger, "rt", "rt_energy"))
    sold_more = _revenue(book, ledger, "rt", "rt_reserve", "rt_regulation").clip(0)
    net += regulation_cost * book.hours("rt") - sold_more
    eligible = ~offers.self_committed
    starts = (book.generators("rt", "startup_cost") * eligible).sum(axis=1)
    extra_starts = book.generators("rt", "started").sum(axis=1) - book.generators(
        "da", "started"
    ).sum(axis=1)
    average = starts / np.maximum(book.generators("rt", "started").sum(axis=1), 1)
    # A start that only carries out yesterday's or today's day-ahead schedule was paid there.
    own = (book.generators("rt", "started") * ~was_on).sum(axis=1)
    return _shortfall(
        book, np.column_stack([net * eligible, average * np.clip(extra_starts, 0, own)])
    )


def _revenue(book: Book, ledger: Lines, market: str, *charges: str) -> Floats:
    """`[unit, time]` in dollars."""
    rows = ledger[ledger["charge"].isin(charges)]
    return (
        book.grid(market, rows, ["participant", "resource", "location"], book.suppliers, "amount")
        / 100
    )


def _shortfall(book: Book, net_cost: Floats) -> Lines:
    owed = np.rint(net_cost.sum(axis=1).clip(0) * 100).astype(np.int64)
    return daily_lines(book, book.suppliers, owed)
