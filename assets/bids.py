"""05:00: bids close."""

from datetime import date

import numpy as np
import pandas as pd
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.earlier import Earlier
from bidtobill.formats.lake.step import Asset, Recall, Step
from bidtobill.formats.postings.public import post_requests
from bidtobill.market.bidding.close import BID_TYPES, close_bids
from bidtobill.market.bidding.net_benefits import net_benefits_test, posted_floor, with_floor
from bidtobill.market.inputs import Inputs, notices
from bidtobill.market.schema import Tables


def _close(context: Context) -> Tables:
    inputs, tables = context.shared(_floored)
    post_requests(context.folder, inputs)
    if inputs.settings.transfer_capability:
        tables = tables | {"transfer_capability": _capability(inputs)}
    return close_bids(inputs) | tables


def _capability(inputs: Inputs) -> pd.DataFrame:
    from bidtobill.solvers.network.capability import transfer_capability
    from bidtobill.solvers.network.network import Network

    network = Network(inputs, inputs.day.hours)
    loop_mw = network.limits.loop_flow_mw
    table = transfer_capability(network, inputs.day.hours, loop_mw, np.zeros((2, *loop_mw.shape)))
    return table.assign(stage="bid_close")


def _floored(context: Context) -> tuple[Inputs, Tables]:
    return floored(context.inputs("da_inputs"), context.earlier("pass_6"))


def _floor(context: Context) -> Tables:
    return {name: rows for name, rows in context.shared(_floored)[1].items() if name != "notices"}


def floored(inputs: Inputs, pass_6: Earlier) -> tuple[Inputs, Tables]:
    """BP-9: the case's floor, else the reference month's, else that of the last month cleared."""
    if not inputs.has("demand_reductions"):
        return inputs, {}
    price, source = posted_floor(inputs), "case"
    if price is None:
        source, offers = _reference_offers(inputs, pass_6)
        price = net_benefits_test(inputs, offers)
    if price is None:
        return inputs, notices("bid_close", _NO_FLOOR)
    floor = pd.DataFrame({"price": [price], "source": [source]})
    return with_floor(inputs, price), {"net_benefit_floor": floor}


def _reference_offers(inputs: Inputs, pass_6: Earlier) -> tuple[str, pd.DataFrame]:
    def end(month: pd.Period) -> date:
        return month.end_time.date()

    this = pd.Period(inputs.date, "M")
    month = this - inputs.tariff["net_benefits.reference_months_back"]
    offers = pass_6.rows("da_offers", month.start_time.date(), min(end(month), end(this - 1)))
    if not len(offers):
        # The months after it are read too, so that clearing one of them later is noticed.
        last = pass_6.last_day(this.start_time.date())
        month = month if last is None else pd.Period(last, "M")
        offers = pass_6.rows("da_offers", month.start_time.date(), end(this - 1))
    return str(month), offers


_NO_FLOOR = "Demand reductions have no floor: `net_benefits` gives none, and no month has cleared."


BID_CLOSE = Asset(
    "bid_close",
    "The bids valid and on time at 05:00, and why the others failed (BP-1, BP-6).",
    _close,
    makes=(
        "bid_validation",
        *(f"valid_{bid_type.table}" for bid_type in BID_TYPES),
        "net_benefit_floor",
        "transfer_capability",
        "notices",
    ),
    reads=("da_inputs",),
    looks_back_at=("pass_6",),
    recalls=(Recall("net_benefit_floor", _floor),),
)
STEPS = (Step("bid_close", "bid_close", "day-ahead", (BID_CLOSE,)),)
