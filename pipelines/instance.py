"""The Dagster instance that the CLI, the UI and the daemon share."""

import hashlib
import os
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path

import dagster as dg
from bidtobill.formats.case.case import Case
from bidtobill.formats.files import replacing
from bidtobill.pipelines.alerts import alert
from filelock import FileLock, Timeout
from sqlalchemy.exc import SQLAlchemyError

OWN_RUN = "bidtobill/command_line"
_ABANDONED = "Its process ended before it finished."
_DATABASES = ("history", "schedules")
# One run at a time, so that schedules and backfills never write the same day together.
_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 1
"""


def dagster_home(case_folder: Path) -> Path:
    """`DAGSTER_HOME` where it is set; otherwise the case keeps its own."""
    if named := os.environ.get("DAGSTER_HOME"):
        Path(named).mkdir(parents=True, exist_ok=True)
        return Path(named).resolve()
    home = case_folder / ".dagster"
    if not (home / "dagster.yaml").exists():
        with replacing(home / "dagster.yaml") as temporary:
            temporary.write_text(_SETTINGS)
    return home


def open_instance(case_folder: Path) -> dg.DagsterInstance:
    home = dagster_home(case_folder)
    # Two processes that create the instance's databases at once trip over each other, and one
    # that is killed while it does leaves them unusable.
    with FileLock(home / "open.lock"):
        creating = home / "creating"
        if creating.exists():
            for folder in _DATABASES:
                shutil.rmtree(home / folder, ignore_errors=True)
        if not any((home / folder).exists() for folder in _DATABASES):
            creating.touch()
        instance = dg.DagsterInstance.from_config(str(home))
        if creating.exists():
            instance.all_asset_keys()
            creating.unlink()
        return instance


def case_tag(instance: dg.DagsterInstance, case_folder: Path) -> str:
    """Tells cases apart where they share an instance."""
    if Path(instance.root_directory).resolve() == (case_folder / ".dagster").resolve():
        return "own"
    return hashlib.sha256(bytes(case_folder)).hexdigest()[:16]


def fail_abandoned(instance: dg.DagsterInstance, case: Case, every_run: bool = False) -> None:
    """Fail the command line's runs whose process has gone, so that they do not hold up the queue.

    Such a process holds its day's lock for as long as it lives. The daemon's runs do not, so
    `every_run` is only for when no daemon is running.
    """
    tags = {} if every_run else {OWN_RUN: case_tag(instance, case.path)}
    started = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=started, tags=tags)):
        key = run.tags.get("dagster/partition", "")
        with suppress(Timeout, SQLAlchemyError), ExitStack() as held:
            for name in {key, key[: len("YYYY-MM")]} - {""}:
                held.enter_context(case.lake.lock(name).acquire(blocking=False))
            # It may have ended while the lock was being taken.
            if instance.get_runs_count(dg.RunsFilter(run_ids=[run.run_id], statuses=started)):
                instance.report_run_failed(run, _ABANDONED)
                alert(case.config.name, key, "run", _ABANDONED)
