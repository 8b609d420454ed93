"""Between declared tables and Arrow: types, order, exact money and content hashes."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from bidtobill.formats.lake.versions import Damaged
from bidtobill.market.schema import Table

MONEY = pa.decimal128(18, 2)
ARROW_TYPES = {
    "text": pa.string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "flag": pa.bool_(),
    "time": pa.timestamp("us", "UTC"),
    "date": pa.date32(),
    "money": MONEY,
}
# Left out of hashes, so that the same inputs give the same data version.
TIMINGS = {"solves": ("seconds",)}


class Unreadable(Damaged, OSError):
    """A file is there, but is not Parquet. Whatever allows for a missing one allows for it."""


def arrow_schema(table: Table) -> pa.Schema:
    return pa.schema([(column.name, ARROW_TYPES[column.kind]) for column in table.columns])


def to_arrow(table: Table, frame: pd.DataFrame) -> pa.Table:
    """Typed, and in an order that does not depend on the order of the rows given."""
    arrays = []
    for column, values in zip(table.columns, table.arrays(frame).values(), strict=True):
        if column.kind == "money":
            whole = pa.array(values).cast(pa.decimal128(19, 0)).cast(pa.decimal128(18, 0))
            arrays.append(whole.view(MONEY))
        else:
            array, kind = pa.array(values, from_pandas=True), ARROW_TYPES[column.kind]
            arrays.append(array if array.type == kind else array.cast(kind))
    return _in_order(table, pa.table(arrays, schema=arrow_schema(table)))


def from_rows(table: Table, rows: list[dict[str, Any]]) -> pa.Table:
    """The same for a few rows that need no defaults."""
    return _in_order(table, pa.Table.from_pylist(rows, arrow_schema(table)))


def _in_order(table: Table, arrow: pa.Table) -> pa.Table:
    order = [(name, "ascending") for name in table.key or table.names]
    return (arrow.sort_by(order) if len(arrow) > 1 else arrow).combine_chunks()


def to_frame(table: Table, arrow: pa.Table) -> pd.DataFrame:
    """Money comes back as cents. A column that an older file lacks takes its default."""
    for position, field in enumerate(arrow.schema):
        if field.type == MONEY:
            cents = arrow[position].combine_chunks().view(pa.decimal128(18, 0)).cast(pa.int64())
            arrow = arrow.set_column(position, field.name, cents)
    return table.conform(arrow.to_pandas())


def read_arrow(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path) as file:
            return file.read(columns, use_threads=False)
    except pa.ArrowInvalid as error:
        raise Unreadable(f"{path} cannot be read; restore it from a backup") from error


def content_hash(name: str, arrow: pa.Table) -> str:
    """SHA-256 of the values, whatever wrote the file. Empty columns count as absent."""
    digest = hashlib.sha256(str(arrow.num_rows).encode())
    for field in sorted(arrow.schema, key=lambda field: field.name):
        column = arrow[field.name]
        if field.name in TIMINGS.get(name, ()) or column.null_count == len(column):
            continue
        values = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        is_null = np.zeros(len(values), dtype=bool)
        if values.null_count:
            is_null, values = np.asarray(values.is_null()), values.drop_null()
        digest.update(field.name.encode() + np.packbits(is_null).tobytes())
        if pa.types.is_decimal(field.type) or pa.types.is_date(field.type):
            values = values.cast(pa.string())
        if pa.types.is_string(values.type):
            coded = pc.dictionary_encode(values)
            digest.update(repr(coded.dictionary.to_pylist()).encode())
            values = coded.indices
        digest.update(values.to_numpy(zero_copy_only=False).tobytes())
    return digest.hexdigest()
