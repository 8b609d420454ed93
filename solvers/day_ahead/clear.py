"""The day-ahead market from pass 1A to pass 6. Each takes the earlier passes that it needs."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
from bidtobill.market.mitigation import Conduct, mitigation_table
from bidtobill.market.schema import Tables, joined
from bidtobill.solvers.day_ahead import passes, schedules, tables
from bidtobill.solvers.day_ahead.day import DayAhead
from bidtobill.solvers.day_ahead.long_lead import assess
from bidtobill.solvers.day_ahead.passes import Pass
from bidtobill.solvers.day_ahead.reliability import Reliability
from bidtobill.solvers.day_ahead.units import Units


@dataclass(frozen=True)
class Cleared:
    """A pass and its tables. `conduct` is the offers that passes 1B and 1C mitigated."""

    result: Pass
    tables: Tables
    conduct: Conduct | None = None


def _cleared(
    stage: str,
    began: float,
    result: Pass,
    earlier: list[Cleared],
    *more: Tables,
    conduct: Conduct | None = None,
) -> Cleared:
    skipped = any(result.outcome is other.result.outcome for other in earlier)
    own = tables.pass_tables(stage, result, perf_counter() - began, skipped)
    return Cleared(result, joined(own, *more), conduct)


def pass_1a(day: DayAhead) -> Cleared:
    began, offered = perf_counter(), passes.bid_load_commitment(Units(day, day.offers))
    made = tables.zone_prices("pass_1a", offered), tables.opening_tables(offered.units)
    return _cleared("pass_1a", began, offered, [], *made)


def pass_1b(day: DayAhead, offered: Cleared) -> Cleared:
    began, conduct = perf_counter(), passes.failing_conduct(day, offered.result)
    tested = offered.result
    if conduct.failed.any():
        tested = passes.mitigated_commitment(day, conduct, offered.result)
    prices = tables.zone_prices("pass_1b", tested)
    return _cleared("pass_1b", began, tested, [offered], prices, conduct=conduct)


def pass_1c(day: DayAhead, offered: Cleared, tested: Cleared) -> Cleared:
    began, conduct = perf_counter(), tested.conduct
    assert conduct is not None
    impact = passes.failing_impact(day, conduct, offered.result, tested.result)
    if not impact.failed.any():
        first = offered.result
    elif np.array_equal(impact.failed, conduct.failed):
        first = tested.result
    else:
        first = passes.mitigated_commitment(day, impact, tested.result)
    mitigations = mitigation_table(day.offers, day.references, impact, day.fleet, day.times.starts)
    decided = {"da_mitigations": mitigations, "da_reference_levels": day.reference_levels}
    prices = tables.zone_prices("pass_1c", first)
    return _cleared("pass_1c", began, first, [offered, tested], prices, decided, conduct=impact)


def pass_2(day: DayAhead, first: Cleared) -> Cleared:
    return _cleared("pass_2", perf_counter(), passes.forecast_commitment(first.result), [first])


def pass_3(day: DayAhead, first: Cleared, covered: Cleared) -> Cleared:
    began, final = perf_counter(), passes.local_commitment(first.result, covered.result)
    unmet = Reliability(day).relaxations(final.on).assign(stage="pass_3")
    return _cleared("pass_3", began, final, [covered], {"relaxations": unmet})


def pass_4(day: DayAhead, first: Cleared, final: Cleared) -> Cleared:
    began, forecast = perf_counter(), passes.forecast_dispatch(first.result, final.result)
    made = tables.forecast_tables(first.result, forecast)
    return _cleared("pass_4", began, forecast, [first], made)


def pass_5(day: DayAhead, first: Cleared, final: Cleared) -> Cleared:
    began, priced = perf_counter(), passes.pricing_pass(first.result, final.result)
    return _cleared("pass_5", began, priced, [first], tables.price_tables(priced))


def pass_6(
    day: DayAhead, first: Cleared, covered: Cleared, final: Cleared, priced: Cleared
) -> Cleared:
    began, scheduled = perf_counter(), passes.scheduling_pass(first.result, priced.result)
    is_mitigated = first.conduct is not None and first.conduct.failed.any()
    stages = {"pass_1c" if is_mitigated else "pass_1a": first, "pass_2": covered, "pass_3": final}
    return _cleared(
        "pass_6",
        began,
        scheduled,
        [priced],
        schedules.schedule_tables(scheduled, priced.result),
        schedules.commitment_table({n: c.result for n, c in stages.items()}, scheduled),
        assess(day, scheduled.on),
    )
