"""The package as its users meet it: from another folder, beside their own modules."""

import subprocess
import sys

import pytest

from tests.support import DAY, cli

HEAVY = {"dagster", "cvxpy", "highspy", "ecos", "numba", "sklearn", "django"}


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("words", [["--help"], ["status", "."], ["sql", ".", "from da_prices"]])
def test_looking_loads_no_solver_and_no_dagster(case, words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bidtobill", *words],
        cwd=case.write().clear().path,
        capture_output=True,
        text=True,
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in loaded and not HEAVY & loaded


def test_a_run_that_commits_nothing_loads_no_compiler(case):
    code = f"""
import sys, bidtobill
bidtobill.run(".", "{DAY}", through="day-ahead")
print("highspy" in sys.modules, "numba" in sys.modules)"""
    assert python(code, case.write().path).split() == ["True", "False"]


def test_what_the_command_leaves_unloaded_still_works(tmp_path):
    code = """
from bidtobill.cli.loading import load_market
load_market()
import cvxpy, numpy, scipy.linalg
numpy.testing.assert_equal(1, 1)
print(cvxpy.entr(1.0).value == 0, cvxpy.lambda_max(2 * numpy.eye(2)).value)
print(issubclass(scipy.linalg.LinAlgError, Exception), numpy.polynomial.Polynomial([1, 2])(3))"""
    assert python(code, tmp_path).split() == ["True", "2.0", "True", "7.0"]


@pytest.mark.slow
def test_a_users_own_modules_hide_none_of_ours(case):
    case.write()
    for name in ("assets", "audit", "formats", "market", "pipelines", "solvers"):
        (case.path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    code = f"""
import bidtobill
bidtobill.definitions(".")
print(bidtobill.run(".", "{DAY}")["paid"].item(), bidtobill.verify(".", "{DAY}")["passed"].all())"""
    assert python(code, case.path).split() == ["38400.00", "True"]


@pytest.mark.slow
def test_the_released_module_names_still_load(case, monkeypatch):
    monkeypatch.setenv("BIDTOBILL_CASE", str(case.write().path))
    monkeypatch.setenv("BIDTOBILL_BROKER", "memory://")
    code = """
from pipelines.cluster.worker import app
from pipelines.workspace import defs
print(*sorted(job.name for job in defs.jobs), "execute_plan" in app.tasks)"""
    said = "advance_real_time bill_month clear_day_ahead post_day_ahead run_real_time True"
    assert python(code, case.path).strip() == said


@pytest.mark.floors
@pytest.mark.slow
def test_the_example_runs_from_bids_to_invoice_through_the_commands(tmp_path):
    for command in (
        "demo",
        f"check demo --day {DAY}",
        f"verify demo --day {DAY}",
        "status demo --format json",
        "explain bill demo --participant LSE_CITY --month 2026-07",
        f"explain price demo --location N.Y.C. --at {DAY}T17:00",
    ):
        done = cli(*command.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
