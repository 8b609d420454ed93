"""BP-7 and DA-19: what a day-ahead snapshot holds beyond the day's own offers."""

from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import bid_close
from bidtobill.market.bidding.advance import carried_on, valid_on
from bidtobill.market.clock import MarketDay, days_between, month_of
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import stacked
from bidtobill.market.tables.load import FORECAST_DAYS
from bidtobill.market.timed import in_force, unlapsed


def with_advance_offers(case: Case, inputs: Inputs) -> pd.DataFrame:
    """The day's offers, those of the days to be assessed, and the ISO's copies for any of them."""
    day, own = inputs.day, inputs["offers"]
    last = day.plus((FORECAST_DAYS - 1) * inputs.settings.advance_offers)
    months = inputs["capacity_suppliers"]["month"]
    first = min([day.date, *(date.fromisoformat(f"{month}-01") for month in months)])
    rows = case.table("offers", (case.day(first).start, last.end))
    rows = rows[
        (rows["market"] != "rt") & rows["generator"].isin(inputs["generators"]["generator"])
    ]
    rows = rows[~(rows["submitted_at"] > bid_close(case, day))].reset_index(drop=True)
    parts = [own]
    if inputs.settings.advance_offers:
        begins = rows["interval_start"].fillna(rows["valid_from"])
        is_reversed = rows["interval_start"].isna() & (rows["expires_at"] <= rows["valid_from"])
        parts.append(unlapsed(rows[(begins >= day.end) & ~is_reversed], day.end, last.end))
    if len(months):
        parts += [_copies(case, inputs, rows, when) for when in days_between(day.date, last.date)]
    return stacked(parts)


def _copies(case: Case, inputs: Inputs, offers: pd.DataFrame, when: date) -> pd.DataFrame:
    """MST 4.2.1.3.1: each day, a capacity supplier's eighth-day offer fills an empty ninth day.

    A copy is copied in its turn, so this day's comes from the last that the supplier bid for.
    """
    day, ahead = case.day(when), int(inputs.tariff["bids.advance_days"])
    sold = inputs["capacity_suppliers"].groupby("month")["generator"].agg(set)

    def suppliers(first: date) -> set[str]:
        months = {month_of(other) for other in days_between(first, when)}
        return set.intersection(*(sold.get(month, set()) for month in months))

    def as_it_stood(units: set[str], dispatch_day: MarketDay, other: date) -> pd.DataFrame:
        close, words = bid_close(case, dispatch_day), inputs["withdrawals"]
        then = replace(
            inputs, tables={**inputs.tables, "withdrawals": words[words["submitted_at"] <= close]}
        )
        known = offers[offers["generator"].isin(units) & ~(offers["submitted_at"] > close)]
        return valid_on(known, then, other)

    lacking, found = suppliers(day.plus(-ahead).date), [offers[:0]]
    lacking -= set(as_it_stood(lacking, day.plus(-ahead), when)["generator"])
    for source in map(
        case.day, _days_bid_ahead(offers[offers["generator"].isin(lacking)], day, ahead)
    ):
        as_eighth = source.plus(1 - ahead)
        if not (lacking := lacking & suppliers(as_eighth.date)):
            break
        if len(last := as_it_stood(lacking, as_eighth, source.date)):
            found.append(carried_on(last, source, day))
            lacking -= set(last["generator"])
    if not len(copies := stacked(found)):
        return copies
    # Whatever the supplier has offered since replaces the copy, even a standing offer.
    since = in_force(
        valid_on(offers, inputs, when), "generator", day.hours, sorted(set(copies["generator"]))
    )
    at = since.keys.get_indexer(copies["generator"]), day.hour_of(copies["interval_start"])
    entered_at = bid_close(case, day.plus(-ahead)).as_unit("us")
    return copies[~since.present[at]].assign(submitted_at=entered_at)


def _days_bid_ahead(offers: pd.DataFrame, day: MarketDay, ahead: int) -> list[date]:
    """Latest first: the earlier days on which an offer ends that may have been in by its eighth."""
    ends = offers["interval_start"].fillna(offers["expires_at"] - timedelta(microseconds=1))
    ends = ends[(ends < day.start) & ~(offers["submitted_at"] > ends - timedelta(days=ahead - 2))]
    return sorted(set(ends.dt.tz_convert(day.timezone).dt.date), reverse=True)
