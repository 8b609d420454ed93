"""BP-7: capacity that was scheduled day-ahead may not be offered dearer in real time, nor
reserve taken back without notice."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, SAME_MW, Flags, Floats, Names
from bidtobill.market.bidding.status import AWARDS, Status
from bidtobill.market.clock import HOUR_S
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.offers import SELF_FIXED, Offers
from bidtobill.market.timed import InForce

DEARER = "capacity scheduled day-ahead is offered dearer, so that offer stands"
CUT = "capacity scheduled day-ahead as reserve is cut without notice, so that offer stands"
_RESERVES = ("spin_mw", "nonsync_mw", "thirty_mw")
_ENERGY_TERMS = ("min_gen_mw", "min_gen_cost", "step_end_mw", "step_price")
_START_TERMS = ("startup_cost", "curve_off_h", "curve_cost")
_CENT = 0.005


def refusals(
    held: InForce,
    now: Offers,
    sold: Offers,
    awards: InForce,
    fleet: Fleet,
    starts: pd.DatetimeIndex,
    inputs: Inputs,
) -> Names:
    """`[unit, time]`: why the real-time offer does not replace the day-ahead one, or ""."""
    reasons = np.full(held.rows.shape, "", dtype=object)
    reasons[cuts_reserve(held, now, sold, awards, fleet, starts, inputs)] = CUT
    reasons[dearer_to_move(now, sold, awards)] = DEARER
    reasons[dearer(now, sold, awards, inputs.tariff["bids.dearer_reoffers"])] = DEARER
    return reasons


def dearer(now: Offers, sold: Offers, awards: InForce, steps_may_rise: bool = False) -> Flags:
    """`[unit, time]`: the new offer asks more for some of the capacity that was sold.

    `sold` is the offer that was scheduled, mitigated or not. The two cost curves are compared at
    each corner of either, in total and in slope, since a price can rise while the total does not.
    Where `steps_may_rise`, only the output up to either offer's minimum is compared.
    """
    sold_mw = np.sum([awards.numbers(column, 0) for column in AWARDS], axis=0)
    # A start is part of what was sold where one is scheduled, or where the reserve is off line.
    needs_start = awards.flags("started") | ~awards.flags("committed")
    # A schedule with no curve took any price, and so does a self-fixed one now.
    has_curve = np.isfinite(sold.step_end_mw[:, 0]) | (sold.min_gen_cost != 0)
    found = has_curve & (now.mode != SELF_FIXED) & (sold_mw > NEGLIGIBLE_MW) & _differ(now, sold)
    at = np.flatnonzero(found.any(axis=1))
    compared = now.of_units(at), sold.of_units(at), sold_mw[at], needs_start[at]
    found[at] &= _asks_more(*compared, steps_may_rise)
    return found


def _differ(now: Offers, sold: Offers) -> Flags:
    """In anything that a cost follows from. Most offers stand, and need no comparing."""
    differs = np.zeros_like(now.offered)
    for name in _ENERGY_TERMS + _START_TERMS:
        ours, theirs = getattr(now, name), getattr(sold, name)
        apart = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
        differs |= apart.any(axis=1) if apart.ndim == 3 else apart
    return differs


def _asks_more(
    now: Offers, sold: Offers, sold_mw: Floats, needs_start: Flags, steps_may_rise: bool
) -> Flags:
    compared_mw = sold_mw
    if steps_may_rise:
        compared_mw = np.minimum(sold_mw, np.maximum(now.min_gen_mw, sold.min_gen_mw).clip(0))
    lowest_mw = np.clip(now.min_gen_mw, 0, np.maximum(sold_mw, 0))
    found = np.zeros_like(now.offered)
    for corner_mw in (sold_mw, *_corners(now), *_corners(sold)):
        mw = np.fmax(np.fmin(corner_mw, compared_mw), lowest_mw)
        found |= now.running_cost(mw) > sold.running_cost(mw) + _CENT * np.maximum(mw, 1)
        found |= (now.price_at(mw) > _slope(sold, mw) + _CENT) & (mw > 0)
    for off_h in (*now.curve_off_h.swapaxes(0, 1), *sold.curve_off_h.swapaxes(0, 1)):
        hours = np.nan_to_num(off_h)
        found |= needs_start & (now.start_cost(hours) > sold.start_cost(hours) + _CENT)
    return found


def dearer_to_move(now: Offers, sold: Offers, awards: InForce) -> Flags:
    """`[unit, time]`: the new offer asks more for the movement of regulation that was sold.

    All movement is paid at the real-time price, whereas a capacity bid prices only deviations.
    """
    regulates = (awards.numbers("regulation_mw", 0) > NEGLIGIBLE_MW) & (now.regulation_mw > 0)
    is_raised = np.nan_to_num(now.movement_price) > np.nan_to_num(sold.movement_price)
    return regulates & now.flexible & is_raised


def dearer_to_commit(now: Offers, then: Offers) -> Flags:
    """`[unit, time]`: the new offer asks more to start, or to run at its minimum."""
    least_mw = np.maximum(now.min_gen_mw, then.min_gen_mw)
    found = now.running_cost(least_mw) > then.running_cost(least_mw) + _CENT
    for off_h in (*now.curve_off_h.swapaxes(0, 1), *then.curve_off_h.swapaxes(0, 1)):
        hours = np.nan_to_num(off_h)
        found |= now.start_cost(hours) > then.start_cost(hours) + _CENT
    return found & now.offered & then.offered & ~now.self_committed


def withheld_to_mw(now: Offers, fleet: Fleet, sold_mw: Floats) -> Floats:
    """`[unit, time]`: the most that an offer gives, where that is under its limit; else NaN.

    That is a fixed schedule, or a curve that stops short of what was sold, as one may in an offer
    of regulation alone.
    """
    fixed_mw = now.fixed_mw(fleet)
    curve_mw = np.fmax(np.fmax.reduce(now.step_end_mw, axis=1), now.min_gen_mw)
    most_mw = np.where(np.isnan(fixed_mw), curve_mw, fixed_mw).clip(0)
    counts = np.isfinite(fixed_mw) | (most_mw < sold_mw - SAME_MW)
    return np.where(counts & (most_mw < now.uol_mw - SAME_MW), most_mw, np.nan)


def raises_minimum(now: Offers, sold: Offers, is_sold: Flags) -> Flags:
    return is_sold & (now.least_mw > sold.least_mw + SAME_MW)


def own_least_mw(now: Offers, fleet: Fleet, is_raised: Flags, needed_mw: Floats) -> Floats:
    """`[unit, time]`: the least that a unit gives by its own offer, not the ISO's need; else 0."""
    fixed_mw = now.fixed_mw(fleet)
    return np.select(
        [now.self_committed, fixed_mw > needed_mw + SAME_MW, is_raised],
        [now.least_mw, fixed_mw, now.least_mw],
    )


def cuts_reserve(
    held: InForce,
    now: Offers,
    sold: Offers,
    awards: InForce,
    fleet: Fleet,
    starts: pd.DatetimeIndex,
    inputs: Inputs,
) -> Flags:
    """`[unit, time]`: a submitted offer holds less than was sold, in an hour with a reserve award.

    ASM 6.2.3 and 6.3.3: only a unit that starts quickly may do so, with notice before its first
    hour of reserve in that day. A row with no `submitted_at` is the operator's record of what the
    unit had.
    """
    sold_mw = sum(awards.numbers(column, 0) for column in AWARDS)
    has_reserve = sum(awards.numbers(column, 0) for column in _RESERVES) > NEGLIGIBLE_MW
    sent_s = (held.frame["submitted_at"] - starts[0]).dt.total_seconds().to_numpy()
    sent_s = np.append(sent_s, np.nan)[held.rows]
    tariff, is_tomorrow = inputs.tariff, starts >= inputs.day.end
    first = (np.argmax(own, axis=1)[:, None] for own in (has_reserve & is_tomorrow, has_reserve))
    first_s = (starts - starts[0]).total_seconds().to_numpy()[np.where(is_tomorrow, *first)]
    is_quick = fleet.startup_min[:, None] <= tariff["bids.reserve_notice_startup_min"]
    last_s = np.where(is_quick, first_s - tariff["bids.reserve_notice_h"] * HOUR_S, -np.inf)
    has_curve = np.isfinite(sold.step_end_mw[:, 0]) & ~fleet.demand_side[:, None]
    is_less = held.numbers("uol_mw") < np.fmin(sold_mw, sold.uol_mw) - NEGLIGIBLE_MW
    # A fixed mode sells no reserve, and an offer with no curve has none to give.
    is_less |= now.offered & (
        ~now.flexible | np.isfinite(withheld_to_mw(now, fleet, np.where(has_curve, sold_mw, 0.0)))
    )
    return has_reserve & is_less & (sent_s > last_s)


def _corners(offers: Offers) -> tuple[Floats, ...]:
    return offers.min_gen_mw, *offers.step_end_mw.swapaxes(0, 1)


def _slope(offers: Offers, mw: Floats) -> Floats:
    """$/MWh. Within minimum generation, it is that block's mean."""
    minimum = offers.min_gen_mw
    mean = np.divide(offers.min_gen_cost, minimum, np.full_like(mw, np.nan), where=minimum > 0)
    return np.where(mw <= minimum + NEGLIGIBLE_MW, mean, offers.price_at(mw))


def reoffer_failures(
    validation: pd.DataFrame, held: InForce, refused: Names, fleet: Fleet, starts: pd.DatetimeIndex
) -> list[pd.DataFrame]:
    """The statuses with a failure for each refused offer; a standing one fails hour by hour."""
    unit, point = np.nonzero(refused != "")
    if not len(unit):
        return [validation]
    offers = held.frame.iloc[held.rows[unit, point]].reset_index(drop=True)
    hour = pd.Series(starts[0] + (starts[point] - starts[0]).floor("h"))
    failed = pd.DataFrame(
        {
            "market": "rt",
            "resource": fleet.names[unit],
            "bid_type": "offers",
            "participant": fleet.texts("participant")[unit],
            "interval_start": offers["interval_start"].fillna(hour),
            "submitted_at": offers["submitted_at"],
            "status": Status.FAILED.value,
            "reason": refused[unit, point],
        }
    )
    key = ["bid_type", "resource", "interval_start", "submitted_at"]
    failed = failed.drop_duplicates(key)
    replaced = validation.merge(failed[key], how="left", indicator=True)["_merge"] == "both"
    return [validation[~replaced.to_numpy()], failed]
