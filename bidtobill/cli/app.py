"""The Typer application, and the arguments that commands share."""

from pathlib import Path
from typing import Annotated

import typer

from bidtobill.cli.output import Format

app = typer.Typer(
    help="Run a New-York-style wholesale electricity market, from bids to bills.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
importers = typer.Typer(help="Turn another project's data into a case.", no_args_is_help=True)
app.add_typer(importers, name="import")

CaseFolder = Annotated[Path, typer.Argument(metavar="CASE", help="The case folder.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="The last day.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print it.")]
DayOption = Annotated[str, typer.Option("--day", metavar="YYYY-MM-DD", help="The market day.")]
OneDay = Annotated[str | None, typer.Option("--day", metavar="YYYY-MM-DD", help="A day.")]
OrMonth = Annotated[str | None, typer.Option("--month", metavar="YYYY-MM", help="Or a month.")]
AsOfOption = Annotated[
    str | None, typer.Option("--as-of", metavar="TIME", help="As the lake stood at this time.")
]
ReasonOption = Annotated[
    str | None, typer.Option("--reason", metavar="TEXT", help="Why; kept with the version.")
]
