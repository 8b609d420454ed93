"""Local reliability rules, requested units, and the seven-day assessment."""

from bidtobill.market.schema import DAY_AHEAD, CaseTable, Column, Table, flag, moment, number, text
from bidtobill.market.tables.bids import OFFER_TERMS
from bidtobill.market.tables.common import GENERATOR, INTERVAL_START, WHEN, ZONE
from bidtobill.market.tables.load import FORECAST_DAYS

TABLES = (
    CaseTable(
        "local_rules",
        "Local reliability rules: how much of a group of generators must be on line.",
        (
            text("rule", "Its name.", required=True),
            WHEN,
            ZONE,
            number("min_units", "The least number on line.", default=0, minimum=0),
            number("min_mw", "The least sum of their upper limits.", default=0, minimum=0),
            flag("in_pass_1", "Pass 1 meets it; otherwise pass 3 does."),
        ),
        key=("rule", "interval_start"),
        snapshots=DAY_AHEAD,
    ),
    CaseTable(
        "local_rule_units",
        "The generators that count towards each local rule.",
        (text("rule", "The rule.", required=True), GENERATOR),
        key=("rule", "generator"),
        snapshots=DAY_AHEAD,
    ),
    CaseTable(
        "reliability_requests",
        "Generators that a transmission owner or the ISO asks to have on line (DARU).",
        (
            GENERATOR,
            WHEN,
            text("zone", "The zone that bears the uplift. Blank is all.", refers=("buses.zone",)),
        ),
        key=("generator", "interval_start"),
        snapshots=DAY_AHEAD,
    ),
    CaseTable(
        "capacity_outlook",
        "Estimates for the seven-day assessment, read at each day's peak hour.",
        (
            text("name", "What is estimated.", required=True),
            WHEN,
            number("unavailable_mw", "Capacity expected to be forced out.", default=0, minimum=0),
            number("net_import_mw", "Expected imports less exports.", default=0),
        ),
        key=("name", "interval_start"),
        snapshots=DAY_AHEAD,
        days_after=FORECAST_DAYS - 1,
    ),
    Table(
        "reliability_assessment",
        "Days 2 to 7: capability against peak load plus reserve (DA-19).",
        (
            Column("day", "date", "The day assessed."),
            moment("peak_at", "Its peak hour."),
            number("installed_mw", "Upper limits, less long-lead units that are off."),
            number("outage_mw", "Scheduled outages and derates."),
            number("unavailable_mw", "Capacity expected to be forced out."),
            number("net_import_mw", "Expected imports less exports."),
            number("capability_mw", "The first, less the next two, plus imports."),
            number("peak_mw", "Forecast peak load."),
            number("reserve_mw", "Required operating reserves."),
            number("surplus_mw", "Capability less peak and reserves; negative is a deficiency."),
            number("long_lead_mw", "What long-lead starts add to that."),
        ),
        key=("day",),
    ),
    Table(
        "long_lead_starts",
        "Starts of more than a day, ordered for reliability, as they stand on this day (DA-19).",
        (
            text("generator", "The generator."),
            moment("began_at", "When its start-up sequence begins."),
            moment("needed_at", "When it is needed."),
            text("status", "`starting`, `completed` or `aborted`."),
            number("startup_cost", "Its start-up bid, $."),
            number("share_done", "The part of the sequence that has run, from 0 to 1."),
        ),
        key=("generator",),
    ),
    Table(
        "long_lead_offers",
        "With `advance_offers`: the offers that long starts were ordered on, for their first day.",
        (
            text("generator", "The generator."),
            INTERVAL_START,
            flag("stands", "On that day: it replaced a dearer offer, or one that was taken back."),
            *OFFER_TERMS,
        ),
        key=("generator", "interval_start"),
    ),
)
