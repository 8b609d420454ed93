"""DuckDB views over the lake's Parquet files. No connection here keeps a file open."""

import glob
import hashlib
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
from bidtobill.formats.files import replacing
from bidtobill.formats.lake.commit import MARKER, PENDING
from bidtobill.formats.lake.days_asked import days_asked
from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.market.schema import Table
from bidtobill.market.tables import LAKE_TABLES

# What gives a table's files, for some days or all, in place of the latest ones.
Files = Callable[[str, list[str] | None], list[Path]]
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
_LONGEST_COMMIT_S = 5
_BEGINS_A_QUERY = re.compile(r"[\s(]*(pivot|select|from|with)\b", re.IGNORECASE)
_LISTS_VIEWS = re.compile(r"\b(show|describe|pragma|information_schema|duckdb_\w+|sqlite_\w+)\b")


def query(
    root: Path, timezone: str, sql: str, parameters: Sequence[Any] = (), files: Files | None = None
) -> pa.Table:
    """Run SQL over the views. Times come back in the case's time zone."""
    return queries(root, timezone, [sql], parameters, files)[0]


def queries(
    root: Path,
    timezone: str,
    texts: Sequence[str],
    parameters: Sequence[Any] = (),
    files: Files | None = None,
) -> list[pa.Table]:
    """Several that take the same parameters. Connecting costs more than a small query."""
    whole = ";\n".join(texts)
    words = set(re.findall(r"\w+", whole.lower()))
    everything = _LISTS_VIEWS.search(whole.lower())
    with duckdb.connect(config=_OFFLINE) as connection:
        connection.execute(f"SET TimeZone = {_literal(timezone)}")
        asked = days_asked(connection, whole, parameters)
        try:
            for table in (t for name, t in LAKE_TABLES.items() if everything or name in words):
                days = asked.get(table.name) if table.partition == "market_day" else None
                own = (
                    _patterns(root, table, days)
                    if files is None
                    else _named(files(table.name, days))
                )
                connection.execute(_view(table, own))
            return [_result(connection, sql, parameters) for sql in texts]
        except duckdb.Error as error:
            raise BadInput(f"the query failed: {error}") from None


def _result(connection: duckdb.DuckDBPyConnection, sql: str, parameters: Sequence[Any]) -> pa.Table:
    kinds = [_kind(statement) for statement in connection.extract_statements(sql)]
    if kinds[-1:] != [duckdb.StatementType.SELECT] or not set(kinds) <= _READING:
        raise BadInput("only queries can be run: the lake cannot be changed from here")
    result = connection.sql(sql, params=list(parameters) or None)
    return pa.table({}) if result is None else result.to_arrow_table()


def _kind(statement: duckdb.Statement) -> duckdb.StatementType:
    """DuckDB 2 gives anything that holds a PIVOT one kind, whether it is a query or a COPY."""
    is_query = statement.type.name == "MULTI" and _BEGINS_A_QUERY.match(statement.query)
    return duckdb.StatementType.SELECT if is_query else statement.type


def write_catalog(root: Path) -> None:
    """The same views in a file, for other DuckDB clients. It is rewritten only when they change."""
    if not root.exists():
        return
    schema = f"place_{hashlib.sha256(bytes(root)).hexdigest()[:12]}"
    # Each view binds the guard as it is made, so the real one comes last.
    statements = [
        f"CREATE SCHEMA {schema}",
        f"CREATE VIEW {schema}.guard AS SELECT true is_in_place",
    ]
    for table in LAKE_TABLES.values():
        guard = f"(SELECT is_in_place FROM {schema}.guard)"
        statements.append(_view(table, _patterns(root, table), guard))
    statements.append(f"CREATE OR REPLACE VIEW {schema}.guard AS {_guard(root, schema)}")
    script = ";\n".join(["BEGIN", *statements, "COMMIT"])
    digest, stamp = hashlib.sha256(script.encode()).hexdigest(), root / ".catalog"
    if (root / CATALOG).exists() and stamp.exists() and stamp.read_text() == digest:
        return
    try:
        with (
            replacing(root / CATALOG) as temporary,
            duckdb.connect(
                str(temporary), config=_OFFLINE | _OLD_STORAGE | {"threads": 1}
            ) as connection,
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
    markers = _literal(f"{glob.escape((root.parent / PENDING).as_posix())}/*/{MARKER}*")
    return f"""
    SELECT CASE WHEN EXISTS (
      FROM glob({markers})
      WHERE regexp_extract(file, '[0-9]+$')::BIGINT < epoch(now()) - {_LONGEST_COMMIT_S}
    ) THEN error('a change to the lake was cut short; `bidtobill status` finishes it')
    WHEN bool_and(
      opened = {_literal(own)} OR opened LIKE '_%/%/%' AND ends_with({_literal(own)}, '/' || opened)
    ) THEN true ELSE error({_literal(message)}) END AS is_in_place
    FROM (SELECT {path} AS opened FROM duckdb_databases() JOIN duckdb_schemas()
          USING (database_name) WHERE schema_name = '{schema}')"""


def _patterns(root: Path, table: Table, days: list[str] | None = None) -> list[str]:
    """What matches the table's latest files, for these days or all. Empty if it has none."""
    folder = root / table.name
    if days is not None:
        return _named([f for day in days for f in folder.glob(f"market_day={day}/*.parquet")])
    if folder.is_dir():
        with os.scandir(folder) as partitions:
            if any(any(Path(entry).glob("*.parquet")) for entry in partitions):
                return [f"{glob.escape(folder.as_posix())}/*/*.parquet"]
    return []


def _named(files: list[Path]) -> list[str]:
    return [glob.escape(file.as_posix()) for file in sorted(files)]


def _view(table: Table, patterns: list[str], condition: str = "true") -> str:
    """The declared columns come first and always, so a view's shape never depends on its files."""
    partition_type = _PARTITION_TYPES[table.partition]
    types = {table.partition: partition_type, **{c.name: SQL_TYPES[c.kind] for c in table.columns}}
    columns = ", ".join(f'NULL::{kind} AS "{name}"' for name, kind in types.items())
    empty = f'CREATE VIEW "{table.name}" AS SELECT {columns} WHERE false'
    if not patterns:
        return empty
    files = f"[{', '.join(map(_literal, patterns))}]"
    return (
        f"{empty} UNION ALL BY NAME SELECT * FROM read_parquet({files}, union_by_name = true, "
        f"hive_types = {{'{table.partition}': {partition_type}}}) WHERE {condition}"
    )


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
