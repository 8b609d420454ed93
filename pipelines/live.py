"""Real time as it happens: a schedule that takes today as far as the clock, every five minutes."""

import os
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pandas as pd
from bidtobill.assets.timeline import steps_in
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import load_known_until
from bidtobill.formats.lake.views import write_catalog
from bidtobill.pipelines.alerts import alerting
from bidtobill.pipelines.execute import attempt, revising, run_step
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.schedules import UNFINISHED
from bidtobill.pipelines.status import DayStatus

NAME = "advance_real_time"
_DAY = timedelta(days=1)
# An hour of ticks stays in the run history, and so does each one that failed.
_RUNS_KEPT = 12


def advance(case: Case, now: datetime) -> str:
    """Run real time as far as `now`, or as the actual load reaches. Returns where it stands."""
    moment, said = pd.Timestamp(now).tz_convert(UTC).floor("5min"), "no posted day has begun"
    for when in _open_days(case, moment):
        day = case.day(when)
        case.until = min(moment, load_known_until(case, day))
        if case.until > day.start:
            with revising(case, when):
                for step in DayStatus(case, when).due(steps_in("real-time")):
                    with alerting(case.config.name, when, step.name), attempt(case, when, step):
                        list(run_step(case, when, step))
            write_catalog(case.lake.root)
        said = f"real time has run to {day.local(case.until)}"
        if case.until < day.end:
            return said + ("; actual_load goes no further" if case.until < moment else "")
    return said


def _open_days(case: Case, moment: pd.Timestamp) -> list[date]:
    """The day of the last interval, after any that were missed since real time last ran."""
    lake, days = case.lake, list[date]()
    day = (moment - timedelta(seconds=1)).tz_convert(case.config.timezone).date()
    today = [day] if lake.read("da_posting", str(day)) is not None else []
    while (last := lake.read("rt_dispatch", str(day := day - _DAY))) is None:
        if lake.read("da_posting", str(day)) is None:
            return today
        days.insert(0, day)
    return [day] * ("rt_closing_state" not in last) + days + today


def live(site: Site) -> tuple[dg.JobDefinition, dg.ScheduleDefinition]:
    """The job records no materializations; `settle_yesterday` does, for the whole day."""
    name = site.name(NAME)

    @dg.op(name=f"{name}_op")
    def tick(context: dg.OpExecutionContext) -> None:
        context.log.info(advance(site.open_case(), datetime.now(UTC)))
        done = dg.RunsFilter(job_name=name, statuses=[dg.DagsterRunStatus.SUCCESS])
        for run_id in context.instance.get_run_ids(done)[_RUNS_KEPT - 1 :]:
            context.instance.delete_run(run_id)

    @dg.job(name=name, description=advance.__doc__, executor_def=dg.in_process_executor)
    def job() -> None:
        tick()

    def evaluate(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        waiting = dg.RunsFilter(job_name=name, statuses=UNFINISHED)
        if context.instance_ref is not None and context.instance.get_runs_count(waiting):
            return dg.SkipReason("the last tick is still under way")
        now = pd.Timestamp(context.scheduled_execution_time)
        if not _open_days(site.open_case(), now):
            return dg.SkipReason("today has no posted day-ahead market")
        return dg.RunRequest()

    return job, dg.ScheduleDefinition(
        name=site.name("live_real_time"),
        cron_schedule=os.environ.get("BIDTOBILL_LIVE_CRON", "*/5 * * * *"),
        job=job,
        execution_fn=evaluate,
        execution_timezone="UTC",
        description="Advance today's real time, and post RTD's and RTC's prices (BP-15).",
        default_status=dg.DefaultScheduleStatus.STOPPED,
    )
