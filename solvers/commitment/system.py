"""The rows that tie units together, and that get a price: balance, reserves, rules and limits."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.solvers.commitment.parts import Parts
from bidtobill.solvers.commitment.programme import ON
from bidtobill.solvers.model.losses import Losses
from bidtobill.solvers.model.model import committing
from bidtobill.solvers.network.network import Watch, limits_mw
from bidtobill.solvers.network.screening import broken_limits
from scipy import sparse

_NOT_A_LIMIT = -1
_BROKEN_MW, _AT_A_TIME = 0.1, 20
# $: a row that no schedule meets gets no higher a price.
_HIGHEST = 1e9


@dataclass(frozen=True)
class Rows:
    """`matrix @ quantities + steps >= need`, where each row's price stays within its range."""

    matrix: sparse.csr_array
    need: Floats
    price_range: Floats  # [row, least or most]
    step_mw: Floats  # [row, step] of the transmission demand curve
    step_cost: Floats
    limit: Ints  # [row, field]: a `Watch` and its point

    def __len__(self) -> int:
        return len(self.need)

    def __add__(self, other: Self) -> "Rows":
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self)[1:])
        matrix = sparse.vstack([self.matrix, other.matrix], format="csr")
        return Rows(matrix, *map(np.concatenate, pairs))

    def only(self, rows: Flags | Ints | slice) -> "Rows":
        return Rows(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def by_quantity(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix.T)

    @property
    def is_limit(self) -> Flags:
        return self.limit[:, 0] != _NOT_A_LIMIT


def at_least(parts: Parts, matrix: sparse.csr_array, need: Floats) -> Rows:
    count, steps = len(need), len(parts.model.tariff["transmission.step_mw"])
    price_range, no_steps = np.tile([0, _HIGHEST], (count, 1)), np.zeros((count, steps))
    keys = np.full((count, len(Watch._fields) + 1), _NOT_A_LIMIT)
    return Rows(matrix, need - matrix @ parts.least, price_range, no_steps, no_steps, keys)


def counting(parts: Parts, matrix: sparse.csr_array, need: Floats) -> Rows:
    """Rows over units that run or start. They are scaled to about MW, as the other rows are."""
    scale = parts.terms.size_mw.mean() / matrix.max(axis=1).toarray().ravel().clip(1)
    return at_least(parts, sparse.csr_array(sparse.diags_array(scale) @ matrix), scale * need)


def balance(parts: Parts, losses: Losses) -> Rows:
    """Each point's injections, less the losses that they cause, sum to nothing."""
    model, points = parts.model, np.arange(parts.model.points)
    delivered = model.network.locations.net - losses.factors.T
    rows = _of_injections(parts, delivered, points, losses.offset_mw)
    return replace(rows, price_range=np.tile([-_HIGHEST, _HIGHEST], (model.points, 1)))


def requirements(parts: Parts) -> Rows:
    model, needed_mw = parts.model, parts.problem.requirements.mw
    rows = model.requirement.index[needed_mw > 0] if len(needed_mw) else np.zeros(0, int)
    return at_least(parts, parts.over_quantities(parts.stated[rows]), needed_mw[needed_mw > 0])


def local_rules(parts: Parts) -> Rows:
    given, model, chosen = committing(parts.problem), parts.model, parts.terms.chosen
    on = np.zeros(given.must_run.shape, dtype=int)
    on[chosen] = parts.of_programmes[: len(chosen), :, ON]
    on[np.isin(given.units, model.chosen)] = parts.quantities(model.on.index)
    rule, point = np.nonzero(given.rule_needs > 0)
    weights = given.rule_weights[rule, :, point]
    row, unit = np.nonzero(weights)
    entries = weights[row, unit], (row, on[unit, point[row]])
    matrix = sparse.csr_array(entries, (len(rule), parts.count))
    return counting(parts, matrix, given.rule_needs[rule, point])


def of_limits(parts: Parts, limits: list[tuple[Watch, int]]) -> Rows:
    """DA-16: flow - demand curve steps - overload <= limit"""
    network, tariff, problem = parts.model.network, parts.model.tariff, parts.problem
    keys = np.array([(*watch, point) for watch, point in limits], dtype=int)
    _, facility, _, _, point = keys.T
    factors = np.array([network.shift_factors(watch) for watch, _ in limits])
    loop_mw = [network.weights(watch) @ problem.limits.loop_flow_mw[:, at] for watch, at in limits]
    limit_mw = limits_mw(problem.limits, keys[:, :-1].T, point)
    hours, has_steps = problem.hours[point], problem.limits.crm_mw[facility, point] > 0
    cap = tariff["transmission.shadow_price_cap"]
    return replace(
        _of_injections(parts, -factors, point, loop_mw - limit_mw),
        price_range=np.outer(problem.overload_hours[point], [0, cap]),
        step_mw=np.outer(has_steps, tariff["transmission.step_mw"]),
        step_cost=np.outer(hours, tariff["transmission.step_price"]),
        limit=keys,
    )


def newly_broken(
    parts: Parts, rows: Rows, injection_mw: Floats, over_mw: Floats
) -> list[tuple[Watch, int]]:
    """Each facility's worst limit at each point, where that is worse than its `rows` are."""
    network, limits = parts.model.network, parts.problem.limits
    if not network.is_limited:
        return []
    flows = network.flows(injection_mw, limits)
    allowed, known = np.zeros_like(flows), rows.limit[rows.is_limit]
    np.maximum.at(allowed, (known[:, 1], known[:, -1]), over_mw[rows.is_limit])
    allowed += _BROKEN_MW
    worst: dict[tuple[int, int], tuple[float, Watch]] = {}
    for watch, points, flow_mw, limit_mw in broken_limits(network, limits, flows, allowed):
        beyond_mw = flow_mw - limit_mw - allowed[watch.facility, points]
        for point, mw in zip(points[beyond_mw > 0].tolist(), beyond_mw[beyond_mw > 0], strict=True):
            place = watch.facility, point
            worst[place] = max(worst.get(place, (0.0, watch)), (mw, watch))
    # Many give way together, so only the worst few at each point are priced at a time.
    found, counts = [], np.zeros(flows.shape[1], dtype=int)
    for (_, point), (_, watch) in sorted(worst.items(), key=lambda item: item[1], reverse=True):
        counts[point] += 1
        found += [(watch, point)] * int(counts[point] <= _AT_A_TIME)
    return found


def _of_injections(parts: Parts, weights: Floats, point: Ints, least_mw: Floats) -> Rows:
    """`weights[row] @` the injections at its point are at least this."""
    row, location = np.nonzero(weights)
    entries = weights[row, location], (row, location * parts.model.points + point[row])
    matrix = sparse.csr_array(entries, (len(point), parts.injecting.shape[0])) @ parts.injecting
    load_mw = (weights * parts.problem.load_mw[:, point].T).sum(axis=1)
    return at_least(parts, sparse.csr_array(matrix), least_mw + load_mw)
