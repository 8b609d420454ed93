"""Real processes: kills, concurrent runs, Dagster's daemon and UI, and the cluster."""

import json
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import dagster as dg
import pytest
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.pipelines.cluster.services import programs
from bidtobill.pipelines.history import dagster_home
from bidtobill.pipelines.instance import open_instance
from bidtobill.pipelines.status import ASSETS
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill

import bidtobill
from tests.pipelines.test_unattended import as_in_a_terminal
from tests.solvers.test_day_ahead import peaker, peaks, units
from tests.support import DAY, SmallCase, cli, lake_hashes

pytestmark = pytest.mark.slow
LAST = "2026-07-17"
KILLS = int(os.environ.get("BIDTOBILL_KILLS", "4"))


def carrying(folder):
    """B runs over midnight, so that each day depends on the one before."""
    load = "bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,130"
    return peaker(SmallCase(folder), units("ramp_mw_per_min", b="1"), load).path


@contextmanager
def started(*words, **options):
    """A command in its own process group, all of which is ended afterwards."""
    command = [sys.executable, "-m", "bidtobill", *map(str, words)]
    options |= {"start_new_session": True, "preexec_fn": as_in_a_terminal}
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, signal.SIGINT)
                process.wait(30)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if found := condition():
                return found
        time.sleep(0.2)
    pytest.fail("it did not happen in time")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder, began = carrying(tmp_path_factory.mktemp("whole")), time.monotonic()
    assert cli("run", folder, "--day", DAY, "--to", LAST).returncode == 0
    return lake_hashes(folder), time.monotonic() - began


@pytest.mark.long
@pytest.mark.parametrize("seed", range(KILLS))
def test_a_killed_backfill_resumes_to_the_same_tables(tmp_path, undisturbed, seed):
    folder, (whole, seconds) = carrying(tmp_path), undisturbed
    with started("run", folder, "--day", DAY, "--to", LAST, stdout=subprocess.DEVNULL) as process:
        with suppress(subprocess.TimeoutExpired):
            process.wait(random.Random(seed).uniform(0.1, 0.95) * seconds)
        process.send_signal(signal.SIGINT if seed == 3 else signal.SIGKILL)
        process.wait()
    bidtobill.sql(
        folder, " union all ".join(f"select count(*) from {name}" for name in LAKE_TABLES)
    )
    done = cli("run", folder, "--day", DAY, "--to", LAST)
    assert done.returncode == 0, done.stderr
    assert lake_hashes(folder) == whole


def test_two_runs_of_one_day_do_not_interleave(tmp_path):
    folder = carrying(tmp_path)
    with (
        started("run", folder, "--day", DAY, "--set", "mip_gap=0.1") as one,
        started("run", folder, "--day", DAY, "--set", "mip_gap=0.2") as other,
    ):
        assert (one.wait(), other.wait()) == (0, 0)
    assert (
        len(
            bidtobill.sql(
                folder, "select distinct value from input_settings where name = 'mip_gap'"
            )
        )
        == 1
    )
    assert bidtobill.verify(folder, DAY)["passed"].all()


@contextmanager
def ui(folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        url = f"http://127.0.0.1:{probe.getsockname()[1]}"

    def ask(query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = Request(f"{url}/graphql", body, {"Content-Type": "application/json"})
        with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
            return json.load(response)["data"]

    with started("ui", folder, "--port", url.rpartition(":")[2], stdout=subprocess.DEVNULL):
        eventually(lambda: ask("{ assetNodes { id } }")["assetNodes"])
        yield url, ask


def backfilled(ask, field, arguments, meanwhile=lambda: None, **variables):
    """Launch a backfill with the UI's own mutation, and wait for its outcome.

    The daemon looks for backfills only every half minute, which leaves time for other work.
    """
    kinds = {"p": "LaunchBackfillParams!", "r": "ReexecutionParams!"}
    declared = ", ".join(f"${name}: {kinds[name]}" for name in variables)
    launch = f"mutation({declared}) {{ {field}({arguments}) {{ ... on LaunchBackfillSuccess {{ backfillId }} }} }}"
    backfill = ask(launch, **variables)[field]["backfillId"]
    status = "query($id: String!) { partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } } }"

    def outcome():
        found = ask(status, id=backfill)["partitionBackfillOrError"]["status"]
        return found != "REQUESTED" and found

    meanwhile()
    return backfill, eventually(outcome, 900)


@pytest.mark.long
def test_a_backfill_settles_the_days_before_a_bad_one_and_a_relaunch_finishes_it(tmp_path):
    days = [f"2026-07-{day}" for day in range(15, 20)]
    folder, by_command = carrying(tmp_path / "ui"), carrying(tmp_path / "run")
    sound = (folder / "load_bids.csv").read_text()
    (folder / "load_bids.csv").write_text(
        "bid,participant,zone,kind,mw,interval_start\nL1,LSE,Z1,fixed,130,\n"
        f"L2,LSE,NOWHERE,fixed,5,{days[2]} 12:00\nL3,LSE,Z1,fixed,five,{days[2]} 12:00\n"
    )
    with (dagster_home(folder) / "dagster.yaml").open("a") as settings:
        settings.write("run_queue:\n  dequeue_interval_seconds: 1\n")
    reference = partial(bidtobill.run, by_command, days[0], days[-1])
    with ui(folder) as (_, ask):
        selection = {"assetSelection": [{"path": [n]} for n in ASSETS], "partitionNames": days}
        first, outcome = backfilled(
            ask, "launchPartitionBackfill", "backfillParams: $p", reference, p=selection
        )
        assert outcome == "COMPLETED_FAILED"
        states = list(bidtobill.status(folder, days[0], days[-1])["status"])
        assert states == ["done", "done", "failed", "partial", "partial"]
        with open_instance(folder) as instance:
            for name in ("pass_6", "ledger"):
                green = instance.get_materialized_partitions(dg.AssetKey(name))
                assert green & set(days) == set(days[:2])
        (folder / "load_bids.csv").write_text(sound)
        again = {"parentRunId": first, "strategy": "FROM_FAILURE"}
        _, outcome = backfilled(ask, "reexecutePartitionBackfill", "reexecutionParams: $r", r=again)
        assert outcome == "COMPLETED_SUCCESS"
    # The schedules are running too, and may clear tomorrow meanwhile.
    stored = {key: h for key, h in lake_hashes(folder).items() if key[1][-10:] in days}
    assert stored == lake_hashes(by_command)


def test_a_backfills_days_may_start_in_any_order(tmp_path, undisturbed):
    folder, days = carrying(tmp_path), [DAY, "2026-07-16", LAST]
    job = bidtobill.definitions(folder).resolve_implicit_global_asset_job_def()
    with open_instance(folder) as instance:
        instance.add_backfill(
            PartitionBackfill(
                "b", BulkActionStatus.REQUESTED, False, {}, time.time(), partition_names=days
            )
        )
        for day in reversed(days):
            job.execute_in_process(
                instance=instance,
                partition_key=day,
                asset_selection=list(map(dg.AssetKey, ASSETS)),
                tags={"dagster/backfill": "b"},
            )
    assert lake_hashes(folder) == undisturbed[0]


@contextmanager
def browser():
    if not shutil.which("chromium"):
        pytest.skip("there is no chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 1400, "height": 900}
        )


def test_the_report_renders_offline(tmp_path):
    path = bidtobill.report(peaker(SmallCase(tmp_path), units(), peaks(12)).run().path, DAY)
    with browser() as page:
        troubles = []
        page.on("console", lambda message: troubles.append(message.text))
        page.on("request", lambda request: troubles.append(request.url))
        page.goto(path.as_uri())
        heights = [
            chart.bounding_box()["height"] for chart in page.query_selector_all("section > svg")
        ]
    assert troubles == [path.as_uri()]
    assert len(heights) == 9 and min(heights) > 200


def test_the_ui_shows_the_runs_and_the_lineage_from_invoice_to_offers(tmp_path):
    folder = carrying(tmp_path)
    bidtobill.run(folder, DAY)
    with browser() as page, ui(folder) as (url, ask):
        assert {"status": "SUCCESS"} in ask(
            "{ runsOrError { ... on Runs { results { status } } } }"
        )["runsOrError"]["results"]
        page.route(lambda address: not address.startswith(url), lambda route: route.abort())
        page.goto(f"{url}/assets/invoices?view=lineage&lineageScope=upstream&lineageDepth=20")
        for name in ("ledger", "pass_5", "bid_close", "da_inputs"):
            page.wait_for_selector(f"text={name}", state="attached", timeout=90_000)


@pytest.mark.long
def test_celery_workers_give_the_same_tables_as_one_machine_though_one_is_killed(tmp_path):
    try:
        programs()
    except bidtobill.BadInput as reason:
        pytest.skip(str(reason))
    here, there, span = (
        carrying(tmp_path / "here"),
        carrying(tmp_path / "there"),
        ("--day", DAY, "--to", "2026-07-18", "--jobs", 2),
    )
    assert "Seam before 2026-07-17" in cli("run", here, *span).stderr
    with started("cluster", there, stderr=subprocess.PIPE) as cluster:
        workers = re.findall(r"\d+", cluster.stderr.readline())
        with started("run", there, *span, "--cluster") as run:
            lineage = Path(there, "lake", "lineage")
            eventually(lambda: len(list(lineage.glob("*/rt_inputs.parquet"))) >= 2, 600)
            os.kill(int(workers[0]), signal.SIGKILL)
            assert run.wait(600) == 0
    assert lake_hashes(there) == lake_hashes(here)
