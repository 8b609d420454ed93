"""Making a step's assets and storing them. Nothing here needs Dagster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import date, timedelta

import pandas as pd
from bidtobill.assets.billing import bill_month
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.day import require_passed
from bidtobill.formats.lake.invoices import store_version
from bidtobill.formats.lake.software import software
from bidtobill.formats.lake.step import Step
from bidtobill.formats.lake.store import Artifact, Source, Stored
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.pipelines.alerts import alerting
from bidtobill.pipelines.status import DayStatus

_SHOWN_FAULTS = 20


def run_step(
    case: Case,
    day: date,
    step: Step,
    progress: Callable[[float], None] = lambda share: None,
    last: str | None = None,
) -> Iterator[Stored]:
    """Yield each asset once it is stored. One that fails a blocking check then stops the step."""
    context, versions = Context(TIMELINE, step, case, day, progress), dict[str, str]()
    carried: list[Source] = []
    if context.yesterday is not None:
        carried.append(("carried", context.yesterday.asset, context.yesterday.version))
    for asset in step.assets[: step.names.index(last or step.names[-1]) + 1]:
        for name in (name for name in asset.inputs if name not in versions):
            require_passed(name, day, context.stored(name)["checks"])
            versions[name] = context.stored(name).version
        context.asset = asset
        tables = context.hold(asset.make(context))
        checks = checked(context)
        sources = [*(("input", name, versions[name]) for name in asset.inputs), *carried]
        sources += context.ahead.sources
        if not asset.inputs:
            sources += [("set", name, str(value)) for name, value in case.overridden.items()]
        artifact = Artifact({**tables, "checks": checks}, (*sources, *software()))
        versions[asset.name] = artifact.version
        yield case.lake.write(asset.name, str(day), artifact)
        require_passed(asset.name, day, checks)
        asset.publish(context)


@contextmanager
def attempt(case: Case, day: date, step: Step) -> Iterator[None]:
    """Hold the step's locks, and keep why it failed, if it does, for `status`."""
    lake, key = case.lake, str(day)
    before = lake.lock(str(day - timedelta(days=1))) if step.carries else nullcontext()
    with lake.lock(key), before:
        try:
            yield
        except Exception as error:
            lake.note_failure(key, step.name, str(error))
            raise
        lake.note_failure(key, step.name, None)


def issue_invoices(case: Case, month: str) -> int:
    """Returns how many; none if nothing has changed."""
    with case.lake.lock(month), alerting(case.config.name, month, "invoices"):
        tables = bill_month(case, month)
        store_version(case.lake, month, tables)
        write_catalog(case.lake.root)
    return len(tables.get("invoices", ()))


def run_plainly(case: Case, day: date, steps: Sequence[Step]) -> None:
    """For work that is no part of Dagster's record."""
    for step in steps:
        list(run_step(case, day, step))


def warm_up(case: Case, steps: list[Step]) -> None:
    """Run the day before a block from a cold start, for the state that it leaves."""
    if case.block is None:
        return
    day = date.fromisoformat(case.block.first) - timedelta(days=1)
    with case.lake.lock(str(day)):
        run_plainly(
            case, day, DayStatus(case, day).due([s for s in steps if s.phase != "settlement"])
        )


def checked(context: Context) -> pd.DataFrame:
    """The outcome of each check of the context's asset."""
    asset, rows = context.asset, []
    for check in asset.checks:
        faults = check.faults(context)
        detail = "\n".join(faults[:_SHOWN_FAULTS]) or None
        rows.append((asset.name, check.name, not faults, check.blocking, detail))
    table = LAKE_TABLES["checks"]
    return table.conform(pd.DataFrame(rows, columns=table.names))
