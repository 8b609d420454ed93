"""The Dagster instance that the CLI, the UI and the daemon share."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dagster as dg
from bidtobill.formats.case.case import Case
from bidtobill.pipelines.alerts import alert
from bidtobill.pipelines.history import dagster_home
from filelock import FileLock, Timeout
from sqlalchemy.exc import SQLAlchemyError

OWN_RUN = "bidtobill/command_line"
OWN = "own"
ABANDONED = "Its process ended before it finished."
_DATABASES = ("history", "schedules")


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
        return OWN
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
        with suppress(SQLAlchemyError), idle(case, key) as is_idle:
            # It may have ended while the lock was being taken.
            if is_idle and instance.get_runs_count(dg.RunsFilter([run.run_id], statuses=started)):
                instance.report_run_failed(run, ABANDONED)
                alert(case.config.name, key, "run", ABANDONED)


@contextmanager
def idle(case: Case, partition: str) -> Iterator[bool]:
    """Whether no process is at work on the day or its month. If so, none starts meanwhile."""
    with ExitStack() as held:
        try:
            for name in {partition, partition[: len("YYYY-MM")]} - {""}:
                held.enter_context(case.lake.lock(name).acquire(blocking=False))
        except Timeout:
            held.close()
            yield False
        else:
            yield True
