"""Entering, uploading, changing, withdrawing and confirming bids."""

import csv
import io
import re
from datetime import date

import pandas as pd
from bidtobill.formats.limits import MB, UPLOAD_BYTES
from bidtobill.market.bidding.status import Status
from bidtobill.market.errors import BadInput
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.tables.bids import BID_TABLES, STEP_MW, STEP_PRICE
from bidtobill.web import bids as own_bids
from bidtobill.web import operating, statuses
from bidtobill.web.api import answer, submit, uploaded
from bidtobill.web.pages import parts
from bidtobill.web.pages.parts import Row, day_asked, day_picker, link, moment, page
from bidtobill.web.postings import due
from bidtobill.web.refusal import not_found
from bidtobill.web.rows import Rows, records
from bidtobill.web.service import Visit
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from bidtobill.verbs.bid_book import BID_TYPE

_NOUNS = {
    "offers": "offer",
    "load_bids": "load or virtual bid",
    "transactions": "transaction",
    "demand_reductions": "demand reduction",
}
_SET_BY_THE_SERVICE = ("participant", "submitted_at", "confirmed")
_SELDOM_USED = re.compile(r"(mw|price)_([4-9]|1\d)|off_h_\d|startup_cost_\d|valid_from|expires_at")
_LISTED = ["resource", "status", "reason", "hour", "market", "terms", "rt_status", "submitted_at"]
_SHOWN_REASONS = 3
_CAN_CHANGE = (Status.PASSED, Status.WAITING)


@require_http_methods(["GET", "HEAD", "POST"])
def bids(request: HttpRequest) -> HttpResponse:
    visit, faults = request.visit, []
    if request.method == "POST":
        try:
            return _received(request, submit(request, *uploaded(request)))
        except BadInput as error:
            request.detail, faults = str(error)[:500], str(error).splitlines()
    day = day_asked(request) or visit.open_day
    rows = own_bids.of_day(visit, day)
    if request.GET.get("format") == "csv":
        return answer(request, rows, "csv", f"bids-{day}")
    names = sorted(set(rows["resource"]))
    if chosen := request.GET.get("resource"):
        rows = rows[rows["resource"] == chosen]
    close = due(visit, "close", day).tz_convert(visit.timezone)
    return page(
        request,
        "bids",
        400 if faults else 200,
        faults=faults,
        picker=day_picker(request, day),
        close=moment(close),
        is_open=visit.now <= close,
        notice_min=f"{visit.case.tariff['bids.real_time_close_min']:g}",
        nouns=_NOUNS,
        names=names,
        chosen=chosen,
        limit_mb=UPLOAD_BYTES // MB,
        rows=bid_table(
            request, rows.sort_values("submitted_at", ascending=False, kind="stable"), day
        ),
        csv=link("/bids", day=day, format="csv"),
    )


def _received(request: HttpRequest, rows: Rows) -> HttpResponse:
    counts = pd.Series([row["status"] for row in rows]).value_counts()
    said = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    tell = messages.error if Status.FAILED in counts else messages.success
    days = sorted({row["market_day"] for row in rows})
    span = " to ".join(map(str, dict.fromkeys([days[0], days[-1]])))
    # The list below has one day, and on a phone its reasons are out of sight.
    failed = (row for row in rows if row["status"] == Status.FAILED)
    why = list(dict.fromkeys(f" {row['resource']}: {row['reason']}." for row in failed))
    tell(request, f"Received for {span}: {said}.{''.join(why[:_SHOWN_REASONS])}")
    return redirect(link("/bids", day=rows[0]["market_day"]))


def bid_table(request: HttpRequest, rows: pd.DataFrame, day: date) -> Row:
    visit = request.visit
    shown = records(rows, visit.timezone)
    rows = rows.assign(
        hour=[moment(r["interval_start"]) if r["interval_start"] else "standing" for r in shown],
        market=rows["market"].fillna("both"),
        terms=[_terms(row) for row in shown],
        rt_status=rows["rt_status"].where(rows["rt_status"] != rows["status"]),
    )
    is_mixed = (rows["participant"] != visit.participant).any()
    links = {"resource": lambda row: link(f"/bids/{row['id']}", day=day)}
    names = ["id", *_LISTED, *["participant"] * bool(is_mixed)]
    return parts.table(request, rows[names], links, ["id"])


def _terms(row: Row) -> str:
    if row["bid_type"] == "offers":
        prices = [price for name in STEP_PRICE if (price := row.get(name)) is not None]
        span = " to ".join(map(parts.money, dict.fromkeys(prices[:1] + prices[-1:])))
        return f"{row['uol_mw']:,g} MW" + (f" at {span}" if span else "")
    path = f"{row.get('source') or 'market'} to {row.get('sink') or 'market'}"
    what = {"load_bids": f"{row.get('kind')} in {row.get('zone')}", "transactions": path}
    price = "" if row.get("price") is None else f" at {parts.money(row['price'])}"
    return f"{row['mw']:,g} MW{price}, {what.get(row['bid_type'], 'reduction')}"


@require_http_methods(["GET", "HEAD", "POST"])
def enter(request: HttpRequest, table: str) -> HttpResponse:
    """A form for one bid. `like` fills it from an earlier one, to change it."""
    visit, faults, values = request.visit, [], {}
    visit.require_participant()
    names = _columns(table)
    if request.method == "POST":
        values, text = parts.posted_cells(request, names), io.StringIO()
        csv.writer(text).writerows([values, values.values()])
        try:
            return _received(request, submit(request, text.getvalue().encode(), "the form"))
        except BadInput as error:
            faults = [f"{fault.column or 'The form'}: {fault.cause}" for fault in error.faults]
    elif like := request.GET.get("like"):
        (row,) = records(own_bids.find(visit, like), visit.timezone)
        values = {name: parts.as_typed(row.get(name)) for name in names}
        if row.get("emergency_uol_mw") == row.get("uol_mw"):
            values.pop("emergency_uol_mw", None)
    columns = {column.name: column for column in CASE_TABLES[table].columns}
    fields = [
        parts.column_field(columns[n], values.get(n, ""), _known(visit, columns[n].refers))
        for n in names
    ]
    more = [one for one in fields if _SELDOM_USED.fullmatch(one["name"]) and not one["value"]]
    return page(
        request,
        "enter",
        400 if faults else 200,
        faults=faults,
        noun=_NOUNS[table],
        fields=[one for one in fields if one not in more],
        more=more,
        open_day=visit.open_day.isoformat(),
    )


def _columns(table: str) -> list[str]:
    """What a bidder fills in, with each step's MW beside its price."""
    if table not in BID_TABLES:
        raise not_found()
    steps = iter(name for pair in zip(STEP_MW, STEP_PRICE, strict=True) for name in pair)
    names = (next(steps) if n in STEP_MW + STEP_PRICE else n for n in CASE_TABLES[table].names)
    return [name for name in names if name not in _SET_BY_THE_SERVICE]


def _known(visit: Visit, refers: tuple[str, ...]) -> list[str]:
    """Names to suggest. Of the generators, only the user's own."""
    return [
        value
        for table, column in (target.split(".") for target in refers)
        for value in (operating.units(visit) if table == "generators" else visit.book.table(table))[
            column
        ]
    ]


@require_safe
def template(request: HttpRequest, table: str) -> HttpResponse:
    """The table's columns, with the user's latest valid standing bids as rows to start from."""
    visit, names = request.visit, _columns(table)
    visit.require_participant()
    rows = own_bids.of_day(visit, visit.open_day)
    rows = rows[(rows["bid_type"] == table) & (rows["participant"] == visit.participant)]
    rows = rows[rows["interval_start"].isna() & rows["status"].isin(_CAN_CHANGE)]
    rows = rows.drop_duplicates(["resource", "market", "valid_from"], keep="last")
    rows = rows.assign(**{BID_TYPE[table].resource: rows["resource"]}).reindex(columns=names)
    if table == "offers":
        is_given = rows["emergency_uol_mw"] != rows["uol_mw"]
        rows["emergency_uol_mw"] = rows["emergency_uol_mw"].where(is_given)
    return answer(request, rows, "csv", table)


@require_safe
def bid(request: HttpRequest, bid_id: str) -> HttpResponse:
    visit = request.visit
    (row,) = records(own_bids.find(visit, bid_id, day_asked(request)), visit.timezone)
    steps = pd.DataFrame(
        [(row.get(mw), row.get(price)) for mw, price in zip(STEP_MW, STEP_PRICE, strict=True)],
        columns=["up_to_mw", "price"],
    ).dropna(how="all")
    apart = {*statuses.COLUMNS[:6], *STEP_MW, *STEP_PRICE, "confirmed", "bid_type", "market_day"}
    is_own = row["participant"] == visit.participant
    both = (row["status"], row["rt_status"])
    is_standing = row["interval_start"] is None and row["status"] not in own_bids.VOID
    return page(
        request,
        "bid",
        bid=row,
        noun=_NOUNS[row["bid_type"]],
        day=row["market_day"].isoformat(),
        first_status=parts.cell("status", row["status"]),
        rt_status=row["market"] is None and parts.cell("status", row["rt_status"]),
        terms=[
            (parts.heading(name), parts.cell(name, value))
            for name, value in row.items()
            if name not in apart and value is not None
        ],
        steps=parts.table(request, steps),
        is_own=is_own,
        can_withdraw=is_own and (is_standing or any(status in _CAN_CHANGE for status in both)),
        only_rt=not is_standing and row["status"] not in _CAN_CHANGE,
        can_confirm=bool(visit.participant) and not is_own and Status.WAITING in both,
    )


@require_POST
def withdraw(request: HttpRequest, bid_id: str) -> HttpResponse:
    market = "rt" if request.POST.get("market") == "rt" else None
    day = own_bids.withdraw(request.visit, bid_id, market)["market_day"].iloc[0]
    messages.success(request, "Withdrawn from the markets that are still open.")
    return redirect(link(f"/bids/{bid_id}", day=day))


@require_POST
def confirm(request: HttpRequest, bid_id: str) -> HttpResponse:
    own_bids.confirm(request.visit, bid_id)
    messages.success(request, "Confirmed.")
    return redirect(f"/bids/{bid_id}")
