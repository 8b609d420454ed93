"""What the Dagster UI shows about an asset and about each of its materializations."""

from typing import Any

import dagster as dg

from formats.lake.store import Artifact
from formats.lake.views import SQL_TYPES
from market.tables import LAKE_TABLES


def table_metadata(table: str) -> dict[str, Any]:
    columns = [
        dg.TableColumn(column.name, SQL_TYPES[column.kind], column.description)
        for column in LAKE_TABLES[table].columns
    ]
    return {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema(columns)}


def run_metadata(table: str, artifact: Artifact, timezone: str) -> dict[str, Any]:
    rows = {name: arrow.num_rows for name, arrow in artifact.arrow.items()}
    metadata: dict[str, Any] = {"dagster/row_count": rows.get(table, 0), "rows": rows}
    if "solves" in rows:
        solves = artifact.tables["solves"]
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
        metadata["notices"] = "\n".join(artifact.tables["notices"]["message"])
    return metadata
