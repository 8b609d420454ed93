"""From an invoice to its charges, and from a charge to its lines and their prices."""

from typing import Any

import pandas as pd
from bidtobill.formats.files import file_names
from bidtobill.market.settlement.catalog import described
from bidtobill.web import postings
from bidtobill.web.api import answer
from bidtobill.web.pages.market import usual_day
from bidtobill.web.pages.parts import Row, day_asked, day_picker, link, money, page, table
from bidtobill.web.refusal import discreetly, not_found
from bidtobill.web.rows import download
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from bidtobill.verbs.arguments import as_month

_TYPES = {
    "html": "text/html; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_LINES = """FROM invoice_lines WHERE month = $1 AND version = $2 AND participant = $3
ORDER BY interval_start, resource, charge, location, product"""
_PLACES = """SELECT DISTINCT location FROM da_prices WHERE market_day = $1"""


@require_safe
def invoices(request: HttpRequest) -> HttpResponse:
    month = as_month(request.GET["month"]) if request.GET.get("month") else None
    rows = postings.invoices(request.visit, month)
    rows = rows.sort_values(["month", "version"], ascending=False, kind="stable")

    def own(row: Row) -> str:
        return link(f"/invoices/{row['month']}/{row['version']}", **_whose(request, row))

    hidden = ["participant"] * bool(request.visit.participant)
    shown = table(request, rows, {"month": own, "amount": own}, hidden)
    return page(request, "invoices", rows=shown)


def _whose(request: HttpRequest, row: Row) -> dict[str, str]:
    return {} if request.visit.participant else {"participant": row["participant"]}


def _issued(request: HttpRequest, month: str, version: int) -> Row:
    """An operator names the participant. No one else may name another."""
    rows = postings.invoices(request.visit, as_month(month))
    participant = request.GET.get("participant", request.visit.participant)
    for row in rows.to_dict("records"):
        if (row["version"], row["participant"]) == (version, participant):
            return row
    raise not_found()


@require_safe
def invoice(request: HttpRequest, month: str, version: int) -> HttpResponse:
    issued = _issued(request, month, version)
    lines = request.visit.sql(_LINES, [issued["month"], version, issued["participant"]])
    whose = _whose(request, issued)
    documents = {kind: link(f"{request.path}/{kind}", **whose) for kind in _TYPES}
    title = f"Invoice for {issued['month']}, version {version}"
    is_old = version < postings.invoices(request.visit, issued["month"])["version"].max()
    return _charges(request, lines, title, whose, issued=issued, documents=documents, is_old=is_old)


@require_safe
def statement(request: HttpRequest) -> HttpResponse:
    """One day's lines, before or after they are invoiced."""
    day = day_asked(request) or usual_day(request.visit)
    lines = postings.posted(request.visit, "ledger", day, "participant NOT LIKE 'ISO:%'")
    title, kept = f"Statement for {day}", {"day": str(day)}
    return _charges(request, lines, title, kept, picker=day_picker(request, day))


def _charges(
    request: HttpRequest, lines: pd.DataFrame, title: str, kept: dict[str, str], **context: Any
) -> HttpResponse:
    if charge := request.GET.get("charge"):
        if charge not in described():
            raise not_found()
        lines = lines[lines["charge"] == charge]
    if request.GET.get("format") == "csv":
        return answer(request, lines, "csv", "lines")
    total = sum(lines["amount"])
    shown = _line_table(request, lines) if charge else _charge_table(request, lines, kept)
    return page(
        request,
        "invoice",
        title=title,
        whole=link(request.path, **kept),
        charge=charge and described()[charge],
        total=money(abs(total)),
        direction="Owed to the ISO" if total < 0 else "Paid by the ISO",
        rows=shown,
        csv=link(request.path, **kept, charge=charge, format="csv"),
        **context,
    )


def _charge_table(request: HttpRequest, lines: pd.DataFrame, kept: dict[str, str]) -> Row:
    totals = [
        (name, about["title"], sum(own["amount"]), len(own), about["rule"], about["formula"])
        for name, about in described().items()
        if len(own := lines[lines["charge"] == name])
    ]
    rows = pd.DataFrame(totals, columns=["name", "charge", "amount", "lines", "rule", "formula"])
    links = {"charge": lambda row: link(request.path, **kept, charge=row["name"])}
    return table(request, rows, links, ["name"])


def _line_table(request: HttpRequest, lines: pd.DataFrame) -> Row:
    days = lines["market_day"].dropna()
    places = set(request.visit.sql(_PLACES, [days.max()])["location"]) if len(days) else set()

    def price(row: Row) -> str | None:
        if row["market_day"] is None or row["location"] not in places:
            return None
        market = "da" if row["charge"].startswith(("da_", "demand_", "reduction_")) else "rt"
        at, resource = row["interval_start"], row["resource"]
        return link("/price", location=row["location"], at=at, market=market, resource=resource)

    def bids(row: Row) -> str | None:
        return row["market_day"] and link("/bids", day=row["market_day"], resource=row["resource"])

    hidden = ["month", "version", "market_day", "charge", "rule"]
    hidden += ["participant"] * bool(request.visit.participant)
    first = ["interval_start", "resource", "rate", "quantity", "unit", "amount"]
    lines = lines[first + [name for name in lines if name not in first]]
    return table(request, lines, {"rate": price, "location": price, "resource": bids}, hidden)


@require_safe
def document(request: HttpRequest, month: str, version: int, kind: str) -> HttpResponse:
    issued = _issued(request, month, version)
    if kind not in _TYPES:
        raise not_found()
    folder = request.visit.case.path / "invoices" / issued["month"] / f"v{version}"
    (stem,) = file_names([issued["participant"]], folder).values()
    with discreetly():
        data = (folder / f"{stem}.{kind}").read_bytes()
    return download(data, f"{stem}-{issued['month']}-v{version}.{kind}", _TYPES[kind])
