"""DA-22: the emergency limits that the ISO has declared ahead of the day."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.offers import Offers


def declared(inputs: Inputs, names: pd.Index, starts: pd.DatetimeIndex) -> Flags:
    """`[unit, time]`. A row holds for the whole of its hour."""
    found = np.zeros((len(names), len(starts)), dtype=bool)
    midnight, hour = inputs.day.start, pd.Timedelta(hours=1)
    for row in inputs["emergency_limits"].itertuples():
        units = pd.isna(row.generator) | (names == row.generator)
        if pd.isna(row.interval_start):
            found[units] = True
        else:
            is_its_hour = (starts - midnight) // hour == (row.interval_start - midnight) // hour
            found |= np.outer(units, is_its_hour)
    return found


def as_declared(offers: Offers, inputs: Inputs, fleet: Fleet, starts: pd.DatetimeIndex) -> Offers:
    if not inputs.has("emergency_limits"):
        return offers
    return raised(offers, fleet, declared(inputs, fleet.names, starts))


def raised(offers: Offers, fleet: Fleet, where: Flags) -> Offers:
    """No declaration gives more wind or sun, or output that has no price."""
    has_curve = np.isfinite(offers.step_end_mw[:, 0])
    return offers.at_emergency_limits(where & has_curve & ~fleet.intermittent[:, None])
