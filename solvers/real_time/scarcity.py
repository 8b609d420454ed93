"""RT-8: prices while called demand response is all that averts a reserve shortage."""

from dataclasses import dataclass

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats
from bidtobill.market.offers import Offers
from bidtobill.market.reserves import STATEWIDE, regions_in_use, within, zone_regions
from bidtobill.solvers.model.problem import REGULATION, SPIN, STANDBY, THIRTY
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.rtd import Run

_EAST = "EAST"


@dataclass(frozen=True)
class Scarcity:
    """The prices that replace RTD's, by location, and floors on reserve prices."""

    rule: str
    energy: float
    losses: Floats
    lbmp: Floats
    reserve_floors: dict[tuple[str, str], float]


def scarcity(day: RealTime, interval: int, run: Run, offers: Offers) -> Scarcity | None:
    """Rule A for the state, else rule B for the East. Neither lowers a price."""
    prices, tariff = run.pricing.prices, day.inputs.tariff
    lbmp, energy, factors = prices.lbmp[:, 0], prices.energy[0], prices.loss_factors[:, 0]
    city = day.locations.find("zone", tariff["scarcity.city_zones"])
    city_factor = factors[city.max()] if city.max() >= 0 else 0.0
    if (price := _scarcity_price(day, interval, run, STATEWIDE, "thirty")) is not None:
        rule, reference = "scarcity_a", price / (1 - city_factor)
        lbmp, energy = np.maximum(lbmp, reference * (1 - factors)), max(energy, reference)
    elif (price := _scarcity_price(day, interval, run, _EAST, "ten")) is not None:
        raised = price + (city_factor - factors) * energy
        rule, lbmp = "scarcity_b", np.where(_in_east(day), np.maximum(lbmp, raised), lbmp)
    else:
        return None
    floors = _lost_opportunity(day, run, offers, lbmp, is_statewide=rule == "scarcity_a")
    return Scarcity(rule, energy, -factors * energy, lbmp, floors)


def _scarcity_price(
    day: RealTime, interval: int, run: Run, region: str, product: str
) -> float | None:
    """The lowest offer at which special case resources make up the would-be shortage."""
    calls = day.events.of_kind("demand_response")[day.events.spans("demand_response")[:, interval]]
    of_zone = calls["name"].map(zone_regions(day.inputs)).to_numpy(dtype=object)
    calls = calls[within(of_zone, np.array([region]))[0]]
    needed, supply = run.problem.requirements, run.problem.supply
    required_mw = needed.mw[(needed.region == region) & (needed.product == product), 0].sum()
    most, dispatch = supply.reserve_mw[:, :, 0], run.physical.dispatch
    headroom = (
        supply.top_mw[:, 0] - dispatch.energy_mw[:, 0] - dispatch.reserve_mw[:, REGULATION, 0]
    )
    available = np.minimum(
        most[:, SPIN] + most[:, THIRTY] * (product == "thirty"), headroom.clip(0)
    )
    available += most[:, STANDBY] * ((product == "thirty") | (supply.standby_product == "nonsync"))
    available_mw = available[within(supply.region, np.array([region]))[0]].sum()
    short_mw = required_mw - (available_mw - calls["mw"].sum())
    if not len(calls) or not required_mw or short_mw <= NEGLIGIBLE_MW:
        return None
    offered = calls.dropna(subset="price").sort_values("price")
    enough = offered[offered["mw"].cumsum() >= short_mw - NEGLIGIBLE_MW]
    return float(enough["price"].iloc[0] if len(enough) else day.inputs.tariff["scarcity.price"])


def _in_east(day: RealTime) -> Flags:
    """By location: most of it lies east of Central East."""
    buses = day.inputs["buses"].sort_values("bus")
    region = buses["zone"].map(zone_regions(day.inputs)).to_numpy(dtype=object)
    return day.locations.pattern.T @ within(region, np.array([_EAST]))[0] > 0.5


def _lost_opportunity(
    day: RealTime, run: Run, offers: Offers, lbmp: Floats, is_statewide: bool
) -> dict[tuple[str, str], float]:
    """The most that any provider gives up on its next MW, for each region and product."""
    supply, dispatch = run.problem.supply, run.physical.dispatch
    next_price = offers.price_at(dispatch.energy_mw[:, :1] + 100 * NEGLIGIBLE_MW)[:, 0]
    lost = np.nan_to_num(lbmp[supply.location] - next_price).clip(0)
    holds = dispatch.reserve_mw[:, :, 0] > NEGLIGIBLE_MW
    is_east = within(supply.region, np.array([_EAST]))[0]
    regulation = (lost + supply.reserve_price[:, REGULATION, 0])[holds[:, REGULATION]].max(
        initial=0
    )
    floors = {}
    for region in regions_in_use(day.inputs):
        counts = ~is_east if region == STATEWIDE else supply.region != "LI"
        counts = counts if is_statewide else counts & is_east
        slower = lost[counts & holds[:, THIRTY]].max(initial=0)
        floors[region, "spin"] = lost[counts & holds[:, SPIN]].max(initial=slower)
        floors[region, "nonsync"] = floors[region, "thirty"] = slower
        floors[region, "regulation"] = regulation
    return floors
