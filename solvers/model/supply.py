"""From offers to the model's arrays: bid modes, block units, ramps and reserve limits."""

from dataclasses import replace

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, before
from bidtobill.market.fleet import Fleet
from bidtobill.market.offers import SELF_FIXED, SELF_FLEXIBLE, Offers
from bidtobill.market.storage import Stores
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.model.problem import REGULATION, SPIN, STANDBY, THIRTY, Supply
from bidtobill.solvers.network.locations import Locations


def output_range(offers: Offers, fleet: Fleet) -> tuple[Floats, Floats]:
    """BP-2: the least and most that each unit gives on line. Block units count as flexible."""
    minimum = np.where(
        offers.mode == SELF_FLEXIBLE, np.fmax(offers.min_gen_mw, offers.self_mw), offers.min_gen_mw
    )
    maximum = offers.step_edges(minimum, offers.uol_mw)[:, -1]
    minimum = np.where(fleet.fixed_block[:, None], 0, minimum)
    fixed = offers.mode == SELF_FIXED
    gives = offers.available & ~fleet.demand_side[:, None]
    low, high = (np.where(fixed, offers.self_mw, mw) for mw in (minimum, maximum))
    return np.where(gives, low, 0), np.where(gives, high, 0)


def power_range(offers: Offers, stores: Stores) -> tuple[Floats, Floats]:
    """The most that each store may take, and give, at any time."""
    own = offers.of_units(stores.units)
    taken_mw = -np.fmin(own.min_gen_mw, own.self_mw).min(axis=1)
    return taken_mw.clip(0), own.emergency_uol_mw.max(axis=1).clip(0)


def offered_supply(
    offers: Offers, fleet: Fleet, locations: Locations, tariff: Tariff, minutes: float
) -> Supply:
    """Every unit as if on line, with block units flexible. `minutes` is the shortest point."""
    low, high = output_range(offers, fleet)
    step_mw, step_price = _steps(offers, fleet, low, high)
    reserve_mw, reserve_price, standby_product = _reserves(offers, fleet, tariff, low, high)
    # A unit with no energy curve, such as a flywheel or a load, holds its reserve around its base.
    no_curve = ~np.isfinite(offers.step_end_mw[:, 0]) | fleet.demand_side[:, None]
    room = np.where(no_curve, np.maximum(offers.uol_mw, low + reserve_mw[:, REGULATION]), high)
    rise, fall = fleet.ramp_mw_per_min * minutes, fleet.ramp_down_mw_per_min * minutes
    # Ramps by MW range begin at zero, so a unit that goes below it keeps to its slowest rate.
    slowest = np.where((low < 0).any(axis=1), fleet.slowest_mw_per_min * minutes, np.inf)
    rise, fall = np.minimum(rise, slowest), np.minimum(fall, slowest)
    up, down = ramp_limits(rise[:, None], low, high)[0], ramp_limits(fall[:, None], low, high)[1]
    has_step = step_mw.max(axis=2) > 0
    has_step[:, 0] |= fleet.fast_starts(tariff)
    return Supply(
        location=locations.find("bus", fleet.table["bus"]),
        region=fleet.texts("region"),
        has_step=has_step,
        has_ramp=np.minimum(rise, fall) < high.max(axis=1) - np.minimum(low, 0).min(axis=1),
        has_reserve=reserve_mw.max(axis=2) > 0,
        standby_product=standby_product,
        is_block=fleet.fixed_block,
        base_mw=low,
        step_mw=step_mw,
        step_price=step_price,
        yield_mw=np.where(offers.self_committed, np.maximum(low, 0), 0),
        bottom_mw=np.where(no_curve, low - reserve_mw[:, REGULATION], low),
        top_mw=np.where(offers.flexible & offers.available, room, high),
        low_mw=np.minimum(low, 0),
        high_mw=np.maximum(high, 0),
        ramp_up_mw=up,
        ramp_down_mw=down,
        reserve_mw=reserve_mw,
        reserve_price=reserve_price,
    )


def ramp_limits(reach_mw: Floats, low_mw: Floats, high_mw: Floats) -> tuple[Floats, Floats]:
    """The most change up and down into each point.

    A unit's own limits override its ramp where they move faster, so a ramp is never infeasible.
    """
    span = np.maximum(high_mw, before(high_mw)) - np.minimum(np.minimum(low_mw, before(low_mw)), 0)
    reach_mw = np.minimum(reach_mw, span)
    up = np.maximum(reach_mw, low_mw - before(low_mw))
    return up, np.maximum(reach_mw, before(high_mw) - high_mw)


def on_line(supply: Supply, on: Flags) -> Supply:
    """The supply with this commitment given. Off-line units can only stand by."""
    ways = np.arange(supply.reserve_mw.shape[1])[:, None]
    continues = on & before(on)
    return replace(
        supply,
        base_mw=supply.base_mw * on,
        step_mw=supply.step_mw * on[:, None],
        yield_mw=supply.yield_mw * on,
        bottom_mw=supply.bottom_mw * on,
        top_mw=supply.top_mw * on,
        low_mw=supply.low_mw * on,
        high_mw=supply.high_mw * on,
        ramp_up_mw=np.where(continues, supply.ramp_up_mw, np.inf),
        ramp_down_mw=np.where(continues, supply.ramp_down_mw, np.inf),
        reserve_mw=supply.reserve_mw * (on[:, None] != (ways == STANDBY)),
    )


def held_at(supply: Supply, where: Flags, mw: Floats) -> Supply:
    """The supply with these units fixed at `mw`: no steps, and no reserve but standby."""
    ways = np.arange(supply.reserve_mw.shape[1])[:, None]
    return replace(
        supply,
        base_mw=np.where(where, mw, supply.base_mw),
        step_mw=supply.step_mw * ~where[:, None],
        yield_mw=np.where(where, np.clip(mw, 0, supply.yield_mw), supply.yield_mw),
        bottom_mw=np.where(where, mw, supply.bottom_mw),
        top_mw=np.where(where, mw, supply.top_mw),
        low_mw=np.where(where, np.minimum(mw, 0), supply.low_mw),
        high_mw=np.where(where, np.maximum(mw, 0), supply.high_mw),
        reserve_mw=supply.reserve_mw * (~where[:, None] | (ways == STANDBY)),
    )


def running_price(offers: Offers, fleet: Fleet) -> Floats:
    """$/h for being on line. A flexible block unit's minimum is in its steps instead."""
    in_steps = fleet.fixed_block[:, None] & (offers.min_gen_mw > 0)
    return np.where(in_steps, 0, offers.min_gen_cost)


def _steps(offers: Offers, fleet: Fleet, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Widths and prices, after a first step that only a block unit's minimum fills."""
    minimum = np.clip(offers.min_gen_mw, low, high)
    width = np.concatenate(
        [(minimum - low)[:, None], np.diff(offers.step_edges(minimum, high), axis=1)], 1
    )
    average = np.divide(offers.min_gen_cost, minimum, np.zeros_like(low), where=minimum > 0)
    price = np.nan_to_num(np.concatenate([average[:, None], offers.step_price], axis=1))
    width[width < NEGLIGIBLE_MW / 100] = 0
    if (blocks := width[:, 0].any(axis=1)).any():
        # The minimum is pooled with any cheaper steps after it, so that the curve still rises.
        mw, cost = width[blocks].cumsum(axis=1), (width * price)[blocks].cumsum(axis=1)
        pooled = np.divide(cost, mw, np.full_like(mw, np.inf), where=mw > 0).min(
            axis=1, keepdims=True
        )
        pooled[np.isinf(pooled)] = 0
        price[blocks] = np.maximum(price[blocks], pooled)
        price[blocks, :1] = pooled
    return width, price * (width > 0)


def _reserves(
    offers: Offers, fleet: Fleet, tariff: Tariff, low: Floats, high: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """DA-3: each way's most MW and its availability bid, and the product that standby counts as."""
    sells = offers.flexible & offers.available
    moves = sells & ~fleet.fixed_block[:, None]
    qualified = fleet.reserve_qualified[:, None]
    rate = fleet.emergency_ramp_mw_per_min[:, None]
    span = np.maximum(offers.uol_mw, high) - np.minimum(low, offers.uol_mw)
    in_ten = fleet.startup_min <= tariff["reserves.nonsync_start_min"]
    in_thirty = (fleet.startup_min <= tariff["reserves.thirty_start_min"]) & ~offers.always_on(
        fleet
    )
    regulation_rate = fleet.numbers("regulation_ramp_mw_per_min", np.inf)[:, None]
    ways = {
        REGULATION: (
            moves
            * np.minimum(offers.regulation_mw, regulation_rate * tariff["reserves.regulation_min"]),
            offers.regulation_bid(tariff["regulation.movement_multiple"]),
        ),
        SPIN: (
            (moves & qualified) * np.minimum(span, rate * tariff["reserves.spin_min"]),
            offers.spin_price,
        ),
        THIRTY: (
            (moves & qualified) * np.minimum(span, rate * tariff["reserves.thirty_min"]),
            offers.thirty_price,
        ),
        STANDBY: (
            (sells & qualified & in_thirty[:, None]) * np.maximum(offers.uol_mw, 0),
            np.where(in_ten[:, None], offers.nonsync_price, offers.thirty_price),
        ),
    }
    mw, price = (np.stack(part, axis=1) for part in zip(*ways.values(), strict=True))
    standby_product = np.where(in_ten, "nonsync", "thirty").astype(object)
    return np.where(np.isnan(price), 0, mw), np.nan_to_num(price), standby_product
