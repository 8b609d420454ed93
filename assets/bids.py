"""05:00: bids close."""

from assets.step import Asset, Context, Made, Step
from market.bidding.close import close_bids


def _close(context: Context) -> Made:
    yield "bid_close", close_bids(context.inputs("da_inputs"))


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
