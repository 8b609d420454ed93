"""The market page, the postings and the schedules."""

from datetime import date
from html import escape
from typing import Any

import pandas as pd
from bidtobill.web import operating
from bidtobill.web.api import answer
from bidtobill.web.pages.parts import Links, Row, day_asked, day_picker, link, moment, page, table
from bidtobill.web.postings import POSTINGS, WHEN, due, posted
from bidtobill.web.refusal import not_found
from bidtobill.web.service import Visit
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.http import require_safe

_NEWEST_MESSAGES = 3
_FIRST = ("interval_start", "resource", "energy_mw", "location", "lbmp")


def usual_day(visit: Visit) -> date:
    """Today, if it has been cleared; else the last day that was posted."""
    tomorrow = visit.case.day(visit.today).plus(1).date
    is_posted = visit.now >= due(visit, "day-ahead", tomorrow)
    days = visit.sql(
        "SELECT DISTINCT market_day FROM lineage WHERE asset = 'da_posting' AND market_day <= $1",
        [tomorrow if is_posted else visit.today],
    )["market_day"].tolist()
    return visit.today if visit.today in days else max(days, default=visit.today)


@require_safe
def overview(request: HttpRequest) -> HttpResponse:
    visit = request.visit
    day = day_asked(request) or usual_day(visit)
    return page(
        request,
        "market",
        picker=day_picker(request, day),
        charts=link("/charts", day=day if request.GET.get("day") else None),
        news=table(request, operating.messages(visit)[:_NEWEST_MESSAGES], hidden=["id"]),
    )


@require_safe
def charts(request: HttpRequest) -> HttpResponse:
    """The figures are public, so a room full of viewers shares one reading of the lake."""
    visit, asked = request.visit, day_asked(request)
    figures = visit.service.lately(
        asked, visit.now, lambda: _figures(visit, asked or usual_day(visit))
    )
    return JsonResponse(figures | {"now_ms": visit.service.clock.now().value // 10**6})


def _figures(visit: Visit, when: date) -> dict[str, Any]:
    """Times are hours from the day's start, of which there may be 25."""
    day = visit.case.day(when)

    def series(name: str, by: str | None, value: str, where: str = "true") -> list[dict[str, Any]]:
        rows = posted(visit, name, when, where)
        if name.endswith("constraints"):
            after = (" after " + rows["contingency"].astype("str")).fillna("")
            rows = rows.assign(facility=rows["facility"].astype("str") + after)
        if not len(rows):
            return []
        if by is None:
            rows = rows.groupby("interval_start", as_index=False)[value].sum()
        return [
            {
                "key": key,
                # Plotly reads tags in a name.
                "name": escape(key, quote=False),
                "x": ((own["interval_start"] - day.start) / pd.Timedelta(hours=1)).tolist(),
                "y": own[value].round(2).tolist(),
                "at": [start.isoformat() for start in own["interval_start"]],
            }
            for key, own in (rows.groupby(by) if by else [("", rows)])
        ]

    zones = "location_type = 'zone'"
    close = due(visit, "close", visit.open_day).tz_convert(visit.timezone)
    posts = due(visit, "day-ahead", when).tz_convert(visit.timezone)
    return {
        "day": str(when),
        "hours": [f"{hour:%H:%M}" for hour in day.hours.tz_convert(visit.timezone)],
        "now": (visit.now - day.start) / pd.Timedelta(hours=1),
        "next": f"Day-ahead bids for {visit.open_day} close at {moment(close)}.",
        "posts": f"Day-ahead results for {when} are posted at {moment(posts)}, once cleared.",
        "da_prices": series("da_prices", "location", "lbmp", zones),
        "rt_prices": series("rt_prices", "location", "lbmp", zones),
        "advisory": series("rt_advisory_prices", "location", "lbmp", zones),
        "forecast": series("forecast", None, "mw"),
        "da_load": series("da_balance", None, "demand_mw"),
        "rt_load": series("rt_balance", None, "demand_mw"),
        "da_constraints": series("da_constraints", "facility", "shadow_price"),
        "rt_constraints": series("rt_constraints", "facility", "shadow_price"),
    }


@require_safe
def postings(request: HttpRequest) -> HttpResponse:
    day = day_asked(request) or usual_day(request.visit)
    listed = [
        {
            "title": posting.title,
            "is_private": posting.is_private,
            "when": WHEN[posting.stage],
            "href": link(f"/postings/{name}", day=day),
        }
        for name, posting in POSTINGS.items()
    ]
    groups = {
        "Public": [one for one in listed if not one["is_private"]],
        "Private": [one for one in listed if one["is_private"]],
    }
    return page(request, "postings", picker=day_picker(request, day), groups=groups)


@require_safe
def posting(request: HttpRequest, name: str) -> HttpResponse:
    if name not in POSTINGS:
        raise not_found()
    return _shown(request, name)


@require_safe
def schedules(request: HttpRequest) -> HttpResponse:
    market = "rt" if request.GET.get("market") == "rt" else "da"
    return _shown(request, f"{market}_schedules", market)


def _shown(request: HttpRequest, name: str, market: str | None = None) -> HttpResponse:
    visit, about = request.visit, POSTINGS[name]
    day = day_asked(request) or usual_day(visit)
    rows = posted(visit, name, day)
    if request.GET.get("format") == "csv":
        return answer(request, rows, "csv", f"{name}-{day}")

    def price(row: Row) -> str:
        at, resource = row["interval_start"], row.get("resource")
        return link("/price", location=row["location"], at=at, market=name[:2], resource=resource)

    links: Links = {}
    if name in ("da_prices", "rt_prices", "da_schedules", "rt_schedules"):
        links = {"lbmp" if name.endswith("prices") else "energy_mw": price}
    first = [column for column in _FIRST if column in rows]
    rows = rows[first + [column for column in rows if column not in first]]
    hidden = ["market_day", "location_type", *(["participant"] if visit.participant else [])]
    return page(
        request,
        "posting",
        title=about.title,
        when=WHEN[about.stage],
        picker=day_picker(request, day),
        market=market,
        rows=table(request, rows, links, hidden),
        csv=link(f"/postings/{name}", day=day, format="csv"),
    )
