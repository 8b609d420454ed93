"""What each run of the day left behind, and the same as arrays over the intervals that ran."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.market.offers import Offers
from bidtobill.market.reserves import Requirements
from bidtobill.solvers.model.outcome import Binding, Dispatch, Outcome, Prices
from bidtobill.solvers.model.record import Record
from bidtobill.solvers.model.search import Found
from bidtobill.solvers.real_time.agc import Response
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.interchange import Interchange
from bidtobill.solvers.real_time.plan import Plan
from bidtobill.solvers.real_time.rtd import Run, Span
from bidtobill.solvers.real_time.scarcity import Scarcity
from bidtobill.solvers.real_time.state import Running
from bidtobill.solvers.results import Times

_FIRST = np.array([0])


@dataclass(frozen=True)
class Entry:
    """The binding point of one RTD run, with the day as it was then known."""

    day: RealTime
    span: Span
    on: Flags
    needed: Requirements
    dispatch: Dispatch
    overloads: list[Binding]
    pricing_mw: Floats
    prices: Prices
    binding: list[Binding]
    record: Record | None
    response: Response
    scarcity: Scarcity | None
    transaction_mw: Floats
    left_mwh: Floats  # by store, before it is held to its limits
    objective: float
    seconds: float


@dataclass(frozen=True)
class Advice:
    """A run's energy, losses and congestion at zones and proxies: `[part, location, point]`."""

    stage: str
    run_s: int
    starts_s: Floats
    seconds: Floats
    parts: Floats


class Log:
    def __init__(self, plan: Plan, opening: Running) -> None:
        self.plan, self.opening = plan, opening
        self.entries: list[Entry] = []
        self.commitments: list[tuple[int, Found, float]] = []
        self.advice: list[Advice] = []
        self.advised = plan.day.locations.of_type("zone", "proxy")

    def add_commitment(self, now_s: int, found: Found, prices: Prices, seconds: float) -> None:
        self.commitments.append((now_s, found, seconds))
        self._advise(
            "rtc", now_s, now_s - now_s % 900, np.full(len(prices.energy), 900.0), prices, 0
        )

    def add(
        self,
        span: Span,
        run: Run,
        response: Response,
        raised: Scarcity | None,
        interchange: Interchange,
        left_mwh: Floats,
        seconds: float,
    ) -> None:
        def binding(outcome: Outcome) -> list[Binding]:
            return [replace(b, point=len(self.entries)) for b in outcome.binding if b.point == 0]

        self._advise(
            "rtd", span.start_s, span.start_s, run.problem.hours * 3600, run.pricing.prices, 1
        )
        self.entries.append(
            Entry(
                self.plan.day,
                span,
                self.plan.on[:, span.interval].copy(),
                run.problem.requirements.at(_FIRST),
                run.physical.dispatch.at(_FIRST),
                binding(run.physical),
                run.pricing.dispatch.energy_mw[:, 0],
                run.pricing.prices.at(_FIRST),
                binding(run.pricing),
                run.pricing.record,
                response,
                raised,
                interchange.flowing_mw(np.array([span.interval]))[:, 0],
                left_mwh,
                run.physical.objective,
                seconds,
            )
        )

    def _advise(
        self, stage: str, run_s: int, first_s: int, seconds: Floats, prices: Prices, skipped: int
    ) -> None:
        at = self.advised
        parts = np.stack(
            [np.tile(prices.energy, (len(at), 1)), prices.losses[at], prices.congestion[at]]
        )
        starts_s = first_s + seconds.cumsum() - seconds
        self.advice.append(
            Advice(stage, run_s, starts_s[skipped:], seconds[skipped:], parts[..., skipped:])
        )

    def moments(self, seconds: Any) -> pd.DatetimeIndex:
        elapsed = pd.to_timedelta(np.round(seconds).astype(np.int64), "s")
        return (self.plan.day.inputs.day.start + elapsed).as_unit("us")

    @cached_property
    def times(self) -> Times:
        spans = [entry.span for entry in self.entries]
        return Times(self.moments([s.start_s for s in spans]), np.array([s.seconds for s in spans]))

    @cached_property
    def intervals(self) -> Ints:
        return np.array([entry.span.interval for entry in self.entries])

    def stacked(self, read: Callable[[Entry], Any]) -> Any:
        """`[..., interval]` from one array for each entry."""
        return np.stack([read(entry) for entry in self.entries], axis=-1)

    @cached_property
    def stretches(self) -> list[tuple[RealTime, Ints]]:
        """Each state of knowledge, with the positions of the intervals that ran in it."""
        runs = groupby(range(len(self.entries)), lambda n: id(self.entries[n].day))
        return [(self.entries[at[0]].day, at) for at in (np.array(list(run)) for _, run in runs)]

    def as_known(self, read: Callable[[RealTime], Any]) -> Any:
        """A record over time, each interval of it as it was known then."""
        parts = [read(day).at(self.intervals[at]) for day, at in self.stretches]
        return parts[0].end_to_end(parts)

    @cached_property
    def mitigated(self) -> Flags:
        return self.plan.mitigated[:, self.intervals]

    @cached_property
    def offers(self) -> Offers:
        offers = self.as_known(lambda day: day.offers)
        if not self.mitigated.any():
            return offers
        return offers.where(~self.mitigated, self.as_known(lambda day: day.mitigated_offers))

    @cached_property
    def dispatch(self) -> Dispatch:
        return Dispatch.end_to_end([entry.dispatch for entry in self.entries])

    @cached_property
    def needed(self) -> Requirements:
        return Requirements.end_to_end([entry.needed for entry in self.entries])

    @cached_property
    def on(self) -> Flags:
        return self.stacked(lambda entry: entry.on)
