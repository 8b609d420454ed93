"""The six day-ahead passes, which start from yesterday's pass 6."""

from calendar import SATURDAY

import pandas as pd
from bidtobill.audit import checks as audit_checks
from bidtobill.formats.lake.step import Asset, Context, Made, Step
from bidtobill.market.bidding.close import BID_TYPES


def _clear(context: Context) -> Made:
    from bidtobill.solvers.day_ahead.clear import clear_day_ahead
    from bidtobill.solvers.day_ahead.day import DayAhead
    from bidtobill.solvers.day_ahead.history import History

    inputs = context.inputs("da_inputs")
    earlier = [
        str(context.day.plus(-n)) for n in range(inputs.tariff["mitigation.reference_days"], 0, -1)
    ]
    day = DayAhead(
        inputs,
        context.tables(*(f"valid_{bid_type.table}" for bid_type in BID_TYPES)),
        context.table("load_forecast"),
        context.table("load_outlook"),
        History(
            context.carried("da_closing_state"),
            context.carried("da_flows"),
            context.carried("long_lead_starts"),
            _like_day_flows(context) if inputs.has("pars") else None,
            context.lake.rows("da_accepted_offers", "pass_6", earlier),
        ),
    )
    for count, made in enumerate(
        audit_checks.with_second_opinion(context, "da", clear_day_ahead(day)), 1
    ):
        context.progress(count / len(PASSES))
        yield made


def _like_day_flows(context: Context) -> pd.DataFrame | None:
    """DA-11: a weekday is like a weekday, and a weekend day like a weekend day."""
    for day in (context.day.plus(-n).date for n in range(1, 8)):
        is_like = (day.weekday() >= SATURDAY) == (context.date.weekday() >= SATURDAY)
        if is_like and (found := context.lake.read("pass_6", str(day))) is not None:
            return found["da_flows"]
    return None


PASSES = (
    Asset(
        "pass_1a",
        "Commits to bid load plus virtuals, with block units flexible (DA-4).",
        "pass_schedules",
        after=("da_inputs", "bid_close"),
    ),
    Asset(
        "pass_1b",
        "AMP: pass 1 again, with offers that fail the conduct test at their references (DA-5).",
        "pass_prices",
        after=("pass_1a",),
    ),
    Asset(
        "pass_1c",
        "AMP: mitigates only the hours and zones that also fail the impact test (DA-5).",
        "da_mitigations",
        after=("pass_1a", "pass_1b"),
    ),
    Asset(
        "pass_2",
        "Adds units and imports to cover the forecast, at least uplift (DA-6).",
        "pass_schedules",
        after=("pass_1c", "load_forecast"),
    ),
    Asset(
        "pass_3",
        "Pass 2 with the remaining local reliability rules; with none, it carries pass 2 (DA-7).",
        "pass_schedules",
        after=("pass_2",),
    ),
    Asset(
        "pass_4",
        "Dispatches the final commitment to the forecast, on unmitigated offers (DA-8).",
        "da_forecast_dispatch",
        after=("pass_3",),
    ),
    Asset(
        "pass_5",
        "Dispatches to bid load with block units flexible, and sets all prices (DA-9).",
        "da_prices",
        after=("pass_1c", "pass_4"),
        checks=audit_checks.price_checks("da"),
    ),
    Asset(
        "pass_6",
        "Holds block units at maximum, and sets the schedules (DA-10).",
        "da_schedules",
        after=("pass_5",),
        checks=audit_checks.schedule_checks("da"),
    ),
)
DAY_AHEAD = Step("day_ahead", "day_ahead", "day-ahead", PASSES, _clear, carries=True)
STEPS = (DAY_AHEAD,)
