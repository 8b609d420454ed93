"""Invoices as a Dagster asset, partitioned by month."""

import dagster as dg
from bidtobill.assets.billing import MAKES
from bidtobill.pipelines.execute import issue_invoices
from bidtobill.pipelines.graph.metadata import asset_metadata, month_metadata
from bidtobill.pipelines.graph.site import Site


def invoice_assets(site: Site) -> dg.AssetsDefinition:
    @dg.asset(
        key=site.key("invoices"),
        deps=[site.key("ledger")],
        description="Monthly invoices. A changed month gets a new version (ST-16).",
        group_name=site.name("billing"),
        partitions_def=site.calendar.months,
        metadata=asset_metadata(site, "invoices", MAKES),
        kinds={"parquet"},
    )
    def invoices(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        month = context.partition_key[: len("YYYY-MM")]
        issued = issue_invoices(site.open_case(), month)
        return dg.MaterializeResult(metadata={"issued": issued, **month_metadata(MAKES, month)})

    return invoices
