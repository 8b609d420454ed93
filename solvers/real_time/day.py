"""Everything that RTC and RTD share, as arrays over the day's 5-minute intervals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from market.bidding.close import close_bids, real_time_notice
from market.clock import INTERVAL_S, INTERVALS_PER_HOUR
from market.fleet import Fleet
from market.inputs import Inputs
from market.offers import ISO_FIXED, Offers, steps_in
from market.reserves import Requirements
from market.schema import Tables
from market.timed import InForce, in_force
from solvers.model.problem import Supply, Transfers
from solvers.model.supply import offered_supply, output_range
from solvers.model.transfers import controls, transaction_terms, transaction_transfers
from solvers.network.locations import Locations
from solvers.network.network import Network
from solvers.real_time.load import Load
from solvers.results import Times

INTERVAL_MIN = INTERVAL_S / 60


@dataclass(frozen=True)
class RealTime:
    """`day_ahead` holds pass 6's tables and the forecast; `yesterday` is the last closing state."""

    inputs: Inputs
    day_ahead: Tables
    yesterday: pd.DataFrame | None

    @cached_property
    def times(self) -> Times:
        intervals = self.inputs.day.intervals
        return Times(intervals, np.full(len(intervals), INTERVAL_S))

    @property
    def count(self) -> int:
        return len(self.times.starts)

    def within_day(self, intervals: Ints) -> Ints:
        """Past midnight, look-ahead holds the last interval's commitment and offers."""
        return np.minimum(intervals, self.count - 1)

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.inputs)

    @cached_property
    def network(self) -> Network:
        return Network(self.inputs, self.times.starts)

    @property
    def locations(self) -> Locations:
        return self.network.locations

    @cached_property
    def bids(self) -> Tables:
        return close_bids(self.inputs)

    @cached_property
    def load(self) -> Load:
        return Load.of(self.inputs, self.day_ahead, self.locations)

    @cached_property
    def awards(self) -> InForce:
        """The generators' day-ahead schedules, by interval."""
        schedules = self.day_ahead["da_schedules"]
        generators = schedules[schedules["kind"] == "generator"]
        return in_force(generators, "resource", self.times.starts, self.fleet.names)

    @cached_property
    def outage_mw(self) -> Floats:
        outages = self.inputs["generator_outages"]
        return in_force(outages, "generator", self.times.starts, self.fleet.names).numbers(
            "limit_mw"
        )

    @cached_property
    def offers(self) -> Offers:
        """Real-time offers. A unit with a day-ahead award and no such offer keeps that day's."""
        starts, notice = self.times.starts, real_time_notice(self.inputs)
        tables = self.bids["valid_offers"], self.day_ahead["da_offers"]
        steps = steps_in(*tables)
        own = Offers.held(in_force(tables[0], "generator", starts, self.fleet.names, notice), steps)
        reserves = self.awards.numbers("nonsync_mw", 0) + self.awards.numbers("thirty_mw", 0)
        awarded = self.awards.flags("committed") | (reserves > NEGLIGIBLE_MW)
        offers = own.where(own.offered | ~awarded, Offers.of(tables[1], self.fleet, starts, steps))
        # BP-5: real-time availability bids are $0.
        free = np.zeros_like(offers.uol_mw)
        offers = replace(offers, spin_price=free, nonsync_price=free, thirty_price=free)
        return offers.derated(self.outage_mw)

    @cached_property
    def supply(self) -> Supply:
        return offered_supply(
            self.offers, self.fleet, self.locations, self.inputs.tariff, INTERVAL_MIN
        )

    @cached_property
    def output_range(self) -> tuple[Floats, Floats]:
        """The least and most while on line. BP-2: an ISO-fixed unit follows a schedule."""
        offers = self.offers
        low, high = output_range(offers, self.fleet)
        schedule = np.where(
            np.isnan(offers.self_mw), self.awards.numbers("energy_mw", 0), offers.self_mw
        )
        fixed, schedule = offers.mode == ISO_FIXED, np.clip(schedule, low, high)
        return np.where(fixed, schedule, low), np.where(fixed, schedule, high)

    @cached_property
    def always_on(self) -> Flags:
        return self.offers.always_on(self.fleet)

    @cached_property
    def given_on(self) -> Flags:
        """RT-1: day-ahead commitments are kept, and so are self-commitments."""
        offers = self.offers
        idle = offers.self_committed & (offers.self_mw == 0) & ~offers.flexible
        asked = (self.awards.flags("committed") | offers.self_committed) & offers.available & ~idle
        return asked | (self.always_on[:, None] & offers.offered)

    @cached_property
    def metered_mw(self) -> Floats:
        """NaN where the case has no meter reading."""
        table = self.inputs["actual_output"]
        return in_force(table, "generator", self.times.starts, self.fleet.names).numbers("mw")

    @cached_property
    def requirements(self) -> Requirements:
        return Requirements.of(self.inputs, self.times.starts, self.offers.uol_mw.max(axis=0))

    @cached_property
    def transactions(self) -> tuple[pd.DataFrame, InForce]:
        """Transactions flow as scheduled day-ahead."""
        held = in_force(self.day_ahead["da_transactions"], "transaction", self.times.starts)
        return transaction_terms(held, self.locations)

    @cached_property
    def transfers(self) -> Transfers:
        """Transactions first, in the order of `transactions`."""
        scheduled = transaction_transfers(*self.transactions, self.inputs.tariff)
        fixed = replace(scheduled, low_mw=scheduled.high_mw)
        return fixed + controls(self.inputs, self.network)

    def hour_of(self, interval: int) -> int:
        return interval // INTERVALS_PER_HOUR
