"""From a form's cells to rows of the case, refusing what a run would refuse."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.cells import FILE, ROW, typed
from bidtobill.formats.case.day_faults import day_faults
from bidtobill.formats.case.entries import STAMPED
from bidtobill.formats.case.oddities import oddities
from bidtobill.formats.case.outage_scheduler import with_scheduled_outages
from bidtobill.formats.case.relations import table_faults
from bidtobill.formats.case.sheets import Sheet
from bidtobill.formats.case.snapshot import rows_for
from bidtobill.formats.limits import UPLOAD_DAYS
from bidtobill.market.clock import days_between
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.schema import stacked
from bidtobill.market.tables import CASE_TABLES
from bidtobill.web.service import Visit
from bidtobill.web.uploads import require_stable

from bidtobill.verbs.arguments import as_moment

Cells = Mapping[str, str]
_NETWORK = ("requirements", "buses", "branches", "branch_outages", "events", "outage_requests")
_TIMES = ("interval_start", "until", "begins_at", "ends_at")
_REPEATED = {
    "generators": "this unit is already registered; to change it, confirm new limits for it",
    "branch_outages": "this branch already has an outage in some of those hours; enter the others",
    "reliability_requests": "this unit is already requested in some of those hours",
}


def hours_of(visit: Visit, cells: Cells) -> pd.DatetimeIndex:
    start, end = (as_moment(cells.get(n) or "", visit.timezone) for n in ("from", "until"))
    if not timedelta(0) < end - start <= timedelta(days=UPLOAD_DAYS):
        raise BadInput(f"it must end after it begins, and within {UPLOAD_DAYS} days")
    if start.tz_convert(visit.timezone).minute or end.tz_convert(visit.timezone).minute:
        raise BadInput("it must begin and end on the hour; for other times, enter an event")
    return pd.date_range(start, end, freq="h", inclusive="left")


def rows_of(visit: Visit, table: str, rows: Sequence[Cells]) -> pd.DataFrame:
    cells = pd.DataFrame(rows, dtype="str")
    found, faults = typed(Sheet("", cells), CASE_TABLES[table], visit.timezone)
    if faults:
        raise BadInput(*(Fault(fault.cause, column=fault.column) for fault in faults))
    require_stable(found.drop(columns=FILE), "")
    return found.assign(**{ROW: 0})


def enter(visit: Visit, table: str, rows: pd.DataFrame, now: pd.Timestamp) -> None:
    """Whatever a run would refuse, or `check` warn of, is refused here, since an entry stands."""
    case = visit.service.record.book().case
    rows = rows.assign(entered_at=now) if table in STAMPED else rows
    together = stacked([case.placed_tables({table: None})[table], rows]).reset_index(drop=True)
    if (key := list(CASE_TABLES[table].key)) and together.duplicated(key).any():
        raise BadInput(_REPEATED.get(table, "this has already been entered, and it stands"))
    faults = list(table_faults(together, CASE_TABLES[table], case.table))
    faults = faults or list(oddities({table: rows}))
    if not faults and table in _NETWORK:
        faults += _network_faults(case, table, rows, together, now)
    if faults:
        raise BadInput(*(Fault(fault.cause, column=fault.column) for fault in faults))
    visit.service.record.keep(table, rows.assign(note=f"user {visit.user.name}"), now)


def _network_faults(
    case: Case, table: str, rows: pd.DataFrame, together: pd.DataFrame, now: pd.Timestamp
) -> Iterator[Fault]:
    """On each day that the new `rows` touch."""
    times = pd.concat([rows[name].dropna() for name in _TIMES if name in rows])
    times = times.dt.tz_convert(case.config.timezone)
    if (times.max() - times.min()).days > UPLOAD_DAYS:
        raise BadInput(f"an event or an outage lasts at most {UPLOAD_DAYS} days")
    network = case.placed_tables(dict.fromkeys(_NETWORK)) | {table: together}
    requests = network["outage_requests"].dropna(subset="branch")
    for day in map(case.day, days_between(times.min().date(), times.max().date())):
        events = network["events"]
        events = events[(events["interval_start"] >= day.start) | (events["until"] > day.start)]
        for snapshot in CASE_TABLES[table].snapshots:
            held = network | {"events": events if snapshot == "real_time" else events[:0]}
            held = {name: rows_for(own, snapshot, day) for name, own in held.items()}
            if len(requests):
                held = with_scheduled_outages(
                    held | {"outage_requests": requests}, snapshot, day, now
                )
            yield from day_faults(held, case, snapshot, day)
