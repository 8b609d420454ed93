"""Loading the market's libraries quickly. It changes the process, so only the command does it."""

import gc
import sys
from contextlib import suppress
from importlib import import_module

# CVXPY loads every solver that it finds, and these are never called.
_UNUSED = ("scipy.optimize", "osqp", "clarabel")
_NEEDED = ("bidtobill.pipelines.runner", "bidtobill.solvers.day_ahead.clear")


def load_market() -> None:
    """What they define is never garbage, so the collector is spared from looking at it."""
    hidden = {name: None for name in _UNUSED if name not in sys.modules}
    gc.disable()
    sys.modules.update(hidden)  # type: ignore[arg-type]
    try:
        # A release of CVXPY that needs one of them is loaded later, in the usual way.
        with suppress(ImportError):
            for name in _NEEDED:
                import_module(name)
    finally:
        for name in hidden:
            del sys.modules[name]
        gc.freeze()
        gc.enable()
