"""Loading the market's libraries quickly. It changes the process, so only the command does it."""

import gc
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from types import ModuleType
from typing import Any

# CVXPY loads every solver that it finds, and these are never called.
_UNUSED = ("scipy.optimize", "osqp", "clarabel")
# SciPy names every part of NumPy, and uses nothing in these.
_DEFERRED = ("numpy.f2py", "numpy.testing", "numpy.polynomial")
# Only functions are taken from these: by CVXPY for atoms that are not linear, and for a network.
_ON_CALL = ("scipy.special", "scipy.linalg", "scipy.sparse.linalg", "scipy.sparse.csgraph")
_NEEDED = ("bidtobill.pipelines.runner", "bidtobill.solvers.day_ahead.clear")


def load_market() -> None:
    """What they define is never garbage, so the collector is spared from looking at it."""
    stand_ins: dict[str, Any] = dict.fromkeys(_UNUSED) | {name: _OnCall(name) for name in _ON_CALL}
    hidden = {name: own for name, own in stand_ins.items() if name not in sys.modules}
    gc.disable()
    sys.modules.update(hidden)
    try:
        for name in _DEFERRED:
            _defer(name)
        # A release of CVXPY that needs one of them is loaded later, in the usual way.
        with suppress(ImportError):
            for name in _NEEDED:
                import_module(name)
    finally:
        _unhide(hidden)
        gc.freeze()
        gc.enable()


def _unhide(hidden: dict[str, Any]) -> None:
    for name, own in hidden.items():
        if sys.modules.get(name, "gone") is own:
            del sys.modules[name]


def _defer(name: str) -> None:
    """It is loaded when something in it is first used."""
    if name not in sys.modules and (spec := find_spec(name)) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        sys.modules[name] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
        parent, _, own = name.rpartition(".")
        setattr(sys.modules[parent], own, module)


class _OnCall(ModuleType):
    """Stands for a module of functions, which is loaded when one of them is called."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)

        def call(*arguments: Any, **options: Any) -> Any:
            _unhide({n: own for n in _ON_CALL if isinstance(own := sys.modules.get(n), _OnCall)})
            return getattr(import_module(self.__name__), name)(*arguments, **options)

        return call
