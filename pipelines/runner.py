"""Materializing days and months in this process, as runs that the UI shows."""

import ctypes
import gc
import platform
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date

import dagster as dg
import pyarrow as pa
from bidtobill.assets.snapshots import SNAPSHOTS
from bidtobill.assets.timeline import THROUGH, steps_in
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.formats.lake.step import Step
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.errors import RunFailed
from bidtobill.pipelines.alerts import alert
from bidtobill.pipelines.definitions import definitions
from bidtobill.pipelines.execute import warm_up
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.instance import OWN_RUN, case_tag, fail_abandoned, open_instance
from bidtobill.pipelines.interrupts import interruptible
from bidtobill.pipelines.status import DayStatus
from sqlalchemy.exc import SQLAlchemyError

Progress = Callable[[date, Step, float], None]
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_days(
    case: Case,
    days: Sequence[date],
    through: str,
    progress: Progress,
    force: bool = False,
    alone: bool = True,
) -> None:
    """Run the days in order. All their inputs are validated before the lake is touched.

    Steps that are current are skipped, unless that would leave a single day with nothing to do.
    """
    steps, lake = steps_in(*THROUGH[through]), case.lake
    validate(case, days, steps)
    warm_up(case, steps)
    current = days[0]
    with _materializer(case, days[-1], lambda step, share: progress(current, step, share)) as run:
        for current in days:
            with lake.lock(str(current)):
                _hold(case, current, steps)
                lake.sweep(str(current))
                due = steps if force else DayStatus(case, current).due(steps)
                if due := due or (steps if alone and len(days) == 1 else []):
                    run([name for step in due for name in step.names], str(current))
                if steps[-1] not in due:
                    progress(current, steps[-1], 1)
                write_catalog(lake.root)
            if current != days[-1]:
                _release_memory()
    case.held = {}


def _release_memory() -> None:
    """Allocators keep what a day freed, in pieces that the next day cannot all use."""
    gc.collect()
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def validate(case: Case, days: Sequence[date], steps: list[Step]) -> None:
    for day in days:
        _hold(case, day, steps)


def _hold(case: Case, day: date, steps: list[Step]) -> None:
    kinds = [SNAPSHOTS[step.name] for step in steps if step.name in SNAPSHOTS]
    case.held = {(kind, day): take_snapshot(case, kind, day) for kind in kinds}


def bill(case: Case, month: str) -> None:
    first = date.fromisoformat(f"{month}-01")
    with case.lake.lock(month), _materializer(case, first, lambda step, share: None) as run:
        run(["invoices"], str(first))


@contextmanager
def _materializer(
    case: Case, last_day: date, progress: Callable[[Step, float], None]
) -> Iterator[Callable[[Sequence[str], str], None]]:
    with interruptible(), warnings.catch_warnings(), open_instance(case.path) as instance:
        warnings.simplefilter("ignore", dg.BetaWarning)
        warnings.simplefilter("ignore", dg.PreviewWarning)
        fail_abandoned(instance, case)
        job = definitions(
            Site(lambda: case, through=last_day), progress
        ).resolve_implicit_global_asset_job_def()

        def run(names: Sequence[str], key: str) -> None:
            try:
                job.execute_in_process(
                    _QUIET,
                    instance=instance,
                    partition_key=key,
                    asset_selection=[dg.AssetKey(name) for name in names],
                    tags={OWN_RUN: case_tag(instance, case.path)},
                )
            except (dg.DagsterExecutionInterruptedError, KeyboardInterrupt):
                alert(case.config.name, key, "run", "It was interrupted.")
                raise KeyboardInterrupt from None
            except (dg.DagsterError, SQLAlchemyError) as error:
                raise RunFailed(str(error.__cause__ or error)) from error

        yield run
