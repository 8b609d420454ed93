"""Choosing a commitment: by decomposition, or among a few units by the full search."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.model.problem import Problem
from bidtobill.solvers.model.search import Found

if TYPE_CHECKING:
    from bidtobill.solvers.commitment.root import Start

# With fewer units to choose among, the full search is over before the compiled code has loaded.
FEW_UNITS = 24


class Committer:
    """The `judge` dispatches given commitments, and the `searcher` has models with them open."""

    def __init__(self, judge: Market, searcher: Market) -> None:
        self.judge, self.searcher = judge, searcher
        self._start: Start | None = None

    def commit(self, problem: Problem, hint: Flags | None = None, factor_rounds: int = 3) -> Found:
        """`hint` is a commitment that may be good. Delivery factors come from the first flows."""
        market = self.judge if _has_many_units(problem) else self.searcher
        solve = partial(self._commit, hint=hint, factor_rounds=factor_rounds)
        return _shedding_last(problem, solve, market)

    def recommit(self, market: Market, problem: Problem, work: float) -> Found:
        """For RTC, whose relaxation is quick from the last run's and is mostly whole.

        `market` is left at the commitment, to give its prices.
        """
        return _shedding_last(problem, partial(self._recommit, market, work=work), market)

    def _commit(self, problem: Problem, hint: Flags | None, factor_rounds: int) -> Found:
        if not _has_many_units(problem):
            return self.searcher.commit(problem, hint=hint, factor_rounds=factor_rounds)
        from bidtobill.solvers.commitment.decomposition import Decomposition

        solve = Decomposition(problem, self.judge, self.searcher)
        self._start = solve.price(self._start, factor_rounds)
        return solve.commit(hint)

    def _recommit(self, market: Market, problem: Problem, work: float) -> Found:
        if not _has_many_units(problem):
            return market.commit(problem, factor_rounds=0, work=work)
        market.load(problem)
        market.relax(market.losses.around is None)
        relaxed = market.model.program.solution
        # The next run's relaxation is far nearer to this one than to a commitment that is held.
        market.model.program.keep_basis()
        if found := market.search().rounded_up():
            return found
        from bidtobill.solvers.commitment.decomposition import Decomposition
        from bidtobill.solvers.commitment.root import Start

        solve = Decomposition(problem, self.judge, self.searcher, work, market.losses.around)
        solve.price(Start.of_relaxation(market, relaxed), 0)
        found = solve.commit(None)
        market.model.on.bound(found.on, found.on)
        market.relax()
        cost = market.search(work=work).run().objective
        return replace(found, objective=cost, bound=min(found.bound, cost))


def _shedding_last(problem: Problem, solve: Callable[[Problem], Found], market: Market) -> Found:
    """DA-17: transmission gives way before demand, however many limits one MW must pass.

    Several overloads, each at the cap, can cost more than shedding. So where load is shed, their
    price is halved until they come to half of its penalty, and the choice is made again.
    """
    tariff, share = market.tariff, np.ones(len(problem.hours))
    most_mw = tariff["penalties.demand"] / 2 / tariff["transmission.shadow_price_cap"]
    found = solve(problem)
    while (is_short := found.shed_mw > NEGLIGIBLE_MW).any():
        times = is_short * share * market.lines.most_loaded_mw() / most_mw
        if times.max() <= 1:
            break
        share = share / 2 ** np.ceil(np.log2(np.maximum(times, 1)))
        found = solve(replace(problem, overload_share=share))
    return found


def _has_many_units(problem: Problem) -> bool:
    if (given := problem.commitment) is None or given.rules_give_way:
        return False
    return bool((given.may_run & ~given.must_run).any(axis=1).sum() >= FEW_UNITS)
