"""When things become known: a bid once submitted, an event once begun, tomorrow once posted."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from bidtobill.market.bidding.close import close_bids
from bidtobill.market.clock import HOUR_S, INTERVAL_S
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables
from bidtobill.solvers.real_time.bids import Bids, Order
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.events import Events
from bidtobill.solvers.real_time.window import Window


class News:
    """Times are seconds from the day's start."""

    def __init__(self, inputs: Inputs, day_ahead: Tables, tomorrow: Tables | None) -> None:
        day, window = inputs.day, Window(inputs, day_ahead)
        self.inputs, self.end_s = inputs, window.today * INTERVAL_S
        self.events = Events.of(inputs, window.count)
        self.event_s = self.events.rows["start_s"].to_numpy()
        self._bids, self._tomorrow = Bids(window, Fleet.of(inputs), close_bids(inputs), 0), tomorrow
        # Tomorrow is taken up once it is posted, and near enough to matter.
        posted_s = (day.at(inputs.tariff["bids.posting_time"]) - day.start).total_seconds()
        near_s = self.end_s - inputs.tariff["sre.hours"] * HOUR_S
        self._tomorrow_s = max(posted_s, near_s) if tomorrow else np.inf
        self._arrivals_s = np.append(self._bids.arrivals_s(), self._tomorrow_s)

    def has_tomorrow(self, now_s: int) -> bool:
        return now_s >= self._tomorrow_s

    def as_of(self, known_s: int, now_s: int, orders: Iterable[Order]) -> RealTime:
        """The day with the bids that were in by `known_s`, and the events begun before `now_s`."""
        return RealTime(self._bids_by(known_s, orders), self.events.begun_by(now_s - 1))

    def with_bids(self, day: RealTime, now_s: int, orders: Iterable[Order]) -> RealTime:
        """The same day, unless a bid or tomorrow's schedule has come in since it was made."""
        if not ((self._arrivals_s > day.bids.known_s) & (self._arrivals_s <= now_s)).any():
            return day
        return day.knowing(self._bids_by(now_s, orders), day.events)

    def _bids_by(self, now_s: int, orders: Iterable[Order]) -> Bids:
        known_s = int(self._arrivals_s[self._arrivals_s <= now_s].max(initial=0))
        window = replace(
            self._bids.window, tomorrow=self._tomorrow if self.has_tomorrow(now_s) else None
        )
        return replace(self._bids, window=window, known_s=known_s, orders=tuple(orders))
