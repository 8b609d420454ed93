"""Materializing days and months in this process, as runs that the UI shows."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date

import dagster as dg

from assets.snapshots import SNAPSHOTS
from assets.step import Step
from assets.timeline import THROUGH, assets_in
from formats.case.case import Case
from formats.case.snapshot import take_snapshot
from pipelines.definitions import definitions
from pipelines.instance import open_instance

Progress = Callable[[date, Step, float], None]
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_days(case: Case, days: Sequence[date], through: str, progress: Progress) -> None:
    """Run the days in order. All their inputs are validated before the lake is touched."""
    names = assets_in(*THROUGH[through])
    for day in days:
        for asset, snapshot in SNAPSHOTS.items():
            if asset in names:
                take_snapshot(case, snapshot, day)
    current = days[0]
    with _materializer(case, days[-1], lambda step, share: progress(current, step, share)) as run:
        for current in days:
            run(names, str(current))


def bill(case: Case, month: str) -> None:
    with _materializer(case, date.fromisoformat(f"{month}-01"), lambda step, share: None) as run:
        run(["invoices"], f"{month}-01")


@contextmanager
def _materializer(
    case: Case, last_day: date, progress: Callable[[Step, float], None]
) -> Iterator[Callable[[Sequence[str], str], None]]:
    with warnings.catch_warnings(), open_instance(case.path) as instance:
        warnings.simplefilter("ignore", dg.BetaWarning)
        warnings.simplefilter("ignore", dg.PreviewWarning)
        job = definitions(lambda: case, last_day, progress).resolve_implicit_global_asset_job_def()

        def run(names: Sequence[str], key: str) -> None:
            job.execute_in_process(
                _QUIET,
                instance=instance,
                partition_key=key,
                asset_selection=[dg.AssetKey(name) for name in names],
            )

        yield run
