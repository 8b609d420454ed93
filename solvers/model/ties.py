"""DA-20: equal offers at the margin share pro rata."""

from collections.abc import Callable

import numpy as np
from bidtobill.market.arrays import Floats
from bidtobill.solvers.model.model import Model
from bidtobill.solvers.network.locations import NOWHERE

_SAME_PRICE = 1e-5
_SAME_MW = 1e-4
# $/MWh: above the solver's tolerance, and far below a cent.
_NUDGE = 1e-4


def share_ties(model: Model, lbmp: Floats, points: int, resolve: Callable[[], None]) -> None:
    """Move marginal offers of one price towards equal shares, as far as that costs nothing."""
    program, problem = model.program, model.problem
    supply, bids = problem.supply, problem.transfers
    lbmp = np.vstack([lbmp, np.zeros(model.points)])[:, :points]
    # Sharing between block units would leave each of them running at its maximum.
    flexible = ~supply.is_block[model.step_unit]
    if problem.storage:
        # A store's step is tied to what it does in other hours.
        flexible &= ~np.isin(model.step_unit, problem.storage.stores.units)
    priced = ~bids.of_kind("dc_tie", "par")
    index = np.vstack([model.steps.index[flexible], model.transfers.index[priced]])[:, :points]
    earns = np.vstack(
        [
            lbmp[supply.location[model.step_unit[flexible]]],
            lbmp[bids.source[priced]] - lbmp[bids.sink[priced]],
        ]
    )
    price = program.cost[index] / problem.hours[:points]
    row, point = np.nonzero(
        (np.abs(price - earns) < _SAME_PRICE) & (program.upper[index] > program.lower[index])
    )
    if len(row) < 2:
        return
    buys = np.append(np.zeros(flexible.sum(), dtype=bool), bids.sink[priced] != NOWHERE)
    keys = np.column_stack([point, buys[row], price[row, point].round(4)])
    group, tied = np.unique(keys, axis=0, return_inverse=True)[1], index[row, point]
    low, high, value = program.lower[tied], program.upper[tied], program.solution.values[tied]
    share = np.bincount(group, value - low) / np.bincount(group, high - low)
    target = low + share[group] * (high - low)
    if np.abs(target - value).max() < _SAME_MW:
        return
    cost, rises = program.cost[tied], value < target
    program.cost[tied] += np.where(rises, -_NUDGE, _NUDGE) * problem.hours[point]
    program.lower[tied] = np.where(rises, low, target)
    program.upper[tied] = np.where(rises, target, high)
    resolve()
    program.cost[tied], program.lower[tied], program.upper[tied] = cost, low, high
