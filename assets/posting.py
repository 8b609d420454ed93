"""11:00: the day-ahead results are posted."""

from assets.step import Asset, Context, Made, Step
from formats.postings.day_ahead import post_zonal_prices
from market.bidding.status import final_status


def _post(context: Context) -> Made:
    post_zonal_prices(context.case.path / "postings", context.day, context.table("da_prices"))
    validation, schedules, transactions = context.tables(
        "bid_validation", "da_schedules", "da_transactions"
    ).values()
    yield (
        "da_posting",
        {"bid_status": final_status(validation, schedules, transactions, context.day.hours)},
    )


DA_POSTING = Step(
    "da_posting",
    "posting",
    "posting",
    (
        Asset(
            "da_posting",
            "The 11:00 posting: prices, and each bid's final status (BP-6, BP-11).",
            "bid_status",
            after=("bid_close", "pass_5", "pass_6"),
        ),
    ),
    _post,
)
STEPS = (DA_POSTING,)
