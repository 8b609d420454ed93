"""The day as it is known so far, as arrays over 5-minute intervals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints, before
from bidtobill.market.bidding.status import AWARDS
from bidtobill.market.clock import INTERVAL_S, INTERVALS_PER_HOUR
from bidtobill.market.emergency_limits import raised
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.mitigation import Conduct, References, area_threshold, conduct_test, mitigated
from bidtobill.market.offers import ISO_FIXED, SELF_FIXED, Offers
from bidtobill.market.reserves import PRODUCTS, Requirements, within, zone_regions
from bidtobill.market.state import UnitState
from bidtobill.market.storage import Stores
from bidtobill.market.timed import InForce, Measured, in_force
from bidtobill.solvers.model.problem import EnergyLimits, Storage, Supply
from bidtobill.solvers.model.supply import offered_supply, output_range, power_range
from bidtobill.solvers.network.locations import Locations
from bidtobill.solvers.network.network import Network
from bidtobill.solvers.network.pars import with_par_schedules
from bidtobill.solvers.real_time.bids import Bids
from bidtobill.solvers.real_time.events import Events
from bidtobill.solvers.real_time.forecast import Series, daylight_shape, hourly_shape
from bidtobill.solvers.real_time.load import Load
from bidtobill.solvers.real_time.window import Window

INTERVAL_MIN = INTERVAL_S / 60
_OF_BIDS = ("requirements", "always_on", "awarded_reserve_mw", "_awarded_mw", "series")
_OF_THE_DAY = ("references", "stores", "metered")


@dataclass(frozen=True)
class RealTime:
    """The arrays cover the `Window`, as the `bids` and `events` so far make it out to be."""

    bids: Bids
    events: Events

    def knowing(self, bids: Bids, events: Events) -> "RealTime":
        later, kept = (
            RealTime(bids, events),
            [*_OF_THE_DAY, *(_OF_BIDS if bids is self.bids else ())],
        )
        if len(events.of_kind("line_outage")) == len(self.events.of_kind("line_outage")):
            kept.append("network")
        vars(later).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return later

    @property
    def window(self) -> Window:
        return self.bids.window

    @property
    def inputs(self) -> Inputs:
        return self.window.inputs

    @property
    def fleet(self) -> Fleet:
        return self.bids.fleet

    @property
    def awards(self) -> InForce:
        return self.bids.awards

    @property
    def count(self) -> int:
        return self.window.count

    def within_window(self, intervals: Ints) -> Ints:
        return np.minimum(intervals, self.count - 1)

    @cached_property
    def network(self) -> Network:
        branches = pd.Index(self.inputs["branches"]["branch"].sort_values())
        inputs = with_par_schedules(self.inputs, self.window.day_ahead["da_flows"])
        return Network(
            inputs, self.window.held_starts, self.events.affects(branches, "line_outage")
        )

    @property
    def locations(self) -> Locations:
        return self.network.locations

    @cached_property
    def load(self) -> Load:
        return Load.of(self.window, self.locations, self.events)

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
        names, table = self.fleet.names, self.inputs["generator_outages"]
        planned = in_force(table, "generator", self.window.known_starts, names)
        return np.fmin(planned.numbers("limit_mw"), self.events.limit_mw(names, "trip", "derate"))

    @cached_property
    def offers(self) -> Offers:
        offers = self.dispatched_offers
        if not self.is_manual.any():
            return offers
        is_sold = sum(self.awards.numbers(column, 0) for column in AWARDS) > NEGLIGIBLE_MW
        return offers.in_manual_mode(self.manual_mw, self.bids.sold, np.asarray(is_sold))

    @cached_property
    def manual_mw(self) -> Floats:
        """RT-10: what a unit gives in manual mode while on line, within any derate; else NaN."""
        mw, offers = self.events.limit_mw(self.fleet.names, "manual_mode"), self.dispatched_offers
        may_run = (offers.uol_mw > 0) & ~((offers.mode == SELF_FIXED) & (offers.self_mw == 0))
        return np.where(np.isfinite(mw) & may_run, np.fmin(mw, self.outage_mw), np.nan)

    @cached_property
    def is_manual(self) -> Flags:
        return np.isfinite(self.manual_mw)

    @cached_property
    def is_requested(self) -> Flags:
        return self.events.affects(self.fleet.names, "sre_request")

    @cached_property
    def dispatched_offers(self) -> Offers:
        """BP-5: availability bids are $0. RT-11: what a unit cannot hold, it does not offer."""
        offers, names = self.bids.offers, self.fleet.names
        free = np.where(self.events.affects(names, "no_reserve"), np.nan, 0)
        in_ten = np.where(self._ends_too_soon(), np.nan, free)
        regulation_mw = offers.regulation_mw * ~self.events.affects(names, "no_regulation")
        offers = replace(
            offers,
            spin_price=in_ten,
            nonsync_price=in_ten,
            thirty_price=free,
            regulation_mw=regulation_mw,
        ).derated(self.outage_mw)
        offers = offers.ramping_back(self.outage_mw, self.fleet, np.full(self.count, INTERVAL_MIN))
        return self._in_emergencies(offers)

    def _ends_too_soon(self) -> Flags | np.bool_:
        """ASM 6.2.2: it is known to be out, or not offered, within the time that reserve lasts."""
        tariff = self.inputs.tariff
        if not tariff["reserves.sustain_for_all"]:
            return np.False_
        is_out = ~self.bids.offers.derated(self.outage_mw).available
        ahead = np.arange(max(np.ceil(tariff["reserves.sustain_min"] / INTERVAL_MIN), 1), dtype=int)
        return is_out[:, self.within_window(np.arange(self.count)[:, None] + ahead)].any(axis=2)

    def _in_emergencies(self, offers: Offers) -> Offers:
        """DA-22: declared limits. RT-17: a maximum generation pickup frees self-fixed units."""
        in_pickup = self.events.spans("max_gen_pickup").sum(axis=0) > 0
        notice_min = self.inputs.tariff["rtd.emergency_notice_min"]
        is_declared = self.events.holds_after("emergency_limits", notice_min)
        if not (in_pickup | is_declared).any():
            return offers
        # BP-7 does not test a self-fixed re-offer, so one that sold day-ahead keeps that curve.
        sold = self.bids.sold.derated(self.outage_mw).where(self._awarded_mw > 0, offers)
        offers = offers.free_to_rise(in_pickup & ~self.fleet.intermittent[:, None], sold)
        return raised(offers.at_emergency_limits(in_pickup[None]), self.fleet, is_declared[None])

    @cached_property
    def supply(self) -> Supply:
        """Its masks also allow for emergency limits, so that those need no other matrix."""
        supply = self.supply_of(self.offers)
        if not self.has_emergency_range.any():
            return supply
        raised = self.supply_of(self.offers.at_emergency_limits(self.has_emergency_range))
        masks = ("has_step", "has_ramp", "has_reserve")
        return replace(supply, **{n: getattr(supply, n) | getattr(raised, n) for n in masks})

    @cached_property
    def has_emergency_range(self) -> Flags:
        return (self.offers.emergency_uol_mw > self.offers.uol_mw) & self.offers.flexible

    @cached_property
    def references(self) -> References:
        return References.of(
            self.window.day_ahead["da_reference_levels"], self.fleet, self.window.held_starts
        )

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
        return self.supply_of(self.mitigated_offers)

    def supply_of(self, offers: Offers) -> Supply:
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
        fixed, schedule = fixed | self.is_manual, np.where(self.is_manual, self.manual_mw, schedule)
        return np.where(fixed, schedule, low), np.where(fixed, schedule, high)

    @cached_property
    def always_on(self) -> Flags:
        return self.bids.offers.at(np.arange(self.window.today)).always_on(self.fleet)

    @cached_property
    def is_sold(self) -> Flags:
        """Where it is committed day-ahead."""
        return self.awards.flags("committed")

    @cached_property
    def given_on(self) -> Flags:
        """RT-1: day-ahead commitments are kept, and so are self-commitments."""
        offers = self.offers
        idle = offers.self_committed & (offers.self_mw == 0) & ~offers.flexible
        asked = (self.is_sold | offers.self_committed) & offers.available & ~idle
        return asked | (self.always_on[:, None] & offers.offered)

    @cached_property
    def is_the_isos(self) -> Flags:
        """Where it is for the ISO to start or stop the unit."""
        return self.offers.available & self.offers.flexible & ~self.offers.self_committed

    @cached_property
    def min_run_h(self) -> Floats:
        """RT-1: that of a unit which RTC can start counts for an hour at most."""
        longest_h = np.where(self.bids.is_quick, self.inputs.tariff["rtc.max_min_run_h"], np.inf)
        return np.minimum(self.fleet.min_run_h, longest_h)

    @cached_property
    def fast_starts(self) -> Flags:
        return self.fleet.fast_starts(self.inputs.tariff) & ~self.always_on

    @cached_property
    def is_fixed(self) -> Flags:
        return (self.offers.offered & ~self.offers.flexible) | self.is_manual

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
    def series(self) -> dict[str, Series]:
        """LF-4: for wind and for sun, the day-ahead shape, and what each unit really offers."""
        fuels, found = self.fleet.table["fuel"].str.lower().to_numpy(), {}
        offers, sold = self.bids.offers, self.bids.sold
        for fuel, shape in (("wind", hourly_shape), ("solar", daylight_shape)):
            units = np.flatnonzero(fuels == fuel)
            actual_mw = np.where(
                offers.mode[units] == SELF_FIXED, offers.self_mw[units], offers.uol_mw[units]
            )
            shape_mw = shape(sold.uol_mw[units, ::INTERVALS_PER_HOUR])
            names = self.fleet.texts("generator")[units]
            found[fuel] = Series(names, sold.uol_mw[units], shape_mw, actual_mw, self.window.first)
        return found

    @cached_property
    def metered(self) -> Measured:
        table, end = self.inputs["actual_output"], self.inputs.day.end
        return Measured.of(table, "generator", self.inputs.day.intervals, end, self.fleet.names)

    @cached_property
    def stores(self) -> Stores:
        return Stores.of(self.inputs, self.fleet)

    @cached_property
    def _stores_as_planned(self) -> tuple[Floats, Floats]:
        """`[store, interval]`: the day-ahead level at each interval's end, and its price."""
        stores, held = (
            self.stores,
            self.window.scheduled("da_storage", "generator", self.stores.names),
        )
        opening = UnitState.of(self.fleet, self.window.day_ahead["da_opening_state"]).stored_mwh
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

    def energy_limits(self, given_mwh: Floats, intervals: Ints) -> EnergyLimits | None:
        """DA-22: what is left of today's energy, through points that end with these intervals."""
        if not len(units := np.flatnonzero(self.fleet.is_energy_limited)):
            return None
        today = self.window.today
        left_mwh = (self.fleet.daily_energy_mwh - given_mwh)[units, None].clip(0)
        most_mwh = np.where(intervals < today, left_mwh, np.inf)
        sold_mwh = self._awarded_mw[units, :today].cumsum(axis=1) / INTERVALS_PER_HOUR
        later_mwh = sold_mwh[:, -1:] - sold_mwh[:, np.minimum(intervals, today - 1)]
        names = self.fleet.texts("generator")[units]
        return EnergyLimits(units, names, most_mwh, (most_mwh - later_mwh).clip(0))

    @cached_property
    def _power_range(self) -> tuple[Floats, Floats]:
        return power_range(self.bids.offers, self.stores)

    @cached_property
    def requirements(self) -> Requirements:
        return self._requirements_for(self.bids.offers.uol_mw)

    def _requirements_for(self, loss_mw: Floats) -> Requirements:
        regions = self.fleet.texts("region")
        return Requirements.of(self.inputs, self.window.held_starts, loss_mw, regions)

    def _covering(self, intervals: Ints, stopping_mw: Floats | float) -> Requirements:
        """DA-14: a unit that runs down to a stop from above its limit is that much of a loss."""
        needed, uol_mw = self.requirements.at(intervals), self.bids.offers.uol_mw
        if not (stopping_mw > uol_mw[:, intervals].clip(0) + NEGLIGIBLE_MW).any():
            return needed
        loss_mw = uol_mw.copy()
        loss_mw[:, intervals] = np.maximum(uol_mw[:, intervals], stopping_mw)
        raised = self._requirements_for(loss_mw).at(intervals)
        return needed.for_mw(raised.mw[raised.names.get_indexer(needed.names)])

    def required(self, intervals: Ints, stopping_mw: Floats | float = 0.0) -> Requirements:
        """DA-14: as far as the ISO buys off the curve. Of two such purchases, the later holds."""
        needed, spans = self._covering(intervals, stopping_mw), self.events.spans("off_curve")
        if not len(spans):
            return needed
        mw, price, bought = (
            needed.mw.copy(),
            needed.step_price.copy(),
            self.events.of_kind("off_curve"),
        )
        rows = needed.names.get_indexer(bought["name"])
        for row, holds, event in zip(rows, spans[:, intervals], bought.itertuples(), strict=True):
            if pd.notna(event.mw):
                mw[row, holds] = event.mw
            # A run has one curve for all its points, which is that of the first.
            if pd.notna(event.price) and holds[0]:
                price[row] = event.price
        return replace(needed.for_mw(mw), step_price=price)

    def needed(self, intervals: Ints, stopping_mw: Floats | float) -> Requirements:
        """RT-8: where the tariff says so, load that a call has cut is also required as reserve."""
        needed, tariff = self.required(intervals, stopping_mw), self.inputs.tariff
        if not tariff["scarcity.as_requirement"] or not self.load.called_mw.any():
            return needed
        mw = self._holds_zone @ self.load.called_mw[self.zones[:, None], intervals]
        return needed.raised("thirty", mw, tariff["scarcity.price"])

    @cached_property
    def _holds_zone(self) -> Flags:
        """`[requirement, zone]`"""
        regions = self.locations.names[self.zones].map(zone_regions(self.inputs))
        return within(regions.to_numpy(dtype=object), self.requirements.region)
