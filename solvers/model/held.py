"""A commitment problem with some units' commitment given, which makes a much smaller model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from bidtobill.market.arrays import Flags, Floats, after
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.model.commitment import changes, recent
from bidtobill.solvers.model.model import committing
from bidtobill.solvers.model.problem import STANDBY, Commitment, Problem, Supply
from bidtobill.solvers.model.start_costs import is_uneven
from bidtobill.solvers.model.supply import on_line


class Ends(NamedTuple):
    """By `[position in Commitment.units, point]`, what the commitment's rows allow a running unit.

    `first` is at a start, and `last` if it stops at the next point. A `top` counts reserves too.
    """

    low_mw: Floats
    first_mw: Floats
    last_mw: Floats
    top_mw: Floats
    first_top_mw: Floats
    last_top_mw: Floats
    initial_mw: Floats  # by position; NaN where no ramp holds the first point


def ends_of(problem: Problem, tariff: Tariff) -> Ends:
    given, supply = committing(problem), problem.supply
    base_mw, ramps = supply.base_mw[given.units], supply.has_ramp[given.units, None]
    counts_reserves = given.has_end_limits[:, None]
    is_limited = ramps | counts_reserves | (problem.hours[0] >= 1)
    first_mw, last_mw = (
        np.where(is_limited, np.where(ramps, mw, np.maximum(mw, base_mw)), np.inf)
        for mw in (given.start_mw, after(given.stop_mw))
    )
    top_mw = np.minimum(supply.top_mw, supply.high_mw)[given.units]
    shares_ramp = ramps & tariff["reserves.within_ramp"]
    return Ends(
        np.where(ramps, base_mw, -np.inf),
        first_mw,
        last_mw,
        np.where(counts_reserves, top_mw, supply.top_mw[given.units]),
        np.where(counts_reserves | shares_ramp, first_mw, np.inf),
        np.where(counts_reserves, last_mw, np.inf),
        np.where(ramps[:, 0] & (given.initial_on == 1), given.initial_mw, np.nan),
    )


def start_savings(given: Commitment) -> Floats:
    """`Commitment.curve_saving` as a schedule earns it: on a rising curve, any earlier stop's."""
    saving = given.curve_saving.clip(0)
    if not len(saving):
        return saving
    uneven = is_uneven(given.curve_saving)[:, None, None]
    return np.where(uneven, saving, np.maximum.accumulate(saving, axis=1))


def commitment_cost(problem: Problem, on: Flags) -> Floats:
    """$ by position in `Commitment.units`, before any step is taken."""
    given = committing(problem)
    starts, stops = changes(given, on)
    cost = (on * given.run_cost * problem.hours + starts * given.start_cost).sum(axis=1)
    since = np.maximum.accumulate(stops * np.arange(1, on.shape[1] + 1), axis=1)[given.curved]
    curve, point = np.nonzero(starts[given.curved])
    np.subtract.at(
        cost, given.curved[curve], start_savings(given)[curve, since[curve, point], point]
    )
    return cost


def held(problem: Problem, on: Flags, free: Flags, tariff: Tariff) -> Problem:
    """The problem with all but the `free` units committed as in `on`, which keeps their times."""
    given, count = committing(problem), len(problem.supply.location)
    starts, stops = changes(given, on)
    is_held = np.zeros((count, 1), dtype=bool)
    is_held[given.units[~free]] = True
    supply = _with_commitment(problem, on, tariff).where(is_held, problem.supply)
    ranges = problem.ranges
    if ranges is not None:
        is_lifted = np.zeros(supply.base_mw.shape, dtype=bool)
        is_lifted[given.units] = (starts | stops) & ~free[:, None]
        up, down = (
            np.where(is_lifted[ranges.units], np.inf, most)
            for most in (ranges.up_min, ranges.down_min)
        )
        ranges = replace(ranges, up_min=up, down_min=down)
    left = given.only(free)
    if len(given.rule_needs):
        met = (given.rule_weights * (on & ~free[:, None])).sum(axis=1)
        left = replace(left, rule_needs=given.rule_needs - met)
    fixed_cost = given.fixed_cost + commitment_cost(problem, on)[~free].sum()
    return replace(
        problem, supply=supply, ranges=ranges, commitment=replace(left, fixed_cost=fixed_cost)
    )


def _with_commitment(problem: Problem, on: Flags, tariff: Tariff) -> Supply:
    given, ends = committing(problem), ends_of(problem, tariff)
    units, (starts, stops) = given.units, changes(given, on)
    everyone = np.ones(problem.supply.base_mw.shape, dtype=bool)
    everyone[units] = on
    supply, is_last = on_line(problem.supply, everyone), on & ~after(on)
    low, high, top = (mw[units] for mw in (supply.low_mw, supply.high_mw, supply.top_mw))
    low = np.where(starts | is_last, np.maximum(low, ends.low_mw), low)
    top = np.where(on, ends.top_mw, top)
    for where, most_mw, top_mw in (
        (starts, ends.first_mw, ends.first_top_mw),
        (is_last, ends.last_mw, ends.last_top_mw),
    ):
        high = np.where(where, np.minimum(high, most_mw), high)
        top = np.where(where, np.minimum(top, top_mw), top)
    initial_mw = np.where(on[:, 0], ends.initial_mw, np.nan)
    reach_mw = initial_mw + problem.supply.ramp_up_mw[units, 0]
    low[:, 0] = np.fmax(low[:, 0], initial_mw - problem.supply.ramp_down_mw[units, 0])
    high[:, 0] = np.fmin(high[:, 0], reach_mw)
    if tariff["reserves.within_ramp"]:
        top[:, 0] = np.fmin(top[:, 0], reach_mw)
    rests = recent(stops, given.min_down_points) * given.min_down_points[:, None] > 0
    supply.low_mw[units], supply.high_mw[units], supply.top_mw[units] = low, high, top
    supply.reserve_mw[units, STANDBY] *= given.may_stand_by & ~rests
    return supply
