"""The day's ledger."""

from datetime import date, timedelta

from bidtobill.audit import ledger as checks
from bidtobill.audit import second_settlement
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.step import Asset, Check, Recall, Step
from bidtobill.formats.lake.store import Artifact, Stored
from bidtobill.formats.postings.public import post_guarantees
from bidtobill.market.errors import RunFailed
from bidtobill.market.schema import Tables
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.catalog import GUARANTEES
from bidtobill.market.settlement.closing import closing_conduct
from bidtobill.market.settlement.ledger import settle
from bidtobill.market.settlement.statistics import daily_statistics

_BY_MARKET = ("prices", "schedules", "reserve_prices", "offers", "balance", "transactions")
RESULTS = (
    *(f"{market}_{name}" for market in ("da", "rt") for name in _BY_MARKET),
    "rt_output",
    "rt_commitments",
    "input_generator_outages",
    "da_reference_levels",
    "da_commitments",
    "da_demand_reductions",
    "long_lead_starts",
    "load_forecast",
    "input_emergency_supply",
    "input_iso_interchange",
    "input_events",
    "rt_opening_state",
    "rt_offers_ahead",
    "opening_conduct",
)


def _left_yesterday(context: Context) -> Tables:
    eve = context.day.plus(-1).date
    return {"opening_conduct": context.earlier("ledger").rows("closing_conduct", eve, eve)}


def _as_yesterday_stands(ledger: Stored) -> str:
    """An earlier release took nothing from the day before, so no change there is its seam."""
    eve = str(date.fromisoformat(ledger.key) - timedelta(days=1))
    rows = ledger.lake.rows("closing_conduct", "ledger", [eve])
    return Artifact({"opening_conduct": rows}).version


def book_of(context: Context) -> Book:
    return context.shared(_book)


def _book(context: Context) -> Book:
    return Book(context.inputs("meter_inputs"), context.tables(*RESULTS))


def _settle(context: Context) -> Tables:
    if "rt_closing_state" not in context.of("rt_dispatch"):
        raise RunFailed(f"real time for {context.day} stopped part way; run it to its end first")
    # The day keeps what it opened from, so it can be checked whatever becomes of yesterday.
    opening = context.hold(_left_yesterday(context))
    book = book_of(context)
    made = {"ledger": settle(book), "closing_conduct": closing_conduct(book)}
    return made | opening | daily_statistics(book)


def _post(context: Context) -> None:
    book, ledger = book_of(context), context.table("ledger")
    paid = ledger[ledger["charge"].isin(GUARANTEES) & ledger["resource"].notna()]
    totals = paid.groupby("charge")["amount"].sum().reindex(GUARANTEES, fill_value=0)
    post_guarantees(context.folder, book.inputs, totals)


def _ledger_differs(context: Context) -> list[str]:
    stored, again = context.table("ledger"), settle(book_of(context))
    if Artifact({"ledger": stored}).version == Artifact({"ledger": again}).version:
        return []
    by = ["participant", "charge"]
    apart = stored.groupby(by)["amount"].sum().sub(again.groupby(by)["amount"].sum(), fill_value=0)
    differences = [
        f"{who}'s {charge} is off by ${c / 100:,.2f}" for (who, charge), c in apart.items() if c
    ]
    return differences or ["its lines are not those that settlement gives"]


def _second_settlement(context: Context) -> dict[str, list[str]]:
    return second_settlement.faults(context.inputs("meter_inputs"), context.table)


def _in_sql(name: str, description: str) -> Check:
    return Check(name, description, lambda context: context.shared(_second_settlement)[name])


CHECKS = (
    Check(
        "sums_to_zero",
        "The day's lines sum to exactly zero.",
        lambda context: checks.unbalanced(context.table("ledger")),
    ),
    Check(
        "accounts_empty",
        "Each pass-through account ends the day empty.",
        lambda context: checks.left_in_accounts(context.table("ledger")),
    ),
    _in_sql("billed_once", "Every metered MWh is billed exactly once."),
    _in_sql("settled_twice", "A second settlement, in SQL, gives the same amounts."),
    _in_sql("right_payer", "Each cost is recovered from those whom the tariff names."),
    _in_sql("capped", "No guarantee passes the cost of its offer."),
)


LEDGER = Asset(
    "ledger",
    "Every charge and payment of the day, in double entry (ST-1 to ST-14).",
    _settle,
    makes=(
        "ledger",
        "daily_usage",
        "inadvertent_interchange",
        "reserve_pickups",
        "opening_conduct",
        "closing_conduct",
    ),
    reads=(
        "meter_inputs",
        "load_forecast",
        "pass_1c",
        "pass_5",
        "pass_6",
        "rt_inputs",
        "rt_commitment",
        "rt_pricing",
        "rt_dispatch",
    ),
    looks_back_at=("ledger",),
    recalls=(Recall("conduct", _left_yesterday, unrecorded=_as_yesterday_stands),),
    checks=CHECKS,
    audits=(Check("recomputed", "Settlement gives the same lines.", _ledger_differs),),
    publish=_post,
)
STEPS = (Step("ledger", "settlement", "settlement", (LEDGER,)),)
