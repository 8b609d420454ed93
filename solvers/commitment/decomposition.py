"""One commitment by decomposition: a bound from prices, a dive, branching, then what is left."""

from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np
from bidtobill.market.arrays import Flags, Floats
from bidtobill.solvers.commitment.incumbent import Incumbent
from bidtobill.solvers.commitment.parts import Parts, beyond_programmes
from bidtobill.solvers.commitment.programme import NEVER, ON
from bidtobill.solvers.commitment.root import Start, solved_root
from bidtobill.solvers.commitment.tree import raised_bound
from bidtobill.solvers.model.commitment import least_commitment
from bidtobill.solvers.model.held import held
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.model.model import committing
from bidtobill.solvers.model.problem import Problem
from bidtobill.solvers.model.program import Infeasible, OutOfTime
from bidtobill.solvers.model.search import NO_COMMITMENT, Found
from threadpoolctl import ThreadpoolController

# The root's tolerance, as a share of the gap and at least.
_TOLERANCE, _LEAST_TOLERANCE = 0.01, 1e-5
# One node of the full search is as much work as this many rounds of prices.
_ROUNDS_TO_A_NODE = 30
# Sums that are shared among threads would depend on the number of cores.
_on_one_thread = ThreadpoolController().wrap(limits=1, user_api="blas")


class Decomposition:
    """`work` is as `Settings.rtc_work_limit` says, and losses are linear `around` those flows."""

    def __init__(
        self,
        problem: Problem,
        judge: Market,
        searcher: Market,
        work: float = np.inf,
        around: Floats | None = None,
    ) -> None:
        self.problem, self.given, self.work = problem, committing(problem), work
        self.judge, self.searcher = judge, searcher
        self.deadline = perf_counter() + judge.settings.time_limit_s
        least = least_commitment(self.given)
        judge.load(held(problem, least, beyond_programmes(problem), judge.tariff), around)
        self.parts = Parts(problem, judge.model)
        self.best = Incumbent(self.parts, judge, work)

    @_on_one_thread
    def price(self, start: Start | None, factor_rounds: int) -> Start:
        """Find the bound with every commitment open. Returns a start for the next problem."""
        losses, tolerance = self.judge.losses, max(_TOLERANCE * self.best.gap, _LEAST_TOLERANCE)
        factor_rounds = max(factor_rounds, losses.around is None)
        self.root = solved_root(self.parts, losses, start, tolerance, factor_rounds)
        if self.root.bound == np.inf:
            raise Infeasible(NO_COMMITMENT)
        return Start.of(self.root)

    @_on_one_thread
    def commit(self, hint: Flags | None) -> Found:
        root, best = self.root, self.best
        if hint is not None and self._is_allowed(hint[best.chosen]):
            best.judge(hint[best.chosen], root.priced_limits())
        rounds = _ROUNDS_TO_A_NODE * self.work / max((root.may & ~root.must).sum(), 1)
        bound = raised_bound(root.copy(), best, self.deadline, rounds)
        if bound < best.cutoff and (best.found is None or perf_counter() < self.deadline):
            bound = max(bound, self._search_the_rest(bound))
        if (found := best.found) is None:
            raise Infeasible(NO_COMMITMENT)
        limit = "work_limit" if perf_counter() < self.deadline else "time_limit"
        status = "optimal" if bound >= best.cutoff else limit
        return replace(found, bound=min(bound, found.objective), status=status)

    def _is_allowed(self, on: Flags) -> bool:
        """By the units' own limits, which may have changed since it was found."""
        root, chosen = self.root, slice(len(on))
        if ((on < root.must[chosen]) | (on > root.may[chosen])).any():
            return False
        return bool((root.terms.best(root.unit_values(), on, on, chosen)[0] < NEVER).all())

    def _search_the_rest(self, bound: float) -> float:
        """HiGHS gets the choices that could still matter. Returns a bound on every commitment."""
        given, best, market, chosen = self.given, self.best, self.searcher, self.best.chosen
        favoured, with_other = self._other_choices()
        is_open = with_other < best.cutoff
        if best.found:
            is_open |= best.found.on[chosen] != favoured
        least, most = given.must_run.copy(), given.may_run | given.must_run
        least[chosen], most[chosen] = favoured & ~is_open, favoured | is_open
        is_free = np.ones(len(least), dtype=bool)
        is_free[chosen] = is_open.any(axis=1) | (len(given.rule_needs) > 0)
        market.load(held(self.problem, least, is_free, market.tariff), self.judge.losses.around)
        market.model.on.bound(least[is_free], most[is_free])
        market.lines.enforce(self.root.priced_limits())
        with suppress(OutOfTime):
            with market.model.program.until(self.deadline if best.found else np.inf):
                market.relax()
            search = market.search(work=self.work, deadline=self.deadline)
            found = search.run(best.found.on[is_free] if best.found else None, bound)
            least[is_free] = found.on
            best.offer(replace(found, on=least))
            return min(found.bound, with_other[~is_open].min(initial=np.inf))
        return bound

    def _other_choices(self) -> tuple[Flags, Floats]:
        """Each chosen unit's best commitment, and the bound with the other choice at each point."""
        root, values, count = self.root, self.root.unit_values(), len(self.best.chosen)
        net, schedules = root.terms.best(values, root.must, root.may, slice(count))
        on, bounds = schedules[..., ON] > 0, np.full(schedules.shape[:2], np.inf)
        for point in range(on.shape[1]):
            units = np.flatnonzero((root.may & ~root.must)[:count, point])
            must, may = root.must.copy(), root.may.copy()
            must[units, point] = may[units, point] = ~on[units, point]
            other = root.terms.best(values, must, may, units)[0]
            bounds[units, point] = np.where(other < NEVER, root.bound + other - net[units], np.inf)
        return on, bounds
