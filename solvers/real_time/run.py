"""The dispatch day, interval by interval."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from market.arrays import NEGLIGIBLE_MW, Floats
from market.bidding.status import final_status
from market.inputs import notices
from market.schema import Tables, stacked
from solvers import results
from solvers.model.outcome import Binding, Dispatch, Outcome, Prices
from solvers.real_time.day import RealTime
from solvers.real_time.plan import Plan
from solvers.real_time.rtc import INTERVALS_PER_POINT, Rtc
from solvers.real_time.rtd import Rtd
from solvers.real_time.state import Running

_FIRST = np.array([0])


@dataclass
class Log:
    """The binding point of every run of one RTD pass."""

    dispatch: list[Dispatch] = field(default_factory=list)
    prices: list[Prices] = field(default_factory=list)
    binding: list[Binding] = field(default_factory=list)

    def add(self, outcome: Outcome) -> None:
        self.binding += [
            replace(b, point=len(self.prices)) for b in outcome.binding if b.point == 0
        ]
        self.dispatch.append(outcome.dispatch.at(_FIRST))
        self.prices.append(outcome.prices.at(_FIRST))


def run_real_time(
    day: RealTime, progress: Callable[[float], None] = lambda share: None
) -> Iterator[tuple[str, Tables]]:
    """Yield the commitment, the prices and the dispatch, each with its tables."""
    state = opening = Running.opening(day)
    plan = Plan(day)
    rtc, rtd = Rtc(day, plan, opening), Rtd(day, plan)
    physical, pricing = Log(), Log()
    commitments: list[dict[str, Any]] = []
    dispatches: list[dict[str, Any]] = []
    for interval, start in enumerate(day.times.starts):
        if interval % INTERVALS_PER_POINT == 0:
            began, found = perf_counter(), rtc.run(interval, state)
            figures = (
                (found.objective, found.bound, found.status) if found else (np.nan, None, "skipped")
            )
            commitments.append(results.solve_record("rtc", start, perf_counter() - began, *figures))
        began, run = perf_counter(), rtd.run(interval, state)
        dispatches.append(
            results.solve_record("rtd", start, perf_counter() - began, run.physical.objective)
        )
        physical.add(run.physical)
        pricing.add(run.pricing)
        base_point, metered = run.physical.dispatch.energy_mw[:, 0], day.metered_mw[:, interval]
        actual = np.where(np.isnan(metered), base_point, metered)
        state = state.advanced(
            plan.on[:, interval], base_point, run.pricing.dispatch.energy_mw[:, 0], actual
        )
        progress((interval + 1) / day.count)

    yield (
        "rt_commitment",
        _commitment_tables(day, plan, opening) | {"solves": pd.DataFrame(commitments)},
    )
    yield "rt_pricing", _price_tables(day, pricing)
    pricing_mw = Dispatch.end_to_end(pricing.dispatch).energy_mw
    closing = {"solves": pd.DataFrame(dispatches), "rt_closing_state": state.table(day)}
    yield "rt_dispatch", _dispatch_tables(day, plan, opening, physical, pricing_mw) | closing


def _commitment_tables(day: RealTime, plan: Plan, opening: Running) -> Tables:
    was_on, was_given = opening.unit.was_on(plan.on), opening.unit.was_on(day.given_on)
    as_given = (plan.on == day.given_on) & (was_on == was_given)
    table = day.times.table(
        {"generator": day.fleet.names},
        online=plan.on,
        reason=np.where(as_given, "day_ahead", "rtc"),
    )
    said = [] if day.inputs.has("actual_load") else [_NO_ACTUAL_LOAD]
    return {
        "rt_commitments": table[(plan.on != was_on).T.ravel()],
        "rt_opening_state": opening.table(day),
        **notices("rtc", *said),
    }


_NO_ACTUAL_LOAD = "The case has no actual_load, so load is taken to follow its day-ahead schedule."


def _price_tables(day: RealTime, pricing: Log) -> Tables:
    prices, needed = Prices.end_to_end(pricing.prices), day.requirements
    return {
        "rt_prices": results.price_table(prices, day.locations, day.times),
        "rt_reserve_prices": results.reserve_price_table(prices, needed, day.inputs, day.times),
        "rt_requirements": results.requirement_table(prices, needed, day.times),
        "rt_constraints": results.constraint_table(pricing.binding, day.network, day.times),
    }


def _dispatch_tables(
    day: RealTime, plan: Plan, opening: Running, physical: Log, pricing_mw: Floats
) -> Tables:
    dispatch, times, load = Dispatch.end_to_end(physical.dispatch), day.times, day.load
    generators = results.generator_schedules(
        day.fleet, day.offers, day.supply, dispatch, plan.on, opening.unit, times
    )
    generators["state"] = _states(day, plan, opening, dispatch.energy_mw).T.ravel()
    served_mw = load.served.high_mw * results.served_share(load.actual_mw, dispatch)
    schedules = stacked(
        [
            generators,
            results.transfer_schedules(load.served, served_mw, day.locations, times),
            results.transfer_schedules(day.transfers, dispatch.transfer_mw, day.locations, times),
        ]
    )
    terms, held = day.transactions
    transactions = results.transaction_table(terms, held, held.numbers("mw", 0), times)
    base_point = results.megawatts(dispatch.energy_mw)
    validation = day.bids["bid_validation"]
    return {
        "rt_schedules": schedules,
        "rt_output": times.table(
            {"generator": day.fleet.names},
            base_point_mw=base_point,
            pricing_mw=results.megawatts(pricing_mw),
            agc_mw=base_point,
            actual_mw=np.where(np.isnan(day.metered_mw), base_point, day.metered_mw),
        ),
        "rt_transactions": transactions,
        "rt_offers": day.offers.table(day.fleet, times.starts),
        "rt_flows": results.flow_table(dispatch, day.network, day.network.limits, times),
        "rt_balance": results.balance_table(schedules, dispatch, times),
        "relaxations": results.relaxation_table(
            "rtd", dispatch, physical.binding, day.requirements, day.network, day.fleet, times
        ),
        "bid_validation": validation,
        "bid_status": final_status(validation, schedules, transactions, times.starts),
    }


def _states(day: RealTime, plan: Plan, opening: Running, energy_mw: Floats) -> np.ndarray:
    """A unit that gives something, but less than its minimum, is on its way up or down."""
    earlier = np.column_stack([np.nan_to_num(opening.base_point_mw), energy_mw[:, :-1]])
    rising = energy_mw > earlier + NEGLIGIBLE_MW
    below = energy_mw < day.supply.base_mw - NEGLIGIBLE_MW
    moving = ~plan.on & (np.abs(energy_mw) > NEGLIGIBLE_MW)
    return np.select(
        [(moving | (plan.on & below)) & rising, moving, plan.on],
        ["starting", "stopping", "on"],
        "off",
    )
