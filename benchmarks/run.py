"""Time this project beside its peers: `python -m benchmarks.run [SECTION...]`."""

import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import bidtobill as api
from benchmarks.measure import bidtobill, data_folder, header, measure, row

PEERS = os.environ.get("PEERS_PYTHON", ".peers/bin/python")
SCRIPTS = Path(__file__).parent / "peers"
DAYS = {"summer": "2020-07-10", "winter": "2020-01-15", "spring": "2020-05-20"}
PLAIN = {"losses": "false", "contingencies": "none", "mip_gap": 0.01}
SECURE = {"losses": "true", "contingencies": "all", "mip_gap": 0.01}
GAP, TIME_LIMIT_S = 0.005, 120


def rts(scratch: Path) -> Path:
    if not (scratch / "rts").exists():
        api.import_rts_gmlc(data_folder("rts-gmlc"), scratch / "rts")
    return scratch / "rts"


def day(scratch: Path) -> None:
    """A whole RTS-GMLC day, from a cold process, against Prescient."""
    header(
        "Day", "Prescient s", "MB", "Ours s", "MB", "Ratio", "Losses and N-1 s", "Bid cost $", "Gap"
    )
    for season, when in DAYS.items():
        peer = measure(PEERS, SCRIPTS / "prescient_day.py", data_folder("rts-gmlc"), when)
        secure = bidtobill("run", rts(scratch), "--day", when, **SECURE)
        ours = bidtobill("run", rts(scratch), "--day", when, **PLAIN)
        cost, gap = api.sql(
            rts(scratch),
            "SELECT (SELECT sum(bid_cost) FROM da_schedules WHERE market_day = $1), "
            "(SELECT gap FROM solves WHERE market_day = $1 AND stage = 'pass_1a')",
            [when],
        ).iloc[0]
        figures = (f"{x:.0f}" for x in (peer.cpu_s, peer.peak_mb))
        ratio = f"{peer.cpu_s / ours.cpu_s:.0f}"
        row(
            f"{season}, {when}",
            *figures,
            f"{ours.cpu_s:.1f}",
            f"{ours.peak_mb:.0f}",
            ratio,
            f"{secure.cpu_s:.1f}",
            f"{cost:,.0f}",
            f"{gap:.2%}",
        )


def pglib(scratch: Path) -> None:
    """Pass 1A against Egret's tight model, both on HiGHS to the same gap and time limit."""
    header("Instance", "Egret s", "Objective", "Bound", "Ours s", "Objective", "Bound", "Agree")
    ratios = []
    for file in sorted(data_folder("pglib-uc").glob("*/*.json"), reverse=True):
        case = scratch / f"{file.parent.name} {file.stem}"
        api.import_pglib_uc(file, case)
        run = ("run", case, "--day", "2020-01-01", "--through", "day-ahead")
        ours = bidtobill(*run, mip_gap=GAP, time_limit_s=TIME_LIMIT_S)
        objective, bound = api.sql(
            case, "SELECT objective, bound FROM solves WHERE stage = 'pass_1a'"
        ).iloc[0]
        own = f"{ours.cpu_s:.0f}", f"{objective:,.0f}", f"{bound:,.0f}"
        try:
            peer = measure(PEERS, SCRIPTS / "egret_uc.py", file, GAP, TIME_LIMIT_S)
        except RuntimeError:
            row(case.name, "no schedule", "", "", *own, "")
            continue
        found = json.loads(peer.output.splitlines()[-1])
        agree = objective >= found["bound"] * (1 - 1e-6) and bound <= found["objective"] * (
            1 + 1e-6
        )
        ratios.append(peer.cpu_s / ours.cpu_s)
        row(
            case.name,
            f"{peer.cpu_s:.0f}",
            *(f"{found[k]:,.0f}" for k in ("objective", "bound")),
            *own,
            agree,
        )
    print(f"\nEgret's time over ours, geometric mean: {statistics.geometric_mean(ratios):.2f}")


def scale(scratch: Path) -> None:
    """RTS-GMLC tiled, with N-1. The largest has no minimums or commitment costs."""
    header("Tiles", "Buses", "Through", "CPU s", "Peak MB")
    for tiles, through in ((1, "settlement"), (10, "settlement"), (69, "day-ahead")):
        case, when = scratch / f"tiled {tiles}", DAYS["summer"]
        api.import_rts_tiled(data_folder("rts-gmlc"), case, tiles, when)
        if through == "day-ahead":
            offers = case / "offers" / "thermal.csv"
            free = pd.read_csv(offers).assign(min_gen_mw=0, min_gen_cost=0, startup_cost=0)
            free.to_csv(offers, index=False)
        ours = bidtobill(
            "run", case, "--day", when, "--through", through, **PLAIN | {"contingencies": "all"}
        )
        row(tiles, 73 * tiles, through, f"{ours.cpu_s:.0f}", f"{ours.peak_mb:.0f}")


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


SECTIONS = {s.__name__: s for s in (small, day, parts, pglib, scale, backfill, service, years)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or SECTIONS:
            print(f"\n{SECTIONS[name].__doc__}")
            SECTIONS[name](Path(folder))
