"""BP-13: a bid can be withdrawn until its market closes."""

import pandas as pd
from bidtobill.market.inputs import Inputs

# Rows that agree in these are versions of one bid.
SAME_BID = ["resource", "participant", "interval_start", "market", "valid_from"]


def withdrawn_at(inputs: Inputs, table: str, bids: pd.DataFrame) -> pd.Series:
    """When each bid was first withdrawn; blank if it never was.

    The versions submitted before it go with it, so that none comes back in its place. A row with
    no `submitted_at` goes only by a withdrawal of its own.
    """
    words = inputs["withdrawals"]
    words = words[words["bid_type"] == table].rename(columns={"submitted_at": "withdrawn_at"})
    key = [name for name in SAME_BID if name in bids]
    pairs = bids[[*key, "submitted_at"]].assign(row=bids.index).merge(words, on=key)
    bid_at, named = pairs["submitted_at"], pairs["bid_at"]
    covered = pairs[(bid_at <= named) | (bid_at.isna() & named.isna())]
    return covered.groupby("row")["withdrawn_at"].min().reindex(bids.index)
