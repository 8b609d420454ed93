"""Dagster's web server and daemon, on one case."""

import os
import subprocess
import sys
from contextlib import ExitStack, suppress

from bidtobill.formats.case.case import Case
from bidtobill.pipelines.graph.recording import record_notes
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.history import dagster_home, ui_lock
from bidtobill.pipelines.instance import fail_abandoned, open_instance
from bidtobill.pipelines.interrupts import interruptible
from filelock import Timeout

HOST = "127.0.0.1"
# A run takes the lock for a moment, to see whether anyone has it.
_LOCK_WAIT_S = 2
_STOP_S = 5
_WORKSPACE = """\
load_from:
  - python_module:
      module_name: bidtobill.pipelines.workspace
      location_name: bidtobill
"""


def serve(case: Case, port: int) -> int:
    """Run until interrupted, and return the exit code."""
    with ExitStack() as held:
        is_alone = False
        with suppress(Timeout):
            held.enter_context(ui_lock(case.path).acquire(_LOCK_WAIT_S))
            is_alone = "DAGSTER_HOME" not in os.environ
        with open_instance(case.path) as instance:
            fail_abandoned(instance, case, every_run=is_alone)
            record_notes(instance, Site(lambda: case))
        return _serve(case, port)


def _serve(case: Case, port: int) -> int:
    home = dagster_home(case.path)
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
    with interruptible(), subprocess.Popen(command, env=environment, cwd=home) as server:
        with suppress(KeyboardInterrupt):
            return server.wait()
        # Ctrl-C reaches the server too, which then needs a moment to stop its children. A signal
        # to this process alone has to be passed on.
        try:
            server.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            server.terminate()
    return 0
