"""The generators' side of a day-ahead problem, with the commitment open or given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints, after, before
from bidtobill.market.offers import Offers
from bidtobill.solvers.day_ahead.day import DayAhead
from bidtobill.solvers.day_ahead.opening import held_by_opening
from bidtobill.solvers.model.fast_start import from_zero, may_set_price
from bidtobill.solvers.model.problem import STANDBY, Commitment, RampRanges, Supply
from bidtobill.solvers.model.supply import (
    held_at,
    offered_supply,
    on_line,
    output_range,
    ramp_limits,
    running_price,
)

_HOUR_MIN = 60


@dataclass(frozen=True)
class Units:
    """One set of offers, as bid or mitigated."""

    day: DayAhead
    offers: Offers

    @cached_property
    def always_on(self) -> Flags:
        return self.day.offers.always_on(self.day.fleet)

    @cached_property
    def chosen(self) -> Ints:
        """The units whose commitment the ISO has to choose in some hour."""
        to_choose = (self.offers.available & ~self.offers.self_committed).any(axis=1)
        return np.flatnonzero(to_choose & ~self.always_on)

    @cached_property
    def given_on(self) -> Flags:
        """The hours that are on line whatever the ISO chooses."""
        offers = self.offers
        idle = (offers.self_mw == 0) & ~offers.flexible
        self_committed = offers.self_committed & offers.available & ~idle
        return np.where(self.always_on[:, None], offers.offered, self._after_rest(self_committed))

    def _after_rest(self, wanted: Flags) -> Flags:
        """DA-2: an outage stops a unit for its minimum down time, whoever wants it back."""
        day, on = self.day, wanted.copy()
        is_out = day.outage_mw <= 0
        was_on, rests_until = day.opening.known & day.opening.online, np.zeros(len(on))
        for hour in range(on.shape[1]) if is_out.any() else ():
            rests_until = np.where(
                was_on & is_out[:, hour], hour + day.fleet.min_down_h, rests_until
            )
            was_on = on[:, hour] = on[:, hour] & (hour >= rests_until)
        return on

    @cached_property
    def _range(self) -> tuple[Floats, Floats]:
        return output_range(self.offers, self.day.fleet)

    @cached_property
    def initial_mw(self) -> Floats:
        """The opening output, brought within the first hour's range. NaN where it is free."""
        opening, (low, high) = self.day.opening, self._range
        runs = opening.known & opening.online & self.offers.available[:, 0]
        return np.where(runs, np.clip(opening.mw, low[:, 0], high[:, 0]), np.nan)

    @cached_property
    def _first_hour_mw(self) -> Floats:
        return self._within_range(self.end_limits_mw[0])

    @cached_property
    def is_out(self) -> Flags:
        """By an outage, or by an offer of nothing."""
        return (self.day.outage_mw <= 0) | (self.offers.offered & ~self.offers.available)

    @cached_property
    def _stop_mw(self) -> Floats:
        """The most output in the hour before a stop. An outage needs no ramping down.

        Where its offers end before it could get down, it comes as low as it can.
        """
        offers, high = self.offers, self._range[1]
        must_stop = ~offers.available | (offers.self_committed & ~self.given_on)
        limit_mw = self._within_range(self.end_limits_mw[1])
        limit_mw = np.where(after(must_stop), np.maximum(limit_mw, self._lowest_mw), limit_mw)
        is_unforeseen = self.is_out | (must_stop & (np.arange(high.shape[1]) == 0))
        return np.where(is_unforeseen, before(high), before(limit_mw))

    @cached_property
    def _lowest_mw(self) -> Floats:
        """The least output in each hour, for a unit that ramps down from the day's start."""
        fleet, (low, high) = self.day.fleet, self._range
        fall_mw = np.minimum(fleet.slowest_mw_per_min, fleet.ramp_down_mw_per_min) * _HOUR_MIN
        lowest, last_mw = np.empty_like(low), self.initial_mw
        for hour in range(low.shape[1]):
            last_mw = np.minimum(np.fmax(last_mw - fall_mw, low[:, hour]), high[:, hour])
            lowest[:, hour] = last_mw
        return lowest

    @cached_property
    def _has_end_limits(self) -> Flags:
        """By unit: reserves, too, must fit under its limits at the two ends of a run."""
        fleet = self.day.fleet
        stated = fleet.table[["startup_limit_mw", "shutdown_limit_mw"]].notna().any(axis=1)
        return stated.to_numpy() | self.day.inputs.tariff["reserves.within_ramp"]

    @cached_property
    def end_limits_mw(self) -> tuple[Floats, Floats]:
        """By unit, the most in a run's first hour and in its last: as stated, else by its ramp."""
        fleet = self.day.fleet

        def limit_mw(column: str, mw_per_min: Floats) -> Floats:
            in_an_hour = fleet.moved(np.zeros(len(fleet)), _HOUR_MIN, mw_per_min * _HOUR_MIN)
            return np.where(np.isnan(stated := fleet.numbers(column)), in_an_hour, stated)

        return (
            limit_mw("startup_limit_mw", fleet.ramp_mw_per_min),
            limit_mw("shutdown_limit_mw", fleet.ramp_down_mw_per_min),
        )

    def _within_range(self, limit_mw: Floats) -> Floats:
        """A start reaches the unit's minimum, whatever its limit; a block unit's is its block."""
        (low, high), is_block = self._range, self.day.fleet.fixed_block[:, None]
        return np.where(is_block, high, np.clip(limit_mw[:, None], low, high))

    @cached_property
    def _offered(self) -> Supply:
        day = self.day
        supply = offered_supply(self.offers, day.fleet, day.locations, day.inputs.tariff, _HOUR_MIN)
        high = self._range[1]
        limited = (self._first_hour_mw < high) | (self._stop_mw < before(high))
        return replace(supply, has_ramp=supply.has_ramp | limited.any(axis=1))

    def open(self, ordered: Flags | None = None) -> tuple[Supply, Commitment]:
        """Block units flexible, and the commitment left to choose.

        Units run where they are `ordered`, whatever notice they ask for (DA-4).
        """
        day, offers, units = self.day, self.offers, self.chosen
        fleet, opening = day.fleet, day.opening
        stays_on, stays_off = held_by_opening(day.inputs, fleet, opening)
        paid = ~offers.self_committed
        ordered = offers.available & paid & (False if ordered is None else ordered)
        ordered &= self._after_rest(ordered | self.given_on | stays_on)
        may_stand_by = ~stays_off
        stays_off &= ~np.logical_or.accumulate(ordered, axis=1)
        may_run = offers.available & paid & ~stays_off
        stays_on &= np.logical_and.accumulate(may_run | self.given_on, axis=1)
        start_cost = offers.start_cost(np.full(paid.shape, np.inf)) * paid
        curved = np.flatnonzero((np.isfinite(offers.curve_off_h[:, 0]) & paid)[units].any(axis=1))
        start_cost[units[curved]], saving = self._start_curves(units[curved])
        commitment = Commitment(
            units=units,
            must_run=(self.given_on | stays_on | ordered)[units],
            may_run=may_run[units],
            run_cost=(running_price(offers, fleet) * paid)[units],
            start_cost=start_cost[units],
            start_mw=self._first_hour_mw[units],
            stop_mw=self._stop_mw[units],
            min_run_points=np.ceil(fleet.min_run_h[units]).astype(int),
            min_down_points=np.ceil(fleet.min_down_h[units]).astype(int),
            initial_on=np.where(opening.known, opening.online, np.nan)[units],
            initial_mw=self.initial_mw[units],
            may_stand_by=may_stand_by[units],
            has_end_limits=self._has_end_limits[units],
            fixed_cost=self._unchosen_cost(),
            max_stops=fleet.numbers("max_stops_per_day", np.inf)[units],
            curved=curved,
            curve_saving=saving,
        )
        is_chosen = np.isin(np.arange(len(fleet)), units)[:, None]
        return self._offered.where(is_chosen, self.committed(self.given_on)), commitment

    def _start_curves(self, units: Ints) -> tuple[Floats, Floats]:
        """BP-3: the dearest start in each hour, and `Commitment.curve_saving`; -1 is no spell."""
        offers, opening = self.offers.of_units(units), self.day.opening
        hour = np.arange(offers.offered.shape[1])
        opens_off = ~(opening.known & opening.online)[units, None]
        off_h = np.empty((len(units), len(hour) + 1, len(hour)))
        off_h[:, 0] = np.where(opening.known, opening.hours, np.inf)[units, None] + hour
        off_h[:, 1:] = hour - hour[:, None]
        if not len(units):
            return off_h[:, 0], off_h
        cost = np.stack([offers.start_cost(h) for h in off_h.swapaxes(0, 1)], axis=1)
        cost *= ~offers.self_committed[:, None]
        can_be = off_h >= np.maximum(self.day.fleet.min_down_h[units], 1)[:, None, None]
        can_be[:, 0] = opens_off
        dearest = cost.max(axis=1)
        return dearest, np.where(can_be, dearest[:, None] - cost, -1)

    def ranges(self, on: Flags | None) -> RampRanges | None:
        """DA-2: ramps by MW range, with this commitment or with it open."""
        fleet, (low, high) = self.day.fleet, self._range
        units = fleet.ranged[(low[fleet.ranged] >= 0).all(axis=1)]
        if not len(units):
            return None
        begins, rates = (values[units] for values in fleet.ramp_ranges)
        top = high[units].max(axis=1, keepdims=True)
        least, most, initial = (
            np.array([fleet.minutes_from_zero(unit, mw[unit]) for unit in units])
            for mw in (low, high, self.initial_mw)
        )
        up, down = ramp_limits(np.full_like(least, _HOUR_MIN), least, most)
        runs = (self.given_on if on is None else on)[units]
        continues = runs & before(runs)
        if on is None:
            continues |= np.isin(units, self.chosen)[:, None]
        width = np.diff(np.minimum(np.hstack([begins, top]), top))
        up, down = np.where(continues, up, np.inf), np.where(continues, down, np.inf)
        return RampRanges(units, width, rates, up, down, initial)

    def given_cost(self, on: Flags) -> Floats:
        """$ by unit and hour that this commitment costs before any step is taken."""
        day, offers, low = self.day, self.offers, self._range[0]
        off_h = day.opening.hours_in_state(on, day.times.hours)[:, :-1]
        starts = (on & ~day.opening.was_on(on)) * offers.start_cost(off_h)
        is_flexible = day.fleet.fixed_block[:, None] & (low == 0)
        running = np.where(is_flexible, running_price(offers, day.fleet), offers.running_cost(low))
        return starts + on * running

    def _unchosen_cost(self) -> float:
        """The part of `given_cost` that no choice of the ISO's can change."""
        is_chosen = np.isin(np.arange(len(self.given_on)), self.chosen)[:, None]
        return float(self.given_cost(self.given_on)[self.offers.self_committed | ~is_chosen].sum())

    def committed(self, on: Flags, blocks_at_maximum: bool = False) -> Supply:
        """The supply with this commitment."""
        offered, high = self._offered, self._range[1]
        supply = on_line(offered, on)
        starts = on & ~self.day.opening.was_on(on)
        ceiling = np.where(starts, self._first_hour_mw, np.inf)
        ceiling = np.where(on & ~after(on), np.minimum(ceiling, after(self._stop_mw)), ceiling)
        # A store that comes on line charges no faster than it ramps.
        first_charge_mw = np.minimum(-offered.ramp_down_mw, high)
        floor = np.where(starts, np.maximum(supply.low_mw, first_charge_mw), supply.low_mw)
        initial = np.where(on[:, 0], self.initial_mw, np.nan)
        at_ends = ceiling.copy()
        ceiling[:, 0] = np.fmin(ceiling[:, 0], initial + offered.ramp_up_mw[:, 0])
        # A minimum or a self-schedule gives way no faster than the unit ramps.
        reach = np.minimum(initial, self.day.opening.mw) - offered.ramp_down_mw[:, 0]
        floor[:, 0] = np.fmax(floor[:, 0], np.minimum(reach, ceiling[:, 0]))
        with_reserves = ceiling if self.day.inputs.tariff["reserves.within_ramp"] else at_ends
        reserve_mw = supply.reserve_mw.copy()
        reserve_mw[:, STANDBY] *= self._may_start(on)
        supply = replace(
            supply,
            low_mw=floor,
            high_mw=np.minimum(supply.high_mw, ceiling),
            top_mw=np.minimum(
                supply.top_mw, np.where(self._has_end_limits[:, None], with_reserves, np.inf)
            ),
            reserve_mw=reserve_mw,
        )
        if blocks_at_maximum:
            supply = held_at(supply, on & self.day.fleet.fixed_block[:, None], high)
        return supply

    def for_pricing(self, on: Flags) -> tuple[Supply, Flags]:
        """DA-9: the same with fast-start units free from zero, and where they are."""
        day, tariff = self.day, self.day.inputs.tariff
        off_h = day.opening.hours_in_state(on, day.times.hours)[:, :-1]
        start_cost = ~day.opening.was_on(on) * self.offers.start_cost(off_h)
        if counts_off_line := tariff["fast_start.off_line"]:
            start_cost = np.zeros_like(start_cost)
        where = day.fleet.fast_starts(tariff)[:, None] & may_set_price(self.offers, start_cost)
        where &= on | counts_off_line
        fixed_cost = running_price(self.offers, day.fleet) + start_cost
        return from_zero(self.committed(on | where), self._offered, where, fixed_cost), where

    def _may_start(self, on: Flags) -> Flags:
        """DA-3: it is not within its notice, or its minimum down time."""
        day, hour = self.day, np.arange(on.shape[1])
        stopped_at = np.where(day.opening.was_on(on) & ~on, hour, -np.inf)
        down_h = hour - np.maximum.accumulate(stopped_at, axis=1)
        stays_off = held_by_opening(day.inputs, day.fleet, day.opening)[1]
        return (down_h >= day.fleet.min_down_h[:, None]) & ~stays_off

    def with_choice(self, chosen_on: Flags) -> Flags:
        on = self.given_on.copy()
        on[self.chosen] = chosen_on
        return on
