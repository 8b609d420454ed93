"""The dispatch day, which starts from yesterday's real time."""

from assets import audit_checks
from assets.step import Asset, Context, Made, Step


def _run(context: Context) -> Made:
    from solvers.real_time.day import RealTime
    from solvers.real_time.run import run_real_time

    day = RealTime(
        context.inputs("rt_inputs"),
        context.tables("da_schedules", "da_offers", "da_transactions", "load_forecast"),
        context.carried("rt_closing_state"),
    )
    return run_real_time(day, context.progress)


REAL_TIME = Step(
    "real_time",
    "real_time",
    "real-time",
    (
        Asset(
            "rt_commitment",
            "RTC: starts and stops of quick units, every 15 minutes (RT-1).",
            "rt_commitments",
            after=("rt_inputs", "load_forecast", "pass_6", "da_posting"),
        ),
        Asset(
            "rt_pricing",
            "RTD's third pass: prices, every five minutes (RT-6).",
            "rt_prices",
            after=("rt_commitment",),
            checks=audit_checks.REAL_TIME_PRICES,
        ),
        Asset(
            "rt_dispatch",
            "RTD's first pass: base points and reserve schedules, every five minutes (RT-4, RT-5).",
            "rt_schedules",
            after=("rt_commitment",),
            checks=audit_checks.REAL_TIME_SCHEDULES,
        ),
    ),
    _run,
    carries=True,
)
STEPS = (REAL_TIME,)
