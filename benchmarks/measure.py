"""Running a command, and measuring its CPU time and peak memory."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Measured:
    cpu_s: float
    peak_mb: float
    output: str


def measure(*command: object) -> Measured:
    """CPU time is user plus system, children included, with every library held to one thread."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(
            [str(word) for word in command],
            stdout=output,
            stderr=errors,
            env=os.environ | ONE_THREAD,
        )
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            raise RuntimeError(f"{command} exited {child.returncode}:\n{errors.read()[-2000:]}")
        return Measured(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output.read())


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
