"""BP-7 and DA-19: offers for other days than the one whose market is closing."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from bidtobill.market.bidding.close import BID_TYPES, judged
from bidtobill.market.bidding.status import Status
from bidtobill.market.clock import MarketDay
from bidtobill.market.inputs import Inputs
from bidtobill.market.timed import bids_for, in_force

_OFFERS = next(bid_type for bid_type in BID_TYPES if bid_type.table == "offers")


def valid_on(offers: pd.DataFrame, inputs: Inputs, when: date) -> pd.DataFrame:
    """Those of these offers that are for that day, and would pass at its close."""
    then = replace(inputs, date=when)
    if not len(offers := bids_for(offers, then.day)):
        return offers
    return offers[judged(_OFFERS, offers, then)["status"] == Status.EVALUATING.value]


def carried_on(offers: pd.DataFrame, source: MarketDay, day: MarketDay) -> pd.DataFrame:
    """One day's offers as timed ones for another, hour for hour by the clock."""
    had, wanted = (own.hours.tz_convert(day.timezone).hour for own in (source, day))
    held = in_force(offers, "generator", source.hours)
    # An hour that the clocks skipped is like the one before it.
    same_hour = np.searchsorted(had, wanted, "right") - 1
    rows = replace(held, rows=held.rows[:, same_hour]).long(day.hours).drop(columns="point")
    never = pd.Series(pd.NaT, rows.index, offers["valid_from"].dtype)
    return rows.assign(market="da", valid_from=never, expires_at=never)
