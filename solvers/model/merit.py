"""A commitment by merit order, for when there is no time to solve for one."""

import numpy as np
from bidtobill.market.arrays import Flags
from bidtobill.solvers.model.problem import Problem


def merit_order(problem: Problem, margin: float) -> Flags:
    """At each point, the units cheapest at full output that cover load, reserves and a margin."""
    given, supply = problem.commitment, problem.supply
    if given is None:
        return np.zeros((0, len(problem.hours)), dtype=bool)
    units = given.units
    mw = supply.high_mw[units] * (given.may_run | given.must_run)
    cost = given.run_cost + (supply.step_mw * supply.step_price).sum(axis=1)[units]
    order = np.argsort(np.where(given.must_run, -np.inf, cost / mw.clip(1e-9)), 0, kind="stable")
    wanted_mw = problem.load_mw.sum(axis=0) * (1 + margin) + problem.requirements.mw.max(
        axis=0, initial=0
    )
    short_mw = wanted_mw - np.delete(supply.high_mw, units, axis=0).sum(axis=0)
    ranked = np.take_along_axis(mw, order, axis=0)
    on = np.zeros(mw.shape, dtype=bool)
    np.put_along_axis(on, order, ranked.cumsum(axis=0) - ranked < short_mw, axis=0)
    return on & (mw > 0)
