"""RT-13: the supplemental resource evaluation, which starts the units that RTC cannot.

It is the market model over the coming hours. As in pass 2, only commitment has a cost, so a unit
is started for reliability and not for economy.
"""

from dataclasses import replace

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.market.clock import INTERVALS_PER_HOUR
from bidtobill.solvers.commitment.committer import Committer
from bidtobill.solvers.model.problem import STANDBY, Commitment, Problem, Supply
from bidtobill.solvers.model.search import Found
from bidtobill.solvers.model.supply import held_at
from bidtobill.solvers.real_time.day import INTERVAL_MIN
from bidtobill.solvers.real_time.desk import Desk
from bidtobill.solvers.real_time.plan import Plan
from bidtobill.solvers.real_time.state import Running

# These small costs make it prefer fewer units, and the usual merit order.
_ENERGY_WEIGHT = 1e-4
_LEAST_RUN_COST = 0.1
# Load that is shed whatever it does can dwarf the cost of its choices.
_MIP_GAP = 1e-4
# It orders only what the next evaluation would be too late for, and this many hours more.
_SPARE_HOURS = 2


def start_requested(plan: Plan, now: int, state: Running) -> None:
    """MST 4.2.3.1: a unit that a transmission owner asks for runs from as soon as it can."""
    day, unit = plan.day, state.unit
    for row in np.flatnonzero(day.is_requested[:, now]).tolist():
        rest_min = 60 * (day.fleet.min_down_h[row] - unit.hours[row])
        is_on = plan.on[row, now] or (unit.known[row] and unit.online[row])
        wait_min = 0 if is_on else max(day.fleet.startup_min[row], rest_min)
        wanted = day.is_requested[row] & plan.allowed[row] & ~plan.given[row]
        wanted &= day.offers.available[row] & ~day.offers.self_committed[row]
        wanted[: now + int(np.ceil(wait_min / INTERVAL_MIN - NEGLIGIBLE_MW))] = False
        if wanted.any():
            first = int(wanted.argmax())
            plan.order(row, first, int(np.append(wanted[first:], False).argmin()), True, "sre")


class Sre:
    """Its points are the hours of the clock, the first of which has begun."""

    def __init__(self, desk: Desk, now: int, state: Running) -> None:
        self.desk, self.day, self.plan, self.now, self.state = desk, desk.day, desk.plan, now, state
        day, first = self.day, now - now % INTERVALS_PER_HOUR
        self.points = day.inputs.tariff["sre.hours"]
        # `[point, interval]`, and the interval that stands for each point.
        every = first + np.arange(self.points * INTERVALS_PER_HOUR).reshape(self.points, -1)
        self.within = np.maximum(every, now)
        self.begins = self.within[:, 0]
        self._may_run = day.offers.available & ~day.offers.self_committed & self.plan.allowed
        is_slow = ~day.bids.is_quick & ~day.always_on
        self.units = np.flatnonzero(
            is_slow & (day.offers.available & ~day.offers.self_committed).any(axis=1)
        )
        notice = np.ceil(day.fleet.startup_min[self.units] / INTERVAL_MIN - NEGLIGIBLE_MW).astype(
            int
        )
        is_on = self.plan.on[self.units, now] | (state.unit.known & state.unit.online)[self.units]
        self._is_on, self._ready_at = is_on, np.where(is_on, now, now + notice)

    def run(self) -> tuple[Found | None, bool]:
        """Order the starts that are due. Returns the solve, and whether any unit was wanted."""
        plan, units = self.plan, self.units
        is_open = (self._may_run & ~plan.given)[units[:, None, None], self.within].any(axis=2)
        if not (is_open & (self.within[:, -1] >= self._ready_at[:, None])).any():
            return None, False
        problem = self._problem()
        markets = (self.desk.market(name, mip_gap=_MIP_GAP) for name in ("sre_held", "sre"))
        found = Committer(*markets).commit(problem, factor_rounds=1)
        wanted = found.on & is_open & self._may_run[units[:, None, None], self.within].all(axis=2)
        # A unit that is on for part of an hour anyway is wanted for the rest only if it goes on.
        is_added = wanted & ~plan.given[units[:, None, None], self.within].any(axis=2)
        for row in np.flatnonzero(is_added.any(axis=1)).tolist():
            self._order(row, is_added[row])
        return found, bool(is_added.any())

    def _order(self, row: int, wanted: Flags) -> None:
        unit, point = self.units[row], int(wanted.argmax())
        plan, notice_h = self.plan, self.day.fleet.startup_min[unit] / 60
        if point > notice_h + _SPARE_HOURS:
            return
        first = max(self.begins[point], self._ready_at[row])
        # One that runs in the hour before stays on through it.
        earlier = np.flatnonzero(plan.on[unit, self.now : first])
        if len(earlier) and first - (self.now + earlier[-1]) <= INTERVALS_PER_HOUR:
            first = self.now + earlier[-1] + 1
        elif not (point == 0 and self._is_on[row]):
            first = max(
                first, self.now + int(np.ceil(notice_h * INTERVALS_PER_HOUR - NEGLIGIBLE_MW))
            )
        hours = min(int(np.append(wanted[point:], False).argmin()), _SPARE_HOURS + 1)
        count = self.within[point + hours - 1, -1] + 1 - first
        if count > 0 and plan.allowed[unit, first : first + count].all():
            plan.order(unit, first, count, True, "sre")

    def _problem(self) -> Problem:
        day, desk, begins = self.day, self.desk, self.begins
        load_mw = desk.outlook.load_mw(self.within.ravel()).reshape(-1, *self.within.shape)
        peaks = load_mw.sum(axis=0).argmax(axis=1)
        offered = self.plan.offered(begins)
        offered = held_at(offered, day.fleet.fixed_block[:, None], offered.high_mw)
        storage = day.storage(self.state.unit.stored_mwh, begins)
        return Problem(
            np.ones(self.points),
            self._supply(offered),
            desk.interchange.transfers(begins),
            load_mw[:, np.arange(self.points), peaks],
            day.required(begins),
            day.network.limits.at(self.within[:, -1]),
            self._commitment(offered),
            cover_only=True,
            energy_limits=day.energy_limits(self.state.given_mwh, self.within[:, -1]),
            storage=storage
            and replace(storage, closing_price=0.0, planned_mw=None, planned_mwh=None),
        )

    def _supply(self, offered: Supply) -> Supply:
        """Each unit as far as it can ramp by the hour's start. RTC's units are there if needed."""
        day, plan, begins, state = self.day, self.plan, self.begins, self.state
        planned, climbs = self._planned(begins), self._climbs_from_an_outage
        if climbs.any():
            # Its climb starts when the outage ends, which hourly points do not show.
            finely = self._planned(np.arange(self.now, begins[-1] + 1)).at(begins - self.now)
            planned = finely.where(climbs, planned)
        planned = self.desk.outlook.on_forecast(planned, begins, self.now, 0)
        is_chosen = np.isin(np.arange(len(day.fleet)), self.units)[:, None]
        is_quick = day.bids.is_quick[:, None] & day.is_the_isos[:, begins] & plan.allowed[:, begins]
        is_quick &= ~plan.given[:, begins] & ~day.always_on[:, None]
        reserve_mw = offered.reserve_mw.copy()
        reserve_mw[:, STANDBY] = 0
        free = plan.offered(begins)
        first_mw = (
            np.arange(free.step_mw.shape[1])[:, None] == free.has_step.argmax(axis=1)[:, None, None]
        )
        on_call = replace(
            free,
            base_mw=0 * free.base_mw,
            bottom_mw=0 * free.base_mw,
            step_mw=first_mw * free.high_mw[:, None],
            reserve_mw=reserve_mw,
        )
        ramped_mw = np.where(
            plan.on[:, begins], np.maximum(planned.high_mw, offered.base_mw), offered.high_mw
        )
        chosen = replace(
            offered, high_mw=np.minimum(ramped_mw, offered.high_mw), reserve_mw=reserve_mw
        )
        is_below_minimum = climbs & plan.given[:, begins] & (planned.high_mw < offered.base_mw)
        supply = chosen.where(
            is_chosen & ~is_below_minimum,
            on_call.where(is_quick & free.has_step.any(axis=1, keepdims=True), planned),
        )
        supply = state.where_they_stand(
            day, supply, begins, plan.on[:, begins] | is_chosen | is_quick
        )
        return replace(
            supply,
            has_ramp=np.zeros_like(supply.has_ramp),
            step_price=supply.step_price * _ENERGY_WEIGHT,
            reserve_price=supply.reserve_price * _ENERGY_WEIGHT,
        )

    def _planned(self, intervals: Ints) -> Supply:
        plan, minutes = self.plan, np.diff(intervals, prepend=self.now - 1) * INTERVAL_MIN
        start_mw, stored_mwh = self.state.starting_mw(plan.rate), self.state.unit.stored_mwh
        offered = plan.offered(intervals)
        return plan.supply(offered, intervals, minutes, (start_mw, start_mw), stored_mwh)

    @property
    def _climbs_from_an_outage(self) -> Flags:
        """`[unit, 1]`: an outage or a derate of its own eases within the hours ahead."""
        limit_mw = np.nan_to_num(self.day.outage_mw[:, self.now : self.begins[-1] + 1], nan=np.inf)
        return np.asarray((limit_mw[:, 1:] > limit_mw[:, :-1]).any(axis=1, keepdims=True))

    def _commitment(self, offered: Supply) -> Commitment:
        fleet, units, unit = self.day.fleet, self.units, self.state.unit
        at = units[:, None, None], self.within
        offers, must_run = (
            self.plan.offers(self.begins).of_units(units),
            self.plan.given[at].any(axis=2),
        )
        is_ready = self.within[:, -1] >= self._ready_at[:, None]
        off_h = np.where(self._is_on, 0, unit.hours[units])[:, None] + np.arange(self.points)
        return Commitment(
            units=units,
            must_run=must_run,
            may_run=self._may_run[at].all(axis=2) & is_ready,
            run_cost=np.maximum(offers.min_gen_cost, _LEAST_RUN_COST) * ~must_run,
            start_cost=offers.start_cost(off_h),
            start_mw=offered.top_mw[units],
            stop_mw=offered.top_mw[units],
            min_run_points=_hours(fleet.min_run_h[units]),
            min_down_points=_hours(fleet.min_down_h[units]),
            initial_on=self._is_on.astype(float),
            initial_mw=np.full(len(units), np.nan),
            may_stand_by=np.zeros_like(must_run),
            has_end_limits=np.zeros(len(units), dtype=bool),
        )


def _hours(hours: Floats) -> Ints:
    return np.ceil(hours - NEGLIGIBLE_MW).astype(int)
