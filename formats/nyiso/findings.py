"""What an import says of each report: what came, what is missing, and what it does not know."""

from collections.abc import Iterator
from datetime import date

import pandas as pd
from bidtobill.formats.nyiso.catalog import REAL_TIME_PRICES, REPORTS, UNDATED
from bidtobill.formats.nyiso.copies import LONGEST_INTERVAL, without_advisory
from bidtobill.formats.nyiso.geography import INTERFACES
from bidtobill.formats.nyiso.names import ZONES
from bidtobill.formats.nyiso.published import Published, spans
from bidtobill.formats.nyiso.reports import TIMEZONE, Copy
from bidtobill.formats.nyiso.series import REPEATED_SCHEDULES, SCHEDULES
from bidtobill.formats.nyiso.supply_curve import AS_THEY_RAN
from bidtobill.market.clock import MarketDay, days_between

_SHOWN = 5
_HOUR = pd.Timedelta(hours=1)
_LOADS = ("pal", "palIntegrated", "zonalBidLoad")
_KNOWN = {
    "ExternalLimitsFlows": {*SCHEDULES, *REPEATED_SCHEDULES, *INTERFACES.values()},
    "rtfuelmix": {"Dual Fuel", "Natural Gas", "Other Fossil Fuels", *AS_THEY_RAN},
    **{report: {*ZONES, "NYISO", "NYCA"} for report in _LOADS},
}
_FROM_EARLIER = " Within the report's span, up to three days are filled from earlier hours."
_BRIDGED = " Where the other load report lacks them too, up to six hours repeat the last reading."
_REMEDIES = {
    "ExternalLimitsFlows": _FROM_EARLIER,
    "rtfuelmix": _FROM_EARLIER,
    "pal": _BRIDGED,
    "palIntegrated": _BRIDGED,
}


def findings(published: Published, report: str, copies: list[Copy]) -> Iterator[str]:
    """Gaps are those that remain in the case, now that it holds these copies."""
    spec, rows = REPORTS[report], pd.concat([copy.rows for copy in copies], ignore_index=True)
    said = f"{report}: {len(rows):,} rows"
    days = sorted(date.fromisoformat(d) for d in rows["file_day"].unique() if d != UNDATED)
    if not days or report.startswith("biddata"):
        yield f"{said}."
        return
    if blank := int(rows[spec.values].isna().all(axis=1).sum()):
        said += f", of which {blank:,} have no value"
    said += f", {days[0]} to {days[-1]}"
    held = published.days(report) | set(days)
    absent = set(days_between(min(held), max(held))) - held
    remedy = _REMEDIES.get(report, "")
    yield f"{said}; missing {spans(absent)}.{remedy}" if absent else f"{said}."
    if report in REAL_TIME_PRICES:
        ahead = {
            date.fromisoformat(day)
            for copy in copies
            for day, own in copy.by_day()
            if len(without_advisory(own)) < len(own)
        }
        if ahead:
            yield f"{report}: advisory prices are left out of {spans(ahead)}."
    if report in _KNOWN:
        for name, own in rows[~rows["name"].isin(_KNOWN[report])].groupby("name"):
            size = f", which averages {own['mw'].mean():,.0f} MW," if "mw" in own else ""
            yield f"{report}: {name!r}{size} is unknown here, and is left out."
    stored = published.read(report, days[0], days[-1]) if spec.series else pd.DataFrame()
    if len(stored):
        stored = stored[stored["file_day"].isin(rows["file_day"].unique())]
        if gaps := list(_gaps(report, stored)):
            more = f"; and {len(gaps) - _SHOWN} more" * (len(gaps) > _SHOWN)
            yield f"{report} has gaps: {'; '.join(gaps[:_SHOWN])}{more}.{remedy}"


def _gaps(report: str, rows: pd.DataFrame) -> Iterator[str]:
    """Real-time prices need every dispatch. The other reports need a value in every hour."""
    spec, is_dispatch = REPORTS[report], report in REAL_TIME_PRICES
    at = rows["at"]
    if not is_dispatch:
        at = (at - pd.Timedelta(seconds=int(spec.stamps == "end"))).dt.floor("h") + _HOUR
    needed = [name for name in spec.values if name in ("lbmp", "mw", "energy_bid_load")]
    has_value = rows[needed or spec.values].notna().any(axis=1)
    ends = rows[["file_day", "name"]].assign(at=at)[has_value].drop_duplicates()
    before: set[str] = set()
    for file_day, own in ends.groupby("file_day"):
        day = MarketDay(date.fromisoformat(file_day), TIMEZONE)
        names = set(own["name"].dropna().unique())
        # Generator buses come and go, and a custom export may hold one zone.
        expected = set(ZONES) if report in _LOADS else before & _KNOWN.get(report, set())
        if lacking := sorted(expected - names):
            yield f"{day} for {_listed(lacking)}"
        before = names
        if not is_dispatch and (own["at"] <= day.end).sum() == len(names) * len(day.hours):
            continue
        edges = [pd.DataFrame({"name": sorted(names), "at": at}) for at in (day.start, day.end)]
        edges[1]["at"] += LONGEST_INTERVAL if is_dispatch else _HOUR
        points = pd.concat([own[own["at"] <= day.end], *edges]).sort_values(["name", "at"])
        points["since"] = points.groupby("name")["at"].shift()
        long = points[points["at"] - points["since"] > (LONGEST_INTERVAL if is_dispatch else _HOUR)]
        for (since, until), where in long.groupby(["since", "at"])["name"]:
            until = min(until, day.end) if is_dispatch else until - _HOUR
            whose = f" for {_listed(sorted(where))}" if len(where) < len(names) else ""
            yield f"{day.local(since)} to {day.local(until)}{whose}"


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
