"""`import nyiso`, `backtest`, `score` and `shadow`."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
Network = Annotated[Path | None, typer.Option(metavar="DIR", help="NYgrid's files.")]
Fuel = Annotated[Path | None, typer.Option(metavar="FILE", help="Daily fuel prices.")]
Fleet = Annotated[Path | None, typer.Option(metavar="FILE", help="Units that enter or retire.")]

fetchers = typer.Typer(help="Download public data into a case.", no_args_is_help=True)
app.add_typer(fetchers, name="fetch")


@importers.command("nyiso")
def import_nyiso(
    source: Annotated[Path, typer.Argument(metavar="SRC", help="A folder of NYISO's reports.")],
    case: CaseFolder,
    network: Network = None,
    fuel: Fuel = None,
    fleet: Fleet = None,
) -> None:
    """Import NYISO's public reports, or add more of them."""
    _say(case, bidtobill.import_nyiso(source, case, network, fuel=fuel, fleet=fleet)["note"])


@fetchers.command("nyiso")
def fetch_nyiso(
    case: CaseFolder,
    first: First,
    last: Last,
    source: Annotated[
        str | None, typer.Option(metavar="URL", help="Stands in for NYISO's .../public/csv.")
    ] = None,
    network: Network = None,
    fuel: Fuel = None,
    fleet: Fleet = None,
    generators: Annotated[
        bool, typer.Option("--generators", help="Also fetch the prices at generator buses.")
    ] = False,
) -> None:
    """Download NYISO's public reports for these days, and import them."""
    notes = bidtobill.fetch_nyiso(
        case,
        first,
        last,
        source=source,
        network=network,
        fuel=fuel,
        fleet=fleet,
        generators=generators,
        progress=True,
    )
    _say(case, notes["note"])


def _say(case: Path, notes: Iterable[str]) -> None:
    print("\n".join([f"Wrote {case}.", *(f"- {note}" for note in notes)]))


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
    with _warnings_as_notices():
        errors = bidtobill.score(case, first, last)
    show_frame(errors, form, "Day-ahead prices, $/MWh")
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
    with _warnings_as_notices():
        lines = bidtobill.shadow(case, participant, first, last, schedules=schedules, meter=meter)
    if out is not None:
        lines.to_csv(out, index=False)
    totals = lines.groupby(["charge", "location"], as_index=False)[["quantity", "amount"]].sum()
    show_frame(totals.round({"quantity": 3}), form, "MWh and $ (negative pays, positive is paid)")


@contextmanager
def _warnings_as_notices() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OddValue)
        yield
    for warning in caught:
        notice(f"Warning: {warning.message}")
