"""`run` and `ui`."""

from typing import Annotated, Literal

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, DayOption, ToOption, app
from bidtobill.cli.output import notice, show_frame
from bidtobill.cli.summary import show_summary
from bidtobill.verbs.arguments import as_span


@app.command()
def run(
    case: CaseFolder,
    day: DayOption,
    to: ToOption = None,
    through: Annotated[
        Literal["day-ahead", "real-time", "settlement"], typer.Option(help="How far to go.")
    ] = "settlement",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Also redo what is current.")] = False,
) -> None:
    """Run market days in order, from bids to the ledger."""
    overrides = dict(_setting(text) for text in settings or [])
    days = bidtobill.run(
        case, day, to, through=through, settings=overrides, force=force, progress=True
    )
    show_summary(case, *as_span(day, to), through)
    show_frame(days.dropna(axis=1, how="all"), title="Cost as bid, $")


@app.command()
def ui(
    case: CaseFolder, port: Annotated[int, typer.Option(help="The port to serve on.")] = 3000
) -> None:
    """Open Dagster on the case. Its schedules run for as long as this does."""
    notice(f"Starting Dagster at http://127.0.0.1:{port}; Ctrl-C stops it.")
    bidtobill.ui(case, port)


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise bidtobill.BadInput(f"--set takes KEY=VALUE, like losses=false, not {text!r}")
    return key.strip(), value.strip().strip("\"'")
