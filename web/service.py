"""The running service, and one user's view of it at one moment."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.market.errors import BadInput
from bidtobill.market.schema import BOTH_MARKETS
from bidtobill.web.clock import Clock
from bidtobill.web.desk import Desk
from bidtobill.web.models import User
from bidtobill.web.record import Record
from bidtobill.web.refusal import Refusal, discreetly

from bidtobill.verbs.bid_book import Book
from bidtobill.verbs.query import sql

# The key under which each request's WSGI environment holds the service.
KEY = "bidtobill.service"
_FRESH_S = 2
T = TypeVar("T")


class Service:
    def __init__(self, case: Case, clock: Clock) -> None:
        self.record, self.clock = Record(case), clock
        self.desk = Desk(self.record, clock)
        self._reading = threading.Lock()
        self._lately: dict[object, tuple[float, pd.Timestamp, Any]] = {}

    def lately(self, key: object, now: pd.Timestamp, read: Callable[[], T]) -> T:
        """What `read` gave within the last moments, or else gives now."""
        with self._reading:
            self._lately = {
                name: (read_s, at, value)
                for name, (read_s, at, value) in self._lately.items()
                if time.monotonic() < read_s + _FRESH_S and at <= self.clock.now()
            }
            if key not in self._lately:
                value = read()
                self._lately[key] = time.monotonic(), now, value
            return self._lately[key][2]

    def read_ahead(self) -> None:
        """So that the first bids need not wait for the case to be read."""
        day = Visit(self, User(), self.clock.now()).open_day
        with suppress(Refusal):
            for snapshot in BOTH_MARKETS:
                self.record.book().inputs(snapshot, day)


@dataclass(frozen=True)
class Visit:
    service: Service
    user: User
    now: pd.Timestamp

    @property
    def participant(self) -> str | None:
        """None for an operator, who sees everyone's."""
        return self.user.participant

    @property
    def case(self) -> Case:
        return self.service.record.case

    @property
    def timezone(self) -> str:
        return self.case.config.timezone

    @property
    def today(self) -> date:
        return self.now.tz_convert(self.timezone).date()

    @property
    def open_day(self) -> date:
        """The first day whose day-ahead market has not closed."""
        today = self.case.day(self.today)
        return today.plus(1 + (self.now > today.at(self.case.tariff["bids.day_ahead_close"]))).date

    @cached_property
    def book(self) -> Book:
        return self.service.record.book()

    def sql(self, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        # A run may replace a file between its being listed and read.
        with suppress(BadInput):
            return sql(self.case.path, query, parameters)
        with discreetly():
            return sql(self.case.path, query, parameters)

    def require_participant(self) -> str:
        if self.participant is None:
            raise Refusal(403, "An operator does not bid. Use a participant's user.")
        return self.participant

    def require_operator(self) -> None:
        if self.participant is not None:
            raise Refusal(403, "Only the ISO's operators can do this.")
