"""Everything that the six passes share: the day's bids, network and opening state, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from market.arrays import Floats, Ints
from market.clock import HOUR_S
from market.fleet import Fleet
from market.inputs import Inputs
from market.mitigation import References
from market.offers import Offers
from market.reserves import Requirements
from market.schema import Tables
from market.state import UnitState
from market.timed import InForce, hourly_mean, in_force
from solvers.day_ahead.opening import opening_state
from solvers.model.market import Market
from solvers.model.problem import Transfers
from solvers.model.transfers import (
    by_terms,
    controls,
    transaction_terms,
    transaction_transfers,
    transfers,
)
from solvers.network.locations import NOWHERE, Locations
from solvers.network.network import Network
from solvers.results import Times


@dataclass(frozen=True)
class DayAhead:
    """`bids` is bid close's tables, and `yesterday` the closing state of the day before."""

    inputs: Inputs
    bids: Tables
    forecast: pd.DataFrame
    yesterday: pd.DataFrame | None

    @cached_property
    def times(self) -> Times:
        hours = self.inputs.day.hours
        return Times(hours, np.full(len(hours), HOUR_S))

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
    def committer(self) -> Market:
        return Market(self.network, self.inputs.tariff, self.inputs.settings)

    @cached_property
    def dispatcher(self) -> Market:
        return Market(self.network, self.inputs.tariff, self.inputs.settings)

    @cached_property
    def offers(self) -> Offers:
        """As bid, less outages and derates."""
        starts = self.times.starts
        outages = in_force(self.inputs["generator_outages"], "generator", starts, self.fleet.names)
        offers = Offers.of(self.bids["valid_offers"], self.fleet, starts)
        return offers.derated(outages.numbers("limit_mw"))

    @cached_property
    def references(self) -> References:
        return References.of(self.inputs["reference_levels"], self.fleet, self.times.starts)

    @cached_property
    def opening(self) -> UnitState:
        return opening_state(self.inputs, self.fleet, self.yesterday)

    @cached_property
    def requirements(self) -> Requirements:
        return Requirements.of(self.inputs, self.times.starts, self.offers.uol_mw.max(axis=0))

    @cached_property
    def zone_of_unit(self) -> Ints:
        return self.locations.find("zone", self.fleet.table["zone"])

    @cached_property
    def _load_bids(self) -> Transfers:
        """BP-8: every load and virtual bid. One that changes within an hour counts at its mean."""
        held = in_force(self.bids["valid_load_bids"], "bid", self.inputs.day.intervals)
        terms, held = by_terms(held, ["bid", "participant", "zone", "kind"])
        shape = (len(terms), len(self.times.starts), -1 if len(terms) else 1)
        mw = held.numbers("mw", 0).reshape(shape).mean(axis=2)
        price = np.nan_to_num(np.fmax.reduce(held.numbers("price").reshape(shape), axis=2))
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
        return self._load_bids.only(self._load_bids.of_kind("fixed"))

    @cached_property
    def transactions(self) -> tuple[pd.DataFrame, InForce]:
        held = in_force(self.bids["valid_transactions"], "transaction", self.times.starts)
        return transaction_terms(held, self.locations)

    @cached_property
    def transfers(self) -> Transfers:
        """Transactions first, in the order of `transactions`."""
        return (
            transaction_transfers(*self.transactions, self.inputs.tariff)
            + self._load_bids.only(~self._load_bids.of_kind("fixed"))
            + controls(self.inputs, self.network)
        )

    @cached_property
    def bid_load_mw(self) -> Floats:
        load = np.zeros((len(self.locations), len(self.times.starts)))
        np.add.at(load, self.fixed_bids.sink, self.fixed_bids.high_mw)
        return load

    @cached_property
    def forecast_mw(self) -> Floats:
        by_zone = hourly_mean(self.forecast, "zone", self.inputs.day).fillna(0)
        load = np.zeros_like(self.bid_load_mw)
        load[self.locations.find("zone", by_zone.index)] = by_zone.to_numpy()
        return load
