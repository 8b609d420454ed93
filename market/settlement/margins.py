"""ST-9, ST-10: what a supplier gains and loses where real time departs from its day-ahead schedule.

A margin is revenue less cost as bid. Arrays are $ by `[unit, interval]`.
"""

from dataclasses import dataclass

import numpy as np
from bidtobill.market.arrays import SAME_MW, Flags, Floats, before
from bidtobill.market.bidding.registration import in_real_time
from bidtobill.market.offers import Offers
from bidtobill.market.reserves import PRODUCTS
from bidtobill.market.settlement.ancillary import supplier_price
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.energy import paid_output_mw
from bidtobill.market.settlement.own_doing import OwnDoing, raised_its_minimum, ramped_mw

_HALF_CENT = 0.005


@dataclass(frozen=True)
class Margins:
    beyond: Floats  # on what it gave beyond the schedule; negative is a loss
    gained: Floats  # the same, counting only the products on which it gained
    lost: Floats  # on buying back what the ISO cut; negative is a gain

    @classmethod
    def of(cls, book: Book) -> "Margins":
        beyond = [_energy_beyond(book), *(_capacity_beyond(book, p) for p in PRODUCTS)]
        lost = _energy_lost(book) + sum(_capacity_lost(book, p) for p in PRODUCTS)
        hours = book.hours("rt")
        return cls(
            np.sum(beyond, axis=0) * hours,
            np.clip(beyond, 0, None).sum(axis=0) * hours,
            np.where(_cut_by_the_iso(book), lost, lost.clip(max=0)) * hours,
        )


def instructed_output_mw(book: Book) -> Floats:
    return np.minimum(book.actual_mw, book.output("agc_mw"))


def _gives_nothing(book: Book) -> Flags:
    """It has a base point, and its meter shows no output."""
    return (book.actual_mw <= SAME_MW) & (book.output("agc_mw") > SAME_MW)


def is_running(book: Book) -> Flags:
    """On line, or on its way up or down."""
    is_on = book.generators("rt", "committed") > 0
    asked_mw = np.maximum(book.output("base_point_mw"), book.output("ramped_mw"))
    return (is_on | (asked_mw > SAME_MW)) & ~_gives_nothing(book)


def stores_energy(book: Book) -> Flags:
    """What a store's output costs turns on what it holds, which no bid curve shows."""
    offers = (book.offers(market) for market in ("da", "rt"))
    return np.any([(offer.min_gen_mw < 0).any(axis=1) for offer in offers], axis=0)[:, None]


def _sold(book: Book) -> Offers:
    return book.offers("da").at(book.hour_of_interval)


def _energy_beyond(book: Book) -> Floats:
    """$/h. Output past the base point counts only where it earned something."""
    offers, mw = book.offers("rt"), instructed_output_mw(book)
    sold_mw, was_on = book.awarded("energy_mw"), book.awarded("committed") > 0
    cost = offers.running_cost(mw) - was_on * offers.running_cost(sold_mw)
    uninstructed = ((paid_output_mw(book) - mw) * book.lbmp).clip(0)
    is_beyond = is_running(book) & (~was_on | (mw > sold_mw + SAME_MW))
    return is_beyond * ((mw - sold_mw) * book.lbmp + uninstructed - cost)


def _capacity_beyond(book: Book, product: str) -> Floats:
    extra_mw = (book.generators("rt", f"{product}_mw") - book.awarded(f"{product}_mw")).clip(0)
    bid = np.nan_to_num(getattr(book.offers("rt"), f"{product}_price"))
    return extra_mw * (supplier_price(book, "rt", product) - bid)


def _kept_mw(book: Book) -> Floats:
    return np.maximum(book.actual_mw, book.output("ramped_mw")).clip(max=book.awarded("energy_mw"))


def _offers_the_cut_dearer(book: Book) -> Flags:
    """BP-7: where the tariff lets it, it asks more for MW that it no longer gives."""
    sold_mw, kept_mw = book.awarded("energy_mw"), _kept_mw(book)
    if not book.inputs.tariff["bids.dearer_reoffers"]:
        return np.zeros(sold_mw.shape, dtype=bool)
    # It asks nothing for MW above its limit, whatever a derate has left of its curve there.
    top_mw = np.minimum(sold_mw, book.offers("rt").uol_mw)
    now, then = (
        offers.running_cost(top_mw) - offers.running_cost(kept_mw)
        for offers in (book.offers("rt"), _sold(book))
    )
    return (kept_mw < top_mw - SAME_MW) & (now - then > _HALF_CENT * (top_mw - kept_mw))


def _forfeits_by_its_price(book: Book) -> Flags:
    """A dearer offer counts for its whole day, or the ramps into and out of it would be assured.

    So do those ramps where they fall on another day.
    """
    sold_mw, (is_dearer, at_s) = book.awarded("energy_mw") - SAME_MW, book.ahead("dearer")
    next_s = np.where(is_dearer == 1, at_s, np.inf).min(axis=1, keepdims=True, initial=np.inf)
    climbs_back = book.opening.numbers("willing_mw") + ramped_mw(book, book.begins_s) < sold_mw
    comes_down = ramped_mw(book, next_s - book.begins_s) < sold_mw
    is_today = book.once(_offers_the_cut_dearer).sum(axis=1, keepdims=True) > 0
    return is_today | climbs_back | comes_down


def willing_mw(book: Book) -> Floats:
    """By unit: what it has regained by midnight from a dearer offer, if that still binds."""
    end_s = book.ends_s[-1]
    paths = _kept_mw(book) + ramped_mw(book, end_s - book.ends_s)
    mw = np.where(book.once(_offers_the_cut_dearer), paths, np.inf).min(axis=1)
    mw = np.fmin(mw, (book.opening.numbers("willing_mw") + ramped_mw(book, end_s))[:, 0])
    return np.where(mw < book.once(OwnDoing.of).regained_mw[:, -1], mw, np.nan)


def _energy_lost(book: Book) -> Floats:
    """$/h: the buy-back at the real-time price, less the day-ahead cost that it saves."""
    sold, sold_mw, kept_mw = _sold(book), book.awarded("energy_mw"), _kept_mw(book)
    saved = sold.running_cost(sold_mw) - is_running(book) * sold.running_cost(kept_mw)
    return (kept_mw < sold_mw - SAME_MW) * ((sold_mw - kept_mw) * book.lbmp - saved)


def _capacity_lost(book: Book, product: str) -> Floats:
    """$/h. A service that it withdrew, shrank or bid dearer was not cut by the ISO."""
    cut_mw = (book.awarded(f"{product}_mw") - book.generators("rt", f"{product}_mw")).clip(0)
    bid = np.nan_to_num(getattr(_sold(book), f"{product}_price"))
    lost = cut_mw * (supplier_price(book, "rt", product) - bid)
    return np.where(_still_offered(book, product), lost, lost.clip(max=0))


def _still_offered(book: Book, product: str) -> Flags:
    offers, bid = book.offers("rt"), np.nan_to_num(getattr(_sold(book), f"{product}_price"))
    still_offered = getattr(offers, f"{product}_price") <= bid
    if product == "regulation":
        still_offered &= offers.regulation_mw >= book.awarded("regulation_mw") - SAME_MW
        now, then = (np.nan_to_num(own.movement_price) for own in (offers, _sold(book)))
        still_offered &= now <= then
    return still_offered & (book.awarded(f"{product}_mw") <= _qualified_mw(book, product) + SAME_MW)


def _qualified_mw(book: Book, product: str) -> Floats:
    """BP-14, RT-16: the most that its rates, start-up time and qualification allow in real time."""
    fleet, tariff = book.fleet, book.inputs.tariff
    if product == "regulation":
        rate = fleet.numbers("regulation_ramp_mw_per_min", np.inf)[:, None]
        return rate * tariff["reserves.regulation_min"]
    rate = fleet.emergency_ramp_mw_per_min[:, None]
    most_mw = rate * tariff["reserves.spin_min" if product == "spin" else "reserves.thirty_min"]
    if product != "spin":
        startup_min = in_real_time(fleet.table)[["startup_min"]].to_numpy(dtype=float)
        standby_mw = np.where(startup_min <= tariff[f"reserves.{product}_start_min"], np.inf, 0)
        most_mw = np.where(book.awarded("committed") > 0, most_mw, standby_mw)
    return np.where(fleet.reserve_qualified[:, None], most_mw, 0)


def _cut_by_the_iso(book: Book) -> Flags:
    """It bid flexible in both markets, and stood ready to give all that it had sold."""
    offers, own, sold_mw = book.offers("rt"), book.once(OwnDoing.of), book.awarded("energy_mw")
    held_mw = sum(book.awarded(f"{product}_mw") for product in PRODUCTS)
    flexible = offers.flexible & _sold(book).flexible
    flexible &= ~(book.fleet.intermittent | book.fleet.is_energy_limited)[:, None]
    flexible &= ~stores_energy(book)
    ready = offers.uol_mw >= sold_mw + held_mw - SAME_MW
    ready &= own.able_mw >= np.where(sold_mw > 0, sold_mw - SAME_MW, SAME_MW)
    for product in PRODUCTS:
        ready &= _still_offered(book, product) | (book.awarded(f"{product}_mw") <= SAME_MW)
    ready &= ~raised_its_minimum(book) & ~_forfeits_by_its_price(book)
    # Under AGC, output trails the base point that ends its own climb back.
    was_held = (
        before(own.regained_mw, book.opening.numbers("regained_mw")[:, 0]) < sold_mw - SAME_MW
    )
    trails = (book.output("base_point_mw") >= sold_mw - SAME_MW) & (
        _kept_mw(book) < sold_mw - SAME_MW
    )
    ready &= ~(was_held & trails)
    # What it gave up for voltage support is paid as lost opportunity.
    return flexible & ready & ~book.backed_down_for_voltage
