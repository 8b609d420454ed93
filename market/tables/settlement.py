"""The ledger and invoices."""

from market.schema import Column, Table, integer, money, number, text
from market.tables.common import INTERVAL_START, SECONDS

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
VERSION = integer("version", "1 for the first invoice of the month, then counting up.")

TABLES = (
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
        (VERSION, Column("market_day", "date", "The line's day."), *LINE_COLUMNS),
        partition="month",
    ),
)
