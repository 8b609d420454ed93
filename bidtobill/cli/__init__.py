"""The command line. Exit 0 on success, 2 on bad input, 1 otherwise."""

import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from io import TextIOWrapper
from pkgutil import iter_modules
from typing import Any

from bidtobill.cli import commands
from bidtobill.cli.app import app
from bidtobill.cli.output import notice
from bidtobill.market.errors import BadInput, Notice, RunFailed

# Each module of `commands` registers its own commands as it loads.
for _module in iter_modules(commands.__path__):
    import_module(f"{commands.__name__}.{_module.name}")


def main() -> None:
    # The matrices are small or sparse, so more threads only spin. Collecting rarely saves a tenth.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for plugins reads the metadata of every package that is installed.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    gc.set_threshold(100_000)
    # The last collection would take most of a second, to free what exiting frees anyway.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _show_notices()
    try:
        app(prog_name="bidtobill")
    except BadInput as error:
        print(f"Bad input:\n{error}", file=sys.stderr)
        sys.exit(2)
    except (RunFailed, OSError) as error:
        print(f"Failed: {error}", file=sys.stderr)
        sys.exit(1)


def _show_notices() -> None:
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if category is Notice:
            notice(str(message))
        else:
            show_others(message, category, *place)

    warnings.showwarning = show  # type: ignore[assignment]
    warnings.simplefilter("always", Notice)
