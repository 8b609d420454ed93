"""Which row of a table is in force at each time.

A row without `interval_start` stands for every hour. A timed row replaces it for its hour, or
until the next row within that hour. Among rows for the same time, the later submission wins,
and then one that names its market. A standing bid holds only between its `valid_from` and
`expires_at`, and of two that are otherwise equal, the one that begins later wins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Ints, Names
from bidtobill.market.clock import HOUR_S, MarketDay
from numpy.typing import NDArray

_KEY_STRIDE = 1 << 32
Keys: TypeAlias = Sequence[Any] | NDArray[Any] | pd.Index


@dataclass(frozen=True)
class InForce:
    """`rows[key, time]` is a position in `frame`, or -1 where no row holds."""

    frame: pd.DataFrame
    keys: pd.Index
    rows: Ints

    @property
    def present(self) -> Flags:
        return self.rows >= 0

    def numbers(self, column: str, absent: float = np.nan) -> Floats:
        """A column as `[key, time]`, with `absent` for no row and for a blank cell."""
        if not len(self.frame):
            return np.full(self.rows.shape, absent, dtype=float)
        values = np.append(np.asarray(self.frame[column].array, dtype=float), absent)
        return np.where(np.isnan(values), absent, values)[self.rows]

    def flags(self, column: str, absent: bool = False) -> Flags:
        return np.append(self.frame[column].to_numpy(dtype=bool), absent)[self.rows]

    def texts(self, column: str) -> Names:
        """A column as `[key, time]`, with "" for no row and for a blank cell."""
        return np.append(self.frame[column].to_numpy(dtype=object, na_value=""), "")[self.rows]

    def long(self, starts: pd.DatetimeIndex) -> pd.DataFrame:
        """One row for each key and time that has one. `point` is the time's position."""
        key, point = np.nonzero(self.present)
        rows = self.frame.iloc[self.rows[key, point]].reset_index(drop=True)
        return rows.assign(interval_start=starts[point], point=point)


def in_force(
    frame: pd.DataFrame,
    key: str | Sequence[str],
    starts: pd.DatetimeIndex,
    keys: Keys | None = None,
    notice: pd.Timedelta | None = None,
) -> InForce:
    """Resolve `frame` at `starts`, which begin on the hour.

    `keys` fixes the order of the result; without it, the keys are those of the table, sorted.
    With `notice`, a standing row counts only for hours at least that long after its submission,
    or after `complete_at` if it had to wait for another party.
    """
    if not len(frame) and keys is not None:
        return InForce(frame, pd.Index(keys), np.full((len(keys), len(starts)), -1, dtype=np.int64))
    own = (
        pd.Index(frame[key]) if isinstance(key, str) else pd.MultiIndex.from_frame(frame[list(key)])
    )
    index = own.unique().sort_values() if keys is None else pd.Index(keys)
    rows = np.full((len(index), len(starts)), -1, dtype=np.int64)
    if not len(frame) or not len(index):
        return InForce(frame, index, rows)

    code = index.get_indexer(own)
    rank = _precedence(frame)
    asked_s = _seconds(starts, starts[0])
    timed = frame["interval_start"].notna().to_numpy()

    standing = np.flatnonzero(~timed & (code >= 0))
    submitted = (
        frame.get("complete_at", frame["submitted_at"]).array if notice is not None else None
    )
    hour_s = asked_s - asked_s % HOUR_S
    from_s = _bound_s(frame, "valid_from", starts[0], -np.inf)
    until_s = _bound_s(frame, "expires_at", starts[0], np.inf)
    for row in standing[np.argsort(rank[standing])]:
        earliest_s = from_s[row]
        if submitted is not None and pd.notna(submitted[row]):
            earliest_s = max(earliest_s, (submitted[row] + notice - starts[0]).total_seconds())
        rows[code[row], (hour_s >= earliest_s) & (hour_s < until_s[row])] = row

    chosen = np.flatnonzero(timed & (code >= 0))
    if len(chosen):
        row_s = _seconds(frame["interval_start"].iloc[chosen], starts[0])
        stamp = code[chosen] * _KEY_STRIDE + row_s
        order = np.lexsort((rank[chosen], stamp))
        asked = np.arange(len(index))[:, None] * _KEY_STRIDE + asked_s
        found = np.searchsorted(stamp[order], asked, side="right") - 1
        holds = (found >= 0) & (stamp[order][found] >= asked - asked_s % HOUR_S)
        rows = np.where(holds, chosen[order][found], rows)
    return InForce(frame, index, rows)


def unlapsed(bids: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """Less the standing bids whose validity misses this span."""
    misses = (bids["valid_from"] >= end) | (bids["expires_at"] <= start)
    # One that ends before it begins is kept, to fail with that reason.
    misses &= bids["interval_start"].isna() & ~(bids["expires_at"] <= bids["valid_from"])
    return bids[~misses] if misses.any() else bids


def bids_for(bids: pd.DataFrame, day: MarketDay) -> pd.DataFrame:
    start = bids["interval_start"]
    return unlapsed(bids[~((start < day.start) | (start >= day.end))], day.start, day.end)


@dataclass(frozen=True)
class Pieces:
    """Periods cut at each row of a table, so that no row takes effect within a piece."""

    starts: pd.DatetimeIndex
    seconds: Ints
    period: Ints

    @classmethod
    def of(cls, frame: pd.DataFrame, starts: pd.DatetimeIndex, end: pd.Timestamp) -> "Pieces":
        period_s, end_s = _seconds(starts, starts[0]), int((end - starts[0]).total_seconds())
        row_s = _seconds(frame["interval_start"].dropna(), starts[0])
        piece_s = np.union1d(period_s, row_s[(row_s > 0) & (row_s < end_s)])
        if len(piece_s) > len(starts):
            starts = (starts[0] + pd.to_timedelta(piece_s, "s")).as_unit("us")
        return cls(
            starts, np.diff(piece_s, append=end_s), period_s.searchsorted(piece_s, "right") - 1
        )

    @property
    def firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.period, prepend=-1))

    def mean(self, values: Floats) -> Floats:
        """`[key, period]`, weighted by time. NaN counts for nothing, and alone gives NaN."""
        if len(self.firsts) == len(self.period):
            return values
        # About the period's highest value, so that equal pieces give exactly that value.
        level = np.fmax.reduceat(values, self.firsts, axis=1)
        apart = np.nan_to_num(values - level[:, self.period]) * self.seconds
        seconds = np.add.reduceat(np.isfinite(values) * self.seconds, self.firsts, axis=1)
        return level + np.add.reduceat(apart, self.firsts, axis=1) / np.maximum(seconds, 1)


@dataclass(frozen=True)
class Measured:
    """A table of quantities, integrated over periods whatever the grain of its rows."""

    pieces: Pieces
    held: InForce

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        key: str | Sequence[str],
        starts: pd.DatetimeIndex,
        end: pd.Timestamp,
        keys: Keys | None = None,
    ) -> "Measured":
        """`starts` include every hour's, and the last period runs to `end`."""
        pieces = Pieces.of(frame, starts, end)
        return cls(pieces, in_force(frame, key, pieces.starts, keys))

    @property
    def keys(self) -> pd.Index:
        return self.held.keys

    @property
    def covered(self) -> Floats:
        """`[key, period]`: the share of it for which a row holds."""
        return self.pieces.mean(self.held.present.astype(float))

    def mean(self, column: str, absent: float | Floats = np.nan) -> Floats:
        """`[key, period]`. Time with no row counts as `absent`; as NaN, it does not count."""
        values = self.held.numbers(column)
        filler = absent[:, self.pieces.period] if isinstance(absent, np.ndarray) else absent
        return self.pieces.mean(np.where(np.isnan(values), filler, values))

    def least(self, column: str) -> Floats:
        """`[key, period]`: the lowest value that holds in it; NaN with no row."""
        return np.fmin.reduceat(self.held.numbers(column), self.pieces.firsts, axis=1)


def hourly_mean(
    frame: pd.DataFrame, key: str | Sequence[str], day: MarketDay, column: str = "mw"
) -> pd.DataFrame:
    """A column's mean over each hour, as keys by hours. An hour with no row is NaN."""
    measured = Measured.of(frame, key, day.hours, day.end)
    return pd.DataFrame(measured.mean(column), index=measured.keys, columns=day.hours)


def hourly_bids(
    frame: pd.DataFrame,
    key: str,
    day: MarketDay,
    keys: Keys | None = None,
    notice: pd.Timedelta | None = None,
) -> InForce:
    """By hour. A bid that changes within one has its mean `mw`, and its first row's terms."""
    pieces = Pieces.of(frame, day.hours, day.end)
    held = in_force(frame, key, pieces.starts, keys, notice)
    if len(pieces.starts) == len(day.hours):
        return held
    count = len(pieces.starts)
    first = np.minimum.reduceat(np.where(held.present, np.arange(count), count), pieces.firsts, 1)
    bid, hour = np.nonzero(first < count)
    rows = np.full(first.shape, -1)
    rows[bid, hour] = np.arange(len(bid))
    mw = pieces.mean(held.numbers("mw", 0))[bid, hour]
    chosen = frame.iloc[held.rows[bid, first[bid, hour]]].reset_index(drop=True)
    return InForce(chosen.assign(mw=mw), held.keys, rows)


def _seconds(times: pd.Series | pd.DatetimeIndex, origin: pd.Timestamp) -> Ints:
    return (times.array.as_unit("us").asi8 - origin.as_unit("us").asm8.astype(np.int64)) // 10**6


def _bound_s(frame: pd.DataFrame, column: str, origin: pd.Timestamp, blank: float) -> Floats:
    if column not in frame or frame[column].array.isna().all():
        return np.full(len(frame), blank)
    return (frame[column] - origin).dt.total_seconds().fillna(blank).to_numpy()


def _precedence(frame: pd.DataFrame) -> Ints:
    orders = [np.arange(len(frame))]
    if "valid_from" in frame:
        orders.append(pd.DatetimeIndex(frame["valid_from"]).asi8)
    if "market" in frame:
        orders.append(frame["market"].notna().to_numpy())
    if "submitted_at" in frame:
        # A blank time reads as the least integer, so any dated version replaces an undated one.
        orders.append(pd.DatetimeIndex(frame["submitted_at"]).asi8)
    return np.argsort(np.lexsort(orders))
