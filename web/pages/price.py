"""From a price to its parts, its constraints and one's own offer."""

from contextlib import suppress
from datetime import date

import pandas as pd
from bidtobill.market.bidding.reoffer import CUT, DEARER
from bidtobill.market.bidding.status import Status
from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.market.timed import in_force
from bidtobill.web import bids
from bidtobill.web.pages.bidding import bid_table
from bidtobill.web.pages.parts import moment, money, page, table
from bidtobill.web.postings import posted
from bidtobill.web.refusal import not_found
from bidtobill.web.service import Visit
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from bidtobill.verbs.arguments import as_moment
from bidtobill.verbs.auditing import explain_price

_AT = "interval_start <= $5::TIMESTAMPTZ AND $5::TIMESTAMPTZ < interval_start + to_seconds(seconds)"
_IN_THE_HOUR = "interval_start BETWEEN date_trunc('hour', $2::TIMESTAMPTZ) AND $2::TIMESTAMPTZ"
_VOID = (*bids.VOID, Status.WAITING)


@require_safe
def price(request: HttpRequest) -> HttpResponse:
    visit, location = request.visit, request.GET.get("location", "")
    market = "rt" if request.GET.get("market") == "rt" else "da"
    at = as_moment(request.GET.get("at", ""), visit.timezone)
    day = at.tz_convert(visit.timezone).date()
    here = f"{_AT} AND location = $6", at.isoformat(), location
    prices = posted(visit, f"{market}_prices", day, *here)
    if not len(prices):
        raise not_found()
    # A name that is both a bus and a zone is the zone, as it is to `explain`.
    row = prices.sort_values("location_type").iloc[-1]
    start = row["interval_start"]
    then = "interval_start = $5::TIMESTAMPTZ", start.isoformat()
    parts = ["energy", "losses", "congestion"]
    terms = pd.DataFrame({"term": parts, "amount": row[parts].astype(float).to_numpy()})
    sentences, marginal = [], pd.DataFrame()
    # While a run is replacing the day, the posted parts are all that can be shown.
    with suppress(BadInput, RunFailed, OSError):
        answer = explain_price(visit.case.path, location, start, "rt" if market == "rt" else "da")
        terms = answer["terms"][["term", "amount", "shadow_price", "shift_factor"]]
        # The sentences name other participants' units and offers.
        if visit.participant is None:
            sentences, marginal = list(answer["summary"]["sentence"])[2:], answer["marginal"]
    scheduled = posted(visit, f"{market}_schedules", day, *here)
    if resource := request.GET.get("resource"):
        scheduled = scheduled[scheduled["resource"] == resource]
    names = [resource] if resource else list(scheduled["resource"])
    quiet = ["market_day", "interval_start", "seconds"]
    return page(
        request,
        "price",
        location=location,
        market="Real-time" if market == "rt" else "Day-ahead",
        at=moment(start.tz_convert(visit.timezone)),
        figures={name: money(row[name]) for name in parts},
        lbmp=money(row["lbmp"]),
        terms=table(request, terms),
        constraints=table(
            request, posted(visit, f"{market}_constraints", day, *then), hidden=quiet
        ),
        reserves=table(
            request,
            posted(visit, f"{market}_reserve_prices", day, f"{then[0]} AND price <> 0", then[1]),
            hidden=quiet,
        ),
        schedules=table(request, scheduled, hidden=[*quiet, "location", "location_type"]),
        offers=bid_table(request, _in_force(visit, day, market, start, names), day),
        used=table(request, _used(visit, day, market, start, scheduled), hidden=quiet),
        mitigations=table(
            request, posted(visit, f"{market}_mitigations", day, *then), hidden=quiet
        ),
        sentences=sentences,
        marginal=table(request, marginal),
    )


def _used(
    visit: Visit, day: date, market: str, start: pd.Timestamp, scheduled: pd.DataFrame
) -> pd.DataFrame:
    """The offers that these schedules were made on, after any refusal, derate or mitigation."""
    query = f"""FROM {market}_offers WHERE market_day = $1 AND {_IN_THE_HOUR}
    QUALIFY interval_start = max(interval_start) OVER (PARTITION BY generator) ORDER BY generator"""
    rows = visit.sql(query, [day, start.isoformat()])
    units = scheduled.loc[scheduled["kind"] == "generator", "resource"]
    return rows[rows["generator"].isin(units)].dropna(axis=1, how="all")


def _in_force(
    visit: Visit, day: date, market: str, start: pd.Timestamp, names: list[str]
) -> pd.DataFrame:
    """The user's bids for these resources that held then. Day-ahead's stand in for real time's."""
    rows = bids.of_day(visit, day)
    rows = rows[rows["resource"].isin(names)]
    day_ahead = rows[(rows["market"] != "rt") & ~rows["status"].isin(_VOID)]
    real_time = rows[rows["rt_status"].notna() & ~rows["rt_status"].isin(_VOID)]
    if market == "rt":
        query = f"""SELECT resource FROM bid_status WHERE market_day = $1 AND {_IN_THE_HOUR}
        AND market = 'rt' AND status = '{Status.FAILED}' AND reason IN ($3, $4)"""
        refused = visit.sql(query, [day, start.isoformat(), DEARER, CUT])["resource"]
        is_offer = real_time["bid_type"] == "offers"
        real_time = real_time[~(is_offer & real_time["resource"].isin(refused))]
    starts = pd.DatetimeIndex([visit.case.day(day).start, start.tz_convert("UTC")]).as_unit("us")
    notice = pd.Timedelta(minutes=visit.case.tariff["bids.real_time_close_min"])
    held = []
    for own, lead in [(real_time, notice)] * (market == "rt") + [(day_ahead, None)]:
        if len(own):
            at = in_force(own, ["bid_type", "resource"], starts, notice=lead).rows[:, 1]
            held.append(own.iloc[at[at >= 0]])
    return pd.concat(held or [rows[:0]]).drop_duplicates(["bid_type", "resource"])
