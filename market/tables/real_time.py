"""What real time reads and writes, beyond bids and the network."""

from market.schema import REAL_TIME, CaseTable, Table, flag, number, text
from market.tables.common import GENERATOR, INTERVAL_START, SECONDS, WHEN
from market.tables.day_ahead import STATE_COLUMNS

RT_STATE_COLUMNS = (
    *STATE_COLUMNS,
    number("base_point_mw", "Its last physical base point."),
    number("pricing_mw", "Its last pricing base point."),
)

TABLES = (
    CaseTable(
        "actual_output",
        "Metered output. Without it, a generator follows its base points.",
        (GENERATOR, WHEN, number("mw", "Its output.", required=True)),
        key=("generator", "interval_start"),
        snapshots=REAL_TIME,
    ),
    Table("rt_opening_state", "The state at the day's start.", RT_STATE_COLUMNS, ("generator",)),
    Table("rt_closing_state", "The state at the day's end.", RT_STATE_COLUMNS, ("generator",)),
    Table(
        "rt_commitments",
        "Starts and stops in real time.",
        (
            INTERVAL_START,
            text("generator", "The generator."),
            flag("online", "True for a start, false for a stop."),
            text("reason", "`day_ahead` or `rtc`."),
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
            number("agc_mw", "Mean AGC base point; RTD's when the unit is not regulating."),
            number("actual_mw", "Mean output: metered, simulated, or the base point."),
            number("performance_index", "RT-12's PI, from 0 to 1.", default=1),
            number("movement_mw", "Regulation movement that AGC instructed.", default=0),
            text("mode", "The RTD-CAM mode in force; null for normal dispatch."),
        ),
        key=("interval_start", "generator"),
    ),
)
