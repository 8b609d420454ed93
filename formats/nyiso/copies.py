"""Which rows count when a day's report comes more than once, or before the day is over."""

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso.catalog import REAL_TIME_PRICES, REPORTS

# A dispatch runs a few seconds late at times.
LONGEST_INTERVAL = pd.Timedelta(minutes=6)
_QUARTER = pd.Timedelta(minutes=15)


def without_advisory(rows: pd.DataFrame) -> pd.DataFrame:
    """Past the last dispatch, a day's real-time file goes on with unmarked quarter-hour prices.

    The first of them can pass for a dispatch, so it is left out too.
    """
    stamps = pd.DatetimeIndex(rows["at"].unique()).sort_values()
    on_quarter, steps = stamps == stamps.floor(_QUARTER), stamps.diff()
    is_ahead = on_quarter & (steps > LONGEST_INTERVAL) & (steps <= _QUARTER)
    if not (count := np.logical_and.accumulate(is_ahead[::-1]).sum()):
        return rows
    return rows[rows["at"] < stamps[-count - on_quarter[-count - 1]]]


def final_rows(report: str, rows: pd.DataFrame) -> pd.DataFrame:
    """One day's rows, less advisory prices and those that a higher version corrects."""
    if "version" in rows and rows["version"].notna().any():
        highest = rows.groupby(["name", "at"])["version"].transform("max")
        rows = rows[~(rows["version"] < highest)]
    return without_advisory(rows) if report in REAL_TIME_PRICES else rows


def merged(
    report: str, held: pd.DataFrame | None, new: pd.DataFrame, is_guess: bool
) -> tuple[pd.DataFrame, str]:
    """One day's rows from two copies, and what to say of it.

    For each name, the copy that covers more of the day wins, then the higher price version, then
    the new one. The other adds only what lies outside the winner's span.
    """
    new, spec = final_rows(report, new), REPORTS[report]
    if held is None or not len(held := final_rows(report, held)):
        return new, ""
    if not spec.series:
        if spec.stamps == "other" and "at" in new and new["at"].nunique() < held["at"].nunique():
            return held, _KEPT
        if "written" in held and new["written"].isna().all():
            is_same = (
                held[spec.values]
                .reset_index(drop=True)
                .equals(new[spec.values].reset_index(drop=True))
            )
            return held if is_same else new, ""
        return new, ""
    both = pd.concat([held.assign(is_new=False), new.assign(is_new=True)], ignore_index=True)
    both = both[both[spec.values].notna().any(axis=1)]
    ending = pd.Timedelta(seconds=int(spec.stamps == "end"))
    extents = (
        both.assign(hour=(both["at"] - ending).dt.floor("h"), version=both.get("version", np.nan))
        .groupby(["name", "is_new"], as_index=False)
        .agg(
            hours=("hour", "nunique"),
            first=("at", "min"),
            last=("at", "max"),
            version=("version", "max"),
        )
    )
    has_versions = extents["version"].notna().groupby(extents["name"]).transform("all")
    extents["version"] = extents["version"].where(has_versions, 0)
    extents["is_sure"] = ~(extents["is_new"] & is_guess)
    best = extents.sort_values(["is_sure", "hours", "last", "version", "is_new"])
    best = best.groupby("name").last().reindex(both["name"]).set_axis(both.index)
    wins = both["is_new"] == best["is_new"]
    lost = ~wins & both["at"].between(best["first"], best["last"])
    is_same = both.duplicated(["name", "at", *spec.values], keep=False)
    outcome = ""
    if (lost & both["is_new"]).any() and not is_same[wins & ~both["is_new"]].all():
        outcome = _KEPT
    elif (lost & ~is_same).any():
        outcome = "another copy differs, and replaces the one before"
    return both[~lost].drop(columns="is_new").sort_values("at", kind="stable"), outcome


_KEPT = "a fuller or surer copy is kept over another"
