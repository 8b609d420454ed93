"""Running market days."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bidtobill.market.errors import BadInput, Notice, RunFailed
from bidtobill.verbs.arguments import Day, Folder, Moment, as_moment, as_reason, as_span, as_through
from bidtobill.verbs.query import sql

if TYPE_CHECKING:
    import pandas as pd

    from bidtobill.formats.case.case import Case
    from bidtobill.market.clock import MarketDay

_DAYS = """
SELECT market_day, da.cost AS da_bid_cost, rt.cost AS rt_bid_cost, da_shed_mwh, rt_shed_mwh, paid
FROM (SELECT market_day, round(sum(bid_cost), 2) AS cost FROM da_schedules
      WHERE kind = 'generator' AND market_day BETWEEN $1 AND $2 GROUP BY 1) da
LEFT JOIN (SELECT market_day, round(sum(bid_cost), 2) AS cost FROM rt_schedules
           WHERE kind = 'generator' AND market_day BETWEEN $1 AND $2 AND $3
           GROUP BY 1) rt USING (market_day)
LEFT JOIN (SELECT market_day, sum(shed_mw) AS da_shed_mwh FROM da_balance
           WHERE market_day BETWEEN $1 AND $2 GROUP BY 1) USING (market_day)
LEFT JOIN (SELECT market_day, sum(shed_mw * seconds / 3600) AS rt_shed_mwh FROM rt_balance
           WHERE market_day BETWEEN $1 AND $2 AND $3 GROUP BY 1) USING (market_day)
LEFT JOIN (SELECT market_day, sum(amount) AS paid FROM ledger
           WHERE amount > 0 AND participant NOT LIKE 'ISO:%' AND market_day BETWEEN $1 AND $2 AND $4
           GROUP BY 1) USING (market_day)
ORDER BY 1
"""


def run(
    case: Folder,
    day: Day,
    to: Day | None = None,
    *,
    through: str = "settlement",
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
    jobs: int = 1,
    cluster: bool = False,
    progress: bool = False,
    until: Moment | None = None,
    reason: str | None = None,
) -> pd.DataFrame:
    """Run each day from `day` to `to`, in order, as far as `through`.

    `through` is `day-ahead`, `real-time` or `settlement`; `settings` override `[settings]`.
    What is already current is skipped, unless `force` is set. What is replaced is kept as a
    version, and `reason` is kept with the new one.
    `until` stops real time at that time, in whole five minutes; a later run goes on from there.
    `jobs` splits the days into blocks that run side by side, here or on the case's `cluster`.
    Returns a row for each day: generators' bid cost and load shed in each market, and the sum
    paid out to participants.
    """
    from bidtobill.formats.case.case import Case, Intent
    from bidtobill.market.clock import days_between
    from bidtobill.verbs.progress import progress_bar

    first, last = as_span(day, to)
    through = as_through(through)
    opened = Case(Path(case), settings, intent=Intent(as_reason(reason), force))
    days = days_between(first, last)

    if jobs < 1:
        raise BadInput(f"--jobs is 1 or more, not {jobs}")
    if until is not None:
        opened.until = _as_until(until, opened.day(first), opened.day(last))
        if through == "day-ahead":
            raise BadInput("--until stops real time, which --through day-ahead does not run")
        if jobs > 1 or cluster:
            raise BadInput("--until runs in one process, so it takes no --jobs or --cluster")
    from bidtobill.pipelines import blocks, runner

    seams: list[date] = []
    with _saying_what_became_of_postings(opened, days):
        if cluster:
            from bidtobill.pipelines.cluster.services import addresses, require_extra

            require_extra()
            addresses(opened.path)
            from bidtobill.pipelines.cluster.backfill import run_on_cluster

            seams = blocks.run_blocks(opened, days, through, jobs, run_on_cluster)
        elif min(jobs, len(days)) > 1:
            seams = blocks.run_blocks(opened, days, through, jobs)
        else:
            with progress_bar(days, through, shown=progress) as advance:
                runner.run_days(opened, days, through, advance)
    for seam in seams if progress else ():
        print(f"Seam before {seam}: its block began from a warm-up day.", file=sys.stderr)
    return sql(case, _DAYS, [first, last, through != "day-ahead", through == "settlement"])


@contextmanager
def _saying_what_became_of_postings(case: Case, days: list[date]) -> Iterator[None]:
    from bidtobill.formats.lake.record import latest
    from bidtobill.pipelines.calendar import calendar
    from bidtobill.pipelines.posted import replaced_markets
    from bidtobill.pipelines.status import STANDS

    before = {day: version for day in days if (version := latest(case.lake, str(day)))}
    try:
        yield
    finally:
        for day, version in before.items():
            if markets := replaced_markets(version, latest(case.lake, str(day))):
                message = (
                    f"{day}: this run replaced a posted market ({' and '.join(markets)}). "
                    f"What was posted is kept as version {version.number}; see `history`."
                )
                warnings.warn(message, Notice, stacklevel=4)
    if before and case.config.settings.final_postings:
        for row in calendar(case, min(before), max(before)).itertuples():
            if STANDS in str(row.detail):
                message = f"{row.market_day}: {row.detail}. --force and --reason would change it."
                warnings.warn(message, Notice, stacklevel=4)


def _as_until(until: Moment, first: MarketDay, last: MarketDay) -> pd.Timestamp:
    """A time of day alone is on the last day."""
    if isinstance(until, str) and re.fullmatch(r"\d\d?:\d\d(:\d\d)?(Z|[+-]\d\d:?\d\d)?", until):
        if until in ("24:00", "24:00:00"):
            return last.end
        until = f"{last} {until.zfill(5)}"
    if (moment := as_moment(until, last.timezone).floor("5min")) < first.start:
        raise BadInput(f"--until is {first.local(moment)}, which is before {first} begins")
    return moment


def ui(case: Folder, port: int = 3000) -> None:
    """Serve Dagster's UI and schedules for the case on 127.0.0.1, until interrupted."""
    from bidtobill.formats.case.case import Case
    from bidtobill.pipelines.ui import serve

    if code := serve(Case(Path(case)), port):
        raise RunFailed(f"Dagster stopped with exit code {code}")


def definitions(case: Folder, prefix: str | None = None) -> Any:
    """The case's assets, jobs, schedules and sensor, as `dagster.Definitions` to merge with others.

    With a `prefix`, an asset's key is `[prefix, name]`, and any other name is `prefix_name`.
    """
    from bidtobill.formats.case.case import Case
    from bidtobill.pipelines import definitions as built
    from bidtobill.pipelines.graph.site import Site

    folder = Case(Path(case)).path
    return built.definitions(Site(lambda: Case(folder), prefix))


def status(case: Folder, day: Day | None = None, to: Day | None = None) -> pd.DataFrame:
    """Each day's status: done, partial, stale, failed or missing, any seam, other software."""
    from bidtobill.formats.case.case import Case
    from bidtobill.formats.lake.views import write_catalog
    from bidtobill.pipelines.calendar import calendar

    opened = Case(Path(case))
    with suppress(OSError, RunFailed):
        write_catalog(opened.lake.root)
    if day is None:
        return calendar(opened, None, None if to is None else as_span(to, None)[0])
    return calendar(opened, *as_span(day, to))
