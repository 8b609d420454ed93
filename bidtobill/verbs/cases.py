"""Making and checking cases."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.verbs.arguments import Day, Folder, Moment, as_moment, as_span, as_through

if TYPE_CHECKING:
    import pandas as pd


def init(case: Folder) -> Path:
    """Write the synthetic example into a new folder."""
    from bidtobill.formats.example.write import write_example

    write_example(Path(case))
    return Path(case)


def import_rts_gmlc(source: Folder, case: Folder) -> pd.DataFrame:
    """Write RTS-GMLC as a case. Returns a `note` for each thing assumed or left out."""
    import pandas as pd

    from bidtobill.formats.importers import rts_gmlc

    return pd.DataFrame({"note": rts_gmlc.import_rts_gmlc(Path(source), Path(case))})


def check(case: Folder, day: Day | None = None, *, through: str = "settlement") -> pd.DataFrame:
    """Validate the inputs and solve nothing. Raises `BadInput` with every fault found.

    With a `day`, it refuses just what `run` would, as far as `through`. It warns of each value
    that makes no sense in its row. Returns the bids that would fail validation on `day`, or
    without one on the first day.
    """
    from bidtobill.formats.case.case import Case
    from bidtobill.verbs.checking import check_case

    return check_case(
        Case(Path(case)), None if day is None else as_span(day, None)[0], as_through(through)
    )


def submit(case: Folder, file: Folder, participant: str, at: Moment | None = None) -> pd.DataFrame:
    """Validate a participant's bids and keep them, stamped now or `at`. Returns their statuses."""
    import pandas as pd

    from bidtobill.formats.case.case import Case
    from bidtobill.verbs import submitting

    opened = Case(Path(case))
    now = pd.Timestamp.now("UTC") if at is None else as_moment(at, opened.config.timezone)
    return submitting.submit(opened, Path(file), participant, now.as_unit("us"))
