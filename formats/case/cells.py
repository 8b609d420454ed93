"""From a sheet's cells to typed columns, with a fault for each cell that will not do."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.formats.case.numbers import decimal_mark, parse_number
from bidtobill.formats.case.sheets import Sheet, plain
from bidtobill.formats.case.times import parse_times
from bidtobill.formats.limits import LARGEST_NUMBER, YEARS
from bidtobill.market.errors import SHOWN_FAULTS, Fault, did_you_mean
from bidtobill.market.schema import Column, Table

FILE, ROW = "_file", "_row"
# Columns that people add for themselves. Any other unknown one may be a misspelling.
_NOTES = ("note", "comment", "remark", "description")
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "on"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "f", "0", "0.0", "off"), False)
_LISTED_FAULTS = 10 * SHOWN_FAULTS
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


def typed(sheet: Sheet, table: Table, timezone: str) -> tuple[pd.DataFrame, list[Fault]]:
    """The table's columns, plus each row's file and row number. Rows with a fault are left out."""
    cells, file, header = sheet.cells, sheet.file, sheet.header_row
    faults = [
        Fault(f"not a column of {table.name}{did_you_mean(name, table.names)}", file, header, name)
        for name in cells.columns
        if name not in table.names and plain(name).removesuffix("s") not in _NOTES
    ]
    missing = [c.name for c in table.columns if c.required and c.name not in cells]
    faults += [Fault("this column is missing", file, header, name) for name in missing]
    present = [column for column in table.columns if column.name in cells]
    columns = {c.name: cells[c.name] for c in present if _is_sound(cells[c.name], c)}
    given = {c: _distinct(cells[c.name]) for c in present if c.name not in columns}
    numbers = (v for c, (_, values) in given.items() if c.kind == "number" for v in values)
    mark = decimal_mark(numbers, sheet.delimiter)
    sound = np.full(len(cells), not missing)
    failures: list[tuple[str, np.ndarray, np.ndarray, dict[int, str]]] = []
    for column, (code, distinct) in given.items():
        if column.kind == "time":
            values, causes = parse_times(distinct, timezone, is_european=mark == ",")
        else:
            values, causes = _parsed(distinct, column, _parser(column, mark, sheet.delimiter))
        if column.required:
            causes |= {n: "a value is needed" for n, cell in enumerate(distinct) if cell is None}
        failed = np.isin(code, list(causes))
        failures.append((column.name, np.flatnonzero(failed), code, causes))
        columns[column.name] = values.take(code).set_axis(cells.index)
        sound &= ~failed
    for name, rows, code, causes in failures:
        # Faults that are not listed could be on any day, so the listed ones then count on all.
        is_dated = name != "interval_start" and len(rows) <= _LISTED_FAULTS
        starts = columns.get("interval_start") if is_dated else None
        faults += [
            Fault(causes[code[n]], file, int(cells.index[n]), name, _time_of(starts, n))
            for n in rows[:_LISTED_FAULTS]
        ]
    frame = table.conform(pd.DataFrame(columns, index=cells.index)[sound])
    return frame.assign(**{FILE: file, ROW: cells.index[sound]}), faults


def _time_of(starts: pd.Series | None, position: int) -> pd.Timestamp | None:
    start = None if starts is None else starts.iloc[position]
    return start if isinstance(start, pd.Timestamp) else None


def _is_sound(cells: pd.Series, column: Column) -> bool:
    """Parquet's own numbers and zoned times need no parsing, if none of them is amiss."""
    if column.required and cells.isna().any():
        return False
    if column.kind == "time" and isinstance(cells.dtype, pd.DatetimeTZDtype):
        return all(pd.isna(end) or end.year in YEARS for end in (cells.min(), cells.max()))
    if column.kind != "number" or cells.dtype != float:
        return False
    least = -LARGEST_NUMBER if column.minimum is None else column.minimum
    most = LARGEST_NUMBER if column.maximum is None else column.maximum
    return not (cells.min() < least or cells.max() > most)


def _distinct(cells: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each distinct cell is parsed once. The last one is the blank."""
    try:
        code, distinct = pd.factorize(cells)
    except TypeError:
        code, distinct = pd.factorize(cells.map(str))
    values = [cleaned(cell) if isinstance(cell, str) else cell for cell in distinct.tolist()]
    return code % (len(values) + 1), [*values, None]


def cleaned(cell: str) -> str | None:
    if not cell.isascii():
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).replace("\xa0", " ")
    cell = cell.strip()
    # Excel keeps leading zeros only in a cell written as ="007".
    is_quoted = cell.startswith('="') and cell.endswith('"')
    return (cell[2:-1].replace('""', '"') if is_quoted else cell) or None


def _parsed(
    cells: list[Any], column: Column, parse: Callable[[Any], Any]
) -> tuple[pd.Series, dict[int, str]]:
    values: list[Any] = [None] * len(cells)
    causes = {}
    for n, cell in enumerate(cells):
        try:
            values[n] = None if cell is None else parse(cell)
        except ValueError as error:
            causes[n] = f"{cell!r:.80} {error}"
    return pd.Series(
        values, dtype={"number": float, "text": "str"}.get(column.kind, object)
    ), causes


def _parser(column: Column, mark: str, delimiter: str) -> Callable[[Any], Any]:
    choices = {plain(choice): choice for choice in column.choices}

    def number(cell: Any) -> float:
        value = parse_number(cell, mark, delimiter)
        if column.minimum is not None and value < column.minimum:
            raise ValueError(f"is below the least allowed, {column.minimum:g}")
        if column.maximum is not None and value > column.maximum:
            raise ValueError(f"is above the most allowed, {column.maximum:g}")
        if column.kind == "integer" and value % 1:
            raise ValueError("is not a whole number")
        return value

    def flag(cell: Any) -> bool:
        if str(cell).lower() not in _FLAGS:
            raise ValueError("is not true or false")
        return _FLAGS[str(cell).lower()]

    def text(cell: Any) -> str:
        name = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
        if choices and plain(name) not in choices:
            allowed = ", ".join(column.choices)
            raise ValueError(f"is not one of {allowed}{did_you_mean(name, column.choices)}")
        if re.search("[\x00-\x1f]", name):
            raise ValueError("holds a line break or control character; is a quotation mark astray?")
        return choices[plain(name)] if choices else name

    parsers: dict[str, Callable[[Any], Any]] = {"text": text, "flag": flag}
    return parsers.get(column.kind, number)
