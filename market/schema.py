"""How a table is declared. One declaration drives validation, Parquet, Dagster and the docs."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

Kind = Literal["text", "number", "integer", "flag", "time", "date", "money"]
Snapshot = Literal["day_ahead", "real_time", "meter"]
Tables = dict[str, pd.DataFrame]

DAY_AHEAD: tuple[Snapshot, ...] = ("day_ahead",)
REAL_TIME: tuple[Snapshot, ...] = ("real_time",)
METER: tuple[Snapshot, ...] = ("meter",)
BOTH_MARKETS = DAY_AHEAD + REAL_TIME
EVERY_SNAPSHOT = BOTH_MARKETS + METER

# Money is held as whole cents in memory, and stored as DECIMAL(18,2).
DTYPES: dict[Kind, str] = {
    "text": "str",
    "number": "float64",
    "integer": "int64",
    "flag": "bool",
    "time": "datetime64[us, UTC]",
    "date": "object",
    "money": "int64",
}
_PANDAS_TYPES = {kind: pd.api.types.pandas_dtype(name) for kind, name in DTYPES.items()}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str
    required: bool = False
    default: Any = None
    default_from: str | None = None
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    # "table.column" names, any of which may hold this column's values.
    refers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """A table of the lake. No two rows of a partition share a `key`."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    partition: Literal["market_day", "month"] = "market_day"

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def conform(self, frame: pd.DataFrame | None = None) -> pd.DataFrame:
        """Exactly the declared columns, in order and in type, with defaults for the blanks."""
        if frame is None or not len(frame):
            return self._empty.copy(deep=False)
        return pd.DataFrame(self.arrays(frame), copy=False)

    def arrays(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The columns of `conform`, bare."""
        given = dict(frame.items())
        typed: dict[str, Any] = {}
        for column in self.columns:
            values = _typed(column, given.get(column.name), len(frame))
            if column.default_from:
                values = np.where(np.isnan(values), typed[column.default_from], values)
            typed[column.name] = values
        return typed

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return pd.DataFrame({c.name: _none(c.kind) for c in self.columns}, copy=False)


def _typed(column: Column, values: pd.Series | None, length: int) -> Any:
    """A bare array. Every table passes through here, and a Series costs many times more."""
    dtype = _PANDAS_TYPES[column.kind]
    if values is None:
        if isinstance(dtype, np.dtype):
            return np.full(length, column.default, dtype)
        return _one(column.kind, column.default).take(np.zeros(length, dtype=int))
    if column.default is not None and values.dtype.kind not in "bi" and values.array.isna().any():
        values = values.astype(object).where(values.notna(), column.default)
    if values.dtype != dtype:
        values = (pd.to_datetime(values, utc=True) if column.kind == "time" else values).astype(
            dtype
        )
    return values.to_numpy(copy=True) if isinstance(dtype, np.dtype) else values.array.copy()


@cache
def _none(kind: Kind) -> Any:
    """Empty, so every table can share it."""
    dtype = _PANDAS_TYPES[kind]
    return np.empty(0, dtype) if isinstance(dtype, np.dtype) else pd.array([], dtype=dtype)


@cache
def _one(kind: Kind, value: Any) -> Any:
    return pd.array([value], dtype=_PANDAS_TYPES[kind])


@dataclass(frozen=True)
class CaseTable(Table):
    """A table of the case. It is copied into each of its `snapshots`, for the day being run.

    Rows with `interval_start` are kept only within the day, and day-ahead for `days_after`
    more. Rows whose `market` is the other one are left out.
    """

    snapshots: tuple[Snapshot, ...] = BOTH_MARKETS
    required: bool = False
    days_after: int = 0


def text(name: str, description: str, **options: Any) -> Column:
    return Column(name, "text", description, **options)


def number(name: str, description: str, **options: Any) -> Column:
    return Column(name, "number", description, **options)


def integer(name: str, description: str, **options: Any) -> Column:
    return Column(name, "integer", description, **options)


def flag(name: str, description: str, default: bool = False) -> Column:
    return Column(name, "flag", description, default=default)


def moment(name: str, description: str, **options: Any) -> Column:
    return Column(name, "time", description, **options)


def money(name: str, description: str, **options: Any) -> Column:
    return Column(name, "money", description, **options)


def joined(*parts: Tables) -> Tables:
    """Several sets of tables as one; tables of the same name are stacked."""
    stacks: dict[str, list[pd.DataFrame]] = {}
    for part in parts:
        for name, frame in part.items():
            stacks.setdefault(name, []).append(frame)
    return {name: stacked(frames) for name, frames in stacks.items()}


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Frames one under another. Empty ones are left out, so that they change no column's type."""
    filled = [frame for frame in frames if len(frame)] or frames[:1] or [pd.DataFrame()]
    return filled[0] if len(filled) == 1 else pd.concat(filled, ignore_index=True)
