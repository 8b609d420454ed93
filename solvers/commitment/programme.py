"""Each unit's best schedule at given prices, by dynamic programming.

A run that began at some point has a cost to date that is convex and piecewise linear in its present
output. Each point moves that curve by the ramps and adds its own. A run that another beats at every
output is dropped.
"""

from typing import Any

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.market.tables.bids import STEPS
from bidtobill.solvers.commitment.compiled import compiled, inner

# What a schedule holds at each point. The four reserves are in the order of `Supply.reserve_mw`.
REGULATION, SPIN, THIRTY, STANDBY, ENERGY, ON, START = range(7)
QUANTITIES = 7
# An offer's steps, a block unit's minimum, and the part of a self-schedule that may give way.
PIECES = len(STEPS) + 2
NEVER = 1e30
_SAME_MW = 1e-7
_MOST_PIECES = 96

POINT = np.dtype(
    [
        ("pieces", "i8"),
        ("mw", "f8", PIECES + 1),
        ("slope", "f8", PIECES),  # $ for one MW through the point
        ("cost", "f8"),  # on line at the first of `mw`
        ("base_mw", "f8"),
        ("bottom_mw", "f8"),
        ("top_mw", "f8"),
        ("yield_cost", "f8"),  # of a MW of footroom, had by giving way under a self-schedule
        ("reserve_mw", "f8", 4),
        ("reserve_cost", "f8", 4),
        ("rise_mw", "f8"),
        ("fall_mw", "f8"),
        ("start_cost", "f8"),
        # At the first point of a run and at its last: the least, the most, the most with reserves.
        ("end_low_mw", "f8"),
        ("first_mw", "f8"),
        ("first_top_mw", "f8"),
        ("last_mw", "f8"),
        ("last_top_mw", "f8"),
    ],
    align=True,
)
UNIT = np.dtype(
    [
        ("initial_mw", "f8"),  # NaN is free
        ("any_mw", "f8"),  # more than any move
        ("min_run_points", "i8"),
        ("min_down_points", "i8"),  # at least one
        ("rest_points", "i8"),  # after a stop, with no standby
        ("most_stops", "i8"),  # -1 is no limit
        ("curve", "i8"),  # its row of the start savings; -1 is none
        ("may_open_on", "?"),
        ("may_open_off", "?"),
        ("shares_ramp", "?"),  # its reserve is whatever the ramp leaves
    ],
    align=True,
)
_CURVE = np.dtype(
    [
        ("pieces", "i8"),
        ("cost", "f8"),  # at the first of `mw`; NEVER if no output is allowed
        ("room_value", "f8"),  # $ for each MW that the ramp leaves
        ("mw", "f8", _MOST_PIECES + 1),
        ("slope", "f8", _MOST_PIECES),
    ],
    align=True,
)


@compiled
def best_schedules(
    savings: Floats, units: Any, points: Any, values: Floats, must: Flags, may: Flags
) -> tuple[Floats, Floats]:
    """By unit: its least cost net of `values[unit, point, quantity]`, and those quantities."""
    count, horizon = must.shape
    net, schedules = np.empty(count), np.zeros((count, horizon, QUANTITIES))
    own = np.empty((4, horizon), _CURVE)
    runs, spare = np.empty(horizon + 1, _CURVE), np.empty(3, _CURVE)
    kinks, standby = np.empty(16), np.zeros(horizon + 1)
    ended = np.empty((horizon + 2, horizon + 1))
    links = np.empty((2, horizon + 2, horizon + 1), np.int64)
    for n in range(count):
        unit, point, value, schedule = units[n], points[n], values[n], schedules[n]
        saving = savings[max(unit.curve, 0)]
        for t in range(horizon):
            worth = max(value[t, STANDBY] - point[t].reserve_cost[STANDBY], 0.0)
            standby[t + 1] = standby[t] + worth * point[t].reserve_mw[STANDBY]
            if may[n, t]:
                _point_curves(unit, point[t], value[t], own[:, t], kinks)
        if _stays_off(unit, point, saving, value, must[n], may[n], own[0], standby):
            net[n] = -standby[horizon]
        else:
            # The count of stops is a state only if the best schedule would break their limit.
            for layers in (0, unit.most_stops + 1):
                given = unit, point, saving, value, must[n], may[n], own, standby
                net[n], layer, end = _forward(*given, layers, runs, spare, ended, links)
                schedule[:] = 0.0
                while end > 0 and net[n] < NEVER:
                    first, layer = links[0, layer, end], layer - (layers > 0)
                    _replay(unit, point, value, own, first, end, spare, schedule)
                    end = links[1, layer, first] if first < horizon else -1
                if unit.most_stops < 0 or _stops(unit, schedule) <= unit.most_stops:
                    break
        _stand_by(unit, point, value, schedule)
    return net, schedules


@inner
def _forward(
    unit: Any,
    point: Any,
    saving: Floats,
    value: Floats,
    must: Flags,
    may: Flags,
    own: Any,
    standby: Floats,
    layers: int,
    runs: Any,
    spare: Any,
    ended: Floats,
    links: Ints,
) -> tuple[float, int, int]:
    """The least cost, and the layer and point at which its last run ends; -1 if it has none.

    `ended[layer, t]` is the least cost up to a stop at `t`. With `layers`, each stop goes up one.
    `links[0]` has that run's first point, and `links[1]` the stop before a start. The run that is
    under way at the outset is numbered after the last point.
    """
    horizon, live = len(must), np.empty(len(must) + 1, np.int64)
    ended[: layers + 1] = NEVER
    best, best_layer, best_end, last_must = NEVER, 0, -1, -1
    for layer in range(max(layers, 1)):
        into, count, last_must = layer + (layers > 0), 0, -1
        may_stop = not layers or into < layers
        if unit.may_open_on and not layer:
            _begin(runs[horizon], unit.initial_mw, 0.0)
            live[0], count = horizon, 1
            if may_stop and not unit.may_open_off and not must[0]:
                ended[into, 0], links[0, into, 0] = 0.0, horizon
        for t in range(horizon):
            if not may[t]:
                count = 0
                continue
            cost, since = NEVER, -1
            if unit.may_open_off and not layer and last_must < 0 and (t or not unit.may_open_on):
                cost = -standby[t] - (saving[0, t] if unit.curve >= 0 else 0.0)
            for stop in range(last_must + 1, t + 1 - unit.min_down_points):
                if ended[layer, stop] < NEVER:
                    off = standby[min(stop + unit.rest_points, t)] - standby[t]
                    off -= saving[stop + 1, t] if unit.curve >= 0 else 0.0
                    if ended[layer, stop] + off < cost:
                        cost, since = ended[layer, stop] + off, stop
            if cost < NEVER:
                _begin(runs[t], np.nan, cost + point[t].start_cost - value[t, START])
                live[count], links[1, layer, t] = t, since
                count += 1
            if must[t]:
                last_must = t
            can_stop, kept = may_stop and t + 1 < horizon and not must[t + 1], 0
            for at in range(count):
                first = live[at]
                run, stops_from = (
                    runs[first],
                    0 if first == horizon else first + unit.min_run_points,
                )
                if can_stop and stops_from <= t + 1:
                    _advance(unit, point[t], own[:, t], first == t, True, run, spare[0], spare[1])
                    cost = _least(spare[0])[0]
                    if cost < ended[into, t + 1]:
                        ended[into, t + 1], links[0, into, t + 1] = cost, first
                _advance(unit, point[t], own[:, t], first == t, False, run, run, spare[1])
                is_best = run.cost < NEVER
                for older in range(kept):
                    is_best = is_best and not _beats(runs[live[older]], run)
                if not is_best:
                    continue
                if stops_from <= t + 2:
                    # It is as free to stop as the older runs, so it may beat them.
                    older_runs, kept = kept, 0
                    for older in range(older_runs):
                        if not _beats(run, runs[live[older]]):
                            live[kept] = live[older]
                            kept += 1
                live[kept] = first
                kept += 1
            count = kept
        for at in range(count):
            cost = _least(runs[live[at]])[0]
            if cost < ended[into, horizon]:
                ended[into, horizon], links[0, into, horizon] = cost, live[at]
    if unit.may_open_off and last_must < 0:
        best = -standby[horizon]
    for layer in range(layers + 1):
        for end in range(last_must + 1, horizon + 1):
            off = standby[min(end + unit.rest_points, horizon)] - standby[horizon]
            if ended[layer, end] < NEVER and ended[layer, end] + off < best:
                best, best_layer, best_end = ended[layer, end] + off, layer, end
    return best, best_layer, best_end


@inner
def _replay(
    unit: Any,
    point: Any,
    value: Floats,
    own: Any,
    first: int,
    end: int,
    spare: Any,
    schedule: Floats,
) -> None:
    """Write one run into the schedule."""
    horizon, run, best_mw = len(point), spare[2], np.empty(len(point))
    starts, first = first < horizon, first % horizon
    _begin(run, np.nan if starts else unit.initial_mw, 0.0)
    for t in range(first, end):
        is_first, is_last = starts and t == first, t == end - 1 and end < horizon
        best_mw[t] = _advance(unit, point[t], own[:, t], is_first, is_last, run, run, spare[1])
    mw = _least(run)[1]
    for t in range(end - 1, first - 1, -1):
        is_first, is_last = starts and t == first, t == end - 1 and end < horizon
        earlier_mw = min(max(best_mw[t], mw - point[t].rise_mw), mw + point[t].fall_mw)
        top_mw = _top_mw(point[t], is_first, is_last)
        if unit.shares_ramp and not np.isnan(best_mw[t]):
            top_mw = min(top_mw, earlier_mw + point[t].rise_mw)
        order = _by_worth(point[t], value[t])
        held = _held(point[t], value[t], order, mw, top_mw)
        for way in range(3):
            schedule[t, order[way]] = held[way]
        schedule[t, ENERGY], schedule[t, ON], schedule[t, START] = mw, 1.0, is_first
        mw = earlier_mw


@inner
def _stays_off(
    unit: Any,
    point: Any,
    saving: Floats,
    value: Floats,
    must: Flags,
    may: Flags,
    own: Any,
    standby: Floats,
) -> bool:
    """It could not pay for its first start, even with no limits in time."""
    if unit.may_open_on:
        return False
    gain, cheapest = 0.0, NEVER
    for t in range(len(point)):
        if must[t] or value[t, START] > 0:
            return False
        if may[t]:
            cost = _least(own[t])[0] - own[t].room_value * point[t].top_mw
            gain += max(standby[t] - standby[t + 1] - cost, 0.0)
            saved = saving[0, t] if unit.curve >= 0 else 0.0
            cheapest = min(cheapest, point[t].start_cost - saved)
    return gain <= cheapest


@inner
def _stand_by(unit: Any, point: Any, value: Floats, schedule: Floats) -> None:
    rests_until = 0 if unit.may_open_off else unit.rest_points
    for t in range(len(point)):
        if schedule[t, ON]:
            rests_until = t + 1 + unit.rest_points
        elif t >= rests_until and value[t, STANDBY] >= point[t].reserve_cost[STANDBY]:
            schedule[t, STANDBY] = point[t].reserve_mw[STANDBY]


@inner
def _stops(unit: Any, schedule: Floats) -> int:
    stops, was_on = 0, not unit.may_open_off
    for t in range(len(schedule)):
        stops += was_on and not schedule[t, ON]
        was_on = schedule[t, ON] > 0
    return stops


@inner
def _top_mw(point: Any, is_first: bool, is_last: bool) -> float:
    top_mw = point.first_top_mw if is_first else point.top_mw
    return min(top_mw, point.last_top_mw) if is_last else top_mw


@inner
def _point_curves(unit: Any, point: Any, value: Floats, curves: Any, kinks: Floats) -> None:
    """The point's net cost within a run, and with the lower limits of a first or last point."""
    order = _by_worth(point, value)
    worth = value[order[0]] - point.reserve_cost[order[0]] if point.reserve_mw[order[0]] else 0.0
    for kind in range(4):
        curve, top_mw = curves[kind], _top_mw(point, kind & 1 > 0, kind & 2 > 0)
        if kind and (unit.shares_ramp or worth <= 0 or top_mw >= point.top_mw):
            curve.pieces = -1
            continue
        count = 0
        curve.room_value = max(worth, 0.0) if unit.shares_ramp else 0.0
        curve.pieces, curve.mw[0] = 0, point.mw[0]
        curve.cost = point.cost - value[ON] + (curve.room_value - value[ENERGY]) * point.mw[0]
        sells = worth > 0 and not unit.shares_ramp
        if sells:
            count = _kinks(point, order, top_mw, kinks)
        kinks[count] = NEVER
        kink, mw = 0, point.mw[0]
        earned = _earned(point, value, order, mw, top_mw) if sells else 0.0
        curve.cost -= earned
        for piece in range(point.pieces):
            end_mw = min(point.mw[piece + 1], top_mw)
            while mw < end_mw:
                while kinks[kink] <= mw + _SAME_MW:
                    kink += 1
                to_mw = kinks[kink] if kinks[kink] < end_mw - _SAME_MW else end_mw
                then = _earned(point, value, order, to_mw, top_mw) if sells else 0.0
                slope = point.slope[piece] + curve.room_value - value[ENERGY]
                _extend(curve, to_mw, slope + (earned - then) / (to_mw - mw))
                mw, earned = to_mw, then


@inner
def _by_worth(point: Any, value: Floats) -> tuple[int, int, int]:
    """The on-line ways of holding reserve, the most profitable first."""
    a, b, c = REGULATION, SPIN, THIRTY
    if _worth(point, value, b) > _worth(point, value, a):
        a, b = b, a
    if _worth(point, value, c) > _worth(point, value, b):
        b, c = c, b
    if _worth(point, value, b) > _worth(point, value, a):
        a, b = b, a
    return a, b, c


@inner
def _worth(point: Any, value: Floats, way: int) -> float:
    return value[way] - point.reserve_cost[way] if point.reserve_mw[way] > 0 else -NEVER


@inner
def _held(
    point: Any, value: Floats, order: tuple[int, int, int], mw: float, top_mw: float
) -> tuple[float, float, float]:
    """The MW held in each way, in that order, with this output."""
    room_mw = max(top_mw - mw, 0.0)
    first = min(_most_mw(point, value, order[0], mw), room_mw)
    second = min(_most_mw(point, value, order[1], mw), room_mw - first)
    return first, second, min(_most_mw(point, value, order[2], mw), room_mw - first - second)


@inner
def _most_mw(point: Any, value: Floats, way: int, mw: float) -> float:
    if value[way] < point.reserve_cost[way]:
        return 0.0
    if way == REGULATION:
        return min(point.reserve_mw[way], max(mw, point.base_mw) - _bottom_mw(point, value))
    return point.reserve_mw[way]


@inner
def _bottom_mw(point: Any, value: Floats) -> float:
    """Where regulation pays for more footroom, the curve would not be convex, so it is free."""
    if value[REGULATION] - point.reserve_cost[REGULATION] > point.yield_cost:
        return point.base_mw - point.reserve_mw[REGULATION]
    return min(point.bottom_mw, point.base_mw)


@inner
def _earned(
    point: Any, value: Floats, order: tuple[int, int, int], mw: float, top_mw: float
) -> float:
    held, earned = _held(point, value, order, mw, top_mw), 0.0
    for way in range(3):
        earned += held[way] * (value[order[way]] - point.reserve_cost[order[way]])
    return earned


@inner
def _kinks(point: Any, order: tuple[int, int, int], top_mw: float, kinks: Floats) -> int:
    """In order, the outputs at which what reserves earn may change its slope. Returns how many."""
    regulation_mw, bottom_mw = point.reserve_mw[REGULATION], point.bottom_mw
    count = _insert(kinks, 0, bottom_mw + regulation_mw, point)
    for way in range(3):
        if order[way] != REGULATION or not way:
            top_mw -= point.reserve_mw[order[way]] * (order[way] != REGULATION)
            count = _insert(kinks, count, top_mw, point)
        if regulation_mw > 0 and (order[way] != REGULATION or not way):
            count = _insert(kinks, count, top_mw - regulation_mw, point)
            count = _insert(kinks, count, top_mw - (point.base_mw - bottom_mw), point)
            count = _insert(kinks, count, (top_mw + bottom_mw) / 2, point)
    return count


@inner
def _insert(kinks: Floats, count: int, mw: float, point: Any) -> int:
    if not point.mw[0] < mw < point.mw[point.pieces]:
        return count
    at = count
    while at and kinks[at - 1] > mw:
        kinks[at] = kinks[at - 1]
        at -= 1
    kinks[at] = mw
    return count + 1


@inner
def _begin(run: Any, mw: float, cost: float) -> None:
    """A run before its first point. With NaN MW, no ramp holds it."""
    run.pieces, run.mw[0], run.cost = 0, mw, cost


@inner
def _extend(curve: Any, to_mw: float, slope: float) -> None:
    """A full curve goes on along its last piece, which is below it, so the bound still holds."""
    pieces = curve.pieces
    if not pieces or (pieces < _MOST_PIECES and slope != curve.slope[pieces - 1]):
        curve.slope[pieces] = slope
        curve.pieces = pieces = pieces + 1
    curve.mw[pieces] = to_mw


@inner
def _advance(
    unit: Any, point: Any, own: Any, is_first: bool, is_last: bool, run: Any, to: Any, moved: Any
) -> float:
    """Take a run through one more point. Returns its best output at the point before, or NaN."""
    top_mw = _top_mw(point, is_first, is_last)
    curve = own[is_first + 2 * is_last]
    if curve.pieces < 0:
        curve = own[0]
    low_mw, high_mw = curve.mw[0], min(curve.mw[curve.pieces], top_mw)
    if is_first or is_last:
        low_mw = max(low_mw, point.end_low_mw)
        high_mw = min(high_mw, point.first_mw) if is_first else high_mw
        high_mw = min(high_mw, point.last_mw) if is_last else high_mw
    if np.isnan(run.mw[0]):
        _begin(moved, -unit.any_mw, run.cost - curve.room_value * top_mw)
        _extend(moved, unit.any_mw, 0.0)
        best_mw = np.nan
    else:
        best_mw = _ramp(run, point.rise_mw, point.fall_mw, curve.room_value, top_mw, moved)
    _add(moved, curve, low_mw, high_mw, to)
    return best_mw


@inner
def _ramp(
    run: Any, rise_mw: float, fall_mw: float, room_value: float, top_mw: float, moved: Any
) -> float:
    """The least cost from which each output can be reached, less what the ramp's room earns."""
    _begin(moved, run.mw[0] - fall_mw, run.cost - room_value * min(top_mw, run.mw[0] + rise_mw))
    best_mw, kink_mw = np.nan, top_mw - rise_mw
    for piece in range(run.pieces):
        mw = run.mw[piece]
        while mw < run.mw[piece + 1]:
            to_mw, slope = run.mw[piece + 1], run.slope[piece]
            if room_value and mw < kink_mw:
                to_mw, slope = min(to_mw, kink_mw), slope - room_value
            if slope >= 0 and np.isnan(best_mw):
                best_mw = mw
                _extend(moved, mw + rise_mw, 0.0)
            _extend(moved, to_mw - fall_mw if np.isnan(best_mw) else to_mw + rise_mw, slope)
            mw = to_mw
    if np.isnan(best_mw):
        best_mw = run.mw[run.pieces]
        _extend(moved, best_mw + rise_mw, 0.0)
    return best_mw


@inner
def _add(one: Any, other: Any, low_mw: float, high_mw: float, total: Any) -> None:
    mw, end_mw = max(low_mw, one.mw[0]), min(high_mw, one.mw[one.pieces])
    if mw > end_mw + _SAME_MW:
        _begin(total, mw, NEVER)
        return
    (a, a_cost), (b, b_cost) = _at(one, mw), _at(other, mw)
    _begin(total, mw, a_cost + b_cost)
    while mw < end_mw - _SAME_MW / 100:
        to_mw = min(end_mw, one.mw[a + 1], other.mw[b + 1])
        if to_mw > mw:
            _extend(total, to_mw, one.slope[a] + other.slope[b])
            mw = to_mw
        a, b = a + (one.mw[a + 1] <= to_mw), b + (other.mw[b + 1] <= to_mw)


@inner
def _at(curve: Any, mw: float) -> tuple[int, float]:
    """The piece that holds this output, and its cost."""
    piece, cost = 0, curve.cost
    while piece < curve.pieces - 1 and curve.mw[piece + 1] <= mw:
        cost += curve.slope[piece] * (curve.mw[piece + 1] - curve.mw[piece])
        piece += 1
    return piece, cost + curve.slope[piece] * (mw - curve.mw[piece]) if curve.pieces else cost


@inner
def _least(curve: Any) -> tuple[float, float]:
    """The least cost, and the output at which it is had."""
    piece, cost = 0, curve.cost
    while piece < curve.pieces and curve.slope[piece] < 0:
        cost += curve.slope[piece] * (curve.mw[piece + 1] - curve.mw[piece])
        piece += 1
    return cost, curve.mw[piece]


@inner
def _beats(one: Any, other: Any) -> bool:
    """It allows every output that the other does, and is nowhere dearer."""
    mw = other.mw[0]
    if one.mw[0] > mw + _SAME_MW or one.mw[one.pieces] < other.mw[other.pieces] - _SAME_MW:
        return False
    a, cost = _at(one, mw)
    b, dearer = 0, cost - other.cost
    while dearer <= 0 and a < one.pieces and b < other.pieces:
        to_mw = min(one.mw[a + 1], other.mw[b + 1])
        dearer += (one.slope[a] - other.slope[b]) * (to_mw - mw)
        mw, a, b = to_mw, a + (one.mw[a + 1] <= to_mw), b + (other.mw[b + 1] <= to_mw)
    return dearer <= 0
