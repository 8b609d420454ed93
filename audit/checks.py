"""The checks that guard each market's prices and schedules."""

from collections.abc import Callable

from bidtobill.audit import certificate, system
from bidtobill.audit.stored import Results
from bidtobill.audit.units import UnitRules
from bidtobill.formats.lake.step import Check, Context, Made


def results_of(context: Context, market: str) -> Results:
    if market not in context.kept:
        context.kept[market] = Results(market, context.inputs(f"{market}_inputs"), context.table)
    return context.kept[market]


def with_second_opinion(context: Context, market: str, made: Made) -> Made:
    """The step's assets, with ECOS's view of the prices added to the one that holds them."""
    for name, tables in made:
        if f"{market}_prices" in tables:
            tables = context.hold(name, tables)
            tables = tables | certificate.second_opinion(results_of(context, market))
        yield name, tables


def price_checks(market: str) -> tuple[Check, ...]:
    description = "Prices and shadow prices are optimal for the pricing problem, and agree."
    return (Check("certificate", description, lambda c: certificate.faults(results_of(c, market))),)


def schedule_checks(market: str) -> tuple[Check, ...]:
    def of_units(rule: Callable[[UnitRules], list[str]]) -> Callable[[Context], list[str]]:
        def faults(context: Context) -> list[str]:
            if "unit_rules" not in context.kept:
                context.kept["unit_rules"] = UnitRules(results_of(context, market))
            return rule(context.kept["unit_rules"])

        return faults

    return (
        Check("limits", "Each unit is within its limits.", of_units(UnitRules.limits)),
        Check("ramps", "Each unit keeps to its response rates.", of_units(UnitRules.ramps)),
        Check(
            "minimum_times", "Minimum run and down times hold.", of_units(UnitRules.minimum_times)
        ),
        Check(
            "reserves",
            "Reserves can be held, and meet what is required.",
            of_units(UnitRules.reserves),
        ),
        Check(
            "balance",
            "Supply equals demand plus losses.",
            lambda c: system.balance(results_of(c, market)),
        ),
        Check(
            "flows",
            "Flows are within limits, after contingencies too.",
            lambda c: system.flows(results_of(c, market)),
        ),
    )
