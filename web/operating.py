"""What the ISO enters: registrations, outages, events and messages (BP-14, BP-15)."""

from itertools import combinations

import pandas as pd
from bidtobill.market.bidding.registration import as_registered, registered
from bidtobill.market.bidding.status import Status
from bidtobill.market.errors import BadInput, did_you_mean
from bidtobill.market.schema import stacked
from bidtobill.web.entering import Cells, enter, hours_of, rows_of
from bidtobill.web.models import Change, Message, User
from bidtobill.web.refusal import Refusal, not_found
from bidtobill.web.service import Visit
from django.db.models import Q

MESSAGE_KINDS = ("general", "call for bids", "SRE", "DARU")
_MESSAGE_LENGTH = 4000
_PLACES = {"bus": "buses", "zone": "buses", "hub": "hubs", "proxy": "proxies"}
_LIMITS = ["max_mw", "emergency_max_mw", "min_mw", "max_regulation_mw"]


def units(visit: Visit) -> pd.DataFrame:
    """The user's generators, with what has been confirmed of them so far."""
    generators, confirmed = visit.book.table("generators"), visit.book.table("registrations")
    confirmed = confirmed[~(confirmed["confirmed_at"] > visit.now)]
    limits = registered(confirmed)[_LIMITS]
    rows = as_registered(generators, confirmed).join(limits, on="generator")
    return rows if visit.participant is None else rows[rows["participant"] == visit.participant]


def register(visit: Visit, table: str, cells: Cells) -> None:
    """A row of `participants` or `generators`, for the days whose bids have not closed."""
    visit.require_operator()
    rows = rows_of(visit, table, [cells])
    if table == "generators":
        _require_no_place(visit, rows["generator"].iloc[0])
    visit.service.desk.do(lambda now: enter(visit, table, rows, now))


def _require_no_place(visit: Visit, name: str) -> None:
    """Transactions to that place would become transactions to the unit, shown to its owner."""
    for kind, table in _PLACES.items():
        if name in set(visit.book.table(table)[kind]):
            raise BadInput(f"{name!r} is the name of a {kind}; give the unit another")


def participants(visit: Visit) -> set[str]:
    """Those that are registered, own a unit, or have a user."""
    listed = (visit.book.table(name)["participant"] for name in ("participants", "generators"))
    users = User.objects.exclude(participant=None).values_list("participant", flat=True)
    return set(users).union(*listed)


def set_limits(visit: Visit, cells: Cells) -> None:
    visit.require_operator()
    rows = _limits(visit, cells)
    visit.service.desk.do(
        lambda now: enter(visit, "registrations", rows.assign(confirmed_at=now), now)
    )


def _limits(visit: Visit, cells: Cells) -> pd.DataFrame:
    """They must leave room for an offer, together with the limits that they do not replace."""
    rows = rows_of(visit, "registrations", [cells])
    earlier = visit.book.table("registrations")
    earlier = earlier[~(earlier["confirmed_at"] > visit.now)]
    limits = registered(stacked([earlier, rows.assign(confirmed_at=visit.now)]))
    own = limits.loc[rows["generator"].iloc[0]]
    for low, high in combinations(("min_mw", "max_mw", "emergency_max_mw"), 2):
        if own[low] > own[high]:
            raise BadInput(f"{low} would be {own[low]:g}, which is above {high}, {own[high]:g}")
    return rows


def request_change(visit: Visit, cells: Cells) -> None:
    participant = visit.require_participant()
    if cells.get("generator") not in set(units(visit)["generator"]):
        raise not_found()
    _limits(visit, cells)
    values = {name: text for name, text in cells.items() if text and name != "generator"}
    if not values:
        raise BadInput("give at least one value")
    Change.objects.create(
        at=visit.now, participant=participant, generator=cells["generator"], values=values
    )


def decide(visit: Visit, change_id: int, is_confirmed: bool) -> None:
    visit.require_operator()
    waiting = Change.objects.filter(id=change_id, status=Status.WAITING.value)
    if (change := waiting.first()) is None:
        raise not_found()
    if is_confirmed:
        set_limits(visit, {**change.values, "generator": change.generator})
    word = "confirmed" if is_confirmed else "declined"
    waiting.update(status=word.upper())
    send(
        visit,
        "general",
        f"The ISO has {word} the change to {change.generator}.",
        change.participant,
    )


def enter_event(visit: Visit, cells: Cells) -> None:
    """A blank start is now. An SRE is announced to everyone."""
    visit.require_operator()

    def change(now: pd.Timestamp) -> pd.Timestamp:
        start = cells.get("interval_start") or now.ceil("s").isoformat()
        rows = rows_of(visit, "events", [{**cells, "interval_start": start}])
        if (rows["interval_start"] < now).any():
            raise BadInput("an event cannot begin in the past; leave its start blank for now")
        enter(visit, "events", rows, now)
        return rows["interval_start"].iloc[0]

    start = visit.service.desk.do(change)
    if cells.get("kind") == "sre":
        when = visit.case.day(visit.today).local(start)
        send(visit, "SRE", f"The ISO is making a supplemental resource evaluation at {when}.")


def enter_outage(visit: Visit, cells: Cells) -> None:
    """A row for each hour. Where day-ahead has closed, the row is for real time alone."""
    visit.require_operator()
    if bool(cells.get("generator")) == bool(cells.get("branch")):
        raise BadInput("name either a generator or a branch")
    hours = hours_of(visit, cells)
    table, terms = "branch_outages", {"branch": cells.get("branch", ""), "out": "true"}
    if cells.get("generator"):
        table = "generator_outages"
        terms = {"generator": cells["generator"], "limit_mw": cells.get("limit_mw") or "0"}

    def change(now: pd.Timestamp) -> None:
        if hours[0] < now:
            raise BadInput("an outage cannot begin in the past; for a trip, enter an event")
        opens = visit.case.day(Visit(visit.service, visit.user, now).open_day).start
        rows = [
            terms | {"interval_start": hour.isoformat(), "market": "rt" if hour < opens else ""}
            for hour in hours
        ]
        enter(visit, table, rows_of(visit, table, rows), now)

    visit.service.desk.do(change)


def request_unit(visit: Visit, cells: Cells) -> None:
    """A day-ahead reliability unit (DARU), which is announced to everyone."""
    visit.require_operator()
    hours, terms = hours_of(visit, cells), {name: cells[name] for name in ("generator", "zone")}

    def change(now: pd.Timestamp) -> None:
        if hours[0] < visit.case.day(Visit(visit.service, visit.user, now).open_day).start:
            raise BadInput("that day-ahead market has closed; enter an SRE as an event")
        rows = [terms | {"interval_start": hour.isoformat()} for hour in hours]
        enter(visit, "reliability_requests", rows_of(visit, "reliability_requests", rows), now)

    visit.service.desk.do(change)
    span = f"from {cells['from']} until {cells['until']}"
    send(visit, "DARU", f"{cells['generator']} is requested for reliability {span}.")


def send(visit: Visit, kind: str, text: str, participant: str | None = None) -> None:
    visit.require_operator()
    if kind not in MESSAGE_KINDS or not text.strip() or len(text) > _MESSAGE_LENGTH:
        raise Refusal(400, f"A message has a kind, and 1 to {_MESSAGE_LENGTH:,} characters.")
    if participant is not None and participant not in (known := participants(visit)):
        hint = did_you_mean(participant, known)
        raise BadInput(f"no one would read it: {participant!r} has no user{hint}")
    Message.objects.create(at=visit.now, participant=participant, kind=kind, text=text.strip())


def messages(visit: Visit) -> pd.DataFrame:
    """The newest first."""
    rows, columns = Message.objects.order_by("-id"), ["id", "at", "participant", "kind", "text"]
    if visit.participant is not None:
        rows = rows.filter(Q(participant=None) | Q(participant=visit.participant))
    return pd.DataFrame(list(rows.values_list(*columns)), columns=columns)
