"""What real offers leave unexplained: reserves held back, outages and congestion.

It is measured as the MW by which load would have had to rise, on earlier days, for a plain stack of
their offers to reach the published price. No price of a day itself, or later, is used for it.
"""

from datetime import timedelta

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso.expected import LOOK_BACK_DAYS, by_day, net_bid_mw, recent_mean
from bidtobill.formats.nyiso.names import ZONES
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.series import Series
from bidtobill.market.arrays import Floats
from bidtobill.market.tables.bids import STEP_MW, STEP_PRICE

_CAP = 1000.0
_MOST_MW = 3000.0


def margin_bids(series: Series, offers: pd.DataFrame, load_bids: pd.DataFrame) -> pd.DataFrame:
    """Virtual bids at any price, for the hours of the real offers that have earlier days."""
    offers = offers[offers["market"] == "da"]
    if not len(load_bids) or not (missed := by_day(_missed_mw(series, offers, load_bids))):
        return pd.DataFrame()
    hours, ages = pd.DatetimeIndex(offers["interval_start"].unique()), np.arange(LOOK_BACK_DAYS) + 1
    local, mw = hours.tz_convert(TIMEZONE), np.zeros(len(hours))
    for day, own in pd.Series(mw).groupby(local.date).indices.items():
        if known := {n: missed[d] for n in ages if (d := day - timedelta(days=int(n))) in missed}:
            mean_mw = recent_mean(np.array(list(known.values())), np.array(list(known)))
            mw[own] = mean_mw[local.hour[own], 0].round(1)
    rows = {
        "interval_start": hours,
        "bid": np.where(mw > 0, "MARGIN UP", "MARGIN DOWN"),
        "kind": np.where(mw > 0, "virtual_load", "virtual_supply"),
        "mw": np.abs(mw),
        "price": _CAP * np.sign(mw),
    }
    return pd.DataFrame(rows).assign(participant="INFERRED", zone="N.Y.C.")[mw != 0]


def plain_stack(offers: pd.DataFrame) -> tuple[Floats, Floats]:
    """One hour's offers as rising MW and prices. A minimum counts at its unit's least mean cost."""
    cells = offers.reindex(columns=["uol_mw", "min_gen_mw", "min_gen_cost", "self_mw"])
    most_mw, least_mw, least_cost, own_mw = cells.fillna(0).to_numpy().T
    is_self, is_fixed = (
        offers["mode"].str.startswith("self", na=False),
        offers["mode"] == "self_fixed",
    )
    least_mw = np.minimum(least_mw, most_mw).clip(0)
    given_mw = np.select([is_fixed, is_self], [own_mw, np.maximum(least_mw, own_mw)])
    ends = np.column_stack([np.maximum(given_mw, least_mw), offers.reindex(columns=STEP_MW)])
    ends = np.fmax.accumulate(ends, axis=1).clip(max=np.maximum(most_mw, ends[:, 0])[:, None])
    width = np.diff(ends, prepend=given_mw[:, None]) * ~is_fixed.to_numpy()[:, None]
    price = np.nan_to_num(np.column_stack([0 * most_mw, offers.reindex(columns=STEP_PRICE)]))
    cost = (width * price).cumsum(axis=1) + (least_cost * ~is_self.to_numpy())[:, None]
    mean = np.where(width > 0, cost / width.cumsum(axis=1).clip(1e-9), _CAP).min(axis=1)
    price = np.column_stack([mean, np.maximum(price[:, 1:], mean[:, None])]).ravel()
    order = price.argsort(kind="stable")
    return given_mw.sum() + width.ravel()[order].cumsum(), price[order]


def _missed_mw(series: Series, offers: pd.DataFrame, load_bids: pd.DataFrame) -> pd.DataFrame:
    taken = net_bid_mw(load_bids).groupby([load_bids["interval_start"], load_bids["zone"]]).sum()
    taken, prices = taken.unstack(), series.wide("damlbmp_zone", "h", "lbmp").reindex(columns=ZONES)
    price = ((prices * taken).sum(axis=1, skipna=False) / taken.sum(axis=1)).dropna()
    need_mw = (taken.sum(axis=1) - series.interchange.sum(axis=1)).dropna()
    own = offers[offers["interval_start"].isin(price.index.intersection(need_mw.index))]
    missed = {
        hour: np.interp(price[hour], *plain_stack(rows)[::-1]) - need_mw[hour]
        for hour, rows in own.groupby("interval_start")
    }
    return pd.Series(missed, dtype=float).clip(-_MOST_MW, _MOST_MW).to_frame()
