"""RT-11 and RT-15: which regulating units answer what AGC asks for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bidtobill.market.arrays import Floats


@dataclass(frozen=True)
class Shares:
    """By regulating unit. A forbidden region's edges are NaN for a unit that has none."""

    size_mw: Floats
    mw_per_min: Floats
    is_ranked: bool
    forbidden_low_mw: Floats
    forbidden_high_mw: Floats
    least_shared_mw: float = 0.0  # ASM 4.3.5: less than this is not worth moving every unit for

    def of(self, asked_mw: float, base_point_mw: Floats, room_mw: Floats) -> Floats:
        """Each unit's signal, less its ramped base point."""
        is_ranked = self.is_ranked or abs(asked_mw) < self.least_shared_mw
        sent = self._by_rank(asked_mw) if is_ranked else asked_mw * self._share
        sent = np.minimum(sent, room_mw)
        return self._allowed(sent, base_point_mw, room_mw) if self._has_regions else sent

    def _by_rank(self, asked_mw: float) -> Floats:
        """ASM Att. B: the best units first. What passes every schedule is shared (ASM 4.3.5)."""
        within = np.clip(abs(asked_mw) - self._ahead_mw, 0, self.size_mw)
        return np.sign(asked_mw) * (within + (abs(asked_mw) - within.sum()) * self._share)

    def _allowed(self, sent_mw: Floats, base_point_mw: Floats, room_mw: Floats) -> Floats:
        """ASM Att. B: a unit stops at its region's edge until it is asked more than halfway."""
        low, high = self.forbidden_low_mw - base_point_mw, self.forbidden_high_mw - base_point_mw
        near, far = np.where(low >= 0, low, high), np.where(low >= 0, high, low)
        can_cross = (np.abs(far) <= self.size_mw) & (far <= room_mw)
        crosses = can_cross & (np.abs(sent_mw - far) < np.abs(sent_mw - near))
        # A base point within the region is RTD's doing, and the unit regulates about it.
        is_barred = (low < sent_mw) & (sent_mw < high) & (low * high >= 0)
        return np.where(is_barred, np.where(crosses, far, near), sent_mw)

    @cached_property
    def _share(self) -> Floats:
        return self.size_mw / self.size_mw.sum()

    @cached_property
    def _ahead_mw(self) -> Floats:
        """The regulation of the units that are faster, or as fast and earlier by name."""
        order = np.argsort(-self.mw_per_min, kind="stable")
        return (self.size_mw[order].cumsum() - self.size_mw[order])[np.argsort(order)]

    @cached_property
    def _has_regions(self) -> bool:
        return bool((self.forbidden_low_mw < self.forbidden_high_mw).any())
