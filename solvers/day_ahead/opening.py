"""DA-1 and DA-2: the state that a day opens in, and what it allows in the first hours."""

import numpy as np
import pandas as pd

from market.arrays import Flags
from market.fleet import Fleet
from market.inputs import Inputs
from market.schema import stacked
from market.state import UnitState

_ROUNDING_H = 1e-6


def opening_state(inputs: Inputs, fleet: Fleet, yesterday: pd.DataFrame | None) -> UnitState:
    """The case's unit status, else the previous day's schedule, else a cold start."""
    status = inputs["unit_status"].sort_values("interval_start", na_position="first")
    sources = (
        [status.assign(known=True)] if yesterday is None else [yesterday, status.assign(known=True)]
    )
    return UnitState.of(fleet, stacked(sources).drop_duplicates("generator", keep="last"))


def held_by_opening(inputs: Inputs, fleet: Fleet, opening: UnitState) -> tuple[Flags, Flags]:
    """`[unit, hour]`: where the opening state keeps a unit on, and where it keeps it off."""
    day = inputs.day
    hour = np.arange(len(day.hours)) + _ROUNDING_H
    on, off = opening.known & opening.online, opening.known & ~opening.online

    # Notice counts from the posting, and only for a unit that is down by then.
    posting = day.plus(-1).at(inputs.tariff["bids.posting_time"])
    posted_h = (day.start - posting) / pd.Timedelta(hours=1)
    waits = off & (opening.hours >= posted_h)
    stays_off = waits[:, None] & (hour < (fleet.startup_min / 60 - posted_h)[:, None])
    if not inputs.settings.carry_min_times:
        return np.zeros_like(stays_off), stays_off
    stays_on = on[:, None] & (hour < (fleet.min_run_h - opening.hours)[:, None])
    return stays_on, stays_off | (
        off[:, None] & (hour < (fleet.min_down_h - opening.hours)[:, None])
    )
