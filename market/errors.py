"""The two ways that a run can stop: bad input (exit 2) and anything else (exit 1)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from difflib import get_close_matches

SHOWN_FAULTS = 50


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input. Rows count as a spreadsheet does: the header is row 1."""

    cause: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    # The row's own time, where that could be read. Other days do not use such a row.
    interval_start: datetime | None = field(default=None, compare=False)

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.cause}" if where else self.cause


class BadInput(Exception):
    """The case or the arguments need mending. `faults` lists everything that was found."""

    def __init__(self, *faults: Fault | str) -> None:
        self.faults = tuple(dict.fromkeys(Fault(f) if isinstance(f, str) else f for f in faults))
        super().__init__(*self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:SHOWN_FAULTS]]
        if len(self.faults) > SHOWN_FAULTS:
            lines.append(f"... and {len(self.faults) - SHOWN_FAULTS} more")
        return "\n".join(lines)


class RunFailed(Exception):
    """The input was sound, but a solve, a check or a write did not succeed."""


class OddValue(UserWarning):
    """A value makes no sense in its row, but the case still runs."""


class Notice(UserWarning):
    """Something that a run or an invoice did, or left out, and that its user should know."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A suffix for a message about an unknown name; empty when nothing is close."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(name.lower(), by_lower, n=1)
    return f"; did you mean {by_lower[close[0]]!r}?" if close else ""
