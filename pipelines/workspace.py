"""What `workspace.yaml` loads: the case that `BIDTOBILL_CASE` names, else the example."""

import os
import warnings
from pathlib import Path

import dagster as dg
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.config import config_file
from bidtobill.formats.example.write import write_example
from bidtobill.pipelines.definitions import definitions

CASE_VARIABLE = "BIDTOBILL_CASE"


def _folder() -> Path:
    if named := os.environ.get(CASE_VARIABLE):
        return Path(named).resolve()
    folder = Path("example").resolve()
    if not config_file(folder).exists():
        write_example(folder)
    return folder


warnings.simplefilter("ignore", dg.BetaWarning)
_FOLDER = _folder()
defs = definitions(lambda: Case(_FOLDER))
