"""Dagster's web server and daemon, on one case."""

import os
import subprocess
import sys
from contextlib import suppress

from bidtobill.formats.case.case import Case
from bidtobill.pipelines.instance import dagster_home, fail_abandoned, open_instance

HOST = "127.0.0.1"
_WORKSPACE = """\
load_from:
  - python_module:
      module_name: bidtobill.pipelines.workspace
      location_name: bidtobill
"""


def serve(case: Case, port: int) -> int:
    """Run until interrupted, and return the exit code."""
    home = dagster_home(case.path)
    with open_instance(case.path) as instance:
        fail_abandoned(instance, case, every_run="DAGSTER_HOME" not in os.environ)
    workspace = home / "bidtobill-workspace.yaml"
    workspace.write_text(_WORKSPACE)
    environment = os.environ | {"DAGSTER_HOME": str(home), "BIDTOBILL_CASE": str(case.path)}
    command = [
        sys.executable,
        "-m",
        "dagster",
        "dev",
        "-w",
        str(workspace),
        "-h",
        HOST,
        "-p",
        str(port),
    ]
    with subprocess.Popen(command, env=environment, cwd=home) as server:
        # Ctrl-C reaches the server too, which then needs a moment to stop its children.
        with suppress(KeyboardInterrupt):
            return server.wait()
        server.wait()
    return 0
