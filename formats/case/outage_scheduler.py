"""DA-21: approved outage requests, as the hourly outages that the markets read."""

import numpy as np
import pandas as pd
from bidtobill.market.clock import MarketDay
from bidtobill.market.schema import Snapshot, Tables, stacked
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.timed import in_force

# For each kind of equipment, the column of its outage table that says what is left of it.
_LEFT = {"generator": "limit_mw", "branch": "out"}


def as_they_stood(rows: pd.DataFrame, moment: pd.Timestamp) -> pd.DataFrame:
    """Each request's last row by then. An approval outlasts a change that waits or is denied."""
    rows = rows[~(rows["decided_at"] > moment)].sort_values("decided_at", na_position="first")
    waits = rows["status"] == "requested"
    is_refused = (rows["status"] == "denied") & waits.groupby(rows["outage"]).shift(
        fill_value=False
    )
    decision = rows["status"].mask(waits | is_refused).groupby(rows["outage"]).ffill()
    is_kept = (waits | is_refused) & (decision == "approved")
    return rows[~is_kept].drop_duplicates("outage", keep="last")


def with_scheduled_outages(
    tables: Tables, snapshot: Snapshot, day: MarketDay, close: pd.Timestamp
) -> Tables:
    """Each request as it last stood by the market's `close`. The tables have each row's place."""
    rows = as_they_stood(tables["outage_requests"], close)
    made = {"outage_requests": rows[(rows["begins_at"] < day.end) & (rows["ends_at"] > day.start)]}
    for kind in _LEFT:
        name = f"{kind}_outages"
        last = day.plus(CASE_TABLES[name].days_after * (snapshot == "day_ahead"))
        hours = pd.date_range(
            day.start, last.end, freq="h", inclusive="left", unit="us"
        ).tz_convert("UTC")
        approved = _by_hour(rows[(rows["status"] == "approved") & rows[kind].notna()], kind, hours)
        if len(approved):
            made[name] = _overlaid(tables[name], approved, kind, hours)
    return tables | made


def _by_hour(requests: pd.DataFrame, kind: str, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """The deepest request in each hour that one touches."""
    rows = requests.merge(pd.DataFrame({"interval_start": hours}), how="cross")
    start = rows["interval_start"]
    rows = rows[(start + pd.Timedelta(hours=1) > rows["begins_at"]) & (start < rows["ends_at"])]
    return rows.sort_values("limit_mw").drop_duplicates([kind, "interval_start"]).assign(out=True)


def _overlaid(
    given: pd.DataFrame, approved: pd.DataFrame, kind: str, hours: pd.DatetimeIndex
) -> pd.DataFrame:
    """Where the case's own row and a request meet, the deeper one holds."""
    key, left = [kind, "interval_start"], _LEFT[kind]
    rows = given
    if len(given):
        within = given[given["interval_start"].notna() & ~given["interval_start"].isin(hours)]
        met = stacked([in_force(given, kind, hours).long(hours), within])
        met = met.assign(hour=hours[hours.searchsorted(met["interval_start"].array, "right") - 1])
        asked = approved[[*key, left]].set_axis([kind, "hour", "asked"], axis=1)
        met = met.merge(asked, on=[kind, "hour"])
        met[left] = True if kind == "branch" else np.minimum(met[left], met["asked"])
        approved = stacked([approved, met]).drop_duplicates(key, keep="last")
        replaced = pd.MultiIndex.from_frame(given[key]).isin(
            pd.MultiIndex.from_frame(approved[key])
        )
        rows = given[~replaced]
    return stacked([rows, approved.reindex(columns=given.columns).astype(given.dtypes)])
