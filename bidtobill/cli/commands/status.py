"""`status`."""

from calendar import Calendar
from datetime import date
from itertools import groupby
from typing import Annotated, Any

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, FormatOption, ToOption, app
from bidtobill.cli.output import Format, show_frame

_MARKS = {"done": "#", "partial": "+", "stale": "~", "failed": "!", "missing": "."}


@app.command()
def status(
    case: CaseFolder,
    day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day.")] = None,
    to: ToOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show which days are done, stale, failed or missing, and the seams between them."""
    days = bidtobill.status(case, day, to)
    if form is not Format.TABLE:
        show_frame(days, form)
    elif not len(days):
        print("No day has been run.")
    else:
        _show_calendar(days)
        notable = days[days["detail"].notna() | days["seam"].notna()]
        if len(notable):
            show_frame(notable.drop(columns="other_software"), title="To look at")
        for name, own in days.groupby("other_software")["market_day"]:
            print(f"Made in part or whole by other software ({name}): {_spans(list(own))}.")
        if days["other_software"].notna().any():
            print("`run --force` redoes them.")


def _spans(days: list[date]) -> str:
    runs = groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0])
    spans = ([day for _, day in run] for _, run in runs)
    return ", ".join(f"{own[0]} to {own[-1]}" if own[1:] else str(own[0]) for own in spans)


def _show_calendar(days: Any) -> None:
    cells = {
        day: f"{'|' if has_seam else ' '}{day.day:2}{_MARKS[state]}"
        for day, state, has_seam in zip(
            days["market_day"], days["status"], days["seam"].notna(), strict=True
        )
    }
    for first in sorted({day.replace(day=1) for day in cells}):
        print(f"{first:%B %Y}\n Mo  Tu  We  Th  Fr  Sa  Su")
        for week in Calendar().monthdatescalendar(first.year, first.month):
            shown = (
                cells.get(d, f"{d.day:3} ") if d.month == first.month else " " * 4 for d in week
            )
            print("".join(shown).rstrip())
        print()
    counts = days["status"].value_counts()
    print("   ".join(f"{_MARKS[state]} {count} {state}" for state, count in counts.items()), end="")
    print("   | a seam before the day" if days["seam"].notna().any() else "")
