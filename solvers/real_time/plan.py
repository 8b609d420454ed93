"""The commitment plan, and the limits that let slow units ramp through their starts and stops.

A unit ramps up to its minimum before its first committed interval. It is back at its minimum by
its last one, and ramps down to nothing after that.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints, before
from bidtobill.market.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from bidtobill.market.offers import SELF_FIXED, Offers
from bidtobill.market.state import UnitState
from bidtobill.solvers.model.problem import STANDBY, Supply
from bidtobill.solvers.real_time.bids import Order
from bidtobill.solvers.real_time.day import INTERVAL_MIN, RealTime
from bidtobill.solvers.real_time.saved import Carried

_UNLIMITED_MW_PER_MIN = 1e9
REASONS = ("", "rtd_cam", "sre", "over_generation")
_BY_INTERVAL = ("on", "mitigated", "ordered", "reason", "_added", "_removed", "_waived")


class Plan:
    """`on[unit, interval]` is final before `now`, and RTC's latest advice from then on.

    `ordered` has the starts that RTC can no longer take back, through their minimum runs.
    `has_just_changed` holds in the hour after a start or a stop.
    """

    def __init__(self, day: RealTime, opening: UnitState, keeps_times: bool) -> None:
        """If it `keeps_times`, minimum run and down times go on from before midnight."""
        shape = (len(day.fleet), day.count)
        self.on, self.mitigated, self.ordered = np.zeros((3, *shape), dtype=bool)
        self._added, self._removed, self._waived = np.zeros((3, *shape), dtype=bool)
        # Why a unit starts or stops in an interval, where it is neither the schedule nor RTC.
        self.reason = np.zeros(shape, dtype=np.int8)
        # By unit: the first interval for which its last hour's output allows a stop.
        self.may_stop_from = np.zeros(len(day.fleet), dtype=int)
        # By unit: the first interval in which it may be on line, after a start that failed.
        self._may_start_from = np.zeros(len(day.fleet), dtype=int)
        self.now, self._opening, self.orders = 0, opening, list[Order]()
        self._read(day)
        if keeps_times:
            self._hold(
                opening.known & opening.online,
                opening.known & ~opening.online,
                -opening.hours * HOUR_S,
            )

    def saved(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in (*_BY_INTERVAL, "may_stop_from", "orders")}
        return own | {"given_on": self.day.given_on, "may_start_from": self._may_start_from}

    def restore(self, saved: Mapping[str, Any], carried: Carried, now: int) -> None:
        for name in _BY_INTERVAL:
            fresh = getattr(self, name)
            overlaid = carried.onto(fresh, saved[name])
            setattr(
                self,
                name,
                overlaid | fresh if carried.intervals and fresh.dtype == bool else overlaid,
            )
        self.may_stop_from = carried.by_row(saved["may_stop_from"], 0) - carried.intervals
        self.now, orders = now, (Order(*order) for order in saved["orders"])
        if "may_start_from" in saved:
            self._may_start_from = carried.by_row(saved["may_start_from"], 0) - carried.intervals
            if carried.intervals:
                self._removed |= np.arange(self.day.count) < self._may_start_from[:, None]
        self.orders = [order for order in orders if order.end >= self.day.window.first]
        self._let_go(self.day.given_on, carried.onto(self.day.given_on, saved["given_on"]))
        self._derive()
        self._aim(np.arange(len(self.on)))

    def take_up(self, day: RealTime) -> None:
        """From now on, go by what is known."""
        if day is not self.day:
            self._let_go(day.given_on, self.day.given_on)
            self._read(day)
        self._settle(everyone=True)

    def _let_go(self, given_on: Flags, was_given: Flags) -> None:
        """What was planned for a schedule that has since changed no longer holds."""
        self.on[:, self.now :] &= (given_on | ~was_given | self._added)[:, self.now :]

    def order(self, unit: int, first: int, count: int, on: bool, reason: str) -> None:
        """Put a unit on line, or take it off, for `count` intervals, whatever was planned."""
        span = slice(first, first + count)
        self._added[unit, span], self._removed[unit, span] = on, not on
        self.reason[unit, first] = REASONS.index(reason)
        if reason == "sre":
            length = max(count, int(np.ceil(self.day.min_run_h[unit] * INTERVALS_PER_HOUR)))
            times = (int(self.day.window.first + n) for n in (self.now, first, first + length))
            self.orders.append(Order(self.day.fleet.names[unit], *times))
        self._settle()

    def carried_out(self, now_s: int, was: UnitState, base_point_mw: Floats) -> None:
        """Take up what the interval from `now_s` did."""
        is_high = base_point_mw > self._last_hour_mw[:, self.now] + NEGLIGIBLE_MW
        self.may_stop_from[is_high] = self.now + 1 + INTERVALS_PER_HOUR
        on = self.on[:, self.now]
        if (changed := was.known & (on != was.online) & ~self.day.always_on).any():
            self._hold(changed & on, changed & ~on, np.full(len(on), now_s))
            self._settle()

    def failed_to_start(self, unit: int, now_s: int) -> None:
        """A trip in a run-up is a stop, though the unit had yet to come on line."""
        rested_s = now_s + self.day.fleet.min_down_h[unit] * HOUR_S
        self._may_start_from[unit] = np.ceil(rested_s / INTERVAL_S - NEGLIGIBLE_MW)
        self._removed[unit, self.now : self._may_start_from[unit]] = True
        self._settle()

    def _hold(self, started: Flags, stopped: Flags, at_s: Floats) -> None:
        """A start holds for the minimum run, and a stop for the minimum down time.

        Only the unit's own commitment may end either sooner, and not after an outage.
        """
        day, ahead = self.day, np.arange(self.day.count) >= self.now
        since_h = (np.arange(day.count) * INTERVAL_S - at_s[:, None]) / HOUR_S + NEGLIGIBLE_MW
        is_chosen = ~day.offers.self_committed & ~day.always_on[:, None]
        runs = (started & is_chosen[:, self.now])[:, None] & (since_h < day.min_run_h[:, None])
        rests = (stopped & ~day.always_on)[:, None] & (since_h < day.fleet.min_down_h[:, None])
        self._added |= runs & ahead & is_chosen
        self._removed |= rests & ahead & (is_chosen | (day.outage_mw[:, [self.now]] <= 0))

    def _read(self, day: RealTime) -> None:
        self.day, offers = day, day.offers
        # BP-2: a self-fixed schedule takes precedence over the unit's ramp.
        self._is_free = offers.mode == SELF_FIXED
        self.rate = np.minimum(day.fleet.ramp_mw_per_min, _UNLIMITED_MW_PER_MIN)
        offered_mw = np.where(offers.offered, np.maximum(offers.uol_mw, 0), np.inf)
        self.capability_mw = np.fmin(offered_mw, day.outage_mw)
        self._low_mw, self._high_mw = np.zeros((2, *self.on.shape))
        self._end_limit_mw = np.full(self.on.shape, np.inf)
        self._is_rested, self.has_just_changed = np.ones((2, *self.on.shape), dtype=bool)
        least_mw = np.where(day.fleet.fixed_block[:, None], day.supply.high_mw, day.supply.base_mw)
        self._first_hour_mw, self._last_hour_mw = (
            np.maximum(day.fleet.numbers(column, np.inf)[:, None], least_mw)
            for column in ("startup_limit_mw", "shutdown_limit_mw")
        )

    def offered(self, intervals: Ints, also: Flags | None = None) -> Supply:
        """Every unit as if on line, mitigated where RT-AMP has said so, and `also` there."""
        cut = self.mitigated[:, intervals] | (False if also is None else also)
        supply = self.day.supply.at(intervals)
        return supply.where(~cut, self.day.mitigated_supply.at(intervals)) if cut.any() else supply

    def at_emergency_limits(self, intervals: Ints) -> Supply:
        """DA-17: the same, with the upper limits raised."""
        day, normal = self.day, self.day.supply
        raised = self.offers(intervals).at_emergency_limits(day.has_emergency_range[:, intervals])
        masks = {name: getattr(normal, name) for name in normal.STATIC}
        return replace(day.supply_of(raised), **masks)

    def offers(self, intervals: Ints, also: Flags | None = None) -> Offers:
        cut = self.mitigated[:, intervals] | (False if also is None else also)
        offers = self.day.offers.at(intervals)
        return offers.where(~cut, self.day.mitigated_offers.at(intervals)) if cut.any() else offers

    def _derive(self) -> None:
        day = self.day
        self.allowed = (day.offers.available | day.given_on) & ~self._removed
        self.given = ((day.given_on & ~self._waived) | self._added) & self.allowed

    def _settle(self, everyone: bool = False) -> None:
        """Make the plan one that its units can keep."""
        self._derive()
        waived = self._short_returns() & ~self._waived
        self._waived |= waived
        self._derive()
        self._added |= self._short_gaps()
        self._derive()
        on = ((self.on & self.allowed & ~waived) | self.given)[:, self.now :]
        changed = (on != self.on[:, self.now :]).any(axis=1)
        self.on[:, self.now :] = on
        self._aim(np.flatnonzero(changed | everyone))

    def _short_returns(self) -> Flags:
        """A unit does not come back for what is left of its schedule, if that is under its run."""
        day, given = self.day, self.day.given_on & self.allowed
        is_due = day.awards.flags("committed") & ~day.always_on[:, None]
        returns = given & ~before(given) & before(is_due) & is_due & ~day.offers.self_committed
        short = np.zeros_like(given)
        for unit, begin in np.argwhere(returns[:, self.now :]) + np.array([0, self.now]):
            count = int(np.append(is_due[unit, begin:], False).argmin())
            if begin + count < day.count and count < day.min_run_h[unit] * INTERVALS_PER_HOUR:
                short[unit, begin : begin + count] = True
        return short

    def _short_gaps(self) -> Flags:
        """A unit does not stop if its next start would come within its minimum down time."""
        day, now = self.day, self.now
        is_on = self.on[:, now - 1] if now else self._opening.known & self._opening.online
        given = np.column_stack([is_on, self.given[:, now:]])
        may_run = np.column_stack([is_on, (self.allowed & ~day.offers.self_committed)[:, now:]])
        (ahead, _), (behind, _) = _next(given), _next(given[:, ::-1])
        is_short = ahead + behind[:, ::-1] - 1 < day.fleet.min_down_h[:, None] * INTERVALS_PER_HOUR
        barred = ~may_run & ~given
        is_open = (_next(barred)[0] > ahead) & (_next(barred[:, ::-1])[0] > behind)[:, ::-1]
        gaps = np.zeros_like(self.given)
        gaps[:, now:] = (is_short & is_open & ~given)[:, 1:]
        return gaps

    def priced_from(self, start_mw: Floats, pricing_mw: Floats, minutes: float) -> Floats:
        """RT-6: the last pricing base point, unless the unit cannot get back within its range.

        Pricing would take it there sooner than pass 1 can, and price the difference as a surplus
        or a shortage that there is not.
        """
        reach_mw = self.day.fleet.slowest_mw_per_min * minutes + NEGLIGIBLE_MW
        low_mw, high_mw = self._low_mw[:, self.now], self._high_mw[:, self.now]
        is_above = np.minimum(start_mw - reach_mw, self.capability_mw[:, self.now]) > high_mw
        return np.where((start_mw + reach_mw < low_mw) | is_above, start_mw, pricing_mw)

    def revise(self, units: Ints, first: int, on: Flags) -> None:
        """Replace these units' commitment from interval `first` on."""
        changed = (self.on[units, first:] != on).any(axis=1)
        if changed.any():
            self.on[units, first:] = on
            self._aim(units[changed])

    def supply(
        self,
        offered: Supply,
        intervals: Ints,
        minutes: Floats,
        start_mw: tuple[Floats, Floats],
        stored_mwh: Floats,
        hurried: Flags | None = None,
    ) -> Supply:
        """The supply at points `minutes` apart, for units that start between two levels (RT-5).

        `hurried` units move at their emergency rates.
        """
        fleet, on = self.day.fleet, self.on[:, intervals]
        emergency = np.minimum(fleet.emergency_ramp_mw_per_min, _UNLIMITED_MW_PER_MIN)
        hurried_rate = emergency * (False if hurried is None else hurried)
        rate = np.maximum(self.rate, hurried_rate)
        reach = (
            np.where(self._is_free[:, intervals], _UNLIMITED_MW_PER_MIN, rate[:, None]) * minutes
        )
        capability = np.where(on, offered.high_mw, self.capability_mw[:, intervals])
        low, high = self._low_mw[:, intervals], self._high_mw[:, intervals]
        # A unit that is free to reach its normal limit may also reach an emergency one.
        normal_mw = self.day.supply.high_mw[:, intervals]
        is_raised = on & (offered.high_mw > normal_mw) & (high >= normal_mw)
        high = np.where(
            is_raised,
            np.minimum(offered.high_mw, np.maximum(self._end_limit_mw[:, intervals], high)),
            high,
        )
        floor = np.empty_like(reach)
        least = np.where(np.isnan(start_mw[0]), -np.inf, start_mw[0])
        most = np.where(np.isnan(start_mw[1]), np.inf, start_mw[1])
        stores = self.day.stores
        fullest = emptiest = stored_mwh[stores.units]
        by_point = zip(minutes, reach.T, capability.T, low.T, high.T, strict=True)
        for point, (length, step, able, lowest, highest) in enumerate(by_point):
            down, up = least - step, most + step
            if len(fleet.ranged):
                # An emergency rate that is registered after the close can be the slower one.
                is_free = self._is_free[:, intervals[point]]
                sure_mw = np.where(is_free, step, hurried_rate * length)
                down = np.minimum(least - sure_mw, fleet.moved(least, -length, down))
                up = np.maximum(most + sure_mw, fleet.moved(most, length, up))
            least, most = np.minimum(down, able, out=floor[:, point]), np.minimum(up, able)
            for mw in (lowest, highest):
                np.minimum(np.maximum(mw, least), most, out=mw)
            if len(stores):
                # A store that runs empty or full stops, whatever its ramp or schedule.
                at, hours = (stores.units, point), length / 60
                to_empty = stores.output_range(fullest, hours)[1]
                to_fill = stores.output_range(emptiest, hours)[0]
                is_spent, is_full = low[at] > to_empty, high[at] < to_fill
                for mw in (low, high, floor):
                    mw[at] = np.select([is_spent, is_full], [to_empty, to_fill], mw[at])
                fullest = stores.within_limits(fullest - stores.drawn_mwh(low[at], hours))
                emptiest = stores.within_limits(emptiest - stores.drawn_mwh(high[at], hours))
            least, most = lowest, highest
        in_range = (
            on
            & (high >= offered.base_mw - NEGLIGIBLE_MW)
            & (low >= offered.base_mw - NEGLIGIBLE_MW)
        )
        # A fixed schedule has no steps on which to get anywhere else.
        in_range &= low <= offered.base_mw + offered.step_mw.sum(axis=1) + NEGLIGIBLE_MW
        base = np.where(in_range, np.minimum(offered.base_mw, high), low)
        is_standby = np.arange(offered.reserve_mw.shape[1])[:, None] == STANDBY
        stands_by = ~on & (high <= NEGLIGIBLE_MW) & self._is_rested[:, intervals]
        stands_by &= self.allowed[:, intervals]
        may_hold = in_range & ~self.day.is_manual[:, intervals]
        top_mw = np.minimum(offered.top_mw, np.maximum(self._end_limit_mw[:, intervals], high))
        ceiling = np.where(in_range, high, base)
        return replace(
            offered,
            base_mw=base,
            step_mw=offered.step_mw * in_range[:, None],
            yield_mw=base.clip(0, offered.yield_mw),
            bottom_mw=np.where(in_range, np.minimum(offered.bottom_mw, base), base),
            top_mw=np.where(in_range, top_mw, base),
            # Below its base a unit goes only by relaxation, and then no faster than it can ramp.
            low_mw=np.where(low > base, low, floor.clip(np.minimum(base, 0), base)),
            high_mw=ceiling,
            ramp_up_mw=np.maximum(reach, low - before(ceiling)),
            # A unit falls with its limit, and need not ramp down ahead of that.
            ramp_down_mw=np.maximum(
                reach, np.maximum(before(low) - ceiling, before(high) - capability)
            ),
            reserve_mw=offered.reserve_mw
            * np.where(is_standby, stands_by[:, None], may_hold[:, None]),
        )

    def _aim(self, units: Ints) -> None:
        """The range that each unit should be in, before asking whether it can get there."""
        rate = self.day.fleet.slowest_mw_per_min[units, None]
        on = self.on[units]
        step = np.where(self._is_free[units], _UNLIMITED_MW_PER_MIN, rate) * INTERVAL_MIN
        low, high = (mw[units] for mw in self.day.output_range)
        minimum = np.maximum(self.day.supply.base_mw[units], 0)
        to_start, start = _next(on)
        to_stop, stop = _next(~on)
        # DA-22: a self-schedule may give way to limited energy, so none is spent on nearing it.
        is_limited = self.day.fleet.is_energy_limited[units, None]
        aim = np.where(is_limited, np.minimum(minimum, self.day.offers.min_gen_mw[units]), minimum)
        lead_in = np.maximum(np.take_along_axis(aim, start, 1) - step * to_start, 0)
        # A run-up waits for an outage that is known to come before the start, and would fail it.
        lead_in *= _next(self.day.outage_mw[units] <= 0)[0] >= to_start
        is_planned = np.take_along_axis(self.capability_mw[units], stop, 1) > 0
        ceiling = np.where(is_planned, minimum + step * np.maximum(to_stop - 1, 0), np.inf)
        ceiling = np.where(step >= high, np.inf, ceiling)
        since_change = self._since_change(units)
        self.has_just_changed[units] = since_change < INTERVALS_PER_HOUR
        first_hour = np.where(self.has_just_changed[units], self._first_hour_mw[units], np.inf)
        last_hour = np.where(
            is_planned & (to_stop < on.shape[1]), self._last_hour_mw[units], np.inf
        )
        before_last_hour = np.maximum(to_stop - INTERVALS_PER_HOUR, 0)
        ceiling = np.minimum(ceiling, np.minimum(first_hour, last_hour + step * before_last_hour))
        self._end_limit_mw[units] = np.minimum(
            first_hour, np.where(before_last_hour, np.inf, last_hour)
        )
        down_h = self.day.fleet.min_down_h[units, None]
        self._is_rested[units] = since_change >= down_h * INTERVALS_PER_HOUR - NEGLIGIBLE_MW
        self._low_mw[units] = np.where(on, np.minimum(low, ceiling), lead_in)
        self._high_mw[units] = np.where(on, np.minimum(high, ceiling), lead_in)

    def _since_change(self, units: Ints) -> Floats:
        """`[unit, interval]`: the intervals since its last start or stop, as each one begins."""
        on, opening = self.on[units], self._opening
        was_on = before(on, np.where(opening.known[units], opening.online[units], on[:, 0]))
        interval: Floats = np.arange(on.shape[1], dtype=float)
        changed_at = np.where(
            on != was_on, interval, -opening.hours[units, None] * INTERVALS_PER_HOUR
        )
        return interval - np.maximum.accumulate(changed_at, axis=1)


def _next(flags: Flags) -> tuple[Floats, Ints]:
    """For each interval, how many intervals until the flag next holds, and where."""
    position = np.arange(flags.shape[1])
    found = np.minimum.accumulate(np.where(flags, position, 1e12)[:, ::-1], axis=1)[:, ::-1]
    return found - position, np.minimum(found, position[-1]).astype(int)
