"""A lake of many days, made by copying one that was solved."""

import os
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.earlier import hash_now
from bidtobill.formats.lake.parquet import read_arrow
from bidtobill.formats.lake.store import Lake

import bidtobill

FIRST = date(2026, 1, 1)


def lake_of(folder: Path, count: int) -> date:
    """One unit and one load for `count` days. Returns the last.

    The third day's files stand for each later one. Their lineage names each day's own neighbours,
    so the copies are `done`, though their times are still the third day's.
    """
    from tests.support import SmallCase

    SmallCase(folder).write({"first_day": FIRST})
    model = FIRST + timedelta(days=2)
    bidtobill.run(folder, FIRST, model)
    lake = Case(folder).lake
    files = list(lake.root.glob(f"*/market_day={model}/*.parquet"))
    version = lake.chain(str(model))[1]
    for n in range(1, count - 2):
        day, tables = str(model + timedelta(days=n)), dict(version.tables)
        for file in files:
            table, asset = file.parts[-3], file.stem
            (copy := lake.place(table, day, asset)).parent.mkdir(exist_ok=True)
            own = lake.read(asset, str(model)) if table == "lineage" else None
            if own is not None and own.hashes("carried"):
                rows = [_moved(lake, row, n, model) for row in read_arrow(file).to_pylist()]
                pq.write_table(pa.Table.from_pylist(rows, pq.read_schema(file)), copy)
                tables[asset] = tables[asset] | {table: str(lake.file_hash(table, day, asset))}
            else:
                os.link(file, copy)
        lake.chain(day).folder.mkdir()
        lake.chain(day).path(1).write_text(replace(version, key=day, tables=tables).text())
    return FIRST + timedelta(days=count - 1)


def _moved(lake: Lake, row: dict, days: int, model: date) -> dict:
    if row["role"] == "carried" and (before := lake.read(row["name"], str(model))) is not None:
        return row | {"hash": before.version}
    if row["role"] == "earlier":
        source, span = row["name"].split(" ")
        first, last = (date.fromisoformat(day) + timedelta(days=days) for day in span.split("/"))
        name = f"{source} {first}/{last}"
        return row | {"name": name, "hash": hash_now(lake, name)}
    return row
