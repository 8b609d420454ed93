"""The best commitment so far. The market model judges each one, under every constraint."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags
from bidtobill.solvers.commitment.parts import Parts
from bidtobill.solvers.model.held import held
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.model.model import committing
from bidtobill.solvers.model.program import Infeasible
from bidtobill.solvers.model.search import Found, least_bound
from bidtobill.solvers.network.network import Watch

# The choices that are left to the model get this share of the gap.
_GAP_SHARE = 0.25


class Incumbent:
    def __init__(self, parts: Parts, market: Market, work: float) -> None:
        self.problem, self.market, self.work = parts.problem, market, work
        self.chosen, self.gap = parts.terms.chosen, market.settings.mip_gap
        self.found: Found | None = None
        self._tried: dict[bytes, tuple[float, Flags]] = {}

    @property
    def objective(self) -> float:
        return self.found.objective if self.found else np.inf

    @property
    def cutoff(self) -> float:
        """A bound of this much shows that it is within the gap."""
        return least_bound(self.objective, self.gap) if self.found else np.inf

    def offer(self, found: Found) -> None:
        if found.objective < self.objective:
            self.found = found

    def judge(self, on: Flags, limits: list[tuple[Watch, int]]) -> tuple[float, Flags]:
        """The cost with the chosen units committed so, and the points at which something is short.

        The `limits` are likely to bind.
        """
        if (key := on.tobytes()) not in self._tried:
            self._tried[key] = np.inf, np.zeros(on.shape[1], dtype=bool)
            with suppress(Infeasible):
                self._tried[key] = self._dispatch(on, limits)
        return self._tried[key]

    def _dispatch(self, on: Flags, limits: list[tuple[Watch, int]]) -> tuple[float, Flags]:
        given, market = committing(self.problem), self.market
        everyone, is_free = given.must_run.copy(), np.ones(len(given.units), dtype=bool)
        everyone[self.chosen], is_free[self.chosen] = on, False
        problem = held(self.problem, everyone, is_free, market.tariff)
        unmet = committing(problem).rule_needs > NEGLIGIBLE_MW
        if unmet.any() and not is_free.any():
            return np.inf, unmet.sum(axis=0) > 0
        market.load(problem)
        market.lines.enforce(limits)
        market.relax()
        found = market.search(self.gap * _GAP_SHARE, self.work).run()
        everyone[is_free] = found.on
        self.offer(replace(found, on=everyone))
        model, lines = market.model, market.lines
        beyond_mw = np.bincount(lines.point, lines.overload.value, model.points)
        short_mw = model.shed.value[0] + model.shortage.value.sum(axis=0) + beyond_mw
        return found.objective, short_mw > NEGLIGIBLE_MW
