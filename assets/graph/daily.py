"""Each step of the timeline as a Dagster multi-asset, partitioned by market day."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from datetime import date
from typing import Any

import dagster as dg

from assets.alerts import alert
from assets.graph.metadata import column_lineage, run_metadata, table_metadata
from assets.graph.partitions import Calendar
from assets.step import Asset, Step, require_passed, stored
from formats.case.case import Case
from formats.lake.store import Artifact, Stored
from formats.lake.views import write_catalog
from market.tables import LAKE_TABLES

Progress = Callable[[Step, float], None]
# A run from the command line writes the catalog itself, once.
_ENDS_A_JOB = ("day_ahead", "da_posting", "rt_posting", "ledger")
_YESTERDAY = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)


def daily_assets(
    step: Step, open_case: Callable[[], Case], calendar: Calendar, progress: Progress
) -> dg.AssetsDefinition:
    """The step is not split, and its self-dependent asset comes last, so days keep their order."""

    def materialize(context: dg.AssetExecutionContext, **_: Stored) -> Iterator[Any]:
        case, key = open_case(), context.partition_key
        lake, day = case.lake, date.fromisoformat(key)
        before = lake.lock(str(case.day(day).plus(-1))) if step.carries else nullcontext()
        try:
            with lake.lock(key), before:
                # Read under the lock, since another run may have held the day until now.
                upstream = {name: stored(lake, name, key) for name in step.needs}
                for asset, artifact in step.run(case, day, upstream, lambda s: progress(step, s)):
                    yield from _events(case, key, asset, artifact)
        except Exception as error:
            lake.note_failure(key, step.name, str(error))
            alert(case.config.name, key, step.name, str(error))
            raise
        lake.note_failure(key, step.name, None)
        if not case.held and step.name in _ENDS_A_JOB:
            write_catalog(lake.root)
        progress(step, 1)

    # Dagster would read these as the types of its inputs and outputs.
    materialize.__annotations__ = {"context": dg.AssetExecutionContext}
    return dg.multi_asset(
        name=step.name,
        specs=[_spec(step, asset, calendar) for asset in step.assets],
        ins={name: dg.AssetIn(name) for name in step.needs},
        check_specs=[
            dg.AssetCheckSpec(
                c.name, asset=asset.name, description=c.description, blocking=c.blocking
            )
            for asset in step.assets
            for c in asset.checks
        ],
    )(materialize)


def _events(case: Case, key: str, asset: Asset, artifact: Artifact) -> Iterator[Any]:
    yield dg.Output(
        artifact,
        asset.name,
        metadata=run_metadata(asset.table, artifact, case.config.timezone)
        | column_lineage(asset.name),
        data_version=dg.DataVersion(artifact.version),
    )
    yield from _check_results(asset, artifact)
    checks = LAKE_TABLES["checks"].conform(artifact.tables["checks"])
    require_passed(asset.name, key, checks)
    for late in checks[~checks["passed"] & (checks["name"] == "on_time")].itertuples():
        alert(case.config.name, key, asset.name, late.detail)


def _spec(step: Step, asset: Asset, calendar: Calendar) -> dg.AssetSpec:
    # Dagster 1.13 can refuse to backfill a step whose assets are reached by different paths. So the
    # first takes all the step's inputs, and each other one parent. `lineage` has the exact ones.
    own = [other.name for other in step.assets if other.name in asset.after]
    deps = [dg.AssetDep(name) for name in own[-1:] or step.needs]
    if step.carries and asset is step.assets[-1]:
        deps.append(dg.AssetDep(asset.name, partition_mapping=_YESTERDAY))
    return dg.AssetSpec(
        asset.name,
        deps=deps,
        description=asset.description,
        group_name=step.group,
        partitions_def=calendar.days,
        metadata=table_metadata(asset.table, asset.name),
        kinds={"parquet"},
    ).with_io_manager_key("lake")


def _check_results(asset: Asset, artifact: Artifact) -> Iterator[dg.AssetCheckResult]:
    for outcome in artifact.tables["checks"].fillna({"detail": ""}).itertuples():
        yield dg.AssetCheckResult(
            asset_key=asset.name,
            check_name=outcome.name,
            passed=bool(outcome.passed),
            severity=dg.AssetCheckSeverity.ERROR
            if outcome.blocking
            else dg.AssetCheckSeverity.WARN,
            metadata={"faults": outcome.detail} if outcome.detail else {},
        )
