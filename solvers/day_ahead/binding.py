"""DA-19: a long start is held to the commitment costs that it was ordered on."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags
from bidtobill.market.bidding.reoffer import dearer_to_commit
from bidtobill.market.fleet import Fleet
from bidtobill.market.offers import SELF_FIXED, Offers, steps_in


def as_bound(
    valid: pd.DataFrame, bound: pd.DataFrame, fleet: Fleet, starts: pd.DatetimeIndex
) -> tuple[Offers, Flags]:
    """MST 4.2.4: the offers, and where a `bound` one stands. The steps above it are free."""
    if not len(bound):
        offers = Offers.of(valid, fleet, starts)
        return offers, np.zeros_like(offers.offered)
    now, then = (Offers.of(rows, fleet, starts, steps_in(valid, bound)) for rows in (valid, bound))
    most_mw = np.where(now.mode == SELF_FIXED, now.self_mw, now.uol_mw)
    is_taken_back = ~now.available | (most_mw < then.min_gen_mw)
    stands = then.available & (is_taken_back | dearer_to_commit(now, then))
    return then.where(stands, now), stands
