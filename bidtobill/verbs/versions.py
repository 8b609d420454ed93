"""The versions that the lake keeps."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.market.errors import BadInput
from bidtobill.verbs.arguments import Day, Folder, Moment, as_date, as_moment, as_month

if TYPE_CHECKING:
    import pandas as pd

    from bidtobill.formats.case.case import Case


@dataclass(frozen=True)
class Which:
    """One of a day's versions: by its number, by a time, or as a version of the invoices billed it.

    With none of these, it is the latest.
    """

    version: int | None = None
    as_of: Moment | None = None
    invoice: int | None = None

    def __post_init__(self) -> None:
        if sum(given is not None for given in vars(self).values()) > 1:
            raise BadInput("give only one of --version, --as-of and --invoice")

    def opened(self, folder: Folder, day: date) -> Case:
        """The case, with its lake as it then stood."""
        from bidtobill.formats.case.case import Case
        from bidtobill.formats.lake import past

        case = Case(Path(folder))
        if self.version is not None:
            return case.seen_in(past.at_version(case.lake, str(day), self.version))
        if self.invoice is not None:
            then = past.as_billed(case.lake, f"{day:%Y-%m}", self.invoice)
            lacking = f"{day} is not on version {self.invoice} of the invoices"
        elif self.as_of is not None:
            then = past.as_of(case.lake, as_moment(self.as_of, case.config.timezone))
            lacking = f"{day} had not been run by {self.as_of}"
        else:
            return case
        if then.recorded(str(day)) is None:
            raise BadInput(lacking)
        return case.seen_in(then)


def history(case: Folder, day: Day | None = None, *, month: str | None = None) -> pd.DataFrame:
    """A row for each version of a day or of a month's invoices, oldest first.

    `changed` names the inputs that differ from the version before, and for invoices the days too.
    `money_moved` is what participants gained in all, or what they lost if that is more.
    """
    from bidtobill.assets.timeline import TIMELINE
    from bidtobill.audit.history import day_history, month_history
    from bidtobill.formats.case.case import Case

    if (day is None) == (month is None):
        raise BadInput("give either a day or a month")
    opened = Case(Path(case))
    if day is None:
        rows = month_history(opened.lake, as_month(str(month)), opened.config.timezone)
    else:
        rows = day_history(opened.lake, str(as_date(day)), TIMELINE, opened.config.timezone)
    if not len(rows):
        raise BadInput(f"{month} has not been billed" if day is None else f"{day} has not been run")
    return rows


def prune(case: Folder, before: Moment, *, dry_run: bool = False) -> pd.DataFrame:
    """Remove the tables of versions that were replaced before a time, unless an invoice used them.

    Returns a row for each version, with the bytes that it frees.
    """
    import pandas as pd

    from bidtobill.formats.case.case import Case
    from bidtobill.formats.lake import prune as pruning

    opened = Case(Path(case))
    found = pruning.prune(opened.lake, as_moment(before, opened.config.timezone), dry_run)
    rows = [(date.fromisoformat(day), number, size) for day, number, size in found]
    return pd.DataFrame(rows, columns=["market_day", "version", "bytes"])
