"""BP-6 and BP-13: each bid's ID, and its status as the bidder may know it at a given time."""

import hashlib
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd
from bidtobill.market.bidding.checks import NOT_THE_OWNER
from bidtobill.market.bidding.close import is_closed
from bidtobill.market.bidding.status import Status
from bidtobill.market.schema import Snapshot, stacked
from bidtobill.market.tables import CASE_TABLES

from bidtobill.verbs.bid_book import BID_TYPE, Book

COLUMNS = [
    "id", "resource", "status", "reason", "rt_status", "rt_reason", "market_day", "market",
    "bid_type", "participant", "interval_start", "valid_from", "expires_at", "submitted_at",
]  # fmt: skip
STANDING = "standing"
# Gives judged bids the statuses that the clock and the posted results add.
Later = Callable[[pd.DataFrame, Snapshot], pd.DataFrame]


def at_submission(
    book: Book, name: str, bids: pd.DataFrame, now: pd.Series | pd.Timestamp
) -> pd.DataFrame:
    """Each bid's status on the first day that it is for."""
    latest = now.max() if isinstance(now, pd.Series) else now
    days = bids.groupby(book.days(bids, now))
    return stacked([on_day(book, name, own, day, latest) for day, own in days])[COLUMNS]


def on_day(
    book: Book,
    name: str,
    bids: pd.DataFrame,
    day: date,
    now: pd.Timestamp,
    later: Later | None = None,
) -> pd.DataFrame:
    """A row for each bid, with its terms. `status` is for the first market that it is in."""
    status, reason = (np.full((2, len(bids)), None, dtype=object) for _ in range(2))
    for n, snapshot in enumerate(CASE_TABLES[name].snapshots):
        if len(found := book.judge(name, bids, snapshot, day, now)):
            found = later(found, snapshot) if later else found
            at = bids.index.get_indexer(found.index)
            status[n, at] = found["status"].to_numpy(object)
            reason[n, at] = found["reason"].to_numpy(object, na_value=None)
    if later is None:
        status[status == Status.EVALUATING.value] = Status.PASSED.value
    # The other causes would describe someone else's unit.
    is_foreign = [[NOT_THE_OWNER in (text or "") for text in row] for row in reason]
    reason[np.array(is_foreign, dtype=bool)] = NOT_THE_OWNER
    first, each = pd.isna(status[0]).astype(int), np.arange(len(bids))
    said = reason[first, each]
    stands = (status[0] == Status.FAILED.value) & (status[1] == Status.PASSED.value)
    said[stands] = [f"{text}; it counts in real time only" for text in said[stands]]
    named = identified(name, bids, book.case.config.timezone)
    return named.assign(
        status=status[first, each],
        reason=said,
        rt_status=status[1],
        rt_reason=reason[1],
        market_day=day,
    )


def identified(name: str, bids: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """An ID comes from the bid's key, so a row of the case has one however it got there.

    It begins with the market day of a timed bid, which says where to look for it.
    """
    market = bids["market"] if "market" in bids else pd.Series("da", bids.index)
    resource = bids[BID_TYPE[name].resource]
    times = (bids[column].array.asi8 for column in ("interval_start", "submitted_at", "valid_from"))
    keys = zip(resource, market.fillna(""), *(column.tolist() for column in times), strict=True)
    where = bids["interval_start"].dt.tz_convert(timezone).dt.strftime("%Y%m%d").fillna(STANDING)
    ids = [
        f"{place}-{hashlib.sha256(repr((name, *key)).encode()).hexdigest()[:16]}"
        for place, key in zip(where, keys, strict=True)
    ]
    return bids.assign(id=ids, resource=resource, market=market, bid_type=name)


def is_void(rows: pd.DataFrame) -> pd.Series:
    """It failed in every market that it is for."""
    return (rows["status"] == Status.FAILED) & (
        rows["rt_status"].fillna(Status.FAILED) == Status.FAILED
    )


def still_open(
    book: Book, bids: pd.DataFrame, snapshot: Snapshot, day: date, now: pd.Timestamp
) -> pd.Series:
    return pd.Series(~is_closed(bids, book.inputs(snapshot, day), now), bids.index)
