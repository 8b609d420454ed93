"""The four jobs that the schedules launch."""

from typing import Any

import dagster as dg
from bidtobill.assets.timeline import assets_in
from bidtobill.formats.lake.step import Phase


def _job(name: str, description: str, *phases: Phase) -> Any:
    selection = dg.AssetSelection.assets(*assets_in(*phases))
    return dg.define_asset_job(name, selection, description=description)


CLEAR_DAY_AHEAD = _job("clear_day_ahead", "Close bids, forecast load, run the passes.", "day-ahead")
POST_DAY_AHEAD = _job("post_day_ahead", "Post the day-ahead results.", "posting")
RUN_REAL_TIME = _job("run_real_time", "Run and settle the day.", "real-time", "settlement")
BILL_MONTH = dg.define_asset_job("bill_month", ["invoices"], description="Issue the invoices.")
JOBS = [CLEAR_DAY_AHEAD, POST_DAY_AHEAD, RUN_REAL_TIME, BILL_MONTH]
