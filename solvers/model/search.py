"""Finding a commitment: the relaxation, then a small search near it, then the full one."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import highspy
import numpy as np

from market.arrays import Flags, Floats
from market.config import Settings
from market.errors import RunFailed
from solvers.model.model import Model
from solvers.model.program import Infeasible, checked, new_highs

_INTEGRAL = 1e-5
_ABSOLUTE_GAP = 1e-3
_Status = highspy.HighsModelStatus


@dataclass(frozen=True)
class Found:
    """The best commitment found, by `[position in Commitment.units, point]`."""

    on: Flags
    objective: float
    bound: float
    status: str = "optimal"


def relative_gap(objective: float, bound: float) -> float:
    return max(objective - bound, 0) / max(abs(objective), 1.0)


class Search:
    """`resolve` solves the model's LP until no limit is broken, so each incumbent is secure."""

    def __init__(self, model: Model, settings: Settings, resolve: Callable[[], None]) -> None:
        self.model, self.program, self.resolve = model, model.program, resolve
        self.gap = settings.mip_gap
        self.deadline = perf_counter() + settings.time_limit_s
        self.lower, self.upper = (
            self.program.lower[model.on.index],
            self.program.upper[model.on.index],
        )
        self.best: Flags | None = None
        self.objective, self.bound = np.inf, self.program.solution.objective

    def run(self, hint: Flags | None, fallback: Flags) -> Found:
        """Search from the solved relaxation. The model is left at the best commitment."""
        relaxed = self.model.on.value
        if (np.abs(relaxed - relaxed.round()) < _INTEGRAL).all():
            return Found(relaxed > 0.5, self.bound, self.bound)
        if hint is not None:
            self._try((hint | (self.lower > 0)) & (self.upper > 0))
        if not self._is_done():
            self._search_near(relaxed)
        while not self._is_done() and perf_counter() < self.deadline:
            rows = len(self.program.row_lower)
            finished = self._branch(self.lower, self.upper, self.gap, proves=True)
            if finished and rows == len(self.program.row_lower):
                self.bound = max(self.bound, self.objective - self.gap * abs(self.objective))
                break
        if self.best is None:
            self._try(fallback)
        if self.best is None:
            raise Infeasible("no commitment meets the generators' own limits")
        self._hold(self.best)
        status = "optimal" if self._is_done() else "time_limit"
        return Found(self.best, self.objective, min(self.bound, self.objective), status)

    def _search_near(self, relaxed: Floats) -> None:
        """Hold each unit that the relaxation left whole, and search over the rest."""
        whole = (np.abs(relaxed - relaxed.round()) < _INTEGRAL).all(axis=1, keepdims=True)
        lower, upper = (np.where(whole, relaxed.round(), side) for side in (self.lower, self.upper))
        self._branch(lower, upper, self.gap / 2, proves=False)

    def _is_done(self) -> bool:
        slack = self.gap * abs(self.objective) * (1 + 1e-9) + _ABSOLUTE_GAP
        return self.best is not None and self.objective - self.bound <= slack

    def _hold(self, on: Flags) -> None:
        self.model.on.bound(on, on)
        self.resolve()

    def _try(self, on: Flags) -> None:
        try:
            self._hold(on)
        except Infeasible:
            return
        if self.program.solution.objective < self.objective:
            self.best, self.objective = on, self.program.solution.objective

    def _branch(self, lower: Floats, upper: Floats, gap: float, proves: bool) -> bool:
        """Branch and bound on a copy, so that the kept LP keeps its basis. True if it finished."""
        program, index = self.program, self.model.on.index.ravel()
        start = None
        if proves and self.best is not None:
            self._hold(self.best)
            start = program.solution.values
        self.model.on.bound(lower, upper)
        program.send()
        highs = new_highs()
        checked(highs.passModel(program.highs.getLp()), "copy the model")
        kinds = np.full(len(index), highspy.HighsVarType.kInteger)
        checked(highs.changeColsIntegrality(len(index), index, kinds), "mark the binaries")
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_abs_gap", _ABSOLUTE_GAP)
        highs.setOptionValue("time_limit", max(self.deadline - perf_counter(), 0.01))
        if self.bound > 0 and self.gap < 1:
            highs.setOptionValue("objective_target", self.bound / (1 - self.gap))
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _Status.kInfeasible:
            return True
        if status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kObjectiveTarget):
            raise RunFailed(f"HiGHS ended with status {highs.modelStatusToString(status)}")
        if proves:
            self.bound = max(self.bound, info.mip_dual_bound)
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            self._try(np.array(highs.getSolution().col_value)[self.model.on.index] > 0.5)
        return bool(status != _Status.kTimeLimit)
