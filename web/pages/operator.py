"""Units, messages, and the operator's forms."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd
from bidtobill.market.bidding.status import Status
from bidtobill.market.errors import BadInput
from bidtobill.market.tables import CASE_TABLES
from bidtobill.web import accounts, operating, scheduling
from bidtobill.web.entering import Cells
from bidtobill.web.models import Change, Token, User
from bidtobill.web.pages.account import number
from bidtobill.web.pages.parts import Row, column_field, field, page, posted_cells, table
from bidtobill.web.refusal import Refusal, not_found
from bidtobill.web.service import Visit
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from bidtobill.verbs.arguments import as_moment

_UNIT = [
    "generator", "participant", "bus", "fuel", "fixed_block", "reserve_qualified", "demand_side",
    "ramp_mw_per_min", "emergency_ramp_mw_per_min", "regulation_ramp_mw_per_min", "min_run_h",
    "min_down_h", "startup_min", "group",
]  # fmt: skip
_LIMITS = [name for name in CASE_TABLES["registrations"].names if name != "confirmed_at"]
_TIME: Row = {"example": "YYYY-MM-DD HH:MM", "required": True}
SPAN = [field(name, "On the hour.", **_TIME) for name in ("from", "until")]


@dataclass(frozen=True)
class Task:
    """One of the operator's forms. `do` may return words to show once, such as a secret."""

    title: str
    fields: list[Row]
    do: Callable[[Visit, Cells], str | None]


def fields_of(name: str, columns: Iterable[str] | None = None) -> list[Row]:
    wanted = list(columns or CASE_TABLES[name].names)
    return [column_field(column) for column in CASE_TABLES[name].columns if column.name in wanted]


def _add_user(visit: Visit, cells: Cells) -> str:
    is_operator = cells["role"] == "operator"
    if is_operator == bool(cells["participant"]):
        raise BadInput("a participant's user needs its participant, and an operator has none")
    _, secrets = accounts.add_user(cells["name"], cells["participant"] or None, is_operator)
    return f"Password: {secrets['password']}\nAPI token: {secrets['token']}"


def _manage_user(visit: Visit, cells: Cells) -> str | None:
    if (user := User.objects.filter(name=cells["name"]).first()) is None:
        raise BadInput(f"there is no user {cells['name']!r}")
    if cells["action"] == "new password":
        return f"Password: {accounts.reset_password(user)}"
    if cells["action"] == "revoke tokens":
        Token.objects.filter(user=user, revoked_at=None).update(revoked_at=timezone.now())
    elif cells["action"] not in ("suspend", "restore") or user == visit.user:
        raise BadInput("that cannot be done to this user")
    else:
        user.is_active = cells["action"] == "restore"
        user.save()
    return None


def _move_clock(visit: Visit, cells: Cells) -> None:
    if not visit.service.clock.is_set:
        raise Refusal(409, "This service keeps real time. Start it with --clock to set another.")
    if (moment := as_moment(cells["time"], visit.timezone)) <= visit.now:
        raise BadInput("the clock only moves forward")
    visit.service.clock.move_to(moment)


TASKS = {
    "message": Task(
        "Send a message",
        [
            field("kind", choices=operating.MESSAGE_KINDS, required=True),
            field("participant", "Blank is everyone."),
            field("text", kind="long", required=True),
        ],
        lambda visit, c: operating.send(visit, c["kind"], c["text"], c["participant"] or None),
    ),
    "outage": Task(
        "Schedule an outage",
        [
            field("generator", "Either a generator or a branch."),
            field("branch"),
            *SPAN,
            field(
                "limit_mw",
                "What a generator can still give. Blank is nothing. The last entry counts.",
            ),
        ],
        operating.enter_outage,
    ),
    "event": Task(
        "Enter an event",
        [
            field("interval_start", "Blank is now.", example=_TIME["example"]),
            *fields_of("events")[1:],
        ],
        operating.enter_event,
    ),
    "request": Task(
        "Request a unit for reliability",
        [
            *fields_of("reliability_requests", ["generator", "zone"]),
            *SPAN,
        ],
        operating.request_unit,
    ),
    "emergency": Task(
        "Declare emergency limits",
        [*fields_of("emergency_limits", ["generator"]), *SPAN],
        scheduling.declare_emergency_limits,
    ),
    "participant": Task(
        "Register or change a participant",
        fields_of("participants", ["participant", "virtual_qualified", "services_tariff"]),
        lambda visit, cells: operating.register(visit, "participants", cells),
    ),
    "unit": Task(
        "Register a unit",
        fields_of("generators", _UNIT),
        lambda visit, cells: operating.register(visit, "generators", cells),
    ),
    "limits": Task(
        "Confirm a unit's limits", fields_of("registrations", _LIMITS), operating.set_limits
    ),
    "user": Task(
        "Add a user",
        [
            field("name", "What the user logs in as.", required=True),
            field("role", choices=("participant", "operator"), required=True),
            field("participant", "Whom the user bids for."),
        ],
        _add_user,
    ),
    "access": Task(
        "Change a user's access",
        [
            field("name", required=True),
            field(
                "action",
                choices=("revoke tokens", "new password", "suspend", "restore"),
                required=True,
            ),
        ],
        _manage_user,
    ),
    "clock": Task("Move the clock forward", [field("time", **_TIME)], _move_clock),
    "decide": Task(
        "Decide on a change",
        [field("id"), field("decision")],
        lambda visit, c: operating.decide(visit, number(c["id"]), c["decision"] == "confirm"),
    ),
}


@require_safe
def console(request: HttpRequest) -> HttpResponse:
    request.visit.require_operator()
    return _console(request)


@require_POST
def act(request: HttpRequest, task: str) -> HttpResponse:
    request.visit.require_operator()
    if task not in TASKS:
        raise not_found()
    cells = posted_cells(request, (one["name"] for one in TASKS[task].fields))
    request.detail = ", ".join(f"{name} = {text}" for name, text in cells.items() if text)
    try:
        secret = TASKS[task].do(request.visit, cells)
    except BadInput as error:
        return _console(request, 400, task, cells, faults=str(error).splitlines())
    if secret:
        return _console(request, secret=secret)
    messages.success(request, f"{TASKS[task].title}: done.")
    return redirect("/operator")


def _console(
    request: HttpRequest,
    status: int = 200,
    opened: str = "",
    cells: Cells | None = None,
    **context: object,
) -> HttpResponse:
    visit = request.visit
    units, users = visit.book.table("generators"), User.objects.order_by("name")
    suggested = {
        "generator": units["generator"],
        "branch": visit.book.table("branches")["branch"],
        "bus": visit.book.table("buses")["bus"],
        "zone": set(visit.book.table("buses")["zone"]),
        "participant": operating.participants(visit),
    }
    forms = [
        {
            "name": name,
            "title": task.title,
            "is_open": name == opened,
            "fields": [
                one
                | {"suggested": sorted(suggested.get(one["name"], ()))}
                | ({"value": cells[one["name"]]} if cells and name == opened else {})
                for one in task.fields
            ],
        }
        for name, task in TASKS.items()
        if name != "decide" and (name != "clock" or visit.service.clock.is_set)
    ]
    people = pd.DataFrame(
        [(user.name, user.participant or "(operator)", user.is_active) for user in users],
        columns=["user", "participant", "may_log_in"],
    )
    events = visit.book.table("events").sort_values("interval_start", ascending=False)
    return page(
        request,
        "operator",
        status,
        forms=forms,
        waiting=Change.objects.filter(status=Status.WAITING.value).order_by("id"),
        users=table(request, people),
        events=table(request, events[:20]),
        **context,
    )


@require_http_methods(["GET", "HEAD", "POST"])
def units(request: HttpRequest) -> HttpResponse:
    visit, faults, cells = request.visit, [], posted_cells(request, _LIMITS)
    if request.method == "POST":
        request.detail = ", ".join(f"{name} = {text}" for name, text in cells.items() if text)
        try:
            operating.request_change(visit, cells)
            messages.success(request, "The change counts once the ISO has confirmed it.")
            return redirect("/units")
        except BadInput as error:
            faults = str(error).splitlines()
    own, changes = operating.units(visit), Change.objects.order_by("-id")
    if visit.participant is not None:
        changes = changes.filter(participant=visit.participant)
    asked = pd.DataFrame(
        [
            (one.at, one.generator, one.status, ", ".join(map(" = ".join, one.values.items())))
            for one in changes
        ],
        columns=["at", "generator", "status", "detail"],
    )
    fields = [one | {"value": cells[one["name"]]} for one in fields_of("registrations", _LIMITS)]
    fields[0]["choices"] = list(own["generator"])
    shown = own[list(dict.fromkeys([*_UNIT[:3], *_LIMITS, *own]))]
    return page(
        request,
        "units",
        400 if faults else 200,
        faults=faults,
        rows=table(request, shown, hidden=["participant"] * bool(visit.participant)),
        changes=table(request, asked),
        fields=fields,
    )


@require_safe
def inbox(request: HttpRequest) -> HttpResponse:
    rows = operating.messages(request.visit)
    rows = rows.assign(to=rows["participant"].fillna("everyone"))[["at", "to", "kind", "text"]]
    return page(request, "messages", rows=table(request, rows))
