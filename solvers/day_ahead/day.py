"""Everything that the six passes share: the day's bids, network and opening state, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Ints, summed_mw
from bidtobill.market.clock import HOUR_S
from bidtobill.market.emergency_limits import as_declared
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.mitigation import References, reference_levels
from bidtobill.market.offers import Offers
from bidtobill.market.reserves import Requirements
from bidtobill.market.schema import Tables
from bidtobill.market.state import UnitState
from bidtobill.market.storage import Stores
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.market.timed import InForce, Measured, Pieces, hourly_bids, hourly_mean, in_force
from bidtobill.market.transactions import delivery_points, serves_load
from bidtobill.solvers.commitment.committer import Committer
from bidtobill.solvers.day_ahead.binding import as_bound
from bidtobill.solvers.day_ahead.history import History
from bidtobill.solvers.day_ahead.opening import opening_state
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.model.problem import (
    Blocks,
    EnergyLimits,
    InterchangeRamps,
    Storage,
    Transfers,
)
from bidtobill.solvers.model.supply import power_range
from bidtobill.solvers.model.transfers import (
    by_terms,
    controls,
    interchange_ramps,
    last_interchange,
    transaction_terms,
    transaction_transfers,
    transfers,
)
from bidtobill.solvers.network.locations import NOWHERE, Locations
from bidtobill.solvers.network.network import Network
from bidtobill.solvers.network.pars import with_par_schedules
from bidtobill.solvers.results import Times


@dataclass(frozen=True)
class DayAhead:
    """`bids` is bid close's tables, and `forecast` reads a table of the forecast when needed."""

    inputs: Inputs
    bids: Tables
    forecast: Callable[[str], pd.DataFrame]
    history: History

    @cached_property
    def times(self) -> Times:
        hours = self.inputs.day.hours
        return Times(hours, np.full(len(hours), HOUR_S))

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.inputs)

    @cached_property
    def network(self) -> Network:
        return Network(
            with_par_schedules(self.inputs, self.history.like_day_flows), self.times.starts
        )

    @property
    def locations(self) -> Locations:
        return self.network.locations

    @cached_property
    def committer(self) -> Committer:
        searcher = Market(self.network, self.inputs.tariff, self.inputs.settings)
        return Committer(self.dispatcher, searcher)

    @cached_property
    def dispatcher(self) -> Market:
        return Market(self.network, self.inputs.tariff, self.inputs.settings)

    @cached_property
    def outage_mw(self) -> Floats:
        """`[unit, hour]`: the lowest limit in any part of the hour; NaN is none."""
        table, day = self.inputs["generator_outages"], self.inputs.day
        return Measured.of(table, "generator", day.hours, day.end, self.fleet.names).least(
            "limit_mw"
        )

    @cached_property
    def bound_offers(self) -> pd.DataFrame:
        """DA-19: those that the long starts under way were ordered on."""
        rows = LAKE_TABLES["long_lead_offers"].conform(self.history.long_lead_offers)
        return rows[rows["interval_start"] >= self.inputs.day.start] if len(rows) else rows

    @cached_property
    def as_bid(self) -> tuple[Offers, Flags]:
        """The offers in force, and where one is a long start's earlier offer."""
        return as_bound(self.bids["valid_offers"], self.bound_offers, self.fleet, self.times.starts)

    @cached_property
    def offers(self) -> Offers:
        """As bid, less outages and derates."""
        offers = as_declared(self.as_bid[0], self.inputs, self.fleet, self.times.starts)
        minutes = self.times.seconds / 60
        return offers.derated(self.outage_mw).ramping_back(self.outage_mw, self.fleet, minutes)

    @cached_property
    def reference_levels(self) -> pd.DataFrame:
        return reference_levels(self.inputs["reference_levels"], self.history.accepted_offers)

    @cached_property
    def references(self) -> References:
        return References.of(self.reference_levels, self.fleet, self.times.starts)

    @cached_property
    def opening(self) -> UnitState:
        return opening_state(self.inputs, self.fleet, self.stores, self.history)

    @cached_property
    def requirements(self) -> Requirements:
        return Requirements.of(
            self.inputs, self.times.starts, self.offers.uol_mw, self.fleet.texts("region")
        )

    @cached_property
    def zone_of_unit(self) -> Ints:
        return self.locations.find("zone", self.fleet.table["zone"])

    @cached_property
    def _load_bids(self) -> Transfers:
        """BP-8: every load and virtual bid. One that changes within an hour counts at its mean."""
        bids, day = self.bids["valid_load_bids"], self.inputs.day
        pieces = Pieces.of(bids, day.hours, day.end)
        held = in_force(bids, "bid", pieces.starts)
        terms, held = by_terms(held, ["bid", "participant", "zone", "kind"])
        mw = pieces.mean(held.numbers("mw", 0))
        price = np.nan_to_num(np.fmax.reduceat(held.numbers("price"), pieces.firsts, axis=1))
        kind = terms["kind"].to_numpy(dtype=object)
        zone, supplies = self.locations.find("zone", terms["zone"]), kind == "virtual_supply"
        return transfers(
            terms["bid"],
            kind,
            terms["participant"],
            np.where(supplies, zone, NOWHERE),
            np.where(supplies, NOWHERE, zone),
            0,
            mw,
            np.where(supplies[:, None], price, -price) * (kind != "fixed")[:, None],
        )

    @cached_property
    def fixed_bids(self) -> Transfers:
        """Fixed load, and the load that firm contracts serve (BP-10)."""
        terms, held = self.transactions
        serves = (terms["firm"] & serves_load(self.inputs, terms)).to_numpy(dtype=bool)
        contracts = transfers(
            terms["transaction"],
            "bilateral",
            terms["participant"],
            NOWHERE,
            self.locations.find("zone", delivery_points(self.inputs, terms["sink"])["location"]),
            0,
            held.numbers("mw", 0),
            0,
        )
        return self._load_bids.only(self._load_bids.of_kind("fixed")) + contracts.only(serves)

    @cached_property
    def demand_reductions(self) -> tuple[pd.DataFrame, InForce]:
        held = hourly_bids(self.bids["valid_demand_reductions"], "bid", self.inputs.day)
        return by_terms(held, ["bid", "participant", "lse", "bus"])

    @cached_property
    def transactions(self) -> tuple[pd.DataFrame, InForce]:
        held = hourly_bids(self.bids["valid_transactions"], "transaction", self.inputs.day)
        return transaction_terms(held, self.locations)

    @cached_property
    def transfers(self) -> Transfers:
        """Transactions first, then demand reductions, each in the order of its terms."""
        terms, held = self.demand_reductions
        reductions = transfers(
            terms["bid"],
            "demand_reduction",
            terms["lse"],
            self.locations.find("bus", terms["bus"]),
            NOWHERE,
            0,
            held.numbers("mw", 0),
            held.numbers("price", 0),
        )
        return (
            transaction_transfers(*self.transactions, self.inputs.tariff)
            + reductions
            + self._load_bids.only(~self._load_bids.of_kind("fixed"))
            + controls(self.inputs, self.network)
        )

    @cached_property
    def blocks(self) -> Blocks | None:
        """Multi-hour transactions, and reductions with a minimum period or an initiation cost."""
        deals, reductions = self.transactions[1], self.demand_reductions[1]
        min_run_h = np.vstack([held.numbers("min_run_h", 0) for held in (deals, reductions)])
        cost = np.vstack([np.zeros(deals.rows.shape), reductions.numbers("initiation_cost", 0)])
        is_bid = self.transfers.high_mw[: len(cost)].any(axis=1)
        rows = np.flatnonzero(((min_run_h > 1) | (cost > 0)).any(axis=1) & is_bid)
        points = np.ceil(min_run_h[rows].max(axis=1, initial=1)).astype(int)
        return Blocks(rows, points, cost[rows]) if len(rows) else None

    @cached_property
    def interchange(self) -> InterchangeRamps | None:
        last_mw = last_interchange(self.history.flows)
        return interchange_ramps(
            self.inputs, self.network, self.transfers, last_mw, self.times.starts
        )

    @cached_property
    def stores(self) -> Stores:
        return Stores.of(self.inputs, self.fleet)

    @cached_property
    def storage(self) -> Storage | None:
        if not len(stores := self.stores):
            return None
        opening_mwh = self.opening.stored_mwh[stores.units]
        return Storage(stores, *power_range(self.offers, stores), opening_mwh, stores.initial_mwh)

    @cached_property
    def energy_limits(self) -> EnergyLimits | None:
        if not len(units := np.flatnonzero(self.fleet.is_energy_limited)):
            return None
        hourly = np.ones(len(self.times.starts)) * self.inputs.config.horizon_days
        most_mwh = np.outer(self.fleet.daily_energy_mwh[units], hourly)
        names = self.fleet.texts("generator")[units]
        return EnergyLimits(units, names, most_mwh, most_mwh, blocks_are_flexible=True)

    @cached_property
    def bid_load_mw(self) -> Floats:
        return summed_mw(self.fixed_bids.sink, self.fixed_bids.high_mw, len(self.locations))

    @property
    def forecast_mw(self) -> Floats:
        by_zone = hourly_mean(self.forecast("load_forecast"), "zone", self.inputs.day).fillna(0)
        load = np.zeros_like(self.bid_load_mw)
        load[self.locations.find("zone", by_zone.index)] = by_zone.to_numpy()
        return load

    @cached_property
    def doubted_wind_mw(self) -> Floats:
        """DA-23: by location and hour, the wind that is offered beyond the ISO's forecast of it."""
        if not self.inputs.has("wind_forecast"):
            return np.zeros_like(self.bid_load_mw)
        table, day = self.inputs["wind_forecast"], self.inputs.day
        forecast = Measured.of(table, "generator", day.hours, day.end, self.fleet.names)
        beyond_mw = (self.offers.uol_mw - forecast.mean("mw", self.offers.uol_mw)).clip(0)
        buses = self.locations.find("bus", self.fleet.table["bus"])
        return summed_mw(buses, beyond_mw * self.fleet.intermittent[:, None], len(self.locations))
