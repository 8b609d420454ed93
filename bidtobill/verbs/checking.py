"""Validating a case without solving it."""

from datetime import date

import numpy as np
import pandas as pd

from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import NoInputs, take_snapshot
from bidtobill.formats.limits import MB
from bidtobill.market.bidding.close import close_bids
from bidtobill.market.bidding.status import Status
from bidtobill.market.reserves import Requirements
from bidtobill.market.schema import stacked
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES

_CHECKED_WHOLE_BYTES = 8 * MB


def check_case(case: Case, day: date | None) -> pd.DataFrame:
    """Raise `BadInput` for any fault; otherwise return the day's bids that fail validation."""
    when = day or case.config.first_day
    window = case.day(when).start, case.day(when).end
    # Without a day, every row of every file is checked, unless that would take minutes.
    is_whole = day is None and case.size_bytes() < _CHECKED_WHOLE_BYTES
    case.tables(dict.fromkeys(CASE_TABLES, None if is_whole else window))
    table, statuses = LAKE_TABLES["bid_validation"], []
    for snapshot in ("day_ahead", "real_time"):
        try:
            inputs = take_snapshot(case, snapshot, when)
        except NoInputs:
            # Actual load arrives after the day, and the first day need not be one with bids.
            if day is not None and snapshot == "day_ahead":
                raise
            continue
        Requirements.of(inputs, inputs.day.hours, np.zeros(len(inputs.day.hours)))
        statuses.append(close_bids(inputs)["bid_validation"])
    rows = table.conform(stacked(statuses))
    for column in ("interval_start", "submitted_at"):
        rows[column] = rows[column].dt.tz_convert(case.config.timezone)
    return rows[rows["status"] == Status.FAILED].reset_index(drop=True)
