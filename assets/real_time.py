"""The dispatch day, which starts from yesterday's real time."""

from bidtobill.audit import checks
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.step import Asset, Step
from bidtobill.formats.postings.private import post_private
from bidtobill.formats.postings.public import post_real_time
from bidtobill.market.errors import RunFailed
from bidtobill.market.schema import Tables

_AHEAD = ("load_forecast", "da_schedules", "da_offers", "da_transactions", "da_storage")
_DAY_AHEAD = (
    *_AHEAD,
    "da_reference_levels",
    "da_flows",
    "da_opening_state",
    "long_lead_offers",
    "valid_offers",
    "valid_transactions",
)


def _commit(context: Context) -> Tables:
    """RTC and RTD take turns, so both are run here. The next two assets read it out."""
    from bidtobill.solvers.real_time.run import Earlier, run_real_time

    inputs, ahead = context.inputs("rt_inputs"), context.ahead
    if context.yesterday is not None and "rt_closing_state" not in context.yesterday:
        raise RunFailed(
            f"real time for {context.day.plus(-1)} stopped part way; run that day to its end first"
        )
    ran = run_real_time(
        inputs,
        context.tables(*_DAY_AHEAD),
        context.yesterday,
        {name: ahead.table(name) for name in _AHEAD} if ahead.stored else None,
        Earlier(*context.so_far("rt_inputs").values()),
        context.progress,
    )
    return context.keep(ran).commitment_tables()


def _price(context: Context) -> Tables:
    tables = context.kept("rt_commitment").price_tables(context.table("da_prices"))
    return checks.with_second_opinion(context, "rt", tables)


def _dispatch(context: Context) -> Tables:
    return context.kept("rt_commitment", for_the_last_time=True).dispatch_tables()


def _post(context: Context) -> Tables:
    inputs, folder = context.inputs("rt_inputs"), context.folder
    prices = ("rt_prices", "rt_hourly_prices", "rt_reserve_prices", "rt_advisory_prices")
    post_real_time(folder, inputs, context.tables(*prices))
    post_private(folder, context.posted, inputs, context.tables("rt_schedules", "rt_transactions"))
    return {}


RT_COMMITMENT = Asset(
    "rt_commitment",
    "RTC: quick starts and stops, transactions and mitigation (RT-1 to RT-3).",
    _commit,
    makes=(
        "rt_commitments",
        "rt_opening_state",
        "rt_mitigations",
        "rt_load_forecast",
        "solves",
        "notices",
    ),
    reads=("rt_inputs", "bid_close", "load_forecast", "pass_1a", "pass_1c", "pass_6"),
)
RT_PRICING = Asset(
    "rt_pricing",
    "RTD's third pass: prices, every five minutes (RT-6).",
    _price,
    makes=(*checks.price_tables("rt"), "rt_hourly_prices", "rt_price_rules", "rt_advisory_prices"),
    reads=("rt_inputs", "pass_5", "rt_commitment"),
    checks=checks.price_checks("rt"),
)
RT_DISPATCH = Asset(
    "rt_dispatch",
    "RTD's first pass: base points and reserve schedules, every five minutes (RT-4, RT-5).",
    _dispatch,
    makes=(
        "rt_schedules",
        "rt_output",
        "rt_storage",
        "rt_transactions",
        "rt_offers",
        "rt_offers_ahead",
        "rt_flows",
        "rt_balance",
        "rt_closing_state",
        "rt_state",
        "rt_agc",
        "rt_control_errors",
        "rt_control_performance",
        "rt_disturbances",
        "bid_validation",
        "bid_status",
        "solves",
        "relaxations",
    ),
    reads=("rt_commitment",),
    checks=(*checks.schedule_checks("rt"), checks.LAST_RESORT),
    audits=(checks.LAST_RESORT,),
)
RT_POSTING = Asset(
    "rt_posting",
    "RTD's and RTC's prices in NYISO's layout, and each participant's schedules (BP-11, BP-15).",
    _post,
    reads=("rt_inputs", "rt_pricing", "rt_dispatch"),
)
STEPS = (
    Step(
        "real_time",
        "real_time",
        "real-time",
        (RT_COMMITMENT, RT_PRICING, RT_DISPATCH),
        carries=True,
        looks_ahead_at=("load_forecast", "pass_6", "da_posting"),
    ),
    Step("rt_posting", "real_time", "real-time", (RT_POSTING,)),
)
