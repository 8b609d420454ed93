"""What the day-ahead passes read and write, beyond bids and the network."""

from bidtobill.market.schema import DAY_AHEAD, CaseTable, Table, flag, moment, number, text
from bidtobill.market.tables.common import GENERATOR, INTERVAL_START, MARKET, STAGE, WHEN, ZONE
from bidtobill.market.tables.grid import REGIONS
from bidtobill.market.tables.load import FORECAST_DAYS
from bidtobill.market.tables.results import PRICE_COLUMNS

STATE_COLUMNS = (
    text("generator", "The generator."),
    flag("known", "False on a cold start, when the state is free."),
    flag("online", "It is on line."),
    number("hours", "How long it has been on or off; null is a long time."),
    number("mw", "Its output; null is unknown."),
    number("stored_mwh", "What it holds, if it is in `storage`."),
)

STORAGE_COLUMNS = (
    INTERVAL_START,
    text("generator", "The unit."),
    number("stored_mwh", "What it holds."),
)

REFERENCE_COLUMNS = (
    number("energy_price", "$/MWh. Blank is not tested."),
    number("min_gen_cost", "$/h. Blank is not tested."),
    number("startup_cost", "$. Blank is not tested."),
)
_EFFICIENCY = {"default": 1, "minimum": 0.01, "maximum": 1}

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
        "reserve_sharing",
        "Reserve that a neighbour holds for the ISO, which lowers the requirements (DA-14).",
        (
            text("proxy", "Where it would come in.", required=True, refers=("proxies.proxy",)),
            WHEN,
            MARKET,
            text(
                "product",
                "The best requirement that it meets.",
                default="ten",
                choices=("spin", "ten", "thirty"),
            ),
            text("region", "The innermost that it counts in.", default="NYCA", choices=REGIONS),
            number("mw", "How much.", required=True, minimum=0),
            text("participant", "The neighbour. Blank is the proxy's name."),
        ),
        key=("proxy", "interval_start", "market"),
    ),
    CaseTable(
        "curve_changes",
        "A demand curve that replaces the tariff's for a time; one row for each step (DA-14).",
        (
            text("region", "The reserve region.", required=True, choices=REGIONS),
            text(
                "product",
                "As in `requirements`.",
                required=True,
                choices=("regulation", "spin", "ten", "thirty"),
            ),
            moment("begins_at", "It holds for the days that begin from then.", required=True),
            moment("ends_at", "And before then; at most 90 days later.", required=True),
            number(
                "shortage_mw", "The shortage where the step ends. Blank is the last.", minimum=0
            ),
            number("price", "The step's price, $/MWh.", required=True, minimum=0),
        ),
        key=("region", "product", "begins_at", "shortage_mw"),
    ),
    CaseTable(
        "reference_levels",
        "Reference levels for mitigation.",
        (
            GENERATOR,
            WHEN,
            *REFERENCE_COLUMNS,
        ),
        key=("generator", "interval_start"),
        snapshots=DAY_AHEAD,
    ),
    CaseTable(
        "constrained_areas",
        "Zones with their own mitigation thresholds, which hold while the zone is congested.",
        (
            ZONE,
            number("conduct_price", "$/MWh over the reference.", required=True, minimum=0),
            number("impact_price", "$/MWh.", default_from="conduct_price", minimum=0),
        ),
        key=("zone",),
    ),
    CaseTable(
        "storage",
        "Energy limits of units that offer negative MW. Day-ahead, each ends the day with at "
        "least `initial_mwh`.",
        (
            GENERATOR,
            number("max_mwh", "The most that it holds.", required=True, minimum=0),
            number("min_mwh", "The least that it holds.", default=0, minimum=0),
            number(
                "initial_mwh",
                "What it holds when no day comes before.",
                default_from="min_mwh",
                minimum=0,
            ),
            number("charge_efficiency", "MWh stored per MWh taken.", **_EFFICIENCY),
            number("discharge_efficiency", "MWh given per MWh drawn down.", **_EFFICIENCY),
        ),
        key=("generator",),
    ),
    CaseTable(
        "notice_curves",
        "Notice to start by time off line, interpolated. It replaces `startup_min` day-ahead.",
        (
            GENERATOR,
            number("off_h", "Hours off line when the day is posted.", required=True, minimum=0),
            number("notice_h", "Hours of notice needed.", required=True, minimum=0),
        ),
        key=("generator", "off_h"),
        snapshots=DAY_AHEAD,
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
            moment("entered_at", "When the ISO entered it. The latest before the market counts."),
        ),
        key=("generator", "interval_start", "market", "entered_at"),
        days_after=FORECAST_DAYS - 1,
    ),
    CaseTable(
        "outage_requests",
        "The Outage Scheduler: a row each time that a request is made, decided or moved (DA-21).",
        (
            text("outage", "The request's name.", required=True),
            text("generator", "The generator, if it is one.", refers=("generators.generator",)),
            text("branch", "The branch, if it is one.", refers=("branches.branch",)),
            moment("begins_at", "When it begins.", required=True),
            moment("ends_at", "When it ends.", required=True),
            number("limit_mw", "What a generator can still give.", default=0, minimum=0),
            text(
                "status",
                "Only `approved` counts.",
                required=True,
                choices=("requested", "approved", "denied", "cancelled"),
            ),
            moment("decided_at", "It counts in markets that close from then on. Blank is all."),
        ),
        key=("outage", "decided_at"),
    ),
    CaseTable(
        "emergency_limits",
        "Hours for which the ISO has declared that emergency upper limits hold (DA-22).",
        (
            text("generator", "The generator. Blank is all.", refers=("generators.generator",)),
            WHEN,
            text("market", "`rt` if declared after bids closed. Blank is both.", choices=("rt",)),
        ),
        key=("generator", "interval_start", "market"),
    ),
    Table(
        "input_actual_status",
        "With `open_from_actual`: the units whose state was metered as bids closed (DA-23).",
        (
            text("snapshot", "Always `day_ahead`.", default="day_ahead"),
            text("generator", "The generator."),
            moment("since", "When it tripped; otherwise the close."),
            number("mw", "Its output."),
        ),
    ),
    Table(
        "transfer_capability",
        "With the setting of this name: TTC and ATC of interfaces and proxies (DA-21).",
        (
            text("stage", "`bid_close` before the market, and `pass_6` after it."),
            INTERVAL_START,
            text("facility", "The interface or proxy."),
            text("direction", "`forward` or `reverse`. At a proxy, imports are forward."),
            number("ttc_mw", "Total transfer capability, less reliability margins."),
            text("limited_by", "The branch that sets it; null where the stated limit does."),
            text("contingency", "The contingency after which it does."),
            number("firm_atc_mw", "TTC, less loop flow and firm schedules."),
            number("non_firm_atc_mw", "That, less the non-firm transactions selected."),
        ),
        key=("stage", "interval_start", "facility", "direction"),
    ),
    CaseTable(
        "wind_forecast",
        "The ISO's own forecast of a wind unit, on which passes 2 to 4 count (DA-23).",
        (GENERATOR, WHEN, number("mw", "Its output.", required=True, minimum=0)),
        key=("generator", "interval_start"),
        snapshots=DAY_AHEAD,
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
        "da_reference_levels",
        "The reference levels that the day's offers were tested against.",
        (
            text("generator", "The generator."),
            moment("interval_start", "When the row takes effect; null is every hour."),
            *REFERENCE_COLUMNS,
            text("source", "`case`, or `accepted_offers`."),
        ),
        key=("generator", "interval_start"),
    ),
    Table(
        "da_accepted_offers",
        "The parts of offers that were scheduled, from which later days take reference levels.",
        (text("generator", "The generator."), INTERVAL_START, *REFERENCE_COLUMNS),
        key=("generator", "interval_start"),
    ),
    Table(
        "da_storage",
        "The energy that each storage unit holds at the end of each hour.",
        (
            *STORAGE_COLUMNS,
            number("stored_price", "$/MWh: what one more MWh in it would have saved."),
        ),
        key=("interval_start", "generator"),
    ),
    Table(
        "da_demand_reductions",
        "Demand reductions that were scheduled.",
        (
            INTERVAL_START,
            text("bid", "Its name."),
            text("participant", "Its provider."),
            text("lse", "The load-serving entity whose load is reduced."),
            text("bus", "Where the load is."),
            number("mw", "What was scheduled."),
        ),
        key=("interval_start", "bid"),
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
