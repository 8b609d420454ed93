"""What each run of the day left behind, and the same as arrays over the intervals that ran."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.market.offers import Offers
from bidtobill.market.reserves import Requirements
from bidtobill.market.timed import InForce
from bidtobill.solvers.model.outcome import Binding, Dispatch, Outcome, Prices
from bidtobill.solvers.model.problem import Transfers
from bidtobill.solvers.model.record import Record
from bidtobill.solvers.model.search import Found
from bidtobill.solvers.real_time.agc import Response
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.desk import Desk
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
    state: Running  # as it ends
    mitigated: Flags
    is_emergency: bool
    needed: Requirements
    dispatch: Dispatch
    overloads: list[Binding]
    unsettled_losses_mw: float
    prices: Prices
    binding: list[Binding]
    record: Record | None
    response: Response
    scarcity: Scarcity | None
    left_mwh: Floats  # by store, before it is held to its limits
    objective: float
    seconds: float


@dataclass(frozen=True)
class Deals:
    """The transactions as they were bid over a stretch, and each interval's MW of them."""

    terms: pd.DataFrame
    bids: InForce
    moved: list[Transfers] = field(default_factory=list)
    # Flowing and curtailed MW by transaction, and what the dispatch gave each of `moved`.
    mw: list[tuple[Floats, Floats, Floats]] = field(default_factory=list)


@dataclass(frozen=True)
class Advice:
    """A run's energy, losses and congestion at zones and proxies: `[part, location, point]`."""

    stage: str
    run_s: int
    starts_s: Floats
    seconds: Floats
    parts: Floats


class Log:
    """The runs since `opening`. `offers` are the ones in force just before, within an hour."""

    def __init__(self, day: RealTime, opening: Running, offers: Offers | None = None) -> None:
        self.day, self.opening, self.earlier_offers = day, opening, offers
        self.entries: list[Entry] = []
        self.commitments: list[tuple[str, int, Found, float]] = []
        self.changes: list[tuple[int, str, bool, str]] = []
        self.deals: dict[int, Deals] = {}
        self.advice: list[Advice] = []
        # LF-5: when each was made, and `[zone, hour]` from then on.
        self.forecasts: list[tuple[int, Floats]] = []
        self.advised = day.locations.of_type("zone", "proxy")

    def add_commitment(self, stage: str, now_s: int, found: Found, seconds: float) -> None:
        self.commitments.append((stage, now_s, found, seconds))

    def add_advice(self, now_s: int, prices: Prices) -> None:
        self._advise(
            "rtc", now_s, now_s - now_s % 900, np.full(len(prices.energy), 900.0), prices, 0
        )

    def add(
        self,
        desk: Desk,
        span: Span,
        run: Run,
        state: Running,
        response: Response,
        raised: Scarcity | None,
        left_mwh: Floats,
        seconds: float,
    ) -> None:
        def binding(outcome: Outcome) -> list[Binding]:
            return [replace(b, point=len(self.entries)) for b in outcome.binding if b.point == 0]

        self.day, now, dispatch = desk.day, span.interval, run.physical.dispatch.at(_FIRST)
        self._advise(
            "rtd", span.start_s, span.start_s, run.problem.hours * 3600, run.pricing.prices, 1
        )
        interchange = desk.interchange
        deals = self.deals.setdefault(id(desk.day), Deals(interchange.terms, interchange.bids))
        flowing_mw = interchange.flowing_mw(np.array([now]))[:, 0]
        cut_mw = interchange.scheduled_mw(np.array([now]))[:, 0] - flowing_mw
        deals.moved.append(run.problem.transfers.at(_FIRST))
        deals.mw.append((flowing_mw, cut_mw, dispatch.transfer_mw[:, 0]))
        unsettled = (
            mw for kind, _, point, mw in run.physical.slacks if (kind, point) == ("losses", 0)
        )
        self.entries.append(
            Entry(
                desk.day,
                span,
                state,
                desk.plan.mitigated[:, now].copy(),
                run.is_emergency,
                run.problem.requirements.at(_FIRST),
                replace(dispatch, transfer_mw=np.zeros((0, 1))),
                binding(run.physical),
                sum(unsettled),
                run.pricing.prices.at(_FIRST),
                binding(run.pricing),
                run.pricing.record,
                response,
                raised,
                left_mwh,
                run.physical.objective,
                seconds,
            )
        )

    def last_offers(self) -> Offers:
        last = Log(self.day, self.opening)
        last.entries = self.entries[-1:]
        return last.offers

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
        return (self.day.inputs.day.start + elapsed).as_unit("us")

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
        return self.stacked(lambda entry: entry.mitigated)

    @cached_property
    def offers(self) -> Offers:
        offers = self.as_known(lambda day: day.offers)
        if self.mitigated.any():
            offers = offers.where(~self.mitigated, self.as_known(lambda day: day.mitigated_offers))
        # A start or a stop can hold a block unit to its normal block.
        is_held = self.dispatch.energy_mw <= offers.uol_mw + NEGLIGIBLE_MW
        is_raised = offers.flexible & ~(self.day.fleet.fixed_block[:, None] & is_held)
        return offers.at_emergency_limits(self.stacked(lambda e: e.is_emergency) & is_raised)

    @cached_property
    def dispatch(self) -> Dispatch:
        return Dispatch.end_to_end([entry.dispatch for entry in self.entries])

    @cached_property
    def needed(self) -> Requirements:
        return Requirements.end_to_end([entry.needed for entry in self.entries])

    @cached_property
    def on(self) -> Flags:
        return self.stacked(lambda entry: entry.state.unit.online)

    @cached_property
    def manual_mw(self) -> Floats:
        mw = self.stacked(lambda entry: entry.day.manual_mw[:, entry.span.interval])
        return np.where(self.on, mw, np.nan)
