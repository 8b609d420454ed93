"""The tables of real-time commitment and dispatch."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats, before
from bidtobill.market.bidding.status import final_status
from bidtobill.market.clock import INTERVALS_PER_HOUR
from bidtobill.market.inputs import notices
from bidtobill.market.mitigation import mitigation_table
from bidtobill.market.offers import SELF_FIXED
from bidtobill.market.schema import Tables, stacked
from bidtobill.solvers import results
from bidtobill.solvers.model.problem import Supply
from bidtobill.solvers.real_time.interchange import Interchange
from bidtobill.solvers.real_time.log import Log

_NO_ACTUAL_LOAD = "The case has no actual_load, so load is taken to follow its day-ahead schedule."
_PAST_ITS_STORE = "its output passed what its store could give or take"
_OWN_SCHEDULE = "its own schedule moves faster than it ramps"


def commitment_tables(log: Log) -> Tables:
    day, on, opening = log.plan.day, log.on, log.opening
    given = log.stacked(lambda entry: entry.day.given_on[:, entry.span.interval])
    was_on = opening.unit.was_on(on)
    reason = np.where(np.where(on, given, opening.unit.was_on(given)), "day_ahead", "rtc")
    is_out = log.stacked(lambda entry: entry.day.outage_mw[:, entry.span.interval] <= 0)
    ordered = log.plan.reason[:, log.intervals]
    reason = np.where(is_out, "outage", np.where(ordered == "", reason, ordered))
    changes = log.times.table({"generator": day.fleet.names}, online=on, reason=reason)
    starts = log.moments([second for second, _, _ in log.commitments])
    solves = [
        results.solve_record("rtc", start, seconds, found.objective, found.bound, found.status)
        for start, (_, found, seconds) in zip(starts, log.commitments, strict=True)
    ]
    return {
        "rt_commitments": changes[(on != was_on).T.ravel()],
        "rt_opening_state": opening.table(day),
        "rt_mitigations": _mitigations(log),
        "solves": pd.DataFrame(solves),
        **notices("rtc", *([] if day.inputs.has("actual_load") else [_NO_ACTUAL_LOAD])),
    }


def _mitigations(log: Log) -> pd.DataFrame:
    if not log.mitigated.any():
        return pd.DataFrame()
    offers, references = log.as_known(lambda d: d.offers), log.as_known(lambda d: d.references)
    conduct = log.as_known(lambda day: day.conduct).only(log.mitigated)
    return mitigation_table(offers, references, conduct, log.plan.day.fleet, log.times.starts)


def dispatch_tables(log: Log, interchange: Interchange) -> Tables:
    day, dispatch, times = log.plan.day, log.dispatch, log.times
    supply = log.as_known(lambda known: known.supply)
    generators = results.generator_schedules(
        day.fleet, log.offers, supply, dispatch, log.on, log.opening.unit, times
    )
    generators["state"] = _states(log, supply).T.ravel()
    load_mw = log.stacked(lambda entry: entry.span.mean(entry.day.load.served.high_mw))
    load = replace(day.load.served.at(log.intervals), high_mw=load_mw)
    served_mw = load_mw * results.served_share(load_mw, dispatch)
    moved = interchange.transfers(log.intervals)
    schedules = stacked(
        [
            generators,
            results.transfer_schedules(load, served_mw, day.locations, times),
            results.transfer_schedules(moved, dispatch.transfer_mw, day.locations, times),
        ]
    )
    transactions = _transactions(log, interchange)
    solves = [
        results.solve_record("rtd", start, entry.seconds, entry.objective)
        for start, entry in zip(times.starts, log.entries, strict=True)
    ]
    flows, relaxations = [], []
    for known, at in log.stretches:
        part, within = dispatch.at(at), results.Times(times.starts[at], times.seconds[at])
        limits = known.network.limits.at(log.intervals[at])
        flows.append(results.flow_table(part, known.network, limits, within))
        over = [replace(b, point=b.point - at[0]) for n in at for b in log.entries[n].overloads]
        relaxations.append(
            results.relaxation_table(
                "rtd", part, over, log.needed, known.network, day.fleet, within
            )
        )
    left_mwh = log.stacked(lambda entry: entry.left_mwh)
    stored_mwh = day.stores.within_limits(left_mwh.T).T
    relaxations += [
        _relaxed(log, "storage", day.stores.names, np.abs(left_mwh - stored_mwh), _PAST_ITS_STORE),
        _relaxed(log, "ramp", day.fleet.names, _beyond_ramp_mw(log), _OWN_SCHEDULE),
    ]
    return {
        "rt_storage": times.table(
            {"generator": day.stores.names}, stored_mwh=results.megawatts(stored_mwh)
        ),
        "rt_schedules": schedules,
        "rt_output": _output(log),
        "rt_transactions": transactions,
        "rt_offers": log.offers.table(day.fleet, times.starts),
        "rt_flows": stacked(flows),
        "rt_balance": results.balance_table(schedules, dispatch, times),
        "relaxations": stacked(relaxations),
        "bid_validation": day.bid_validation,
        "bid_status": final_status(day.bid_validation, schedules, transactions, times.starts),
        "solves": pd.DataFrame(solves),
    }


def _relaxed(log: Log, kind: str, names: Any, amount: Floats, reason: str) -> pd.DataFrame:
    row, point = np.nonzero(amount > results.REPORTED_MW)
    found = {"interval_start": log.times.starts[point], "name": names[row]}
    mw = results.megawatts(amount[row, point])
    return pd.DataFrame(found).assign(stage="rtd", kind=kind, mw=mw, reason=reason)


def _beyond_ramp_mw(log: Log) -> Floats:
    """BP-2: a self-fixed schedule is followed even where it outruns the unit's ramp."""
    mw, fleet = log.dispatch.energy_mw, log.plan.day.fleet
    earlier = np.minimum(before(mw, log.opening.base_point_mw), np.maximum(log.offers.uol_mw, mw))
    reach_mw = fleet.slowest_mw_per_min[:, None] * log.times.seconds / 60
    return (np.abs(mw - earlier) - reach_mw) * (log.offers.mode == SELF_FIXED)


def _transactions(log: Log, interchange: Interchange) -> pd.DataFrame:
    bids = replace(
        interchange.bids, rows=interchange.bids.rows[:, log.intervals // INTERVALS_PER_HOUR]
    )
    mw = log.stacked(lambda entry: entry.transaction_mw)
    cut_mw = results.megawatts(interchange.mw[:, log.intervals] - mw)
    return results.transaction_table(interchange.terms, bids, mw, log.times, curtailed_mw=cut_mw)


def _output(log: Log) -> pd.DataFrame:
    day = log.plan.day

    def response(name: str) -> Floats:
        values = log.stacked(lambda entry: getattr(entry.response, name))
        if name in ("agc_mw", "performance_index"):
            recorded = day.metered.mean(name)[:, log.intervals]
            values = np.where(np.isnan(recorded), values, recorded)
        return results.megawatts(values)

    names = ("ramped_mw", "agc_mw", "actual_mw", "performance_index", "movement_mw")
    table = log.times.table(
        {"generator": day.fleet.names},
        base_point_mw=results.megawatts(log.dispatch.energy_mw),
        pricing_mw=results.megawatts(log.stacked(lambda entry: entry.pricing_mw)),
        **{name: response(name) for name in names},
    )
    modes = pd.array([entry.span.mode for entry in log.entries], dtype="str")
    return table.assign(mode=modes.repeat(len(day.fleet)))


def _states(log: Log, supply: Supply) -> np.ndarray:
    """A unit that gives something, but less than its minimum, is on its way up or down."""
    energy_mw, on = log.dispatch.energy_mw, log.on
    earlier = before(energy_mw, np.nan_to_num(log.opening.base_point_mw))
    rising = energy_mw > earlier + NEGLIGIBLE_MW
    below = energy_mw < supply.base_mw - NEGLIGIBLE_MW
    moving = ~on & (np.abs(energy_mw) > NEGLIGIBLE_MW)
    # A run-up that the load holds back is still a start, until the unit has been on line.
    point = np.arange(on.shape[1])
    rose_at, ended_at = (
        np.maximum.accumulate(np.where(flags, point, -1), axis=1) for flags in (rising, ~moving)
    )
    return np.select(
        [(moving & (rose_at > ended_at)) | (on & below & rising), moving, on],
        ["starting", "stopping", "on"],
        "off",
    )
