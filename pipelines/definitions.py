"""Everything that Dagster knows about one case."""

import warnings

import dagster as dg
from bidtobill.assets.timeline import TIMELINE
from bidtobill.pipelines.graph.daily import Progress, daily_assets
from bidtobill.pipelines.graph.monthly import invoice_assets
from bidtobill.pipelines.graph.site import LakeReader, Site
from bidtobill.pipelines.jobs import jobs
from bidtobill.pipelines.schedules import catch_up, schedules


def definitions(site: Site, progress: Progress = lambda step, share: None) -> dg.Definitions:
    """They name no executor or logger, so that they merge with any project's own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)
        named = jobs(site)
        return dg.Definitions(
            assets=[
                *(daily_assets(step, site, progress) for step in TIMELINE),
                invoice_assets(site),
            ],
            jobs=list(named.values()),
            schedules=schedules(site, named),
            sensors=[catch_up(site, named)],
            resources={site.reader_key: LakeReader(site)},
        )
