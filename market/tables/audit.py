"""What each artifact was made from, and whether it passed its checks."""

from bidtobill.market.schema import Table, flag, number, text

TABLES = (
    Table(
        "lineage",
        "What each artifact was made from, and what it holds.",
        (
            text("asset", "The artifact."),
            text(
                "role",
                "`self` (its own data version), `output` (a table that it holds), `input` (an "
                "asset of the same day), `carried` (one of the day before), `ahead` (one of the "
                "day after), `earlier` (a table over a span of earlier days), `recalled` (what was "
                "worked out from those, or from the case's history), `given` (a value that the "
                "case sets), `set` (a setting overridden for the run), `until` (how far a day "
                "under way has run) or `version`.",
            ),
            text("name", "The table, asset or library."),
            text("hash", "SHA-256 of the content, a library's version, or a setting's value."),
            number("rows", "For a table, its length."),
        ),
        key=("asset", "role", "name"),
    ),
    Table(
        "checks",
        "The outcome of each asset check.",
        (
            text("asset", "The artifact checked."),
            text("name", "The check."),
            flag("passed", "It found no fault."),
            flag("blocking", "A failure stops everything downstream."),
            text("detail", "The faults found."),
        ),
        key=("asset", "name"),
    ),
    Table(
        "input_settings",
        "The settings and tariff values in force in each snapshot.",
        (
            text("snapshot", "`day_ahead`, `real_time` or `meter`."),
            text("section", "`case`, `settings` or `tariff`."),
            text("name", "The key."),
            text("value", "Its value, as JSON."),
        ),
        key=("snapshot", "section", "name"),
    ),
)
