"""The IO manager that writes the lake."""

import dagster as dg
from bidtobill.formats.lake.invoices import store_version
from bidtobill.formats.lake.store import Artifact, Lake, Stored
from bidtobill.formats.lake.views import write_catalog
from bidtobill.market.schema import Tables


class LakeIOManager(dg.IOManager):
    """Stores each asset's tables as Parquet, and keeps the DuckDB catalog over them."""

    def __init__(self, lake: Lake) -> None:
        self.lake = lake

    def handle_output(self, context: dg.OutputContext, obj: Artifact | Tables | None) -> None:
        """None is a range of days, which its step has stored one by one."""
        if obj is None:
            return
        key = context.asset_partition_key
        if isinstance(obj, Artifact):
            self.lake.write(context.asset_key.path[-1], key, obj)
        else:
            store_version(self.lake, key[: len("YYYY-MM")], obj)
            write_catalog(self.lake.root)

    def load_input(self, context: dg.InputContext) -> Stored | None:
        return self.lake.read(context.asset_key.path[-1], context.asset_partition_key)
