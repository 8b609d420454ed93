"""Making the cases that benchmarks run."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.verbs.arguments import Day, Folder, as_span

if TYPE_CHECKING:
    import pandas as pd


def import_pglib_uc(file: Folder, case: Folder) -> pd.DataFrame:
    """Write a pglib-uc instance as a case. Returns a `note` for each thing to know about it."""
    import pandas as pd

    from bidtobill.formats.importers import pglib_uc

    return pd.DataFrame({"note": pglib_uc.import_pglib_uc(Path(file), Path(case))})


def import_rts_tiled(
    source: Folder, case: Folder, tiles: int, day: Day, to: Day | None = None, *, seed: int = 0
) -> pd.DataFrame:
    """Write some days of RTS-GMLC, repeated `tiles` times, as one case. Returns notes on it."""
    import pandas as pd

    from bidtobill.formats.importers.tiling import import_tiled

    notes = import_tiled(Path(source), Path(case), tiles, *as_span(day, to), seed)
    return pd.DataFrame({"note": notes})
