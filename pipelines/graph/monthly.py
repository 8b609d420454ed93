"""Invoices as a Dagster asset, partitioned by month."""

import dagster as dg
from bidtobill.assets.billing import MAKES, bill_month
from bidtobill.formats.lake.invoices import store_version
from bidtobill.formats.lake.views import write_catalog
from bidtobill.pipelines.alerts import alerting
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
        case, month = site.open_case(), context.partition_key[: len("YYYY-MM")]
        with case.lake.lock(month), alerting(case.config.name, month, "invoices"):
            tables = bill_month(case, month)
            store_version(case.lake, month, tables)
            write_catalog(case.lake.root)
        issued = len(tables.get("invoices", ()))
        return dg.MaterializeResult(metadata={"issued": issued, **month_metadata(MAKES, month)})

    return invoices
