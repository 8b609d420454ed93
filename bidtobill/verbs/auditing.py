"""Asking of a stored day: is it right, why is it so, and what changed?

An answer is a dict of DataFrames: `summary` has its sentences, and the others their figures.
`version`, `as_of` or `invoice` picks an earlier version, as `Which` says.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from bidtobill.market.errors import BadInput
from bidtobill.verbs.arguments import Day, Folder, Moment, as_date, as_moment, as_month, as_span
from bidtobill.verbs.versions import Which

if TYPE_CHECKING:
    import pandas as pd

    from bidtobill.audit.explain.stored_day import StoredDay
    from bidtobill.formats.case.case import Case

T = TypeVar("T")


def verify(
    case: Folder,
    day: Day | None = None,
    *,
    month: str | None = None,
    version: int | None = None,
    as_of: Moment | None = None,
    invoice: int | None = None,
) -> pd.DataFrame:
    """Check hashes, run every check again and recompute the ledger. A row for each test.

    For a month, it walks from each version of the invoices to the inputs of the days billed.
    """
    from bidtobill.assets.timeline import TIMELINE
    from bidtobill.audit.verify import verify_day, verify_month
    from bidtobill.formats.case.case import Case

    which, period = Which(version, as_of, invoice), _period(day, month)
    if isinstance(period, date):
        return _steady(case, lambda: verify_day(which.opened(case, period), period, TIMELINE))
    number = _invoice_number(case, period, which)
    if as_of is not None and number is None:
        raise BadInput(f"{period} had not been billed by {as_of}")
    return _steady(case, lambda: verify_month(Case(Path(case)), period, TIMELINE, number))


def explain_price(
    case: Folder,
    location: str,
    at: Moment,
    market: Literal["da", "rt"] = "da",
    *,
    version: int | None = None,
    as_of: Moment | None = None,
    invoice: int | None = None,
) -> dict[str, pd.DataFrame]:
    """The `terms` that add up to a price, and the `marginal` offers."""
    from bidtobill.audit.explain.price import Prices
    from bidtobill.formats.case.config import read_config

    if market not in ("da", "rt"):
        raise BadInput(f"the market is da or rt, not {market!r}")
    timezone, which = read_config(Path(case), {}).timezone, Which(version, as_of, invoice)
    moment = as_moment(at, timezone)
    day = moment.tz_convert(timezone).date()
    return _steady(
        case, lambda: Prices(_stored(case, day, which), market).explain(location, moment)
    )


def explain_bill(
    case: Folder,
    participant: str,
    *,
    day: Day | None = None,
    month: str | None = None,
    charge: str | None = None,
    version: int | None = None,
    as_of: Moment | None = None,
    invoice: int | None = None,
) -> dict[str, pd.DataFrame]:
    """A day's or month's `charges`, with their largest `lines`, or all those of one charge."""
    from bidtobill.audit.explain import bill
    from bidtobill.formats.case.case import Case
    from bidtobill.formats.lake import past, views

    which, period = Which(version, as_of, invoice), _period(day, month)

    def explained() -> dict[str, pd.DataFrame]:
        opened = _checked(case, period, which) if isinstance(period, date) else Case(Path(case))
        lake, timezone = opened.lake, opened.config.timezone
        if isinstance(period, str) and as_of is not None:
            lake = past.as_of(lake, as_moment(as_of, timezone)).checking(period)
        elif (
            isinstance(period, str) and (number := _invoice_number(case, period, which)) is not None
        ):
            lake = past.as_billed(lake, period, number).checking(period)
        files = lake.files if isinstance(lake, past.PastLake) else None

        def query(text: str, parameters: Sequence[object]) -> pd.DataFrame:
            return views.query(lake.root, timezone, text, parameters, files).to_pandas()

        return bill.explain_bill(query, participant, period, charge)

    return _steady(case, explained)


def explain_unit(
    case: Folder,
    generator: str,
    day: Day,
    *,
    version: int | None = None,
    as_of: Moment | None = None,
    invoice: int | None = None,
) -> dict[str, pd.DataFrame]:
    """Which pass committed a generator and why, or how far out of the money it was."""
    from bidtobill.audit.explain import unit

    which = Which(version, as_of, invoice)
    return _steady(case, lambda: unit.explain_unit(_stored(case, day, which), generator))


def diff(
    case_a: Folder,
    case_b: Folder | None,
    day: Day,
    *,
    version: int | Sequence[int] | None = None,
    as_of: Moment | Sequence[Moment] | None = None,
    invoice: int | Sequence[int] | None = None,
    last: Day | None = None,
) -> dict[str, pd.DataFrame]:
    """The `inputs`, `prices`, `commitments`, `money` and `load_cost` that differ between two
    cases' day. With `last`, it gives only `load_cost`, summed through that day.

    One `version`, `as_of` or `invoice` picks A's version, and a pair picks B's too. Without
    `case_b`, both are `case_a`.
    """
    from bidtobill.audit.explain.difference import difference, load_cost
    from bidtobill.formats.case.case import Case
    from bidtobill.formats.lake.day import LakeDay
    from bidtobill.market.clock import days_between

    chosen: dict[str, Any] = {"version": version, "as_of": as_of, "invoice": invoice}
    sides = [
        Which(**{name: value})
        for name, given in chosen.items()
        for value in (given if isinstance(given, list | tuple) else [given])
        if value is not None
    ]
    kinds = {name for side in sides for name, value in vars(side).items() if value is not None}
    if len(sides) > 2 or len(kinds) > 1:
        raise BadInput("give only one of --version, --as-of and --invoice, once or twice")
    if case_b is None and not sides:
        raise BadInput("give a second case, or --version, --as-of or --invoice")
    a, b, *_ = *sides, Which(), Which()

    def pair(own: date) -> tuple[StoredDay, StoredDay]:
        if len(sides) == 1:
            LakeDay(Case(Path(case_b or case_a)), own).require_intact()
        return _stored(case_a, own, a), _stored(case_b or case_a, own, b)

    def compared() -> dict[str, pd.DataFrame]:
        if last is None:
            return difference(*pair(as_date(day)))
        return load_cost(map(pair, days_between(*as_span(day, last))))

    return _steady(case_a, compared)


def report(case: Folder, day: Day, out: Folder | None = None) -> Path:
    """Write the day as one HTML file that works offline, and return its path."""
    from bidtobill.formats.report.page import write_report

    stored = _stored(case, day, Which())
    inputs = stored.results("da").inputs
    path = Path(case, "reports", f"{inputs.date}.html") if out is None else Path(out)
    write_report(path, inputs, stored.__getitem__)
    return path


def _stored(case: Folder, day: Day, which: Which) -> StoredDay:
    from bidtobill.audit.explain.stored_day import StoredDay

    return StoredDay(_checked(case, as_date(day), which), as_date(day))


def _checked(case: Folder, day: date, which: Which) -> Case:
    """A version that is named is read only from the tables that it recorded."""
    from bidtobill.formats.lake.past import PastLake

    opened = which.opened(case, day)
    if isinstance(opened.lake, PastLake):
        opened.lake.checking(str(day))
    return opened


def _steady(case: Folder, read: Callable[[], T]) -> T:
    from bidtobill.formats.lake.commit import undisturbed

    return undisturbed(Path(case), read)


def _period(day: Day | None, month: str | None) -> date | str:
    if (day is None) == (month is None):
        raise BadInput("give either a day or a month")
    return as_month(str(month)) if day is None else as_date(day)


def _invoice_number(case: Folder, month: str, which: Which) -> int | None:
    """For a month, `version` and `invoice` mean the same."""
    from bidtobill.formats.case.case import Case
    from bidtobill.formats.lake.invoices import issued

    if which.as_of is None:
        return which.invoice if which.version is None else which.version
    opened = Case(Path(case))
    time = as_moment(which.as_of, opened.config.timezone)
    return max((v.number for v in issued(opened.lake, month) if v.time <= time), default=None)
