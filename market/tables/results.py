"""Lake tables that both markets write, in the same layout."""

from bidtobill.market.schema import Table, flag, moment, number, text
from bidtobill.market.tables.bids import OFFER_TERMS
from bidtobill.market.tables.common import INTERVAL_START, SECONDS, STAGE

PRICE_COLUMNS = (
    INTERVAL_START,
    SECONDS,
    text("location", "A bus, zone or proxy."),
    text("location_type", "`bus`, `zone` or `proxy`."),
    number("lbmp", "$/MWh; the sum of the next three."),
    number("energy", "The price at the reference bus."),
    number("losses", "The marginal losses component."),
    number("congestion", "The congestion component, with the tariff's sign."),
)

SCHEDULE_COLUMNS = (
    INTERVAL_START,
    SECONDS,
    text("resource", "A generator's, bid's or transaction's name."),
    text(
        "kind",
        "`generator`, `load`, `virtual_load`, `virtual_supply`, `import`, `export`, "
        "`wheel_in`, `wheel_out`, `bilateral` (load under contract), `demand_reduction`, "
        "`emergency`, `shared_reserve`, `emergency_sale`, `payback_in` or `payback_out`.",
    ),
    text("participant", "Its owner."),
    text("location", "Where it is priced."),
    text("location_type", "`bus`, `zone` or `proxy`."),
    flag("committed", "A generator is on line; anything else is scheduled."),
    flag("started", "This is the first interval of a run."),
    text("state", "A generator's: `on`, `off`, or in real time `starting` or `stopping`."),
    number("energy_mw", "Withdrawals are negative.", default=0),
    number("regulation_mw", "Regulation capacity.", default=0),
    number("spin_mw", "10-minute spinning reserve.", default=0),
    number("nonsync_mw", "10-minute non-synchronized reserve.", default=0),
    number("thirty_mw", "30-minute reserve.", default=0),
    number("bid_cost", "$ as bid, after mitigation, start-up and reserves included.", default=0),
    number("startup_cost", "The part of `bid_cost` that is for starting.", default=0),
)


def _market_tables(market: str, name: str) -> tuple[Table, ...]:
    return (
        Table(
            f"{market}_prices",
            f"{name} LBMPs and their components.",
            PRICE_COLUMNS,
            key=("interval_start", "location_type", "location"),
        ),
        Table(
            f"{market}_schedules",
            f"{name} schedules. Every generator has a row in every interval.",
            SCHEDULE_COLUMNS,
            key=("interval_start", "kind", "participant", "resource", "location"),
        ),
        Table(
            f"{market}_reserve_prices",
            f"{name} prices of regulation and reserves.",
            (
                INTERVAL_START,
                SECONDS,
                text("region", "The reserve region."),
                text("product", "`regulation`, `spin`, `nonsync` or `thirty`; `movement` if bid."),
                number("price", "$/MWh."),
            ),
            key=("interval_start", "region", "product"),
        ),
        Table(
            f"{market}_requirements",
            f"{name} reserve requirements, as the pricing pass met them.",
            (
                INTERVAL_START,
                text("region", "The reserve region."),
                text("product", "`regulation`, `spin`, `ten` or `thirty`."),
                number("required_mw", "The requirement."),
                number("short_mw", "The part left unmet, on its demand curve."),
                number("shadow_price", "$/MWh."),
            ),
            key=("interval_start", "region", "product"),
        ),
        Table(
            f"{market}_constraints",
            f"{name} transmission constraints that bind in the pricing pass.",
            (
                INTERVAL_START,
                text("facility", "A branch, an interface or a proxy."),
                text("contingency", "The contingency; null for the base case."),
                number("flow_mw", "Flow in the direction that binds."),
                number("limit_mw", "The effective limit in that direction."),
                number("shadow_price", "$/MWh saved by one more MW of limit."),
                number("direction", "1 where it binds from `from_bus` to `to_bus`, else -1."),
            ),
            key=("interval_start", "facility", "contingency", "direction"),
        ),
        Table(
            f"{market}_flows",
            f"{name} scheduled flows, before any contingency.",
            (
                INTERVAL_START,
                text("facility", "Its name."),
                text(
                    "facility_type",
                    "`branch`, `par`, `base_flow` (a PAR's, less its shares), `interface`, "
                    "`proxy` or `dc_tie`.",
                ),
                number("flow_mw", "Positive forward; at a proxy, positive is an import."),
                number("limit_mw", "The effective limit forward; null is none."),
                number("reverse_limit_mw", "The effective limit backward; null is none."),
            ),
            key=("interval_start", "facility_type", "facility"),
        ),
        Table(
            f"{market}_balance",
            f"{name} system totals. Supply less demand, losses and excess is zero.",
            (
                INTERVAL_START,
                SECONDS,
                number("supply_mw", "Scheduled injections."),
                number("demand_mw", "Withdrawals that were served."),
                number("losses_mw", "Transmission losses."),
                number("shed_mw", "Fixed load that was not served."),
                number("excess_mw", "Output that could not be backed down."),
            ),
            key=("interval_start",),
        ),
        Table(
            f"{market}_offers",
            f"The offers that {name.lower()} schedules were made on, after derates and "
            "mitigation. A row holds until the next one within its hour.",
            (text("generator", "The generator."), INTERVAL_START, *OFFER_TERMS),
            key=("generator", "interval_start"),
        ),
        Table(
            f"{market}_transactions",
            f"{name} schedules of transactions, with their two ends.",
            (
                INTERVAL_START,
                SECONDS,
                text("transaction", "Its name."),
                text("kind", "`import`, `export`, `wheel` or `bilateral` (wholly internal)."),
                text("participant", "Its owner."),
                text("source", "As bid; null buys from the market."),
                text("sink", "As bid; null sells to the market."),
                flag("firm", "It pays congestion.", default=True),
                number("bid_mw", "What was asked."),
                number("price", "Its bid, $/MWh; null takes any price."),
                number("mw", "What was scheduled."),
                number("curtailed_mw", "In real time, what the ISO cut from it.", default=0),
            ),
            key=("interval_start", "transaction"),
        ),
        Table(
            f"{market}_mitigations",
            f"{name} offers that were finally mitigated.",
            (
                INTERVAL_START,
                text("generator", "The generator."),
                text("component", "`energy`, `min_gen` or `startup`."),
                number("offered", "The offer; for energy, its dearest step."),
                number("reference", "What replaced it."),
            ),
            key=("interval_start", "generator", "component"),
        ),
    )


TABLES = (
    *_market_tables("da", "Day-ahead"),
    *_market_tables("rt", "Real-time"),
    Table(
        "solves",
        "Each optimization. A pass that needed none has status `skipped`.",
        (
            STAGE,
            moment("interval_start", "The first interval that it covers."),
            number("objective", "$, penalties included."),
            number("bound", "The proven least objective."),
            number("gap", "Objective less bound, as a share of the objective."),
            number("seconds", "Wall time, model building included."),
            text("status", "`optimal` (to `mip_gap`), `time_limit`, `work_limit` or `skipped`."),
        ),
        key=("stage", "interval_start"),
    ),
    Table(
        "relaxations",
        "Every constraint that was relaxed to reach a schedule (DA-17).",
        (
            STAGE,
            INTERVAL_START,
            text(
                "kind",
                "`reserve`, `transmission`, `interchange_ramp`, `demand`, `excess`, `low_limit`, "
                "`stop_limit`, `ramp`, `minimum_run`, `minimum_down`, `emergency_limit`, "
                "`storage`, `daily_energy`, `losses`, `local_rule`, `initial_mw` or `contingency`.",
            ),
            text("name", "What was relaxed."),
            number("mw", "By how much; hours for a minimum time, and MWh for an energy limit."),
            text("reason", "The same in words."),
        ),
    ),
    Table(
        "notices",
        "What a run assumed or fell back on.",
        (text("stage", "Who says so."), text("message", "The notice.")),
    ),
)
