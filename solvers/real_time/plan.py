"""The commitment plan, and the limits that let slow units ramp through their starts and stops.

A unit ramps up to its minimum before its first committed interval. It is back at its minimum by
its last one, and ramps down to nothing after that.
"""

from dataclasses import replace

import numpy as np

from market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints, before
from market.offers import SELF_FIXED
from solvers.model.problem import STANDBY, Supply
from solvers.real_time.day import INTERVAL_MIN, RealTime

_UNLIMITED_MW_PER_MIN = 1e9


class Plan:
    """`on[unit, interval]` is final up to the present, and RTC's latest advice after it."""

    def __init__(self, day: RealTime) -> None:
        self.day = day
        self.on = day.given_on.copy()
        offers = day.offers
        # BP-2: a self-fixed schedule takes precedence over the unit's ramp.
        rate = np.minimum(day.fleet.ramp_mw_per_min, _UNLIMITED_MW_PER_MIN)[:, None]
        self._rate = np.where(offers.mode == SELF_FIXED, _UNLIMITED_MW_PER_MIN, rate)
        offered_mw = np.where(offers.offered, np.maximum(offers.uol_mw, 0), np.inf)
        self._capability_mw = np.fmin(offered_mw, day.outage_mw)
        self._low_mw, self._high_mw = np.zeros((2, *self.on.shape))
        self._aim(np.arange(len(self.on)))

    def revise(self, units: Ints, first: int, on: Flags) -> None:
        """Replace these units' commitment from interval `first` on."""
        changed = (self.on[units, first:] != on).any(axis=1)
        if changed.any():
            self.on[units, first:] = on
            self._aim(units[changed])

    def supply(
        self, intervals: Ints, minutes: Floats, low_from: Floats, high_from: Floats
    ) -> Supply:
        """The supply at points `minutes` apart, for units that start between two levels (RT-5)."""
        offered, on = self.day.supply.at(intervals), self.on[:, intervals]
        reach = self._rate[:, intervals] * minutes
        capability = np.where(on, offered.high_mw, self._capability_mw[:, intervals])
        low, high, floor = (
            self._low_mw[:, intervals],
            self._high_mw[:, intervals],
            np.empty_like(reach),
        )
        least, most = np.nan_to_num(low_from, nan=-np.inf), np.nan_to_num(high_from, nan=np.inf)
        for point in range(len(intervals)):
            least = np.minimum(least - reach[:, point], capability[:, point])
            most = np.minimum(most + reach[:, point], capability[:, point])
            floor[:, point] = least
            low[:, point] = np.minimum(np.maximum(low[:, point], least), most)
            high[:, point] = np.minimum(np.maximum(high[:, point], least), most)
            least, most = low[:, point], high[:, point]

        in_range = (
            on
            & (high >= offered.base_mw - NEGLIGIBLE_MW)
            & (low >= offered.base_mw - NEGLIGIBLE_MW)
        )
        base = np.where(in_range, np.minimum(offered.base_mw, high), low)
        is_standby = np.arange(offered.reserve_mw.shape[1])[:, None] == STANDBY
        stands_by = ~on & (high <= NEGLIGIBLE_MW)
        return replace(
            offered,
            base_mw=base,
            step_mw=offered.step_mw * in_range[:, None],
            yield_mw=np.clip(base, 0, offered.yield_mw),
            bottom_mw=np.where(in_range, np.minimum(offered.bottom_mw, base), base),
            top_mw=np.where(in_range, offered.top_mw, base),
            # Below its base a unit goes only by relaxation, and then no faster than it can ramp.
            low_mw=np.where(low > base, low, np.clip(floor, np.minimum(base, 0), base)),
            high_mw=np.where(in_range, high, base),
            ramp_up_mw=np.maximum(reach, low - before(np.where(in_range, high, base))),
            ramp_down_mw=np.maximum(reach, before(low) - np.where(in_range, high, base)),
            reserve_mw=offered.reserve_mw
            * np.where(is_standby, stands_by[:, None], in_range[:, None]),
        )

    def _aim(self, units: Ints) -> None:
        """The range that each unit should be in, before asking whether it can get there."""
        on, step = self.on[units], self._rate[units] * INTERVAL_MIN
        low, high = (mw[units] for mw in self.day.output_range)
        minimum = np.maximum(self.day.supply.base_mw[units], 0)
        to_start, start = _next(on)
        to_stop, stop = _next(~on)
        lead_in = np.maximum(np.take_along_axis(minimum, start, 1) - step * to_start, 0)
        is_planned = np.take_along_axis(self._capability_mw[units], stop, 1) > 0
        ceiling = np.where(is_planned, minimum + step * np.maximum(to_stop - 1, 0), np.inf)
        ceiling = np.where(step >= high, np.inf, ceiling)
        self._low_mw[units] = np.where(on, np.minimum(low, ceiling), lead_in)
        self._high_mw[units] = np.where(on, np.minimum(high, ceiling), lead_in)


def _next(flags: Flags) -> tuple[Floats, Ints]:
    """For each interval, how many intervals until the flag next holds, and where."""
    position = np.arange(flags.shape[1])
    found = np.minimum.accumulate(np.where(flags, position, 1e12)[:, ::-1], axis=1)[:, ::-1]
    return found - position, np.minimum(found, position[-1]).astype(int)
