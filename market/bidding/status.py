"""BP-6: the statuses that a bid moves through."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Ints, Names
from bidtobill.market.clock import MarketDay
from bidtobill.market.schema import stacked
from bidtobill.market.timed import InForce, in_force


class Status(StrEnum):
    FAILED = "VALIDATION FAILED"
    PASSED = "VALIDATION PASSED"
    WAITING = "WAITING CONFIRMATION"
    WITHDRAWN = "WITHDRAWN"
    EVALUATING = "EVALUATING"
    ACCEPTED = "BID ACCEPTED"
    MODIFIED = "MODIFIED"
    CONDITIONAL = "CONDITIONALLY ACCEPTED"
    REJECTED = "BID REJECTED"
    ADVISORY_ACCEPTED = "ADVISORY ACCEPTED"
    ADVISORY_REJECTED = "ADVISORY REJECTED"


AWARDS = ["energy_mw", "regulation_mw", "spin_mw", "nonsync_mw", "thirty_mw"]
KINDS_OF = {
    "offers": ["generator"],
    "demand_reductions": ["demand_reduction"],
    "load_bids": ["load", "virtual_load", "virtual_supply"],
}

WITHIN_THE_HOUR = "day-ahead takes the offer in force as each hour begins, so this one is not used"
_PASSED_OVER = "no interval of its hour begins after it, so it is not used"
_BOUND = "the offer that its long start was ordered on stands"
_VERSION = ["resource", "interval_start", "valid_from", "submitted_at"]
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Refused:
    """`why[unit, interval]` real time refused the offer that `held` has; BP-7 then takes `sold`."""

    day: MarketDay
    why: Names
    held: InForce
    sold: InForce


def in_hours(times: pd.DatetimeIndex, day: MarketDay) -> str:
    """Such as "from 07:00 to 09:00, 15:00 to 16:00"."""
    hours = (day.start + (times - day.start).floor("h")).unique().tz_convert(day.timezone)
    spans = zip(hours.difference(hours + _HOUR), (hours + _HOUR).difference(hours), strict=True)
    return "from " + ", ".join(
        f"{start:%H:%M} to " + ("24:00" if end == day.end else f"{end:%H:%M}")
        for start, end in spans
    )


def binding_bids(bound: pd.DataFrame, starts: pd.DatetimeIndex, names: pd.Index) -> Flags:
    """DA-19: `[unit, time]`, where a long start's binding bid displaced the valid offer."""
    return in_force(bound, "generator", starts, names).flags("stands")


def final_status(
    validation: pd.DataFrame,
    schedules: pd.DataFrame,
    transactions: pd.DataFrame,
    starts: pd.DatetimeIndex,
    notice: pd.Timedelta | None = None,
    refused: Refused | None = None,
    bound: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A valid bid is accepted if anything was scheduled on it while it was in force.

    `bound` is the day's `long_lead_offers`.
    """
    awarded = schedules[schedules[AWARDS].abs().max(axis=1) > NEGLIGIBLE_MW]
    awards = {name: awarded[awarded["kind"].isin(kinds)] for name, kinds in KINDS_OF.items()}
    flowing = transactions[transactions["mw"] > NEGLIGIBLE_MW]
    awards["transactions"] = flowing.rename(columns={"transaction": "resource"})
    valid = validation["status"] == Status.EVALUATING
    outcomes = [
        _outcome(bids, awards[str(bid_type)], starts, notice, refused, bound)
        for bid_type, bids in validation[valid].groupby("bid_type")
    ]
    rows = stacked([validation[~valid], *outcomes])
    # DA-18: day-ahead, the selector's word on a non-firm transaction is only advice.
    non_firm = transactions.loc[~transactions["firm"].astype(bool), "transaction"]
    advised = (rows["bid_type"] == "transactions") & rows["resource"].isin(non_firm)
    advised &= rows["market"] == "da"
    advice = {Status.ACCEPTED: Status.ADVISORY_ACCEPTED, Status.REJECTED: Status.ADVISORY_REJECTED}
    as_advice = rows["status"].replace({old.value: new.value for old, new in advice.items()})
    return rows.assign(status=rows["status"].mask(advised, as_advice))


def _outcome(
    bids: pd.DataFrame,
    awards: pd.DataFrame,
    starts: pd.DatetimeIndex,
    notice: pd.Timedelta | None,
    refused: Refused | None,
    bound: pd.DataFrame | None,
) -> pd.DataFrame:
    is_offer, times = bids["bid_type"].iloc[0] == "offers", pd.DatetimeIndex(bids["interval_start"])
    # The other bids count for their part of an hour.
    within = times[(times > starts[0]) & (times < starts[-1] + _HOUR)].unique()
    pieces = starts if is_offer or notice is not None else starts.union(within)
    held = in_force(bids, "resource", pieces, notice=notice)
    rows, said = held.rows, pd.Series(None, range(len(bids)), "str")
    if is_offer and refused is not None and (refused.why != "").any():
        rows, said = _as_refused(bids, held, starts, refused)
    displaced = rows[:0]
    if is_offer and bound is not None:
        stands = binding_bids(bound, starts, held.keys)
        rows, displaced = np.where(stands, -1, rows), rows[stands]
    resource = held.keys.get_indexer(awards["resource"])
    point = starts.searchsorted(awards["interval_start"], side="right") - 1
    is_awarded = np.zeros((len(held.keys), len(starts)), dtype=bool)
    is_awarded[resource[resource >= 0], point[resource >= 0]] = True
    position = np.arange(len(bids))
    accepted = np.isin(position, rows[is_awarded[:, starts.searchsorted(pieces, "right") - 1]])
    is_used, is_refused = np.isin(position, rows), said.notna().to_numpy()
    why = np.where(is_used, "not scheduled", "replaced by another version").astype(object)
    why[np.isin(position, displaced)] = _BOUND
    if is_offer:
        hour = starts[0] + (times - starts[0]).floor("h")
        is_missed = starts.searchsorted(times) == starts.searchsorted(hour + _HOUR)
        is_missed &= (times > hour) & (hour <= starts[-1])
        why[is_missed] = WITHIN_THE_HOUR if notice is None else _PASSED_OVER
    status = np.where(accepted, Status.ACCEPTED.value, Status.REJECTED.value)
    return bids.assign(
        status=np.where(is_refused & ~is_used, Status.FAILED.value, status),
        reason=bids["reason"].where(accepted, why).mask(is_refused, said.to_numpy()),
    )


def _as_refused(
    bids: pd.DataFrame, held: InForce, starts: pd.DatetimeIndex, refused: Refused
) -> tuple[Ints, pd.Series]:
    """The rows that real time used, and for each standing offer, when it was refused."""
    unit = refused.held.keys.get_indexer(held.keys)[:, None]
    interval = refused.day.intervals.searchsorted(starts, "right") - 1
    why = refused.why[unit, interval]
    versions = bids[_VERSION].assign(row=np.arange(len(bids)))

    def among_bids(offers: InForce, keep: Literal["first", "last"]) -> Ints:
        named = offers.frame.rename(columns={"generator": "resource"})[_VERSION]
        found = named.merge(versions.drop_duplicates(_VERSION, keep=keep), how="left")["row"]
        return np.append(found.fillna(-1).to_numpy(int), -1)[offers.rows[unit, interval]]

    own, sold = among_bids(refused.held, "last"), among_bids(refused.sold, "first")
    said = pd.Series(None, range(len(bids)), "str")
    is_refused = (why != "") & (own >= 0) & (own != sold)
    for row in np.unique(own[is_refused]):
        at = is_refused & (own == row)
        causes = "; ".join(dict.fromkeys(why[at]))
        said[row] = f"refused {in_hours(starts[at.any(axis=0)], refused.day)}: {causes}"
    otherwise = np.where(is_refused & (held.rows == own), -1, held.rows)
    return np.where((why != "") & (sold >= 0), sold, otherwise), said
