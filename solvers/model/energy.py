"""Constraint families for energy: offers, ramps, transfers and the balance."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from bidtobill.market.arrays import Floats, Ints
from bidtobill.solvers.model.commitment import within_run
from bidtobill.solvers.model.model import Model, Update, pick
from bidtobill.solvers.model.problem import Problem


def times_on(model: Model, units: Ints, read: Callable[[Problem], Floats]) -> Any:
    """`read(problem) x on`, with a row for each of `units`; zero for one not being committed."""
    row = np.full(model.units, -1)
    row[model.chosen] = np.arange(len(model.chosen))
    chosen = row[units] >= 0
    if not chosen.any():
        return 0
    factor = np.zeros((len(units), model.points))
    factor[chosen] = model.constant(lambda p: read(p)[chosen])
    return cp.multiply(factor, pick(row[units], len(model.chosen)) @ model.on.var)


def unless_chosen(model: Model, units: Ints) -> Floats:
    """The factor for the same MW on the right-hand side: 1 where `times_on` gave zero."""
    return (~np.isin(units, model.chosen)).astype(float)[:, None]


def offer_steps(model: Model) -> Update:
    """energy = base x on + steps - below_minimum;  step <= width x on, less at a run's two ends"""
    unit, step = np.nonzero(model.constant(lambda p: p.supply.has_step))
    energy = model.energy = model.columns(model.units)
    below = model.below_minimum = model.columns(model.units)
    steps = model.steps = model.columns(len(unit))
    model.step_unit = unit
    everyone = np.arange(model.units)
    taken = pick(unit, model.units).T @ steps.var if len(unit) else 0
    total = model.rows(
        energy.var + below.var - taken - times_on(model, everyone, lambda p: p.supply.base_mw)
    )
    gated = np.flatnonzero(np.isin(unit, model.chosen))
    if len(gated):
        width = model.constant(lambda p: p.supply.step_mw[unit[gated], step[gated]])
        ends = model.constant(
            lambda p: (
                (p.supply.base_mw[:, None] + p.supply.step_mw.cumsum(axis=1))[
                    unit[gated], step[gated]
                ]
                if p.hours[0] >= 1
                else None
            )
        )
        taken_mw, position = (
            pick(gated, len(unit)) @ steps.var,
            np.searchsorted(model.chosen, unit[gated]),
        )
        within_run(model, position, taken_mw, width, ends)
    given = unless_chosen(model, everyone)
    floor = model.tariff["bids.floor"]

    def update(problem: Problem) -> None:
        supply = problem.supply
        energy.bound(supply.low_mw, supply.high_mw)
        steps.bound(0, supply.step_mw[unit, step])
        steps.charge(supply.step_price[unit, step] * problem.hours)
        below.bound(0, supply.yield_mw)
        below.charge(-floor * problem.hours)
        total.equal(given * supply.base_mw)

    return update


def ramping(model: Model) -> Update | None:
    """-down <= energy[t] - energy[t-1] <= up, for units whose commitment is given"""
    units = np.setdiff1d(np.flatnonzero(model.constant(lambda p: p.supply.has_ramp)), model.chosen)
    if not len(units) or model.points == 1:
        return None
    energy = pick(units, model.units) @ model.energy.var
    change = model.rows(energy[:, 1:] - energy[:, :-1])

    def update(problem: Problem) -> None:
        change.bound(-problem.supply.ramp_down_mw[units, 1:], problem.supply.ramp_up_mw[units, 1:])

    return update


def transfer_limits(model: Model) -> Update:
    """low <= transfer <= high"""
    transfers = model.transfers = model.columns(model.constant(lambda p: len(p.transfers)))

    def update(problem: Problem) -> None:
        transfers.bound(problem.transfers.low_mw, problem.transfers.high_mw)
        transfers.charge(problem.transfers.price * problem.hours)

    return update


def energy_balance(model: Model) -> Update:
    """energy + net transfers + shed - excess - losses = fixed load"""
    shed, excess, losses = model.shed, model.excess, model.losses = [
        model.columns(1) for _ in range(3)
    ]
    net = np.append(model.network.locations.net, 0)
    into = model.constant(lambda p: net[p.transfers.source] - net[p.transfers.sink])
    moved = model.sums(into[None, :], model.transfers.var) if len(into) else 0
    generated = model.sums(np.ones((1, model.units)), model.energy.var)
    balance = model.balance = model.rows(generated + moved + shed.var - excess.var - losses.var)

    def update(problem: Problem) -> None:
        balance.equal(problem.load_mw.sum(axis=0))
        shed.bound()
        shed.charge(model.tariff["penalties.demand"] * problem.hours)
        excess.bound()
        excess.charge(0 if problem.cover_only else model.tariff["penalties.excess"] * problem.hours)

    return update
