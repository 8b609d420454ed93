"""Invoices as a Dagster asset, partitioned by month."""

from collections.abc import Callable
from typing import Any

import dagster as dg
from bidtobill.assets.billing import bill_month
from bidtobill.formats.case.case import Case
from bidtobill.pipelines.alerts import alert
from bidtobill.pipelines.graph.metadata import table_metadata
from bidtobill.pipelines.graph.partitions import Calendar


def invoice_assets(open_case: Callable[[], Case], calendar: Calendar) -> dg.AssetsDefinition:
    @dg.asset(
        deps=["ledger"],
        description="Monthly invoices. A changed month gets a new version (ST-16).",
        group_name="billing",
        partitions_def=calendar.months,
        metadata=table_metadata("invoices", "invoices"),
        io_manager_key="lake",
        kinds={"parquet"},
    )
    def invoices(context: dg.AssetExecutionContext) -> Any:
        case, month = open_case(), context.partition_key[: len("YYYY-MM")]
        with case.lake.lock(month):
            try:
                tables = bill_month(case, month)
            except Exception as error:
                alert(case.config.name, month, "invoices", str(error))
                raise
            yield dg.Output(tables, metadata={"issued": len(tables.get("invoices", ()))})

    return invoices
