"""From a problem to what each unit's programme is given."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints, before
from bidtobill.solvers.commitment.programme import POINT, UNIT, best_schedules
from bidtobill.solvers.model.commitment import most_stops
from bidtobill.solvers.model.held import ends_of, start_savings
from bidtobill.solvers.model.model import Model, committing
from bidtobill.solvers.model.problem import REGULATION, STANDBY, Problem

# Units times points. Each unit's answer is its own, so sharing them out changes none.
_WORTH_TWO_CORES = 10_000


@dataclass(frozen=True)
class Terms:
    """By position in `units`. The first of them are `chosen`: positions in `Commitment.units`."""

    units: Ints
    chosen: Ints
    by_unit: Any
    by_point: Any
    savings: Floats
    must: Flags
    may: Flags

    @cached_property
    def size_mw(self) -> Floats:
        return np.abs(self.by_point["mw"]).max(axis=(1, 2)).clip(1)

    @cached_property
    def lump(self) -> Floats:
        """By chosen unit: about the $ that one point of its commitment puts at stake."""
        point = self.by_point[: len(self.chosen)]
        return np.abs(point["cost"]).mean(axis=1) + point["start_cost"].mean(axis=1) / 3

    @cached_property
    def typical_price(self) -> float:
        """$/MW, of the commitments that are open."""
        is_open = (self.may & ~self.must).sum(axis=1) > 0
        lumps = self.lump[is_open[: len(self.chosen)]]
        return float(lumps.sum() / max(self.size_mw[is_open].sum(), 1))

    def best(
        self, values: Floats, must: Flags, may: Flags, only: Ints | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """`only` these units' least net costs, and their schedules."""
        given = [part[only] for part in (self.by_unit, self.by_point, values, must, may)]
        if given[1].size < _WORTH_TWO_CORES:
            return best_schedules(self.savings, *given)
        half = len(given[0]) // 2
        with ThreadPoolExecutor(1) as other_core:
            later = other_core.submit(best_schedules, self.savings, *(a[half:] for a in given))
            halves = best_schedules(self.savings, *(a[:half] for a in given)), later.result()
        net, schedules = map(np.concatenate, zip(*halves, strict=True))
        return net, schedules


def energy_curves(problem: Problem, units: Ints, floor: float) -> tuple[Floats, Floats, Floats]:
    """On line and within limits: `[unit, edge, point]` MW, each piece's $/MW, and the first $.

    The first piece is what a self-schedule may give up, at the bid `floor`.
    """
    supply = problem.supply
    yield_mw, hours = supply.yield_mw[units, None], problem.hours
    width = np.concatenate([yield_mw, (supply.step_mw * supply.has_step[..., None])[units]], axis=1)
    slope = np.concatenate([np.full_like(yield_mw, floor), supply.step_price[units]], 1) * hours
    first = supply.base_mw[units, None] - yield_mw
    edges = np.concatenate([first, first + width.cumsum(axis=1)], axis=1)
    within = np.clip(edges, supply.low_mw[units, None], supply.high_mw[units, None])
    passed = (within[:, :1] - edges[:, :-1]).clip(0, width)
    return within, slope, (passed * slope).sum(axis=1) - (yield_mw * slope[:, :1])[:, 0]


def terms_of(problem: Problem, model: Model, chosen: Ints, others: Ints) -> Terms:
    """`others` have their commitment given, and so count as on line throughout."""
    given, supply, tariff = committing(problem), problem.supply, model.tariff
    units, mine = np.append(given.units[chosen], others), slice(len(chosen))
    unit, point = np.zeros(len(units), UNIT), np.zeros((len(units), model.points), POINT)
    _fill_curves(point, problem, units, tariff["bids.floor"])
    _fill_reserves(point, problem, model, units)
    point["reserve_mw"][mine, :, STANDBY] *= given.may_stand_by[chosen]
    point["reserve_mw"][len(chosen) :, :, STANDBY] = 0

    ends, ramps = ends_of(problem, tariff), supply.has_ramp[units]
    sells = point["reserve_mw"][..., :STANDBY].sum(axis=(1, 2))[:, None] > 0
    top_mw = supply.top_mw[units]
    top_mw[mine] = ends.top_mw[chosen]
    point["top_mw"] = top_mw = np.where(sells, top_mw, supply.high_mw[units])
    unit["any_mw"] = np.abs(point["mw"]).max(axis=(1, 2)) * 2 + np.abs(top_mw).max(axis=1) + 1
    for name, mw in (("rise_mw", supply.ramp_up_mw), ("fall_mw", supply.ramp_down_mw)):
        point[name] = np.minimum(
            np.where(ramps[:, None], mw[units], np.inf), unit["any_mw"][:, None]
        )
    point["end_low_mw"][mine] = ends.low_mw[chosen]
    point["first_mw"][mine], point["last_mw"][mine] = ends.first_mw[chosen], ends.last_mw[chosen]
    for name in ("first_top_mw", "last_top_mw"):
        point[name][mine] = np.minimum(getattr(ends, name)[chosen], top_mw[mine])
    point["cost"][mine] += (given.run_cost * problem.hours)[chosen]
    point["start_cost"][mine] = given.start_cost[chosen]
    unit["shares_ramp"] = ramps & tariff["reserves.within_ramp"] & _sells_all_its_room(point)

    unit["initial_mw"], unit["may_open_on"], unit["min_down_points"] = np.nan, True, 1
    unit["curve"] = unit["most_stops"] = -1
    own, stops = unit[mine], most_stops(given)[chosen]
    own["initial_mw"] = ends.initial_mw[chosen]
    own["may_open_on"], own["may_open_off"] = (given.initial_on[chosen] != n for n in (0, 1))
    own["min_run_points"], own["rest_points"] = (
        points[chosen] for points in (given.min_run_points, given.min_down_points)
    )
    own["min_down_points"] = np.maximum(own["rest_points"], 1)
    own["most_stops"] = np.where(stops < model.points / 2, stops, -1)
    curve = np.full(len(given.units), -1)
    curve[given.curved] = np.arange(len(given.curved))
    own["curve"] = curve[chosen]

    must, may = np.ones((2, *point.shape), dtype=bool)
    must[mine] = (given.must_run | _cannot_be_off(problem, ends.initial_mw))[chosen]
    may[mine] = given.may_run[chosen] | must[mine]
    savings = start_savings(given) if len(given.curved) else np.zeros((1, 1, 1))
    return Terms(units, chosen, unit, point, np.ascontiguousarray(savings), must, may)


def _fill_curves(point: Any, problem: Problem, units: Ints, floor: float) -> None:
    edges, slope, point["cost"] = energy_curves(problem, units, floor)
    used = np.flatnonzero(np.diff(edges, axis=1).any(axis=(0, 2)))
    point["pieces"] = len(used)
    point["mw"][..., : len(used) + 1] = edges[:, np.append(0, used + 1)].swapaxes(1, 2)
    point["slope"][..., : len(used)] = slope[:, used].swapaxes(1, 2)
    supply = problem.supply
    point["base_mw"], point["bottom_mw"] = supply.base_mw[units], supply.bottom_mw[units]
    cheapest = np.where(supply.step_mw[units] > 0, slope[:, 1:], np.inf).min(axis=1)
    point["yield_cost"] = np.where(supply.yield_mw[units] > 0, cheapest - slope[:, 0], np.inf)


def _fill_reserves(point: Any, problem: Problem, model: Model, units: Ints) -> None:
    supply = problem.supply
    for way, (sellers, _) in model.reserve.items():
        point["reserve_mw"][..., way] = (
            supply.reserve_mw[units, way] * np.isin(units, sellers)[:, None]
        )
        point["reserve_cost"][..., way] = supply.reserve_price[units, way] * problem.hours


def _sells_all_its_room(point: Any) -> Flags:
    """Otherwise its programme lets reserves pass the ramp, which only lowers the bound."""
    limit_mw, room_mw = point["reserve_mw"][..., :STANDBY], point["top_mw"] - point["mw"][..., 0]
    is_wide = (limit_mw == 0) | (limit_mw >= room_mw[..., None] - NEGLIGIBLE_MW)
    return is_wide.all(axis=(1, 2)) & ~limit_mw[..., REGULATION].any(axis=1)


def _cannot_be_off(problem: Problem, initial_mw: Floats) -> Flags:
    """Its output has a floor, or it cannot yet have ramped down to where it may stop."""
    given, ranges = committing(problem), problem.ranges
    is_high = np.zeros(given.must_run.shape, dtype=bool)
    is_high[:, 0] = initial_mw > given.stop_mw[:, 0] + NEGLIGIBLE_MW
    if ranges is not None:
        # The programme has only the fastest of a unit's rates.
        _, here, there = np.intersect1d(ranges.units, given.units, return_indices=True)
        width = ranges.width_mw[here, :, None]
        part_mw = (given.stop_mw[there, None] - (width.cumsum(axis=1) - width)).clip(0, width)
        stop_min = (part_mw / ranges.mw_per_min[here, :, None]).sum(axis=1)
        lowest_min = ranges.initial_min[here, None] - ranges.down_min[here].cumsum(axis=1)
        too_high = before(lowest_min, ranges.initial_min[here]) > stop_min + NEGLIGIBLE_MW
        is_high[there] |= too_high & problem.supply.has_ramp[ranges.units[here], None]
    stays_on = np.logical_and.accumulate(is_high, axis=1) & (given.initial_on == 1)[:, None]
    return stays_on | (problem.supply.low_mw[given.units] > 0)
