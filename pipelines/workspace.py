"""What `workspace.yaml` loads: the case that `BIDTOBILL_CASE` names, else the example."""

import os
from pathlib import Path

import dagster as dg
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.config import config_file
from bidtobill.formats.example.write import write_example
from bidtobill.pipelines.definitions import definitions
from bidtobill.pipelines.graph.site import Site

CASE_VARIABLE = "BIDTOBILL_CASE"


def _folder() -> Path:
    if named := os.environ.get(CASE_VARIABLE):
        return Path(named).resolve()
    folder = Path("example").resolve()
    if not config_file(folder).exists():
        write_example(folder)
    return folder


_FOLDER = _folder()
defs = dg.Definitions.merge(
    definitions(Site(lambda: Case(_FOLDER))), dg.Definitions(executor=dg.in_process_executor)
)
