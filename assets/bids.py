"""05:00: bids close."""

import pandas as pd
from bidtobill.formats.lake.context import Context, Earlier
from bidtobill.formats.lake.step import Asset, Step
from bidtobill.formats.postings.public import post_requests
from bidtobill.market.bidding.close import BID_TYPES, close_bids
from bidtobill.market.bidding.net_benefits import net_benefits_test, posted_floor, with_floor
from bidtobill.market.inputs import Inputs, notices
from bidtobill.market.schema import Tables


def _close(context: Context) -> Tables:
    inputs, tables = floored(context.inputs("da_inputs"), context.earlier("pass_6"))
    post_requests(context.folder, inputs)
    return close_bids(inputs) | tables


def floored(inputs: Inputs, pass_6: Earlier) -> tuple[Inputs, Tables]:
    """BP-9: the case's floor, else the reference month's, else that of the last month cleared."""
    if not inputs.has("demand_reductions"):
        return inputs, {}
    price, source = posted_floor(inputs), "case"
    if price is None:
        month = pd.Period(inputs.date, "M")
        cleared = [day for day in pass_6.days() if day < str(month)]
        wanted = str(month - inputs.tariff["net_benefits.reference_months_back"])
        months = [day[: len(wanted)] for day in cleared]
        source = wanted if wanted in months else max(months, default=wanted)
        days = [day for day in cleared if day.startswith(source)]
        price = net_benefits_test(inputs, pass_6.rows("da_offers", days))
    if price is None:
        return inputs, notices("bid_close", _NO_FLOOR)
    floor = pd.DataFrame({"price": [price], "source": [source]})
    return with_floor(inputs, price), {"net_benefit_floor": floor}


_NO_FLOOR = "Demand reductions have no floor: `net_benefits` gives none, and no month has cleared."


BID_CLOSE = Asset(
    "bid_close",
    "The bids valid and on time at 05:00, and why the others failed (BP-1, BP-6).",
    _close,
    makes=(
        "bid_validation",
        *(f"valid_{bid_type.table}" for bid_type in BID_TYPES),
        "net_benefit_floor",
        "notices",
    ),
    reads=("da_inputs",),
    looks_back_at=("pass_6",),
)
STEPS = (Step("bid_close", "bid_close", "day-ahead", (BID_CLOSE,)),)
