"""RT-4 to RT-7: real-time dispatch, in three passes."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.market.clock import INTERVAL_S
from bidtobill.market.tables.real_time import ASSISTANCE, ISO_INTERCHANGE
from bidtobill.solvers.model.fast_start import from_zero, may_set_price
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.model.outcome import Outcome
from bidtobill.solvers.model.problem import REGULATION, Problem, Supply, Transfers
from bidtobill.solvers.model.supply import held_at, running_price
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.desk import Desk
from bidtobill.solvers.real_time.events import PICKUPS
from bidtobill.solvers.real_time.state import Running

_FACTOR_ROUNDS = 1


@dataclass(frozen=True)
class Span:
    """What one run binds, in seconds from midnight. `hurried` units move at emergency rates."""

    start_s: int
    end_s: int
    mode: str | None = None
    hurried: Flags | None = None

    @property
    def interval(self) -> int:
        return self.start_s // INTERVAL_S

    @property
    def seconds(self) -> int:
        return self.end_s - self.start_s

    def mean(self, by_interval: Floats) -> Floats:
        """The mean over this span of values by `[..., interval]`."""
        last = (self.end_s - 1) // INTERVAL_S
        if last == self.interval:
            return by_interval[..., last]
        edges = np.clip(np.arange(self.interval, last + 2) * INTERVAL_S, self.start_s, self.end_s)
        return by_interval[..., self.interval : last + 1] @ np.diff(edges) / self.seconds


@dataclass(frozen=True)
class Run:
    """Pass 1, which gives base points, and pass 3, which gives prices."""

    problem: Problem
    physical: Outcome
    pricing: Outcome
    is_emergency: bool = False


def time_points(day: RealTime, span: Span) -> tuple[Ints, Floats]:
    """RT-4, RT-7: the interval that each point stands for, and the minutes since the last."""
    tariff = day.inputs.tariff
    patterns = tariff["rtd.points_min"]
    ahead_min = tariff[f"cam.{span.mode}"] if span.mode else patterns[span.interval % len(patterns)]
    ends_s = span.end_s + 60 * (np.array(ahead_min) - ahead_min[0])
    intervals = np.array([span.interval, *(ends_s[1:] - 1) // INTERVAL_S], dtype=int)
    return day.within_window(intervals), (ends_s - [span.start_s, *ends_s[:-1]]) / 60


class Rtd:
    def __init__(self, desk: Desk) -> None:
        self.desk, self.plan, self.interchange = desk, desk.plan, desk.interchange
        # RT-14: what has been bought for this interval, by row of the emergency supply.
        self.emergency_mw: Floats | None = None
        # And what is left of the ISO's own sales and paybacks, once they have been cut.
        self.own_mw: Floats | None = None

    def run(self, span: Span, state: Running, recorded: bool = False) -> Run:
        """DA-17: where normal limits would shed load, units go to their emergency ones."""
        plan, (ends, minutes) = self.plan, time_points(self.plan.day, span)
        run_on = partial(self._run, span, ends, minutes, state, recorded)
        run = run_on(plan.offered(ends))
        can_rise = (
            plan.day.has_emergency_range[:, span.interval] & plan.on[:, span.interval]
        ).any()
        if can_rise and run.physical.dispatch.shed_mw[0] > NEGLIGIBLE_MW:
            return replace(run_on(plan.at_emergency_limits(ends)), is_emergency=True)
        return run

    def _run(
        self,
        span: Span,
        ends: Ints,
        minutes: Floats,
        state: Running,
        recorded: bool,
        offered: Supply,
    ) -> Run:
        plan, day, outlook = self.plan, self.plan.day, self.desk.outlook
        start_mw = state.starting_mw(plan.rate)

        def within_reach(low_from: Floats, high_from: Floats) -> Supply:
            between = low_from, high_from
            supply = plan.supply(
                offered, ends, minutes, between, state.unit.stored_mwh, span.hurried
            )
            return outlook.on_forecast(supply, ends, span.interval, 1)

        flexible = within_reach(start_mw, start_mw)
        blocks = day.fleet.fixed_block[:, None] & plan.on[:, ends]
        stopping_mw = flexible.low_mw * ~plan.on[:, ends]
        load_mw, needed = outlook.load_mw(ends), self.desk.needed(ends, stopping_mw)
        load_mw[:, 0] = span.mean(day.load.actual_mw)
        if span.mode in PICKUPS:
            needed = replace(needed, mw=needed.mw * (needed.product != "regulation")[:, None])
        problem = Problem(
            minutes / 60,
            _blocked_on(flexible, blocks),
            self._transfers(ends),
            load_mw,
            needed,
            day.network.limits.at(ends),
            storage=day.storage(state.unit.stored_mwh, ends),
            energy_limits=day.energy_limits(state.given_mwh, ends),
            awarded_mw=day.awarded_reserve_mw[:, :, span.interval],
        )
        has_drifted = (np.abs(state.pricing_mw - start_mw) > NEGLIGIBLE_MW) & flexible.has_ramp
        # With no block unit and the same limits, pass 1's solution is also that of passes 2 and 3.
        fast_starts = plan.on[:, ends] & day.fast_starts[:, None]
        is_final = not blocks.any() and not has_drifted.any() and not fast_starts.any()
        physical = self.dispatch(problem, is_final, recorded)
        if is_final:
            return Run(problem, physical, physical)
        widened = within_reach(
            np.fmin(start_mw, state.pricing_mw), np.fmax(start_mw, state.pricing_mw)
        )
        if fast_starts.any():
            widened, fast_starts = self._from_zero(widened, offered, ends, fast_starts)
        hybrid = _held_as_dispatched(widened, physical, day.is_fixed[:, ends])
        pricing = self._price(problem, hybrid, recorded)
        if not pricing.has_next_mw:
            # Only a regulating unit could give the next MW, so it is not held after all.
            hybrid = _held_as_dispatched(widened, physical, day.is_fixed[:, ends], regulating=False)
            pricing = self._price(problem, hybrid, recorded)
        unused = blocks & ~fast_starts & (pricing.dispatch.energy_mw <= NEGLIGIBLE_MW)
        if unused.any():
            pricing = self._price(problem, _blocked_on(hybrid, unused), recorded)
        return Run(problem, physical, pricing)

    def _transfers(self, ends: Ints) -> Transfers:
        bids = self.interchange.transfers(ends)
        for kinds, mw in ((ASSISTANCE, self.emergency_mw), (ISO_INTERCHANGE, self.own_mw)):
            if mw is not None:
                bids = replace(bids, low_mw=bids.low_mw.copy(), high_mw=bids.high_mw.copy())
                bids.low_mw[bids.of_kind(*kinds), 0] = bids.high_mw[bids.of_kind(*kinds), 0] = mw
        return bids

    def _from_zero(
        self, supply: Supply, offered: Supply, ends: Ints, on: Flags
    ) -> tuple[Supply, Flags]:
        """RT-6: a fast-start unit's start counts in the first hour of its run."""
        fleet, offers = self.plan.day.fleet, self.plan.offers(ends)
        off_h = np.broadcast_to(fleet.min_down_h[:, None], on.shape)
        start_cost = self.plan.has_just_changed[:, ends] * offers.start_cost(off_h)
        has_reached_it = supply.base_mw >= offered.base_mw - NEGLIGIBLE_MW
        where = on & has_reached_it & may_set_price(offers, start_cost)
        return from_zero(supply, offered, where, running_price(offers, fleet) + start_cost), where

    def dispatch(self, problem: Problem, priced: bool = False, recorded: bool = False) -> Outcome:
        return self._market(problem).dispatch(
            problem,
            priced=priced,
            recorded=recorded,
            binding_points=1,
            factor_rounds=_FACTOR_ROUNDS,
        )

    def _price(self, problem: Problem, supply: Supply, recorded: bool) -> Outcome:
        return self._market(problem).dispatch(
            replace(problem, supply=_passable(supply)),
            priced=True,
            recorded=recorded,
            binding_points=1,
            factor_rounds=0,
        )

    def _market(self, problem: Problem) -> Market:
        """One for each number of points, so that a pickup does not cost the usual one its basis."""
        return self.desk.market(f"rtd_{len(problem.hours)}")


def _held_as_dispatched(
    supply: Supply, physical: Outcome, is_fixed: Flags, regulating: bool = True
) -> Supply:
    """RT-6: regulating and fixed-mode units stay at their pass 1 base points."""
    energy = physical.dispatch.energy_mw
    # A store held at a trickle would have to face one way, where the search sees it as idle.
    energy = np.where(np.abs(energy) < NEGLIGIBLE_MW, 0, energy)
    held = is_fixed | (physical.dispatch.reserve_mw[:, REGULATION] > NEGLIGIBLE_MW) & regulating
    in_reach = held & (energy >= supply.low_mw) & (energy <= supply.high_mw)
    # A unit that pass 1 took below its minimum is left for the pricing pass to relax in its turn.
    in_reach &= energy >= supply.base_mw - supply.yield_mw - NEGLIGIBLE_MW
    low, high = (np.where(in_reach, energy, mw) for mw in (supply.low_mw, supply.high_mw))
    low = np.minimum(low, np.maximum(high, supply.base_mw))
    return replace(supply, low_mw=low, high_mw=high)


def _passable(supply: Supply) -> Supply:
    """With each ramp widened only where the unit could not otherwise get from point to point.

    A store that runs empty or full may have outrun its ramp in pass 1. A unit that is held may be
    short of a later minimum which it would have reached from its last pricing base point.
    """
    floor, high = np.maximum(supply.low_mw, supply.base_mw - supply.yield_mw), supply.high_mw
    up, down = supply.ramp_up_mw.copy(), supply.ramp_down_mw.copy()
    least, most = floor[:, 0], high[:, 0]
    for point in range(1, floor.shape[1]):
        up[:, point] = np.maximum(up[:, point], floor[:, point] - most)
        down[:, point] = np.maximum(down[:, point], least - high[:, point])
        least = np.maximum(least - down[:, point], floor[:, point])
        most = np.minimum(most + up[:, point], high[:, point])
    return replace(supply, ramp_up_mw=up, ramp_down_mw=down)


def _blocked_on(supply: Supply, blocks: Flags) -> Supply:
    return held_at(supply, blocks, supply.high_mw) if blocks.any() else supply
