"""BP-6: a transaction at another participant's generator waits until that participant agrees."""

import pandas as pd
from bidtobill.market.inputs import Inputs
from bidtobill.market.transactions import endpoints

NEVER = pd.Timestamp("2262-01-01", tz="UTC")


def other_parties(inputs: Inputs, transactions: pd.DataFrame) -> pd.DataFrame:
    """At each transaction's `source` and `sink`: the generator's owner, unless it is the bidder."""
    owners, parties = inputs["generators"].set_index("generator")["participant"], {}
    for end in ("source", "sink"):
        is_unit = endpoints(inputs, transactions[end])["end"] == "generator"
        owner = transactions[end].map(owners).where(is_unit)
        parties[end] = owner.where(owner != transactions["participant"])
    return pd.DataFrame(parties)


def confirmed_at(inputs: Inputs, transactions: pd.DataFrame) -> pd.Series:
    """When each was complete: its submission, or the last word that it needed. Blank is on time."""
    when = transactions["submitted_at"].copy()
    waiting, words = transactions[~transactions["confirmed"]], inputs["confirmations"]
    for row, parties in other_parties(inputs, waiting).iterrows():
        name, bid_at = waiting.loc[row, ["transaction", "submitted_at"]]
        since = words[(words["confirms"] == name) & ~(words["submitted_at"] < bid_at)]
        since = since[since["bid_at"].isna() | (since["bid_at"] == bid_at)]
        times = [since.loc[since["participant"] == p, "submitted_at"] for p in parties.dropna()]
        if not times or not all(map(len, times)):
            when[row] = NEVER
        else:
            when[row] = pd.Series(
                [bid_at, *(t.min(skipna=False) for t in times)], dtype=when.dtype
            ).max()
    return when


def awaited(inputs: Inputs, transactions: pd.DataFrame) -> list[str]:
    """For each transaction, who has to confirm it."""
    parties = other_parties(inputs, transactions).to_numpy()
    names = (" and ".join(sorted({p for p in row if pd.notna(p)})) for row in parties)
    return [f"it needs the confirmation of {name or 'its other party'}" for name in names]
