"""ST-9, ST-10 and ST-14: making suppliers whole."""

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, SAME_MW, Flags, Floats, before
from bidtobill.market.mitigation import References
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.lines import NONE, Lines, lines, lump_sums, whole_cents
from bidtobill.market.settlement.margins import (
    Margins,
    instructed_output_mw,
    is_running,
    stores_energy,
)
from bidtobill.market.settlement.own_doing import (
    OwnDoing,
    follows_an_outage,
    follows_the_isos_stop,
    needed_output_mw,
)
from bidtobill.market.timed import in_force

_LARGE_PICKUPS = ("large_reserve_pickup", "max_gen_pickup")


def day_ahead_guarantee(book: Book, ledger: Lines) -> Lines:
    """ST-9: as-bid cost less day-ahead revenue, netted over the hours that the ISO committed."""
    return _shortfall(book, day_ahead_loss(book, ledger))


def day_ahead_loss(book: Book, ledger: Lines) -> Floats:
    """`[unit, hour]`: as-bid cost less revenue, leaving out the loss on what it failed to give."""
    revenue = _revenue(book, ledger, "da", "da_energy", "da_reserve", "da_regulation")
    loss = book.generators("da", "bid_cost") - revenue - _loss_not_incurred(book)
    return loss * ~book.offers("da").self_committed


def real_time_guarantee(book: Book, ledger: Lines) -> Lines:
    """ST-9: the cost of running above the day-ahead schedule, less its revenue, over the day."""
    return _shortfall(book, loss_outside_pickups(book, ledger))


def loss_outside_pickups(book: Book, ledger: Lines) -> Floats:
    return real_time_loss(book, ledger) * ~book.in_mode(*_LARGE_PICKUPS)


def pickup_guarantee(book: Book, ledger: Lines) -> Lines:
    """ST-9: the same for large pickups alone, so that the rest of the day does not offset them."""
    in_pickup = book.in_mode(*_LARGE_PICKUPS)
    return _shortfall(book, real_time_loss(book, ledger) * in_pickup) if in_pickup.any() else NONE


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
    """ST-10: the margin lost on what the ISO cut, less the margin gained, by hour."""
    margins = book.once(Margins.of)
    owed = book.by_hour(margins.lost - margins.gained).clip(0)
    return lump_sums(book, book.suppliers, whole_cents(owed))


def voltage_lost_opportunity(book: Book, ledger: Lines) -> Lines:
    """ST-14: LBMP less the bid, over the MW that a unit in service gave up for reactive power."""
    if not book.inputs.has("voltage_dispatch"):
        return NONE
    offers, names = book.offers("rt"), book.fleet.names
    asked = book.measured("rt", "voltage_dispatch", "generator", names)
    outages = in_force(
        book.results["input_generator_outages"], "generator", book.starts("rt"), names
    )
    offered_mw = np.fmax(np.fmax.reduce(offers.step_end_mw, axis=1), offers.uol_mw)
    original_mw = np.minimum(np.nan_to_num(asked.mean("original_mw")), offered_mw)
    original_mw = np.fmin(original_mw, outages.numbers("limit_mw"))
    # Where a derate carries the ISO's order, output below the base point is the unit's own lag.
    by_derate = offers.uol_mw < original_mw - NEGLIGIBLE_MW
    new_mw = np.maximum(book.actual_mw, np.where(by_derate, book.output("base_point_mw"), 0))
    in_service = (book.generators("rt", "committed") > 0) & (book.actual_mw > SAME_MW)
    given_up_mw = (in_service * (original_mw - new_mw).clip(0)).round(6)
    cost = _cost_given_up(book, new_mw, new_mw + given_up_mw)
    rate = book.lbmp - cost / np.maximum(given_up_mw, NEGLIGIBLE_MW)
    mwh = given_up_mw * asked.covered * book.hours("rt")
    return lines(book, "rt", book.suppliers, mwh * (rate > 0), rate)


def _cost_given_up(book: Book, new_mw: Floats, original_mw: Floats) -> Floats:
    """$/h. Assumed: no less than it bid day-ahead, or a re-offer would set its own payment.

    Past the day-ahead curve, the least is its last price, else the reference level, else zero.
    """
    now, then = book.offers("rt"), book.offers("da").at(book.hour_of_interval)
    levels = References.of(book.results["da_reference_levels"], book.fleet, book.starts("rt"))
    last_price = np.fmax.reduce(then.step_price, axis=1)
    least_price = np.nan_to_num(np.where(np.isnan(last_price), levels.energy_price, last_price))
    minimum_mw = np.clip(then.min_gen_mw, new_mw, original_mw)
    end_mw = np.fmax(np.fmax.reduce(then.step_end_mw, axis=1), minimum_mw).clip(max=original_mw)
    at_least = then.energy_cost(minimum_mw, end_mw) + least_price * (original_mw - end_mw)
    # Within its minimum, the day-ahead offer alone counts: a derate reprices those MW.
    within = then.running_cost(minimum_mw) - then.running_cost(new_mw)
    return within + np.maximum(now.energy_cost(minimum_mw, original_mw), at_least)


def _loss_not_incurred(book: Book) -> Floats:
    """`[unit, hour]`: on energy that it was unable to give, and on a run that never began."""
    hour, sold_mw = book.hour_of_interval, book.awarded("energy_mw")
    offers, able_mw = book.offers("da").at(hour), book.once(OwnDoing.of).able_mw
    committed, is_able = book.generators("da", "committed") > 0, able_mw > SAME_MW
    given_mw = np.minimum(able_mw, sold_mw)
    saved = offers.running_cost(sold_mw) - is_able * offers.running_cost(given_mw)
    forgone = (sold_mw - given_mw) * book.price("da", book.suppliers)[:, hour]
    on_energy = book.by_hour(committed[:, hour] * (saved - forgone).clip(0) * book.hours("rt"))
    began = _ever_in_run(committed, book.by_hour(is_able.astype(float)) > 0)
    began[:, 0] &= ~_ran_through_midnight(book)
    return on_energy + book.generators("da", "startup_cost") * ~began


def _ran_through_midnight(book: Book) -> Flags:
    """DA-23: by unit, where being off as bids closed could earn it a start that it never makes."""
    is_on, started = (book.generators("rt", name)[:, 0] > 0 for name in ("committed", "started"))
    return is_on & ~started & book.inputs.settings.open_from_actual


def real_time_loss(book: Book, ledger: Lines) -> Floats:
    """`[unit, interval]`: cost as bid less revenue, of what goes beyond the day-ahead schedule."""
    margin = book.once(Margins.of).beyond + _revenue(book, ledger, "rt", "regulation_adjustment")
    loss = _extra_start_cost(book) - margin + _margin_used_up(book) - _loss_by_own_choice(book)
    return loss * ~book.offers("rt").self_committed * ~stores_energy(book)


def _margin_used_up(book: Book) -> Floats:
    """Margin gained that has already offset margin assurance, and so cannot also cover costs."""
    margins = book.once(Margins.of)
    lost, gained = book.by_hour(margins.lost).clip(0), book.by_hour(margins.gained)
    share = np.divide(lost, gained, np.zeros_like(lost), where=gained > 0).clip(0, 1)
    return margins.gained * share[:, book.hour_of_interval]


def _loss_by_own_choice(book: Book) -> Floats:
    """On output beyond what the ISO needed, where the unit's own doing kept it there."""
    offers, was_on = book.offers("rt"), book.awarded("committed") > 0
    is_on, needed_mw = book.generators("rt", "committed") > 0, needed_output_mw(book)
    forced_mw = np.minimum(book.once(OwnDoing.of).forced_mw, instructed_output_mw(book))
    cost = offers.running_cost(forced_mw) - (was_on | is_on) * offers.running_cost(needed_mw)
    loss = (cost - (forced_mw - needed_mw) * book.lbmp).clip(0)
    return loss * is_running(book) * (forced_mw > needed_mw + SAME_MW) * book.hours("rt")


def _extra_start_cost(book: Book) -> Floats:
    """Starts that the day-ahead schedule did not have, less one for each of its own spared."""
    is_on, was_on = book.generators("rt", "committed") > 0, book.awarded("committed") > 0
    started = book.generators("rt", "started") > 0
    due = (book.awarded("started") > 0) & (np.diff(book.hour_of_interval, prepend=-1) > 0)
    is_spared = due & is_on & ~started
    is_spared[:, 0] &= ~_ran_through_midnight(book)
    spared = is_spared.sum(axis=1, keepdims=True)
    own = started & (~was_on | follows_the_isos_stop(book, due))
    own &= ~follows_an_outage(book) & _ever_in_run(is_on, is_running(book))
    paid = own & (own.cumsum(axis=1) <= own.sum(axis=1, keepdims=True) - spared)
    return book.generators("rt", "startup_cost") * paid


def _ever_in_run(on: Flags, holds: Flags) -> Flags:
    """For each point of a run on line: whether `holds` at some point of that run."""
    run = (on & ~before(on, np.zeros(len(on), dtype=bool))).cumsum().reshape(on.shape) * on
    return np.bincount(run.ravel(), (holds & on).ravel())[run] > 0


def _revenue(book: Book, ledger: Lines, market: str, *charges: str) -> Floats:
    """`[unit, time]` in dollars."""
    by = ["participant", "resource", "location"]
    rows = ledger.loc[ledger["charge"].isin(charges), [*by, "interval_start", "amount"]]
    return book.grid(market, rows, by, book.suppliers, "amount") / 100


def _shortfall(book: Book, loss: Floats) -> Lines:
    return lump_sums(book, book.suppliers, whole_cents(loss.sum(axis=1).clip(0)))
