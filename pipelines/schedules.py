"""When each job runs, in the case's time zone. A day with no inputs is skipped, with the reason."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import NoInputs, take_snapshot
from bidtobill.formats.files import replacing
from bidtobill.market.clock import days_between, month_of
from bidtobill.market.errors import BadInput
from bidtobill.market.schema import Snapshot
from bidtobill.pipelines import jobs

Tick = dg.RunRequest | dg.SkipReason
_DAY = timedelta(days=1)
_HANDLED = ".dagster/ticks_handled"
# Time for a schedule to launch its own run.
_GRACE = timedelta(minutes=2)
_UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


@dataclass(frozen=True)
class Duty:
    """A schedule. `makes` is its job's last asset; a monthly one has none."""

    name: str
    clock: time
    job: Any
    decide: Callable[[Case, date], Tick]
    makes: str | None


def duties(case: Case) -> list[Duty]:
    close, posting = (
        time.fromisoformat(case.tariff[f"bids.{name}"])
        for name in ("day_ahead_close", "posting_time")
    )
    return [
        Duty("close_bids", close, jobs.CLEAR_DAY_AHEAD, _clear, "pass_6"),
        Duty("post_results", posting, jobs.POST_DAY_AHEAD, _post, "da_posting"),
        Duty("settle_yesterday", time(0, 30), jobs.RUN_REAL_TIME, _settle, "ledger"),
        Duty("bill_last_month", time(6), jobs.BILL_MONTH, _bill, None),
    ]


def schedules(open_case: Callable[[], Case]) -> list[dg.ScheduleDefinition]:
    timezone = open_case().config.timezone

    def schedule(duty: Duty) -> dg.ScheduleDefinition:
        def evaluate(context: dg.ScheduleEvaluationContext) -> Tick:
            case, now = open_case(), context.scheduled_execution_time
            if unhandled(case, now - timedelta(seconds=1)):
                return dg.SkipReason("earlier ticks were missed; catch_up runs them all in order")
            return duty.decide(case, now.astimezone(ZoneInfo(timezone)).date())

        return dg.ScheduleDefinition(
            name=duty.name,
            cron_schedule=f"{duty.clock.minute} {duty.clock.hour} {'*' if duty.makes else 1} * *",
            job=duty.job,
            execution_fn=evaluate,
            execution_timezone=timezone,
            description=duty.decide.__doc__,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )

    return [schedule(duty) for duty in duties(open_case())]


def catch_up(open_case: Callable[[], Case]) -> dg.SensorDefinition:
    """Dagster repeats only a schedule's last missed tick. This runs them all, one at a time."""

    @dg.sensor(
        name="catch_up",
        jobs=jobs.JOBS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Runs the ticks that were missed while Dagster was stopped, in order.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> Tick:
        if context.instance.get_runs_count(dg.RunsFilter(statuses=_UNFINISHED)):
            return dg.SkipReason("a run is under way")
        return next_missed(open_case(), datetime.now(UTC))

    return sensor


def next_missed(case: Case, now: datetime) -> Tick:
    """The first missed tick with work to do. Those before the daemon first ran do not count."""
    if not (case.path / _HANDLED).exists():
        _mark_handled(case, now)
    for due, duty in unhandled(case, now - _GRACE):
        tick = duty.decide(case, due.astimezone(ZoneInfo(case.config.timezone)).date())
        _mark_handled(case, due)
        if isinstance(tick, dg.RunRequest):
            key = str(tick.partition_key)
            if duty.makes is None or case.lake.read(duty.makes, key) is None:
                return dg.RunRequest(
                    f"{duty.name} {key}", job_name=duty.job.name, partition_key=key
                )
    return dg.SkipReason("no tick was missed")


def unhandled(case: Case, until: datetime) -> list[tuple[datetime, Duty]]:
    if not (case.path / _HANDLED).exists():
        return []
    since = datetime.fromisoformat((case.path / _HANDLED).read_text())
    ticks = [
        (case.day(day).at(duty.clock).to_pydatetime(), duty)
        for day in days_between(since.date() - _DAY, until.date() + _DAY)
        for duty in duties(case)
        if duty.makes or day.day == 1
    ]
    return sorted((tick for tick in ticks if since < tick[0] <= until), key=lambda tick: tick[0])


def _mark_handled(case: Case, until: datetime) -> None:
    with replacing(case.path / _HANDLED) as temporary:
        temporary.write_text(until.isoformat())


def _clear(case: Case, today: date) -> Tick:
    """Close bids and clear tomorrow."""
    return _unless_empty(case, "day_ahead", today + _DAY)


def _post(case: Case, today: date) -> Tick:
    """Post tomorrow's results."""
    day = str(today + _DAY)
    if case.lake.read("pass_6", day) is None:
        return dg.SkipReason(f"{day} has not cleared, so there is nothing to post")
    return dg.RunRequest(run_key=day, partition_key=day)


def _settle(case: Case, today: date) -> Tick:
    """Run real time and the ledger for the day that has just ended."""
    day = today - _DAY
    if case.lake.read("da_posting", str(day)) is None:
        return dg.SkipReason(f"{day} has no posted day-ahead market")
    return _unless_empty(case, "real_time", day)


def _bill(case: Case, today: date) -> Tick:
    """Bill the month that has just ended."""
    month = month_of(today.replace(day=1) - _DAY)
    if not any(day.startswith(month) for day in case.lake.days("ledger")):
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
