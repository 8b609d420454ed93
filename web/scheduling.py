"""The Outage Scheduler (DA-21) and the Interchange Scheduler (RT-14)."""

from itertools import count

import pandas as pd
from bidtobill.formats.case.outage_scheduler import as_they_stood
from bidtobill.market.errors import BadInput
from bidtobill.market.schema import stacked
from bidtobill.web import operating
from bidtobill.web.entering import Cells, enter, hours_of, rows_of
from bidtobill.web.refusal import not_found
from bidtobill.web.service import Visit

DECISIONS = {"approve": "approved", "deny": "denied", "cancel": "cancelled"}
_SPAN = ("from", "until")


def outages(visit: Visit) -> pd.DataFrame:
    """Each request as it now stands: every branch's, and those of the user's generators."""
    rows = as_they_stood(visit.book.table("outage_requests"), visit.now)
    is_own = rows["generator"].isin(operating.units(visit)["generator"])
    return rows[is_own | rows["branch"].notna()].sort_values(["begins_at", "outage"])


def request_outage(visit: Visit, cells: Cells) -> None:
    """A participant asks for its own unit. The operator may also enter a branch's request."""
    is_own = cells["generator"] in set(operating.units(visit)["generator"])
    if visit.participant is not None and (cells["branch"] or not is_own):
        raise not_found()

    def change(now: pd.Timestamp) -> None:
        taken = set(visit.service.record.book().table("outage_requests")["outage"])
        names = (f"{cells['generator'] or cells['branch']} {n}" for n in count(1))
        name = next(name for name in names if name not in taken)
        rows = rows_of(visit, "outage_requests", [{**cells, "outage": name, "status": "requested"}])
        if (rows["begins_at"] < now).any():
            raise BadInput("an outage cannot begin in the past")
        enter(visit, "outage_requests", rows.assign(decided_at=now), now)

    visit.service.desk.do(change)


def decide_outage(visit: Visit, cells: Cells) -> str | None:
    """The operator decides, and may move it. A participant may only cancel its own.

    Returns a warning if the decision is too late for some of its hours.
    """
    known = outages(visit)
    rows = known[known["outage"] == cells["outage"]]
    if not len(rows) or cells["decision"] not in DECISIONS:
        raise not_found()
    moved = {name: cells[name] for name in ("begins_at", "ends_at") if cells.get(name)}
    if moved or cells["decision"] != "cancel" or rows["branch"].notna().any():
        visit.require_operator()
    status = DECISIONS[cells["decision"]]
    unused = ["decided_at", *["limit_mw"] * bool(rows["branch"].notna().any())]
    was = rows.drop(columns=unused).iloc[0].dropna()
    row = rows_of(visit, "outage_requests", [{**was.astype(str), **moved, "status": status}])

    def change(now: pd.Timestamp) -> str | None:
        enter(visit, "outage_requests", row.assign(decided_at=now), now)
        both = stacked([rows, row])
        begins = both.loc[both["status"] == "approved", "begins_at"]
        return _too_late(Visit(visit.service, visit.user, now), begins)

    warning = visit.service.desk.do(change)
    if visit.participant is None:
        owners = operating.units(visit).set_index("generator")["participant"]
        said = f"The ISO has {status} outage {was['outage']}{', at new times' * bool(moved)}."
        to = owners.get(was.get("generator"))
        operating.send(visit, "general", f"{said} {warning or ''}", to)
    return warning


def _too_late(visit: Visit, begins: pd.Series) -> str | None:
    """Real time takes a day's requests once, as bids for its first hour close."""
    notice = pd.Timedelta(minutes=visit.case.tariff["bids.real_time_close_min"])
    live = visit.case.day((visit.now + notice).tz_convert(visit.timezone).date()).plus(1)
    if (begins < live.start).any():
        return (
            f"It is too late for the hours before {live.date}. "
            "For those, the ISO must schedule an outage or enter an event."
        )
    if (begins < visit.case.day(visit.open_day).start).any():
        return f"Before {visit.open_day} it counts in real time only, since day-ahead has closed."
    return None


def enter_hours(visit: Visit, table: str, cells: Cells) -> None:
    """A row for each hour of a span that has not begun."""
    visit.require_operator()
    hours, terms = hours_of(visit, cells), {n: text for n, text in cells.items() if n not in _SPAN}

    def change(now: pd.Timestamp) -> None:
        if hours[0] < now:
            raise BadInput("that hour has begun; enter an event")
        opens = visit.case.day(Visit(visit.service, visit.user, now).open_day).start
        rows = [
            terms | {"interval_start": hour.isoformat(), "market": "rt" if hour < opens else ""}
            if table == "emergency_limits"
            else terms | {"interval_start": hour.isoformat()}
            for hour in hours
        ]
        if table == "checkouts":
            _require_bid(visit, terms["transaction"], hours)
        enter(visit, table, rows_of(visit, table, rows), now)

    visit.service.desk.do(change)


def declare_emergency_limits(visit: Visit, cells: Cells) -> None:
    """DA-22: with notice to everyone."""
    enter_hours(visit, "emergency_limits", cells)
    whose = (
        f"{cells['generator']}'s emergency limit holds"
        if cells["generator"]
        else "Emergency limits hold"
    )
    operating.send(visit, "general", f"{whose} from {cells['from']} until {cells['until']}.")


def _require_bid(visit: Visit, name: str, hours: pd.DatetimeIndex) -> None:
    case = visit.service.record.book().case
    for day in map(case.day, sorted(set(hours.tz_convert(visit.timezone).date))):
        bids = case.table("transactions", (day.start, day.end))
        ends = bids.loc[bids["transaction"] == name, ["source", "sink"]]
        if not len(ends):
            raise BadInput(f"there is no transaction {name!r} on {day}")
        if not ends.isin(set(case.table("proxies")["proxy"])).any(axis=None):
            raise BadInput(f"{name!r} crosses no border, so it has no checkout")
