"""The CPU time of each step of a day, without Dagster."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from time import process_time
from typing import Any
from unittest.mock import patch

from bidtobill.assets.timeline import TIMELINE
from bidtobill.audit import certificate
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake import store
from bidtobill.pipelines import execute
from bidtobill.pipelines.execute import run_plainly
from bidtobill.solvers.model import market


def step_times(folder: Path, day: date, settings: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """By step: its time, and the part that goes on checks, certificates and hashes."""
    auditing = [0.0]

    def timed(module: object, name: str) -> Any:
        function: Callable[..., Any] = getattr(module, name)

        def wrapper(*arguments: Any) -> Any:
            began, result = process_time(), function(*arguments)
            auditing[0] += process_time() - began
            return result

        return patch.object(module, name, wrapper)

    case, times = Case(folder, settings), {}
    with (
        timed(execute, "checked"),
        timed(certificate, "second_opinion"),
        timed(market, "record_pricing"),
        timed(store, "content_hash"),
    ):
        for step in TIMELINE:
            began, auditing[0] = process_time(), 0.0
            run_plainly(case, day, [step])
            times[step.name] = process_time() - began, auditing[0]
    return times | {"all": (sum(t[0] for t in times.values()), sum(t[1] for t in times.values()))}
