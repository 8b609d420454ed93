"""The offers and transactions in force in real time, from the bids submitted so far."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Names
from bidtobill.market.bidding.close import real_time_notice
from bidtobill.market.bidding.registration import within_limits
from bidtobill.market.bidding.reoffer import dearer_to_commit, refusals, reoffer_failures
from bidtobill.market.bidding.status import Refused, binding_bids
from bidtobill.market.clock import INTERVAL_S, INTERVALS_PER_HOUR
from bidtobill.market.emergency_limits import as_declared
from bidtobill.market.fleet import Fleet
from bidtobill.market.offers import Offers, steps_in
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.timed import InForce, hourly_bids, in_force
from bidtobill.market.transactions import serves_load
from bidtobill.solvers.real_time.window import Window

_BIDS = ("valid_offers", "valid_transactions")
ORDERED = "an SRE had ordered this run, so the offer that it was ordered on stands"


class Order(NamedTuple):
    """A run that an SRE has ordered. Intervals are counted from 1970."""

    generator: str
    made: int
    first: int
    end: int


@dataclass(frozen=True)
class Bids:
    """`closed` is the whole day's bids, validated. Only those in by `known_s` count."""

    window: Window
    fleet: Fleet
    closed: Tables
    known_s: int
    orders: tuple[Order, ...] = ()

    def arrivals_s(self) -> np.ndarray:
        """The starts of the intervals in which a bid of the day is first seen."""
        seconds = np.concatenate([self._submitted_s(name) for name in _BIDS])
        return np.unique(np.ceil(seconds[seconds > 0] / INTERVAL_S).astype(int) * INTERVAL_S)

    @cached_property
    def is_quick(self) -> Flags:
        return self.fleet.startup_min <= self.window.inputs.tariff["rtc.max_startup_min"]

    @cached_property
    def awards(self) -> InForce:
        """The generators' day-ahead schedules, by interval."""
        schedules = self.window.posted("da_schedules")
        generators = schedules[schedules["kind"] == "generator"]
        return in_force(generators, "resource", self.window.known_starts, self.fleet.names)

    @cached_property
    def sold(self) -> Offers:
        """The offers that were scheduled day-ahead."""
        steps = steps_in(self.closed["valid_offers"], self.window.posted("da_offers"))
        return Offers.held(self.window.scheduled("da_offers", "generator", self.fleet.names), steps)

    @cached_property
    def offers(self) -> Offers:
        window = self.window
        return as_declared(self._as_ordered[0], window.inputs, self.fleet, window.known_starts)

    @cached_property
    def _as_ordered(self) -> tuple[Offers, Flags]:
        """RT-13: an ordered run keeps its offer where a later one asks more to start or to run."""
        offers, first = self._latest, self.window.first
        kept = np.zeros_like(offers.offered)
        for order in reversed(self.orders):
            made_s = (order.made - first) * INTERVAL_S
            if order.generator in self.fleet.names and made_s < self.known_s:
                then = replace(self, known_s=made_s)._latest
                is_own = np.zeros_like(kept)
                span = slice(max(order.first - first, 0), max(order.end - first, 0))
                is_own[self.fleet.names.get_loc(order.generator), span] = True
                is_own &= dearer_to_commit(offers, then)
                offers, kept = then.where(is_own, offers), kept | is_own
        return offers, kept

    @cached_property
    def _latest(self) -> Offers:
        """A unit with no valid real-time offer keeps its day-ahead one where it has an award, and
        throughout if only an SRE could start it."""
        (held, own, refused), awards = self._reoffers, self.awards
        reserve_mw = awards.numbers("nonsync_mw", 0) + awards.numbers("thirty_mw", 0)
        stands = awards.flags("committed") | (reserve_mw > NEGLIGIBLE_MW) | ~self.is_quick[:, None]
        # Past midnight, only an offer made for real time outranks tomorrow's posting.
        is_posted, is_timed = (
            self.window.is_posted_ahead,
            np.append(held.frame["interval_start"].notna(), False),
        )
        is_new = (held.texts("market") == "rt") | is_timed[held.rows]
        is_own = own.offered & (refused == "") & (~is_posted | is_new)
        sold = within_limits(self.sold, self.fleet.names, self.window.inputs["registrations"])
        return own.where(is_own | ~(stands | is_posted), sold)

    @cached_property
    def refused(self) -> Refused:
        (held, _, why), window = self._reoffers, self.window
        why = np.where(self._as_ordered[1] & held.present, ORDERED, why)
        why = np.where(np.arange(window.count) < window.today, why, "")
        day, offers = window.inputs.day, window.day_ahead["valid_offers"]
        sold = in_force(offers, "generator", day.hours, self.fleet.names)
        is_bound = binding_bids(window.day_ahead["long_lead_offers"], day.hours, self.fleet.names)
        rows = np.repeat(np.where(is_bound, -1, sold.rows), INTERVALS_PER_HOUR, axis=1)
        rows[why[:, : window.today] == ORDERED] = -1
        return Refused(day, why, held, replace(sold, rows=rows))

    @cached_property
    def validation(self) -> pd.DataFrame:
        held, refused, window = self.refused.held, self.refused.why, self.window
        statuses = self.closed["bid_validation"]
        statuses = statuses[~(statuses["interval_start"] >= window.inputs.day.end)]
        return stacked(reoffer_failures(statuses, held, refused, self.fleet, window.starts))

    @cached_property
    def transactions(self) -> tuple[InForce, Floats]:
        """By hour: the bids, and the MW scheduled day-ahead.

        A firm day-ahead schedule stands where there is no new bid, or it is a block. DA-18: a
        non-firm bid is evaluated again, whatever became of it then.
        """
        window, day = self.window, self.window.inputs.day
        own, sold = self._known("valid_transactions"), window.posted("da_transactions")
        is_non_firm = ~window.day_ahead["valid_transactions"]["firm"]
        again = hourly_bids(window.day_ahead["valid_transactions"][is_non_firm], "transaction", day)
        firm = sold[sold["firm"]].assign(prescheduled=True)
        # J III.4: firm service to load goes on, even where its import was not scheduled.
        firm["contract_mw"] = firm["bid_mw"].where(serves_load(window.inputs, firm))
        both = stacked([firm, again.long(day.hours)])
        carried = CASE_TABLES["transactions"].conform(both)
        carried["contract_mw"] = both["contract_mw"].to_numpy() if len(firm) else np.nan
        names, hours = (
            sorted({*own["transaction"], *carried["transaction"]}),
            window.known_starts[::INTERVALS_PER_HOUR],
        )
        old = in_force(carried, "transaction", hours, names)
        new = hourly_bids(own, "transaction", day, names, real_time_notice(window.inputs))
        rows = new.rows[:, np.minimum(np.arange(len(hours)), len(day.hours) - 1)]
        is_timed = np.append(new.frame["interval_start"].notna(), False)[rows]
        new = InForce(
            new.frame,
            new.keys,
            np.where(is_timed & window.is_posted_ahead[::INTERVALS_PER_HOUR], -1, rows),
        )
        stands = old.present & (
            ~new.present | ((new.numbers("min_run_h", 0) > 1) & old.flags("firm"))
        )
        rows = np.where(stands, old.rows + len(new.frame), new.rows)
        return InForce(stacked([new.frame, carried]), new.keys, rows), old.numbers(
            "mw", 0
        ) * old.flags("firm")

    @cached_property
    def _reoffers(self) -> tuple[InForce, Offers, Names]:
        """The real-time offers, and why BP-7 refuses them."""
        window, valid = self.window, self._known("valid_offers")
        notice = real_time_notice(window.inputs)
        held = in_force(valid, "generator", window.known_starts, self.fleet.names, notice)
        is_tomorrows = np.append(valid["interval_start"] >= window.inputs.day.end, False)
        if is_tomorrows.any():
            rows = in_force(valid, "generator", window.starts, self.fleet.names, notice).rows
            held = replace(held, rows=np.where(is_tomorrows[rows], rows, held.rows))
        own = Offers.held(held, self.sold.step_price.shape[1])
        terms = self.sold, self.awards, self.fleet, window.known_starts, window.inputs
        return held, own, refusals(held, own, *terms)

    def _known(self, name: str) -> pd.DataFrame:
        return self.closed[name][~(self._submitted_s(name) > self.known_s)]

    def _submitted_s(self, name: str) -> Floats:
        rows = self.closed[name]
        elapsed = rows.get("complete_at", rows["submitted_at"]) - self.window.inputs.day.start
        return elapsed.dt.total_seconds().to_numpy()
