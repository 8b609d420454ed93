"""ST-9, ST-10: how much of a unit's real-time output was its supplier's doing, not the ISO's.

Assumed throughout: a supplier earns no guarantee by a trip, a derate, a lag or its own schedule.
Arrays are `[unit, interval]`.
"""

from dataclasses import dataclass

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Names, before
from bidtobill.market.clock import INTERVAL_S
from bidtobill.market.settlement.book import Book

# Far below any meter's accuracy, and above the rounding of stored schedules.
SAME_MW = 1e-3


@dataclass(frozen=True)
class OwnDoing:
    able_mw: Floats  # the most that it could have given, had the ISO asked
    forced_mw: Floats  # the least that it could have been brought down to

    @classmethod
    def of(cls, book: Book) -> "OwnDoing":
        return cls(_able_mw(book), _forced_mw(book))


def raised_its_minimum(book: Book) -> Flags:
    sold = book.offers("da").at(book.hour_of_interval)
    return (book.awarded("committed") > 0) & (book.offers("rt").least_mw > sold.least_mw + SAME_MW)


def _able_mw(book: Book) -> Floats:
    """Its limit, or its output where it lags, and from there on what its ramp could regain."""
    uol_mw = book.offers("rt").uol_mw.clip(0)
    tolerance_mw = np.minimum(
        book.inputs.tariff["settlement.shortfall_tolerance"] * uol_mw, _step_mw(book)
    )
    lags = book.actual_mw < book.output("agc_mw") - tolerance_mw - SAME_MW
    limit_mw = np.where(lags, np.minimum(book.actual_mw.clip(0), uol_mw), uol_mw)
    limit_mw = np.where(_keeps_itself_off(book), 0, limit_mw)
    backed_down = book.backed_down_for_voltage & (book.actual_mw > SAME_MW)
    limit_mw = np.where(backed_down, np.maximum(limit_mw, book.awarded("energy_mw")), limit_mw)
    given_mw = np.minimum(book.output("base_point_mw"), book.actual_mw)
    return np.maximum(book.fleet.reachable_mw(limit_mw, book.seconds("rt") / 60), given_mw)


def follows_an_outage(book: Book) -> Flags:
    """Until this interval, the last thing to have started or stopped the unit was its outage."""
    return before(_last_reasons(book) == "outage", np.zeros(len(book.fleet), dtype=bool))


def follows_the_isos_stop(book: Book, is_due: Flags) -> Flags:
    """Until this interval it stood stopped for over-generation, and no start `is_due` since."""
    is_stopped, never = _last_reasons(book) == "over_generation", np.zeros(len(is_due), dtype=bool)
    due, stops = is_due.cumsum(axis=1), is_stopped & ~before(is_stopped, never)
    due_before = np.maximum.accumulate(np.where(stops, due - is_due, -1), axis=1)
    return before(is_stopped, never) & (due == due_before)


def _keeps_itself_off(book: Book) -> Flags:
    """Off line since an outage, or in a day-ahead commitment that the ISO did not end."""
    reasons = _last_reasons(book)
    is_due = (book.awarded("committed") > 0) & (reasons != "over_generation")
    return (book.generators("rt", "committed") == 0) & (is_due | (reasons == "outage"))


def _last_reasons(book: Book) -> Names:
    changes = book.results["rt_commitments"]
    reasons = np.full((len(book.fleet), len(book.starts("rt"))), "", dtype=object)
    for change in changes.sort_values("interval_start").itertuples():
        since = book.starts("rt") >= change.interval_start
        reasons[book.fleet.names.get_loc(change.generator), since] = change.reason
    return reasons


def _forced_mw(book: Book) -> Floats:
    """Output that it chose, and on either side of that, what its ramp leaves."""
    offers, instructed_mw = book.offers("rt"), book.output("agc_mw")
    # RT-5: output this far past a base point takes the next base point with it.
    drags = book.actual_mw > instructed_mw + _step_mw(book) + SAME_MW
    chosen_mw = np.select(
        [drags, offers.self_committed, raised_its_minimum(book)],
        [book.actual_mw, book.output("base_point_mw"), offers.least_mw],
    )
    minutes, fleet = book.seconds("rt") / 60, book.fleet
    since = -fleet.reachable_mw(-chosen_mw, minutes)
    until = -fleet.reachable_mw(-chosen_mw[:, ::-1], np.roll(minutes, -1)[::-1])[:, ::-1]
    return np.maximum(since, until)


def _step_mw(book: Book) -> Floats:
    return book.fleet.slowest_mw_per_min[:, None] * INTERVAL_S / 60
