"""Generators, bids, and what Bid/Post makes of them."""

from bidtobill.market.schema import (
    DAY_AHEAD,
    EVERY_SNAPSHOT,
    CaseTable,
    Table,
    flag,
    integer,
    moment,
    number,
    text,
)
from bidtobill.market.tables.common import (
    ENTERED_AT,
    GENERATOR,
    MARKET,
    PARTICIPANT,
    SUBMITTED_AT,
    WHEN,
    ZONE,
)

MODES = ("iso_flexible", "iso_fixed", "self_flexible", "self_fixed")
LOAD_KINDS = ("fixed", "price_capped", "virtual_load", "virtual_supply")
STEPS = range(1, 12)
STEP_MW = [f"mw_{step}" for step in STEPS]
STEP_PRICE = [f"price_{step}" for step in STEPS]
CURVE_POINTS = range(1, 7)
OFF_HOURS = [f"off_h_{point}" for point in CURVE_POINTS]
OFF_COSTS = [f"startup_cost_{point}" for point in CURVE_POINTS]
ENDPOINT = ("proxies.proxy", "buses.zone", "buses.bus", "generators.generator", "hubs.hub")
BID_TABLES = ("offers", "load_bids", "transactions", "demand_reductions")
VALIDITY = (
    moment("valid_from", "A standing bid holds for the hours that begin at or after this."),
    moment("expires_at", "A standing bid holds for the hours that begin before this."),
)

GENERATORS = CaseTable(
    "generators",
    "Every supplier inside the market, and what does not change from hour to hour.",
    (
        text("generator", "Its name.", required=True),
        PARTICIPANT,
        text("bus", "Where it injects.", required=True, refers=("buses.bus",)),
        text("fuel", "For reports. `wind` and `solar` also mark it as intermittent."),
        flag("fixed_block", "It runs at its upper limit or not at all."),
        flag("reserve_qualified", "It may, and must, offer operating reserves."),
        flag("demand_side", "It sells reserves and regulation only, with no energy schedule."),
        number("ramp_mw_per_min", "Normal response rate. Blank is unlimited.", minimum=0),
        number("ramp_down_mw_per_min", "Day-ahead rate going down, where it differs.", minimum=0),
        number("ramp_2_from_mw", "Output from which the second rate holds."),
        number("ramp_2_mw_per_min", "Second normal response rate.", minimum=0),
        number("ramp_3_from_mw", "Output from which the third rate holds."),
        number("ramp_3_mw_per_min", "Third normal response rate.", minimum=0),
        number(
            "emergency_ramp_mw_per_min", "Sets its reserve. Blank is the normal rate.", minimum=0
        ),
        number("regulation_ramp_mw_per_min", "Regulation response rate.", minimum=0),
        number("response_s", "How slowly it follows AGC. Blank is the tariff's.", minimum=0),
        flag("exempt", "It is exempt from under-generation charges, and paid for all output."),
        number("min_run_h", "Minimum run time.", default=1, minimum=0),
        number("min_down_h", "Minimum down time.", default=1, minimum=0),
        number("startup_min", "Notice needed to reach minimum generation.", default=60, minimum=0),
        number("max_stops_per_day", "Day-ahead limit on stops. Blank is none.", minimum=0),
        number("daily_energy_mwh", "The most that it gives in a day, if limited.", minimum=0),
        number("forbidden_low_mw", "Where a region begins that AGC keeps it out of."),
        number("forbidden_high_mw", "Where that region ends."),
        number("startup_limit_mw", "Most output in its first hour. Blank goes by its ramp."),
        number("shutdown_limit_mw", "Most output in its last hour. Blank goes by its ramp."),
        number("rt_min_run_h", "Minimum run time in real time, where it differs.", minimum=0),
        number("rt_min_down_h", "Minimum down time in real time, where it differs.", minimum=0),
        number("rt_startup_min", "Notice needed in real time, where it differs.", minimum=0),
        text(
            "group",
            "The generator as part of which it is bid and paid. It may then make no offer itself.",
            refers=("generators.generator",),
        ),
        ENTERED_AT,
    ),
    key=("generator",),
    snapshots=EVERY_SNAPSHOT,
    required=True,
)

OFFER_TERMS = (
    text("mode", "Bid mode.", default="iso_flexible", choices=MODES),
    number("uol_mw", "Normal upper operating limit.", required=True),
    number("emergency_uol_mw", "Emergency upper operating limit.", default_from="uol_mw"),
    number("min_gen_mw", "Minimum generation; negative for storage.", default=0),
    number("min_gen_cost", "$ for an hour at minimum generation.", default=0),
    number("startup_cost", "$ for a start in this hour.", default=0),
    *(number(name, "Where the step ends, cumulative.") for name in STEP_MW),
    *(number(name, "The step's price, $/MWh.") for name in STEP_PRICE),
    *(number(name, "Hours off line at a point of the start-up curve.") for name in OFF_HOURS),
    *(number(name, "$ for a start at that point; replaces `startup_cost`.") for name in OFF_COSTS),
    number("self_mw", "The schedule of a fixed mode, or the least for `self_flexible`."),
    number("spin_price", "Availability bid for spinning reserve, $/MWh."),
    number("nonsync_price", "Availability bid for 10-minute non-synchronized reserve, $/MWh."),
    number("thirty_price", "Availability bid for 30-minute reserve, $/MWh."),
    number("regulation_mw", "Regulation capacity offered."),
    number("regulation_price", "Regulation capacity bid, $/MWh."),
    number("movement_price", "Regulation movement bid, $/MW."),
)

OFFERS = CaseTable(
    "offers",
    "Generators' offers of energy, reserves and regulation.",
    (
        GENERATOR,
        WHEN,
        MARKET,
        *OFFER_TERMS,
        text("participant", "Who made the offer. Blank is the generator's owner."),
        SUBMITTED_AT,
        *VALIDITY,
    ),
    key=("generator", "interval_start", "market", "submitted_at", "valid_from"),
    required=True,
)

LOAD_BIDS = CaseTable(
    "load_bids",
    "Day-ahead bids for load, and virtual bids.",
    (
        text("bid", "Its name.", required=True),
        WHEN,
        PARTICIPANT,
        ZONE,
        text("kind", "What is bid.", required=True, choices=LOAD_KINDS),
        number("mw", "How much; never negative.", required=True),
        number("price", "$/MWh. Every kind but `fixed` needs one."),
        SUBMITTED_AT,
        *VALIDITY,
    ),
    key=("bid", "interval_start", "submitted_at", "valid_from"),
    snapshots=DAY_AHEAD,
    required=True,
)

HUBS = CaseTable(
    "hubs",
    "Trading hubs, each priced at a zone.",
    (text("hub", "Its name.", required=True), ZONE),
    key=("hub",),
    snapshots=EVERY_SNAPSHOT,
)

TRANSACTIONS = CaseTable(
    "transactions",
    "Imports, exports, wheels and bilaterals.",
    (
        text("transaction", "Its name.", required=True),
        WHEN,
        MARKET,
        PARTICIPANT,
        text("source", "Where it is injected. Blank buys from the market.", refers=ENDPOINT),
        text("sink", "Where it is withdrawn. Blank sells to the market.", refers=ENDPOINT),
        number("mw", "How much; never negative.", required=True),
        number(
            "price",
            "$/MWh: the least for an import, the most for an export or a wheel. Blank takes any.",
        ),
        flag("firm", "It pays congestion. Non-firm ones are selected afterwards.", default=True),
        integer(
            "priority", "NERC level of a non-firm one; 6 is first.", default=1, minimum=1, maximum=6
        ),
        number(
            "min_run_h", "Above 1, a multi-hour block: all its MW or none.", default=1, minimum=0
        ),
        flag("prescheduled", "In real time it goes ahead of economic transactions."),
        flag("confirmed", "False waits for `confirmations`. A bidder cannot set it.", default=True),
        SUBMITTED_AT,
        *VALIDITY,
    ),
    key=("transaction", "interval_start", "market", "submitted_at", "valid_from"),
)

CONFIRMATIONS = CaseTable(
    "confirmations",
    "An owner's agreement to a transaction that another participant has bid at its generator.",
    (
        text("confirms", "The transaction, in every version bid by then.", required=True),
        text("participant", "The generator's owner.", required=True),
        moment("submitted_at", "When it agreed. Blank is on time, and for every version."),
        moment("bid_at", "It agrees only to the rows that were submitted at this time."),
    ),
    key=("confirms", "participant", "submitted_at"),
)

WITHDRAWALS = CaseTable(
    "withdrawals",
    "Bids taken back. Each counts in the markets that were still open when it was made.",
    (
        text("bid_type", "The bid's table.", required=True, choices=BID_TABLES),
        text("resource", "The generator, bid or transaction.", required=True),
        moment("interval_start", "As in the bid."),
        text("market", "As in the bid.", choices=("da", "rt")),
        moment("valid_from", "As in the bid."),
        moment("bid_at", "The bid's `submitted_at`. Versions submitted earlier go with it."),
        text("participant", "Who made the bid.", required=True),
        moment("submitted_at", "When it was withdrawn.", required=True),
    ),
    key=("bid_type", "resource", "interval_start", "market", "valid_from", "submitted_at"),
)

REGISTRATIONS = CaseTable(
    "registrations",
    "What the ISO has confirmed of a unit. A blank leaves the earlier value.",
    (
        GENERATOR,
        number("max_mw", "The most that an offer's `uol_mw` may be.", minimum=0),
        number("emergency_max_mw", "The same for `emergency_uol_mw`. Else `max_mw`.", minimum=0),
        number("min_mw", "The least that an offer's `min_gen_mw` may be."),
        number("max_regulation_mw", "The most regulation; 0 is not qualified.", minimum=0),
        number("ramp_mw_per_min", "Replaces the generator's.", minimum=0),
        number("emergency_ramp_mw_per_min", "Replaces the generator's.", minimum=0),
        number("regulation_ramp_mw_per_min", "Replaces the generator's.", minimum=0),
        text("reserve_qualified", "Replaces the generator's.", choices=("true", "false")),
        moment("confirmed_at", "It counts in markets that close from then on. Blank is all."),
    ),
    key=("generator", "confirmed_at"),
    snapshots=EVERY_SNAPSHOT,
)

DEMAND_REDUCTIONS = CaseTable(
    "demand_reductions",
    "Day-ahead bids to reduce load.",
    (
        text("bid", "Its name.", required=True),
        WHEN,
        PARTICIPANT,
        text("lse", "The load-serving entity whose load is reduced.", required=True),
        text("bus", "Where the load is.", required=True, refers=("buses.bus",)),
        number("mw", "How much, in whole MW.", required=True),
        number("price", "$/MWh; no lower than the monthly floor.", required=True),
        number("initiation_cost", "$ to begin a curtailment.", default=0),
        number("min_run_h", "The least time that it will reduce for.", default=1, minimum=0),
        SUBMITTED_AT,
        *VALIDITY,
    ),
    key=("bid", "interval_start", "submitted_at", "valid_from"),
    snapshots=DAY_AHEAD,
)

PARTICIPANTS = CaseTable(
    "participants",
    "What a participant is registered for. One that is not listed has the defaults.",
    (
        PARTICIPANT,
        flag("virtual_qualified", "It may make virtual bids.", default=True),
        flag("services_tariff", "False for a transmission customer only (ST-3).", default=True),
        ENTERED_AT,
    ),
    key=("participant", "entered_at"),
    snapshots=EVERY_SNAPSHOT,
)

CAPACITY_SUPPLIERS = CaseTable(
    "capacity_suppliers",
    "Generators that have sold capacity, whose offers the ISO carries on to later days (BP-7).",
    (GENERATOR, text("month", "The month, as YYYY-MM.", required=True)),
    key=("generator", "month"),
    snapshots=DAY_AHEAD,
)

PROHIBITED_PATHS = CaseTable(
    "prohibited_paths",
    "Paths on which no transaction may be bid.",
    (
        text("source", "Where it would be injected.", required=True, refers=ENDPOINT),
        text("sink", "Where it would be withdrawn.", required=True, refers=ENDPOINT),
    ),
    key=("source", "sink"),
)

NET_BENEFITS = CaseTable(
    "net_benefits",
    "The monthly floor on demand reduction bids, or what the Net Benefits Test needs to find it.",
    (
        text("month", "The month, as YYYY-MM.", required=True),
        number("floor_price", "$/MWh. Blank is found from the offers in the lake."),
        number("fuel_ratio", "Its fuel price over the reference month's.", default=1, minimum=0),
    ),
    key=("month",),
    snapshots=DAY_AHEAD,
)

STATUS_COLUMNS = (
    text("market", "`da` or `rt`."),
    text("resource", "The generator, bid or transaction."),
    text("bid_type", "The case table that it came from."),
    text("participant", "Who made it."),
    moment("interval_start", "When it takes effect; null for a standing bid."),
    moment("submitted_at", "When it was made."),
    text("status", "Its Bid/Post status."),
    text("reason", "Why it failed or was not taken, or a warning."),
    *VALIDITY,
)

TABLES = (
    GENERATORS,
    OFFERS,
    LOAD_BIDS,
    HUBS,
    TRANSACTIONS,
    CONFIRMATIONS,
    WITHDRAWALS,
    REGISTRATIONS,
    DEMAND_REDUCTIONS,
    PARTICIPANTS,
    CAPACITY_SUPPLIERS,
    PROHIBITED_PATHS,
    NET_BENEFITS,
    Table(
        "net_benefit_floor",
        "The floor that the day's demand reduction bids were held to.",
        (number("price", "$/MWh."), text("source", "`case`, or the reference month.")),
    ),
    Table("valid_demand_reductions", "Demand reductions that passed.", DEMAND_REDUCTIONS.columns),
    Table("bid_validation", "Each bid's status when its market closed.", STATUS_COLUMNS),
    Table("bid_status", "Each bid's final status.", STATUS_COLUMNS),
    Table("valid_offers", "Day-ahead offers that passed validation.", OFFERS.columns),
    Table("valid_load_bids", "Load and virtual bids that passed validation.", LOAD_BIDS.columns),
    Table("valid_transactions", "Day-ahead transactions that passed.", TRANSACTIONS.columns),
)
