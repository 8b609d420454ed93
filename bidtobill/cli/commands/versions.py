"""`history` and `prune`."""

from typing import Annotated

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, FormatOption, OneDay, OrMonth, app
from bidtobill.cli.output import Format, notice, show_frame


@app.command()
def history(
    case: CaseFolder, day: OneDay = None, month: OrMonth = None, form: FormatOption = Format.TABLE
) -> None:
    """Each version of a day or of a month's invoices: when, why, what changed, money moved."""
    show_frame(bidtobill.history(case, day, month=month), form)


@app.command()
def prune(
    case: CaseFolder,
    before: Annotated[str, typer.Option(metavar="TIME", help="Versions replaced before this.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Remove the tables of old versions that no invoice used."""
    pruned = bidtobill.prune(case, before, dry_run=dry_run)
    if len(pruned) or form is not Format.TABLE:
        show_frame(pruned, form)
    done = "would be pruned" if dry_run else "pruned"
    notice(f"{len(pruned)} version(s) {done}, freeing {pruned['bytes'].sum():,} bytes.")
