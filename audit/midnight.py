"""The laws across midnight: a day opens as the last one closed, and minimum times run on."""

import numpy as np
import pandas as pd
from bidtobill.audit.followable import binding_time_h
from bidtobill.audit.stored import TOLERANCE_MW
from bidtobill.audit.units import StoredUnits

_TOLERANCES = {"online": 0, "hours": 1e-4, "mw": TOLERANCE_MW, "stored_mwh": 0.005}


def unbroken(units: StoredUnits, yesterday: pd.DataFrame | None) -> list[str]:
    """`yesterday` is the closing state of the same market, where this day opened from one."""
    faults = _closing(units)
    if yesterday is not None:
        faults += _opening(units, yesterday.set_index("generator"))
    # DA-1: the day-ahead market lets minimum times lapse at midnight, unless the case says not.
    if units.results.inputs.settings.carry_min_times or (
        units.is_real_time and yesterday is not None
    ):
        faults += _minimum_times(units)
    return faults


def _closing(units: StoredUnits) -> list[str]:
    results = units.results
    if results.inputs.until is not None:
        return []
    closed = results["closing_state"].set_index("generator")
    last = pd.DataFrame({"online": units.on[:, -1]}, units.names)
    if units.is_real_time:
        last["hours"] = (units.minutes_in_state[:, -1] + results.minutes[-1]) / 60
        last["hours"] = last["hours"].replace(np.inf, np.nan)
    else:
        last["mw"] = units.mw[:, -1]
    if len(units.store_rows):
        last["stored_mwh"] = pd.Series(units.stored_mwh[1][:, -1], units.names[units.store_rows])
    return _differences(
        closed, last, "the day closes with {} of {:g}, and its last interval has {:g}"
    )


def _opening(units: StoredUnits, closed: pd.DataFrame) -> list[str]:
    """A stated or actual status replaces the day-ahead state. A store opens within its limits."""
    inputs = units.results.inputs
    if len(rows := units.store_rows):
        least, most = (
            pd.Series(units.store(c)[:, 0], units.names[rows]) for c in ("min_mwh", "max_mwh")
        )
        closed = closed.assign(
            stored_mwh=closed["stored_mwh"].reindex(least.index).clip(least, most)
        )
    if not units.is_real_time:
        closed = closed.drop(inputs["unit_status"]["generator"], errors="ignore")
    if inputs.has("actual_status"):
        actual = inputs.tables["actual_status"].set_index("generator")
        hours = (inputs.day.start - actual["since"]) / pd.Timedelta(hours=1)
        apart = (units.opening["mw"] - actual["mw"]).abs() + (units.opening["hours"] - hours).abs()
        closed = closed.drop(apart.index[apart < TOLERANCE_MW], errors="ignore")
    return _differences(
        units.opening, closed, "the day opens with {} of {:g}, and yesterday closed with {:g}"
    )


def _differences(found: pd.DataFrame, wanted: pd.DataFrame, text: str) -> list[str]:
    names = found.index.intersection(wanted.index)
    return [
        f"{name}: " + text.format(f"`{column}`", one, other)
        for column, tolerance in _TOLERANCES.items()
        if column in wanted
        for name, one, other in zip(
            names, *(rows.loc[names, column].astype(float) for rows in (found, wanted)), strict=True
        )
        if abs(one - other) > tolerance
    ]


def _minimum_times(units: StoredUnits) -> list[str]:
    results, faults, changes = units.results, [], units.on != units.was_on
    opened_min = units.opening["hours"].fillna(np.inf).to_numpy() * 60
    for unit in np.flatnonzero(changes.any(axis=1) & ~units.always_on).tolist():
        last, what = int(changes[unit].argmax()), "run" if units.was_on[unit, 0] else "down"
        least_h = binding_time_h(units, unit, 0, last, what)
        lasted_min = opened_min[unit] + units.elapsed_min[last]
        if lasted_min < least_h * 60 - units.grace_min - 5 * units.is_real_time:
            faults.append(
                f"{units.names[unit]} at {results.inputs.day.local(results.starts[last])}: its "
                f"minimum {what} time is {least_h:g} h, and it lasted {lasted_min / 60:g}"
            )
    return faults
