"""BP-1 and BP-6: closing a market, and keeping the bids that are valid and on time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from bidtobill.market.bidding.checks import (
    Findings,
    demand_reduction_faults,
    load_bid_faults,
    offer_faults,
    offer_warnings,
    transaction_faults,
)
from bidtobill.market.bidding.confirmation import awaited, confirmed_at
from bidtobill.market.bidding.status import Status
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import LAKE_TABLES


@dataclass(frozen=True)
class BidType:
    table: str
    resource: str
    faults: Callable[[pd.DataFrame, Inputs], Findings]
    real_time: bool = True
    warnings: Callable[[pd.DataFrame, Inputs], Findings] = lambda bids, inputs: iter(())


BID_TYPES = (
    BidType("offers", "generator", offer_faults, warnings=offer_warnings),
    BidType("load_bids", "bid", load_bid_faults, real_time=False),
    BidType("transactions", "transaction", transaction_faults),
    BidType("demand_reductions", "bid", demand_reduction_faults, real_time=False),
)


def close_bids(inputs: Inputs) -> Tables:
    """`bid_validation`, and a `valid_*` table for each type of bid, for the snapshot's market."""
    market = "da" if inputs.snapshot == "day_ahead" else "rt"
    tables, statuses = {}, []
    for bid_type in BID_TYPES:
        bids = tables[f"valid_{bid_type.table}"] = inputs[bid_type.table]
        if not len(bids) or (market == "rt" and not bid_type.real_time):
            continue
        reason = _reasons(chain(_late(bids, inputs), bid_type.faults(bids, inputs)), len(bids))
        status = np.where(reason == "", Status.EVALUATING.value, Status.FAILED.value).astype(object)
        if "confirmed" in bids and not bids["confirmed"].all():
            bids = bids.assign(complete_at=confirmed_at(inputs, bids))
            too_late = _reasons(
                _late(bids.assign(submitted_at=bids["complete_at"]), inputs), len(bids)
            )
            waits = (reason == "") & (too_late != "")
            status[waits], reason[waits] = Status.WAITING.value, awaited(inputs, bids[waits])
        reason = np.where(
            reason == "", _reasons(bid_type.warnings(bids, inputs), len(bids)), reason
        )
        tables[f"valid_{bid_type.table}"] = bids[status == Status.EVALUATING.value]
        statuses.append(
            bids[["interval_start", "submitted_at"]].assign(
                market=market,
                resource=bids[bid_type.resource],
                bid_type=bid_type.table,
                participant=_bidder(bids, inputs),
                status=status,
                reason=pd.Series(reason, bids.index).mask(reason == ""),
            )
        )
    return {"bid_validation": LAKE_TABLES["bid_validation"].conform(stacked(statuses)), **tables}


def real_time_notice(inputs: Inputs) -> pd.Timedelta:
    return pd.Timedelta(minutes=inputs.tariff["bids.real_time_close_min"])


def _late(bids: pd.DataFrame, inputs: Inputs) -> Findings:
    day = inputs.day
    if inputs.snapshot == "day_ahead":
        close = day.plus(-1).at(inputs.tariff["bids.day_ahead_close"])
        yield f"late: day-ahead bids closed at {day.local(close)}", bids["submitted_at"] > close
        if "source" in bids:
            early = day.plus(-1).at(inputs.tariff["bids.early_close"])
            ends = bids[["source", "sink"]].isin(inputs.tariff["bids.early_close_proxies"])
            yield (
                f"late: bids at this proxy closed at {day.local(early)}",
                ends.any(axis=1) & bids["submitted_at"].between(early, close, "right"),
            )
        return
    # A standing bid is late only if it misses every hour of the day.
    hour = day.hours[day.hour_of(bids["interval_start"].fillna(day.hours[-1]))]
    minutes = inputs.tariff["bids.real_time_close_min"]
    yield (
        f"late: real-time bids close {minutes:g} minutes before the hour",
        bids["submitted_at"] > hour - real_time_notice(inputs),
    )


def _reasons(findings: Findings, count: int) -> np.ndarray:
    reasons = np.full(count, "", dtype=object)
    for reason, failed in findings:
        rows = np.flatnonzero(np.asarray(failed, dtype=bool))
        reasons[rows] = [f"{earlier}; {reason}" if earlier else reason for earlier in reasons[rows]]
    return reasons


def _bidder(bids: pd.DataFrame, inputs: Inputs) -> pd.Series:
    if "generator" not in bids:
        return bids["participant"]
    owners = inputs["generators"].set_index("generator")["participant"]
    return bids["participant"].fillna(bids["generator"].map(owners))
