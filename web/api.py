"""The API. Each answer is a list of rows, named as in the lake's views."""

from datetime import date
from typing import Any, Literal

import pandas as pd
from bidtobill.formats.limits import MB, UPLOAD_BYTES, UPLOAD_ROWS
from bidtobill.market.errors import BadInput
from bidtobill.web import bids, operating, postings, statuses, trail
from bidtobill.web.guard import refused
from bidtobill.web.refusal import Refusal, not_found
from bidtobill.web.rows import Rows, as_csv, as_json, records
from django.http import HttpRequest, HttpResponse
from ninja import NinjaAPI, Schema
from ninja.errors import ValidationError
from ninja.security import HttpBearer

from bidtobill.verbs.arguments import as_month, as_span

Format = Literal["json", "csv"]
Market = Literal["da", "rt"]


class Bearer(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Any:
        """The guard has already looked it up."""
        return request.visit


class Bid(Schema):
    id: str
    resource: str
    status: str
    reason: str | None
    rt_status: str | None
    rt_reason: str | None
    market_day: date
    market: Market | None


api = NinjaAPI(
    title="Bid/Post",
    version="1",
    description="Answers are JSON lists of rows, or CSV with `format=csv`. "
    "A result that has not been posted yet is an empty list. "
    "A refusal has a `detail`: 400 for what cannot be read, with its `faults`; 401 with no valid "
    "token; 403 for another user's act; 404 for another participant's ID; 409 once the market has "
    "closed; 413 for too large an upload.",
    auth=Bearer(),
    urls_namespace="api",
)
api.add_exception_handler(Refusal, refused)
api.add_exception_handler(BadInput, refused)


@api.exception_handler(ValidationError)
def _bad_parameter(request: HttpRequest, error: ValidationError) -> HttpResponse:
    return refused(request, BadInput(*(f"{e['loc'][-1]}: {e['msg']}" for e in error.errors)))


_FILE = {"type": "string", "format": "binary"}
_UPLOAD = {
    "requestBody": {
        "required": True,
        "description": f"At most {UPLOAD_BYTES // MB} MB and {UPLOAD_ROWS:,} rows.",
        "content": {
            "text/csv": {
                "schema": {"type": "string"},
                "example": "bid,zone,kind,mw,price\nMY_BID,WEST,virtual_supply,10,25\n",
            },
            "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}}},
        },
    }
}


@api.post("bids", response=list[Bid], openapi_extra=_UPLOAD)
def submit_bids(request: HttpRequest, format: Format = "json") -> HttpResponse:
    """Offers, load bids, transactions, demand reductions or confirmations, as `submit` takes."""
    data, label = uploaded(request)
    rows = submit(request, data, label)
    return as_json(rows) if format == "json" else as_csv(rows, statuses.COLUMNS, "bids")


@api.get("bids", response=list[Bid])
def list_bids(request: HttpRequest, day: str, format: Format = "json") -> HttpResponse:
    """Every version of your bids for the day, and transactions bid at your generators."""
    return answer(request, bids.of_day(request.visit, as_day(day)), format, f"bids-{day}")


@api.get("bids/{id}", response=list[Bid])
def read_bid(request: HttpRequest, id: str, format: Format = "json") -> HttpResponse:
    """One bid, with its terms."""
    return answer(request, bids.find(request.visit, id), format, "bid")


@api.delete("bids/{id}", response=list[Bid])
def withdraw_bid(
    request: HttpRequest, id: str, market: Literal["rt"] | None = None, format: Format = "json"
) -> HttpResponse:
    """Withdraw a bid and its earlier versions. Once its market has closed, this answers 409."""
    return answer(request, bids.withdraw(request.visit, id, market), format, "bid")


@api.post("bids/{id}/confirm", response=list[Bid])
def confirm_transaction(request: HttpRequest, id: str, format: Format = "json") -> HttpResponse:
    """Agree to a transaction that another participant has bid at your generator."""
    return answer(request, bids.confirm(request.visit, id), format, "bid")


@api.get("prices", response=list[dict])
def prices(
    request: HttpRequest, day: str, market: Market = "da", format: Format = "json"
) -> HttpResponse:
    """The rows of `da_prices` or `rt_prices` that have been posted."""
    return posting(request, f"{market}_prices", day, format)


@api.get("schedules", response=list[dict])
def schedules(
    request: HttpRequest, day: str, market: Market = "da", format: Format = "json"
) -> HttpResponse:
    """Your rows of `da_schedules` or `rt_schedules` that have been posted."""
    return posting(request, f"{market}_schedules", day, format)


@api.get("postings/{name}", response=list[dict], description=", ".join(postings.POSTINGS))
def posting(request: HttpRequest, name: str, day: str, format: Format = "json") -> HttpResponse:
    if name not in postings.POSTINGS:
        raise not_found()
    rows = postings.posted(request.visit, name, as_day(day))
    return answer(request, rows, format, f"{name}-{day}")


@api.get("invoices", response=list[dict])
def invoices(
    request: HttpRequest, month: str | None = None, format: Format = "json"
) -> HttpResponse:
    """Every version of your invoice. A positive amount is paid to you."""
    rows = postings.invoices(request.visit, as_month(month) if month else None)
    return answer(request, rows, format, "invoices")


@api.get("messages", response=list[dict])
def messages(request: HttpRequest, format: Format = "json") -> HttpResponse:
    """The ISO's messages to you and to everyone, the newest first."""
    return answer(request, operating.messages(request.visit), format, "messages")


@api.get("audit", response=list[dict])
def audit(request: HttpRequest, before: int | None = None, format: Format = "json") -> HttpResponse:
    """Your last 10,000 accesses and changes, the newest first. `before` is an `id`."""
    return answer(request, trail.entries(request.visit.user, before, 10_000), format, "audit")


def answer(request: HttpRequest, frame: pd.DataFrame, form: str, name: str) -> HttpResponse:
    rows = records(frame, request.visit.timezone)
    return as_json(rows) if form == "json" else as_csv(rows, list(frame), name)


def as_day(text: str) -> date:
    return as_span(text, None)[0]


def uploaded(request: HttpRequest) -> tuple[bytes, str]:
    """The file, and what to call it in a fault."""
    if request.content_type != "multipart/form-data":
        return request.body, "the upload"
    files = [file for _, group in request.FILES.lists() for file in group]
    if len(files) != 1:
        raise BadInput("send one file")
    return files[0].read(), files[0].name


def submit(request: HttpRequest, data: bytes, label: str) -> Rows:
    request.visit.require_participant()
    rows = request.visit.service.desk.submit(data, label, request.visit.user)
    request.detail = "; ".join(f"{row['resource']} {row['id']} {row['status']}" for row in rows)
    return rows
