"""BP-7: capacity that was scheduled day-ahead may not be offered dearer in real time."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats
from bidtobill.market.bidding.status import AWARDS, Status
from bidtobill.market.fleet import Fleet
from bidtobill.market.offers import SELF_FIXED, Offers
from bidtobill.market.timed import InForce

DEARER = "capacity scheduled day-ahead is offered dearer, so that offer stands"
_CENT = 0.005


def dearer(now: Offers, sold: Offers, awards: InForce) -> Flags:
    """`[unit, time]`: the new offer asks more for some of the capacity that was sold.

    `sold` is the offer that was scheduled, mitigated or not. The two cost curves are compared at
    each corner of either, in total and in slope, since a price can rise while the total does not.
    """
    sold_mw = sum(awards.numbers(column, 0) for column in AWARDS)
    lowest_mw = np.clip(now.min_gen_mw, 0, np.maximum(sold_mw, 0))
    found = np.zeros_like(now.offered)
    for corner_mw in (sold_mw, *_corners(now), *_corners(sold)):
        mw = np.fmax(np.fmin(corner_mw, sold_mw), lowest_mw)
        found |= now.running_cost(mw) > sold.running_cost(mw) + _CENT * np.maximum(mw, 1)
        found |= (now.price_at(mw) > _slope(sold, mw) + _CENT) & (mw > 0)
    # A start is part of what was sold where one is scheduled, or where the reserve is off line.
    needs_start = awards.flags("started") | ~awards.flags("committed")
    for off_h in (*now.curve_off_h.swapaxes(0, 1), *sold.curve_off_h.swapaxes(0, 1)):
        hours = np.nan_to_num(off_h)
        found |= needs_start & (now.start_cost(hours) > sold.start_cost(hours) + _CENT)
    # A schedule with no curve took any price, and so does a self-fixed one now.
    has_curve = np.isfinite(sold.step_end_mw[:, 0]) | (sold.min_gen_cost != 0)
    return found & has_curve & (now.mode != SELF_FIXED) & (sold_mw > NEGLIGIBLE_MW)


def _corners(offers: Offers) -> tuple[Floats, ...]:
    return offers.min_gen_mw, *offers.step_end_mw.swapaxes(0, 1)


def _slope(offers: Offers, mw: Floats) -> Floats:
    """$/MWh. Within minimum generation, it is that block's mean."""
    minimum = offers.min_gen_mw
    mean = np.divide(offers.min_gen_cost, minimum, np.full_like(mw, np.nan), where=minimum > 0)
    return np.where(mw <= minimum + NEGLIGIBLE_MW, mean, offers.price_at(mw))


def reoffer_failures(
    validation: pd.DataFrame, held: InForce, refused: Flags, fleet: Fleet, starts: pd.DatetimeIndex
) -> list[pd.DataFrame]:
    """The statuses with a failure for each refused offer; a standing one fails hour by hour."""
    unit, point = np.nonzero(refused)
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
            "reason": DEARER,
        }
    ).drop_duplicates()
    key = ["bid_type", "resource", "interval_start", "submitted_at"]
    replaced = validation.merge(failed[key], how="left", indicator=True)["_merge"] == "both"
    return [validation[~replaced.to_numpy()], failed]
