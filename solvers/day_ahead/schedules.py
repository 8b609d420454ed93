"""The tables of pass 6: every schedule, and why each unit runs."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats, before
from bidtobill.market.schema import Tables, stacked
from bidtobill.solvers import results
from bidtobill.solvers.day_ahead.passes import Pass
from bidtobill.solvers.day_ahead.reliability import Reliability
from bidtobill.solvers.network.capability import transfer_capability
from bidtobill.solvers.network.facilities import interchange_limits
from bidtobill.solvers.network.locations import located
from bidtobill.solvers.network.non_firm import path_factors, ramp_room, selected_mw


def schedule_tables(final: Pass, priced: Pass) -> Tables:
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
    stored_mwh, left_mwh = _stored_mwh(final), day.opening.stored_mwh.copy()
    left_mwh[day.stores.units] = stored_mwh[:, -1]
    closing = day.opening.after(final.on, day.times.hours, dispatch.energy_mw[:, -1], left_mwh)
    cap, floor = day.inputs.tariff["bids.cap"], day.inputs.tariff["bids.floor"]
    transactions = _transactions(final, priced)
    return {
        "da_schedules": schedules,
        "da_transactions": transactions,
        **(_capability(final, transactions) if day.inputs.settings.transfer_capability else {}),
        "da_demand_reductions": _demand_reductions(final),
        "da_storage": day.times.table(
            {"generator": day.stores.names},
            stored_mwh=results.megawatts(stored_mwh),
            stored_price=final.outcome.prices.stored.clip(floor, cap).round(8),
        ),
        "da_offers": offers.table(day.fleet, day.times.starts),
        "da_accepted_offers": _accepted_offers(final),
        "da_flows": results.flow_table(dispatch, day.network, day.network.limits, day.times),
        "da_balance": results.balance_table(schedules, dispatch, day.times),
        "da_closing_state": closing.table(day.fleet),
    }


def commitment_table(stages: dict[str, Pass], scheduled: Pass) -> Tables:
    """For each unit-hour that is on line, the pass that committed it and why."""
    units, (first, covered, final) = scheduled.units, stages.values()
    needs = Reliability(units.day)
    stage, reason, zone = np.full((3, *scheduled.on.shape), "", dtype=object)
    for (name, result), why in zip(
        stages.items(), ("economic", "forecast", "forecast"), strict=True
    ):
        added = result.on & (stage == "")
        stage[added], reason[added] = name, why
    economic = first.on if first.economic_on is None else first.economic_on
    for cause, asked_by in (
        needs.reasons(first.on, economic, pass_1_only=True),
        needs.reasons(final.on, covered.on, pass_1_only=False),
    ):
        reason, zone = np.where(cause == "", reason, cause), np.where(cause == "", zone, asked_by)
    reason[units.given_on] = "self_committed"
    reason[units.given_on & ~units.offers.self_committed] = "always_on"
    table = units.day.times.table(
        {"generator": units.day.fleet.names},
        stage=stage,
        reason=reason,
        zone=zone,
    )
    return {"da_commitments": table[scheduled.on.T.ravel()].replace({"zone": {"": None}})}


def _transactions(final: Pass, priced: Pass) -> pd.DataFrame:
    """BP-10: internal firm bilaterals are approved outright. Non-firm MW are advisory (DA-18)."""
    day, dispatch = final.units.day, final.outcome.dispatch
    (terms, held), network = day.transactions, day.network
    approved = ((terms["kind"] == "bilateral") & terms["firm"]).to_numpy(dtype=bool)[:, None]
    mw = np.where(approved, held.numbers("mw", 0), dispatch.transfer_mw[: len(terms)])
    if not terms["firm"].all():
        proxies = network.facilities.of_type("proxy")
        net_mw = network.flows(dispatch.injection_mw, network.limits)[proxies]
        limits = interchange_limits(day.inputs, network.facilities.names[proxies], day.times.starts)
        room = ramp_room(network, limits.numbers("ramp_mw", np.inf), net_mw - before(net_mw))
        state = network.limits, dispatch.injection_mw, priced.outcome.prices.congestion
        mw = mw + selected_mw(day.inputs, network, terms, held, *state, room)
    return results.transaction_table(terms, held, np.where(mw > NEGLIGIBLE_MW, mw, 0), day.times)


def _capability(final: Pass, transactions: pd.DataFrame) -> Tables:
    """DA-18: a non-firm counterflow adds nothing to the ATC."""
    day, rows = final.units.day, transactions[~transactions["firm"]]
    network, starts = day.network, day.times.starts
    firm_mw = network.flows(final.outcome.dispatch.injection_mw, network.limits)
    non_firm_mw = np.zeros((2, *firm_mw.shape))
    for _, own in rows.groupby(["source", "sink"], dropna=False):
        ends = (at[0] for at in located(day.locations, day.inputs, own))
        mw = own.groupby("interval_start")["mw"].sum().reindex(starts, fill_value=0).to_numpy()
        flow_mw = path_factors(network, network.limits, *ends) * mw
        non_firm_mw += np.stack([flow_mw, -flow_mw]).clip(0)
    table = transfer_capability(network, starts, firm_mw, non_firm_mw)
    return {"transfer_capability": table.assign(stage="pass_6")}


def _demand_reductions(final: Pass) -> pd.DataFrame:
    day = final.units.day
    mw = final.outcome.dispatch.transfer_mw[day.transfers.of_kind("demand_reduction")]
    table = day.times.table(dict(day.demand_reductions[0].items()), mw=results.megawatts(mw))
    return table[table["mw"] > NEGLIGIBLE_MW]


def _stored_mwh(final: Pass) -> Floats:
    """`[store, hour]`. What a self-schedule would take past a limit is among the relaxations."""
    stores, mw = final.units.day.stores, final.energy_mw[final.units.day.stores.units]
    levels = [final.units.day.opening.stored_mwh[stores.units]]
    for hourly_mw in mw.T:
        levels.append(stores.within_limits(levels[-1] - stores.drawn_mwh(hourly_mw, 1)))
    return np.column_stack(levels[1:])


def _accepted_offers(final: Pass) -> pd.DataFrame:
    day, offers, on = final.units.day, final.units.offers, final.on
    off_h = day.opening.hours_in_state(on, day.times.hours)[:, :-1]
    chosen = on & ~offers.self_committed
    table = day.times.table(
        {"generator": day.fleet.names},
        energy_price=offers.price_at(final.energy_mw),
        min_gen_cost=np.where(chosen & (offers.min_gen_cost > 0), offers.min_gen_cost, np.nan),
        startup_cost=np.where(chosen & ~day.opening.was_on(on), offers.start_cost(off_h), np.nan),
    )
    return table[(on & ~day.fleet.intermittent[:, None]).T.ravel()]
