"""Changing many files in one step.

A draft is a folder laid out like the case, in which an empty file stands for a removal. One rename,
into `lake/.pending`, commits it. Its files are then moved into place, by the process that made it
or else by the next one to open the lake.
"""

import errno
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from bidtobill.formats.files import replacing
from filelock import BaseFileLock, FileLock

T = TypeVar("T")
PENDING = Path("lake", ".pending")
# Followed by the time, so that a client of the catalog can tell a commit that was cut short.
MARKER = "committed-"
_UNLOCKED_READS = 2


@dataclass
class Draft:
    """The changes to one day or month. Whoever has it holds that day's lock."""

    case_folder: Path
    key: str
    name: str = "draft"
    # False once a write has stopped part of the way.
    is_whole: bool = field(default=True, init=False)

    @cached_property
    def folder(self) -> Path:
        return self.case_folder / "lake" / ".drafts" / self.key / self.name

    def place(self, path: Path) -> Path:
        """Where the draft keeps what is to become `path`."""
        return self.folder / path.relative_to(self.case_folder)

    def new(self, path: Path) -> Path:
        staged = self.place(path)
        staged.parent.mkdir(parents=True, exist_ok=True)
        return staged

    def remove(self, path: Path) -> None:
        if path.exists():
            self.new(path).write_bytes(b"")
        else:
            self.place(path).unlink(missing_ok=True)

    def copy(self, source: Path, path: Path) -> None:
        try:
            os.link(source, self.new(path))
        except OSError:
            shutil.copy2(source, self.new(path))

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):
            self.folder.parent.rmdir()

    def commit(self) -> None:
        if not (files := _files(self.folder)):
            return self.discard()
        # All that needs room on the disk is done before the commit.
        for folder in {PENDING, *(file.parent for file in files)}:
            (self.case_folder / folder).mkdir(parents=True, exist_ok=True)
        with _moving(self.case_folder):
            _finish(self.case_folder)
            (self.folder / f"{MARKER}{time.time():.0f}").touch()
            self.folder.rename(self.case_folder / PENDING / self.key)
            try:
                _finish(self.case_folder)
            except KeyboardInterrupt:
                _finish(self.case_folder)
                raise
        # Any other draft of the day was made from what has just been replaced.
        shutil.rmtree(self.folder.parent, ignore_errors=True)
        return None


def finish_commits(case_folder: Path) -> None:
    """Put in place whatever has been committed. It waits for a commit that is under way."""
    if _pending(case_folder):
        with _moving(case_folder):
            _finish(case_folder)


def undisturbed(case_folder: Path, read: Callable[[], T]) -> T:
    """What `read` gives with no commit under way. It holds up writers only if it keeps losing."""
    for _ in range(_UNLOCKED_READS):
        before = _last_commit(case_folder)
        finish_commits(case_folder)
        try:
            result = read()
        except Exception:
            if not _pending(case_folder) and _last_commit(case_folder) == before:
                raise
        else:
            if not _pending(case_folder) and _last_commit(case_folder) == before:
                return result
    with _moving(case_folder):
        _finish(case_folder)
        return read()


def _moving(case_folder: Path) -> BaseFileLock:
    return FileLock(case_folder / ".locks" / "commit")


def _pending(case_folder: Path) -> list[Path]:
    try:
        return [path for path in (case_folder / PENDING).iterdir() if path.is_dir()]
    except (FileNotFoundError, NotADirectoryError):
        return []


def _last_commit(case_folder: Path) -> int | None:
    with suppress(OSError):
        return (case_folder / PENDING).stat().st_mtime_ns
    return None


def _files(folder: Path) -> list[Path]:
    found = (Path(at, name) for at, _, names in os.walk(folder) for name in names)
    return sorted(path.relative_to(folder) for path in found if path.parent != folder)


def _finish(case_folder: Path) -> None:
    """It can be cut short and begun again. Removals come last."""
    for folder in _pending(case_folder):
        sizes = {file: (folder / file).stat().st_size for file in _files(folder)}
        for file in sorted(sizes, key=lambda file: not sizes[file]):
            if sizes[file]:
                _move(folder / file, case_folder / file)
            else:
                (case_folder / file).unlink(missing_ok=True)
        shutil.rmtree(folder)


def _move(source: Path, path: Path) -> None:
    try:
        source.replace(path)
    except OSError as error:
        if error.errno not in (errno.EXDEV, errno.ENOENT):
            raise
        with replacing(path) as temporary:
            shutil.copy2(source, temporary)
