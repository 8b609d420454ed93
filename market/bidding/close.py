"""BP-1 and BP-6: closing a market, and keeping the bids that are valid and on time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags
from bidtobill.market.bidding.checks import (
    Findings,
    demand_reduction_faults,
    load_bid_faults,
    offer_faults,
    offer_warnings,
    transaction_faults,
    validity_faults,
)
from bidtobill.market.bidding.confirmation import awaited, confirmed_at
from bidtobill.market.bidding.status import Status
from bidtobill.market.bidding.withdrawal import withdrawn_at
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.market.timed import bids_for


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
_SHOWN = ["interval_start", "submitted_at", "valid_from", "expires_at", "status", "reason"]


def close_bids(inputs: Inputs) -> Tables:
    """`bid_validation`, and a `valid_*` table for each type of bid, for the snapshot's market."""
    market = "da" if inputs.snapshot == "day_ahead" else "rt"
    tables, statuses = {}, []
    for bid_type in BID_TYPES:
        bids = inputs[bid_type.table]
        if market == "da" and inputs.settings.advance_offers:
            bids = bids_for(bids, inputs.day)
        tables[f"valid_{bid_type.table}"] = bids
        if not len(bids) or (market == "rt" and not bid_type.real_time):
            continue
        bids = judged(bid_type, bids, inputs)
        valid = bids[bids["status"] == Status.EVALUATING.value]
        tables[f"valid_{bid_type.table}"] = valid.drop(columns=["status", "reason"])
        statuses.append(
            bids[_SHOWN].assign(
                market=market,
                resource=bids[bid_type.resource],
                bid_type=bid_type.table,
                participant=bidder(bids, inputs),
            )
        )
    return {"bid_validation": LAKE_TABLES["bid_validation"].conform(stacked(statuses)), **tables}


def judged(bid_type: BidType, bids: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """The bids, each with its `status` and `reason` at the close of the snapshot's market."""
    faults = chain(_late(bids, inputs), bid_type.faults(bids, inputs), validity_faults(bids))
    reason = _reasons(faults, len(bids))
    status = np.where(reason == "", Status.EVALUATING.value, Status.FAILED.value).astype(object)
    if "confirmed" in bids and not bids["confirmed"].all():
        bids = bids.assign(complete_at=confirmed_at(inputs, bids))
        waits = (reason == "") & is_closed(bids, inputs, bids["complete_at"])
        status[waits], reason[waits] = Status.WAITING.value, awaited(inputs, bids[waits])
    if inputs.has("withdrawals"):
        named = bids.assign(resource=bids[bid_type.resource], participant=bidder(bids, inputs))
        when = withdrawn_at(inputs, bid_type.table, named).where(status != Status.FAILED.value)
        gone = when.notna().to_numpy() & ~is_closed(bids, inputs, when)
        if inputs.snapshot != "day_ahead":
            # A standing bid stays in the hours that had closed.
            ends = _first_open_hour(when, inputs).where(gone & bids["interval_start"].isna())
            begins = _first_open_hour(bids["submitted_at"], inputs).fillna(inputs.day.start)
            stays = (ends > begins.clip(inputs.day.start)) & ~(ends <= bids["valid_from"])
            is_cut = stays & ~(bids["expires_at"] <= ends)
            bids = bids.assign(expires_at=bids["expires_at"].mask(is_cut, ends))
            reason[is_cut] = [f"withdrawn from {inputs.day.local(end)}" for end in ends[is_cut]]
            gone &= ~stays.to_numpy()
        status[gone] = Status.WITHDRAWN.value
        reason[gone] = [f"withdrawn at {inputs.day.local(moment)}" for moment in when[gone]]
    reason = np.where(reason == "", _reasons(bid_type.warnings(bids, inputs), len(bids)), reason)
    return bids.assign(status=status, reason=pd.Series(reason, bids.index).mask(reason == ""))


def is_closed(bids: pd.DataFrame, inputs: Inputs, at: pd.Series | pd.Timestamp) -> Flags:
    """Whether each bid's market had closed by then."""
    return _reasons(_late(bids.assign(submitted_at=at), inputs), len(bids)) != ""


def _first_open_hour(times: pd.Series, inputs: Inputs) -> pd.Series:
    start = inputs.day.start
    return start + (times + real_time_notice(inputs) - start).dt.ceil("h")


def real_time_notice(inputs: Inputs) -> pd.Timedelta:
    return pd.Timedelta(minutes=inputs.tariff["bids.real_time_close_min"])


def missed_the_close(bids: pd.DataFrame, inputs: Inputs) -> np.ndarray:
    """Which rows of any table with `submitted_at` came too late to count."""
    timed = bids if "interval_start" in bids else bids.assign(interval_start=inputs.day.hours[-1])
    return _reasons(_late(timed, inputs), len(bids)) != ""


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
    hour = day.start + (bids["interval_start"].fillna(day.hours[-1]) - day.start).dt.floor("h")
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


def bidder(bids: pd.DataFrame, inputs: Inputs) -> pd.Series:
    if "generator" not in bids:
        return bids["participant"]
    owners = inputs["generators"].set_index("generator")["participant"]
    return bids["participant"].fillna(bids["generator"].map(owners))
