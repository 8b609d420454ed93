"""`bill`."""

from typing import Annotated

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, ReasonOption, app
from bidtobill.cli.output import notice, show_frame


@app.command()
def bill(
    case: CaseFolder,
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The month.")],
    reason: ReasonOption = None,
) -> None:
    """Invoice a month's settled days."""
    show_frame(
        bidtobill.bill(case, month, reason=reason),
        title="Invoices, $ (negative pays, positive is paid)",
    )
    notice(f"Each participant's page and workbook are under {case / 'invoices' / month}.")
