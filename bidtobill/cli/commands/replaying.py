"""`import nyiso`, `backtest`, `score` and `shadow`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, FormatOption, app, importers
from bidtobill.cli.output import Format, notice, show_frame
from bidtobill.market.errors import OddValue
from bidtobill.verbs.replaying import score_chart

First = Annotated[str, typer.Option("--from", metavar="YYYY-MM-DD", help="The first day.")]
Last = Annotated[str, typer.Option("--to", metavar="YYYY-MM-DD", help="The last day.")]


@importers.command("nyiso")
def import_nyiso(
    source: Annotated[Path, typer.Argument(metavar="SRC", help="A folder of NYISO's reports.")],
    case: CaseFolder,
    network: Annotated[Path | None, typer.Option(metavar="DIR", help="NYgrid's files.")] = None,
) -> None:
    """Import NYISO's public reports, or add more of them."""
    notes = bidtobill.import_nyiso(source, case, network)
    print("\n".join([f"Wrote {case}.", *(f"- {note}" for note in notes["note"])]))


@app.command()
def backtest(
    case: CaseFolder,
    first: First,
    last: Last,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the forecasts.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Walk the load forecast forward through time, and measure its error."""
    show_frame(bidtobill.backtest(case, first, last, out), form, "Hourly MAPE, %")


@app.command()
def score(case: CaseFolder, first: First, last: Last, form: FormatOption = Format.TABLE) -> None:
    """Compare day-ahead prices with the published ones."""
    show_frame(bidtobill.score(case, first, last), form, "Day-ahead prices, $/MWh")
    notice(f"Chart: {score_chart(case, first, last)}")


@app.command()
def shadow(
    case: CaseFolder,
    participant: Annotated[str, typer.Option(help="The name to put on the lines.")],
    first: First,
    last: Last,
    schedules: Annotated[Path | None, typer.Option(metavar="FILE", help="Day-ahead MW.")] = None,
    meter: Annotated[Path | None, typer.Option(metavar="FILE", help="Actual MW.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every line.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Settle your own schedules and meter data at NYISO's published prices."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OddValue)
        lines = bidtobill.shadow(case, participant, first, last, schedules=schedules, meter=meter)
    for warning in caught:
        notice(f"Warning: {warning.message}")
    if out is not None:
        lines.to_csv(out, index=False)
    totals = lines.groupby(["charge", "location"], as_index=False)[["quantity", "amount"]].sum()
    show_frame(totals.round({"quantity": 3}), form, "MWh and $ (negative pays, positive is paid)")
