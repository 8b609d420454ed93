"""BP-6: the statuses that a bid moves through."""

from enum import StrEnum

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW
from bidtobill.market.schema import stacked
from bidtobill.market.timed import in_force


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


def final_status(
    validation: pd.DataFrame,
    schedules: pd.DataFrame,
    transactions: pd.DataFrame,
    starts: pd.DatetimeIndex,
    notice: pd.Timedelta | None = None,
) -> pd.DataFrame:
    """A valid bid is accepted if anything was scheduled on it while it was in force."""
    awarded = schedules[schedules[AWARDS].abs().max(axis=1) > NEGLIGIBLE_MW]
    awards = {name: awarded[awarded["kind"].isin(kinds)] for name, kinds in KINDS_OF.items()}
    flowing = transactions[transactions["mw"] > NEGLIGIBLE_MW]
    awards["transactions"] = flowing.rename(columns={"transaction": "resource"})
    valid = validation["status"] == Status.EVALUATING
    outcomes = [
        _outcome(bids, awards[str(bid_type)], starts, notice)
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
    bids: pd.DataFrame, awards: pd.DataFrame, starts: pd.DatetimeIndex, notice: pd.Timedelta | None
) -> pd.DataFrame:
    held = in_force(bids, "resource", starts, notice=notice)
    resource = held.keys.get_indexer(awards["resource"])
    point = starts.searchsorted(awards["interval_start"], side="right") - 1
    position = np.arange(len(bids))
    accepted = np.isin(position, held.rows[resource[resource >= 0], point[resource >= 0]])
    why = np.where(np.isin(position, held.rows), "not scheduled", "replaced by another version")
    return bids.assign(
        status=np.where(accepted, Status.ACCEPTED.value, Status.REJECTED.value),
        reason=bids["reason"].where(accepted, why),
    )
