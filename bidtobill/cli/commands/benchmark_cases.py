"""`import pglib-uc` and `import rts-tiled`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

import bidtobill
from bidtobill.cli.app import CaseFolder, DayOption, ToOption, importers


@importers.command("pglib-uc")
def import_pglib_uc(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="One instance, as JSON.")],
    case: CaseFolder,
) -> None:
    """Import a unit commitment benchmark."""
    show_notes(case, bidtobill.import_pglib_uc(file, case)["note"])


@importers.command("rts-tiled")
def import_rts_tiled(
    source: Annotated[Path, typer.Argument(metavar="SRC", help="The folder that holds RTS_Data/.")],
    case: CaseFolder,
    tiles: Annotated[int, typer.Option(help="How many copies to join.")],
    day: DayOption,
    to: ToOption = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the changes to each unit's costs.")] = 0,
) -> None:
    """Make a large system from copies of RTS-GMLC."""
    show_notes(case, bidtobill.import_rts_tiled(source, case, tiles, day, to, seed=seed)["note"])


def show_notes(case: Path, notes: Iterable[str]) -> None:
    print(f"Wrote {case}.")
    for note in notes:
        print(f"- {note}")
