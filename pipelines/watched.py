"""Running a day's steps in this process, as a Dagster run that the UI shows as it goes."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date

import dagster as dg
from bidtobill.formats.case.case import Case
from bidtobill.market.errors import RunFailed
from bidtobill.pipelines.definitions import definitions
from bidtobill.pipelines.graph.daily import Progress
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.instance import OWN_RUN, case_tag, fail_abandoned, open_instance
from bidtobill.pipelines.interrupts import interruptible
from sqlalchemy.exc import SQLAlchemyError

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def through_dagster(
    case: Case, last_day: date, progress: Progress
) -> Iterator[Callable[[list[str], str], None]]:
    with warnings.catch_warnings(), open_instance(case.path) as instance:
        warnings.simplefilter("ignore", dg.BetaWarning)
        warnings.simplefilter("ignore", dg.PreviewWarning)
        fail_abandoned(instance, case)
        built = definitions(Site(lambda: case, through=last_day), progress)
        job = built.resolve_implicit_global_asset_job_def()

        def run(assets: list[str], key: str) -> None:
            try:
                # Dagster leaves SIGTERM with whatever handler SIGINT had.
                with interruptible():
                    job.execute_in_process(
                        _QUIET,
                        instance=instance,
                        partition_key=key,
                        asset_selection=[dg.AssetKey(name) for name in assets],
                        tags={OWN_RUN: case_tag(instance, case.path)},
                    )
            except dg.DagsterExecutionInterruptedError:
                raise KeyboardInterrupt from None
            except (dg.DagsterError, SQLAlchemyError) as error:
                raise RunFailed(str(error.__cause__ or error)) from error

        yield run
