"""Compiling with numba, once: the code is kept beside the source, or in the user's cache."""

from collections.abc import Callable
from typing import Any

from numba import njit

_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """A cache sees edits to the function's own file only, so none calls into another file."""
    try:
        return njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:
        # There is nowhere to write.
        return njit(function, **_OPTIONS, **options)


def inner(function: Callable[..., Any]) -> Any:
    """For one that only compiled code calls. It is kept as a part of its caller."""
    return njit(function, no_cpython_wrapper=True, **_OPTIONS)
