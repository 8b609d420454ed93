"""Constraint families for ramps by MW range, limited energy, blocks and the interchange ramp.

Each adds nothing to a problem that has no such resource.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.solvers.model.commitment import least_commitment, windows
from bidtobill.solvers.model.model import Model, Slack, Switch, Update, committing, pick
from bidtobill.solvers.model.problem import Problem
from bidtobill.solvers.model.transfers import EXTERNAL


def ramps_by_range(model: Model) -> Update | None:
    """-down <= minutes[t] - minutes[t-1] <= up, with minutes = the sum of range MW / rate

    A unit's ranges fill in order. The limits are lifted where it starts or stops.
    """
    if (given := _part(model, lambda p: p.ranges, "units", "width_mw", "mw_per_min")) is None:
        return None
    units, width = given.units, given.width_mw
    parts = [model.columns(len(units)) for _ in width.T]
    reached = [model.columns(len(units)) for _ in parts[1:]]
    total = sum(part.var for part in parts)
    model.rows(pick(units, model.units) @ model.energy.var - total).equal(0)
    here, there = model.chosen_among(units)
    whole_min = (width / given.mw_per_min).sum(axis=1, keepdims=True)

    def keeps_its_ramp() -> Flags:
        """By unit: it would, with its ranges filled in order. Then no search need order them."""
        mw = model.energy.value[units, None] - (width.cumsum(axis=1) - width)[..., None]
        true_min = (mw.clip(0, width[..., None]) / given.mw_per_min[..., None]).sum(axis=1)
        moved_min, free_min = np.diff(true_min, prepend=0), np.full(true_min.shape, NEGLIGIBLE_MW)
        free_min[here] += whole_min[here] * (model.start.value + model.stop.value)[there]
        most_up, most_down = (model.program.row_upper[r.index] for r in (rising, falling))
        keeps = (moved_min <= most_up + free_min) & (-moved_min <= most_down + free_min)
        return keeps.all(axis=1, keepdims=True)

    for n, switch in enumerate(reached):
        model.rows(parts[n].var - cp.multiply(width[:, [n]], switch.var)).bound(lower=0)
        later = sum(part.var for part in parts[n + 1 :])
        room = width[:, n + 1 :].sum(axis=1, keepdims=True)
        model.rows(later - cp.multiply(room, switch.var)).bound(upper=0)

        def past_edge_mw(n: int = n) -> Floats:
            return model.energy.value[units] - width[:, : n + 1].sum(axis=1, keepdims=True)

        def reaches(past_edge_mw: Callable[[], Floats] = past_edge_mw) -> Flags:
            """Rounding must not decide which range a unit at the edge is in."""
            return past_edge_mw() > -NEGLIGIBLE_MW

        def order(n: int = n, reaches: Callable[[], Flags] = reaches) -> Floats:
            is_full = parts[n].value >= width[:, [n]] - NEGLIGIBLE_MW
            spills = sum(part.value for part in parts[n + 1 :]) > NEGLIGIBLE_MW
            return np.where(keeps_its_ramp(), reaches(), np.where(spills & ~is_full, 0.5, is_full))

        def is_at_edge(past_edge_mw: Callable[[], Floats] = past_edge_mw) -> Flags:
            return np.abs(past_edge_mw()) < NEGLIGIBLE_MW

        model.switches.append(Switch(switch, order, reaches, is_at_edge))
    minutes = sum(cp.multiply(1 / given.mw_per_min[:, [n]], p.var) for n, p in enumerate(parts))
    change, lifted = minutes - model.earlier(minutes), 0
    if len(here):
        theirs = pick(here, len(units)).T @ pick(there, len(model.chosen))
        lifted = cp.multiply(whole_min, theirs @ (model.start.var + model.stop.var))
    rising, falling = model.rows(change - lifted), model.rows(-change - lifted)

    def update(problem: Problem) -> None:
        ranges: Any = problem.ranges
        for n, part in enumerate(parts):
            part.bound(0, width[:, [n]])
        for switch in reached:
            switch.bound(0, 1)
        for rows, most, sign in ((rising, ranges.up_min, 1), (falling, ranges.down_min, -1)):
            first = np.nan_to_num(most[:, 0] + sign * ranges.initial_min, nan=np.inf, posinf=np.inf)
            rows.bound(upper=np.column_stack([first, most[:, 1:]]))

    return update


def daily_energy(model: Model) -> Update | None:
    """given[t] = given[t-1] + hours x energy[t];  given + reserves x sustain <= the day's limit

    In real time, what later hours have bought is used only at a penalty.
    """
    if (given := _part(model, lambda p: p.energy_limits, "units")) is None:
        return None
    mine, hours = pick(given.units, model.units), np.zeros(model.points)
    total, over, borrowed = (model.columns(len(given.units)) for _ in range(3))
    # Points change length from run to run, so `update` gives energy its factors.
    adding = model.rows(total.var - model.earlier(total.var) + over.var)
    held = sum((mine @ pick(u, model.units).T) @ c.var for u, c in model.reserve.values())
    within = model.rows(total.var + held * model.tariff["reserves.sustain_min"] / 60)
    unsold = model.rows(total.var - borrowed.var)
    model.slacks += [Slack("daily_energy", given.names, columns) for columns in (over, borrowed)]

    def update(problem: Problem) -> None:
        limits: Any = problem.energy_limits
        if (problem.hours != hours).any():
            hours[:] = problem.hours
            model.program.change(adding.index, model.energy.index[given.units], -hours)
        adding.equal(0)
        within.bound(upper=limits.most_mwh)
        unsold.bound(upper=limits.unsold_mwh)
        total.bound(-np.inf)
        over.bound()
        # Passing the limit must not pay as a head start on the ramp into tomorrow's points.
        tomorrow_h = (np.isinf(limits.most_mwh) @ hours)[:, None]
        over.charge(model.tariff["penalties.storage"] * (1 + tomorrow_h / hours).clip(max=100))
        borrowed.bound()
        # A MWh that is borrowed at the first point is still owed at each of the others.
        borrowed.charge(model.tariff["penalties.sold_energy"] / model.points)

    return update


def daily_blocks(model: Model) -> Update | None:
    """the sum of hours x block x on <= the day's limit, or what it must run if that is more

    A block unit that is committed as flexible is later scheduled at its whole block (DA-10).
    """
    units = model.constant(_limited_blocks)
    here, there = model.chosen_among(units)
    if not len(here):
        return None
    block_mwh = model.constant(lambda p: p.supply.high_mw[units[here]] * p.hours)
    on = pick(there, len(model.chosen)) @ model.on.var
    rows = model.rows(cp.multiply(block_mwh, on) @ np.ones((model.points, 1)))

    def update(problem: Problem) -> None:
        limits: Any = problem.energy_limits
        most_mwh = limits.most_mwh[np.searchsorted(limits.units, units[here]), -1]
        least_mwh = (block_mwh * least_commitment(committing(problem))[there]).sum(axis=1)
        rows.bound(upper=np.maximum(most_mwh, least_mwh)[:, None])

    return update


def _limited_blocks(problem: Problem) -> Ints:
    limits = problem.energy_limits
    if limits is None or not limits.blocks_are_flexible:
        return np.zeros(0, dtype=int)
    return limits.units[problem.supply.is_block[limits.units]]


def transfer_blocks(model: Model) -> Update | None:
    """transfer = bid MW x taken;  starts in the last min_run points <= taken"""
    if (given := _part(model, lambda p: p.blocks)) is None:
        return None
    rows, count = given.rows, len(given.rows)
    bid_mw = model.constant(lambda p: p.transfers.high_mw[rows])
    taken, start = model.columns(count), model.columns(count)
    mine = pick(rows, len(model.transfers.index)) @ model.transfers.var
    model.rows(mine - cp.multiply(bid_mw, taken.var)).equal(0)
    model.rows(taken.var - model.earlier(taken.var) - start.var).bound(upper=0)
    recent = windows(given.min_run_points, model.points) @ cp.vec(start.var, order="F")
    model.rows(recent - cp.vec(taken.var, order="F")).bound(upper=0)
    model.switches.append(Switch(taken, lambda: taken.value))

    def update(problem: Problem) -> None:
        taken.bound(0, bid_mw > 0)
        start.bound(0, np.arange(model.points) + given.min_run_points[:, None] <= model.points)
        start.charge(given.start_cost)

    return update


def interchange_ramp(model: Model) -> Update | None:
    """-ramp <= net imports[t] - net imports[t-1] <= ramp"""
    if (given := _part(model, lambda p: p.interchange, "names", "weights")) is None:
        return None
    up, down = model.columns(len(given.names)), model.columns(len(given.names))
    net = model.sums(given.weights, model.transfers.var)
    rows = model.interchange = model.rows(net - model.earlier(net) - up.var + down.var)
    model.slacks += [Slack("interchange_ramp", given.names, columns) for columns in (up, down)]

    def update(problem: Problem) -> None:
        ramps: Any = problem.interchange
        centre = np.zeros_like(ramps.ramp_mw)
        centre[:, 0] = ramps.initial_mw
        reach = np.where(np.isnan(centre), np.inf, ramps.ramp_mw)
        rows.bound(np.nan_to_num(centre) - reach, np.nan_to_num(centre) + reach)
        for columns in (up, down):
            columns.bound()
            columns.charge(model.tariff["penalties.interchange_ramp"] * problem.hours)

    return update


def flat_transactions(model: Model) -> Update | None:
    """transfer[t] = transfer[t-1], within an hour"""
    if model.constant(lambda p: p.flat is None):
        return None
    rows = model.constant(lambda p: np.flatnonzero(p.transfers.of_kind(*EXTERNAL)))
    mw = pick(rows, len(model.transfers.index)) @ model.transfers.var
    change = model.rows(mw - model.earlier(mw))

    def update(problem: Problem) -> None:
        is_open = problem.transfers.high_mw[rows] > problem.transfers.low_mw[rows]
        reach = np.where(is_open & np.asarray(problem.flat), 0, np.inf)
        change.bound(-reach, reach)

    return update


def _part(model: Model, read: Callable[[Problem], Any], *shaping: str) -> Any:
    """An optional part of the problem. The fields named, else all of them, shape the matrix."""
    if model.constant(lambda p: read(p) is None):
        return None
    for name in shaping or vars(read(model.problem)):
        model.constant(lambda p, name=name: getattr(read(p), name))  # type: ignore[misc]
    return read(model.problem)
