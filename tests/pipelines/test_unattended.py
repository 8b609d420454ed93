"""A run from the command line that is stopped, killed or left without a terminal."""

import os
import signal
import subprocess
import sys
import threading
import time

import dagster as dg
import highspy
import numpy as np
import pytest
from bidtobill.formats.case.case import Case
from bidtobill.pipelines.graph.recording import record_notes
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.instance import open_instance
from bidtobill.solvers.model import program

import bidtobill
from tests.support import DAY, lake_hashes

# Real time's first solve becomes one that would take hours, and says when it has begun.
STUCK = """
from bidtobill.cli import main
from bidtobill.solvers.real_time import run
from tests.pipelines.test_unattended import endless, program

def stuck(self):
    highs = endless()
    print("solving", flush=True)
    program.run(highs)

run.ControlRoom.advance = stuck
main()
"""


def endless():
    """A market split problem, which branch and bound cannot finish."""
    weights, highs = np.random.default_rng(0).integers(100, size=(7, 60)), program.new_highs()
    highs.addVars(60, np.zeros(60), np.ones(60))
    highs.changeColsIntegrality(60, np.arange(60), np.full(60, highspy.HighsVarType.kInteger))
    for row in weights:
        highs.addRow(row.sum() // 2, row.sum() // 2, 60, np.arange(60), row.astype(float))
    highs.setOptionValue("time_limit", 300.0)
    return highs


def test_ctrl_c_ends_a_long_solve_and_leaves_no_solver_running():
    highs, threads, began = endless(), threading.active_count(), time.monotonic()
    timer = threading.Timer(0.5, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            program.run(highs)
    finally:
        signal.signal(signal.SIGINT, before)
    while threading.active_count() > threads and time.monotonic() - began < 60:
        time.sleep(0.1)
    assert time.monotonic() - began < 60


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "watched"),
    [
        ("SIGINT", False),
        ("SIGTERM", False),
        ("SIGKILL", False),
        ("SIGTERM", True),
        ("SIGHUP", True),
        ("SIGKILL", True),
    ],
)
def test_a_run_that_is_stopped_in_a_solve_fails_with_an_alert(
    case, webhook, monkeypatch, name, watched
):
    case.write()
    if watched:
        monkeypatch.setenv("DAGSTER_HOME", str(case.path / ".dagster"))
    command = [sys.executable, "-c", STUCK, "run", str(case.path), "--day", DAY]
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=as_in_a_terminal) as process:
        try:
            assert process.stdout.readline() == b"solving\n"
            os.kill(process.pid, getattr(signal, name))
            assert process.wait(60) != 0
        finally:
            process.kill()
    defs = bidtobill.definitions(case.path)
    with open_instance(case.path) as instance:
        context = dg.build_sensor_context(instance, definitions=defs)
        said = defs.resolve_sensor_def("catch_up").evaluate_tick(context).skip_message
        assert said == "no tick was missed"
        assert [run.status.name for run in instance.get_runs()] == ["FAILURE"]
    assert [(call["period"], call["step"]) for call in webhook] == [(DAY, "run")]
    assert bidtobill.status(case.path, DAY)["status"].item() == "missing"
    assert not lake_hashes(case.path)


def as_in_a_terminal():
    """A shell's background job ignores these, and so would all that it starts."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


@pytest.mark.slow
def test_a_run_is_recorded_alike_whether_or_not_dagster_was_watching(case, tmp_path, monkeypatch):
    def history():
        with open_instance(case.path) as instance:
            record_notes(instance, Site(lambda: Case(case.path)))
            runs = instance.get_runs(ascending=True)
            events = [e.dagster_event for run in runs for e in instance.all_logs(run.run_id)]
        made = [
            e.step_materialization_data.materialization
            for e in events
            if e and e.is_step_materialization
        ]
        checks = [
            e.event_specific_data
            for e in events
            if e and e.event_type.name == "ASSET_CHECK_EVALUATION"
        ]
        return (
            [(run.status, run.tags["dagster/partition"], run.asset_selection) for run in runs],
            {(m.asset_key, m.partition): m.metadata.get("queries") for m in made},
            {(check.asset_key, check.check_name, check.passed) for check in checks},
        )

    bidtobill.run(case.write().path, DAY), bidtobill.bill(case.path, DAY[:7])
    assert not (case.path / ".dagster" / "history").exists()
    unwatched = history()
    assert history() == unwatched and len(unwatched[0]) == 2
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "home"))
    bidtobill.run(case.path, DAY), bidtobill.bill(case.path, DAY[:7])
    assert history() == unwatched
