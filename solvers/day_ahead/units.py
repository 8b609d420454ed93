"""The generators' side of a day-ahead problem, with the commitment open or given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from market.arrays import Flags, Floats, Ints, after, before
from market.offers import Offers
from solvers.day_ahead.day import DayAhead
from solvers.day_ahead.opening import held_by_opening
from solvers.model.problem import Commitment, Supply
from solvers.model.supply import held_at, offered_supply, on_line, output_range, running_price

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
        return self._end_of_run_mw("startup_limit_mw")

    @cached_property
    def _stop_mw(self) -> Floats:
        """The most output in the hour before a stop. An outage needs no ramping down."""
        forced = ~self.offers.available | (self.offers.self_committed & ~self.given_on)
        return np.where(
            forced, before(self._range[1]), before(self._end_of_run_mw("shutdown_limit_mw"))
        )

    def _end_of_run_mw(self, column: str) -> Floats:
        fleet, (low, high) = self.day.fleet, self._range
        limit = fleet.numbers(column)
        reach = np.where(np.isnan(limit), fleet.ramp_mw_per_min * _HOUR_MIN, limit)
        free = self.always_on | fleet.fixed_block
        return np.where(free[:, None], high, np.clip(reach[:, None], low, high))

    @cached_property
    def _offered(self) -> Supply:
        day = self.day
        supply = offered_supply(self.offers, day.fleet, day.locations, day.inputs.tariff, _HOUR_MIN)
        high = self._range[1]
        limited = (self._first_hour_mw < high) | (self._stop_mw < before(high))
        return replace(supply, has_ramp=supply.has_ramp | limited.any(axis=1))

    def open(self) -> tuple[Supply, Commitment]:
        """Block units flexible, and the commitment left to choose."""
        day, offers, units = self.day, self.offers, self.chosen
        fleet, opening = day.fleet, day.opening
        stays_on, stays_off = held_by_opening(day.inputs, fleet, opening)
        is_chosen = np.isin(np.arange(len(fleet)), units)[:, None]
        may_run = offers.available & ~offers.self_committed & ~stays_off
        stays_on &= np.logical_and.accumulate(may_run | self.given_on, axis=1)
        paid = ~offers.self_committed
        commitment = Commitment(
            units=units,
            must_run=(self.given_on | stays_on)[units],
            may_run=may_run[units],
            run_cost=(running_price(offers, fleet) * paid)[units],
            start_cost=(offers.start_cost(np.full(paid.shape, np.inf)) * paid)[units],
            start_mw=self._first_hour_mw[units],
            stop_mw=self._stop_mw[units],
            min_run_points=np.ceil(fleet.min_run_h[units]).astype(int),
            min_down_points=np.ceil(fleet.min_down_h[units]).astype(int),
            initial_on=np.where(opening.known, opening.online, np.nan)[units],
            initial_mw=self.initial_mw[units],
        )
        return self._offered.where(is_chosen, self.committed(self.given_on)), commitment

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
        if blocks_at_maximum:
            supply = held_at(supply, on & self.day.fleet.fixed_block[:, None], high)
        return supply

    def with_choice(self, chosen_on: Flags) -> Flags:
        on = self.given_on.copy()
        on[self.chosen] = chosen_on
        return on
