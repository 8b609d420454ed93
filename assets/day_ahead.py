"""The six day-ahead passes, which start from yesterday's pass 6."""

from __future__ import annotations

from calendar import SATURDAY
from typing import TYPE_CHECKING

import pandas as pd
from bidtobill.audit import checks
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.step import Asset, Check, Recall, Step
from bidtobill.market.bidding.close import BID_TYPES
from bidtobill.market.mitigation import reference_levels
from bidtobill.market.schema import Tables

if TYPE_CHECKING:
    from bidtobill.solvers.day_ahead.day import DayAhead


def _day(context: Context) -> DayAhead:
    from bidtobill.solvers.day_ahead.day import DayAhead
    from bidtobill.solvers.day_ahead.history import History

    inputs = context.inputs("da_inputs")
    return DayAhead(
        inputs,
        context.tables(*(f"valid_{bid_type.table}" for bid_type in BID_TYPES)),
        context.table,
        History(
            context.carried("da_closing_state"),
            context.carried("da_flows"),
            context.carried("long_lead_starts"),
            context.shared(_like_day_flows),
            context.shared(_accepted_offers),
            context.carried("da_schedules") if inputs.settings.open_from_actual else None,
            context.carried("long_lead_offers") if inputs.settings.advance_offers else None,
        ),
    )


def _like_day_flows(context: Context) -> pd.DataFrame | None:
    """DA-11: a weekday is like a weekday, and a weekend day like a weekend day."""
    if not context.inputs("da_inputs").has("pars"):
        return None
    earlier = context.earlier("pass_6")
    for day in (context.day.plus(-n).date for n in range(1, 8)):
        if (day.weekday() >= SATURDAY) == (context.date.weekday() >= SATURDAY):
            flows = earlier.rows("da_flows", day, day)
            if earlier.on(day) is not None:
                return flows
    return None


def _accepted_offers(context: Context) -> pd.DataFrame:
    days = context.inputs("da_inputs").tariff["mitigation.reference_days"]
    first, last = context.day.plus(-days).date, context.day.plus(-1).date
    return context.earlier("pass_6").rows("da_accepted_offers", first, last)


def _references(context: Context) -> Tables:
    listed = context.inputs("da_inputs")["reference_levels"]
    return {"da_reference_levels": reference_levels(listed, context.shared(_accepted_offers))}


def _par_flows(context: Context) -> Tables:
    flows = context.shared(_like_day_flows)
    return {} if flows is None else {"da_flows": flows[flows["facility_type"] == "par"]}


_RECALLS = (Recall("reference_levels", _references), Recall("like_day_flows", _par_flows))


def _pass(
    name: str,
    description: str,
    after: tuple[str, ...],
    makes: tuple[str, ...] = (),
    reads: tuple[str, ...] = (),
    tests: tuple[Check, ...] = (),
) -> Asset:
    """The function of this name in `clear` takes the day, and the passes that it comes `after`."""

    def make(context: Context) -> Tables:
        from bidtobill.solvers.day_ahead import clear

        cleared = getattr(clear, name)(context.shared(_day), *map(context.kept, after))
        context.progress((DAY_AHEAD.names.index(name) + 1) / len(DAY_AHEAD.names))
        return checks.with_second_opinion(context, "da", context.keep(cleared).tables)

    return Asset(
        name,
        description,
        make,
        makes=tuple(dict.fromkeys((*makes, "pass_schedules", "solves", "relaxations"))),
        reads=("da_inputs", "bid_close", *reads, *after),
        looks_back_at=() if after else ("pass_6",),
        recalls=() if after else _RECALLS,
        checks=tests,
    )


PASSES = (
    _pass(
        "pass_1a",
        "Commits to bid load plus virtuals, with block units flexible (DA-4).",
        after=(),
        makes=("pass_schedules", "pass_prices", "da_opening_state", "notices"),
    ),
    _pass(
        "pass_1b",
        "AMP: pass 1 again, with offers that fail the conduct test at their references (DA-5).",
        after=("pass_1a",),
        makes=("pass_prices",),
    ),
    _pass(
        "pass_1c",
        "AMP: mitigates only the hours and zones that also fail the impact test (DA-5).",
        after=("pass_1a", "pass_1b"),
        makes=("da_mitigations", "da_reference_levels", "pass_prices"),
    ),
    _pass(
        "pass_2",
        "Adds units and imports to cover the forecast, at least uplift (DA-6).",
        after=("pass_1c",),
        reads=("load_forecast",),
    ),
    _pass(
        "pass_3",
        "Pass 2 with the remaining local reliability rules; with none, it carries pass 2 (DA-7).",
        after=("pass_1c", "pass_2"),
        reads=("load_forecast",),
    ),
    _pass(
        "pass_4",
        "Dispatches the final commitment to the forecast, on unmitigated offers (DA-8).",
        after=("pass_1c", "pass_3"),
        makes=("da_forecast_dispatch",),
        reads=("load_forecast",),
    ),
    _pass(
        "pass_5",
        "Dispatches to bid load with block units flexible, and sets all prices (DA-9).",
        after=("pass_1c", "pass_3"),
        makes=checks.price_tables("da"),
        tests=checks.price_checks("da"),
    ),
    _pass(
        "pass_6",
        "Holds block units at maximum, and sets the schedules (DA-10).",
        after=("pass_1c", "pass_2", "pass_3", "pass_5"),
        makes=(
            "da_schedules",
            "da_commitments",
            "da_transactions",
            "da_demand_reductions",
            "da_storage",
            "da_offers",
            "da_accepted_offers",
            "da_flows",
            "da_balance",
            "transfer_capability",
            "da_closing_state",
            "reliability_assessment",
            "long_lead_starts",
            "long_lead_offers",
        ),
        reads=("load_forecast",),
        tests=checks.schedule_checks("da"),
    ),
)
DAY_AHEAD = Step("day_ahead", "day_ahead", "day-ahead", PASSES, carries=True)
STEPS = (DAY_AHEAD,)
