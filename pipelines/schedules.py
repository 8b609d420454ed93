"""When each job runs, in the case's time zone. A day with no inputs is skipped, with the reason."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import NoInputs, take_snapshot
from bidtobill.market.clock import days_between, month_of
from bidtobill.market.errors import BadInput
from bidtobill.market.inputs import weather_deadline
from bidtobill.market.schema import Snapshot
from bidtobill.pipelines.graph.recording import record_notes
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.instance import OWN_RUN, case_tag, fail_abandoned
from bidtobill.pipelines.jobs import Jobs
from bidtobill.pipelines.switches import Switches

Tick = dg.RunRequest | dg.SkipReason
_DAY = timedelta(days=1)
_CATCH_UP = "catch_up"
# Time for a schedule to launch its own run.
_GRACE = timedelta(minutes=2)
UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


@dataclass(frozen=True)
class Duty:
    """A schedule. `makes` is its job's last asset; one that bills has none."""

    name: str
    clock: time
    job: str
    decide: Callable[[Case, date], Tick]
    makes: str | None
    day_of_month: int | None = None
    weekday: int | None = None

    @property
    def cron(self) -> str:
        weekday = "*" if self.weekday is None else self.weekday % 7
        return f"{self.clock.minute} {self.clock.hour} {self.day_of_month or '*'} * {weekday}"

    def is_on(self, day: date) -> bool:
        return self.day_of_month in (None, day.day) and self.weekday in (None, day.isoweekday())


def duties(case: Case) -> list[Duty]:
    close = time.fromisoformat(weather_deadline(case.config.settings, case.tariff))
    posting = time.fromisoformat(case.tariff["bids.posting_time"])
    after_week = case.tariff["invoices.week_ends_on"] % 7 + 1
    weekly = Duty("bill_last_week", time(6, 30), "bill_month", _bill_week, None, weekday=after_week)
    return [
        Duty("close_bids", close, "clear_day_ahead", _clear, "pass_6"),
        Duty("post_results", posting, "post_day_ahead", _post, "da_posting"),
        Duty("settle_yesterday", time(0, 30), "run_real_time", _settle, "ledger"),
        Duty("bill_last_month", time(6), "bill_month", _bill, None, day_of_month=1),
        *[weekly] * case.tariff["invoices.weekly"],
    ]


def schedules(site: Site, jobs: Jobs) -> list[dg.ScheduleDefinition]:
    opened = site.open_case()

    def schedule(duty: Duty) -> dg.ScheduleDefinition:
        def evaluate(context: dg.ScheduleEvaluationContext) -> Tick:
            case, now = site.open_case(), context.scheduled_execution_time
            if context.instance_ref is not None:
                fail_abandoned(context.instance, case)
                switches = Switches(context.instance, site)
                since = switches.is_on(_CATCH_UP) and _handled(case, switches.cursor(_CATCH_UP))
                if since and unhandled(case, switches, since, now - timedelta(seconds=1)):
                    return dg.SkipReason("earlier ticks were missed; catch_up runs them in order")
            return duty.decide(case, now.astimezone(ZoneInfo(case.config.timezone)).date())

        return dg.ScheduleDefinition(
            name=site.name(duty.name),
            cron_schedule=duty.cron,
            job=jobs[duty.job],
            execution_fn=evaluate,
            execution_timezone=opened.config.timezone,
            description=duty.decide.__doc__,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )

    return [schedule(duty) for duty in duties(opened)]


def catch_up(site: Site, jobs: Jobs) -> dg.SensorDefinition:
    """Dagster repeats only a schedule's last missed tick. This runs them all, one at a time.

    Its cursor is the last tick that it has dealt with. Dagster does not keep a preview's cursor.
    """

    @dg.sensor(
        name=site.name(_CATCH_UP),
        jobs=list(jobs.values()),
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Runs the ticks that were missed while Dagster was stopped, in order.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> Tick:
        case, instance, now = site.open_case(), context.instance, datetime.now(UTC)
        fail_abandoned(instance, case)
        record_notes(instance, site)
        # Ticks from before the daemon first ran do not count.
        since = _handled(case, context.cursor) or now
        context.update_cursor(since.isoformat())
        own, names = case_tag(instance, case.path), {job.name for job in jobs.values()}
        for run in instance.get_runs(dg.RunsFilter(statuses=UNFINISHED)):
            if run.job_name in names or run.tags.get(OWN_RUN) == own:
                return dg.SkipReason("a run is under way")
        for due, duty in unhandled(case, Switches(instance, site), since, now - _GRACE):
            context.update_cursor(due.isoformat())
            tick = duty.decide(case, due.astimezone(ZoneInfo(case.config.timezone)).date())
            if isinstance(tick, dg.RunRequest):
                key = str(tick.partition_key)
                if duty.makes is None or case.lake.read(duty.makes, key) is None:
                    name = site.name(duty.job)
                    run_key = f"{duty.name} {tick.run_key}"
                    return dg.RunRequest(run_key, job_name=name, partition_key=key)
        context.update_cursor(max(since, now - _GRACE).isoformat())
        return dg.SkipReason("no tick was missed")

    return sensor


def unhandled(
    case: Case, switches: Switches, since: datetime, until: datetime
) -> list[tuple[datetime, Duty]]:
    """The ticks between two times, in order, of the schedules that were switched on by then."""
    ticks = [
        (due, duty)
        for day in days_between(since.date() - _DAY, until.date() + _DAY)
        for duty in duties(case)
        if since < (due := case.day(day).at(duty.clock).to_pydatetime()) <= until
        and duty.is_on(day)
        and switches.is_on(duty.name, due)
    ]
    return sorted(ticks, key=lambda tick: tick[0])


def _handled(case: Case, cursor: str | None) -> datetime | None:
    """A case of format 1 may hold the cursor in a file, which counts until Dagster has one."""
    file = case.path / ".dagster" / "ticks_handled"
    text = cursor or (file.read_text() if file.exists() else None)
    return datetime.fromisoformat(text).astimezone(UTC) if text else None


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


def _bill_week(case: Case, today: date) -> Tick:
    """Bill the week that has just ended."""
    last = today - _DAY
    if case.lake.read("ledger", str(last)) is None:
        return dg.SkipReason(f"{last} has not been settled")
    return dg.RunRequest(run_key=str(last), partition_key=f"{month_of(last)}-01")


def _unless_empty(case: Case, snapshot: Snapshot, day: date) -> Tick:
    try:
        take_snapshot(case, snapshot, day)
    except NoInputs as reason:
        return dg.SkipReason(str(reason))
    except BadInput:
        pass  # The run fails with the same message, where a person will see it.
    return dg.RunRequest(run_key=str(day), partition_key=str(day))
