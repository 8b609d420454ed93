"""Time this project beside its peers: `python -m benchmarks.run [SECTION...]`."""

import os
import sys
import tempfile
import time
from pathlib import Path

import bidtobill as api
from benchmarks.measure import bidtobill, header, row
from benchmarks.speed import (
    DAYS,
    PLAIN,
    compiling,
    day,
    matpower,
    new_york,
    pglib,
    rts,
    scale,
    warm,
)


def backfill(scratch: Path) -> None:
    """Thirty July days in one process: time and memory at the start and at the end."""
    from datetime import date

    from bidtobill.assets.timeline import TIMELINE
    from bidtobill.formats.case.case import Case, Intent
    from bidtobill.market.clock import days_between
    from bidtobill.pipelines.runner import run_days

    marks = []

    def mark(when: date, step: object, share: float) -> None:
        if step is TIMELINE.steps[-1] and share == 1:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            marks.append((time.process_time(), pages * os.sysconf("SC_PAGE_SIZE") / 2**20))

    run_days(
        Case(rts(scratch), PLAIN, intent=Intent(force=True)),
        days_between(date(2020, 7, 1), date(2020, 7, 30)),
        "settlement",
        mark,
    )
    solving = api.sql(
        rts(scratch),
        "SELECT sum(seconds) FROM solves WHERE month(market_day) = 7 GROUP BY market_day ORDER "
        "BY market_day",
    ).iloc[:, 0]
    header("Days", "CPU s a day", "Of which solving", "Resident MB")
    for first, last in ((1, 8), (22, 29)):
        each = (marks[last][0] - marks[first - 1][0]) / (last - first + 1)
        row(
            f"{first + 1} to {last + 1}",
            f"{each:.1f}",
            f"{solving[first : last + 1].mean():.1f}",
            f"{marks[last][1]:.0f}",
        )


def parts(scratch: Path) -> None:
    """Where a day's time goes, in a warm process, and what AGC and the checks add."""
    from datetime import date

    from bidtobill.assets.timeline import TIMELINE

    from benchmarks.steps import step_times

    header("Step", "CPU s", "Of which checks, hashes and lineage", "CPU s with AGC")
    when = date.fromisoformat(DAYS["summer"])
    _, plain, simulated = (
        step_times(rts(scratch), when, PLAIN | {"agc": on}) for on in (False, False, True)
    )
    for name in (*(step.name for step in TIMELINE), "all"):
        row(name, *(f"{s:.2f}" for s in (*plain[name], simulated[name][0])))


def small(scratch: Path) -> None:
    """One unit and one load for a day, in a new case: the least of five runs."""
    from tests.support import DAY, SmallCase

    header("Case", "CPU s")
    cases = (SmallCase(scratch / f"small-{n}").write({}, {"certify_every": 25}) for n in range(5))
    row("one unit", f"{min(bidtobill('run', c.path, '--day', DAY).cpu_s for c in cases):.1f}")


def service(scratch: Path) -> None:
    """50 clients send 2,000 bids across the 05:00 close, and the service is killed once."""
    from dataclasses import astuple

    from benchmarks.rush import postgresql, rush

    counts = "Acknowledged", "Timely", "Late", "Lost", "Misplaced"
    header("Database", *counts, "Median s", "95% within s", "Slowest s", "Service CPU ms a bid")
    with postgresql() as url:
        for name, database in (("SQLite", None), ("PostgreSQL", url)):
            row(name, *(f"{round(n, 2):g}" for n in astuple(rush(scratch / name, database))))


def years(scratch: Path) -> None:
    """One day's commands with 3 days stored and with 1,460: the least CPU s of three runs."""
    from datetime import timedelta

    from benchmarks.years import lake_of

    header(
        "Days stored",
        "`run`",
        "`sql`",
        "`status`",
        "`status`, every day",
        "The same, with no notes",
    )
    for count in (3, 1460):
        case = scratch / f"years-{count}"
        last = lake_of(case, count)
        cold = bidtobill("status", case)
        assert f"# {count} done" in cold.output and "seam" not in cold.output
        query = f"select count(*) from lineage where market_day = '{last}'"
        commands = (
            ("sql", case, query),
            ("status", case, "--day", last),
            ("status", case),
        )
        least = [min(bidtobill(*words).cpu_s for _ in range(3)) for words in commands]
        new_days = (last + timedelta(days=n) for n in (2, 4, 6))
        least.insert(0, min(bidtobill("run", case, "--day", new).cpu_s for new in new_days))
        row(count, *(f"{seconds:.2f}" for seconds in (*least, cold.cpu_s)))


SECTIONS = {
    s.__name__: s
    for s in (
        small,
        compiling,
        day,
        parts,
        pglib,
        scale,
        new_york,
        matpower,
        backfill,
        service,
        years,
    )
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        warm(Path(folder))
        for name in sys.argv[1:] or SECTIONS:
            print(f"\n{SECTIONS[name].__doc__}")
            SECTIONS[name](Path(folder))
