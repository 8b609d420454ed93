"""RT-4 to RT-6: real-time dispatch, every five minutes, in three passes."""

from dataclasses import dataclass, replace

import numpy as np

from market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from solvers.model.market import Market
from solvers.model.outcome import Outcome
from solvers.model.problem import REGULATION, Problem, Supply
from solvers.model.supply import held_at
from solvers.real_time.day import INTERVAL_MIN, RealTime
from solvers.real_time.plan import Plan
from solvers.real_time.state import Running

_FACTOR_ROUNDS = 1


@dataclass(frozen=True)
class Run:
    """Pass 1, which gives base points, and pass 3, which gives prices."""

    physical: Outcome
    pricing: Outcome


def time_points(day: RealTime, interval: int) -> tuple[Ints, Floats]:
    """RT-4: the interval that ends at each point, and the minutes since the point before."""
    patterns = day.inputs.tariff["rtd.points_min"]
    ahead_min = np.array(patterns[interval % len(patterns)], dtype=float)
    ends = interval + (ahead_min / INTERVAL_MIN).astype(int) - 1
    return day.within_day(ends), np.diff(ahead_min, prepend=0)


class Rtd:
    def __init__(self, day: RealTime, plan: Plan) -> None:
        self.day, self.plan = day, plan
        self.market = Market(day.network, day.inputs.tariff, day.inputs.settings)
        self._fixed_mode = ~day.offers.flexible

    def run(self, interval: int, state: Running) -> Run:
        day = self.day
        ends, minutes = time_points(day, interval)
        start_mw = state.starting_mw(day.fleet.ramp_mw_per_min)
        flexible = self.plan.supply(ends, minutes, start_mw, start_mw)
        blocks = day.fleet.fixed_block[:, None] & self.plan.on[:, ends]
        problem = Problem(
            minutes / 60,
            _blocked_on(flexible, blocks),
            day.transfers.at(ends),
            day.load.forecast(ends, observed=interval),
            day.requirements.at(ends),
            day.network.limits.at(ends),
        )
        has_drifted = (np.abs(state.pricing_mw - start_mw) > NEGLIGIBLE_MW) & flexible.has_ramp
        # With no block unit and the same limits, pass 1's solution is also that of passes 2 and 3.
        is_final = not blocks.any() and not has_drifted.any()
        physical = self.market.dispatch(
            problem, priced=is_final, binding_points=1, factor_rounds=_FACTOR_ROUNDS
        )
        if is_final:
            return Run(physical, physical)

        low_from, high_from = (
            np.fmin(start_mw, state.pricing_mw),
            np.fmax(start_mw, state.pricing_mw),
        )
        widened = self.plan.supply(ends, minutes, low_from, high_from)
        hybrid = self._held_as_dispatched(widened, physical, ends)
        pricing = self._price(problem, hybrid)
        unused = blocks & (pricing.dispatch.energy_mw <= NEGLIGIBLE_MW)
        if unused.any():
            pricing = self._price(problem, _blocked_on(hybrid, unused))
        return Run(physical, pricing)

    def _held_as_dispatched(self, supply: Supply, physical: Outcome, ends: Ints) -> Supply:
        """RT-6: regulating and fixed-mode units stay at their pass 1 base points."""
        energy = physical.dispatch.energy_mw
        regulating = physical.dispatch.reserve_mw[:, REGULATION] > NEGLIGIBLE_MW
        held = regulating | self._fixed_mode[:, ends]
        in_reach = held & (energy >= supply.low_mw) & (energy <= supply.high_mw)
        low, high = (np.where(in_reach, energy, mw) for mw in (supply.low_mw, supply.high_mw))
        return replace(
            supply, low_mw=np.minimum(low, np.maximum(high, supply.base_mw)), high_mw=high
        )

    def _price(self, problem: Problem, supply: Supply) -> Outcome:
        return self.market.dispatch(
            replace(problem, supply=supply), priced=True, binding_points=1, factor_rounds=0
        )


def _blocked_on(supply: Supply, blocks: Flags) -> Supply:
    return held_at(supply, blocks, supply.high_mw) if blocks.any() else supply
