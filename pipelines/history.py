"""Where a case's run history is kept, and the notes of runs that Dagster has yet to be told of.

Starting Dagster takes longer than a small day does. So while no one is watching, the command line
runs the steps by themselves and leaves a note, which `graph.recording` later turns into a run.
"""

import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bidtobill.formats.files import replacing
from filelock import BaseFileLock, FileLock, Timeout

INTERRUPTED = "It was interrupted."
# One run at a time, so that a backfill's days do not wait on each other's locks.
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


def ui_lock(case_folder: Path) -> BaseFileLock:
    """Held for as long as `bidtobill ui` serves the case."""
    return FileLock(case_folder / ".locks" / "ui")


def is_watched(case_folder: Path) -> bool:
    if os.environ.get("DAGSTER_HOME"):
        return True
    try:
        with ui_lock(case_folder).acquire(blocking=False):
            return False
    except Timeout:
        return True


@dataclass
class Note:
    """One run. `made` has the data version of each asset that it stored."""

    partition: str
    assets: list[str]
    run_id: str = field(default_factory=lambda: str(uuid.uuid4()))
    began_at: float = field(default_factory=time.time)
    ended_at: float | None = None
    made: dict[str, str] = field(default_factory=dict)
    error: str | None = None

    def path(self, case_folder: Path) -> Path:
        return _folder(case_folder) / f"{self.began_at:017.6f}-{self.run_id}.json"

    def save(self, case_folder: Path) -> None:
        with replacing(self.path(case_folder)) as temporary:
            temporary.write_text(json.dumps(asdict(self)))


@contextmanager
def noted(case_folder: Path, partition: str, assets: list[str]) -> Iterator[Note]:
    """The caller holds the partition's lock. A note with no end and no lock is of a killed run."""
    dagster_home(case_folder)
    note = Note(partition, assets)
    note.save(case_folder)
    try:
        yield note
    except BaseException as error:
        note.error = str(error) if isinstance(error, Exception) else INTERRUPTED
        raise
    finally:
        note.ended_at = time.time()
        note.save(case_folder)


def note_files(case_folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(_folder(case_folder).glob("*.json"))


def read_note(path: Path) -> Note | None:
    """None if it is damaged, as after a power cut."""
    try:
        return Note(**json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        return None


def _folder(case_folder: Path) -> Path:
    return case_folder / ".dagster" / "unrecorded"
