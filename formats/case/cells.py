"""From a sheet's cells to typed columns, with a fault for each cell that will not do."""

from datetime import datetime
from functools import cache
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from formats.case.sheets import Sheet
from market.errors import Fault, did_you_mean
from market.schema import CaseTable, Column

FILE, ROW = "_file", "_row"
_EXPECTED = {"number": "a number", "integer": "a whole number", "flag": "true or false"}


def typed(sheet: Sheet, table: CaseTable, timezone: str) -> tuple[pd.DataFrame, list[Fault]]:
    """The table's columns, plus each row's file and row number. Rows with a fault are left out."""
    cells = sheet.cells
    faults = [
        Fault(f"not a column of {table.name}{did_you_mean(name, table.names)}", sheet.file, 1, name)
        for name in cells.columns
        if name not in table.names
    ]
    missing = [c.name for c in table.columns if c.required and c.name not in cells]
    faults += [Fault("this column is missing", sheet.file, 1, name) for name in missing]
    columns, sound = {}, np.full(len(cells), not missing)
    for column in table.columns:
        if column.name in cells:
            columns[column.name], causes = _column(cells[column.name], column, timezone)
            faults += [
                Fault(cause, sheet.file, int(row), column.name) for row, cause in causes.items()
            ]
            sound &= ~cells.index.isin(causes.index)
    frame = table.conform(pd.DataFrame(columns, index=cells.index)[sound])
    return frame.assign(**{FILE: sheet.file, ROW: cells.index[sound]}), faults


def _column(cells: pd.Series, column: Column, timezone: str) -> tuple[pd.Series, pd.Series]:
    """Each distinct cell is parsed once. Returns the values, and the causes of faults by row."""
    code, distinct = pd.factorize(cells)
    given = [cell.strip() if isinstance(cell, str) else cell for cell in distinct.tolist()]
    given = [*(None if cell == "" else cell for cell in given), None]
    parse = _times if column.kind == "time" else _validated
    values, causes = parse(given, column, timezone)
    if column.required:
        causes |= {n: "a value is needed" for n, cell in enumerate(given) if cell is None}
    code = code % len(given)
    failed = np.isin(code, list(causes))
    return (
        values.take(code).set_axis(cells.index),
        pd.Series(code[failed], cells.index[failed]).map(causes),
    )


def _validated(given: list[Any], column: Column, _: str) -> tuple[pd.Series, dict[int, str]]:
    causes = {}
    try:
        values = _adapter(column).validate_python(given)
    except ValidationError as error:
        for problem in error.errors():
            is_type = not problem["type"].startswith(("greater", "less"))
            cause = (
                f"is not {_EXPECTED.get(column.kind, 'text')}"
                if is_type
                else f"will not do: {problem['msg'].lower()}"
            )
            causes[int(problem["loc"][0])] = f"{problem['input']!r} {cause}"
        values = _adapter(column).validate_python(
            [None if n in causes else v for n, v in enumerate(given)]
        )
    for n, value in enumerate(values):
        if column.choices and value is not None and value not in column.choices:
            causes[n] = f"{value!r} is not one of {', '.join(column.choices)}"
    dtype = {"number": float, "text": "str"}.get(column.kind, object)
    return pd.Series(values, dtype=dtype), causes


@cache
def _adapter(column: Column) -> TypeAdapter[Any]:
    bounds: dict[str, Any] = {"ge": column.minimum, "le": column.maximum}
    cell: Any = {
        "text": Annotated[str, BeforeValidator(str)],
        "flag": bool,
        "integer": Annotated[int, Field(**bounds)],
        "number": Annotated[float, Field(allow_inf_nan=False, **bounds)],
    }[column.kind]
    return TypeAdapter(list[cell | None])


def _times(given: list[Any], _: Column, timezone: str) -> tuple[pd.Series, dict[int, str]]:
    """Times are local unless they carry an offset."""
    causes: dict[int, str] = {}
    local: dict[int, datetime] = {}
    aware: dict[int, datetime] = {}
    for n, cell in enumerate(given):
        if cell is None:
            continue
        try:
            moment = cell if isinstance(cell, datetime) else datetime.fromisoformat(str(cell))
            (aware if moment.tzinfo else local)[n] = moment
        except ValueError:
            causes[n] = f"{cell!r} is not a time; write it like 2026-07-15 14:00"
    clock = pd.Series(local, dtype="datetime64[us]")
    placed = clock.dt.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT").dt.tz_convert("UTC")
    for n in placed.index[placed.isna()]:
        causes[n] = (
            f"{given[n]} is skipped or repeated by a clock change; add its offset, like -05:00"
        )
    offset = pd.to_datetime(pd.Series(aware, dtype=object), utc=True).astype(placed.dtype)
    return pd.concat([placed, offset]).reindex(range(len(given))), causes
