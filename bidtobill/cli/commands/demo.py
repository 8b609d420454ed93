"""`demo`."""

from pathlib import Path
from typing import Annotated

import typer

import bidtobill
from bidtobill.cli.app import app
from bidtobill.cli.output import notice
from bidtobill.cli.summary import show_summary
from bidtobill.verbs.arguments import as_span
from bidtobill.verbs.demo import DEMO_DAY, DEMO_MONTH

_PRACTICE = """To bid into this market yourself, and be billed within ten minutes:
  bidtobill init practice
  bidtobill user add practice me --participant GENCO_2
  bidtobill serve practice --clock "2026-07-13 18:00" --speed 360"""


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")] = Path(
        "demo"
    ),
) -> None:
    """Write the synthetic example, run a day, bill it and write its report."""
    invoices = bidtobill.demo(folder, progress=True)
    show_summary(folder, *as_span(DEMO_DAY, None), "settlement")
    print(f"\nInvoiced {len(invoices)} participants for {DEMO_MONTH}, under {folder / 'invoices'}.")
    print(f"Report: {folder / 'reports' / DEMO_DAY}.html")
    notice(f'Next: bidtobill sql {folder} "from invoices", or bidtobill ui {folder}')
    notice(_PRACTICE)
