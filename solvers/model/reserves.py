"""Constraint families for regulation and reserves (DA-3, DA-14)."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints, Names
from bidtobill.market.reserves import within
from bidtobill.solvers.model.commitment import broken_times, windows
from bidtobill.solvers.model.energy import times_on, unless_chosen
from bidtobill.solvers.model.model import Model, Update, committing, pick
from bidtobill.solvers.model.problem import REGULATION, SPIN, STANDBY, THIRTY, Problem, Supply

# So that nothing is bought beyond a requirement, even at a bid of $0. Prices round it away.
_RELUCTANCE = 1e-5
# So that, of equal offers, real time keeps the one that was awarded day-ahead.
_LOYALTY = 0.7e-5


def products(supply: Supply, way: int) -> Names:
    """By unit, the product that this way of holding reserve counts as."""
    if way == STANDBY:
        return supply.standby_product
    name = {REGULATION: "regulation", SPIN: "spin", THIRTY: "thirty"}[way]
    return np.full(len(supply.location), name, dtype=object)


def reserve_limits(model: Model) -> Update:
    """reserve <= limit x on;  standby <= limit x (1 - on - stops in its min_down points)"""
    sellers = model.constant(lambda p: p.supply.has_reserve)
    model.reserve, gates = {}, {}
    for way in (REGULATION, SPIN, THIRTY, STANDBY):
        units = np.flatnonzero(sellers[:, way] & _counts(model, way).any(axis=0))
        if not len(units):
            continue
        columns = model.columns(len(units))
        model.reserve[way] = units, columns
        here, _ = model.chosen_among(units)
        if way != STANDBY:
            # Headroom already holds a reserve that may take the unit's whole range.
            here = here[model.constant(partial(_is_narrow, units[here], way))]
        if len(here):
            limit = times_on(model, units[here], _limit_of(units[here], way))
            mine = pick(here, len(units)) @ columns.var
            gated = mine + limit + _resting(model, units[here]) if way == STANDBY else mine - limit
            gates[way] = units[here], model.rows(gated)

    def update(problem: Problem) -> None:
        supply = problem.supply
        most, gate_mw = supply.reserve_mw, supply.reserve_mw[:, STANDBY].copy()
        if given := problem.commitment:
            most = most.copy()
            most[given.units, STANDBY] *= given.may_stand_by
        if given and STANDBY in gates:
            # A unit that must run again within its minimum down time is both on and resting.
            over_down = broken_times(given)[1]
            gate_mw[given.units] *= 1 + over_down
            most[given.units, STANDBY] *= over_down == 0
        for way, (units, columns) in model.reserve.items():
            columns.bound(0, most[units, way])
            columns.charge((supply.reserve_price[units, way] + _RELUCTANCE) * problem.hours)
        for way, (units, rows) in gates.items():
            rows.bound(upper=gate_mw[units] if way == STANDBY else 0)

    return update


def awards_stay(model: Model) -> Update | None:
    """reserve + given up >= award, at the first point, at a cost that only breaks ties"""
    has_award = model.constant(
        lambda p: None if p.awarded_mw is None else np.isfinite(p.awarded_mw)
    )
    parts = []
    for way, (units, columns) in model.reserve.items() if has_award is not None else ():
        if len(here := np.flatnonzero(np.asarray(has_award)[units, way])):
            given_up = model.program.columns(len(here))
            rows = model.rows(pick(here, len(units)) @ columns.var[:, 0] + given_up.var)
            parts.append((units[here], way, given_up, rows))

    def update(problem: Problem) -> None:
        for units, way, given_up, rows in parts:
            rows.bound(lower=np.asarray(problem.awarded_mw)[units, way])
            given_up.bound()
            given_up.charge(_LOYALTY * problem.hours[0])

    return update if parts else None


def headroom(model: Model) -> Update | None:
    """energy + regulation + spin + thirty <= top x on"""
    held = [model.reserve[way] for way in (REGULATION, SPIN, THIRTY) if way in model.reserve]
    if not held:
        return None
    units = np.unique(np.concatenate([sellers for sellers, _ in held]))
    used = pick(units, model.units) @ model.energy.var + model.held_on_line(units)
    rows = model.rows(used - times_on(model, units, lambda p: p.supply.top_mw[units]))
    given = unless_chosen(model, units)
    return lambda problem: rows.bound(upper=given * problem.supply.top_mw[units])


def reserves_within_ramp(model: Model) -> Update | None:
    """energy[t] + reserves[t] - energy[t-1] <= up, for units whose commitment is given"""
    if not model.tariff["reserves.within_ramp"] or model.points == 1:
        return None
    units = np.setdiff1d(np.flatnonzero(model.constant(lambda p: p.supply.has_ramp)), model.chosen)
    if not len(units):
        return None
    energy = pick(units, model.units) @ model.energy.var
    rise = model.rows((energy + model.held_on_line(units))[:, 1:] - energy[:, :-1])
    return lambda problem: rise.bound(upper=problem.supply.ramp_up_mw[units, 1:])


def footroom(model: Model) -> Update | None:
    """energy - regulation >= bottom x on, but for what a unit is taken below its minimum"""
    if REGULATION not in model.reserve:
        return None
    units, regulation = model.reserve[REGULATION]
    energy = pick(units, model.units) @ (model.energy.var + model.below_minimum.var)
    bottom = times_on(model, units, lambda p: p.supply.bottom_mw[units])
    rows = model.rows(energy - regulation.var - bottom)
    given = unless_chosen(model, units)
    return lambda problem: rows.bound(lower=given * problem.supply.bottom_mw[units])


def requirements(model: Model) -> Update | None:
    """reserves that count in the region + shortage steps >= requirement"""
    width = model.constant(lambda p: p.requirements.step_mw)
    requirement, step = np.nonzero(width)
    shortage = model.shortage = model.columns(len(requirement))
    if not len(requirement):
        return None
    met: Any = pick(requirement, len(width)).T @ shortage.var
    for way, (units, columns) in model.reserve.items():
        met = met + model.sums(_counts(model, way)[:, units], columns.var)
    rows = model.requirement = model.rows(met)

    def update(problem: Problem) -> None:
        needed = problem.requirements
        rows.bound(lower=np.where(needed.mw > 0, needed.mw, -np.inf))
        step_mw = width[requirement, step, None]
        shortage.bound(0, np.where(step[:, None], step_mw, needed.first_step_mw[requirement]))
        shortage.charge(needed.step_price[requirement, step, None] * problem.hours)

    return update


def _resting(model: Model, units: Ints) -> Any:
    """The standby that these units cannot hold, since they stopped too lately to start again."""
    points = model.constant(lambda p: committing(p).min_down_points)
    stops = windows(points, model.points) @ cp.vec(model.stop.var, order="F")
    recent = cp.reshape(stops, model.stop.index.shape, order="F")
    here = np.searchsorted(model.chosen, units)
    limit = model.constant(_limit_of(units, STANDBY)) * (points[here, None] > 0)
    return cp.multiply(limit, pick(here, len(points)) @ recent)


def _is_narrow(units: Ints, way: int, problem: Problem) -> Flags:
    supply = problem.supply
    limit = supply.reserve_mw[units, way]
    return ((limit < (supply.top_mw - supply.base_mw)[units]) & (limit > 0)).any(axis=1)


def _limit_of(units: Ints, way: int) -> Any:
    return lambda problem: problem.supply.reserve_mw[units, way]


def _counts(model: Model, way: int) -> Floats:
    """`[requirement, unit]`: 1 where the unit's reserve serves the requirement."""
    needed, supply = model.problem.requirements, model.problem.supply
    model.constant(lambda p: p.requirements.region)
    model.constant(lambda p: p.requirements.product)
    model.constant(lambda p: p.supply.region)
    model.constant(lambda p: p.supply.standby_product)
    serves = np.array([needed.served_by(product) for product in products(supply, way)]).T
    return (serves & within(supply.region, needed.region)).astype(float)
