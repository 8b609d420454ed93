"""Reading `case.toml`."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bidtobill.formats.case.text import decoded
from bidtobill.formats.limits import require_small
from bidtobill.market.config import FORMAT, CaseConfig, Settings
from bidtobill.market.errors import BadInput, Fault, did_you_mean
from pydantic import ValidationError

FILE = "case.toml"


def config_file(folder: Path) -> Path:
    """`case.toml`, in whichever letter case it was saved."""
    others = (path for path in sorted(folder.glob("*")) if path.name.lower() == FILE)
    return folder / FILE if (folder / FILE).exists() else next(others, folder / FILE)


def read_config(folder: Path, settings: Mapping[str, Any]) -> CaseConfig:
    """`settings` override the file's `[settings]`."""
    try:
        require_small(file := config_file(folder), FILE)
        given = tomllib.loads(decoded(file.read_bytes(), FILE))
    except (FileNotFoundError, NotADirectoryError):
        raise BadInput(
            Fault("the file is missing, so this is not a case", str(folder / FILE))
        ) from None
    except (tomllib.TOMLDecodeError, IsADirectoryError, RecursionError) as error:
        raise BadInput(Fault(str(error), FILE)) from None
    if isinstance(given.get("format"), int) and given["format"] > FORMAT:
        cause = f"format {given['format']} is newer than this release's {FORMAT}; upgrade bidtobill"
        raise BadInput(Fault(cause, FILE))
    if isinstance(given.setdefault("settings", {}), dict):
        is_final = given["settings"].get("final_postings") is True
        given["settings"] |= settings
    try:
        config = CaseConfig.model_validate(given)
    except ValidationError as error:
        raise BadInput(*(_fault(problem, settings) for problem in error.errors())) from None
    if is_final and not config.settings.final_postings:
        cause = f"{FILE} makes postings final; use --force and --reason to change one"
        raise BadInput(Fault(cause, "--set"))
    return config


def _fault(problem: Mapping[str, Any], overridden: Mapping[str, Any]) -> Fault:
    path = [str(part) for part in problem["loc"]]
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        known = Settings.model_fields if path[0] == "settings" else CaseConfig.model_fields
        cause = f"not a known key{did_you_mean(path[-1], known)}"
    source = "--set" if path[0] == "settings" and path[-1] in overridden else FILE
    return Fault(f"{'.'.join(path)}: {cause}", source)
