"""The six passes of the day-ahead market (DA-4 to DA-10)."""

from dataclasses import dataclass, replace

import numpy as np

from market.arrays import NEGLIGIBLE_MW, Flags, Floats
from market.mitigation import Conduct, activated, conduct_test, impact_test, mitigated
from solvers.day_ahead.day import DayAhead
from solvers.day_ahead.units import Units
from solvers.model.outcome import Outcome
from solvers.model.problem import Commitment, Problem, Supply
from solvers.model.search import Found

# Pass 2 pays nothing for energy or for a unit whose revenue covers it. These small costs make it
# prefer fewer units and the usual merit order, among choices that are otherwise equal.
_ENERGY_WEIGHT = 1e-4
_LEAST_RUN_COST = 0.1


@dataclass(frozen=True)
class Pass:
    units: Units
    on: Flags
    problem: Problem
    outcome: Outcome
    found: Found | None = None

    @property
    def energy_mw(self) -> Floats:
        return self.outcome.dispatch.energy_mw

    @property
    def ran(self) -> Flags:
        return self.energy_mw > NEGLIGIBLE_MW


def bid_load_problem(
    day: DayAhead, supply: Supply, commitment: Commitment | None = None
) -> Problem:
    return Problem(
        day.times.hours,
        supply,
        day.transfers,
        day.bid_load_mw,
        day.requirements,
        day.network.limits,
        commitment,
    )


def forecast_problem(
    day: DayAhead, supply: Supply, commitment: Commitment | None = None
) -> Problem:
    """The forecast in place of load bids and virtuals."""
    bids = day.transfers
    dropped = bids.of_kind("price_capped", "virtual_load", "virtual_supply")[:, None]
    return replace(
        bid_load_problem(day, supply, commitment),
        transfers=replace(bids, high_mw=np.where(dropped, 0, bids.high_mw)),
        load_mw=day.forecast_mw,
    )


def bid_load_commitment(units: Units, earlier: Pass | None = None) -> Pass:
    """Pass 1 (DA-4): commit to bid load plus virtuals, block units flexible."""
    day = units.day
    supply, commitment = units.open()
    on, found = units.given_on, None
    if len(units.chosen):
        hint = None if earlier is None else earlier.on[units.chosen]
        found = day.committer.commit(bid_load_problem(day, supply, commitment), hint=hint)
        ran = day.committer.model.energy.value > NEGLIGIBLE_MW
        on = _without_idle_blocks(units, units.with_choice(found.on), ran, commitment)
    problem = bid_load_problem(day, units.committed(on))
    return Pass(units, on, problem, day.dispatcher.dispatch(problem, priced=True), found)


def failing_conduct(day: DayAhead, offered: Pass) -> Conduct:
    """DA-5: the offers that fail the conduct test, if pass 1A's prices activate AMP."""
    tariff = day.inputs.tariff
    conduct = conduct_test(day.offers, day.references, tariff)
    zone_lbmp = offered.outcome.prices.lbmp[day.locations.of_type("zone")]
    return conduct.only(np.full(conduct.failed.shape, activated(zone_lbmp, tariff)))


def failing_impact(day: DayAhead, conduct: Conduct, offered: Pass, tested: Pass) -> Conduct:
    """DA-5: of those, the ones in hours and zones where pass 1B's price is much lower."""
    as_bid, at_reference = (p.outcome.prices.lbmp[day.zone_of_unit] for p in (offered, tested))
    return conduct.only(impact_test(as_bid, at_reference, day.inputs.tariff))


def mitigated_commitment(day: DayAhead, conduct: Conduct, earlier: Pass) -> Pass:
    """Passes 1B and 1C (DA-5): pass 1 again, with these parts of offers at their references."""
    return bid_load_commitment(Units(day, mitigated(day.offers, day.references, conduct)), earlier)


def forecast_commitment(first: Pass) -> Pass:
    """Pass 2 (DA-6): add units and imports until the forecast is covered, at least uplift."""
    units, day = first.units, first.units.day
    covered = _covering(first, first.on)
    dispatch = covered.outcome.dispatch
    overloaded = any(b.flow_mw > b.limit_mw + NEGLIGIBLE_MW for b in covered.outcome.binding)
    imports = dispatch.transfer_mw - first.outcome.dispatch.transfer_mw
    lacking = (dispatch.shed_mw, dispatch.short_mw, imports[day.transfers.of_kind("import")])
    if not len(units.chosen) or not (
        overloaded or any((mw > NEGLIGIBLE_MW).any() for mw in lacking)
    ):
        return covered

    supply, commitment = units.open()
    offers, chosen, kept = units.offers, units.chosen, first.on[units.chosen]
    revenue = first.outcome.prices.lbmp[supply.location] * offers.min_gen_mw
    uplift = np.maximum(offers.min_gen_cost - revenue, _LEAST_RUN_COST)[chosen]
    commitment = replace(
        commitment, must_run=commitment.must_run | kept, run_cost=np.where(kept, 0, uplift)
    )
    found = day.committer.commit(_at_least(first, forecast_problem(day, supply, commitment)))
    ran = day.committer.model.energy.value > NEGLIGIBLE_MW
    on = _without_idle_blocks(units, units.with_choice(found.on), ran, commitment)
    return replace(_covering(first, on), found=found)


def forecast_dispatch(day: DayAhead, final: Pass) -> Pass:
    """Pass 4 (DA-8): the final commitment against the forecast, on unmitigated offers."""
    units = Units(day, day.offers)
    problem = forecast_problem(day, units.committed(final.on))
    return Pass(units, final.on, problem, day.dispatcher.dispatch(problem))


def pricing_pass(first: Pass, final: Pass) -> Pass:
    """Pass 5 (DA-9): bid load on the final commitment, block units flexible. Sets the prices."""
    units, day = first.units, first.units.day
    on = np.where(day.fleet.fixed_block[:, None], first.on, final.on)
    if np.array_equal(on, first.on):
        return replace(first, found=None)
    problem = bid_load_problem(day, units.committed(on))
    return Pass(units, on, problem, day.dispatcher.dispatch(problem, priced=True))


def scheduling_pass(first: Pass, priced: Pass) -> Pass:
    """Pass 6 (DA-10): block units that ran in pass 1 or 5 run at maximum. Sets the schedules."""
    units, day = priced.units, priced.units.day
    blocks = day.fleet.fixed_block[:, None]
    if not (priced.on & blocks).any():
        return priced
    on = np.where(blocks, first.ran | priced.ran | units.given_on, priced.on)
    problem = bid_load_problem(day, units.committed(on, blocks_at_maximum=True))
    return Pass(units, on, problem, day.dispatcher.dispatch(problem))


def _covering(first: Pass, on: Flags) -> Pass:
    day = first.units.day
    problem = _at_least(first, forecast_problem(day, first.units.committed(on)))
    return Pass(first.units, on, problem, day.dispatcher.dispatch(problem))


def _at_least(first: Pass, problem: Problem) -> Problem:
    """No unit or import falls below its pass 1 MW, and only imports' energy has a cost."""
    supply, bids, before = problem.supply, problem.transfers, first.outcome.dispatch
    is_import = bids.of_kind("import")[:, None]
    held = bids.of_kind("import", "export", "wheel")[:, None]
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


def _without_idle_blocks(units: Units, on: Flags, ran: Flags, commitment: Commitment) -> Flags:
    """A flexible block unit may be on at 0 MW for free. Keep only the span in which it ran."""
    needed = ran.copy()
    needed[commitment.units] |= commitment.must_run
    since, until = needed.copy(), needed.copy()
    for hour in range(1, on.shape[1]):
        since[:, hour] |= since[:, hour - 1] & on[:, hour]
        until[:, -hour - 1] |= until[:, -hour] & on[:, -hour - 1]
    is_block = units.day.fleet.fixed_block[:, None]
    return np.where(is_block, (on & since & until) | units.given_on, on)
