"""The versions of a month's invoices, as the lake keeps them."""

from bidtobill.formats.lake.parquet import to_arrow
from bidtobill.formats.lake.store import Lake
from bidtobill.market.schema import Tables
from bidtobill.market.settlement.lines import Lines
from bidtobill.market.tables import LAKE_TABLES


def store_version(lake: Lake, month: str, tables: Tables) -> None:
    """The totals are written last: a version exists once they do."""
    for name, rows in tables.items():
        part = version_part(tables["invoice_lineage"]["version"].iloc[0])
        lake.put(name, month, part, to_arrow(LAKE_TABLES[name], rows))


def version_part(version: int) -> str:
    return f"v{version:04}"


def latest_version(lake: Lake, month: str) -> int:
    issued = lake.file("invoices", month, "any").parent.glob("v*.parquet")
    return max((int(path.stem[1:]) for path in issued), default=0)


def version_lines(lake: Lake, month: str, version: int) -> Lines:
    return lake.rows("invoice_lines", version_part(version), [month])
