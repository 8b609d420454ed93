"""Which software made an artifact."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from bidtobill.formats.lake.store import Source, Stored


@cache
def software() -> tuple[Source, ...]:
    """The releases in use, and a hash of this project's own code and tariffs."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("assets", "audit", "formats", "market", "solvers"):
        for path in sorted((root / package).rglob("*")):
            if path.suffix in (".py", ".toml"):
                digest.update(path.read_bytes())
    names = ("bidtobill", "cvxpy", "highspy", "ecos", "scikit-learn")
    return (("version", "code", digest.hexdigest()), *(("version", n, version(n)) for n in names))


def is_other_software(artifact: Stored) -> bool:
    return artifact.hashes("version") != {name: release for _, name, release in software()}


def settings_differ(
    rows: pd.DataFrame, given: Iterable[str], stored: Stored, is_upgrade: bool
) -> bool:
    """From a stored snapshot's. Across an upgrade, only what the case has `given` counts."""
    now, then = (
        dict(zip(own["section"] + "." + own["name"], own["value"], strict=True))
        for own in (rows, stored["input_settings"])
    )
    names = {*now, *then}
    if is_upgrade:
        # The first release did not note what was given, so any of its values may have been.
        given = {*(stored.hashes("given") or then), *given}
        names = {name for name in names if name.startswith("clock.")} | (given & set(now))
    return any(now.get(name) != then.get(name) for name in names)


def software_name(releases: Mapping[str, str] | None = None) -> str:
    """For people to read. By default it is this software's."""
    releases = releases or {name: release for _, name, release in software()}
    return f"bidtobill {releases.get('bidtobill')}, code {releases.get('code', '')[:12]}"
