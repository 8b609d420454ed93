"""`init`, `import rts-gmlc`, `check` and `submit`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, app, importers
from bidtobill.cli.output import notice, show_frame
from bidtobill.market.errors import OddValue


@app.command()
def init(case: CaseFolder) -> None:
    """Write the synthetic example case."""
    bidtobill.init(case)
    notice(f"Wrote the example. Next: bidtobill run {case} --day 2026-07-15")


@importers.command("rts-gmlc")
def import_rts_gmlc(
    source: Annotated[Path, typer.Argument(metavar="SRC", help="The folder that holds RTS_Data/.")],
    case: CaseFolder,
) -> None:
    """Import the RTS-GMLC test system."""
    notes = bidtobill.import_rts_gmlc(source, case)
    print(f"Wrote {case}. Mapped by assumption, or left out:")
    for note in notes["note"]:
        print(f"- {note}")


@app.command()
def check(
    case: CaseFolder,
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day whose bids to validate.")
    ] = None,
    through: Annotated[
        str,
        typer.Option(help="Check what a run needs as far as day-ahead, real-time or settlement."),
    ] = "settlement",
) -> None:
    """Validate the inputs, and solve nothing."""
    from bidtobill.formats.case.sheets import unread
    from bidtobill.market.tables import CASE_TABLES

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OddValue)
        failed = bidtobill.check(case, day, through=through)
    print("The case is valid.")
    for warning in caught:
        notice(f"Warning: {warning.message}")
    if others := unread(case, CASE_TABLES):
        notice(f"Not read, since no table has their name: {', '.join(others)}")
    if len(failed):
        shown = failed[["market", "resource", "interval_start", "status", "reason"]]
        show_frame(shown, title="The market would clear without these bids")


@app.command()
def submit(
    case: CaseFolder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Rows of one table of bids.")],
    participant: Annotated[str, typer.Option(help="Who is bidding.")],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stamp it with this time instead of now.")
    ] = None,
) -> None:
    """Validate a participant's bids, and keep them for the market."""
    statuses = bidtobill.submit(case, file, participant, at)
    show_frame(statuses[["market", "resource", "interval_start", "status", "reason"]])
