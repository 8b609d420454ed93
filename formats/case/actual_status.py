"""DA-23: what the ISO knows of its units' state as bids close."""

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import bid_close
from bidtobill.market.clock import MarketDay
from bidtobill.market.schema import stacked
from bidtobill.market.timed import in_force


def actual_status(case: Case, day: MarketDay) -> pd.DataFrame:
    """The last output metered in the hour before the close; none for a unit that is tripped."""
    close, today = bid_close(case, day), day.plus(-1)
    last = close - pd.Timedelta(seconds=1)
    starts = pd.DatetimeIndex([today.hours[today.hours <= last][-1], last.tz_convert("UTC")])
    tables = case.tables({"actual_output": (starts[0], close), "events": None})
    read = in_force(tables["actual_output"], "generator", starts).long(starts)
    metered = read[read["point"] == 1].assign(since=close)
    events = tables["events"]
    is_todays = events["until"].isna() & (events["interval_start"] >= today.start)
    holds = (events["interval_start"] < close) & ((events["until"] > close) | is_todays)
    trips = events[holds & (events["kind"] == "trip")].sort_values("interval_start")
    tripped = trips.assign(generator=trips["name"], since=trips["interval_start"], mw=0.0)
    rows = stacked([tripped, metered])[["generator", "since", "mw"]].drop_duplicates("generator")
    return rows.assign(since=pd.to_datetime(rows["since"], utc=True)).sort_values("generator")
