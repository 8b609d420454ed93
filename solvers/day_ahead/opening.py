"""DA-1 and DA-2: the state that a day opens in, and what it allows in the first hours."""

from dataclasses import replace

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import stacked
from bidtobill.market.state import UnitState
from bidtobill.market.storage import Stores
from bidtobill.solvers.day_ahead.history import History

_ROUNDING_H = 1e-6


def opening_state(inputs: Inputs, fleet: Fleet, stores: Stores, history: History) -> UnitState:
    """The case's unit status, else the actual one, else yesterday's schedule, else a cold start."""
    yesterday = history.closing_state
    status = inputs["unit_status"].sort_values("interval_start", na_position="first")
    given = status.assign(known=True, mw=status["mw"].where(status["online"], 0))
    known = (yesterday, _off_schedule(inputs, history.schedules), given)
    rows = stacked([table for table in known if table is not None])
    state = UnitState.of(fleet, rows.drop_duplicates("generator", keep="last"))
    return replace(state, stored_mwh=stores.opening_mwh(UnitState.of(fleet, yesterday).stored_mwh))


def _off_schedule(inputs: Inputs, schedules: pd.DataFrame | None) -> pd.DataFrame | None:
    """DA-23: the units that were not in their scheduled mode as bids closed stay as they were."""
    if not inputs.has("actual_status"):
        return None
    rows = inputs.tables["actual_status"]
    rows = rows.assign(
        known=True,
        online=rows["mw"] != 0,
        hours=(inputs.day.start - rows["since"]) / pd.Timedelta(hours=1),
    )
    if schedules is None:
        return rows
    close = inputs.day.plus(-1).at(inputs.tariff["bids.day_ahead_close"])
    due = schedules[(schedules["kind"] == "generator") & (schedules["interval_start"] < close)]
    due_mw = due.sort_values("interval_start").groupby("resource")["energy_mw"].last()
    was_due = rows["generator"].map(due_mw).fillna(0) != 0
    return rows[rows["online"] != was_due]


def posting_time(inputs: Inputs) -> pd.Timestamp:
    return inputs.day.plus(-1).at(inputs.tariff["bids.posting_time"])


def notice_h(inputs: Inputs, fleet: Fleet, off_h: Floats) -> Floats:
    """DA-2: each unit's notice to start. A curve by time off line replaces the single value."""
    notice = fleet.startup_min / 60
    for name, curve in inputs["notice_curves"].sort_values("off_h").groupby("generator"):
        unit = fleet.names.get_loc(name)
        notice[unit] = np.interp(off_h[unit], curve["off_h"], curve["notice_h"])
    return notice


def held_by_opening(inputs: Inputs, fleet: Fleet, opening: UnitState) -> tuple[Flags, Flags]:
    """`[unit, hour]`: where the opening state keeps a unit on, and where it keeps it off."""
    day = inputs.day
    hour = np.arange(len(day.hours)) + _ROUNDING_H
    on, off = opening.known & opening.online, opening.known & ~opening.online

    # Notice counts from the posting, and only for a unit that is down by then.
    posted_h = (day.start - posting_time(inputs)) / pd.Timedelta(hours=1)
    waits = off & (opening.hours >= posted_h)
    wait_h = notice_h(inputs, fleet, opening.hours - posted_h) - posted_h
    stays_off = waits[:, None] & (hour < wait_h[:, None])
    if not inputs.settings.carry_min_times:
        return np.zeros_like(stays_off), stays_off
    stays_on = on[:, None] & (hour < (fleet.min_run_h - opening.hours)[:, None])
    return stays_on, stays_off | (
        off[:, None] & (hour < (fleet.min_down_h - opening.hours)[:, None])
    )
