"""A user's bids: listing, finding, withdrawing and confirming them (BP-12, BP-13)."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial

import pandas as pd
from bidtobill.formats.limits import YEARS
from bidtobill.market.bidding.close import bidder
from bidtobill.market.bidding.confirmation import NEVER, confirmed_at
from bidtobill.market.bidding.status import Status
from bidtobill.market.bidding.withdrawal import SAME_BID
from bidtobill.market.schema import Snapshot, stacked
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES
from bidtobill.market.tables.bids import BID_TABLES
from bidtobill.web import statuses
from bidtobill.web.postings import Posting, posted, select
from bidtobill.web.refusal import Refusal, discreetly, not_found
from bidtobill.web.service import Visit

from bidtobill.verbs.bid_book import BID_TYPE

VOID = (Status.FAILED, Status.WITHDRAWN)
_VERSION = ["resource", "interval_start", "valid_from", "submitted_at"]
_RESULTS = {
    "day_ahead": Posting("", "day-ahead", "FROM bid_status WHERE market = 'da'"),
    # A real-time bid's fate is known once its hour is over, and a standing one's with the day.
    "real_time": Posting(
        "",
        "real-time",
        """FROM bid_status WHERE market = 'rt' AND coalesce(interval_start + INTERVAL 1 HOUR, $5)
        <= (SELECT least(any_value(moment), max(interval_start + to_seconds(seconds)))
            FROM rt_balance, asked WHERE market_day = $1)""",
    ),
}


def of_day(visit: Visit, day: date) -> pd.DataFrame:
    """Every version of the user's bids, and the transactions bid at its generators."""
    parts = [_judged(visit, name, bids, day) for name, bids in _visible(visit, day) if len(bids)]
    rows = stacked([pd.DataFrame(columns=statuses.COLUMNS), *parts])
    terms = [name for name in rows if name not in statuses.COLUMNS and rows[name].notna().any()]
    order = ["bid_type", "resource", "submitted_at", "interval_start"]
    rows = rows[statuses.COLUMNS + terms].sort_values(order, na_position="first", kind="stable")
    return rows.reset_index(drop=True)


def _visible(visit: Visit, day: date) -> Iterator[tuple[str, pd.DataFrame]]:
    for name in BID_TABLES:
        held = [visit.book.inputs(snapshot, day) for snapshot in CASE_TABLES[name].snapshots]
        bids = stacked([inputs[name] for inputs in held])
        bids = bids.drop_duplicates(list(CASE_TABLES[name].key)).reset_index(drop=True)
        yield name, _own(visit, name, bids.assign(participant=bidder(bids, held[0])))


def _own(visit: Visit, name: str, bids: pd.DataFrame) -> pd.DataFrame:
    if visit.participant is None or not len(bids):
        return bids
    is_own = bids["participant"] == visit.participant
    if name != "transactions":
        return bids[is_own]
    return bids[is_own | (visit.book.other_parties(bids) == visit.participant).any(axis=1)]


def _judged(visit: Visit, name: str, bids: pd.DataFrame, day: date) -> pd.DataFrame:
    with discreetly():
        later = partial(_as_of_now, visit, name, day)
        rows = statuses.on_day(visit.book, name, bids, day, visit.now, later)
    rows = rows[rows["status"].notna()]
    if name == "transactions" and not rows["confirmed"].all():
        agreed_at = confirmed_at(visit.book.inputs("real_time", day), rows)
        rows = rows.assign(confirmed=agreed_at != NEVER)
    if name == "transactions" and visit.participant is not None:
        # The other party sees what it is asked to agree to, but not the bidder's price or errors.
        is_own = rows["participant"] == visit.participant
        rows = rows.assign(price=rows["price"].where(is_own))[is_own | ~statuses.is_void(rows)]
    return rows


def _as_of_now(
    visit: Visit, name: str, day: date, found: pd.DataFrame, snapshot: Snapshot
) -> pd.DataFrame:
    found = found.assign(resource=found[BID_TYPE[name].resource]).astype({"reason": object})
    is_valid = found["status"] == Status.EVALUATING
    same = [found[column] for column in SAME_BID if column in found]
    last = found["submitted_at"].where(is_valid).groupby(same, dropna=False).transform("max")
    is_replaced = is_valid & last.notna() & (found["submitted_at"] != last)
    found.loc[is_replaced, "reason"] = "valid, but a later version is used wherever that one counts"
    is_open = statuses.still_open(visit.book, found, snapshot, day, visit.now)
    found.loc[is_valid & is_open, "status"] = Status.PASSED.value
    if is_open.all():
        return found
    only = [visit.case.day(day).end.isoformat()] if snapshot == "real_time" else []
    results = select(visit, _RESULTS[snapshot], day, f"bid_type = '{name}'", *only)
    results = LAKE_TABLES["bid_status"].conform(results).drop_duplicates(_VERSION)
    final = found[_VERSION].merge(results, how="left").set_axis(found.index)
    is_final = final["status"].notna()
    found.loc[is_final, ["status", "reason"]] = final.loc[is_final, ["status", "reason"]]
    if name == "offers" and is_final.any():
        _qualify(visit, found, snapshot, day)
    return found


def _qualify(visit: Visit, offers: pd.DataFrame, snapshot: Snapshot, day: date) -> None:
    """BP-13: an offer taken only after mitigation, or only for the forecast load."""

    def touched(posting: str) -> pd.Series:
        rows = posted(visit, posting, day)
        hours = set(zip(rows["generator"], rows["interval_start"], strict=True))
        timed = offers[offers["interval_start"].notna()]
        own_hours = list(zip(timed["generator"], timed["interval_start"], strict=True))
        units = {unit for unit, _ in hours.difference(own_hours)}
        is_hit = pd.Series([hour in hours for hour in own_hours], timed.index, bool)
        return is_hit.reindex(offers.index).fillna(offers["generator"].isin(units)).astype(bool)

    is_mitigated = touched("da_mitigations" if snapshot == "day_ahead" else "rt_mitigations")
    offers.loc[is_mitigated & (offers["status"] == Status.ACCEPTED), ["status", "reason"]] = [
        Status.MODIFIED.value,
        "it was scheduled after mitigation to its reference level",
    ]
    if snapshot == "day_ahead":
        is_counted_on = touched("forecast_schedules") & (offers["reason"] == "not scheduled")
        offers.loc[is_counted_on, ["status", "reason"]] = [
            Status.CONDITIONAL.value,
            "it has no forward contract, but is expected to run if load reaches the forecast",
        ]


def find(visit: Visit, bid_id: str, day: date | None = None) -> pd.DataFrame:
    """One bid, with its status on `day`, or else on the first day that is open to it."""
    name, bid = _located(visit, bid_id)
    usual = visit.book.days(bid, visit.now).iloc[0]
    for when in [day, usual] if day and bid["interval_start"].isna().all() else [usual]:
        versions = dict(_visible(visit, when))[name]
        versions = versions[versions[BID_TYPE[name].resource] == bid["resource"].iloc[0]]
        if not len(versions):
            continue
        rows = _judged(visit, name, versions, when)
        if len(found := rows[rows["id"] == bid_id]):
            return found
    raise not_found()


def _located(visit: Visit, bid_id: str) -> tuple[str, pd.DataFrame]:
    if not (parts := re.fullmatch(rf"({statuses.STANDING}|\d{{8}})-[0-9a-f]{{16}}", bid_id)):
        raise not_found()
    if parts[1] == statuses.STANDING:
        candidates = [(name, visit.service.record.standing(name)) for name in BID_TABLES]
    else:
        start = pd.to_datetime(parts[1], format="%Y%m%d", utc=True, errors="coerce")
        if pd.isna(start) or start.year not in YEARS:
            raise not_found()
        candidates = list(_visible(visit, start.date()))
    for name, bids in candidates:
        named = statuses.identified(name, bids, visit.timezone)
        if len(found := named[named["id"] == bid_id]):
            return name, found
    raise not_found()


def withdraw(visit: Visit, bid_id: str, market: str | None = None) -> pd.DataFrame:
    """`market="rt"` takes a bid for both markets out of real time, once day-ahead has closed."""
    participant = visit.require_participant()

    def change(now: pd.Timestamp) -> None:
        then = Visit(visit.service, visit.user, now)
        bid = find(then, bid_id)
        row = bid.iloc[0]
        if row["participant"] != participant:
            raise not_found()
        is_failed = row["status"] == Status.FAILED and pd.notna(row["rt_status"])
        snapshot: Snapshot = "day_ahead"
        if row["market"] == "rt" or market == "rt" or is_failed:
            snapshot = "real_time"
        status = row["status" if snapshot == "day_ahead" else "rt_status"]
        if status == Status.WITHDRAWN:
            return
        if pd.isna(status) or status == Status.FAILED:
            raise Refusal(409, "This bid is not in that market, so there is nothing to withdraw.")
        if market == "rt" and _is_open(then, bid, "day_ahead") and row["market"] != "rt":
            raise Refusal(409, "Day-ahead is still open: withdraw the whole bid, and bid again.")
        if not _is_open(then, bid, snapshot):
            other = snapshot == "day_ahead" and row["rt_status"] == Status.PASSED
            hint = " It can still be withdrawn from real time, with market=rt." if other else ""
            raise Refusal(409, f"Its market has closed, so this bid is locked.{hint}")
        word = bid.assign(bid_at=bid["submitted_at"], submitted_at=now)
        if "market" not in CASE_TABLES[row["bid_type"]].names:
            word = word.drop(columns="market")
        _keep(then, "withdrawals", word)

    return _changed(visit, bid_id, change)


def confirm(visit: Visit, bid_id: str) -> pd.DataFrame:
    """It covers the rows of that transaction that were submitted together."""
    participant = visit.require_participant()

    def change(now: pd.Timestamp) -> None:
        then = Visit(visit.service, visit.user, now)
        bid = find(then, bid_id)
        row = bid.iloc[0]
        if row["participant"] == participant:
            raise Refusal(403, "Only a transaction's other party can confirm it.")
        waiting: list[Snapshot] = []
        if row["status"] == Status.WAITING and row["market"] != "rt":
            waiting.append("day_ahead")
        if row["rt_status"] == Status.WAITING:
            waiting.append("real_time")
        if not waiting and row["status"] != Status.WITHDRAWN:
            return
        if not any(_is_open(then, bid, snapshot) for snapshot in waiting):
            raise Refusal(409, "This transaction was withdrawn, or its market has closed.")
        word = {"confirms": row["resource"], "participant": participant, "submitted_at": now}
        _keep(then, "confirmations", pd.DataFrame([word | {"bid_at": row["submitted_at"]}]))

    return _changed(visit, bid_id, change)


def _is_open(visit: Visit, bid: pd.DataFrame, snapshot: Snapshot) -> bool:
    terms = bid[CASE_TABLES[bid["bid_type"].iloc[0]].names]
    day = bid["market_day"].iloc[0]
    return bool(statuses.still_open(visit.book, terms, snapshot, day, visit.now).all())


def _keep(visit: Visit, table: str, rows: pd.DataFrame) -> None:
    rows = CASE_TABLES[table].conform(rows).assign(note=f"user {visit.user.name}")
    visit.service.record.keep(table, rows, visit.now)


def _changed(visit: Visit, bid_id: str, change: Callable[[pd.Timestamp], None]) -> pd.DataFrame:
    visit.service.desk.do(change)
    after = Visit(visit.service, visit.user, visit.service.clock.now())
    return find(after, bid_id)[statuses.COLUMNS]
