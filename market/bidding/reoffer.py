"""BP-7: capacity that was scheduled day-ahead may not be offered dearer in real time."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats
from bidtobill.market.bidding.status import Status
from bidtobill.market.fleet import Fleet
from bidtobill.market.offers import Offers
from bidtobill.market.timed import InForce

_CENT = 0.005


def dearer(now: Offers, sold: Offers, scheduled_mw: Floats) -> Flags:
    """`[unit, time]`: some MW up to the schedule costs more. Prices change only at steps' ends."""
    found = np.zeros_like(now.offered)
    for end_mw in (*now.step_end_mw.swapaxes(0, 1), *sold.step_end_mw.swapaxes(0, 1)):
        mw = np.fmin(end_mw, scheduled_mw)
        found |= now.price_at(mw) > sold.price_at(mw) + _CENT
    same_block = np.isclose(now.min_gen_mw, sold.min_gen_mw)
    found |= same_block & (now.min_gen_cost > sold.min_gen_cost + _CENT)
    return found & (scheduled_mw > NEGLIGIBLE_MW)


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
            "reason": "capacity scheduled day-ahead is offered dearer, so that offer stands",
        }
    ).drop_duplicates()
    key = ["bid_type", "resource", "interval_start", "submitted_at"]
    replaced = validation.merge(failed[key], how="left", indicator=True)["_merge"] == "both"
    return [validation[~replaced.to_numpy()], failed]
