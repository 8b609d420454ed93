"""The six passes of the day-ahead market (DA-4 to DA-10)."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats
from bidtobill.market.mitigation import (
    Conduct,
    activated,
    area_threshold,
    conduct_test,
    impact_test,
    mitigated,
)
from bidtobill.solvers.day_ahead.blocks import fewest_hours
from bidtobill.solvers.day_ahead.day import DayAhead
from bidtobill.solvers.day_ahead.opening import held_by_opening
from bidtobill.solvers.day_ahead.reliability import Reliability
from bidtobill.solvers.day_ahead.units import Units
from bidtobill.solvers.model.commitment import keeps_its_times, least_commitment
from bidtobill.solvers.model.held import commitment_cost
from bidtobill.solvers.model.model import committing
from bidtobill.solvers.model.outcome import Outcome
from bidtobill.solvers.model.problem import Commitment, Problem, Supply, Transfers
from bidtobill.solvers.model.program import Infeasible
from bidtobill.solvers.model.search import Found

# Pass 2 pays nothing for energy or for a unit whose revenue covers it. These small costs make it
# prefer fewer units and the usual merit order, among choices that are otherwise equal.
_ENERGY_WEIGHT = 1e-4
_LEAST_RUN_COST = 0.1
# Trying a day without one run takes a whole dispatch, so trials times generators are held to this.
_TRIAL_WORK = 1000
_LOAD_BIDS = ("price_capped", "virtual_load", "virtual_supply")
# Forecasts are stored to three decimal places.
_SAME_LOAD_MW = 1e-3
_PRICED: dict[str, Any] = {"priced": True, "recorded": True}


@dataclass(frozen=True)
class Pass:
    units: Units
    on: Flags
    problem: Problem
    outcome: Outcome
    found: Found | None = None
    # The commitment before reliability was asked of it, where that changed anything.
    economic_on: Flags | None = None
    # Where fast-start units were free from zero.
    fast_starts: Flags | np.bool_ = np.False_

    @property
    def energy_mw(self) -> Floats:
        return self.outcome.dispatch.energy_mw

    @property
    def ran(self) -> Flags:
        return self.energy_mw > NEGLIGIBLE_MW


def bid_load_problem(
    units: Units, on: Flags, bids: Transfers, blocks_at_maximum: bool = False
) -> Problem:
    day = units.day
    return Problem(
        day.times.hours,
        units.committed(on, blocks_at_maximum),
        bids,
        day.bid_load_mw,
        day.requirements,
        day.network.limits,
        storage=day.storage,
        energy_limits=day.energy_limits,
        ranges=units.ranges(on),
        interchange=day.interchange,
    )


def open_problem(units: Units, bids: Transfers, supply: Supply, commitment: Commitment) -> Problem:
    given = bid_load_problem(units, units.given_on, bids)
    return replace(given, supply=supply, commitment=commitment, ranges=units.ranges(None))


def at_forecast(day: DayAhead, problem: Problem) -> Problem:
    """The forecast in place of load bids and virtuals. Wind that may not come counts as load."""
    bids = problem.transfers
    dropped = bids.of_kind(*_LOAD_BIDS)[:, None]
    kept = replace(bids, high_mw=np.where(dropped, 0, bids.high_mw))
    return replace(problem, transfers=kept, load_mw=day.forecast_mw + day.doubted_wind_mw)


def bid_load_commitment(units: Units, earlier: Pass | None = None) -> Pass:
    """Pass 1 (DA-4): commit to bid load plus virtuals, block units flexible.

    DA-17: hours that are short of load are tried again at emergency limits.
    """
    result = _reliable_commitment(units, earlier)
    short = result.outcome.dispatch.shed_mw > NEGLIGIBLE_MW
    raised = units.offers.at_emergency_limits(short[None])
    if np.array_equal(raised.uol_mw, units.offers.uol_mw):
        return result
    return _reliable_commitment(Units(units.day, raised), result)


def _reliable_commitment(units: Units, earlier: Pass | None) -> Pass:
    """Requests and rules are imposed only if the economic commitment does not meet them."""
    needs = Reliability(units.day)
    economic = _commitment(units, *units.open(), earlier)
    if not (needs.ordered & ~economic.on).any() and not needs.unmet(economic.on, True).any():
        return economic
    supply, commitment = units.open(needs.ordered)
    result = _commitment(units, supply, needs.imposed(commitment, units.given_on, True), None)
    return replace(result, economic_on=economic.on)


def _commitment(units: Units, supply: Supply, commitment: Commitment, earlier: Pass | None) -> Pass:
    day, bids = units.day, units.day.transfers
    on, found = units.given_on, None
    if len(units.chosen) or day.blocks:
        hint = None if earlier is None else earlier.on[units.chosen]
        problem = replace(open_problem(units, bids, supply, commitment), blocks=day.blocks)
        found = _commit(day, problem, hint)
        on = _without_idle_blocks(units, found, commitment)
    if found and day.blocks:
        is_block = np.isin(np.arange(len(bids)), day.blocks.rows)[:, None]
        taken = bids.high_mw * (found.transfer_mw > bids.high_mw / 2)
        bids = replace(bids, low_mw=taken, high_mw=taken).where(is_block, bids)
    problem = bid_load_problem(units, on, bids)
    return Pass(units, on, problem, day.dispatcher.dispatch(problem, **_PRICED), found)


def _commit(day: DayAhead, problem: Problem, hint: Flags | None = None) -> Found:
    """DA-7: local rules that minimum times leave no way to meet are cut to what can be met."""
    try:
        return day.committer.commit(problem, hint=hint)
    except Infeasible:
        if (given := problem.commitment) is None or not len(given.rule_needs):
            raise
    most = day.committer.commit(replace(problem, commitment=replace(given, rules_give_way=True)))
    needs = np.minimum(given.rule_needs, (given.rule_weights * most.on).sum(axis=1))
    return day.committer.commit(
        replace(problem, commitment=replace(given, rule_needs=needs)), hint=most.on
    )


def failing_conduct(day: DayAhead, offered: Pass) -> Conduct:
    """DA-5: the offers that fail the conduct test, where pass 1A's prices activate AMP."""
    tariff, prices = day.inputs.tariff, offered.outcome.prices
    own = _area_threshold(offered, "conduct_price")
    active = activated(prices.lbmp[day.locations.of_type("zone")], tariff) | np.isfinite(own)
    return conduct_test(day.offers, day.references, tariff, own).only(active)


def _area_threshold(offered: Pass, column: str) -> Floats:
    day = offered.units.day
    congestion = offered.outcome.prices.congestion[day.zone_of_unit]
    return area_threshold(day.inputs, day.fleet, congestion, column)


def failing_impact(day: DayAhead, conduct: Conduct, offered: Pass, tested: Pass) -> Conduct:
    """DA-5: of those, the ones in hours and zones where pass 1B's price is much lower."""
    as_bid, at_reference = (p.outcome.prices.lbmp[day.zone_of_unit] for p in (offered, tested))
    own = _area_threshold(offered, "impact_price")
    return conduct.only(impact_test(as_bid, at_reference, day.inputs.tariff, own))


def mitigated_commitment(day: DayAhead, conduct: Conduct, earlier: Pass) -> Pass:
    """Passes 1B and 1C (DA-5): pass 1 again, with these parts of offers at their references."""
    return bid_load_commitment(Units(day, mitigated(day.offers, day.references, conduct)), earlier)


def forecast_commitment(first: Pass) -> Pass:
    """Pass 2 (DA-6): add units and imports until the forecast is covered, at least uplift."""
    units, day = first.units, first.units.day
    if _forecast_is_bid_load(day) and not (len(units.chosen) and _falls_short(first)):
        return replace(first, found=None)
    covered = _covering(first, first.on)
    added_mw = covered.outcome.dispatch.transfer_mw - first.outcome.dispatch.transfer_mw
    imports_more = (added_mw[day.transfers.of_kind("import")] > NEGLIGIBLE_MW).any()
    if len(units.chosen) and (imports_more or _falls_short(covered)):
        return _added_to(first, first.on, with_rules=False)
    return covered


def _forecast_is_bid_load(day: DayAhead) -> bool:
    is_fixed = not day.transfers.high_mw[day.transfers.of_kind(*_LOAD_BIDS)].any()
    is_fixed &= not day.doubted_wind_mw.any()
    return is_fixed and np.allclose(day.forecast_mw, day.bid_load_mw, rtol=0, atol=_SAME_LOAD_MW)


def _falls_short(result: Pass) -> bool:
    dispatch, binding = result.outcome.dispatch, result.outcome.binding
    return any(b.flow_mw > b.limit_mw + NEGLIGIBLE_MW for b in binding) or any(
        (mw > NEGLIGIBLE_MW).any() for mw in (dispatch.shed_mw, dispatch.short_mw)
    )


def local_commitment(first: Pass, covered: Pass) -> Pass:
    """Pass 3 (DA-7): pass 2 with the remaining local rules. No solve if it already meets them."""
    if not len(first.units.chosen) or not Reliability(first.units.day).unmet(covered.on).any():
        return covered
    return _added_to(first, covered.on, with_rules=True)


def _added_to(first: Pass, on: Flags, with_rules: bool) -> Pass:
    """Pay only for start-up, and for minimum generation net of its pass 1 revenue."""
    units, day = first.units, first.units.day
    needs = Reliability(day)
    supply, commitment = units.open(needs.ordered)
    if with_rules:
        commitment = needs.imposed(commitment, units.given_on, pass_1_only=False)
    offers, chosen, kept = units.offers, units.chosen, on[units.chosen]
    revenue = first.outcome.prices.lbmp[supply.location] * offers.min_gen_mw
    uplift = np.maximum(offers.min_gen_cost - revenue, _LEAST_RUN_COST)[chosen]
    commitment = replace(
        commitment,
        must_run=commitment.must_run | kept,
        run_cost=np.where(kept, 0, uplift),
        fixed_cost=0,
    )
    problem = at_forecast(day, open_problem(units, first.problem.transfers, supply, commitment))
    found = _commit(day, problem := _at_least(first, problem))
    covered = _covering(first, _without_idle_blocks(units, found, commitment))
    return replace(_without_needless_runs(first, covered, problem, found), found=found)


def _without_needless_runs(first: Pass, covered: Pass, problem: Problem, found: Found) -> Pass:
    """A run may cost too little to show beside the gap, or the energy's weight, and add nothing."""
    given, needs = committing(problem), Reliability(first.units.day)
    most_weight = _ENERGY_WEIGHT * first.units.day.inputs.tariff["bids.cap"]
    trials_left = _TRIAL_WORK // len(covered.on)
    for position, first_hour, end in _runs(covered.on[given.units] & ~least_commitment(given)):
        if not trials_left:
            break
        run, on = (given.units[position], slice(first_hour, end)), covered.on.copy()
        on[run] = False
        now, then = (commitment_cost(problem, own[given.units]).sum() for own in (covered.on, on))
        unseen = found.objective - found.bound + most_weight * problem.supply.high_mw[run].sum()
        if not (0 <= now - then <= unseen and keeps_its_times(given, on[given.units])[position]):
            continue
        if len(given.rule_needs) and (needs.unmet(on) > needs.unmet(covered.on)).any():
            continue
        trials_left -= 1
        with suppress(Infeasible):
            without = _covering(first, on)
            if (_wants_mw(without) <= _wants_mw(covered) + NEGLIGIBLE_MW).all():
                covered = without
    return covered


def _runs(on: Flags) -> list[tuple[int, int, int]]:
    """Each run's row, first hour and end."""
    steps = np.diff(on.astype(int), prepend=0, append=0)
    return list(zip(*np.nonzero(steps > 0), np.nonzero(steps < 0)[1], strict=True))


def _wants_mw(result: Pass) -> Floats:
    """What another unit might spare: shed load, short reserve, imports, overloads and slacks."""
    outcome, dispatch = result.outcome, result.outcome.dispatch
    imported_mw = dispatch.transfer_mw[result.units.day.transfers.of_kind("import")]
    return np.array(
        [
            dispatch.shed_mw.sum(),
            *dispatch.short_mw.sum(axis=1),
            imported_mw.sum(),
            sum(max(b.flow_mw - b.limit_mw, 0) for b in outcome.binding),
            sum(mw for *_, mw in outcome.slacks),
        ]
    )


def forecast_dispatch(first: Pass, final: Pass) -> Pass:
    """Pass 4 (DA-8): the final commitment against the forecast, on unmitigated offers."""
    day = first.units.day
    is_as_bid = first.units.offers is day.offers and np.array_equal(final.on, first.on)
    if is_as_bid and _forecast_is_bid_load(day):
        return replace(first, found=None)
    units = Units(day, day.offers)
    problem = at_forecast(day, bid_load_problem(units, final.on, first.problem.transfers))
    return Pass(units, final.on, problem, day.dispatcher.dispatch(problem, shared=False))


def pricing_pass(first: Pass, final: Pass) -> Pass:
    """Pass 5 (DA-9): bid load on the final commitment, block units flexible. Sets the prices."""
    units, day = first.units, first.units.day
    on = np.where(day.fleet.fixed_block[:, None], first.on, final.on)
    supply, fast_starts = units.for_pricing(on)
    if np.array_equal(on, first.on) and not fast_starts.any():
        return replace(first, found=None)
    problem = replace(bid_load_problem(units, on, first.problem.transfers), supply=supply)
    outcome = day.dispatcher.dispatch(problem, **_PRICED)
    return Pass(units, on, problem, outcome, fast_starts=fast_starts)


def scheduling_pass(first: Pass, priced: Pass) -> Pass:
    """Pass 6 (DA-10): block units that ran in pass 1 or 5 run at maximum. Sets the schedules."""
    units, day = priced.units, priced.units.day
    blocks = day.fleet.fixed_block[:, None]
    if not (priced.on & blocks).any() and not priced.fast_starts.any():
        return priced
    needs, stays_on = Reliability(day), held_by_opening(day.inputs, day.fleet, day.opening)[0]
    needed = first.ran | priced.ran | units.given_on | stays_on | needs.ordered
    on = fewest_hours(
        day, needed | needs.relied_on(priced.on, needed | ~blocks), priced.on, priced.on
    )
    problem = bid_load_problem(units, on, first.problem.transfers, blocks_at_maximum=True)
    return Pass(units, on, problem, day.dispatcher.dispatch(problem))


def _covering(first: Pass, on: Flags) -> Pass:
    day = first.units.day
    given = bid_load_problem(first.units, on, first.problem.transfers)
    problem = _at_least(first, at_forecast(day, given))
    return Pass(first.units, on, problem, day.dispatcher.dispatch(problem, shared=False))


def _at_least(first: Pass, problem: Problem) -> Problem:
    """No unit or import falls below its pass 1 MW, and only imports' energy has a cost."""
    supply, bids, before = problem.supply, problem.transfers, first.outcome.dispatch
    is_import = bids.of_kind("import")[:, None]
    held = bids.of_kind("import", "export", "wheel", "demand_reduction")[:, None]
    floor_mw = np.clip(before.energy_mw - NEGLIGIBLE_MW, supply.low_mw, supply.high_mw)
    return replace(
        problem,
        supply=replace(
            supply,
            low_mw=floor_mw,
            step_price=supply.step_price * _ENERGY_WEIGHT,
            reserve_price=supply.reserve_price * _ENERGY_WEIGHT,
        ),
        transfers=replace(
            bids,
            low_mw=np.where(held, before.transfer_mw, bids.low_mw),
            high_mw=np.where(held & ~is_import, before.transfer_mw, bids.high_mw),
            price=np.where(is_import, np.maximum(bids.price, _LEAST_RUN_COST), 0),
        ),
        cover_only=True,
    )


def _without_idle_blocks(units: Units, found: Found, commitment: Commitment) -> Flags:
    """A flexible block unit may be on at 0 MW for free. Keep the span in which it ran."""
    on = units.with_choice(found.on)
    needed = found.energy_mw > NEGLIGIBLE_MW
    needed[commitment.units] |= commitment.must_run
    if len(commitment.rule_needs):
        counts = (commitment.rule_weights * commitment.rule_needs[:, None]).any(axis=0)
        needed[commitment.units] |= counts & found.on
    since, until = needed.copy(), needed.copy()
    for hour in range(1, on.shape[1]):
        since[:, hour] |= since[:, hour - 1] & on[:, hour]
        until[:, -hour - 1] |= until[:, -hour] & on[:, -hour - 1]
    return fewest_hours(
        units.day, (since & until) | units.given_on, on, on | units.with_choice(commitment.may_run)
    )
