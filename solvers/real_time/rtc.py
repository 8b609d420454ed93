"""RT-1: real-time commitment, every 15 minutes."""

from dataclasses import replace

import numpy as np

from market.arrays import Flags, Floats, Ints, before
from solvers.model.market import Market
from solvers.model.problem import Commitment, Problem, Supply
from solvers.model.search import Found
from solvers.model.supply import held_at, ramp_limits
from solvers.real_time.day import INTERVAL_MIN, RealTime
from solvers.real_time.plan import Plan
from solvers.real_time.state import Running

POINT_MIN = 15
INTERVALS_PER_POINT = int(POINT_MIN / INTERVAL_MIN)
_ROUNDING = 1e-6


class Rtc:
    """Starts and stops the units that need 30 minutes or less, around day-ahead commitments."""

    def __init__(self, day: RealTime, plan: Plan, opening: Running) -> None:
        self.day, self.plan = day, plan
        inputs, fleet, offers = day.inputs, day.fleet, day.offers
        self.market = Market(day.network, inputs.tariff, inputs.settings)
        self.points = inputs.tariff["rtc.points"]
        self._may_run = offers.available & offers.flexible & ~offers.self_committed
        is_quick = (fleet.startup_min <= inputs.tariff["rtc.max_startup_min"]) & ~day.always_on
        units = self.units = np.flatnonzero(is_quick & self._may_run.any(axis=1))
        min_run_h = np.minimum(fleet.min_run_h[units], inputs.tariff["rtc.max_min_run_h"])
        self._min_run = np.maximum(_points(min_run_h * 60), 1)
        self._notice = _points(fleet.startup_min[units])
        # RTC commits a block unit at its full block.
        self._supply = held_at(day.supply, fleet.fixed_block[:, None], day.supply.high_mw)

        # Starts that have been ordered, held through their minimum run.
        owed = (
            _points((min_run_h - opening.unit.hours[units]).clip(0) * 60)
            * opening.unit.online[units]
        )
        self._ordered = np.arange(day.count) < owed[:, None] * INTERVALS_PER_POINT

    def run(self, interval: int, state: Running) -> Found | None:
        """Revise the plan from `interval` on. None when there is no unit to choose."""
        if not len(self.units):
            return None
        found = self.market.commit(self._problem(interval, state), factor_rounds=1)
        self._order_starts(interval, found.on, state)
        day, units = self.day, self.units
        ahead = np.minimum(np.arange(day.count - interval) // INTERVALS_PER_POINT, self.points - 1)
        advised = found.on[:, ahead] & self._may_run[units, interval:]
        self.plan.revise(units, interval, advised | day.given_on[units, interval:])
        return found

    def _problem(self, interval: int, state: Running) -> Problem:
        day = self.day
        ends = day.within_day(interval + INTERVALS_PER_POINT * np.arange(1, self.points + 1) - 1)
        minutes = np.full(self.points, float(POINT_MIN))
        start_mw = state.starting_mw(day.fleet.ramp_mw_per_min)
        given = self.plan.supply(ends, minutes, start_mw, start_mw)
        blocks = day.fleet.fixed_block[:, None] & self.plan.on[:, ends]
        given = held_at(given, blocks, given.high_mw)
        reach = day.fleet.ramp_mw_per_min[:, None] * POINT_MIN
        offered = self._supply.at(ends)
        up, down = ramp_limits(reach, offered.base_mw, offered.high_mw)
        offered = replace(offered, ramp_up_mw=up, ramp_down_mw=down)
        is_chosen = np.isin(np.arange(len(day.fleet)), self.units)[:, None]
        spans = day.supply.high_mw.max(axis=1) - day.supply.low_mw.min(axis=1)
        return Problem(
            minutes / 60,
            replace(offered.where(is_chosen, given), has_ramp=reach[:, 0] < spans),
            day.transfers.at(ends),
            day.load.forecast(ends, observed=interval - 1),
            day.requirements.at(ends),
            day.network.limits.at(ends),
            self._commitment(ends, offered, state, start_mw),
        )

    def _commitment(
        self, ends: Ints, offered: Supply, state: Running, start_mw: Floats
    ) -> Commitment:
        day, units, unit = self.day, self.units, state.unit
        offers, point = day.offers.at(ends), np.arange(self.points)
        low, high = offered.base_mw[units], offered.high_mw[units]
        may_run = self._may_run[units][:, ends]
        must_run = day.given_on[units][:, ends] | (self._ordered[:, ends] & may_run)
        online = np.where(unit.known[units], unit.online[units], day.given_on[units, 0])
        down_min = np.where(online, np.inf, unit.hours[units] * 60)
        wait = np.maximum(
            self._notice, _points((day.fleet.min_down_h[units] * 60 - down_min).clip(0))
        )
        edge_mw = np.clip(day.fleet.ramp_mw_per_min[units, None] * POINT_MIN, low, high)
        off_h = np.where(unit.online, 0, unit.hours)[:, None] + point * POINT_MIN / 60
        block_cost = offers.energy_cost(offers.min_gen_mw, offered.base_mw)
        return Commitment(
            units=units,
            must_run=must_run,
            may_run=may_run & (online[:, None] | (point >= wait[:, None])),
            run_cost=(offers.min_gen_cost + block_cost * day.fleet.fixed_block[:, None])[units],
            start_cost=offers.start_cost(off_h)[units],
            start_mw=edge_mw,
            stop_mw=np.where(may_run | must_run, before(edge_mw), before(high)),
            min_run_points=self._min_run,
            min_down_points=_points(day.fleet.min_down_h[units] * 60),
            initial_on=online.astype(float),
            initial_mw=np.clip(start_mw[units], low[:, 0], high[:, 0]),
        )

    def _order_starts(self, interval: int, on: Flags, state: Running) -> None:
        """A start is final once the next run would be too late to order it."""
        unit = state.unit
        online = np.where(unit.known, unit.online, self.day.given_on[:, 0])[self.units]
        starts = on & ~before(on, online)
        due = np.arange(self.points) <= np.maximum(self._notice, 1)[:, None]
        for row, point in zip(*np.nonzero(starts & due), strict=True):
            first = interval + point * INTERVALS_PER_POINT
            self._ordered[row, first : first + self._min_run[row] * INTERVALS_PER_POINT] = True


def _points(minutes: Floats) -> Ints:
    return np.ceil(minutes / POINT_MIN - _ROUNDING).astype(int)
