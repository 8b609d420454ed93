"""The four jobs that the schedules launch."""

from typing import Any

import dagster as dg
from bidtobill.assets.timeline import assets_in
from bidtobill.pipelines.graph.site import Site

Jobs = dict[str, Any]
_JOBS = {
    "clear_day_ahead": ("Close bids, forecast load, run the passes.", assets_in("day-ahead")),
    "post_day_ahead": ("Post the day-ahead results.", assets_in("posting")),
    "run_real_time": ("Run and settle the day.", assets_in("real-time", "settlement")),
    "bill_month": ("Issue the invoices.", ["invoices"]),
}


def jobs(site: Site) -> Jobs:
    """By their names without the prefix. Their steps run in turn, so one process is quickest."""
    return {
        name: dg.define_asset_job(
            site.name(name),
            dg.AssetSelection.assets(*map(site.key, assets)),
            description=description,
            executor_def=dg.in_process_executor,
        )
        for name, (description, assets) in _JOBS.items()
    }
