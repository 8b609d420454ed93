"""Letting Ctrl-C and SIGTERM through while a solver runs."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")
_WIND_DOWN_S = 2


def interruptibly(solve: Callable[[], T], stop: Callable[[], object] = lambda: None) -> T:
    """Python acts on a signal only in its main thread, and not while that is inside a solver.

    So the solver gets a thread of its own. On a signal it is asked to `stop`, and then left.
    """
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(solve())
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        # On Windows a wait with no end is not interrupted either.
        while thread.is_alive():
            thread.join(0.25)
    except BaseException:
        stop()
        wait([result], _WIND_DOWN_S)
        raise
    return result.result()
