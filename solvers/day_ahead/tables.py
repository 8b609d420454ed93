"""The tables that each day-ahead pass leaves in the lake."""

from dataclasses import replace

import numpy as np
import pandas as pd

from market.arrays import NEGLIGIBLE_MW
from market.inputs import notices
from market.schema import Tables, stacked
from solvers import results
from solvers.day_ahead.day import DayAhead
from solvers.day_ahead.passes import Pass
from solvers.day_ahead.units import Units
from solvers.model.supply import running_price


def pass_tables(stage: str, result: Pass, seconds: float, skipped: bool = False) -> Tables:
    day, found, outcome = result.units.day, result.found, result.outcome
    start = day.times.starts[0]
    if found:
        record = results.solve_record(
            stage, start, seconds, found.objective, found.bound, found.status
        )
    else:
        record = results.solve_record(
            stage, start, seconds, outcome.objective + _commitment_cost(result)
        )
    dispatch = outcome.dispatch
    if result.problem.cover_only:
        dispatch = replace(dispatch, excess_mw=np.zeros_like(dispatch.excess_mw))
    return {
        "solves": pd.DataFrame([record | ({"status": "skipped"} if skipped else {})]),
        "pass_schedules": day.times.table(
            {"generator": day.fleet.names},
            committed=result.on,
            energy_mw=results.megawatts(result.energy_mw),
        ).assign(stage=stage),
        "relaxations": results.relaxation_table(
            stage, dispatch, outcome.binding, day.requirements, day.network, day.fleet, day.times
        ),
    }


def zone_prices(stage: str, result: Pass) -> Tables:
    day = result.units.day
    prices = results.price_table(result.outcome.prices, day.locations, day.times, ["zone"])
    return {"pass_prices": prices.assign(stage=stage)}


def opening_tables(units: Units) -> Tables:
    """The opening state, and what had to be set aside before pass 1A could begin."""
    day = units.day
    moved_mw = np.abs(units.initial_mw - day.opening.mw)
    # An intermittent unit's limit moves every hour; that is no relaxation.
    moved = (moved_mw > results.REPORTED_MW) & ~units.always_on
    outside = pd.DataFrame({"name": day.fleet.names[moved], "mw": moved_mw[moved]}).assign(
        kind="initial_mw", reason="its opening output lies outside its first hour's range"
    )
    islanding = pd.DataFrame({"name": day.network.islanding()}).assign(
        kind="contingency", reason="not secured: it would island a bus"
    )
    cold = [] if day.opening.known.any() else [_COLD_START]
    return {
        "da_opening_state": day.opening.table(day.fleet),
        "relaxations": stacked([outside, islanding]).assign(
            stage="pass_1a", interval_start=day.times.starts[0]
        ),
        **notices("pass_1a", *cold),
    }


_COLD_START = (
    "Cold start: there is no unit status and no schedule for the day before, so the state "
    "before the first hour is free and no start is charged in it."
)


def forecast_tables(first: Pass, forecast: Pass) -> Tables:
    """DA-6 and DA-8: FRED, and the capacity left over at the forecast."""
    day, cleared = first.units.day, first.outcome.dispatch
    capped = cleared.transfer_mw[day.transfers.of_kind("price_capped")].sum(axis=0)
    bid_load_mw = day.bid_load_mw.sum(axis=0) + capped
    forecast_mw = day.forecast_mw.sum(axis=0)
    spare_mw = (forecast.problem.supply.top_mw - forecast.energy_mw).sum(axis=0)
    columns = {
        "forecast_mw": forecast_mw,
        "bid_load_mw": bid_load_mw,
        "fred_mw": np.maximum(forecast_mw - bid_load_mw, 0),
        "forecast_reserve_mw": spare_mw,
        "losses_mw": forecast.outcome.dispatch.losses_mw,
    }
    table = pd.DataFrame({name: results.megawatts(mw) for name, mw in columns.items()})
    return {"da_forecast_dispatch": table.assign(interval_start=day.times.starts)}


def price_tables(priced: Pass) -> Tables:
    day, prices = priced.units.day, priced.outcome.prices
    return {
        "da_prices": results.price_table(prices, day.locations, day.times),
        "da_reserve_prices": results.reserve_price_table(
            prices, day.requirements, day.inputs, day.times
        ),
        "da_requirements": results.requirement_table(prices, day.requirements, day.times),
        "da_constraints": results.constraint_table(priced.outcome.binding, day.network, day.times),
    }


def schedule_tables(final: Pass) -> Tables:
    day, offers, dispatch = final.units.day, final.units.offers, final.outcome.dispatch
    served_mw = day.fixed_bids.high_mw * results.served_share(day.bid_load_mw, dispatch)
    schedules = stacked(
        [
            results.generator_schedules(
                day.fleet, offers, final.problem.supply, dispatch, final.on, day.opening, day.times
            ),
            results.transfer_schedules(day.fixed_bids, served_mw, day.locations, day.times),
            results.transfer_schedules(
                day.transfers, dispatch.transfer_mw, day.locations, day.times
            ),
        ]
    ).replace({"kind": {"fixed": "load", "price_capped": "load"}})
    closing = day.opening.after(final.on, day.times.hours, dispatch.energy_mw[:, -1])
    return {
        "da_schedules": schedules,
        "da_transactions": _transactions(day, final),
        "da_offers": offers.table(day.fleet, day.times.starts),
        "da_flows": results.flow_table(dispatch, day.network, day.network.limits, day.times),
        "da_balance": results.balance_table(schedules, dispatch, day.times),
        "da_closing_state": closing.table(day.fleet),
    }


def commitment_table(stages: dict[str, Pass], first: str, scheduled: Pass) -> Tables:
    """For each unit-hour that is on line, the pass that committed it and why."""
    units = scheduled.units
    shape = scheduled.on.shape
    stage, reason = np.full(shape, "", dtype=object), np.full(shape, "", dtype=object)
    for name, result in stages.items():
        added = result.on & (stage == "")
        stage[added], reason[added] = name, "economic" if name == first else "forecast"
    reason[units.given_on] = "self_committed"
    reason[units.given_on & ~units.offers.self_committed] = "always_on"
    table = units.day.times.table({"generator": units.day.fleet.names}, stage=stage, reason=reason)
    return {"da_commitments": table[scheduled.on.T.ravel()]}


def _transactions(day: DayAhead, final: Pass) -> pd.DataFrame:
    """BP-10: internal firm bilaterals are approved outright."""
    terms, held = day.transactions
    approved = ((terms["kind"] == "bilateral") & terms["firm"]).to_numpy(dtype=bool)[:, None]
    mw = np.where(approved, held.numbers("mw", 0), final.outcome.dispatch.transfer_mw[: len(terms)])
    return results.transaction_table(terms, held, np.where(mw > NEGLIGIBLE_MW, mw, 0), day.times)


def _commitment_cost(result: Pass) -> float:
    """What a given commitment costs. It is a constant, so the dispatch's own objective lacks it."""
    if result.problem.cover_only:
        return 0.0
    day, offers, on = result.units.day, result.units.offers, result.on
    off_h = day.opening.hours_in_state(on, day.times.hours)[:, :-1]
    starts = (on & ~day.opening.was_on(on)) * offers.start_cost(off_h)
    running = on * offers.running_cost(result.problem.supply.base_mw)
    flexible_block = day.fleet.fixed_block[:, None] & (result.problem.supply.base_mw == 0)
    running = np.where(flexible_block, on * running_price(offers, day.fleet), running)
    return float(((starts + running) * ~offers.self_committed).sum())
