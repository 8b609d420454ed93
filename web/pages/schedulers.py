"""The pages of the Outage Scheduler and the Interchange Scheduler."""

from datetime import date
from functools import partial

from bidtobill.market.errors import BadInput
from bidtobill.web import bids, postings, scheduling, statuses
from bidtobill.web.entering import Cells
from bidtobill.web.pages.operator import SPAN, Task, fields_of
from bidtobill.web.pages.parts import Row, day_asked, day_picker, field, page, posted_cells, table
from bidtobill.web.refusal import not_found
from bidtobill.web.service import Visit
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_http_methods

_EQUIPMENT = ["generator", "branch", "begins_at", "ends_at", "limit_mw"]
_MOVED = [
    field(name, "Blank leaves it.", example="YYYY-MM-DD HH:MM") for name in ("begins_at", "ends_at")
]
_OUTAGES = {
    "request": Task(
        "Request an outage", fields_of("outage_requests", _EQUIPMENT), scheduling.request_outage
    ),
    "decide": Task(
        "Decide on a request",
        [
            field("outage", "Its name, as listed.", required=True),
            field("decision", choices=tuple(scheduling.DECISIONS), required=True),
            *_MOVED,
        ],
        scheduling.decide_outage,
    ),
}
_FOR_PARTICIPANTS = {
    "request": Task(
        "Request an outage",
        [one for one in _OUTAGES["request"].fields if one["name"] != "branch"],
        lambda visit, cells: scheduling.request_outage(visit, {**cells, "branch": ""}),
    ),
    "decide": Task(
        "Cancel a request",
        [_OUTAGES["decide"].fields[0], field("decision", choices=("cancel",), required=True)],
        scheduling.decide_outage,
    ),
}


def _by_hour(name: str, visit: Visit, cells: Cells) -> None:
    scheduling.enter_hours(visit, name, cells)


def _hourly(title: str, name: str) -> Task:
    fields = [one for one in fields_of(name) if one["name"] != "interval_start"]
    return Task(title, [*fields, *SPAN], partial(_by_hour, name))


_INTERCHANGE = {
    "checkout": _hourly("Record a checkout", "checkouts"),
    "supply": _hourly("Enter emergency supply", "emergency_supply"),
    "own": _hourly("Schedule a sale or a payback", "iso_interchange"),
}


@require_http_methods(["GET", "HEAD", "POST"])
def outages(request: HttpRequest) -> HttpResponse:
    visit, rows = request.visit, scheduling.outages(request.visit)
    tables = {"Requests": table(request, rows[rows["ends_at"] > visit.now])}
    if visit.participant is None:
        for kind in ("generator", "branch"):
            hours = visit.book.table(f"{kind}_outages")
            hours = hours[~(hours["interval_start"] < visit.now.floor("h"))]
            hours = hours.sort_values("interval_start", kind="stable")
            tables[f"Other {kind} outages, by hour"] = table(request, hours)
    return _page(
        request,
        "Outages",
        _OUTAGES if visit.participant is None else _FOR_PARTICIPANTS,
        hint="A decision counts day-ahead if it is made before bids close, and in real time if it "
        "is made before bids for the day's first hour close.",
        tables=tables,
    )


@require_http_methods(["GET", "HEAD", "POST"])
def interchange(request: HttpRequest) -> HttpResponse:
    visit, day = request.visit, day_asked(request) or request.visit.today
    span, book = (visit.case.day(day).start, visit.case.day(day).end), visit.book

    def of_the_day(name: str) -> Row:
        rows = book.table(name)
        start = rows["interval_start"]
        rows = rows[start.isna() | start.between(*span, "left")]
        if visit.participant is not None:
            rows = rows[
                rows["transaction"].isin(_own_transactions(visit, day) if len(rows) else ())
            ]
        return table(request, rows)

    shown = {
        title: table(
            request, postings.posted(visit, name, day, "kind <> 'bilateral'"), hidden=["market_day"]
        )
        for title, name in (("Day-ahead", "da_transactions"), ("Real time", "rt_transactions"))
    }
    entered = {"Checkouts": "checkouts"}
    if visit.participant is None:
        entered |= {"Emergency supply": "emergency_supply", "Sales and paybacks": "iso_interchange"}
    return _page(
        request,
        "Interchange",
        _INTERCHANGE if visit.participant is None else {},
        hint="A transaction flows as far as its neighbour has checked it out.",
        picker=day_picker(request, day),
        tables={title: of_the_day(name) for title, name in entered.items()} | shown,
    )


def _own_transactions(visit: Visit, day: date) -> set[str]:
    """A bid under a name that is another's fails, so it gives no claim to the name."""
    rows = bids.of_day(visit, day)
    rows = rows[(rows["bid_type"] == "transactions") & (rows["participant"] == visit.participant)]
    return set(rows.loc[~statuses.is_void(rows), "resource"])


def _page(
    request: HttpRequest, title: str, tasks: dict[str, Task], **context: object
) -> HttpResponse:
    """A form names its task in the field `task`. What a task returns is a warning."""
    faults, opened, cells = [], request.POST.get("task", ""), {}
    if request.method == "POST":
        if opened not in tasks:
            raise not_found()
        cells = posted_cells(request, (one["name"] for one in tasks[opened].fields))
        request.detail = ", ".join(f"{name} = {text}" for name, text in cells.items() if text)
        try:
            warning = tasks[opened].do(request.visit, cells)
            messages.success(request, f"{tasks[opened].title}: done.")
            if warning:
                messages.error(request, warning)
            return redirect(request.get_full_path())
        except BadInput as error:
            faults = str(error).splitlines()
    forms = [
        {
            "name": name,
            "title": task.title,
            "is_open": name == opened,
            "fields": [
                f | {"value": cells[f["name"]] if name == opened else ""} for f in task.fields
            ],
        }
        for name, task in tasks.items()
    ]
    status = 400 if faults else 200
    return page(request, "scheduler", status, title=title, forms=forms, faults=faults, **context)
