"""The example, from bids to invoice."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.verbs.arguments import Folder
from bidtobill.verbs.auditing import report
from bidtobill.verbs.billing import bill
from bidtobill.verbs.cases import init
from bidtobill.verbs.running import run

if TYPE_CHECKING:
    import pandas as pd

DEMO_DAY = "2026-07-15"
DEMO_MONTH = "2026-07"


def demo(folder: Folder = "demo", *, progress: bool = False) -> pd.DataFrame:
    """Write the example unless it is there, run, report and bill a day. Returns invoices."""
    from bidtobill.formats.case.config import FILE, read_config

    if not (Path(folder) / FILE).exists() or read_config(Path(folder), {}).generator is None:
        init(folder)
    run(folder, DEMO_DAY, progress=progress)
    report(folder, DEMO_DAY)
    return bill(folder, DEMO_MONTH)
