"""The ledger and invoices."""

from bidtobill.market.schema import (
    METER,
    CaseTable,
    Column,
    Table,
    flag,
    integer,
    moment,
    money,
    number,
    text,
)
from bidtobill.market.tables.common import (
    GENERATOR,
    INTERVAL_START,
    PARTICIPANT,
    SECONDS,
    WHEN,
    ZONE,
)

LINE_COLUMNS = (
    INTERVAL_START,
    SECONDS,
    text("participant", "Who is paid or billed; `ISO:...` is one of the ISO's accounts."),
    text("resource", "The generator, bid, transaction or zone that the line is for."),
    text("location", "Where it was priced."),
    text("charge", "The kind of charge."),
    text("rule", "The rule that makes it."),
    text("product", "For reserves and regulation, the product."),
    number("quantity", "MWh, unless `unit` says otherwise; positive when supplied."),
    text("unit", "The unit of `quantity`.", default="MWh"),
    number("rate", "$ for each unit."),
    number("energy_rate", "On energy lines, the rate's energy component."),
    number("losses_rate", "On energy lines, the rate's losses component."),
    number("congestion_rate", "On energy lines, the rate's congestion component."),
    money("amount", "$, positive when paid to the participant."),
)
_CONDUCT_COLUMNS = (
    text("generator", "The generator."),
    number("regained_mw", "The most that its own limits and its ramp let it give."),
    number("forced_mw", "What its ramp has left of output that it chose."),
    number("willing_mw", "What it has regained since a dearer re-offer, if that is less."),
    text("last_reason", "Why it last started or stopped, while that counts."),
    moment("changed_at", "When it did."),
    moment("out_until", "When it last kept itself out of a commitment, if within the hour."),
    number("shortfall_limit_mw", "The output under which it pays for under-generation."),
    number("pickup_intervals", "For how many more intervals a pickup has all output paid."),
)
VERSION = integer("version", "1 for the first invoice of the month, then counting up.")

_MONTH = text("month", "The month, as YYYY-MM.", required=True)
_PRICED = ("buses.bus", "buses.zone", "proxies.proxy", "hubs.hub", "generators.generator")
SERVICE_EVENTS = (
    "steady_state_failure",
    "contingency_failure",
    "reactive_test_passed",
    "black_start_test_passed",
    "black_start_test_failed",
    "reactive_request",
    "condenser_run",
)

DAILY_INPUTS = (
    CaseTable(
        "revenue_meter",
        "Billing-quality meter values. They replace real time's own, in settlement only.",
        (
            text(
                "resource",
                "A generator, or a zone for load.",
                required=True,
                refers=("generators.generator", "buses.zone"),
            ),
            text("participant", "Whose load it is. Blank for a generator."),
            WHEN,
            number("mw", "Mean output or load.", required=True),
        ),
        key=("resource", "participant", "interval_start"),
        snapshots=METER,
    ),
    CaseTable(
        "verified_reductions",
        "Demand reductions as verified. One with no row is taken to have done what was asked.",
        (
            text("bid", "The bid, or the enrolled resource.", required=True),
            WHEN,
            number("mw", "How much.", required=True, minimum=0),
        ),
        key=("bid", "interval_start"),
        snapshots=METER,
    ),
    CaseTable(
        "enrolments",
        "Resources that are paid for a `demand_response` call in their zone (RT-17).",
        (
            text("resource", "Its name.", required=True),
            PARTICIPANT,
            ZONE,
            text(
                "program",
                "Special case resource, or emergency demand response.",
                required=True,
                choices=("scr", "edrp"),
            ),
            number("mw", "The load that it can cut.", required=True, minimum=0),
            number(
                "price",
                "The least that a special case resource is paid, $/MWh.",
                minimum=0,
                maximum=10_000,
            ),
        ),
        key=("resource",),
        snapshots=METER,
    ),
    CaseTable(
        "exemptions",
        "Claims to be exempt from under-generation and performance charges, by class (ST-17).",
        (
            GENERATOR,
            text(
                "category",
                "Its class. `steam` and `new_intermittent` are capped.",
                required=True,
                choices=("contract", "steam", "intermittent", "new_intermittent"),
            ),
            number("mw", "Its capacity.", required=True, minimum=0),
            integer("position", "Its place in its class's queue. Ties go by name.", default=0),
        ),
        key=("generator",),
        snapshots=METER,
    ),
    CaseTable(
        "tie_meter",
        "Metered interchange, for inadvertent energy.",
        (
            text("proxy", "The proxy.", required=True, refers=("proxies.proxy",)),
            WHEN,
            number("mw", "Net import.", required=True),
        ),
        key=("proxy", "interval_start"),
        snapshots=METER,
    ),
    CaseTable(
        "tccs",
        "Transmission congestion contracts.",
        (
            text("tcc", "Its name.", required=True),
            WHEN,
            PARTICIPANT,
            text("source", "Its point of injection.", required=True, refers=_PRICED),
            text("sink", "Its point of withdrawal.", required=True, refers=_PRICED),
            number("mw", "Its size.", required=True, minimum=0),
        ),
        key=("tcc", "interval_start"),
        snapshots=METER,
    ),
    CaseTable(
        "transmission_owners",
        "Who receives the congestion rent that TCCs leave, or makes up a shortfall.",
        (PARTICIPANT, number("share", "Its part, normalized.", default=1, minimum=0)),
        key=("participant",),
        snapshots=METER,
    ),
    CaseTable(
        "self_supply",
        "Generators whose reserves and regulation a customer supplies for itself.",
        (GENERATOR, PARTICIPANT),
        key=("generator",),
        snapshots=METER,
    ),
    CaseTable(
        "voltage_dispatch",
        "Times when a generator was backed down to give reactive power.",
        (GENERATOR, WHEN, number("original_mw", "Where it would have run.", required=True)),
        key=("generator", "interval_start"),
        snapshots=METER,
    ),
)

# A month is billed from its days' snapshots of these.
MONTHLY_INPUTS = (
    CaseTable(
        "iso_costs",
        "The ISO's own costs, recovered under Rate Schedule 1.",
        (
            _MONTH,
            number("amount", "$, under the transmission tariff.", required=True),
            number("services_amount", "$, under the services tariff."),
            number("capacity_penalties", "$ collected, which offset `services_amount`.", minimum=0),
            number("prior_mwh", "Last month's billing units, which then set the rate.", minimum=1),
            number("prior_services_mwh", "The same for the services tariff.", minimum=1),
        ),
        key=("month",),
        snapshots=METER,
    ),
    CaseTable(
        "formation_costs",
        "Costs of starting the ISO, which Rate Schedule 1 recovers over ten years.",
        (
            text("cost", "Its name.", required=True),
            text("from_month", "The first month that bears it, as YYYY-MM.", required=True),
            number("amount", "$.", required=True, minimum=0),
            number("annual_interest", "Such as 0.06.", default=0, minimum=0, maximum=1),
        ),
        key=("cost",),
        snapshots=METER,
    ),
    CaseTable(
        "voltage_support",
        "Suppliers of voltage support.",
        (
            GENERATOR,
            number("mvar", "Its tested capability.", required=True, minimum=0),
            flag("installed_capacity", "False is paid only for the hours it runs.", default=True),
            number("contract_mvar", "The most that its power purchase agreement has.", minimum=0),
            text("participant", "That agreement's holder, who is paid. Blank is the owner."),
        ),
        key=("generator",),
        snapshots=METER,
    ),
    CaseTable(
        "voltage_support_rates",
        "What sets a year's rate to load. Without a row, load pays each month's own cost.",
        (
            integer("year", "The year.", required=True),
            number("projected_payments", "$, lost opportunity included.", required=True),
            number("prior_shortfall", "Last year's payments less its receipts, $.", default=0),
            number("forecast_mwh", "Load, exports and wheels.", required=True, minimum=1),
        ),
        key=("year",),
        snapshots=METER,
    ),
    CaseTable(
        "black_start",
        "Suppliers of black start capability.",
        (
            GENERATOR,
            number("annual_cost", "Its embedded cost for a year, $.", required=True, minimum=0),
            text("zone", "For a local plan, who pays. Blank is all.", refers=("buses.zone",)),
        ),
        key=("generator",),
        snapshots=METER,
    ),
    CaseTable(
        "service_events",
        "Tests, requests and failures of voltage support and black start.",
        (
            GENERATOR,
            moment("interval_start", "Its day.", required=True),
            text("kind", "What happened.", required=True, choices=SERVICE_EVENTS),
            number("replacement_cost", "$ paid to others for a steady-state failure.", default=0),
            number("requested_mvar", "What a `reactive_request` asked for; negative absorbs."),
            number("delivered_mvar", "What it gave ten minutes later."),
            number("hours", "How long a `condenser_run` lasted that day.", minimum=0, maximum=25),
        ),
        key=("generator", "interval_start", "kind"),
        snapshots=METER,
    ),
)

TABLES = (
    *DAILY_INPUTS,
    *MONTHLY_INPUTS,
    Table(
        "inadvertent_interchange",
        "Metered net imports, less all schedules but those in kind. Its sum is what the ISO owes.",
        (
            text("proxy", "The proxy."),
            number("on_peak_mwh", "In the day's on-peak hours."),
            number("off_peak_mwh", "In its other hours."),
        ),
        key=("proxy",),
    ),
    Table(
        "daily_usage",
        "What the monthly charges need to know of a day.",
        (
            text("participant", "Whose it is."),
            text("resource", "A generator, or for a withdrawal its zone or proxy."),
            text("kind", "`generator`, `load`, `export` or `wheel_out`."),
            number("mwh", "Energy withdrawn.", default=0),
            number("hours_on", "A generator's hours on line.", default=0),
            number("regulating_h", "Its hours of regulation.", default=0),
            number("performance_h", "Those hours, weighted by its performance index.", default=0),
        ),
        key=("kind", "participant", "resource"),
    ),
    Table(
        "reserve_pickups",
        "How each unit that held reserve answered a pickup, where it was asked to rise (RT-16).",
        (
            INTERVAL_START,
            SECONDS,
            text("participant", "Its owner."),
            text("generator", "The generator."),
            number("asked_mw", "Its mean signal in the pickup, less its output just before."),
            number("given_mw", "How much of that it gave."),
        ),
        key=("interval_start", "generator"),
    ),
    Table(
        "poor_performers",
        "Suppliers to be notified at the end of the billing cycle.",
        (
            VERSION,
            text("participant", "Its owner."),
            text("generator", "The generator."),
            text("reason", "Why."),
        ),
        key=("version", "generator", "reason"),
        partition="month",
    ),
    Table(
        "invoice_lineage",
        "The days that each invoice version was made from, and the hashes of its own tables.",
        (
            VERSION,
            text(
                "role",
                "`day` (a ledger), `version` (the whole day), `missing` (a day with none), "
                "`earlier` (the lines of an earlier month that it read) or `output` (a table).",
            ),
            text("name", "The day, month or table."),
            text("hash", "SHA-256 of the content."),
        ),
        key=("version", "role", "name"),
        partition="month",
    ),
    Table(
        "invoice_inputs",
        "The rows that each invoice version's monthly charges were worked out from.",
        (VERSION, text("name", "The case table."), text("content", "One row of it, as JSON.")),
        partition="month",
    ),
    Table(
        "opening_conduct",
        "The `closing_conduct` of the day before, as this day was settled on it.",
        _CONDUCT_COLUMNS,
        key=("generator",),
    ),
    Table(
        "closing_conduct",
        "What each generator's own doing leaves at the day's end, for the next day's settlement.",
        _CONDUCT_COLUMNS,
        key=("generator",),
    ),
    Table("ledger", "Every charge and payment. Each day sums to exactly zero.", LINE_COLUMNS),
    Table(
        "invoices",
        "Each participant's total for the month, in each version.",
        (
            VERSION,
            text("participant", "Who is paid or billed."),
            money("amount", "$, positive when paid to the participant."),
            text("status", "`final`, or `preliminary` when days are missing."),
        ),
        key=("version", "participant"),
        partition="month",
    ),
    Table(
        "invoice_lines",
        "The ledger lines behind each invoice version.",
        (VERSION, Column("market_day", "date", "The line's day; null if monthly."), *LINE_COLUMNS),
        partition="month",
    ),
)
