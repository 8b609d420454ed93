"""Running a command, and measuring its CPU time and peak memory."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

# A child's peak memory begins as its parent's, so a small process stands between them.
_LAUNCHER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print("", usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Measured:
    cpu_s: float
    peak_mb: float
    output: str


def measure(*command: object) -> Measured:
    """CPU time is user plus system, children included, with every library held to one thread."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.run(
            [sys.executable, "-c", _LAUNCHER, *map(str, command)],
            stdout=output,
            stderr=errors,
            env=os.environ | ONE_THREAD,
            check=False,
        )
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            raise RuntimeError(f"{command} exited {child.returncode}:\n{errors.read()[-2000:]}")
        cpu_s, peak_mb = map(float, errors.read().split()[-2:])
        return Measured(cpu_s, peak_mb, output.read())


def bidtobill(*arguments: object, **settings: object) -> Measured:
    overrides = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    return measure(sys.executable, "-m", "bidtobill", *arguments, *overrides)


def data_folder(name: str) -> Path:
    root = os.environ.get("BIDTOBILL_DATA")
    if not root or not Path(root, name).is_dir():
        sys.exit(f"Set BIDTOBILL_DATA to a folder that holds {name}/; see docs/performance.md.")
    return Path(root, name)


def row(*cells: object) -> None:
    """A line of a Markdown table, printed as soon as it is known."""
    print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))
