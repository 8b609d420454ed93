"""The generators' side of a day-ahead problem, with the commitment open or given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints, after, before
from bidtobill.market.offers import Offers
from bidtobill.solvers.day_ahead.day import DayAhead
from bidtobill.solvers.day_ahead.opening import held_by_opening
from bidtobill.solvers.model.problem import Commitment, RampRanges, Supply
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
        return self_committed | (self.always_on[:, None] & offers.offered)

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
        return self._end_of_run_mw("startup_limit_mw", self.day.fleet.ramp_mw_per_min)

    @cached_property
    def _stop_mw(self) -> Floats:
        """The most output in the hour before a stop. An outage needs no ramping down."""
        forced = ~self.offers.available | (self.offers.self_committed & ~self.given_on)
        limit_mw = self._end_of_run_mw("shutdown_limit_mw", self.day.fleet.ramp_down_mw_per_min)
        return np.where(forced, before(self._range[1]), before(limit_mw))

    def _end_of_run_mw(self, column: str, mw_per_min: Floats) -> Floats:
        fleet, (low, high) = self.day.fleet, self._range
        limit = fleet.numbers(column)
        in_an_hour = fleet.moved(np.zeros(len(fleet)), _HOUR_MIN, mw_per_min * _HOUR_MIN)
        reach = np.where(np.isnan(limit), in_an_hour, limit)
        free = self.always_on | fleet.fixed_block
        return np.where(free[:, None], high, np.clip(reach[:, None], low, high))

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
        offered, (low, high) = self._offered, self._range
        supply = on_line(offered, on)
        ceiling = np.where(on & ~self.day.opening.was_on(on), self._first_hour_mw, np.inf)
        ceiling = np.where(on & ~after(on), np.minimum(ceiling, after(self._stop_mw)), ceiling)
        floor = supply.low_mw.copy()
        initial = np.where(on[:, 0], self.initial_mw, np.nan)
        ceiling[:, 0] = np.fmin(ceiling[:, 0], initial + offered.ramp_up_mw[:, 0])
        # A self-schedule may still give way to security, so only a ramp above it is a floor.
        reach = initial - offered.ramp_down_mw[:, 0]
        floor[:, 0] = np.where(reach > low[:, 0], np.minimum(reach, ceiling[:, 0]), floor[:, 0])
        supply = replace(supply, low_mw=floor, high_mw=np.minimum(supply.high_mw, ceiling))
        if self.day.inputs.tariff["reserves.within_ramp"]:
            supply = replace(supply, top_mw=np.minimum(supply.top_mw, ceiling))
        if blocks_at_maximum:
            supply = held_at(supply, on & self.day.fleet.fixed_block[:, None], high)
        return supply

    def with_choice(self, chosen_on: Flags) -> Flags:
        on = self.given_on.copy()
        on[self.chosen] = chosen_on
        return on
