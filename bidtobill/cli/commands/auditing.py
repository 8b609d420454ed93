"""`verify`, `explain`, `diff` and `report`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, DayOption, FormatOption, app
from bidtobill.cli.output import Format, show_answer, show_frame

explain = typer.Typer(help="Say why a price, a charge or a commitment is so.", no_args_is_help=True)
app.add_typer(explain, name="explain")
AnswerFormat = Annotated[
    Literal["table", "json"], typer.Option("--format", help="How to print it.")
]


@app.command()
def verify(case: CaseFolder, day: DayOption, form: FormatOption = Format.TABLE) -> None:
    """Check a stored day's hashes, schedules, prices and ledger. Exit 1 if any is wrong."""
    tests = bidtobill.verify(case, day)
    failed, noted = tests[~tests["passed"]], tests[tests["note"].notna()]
    if form is not Format.TABLE:
        show_frame(tests, form)
    elif len(failed):
        show_frame(failed.drop(columns=["passed", "note"]))
    elif len(noted):
        print(f"{day} is unaltered. Other software made it, and today's rules differ:")
        show_frame(noted[["artifact", "test", "note"]])
    else:
        print(
            f"{day} is sound: {len(tests)} tests of {tests['artifact'].nunique()} artifacts pass."
        )
    if len(failed):
        raise bidtobill.RunFailed(
            f"{day} does not verify: {', '.join(failed['artifact'].unique())}"
        )


@explain.command()
def price(
    case: CaseFolder,
    location: Annotated[str, typer.Option(help="A bus, zone or proxy.")],
    at: Annotated[str, typer.Option(metavar="TIME", help="Any time within the interval.")],
    market: Annotated[Literal["da", "rt"], typer.Option(help="Which market.")] = "da",
    form: AnswerFormat = "table",
) -> None:
    """The marginal offers, constraints and losses that add up to a price."""
    show_answer(bidtobill.explain_price(case, location, at, market), form)


@explain.command()
def bill(
    case: CaseFolder,
    participant: Annotated[str, typer.Option(help="Whose bill.")],
    day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="A day.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Or a month.")] = None,
    charge: Annotated[str | None, typer.Option(help="Show every line of this charge.")] = None,
    form: AnswerFormat = "table",
) -> None:
    """From a total to its charges, intervals, formulas and tariff sections."""
    show_answer(
        bidtobill.explain_bill(case, participant, day=day, month=month, charge=charge), form
    )


@explain.command()
def unit(
    case: CaseFolder,
    generator: Annotated[str, typer.Option(help="Its name.")],
    day: DayOption,
    form: AnswerFormat = "table",
) -> None:
    """Which pass committed a generator and why, or how far out of the money it was."""
    show_answer(bidtobill.explain_unit(case, generator, day), form)


@app.command()
def diff(
    case_a: Annotated[Path, typer.Argument(metavar="CASE_A", help="One case.")],
    case_b: Annotated[Path, typer.Argument(metavar="CASE_B", help="The other.")],
    day: DayOption,
    form: AnswerFormat = "table",
) -> None:
    """Compare two cases' day: inputs, then prices, commitments and money."""
    show_answer(bidtobill.diff(case_a, case_b, day), form)


@app.command()
def report(
    case: CaseFolder,
    day: DayOption,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it.")] = None,
) -> None:
    """Write a day as one HTML file that works offline."""
    print(bidtobill.report(case, day, out))
