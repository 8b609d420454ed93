"""The tables that each day-ahead pass leaves in the lake."""

from dataclasses import replace

import numpy as np
import pandas as pd
from bidtobill.market.inputs import notices
from bidtobill.market.schema import Tables, stacked
from bidtobill.solvers import results
from bidtobill.solvers.day_ahead.own_limits import own_limits
from bidtobill.solvers.day_ahead.passes import Pass
from bidtobill.solvers.day_ahead.units import Units
from bidtobill.solvers.model.problem import REGULATION
from bidtobill.solvers.model.record import record_tables


def pass_tables(stage: str, result: Pass, seconds: float, skipped: bool = False) -> Tables:
    day, found, outcome = result.units.day, result.found, result.outcome
    start = day.times.starts[0]
    if found:
        record = results.solve_record(
            stage, start, seconds, found.objective, found.bound, found.status
        )
    else:
        # A given commitment's cost is a constant, so the dispatch's own objective lacks it.
        given_cost = result.units.given_cost(result.on) * ~result.fast_starts
        fixed = 0 if result.problem.cover_only else given_cost.sum()
        record = results.solve_record(stage, start, seconds, outcome.objective + fixed)
    dispatch = outcome.dispatch
    if result.problem.cover_only:
        dispatch = replace(dispatch, excess_mw=np.zeros_like(dispatch.excess_mw))
    relaxed = results.relaxation_table(
        stage, dispatch, outcome.binding, day.requirements, day.network, day.fleet, day.times
    )
    return {
        "solves": pd.DataFrame([record | ({"status": "skipped"} if skipped else {})]),
        "pass_schedules": day.times.table(
            {"generator": day.fleet.names},
            committed=result.on,
            energy_mw=results.megawatts(result.energy_mw),
        ).assign(stage=stage),
        "relaxations": stacked([relaxed, own_limits(result).assign(stage=stage)]),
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
    movement_price = priced.units.offers.marginal_movement_price(
        priced.outcome.dispatch.reserve_mw[:, REGULATION],
        day.inputs.tariff["regulation.movement_multiple"],
    )
    return {
        "da_prices": results.price_table(prices, day.locations, day.times),
        "da_reserve_prices": results.reserve_price_table(
            prices, day.requirements, day.inputs, day.times, movement_price
        ),
        "da_requirements": results.requirement_table(prices, day.requirements, day.times),
        "da_constraints": results.constraint_table(priced.outcome.binding, day.network, day.times),
        **record_tables("da", {day.times.starts[0]: priced.outcome.record}),
    }
