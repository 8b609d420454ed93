"""The day as it is known so far, as arrays over its 5-minute intervals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints, before
from bidtobill.market.bidding.close import close_bids, real_time_notice
from bidtobill.market.bidding.reoffer import dearer, reoffer_failures
from bidtobill.market.clock import INTERVAL_S, INTERVALS_PER_HOUR
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.mitigation import Conduct, References, area_threshold, conduct_test, mitigated
from bidtobill.market.offers import ISO_FIXED, Offers, steps_in
from bidtobill.market.reserves import PRODUCTS, Requirements
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.state import UnitState
from bidtobill.market.storage import Stores
from bidtobill.market.timed import InForce, Measured, in_force
from bidtobill.solvers.model.problem import Storage, Supply
from bidtobill.solvers.model.supply import offered_supply, output_range, power_range
from bidtobill.solvers.network.locations import Locations
from bidtobill.solvers.network.network import Network
from bidtobill.solvers.network.pars import with_par_schedules
from bidtobill.solvers.real_time.events import Events
from bidtobill.solvers.real_time.load import Load, hourly_shape
from bidtobill.solvers.results import Times

INTERVAL_MIN = INTERVAL_S / 60
_UNCHANGED_BY_EVENTS = (
    "times",
    "fleet",
    "bids",
    "awards",
    "_as_bid",
    "references",
    "requirements",
    "stores",
    "metered",
)


@dataclass(frozen=True)
class RealTime:
    """`day_ahead` holds that market's tables; `yesterday` is the last closing state."""

    inputs: Inputs
    day_ahead: Tables
    yesterday: pd.DataFrame | None
    events: Events

    def knowing(self, events: Events) -> "RealTime":
        later = replace(self, events=events)
        kept = [*_UNCHANGED_BY_EVENTS]
        if len(events.of_kind("line_outage")) == len(self.events.of_kind("line_outage")):
            kept.append("network")
        vars(later).update({name: getattr(self, name) for name in kept})
        return later

    @cached_property
    def times(self) -> Times:
        intervals = self.inputs.day.intervals
        return Times(intervals, np.full(len(intervals), INTERVAL_S))

    @property
    def count(self) -> int:
        return self.events.count

    def within_day(self, intervals: Ints) -> Ints:
        """Past midnight, look-ahead holds the last interval's commitment and offers."""
        return np.minimum(intervals, self.count - 1)

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.inputs)

    @cached_property
    def network(self) -> Network:
        branches = pd.Index(self.inputs["branches"]["branch"].sort_values())
        inputs = with_par_schedules(self.inputs, self.day_ahead["da_flows"])
        return Network(inputs, self.times.starts, self.events.affects(branches, "line_outage"))

    @property
    def locations(self) -> Locations:
        return self.network.locations

    @cached_property
    def bids(self) -> Tables:
        return close_bids(self.inputs)

    @cached_property
    def load(self) -> Load:
        return Load.of(self.inputs, self.day_ahead, self.locations, self.events)

    @cached_property
    def awards(self) -> InForce:
        """The generators' day-ahead schedules, by interval."""
        schedules = self.day_ahead["da_schedules"]
        generators = schedules[schedules["kind"] == "generator"]
        return in_force(generators, "resource", self.times.starts, self.fleet.names)

    @cached_property
    def _awarded_mw(self) -> Floats:
        return self.awards.numbers("energy_mw", 0)

    @cached_property
    def awarded_reserve_mw(self) -> Floats:
        """`[unit, way, interval]`; NaN where the unit holds none that way all day."""
        on = self.awards.flags("committed")
        regulation, spin, nonsync, thirty = (self.awards.numbers(f"{p}_mw", 0) for p in PRODUCTS)
        by_way = np.stack([regulation, spin, thirty * on, nonsync + thirty * ~on], axis=1)
        return np.where(by_way.any(axis=2, keepdims=True), by_way, np.nan)

    @cached_property
    def outage_mw(self) -> Floats:
        names = self.fleet.names
        planned = in_force(self.inputs["generator_outages"], "generator", self.times.starts, names)
        return np.fmin(planned.numbers("limit_mw"), self.events.limit_mw(names, "trip", "derate"))

    @cached_property
    def _as_bid(self) -> tuple[Offers, pd.DataFrame, Floats]:
        """The offers, every bid's status, and the day-ahead upper limits.

        A unit with no valid real-time offer keeps its day-ahead one where it has an award, and
        throughout if only an SRE could start it.
        """
        starts, fleet = self.times.starts, self.fleet
        valid, earlier = self.bids["valid_offers"], self.day_ahead["da_offers"]
        steps = steps_in(valid, earlier)
        held = in_force(valid, "generator", starts, fleet.names, real_time_notice(self.inputs))
        own, sold = Offers.held(held, steps), Offers.of(earlier, fleet, starts, steps)
        refused = dearer(own, sold, self.awards)
        reserves = self.awards.numbers("nonsync_mw", 0) + self.awards.numbers("thirty_mw", 0)
        stands = (
            self.awards.flags("committed") | (reserves > NEGLIGIBLE_MW) | ~self.is_quick[:, None]
        )
        offers = own.where((own.offered & ~refused) | ~stands, sold)
        statuses = reoffer_failures(self.bids["bid_validation"], held, refused, fleet, starts)
        return offers, stacked(statuses), sold.uol_mw

    @property
    def bid_validation(self) -> pd.DataFrame:
        return self._as_bid[1]

    @cached_property
    def offers(self) -> Offers:
        """BP-5: availability bids are $0. RT-11: what a unit cannot hold, it does not offer."""
        offers, names = self._as_bid[0], self.fleet.names
        free = np.where(self.events.affects(names, "no_reserve"), np.nan, 0)
        regulation_mw = offers.regulation_mw * ~self.events.affects(names, "no_regulation")
        offers = replace(
            offers,
            spin_price=free,
            nonsync_price=free,
            thirty_price=free,
            regulation_mw=regulation_mw,
        ).derated(self.outage_mw)
        offers = offers.ramping_back(self.outage_mw, self.fleet, self.times.seconds / 60)
        in_emergency = self.events.spans("max_gen_pickup").sum(axis=0, keepdims=True) > 0
        return offers.at_emergency_limits(in_emergency) if in_emergency.any() else offers

    @cached_property
    def supply(self) -> Supply:
        return self._supply(self.offers)

    @cached_property
    def references(self) -> References:
        return References.of(self.day_ahead["da_reference_levels"], self.fleet, self.times.starts)

    @cached_property
    def conduct(self) -> Conduct:
        """RT-3: what fails the conduct test, under a constrained area's threshold if it has one."""
        anywhere = np.full_like(self.offers.uol_mw, np.inf)
        own = area_threshold(self.inputs, self.fleet, anywhere, "conduct_price")
        return conduct_test(self.offers, self.references, self.inputs.tariff, own)

    @cached_property
    def mitigated_offers(self) -> Offers:
        return mitigated(self.offers, self.references, self.conduct)

    @cached_property
    def mitigated_supply(self) -> Supply:
        return self._supply(self.mitigated_offers)

    def _supply(self, offers: Offers) -> Supply:
        return offered_supply(offers, self.fleet, self.locations, self.inputs.tariff, INTERVAL_MIN)

    @cached_property
    def output_range(self) -> tuple[Floats, Floats]:
        """The least and most while on line. ISO-fixed units follow their schedules."""
        offers = self.offers
        low, high = output_range(offers, self.fleet)
        schedule = np.clip(
            np.where(np.isnan(offers.self_mw), self._awarded_mw, offers.self_mw), low, high
        )
        # A block unit gives its whole block, even where the day-ahead market scheduled part of it.
        schedule = np.where(self.fleet.fixed_block[:, None], high, schedule)
        fixed = offers.mode == ISO_FIXED
        # With no price for its energy, a store cannot be weighed against other units.
        fixed[self.stores.units] |= np.isnan(self._stores_as_planned[1])
        return np.where(fixed, schedule, low), np.where(fixed, schedule, high)

    @cached_property
    def always_on(self) -> Flags:
        return self._as_bid[0].always_on(self.fleet)

    @cached_property
    def given_on(self) -> Flags:
        """RT-1: day-ahead commitments are kept, and so are self-commitments."""
        offers = self.offers
        idle = offers.self_committed & (offers.self_mw == 0) & ~offers.flexible
        asked = (self.awards.flags("committed") | offers.self_committed) & offers.available & ~idle
        return asked | (self.always_on[:, None] & offers.offered)

    @cached_property
    def is_the_isos(self) -> Flags:
        """Where it is for the ISO to start or stop the unit."""
        return self.offers.available & self.offers.flexible & ~self.offers.self_committed

    @cached_property
    def is_quick(self) -> Flags:
        return self.fleet.startup_min <= self.inputs.tariff["rtc.max_startup_min"]

    @cached_property
    def min_run_h(self) -> Floats:
        """RT-1: that of a unit which RTC can start counts for an hour at most."""
        longest_h = np.where(self.is_quick, self.inputs.tariff["rtc.max_min_run_h"], np.inf)
        return np.minimum(self.fleet.min_run_h, longest_h)

    @cached_property
    def is_fixed(self) -> Flags:
        return self.offers.offered & ~self.offers.flexible

    @cached_property
    def span_mw(self) -> Floats:
        return self.supply.high_mw.max(axis=1) - self.supply.low_mw.min(axis=1)

    @cached_property
    def zones(self) -> Ints:
        return self.locations.of_type("zone")

    @cached_property
    def zone_of_unit(self) -> Ints:
        return self.locations.find("zone", self.fleet.table["zone"])

    @cached_property
    def area_impact_price(self) -> Floats:
        anywhere = np.full((len(self.fleet), 1), np.inf)
        return area_threshold(self.inputs, self.fleet, anywhere, "impact_price")

    @cached_property
    def intermittent(self) -> Ints:
        return np.flatnonzero(self.fleet.intermittent & self.always_on)

    @cached_property
    def _intermittent_shape_mw(self) -> Floats:
        return hourly_shape(self._as_bid[2][self.intermittent, :: 3600 // INTERVAL_S])

    def intermittent_forecast(self, intervals: Ints, observed: int) -> Floats:
        """LF-4 for wind and sun: the day-ahead shape plus the latest error, within any outage."""
        units, shape = self.intermittent, self._intermittent_shape_mw
        error = self.output_range[1][units, observed] - shape[:, observed] if observed >= 0 else 0
        forecast = (shape[:, intervals].T + error).T.clip(0)
        return np.fmin(forecast, self.outage_mw[units[:, None], intervals])

    @cached_property
    def metered(self) -> Measured:
        table, end = self.inputs["actual_output"], self.inputs.day.end
        return Measured.of(table, "generator", self.times.starts, end, self.fleet.names)

    @cached_property
    def stores(self) -> Stores:
        return Stores.of(self.inputs, self.fleet)

    @cached_property
    def _stores_as_planned(self) -> tuple[Floats, Floats]:
        """`[store, interval]`: the day-ahead level at each interval's end, and its price."""
        stores, planned = self.stores, self.day_ahead["da_storage"]
        held = in_force(planned, "generator", self.times.starts, stores.names)
        opening = UnitState.of(self.fleet, self.day_ahead["da_opening_state"]).stored_mwh
        ends = held.numbers("stored_mwh", 0)[:, ::INTERVALS_PER_HOUR]
        begins = before(ends, stores.opening_mwh(opening)[stores.units])
        hour, step = np.divmod(np.arange(self.count), INTERVALS_PER_HOUR)
        level = begins[:, hour] + (ends - begins)[:, hour] * (step + 1) / INTERVALS_PER_HOUR
        return level, held.numbers("stored_price")

    def storage(self, stored_mwh: Floats, intervals: Ints) -> Storage | None:
        """DA-20: energy left in a store is worth what the day-ahead market found it to be."""
        if not len(stores := self.stores):
            return None
        level, price = self._stores_as_planned
        return Storage(
            stores,
            *self._power_range,
            opening_mwh=stored_mwh[stores.units],
            closing_mwh=stores.min_mwh,
            closing_price=np.nan_to_num(price[:, intervals[-1]]),
            planned_mw=self._awarded_mw[stores.units[:, None], intervals],
            planned_mwh=level[:, intervals[-1]],
        )

    @cached_property
    def _power_range(self) -> tuple[Floats, Floats]:
        return power_range(self._as_bid[0], self.stores)

    @cached_property
    def requirements(self) -> Requirements:
        largest_mw = self._as_bid[0].uol_mw.max(axis=0)
        return Requirements.of(self.inputs, self.times.starts, largest_mw)
