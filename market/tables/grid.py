"""Case tables that describe the network."""

from bidtobill.market.schema import EVERY_SNAPSHOT, CaseTable, flag, number, text
from bidtobill.market.tables.common import BRANCH, MARKET, WHEN, ZONE

BUS = ("buses.bus",)
# Each reserve region, and then those around it.
OUTWARD = {
    "NYCA": ("NYCA",),
    "EAST": ("EAST", "NYCA"),
    "SENY": ("SENY", "EAST", "NYCA"),
    "NYC": ("NYC", "SENY", "EAST", "NYCA"),
    "LI": ("LI", "SENY", "EAST", "NYCA"),
}
REGIONS = tuple(OUTWARD)
# After a PAR's name, the facility whose flow is the PAR's less its shares of interchange.
BASE_FLOW = " base flow"
FROM_BUS = text("from_bus", "Flow counts as positive from here.", required=True, refers=BUS)
TO_BUS = text("to_bus", "The other end.", required=True, refers=BUS)

TABLES = (
    CaseTable(
        "buses",
        "The buses, and the zone that each lies in.",
        (
            text("bus", "Its name.", required=True),
            text("zone", "Its load zone.", required=True),
            number(
                "load_weight", "Its share of the zone's load, normalized.", default=1, minimum=0
            ),
        ),
        key=("bus",),
        snapshots=EVERY_SNAPSHOT,
        required=True,
    ),
    CaseTable(
        "zones",
        "The reserve region of each zone.",
        (
            ZONE,
            text(
                "reserve_region",
                "The innermost region that holds the zone. Blank goes by NYISO's zone names.",
                choices=REGIONS,
            ),
        ),
        key=("zone",),
        snapshots=EVERY_SNAPSHOT,
    ),
    CaseTable(
        "branches",
        "AC lines and transformers.",
        (
            text("branch", "Its name.", required=True),
            FROM_BUS,
            TO_BUS,
            number("x_pu", "Reactance on a 100 MVA base; not zero.", required=True),
            number("r_pu", "Resistance on a 100 MVA base.", default=0),
            number("limit_mw", "Normal limit, either way. Blank is none.", minimum=0),
            number(
                "emergency_limit_mw",
                "Limit after a contingency.",
                default_from="limit_mw",
                minimum=0,
            ),
            number("crm_mw", "Constraint reliability margin.", default=0, minimum=0),
        ),
        key=("branch",),
    ),
    CaseTable(
        "contingencies",
        "Branches lost together; one row for each.",
        (text("contingency", "Its name.", required=True), BRANCH),
        key=("contingency", "branch"),
    ),
    CaseTable(
        "branch_outages",
        "Hours in which a branch is out of service.",
        (BRANCH, WHEN, MARKET, flag("out", "False puts it back in service.", default=True)),
        key=("branch", "interval_start", "market"),
    ),
    CaseTable(
        "dc_ties",
        "Lossless DC lines inside the market, whose flow the market chooses.",
        (
            text("tie", "Its name.", required=True),
            FROM_BUS,
            TO_BUS,
            number("limit_mw", "Most that it carries forward.", required=True, minimum=0),
            number(
                "reverse_limit_mw", "Most that it carries back.", default_from="limit_mw", minimum=0
            ),
        ),
        key=("tie",),
    ),
    CaseTable(
        "interfaces",
        "The branches and DC ties whose flows add up to an interface.",
        (
            text("interface", "Its name.", required=True),
            text("branch", "A member.", required=True, refers=("branches.branch", "dc_ties.tie")),
            number("weight", "The member's factor; -1 counts it backwards.", default=1),
        ),
        key=("interface", "branch"),
    ),
    CaseTable(
        "interface_limits",
        "Limits on interfaces, which hold before any contingency.",
        (
            text("interface", "The interface.", required=True, refers=("interfaces.interface",)),
            WHEN,
            MARKET,
            number("limit_mw", "Most that may flow forward. Blank is none."),
            number("reverse_limit_mw", "Most that may flow back. Blank is none."),
            number("crm_mw", "Constraint reliability margin.", default=0, minimum=0),
            text(
                "reserve_region",
                "The region that forward flow enters, if this limits the reserve that reaches it.",
                choices=REGIONS[1:],
            ),
            number(
                "emergency_limit_mw",
                "Most that may enter that region once it loses a unit. Blank is `limit_mw`.",
            ),
        ),
        key=("interface", "interval_start", "market"),
    ),
    CaseTable(
        "pars",
        "Phase angle regulators, each in series with a branch.",
        (
            BRANCH,
            WHEN,
            MARKET,
            flag("optimized", "The market chooses its flow; otherwise it is held."),
            number("schedule_mw", "The flow held. Blank is the previous like day's."),
            number("max_shift_deg", "Its range, either way.", default=30, minimum=0),
        ),
        key=("branch", "interval_start", "market"),
    ),
    CaseTable(
        "par_shares",
        "A held PAR carries these shares of net imports, on top of its `schedule_mw` (DA-23).",
        (
            BRANCH,
            text("proxy", "The proxy.", required=True, refers=("proxies.proxy",)),
            number(
                "share", "In the branch's forward direction.", required=True, minimum=-1, maximum=1
            ),
        ),
        key=("branch", "proxy"),
    ),
    CaseTable(
        "loop_flows",
        "Flow that other systems cause, added to a facility's own.",
        (
            text(
                "facility",
                "A branch or an interface.",
                required=True,
                refers=("branches.branch", "interfaces.interface"),
            ),
            WHEN,
            MARKET,
            number("mw", "Positive in the facility's forward direction.", required=True),
        ),
        key=("facility", "interval_start", "market"),
    ),
    CaseTable(
        "proxies",
        "Proxy buses for neighbouring systems; one row for each border bus.",
        (
            text("proxy", "Its name.", required=True),
            text("bus", "A bus where its ties arrive.", required=True, refers=BUS),
            number(
                "weight", "The bus's share of the interchange, normalized.", default=1, minimum=0
            ),
            flag("non_competitive", "Its real-time price has the bounds of RT-9."),
        ),
        key=("proxy", "bus"),
        snapshots=EVERY_SNAPSHOT,
    ),
    CaseTable(
        "interchange_limits",
        "Limits on net interchange at a proxy, or over all of them.",
        (
            text("proxy", "The proxy. Blank is the sum of all.", refers=("proxies.proxy",)),
            WHEN,
            MARKET,
            number("import_limit_mw", "Most net import. Blank is none.", minimum=0),
            number("export_limit_mw", "Most net export. Blank is none.", minimum=0),
            number("ramp_mw", "Most change from one hour to the next. Blank is none.", minimum=0),
        ),
        key=("proxy", "interval_start", "market"),
    ),
)
