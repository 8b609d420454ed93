"""RT-1 to RT-3: real-time commitment, every 15 minutes."""

from dataclasses import replace
from functools import partial

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints, before
from bidtobill.market.clock import INTERVALS_PER_HOUR
from bidtobill.market.mitigation import activated, impact_test
from bidtobill.market.offers import Offers
from bidtobill.solvers.commitment.committer import Committer
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.model.model import committing
from bidtobill.solvers.model.outcome import Outcome, Prices
from bidtobill.solvers.model.problem import Commitment, Problem, Supply
from bidtobill.solvers.model.search import Found
from bidtobill.solvers.model.supply import held_at, ramp_limits
from bidtobill.solvers.real_time.day import INTERVAL_MIN
from bidtobill.solvers.real_time.desk import Desk
from bidtobill.solvers.real_time.state import Running

POINT_MIN = 15
INTERVALS_PER_POINT = int(POINT_MIN / INTERVAL_MIN)
_ROUNDING = 1e-6
_LEAST_SPARED_MW = 1e-3


class Rtc:
    """Starts and stops the units that need 30 minutes or less, around day-ahead commitments."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self.day, self.plan = desk, desk.day, desk.plan
        day, inputs = self.day, self.day.inputs
        self.points, self._work = inputs.tariff["rtc.points"], inputs.settings.rtc_work_limit
        is_quick = day.bids.is_quick & ~day.always_on
        units = self.units = np.flatnonzero(is_quick & day.is_the_isos.any(axis=1))
        self._min_run = np.maximum(_points(day.min_run_h[units] * 60), 1)
        self._notice = _points(day.fleet.startup_min[units])

    @property
    def market(self) -> Market:
        return self.desk.market("rtc")

    def run(self, now: int, state: Running) -> tuple[Found, Outcome]:
        """Revise the plan from interval `now` on. Returns the solve, and its advisory outcome."""
        day, units, quarter = self.day, self.units, now - now % INTERVALS_PER_POINT
        ends = day.within_window(quarter + INTERVALS_PER_POINT * np.arange(1, self.points + 1) - 1)
        problem = self._problem(now, ends, state)
        found = self._commit(problem)
        outcome = self.market.outcome(priced=True, points=self.points)
        self._test_for_mitigation(now, ends, state, outcome.prices)
        # Each run's flows give the next one its delivery factors.
        self.market.losses.follow_flow(self.points)
        self._order_starts(quarter, found.on, state)
        ahead = (np.arange(now, day.count) - quarter) // INTERVALS_PER_POINT
        may_run = day.is_the_isos[units, now:] & self.plan.allowed[units, now:]
        advised = found.on[:, np.minimum(ahead, self.points - 1)] & may_run
        self.plan.revise(units, now, advised | self.plan.given[units, now:])
        # RT-2: the run at a quarter past schedules the next hour, and a first run its own.
        due = (now + INTERVALS_PER_HOUR - INTERVALS_PER_POINT) // INTERVALS_PER_HOUR
        if self.desk.interchange.decided <= due:
            self.desk.interchange.schedule(due, ends, problem, outcome)
        return found, outcome

    def _commit(self, problem: Problem) -> Found:
        """RT-13: a unit that spares load runs even if it brings a greater surplus.

        The model prices the two alike, but RTD can cure a surplus by backing units down.
        """
        committer = Committer(self.desk.market("rtc_held"), self.desk.market("rtc_open"))
        solve = partial(committer.recommit, self.market, work=self._work)
        found, given = solve(problem), committing(problem)
        if not (given.may_run & ~found.on & (found.shed_mw > NEGLIGIBLE_MW)).any():
            return found
        covered = solve(replace(problem, cover_only=True))
        needed = covered.on & (covered.shed_mw < found.shed_mw - _LEAST_SPARED_MW)
        # Solved even if no unit is needed, since prices are read from the model's last solution.
        return solve(replace(problem, commitment=replace(given, must_run=given.must_run | needed)))

    def _test_for_mitigation(self, now: int, ends: Ints, state: Running, offered: Prices) -> None:
        """RT-3: a second run at reference levels. What it mitigates applies from the next run."""
        day, tariff = self.day, self.day.inputs.tariff
        zones = day.zone_of_unit
        is_congested = offered.congestion[zones] > tariff["mitigation.congested_price"]
        own = np.where(is_congested, day.area_impact_price, np.nan)
        active = activated(offered.lbmp[day.zones], tariff) | np.isfinite(own)
        if not active.any():
            return
        failing = day.conduct.at(ends).failed & active & ~self.plan.mitigated[:, ends]
        if not failing[:, 1:].any():
            return
        self._commit(self._problem(now, ends, state, failing))
        tested = self.market.outcome(priced=True, points=self.points).prices
        failing &= impact_test(offered.lbmp[zones], tested.lbmp[zones], tariff, own)
        first = now - now % INTERVALS_PER_POINT + INTERVALS_PER_POINT
        by_interval = np.repeat(failing[:, 1:], INTERVALS_PER_POINT, axis=1)[:, : day.count - first]
        span = slice(first, first + by_interval.shape[1])
        self.plan.mitigated[:, span] |= by_interval & day.conduct.failed[:, span]

    def _problem(self, now: int, ends: Ints, state: Running, also: Flags | None = None) -> Problem:
        day, plan, is_block = self.day, self.plan, self.day.fleet.fixed_block[:, None]
        minutes = np.full(self.points, float(POINT_MIN))
        start_mw, offered = state.starting_mw(plan.rate), plan.offered(ends, also)
        given = plan.supply(offered, ends, minutes, (start_mw, start_mw), state.unit.stored_mwh)
        given = self.desk.outlook.on_forecast(given, ends, now, 0)
        given = state.where_they_stand(day, given, ends, plan.on[:, ends])
        offered = state.where_they_stand(day, offered, ends, plan.allowed[:, ends])
        if is_block.any():
            # RTC commits a block unit at its full block.
            given = held_at(given, is_block & plan.on[:, ends], given.high_mw)
            offered = held_at(offered, is_block, offered.high_mw)
        if (is_manual := day.is_manual[:, ends]).any():
            offered = held_at(offered, is_manual, day.manual_mw[:, ends])
        reach = day.fleet.ramp_mw_per_min[:, None] * POINT_MIN
        up, down = ramp_limits(reach, offered.base_mw, offered.high_mw)
        offered = replace(offered, ramp_up_mw=up, ramp_down_mw=down)
        is_chosen = np.zeros((len(day.fleet), 1), dtype=bool)
        is_chosen[self.units] = True
        offers = plan.offers(ends, also)
        commitment = self._commitment(now, ends, offers, offered, state)
        given_cost = offers.running_cost(given.base_mw) * (plan.on[:, ends] & ~is_chosen)
        problem = Problem(
            minutes / 60,
            replace(offered.where(is_chosen, given), has_ramp=reach[:, 0] < day.span_mw),
            self.desk.interchange.transfers(ends),
            self.desk.outlook.load_mw(ends),
            self.desk.needed(ends),
            day.network.limits.at(ends),
            replace(commitment, fixed_cost=float(given_cost.sum()) * POINT_MIN / 60),
            storage=day.storage(state.unit.stored_mwh, ends),
            energy_limits=day.energy_limits(state.given_mwh, ends),
        )
        return self.desk.interchange.opened(problem, ends, now)

    def _commitment(
        self, now: int, ends: Ints, offers: Offers, offered: Supply, state: Running
    ) -> Commitment:
        fleet, units, unit, plan = self.day.fleet, self.units, state.unit, self.plan
        offers, point = offers.of_units(units), np.arange(self.points)
        low, high = offered.base_mw[units], offered.high_mw[units]
        may_run = self.day.is_the_isos[units[:, None], ends] & plan.allowed[units[:, None], ends]
        given = plan.given[units]
        online = np.where(unit.known[units], unit.online[units], given[:, 0])
        min_down = _points(fleet.min_down_h[units] * 60)
        # A unit does not stop when its next scheduled start would come too soon after.
        to_start = np.where(given[:, now:].any(axis=1), given[:, now:].argmax(axis=1), np.inf)
        bridges = online & (to_start < min_down * INTERVALS_PER_POINT)
        held = plan.ordered[units[:, None], ends] | (
            bridges[:, None] & (ends < now + to_start[:, None])
        )
        held |= online[:, None] & (ends - INTERVALS_PER_POINT + 1 < plan.may_stop_from[units, None])
        must_run = given[:, ends] | (held & may_run)
        down_min = np.where(online, np.inf, unit.hours[units] * 60)
        rest = _points((fleet.min_down_h[units] * 60 - down_min).clip(0))
        wait = np.maximum(self._notice, rest)
        edge_mw = np.clip(fleet.ramp_mw_per_min[units, None] * POINT_MIN, low, high)
        off_h = np.where(online, 0, unit.hours[units])[:, None] + point * POINT_MIN / 60
        block_cost = offers.energy_cost(offers.min_gen_mw, low) * fleet.fixed_block[units, None]
        return Commitment(
            units=units,
            must_run=must_run,
            may_run=may_run & (online[:, None] | (point >= wait[:, None])),
            run_cost=offers.min_gen_cost + block_cost,
            start_cost=offers.start_cost(off_h),
            start_mw=edge_mw,
            stop_mw=np.where(may_run | must_run, before(edge_mw), before(high)),
            min_run_points=self._min_run,
            min_down_points=min_down,
            initial_on=online.astype(float),
            initial_mw=np.clip(state.starting_mw(plan.rate)[units], low[:, 0], high[:, 0]),
            may_stand_by=may_run & (point >= rest[:, None]),
            has_end_limits=np.zeros(len(units), dtype=bool),
        )

    def _order_starts(self, interval: int, on: Flags, state: Running) -> None:
        """A start is final once the next run would be too late to order it."""
        unit = state.unit
        online = np.where(unit.known, unit.online, self.plan.given[:, 0])[self.units]
        starts = on & ~before(on, online)
        due = np.arange(self.points) <= np.maximum(self._notice, 1)[:, None]
        for row, point in zip(*np.nonzero(starts & due), strict=True):
            first = interval + point * INTERVALS_PER_POINT
            last = first + self._min_run[row] * INTERVALS_PER_POINT
            self.plan.ordered[self.units[row], first:last] = True


def _points(minutes: Floats) -> Ints:
    return np.ceil(minutes / POINT_MIN - _ROUNDING).astype(int)
