"""Writing files so that a reader sees the old one or the new one, never a part."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd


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


def file_name(name: str) -> str:
    """Any name as one harmless part of a path. Different names give different parts."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}", name):
        return name
    plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60]
    return f"{plain}~{hashlib.sha256(name.encode()).hexdigest()[:12]}"


def inert(rows: pd.DataFrame) -> pd.DataFrame:
    """For a CSV that people open in a spreadsheet: no text reads as a formula."""
    texts = [name for name, values in rows.items() if values.dtype == "str"]
    risky = {name: rows[name].str.match(r"[=+@\t\r-]", na=False) for name in texts}
    return rows.assign(
        **{n: rows[n].mask(at, "'" + rows[n]) for n, at in risky.items() if at.any()}
    )
