"""Replaying real New York days, and measuring the result against what was published."""

from __future__ import annotations

import sys
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from bidtobill.market.errors import BadInput
from bidtobill.verbs.arguments import Day, Folder, as_span

if TYPE_CHECKING:
    import pandas as pd


def import_nyiso(
    source: Folder,
    case: Folder,
    network: Folder | None = None,
    *,
    fuel: Folder | None = None,
    fleet: Folder | None = None,
) -> pd.DataFrame:
    """Add NYISO's reports to a new or imported case. Returns notes on what it found and assumed."""
    import pandas as pd

    from bidtobill.formats.importers import nyiso

    extras = nyiso.Extras(
        *(None if path is None else Path(path) for path in (network, fuel, fleet))
    )
    return pd.DataFrame({"note": nyiso.import_nyiso(Path(source), Path(case), extras)})


def fetch_nyiso(
    case: Folder,
    first: Day,
    last: Day,
    *,
    source: str | None = None,
    network: Folder | None = None,
    fuel: Folder | None = None,
    fleet: Folder | None = None,
    generators: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Download what these days need, and import it. Returns notes, with what could not be had.

    `source` stands in for NYISO's `.../public/csv`. `generators` adds prices at generator buses.
    """
    import pandas as pd

    from bidtobill.formats.importers import nyiso, nyiso_site

    def say(line: str) -> None:
        if progress:
            with suppress(OSError):
                print(line, file=sys.stderr)

    extras = nyiso.Extras(
        *(None if path is None else Path(path) for path in (network, fuel, fleet))
    )
    span = as_span(first, last)
    fetched = nyiso_site.fetch_nyiso(Path(case), span, source, extras, generators, say)
    return pd.DataFrame({"note": fetched.notes})


def backtest(case: Folder, first: Day, last: Day, out: Folder | None = None) -> pd.DataFrame:
    """Forecast each day as at its bid close. Returns MAPE by zone; `out` gets the forecasts."""
    from bidtobill.formats.case.case import Case
    from bidtobill.formats.case.write import write_csv
    from bidtobill.verbs import backtesting, scoring

    opened, days = Case(Path(case)), as_span(first, last)
    rows = backtesting.backtest(opened, *days)
    if out is not None:
        local = rows["interval_start"].dt.tz_convert(opened.config.timezone)
        write_csv(Path(out), rows.assign(interval_start=local))
    return scoring.forecast_errors(opened, rows, *days)


def score(case: Folder, first: Day, last: Day) -> pd.DataFrame:
    """Day-ahead prices against the published ones, by zone. Its chart goes under `reports/`."""
    from bidtobill.formats.case.case import Case
    from bidtobill.verbs.scoring import price_errors

    return price_errors(Case(Path(case)), *as_span(first, last), score_chart(case, first, last))


def score_chart(case: Folder, first: Day, last: Day) -> Path:
    return Path(case, "reports", "score-{}-{}.svg".format(*as_span(first, last)))


def shadow(
    case: Folder,
    participant: str,
    first: Day,
    last: Day,
    *,
    schedules: Folder | None = None,
    meter: Folder | None = None,
) -> pd.DataFrame:
    """The participant's ledger lines for its own schedules and meter data, at published prices."""
    from bidtobill.formats.case.case import Case
    from bidtobill.verbs.shadow import shadow_ledger

    if schedules is None and meter is None:
        raise BadInput("give day-ahead schedules, meter data, or both")
    files = {m: None if f is None else Path(f) for m, f in (("da", schedules), ("rt", meter))}
    opened = Case(Path(case))
    own = shadow_ledger(opened, participant, files, *as_span(first, last))
    return own.assign(
        interval_start=own["interval_start"].dt.tz_convert(opened.config.timezone),
        amount=[Decimal(cents).scaleb(-2) for cents in own["amount"].tolist()],
    )
