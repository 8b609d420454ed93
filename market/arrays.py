"""Array names, and helpers for records whose arrays have time as their last axis."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Names = NDArray[Any]

NEGLIGIBLE_MW = 1e-5
# Far below any meter's accuracy, and above the rounding of stored schedules.
SAME_MW = 1e-3


class OverTime:
    """Mixin for a dataclass of arrays. Fields not named in `STATIC` end in a time axis."""

    STATIC: ClassVar[tuple[str, ...]] = ()

    @classmethod
    @cache
    def _timed(cls) -> tuple[str, ...]:
        record: Any = cls
        return tuple(field.name for field in fields(record) if field.name not in cls.STATIC)

    def at(self, columns: Ints) -> Self:
        """The same record at the given positions on its time axis."""
        own = vars(self)
        return type(self)(
            **{name: own[name] for name in self.STATIC},
            **{name: _taken(own[name], columns) for name in self._timed()},
        )

    @classmethod
    def end_to_end(cls, parts: Sequence[Self]) -> Self:
        """Records joined along their time axis."""
        record: Any = parts[0]
        whole = {}
        for name in cls._timed() if len(parts) > 1 else ():
            arrays = [getattr(part, name) for part in parts]
            if len(shapes := {array.shape[:-1] for array in arrays}) > 1:
                shape = np.broadcast_shapes(*shapes)
                arrays = [np.broadcast_to(a, (*shape, a.shape[-1])) for a in arrays]
            whole[name] = np.concatenate(arrays, -1)
        return replace(record, **whole)

    def where(self, keep: Flags, other: Self) -> Self:
        """This record where `keep[row, time]` holds, and `other` elsewhere."""
        record: Any = self
        mixed = {}
        for name in self._timed():
            mine = getattr(self, name)
            mask = keep if mine.ndim == 2 else keep[:, None, :]
            mixed[name] = np.where(mask, mine, getattr(other, name))
        return replace(record, **mixed)


def _taken(values: NDArray[Any], columns: Ints) -> NDArray[Any]:
    """`take` is the quicker, but first copies the whole of an array that is laid out otherwise."""
    if values.flags.c_contiguous:
        return values.take(columns, -1)
    return np.ascontiguousarray(values[..., columns])


def before(values: NDArray[Any], first: NDArray[Any] | None = None) -> NDArray[Any]:
    """Each row's values one point earlier. The first point gets `first`, else its own value."""
    opening = values[:, :1] if first is None else first[:, None]
    return np.concatenate([opening, values[:, :-1]], axis=1)


def after(values: NDArray[Any]) -> NDArray[Any]:
    """Each row's values one point later. The last point keeps its own value."""
    return np.concatenate([values[:, 1:], values[:, -1:]], axis=1)


def summed_mw(at: Ints, mw: Floats, count: int) -> Floats:
    """Rows of `mw` added up at these positions out of `count`.

    The last digits of a sum depend on its order, and would decide between equal dispatches.
    """
    total = np.zeros((count, *mw.shape[1:]))
    np.add.at(total, at, mw)
    return total.round(9)
