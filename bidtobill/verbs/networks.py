"""Making a case from a network's file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.verbs.arguments import Folder

if TYPE_CHECKING:
    import pandas as pd


def import_matpower(file: Folder, case: Folder) -> pd.DataFrame:
    """Write a MATPOWER file as a case. Returns a `note` for each thing to know about it."""
    import pandas as pd

    from bidtobill.formats.importers import matpower

    return pd.DataFrame({"note": matpower.import_matpower(Path(file), Path(case))})
