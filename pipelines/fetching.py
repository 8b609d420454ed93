"""A case made by `fetch nyiso` keeps up by itself: it fetches each morning, and runs yesterday."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import dagster as dg
from bidtobill.assets.timeline import THROUGH, assets_in
from bidtobill.formats.case.snapshot import NoInputs, take_snapshot
from bidtobill.formats.importers.nyiso_site import Subscription, keep_up
from bidtobill.pipelines.graph.site import Site


def fetching(site: Site) -> dg.Definitions:
    """Nothing, for a case that was not fetched."""
    opened = site.open_case()
    if not Subscription.file(opened.path).exists():
        return dg.Definitions()

    @dg.asset(
        key=site.key("nyiso_reports"),
        description="NYISO's reports of the last days, imported into the case.",
        group_name=site.name("sources"),
    )
    def reports(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        fetched = keep_up(site.open_case().path, context.log.info)
        notes = dg.MetadataValue.text("\n".join(fetched.notes))
        if fetched.failures:
            said = f"the rest is imported, but these failed: {', '.join(fetched.failures)}"
            raise dg.Failure(said, {"notes": notes})
        return dg.MaterializeResult(metadata={"notes": notes})

    def yesterday(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        case = site.open_case()
        now = context.scheduled_execution_time.astimezone(ZoneInfo(case.config.timezone))
        day = now.date() - timedelta(days=1)
        try:
            take_snapshot(case, "day_ahead", day)
            take_snapshot(case, "real_time", day)
        except NoInputs as reason:
            return dg.SkipReason(str(reason))
        return dg.RunRequest(run_key=str(day), partition_key=str(day))

    fetch, replay = (
        dg.define_asset_job(
            site.name(name),
            dg.AssetSelection.assets(*map(site.key, assets)),
            description=description,
            executor_def=dg.in_process_executor,
        )
        for name, description, assets in (
            ("fetch_nyiso", "Fetch and import NYISO's reports.", ["nyiso_reports"]),
            ("replay_day", "Run a past day through settlement.", assets_in(*THROUGH["settlement"])),
        )
    )
    schedules = [
        dg.ScheduleDefinition(
            name=site.name(name),
            cron_schedule=cron,
            job=job,
            execution_fn=decide,
            execution_timezone=opened.config.timezone,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
        for name, cron, job, decide in (
            ("fetch_reports", "15 8 * * *", fetch, None),
            ("replay_yesterday", "0 9 * * *", replay, yesterday),
        )
    ]
    return dg.Definitions(assets=[reports], jobs=[fetch, replay], schedules=schedules)
