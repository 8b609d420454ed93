"""11:00: the day-ahead results are posted."""

import pandas as pd
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.step import Asset, Check, Step
from bidtobill.formats.postings.private import post_private
from bidtobill.formats.postings.public import post_day_ahead
from bidtobill.market.bidding.close import BID_TYPES
from bidtobill.market.bidding.status import final_status
from bidtobill.market.schema import Tables

_PUBLIC = (
    "da_prices",
    "da_reserve_prices",
    "da_constraints",
    "da_flows",
    "load_forecast",
    "load_outlook",
)


# The posting starts at its hour, and may wait in the queue.
_POSTING_TAKES = pd.Timedelta(minutes=10)


def _post(context: Context) -> Tables:
    inputs, folder = context.inputs("da_inputs"), context.folder
    results = context.tables("da_schedules", "da_transactions")
    status = final_status(
        context.table("bid_validation"),
        results["da_schedules"],
        results["da_transactions"],
        context.day.hours,
    )
    post_day_ahead(folder, inputs, context.tables(*_PUBLIC))
    own = context.tables("da_demand_reductions", *(f"valid_{b.table}" for b in BID_TYPES))
    post_private(folder, context.posted, inputs, {"bid_status": status, **results, **own})
    return {"bid_status": status}


def _late(context: Context) -> list[str]:
    """A day that has ended is a replay, which cannot be late."""
    day, now = context.day, pd.Timestamp.now("UTC")
    due = day.plus(-1).at(context.inputs("da_inputs").tariff["bids.posting_time"])
    is_late = due + _POSTING_TAKES < now < day.end
    return [f"the results were due at {day.local(due)}, and were posted later"] if is_late else []


DA_POSTING = Asset(
    "da_posting",
    "The 11:00 posting: public and private files, and bids' final statuses (BP-6, BP-11).",
    _post,
    makes=("bid_status",),
    reads=("da_inputs", "bid_close", "load_forecast", "pass_5", "pass_6"),
    checks=(Check("on_time", "Results were posted at 11:00.", _late, blocking=False),),
)
STEPS = (Step("da_posting", "posting", "posting", (DA_POSTING,)),)
