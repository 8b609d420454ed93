"""The day's ledger."""

from assets.step import Asset, Check, Context, Made, Step
from market.settlement.book import Book
from market.settlement.ledger import settle

_BY_MARKET = ("prices", "schedules", "reserve_prices", "offers", "balance", "transactions")
RESULTS = (*(f"{market}_{name}" for market in ("da", "rt") for name in _BY_MARKET), "rt_output")


def _settle(context: Context) -> Made:
    yield (
        "ledger",
        {"ledger": settle(Book(context.inputs("meter_inputs"), context.tables(*RESULTS)))},
    )


def _unbalanced(context: Context) -> list[str]:
    cents = context.table("ledger")["amount"].sum()
    return [f"the ledger sums to {cents} cents"] if cents else []


LEDGER = Step(
    "ledger",
    "settlement",
    "settlement",
    (
        Asset(
            "ledger",
            "Every charge and payment of the day, in double entry (ST-1 to ST-13).",
            "ledger",
            after=("meter_inputs", "pass_5", "pass_6", "rt_pricing", "rt_dispatch"),
            checks=(Check("sums_to_zero", "The day's lines sum to exactly zero.", _unbalanced),),
        ),
    ),
    _settle,
)
STEPS = (LEDGER,)
