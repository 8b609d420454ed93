"""`verify`, `explain`, `diff` and `report`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import bidtobill
from bidtobill.cli.app import AsOfOption, CaseFolder, DayOption, FormatOption, OneDay, OrMonth, app
from bidtobill.cli.output import Format, show_answer, show_frame

explain = typer.Typer(help="Say why a price, a charge or a commitment is so.", no_args_is_help=True)
app.add_typer(explain, name="explain")
AnswerFormat = Annotated[
    Literal["table", "json"], typer.Option("--format", help="How to print it.")
]
VersionOption = Annotated[
    int | None, typer.Option("--version", metavar="N", help="A version, as `history` numbers it.")
]
InvoiceOption = Annotated[
    int | None,
    typer.Option("--invoice", metavar="N", help="As this version of the invoices billed it."),
]


@app.command()
def verify(
    case: CaseFolder,
    day: OneDay = None,
    month: OrMonth = None,
    version: VersionOption = None,
    as_of: AsOfOption = None,
    invoice: InvoiceOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Check a day, or a month from its invoices to its offers. Exit 1 if anything is wrong."""
    tests = bidtobill.verify(case, day, month=month, version=version, as_of=as_of, invoice=invoice)
    failed, noted, period = tests[~tests["passed"]], tests[tests["note"].notna()], day or month
    if form is not Format.TABLE:
        show_frame(tests, form)
    elif len(failed):
        show_frame(failed.drop(columns=["passed", "note"]))
    elif len(noted):
        print(f"{period} is unaltered. Other software made it, and today's rules differ:")
        show_frame(noted[["artifact", "test", "note"]])
    else:
        artifacts = tests["artifact"].nunique()
        print(f"{period} is sound: {len(tests)} tests of {artifacts} artifacts pass.")
    if len(failed):
        raise bidtobill.RunFailed(
            f"{period} does not verify: {', '.join(failed['artifact'].unique())}"
        )
    if month and form is Format.TABLE:
        for row in bidtobill.history(case, month=month).itertuples():
            print(f"The head of version {row.version} is {row.hash}.")


@explain.command()
def price(
    case: CaseFolder,
    location: Annotated[str, typer.Option(help="A bus, zone or proxy.")],
    at: Annotated[str, typer.Option(metavar="TIME", help="Any time within the interval.")],
    market: Annotated[Literal["da", "rt"], typer.Option(help="Which market.")] = "da",
    version: VersionOption = None,
    as_of: AsOfOption = None,
    invoice: InvoiceOption = None,
    form: AnswerFormat = "table",
) -> None:
    """The marginal offers, constraints and losses that add up to a price."""
    show_answer(
        bidtobill.explain_price(
            case, location, at, market, version=version, as_of=as_of, invoice=invoice
        ),
        form,
    )


@explain.command()
def bill(
    case: CaseFolder,
    participant: Annotated[str, typer.Option(help="Whose bill.")],
    day: OneDay = None,
    month: OrMonth = None,
    charge: Annotated[str | None, typer.Option(help="Show every line of this charge.")] = None,
    version: VersionOption = None,
    as_of: AsOfOption = None,
    invoice: InvoiceOption = None,
    form: AnswerFormat = "table",
) -> None:
    """From a total to its charges, intervals, formulas and tariff sections."""
    show_answer(
        bidtobill.explain_bill(
            case,
            participant,
            day=day,
            month=month,
            charge=charge,
            version=version,
            as_of=as_of,
            invoice=invoice,
        ),
        form,
    )


@explain.command()
def unit(
    case: CaseFolder,
    generator: Annotated[str, typer.Option(help="Its name.")],
    day: DayOption,
    version: VersionOption = None,
    as_of: AsOfOption = None,
    invoice: InvoiceOption = None,
    form: AnswerFormat = "table",
) -> None:
    """Which pass committed a generator and why, or how far out of the money it was."""
    show_answer(
        bidtobill.explain_unit(case, generator, day, version=version, as_of=as_of, invoice=invoice),
        form,
    )


@app.command()
def diff(
    case_a: Annotated[Path, typer.Argument(metavar="CASE_A", help="One case.")],
    day: DayOption,
    case_b: Annotated[
        Path | None, typer.Argument(metavar="[CASE_B]", help="The other; by default the same.")
    ] = None,
    version: Annotated[
        list[int] | None, typer.Option(metavar="N", help="A's version; a second is B's.")
    ] = None,
    as_of: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="Or A, then B, at a time.")
    ] = None,
    invoice: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Or as invoices billed them.")
    ] = None,
    form: AnswerFormat = "table",
    to: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="Only load's cost, through this day."),
    ] = None,
) -> None:
    """Compare two cases or versions of a day: inputs, then prices, commitments and money."""
    show_answer(
        bidtobill.diff(case_a, case_b, day, version=version, as_of=as_of, invoice=invoice, last=to),
        form,
    )


@app.command()
def report(
    case: CaseFolder,
    day: DayOption,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it.")] = None,
) -> None:
    """Write a day as one HTML file that works offline."""
    print(bidtobill.report(case, day, out))
