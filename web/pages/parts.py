"""What pages are made of: tables, forms and links. Templates escape every value."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

import pandas as pd
from bidtobill.market.schema import Column
from bidtobill.web.api import as_day
from bidtobill.web.guard import frame
from bidtobill.web.rows import records
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

Row = dict[str, Any]
Links = Mapping[str, Callable[[Row], str | None]]
_PAGE_ROWS = 300
_LONG_NAME = 16
_TONES = {
    "good": ("BID ACCEPTED", "VALIDATION PASSED", "ADVISORY ACCEPTED", "CONFIRMED", "final"),
    "bad": ("VALIDATION FAILED", "DECLINED"),
    "plain": ("BID REJECTED", "ADVISORY REJECTED", "WITHDRAWN"),
}
_SPELLED = {"mw": "MW", "mwh": "MWh", "lbmp": "LBMP", "rt": "real-time", "id": "ID", "atc": "ATC"}
_SPELLED |= {"uol": "UOL"}


@dataclass(frozen=True)
class Cell:
    text: str
    style: str = ""
    href: str | None = None


def page(request: HttpRequest, template: str, status: int = 200, **context: Any) -> HttpResponse:
    return render(request, f"{template}.html", frame(request) | context, status=status)


def link(path: str, **query: Any) -> str:
    given = {
        name: value.isoformat() if isinstance(value, date) else value
        for name, value in query.items()
        if value is not None
    }
    return f"{path}?{urlencode(given)}" if given else path


def day_asked(request: HttpRequest) -> date | None:
    return as_day(request.GET["day"]) if request.GET.get("day") else None


def day_picker(request: HttpRequest, day: date) -> dict[str, Any]:
    kept = {name: text for name, text in request.GET.items() if name not in ("day", "page")}
    before, after = (link(request.path, **kept | {"day": day + timedelta(n)}) for n in (-1, 1))
    return {"day": day.isoformat(), "before": before, "after": after, "kept": kept}


def table(
    request: HttpRequest, rows: pd.DataFrame, links: Links | None = None, hidden: Iterable[str] = ()
) -> dict[str, Any]:
    """One page of the rows, without the columns that are blank throughout."""
    links = links or {}
    paged = Paginator(range(len(rows)), _PAGE_ROWS).get_page(request.GET.get("page"))
    names = [name for name in rows if name not in hidden and rows[name].notna().any()]
    shown = records(rows.iloc[paged.object_list], request.visit.timezone)
    body = [
        [cell(name, row[name], links[name](row) if name in links else None) for name in names]
        for row in shown
    ]
    is_number = [any(row[n].style == "number" for row in body) for n in range(len(names))]

    def turned(number: int) -> str:
        return link(request.path, **request.GET.dict() | {"page": number})

    return {
        "head": [Cell(heading(name), "number" * is_number[n]) for n, name in enumerate(names)],
        "body": body,
        "span": f"Rows {paged.start_index():,} to {paged.end_index():,} of {len(rows):,}",
        "earlier": paged.has_previous() and turned(paged.number - 1),
        "later": paged.has_next() and turned(paged.number + 1),
    }


def heading(name: str) -> str:
    text = " ".join(_SPELLED.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def cell(name: str, value: Any, href: str | None = None) -> Cell:
    if value is None:
        return Cell("")
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    if isinstance(value, float):
        return Cell(re.sub(r"0{1,2}$", "", f"{round(value, 4) + 0.0:,.4f}"), "number", href)
    if isinstance(value, int | Decimal):
        return Cell(f"{value:,}", "number", href)
    if isinstance(value, datetime):
        return Cell(moment(value), "time", href)
    if name.endswith("status"):
        tone = next((tone for tone, words in _TONES.items() if value in words), "pending")
        return Cell(str(value), f"status {tone}", href)
    if name.rpartition("_")[2] in ("reason", "detail", "text", "formula", "action"):
        return Cell(str(value), "prose", href)
    is_long = name in ("resource", "generator", "transaction") and len(value) > _LONG_NAME
    return Cell(str(value), "wraps" if is_long or name in ("charge", "term") else "", href)


def moment(value: datetime) -> str:
    return f"{value:%Y-%m-%d %H:%M}{f':{value:%S}' if value.second else ''} {value:%Z}"


def money(amount: Any) -> str:
    return f"${amount:,.2f}".replace("$-", "-$")


def field(name: str, about: str = "", value: Any = "", **options: Any) -> Row:
    """`options` are `choices`, `suggested`, `required`, `kind` and `label`."""
    return {"name": name, "label": heading(name), "about": about, "value": value, **options}


def column_field(column: Column, value: Any = "", suggested: Iterable[str] = ()) -> Row:
    choices = ("true", "false") if column.kind == "flag" else column.choices
    return field(
        column.name,
        column.description.replace("`", ""),
        value,
        choices=choices,
        suggested=sorted(set(suggested)),
        required=column.required,
        example="YYYY-MM-DD HH:MM" if column.kind == "time" else "",
    )


def as_typed(value: Any) -> str:
    """A value as it would be typed into a form."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value).removesuffix(".0" * isinstance(value, float))


def posted_cells(request: HttpRequest, names: Iterable[str]) -> dict[str, str]:
    return {name: request.POST.get(name, "").strip() for name in names}
