"""Each step of the timeline as a Dagster multi-asset, partitioned by market day."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

import dagster as dg

from assets.graph.metadata import run_metadata, table_metadata
from assets.graph.partitions import Calendar
from assets.step import Asset, Step, require_passed
from formats.case.case import Case
from formats.lake.store import Artifact, Stored
from market.tables import LAKE_TABLES

Progress = Callable[[Step, float], None]
_YESTERDAY = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)


def daily_assets(
    step: Step, open_case: Callable[[], Case], calendar: Calendar, progress: Progress
) -> dg.AssetsDefinition:
    """The step is not split, and its self-dependent asset comes last, so days keep their order."""

    def materialize(context: dg.AssetExecutionContext, **upstream: Stored) -> Iterator[Any]:
        day = date.fromisoformat(context.partition_key)
        upstream = {name: upstream[name] for name in step.needs}
        for asset, artifact in step.run(open_case(), day, upstream, lambda s: progress(step, s)):
            yield dg.Output(
                artifact,
                asset.name,
                metadata=run_metadata(asset.table, artifact),
                data_version=dg.DataVersion(artifact.version),
            )
            yield from _check_results(asset, artifact)
            require_passed(
                asset.name, day, LAKE_TABLES["checks"].conform(artifact.tables["checks"])
            )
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


def _spec(step: Step, asset: Asset, calendar: Calendar) -> dg.AssetSpec:
    deps = [dg.AssetDep(name) for name in asset.after]
    if step.carries and asset is step.assets[-1]:
        deps.append(dg.AssetDep(asset.name, partition_mapping=_YESTERDAY))
    return dg.AssetSpec(
        asset.name,
        deps=deps,
        description=asset.description,
        group_name=step.group,
        partitions_def=calendar.days,
        metadata=table_metadata(asset.table),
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
