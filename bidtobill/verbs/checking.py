"""Validating a case without solving it."""

import warnings
from contextlib import nullcontext, suppress
from datetime import date
from itertools import islice

import pandas as pd

from bidtobill.assets.snapshots import SNAPSHOTS
from bidtobill.assets.timeline import THROUGH, steps_in
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.oddities import oddities
from bidtobill.formats.case.snapshot import NoInputs, take_snapshot
from bidtobill.formats.limits import MB
from bidtobill.market.bidding.close import close_bids
from bidtobill.market.bidding.status import Status
from bidtobill.market.errors import SHOWN_FAULTS, OddValue
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES

_CHECKED_WHOLE_BYTES = 8 * MB


def check_case(case: Case, day: date | None, through: str) -> pd.DataFrame:
    """Raise `BadInput` for any fault; otherwise return the day's bids that fail validation.

    With a day, this takes the very snapshots that a run does, so the two refuse the same input.
    """
    kinds = [SNAPSHOTS[step.name] for step in steps_in(*THROUGH[through]) if step.name in SNAPSHOTS]
    when = day or case.config.first_day
    window = case.day(when).start, case.day(when).end
    # Without a day, every row of every file is checked, unless that would take minutes.
    is_whole = day is None and case.size_bytes() < _CHECKED_WHOLE_BYTES
    read = [n for n, t in CASE_TABLES.items() if day is None or set(t.snapshots) & set(kinds)]
    tables = case.placed_tables(dict.fromkeys(read, None if is_whole else window))
    for other in _days_with_outages(case, tables) if is_whole else ():
        for kind in kinds:
            with suppress(NoInputs):
                take_snapshot(case, kind, other)
    table, statuses = LAKE_TABLES["bid_validation"], []
    for kind in kinds:
        # The first day need not be one with bids.
        with suppress(NoInputs) if day is None else nullcontext():
            inputs = take_snapshot(case, kind, when)
            statuses += [] if kind == "meter" else [close_bids(inputs)["bid_validation"]]
    for oddity in islice(oddities(tables), SHOWN_FAULTS):
        warnings.warn(str(oddity), OddValue, stacklevel=3)
    rows = table.conform(stacked(statuses))
    for column in ("interval_start", "submitted_at"):
        rows[column] = rows[column].dt.tz_convert(case.config.timezone)
    return rows[rows["status"] == Status.FAILED].reset_index(drop=True)


def _days_with_outages(case: Case, tables: Tables) -> list[date]:
    trips = tables["events"][tables["events"]["kind"] == "line_outage"]
    times = pd.concat(
        [rows["interval_start"].dropna() for rows in (tables["branch_outages"], trips)]
    )
    return sorted(set(times.dt.tz_convert(case.config.timezone).dt.date))
