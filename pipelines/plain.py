"""Running steps without Dagster, for work that is no part of the record."""

from datetime import date, timedelta

from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.step import Step, require_passed, stored
from bidtobill.pipelines.status import DayStatus


def run_plainly(case: Case, day: date, steps: list[Step]) -> None:
    lake = case.lake
    for step in steps:
        upstream = {name: stored(lake, name, day) for name in step.needs}
        for asset, artifact in step.run(case, day, upstream):
            lake.write(asset.name, str(day), artifact)
            require_passed(asset.name, day, stored(lake, asset.name, day)["checks"])


def warm_up(case: Case, steps: list[Step]) -> None:
    """Run the day before a block from a cold start, for the state that it leaves."""
    if case.block is None:
        return
    day = date.fromisoformat(case.block.first) - timedelta(days=1)
    with case.lake.lock(str(day)):
        run_plainly(
            case, day, DayStatus(case, day).due([s for s in steps if s.phase != "settlement"])
        )
