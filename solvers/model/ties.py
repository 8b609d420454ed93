"""DA-20: equal offers at the margin share pro rata."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.solvers.model.model import Model
from bidtobill.solvers.network.locations import NOWHERE

_SAME_PRICE = 1e-5
_SAME_MW = 1e-4
# $/MWh: above the solver's tolerance, and far below a cent.
_NUDGE = 1e-4
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_ROUNDS = 4
_SELLS, _BUYS, _YIELDS = range(3)
# Columns, whether each is at the margin, what it earns over its price, its side and its owner.
_Parts = tuple[Ints, Flags, Floats, Ints, Ints]


def share_ties(
    model: Model, lbmp: Floats, points: int, stands: Callable[[], bool], resolve: Callable[[], None]
) -> None:
    """Move marginal offers of one price towards equal shares, as far as that costs nothing.

    `stands` says whether a solution keeps the limits and losses that the model has no rows for.
    """
    program, problem = model.program, model.problem
    parts: Any = _offers(model, lbmp, points)
    if (gives_way := model.below_minimum.value[:, :points] > NEGLIGIBLE_MW).any():
        parts = map(np.concatenate, zip(parts, _minimums(model, gives_way), strict=True))
    index, is_marginal, margin, side, owner = parts
    row, point = np.nonzero(is_marginal & (program.upper[index] > program.lower[index]))
    if len(row) < 2:
        return
    tied = index[row, point]
    price = program.cost[tied] / problem.hours[point]
    keys = np.column_stack([point, side[row], price.round(4), margin[row, point].round(4) + 0.0])
    group = np.unique(keys, axis=0, return_inverse=True)[1]
    low, high, value = program.lower[tied], program.upper[tied], program.solution.values[tied]
    share = np.bincount(group, value - low) / np.bincount(group, high - low)
    target = low + share[group] * (high - low)
    if np.abs(target - value).max() < _SAME_MW:
        return
    solution, shared = program.solution, _with_outputs(model, tied, target)
    if program.allows(shared):
        program.solution = replace(solution, values=shared)
        if stands():
            return
    # No two owners weigh the same, so that where limits bar equal shares, one result is best.
    weight = _NUDGE * (1 + owner[row] * _GOLDEN_RATIO % 1) * problem.hours[point]
    cost, rises = program.cost[tied], value < target
    for _ in range(_ROUNDS):
        program.cost[tied] = cost + np.where(rises, -weight, weight)
        program.lower[tied] = np.where(rises, low, target)
        program.upper[tied] = np.where(rises, target, high)
        resolve()
        is_there = np.abs(program.solution.values[tied] - target) < _SAME_MW
        if is_there.all():
            break
        pull = np.where(rises, -1, 1) * program.reduced_costs()[tied]
        if not (passes := is_there & (pull > 2.01 * weight) & (pull < 10 * weight)).any():
            break
        rises ^= passes
    program.cost[tied], program.lower[tied], program.upper[tied] = cost, low, high


def _with_outputs(model: Model, columns: Ints, mw: Floats) -> Floats:
    """The last solution with these steps and bids moved, and each unit's energy moved to suit."""
    before = model.program.solution.values
    values = before.copy()
    values[columns] = mw
    moved = values - before
    np.add.at(values, model.energy.index[model.step_unit], moved[model.steps.index])
    values[model.energy.index] -= moved[model.below_minimum.index]
    return values


def _offers(model: Model, lbmp: Floats, points: int) -> _Parts:
    """Steps and priced bids."""
    problem = model.problem
    supply, bids = problem.supply, problem.transfers
    lbmp = np.concatenate([lbmp[:, :points], np.zeros((1, points))])
    # Sharing between block units would leave each of them running at its maximum.
    flexible = ~supply.is_block[model.step_unit]
    if problem.storage:
        # A store's step is tied to what it does in other hours.
        flexible &= ~np.isin(model.step_unit, problem.storage.stores.units)
    priced = ~bids.of_kind("dc_tie", "par")
    index = np.concatenate(
        [model.steps.index[flexible, :points], model.transfers.index[priced, :points]]
    )
    earns = np.concatenate(
        [
            lbmp[supply.location[model.step_unit[flexible]]],
            lbmp[bids.source[priced]] - lbmp[bids.sink[priced]],
        ]
    )
    price = model.program.cost[index] / problem.hours[:points]
    side = np.where(bids.sink[priced] == NOWHERE, _SELLS, _BUYS)
    side = np.append(np.full(flexible.sum(), _SELLS), side)
    owner = np.append(model.step_unit[flexible], model.units + np.flatnonzero(priced))
    is_marginal = np.abs(price - earns) < _SAME_PRICE
    # A reserve seller's step is at the margin too if moving it costs nothing, whatever holds it.
    # In real time the day-ahead awards settle that tie.
    if problem.awarded_mw is None and model.reserve:
        sells = np.isin(owner, np.concatenate([units for units, _ in model.reserve.values()]))
        gain = model.program.reduced_costs()[index] / problem.hours[:points]
        is_marginal |= sells[:, None] & (np.abs(gain) < _NUDGE / 2)
    return index, is_marginal, earns - price, side, owner


def _minimums(model: Model, gives_way: Flags) -> _Parts:
    """The same for output under a self-schedule or a minimum, where some unit has to give way."""
    index, units = model.below_minimum.index[:, : gives_way.shape[1]], np.arange(len(gives_way))
    is_marginal = np.broadcast_to(gives_way.any(axis=0), index.shape)
    return index, is_marginal, np.zeros(index.shape), np.full(len(units), _YIELDS), units
