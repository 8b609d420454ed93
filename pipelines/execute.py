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
from bidtobill.formats.lake.record import Run, changing
from bidtobill.formats.lake.software import software
from bidtobill.formats.lake.step import Step
from bidtobill.formats.lake.store import Artifact, Source, Stored
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.errors import RunFailed
from bidtobill.market.inputs import until_in
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.pipelines.alerts import alerting
from bidtobill.pipelines.edits import given_values
from bidtobill.pipelines.memory import release
from bidtobill.pipelines.posted import kept_steps
from bidtobill.pipelines.status import DayStatus

_SHOWN_FAULTS = 20


def run_step(
    case: Case,
    day: date,
    step: Step,
    progress: Callable[[float], None] = lambda share: None,
    last: str | None = None,
) -> Iterator[Stored]:
    """Yield each asset once it is stored. One that fails a blocking check then stops the step.

    The caller is `revising` the day. A market that is posted and final is yielded as it stands.
    """
    if step in kept_steps(case, day):
        yield from standing(case, day, step)
        return
    context, versions = Context(TIMELINE, step, case, day, progress), dict[str, str]()
    carried: list[Source] = []
    partial: dict[str, str] = {}
    if context.yesterday is not None:
        carried.append(("carried", context.yesterday.asset, context.yesterday.version))
    for asset in step.assets[: step.names.index(last or step.names[-1]) + 1]:
        for name in (name for name in asset.inputs if name not in versions):
            require_passed(name, day, context.stored(name)["checks"])
            versions[name] = context.stored(name).version
            partial |= context.stored(name).hashes("until")
        context.asset = asset
        release()
        tables = context.hold(asset.make(context))
        release()
        checks = checked(context)
        sources = [*(("input", name, versions[name]) for name in asset.inputs), *carried]
        sources += context.ahead.sources
        if not asset.inputs:
            sources += [("set", name, str(value)) for name, value in case.overridden.items()]
            sources += given_values(case.config)
        sources += _history(context)
        if "input_settings" in tables and (until := until_in(tables)) is not None:
            partial = {"until": until.isoformat()}
        sources += [("until", *item) for item in partial.items()]
        artifact = Artifact({**tables, "checks": checks}, (*sources, *software()))
        versions[asset.name] = artifact.version
        yield case.lake.write(asset.name, str(day), artifact)
        require_passed(asset.name, day, checks)
        asset.publish(context)


def _history(context: Context) -> list[Source]:
    """What the asset took from before its day."""
    recalled = [("recalled", own.name, context.recalled(own)) for own in context.asset.recalls]
    earlier = [("earlier", *read) for read in context.looked_back.items()]
    context.looked_back.clear()
    return [*recalled, *earlier]


def standing(case: Case, day: date, step: Step) -> list[Stored]:
    """The assets of a step that may not be redone. Refuses if they would have to be."""
    status = DayStatus(case, day)
    if not status.is_sound(step) or set(step.names) & set(status.mixed()):
        raise RunFailed(
            f"{step.name} of {day} is damaged or follows from other inputs, but it has been posted "
            "and postings are final; restore its files from a backup (`verify` names them), or "
            "redo it with --force and --reason"
        )
    return [status.stored[name] for name in step.names if name in status.stored]


@contextmanager
def revising(case: Case, day: date, carries: bool = True, run: Run | None = None) -> Iterator[None]:
    """All that the block stores of the day becomes one version of it.

    If it `carries` state, it holds the day before too. Days are always locked in order.
    """
    lake, intent = case.lake, case.intent
    before = lake.lock(str(day - timedelta(days=1))) if carries else nullcontext()
    with before, changing(lake, str(day), intent.reason, intent.force, run):
        yield


@contextmanager
def attempt(case: Case, day: date, step: Step, run: Run | None = None) -> Iterator[None]:
    """Revise the day, and keep why the step failed, if it does, for `status`."""
    try:
        with revising(case, day, step.carries, run):
            yield
    except Exception as error:
        case.lake.note_failure(str(day), step.name, str(error))
        raise
    case.lake.note_failure(str(day), step.name, None)


def issue_invoices(case: Case, month: str) -> int:
    """Returns how many; none if nothing has changed."""
    with alerting(case.config.name, month, "invoices"):
        count = bill_month(case, month)
        write_catalog(case.lake.root)
    return count


def run_plainly(case: Case, day: date, steps: Sequence[Step]) -> None:
    """For work that is no part of Dagster's record."""
    with revising(case, day):
        for step in steps:
            list(run_step(case, day, step))


def warm_up(case: Case, steps: list[Step]) -> None:
    """Run the day before a block from a cold start, for the state that it leaves."""
    if case.block is None:
        return
    day = date.fromisoformat(case.block.first) - timedelta(days=1)
    with revising(case, day):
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
