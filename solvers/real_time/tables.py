"""The tables of real-time commitment and dispatch."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, SAME_MW, Floats, before
from bidtobill.market.bidding.reoffer import dearer, own_least_mw, raises_minimum, withheld_to_mw
from bidtobill.market.clock import HOUR_S, INTERVALS_PER_HOUR
from bidtobill.market.mitigation import mitigation_table
from bidtobill.market.offers import SELF_FIXED, Offers
from bidtobill.market.schema import Tables, stacked
from bidtobill.solvers import results
from bidtobill.solvers.model.problem import Supply, Transfers
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.log import Log

_PAST_ITS_STORE = "its output passed what its store could give or take"
_PAST_ITS_ENERGY = "its minimum, its ramp or its meter takes it past its energy for the day"
_SHORT = "supply is short or an emergency was declared, so it runs above its normal limit"
_MANUAL = "the ISO asked it to run in manual mode"
_UNSETTLED = "the losses served did not settle on it"
_OWN_SCHEDULE = "its own schedule moves faster than it ramps"


def commitment_tables(log: Log) -> Tables:
    changes = pd.DataFrame(log.changes, columns=["second", "generator", "online", "reason"])
    starts = log.moments([second for _, second, _, _ in log.commitments])
    solves = [
        results.solve_record(stage, start, seconds, found.objective, found.bound, found.status)
        for start, (stage, _, found, seconds) in zip(starts, log.commitments, strict=True)
    ]
    return {
        "rt_commitments": changes.assign(
            interval_start=log.moments(changes["second"].to_numpy(int))
        ),
        "rt_mitigations": _mitigations(log),
        "rt_load_forecast": _forecasts(log),
        "solves": pd.DataFrame(solves),
    }


def _forecasts(log: Log) -> pd.DataFrame:
    if not log.forecasts:
        return pd.DataFrame()
    run_s = np.concatenate([np.full(mw.shape[1], at_s) for at_s, mw in log.forecasts])
    ahead_s = np.concatenate([np.arange(mw.shape[1]) * HOUR_S for _, mw in log.forecasts])
    zones, mw = log.day.locations.names[log.day.zones], np.hstack([mw for _, mw in log.forecasts])
    times = results.Times(log.moments(run_s + ahead_s), np.full(len(run_s), HOUR_S))
    table = times.table({"zone": zones}, mw=mw.round(3))
    return table.assign(run_at=log.moments(run_s.repeat(len(zones))))


def _mitigations(log: Log) -> pd.DataFrame:
    if not log.mitigated.any():
        return pd.DataFrame()
    offers, references = log.as_known(lambda d: d.offers), log.as_known(lambda d: d.references)
    conduct = log.as_known(lambda day: day.conduct).only(log.mitigated)
    return mitigation_table(offers, references, conduct, log.day.fleet, log.times.starts)


def dispatch_tables(log: Log) -> Tables:
    day, dispatch, times = log.day, log.dispatch, log.times
    supply = log.as_known(lambda known: known.supply)
    generators = results.generator_schedules(
        day.fleet, log.offers, supply, dispatch, log.on, log.opening.unit, times
    )
    generators["state"] = _states(log, supply).T.ravel()
    load_mw = log.stacked(lambda entry: entry.span.mean(entry.day.load.served.high_mw))
    load = replace(day.load.served.at(log.intervals), high_mw=load_mw)
    served_mw = load_mw * results.served_share(load_mw, dispatch)
    schedules = [generators, results.transfer_schedules(load, served_mw, day.locations, times)]
    solves = [
        results.solve_record("rtd", start, entry.seconds, entry.objective)
        for start, entry in zip(times.starts, log.entries, strict=True)
    ]
    flows, relaxations, transactions = [], [], []
    for known, at in log.stretches:
        part, within = dispatch.at(at), results.Times(times.starts[at], times.seconds[at])
        limits = known.network.limits.at(log.intervals[at])
        flows.append(results.flow_table(part, known.network, limits, within))
        deals = log.deals[id(known)]
        mw, cut_mw, moved_mw = (np.column_stack(column) for column in zip(*deals.mw, strict=True))
        moved = Transfers.end_to_end(deals.moved)
        schedules.append(results.transfer_schedules(moved, moved_mw, day.locations, within))
        bids = replace(deals.bids, rows=deals.bids.rows[:, log.intervals[at] // INTERVALS_PER_HOUR])
        cut_mw = results.megawatts(cut_mw)
        transactions.append(
            results.transaction_table(deals.terms, bids, mw, within, curtailed_mw=cut_mw)
        )
        over = [replace(b, point=b.point - at[0]) for n in at for b in log.entries[n].overloads]
        relaxations.append(
            results.relaxation_table(
                "rtd", part, over, log.needed, known.network, day.fleet, within
            )
        )
    left_mwh = log.stacked(lambda entry: entry.left_mwh)
    stored_mwh = day.stores.within_limits(left_mwh.T).T
    unsettled_mw, rows = log.stacked(lambda entry: entry.unsettled_losses_mw), stacked(schedules)
    relaxations += [
        *_in_manual_mode(log),
        _relaxed(log, "storage", day.stores.names, np.abs(left_mwh - stored_mwh), _PAST_ITS_STORE),
        _relaxed(log, "daily_energy", day.fleet.names, _past_daily_mwh(log), _PAST_ITS_ENERGY),
        _relaxed(log, "ramp", day.fleet.names, _beyond_ramp_mw(log), _OWN_SCHEDULE),
        _relaxed(log, "emergency_limit", day.fleet.names, _above_normal_mw(log), _SHORT),
        _relaxed(log, "losses", np.array(["the flow's losses"]), unsettled_mw[None], _UNSETTLED),
    ]
    return {
        "rt_storage": times.table(
            {"generator": day.stores.names}, stored_mwh=results.megawatts(stored_mwh)
        ),
        "rt_schedules": rows,
        "rt_output": _output(log),
        "rt_transactions": stacked(transactions),
        "rt_offers": _offers(log),
        "rt_flows": stacked(flows),
        "rt_balance": results.balance_table(rows, dispatch, times),
        "relaxations": stacked(relaxations),
        "solves": pd.DataFrame(solves),
    }


def _relaxed(log: Log, kind: str, names: Any, amount: Floats, reason: str) -> pd.DataFrame:
    # Under AGC a full store spills a little in each interval, and that adds up.
    row, point = np.nonzero(amount > (NEGLIGIBLE_MW if kind == "storage" else results.REPORTED_MW))
    found = {"interval_start": log.times.starts[point], "name": names[row]}
    mw = results.megawatts(amount[row, point])
    return pd.DataFrame(found).assign(stage="rtd", kind=kind, mw=mw, reason=reason)


def _beyond_ramp_mw(log: Log) -> Floats:
    """BP-2: a self-fixed schedule is followed even where it outruns the unit's ramp."""
    mw, fleet = log.dispatch.energy_mw, log.day.fleet
    earlier = before(mw, log.opening.base_point_mw)
    beyond_mw = np.abs(mw - earlier) - fleet.slowest_mw_per_min[:, None] * log.times.seconds / 60
    # It may fall to a lower limit at once, so only what it goes below that can count.
    below_mw = np.where(mw < earlier, log.offers.uol_mw - mw, np.inf)
    return np.minimum(beyond_mw, below_mw) * (log.offers.mode == SELF_FIXED)


def _past_daily_mwh(log: Log) -> Floats:
    given_mwh = log.stacked(lambda entry: entry.state.given_mwh)
    limit_mwh = log.day.fleet.daily_energy_mwh[:, None]
    return given_mwh - np.maximum(before(given_mwh, log.opening.given_mwh), limit_mwh)


def _above_normal_mw(log: Log) -> Floats:
    normal_mw = log.as_known(lambda day: day.bids.offers).uol_mw.clip(0)
    is_raised = log.on & (log.offers.uol_mw > normal_mw) & np.isnan(log.manual_mw)
    return (log.dispatch.energy_mw - normal_mw) * is_raised


def _in_manual_mode(log: Log) -> list[pd.DataFrame]:
    """RT-10: how far it is taken below its minimum, block or schedule, or above its limit."""
    if not (is_manual := np.isfinite(log.manual_mw)).any():
        return []
    mw, fleet = log.dispatch.energy_mw, log.day.fleet
    least_mw = np.where(fleet.fixed_block[:, None], log.offers.uol_mw, log.offers.least_mw)
    normal_mw = log.as_known(lambda day: day.bids.offers).uol_mw
    return [
        _relaxed(log, kind, fleet.names, beyond_mw * is_manual, _MANUAL)
        for kind, beyond_mw in (("low_limit", least_mw - mw), ("emergency_limit", mw - normal_mw))
    ]


def _offers(log: Log) -> pd.DataFrame:
    """A run that begins within an hour repeats no row that the one before it left."""
    offers, earlier, starts = log.offers, log.earlier_offers, log.times.starts
    if earlier is not None:
        steps = max(part.step_price.shape[1] for part in (earlier, offers))
        offers = Offers.end_to_end([part.with_steps(steps) for part in (earlier, offers)])
        starts = starts.insert(0, starts[0] - pd.Timedelta(microseconds=1))
    rows = offers.table(log.day.fleet, starts, log.day.inputs.day.start)
    return rows[rows["interval_start"] >= log.times.starts[0]]


def offers_ahead(day: RealTime) -> pd.DataFrame:
    """ST-9, ST-10: settlement must not pay for a ramp toward the supplier's own choice."""
    at = np.arange(day.window.today - 1, day.count)
    offers, sold, fleet = day.offers.at(at), day.bids.sold.at(at), day.fleet
    awards = replace(day.awards, rows=day.awards.rows[:, at])
    is_sold, sold_mw = awards.flags("committed"), awards.numbers("energy_mw", 0)
    is_raised = raises_minimum(offers, sold, is_sold)
    most_mw = withheld_to_mw(offers, fleet, sold_mw)
    is_dearer = np.zeros_like(is_sold)
    if day.inputs.tariff["bids.dearer_reoffers"]:
        is_dearer = dearer(day.bids.offers.at(at), sold, awards)
    least_mw = own_least_mw(offers, fleet, is_raised, np.where(is_sold, sold_mw, np.inf))
    most_mw = np.where(most_mw < sold_mw - SAME_MW, most_mw, np.inf)
    begins = (least_mw > before(least_mw)) | (most_mw < before(most_mw))
    unit, point = np.nonzero(begins | (is_dearer & ~before(is_dearer)))
    return pd.DataFrame(
        {
            "interval_start": day.window.starts[at[point]],
            "generator": fleet.names[unit],
            "least_mw": results.megawatts(least_mw[unit, point]),
            "most_mw": np.where(np.isinf(most_mw), np.nan, most_mw)[unit, point].round(6),
            "dearer": is_dearer[unit, point],
        }
    )


def _output(log: Log) -> pd.DataFrame:
    day = log.day

    def response(name: str) -> Floats:
        values = log.stacked(lambda entry: getattr(entry.response, name))
        if name in ("agc_mw", "performance_index"):
            recorded = day.metered.mean(name)[:, log.intervals]
            values = np.where(np.isnan(recorded), values, recorded)
        if name == "deviation_mw" and np.isfinite(values).any():
            # It was measured against the simulated signal, which a recorded one replaces.
            values = np.where(
                np.isnan(day.metered.mean("agc_mw")[:, log.intervals]), values, np.nan
            )
        return results.megawatts(values)

    names = ("ramped_mw", "agc_mw", "actual_mw", "performance_index", "movement_mw", "deviation_mw")
    table = log.times.table(
        {"generator": day.fleet.names},
        base_point_mw=results.megawatts(log.dispatch.energy_mw),
        pricing_mw=results.megawatts(log.stacked(lambda entry: entry.state.pricing_mw)),
        manual_mw=log.manual_mw,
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
    is_running_up = log.stacked(lambda entry: entry.state.is_running_up)
    return np.select(
        [is_running_up | (on & below & rising), moving, on],
        ["starting", "stopping", "on"],
        "off",
    )
