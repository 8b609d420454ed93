"""DA-20: constraint families for storage. Each adds nothing to a problem that has none."""

from typing import Any

import cvxpy as cp
import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats
from bidtobill.solvers.model.model import Model, Slack, Switch, Update, pick
from bidtobill.solvers.model.problem import REGULATION, Problem, Storage

# $/MWh: above the solver's tolerance, and rounded away from every price.
_OFF_LEVEL = 3e-5
_OFF_OUTPUT = 1.5e-5


def storage_limits(model: Model) -> Update | None:
    """stored[t] = stored[t-1] + hours x (efficiency x charge - discharge / efficiency)

    with energy = discharge - charge, and never both at once.
    """
    if model.constant(lambda p: p.storage is None):
        model.stored = model.columns(0)
        return None
    stores, units = _given(model.problem).stores, model.constant(lambda p: _given(p).stores.units)
    most_in = model.constant(lambda p: _given(p).charge_mw)[:, None]
    most_out = model.constant(lambda p: _given(p).discharge_mw)[:, None]
    charge, discharge, stored, is_charging, spilled, lacking = (
        model.columns(len(units)) for _ in range(6)
    )
    model.stored, model.charge, model.discharge = stored, charge, discharge
    model.is_charging = is_charging
    model.rows(pick(units, model.units) @ model.energy.var - discharge.var + charge.var).equal(0)
    model.rows(charge.var - cp.multiply(most_in, is_charging.var)).bound(upper=0)
    model.rows(discharge.var + cp.multiply(most_out, is_charging.var)).bound(upper=most_out)
    # Points change length from run to run, so `update` gives charge and discharge their factors.
    level = model.level = model.rows(
        stored.var - model.earlier(stored.var) + spilled.var - lacking.var
    )
    hours = np.zeros(model.points)

    def direction() -> Floats:
        takes, gives = charge.value > NEGLIGIBLE_MW, discharge.value > NEGLIGIBLE_MW
        return np.where(takes & gives, 0.5, takes)

    def leaning() -> Flags:
        """Rounding must not decide which way an idle store faces, since prices follow from it."""
        return charge.value > discharge.value + NEGLIGIBLE_MW

    def is_idle() -> Flags:
        return charge.value + discharge.value < NEGLIGIBLE_MW

    model.switches.append(Switch(is_charging, direction, leaning, is_idle))
    model.slacks += [Slack("storage", stores.names, columns) for columns in (spilled, lacking)]

    def update(problem: Problem) -> None:
        given, is_last = _given(problem), np.arange(model.points) == model.points - 1
        if (problem.hours != hours).any():
            hours[:] = problem.hours
            into, out = stores.charge_efficiency, 1 / stores.discharge_efficiency
            model.program.change(level.index, charge.index, -np.outer(into, hours))
            model.program.change(level.index, discharge.index, np.outer(out, hours))
        level.equal(given.opening_mwh[:, None] * (np.arange(model.points) == 0))
        least = np.where(is_last, given.closing_mwh[:, None], stores.min_mwh[:, None])
        stored.bound(least, stores.max_mwh[:, None])
        stored.charge(-np.outer(given.closing_price, is_last))
        is_charging.bound(0, 1)
        for columns in (charge, discharge, spilled, lacking):
            columns.bound()
        for columns in (spilled, lacking):
            columns.charge(model.tariff["penalties.storage"])

    return update


def storage_reserves(model: Model) -> Update | None:
    """reserves x sustain + regulation x its minutes - charge x sustain <= stored - least

    at each point's start and end, and the mirror image for regulating down into a full store.
    """
    if model.problem.storage is None:
        return None
    stores, tariff = model.problem.storage.stores, model.tariff
    mine, held = pick(stores.units, model.units), {}
    for way, (sellers, columns) in model.reserve.items():
        if np.isin(stores.units, sellers).any():
            held[way] = (mine @ pick(sellers, model.units).T) @ columns.var
    if not held:
        return None
    sustain_h, regulation_h = (
        tariff["reserves.sustain_min"] / 60,
        tariff["reserves.regulation_min"] / 60,
    )
    given: Any = sum(
        mw * (regulation_h if way == REGULATION else sustain_h) for way, mw in held.items()
    )
    drawn = cp.multiply(
        1 / stores.discharge_efficiency[:, None], given - sustain_h * model.charge.var
    )
    taken = cp.multiply(
        regulation_h * stores.charge_efficiency[:, None],
        held.get(REGULATION, 0) - model.discharge.var,
    )
    least, most = stores.min_mwh[:, None], stores.max_mwh[:, None]
    at_start = model.earlier(model.stored.var)
    model.rows(model.stored.var - drawn).bound(lower=least)
    model.rows(model.stored.var + taken).bound(upper=most)
    giving, taking = model.rows(at_start - drawn), model.rows(at_start + taken)

    def update(problem: Problem) -> None:
        opening = _given(problem).opening_mwh[:, None] * (np.arange(model.points) == 0)
        giving.bound(lower=least - opening)
        taking.bound(upper=most - opening)

    return update


def storage_plan(model: Model) -> Update | None:
    """energy[t] + under - over = planned[t], and the same for the last point's level

    The costs only break ties. A store keeps to its plan, and returns to its level, where that is
    free. When leaving it pays, it does so at the first point, or it would put that off for ever.
    """
    if model.constant(lambda p: p.storage is None or p.storage.planned_mw is None):
        return None
    units = _given(model.problem).stores.units
    under, over = (model.columns(len(units)) for _ in range(2))
    short, long = (model.program.columns(len(units)) for _ in range(2))
    output = model.rows(pick(units, model.units) @ model.energy.var + under.var - over.var)
    level = model.rows(model.stored.var[:, -1] + short.var - long.var)

    def update(problem: Problem) -> None:
        given, is_later = _given(problem), np.arange(model.points) > 0
        output.equal(np.asarray(given.planned_mw))
        level.equal(np.asarray(given.planned_mwh))
        for columns in (under, over):
            columns.bound()
            columns.charge(_OFF_OUTPUT * problem.hours * is_later)
        for columns in (short, long):
            columns.bound()
            columns.charge(_OFF_LEVEL)

    return update


def _given(problem: Problem) -> Storage:
    if problem.storage is None:
        raise ValueError("this problem has no storage")
    return problem.storage
