"""The dispatch day, which starts from yesterday's real time."""

from bidtobill.audit import checks as audit_checks
from bidtobill.formats.lake.step import Asset, Context, Made, Step
from bidtobill.formats.postings.private import post_private
from bidtobill.formats.postings.public import post_real_time

_DAY_AHEAD = (
    "load_forecast",
    "da_mitigations",
    "da_reference_levels",
    "da_prices",
    "da_schedules",
    "da_offers",
    "da_transactions",
    "da_flows",
)


def _run(context: Context) -> Made:
    from bidtobill.solvers.real_time.run import run_real_time

    inputs = context.inputs("rt_inputs")
    carried = context.carried("rt_closing_state"), context.carried("rt_flows")
    made = run_real_time(inputs, context.tables(*_DAY_AHEAD), *carried, context.progress)
    return audit_checks.with_second_opinion(context, "rt", made)


def _post(context: Context) -> Made:
    inputs, folder = context.inputs("rt_inputs"), context.folder
    post_real_time(
        folder, inputs, context.tables("rt_prices", "rt_hourly_prices", "rt_reserve_prices")
    )
    post_private(folder, inputs, context.tables("rt_schedules", "rt_transactions"))
    yield "rt_posting", {}


REAL_TIME = Step(
    "real_time",
    "real_time",
    "real-time",
    (
        Asset(
            "rt_commitment",
            "RTC: quick starts and stops, transactions and mitigation (RT-1 to RT-3).",
            "rt_commitments",
            after=("rt_inputs", "load_forecast", "pass_1c", "pass_5", "pass_6", "da_posting"),
        ),
        Asset(
            "rt_pricing",
            "RTD's third pass: prices, every five minutes (RT-6).",
            "rt_prices",
            after=("rt_commitment",),
            checks=audit_checks.price_checks("rt"),
        ),
        Asset(
            "rt_dispatch",
            "RTD's first pass: base points and reserve schedules, every five minutes (RT-4, RT-5).",
            "rt_schedules",
            after=("rt_commitment",),
            checks=audit_checks.schedule_checks("rt"),
        ),
    ),
    _run,
    carries=True,
)
RT_POSTING = Step(
    "rt_posting",
    "real_time",
    "real-time",
    (
        Asset(
            "rt_posting",
            "Real-time prices in NYISO's layout, and each participant's own schedules (BP-11).",
            "rt_hourly_prices",
            after=("rt_inputs", "rt_pricing", "rt_dispatch"),
        ),
    ),
    _post,
)

STEPS = (REAL_TIME, RT_POSTING)
