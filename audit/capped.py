"""The law that a market runs on offers within the cap, and no dearer than was bid or sold."""

import numpy as np
from bidtobill.audit.stored import TOLERANCE_MW
from bidtobill.audit.units import StoredUnits
from bidtobill.market.arrays import Floats
from bidtobill.market.tables.bids import STEP_MW, STEP_PRICE
from bidtobill.market.timed import InForce

_CENT = 0.011
_HELD = ("regulation", "spin", "nonsync", "thirty")


def capped(units: StoredUnits) -> list[str]:
    results, names, cap = units.results, units.names, units.results.inputs.tariff["bids.cap"]
    used = units.offer if units.is_real_time else results.by_unit(results["offers"])
    minimum = used.numbers("min_gen_mw", 0)
    block_price = used.numbers("min_gen_cost", 0) / np.where(minimum > 0, minimum, np.inf)
    dearest = np.fmax.reduce([block_price * units.is_block, *(p for _, p in _steps(used))])
    faults = results.said(
        dearest > cap + _CENT, names, "its offer of ${}/MWh is above the cap", dearest
    )
    if units.is_real_time:
        top_mw = np.sum([units.sold.numbers(f"{p}_mw", 0) for p in ("energy", *_HELD)], axis=0)
        # A derate cuts a minimum down to the limit. The steps left above it are not on offer.
        is_cut = minimum >= np.fmax(used.numbers("uol_mw", 0), used.numbers("emergency_uol_mw"))
        top_mw = np.where(is_cut, np.minimum(top_mw, minimum), top_mw)
        earlier, sizes, market = (
            results.by_unit(results.read("da_offers")),
            [top_mw, units.mw],
            "day-ahead",
        )
        # Below its minimum the new offer is not run, and a self-fixed one takes any price.
        sizes = [np.clip(mw, np.minimum(minimum, top_mw), top_mw) for mw in sizes]
        if results.inputs.tariff["bids.dearer_reoffers"]:
            sizes = [np.minimum(np.maximum(minimum, earlier.numbers("min_gen_mw", 0)), top_mw)]
        applies = (top_mw > TOLERANCE_MW) & (units.mode != "self_fixed")
        applies &= np.isfinite(earlier.numbers("mw_1")) | (earlier.numbers("min_gen_cost", 0) != 0)
    else:
        earlier, sizes, market = units.offer, [units.mw], "valid"
        applies = units.on & (units.mw <= units.offer.numbers("uol_mw", 0))
    for mw in sizes:
        now, then = _cost(used, mw), _cost(earlier, mw)
        wrong = applies & (mw > 0) & (now > then + _CENT * np.maximum(mw, 1))
        text = f"{{}} MW costs ${{}}/h, and ${{}} on its {market} offer"
        faults += results.said(wrong, names, text, mw, now, then)
    faults += _dearer_movement(units, earlier) if units.is_real_time else []
    return faults + _misstated_costs(units, used) + _past_its_binding_bid(units, used)


def _dearer_movement(units: StoredUnits, sold: InForce) -> list[str]:
    """BP-7: a unit that sold regulation moves on no dearer a bid than it sold it on."""
    now, then = (offer.numbers("movement_price", 0) for offer in (units.offer, sold))
    schedules = units.sold, units.results.schedule
    regulates = np.all([s.numbers("regulation_mw", 0) > TOLERANCE_MW for s in schedules], axis=0)
    text = "its movement bid is ${}/MW, and ${} on its day-ahead offer"
    return units.results.said(regulates & (now > then), units.names, text, now, then)


def _past_its_binding_bid(units: StoredUnits, used: InForce) -> list[str]:
    """DA-19: on a long start's first day, its minimum costs no more than when it was ordered."""
    results = units.results
    if units.is_real_time or not results.inputs.settings.advance_offers:
        return []
    bound = results.by_unit(results.read("long_lead_offers"))
    mw = np.maximum(used.numbers("min_gen_mw", 0), bound.numbers("min_gen_mw", 0))
    now, then = _cost(used, mw), _cost(bound, mw)
    wrong = (bound.numbers("uol_mw", 0) > 0) & units.on & ~units.is_self & (now > then + _CENT)
    text = "its minimum costs ${}/h, and ${} on the offer that it was started on"
    return results.said(wrong, units.names, text, now, then)


def _misstated_costs(units: StoredUnits, offer: InForce) -> list[str]:
    """`bid_cost` is what the offer in force asks for the schedule."""
    results, schedule = units.results, units.results.schedule
    held = sum(schedule.numbers(f"{p}_mw", 0) * offer.numbers(f"{p}_price", 0) for p in _HELD)
    own = (units.on * _cost(offer, units.mw) + held) * results.minutes / 60
    start_cost = schedule.numbers("startup_cost", 0)
    stated = schedule.numbers("bid_cost", 0) - start_cost
    curve = [offer.numbers(f"startup_cost_{n}") for n in range(1, 7)]
    hourly = np.where(np.isnan(curve[0]), offer.numbers("startup_cost", 0), np.nan)
    started = units.on & ~units.was_on
    least, most = (started * ends.reduce([hourly, *curve]) for ends in (np.fmin, np.fmax))
    return [
        *results.said(
            np.abs(own - stated) > _CENT, units.names, "its offer costs ${}, not ${}", own, stated
        ),
        *results.said(
            (start_cost < least - _CENT) | (start_cost > most + _CENT),
            units.names,
            "a start-up cost of ${} is not what it bid",
            start_cost,
        ),
    ]


def _steps(offer: InForce) -> list[tuple[Floats, Floats]]:
    columns = zip(STEP_MW, STEP_PRICE, strict=True)
    return [
        (offer.numbers(mw), offer.numbers(p)) for mw, p in columns if offer.frame[mw].notna().any()
    ]


def _cost(offer: InForce, mw: Floats) -> Floats:
    """$/h. Minimum generation counts pro rata, and a store's curve runs through zero."""
    minimum, at_minimum = offer.numbers("min_gen_mw", 0), offer.numbers("min_gen_cost", 0)
    cost = at_minimum * np.where(minimum > 0, (mw / np.maximum(minimum, 1e-9)).clip(0, 1), 1)
    origin, low = np.where(at_minimum == 0, minimum.clip(0), minimum), minimum
    for end_mw, price in _steps(offer):
        high = np.fmax(end_mw, low)
        cost += np.nan_to_num(price) * (mw.clip(low, high) - origin.clip(low, high))
        low = high
    return cost
