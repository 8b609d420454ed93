"""Writing files so that a reader sees the old one or the new one, never a part."""

from __future__ import annotations

import hashlib
import os
import re
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_PLAIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}")
# Windows keeps these names, with any extension.
_DEVICE = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)
_FORMULA = tuple("=+-@\t\r")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which takes its place if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        os.replace(temporary, path)  # noqa: PTH105
    finally:
        temporary.unlink(missing_ok=True)


def file_names(names: Iterable[str], *folders: Path) -> dict[str, str]:
    """Each name as one harmless part of a path, legal and distinct on Windows and macOS too.

    A plain name stands for itself, unless another, given or in a folder, differs only in case.
    """
    names, there = set(names), {path.stem for folder in folders for path in folder.glob("*")}
    spellings = Counter(name.lower() for name in names | there)
    rivals = Counter(name.lower() for name in there)
    parts = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60]
        marked = f"{stem}~{hashlib.sha256(name.encode()).hexdigest()[:12]}"
        is_alone = (rivals if name in there else spellings)[name.lower()] == 1
        is_plain = _PLAIN.fullmatch(name) and not _DEVICE.fullmatch(name)
        parts[name] = name if is_plain and is_alone and marked not in there else marked
    return parts


def inert(rows: pd.DataFrame) -> pd.DataFrame:
    """For a CSV that people open in a spreadsheet: no text reads as a formula."""
    return _guarded(rows, lambda cells: "'" + cells)


def inert_in_a_case(rows: pd.DataFrame) -> pd.DataFrame:
    """The same as `="TEXT"`, which both a spreadsheet and a run read as the text itself."""
    return _guarded(rows, lambda cells: '="' + cells.str.replace('"', '""') + '"')


def _guarded(rows: pd.DataFrame, guard: Callable[[pd.Series], pd.Series]) -> pd.DataFrame:
    safe = {}
    for name in (name for name, kind in rows.dtypes.items() if kind == "str"):
        cells = rows[name]
        if risky := [text for text in cells.unique().tolist() if str(text).startswith(_FORMULA)]:
            safe[name] = cells.mask(cells.isin(risky), guard(cells))
    return rows.assign(**safe) if safe else rows
