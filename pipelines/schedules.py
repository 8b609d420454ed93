"""When each job runs, in the case's time zone. A day with no inputs is skipped, with the reason."""

from collections.abc import Callable
from datetime import date, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from formats.case.case import Case
from formats.case.snapshot import NoInputs, take_snapshot
from formats.lake.store import Lake
from market.clock import month_of
from market.errors import BadInput
from market.schema import Snapshot
from pipelines import jobs

Tick = dg.RunRequest | dg.SkipReason
_DAY = timedelta(days=1)


def schedules(open_case: Callable[[], Case]) -> list[dg.ScheduleDefinition]:
    case = open_case()
    timezone = case.config.timezone

    def schedule(name: str, cron: str, job: Any, decide: Callable[[Case, date], Tick]) -> Any:
        def evaluate(context: dg.ScheduleEvaluationContext) -> Tick:
            today = context.scheduled_execution_time.astimezone(ZoneInfo(timezone)).date()
            return decide(open_case(), today)

        return dg.ScheduleDefinition(
            name=name,
            cron_schedule=cron,
            job=job,
            execution_fn=evaluate,
            execution_timezone=timezone,
            description=decide.__doc__,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )

    return [
        schedule(
            "close_bids", _daily(case.tariff["bids.day_ahead_close"]), jobs.CLEAR_DAY_AHEAD, _clear
        ),
        schedule(
            "post_results", _daily(case.tariff["bids.posting_time"]), jobs.POST_DAY_AHEAD, _post
        ),
        schedule("settle_yesterday", "30 0 * * *", jobs.RUN_REAL_TIME, _settle),
        schedule("bill_last_month", "0 6 1 * *", jobs.BILL_MONTH, _bill),
    ]


def _clear(case: Case, today: date) -> Tick:
    """Close bids and clear tomorrow."""
    return _unless_empty(case, "day_ahead", today + _DAY)


def _post(case: Case, today: date) -> Tick:
    """Post tomorrow's results."""
    day = str(today + _DAY)
    if Lake(case.path).read("pass_6", day) is None:
        return dg.SkipReason(f"{day} has not cleared, so there is nothing to post")
    return dg.RunRequest(run_key=day, partition_key=day)


def _settle(case: Case, today: date) -> Tick:
    """Run real time and the ledger for the day that has just ended."""
    day = today - _DAY
    if Lake(case.path).read("da_posting", str(day)) is None:
        return dg.SkipReason(f"{day} has no posted day-ahead market")
    return _unless_empty(case, "real_time", day)


def _bill(case: Case, today: date) -> Tick:
    """Bill the month that has just ended."""
    month = month_of(today.replace(day=1) - _DAY)
    if not any(day.startswith(month) for day in Lake(case.path).days("ledger")):
        return dg.SkipReason(f"no day of {month} has been settled")
    return dg.RunRequest(run_key=month, partition_key=f"{month}-01")


def _unless_empty(case: Case, snapshot: Snapshot, day: date) -> Tick:
    try:
        take_snapshot(case, snapshot, day)
    except NoInputs as reason:
        return dg.SkipReason(str(reason))
    except BadInput:
        pass  # The run fails with the same message, where a person will see it.
    return dg.RunRequest(run_key=str(day), partition_key=str(day))


def _daily(clock: str) -> str:
    at = time.fromisoformat(clock)
    return f"{at.minute} {at.hour} * * *"
