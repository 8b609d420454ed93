"""The schedules that the master may mix."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.solvers.commitment.programme import ON
from scipy import sparse


@dataclass(frozen=True)
class Schedules:
    """An owner is a unit's position in its terms, or after those, a block's number."""

    quantities: sparse.csr_array
    owner: Ints
    cost: Floats
    on: Flags  # [schedule, point]
    weight: Floats
    idle: Ints  # rounds since it was last in the mix

    @classmethod
    def of(
        cls, owner: Ints, net: Floats, values: Floats, of_units: Floats, of_blocks: sparse.csr_array
    ) -> "Schedules":
        """These owners' answers, in order. `net` is each one's cost less its worth at `values`."""
        count, points, width = of_units.shape
        units, blocks = owner[owner < count], owner[owner >= count] - count
        flat = of_units[units].reshape(len(units), points * width)
        row, place = np.nonzero(flat)
        begins = row.searchsorted(np.arange(len(units) + 1))
        entries = flat[row, place], units[row] * points * width + place, begins
        quantities = sparse.csr_array(entries, (len(units), len(values)))
        if len(blocks):
            quantities = sparse.vstack([quantities, of_blocks[blocks]], format="csr")
        on = np.zeros((len(owner), points), dtype=bool)
        on[: len(units)] = of_units[units, :, ON]
        return cls(
            quantities, owner, net + quantities @ values, on, np.zeros(len(owner)), 0 * owner
        )

    def only(self, rows: Flags | Ints) -> "Schedules":
        return Schedules(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: Self) -> "Schedules":
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self)[1:])
        both = sparse.vstack([self.quantities, other.quantities], format="csr")
        return Schedules(both, *map(np.concatenate, pairs))
