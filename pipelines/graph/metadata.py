"""What the Dagster UI shows about an asset and about each of its materializations."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg
import pandas as pd
from bidtobill.assets.timeline import TIMELINE
from bidtobill.formats.lake.step import Asset
from bidtobill.formats.lake.store import Stored
from bidtobill.formats.lake.views import SQL_TYPES
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.pipelines.graph.site import Site
from bidtobill.pipelines.service_links import page_of

_PREVIEW_ROWS = 8
_TOLD_APART_BY = ("snapshot", "stage", "market")
_OFFERED = "da_inputs.uol_mw da_inputs.price_1 da_inputs.min_gen_cost da_inputs.startup_cost"
_PRICE_PARTS = ("lbmp", "energy", "losses", "congestion")
# For each asset's main table: its columns, and the `asset.column`s that each is made from.
COLUMN_SOURCES = {
    "bid_close": {
        "resource": "da_inputs.generator",
        "status": f"da_inputs.submitted_at {_OFFERED}",
    },
    "pass_1a": dict.fromkeys(("committed", "energy_mw"), f"bid_close.status {_OFFERED}"),
    "pass_1b": {"lbmp": "pass_1a.committed"},
    "pass_1c": {"reference": "pass_1b.lbmp", "offered": "pass_1a.energy_mw"},
    "pass_2": {"committed": "pass_1c.reference load_forecast.mw"},
    "pass_3": {"committed": "pass_2.committed"},
    "pass_4": {"forecast_reserve_mw": "pass_3.committed"},
    "pass_5": dict.fromkeys(_PRICE_PARTS, f"pass_3.committed pass_1c.reference {_OFFERED}"),
    "pass_6": dict.fromkeys(("committed", "energy_mw", "bid_cost"), f"pass_3.committed {_OFFERED}"),
    "rt_commitment": {"online": "pass_6.committed rt_inputs.mw load_forecast.mw"},
    "rt_pricing": dict.fromkeys(_PRICE_PARTS, "rt_commitment.online rt_inputs.mw"),
    "rt_dispatch": {
        "committed": "rt_commitment.online",
        "energy_mw": "rt_commitment.online rt_inputs.mw",
    },
    "ledger": {
        "participant": "meter_inputs.participant",
        "quantity": "pass_6.energy_mw rt_dispatch.energy_mw",
        "rate": "pass_5.lbmp rt_pricing.lbmp",
        "amount": (
            "pass_6.energy_mw pass_6.bid_cost rt_dispatch.energy_mw pass_5.lbmp rt_pricing.lbmp"
        ),
    },
    "invoices": {"participant": "ledger.participant", "amount": "ledger.amount"},
}


def asset_metadata(
    site: Site, asset: str, tables: Sequence[str], earlier_days: Sequence[str] = ()
) -> dict[str, Any]:
    """Every table of the asset, with its columns. Dagster gives the main one a view of its own."""
    metadata = _column_lineage(site, asset)
    if tables:
        listed = (f"| `{name}` | {LAKE_TABLES[name].description} |" for name in tables)
        metadata |= {
            "dagster/table_name": tables[0],
            "dagster/column_schema": _schema(tables[0]),
            "tables": dg.MetadataValue.md("\n".join(["| View | Holds |", "|---|---|", *listed])),
            **{f"columns of {name}": _schema(name) for name in tables[1:]},
        }
    if earlier_days:
        metadata["reads from earlier days"] = ", ".join(earlier_days)
    return metadata


def _schema(table: str) -> dg.TableSchema:
    columns = LAKE_TABLES[table].columns
    return dg.TableSchema(
        [dg.TableColumn(c.name, SQL_TYPES[c.kind], c.description) for c in columns]
    )


def _column_lineage(site: Site, asset: str) -> dict[str, Any]:
    sources = {
        column: [
            dg.TableColumnDep(site.key(name), source)
            for name, source in (pair.split(".") for pair in made_from.split())
        ]
        for column, made_from in COLUMN_SOURCES.get(asset, {}).items()
    }
    return {"dagster/column_lineage": dg.TableColumnLineage(sources)} if sources else {}


def _query(stored: Stored, table: str) -> str:
    """Where several assets make a table, one of its columns picks this asset's rows."""
    query = f"SELECT * FROM {table} WHERE market_day = '{stored.key}'"
    if sum(table in asset.makes for asset in TIMELINE.assets.values()) == 1:
        return query
    column = next(name for name in _TOLD_APART_BY if name in LAKE_TABLES[table].names)
    values = ", ".join(f"'{value}'" for value in sorted(stored[table][column].unique()))
    return f"{query} AND {column} IN ({values})"


def _queries(queries: Sequence[str]) -> dict[str, Any]:
    text = "```sql\n" + "".join(f"{query};\n" for query in queries) + "```"
    return {"query": queries[0], "queries": dg.MetadataValue.md(text)} if queries else {}


def month_metadata(tables: Sequence[str], month: str) -> dict[str, Any]:
    queries = [f"SELECT * FROM {table} WHERE month = '{month}'" for table in tables]
    return _queries(queries) | _link("invoices", month)


def _link(asset: str, key: str) -> dict[str, Any]:
    return {"Bid/Post page": dg.MetadataValue.url(url)} if (url := page_of(asset, key)) else {}


def _preview(rows: pd.DataFrame, timezone: str) -> dg.MetadataValue:
    shown = rows.head(_PREVIEW_ROWS).dropna(axis=1, how="all")
    columns = {
        name: values.dt.tz_convert(timezone)
        if isinstance(values.dtype, pd.DatetimeTZDtype)
        else values
        for name, values in shown.items()
    }
    columns |= {"amount": shown["amount"] / 100} if "amount" in shown else {}
    cells = pd.DataFrame(columns).astype(str).fillna("").to_dict("records")
    return dg.MetadataValue.table([dg.TableRecord(row) for row in cells])


def _figures(table: str, rows: pd.DataFrame) -> dict[str, float]:
    """Numbers, which the UI plots from day to day."""
    if table.endswith("_prices"):
        zonal = rows.loc[rows["location_type"] == "zone", "lbmp"]
        return {"mean zonal price": zonal.mean(), "highest zonal price": zonal.max()}
    if table in ("da_schedules", "rt_schedules"):
        return {"bid cost": rows.loc[rows["kind"] == "generator", "bid_cost"].sum()}
    if table == "load_forecast":
        return {"peak MW": rows.groupby("interval_start")["mw"].sum().max()}
    if table == "ledger":
        return {"paid out": rows.loc[rows["resource"].notna(), "amount"].clip(0).sum() / 100}
    return {}


def day_metadata(site: Site, asset: Asset, stored: Stored, timezone: str) -> dict[str, Any]:
    rows, table = stored.lengths, next(iter(asset.makes), "")
    metadata: dict[str, Any] = {
        "dagster/row_count": rows.get(table, 0),
        "rows": rows,
        **_queries([_query(stored, name) for name in asset.makes if name in rows]),
        **_column_lineage(site, asset.name),
        **_link(asset.name, stored.key),
    }
    if table in rows:
        main = stored[table]
        metadata["preview"] = _preview(main, timezone)
        metadata |= {name: round(float(value), 2) for name, value in _figures(table, main).items()}
    if "solves" in rows:
        solves = stored["solves"]
        metadata |= {
            "gap": float(solves["gap"].max()),
            "seconds": round(float(solves["seconds"].sum()), 3),
        }
        if len(solves) == 1:
            metadata |= {
                "cost": float(solves["objective"].iloc[0]),
                "status": solves["status"].iloc[0],
            }
    if "notices" in rows:
        metadata["notices"] = "\n".join(stored["notices"]["message"])
    return metadata


def check_results(key: dg.AssetKey, outcomes: pd.DataFrame) -> Iterator[dg.AssetCheckResult]:
    for row in outcomes.itertuples():
        yield dg.AssetCheckResult(
            asset_key=key,
            check_name=row.name,
            passed=bool(row.passed),
            severity=dg.AssetCheckSeverity.ERROR if row.blocking else dg.AssetCheckSeverity.WARN,
            metadata={} if row.passed else {"faults": row.detail},
        )
