"""Schedules, missed ticks, resuming and alerts."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import dagster as dg
import pandas as pd
import pytest
from bidtobill.assets.timeline import assets_in
from bidtobill.formats.case.case import Case
from bidtobill.pipelines import schedules
from bidtobill.pipelines.graph.recording import record_notes
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.instance import OWN_RUN, open_instance
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteInstigatorOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.scheduler.instigation import (
    InstigatorState,
    InstigatorStatus,
    InstigatorType,
    ScheduleInstigatorData,
    SensorInstigatorData,
)
from filelock import FileLock

import bidtobill
from tests.support import DAY, hourly, lake_hashes

ZONE = ZoneInfo("America/New_York")


def moment(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE)


def tick(defs, name, when, instance=None):
    schedule = defs.resolve_schedule_def(name)
    context = dg.build_schedule_context(
        instance, scheduled_execution_time=moment(when), repository_def=defs.get_repository_def()
    )
    return schedule, schedule.evaluate_tick(context)


def test_each_schedule_runs_its_job_from_bids_to_invoice_over_a_clock_change(case):
    defs = bidtobill.definitions(case.write({"first_day": date(2025, 11, 2)}).path)
    assert "no posted" in tick(defs, "settle_yesterday", "2025-11-03 00:30")[1].skip_message
    assert "before first_day" in tick(defs, "close_bids", "2025-10-31 05:00")[1].skip_message
    for name, cron, when, key in [
        ("close_bids", "0 5 * * *", "2025-11-01 05:00", "2025-11-02"),
        ("post_results", "0 11 * * *", "2025-11-01 11:00", "2025-11-02"),
        ("close_bids", "0 5 * * *", "2025-11-02 05:00", "2025-11-03"),
        ("settle_yesterday", "30 0 * * *", "2025-11-03 00:30", "2025-11-02"),
        ("bill_last_month", "0 6 1 * *", "2025-12-01 06:00", "2025-11-01"),
    ]:
        schedule, result = tick(defs, name, when)
        assert (schedule.cron_schedule, schedule.default_status) == (
            cron,
            dg.DefaultScheduleStatus.RUNNING,
        )
        assert [request.partition_key for request in result.run_requests] == [key]
        assert defs.resolve_job_def(schedule.job_name).execute_in_process(partition_key=key).success
    assert case.by_key("select participant, amount from invoices")["LSE"] == -25 * 80 * 20


class Daemon:
    """Evaluates `catch_up` at any time, and keeps its cursor and switches as Dagster does."""

    def __init__(self, case, instance, monkeypatch):
        self.defs, self.instance = bidtobill.definitions(case.path), instance
        self.monkeypatch, self.cursor = monkeypatch, None

    def sense(self, when, preview=False):
        class Clock(datetime):
            now = staticmethod(lambda zone: moment(when))

        self.monkeypatch.setattr(schedules, "datetime", Clock)
        context = dg.build_sensor_context(self.instance, self.cursor, definitions=self.defs)
        result = self.defs.resolve_sensor_def("catch_up").evaluate_tick(context)
        if not preview:
            self.cursor = result.cursor
            self.switch("catch_up", "DECLARED_IN_CODE")
        return [(request.job_name, request.partition_key) for request in result.run_requests]

    def switch(self, name, status, when="2026-01-01"):
        kind, data = "SCHEDULE", ScheduleInstigatorData("0 5 * * *", moment(when).timestamp())
        if name == "catch_up":
            kind, data = "SENSOR", SensorInstigatorData(cursor=self.cursor)
        place = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("here"), "cases")
        origin = RemoteInstigatorOrigin(place, name)
        state = InstigatorState(origin, InstigatorType[kind], InstigatorStatus[status], data)
        is_known = name in {known.name for known in self.instance.all_instigator_state()}
        (self.instance.update_instigator_state if is_known else self.instance.add_instigator_state)(
            state
        )


@pytest.fixture
def daemon(case, monkeypatch):
    """It last ran at 04:00 on 14 July."""
    with open_instance(case.write().path) as instance:
        daemon = Daemon(case, instance, monkeypatch)
        assert daemon.sense("2026-07-14 04:00") == []
        yield daemon


@pytest.mark.slow
def test_missed_ticks_are_caught_up_in_order(daemon):
    asked = []
    while requests := daemon.sense("2026-07-16 05:30"):
        ((job, day),) = requests
        asked.append(f"{job.split('_')[0]} {day[-2:]}")
        daemon.defs.resolve_job_def(job).execute_in_process(partition_key=day)
    assert asked == ["clear 15", "post 15", "clear 16", "post 16", "run 15", "clear 17"]


def test_a_schedule_leaves_its_tick_to_catch_up_only_while_that_is_on(daemon):
    late = daemon.defs, "close_bids", "2026-07-16 05:00", daemon.instance
    assert "catch_up" in tick(*late)[1].skip_message
    daemon.switch("catch_up", "STOPPED")
    assert [request.partition_key for request in tick(*late)[1].run_requests] == ["2026-07-17"]


def test_catch_up_leaves_a_stopped_schedule_stopped(daemon):
    daemon.switch("close_bids", "STOPPED")
    assert daemon.sense("2026-07-15 06:00", preview=True) == []
    daemon.switch("close_bids", "RUNNING", "2026-07-14 12:00")
    assert daemon.sense("2026-07-15 06:00") == [("clear_day_ahead", "2026-07-16")]


def test_a_preview_of_catch_up_uses_up_no_tick(daemon):
    for preview in (True, True, False):
        assert daemon.sense("2026-07-14 06:00", preview) == [("clear_day_ahead", DAY)]
    assert daemon.sense("2026-07-14 06:01") == []


def test_catch_up_goes_on_from_where_format_1_left_it(daemon, case):
    (case.path / ".dagster" / "ticks_handled").write_text("2026-07-13T08:00:00+00:00")
    daemon.cursor = None
    assert daemon.sense("2026-07-14 06:00") == [("clear_day_ahead", "2026-07-14")]


def test_a_run_whose_process_has_gone_is_failed_with_an_alert_and_blocks_nothing(
    daemon, case, webhook
):
    tags = {OWN_RUN: "own", "dagster/partition": DAY}
    run = daemon.instance.add_run(
        dg.DagsterRun("__ASSET_JOB", tags=tags, status=dg.DagsterRunStatus.STARTED)
    )
    with FileLock(case.path / ".locks" / DAY):
        assert daemon.sense("2026-07-14 06:00") == [] == webhook
    assert daemon.sense("2026-07-14 06:01") == [("clear_day_ahead", DAY)]
    assert daemon.instance.get_run_by_id(run.run_id).is_failure
    assert [(call["period"], call["step"]) for call in webhook] == [(DAY, "run")]


def steps_run(case):
    with open_instance(case.path) as instance:
        record_notes(instance, Site(lambda: Case(case.path)))
        return [
            (run.tags["dagster/partition"][-2:], len(run.asset_selection))
            for run in instance.get_runs(ascending=True)
        ]


@pytest.mark.slow
def test_a_run_skips_what_is_current_and_a_meter_correction_solves_nothing(case):
    before = lake_hashes(case.write().run().path)
    bidtobill.run(case.path, DAY)
    assert lake_hashes(case.path) == before
    case.edit(revenue_meter=hourly("resource,mw", "A,{}", {12: 79}))
    bidtobill.run(case.path, DAY, "2026-07-16")
    (_, everything), *later = steps_run(case)
    # Tomorrow's day-ahead market comes first.
    ahead = len(assets_in("day-ahead", "posting"))
    assert later == [("16", ahead), ("15", 2), ("16", everything - ahead)]


@pytest.mark.slow
def test_a_late_result_and_a_failure_call_the_webhook(case, webhook, monkeypatch):
    today = pd.Timestamp.now(ZONE).date()
    late = (pd.Timestamp.now(ZONE) + pd.Timedelta(hours=1)).date()
    bidtobill.run(case.write().path, late, through="day-ahead")
    assert case.column("select name from checks where not passed") == ["on_time"]
    monkeypatch.setattr("bidtobill.audit.system.balance", lambda results: ["it does not balance"])
    with pytest.raises(bidtobill.RunFailed):
        bidtobill.run(case.path, today, through="day-ahead", force=True)
    assert [call["step"] for call in webhook] == ["da_posting", "day_ahead"]
