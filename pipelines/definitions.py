"""Everything that Dagster knows about one case."""

import warnings

import dagster as dg
from bidtobill.assets.timeline import TIMELINE
from bidtobill.pipelines.fetching import fetching
from bidtobill.pipelines.graph.daily import Progress, daily_assets
from bidtobill.pipelines.graph.monthly import invoice_assets
from bidtobill.pipelines.graph.site import LakeReader, Site
from bidtobill.pipelines.jobs import jobs
from bidtobill.pipelines.live import live
from bidtobill.pipelines.schedules import catch_up, schedules


def definitions(site: Site, progress: Progress = lambda step, share: None) -> dg.Definitions:
    """They name no executor or logger, so that they merge with any project's own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)
        named, (live_job, live_schedule) = jobs(site), live(site)
        market = dg.Definitions(
            assets=[
                *(daily_assets(step, site, progress) for step in TIMELINE),
                invoice_assets(site),
            ],
            jobs=[*named.values(), live_job],
            schedules=[*schedules(site, named), live_schedule],
            sensors=[catch_up(site, named)],
            resources={site.reader_key: LakeReader(site)},
        )
        return dg.Definitions.merge(market, fetching(site))
