"""What the ISO does when dispatch alone will not serve: starts, curtailment and decommitment.

Each remedy returns whether it changed anything, in which case RTD runs again.
"""

from dataclasses import replace

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats, Ints
from bidtobill.solvers.network.non_firm import path_factors
from bidtobill.solvers.real_time.day import INTERVAL_MIN
from bidtobill.solvers.real_time.events import COMMITTING
from bidtobill.solvers.real_time.plan import Plan
from bidtobill.solvers.real_time.rtd import Rtd, Run, Span
from bidtobill.solvers.real_time.state import Running

_MW = 1e-3
_CONGESTED = 0.005
# A bid orders curtailments, but never outweighs the price of curtailing at all.
_BID_WEIGHT = 0.1


def start_quick_units(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-7: in the modes that commit, start ten-minute units, cheapest first, as needed."""
    if span.mode not in COMMITTING:
        return False
    plan, day, now, dispatch = rtd.plan, rtd.plan.day, span.interval, run.physical.dispatch
    fleet, offers, tariff = day.fleet, day.offers.at(np.array([now])), day.inputs.tariff
    spin_short_mw = dispatch.short_mw[run.problem.requirements.product == "spin", 0].max(initial=0)
    is_ready = fleet.startup_min <= tariff["cam.start_within_min"]
    is_ready &= ~plan.on[:, now] & day.is_the_isos[:, now] & plan.allowed[:, now]
    is_ready &= ~state.unit.online & (state.unit.hours >= fleet.min_down_h - NEGLIGIBLE_MW)
    size_mw = np.maximum(offers.uol_mw, _MW)
    price = ((offers.running_cost(size_mw) + offers.startup_cost) / size_mw)[:, 0]
    reach_mw = np.minimum(size_mw[:, 0], plan.rate * span.seconds / 60)
    units = _first_to_cover(
        np.flatnonzero(is_ready), price, reach_mw, dispatch.shed_mw[0] + spin_short_mw
    )
    for unit in units:
        run_min = 60 * day.min_run_h[unit]
        count = _intervals(max(run_min, span.seconds / 60) + span.start_s / 60 % INTERVAL_MIN)
        plan.order(unit, now, count, True, "rtd_cam")
    return bool(len(units))


def curtail_non_firm(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-10: where they meet congestion: lowest priority first, then by price, then pro rata."""
    deals, now = rtd.interchange, np.array([span.interval])
    if deals.is_firm.all():
        return False
    (source, sink), hour = deals.ends, span.start_s // 3600
    congestion = np.append(run.physical.prices.congestion[:, 0], 0)
    mw = deals.flowing_mw(now)[:, 0]
    rows = np.flatnonzero(
        ~deals.is_firm & (mw > _MW) & (congestion[sink] - congestion[source] > _CONGESTED)
    )
    if not len(rows):
        return False
    priority, cost = deals.bids.numbers("priority", 0)[rows, hour], deals.hourly.price[rows, hour]
    first = np.lexsort((-cost, priority))[0]
    rows = rows[(priority == priority[first]) & (cost == cost[first])]
    deals.cut(rows, span.interval, np.zeros(len(rows)))
    # Give back, pro rata, whatever then fits within the limits that were binding.
    network, limits = rtd.plan.day.network, run.problem.limits.at(np.array([0]))
    flows = network.flows(rtd.run(span, state).physical.dispatch.injection_mw[:, :1], limits)[:, 0]
    added = sum(path_factors(network, limits, source[r], sink[r])[:, 0] * mw[r] for r in rows)
    share = 1.0
    for limit in (b for b in run.physical.binding if b.point == 0):
        weights = network.weights(limit.watch)
        if (used_mw := float(weights @ added)) > _MW:
            share = min(share, float(limit.limit_mw - _MW - weights @ flows) / used_mw)
    if 0 < share < 1:
        deals.cut(rows, span.interval, mw[rows] * share)
    return True


def curtail_firm(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-10: only what redispatch cannot cure, by bid, and equal bids pro rata."""
    deals, bids, dispatch = rtd.interchange, run.problem.transfers, run.physical.dispatch
    if not deals.is_evaluated.any():
        return False
    steps_mw = sum(rtd.plan.day.inputs.tariff["transmission.step_mw"])
    margin = run.problem.limits.crm_mw[:, 0]
    is_insecure = any(
        b.point == 0 and b.flow_mw > b.limit_mw + steps_mw * (margin[b.watch.facility] > 0) + _MW
        for b in run.physical.binding
    )
    if not is_insecure and max(dispatch.shed_mw[0], _surplus_mw(run)[0]) < _MW:
        return False
    rows = np.flatnonzero(deals.is_evaluated)
    low_mw, price = bids.low_mw.copy(), bids.price.copy()
    low_mw[rows, 0] = 0
    price[rows] = _BID_WEIGHT * price[rows] - rtd.plan.day.inputs.tariff["rtd.curtailment_price"]
    freed = replace(run.problem, transfers=replace(bids, low_mw=low_mw, price=price))
    kept_mw = rtd.dispatch(freed).dispatch.transfer_mw[rows, 0]
    cut = kept_mw < bids.high_mw[rows, 0] - _MW
    deals.cut(rows[cut], span.interval, kept_mw[cut])
    return bool(cut.any())


def decommit(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-10: in over-generation that will last, stop units by descending minimum-generation bid."""
    surplus_mw = _surplus_mw(run).min()
    if surplus_mw < _MW or span.mode:
        return False
    plan, now = rtd.plan, span.interval
    fleet, offers = plan.day.fleet, plan.day.offers.at(np.array([now]))
    size_mw = np.where(fleet.fixed_block, offers.uol_mw[:, 0], offers.min_gen_mw[:, 0])
    may_stop = plan.on[:, now] & ~offers.self_committed[:, 0] & (size_mw > 0)
    may_stop &= state.unit.online & (state.unit.hours >= fleet.min_run_h - NEGLIGIBLE_MW)
    may_stop &= now >= plan.may_stop_from
    # A unit that the load could not do without stays on, below its minimum.
    spare_mw = run.problem.supply.top_mw[:, 0] - run.physical.dispatch.energy_mw[:, 0]
    may_stop &= spare_mw.sum() >= run.problem.supply.top_mw[:, 0]
    if not may_stop.any():
        return False
    rate = np.where(may_stop, offers.min_gen_cost[:, 0] / np.maximum(size_mw, _MW), -np.inf)
    unit = int(rate.argmax())
    plan.order(unit, now, _intervals(60 * max(fleet.min_down_h[unit], 1)), False, "over_generation")
    return True


REMEDIES = (start_quick_units, curtail_non_firm, curtail_firm, decommit)


def supplemental_evaluation(plan: Plan, net_import_mw: Floats, now: int, state: Running) -> None:
    """DA-19: commit slow units, cheapest first, where capacity is short of load and reserve."""
    day, fleet, offers = plan.day, plan.day.fleet, plan.day.offers
    every, needed = np.arange(day.count), day.requirements
    statewide = needed.mw * (needed.region == "NYCA")[:, None]
    is_regulation = needed.product == "regulation"
    needed_mw = day.load.forecast(every, now - 1).sum(axis=0) - net_import_mw
    needed_mw += statewide[is_regulation].sum(axis=0) + statewide[~is_regulation].max(
        axis=0, initial=0
    )
    size_mw = day.supply.high_mw.copy()
    size_mw[day.intermittent] = day.intermittent_forecast(every, now - 1)
    is_quick = fleet.startup_min <= day.inputs.tariff["rtc.max_startup_min"]
    down_min = 60 * (fleet.min_down_h - np.where(state.unit.online, np.inf, state.unit.hours))
    ready_at = now + np.ceil(np.maximum(fleet.startup_min, down_min) / INTERVAL_MIN)
    may_run = offers.available & ~offers.self_committed & plan.allowed
    for interval in range(now + 1, day.count):
        while True:
            counted = plan.given | (is_quick[:, None] & may_run)
            is_short = (size_mw * counted).sum(axis=0) < needed_mw - _MW
            carries_on = plan.on[:, interval - 1]
            able = may_run[:, interval] & ~counted[:, interval] & (size_mw[:, interval] > 0)
            able &= carries_on | (ready_at <= interval)
            if not is_short[interval] or not able.any():
                break
            lasts = int(np.append(is_short[interval:], False).argmin())
            run_h = np.maximum(fleet.min_run_h * ~carries_on, lasts * INTERVAL_MIN / 60)
            start_cost = offers.at(np.array([interval])).start_cost(state.unit.hours[:, None])[:, 0]
            cost = start_cost * ~carries_on + offers.min_gen_cost[:, interval] * run_h
            unit = int(
                np.where(able, cost / np.maximum(size_mw[:, interval], _MW), np.inf).argmin()
            )
            _order_without_short_stops(plan, unit, now, interval, _intervals(60 * run_h[unit]))


def _order_without_short_stops(plan: Plan, unit: int, now: int, first: int, count: int) -> None:
    """Join the run to its neighbours where the gap would be under the minimum down time."""
    gap, on = _intervals(60 * plan.day.fleet.min_down_h[unit]), np.flatnonzero(plan.on[unit])
    earlier = on[(on < first) & (on >= max(first - gap, now - 1))]
    later = on[(on >= first + count) & (on < first + count + gap)]
    begin, end = earlier.max(initial=-1) + 1 or first, later[0] if len(later) else first + count
    plan.order(unit, begin, end - begin, True, "sre")


def _surplus_mw(run: Run) -> Floats:
    return run.physical.dispatch.excess_mw + run.physical.dispatch.below_minimum_mw.sum(axis=0)


def _first_to_cover(units: Ints, price: Floats, size_mw: Floats, needed_mw: float) -> Ints:
    units = units[np.argsort(price[units], kind="stable")]
    return units[size_mw[units].cumsum() - size_mw[units] < needed_mw - _MW]


def _intervals(minutes: float) -> int:
    return int(np.ceil(minutes / INTERVAL_MIN - NEGLIGIBLE_MW))
