"""What the ISO does when dispatch alone will not serve: starts, curtailment, stops and purchases.

Each remedy returns whether it changed anything, in which case RTD runs again.
"""

from dataclasses import replace

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.market.tables.real_time import ASSISTANCE, ISO_INTERCHANGE
from bidtobill.solvers.model.problem import REGULATION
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
    day, dispatch = rtd.plan.day, run.physical.dispatch
    spin_short_mw = dispatch.short_mw[run.problem.requirements.product == "spin", 0].max(initial=0)
    is_ready = day.fleet.startup_min <= day.inputs.tariff["cam.start_within_min"]
    return _start(
        rtd.plan, span, state, is_ready, span.interval, dispatch.shed_mw[0] + spin_short_mw
    )


def call_off_line_reserve(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-13: ten-minute reserve does not wait for RTC, once RTD sees load that it cannot serve."""
    shed_mw = run.physical.dispatch.shed_mw
    if len(shed_mw) < 2 or shed_mw[1] < _MW:
        return False
    day = rtd.plan.day
    notice_min = day.inputs.tariff["reserves.nonsync_start_min"]
    is_ready = day.fleet.reserve_qualified & (day.fleet.startup_min <= notice_min)
    first = _intervals(span.start_s / 60 + notice_min)
    return _start(rtd.plan, span, state, is_ready, first, shed_mw[1])


def _start(
    plan: Plan, span: Span, state: Running, is_ready: Flags, first: int, needed_mw: float
) -> bool:
    """Order the cheapest of these units that are free to start, to be on line from `first`."""
    day, fleet, offers = plan.day, plan.day.fleet, plan.day.offers.at(np.array([first]))
    is_idle = ~plan.on[:, span.interval : first + 1].any(axis=1) & ~state.unit.online
    is_free = day.is_the_isos[:, first] & plan.allowed[:, first]
    is_free &= state.unit.hours >= fleet.min_down_h - NEGLIGIBLE_MW
    size_mw = np.maximum(offers.uol_mw, _MW)
    price = ((offers.running_cost(size_mw) + offers.startup_cost) / size_mw)[:, 0]
    lead_min = max(first * INTERVAL_MIN - span.start_s / 60, 0)
    reach_mw = np.minimum(size_mw[:, 0], plan.rate * (lead_min + span.seconds / 60))
    units = _first_to_cover(
        np.flatnonzero(is_ready & is_idle & is_free), price, reach_mw, needed_mw
    )
    for unit in units:
        run_min = (
            max(60 * day.min_run_h[unit], span.seconds / 60) + span.start_s / 60 % INTERVAL_MIN
        )
        plan.order(unit, first, _intervals(run_min), True, "rtd_cam")
    return bool(len(units))


def cut_own_interchange(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-14: the ISO's sales and paybacks give way before a customer's transaction does."""
    bids = run.problem.transfers
    if rtd.own_mw is not None or not rtd.plan.day.inputs.has("iso_interchange"):
        return False
    rows = bids.of_kind(*ISO_INTERCHANGE)
    if not bids.high_mw[rows, 0].any() or not _is_uncured(rtd, run):
        return False
    low_mw, price = bids.low_mw.copy(), bids.price.copy()
    low_mw[rows, 0], price[rows] = 0, -rtd.plan.day.inputs.tariff["rtd.curtailment_price"]
    freed = replace(run.problem, transfers=replace(bids, low_mw=low_mw, price=price))
    rtd.own_mw = rtd.dispatch(freed).dispatch.transfer_mw[rows, 0].clip(0)
    return True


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


def curtail_non_firm_for_balance(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-10: in the same order, where a shortage or a surplus is left with no congestion."""
    deals, bids, hour = rtd.interchange, run.problem.transfers, span.start_s // 3600
    rows = np.flatnonzero(deals.is_external & ~deals.is_firm)
    rows = rows[bids.high_mw[rows, 0] > _MW]
    if not len(rows):
        return False
    order = deals.bids.numbers("priority", 0)[rows, hour], -deals.hourly.price[rows, hour]
    _, rank = np.unique(np.column_stack(order), axis=0, return_inverse=True)
    return _curtail(rtd, span, run, rows, -rank.reshape(-1, 1).astype(float))


def curtail_firm(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-10: by bid, and equal bids pro rata."""
    rows = np.flatnonzero(rtd.interchange.is_evaluated)
    return _curtail(rtd, span, run, rows, _BID_WEIGHT * run.problem.transfers.price[rows])


def _curtail(rtd: Rtd, span: Span, run: Run, rows: Ints, cost: Floats) -> bool:
    """Cut only what redispatch cannot cure, from the highest `cost` down."""
    if not len(rows) or not _is_uncured(rtd, run):
        return False
    bids = run.problem.transfers
    low_mw, price = bids.low_mw.copy(), bids.price.copy()
    low_mw[rows, 0] = 0
    price[rows] = cost - rtd.plan.day.inputs.tariff["rtd.curtailment_price"]
    freed = replace(run.problem, transfers=replace(bids, low_mw=low_mw, price=price))
    kept_mw = rtd.dispatch(freed).dispatch.transfer_mw[rows, 0]
    cut = kept_mw < bids.high_mw[rows, 0] - _MW
    rtd.interchange.cut(rows[cut], span.interval, kept_mw[cut])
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
    supply, dispatch = run.problem.supply, run.physical.dispatch
    may_stop &= (supply.top_mw - dispatch.energy_mw)[:, 0].sum() >= supply.top_mw[:, 0]
    # One that is dispatched upward is wanted where it is: the surplus lies behind a limit.
    lowest_mw = np.maximum(supply.low_mw, supply.base_mw + dispatch.reserve_mw[:, REGULATION])
    may_stop &= (dispatch.energy_mw <= lowest_mw + _MW)[:, 0]
    # So is one at its lowest whose own bus has no surplus, which is priced near the bid floor.
    lbmp = run.physical.prices.lbmp[supply.location, 0]
    may_stop &= lbmp < plan.day.inputs.tariff["bids.floor"] / 2
    if not may_stop.any():
        return False
    rate = np.where(may_stop, offers.min_gen_cost[:, 0] / np.maximum(size_mw, _MW), -np.inf)
    unit = int(rate.argmax())
    plan.order(unit, now, _intervals(60 * max(fleet.min_down_h[unit], 1)), False, "over_generation")
    return True


def buy_emergency_energy(rtd: Rtd, span: Span, state: Running, run: Run) -> bool:
    """RT-14: cheapest first, and only for load that would otherwise be shed."""
    most_mw, bids = rtd.interchange.emergency.high_mw[:, span.interval], run.problem.transfers
    if run.physical.dispatch.shed_mw[0] < _MW or rtd.emergency_mw is not None or not most_mw.any():
        return False
    rows, high_mw, price = bids.of_kind(*ASSISTANCE), bids.high_mw.copy(), bids.price.copy()
    high_mw[rows, 0] = most_mw
    # Dearer than anything but shedding, whatever its own price.
    price[rows] = _BID_WEIGHT * price[rows] + rtd.plan.day.inputs.tariff["rtd.emergency_price"]
    offered = replace(run.problem, transfers=replace(bids, high_mw=high_mw, price=price))
    rtd.emergency_mw = rtd.dispatch(offered).dispatch.transfer_mw[rows, 0].clip(0)
    return True


REMEDIES = (
    start_quick_units,
    call_off_line_reserve,
    cut_own_interchange,
    curtail_non_firm,
    curtail_non_firm_for_balance,
    curtail_firm,
    decommit,
    buy_emergency_energy,
)


def _is_uncured(rtd: Rtd, run: Run) -> bool:
    """Redispatch has left load shed, a surplus, or a limit past its demand curve."""
    steps_mw = sum(rtd.plan.day.inputs.tariff["transmission.step_mw"])
    margin = run.problem.limits.crm_mw[:, 0]
    is_insecure = any(
        b.point == 0 and b.flow_mw > b.limit_mw + steps_mw * (margin[b.watch.facility] > 0) + _MW
        for b in run.physical.binding
    )
    return is_insecure or max(run.physical.dispatch.shed_mw[0], _surplus_mw(run)[0]) >= _MW


def _surplus_mw(run: Run) -> Floats:
    """DA-22: what a self-schedule gives up to its own energy limit is no surplus."""
    problem, below_mw = run.problem, run.physical.dispatch.below_minimum_mw.copy()
    if (limits := problem.energy_limits) is not None:
        scheduled_mwh = (problem.supply.base_mw[limits.units] * problem.hours).cumsum(axis=1)
        spent = limits.units[(scheduled_mwh > limits.unsold_mwh + _MW).any(axis=1)]
        below_mw[spent] = (below_mw - problem.supply.yield_mw)[spent].clip(0)
    return run.physical.dispatch.excess_mw + below_mw.sum(axis=0)


def _first_to_cover(units: Ints, price: Floats, size_mw: Floats, needed_mw: float) -> Ints:
    units = units[np.argsort(price[units], kind="stable")]
    return units[size_mw[units].cumsum() - size_mw[units] < needed_mw - _MW]


def _intervals(minutes: float) -> int:
    return int(np.ceil(minutes / INTERVAL_MIN - NEGLIGIBLE_MW))
