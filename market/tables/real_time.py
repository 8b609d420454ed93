"""What real time reads and writes, beyond bids and the network."""

from bidtobill.market.schema import REAL_TIME, CaseTable, Table, flag, moment, number, text
from bidtobill.market.tables.common import GENERATOR, INTERVAL_START, SECONDS, STAGE, WHEN
from bidtobill.market.tables.day_ahead import STATE_COLUMNS, STORAGE_COLUMNS
from bidtobill.market.tables.results import PRICE_COLUMNS

RT_STATE_COLUMNS = (
    *STATE_COLUMNS,
    number("base_point_mw", "Its last physical base point."),
    number("pricing_mw", "Its last pricing base point."),
)

PAYBACKS = ("payback_in", "payback_out")
ISO_INTERCHANGE = ("emergency_sale", *PAYBACKS)
# What neighbours send before load is shed, and what of all this is repaid in energy.
ASSISTANCE = ("emergency", "shared_reserve")
IN_KIND = (*PAYBACKS, "shared_reserve")

# For each kind of event, what it names.
EVENT_SUBJECTS = {
    "trip": "generators.generator",
    "derate": "generators.generator",
    "no_regulation": "generators.generator",
    "no_reserve": "generators.generator",
    "manual_mode": "generators.generator",
    "sre_request": "generators.generator",
    "line_outage": "branches.branch",
    "demand_response": "buses.zone",
    "curtail": "transactions.transaction",
    "sre": None,
    "reserve_pickup": None,
    "large_reserve_pickup": None,
    "max_gen_pickup": None,
    "asap": None,
    "asap_commit": None,
    "resequence": None,
    "area_pickup": "buses.zone",
    "emergency_limits": None,
    "agc_suspended": None,
    "constant_frequency": None,
    "constant_interchange": None,
    # It names a requirement, which is no table's row.
    "off_curve": None,
}

TABLES = (
    CaseTable(
        "actual_output",
        "Metered output. Without it, a generator follows its base points.",
        (
            GENERATOR,
            WHEN,
            number("mw", "Its output.", required=True),
            number("agc_mw", "Its mean AGC base point, where that was recorded."),
            number("performance_index", "Its PI, where that was recorded.", minimum=0, maximum=1),
        ),
        key=("generator", "interval_start"),
        snapshots=REAL_TIME,
    ),
    CaseTable(
        "events",
        "What happens in the day. The market learns of each one only when it begins.",
        (
            moment("interval_start", "When it begins, to the second.", required=True),
            text("kind", "What happens.", required=True, choices=tuple(EVENT_SUBJECTS)),
            text(
                "name",
                "The generator, branch, zone or transaction, or a requirement such as `NYCA ten`; "
                "blank for an action.",
            ),
            moment("until", "When it ends, if it is not a pickup. Blank is the end of its day."),
            number(
                "mw",
                "A derate's or curtailment's limit, the load that a call cuts, a manual output, "
                "or the reserve to buy.",
                minimum=0,
            ),
            number(
                "price", "A special case resource's offer, or the most to pay for reserve, $/MWh."
            ),
        ),
        key=("interval_start", "kind", "name", "price"),
        snapshots=REAL_TIME,
    ),
    CaseTable(
        "emergency_supply",
        "Energy that a neighbour will sell in real time, before load is shed (RT-14).",
        (
            text("proxy", "Where it comes in.", required=True, refers=("proxies.proxy",)),
            WHEN,
            number("mw", "The most that it will sell.", required=True, minimum=0),
            number("price", "What it is paid, $/MWh.", required=True, minimum=0, maximum=10_000),
            text("participant", "Who is paid. Blank is the proxy's name."),
        ),
        key=("proxy", "interval_start"),
        snapshots=REAL_TIME,
    ),
    CaseTable(
        "checkouts",
        "What a neighbour confirmed of an hour's transaction. With no row, all of it (RT-14).",
        (
            text(
                "transaction",
                "An import, export or wheel.",
                required=True,
                refers=("transactions.transaction",),
            ),
            moment(
                "interval_start",
                "The hour. Of several rows in one, the least holds.",
                required=True,
            ),
            text("tag", "Its NERC tag. Without one, nothing flows."),
            number("mw", "The most that may flow.", required=True, minimum=0),
        ),
        key=("transaction", "interval_start"),
        snapshots=REAL_TIME,
    ),
    CaseTable(
        "iso_interchange",
        "What the ISO itself has agreed with a neighbour for real time (RT-14).",
        (
            text("proxy", "Where it crosses.", required=True, refers=("proxies.proxy",)),
            text(
                "kind",
                "A sale, or inadvertent energy that is paid back to the ISO or by it.",
                required=True,
                choices=ISO_INTERCHANGE,
            ),
            WHEN,
            number("mw", "The schedule.", required=True, minimum=0),
            number("price", "What a sale is charged, $/MWh.", minimum=0, maximum=10_000),
            text("participant", "The neighbour. Blank is the proxy's name."),
        ),
        key=("proxy", "kind", "interval_start"),
        snapshots=REAL_TIME,
    ),
    Table(
        "rt_load_forecast",
        "The forecast for the rest of the day, as it stood at the top of each hour (LF-5).",
        (
            moment("run_at", "When it was made."),
            INTERVAL_START,
            text("zone", "The load zone."),
            number("mw", "The hour's mean load, without losses."),
        ),
        key=("run_at", "interval_start", "zone"),
    ),
    Table(
        "rt_advisory_prices",
        "Zone and proxy prices that RTC and RTD saw ahead of them. Nothing settles on these.",
        (STAGE, moment("run_at", "When the run was made."), *PRICE_COLUMNS),
        key=("stage", "run_at", "interval_start", "location_type", "location"),
    ),
    Table(
        "rt_hourly_prices",
        "Real-time prices weighted by each interval's seconds.",
        PRICE_COLUMNS,
        key=("interval_start", "location_type", "location"),
    ),
    Table(
        "rt_price_rules",
        "Where scarcity or proxy pricing replaced RTD's price.",
        (
            INTERVAL_START,
            text("location", "A bus, zone or proxy."),
            text("location_type", "`bus`, `zone` or `proxy`."),
            text("rule", "`scarcity_a`, `scarcity_b`, `rtc_proxy` or `non_competitive_proxy`."),
            *(number(f"rtd_{part}", "RTD's own.") for part in ("lbmp", "energy", "losses")),
        ),
        key=("interval_start", "location_type", "location"),
    ),
    Table(
        "rt_agc",
        "The simulated control area, every 30 seconds.",
        (
            moment("at", "The moment."),
            number("ace_mw", "Area control error: generation less demand."),
            number("regulation_mw", "The regulation that AGC asks for, in all."),
            number("frequency_hz", "The interconnection's frequency."),
        ),
        key=("at",),
    ),
    Table(
        "rt_control_performance",
        "NERC's control performance standards, over the day so far (RT-15).",
        (
            number("cps1_percent", "CPS1. The standard is 100 or more."),
            number("cps2_percent", "CPS2. The standard is 90 or more."),
        ),
    ),
    Table(
        "rt_disturbances",
        "Sudden losses of supply, against NERC's disturbance control standard (RT-15).",
        (
            moment("at", "When it began."),
            number("fall_mw", "How far ACE had fallen by the next reading."),
            number("recovery_s", "How long ACE took to come back; null if it has not."),
            text("result", "`met`, `missed`, or `open` where the readings end too soon to tell."),
        ),
        key=("at",),
    ),
    Table(
        "rt_control_errors",
        "30-second control errors of regulating units, where they are not zero (RT-12).",
        (
            moment("at", "The moment."),
            text("generator", "The generator."),
            number("error_mw", "Output above the last 30 seconds' signals; negative below them."),
        ),
        key=("at", "generator"),
    ),
    Table("rt_opening_state", "The state at the day's start.", RT_STATE_COLUMNS, ("generator",)),
    Table(
        "rt_closing_state",
        "The state at the day's end, once it has ended.",
        RT_STATE_COLUMNS,
        ("generator",),
    ),
    Table(
        "rt_state",
        "All that real time carries, for a later run to go on from. Its layout is not public.",
        (
            moment("at", "The end of the last interval that it follows from."),
            text("part", "What carries it."),
            text("value", "Its content, as JSON."),
        ),
        key=("at", "part"),
    ),
    Table(
        "rt_storage",
        "The energy that each storage unit holds at the end of each interval.",
        STORAGE_COLUMNS,
        key=("interval_start", "generator"),
    ),
    Table(
        "rt_commitments",
        "Starts and stops in real time. An outage that cuts short a run-up is a stop.",
        (
            INTERVAL_START,
            text("generator", "The generator."),
            flag("online", "True for a start, false for a stop."),
            text(
                "reason",
                "`day_ahead`, `rtc`, `rtd_cam`, `sre`, `outage`, `over_generation`, or `own_offer` "
                "for a self-schedule or a withdrawal.",
            ),
        ),
        key=("interval_start", "generator"),
    ),
    Table(
        "rt_offers_ahead",
        "Suppliers' own changes past midnight that real time knew of, and so may have ramped for.",
        (
            moment("interval_start", "When the change begins."),
            text("generator", "The generator."),
            number("least_mw", "The least that it then gives by its own choice."),
            number("most_mw", "The most that it then gives, if that is under what it sold."),
            flag("dearer", "It then asks more for what it sold."),
        ),
        key=("interval_start", "generator"),
    ),
    Table(
        "rt_output",
        "Each generator's base points and what it gave.",
        (
            INTERVAL_START,
            SECONDS,
            text("generator", "The generator."),
            number("base_point_mw", "RTD's physical base point."),
            number("pricing_mw", "RTD's pricing base point."),
            number(
                "ramped_mw", "The mean of the base point as it was sent, and as AGC ramps to it."
            ),
            number("agc_mw", "Mean AGC base point; `ramped_mw` when the unit is not regulating."),
            number("actual_mw", "Mean output: metered, simulated, or the base point."),
            number("performance_index", "RT-12's PI, from 0 to 1.", default=1),
            number("movement_mw", "Regulation movement that AGC instructed.", default=0),
            text("mode", "The RTD-CAM mode in force; null for normal dispatch."),
            number("manual_mw", "The output agreed for manual mode; null when it is dispatched."),
            number(
                "deviation_mw", "A regulating unit's mean deviation, if AGC measures it (ST-8)."
            ),
        ),
        key=("interval_start", "generator"),
    ),
)
