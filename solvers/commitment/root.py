"""The first prices, with every commitment open: from the last pass's, or from the merit order."""

from dataclasses import dataclass

import numpy as np
from bidtobill.market.arrays import Floats
from bidtobill.solvers.commitment import system
from bidtobill.solvers.commitment.bundle import Bundle
from bidtobill.solvers.commitment.parts import Parts
from bidtobill.solvers.commitment.programme import ENERGY, ON, START
from bidtobill.solvers.model.losses import Losses
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.model.problem import Problem
from bidtobill.solvers.model.program import Solution
from bidtobill.solvers.network.network import Watch

# Flows need only be this near the best before they give delivery factors.
_ROUGH, _ROUGH_ROUNDS, _ROUGH_NEARNESS = 1e-2, 10, 50.0
_ROUNDS = 300
_LEAST_GIVE_MW = _LEAST_PRICE = 1e-3


@dataclass(frozen=True)
class Start:
    """What one solve knows that may help the next."""

    problem: Problem
    running: Floats  # [unit, point]: the share of each that is on line
    prices: Floats  # of the balance and the requirements
    limits: list[tuple[Watch, int]]
    limit_prices: Floats

    @classmethod
    def of(cls, root: Bundle) -> "Start":
        problem, mean, prices = root.parts.problem, root.mean_on(), root.prices
        running = np.zeros(problem.supply.base_mw.shape)
        running[root.terms.units[: len(mean)]] = mean
        count = len(problem.hours) + (problem.requirements.mw > 0).sum()
        of_limits = prices[(prices > 0) & root.rows.is_limit]
        return cls(problem, running, prices[:count], root.priced_limits(), of_limits)

    @classmethod
    def of_relaxation(cls, market: Market, relaxed: Solution) -> "Start":
        model, lines, duals = market.model, market.lines, relaxed.duals
        running, needed_mw = np.zeros(model.energy.index.shape), model.problem.requirements.mw
        running[model.chosen] = relaxed.values[model.on.index]
        rows = model.requirement.index[needed_mw > 0] if len(needed_mw) else np.zeros(0, int)
        prices = np.append(duals[model.balance.index[0]], duals[rows].clip(0))
        # Limits that were added since have no dual yet.
        binding = np.flatnonzero(lines.rows.index < len(duals))
        binding = binding[duals[lines.rows.index[binding]] < 0]
        limits = [(lines.watches[lines.watch[row]], int(lines.point[row])) for row in binding]
        return cls(model.problem, running, prices, limits, -duals[lines.rows.index[binding]])

    def suits(self, problem: Problem) -> bool:
        """Pass 2 pays for other things than pass 1 does, so their prices are unalike."""
        now, then = (own.requirements.mw > 0 for own in (problem, self.problem))
        return problem.cover_only == self.problem.cover_only and np.array_equal(now, then)


def solved_root(
    parts: Parts, losses: Losses, start: Start | None, tolerance: float, factor_rounds: int
) -> Bundle:
    rows = system.balance(parts, losses) + system.requirements(parts) + system.local_rules(parts)
    prices, merit = np.zeros(len(rows)), _merit_prices(parts)
    typical = max(np.abs(merit).mean(), parts.terms.typical_price / 4, _LEAST_PRICE)
    start = start if start and start.suits(parts.problem) else None
    first = start.prices if start else merit
    prices[: len(first)] = first
    if start and start.limits:
        rows, prices = (
            rows + system.of_limits(parts, start.limits),
            np.append(prices, start.limit_prices),
        )
    root = Bundle(parts, rows, prices, _give_mw(parts) / typical)
    if start:
        running = start.running[parts.terms.units[: len(parts.terms.chosen)]]
        for share in (0.1, 0.5, 0.9):
            root.learn(running > share)
    for _ in range(factor_rounds if parts.model.network.has_losses else 0):
        root.improve(_ROUGH, _ROUGH_ROUNDS, nearness=_ROUGH_NEARNESS)
        if root.bound == np.inf:
            break
        if losses.follow_flow(parts.model.points, parts.injections(root.quantities())):
            root.replace_first(system.balance(parts, losses))
    root.improve(tolerance, _ROUNDS)
    return root


def _merit_prices(parts: Parts) -> Floats:
    """By point, the mean cost of the last unit that load needs."""
    problem, terms, point = parts.problem, parts.terms, parts.terms.by_point
    supply, pieces = problem.supply, point["pieces"].max()
    mw = supply.high_mw.copy()
    mw[terms.units] *= terms.may
    cost = (supply.step_mw * supply.step_price).sum(axis=1) * problem.hours
    widths = np.diff(point["mw"][..., : pieces + 1])
    cost[terms.units] = (widths * point["slope"][..., :pieces]).sum(axis=2) + point[
        "cost"
    ] * ~terms.must
    mean = cost / mw.clip(1e-9) * (mw > 0)
    order = np.argsort(mean, axis=0, kind="stable")
    total_mw = np.take_along_axis(mw, order, axis=0).cumsum(axis=0)
    last = (total_mw < problem.load_mw.sum(axis=0)).sum(axis=0, keepdims=True).clip(max=len(mw) - 1)
    return np.take_along_axis(mean, np.take_along_axis(order, last, axis=0), axis=0)[0]


def _give_mw(parts: Parts) -> Floats:
    """By quantity: about how far it would move if its price doubled, in MW of the unit's size."""
    give, size_mw = np.full(parts.count, _LEAST_GIVE_MW), parts.terms.size_mw[:, None]
    of_units = parts.of_units(give)
    of_units[..., :ENERGY], of_units[..., ENERGY] = size_mw[..., None] / 2, size_mw
    of_units[..., ON] = of_units[..., START] = 1 / size_mw
    return give
