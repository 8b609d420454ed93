"""The files in which the Bid/Post service keeps what it accepts, as rows of the case's tables."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

import pandas as pd
from bidtobill.formats.files import inert_in_a_case, replacing
from bidtobill.market.tables import CASE_TABLES
from filelock import BaseFileLock, FileLock

SERVICE_FOLDER = ".bidpost"
# A file is replaced whole as it grows, so that a reader or a crash never meets half a row.
_FULL_BYTES = 200_000
# One batch is written while the next gathers, which leaves one lock free.
_LOCKS = 3
_LONGEST_BATCH_S = 300


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._open: dict[str, Path] = {}

    def append(self, table: str, rows: pd.DataFrame, now: pd.Timestamp) -> Path:
        """Returns once the rows are on disk. Their `note` says which user sent them."""
        columns = [*CASE_TABLES[table].names, "note"]
        header, path = f"{','.join(columns)}\n".encode(), self._open.get(table)
        kept = path.read_bytes() if path and path.exists() else b""
        if path is None or not kept.startswith(header) or len(kept) > _FULL_BYTES:
            name = f"submitted-{now:%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:12]}.csv"
            path, kept = self.folder / table / name, header
        added = inert_in_a_case(rows[columns]).to_csv(
            index=False, header=False, lineterminator="\n"
        )
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.write(kept + added.encode())
            file.flush()
            os.fsync(file.fileno())
        for folder in (path.parent, self.folder) if kept == header else (path.parent,):
            _sync(folder)
        self._open[table] = path
        return path


def batch_lock(case: Path, batch: int) -> BaseFileLock:
    """Held from before a batch's first time stamp until its rows are in the case."""
    path = case / SERVICE_FOLDER / f"batch-{batch % _LOCKS}.lock"
    return FileLock(path, timeout=_LONGEST_BATCH_S, thread_local=False)


def wait_for_submissions(case: Path) -> None:
    """Whatever was stamped before this call is in the case when it returns."""
    for batch in range(_LOCKS) if (case / SERVICE_FOLDER).is_dir() else ():
        # Someone who may only read the case is running no market on it.
        with suppress(OSError), batch_lock(case, batch):
            pass


def _sync(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
