"""Asking of a stored day: is it right, why is it so, and what changed?

An answer is a dict of DataFrames: `summary` has its sentences, and the others their figures.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from bidtobill.market.errors import BadInput
from bidtobill.verbs.arguments import Day, Folder, Moment, as_date, as_moment, as_month
from bidtobill.verbs.query import sql

if TYPE_CHECKING:
    import pandas as pd

    from bidtobill.audit.explain.stored_day import StoredDay


def verify(case: Folder, day: Day) -> pd.DataFrame:
    """Check hashes, run every check again and recompute the ledger. A row for each test."""
    from bidtobill.assets.timeline import TIMELINE
    from bidtobill.audit.verify import verify_day
    from bidtobill.formats.case.case import Case

    return verify_day(Case(Path(case)), as_date(day), TIMELINE)


def explain_price(
    case: Folder, location: str, at: Moment, market: Literal["da", "rt"] = "da"
) -> dict[str, pd.DataFrame]:
    """The `terms` that add up to a price, and the `marginal` offers."""
    from bidtobill.audit.explain.price import Prices
    from bidtobill.formats.case.config import read_config

    if market not in ("da", "rt"):
        raise BadInput(f"the market is da or rt, not {market!r}")
    timezone = read_config(Path(case), {}).timezone
    moment = as_moment(at, timezone)
    return Prices(_stored(case, moment.tz_convert(timezone).date()), market).explain(
        location, moment
    )


def explain_bill(
    case: Folder,
    participant: str,
    *,
    day: Day | None = None,
    month: str | None = None,
    charge: str | None = None,
) -> dict[str, pd.DataFrame]:
    """A day's or month's `charges`, with their largest `lines`, or all those of one charge."""
    from bidtobill.audit.explain import bill

    if (day is None) == (month is None):
        raise BadInput("give either a day or a month")
    period = as_month(str(month)) if day is None else as_date(day)
    return bill.explain_bill(partial(sql, case), participant, period, charge)


def explain_unit(case: Folder, generator: str, day: Day) -> dict[str, pd.DataFrame]:
    """Which pass committed a generator and why, or how far out of the money it was."""
    from bidtobill.audit.explain import unit

    return unit.explain_unit(_stored(case, day), generator)


def diff(case_a: Folder, case_b: Folder, day: Day) -> dict[str, pd.DataFrame]:
    """The `inputs`, `prices`, `commitments` and `money` that differ between two cases' day."""
    from bidtobill.audit.explain.difference import difference

    return difference(_stored(case_a, day), _stored(case_b, day))


def report(case: Folder, day: Day, out: Folder | None = None) -> Path:
    """Write the day as one HTML file that works offline, and return its path."""
    from bidtobill.formats.report.page import write_report

    stored = _stored(case, day)
    inputs = stored.results("da").inputs
    path = Path(case, "reports", f"{inputs.date}.html") if out is None else Path(out)
    write_report(path, inputs, stored.__getitem__)
    return path


def _stored(case: Folder, day: Day) -> StoredDay:
    from bidtobill.audit.explain.stored_day import StoredDay
    from bidtobill.formats.case.case import Case

    return StoredDay(Case(Path(case)), as_date(day))
