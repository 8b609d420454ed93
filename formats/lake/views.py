"""DuckDB views over the lake's Parquet files. No connection here keeps a file open."""

import glob
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
from bidtobill.formats.files import replacing
from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.market.schema import Table
from bidtobill.market.tables import LAKE_TABLES

CATALOG = "catalog.duckdb"
SQL_TYPES = {
    "text": "VARCHAR",
    "number": "DOUBLE",
    "integer": "BIGINT",
    "flag": "BOOLEAN",
    "time": "TIMESTAMPTZ",
    "date": "DATE",
    "money": "DECIMAL(18,2)",
}
_PARTITION_TYPES = {"market_day": "DATE", "month": "VARCHAR"}
# PIVOT makes a type before it selects. What is created lasts only as long as the query.
_READING = {duckdb.StatementType.SELECT, duckdb.StatementType.CREATE}
_OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "allow_persistent_secrets": False,
}
# DuckDB 2 would otherwise write a file that no 1.x can open.
_OLD_STORAGE = {"storage_compatibility_version": "v1.0.0"}
_PARENT_STEPS = 4
_BEGINS_A_QUERY = re.compile(r"[\s(]*(pivot|select|from|with)\b", re.IGNORECASE)
_LISTS_VIEWS = re.compile(r"\b(show|describe|pragma|information_schema|duckdb_\w+|sqlite_\w+)\b")


def query(root: Path, timezone: str, sql: str, parameters: Sequence[Any] = ()) -> pa.Table:
    """Run SQL over the views. Times come back in the case's time zone."""
    words = set(re.findall(r"\w+", sql.lower()))
    everything = _LISTS_VIEWS.search(sql.lower())
    with duckdb.connect(config=_OFFLINE) as connection:
        connection.execute(f"SET TimeZone = {_literal(timezone)}")
        for name, table in LAKE_TABLES.items():
            if everything or name in words:
                connection.execute(_view(root, table))
        try:
            kinds = [_kind(statement) for statement in connection.extract_statements(sql)]
            if kinds[-1:] != [duckdb.StatementType.SELECT] or not set(kinds) <= _READING:
                raise BadInput("only queries can be run: the lake cannot be changed from here")
            result = connection.sql(sql, params=list(parameters) or None)
            return pa.table({}) if result is None else result.to_arrow_table()
        except duckdb.Error as error:
            raise BadInput(f"the query failed: {error}") from None


def _kind(statement: duckdb.Statement) -> duckdb.StatementType:
    """DuckDB 2 gives anything that holds a PIVOT one kind, whether it is a query or a COPY."""
    is_query = statement.type.name == "MULTI" and _BEGINS_A_QUERY.match(statement.query)
    return duckdb.StatementType.SELECT if is_query else statement.type


def write_catalog(root: Path) -> None:
    """The same views in a file, for other DuckDB clients. It is rewritten only when they change."""
    if not root.exists():
        return
    schema = f"place_{hashlib.sha256(bytes(root)).hexdigest()[:12]}"
    statements = [
        f"CREATE SCHEMA {schema}",
        f"CREATE VIEW {schema}.guard AS {_guard(root, schema)}",
    ]
    for table in LAKE_TABLES.values():
        statements.append(_view(root, table, f"(SELECT is_in_place FROM {schema}.guard)"))
    script = ";\n".join(["BEGIN", *statements, "COMMIT"])
    digest, stamp = hashlib.sha256(script.encode()).hexdigest(), root / ".catalog"
    if (root / CATALOG).exists() and stamp.exists() and stamp.read_text() == digest:
        return
    try:
        with (
            replacing(root / CATALOG) as temporary,
            duckdb.connect(str(temporary), config=_OFFLINE | _OLD_STORAGE) as connection,
        ):
            connection.execute(script)
    except duckdb.Error as error:
        raise RunFailed(f"{CATALOG} could not be written: {error}") from None
    stamp.write_text(digest)


def _guard(root: Path, schema: str) -> str:
    """A view can only name its files by an absolute path, so a copy of the catalog must refuse."""
    own = (root / CATALOG).as_posix()
    # DuckDB 1.4 gives the path as it was typed. A relative one must hold the case's name.
    path = r"regexp_replace(replace(path, '\', '/'), '^(\.\.?/)+|(/)\./', '\2', 'g')"
    for _ in range(_PARENT_STEPS):
        path = rf"regexp_replace({path}, '/[^/]+/\.\./', '/')"
    message = (
        f"this catalog was written as {own}; if the case has been copied or moved, "
        "run `bidtobill status` on it and open the catalog again"
    )
    return f"""
    SELECT CASE WHEN bool_and(
      opened = {_literal(own)} OR opened LIKE '_%/%/%' AND ends_with({_literal(own)}, '/' || opened)
    ) THEN true ELSE error({_literal(message)}) END AS is_in_place
    FROM (SELECT {path} AS opened FROM duckdb_databases() JOIN duckdb_schemas()
          USING (database_name) WHERE schema_name = '{schema}')"""


def _view(root: Path, table: Table, condition: str = "true") -> str:
    """The declared columns come first and always, so a view's shape never depends on its files."""
    partition_type = _PARTITION_TYPES[table.partition]
    types = {table.partition: partition_type, **{c.name: SQL_TYPES[c.kind] for c in table.columns}}
    columns = ", ".join(f'NULL::{kind} AS "{name}"' for name, kind in types.items())
    empty = f'CREATE VIEW "{table.name}" AS SELECT {columns} WHERE false'
    if next((root / table.name).glob("*/*.parquet"), None) is None:
        return empty
    files = _literal(f"{glob.escape((root / table.name).as_posix())}/*/*.parquet")
    return (
        f"{empty} UNION ALL BY NAME SELECT * FROM read_parquet({files}, union_by_name = true, "
        f"hive_types = {{'{table.partition}': {partition_type}}}) WHERE {condition}"
    )


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
