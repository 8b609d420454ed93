"""05:00: bids close."""

import pandas as pd
from bidtobill.formats.lake.step import Asset, Context, Made, Step
from bidtobill.formats.lake.store import Lake
from bidtobill.formats.postings.public import post_requests
from bidtobill.market.bidding.close import close_bids
from bidtobill.market.bidding.net_benefits import net_benefits_test, posted_floor, with_floor
from bidtobill.market.inputs import Inputs, notices
from bidtobill.market.schema import Tables


def _close(context: Context) -> Made:
    inputs, tables = floored(context.inputs("da_inputs"), context.lake)
    post_requests(context.folder, inputs)
    yield "bid_close", close_bids(inputs) | tables


def floored(inputs: Inputs, lake: Lake) -> tuple[Inputs, Tables]:
    """BP-9: the case's floor, else the reference month's, else that of the last month cleared."""
    if not inputs.has("demand_reductions"):
        return inputs, {}
    price, source = posted_floor(inputs), "case"
    if price is None:
        month = pd.Period(inputs.date, "M")
        cleared = [day for day in lake.days("pass_6") if day < str(month)]
        wanted = str(month - inputs.tariff["net_benefits.reference_months_back"])
        months = [day[: len(wanted)] for day in cleared]
        source = wanted if wanted in months else max(months, default=wanted)
        days = [day for day in cleared if day.startswith(source)]
        price = net_benefits_test(inputs, lake.rows("da_offers", "pass_6", days))
    if price is None:
        return inputs, notices("bid_close", _NO_FLOOR)
    floor = pd.DataFrame({"price": [price], "source": [source]})
    return with_floor(inputs, price), {"net_benefit_floor": floor}


_NO_FLOOR = "Demand reductions have no floor: `net_benefits` gives none, and no month has cleared."


BID_CLOSE = Step(
    "bid_close",
    "bid_close",
    "day-ahead",
    (
        Asset(
            "bid_close",
            "The bids valid and on time at 05:00, and why the others failed (BP-1, BP-6).",
            "bid_validation",
            after=("da_inputs",),
        ),
    ),
    _close,
)
STEPS = (BID_CLOSE,)
