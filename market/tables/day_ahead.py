"""What the day-ahead passes read and write, beyond bids and the network."""

from market.schema import DAY_AHEAD, EVERY_SNAPSHOT, CaseTable, Table, flag, moment, number, text
from market.tables.common import GENERATOR, INTERVAL_START, MARKET, STAGE, WHEN
from market.tables.grid import REGIONS
from market.tables.results import PRICE_COLUMNS

STATE_COLUMNS = (
    text("generator", "The generator."),
    flag("known", "False on a cold start, when the state is free."),
    flag("online", "It is on line."),
    number("hours", "How long it has been on or off; null is a long time."),
    number("mw", "Its output; null is unknown."),
)

TABLES = (
    CaseTable(
        "requirements",
        "Regulation and reserve requirements. None listed, none required.",
        (
            text("region", "The reserve region.", required=True, choices=REGIONS),
            text(
                "product",
                "`ten` includes `spin`, and `thirty` includes `ten`.",
                required=True,
                choices=("regulation", "spin", "ten", "thirty"),
            ),
            WHEN,
            MARKET,
            number("mw", "The requirement.", required=True, minimum=0),
        ),
        key=("region", "product", "interval_start", "market"),
    ),
    CaseTable(
        "reference_levels",
        "Reference levels for mitigation.",
        (
            GENERATOR,
            WHEN,
            number("energy_price", "$/MWh. Blank is not tested."),
            number("min_gen_cost", "$/h. Blank is not tested."),
            number("startup_cost", "$. Blank is not tested."),
        ),
        key=("generator", "interval_start"),
        snapshots=EVERY_SNAPSHOT,
    ),
    CaseTable(
        "unit_status",
        "A generator's state at the start of a day, in place of the previous day's schedule.",
        (
            GENERATOR,
            moment("interval_start", "Any time in the day that it opens. Blank is every day."),
            flag("online", "It is on line."),
            number("hours", "How long it has been on or off. Blank is a long time.", minimum=0),
            number("mw", "Its output. Blank leaves the first hour's ramp free."),
        ),
        key=("generator", "interval_start"),
        snapshots=DAY_AHEAD,
    ),
    CaseTable(
        "generator_outages",
        "Outages and derates, which override offers.",
        (
            GENERATOR,
            WHEN,
            MARKET,
            number("limit_mw", "The most that it can give; 0 is out.", default=0, minimum=0),
        ),
        key=("generator", "interval_start", "market"),
    ),
    Table(
        "da_opening_state", "The state that pass 1A started from.", STATE_COLUMNS, ("generator",)
    ),
    Table("da_closing_state", "The state after pass 6's last hour.", STATE_COLUMNS, ("generator",)),
    Table(
        "pass_schedules",
        "Generators' commitment and dispatch in each pass.",
        (
            STAGE,
            INTERVAL_START,
            text("generator", "The generator."),
            flag("committed", "It is on line."),
            number("energy_mw", "Its dispatch."),
        ),
        key=("stage", "interval_start", "generator"),
    ),
    Table(
        "pass_prices",
        "Zonal prices of passes 1A, 1B and 1C, which decide mitigation.",
        (STAGE, *PRICE_COLUMNS),
        key=("stage", "interval_start", "location"),
    ),
    Table(
        "da_commitments",
        "Which pass first committed each generator in each hour, and why.",
        (
            INTERVAL_START,
            text("generator", "The generator."),
            STAGE,
            text(
                "reason",
                "`always_on`, `self_committed`, `economic`, `forecast`, `daru`, `local_rule` "
                "or `long_lead`.",
            ),
            text("zone", "For a local reliability commitment, the zone that bears its uplift."),
        ),
        key=("interval_start", "generator"),
    ),
    Table(
        "long_lead_starts",
        "Starts of more than a day, ordered for reliability, as they stand on this day (DA-19).",
        (
            text("generator", "The generator."),
            moment("began_at", "When its start-up sequence began."),
            moment("needed_at", "When it is needed."),
            text("status", "`starting`, `completed` or `aborted`."),
            number("startup_cost", "Its start-up bid, $."),
            number("share_done", "The part of the sequence that has run, from 0 to 1."),
        ),
        key=("generator",),
    ),
    Table(
        "da_forecast_dispatch",
        "Pass 4: the final commitment against the forecast.",
        (
            INTERVAL_START,
            number("forecast_mw", "The load forecast."),
            number("bid_load_mw", "Physical load that cleared in pass 1."),
            number("fred_mw", "Forecast required energy for dispatch: the first less the second."),
            number("forecast_reserve_mw", "Committed capacity beyond the forecast dispatch."),
            number("losses_mw", "Losses at the forecast."),
        ),
        key=("interval_start",),
    ),
)
