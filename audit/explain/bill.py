"""Why this charge: from a total to charges, intervals, formulas and tariff sections."""

from collections.abc import Callable, Sequence
from datetime import date

import pandas as pd
from bidtobill.audit.explain.stored_day import answer, dollars
from bidtobill.market.errors import BadInput, did_you_mean
from bidtobill.market.schema import Tables
from bidtobill.market.settlement.catalog import described

Query = Callable[[str, Sequence[object]], pd.DataFrame]
_LARGEST = 3
_OF_DAY = "FROM ledger WHERE market_day = $1"
_OF_INVOICE = """FROM invoice_lines WHERE month = $1
AND version = (SELECT max(version) FROM invoices WHERE month = $1)"""
_OF_MONTH = "FROM ledger WHERE strftime(market_day, '%Y-%m') = $1"
_LINE = "charge, interval_start, seconds, resource, location, product, quantity, unit, rate, amount"


def explain_bill(sql: Query, participant: str, period: date | str, charge: str | None) -> Tables:
    """A month goes by its latest invoice, or by its ledgers if it has none."""
    for source in [_OF_DAY] if isinstance(period, date) else [_OF_INVOICE, _OF_MONTH]:
        if known := list(sql(f"SELECT DISTINCT participant {source}", [period])["participant"]):
            break
    else:
        raise BadInput(f"nothing has been settled for {period}")
    if participant not in known:
        raise BadInput(
            f"{participant!r} has no line for {period}{did_you_mean(participant, known)}"
        )
    if charge is not None and charge not in described():
        raise BadInput(f"{charge!r} is not a charge{did_you_mean(charge, described())}")
    own, given = f"{source} AND participant = $2", [period, participant]
    charges = sql(
        "SELECT charge, rule, count(*) AS lines, round(sum(quantity), 3) AS quantity, "
        "sum(amount) AS amount "
        f"{own} GROUP BY ALL ORDER BY abs(sum(amount)) DESC, charge",
        given,
    )
    total = charges["amount"].sum()
    said = [
        f"For {period}, {participant} {'pays' if total < 0 else 'is paid'} {dollars(abs(total))}."
    ]
    if charge is None:
        ranked = (
            "row_number() OVER (PARTITION BY charge ORDER BY abs(amount) DESC, interval_start, "
            "resource)"
        )
        lines = sql(f"SELECT {_LINE} {own} QUALIFY {ranked} <= {_LARGEST} ORDER BY 1, 2, 4", given)
    else:
        charges = charges[charges["charge"] == charge]
        lines = sql(f"SELECT {_LINE} {own} AND charge = $3 ORDER BY 2, 4", [*given, charge])
    about = pd.DataFrame([described()[name] for name in charges["charge"]], charges.index)
    said += [
        f"{text.title} ({text.rule}; {text.section}) comes to {dollars(row.amount)}: "
        f"{text.formula}."
        for row, text in zip(charges.itertuples(), about.itertuples(), strict=True)
    ]
    if charge is None:
        said.append(
            f"The {_LARGEST} largest lines of each charge follow; name a charge for all its lines."
        )
    return answer(said, charges=charges, lines=lines)
