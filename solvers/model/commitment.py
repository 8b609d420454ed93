"""Constraint families for units whose commitment is being chosen (DA-2, RT-1)."""

from typing import Any

import cvxpy as cp
import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints, after, before
from bidtobill.solvers.model.model import Model, Update, committing, pick
from bidtobill.solvers.model.problem import Commitment, Problem
from bidtobill.solvers.model.program import Rows
from scipy import sparse

_TRAJECTORY_POINTS = 4
# $ for each unit and point that a local rule lacks, in finding how much of it can be met.
_UNIT_SHORT = 1e8


def starts_and_stops(model: Model) -> Update | None:
    """on[t] - on[t-1] = start[t] - stop[t]"""
    count = len(model.chosen)
    on, start, stop = model.on, model.start, model.stop = [model.columns(count) for _ in range(3)]
    if not count:
        return None
    logic = model.rows(on.var - model.earlier(on.var) - start.var + stop.var)

    def update(problem: Problem) -> None:
        given = committing(problem)
        free = np.isnan(given.initial_on)
        on.bound(given.must_run, given.may_run | given.must_run)
        on.charge(given.run_cost * problem.hours)
        start.charge(given.start_cost)
        changes = np.ones(on.index.shape)
        changes[free, 0] = 0
        start.bound(0, changes)
        stop.bound(0, changes)
        lower, upper = np.zeros((2, *on.index.shape))
        lower[:, 0] = np.where(free, 0, given.initial_on)
        upper[:, 0] = np.where(free, 1, given.initial_on)
        logic.bound(lower, upper)

    return update


def minimum_times(model: Model) -> Update | None:
    """starts in the last min_run points <= on;  stops in the last min_down points <= 1 - on"""
    if not len(model.chosen):
        return None
    run = windows(model.constant(lambda p: committing(p).min_run_points), model.points)
    down = windows(model.constant(lambda p: committing(p).min_down_points), model.points)
    on = cp.vec(model.on.var, order="F")
    stays_on = model.rows(run @ cp.vec(model.start.var, order="F") - on)
    stays_off = model.rows(down @ cp.vec(model.stop.var, order="F") + on)

    def update(problem: Problem) -> None:
        # Where outages and self-commitments leave no way to keep a minimum time, it gives way.
        over_run, over_down = broken_times(committing(problem))
        stays_on.bound(upper=over_run.ravel(order="F"))
        stays_off.bound(upper=1 + over_down.ravel(order="F"))

    return update


def committed_ramping(model: Model) -> Update | None:
    """energy[t] - energy[t-1] <= up x (on - start) + start_mw x start - base[t-1] x stop

    and its mirror image going down. Together they are the convex hull over two points.
    """
    here = np.flatnonzero(model.constant(lambda p: p.supply.has_ramp)[model.chosen])
    if not len(here):
        return None
    units, mine = model.chosen[here], pick(here, len(model.chosen))
    on, start, stop = (mine @ columns.var for columns in (model.on, model.start, model.stop))
    energy = pick(units, model.units) @ model.energy.var
    base = model.constant(lambda p: p.supply.base_mw[units])
    up = model.constant(lambda p: p.supply.ramp_up_mw[units])
    down = model.constant(lambda p: p.supply.ramp_down_mw[units])
    start_mw = model.constant(lambda p: committing(p).start_mw[here])
    stop_mw = model.constant(lambda p: committing(p).stop_mw[here])
    rise = energy - model.earlier(energy)
    rising = model.rows(
        rise
        + (model.held_on_line(units) if model.tariff["reserves.within_ramp"] else 0)
        - cp.multiply(up, on - start)
        - cp.multiply(start_mw, start)
        + cp.multiply(before(base), stop)
    )
    falling = model.rows(
        -rise
        - cp.multiply(down, on - start)
        - cp.multiply(stop_mw, stop)
        + cp.multiply(base, start)
    )

    def update(problem: Problem) -> None:
        given = committing(problem)
        initial = np.where(given.initial_on == 0, 0, given.initial_mw)[here]
        for rows, sign in ((rising, 1), (falling, -1)):
            upper = np.zeros(rows.index.shape)
            upper[:, 0] = np.where(np.isnan(initial), np.inf, sign * initial)
            rows.bound(upper=upper)

    return update


def ends_of_runs(model: Model) -> None:
    """energy + reserves <= top x on, less at a run's two ends, for units with limits there"""
    if not len(model.chosen):
        return
    here = np.flatnonzero(model.constant(lambda p: committing(p).has_end_limits))
    if len(here):
        units = model.chosen[here]
        top = model.constant(lambda p: p.supply.high_mw[units])
        used = pick(units, model.units) @ model.energy.var + model.held_on_line(units)
        # After a run's first point, the ramp holds reserves back only where the tariff says so.
        points = _TRAJECTORY_POINTS if model.tariff["reserves.within_ramp"] else 1
        within_run(model, here, used, top, top, points)


def within_run(
    model: Model,
    position: Ints,
    mw: Any,
    width: Floats,
    end_mw: Floats | None,
    points: int = _TRAJECTORY_POINTS,
) -> None:
    """mw <= width x on - (what a start at t - i leaves out of reach) - (and a stop at t + 1)

    Each row is a band of output, `width` wide up to `end_mw`, of the unit at `position`. The ramps
    imply the last two terms for whole commitments; they tighten the relaxation. A unit that can
    start and stop in one point gets a row for each end. RTC's short search goes without them.
    """
    mine = pick(position, len(model.chosen))
    over = mw - cp.multiply(width, mine @ model.on.var)
    if end_mw is None:
        model.rows(over).bound(upper=0)
        return
    reach = model.constant(lambda p: committing(p).start_mw[position])
    stop_mw = after(model.constant(lambda p: committing(p).stop_mw[position]))
    up = model.constant(lambda p: p.supply.ramp_up_mw[model.chosen[position]])
    # A stop that an outage forces may come sooner than the minimum run.
    least = model.constant(
        lambda p: np.where(committing(p).may_run.all(axis=1), committing(p).min_run_points, 1)[
            position, None
        ]
    )
    stops_next = (mine @ model.stop.var) @ sparse.eye_array(model.points, k=-1, format="csc")
    last, started, starting = np.clip(end_mw - stop_mw, 0, width), mine @ model.start.var, 0
    for lag in range(min(points, model.points)):
        cut = np.clip(end_mw - reach, 0, width) * ((lag == 0) | (lag < least - 1))
        if cut.any():
            starting = starting + cp.multiply(cut, started)
        started, reach = model.earlier(started), before(reach) + up
    model.rows(over + starting + cp.multiply(last * (least > 1), stops_next)).bound(upper=0)
    if len(brief := np.flatnonzero((least[:, 0] <= 1) & last.any(axis=1))):
        model.rows(pick(brief, len(position)) @ (over + cp.multiply(last, stops_next))).bound(
            upper=0
        )


def stop_limits(model: Model) -> Update | None:
    """stops in the day <= the limit, or the stops that outages force if those are more"""
    if not len(model.chosen):
        return None
    limit = model.constant(lambda p: committing(p).max_stops)
    if limit is None or not len(here := np.flatnonzero(np.isfinite(limit))):
        return None
    rows = model.rows(pick(here, len(limit)) @ model.stop.var @ np.ones((model.points, 1)))
    return lambda problem: rows.bound(upper=most_stops(committing(problem))[here, None])


def local_rules(model: Model) -> Update | None:
    """the sum over a rule's units of weight x on >= what the rule needs"""
    if not len(model.chosen):
        return None
    weights = model.constant(lambda p: committing(p).rule_weights)
    if not len(weights):
        return None
    met: Any = cp.vstack([cp.sum(cp.multiply(w, model.on.var), axis=0) for w in weights])
    gives_way = model.constant(lambda p: committing(p).rules_give_way)
    if gives_way:
        short = model.columns(len(weights))
        met = met + cp.multiply(weights.max(axis=1), short.var)
    rows = model.rules = model.rows(met)

    def update(problem: Problem) -> None:
        rows.bound(lower=committing(problem).rule_needs)
        if gives_way:
            short.bound()
            short.charge(_UNIT_SHORT)

    return update


def least_commitment(given: Commitment) -> Flags:
    """The must-run points, lengthened to keep minimum times wherever the unit may run."""
    on = given.must_run.copy()
    was_on = np.where(np.isnan(given.initial_on), on[:, 0], given.initial_on == 1)
    points = on.shape[1]
    next_run = np.where(on, np.arange(points), np.inf)
    until_next: Floats = np.minimum.accumulate(next_run[:, ::-1], axis=1)[:, ::-1] - np.arange(
        points
    )
    owed = np.zeros(len(on), dtype=int)
    for point in range(points):
        held = was_on & ((owed > 0) | (until_next[:, point] < given.min_down_points))
        on[:, point] |= held & given.may_run[:, point]
        owed = np.where(on[:, point] & ~was_on, given.min_run_points, owed) - 1
        was_on = on[:, point]
    return on


def changes(given: Commitment, on: Flags) -> tuple[Flags, Flags]:
    """The starts and the stops of a commitment."""
    was_on = before(on, np.where(np.isnan(given.initial_on), on[:, 0], given.initial_on == 1))
    return on & ~was_on, was_on & ~on


def recent(events: Flags, lengths: Ints) -> Ints:
    """`[unit, point]`: how many there are in each unit's last `length` points, as in `windows`."""
    total = np.column_stack([np.zeros(len(events), int), events.cumsum(axis=1)])
    first = (np.arange(1, total.shape[1]) - np.maximum(lengths, 1)[:, None]).clip(0)
    return total[:, 1:] - np.take_along_axis(total, first, axis=1)


def broken_times(given: Commitment) -> tuple[Ints, Ints]:
    """`[unit, point]`: the minimum runs and down times that even the least commitment breaks."""
    on = least_commitment(given)
    starts, stops = changes(given, on)
    over_run = recent(starts, given.min_run_points) - on
    return over_run.clip(0), (recent(stops, given.min_down_points) + on - 1).clip(0)


def most_stops(given: Commitment) -> Floats:
    if given.max_stops is None:
        return np.full(len(given.units), np.inf)
    least = least_commitment(given)
    opens_on = np.where(np.isnan(given.initial_on), least[:, 0], given.initial_on == 1)
    forced = changes(given, least)[1].sum(axis=1) * ~(opens_on & given.may_run.all(axis=1))
    return np.maximum(np.floor(given.max_stops), forced)


def keeps_its_times(given: Commitment, on: Flags) -> Flags:
    """By unit: this commitment keeps its minimum run and down times, and its stop limit."""
    starts, stops = changes(given, on)
    is_cut_short = (recent(starts, given.min_run_points) > on) | (
        recent(stops, given.min_down_points) > ~on
    )
    return ~is_cut_short.any(axis=1) & (stops.sum(axis=1) <= most_stops(given))


def dear_starts(given: Commitment, starts: Floats) -> tuple[Ints, float, float]:
    """The dearest units to start, cut off where rounding up their starts would cost the most.

    Returns their positions, their fractional count of starts, and that cost.
    """
    cost = np.broadcast_to(given.start_cost, starts.shape).max(axis=1)
    order = np.argsort(-cost, kind="stable")
    total = starts[order].sum(axis=1).cumsum()
    loss = (np.ceil(total - 1e-5) - total) * -np.diff(cost[order], append=0)
    last = loss.argmax()
    return order[: last + 1], total[last], loss[last]


def count_of_starts(model: Model, units: Ints) -> Rows:
    """A new row, unbounded: the starts of the units at these positions."""
    columns = model.start.index[units].reshape(1, -1)
    return model.program.add_rows(columns, np.ones(columns.shape))


def windows(lengths: Ints, points: int) -> sparse.csr_array:
    """Sums each unit's last `length` points, for arrays flattened with the unit varying fastest."""
    units = len(lengths)
    unit, point, lag = np.nonzero(
        (np.arange(points) < np.maximum(lengths, 1)[:, None, None])
        & (np.arange(points) <= np.arange(points)[:, None])
    )
    entries = (point * units + unit, (point - lag) * units + unit)
    return sparse.csr_array((np.ones(len(unit)), entries), shape=(units * points,) * 2)
