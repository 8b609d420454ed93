"""ST-9, ST-10: how much of a unit's real-time output was its supplier's doing, not the ISO's.

Assumed throughout: a supplier earns no guarantee by a trip, a derate, a lag or its own schedule,
on whichever side of midnight that falls. Arrays are `[unit, interval]`.
"""

from dataclasses import dataclass

import numpy as np
from bidtobill.market.arrays import SAME_MW, Flags, Floats, Names, after, before
from bidtobill.market.bidding.reoffer import own_least_mw, raises_minimum, withheld_to_mw
from bidtobill.market.clock import HOUR_S, INTERVAL_S
from bidtobill.market.settlement.book import Book

# A start or a stop explains a unit's state for this long, or for its minimum down time.
_REMEMBERED_H = 24


@dataclass(frozen=True)
class LastChange:
    """The last start or stop: its reason, which is "" once forgotten, and its time."""

    reason: Names
    at_s: Floats

    @classmethod
    def of(cls, book: Book) -> "LastChange":
        count, begins_s = len(book.starts("rt")), book.begins_s
        reason = np.tile(book.opening.texts("last_reason"), count)
        at_s = np.tile(book.opened_s("changed_at"), count)
        changes = book.results["rt_commitments"].sort_values("interval_start")
        seconds = book.inputs.day.seconds(changes["interval_start"])
        for change, second in zip(changes.itertuples(), seconds, strict=True):
            since = book.fleet.names.get_loc(change.generator), begins_s >= second
            reason[since], at_s[since] = change.reason, second
        lapses_s = at_s + HOUR_S * np.maximum(book.fleet.min_down_h, _REMEMBERED_H)[:, None]
        return cls(np.where(book.ends_s <= lapses_s, reason, ""), at_s)


@dataclass(frozen=True)
class OwnDoing:
    able_mw: Floats  # the most that it could have given, had the ISO asked
    regained_mw: Floats  # the same by its limits and its ramp alone
    forced_mw: Floats  # the least that it could have been brought down to
    left_mw: Floats  # the same by what it has done so far
    out_until_s: Floats  # when it last kept itself out of a day-ahead commitment

    @classmethod
    def of(cls, book: Book) -> "OwnDoing":
        is_off = _keeps_itself_off(book)
        out_s = np.where(is_off & (book.awarded("committed") > 0), book.ends_s, -np.inf)
        out_until_s = np.maximum.accumulate(np.fmax(out_s, book.opened_s("out_until")), axis=1)
        limit_mw = _own_limit_mw(book, is_off, out_until_s)
        regained_mw = np.fmin(
            book.fleet.reachable_mw(limit_mw, book.seconds("rt") / 60),
            book.opening.numbers("regained_mw") + ramped_mw(book, book.ends_s),
        )
        given_mw = np.minimum(book.output("base_point_mw"), book.actual_mw)
        able_mw = np.maximum(regained_mw, given_mw)
        return cls(able_mw, regained_mw, *_forced_mw(book), out_until_s)


def ramped_mw(book: Book, seconds: Floats) -> Floats:
    """How far each unit moves in that time."""
    return book.fleet.slowest_mw_per_min[:, None] * seconds / 60


def raised_its_minimum(book: Book) -> Flags:
    sold = book.offers("da").at(book.hour_of_interval)
    return raises_minimum(book.offers("rt"), sold, book.awarded("committed") > 0)


def needed_output_mw(book: Book) -> Floats:
    """What the ISO had committed it for: its day-ahead schedule, else its minimum while on line."""
    least_mw = book.generators("rt", "committed") * book.offers("rt").min_gen_mw
    return np.where(book.awarded("committed") > 0, book.awarded("energy_mw"), least_mw)


def _own_limit_mw(book: Book, is_off: Flags, out_until_s: Floats) -> Floats:
    """Its limit or its own schedule, its output where it lags, and the ends of its own absence."""
    offers, sold_mw = book.offers("rt"), book.awarded("energy_mw")
    uol_mw, most_mw = offers.uol_mw.clip(0), withheld_to_mw(offers, book.fleet, sold_mw)
    tolerance_mw = np.minimum(
        book.inputs.tariff["settlement.shortfall_tolerance"] * uol_mw, _step_mw(book)
    )
    lags = book.actual_mw < book.output("agc_mw") - tolerance_mw - SAME_MW
    limit_mw = np.where(lags, np.minimum(book.actual_mw.clip(0), uol_mw), uol_mw)
    is_just_back = book.begins_s < out_until_s + HOUR_S
    first_hour_mw = np.where(is_just_back, book.fleet.numbers("startup_limit_mw")[:, None], np.nan)
    at_ends_mw = np.fmin(first_hour_mw, _coming_down_mw(book, most_mw))
    limit_mw = np.fmin.reduce([limit_mw, most_mw, np.where(sold_mw > SAME_MW, at_ends_mw, np.nan)])
    limit_mw = np.where(is_off, 0, limit_mw)
    backed_down = book.backed_down_for_voltage & (book.actual_mw > SAME_MW)
    return np.where(backed_down, np.maximum(limit_mw, sold_mw), limit_mw)


def _coming_down_mw(book: Book, most_mw: Floats) -> Floats:
    """The most from which it can reach a later offer of its own for less than it sold."""
    most_mw = np.where(most_mw < book.awarded("energy_mw") - SAME_MW, most_mw, np.nan)
    ahead_mw, ahead_s = book.ahead("most_mw")
    most_mw, at_s = np.hstack([most_mw, ahead_mw]), np.append(book.begins_s, ahead_s)
    if np.isnan(most_mw).all():
        return np.full(book.actual_mw.shape, np.nan)

    def least_to_come(values: Floats) -> Floats:
        padded = np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan)
        return after(np.fmin.accumulate(padded[:, ::-1], axis=1)[:, ::-1])[:, : len(book.begins_s)]

    ramp_mw = least_to_come(most_mw + ramped_mw(book, at_s)) - ramped_mw(book, book.ends_s)
    stop_s = least_to_come(np.where(most_mw <= SAME_MW, at_s, np.nan))
    spare_mw = ramped_mw(book, (stop_s - HOUR_S - book.begins_s).clip(0))
    return np.fmin(ramp_mw, book.fleet.numbers("shutdown_limit_mw")[:, None] + spare_mw)


def _follows(book: Book, reason: str) -> Flags:
    """Until this interval, the last thing to have started or stopped the unit was this."""
    opened = book.opening.texts("last_reason")[:, 0] == reason
    return before(book.once(LastChange.of).reason == reason, opened)


def follows_an_outage(book: Book) -> Flags:
    return _follows(book, "outage")


def follows_the_isos_stop(book: Book, is_due: Flags) -> Flags:
    """Until this interval it stood stopped for over-generation, and no start `is_due` since."""
    was_stopped, due = _follows(book, "over_generation"), is_due.cumsum(axis=1)
    stops = (book.once(LastChange.of).reason == "over_generation") & ~was_stopped
    due_before = np.maximum.accumulate(np.where(stops, due - is_due, 0), axis=1)
    return was_stopped & (due == due_before)


def _keeps_itself_off(book: Book) -> Flags:
    """Off line since an outage, resting from its own stop, or in a day-ahead commitment that the
    ISO did not end."""
    last = book.once(LastChange.of)
    is_due = (book.awarded("committed") > 0) & (last.reason != "over_generation")
    rests = book.begins_s < last.at_s + HOUR_S * book.fleet.min_down_h[:, None]
    is_own = (last.reason == "outage") | ((last.reason == "own_offer") & rests)
    return (book.generators("rt", "committed") == 0) & (is_due | is_own)


def _forced_mw(book: Book) -> tuple[Floats, Floats]:
    """Output that it chose, with what its ramp leaves on either side; and after it alone."""
    offers, instructed_mw = book.offers("rt"), book.output("agc_mw")
    is_on = book.generators("rt", "committed") > 0
    needed_mw = np.where(is_on, needed_output_mw(book), np.inf)
    least_mw = own_least_mw(offers, book.fleet, raised_its_minimum(book), needed_mw)
    # RT-5: output this far past a base point takes the next base point with it.
    drags = book.actual_mw > instructed_mw + _step_mw(book) + SAME_MW
    base_mw = book.output("base_point_mw")
    chosen_mw = np.select([drags, offers.self_committed], [book.actual_mw, base_mw], least_mw)
    minutes, fleet = book.seconds("rt") / 60, book.fleet
    since = np.fmax(
        -fleet.reachable_mw(-chosen_mw, minutes),
        book.opening.numbers("forced_mw") - ramped_mw(book, book.ends_s),
    ).clip(0)
    # Only what it has offered is known in time to be ramped up to.
    ahead_mw, ahead_s = book.ahead("least_mw")
    minutes = np.diff(np.concatenate([book.ends_s, ahead_s + INTERVAL_S, [0]])) / 60
    minutes[-1], least_mw = 0, np.hstack([least_mw, np.nan_to_num(ahead_mw)])
    until = -fleet.reachable_mw(-least_mw[:, ::-1], minutes[::-1])[:, ::-1]
    return np.maximum(since, until[:, : since.shape[1]]), since


def _step_mw(book: Book) -> Floats:
    return book.fleet.slowest_mw_per_min[:, None] * INTERVAL_S / 60
