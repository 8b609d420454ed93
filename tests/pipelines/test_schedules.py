"""Schedules, missed ticks, resuming and alerts."""

import json
import threading
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from zoneinfo import ZoneInfo

import dagster as dg
import pandas as pd
import pytest
from bidtobill.formats.case.case import Case
from bidtobill.pipelines.definitions import definitions
from bidtobill.pipelines.instance import open_instance
from bidtobill.pipelines.schedules import next_missed

import bidtobill
from tests.support import DAY, hourly, lake_hashes

ZONE = ZoneInfo("America/New_York")


def moment(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE)


def tick(defs, name, when):
    schedule = defs.resolve_schedule_def(name)
    context = dg.build_schedule_context(
        scheduled_execution_time=moment(when), repository_def=defs.get_repository_def()
    )
    return schedule, schedule.evaluate_tick(context)


def test_each_schedule_runs_its_job_from_bids_to_invoice_over_a_clock_change(case):
    defs = definitions(lambda: Case(case.write({"first_day": date(2025, 11, 2)}).path))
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


@pytest.mark.slow
def test_missed_ticks_are_caught_up_in_order(case):
    opened = Case(case.write().path)
    assert isinstance(next_missed(opened, moment("2026-07-14 04:00")), dg.SkipReason)
    defs = definitions(lambda: opened)
    assert "catch_up" in tick(defs, "close_bids", "2026-07-16 05:00")[1].skip_message
    asked = []
    while isinstance(request := next_missed(opened, moment("2026-07-16 05:30")), dg.RunRequest):
        asked.append((request.job_name.split("_")[0], request.partition_key[-2:]))
        defs.resolve_job_def(request.job_name).execute_in_process(
            partition_key=request.partition_key
        )
    assert asked == [
        ("clear", "15"),
        ("post", "15"),
        ("clear", "16"),
        ("post", "16"),
        ("run", "15"),
        ("clear", "17"),
    ]


def steps_run(case):
    with open_instance(case.path) as instance:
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
    assert later == [("15", 2), ("16", everything)]


@pytest.fixture
def webhook(monkeypatch):
    calls = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("BIDTOBILL_WEBHOOK", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield calls
        server.shutdown()


@pytest.mark.slow
def test_a_late_result_and_a_failure_call_the_webhook(case, webhook):
    today = pd.Timestamp.now(ZONE).date()
    late = (pd.Timestamp.now(ZONE) + pd.Timedelta(hours=1)).date()
    bidtobill.run(case.write().path, late, through="day-ahead")
    assert case.column("select name from checks where not passed") == ["on_time"]
    case.edit(requirements="region,product,mw\nEAST,regulation,5")
    with pytest.raises(bidtobill.BadInput):
        bidtobill.run(case.path, today, through="day-ahead")
    assert [call["step"] for call in webhook] == ["da_posting", "day_ahead"]
