"""BP-9: the Net Benefits Test, which sets the monthly floor on demand reduction bids."""

from dataclasses import replace

import numpy as np
import pandas as pd
from bidtobill.market.clock import month_of
from bidtobill.market.inputs import Inputs
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.tables.bids import STEP_MW, STEP_PRICE


def posted_floor(inputs: Inputs) -> float | None:
    prices = _this_month(inputs)["floor_price"].dropna()
    return float(prices.iloc[0]) if len(prices) else None


def with_floor(inputs: Inputs, price: float) -> Inputs:
    row = pd.DataFrame({"month": [month_of(inputs.date)], "floor_price": [price]})
    table = CASE_TABLES["net_benefits"].conform(row)
    return replace(inputs, tables={**inputs.tables, "net_benefits": table})


def net_benefits_test(inputs: Inputs, offers: pd.DataFrame) -> float | None:
    """The price above which one MW less saves buyers more than it costs: where elasticity is one.

    `offers` are the reference month's, by hour. Their average supply curve, without retired units
    and at this month's fuel price, is smoothed as price = exp(a + b x MW). The floor is at 1/b MW.
    """
    hours = offers["interval_start"].nunique()
    offers = offers[offers["generator"].isin(inputs["generators"]["generator"])]
    base = offers["self_mw"].where(offers["mode"] == "self_fixed", offers["min_gen_mw"]).clip(0)
    ends = np.fmax.accumulate(np.column_stack([base, offers[STEP_MW]]), axis=1)
    width = np.diff(np.minimum(ends, np.maximum(offers["uol_mw"], base).to_numpy()[:, None]))
    ratio = _this_month(inputs)["fuel_ratio"].to_numpy()
    price = offers[STEP_PRICE].to_numpy() * (ratio[0] if len(ratio) else 1)
    curve = pd.Series(width[width > 0] / hours).groupby(price[width > 0]).sum()
    middle = base.sum() / max(hours, 1) + curve.cumsum() - curve / 2
    fitted = curve.index > 0
    if fitted.sum() < 2:
        return None
    weights = np.sqrt(curve[fitted])
    _, level = np.polyfit(middle[fitted], np.log(curve.index[fitted]), 1, w=weights)
    return round(float(np.exp(level + 1)), 2)


def _this_month(inputs: Inputs) -> pd.DataFrame:
    rows = inputs["net_benefits"]
    return rows[rows["month"] == month_of(inputs.date)]
