"""Real time in pieces. A is a $20 unit of 100 MW, B a $50 one, and 80 MW is bid and drawn."""

import shutil
import time
from datetime import UTC, datetime, timedelta

import dagster as dg
import pandas as pd
import pytest
from bidtobill.formats.case.case import Case
from bidtobill.pipelines import live
from bidtobill.pipelines.instance import open_instance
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
)

import bidtobill
from tests.pipelines.test_processes import eventually, ui
from tests.support import DAY, SmallCase, hourly, lake_hashes

NEXT = "2026-07-16"
EVERY_MINUTE = "* * * * *"
TRIP = "interval_start,kind,name,until\n{},trip,A,"


def two_units(case, **more):
    tables = {
        "generators": "generator,participant,bus\nA,OA,B1\nB,OB,B1",
        "offers": "generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,50",
    }
    return case.write(**tables | more)


def last_price(case):
    """The end of the last interval that has a price, and that price."""
    return case.rows(
        "select strftime(interval_start + to_seconds(seconds), '%d %H:%M'), lbmp from rt_prices order by 1 desc limit 1"
    )[0]


def posted(case, report, day=DAY):
    return pd.read_csv(
        case.path / "postings/public" / report / f"{day.replace('-', '')}{report}.csv"
    )


def test_bp_15_a_day_is_posted_as_far_as_it_has_run_and_goes_on_from_there(case, tmp_path):
    """BP-15"""
    bidtobill.run(two_units(case).path, DAY, until="01:07")
    assert last_price(case) == ("15 01:05", 20)
    assert posted(case, "realtime_zone")["Time Stamp"].iloc[-1] == "07/15/2026 01:05:00"
    # The run at 01:00 looks ten quarter hours ahead.
    assert posted(case, "rtc_zone").iloc[-1].tolist()[::3] == ["07/15/2026 03:30:00", 20]
    status = bidtobill.status(case.path).iloc[0]
    assert status["status"] == "partial" and "01:05" in status["detail"]
    assert bidtobill.verify(case.path, DAY)["passed"].all()
    with pytest.raises(bidtobill.RunFailed, match="2026-07-15 stopped part way"):
        case.phases(DAY, "settlement")
    with pytest.raises(bidtobill.RunFailed, match="2026-07-15 stopped part way"):
        SmallCase(shutil.copytree(case.path, tmp_path / "next")).run(NEXT)

    first_solve = "select seconds from solves where stage = 'rtc' order by interval_start limit 1"
    took_s = case.one(first_solve)
    bidtobill.run(case.edit(events=TRIP.format(f"{DAY} 01:10")).path, DAY, until=f"{DAY} 01:30")
    assert last_price(case) == ("15 01:30", 50)
    bidtobill.run(case.path, DAY, until="00:30")
    assert last_price(case) == ("15 01:30", 50)
    bidtobill.run(case.path, DAY)
    # A solve's timing differs each time that it is made.
    assert case.one(first_solve) == took_s
    whole = two_units(SmallCase(tmp_path / "whole"), events=TRIP.format(f"{DAY} 01:10")).run()
    assert lake_hashes(case.path) == lake_hashes(whole.path)


def test_a_row_that_comes_late_changes_the_intervals_that_it_is_about(case):
    two_units(case).clear().until(f"{DAY} 02:30")
    case.edit(events=TRIP.format(f"{DAY} 02:10")).until(f"{DAY} 02:35")
    assert (
        case.one("select strftime(min(interval_start), '%H:%M') from rt_prices where lbmp = 50")
        == "02:10"
    )


def test_actual_load_is_needed_only_as_far_as_the_run_goes(case):
    two_units(case, actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", [80, 120]))
    with pytest.raises(bidtobill.BadInput, match="no load for 2026-07-15 02:00"):
        bidtobill.run(case.path, DAY, until="02:05")
    said = live.advance(Case(case.clear().path), datetime.fromisoformat(f"{DAY} 09:00-04:00"))
    assert last_price(case) == ("15 02:00", 50) and "actual_load goes no further" in said


def test_a_tick_catches_up_across_midnight_and_says_that_it_saw_tomorrow(case):
    two_units(case).clear().clear(NEXT).until(f"{DAY} 00:10")
    live.advance(Case(case.path), datetime.fromisoformat(f"{NEXT} 00:22-04:00"))
    assert last_price(case) == ("16 00:20", 20)
    assert case.one("select sum(seconds) from rt_balance") == (24 * 60 + 20) * 60
    ahead = "select market_day::text from lineage where asset = 'rt_dispatch' and role = 'ahead' and name = 'pass_6'"
    assert case.column(ahead) == [DAY]
    case.edit(
        load_bids=f"bid,participant,zone,kind,mw,interval_start\nL1,LSE,Z1,fixed,80,\nL2,LSE,Z1,fixed,9,{NEXT} 01:00"
    )
    assert bidtobill.status(case.clear(NEXT).path, DAY)["seam"].item() == "real_time"


def test_ticks_leave_a_short_run_history(case):
    job = bidtobill.definitions(two_units(case).path).resolve_job_def(live.NAME)
    with dg.DagsterInstance.ephemeral() as instance:
        for _ in range(15):
            job.execute_in_process(instance=instance)
        assert instance.get_runs_count() == 12


def start_schedule(folder):
    """As if in the UI a minute ago. The daemon then ticks at once, and not at the next minute."""
    location = RegisteredCodeLocationOrigin("bidtobill")
    origin = RemoteInstigatorOrigin(
        RemoteRepositoryOrigin(location, "__repository__"), "live_real_time"
    )
    data = ScheduleInstigatorData(EVERY_MINUTE, time.time() - 60)
    with open_instance(folder) as instance:
        instance.add_instigator_state(
            InstigatorState(origin, InstigatorType.SCHEDULE, InstigatorStatus.RUNNING, data)
        )


@pytest.mark.slow
def test_under_the_daemon_today_advances_and_a_new_event_moves_the_price(case, monkeypatch):
    # In this zone it is past 02:00, and hours from any other schedule. The load stops short of
    # that, so it says how far a tick goes, whatever the minute.
    now = datetime.now(UTC)
    offset_h = (2 - now.hour + 12) % 24 - 12
    today = str((now + timedelta(hours=offset_h)).date())
    load = f"participant,zone,mw,interval_start\nLSE,Z1,80,{today} 00:00"
    two_units(case, config={"timezone": f"Etc/GMT{-offset_h:+}"}, actual_load=load).clear(today)
    monkeypatch.setenv("BIDTOBILL_LIVE_CRON", EVERY_MINUTE)
    start_schedule(case.path)

    def posted_up_to(clock):
        def price():
            last = posted(case, "realtime_zone", today).iloc[-1]
            return last["Time Stamp"].endswith(f"{clock}:00") and last["LBMP ($/MWHr)"]

        return eventually(price)

    with ui(case.path):
        assert posted_up_to("01:00") == 20
        more = f"{load}\nLSE,Z1,80,{today} 01:00"
        case.edit(events=TRIP.format(f"{today} 01:30"), actual_load=more)
        assert posted_up_to("02:00") == 50
    dear = "select strftime(min(interval_start), '%H:%M') from rt_prices where lbmp = 50"
    assert case.one(dear) == "01:30" and last_price(case) == (f"{today[-2:]} 02:00", 50)
    with open_instance(case.path) as instance:
        assert instance.get_runs_count(dg.RunsFilter(job_name=live.NAME)) >= 2
