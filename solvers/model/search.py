"""Finding a commitment: the relaxation, small searches near it, then the full one."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.errors import RunFailed
from bidtobill.solvers.model.commitment import count_of_starts, dear_starts, least_commitment
from bidtobill.solvers.model.model import Model, committing
from bidtobill.solvers.model.program import Columns, Infeasible, checked, new_highs, run

NO_COMMITMENT = "no commitment meets the generators' own limits"
_INTEGRAL = 1e-5
_ABSOLUTE_GAP = 1e-3
_SPLIT_DEPTH = 3
_POLISH_ROUNDS = 8
# Measured on commitment problems: none of these repays its time.
_OPTIONS = {
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}
_Status = highspy.HighsModelStatus
_CUT_SHORT = (_Status.kTimeLimit, _Status.kInterrupt)


@dataclass(frozen=True)
class Found:
    """The best commitment found, by `[position in Commitment.units, point]`."""

    on: Flags
    objective: float
    bound: float
    energy_mw: Floats  # of the dispatch that it was judged by
    transfer_mw: Floats
    shed_mw: Floats  # by point
    status: str = "optimal"


def least_bound(objective: float, gap: float) -> float:
    """A bound of this much shows that the objective is within the gap."""
    return objective - gap * abs(objective) * (1 + 1e-9) - _ABSOLUTE_GAP


def relative_gap(objective: float, bound: float) -> float:
    return max(objective - bound, 0) / max(abs(objective), 1.0)


class Search:
    """`resolve` solves the model's LP until no limit is broken, so each incumbent is secure.

    The choices are the commitment, and below it the rows of the model's other switches.
    """

    def __init__(
        self, model: Model, resolve: Callable[[], None], gap: float, work: float, deadline: float
    ) -> None:
        """`work` limits each search, as `Settings.rtc_work_limit` says."""
        self.gap, self.work, self.deadline = gap, work, deadline
        self.model, self.program, self.resolve = model, model.program, resolve
        index = np.vstack([model.on.index, *(switch.columns.index for switch in model.switches)])
        self.choices = Columns(self.program, index)
        self.lower, self.upper = self.program.lower[index], self.program.upper[index]
        self.best: Floats | None = None
        self.fixed_cost = model.problem.commitment.fixed_cost if model.problem.commitment else 0.0
        self.objective, self.bound = np.inf, self.program.solution.objective + self.fixed_cost

    def rounded_up(self) -> Found | None:
        """The relaxation if it is whole; else all that it used, if that is within the gap."""
        if found := self._whole():
            return found
        self._try_running(self.model.on.value > _INTEGRAL)
        if not self._is_done() or not self.model.is_whole():
            return None
        return Found(self.model.on.value > 0.5, self.objective, self.bound, *self._dispatch())

    def run(self, hint: Flags | None = None, bound: float = -np.inf) -> Found:
        """Search from the solved relaxation, and a `bound` that is known.

        The model is left at the best choice.
        """
        if found := self._whole():
            return found
        model, units = self.model, len(self.model.chosen)
        relaxed, starts, self.bound = self._relaxed(), model.start.value, max(self.bound, bound)
        if hint is not None and not model.switches:
            self._try(np.clip(hint, self.lower, self.upper))
        if not self._is_done():
            self._search_near(relaxed)
        if units and not self._is_done() and perf_counter() < self.deadline:
            self.bound = max(self.bound, self._split(starts, self.bound, _SPLIT_DEPTH))
        while not self._is_done() and perf_counter() < self.deadline:
            rows = len(self.program.row_lower)
            finished = self._branch(self.lower, self.upper, self.gap, proves=True)
            if not finished:
                break
            if rows == len(self.program.row_lower):
                self.bound = max(self.bound, self.objective - self.gap * abs(self.objective))
                break
        if units and not self._is_done():
            # With no time left to search: every unit that the relaxation used, else the fewest.
            self._try_running(relaxed[:units] > _INTEGRAL)
            self._try_running(False)
        on = self._keep_best()
        limit = "work_limit" if perf_counter() < self.deadline else "time_limit"
        status = "optimal" if self._is_done() else limit
        return Found(on, self.objective, min(self.bound, self.objective), *self._dispatch(), status)

    def polish(self) -> bool:
        """Turn each switch that holds a unit at an edge which it would gain by passing.

        A search stops within its gap, and a dispatch that is left there does not fit its prices.
        True if that lowered the cost.
        """
        if self.best is None or len(self.model.chosen):
            return False
        for rounds in range(_POLISH_ROUNDS):
            gain = self.program.reduced_costs()[self.choices.index] * (2 * self.best - 1)
            at_edge = [
                s.is_at_edge() if s.is_at_edge else np.zeros(s.columns.index.shape, dtype=bool)
                for s in self.model.switches
            ]
            turns = np.vstack(at_edge) & (gain > _ABSOLUTE_GAP)
            if not turns.any():
                return rounds > 0
            before = self.program.solution
            self.best = self._turned(self.best, turns)
            if self.program.solution.objective > before.objective - _ABSOLUTE_GAP:
                return rounds > 0
        return True

    def _turned(self, chosen: Floats, turns: Flags) -> Floats:
        """Hold the choice with these switches turned, or with those of them that can be.

        A unit that its ramp or a limit keeps just short of an edge cannot pass it.
        """
        with suppress(Infeasible):
            self._hold(turned := np.where(turns, 1 - chosen, chosen))
            return turned
        for at in map(tuple, np.argwhere(turns)):
            turned = chosen.copy()
            turned[at] = 1 - chosen[at]
            with suppress(Infeasible):
                self._hold(turned)
                chosen = turned
        self._hold(chosen)
        return chosen

    def lean(self) -> bool:
        """Hold each switch where the relaxation leans. False if that needs a limit to give way."""
        model = self.model
        if len(model.chosen) or not all(switch.leaning for switch in model.switches):
            return False
        leaning = np.vstack([switch.leaning() for switch in model.switches if switch.leaning])
        self._try(leaning.astype(float))
        return self.best is not None and not any(s.columns.value.any() for s in model.slacks)

    def _whole(self) -> Found | None:
        relaxed = self._relaxed()
        if (np.abs(relaxed - relaxed.round()) >= _INTEGRAL).any():
            return None
        return Found(self.model.on.value > 0.5, self.bound, self.bound, *self._dispatch())

    def _dispatch(self) -> tuple[Floats, Floats, Floats]:
        return self.model.energy.value, self.model.transfers.value, self.model.shed.value[0]

    def _keep_best(self) -> Flags:
        """Leave the model at the best choice, and return its commitment."""
        if self.best is None:
            raise Infeasible(NO_COMMITMENT)
        self._hold(self.best)
        return self.best[: len(self.model.chosen)] > 0.5

    def _relaxed(self) -> Floats:
        return np.vstack([self.model.on.value, *(switch.read() for switch in self.model.switches)])

    def _split(self, starts: Floats, bound: float, depth: int) -> float:
        """Search both sides of a fractional count of dear starts, and return the lower bound.

        The relaxation pays for a part of a dear start, and moves it to a twin when one unit is
        ruled out. Branching on the whole class at once does not wander through the twins.
        """
        units, total, loss = dear_starts(committing(self.model.problem), starts)
        if not depth or loss <= self.gap * abs(bound) / 2:
            return bound
        row, sides = count_of_starts(self.model, units), []
        for least, most in ((-np.inf, np.floor(total)), (np.ceil(total), np.inf)):
            row.bound(least, most)
            self.choices.bound(self.lower, self.upper)
            with suppress(Infeasible):
                self.resolve()
                side = self.program.solution.objective + self.fixed_cost
                relaxed, starts = self._relaxed(), self.model.start.value
                if not self._is_done(side):
                    self._search_near(relaxed)
                if not self._is_done(side) and perf_counter() < self.deadline:
                    side = self._split(starts, side, depth - 1)
                sides.append(side)
        row.bound()
        return min(sides, default=bound)

    def _try_running(self, wanted: Flags | bool) -> None:
        """The least commitment that runs these units, and those that must run."""
        on = np.zeros((0, self.model.points), dtype=bool)
        if given := self.model.problem.commitment:
            on = least_commitment(replace(given, must_run=given.must_run | wanted))
        self._try(np.vstack([on, np.full(self.lower[len(on) :].shape, np.nan)]))

    def _search_near(self, relaxed: Floats) -> None:
        """Hold each unit that the relaxation left whole, and search over the rest."""
        is_unit = np.arange(len(relaxed))[:, None] < len(self.model.chosen)
        whole = is_unit & (np.abs(relaxed - relaxed.round()) < _INTEGRAL).all(1, keepdims=True)
        lower, upper = (np.where(whole, relaxed.round(), side) for side in (self.lower, self.upper))
        self._branch(lower, upper, self.gap / 2, proves=False)

    def _is_done(self, bound: float = -np.inf) -> bool:
        return self.best is not None and max(bound, self.bound) >= least_bound(
            self.objective, self.gap
        )

    def _hold(self, chosen: Floats) -> None:
        """NaN leaves a switch free."""
        self.choices.bound(np.fmax(chosen, self.lower), np.fmin(chosen, self.upper))
        self.resolve()

    def _try(self, chosen: Floats) -> None:
        try:
            self._hold(chosen)
        except Infeasible:
            return
        if (objective := self.program.solution.objective + self.fixed_cost) < self.objective:
            self.best, self.objective = chosen, objective

    def _branch(self, lower: Floats, upper: Floats, gap: float, proves: bool) -> bool:
        """Branch and bound on a copy, so that the kept LP keeps its basis. True if it finished."""
        program, index = self.program, self.choices.index.ravel()
        start = None
        if proves and self.best is not None:
            self._hold(self.best)
            start = program.solution.values
        self.choices.bound(lower, upper)
        program.send()
        highs = new_highs()
        checked(highs.passModel(program.highs.getLp()), "copy the model")
        kinds = np.full(len(index), highspy.HighsVarType.kInteger)
        checked(highs.changeColsIntegrality(len(index), index, kinds), "mark the binaries")
        checked(highs.changeObjectiveOffset(self.fixed_cost), "add the fixed cost")
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_abs_gap", _ABSOLUTE_GAP)
        highs.setOptionValue("time_limit", max(self.deadline - perf_counter(), 0.01))
        if self.gap < 1:
            highs.setOptionValue(
                "objective_target", self.bound / (1 - self.gap * np.sign(self.bound))
            )
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        if np.isfinite(self.work):
            highs.cbMipInterrupt += _interrupt_after(self.work / max((upper > lower).sum(), 1))
        run(highs)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _Status.kInfeasible:
            return True
        if status not in (_Status.kOptimal, _Status.kObjectiveTarget, *_CUT_SHORT):
            raise RunFailed(f"HiGHS ended with status {highs.modelStatusToString(status)}")
        if proves:
            self.bound = max(self.bound, info.mip_dual_bound)
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            self._try(np.array(highs.getSolution().col_value)[self.choices.index].round())
        return status not in _CUT_SHORT


def _interrupt_after(steps: float) -> Callable[[Any], None]:
    """HiGHS asks once for each node or round of cuts. Unlike a clock, that count is repeatable."""
    taken = count()
    return lambda event: event.interrupt(next(taken) > steps)
