"""Everything that Dagster knows about one case."""

from collections.abc import Callable
from datetime import date

import dagster as dg
from bidtobill.assets.timeline import STEPS
from bidtobill.formats.case.case import Case
from bidtobill.pipelines.graph.daily import Progress, daily_assets
from bidtobill.pipelines.graph.monthly import invoice_assets
from bidtobill.pipelines.graph.partitions import calendar
from bidtobill.pipelines.graph.resources import LakeIOManager
from bidtobill.pipelines.jobs import JOBS
from bidtobill.pipelines.schedules import catch_up, schedules


def definitions(
    open_case: Callable[[], Case],
    through: date | None = None,
    progress: Progress = lambda step, share: None,
) -> dg.Definitions:
    """`open_case` is called for each step and tick, so that a long-lived server sees edits."""
    case = open_case()
    partitions = calendar(case, through)
    return dg.Definitions(
        assets=[
            *(daily_assets(step, open_case, partitions, progress) for step in STEPS),
            invoice_assets(open_case, partitions),
        ],
        jobs=JOBS,
        schedules=schedules(open_case),
        sensors=[catch_up(open_case)],
        resources={"lake": LakeIOManager(case.lake)},
        executor=dg.in_process_executor,
    )
