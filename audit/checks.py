"""The checks that guard each market's prices and schedules."""

from collections.abc import Callable
from dataclasses import replace

from bidtobill.audit import capped, certificate, deliverable, followable, midnight, system
from bidtobill.audit.last_resort import last_resort
from bidtobill.audit.stored import Results
from bidtobill.audit.units import StoredUnits
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.step import Check
from bidtobill.market.schema import Tables

# What each market's schedule checks read, beside the schedules.
_SCHEDULES_READ = {
    "da": ("da_inputs", "bid_close", "pass_1a", "pass_5"),
    "rt": ("rt_inputs", "pass_6", "rt_commitment", "rt_pricing"),
}

_OF_UNITS = (
    ("limits", "Each unit is within its limits.", followable.limits),
    ("ramps", "Each unit keeps to its response rates.", followable.ramps),
    ("starts_and_stops", "Start-up, shutdown and stop limits hold.", followable.starts_and_stops),
    ("minimum_times", "Minimum run and down times hold.", followable.minimum_times),
    ("daily_energy", "Each unit keeps to its energy for the day.", followable.daily_energy),
    ("reserves", "Reserves can be held, and meet what is required.", deliverable.reserves),
    ("deliverable", "Reserves could be given in time.", deliverable.deliverable),
    ("conserved", "A store's energy follows its output.", deliverable.conserved),
    ("capped", "Offers are within the cap, and no dearer than was bid or sold.", capped.capped),
)


def results_of(context: Context, market: str) -> Results:
    return context.shared(_results, market)


def _results(context: Context, market: str) -> Results:
    results = Results(
        market,
        context.inputs(f"{market}_inputs"),
        context.table,
        lambda name: context.ahead.table(name) if context.ahead.stored else None,
    )
    # It keeps the intervals that it reads from the prices, so all who share it read them.
    context.table(f"{market}_reserve_prices")
    return results


def _units(context: Context, market: str) -> StoredUnits:
    return StoredUnits(results_of(context, market))


def price_tables(market: str) -> tuple[str, ...]:
    """What the asset that sets a market's prices makes, for the certificate to read."""
    posted = ("prices", "reserve_prices", "requirements", "constraints")
    proof = ("pricing_variables", "pricing_rows", "pricing_matrix", "certificates")
    return *(f"{market}_{name}" for name in (*posted, *proof)), "notices"


def with_second_opinion(context: Context, market: str, tables: Tables) -> Tables:
    """An asset's tables, with ECOS's view of the prices if it holds them."""
    if f"{market}_prices" not in tables:
        return tables
    return context.hold(tables) | certificate.second_opinion(results_of(context, market))


def price_checks(market: str) -> tuple[Check, ...]:
    description = "Prices and shadow prices are optimal for the pricing problem, and agree."
    return (Check("certificate", description, lambda c: certificate.faults(results_of(c, market))),)


def schedule_checks(market: str) -> tuple[Check, ...]:
    def of_units(name: str, description: str, law: Callable[[StoredUnits], list[str]]) -> Check:
        return Check(name, description, lambda context: law(context.shared(_units, market)))

    checks = (
        *(of_units(*law) for law in _OF_UNITS),
        Check(
            "midnight",
            "The day opens as the last one closed, and minimum times run on.",
            lambda c: midnight.unbroken(
                c.shared(_units, market), c.opened_from(f"{market}_closing_state")
            ),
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
    return tuple(replace(check, reads=_SCHEDULES_READ[market]) for check in checks)


# What has been dispatched cannot be taken back, so this one warns and stops nothing.
LAST_RESORT = Check(
    "last_resort",
    "No unit that could have helped stands idle while load is shed or a line is overloaded.",
    lambda context: last_resort(context.shared(_units, "rt")),
    _SCHEDULES_READ["rt"],
    blocking=False,
)
