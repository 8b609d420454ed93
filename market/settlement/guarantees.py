"""ST-9, ST-10 and ST-14: making suppliers whole."""

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats
from bidtobill.market.settlement.ancillary import RESERVES, supplier_price
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.energy import paid_output_mw
from bidtobill.market.settlement.lines import NONE, Lines, lines, lump_sums, whole_cents
from bidtobill.market.timed import in_force

_LARGE_PICKUPS = ("large_reserve_pickup", "max_gen_pickup")


def day_ahead_guarantee(book: Book, ledger: Lines) -> Lines:
    """ST-9: as-bid cost less day-ahead revenue, netted over the hours that the ISO committed."""
    revenue = _revenue(book, ledger, "da", "da_energy", "da_reserve", "da_regulation")
    eligible = ~book.offers("da").self_committed
    return _shortfall(book, (book.generators("da", "bid_cost") - revenue) * eligible)


def real_time_guarantee(book: Book, ledger: Lines) -> Lines:
    """ST-9: the cost of running above the day-ahead schedule, less its revenue, over the day."""
    return _shortfall(book, _real_time_loss(book, ledger) * ~book.in_mode(*_LARGE_PICKUPS))


def pickup_guarantee(book: Book, ledger: Lines) -> Lines:
    """ST-9: the same for large pickups alone, so that the rest of the day does not offset them."""
    in_pickup = book.in_mode(*_LARGE_PICKUPS)
    return _shortfall(book, _real_time_loss(book, ledger) * in_pickup) if in_pickup.any() else NONE


def aborted_start(book: Book, ledger: Lines) -> Lines:
    """ST-9: a long start that the ISO calls off is paid for the share that had run."""
    starts = book.results["long_lead_starts"]
    if not len(starts):
        return NONE
    rows = starts[starts["status"] == "aborted"].set_index("generator").reindex(book.fleet.names)
    return _shortfall(
        book, (rows["startup_cost"] * rows["share_done"]).fillna(0).to_numpy()[:, None]
    )


def margin_assurance(book: Book, ledger: Lines) -> Lines:
    """ST-10: margin lost on buying back what the ISO cut, less margin gained, by hour."""
    hour, offers = book.hour_of_interval, book.offers("rt")
    sold = book.offers("da").at(hour)
    sold_mw, was_on = book.awarded("energy_mw"), book.awarded("committed") > 0
    on, base_mw = book.generators("rt", "committed") > 0, book.output("base_point_mw")
    mw = np.where(base_mw < sold_mw, np.clip(book.actual_mw, base_mw, sold_mw), base_mw)
    saved = was_on * sold.running_cost(sold_mw) - on * sold.running_cost(mw)
    spent = on * offers.running_cost(mw) - was_on * offers.running_cost(sold_mw)
    value = (sold_mw - mw) * book.price("rt", book.suppliers)
    lost = np.where(mw < sold_mw, value - saved, np.minimum(value + spent, 0))
    held_mw = np.zeros_like(sold_mw)
    for product in ("regulation", *RESERVES):
        awarded, bid = book.awarded(f"{product}_mw"), f"{product}_price"
        cut_mw = awarded - book.generators("rt", f"{product}_mw")
        if not cut_mw.any():
            continue
        price = supplier_price(book, "rt", product)
        still_offered = np.isfinite(getattr(offers, bid))
        if product == "regulation":
            still_offered &= offers.regulation_mw >= awarded - NEGLIGIBLE_MW
        margin = price - np.nan_to_num(getattr(sold, bid))
        gained = np.minimum(cut_mw * (price - np.nan_to_num(getattr(offers, bid))), 0)
        lost += np.where(cut_mw > 0, cut_mw * margin * still_offered, gained)
        held_mw += awarded
    # A derate, a fixed bid or a lagging meter is the supplier's own doing.
    tolerance = book.inputs.tariff["settlement.shortfall_tolerance"] * offers.uol_mw
    eligible = offers.flexible & sold.flexible & ~book.fleet.intermittent[:, None]
    eligible &= offers.uol_mw >= sold_mw + held_mw - NEGLIGIBLE_MW
    eligible &= book.actual_mw >= book.output("agc_mw") - tolerance - NEGLIGIBLE_MW
    eligible &= ~(on & (base_mw < offers.min_gen_mw - NEGLIGIBLE_MW))
    owed = book.by_hour(lost * eligible * book.hours("rt")).clip(0)
    return lump_sums(book, book.suppliers, whole_cents(owed))


def voltage_lost_opportunity(book: Book, ledger: Lines) -> Lines:
    """ST-14: LBMP less the bid, over the MW given up for reactive power."""
    if not book.inputs.has("voltage_dispatch"):
        return NONE
    held = in_force(
        book.inputs["voltage_dispatch"], "generator", book.starts("rt"), book.fleet.names
    )
    new_mw = book.actual_mw
    given_up = (np.fmax(held.numbers("original_mw"), new_mw) - new_mw).round(6)
    cost = book.offers("rt").energy_cost(new_mw, new_mw + given_up)
    rate = book.price("rt", book.suppliers) - cost / np.maximum(given_up, NEGLIGIBLE_MW)
    return lines(book, "rt", book.suppliers, given_up * book.hours("rt") * (rate > 0), rate)


def _real_time_loss(book: Book, ledger: Lines) -> Floats:
    """`[unit, interval]`: cost as bid less revenue, of what goes beyond the day-ahead schedule."""
    offers, sold_mw = book.offers("rt"), book.awarded("energy_mw")
    on, was_on = book.generators("rt", "committed") > 0, book.awarded("committed") > 0
    output_mw = np.minimum(paid_output_mw(book), book.output("agc_mw"))
    above = on & (~was_on | (output_mw > sold_mw + NEGLIGIBLE_MW))
    energy_cost = offers.running_cost(output_mw) - was_on * offers.running_cost(sold_mw)
    earned = _revenue(book, ledger, "rt", "rt_energy", "regulation_adjustment")
    extra_regulation = (
        book.generators("rt", "regulation_mw") - book.awarded("regulation_mw")
    ).clip(0)
    loss = above * (energy_cost * book.hours("rt") - earned)
    loss += extra_regulation * np.nan_to_num(offers.regulation_price) * book.hours("rt")
    loss -= _revenue(book, ledger, "rt", "rt_reserve", "rt_regulation").clip(0)
    # A start that only carries out the day-ahead schedule, early or on time, was paid there.
    started = book.generators("rt", "started")
    own = started * ~was_on
    extra = started.sum(axis=1) - book.generators("da", "started").sum(axis=1)
    loss += own * (own.cumsum(axis=1) <= extra[:, None]) * book.generators("rt", "startup_cost")
    return loss * ~offers.self_committed


def _revenue(book: Book, ledger: Lines, market: str, *charges: str) -> Floats:
    """`[unit, time]` in dollars."""
    by = ["participant", "resource", "location"]
    rows = ledger.loc[ledger["charge"].isin(charges), [*by, "interval_start", "amount"]]
    return book.grid(market, rows, by, book.suppliers, "amount") / 100


def _shortfall(book: Book, loss: Floats) -> Lines:
    return lump_sums(book, book.suppliers, whole_cents(loss.sum(axis=1).clip(0)))
