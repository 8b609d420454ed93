"""Each step of the timeline as a Dagster multi-asset, partitioned by market day."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from datetime import date
from typing import Any

import dagster as dg
import pandas as pd
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.step import Asset, Step, require_passed, stored
from bidtobill.formats.lake.store import Artifact, version_of
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.pipelines.alerts import alert
from bidtobill.pipelines.graph.metadata import column_lineage, run_metadata, table_metadata
from bidtobill.pipelines.graph.partitions import Calendar

Progress = Callable[[Step, float], None]
# A run from the command line writes the catalog itself, once.
_ENDS_A_JOB = ("day_ahead", "da_posting", "rt_posting", "ledger")
_YESTERDAY = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)


def daily_assets(
    step: Step, open_case: Callable[[], Case], calendar: Calendar, progress: Progress
) -> dg.AssetsDefinition:
    """The step is not split, and its last asset depends on itself, so days keep their order.

    Dagster 1.13 stalls if it has to pick one day at a time out of a backfill of such a step. So a
    backfill hands each step its whole range, and the step goes through it in order.
    """

    def one_day(case: Case, key: str) -> Iterator[tuple[Asset, Artifact]]:
        """Each artifact must be stored before the next is asked for."""
        lake, day = case.lake, date.fromisoformat(key)
        before = lake.lock(str(case.day(day).plus(-1))) if step.carries else nullcontext()
        try:
            with lake.lock(key), before:
                # Read under the lock, since another run may have held the day until now.
                upstream = {name: stored(lake, name, key) for name in step.needs}
                for asset, artifact in step.run(case, day, upstream, lambda s: progress(step, s)):
                    yield asset, artifact
                    _act_on_checks(case, key, asset, artifact)
        except Exception as error:
            lake.note_failure(key, step.name, str(error))
            alert(case.config.name, key, step.name, str(error))
            raise
        lake.note_failure(key, step.name, None)
        if not case.held and step.name in _ENDS_A_JOB:
            write_catalog(lake.root)
        progress(step, 1)

    def materialize(context: dg.AssetExecutionContext) -> Iterator[Any]:
        case, keys = open_case(), sorted(context.partition_keys)
        if len(keys) == 1:
            for asset, artifact in one_day(case, keys[0]):
                version = dg.DataVersion(artifact.version)
                metadata = _metadata(case, asset, artifact)
                yield dg.Output(artifact, asset.name, metadata=metadata, data_version=version)
                yield from _check_results(asset, artifact.tables["checks"])
            return
        # An asset has one output for the whole range, but each day needs the last one stored.
        versions: dict[str, dict[str, str]] = {asset.name: {} for asset in step.assets}
        checks: dict[str, list[pd.DataFrame]] = {asset.name: [] for asset in step.assets}
        for key in keys:
            for asset, artifact in one_day(case, key):
                case.lake.write(asset.name, key, artifact)
                context.add_asset_metadata(_metadata(case, asset, artifact), asset.name, key)
                versions[asset.name][key] = artifact.version
                checks[asset.name].append(artifact.tables["checks"])
        for asset in step.assets:
            version = dg.DataVersion(version_of(versions[asset.name]))
            yield dg.Output(None, asset.name, data_version=version)
            yield from _check_results(asset, pd.concat(checks[asset.name]))

    # Dagster would read the rest as the types of its outputs.
    materialize.__annotations__ = {"context": dg.AssetExecutionContext}
    return dg.multi_asset(
        name=step.name,
        specs=[_spec(step, asset, calendar) for asset in step.assets],
        check_specs=[
            dg.AssetCheckSpec(
                c.name, asset=asset.name, description=c.description, blocking=c.blocking
            )
            for asset in step.assets
            for c in asset.checks
        ],
        backfill_policy=dg.BackfillPolicy.single_run(),
    )(materialize)


def _metadata(case: Case, asset: Asset, artifact: Artifact) -> dict[str, Any]:
    return run_metadata(asset.table, artifact, case.config.timezone) | column_lineage(asset.name)


def _act_on_checks(case: Case, key: str, asset: Asset, artifact: Artifact) -> None:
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


def _check_results(asset: Asset, outcomes: pd.DataFrame) -> Iterator[dg.AssetCheckResult]:
    severity = dg.AssetCheckSeverity
    for check in asset.checks:
        faults = outcomes.loc[(outcomes["name"] == check.name) & ~outcomes["passed"], "detail"]
        yield dg.AssetCheckResult(
            asset_key=asset.name,
            check_name=check.name,
            passed=faults.empty,
            severity=severity.ERROR if check.blocking else severity.WARN,
            metadata={"faults": "\n".join(faults)} if len(faults) else {},
        )
