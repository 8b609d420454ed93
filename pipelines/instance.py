"""The Dagster instance that the CLI, the UI and the daemon share."""

import os
from pathlib import Path

import dagster as dg
from filelock import FileLock

from formats.files import replacing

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
    # Two processes that create the instance's databases at once trip over each other.
    with FileLock(home / "open.lock"):
        return dg.DagsterInstance.from_config(str(home))
