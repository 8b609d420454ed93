"""The day-ahead market from pass 1A to pass 6."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np
from bidtobill.market.mitigation import mitigation_table
from bidtobill.market.schema import Tables, joined
from bidtobill.solvers.day_ahead import passes, schedules, tables
from bidtobill.solvers.day_ahead.day import DayAhead
from bidtobill.solvers.day_ahead.long_lead import assess
from bidtobill.solvers.day_ahead.passes import Pass
from bidtobill.solvers.day_ahead.reliability import Reliability
from bidtobill.solvers.day_ahead.units import Units


def clear_day_ahead(day: DayAhead) -> Iterator[tuple[str, Tables]]:
    """Yield each pass's name and tables as it finishes. A pass whose answer is known is skipped."""
    began = perf_counter()
    seen: list[object] = []

    def done(stage: str, result: Pass, *more: Tables) -> tuple[str, Tables]:
        skipped = any(result.outcome is outcome for outcome in seen)
        seen.append(result.outcome)
        seconds = perf_counter() - began
        return stage, joined(tables.pass_tables(stage, result, seconds, skipped), *more)

    offered = passes.bid_load_commitment(Units(day, day.offers))
    yield done(
        "pass_1a",
        offered,
        tables.zone_prices("pass_1a", offered),
        tables.opening_tables(offered.units),
    )

    began = perf_counter()
    conduct = passes.failing_conduct(day, offered)
    tested = passes.mitigated_commitment(day, conduct, offered) if conduct.failed.any() else offered
    yield done("pass_1b", tested, tables.zone_prices("pass_1b", tested))

    began = perf_counter()
    impact = passes.failing_impact(day, conduct, offered, tested)
    if not impact.failed.any():
        first = offered
    elif np.array_equal(impact.failed, conduct.failed):
        first = tested
    else:
        first = passes.mitigated_commitment(day, impact, tested)
    mitigations = mitigation_table(day.offers, day.references, impact, day.fleet, day.times.starts)
    decided = {"da_mitigations": mitigations, "da_reference_levels": day.reference_levels}
    yield done("pass_1c", first, tables.zone_prices("pass_1c", first), decided)

    began = perf_counter()
    covered = passes.forecast_commitment(first)
    yield done("pass_2", covered)

    began = perf_counter()
    final = passes.local_commitment(first, covered)
    unmet = Reliability(day).relaxations(final.on).assign(stage="pass_3")
    yield done("pass_3", final, {"relaxations": unmet})

    began = perf_counter()
    forecast = passes.forecast_dispatch(first, final)
    yield done("pass_4", forecast, tables.forecast_tables(first, forecast))

    began = perf_counter()
    priced = passes.pricing_pass(first, final)
    yield done("pass_5", priced, tables.price_tables(priced))

    began = perf_counter()
    scheduled = passes.scheduling_pass(first, priced)
    first_stage = "pass_1a" if first is offered else "pass_1c"
    stages = {first_stage: first, "pass_2": covered, "pass_3": final}
    yield done(
        "pass_6",
        scheduled,
        schedules.schedule_tables(scheduled, priced),
        schedules.commitment_table(stages, scheduled),
        assess(day, scheduled.on),
    )
