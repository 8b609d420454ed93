"""Each step of the timeline as a Dagster multi-asset, partitioned by market day."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from typing import Any

import dagster as dg
import pandas as pd
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.record import Run
from bidtobill.formats.lake.step import Asset, Step
from bidtobill.formats.lake.store import Stored
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.errors import RunFailed
from bidtobill.pipelines.alerts import alert_if_late, alerting
from bidtobill.pipelines.execute import attempt, checked, run_step
from bidtobill.pipelines.graph.backfill import Backfill
from bidtobill.pipelines.graph.metadata import asset_metadata, check_results, day_metadata
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.posted import kept_steps
from bidtobill.pipelines.status import DayStatus

Progress = Callable[[Step, float], None]


def daily_assets(step: Step, site: Site, progress: Progress) -> dg.AssetsDefinition:
    """Any of the step's assets can be selected. It runs as far as the last one that is."""

    def materialize(context: dg.AssetExecutionContext) -> Iterator[Any]:
        case = site.open_case()
        selected = [name for name in step.names if site.key(name) in context.selected_asset_keys]
        if selected:
            yield from make(context, case, selected)
        checked_keys = {check.asset_key for check in context.selected_asset_check_keys}
        for asset in step.assets:
            if asset.name not in selected and site.key(asset.name) in checked_keys:
                yield from _check_again(context, site, case, step, asset)

    def make(context: dg.AssetExecutionContext, case: Case, selected: list[str]) -> Iterator[Any]:
        *earlier, day = sorted(map(date.fromisoformat, context.partition_keys))
        if backfill := Backfill.of(context, site):
            backfill.make_days_before(case, day, step)
            backfill.make_day_after(case, day, step)
        run = Run(backfill.backfill_id) if backfill else _run(context, site, case, day)
        with alerting(case.config.name, day, step.name):
            for other in earlier:
                with attempt(case, other, step, Run(run.name)):
                    list(run_step(case, other, step))
            made: list[Stored] = []
            try:
                with attempt(case, day, step, run):
                    held = DayStatus(case, day, step.names).stored
                    before = {name: held[name].version for name in held if name not in selected}
                    may_skip = (
                        backfill or (case.held and not case.afresh) or _ran_live(context, step)
                    )
                    if may_skip and not DayStatus(case, day).due([step]):
                        made += held.values()
                    else:
                        for own in run_step(case, day, step, partial(progress, step), selected[-1]):
                            made.append(own)
            except RunFailed:
                # A step that would have replaced something has left it as it was.
                now = DayStatus(case, day, step.names).stored
                for own in (
                    m for m in made if m.asset in now and now[m.asset].lineage == m.lineage
                ):
                    yield from _report(context, site, case, own, before.get(own.asset))
                raise
            for stored in made:
                yield from _report(context, site, case, stored, before.get(stored.asset))
        # A run from the command line writes the catalog itself, once.
        if not case.held:
            write_catalog(case.lake.root)
        progress(step, 1)

    # Dagster would read the rest as the types of its outputs.
    materialize.__annotations__ = {"context": dg.AssetExecutionContext}
    return dg.multi_asset(
        name=site.name(step.name),
        specs=[_spec(step, asset, site) for asset in step.assets],
        check_specs=[
            dg.AssetCheckSpec(
                c.name, asset=site.key(asset.name), description=c.description, blocking=c.blocking
            )
            for asset in step.assets
            for c in asset.checks
        ],
        can_subset=True,
    )(materialize)


def _ran_live(context: dg.AssetExecutionContext, step: Step) -> bool:
    """A schedule keeps the real time that was posted as it happened, if that is current."""
    tags = {"dagster/schedule_name", "dagster/sensor_name"}
    return step.phase == "real-time" and not tags.isdisjoint(context.run.tags)


def _run(context: dg.AssetExecutionContext, site: Site, case: Case, day: date) -> Run:
    """It holds nothing back if others' assets in it read ours, or if it reruns some steps."""
    names = {site.key(name): name for name in TIMELINE.assets}
    selected = context.job_def.asset_layer.selected_asset_keys
    if context.run.parent_run_id or not selected <= names.keys():
        return Run(context.run.run_id)
    kept = {name for step in kept_steps(case, day) for name in step.names}
    return Run(context.run.run_id, frozenset(names[key] for key in selected) - kept)


def _spec(step: Step, asset: Asset, site: Site) -> dg.AssetSpec:
    return dg.AssetSpec(
        site.key(asset.name),
        deps=[site.key(name) for name in asset.inputs],
        description=asset.description,
        group_name=site.name(step.group),
        partitions_def=site.calendar.days,
        metadata=asset_metadata(site, asset.name, asset.makes, step.earlier_days(asset)),
        kinds={"parquet"},
        skippable=True,
    ).with_io_manager_key(site.reader_key)


def _report(
    context: dg.AssetExecutionContext, site: Site, case: Case, stored: Stored, before: str | None
) -> Iterator[Any]:
    asset, key, checks = TIMELINE.assets[stored.asset], site.key(stored.asset), stored["checks"]
    metadata = day_metadata(site, asset, stored, case.config.timezone)
    if key in context.selected_asset_keys:
        output = context.assets_def.get_output_name_for_asset_key(key)
        yield dg.Output(None, output, metadata, dg.DataVersion(stored.version))
        yield from _check_results(context, key, checks)
    elif stored.version != before:
        # It was not asked for, but had to be made on the way.
        tags = {"dagster/data_version": stored.version}
        yield dg.AssetMaterialization(key, metadata=metadata, partition=stored.key, tags=tags)
    alert_if_late(case.config.name, stored)


def _check_again(
    context: dg.AssetExecutionContext, site: Site, case: Case, step: Step, asset: Asset
) -> Iterator[dg.AssetCheckResult]:
    """Checks selected without their asset, on the run's day or else the last one stored."""
    days = [context.partition_key] if context.has_partition_key else case.lake.days(asset.name)
    if not days:
        raise dg.Failure(f"{asset.name} has not been made for any day")
    reader = Context(TIMELINE, step, case, date.fromisoformat(days[-1]))
    reader.asset = asset
    yield from _check_results(context, site.key(asset.name), checked(reader))


def _check_results(
    context: dg.AssetExecutionContext, key: dg.AssetKey, outcomes: pd.DataFrame
) -> Iterator[dg.AssetCheckResult]:
    for result in check_results(key, outcomes):
        if dg.AssetCheckKey(key, str(result.check_name)) in context.selected_asset_check_keys:
            yield result
