"""RT-2: real-time transactions, scheduled an hour at a time and flat within it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats, Ints
from bidtobill.market.clock import INTERVALS_PER_HOUR
from bidtobill.market.tables.real_time import ISO_INTERCHANGE
from bidtobill.solvers.model.outcome import Outcome
from bidtobill.solvers.model.problem import Problem, Transfers
from bidtobill.solvers.model.transfers import (
    EXTERNAL,
    controls,
    interchange_ramps,
    transaction_terms,
    transaction_transfers,
)
from bidtobill.solvers.network.facilities import interchange_limits
from bidtobill.solvers.network.locations import NOWHERE, located
from bidtobill.solvers.network.non_firm import ramp_room, selected_mw
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.neighbours import (
    checked_out_mw,
    emergency_supply,
    iso_interchange,
    shared_reserve,
)
from bidtobill.solvers.real_time.saved import Carried

_PRICED = 1e-3


class Interchange:
    """`mw[transaction, interval]` is final for `decided` hours; later ones show the day-ahead."""

    def __init__(self, day: RealTime, last_mw: dict[str, float]) -> None:
        """`last_mw` is each proxy's net import as the day opens."""
        self.last_mw, self.decided = last_mw, 0
        # RT-9: by hour, RTC's energy, losses and congestion at each proxy, and which way it binds.
        self.rtc_prices: dict[int, tuple[Floats, Floats]] = {}
        self._read(day)

    def take_up(self, day: RealTime) -> None:
        saved = self.saved()
        self._read(day)
        self.restore(saved, 0)

    def saved(self) -> dict[str, Any]:
        return {
            "terms": self._keys,
            "decided": self.decided,
            "mw": self.mw,
            "cut_mw": self.cut_mw,
            "asked": np.stack(
                [self._offered.high_mw, self._offered.price, self.bids.numbers("mw", 0)]
            ),
            "proxies": list(self.day.locations.names[self.day.locations.of_type("proxy")]),
            "rtc_prices": [[hour, *prices] for hour, prices in self.rtc_prices.items()],
        }

    def restore(self, saved: Mapping[str, Any], intervals: int) -> None:
        """`intervals` have passed between the saved state's midnight and today's."""
        hours, carried = (
            intervals // INTERVALS_PER_HOUR,
            Carried.of(self._keys, saved["terms"], intervals),
        )
        self.decided = max(saved["decided"] - hours, 0)
        if hours and self.decided and not self._is_as_bid(saved, carried, hours):
            # The first hour was scheduled before its own day's bids could be read.
            self.decided = 0
        settled = self.decided * INTERVALS_PER_HOUR
        for name in ("mw", "cut_mw"):
            kept = carried.by_row(saved[name], 0.0)[:, intervals : intervals + settled]
            getattr(self, name)[:, :settled] = kept
        self.rtc_prices = {
            hour - hours: (parts, direction)
            for hour, parts, direction in saved["rtc_prices"]
            if 0 <= hour - hours < self.decided
        }

    def _is_as_bid(self, saved: Mapping[str, Any], carried: Carried, hours: int) -> bool:
        now, then = self.saved(), saved["asked"][:, :, hours]
        is_bid, was_bid = now["asked"][2, :, 0] > 0, then[2] > 0
        same_terms = np.array_equal(np.sort(carried.rows[is_bid]), np.flatnonzero(was_bid))
        same_bids = same_terms and np.array_equal(
            now["asked"][:, is_bid, 0], then[:, carried.rows[is_bid]]
        )
        return same_bids and now["proxies"] == saved["proxies"]

    def _read(self, day: RealTime) -> None:
        self.day, inputs, (held, sold_mw) = day, day.inputs, day.bids.transactions
        self.terms, self.bids = transaction_terms(held, day.locations)
        self._keys = [repr(terms) for terms in self.terms.iloc[:, :5].itertuples(False, None)]
        self.ends = located(day.locations, inputs, self.terms)
        self.is_firm = self.terms["firm"].to_numpy(dtype=bool)
        self.is_external = self.terms["kind"].isin(EXTERNAL).to_numpy()
        self.is_evaluated = self.is_firm & self.is_external
        self.hourly = transaction_transfers(self.terms, self.bids, inputs.tariff)
        first = self.bids.flags("prescheduled")
        price = np.where(first, -inputs.tariff["rtc.prescheduled_price"], self.hourly.price)
        self._offered = replace(self.hourly, price=price)
        names = self.terms["transaction"]
        asked_mw = self.bids.numbers("mw", 0) * self.is_firm[:, None]
        sold_mw = np.minimum(sold_mw[held.keys.get_indexer(names)], asked_mw)
        hourly_mw = np.where(self.is_external[:, None], sold_mw, asked_mw)
        self.mw = np.repeat(hourly_mw, INTERVALS_PER_HOUR, axis=1)
        self.cut_mw = np.zeros_like(self.mw)
        self.emergency = emergency_supply(day) + shared_reserve(day)
        unbought = replace(self.emergency, high_mw=self.emergency.low_mw)
        self._controls = controls(inputs, day.network) + unbought + iso_interchange(day)
        self._checked_mw = np.where(self.is_external[:, None], checked_out_mw(day, names), np.nan)
        self._limit_mw = day.events.limit_mw(pd.Index(names.unique()), "curtail")[
            pd.factorize(names)[0]
        ]
        everything = self._offered + self._controls.at(np.zeros(self.bids.rows.shape[1], int))
        # The ISO's own schedules use none of its customers' ramp.
        is_own = everything.of_kind(*ISO_INTERCHANGE)
        ends = {
            end: np.where(is_own, NOWHERE, getattr(everything, end)) for end in ("source", "sink")
        }
        everything = replace(everything, **ends)
        self._hours = day.window.held_starts[::INTERVALS_PER_HOUR]
        self._ramps = interchange_ramps(inputs, day.network, everything, self.last_mw, self._hours)

    def scheduled_mw(self, intervals: Ints) -> Floats:
        """RT-14: what fails its checkout was not scheduled, so it counts as no curtailment."""
        return np.fmin(self.mw[:, intervals], self._checked_mw[:, intervals])

    def flowing_mw(self, intervals: Ints) -> Floats:
        kept = np.fmin(
            self.mw[:, intervals] - self.cut_mw[:, intervals], self.scheduled_mw(intervals)
        )
        return np.fmin(kept, self._limit_mw[:, intervals])

    def transfers(self, intervals: Ints) -> Transfers:
        """Transactions first, at their schedules; then DC ties, PARs and the ISO's own deals."""
        if not len(self.terms):
            return self._controls.at(intervals)
        mw = self.flowing_mw(intervals) * self.is_external[:, None]
        fixed = replace(self.hourly.at(intervals // INTERVALS_PER_HOUR), low_mw=mw, high_mw=mw)
        return fixed + self._controls.at(intervals)

    def opened(self, problem: Problem, intervals: Ints, now: int) -> Problem:
        """RTC's problem, with the firm external transactions of undecided hours left to choose.

        RT-14: they are chosen without the ISO's own schedules, which get the room that is left.
        """
        hour, given = intervals // INTERVALS_PER_HOUR, problem.transfers
        if self.day.inputs.has("iso_interchange"):
            kept = ~np.outer(given.of_kind(*ISO_INTERCHANGE), hour >= self.decided)
            given = replace(given, low_mw=given.low_mw * kept, high_mw=given.high_mw * kept)
            problem = replace(problem, transfers=given)
        if not self.is_evaluated.any():
            return problem
        bids = self._offered.at(hour)
        most_mw = np.fmin(self._limit_mw[:, intervals], self._checked_mw[:, intervals])
        bids = replace(bids, high_mw=np.fmin(bids.high_mw, most_mw))
        flat = np.append(False, hour[1:] == hour[:-1])
        is_open = np.zeros(problem.transfers.high_mw.shape, dtype=bool)
        is_open[: len(bids)] = self.is_evaluated[:, None] & (hour >= self.decided)
        chosen = (bids + self._controls.at(intervals)).where(is_open, problem.transfers)
        ramps = self._ramps
        if ramps is not None:
            before_mw = self.transfers(np.array([max(now - 1, 0)])).high_mw[:, 0]
            ramps = replace(
                ramps,
                ramp_mw=np.where(flat | (hour < self.decided), np.inf, ramps.ramp_mw[:, hour]),
                initial_mw=ramps.weights @ before_mw if now else ramps.initial_mw,
            )
        return replace(problem, transfers=chosen, interchange=ramps, flat=flat)

    def schedule(self, hour: int, intervals: Ints, problem: Problem, outcome: Outcome) -> None:
        """Fix the hour as RTC has it, and then select the non-firm transactions."""
        self.decided = hour + 1
        points = np.flatnonzero(intervals // INTERVALS_PER_HOUR == hour)[:4]
        if not len(self.terms) or not len(points):
            return
        span = slice(hour * INTERVALS_PER_HOUR, (hour + 1) * INTERVALS_PER_HOUR)
        firm_mw = outcome.dispatch.transfer_mw[: len(self.terms), points[:1]].round(6)
        self.mw[self.is_evaluated, span] = firm_mw[self.is_evaluated]
        network, prices = self.day.network, outcome.prices.at(points)
        proxies, facilities = (
            self.day.locations.of_type("proxy"),
            network.facilities.of_type("proxy"),
        )
        if not self.is_firm.all():
            inputs, names = self.day.inputs, network.facilities.names[facilities]
            ramp_mw = interchange_limits(inputs, names, self._hours).numbers("ramp_mw", np.inf)
            change = self._net_mw(span.start) - self._net_mw(span.start - 1)
            room = ramp_room(network, ramp_mw[:, [hour]], np.nan_to_num(change)[:, None])
            bids = replace(self.bids, rows=self.bids.rows[:, [hour] * len(points)])
            state = problem.limits.at(points), outcome.dispatch.injection_mw[:, points]
            mw = selected_mw(inputs, network, self.terms, bids, *state, prices.congestion, room)
            self.mw[~self.is_firm, span] = mw.min(axis=1, keepdims=True)[~self.is_firm]
        if len(proxies):
            border = (
                self.day.locations.pattern[:, proxies].T @ prices.congestion[: network.bus_count]
            )
            own = (prices.congestion[proxies] - border).mean(axis=1)
            for limit in outcome.binding:
                # DA-23: a PAR's share of the interchange is no limit on the proxy.
                watch, kinds = limit.watch, network.facilities.types
                if kinds[watch.facility] == "base_flow" and limit.point in points:
                    factors = network.facilities.of_locations[[watch.facility]].toarray()[
                        0, proxies
                    ]
                    own += watch.direction * limit.shadow_price * factors / len(points)
            parts = np.broadcast_arrays(
                prices.energy, prices.losses[proxies], prices.congestion[proxies]
            )
            self.rtc_prices[hour] = np.mean(parts, axis=2), -np.sign(own) * (np.abs(own) > _PRICED)

    def cut(self, rows: Ints, interval: int, kept_mw: Floats) -> None:
        """RT-10: a curtailment lasts to the end of its hour."""
        span = slice(interval, (interval // INTERVALS_PER_HOUR + 1) * INTERVALS_PER_HOUR)
        cut_mw = self.mw[rows, span] - kept_mw[:, None]
        self.cut_mw[rows, span] = np.where(cut_mw > NEGLIGIBLE_MW, cut_mw, 0)

    def _net_mw(self, interval: int) -> Floats:
        network = self.day.network
        facilities = network.facilities.of_type("proxy")
        if interval < 0:
            return np.array(
                [self.last_mw.get(n, np.nan) for n in network.facilities.names[facilities]]
            )
        injection = np.zeros(len(network.locations) + 1)
        mw = self.flowing_mw(np.array([interval]))[:, 0]
        np.add.at(injection, self.hourly.source, mw)
        np.add.at(injection, self.hourly.sink, -mw)
        return network.facilities.of_locations[facilities] @ injection[:-1]
