"""Whole commands on public systems, beside the peers where those can run them."""

import json
import os
import shutil
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import bidtobill as api
from benchmarks.measure import Measured, bidtobill, data_folder, header, measure, row

PEERS = os.environ.get("PEERS_PYTHON", ".peers/bin/python")
SCRIPTS = Path(__file__).parent / "peers"
DAYS = {"summer": "2020-07-10", "winter": "2020-01-15", "spring": "2020-05-20"}
PLAIN = {"losses": "false", "contingencies": "none", "mip_gap": 0.01}
SECURE = {"losses": "true", "contingencies": "all", "mip_gap": 0.01}
GAP, TIME_LIMIT_S = 0.005, 120
# The DC costs that pglib-opf publishes, in $/h.
PUBLISHED = {
    "24_ieee_rts": 61_001,
    "118_ieee": 93_101,
    "588_sdet": 310_130,
    "2869_pegase": 2_386_400,
    "4661_sdet": 2_216_300,
}
_FIRST_PASS = "SELECT objective, bound, gap FROM solves WHERE stage = 'pass_1a'"


def rts(scratch: Path) -> Path:
    if not (scratch / "rts").exists():
        api.import_rts_gmlc(data_folder("rts-gmlc"), scratch / "rts")
    return scratch / "rts"


def afresh(case: Path, when: str, through: str = "settlement", **settings: object) -> Measured:
    shutil.rmtree(case / "lake", ignore_errors=True)
    return bidtobill("run", case, "--day", when, "--through", through, **settings)


def warm(scratch: Path) -> Measured:
    """Commit a small fleet, so that no later run compiles."""
    from tests.support import DAY, SmallCase, fleet

    return afresh(fleet(SmallCase(scratch / "fleet")).path, DAY, "day-ahead")


def compiling(scratch: Path) -> None:
    """Thirty units day-ahead, with an empty cache of compiled code and then with a full one."""
    header("First run, CPU s", "Later runs")
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(scratch / "compiled")):
        row(*(f"{warm(scratch).cpu_s:.1f}" for _ in range(2)))


def day(scratch: Path) -> None:
    """A whole RTS-GMLC day, from a cold process, against Prescient."""
    others = "At the defaults s", "Losses and N-1 s"
    header("Day", "Prescient s", "MB", "Ours s", "MB", "Ratio", *others, "Bid cost $", "Gap")
    case, ratios = rts(scratch), []
    for when in DAYS.values():
        peer = measure(PEERS, SCRIPTS / "prescient_day.py", data_folder("rts-gmlc"), when)
        usual, secure, ours = (afresh(case, when, **own) for own in ({}, SECURE, PLAIN))
        cost = api.sql(case, "SELECT sum(bid_cost) FROM da_schedules").iloc[0, 0]
        ratios.append(peer.cpu_s / ours.cpu_s)
        row(
            when,
            *(f"{figure:.0f}" for figure in (peer.cpu_s, peer.peak_mb)),
            f"{ours.cpu_s:.1f}",
            *(f"{figure:.0f}" for figure in (ours.peak_mb, ratios[-1])),
            *(f"{run.cpu_s:.1f}" for run in (usual, secure)),
            f"{cost:,.0f}",
            f"{api.sql(case, _FIRST_PASS)['gap'][0]:.2%}",
        )
    print(f"\nPrescient's time over ours, geometric mean: {geometric_mean(ratios):.1f}")


def pglib(scratch: Path) -> None:
    """Pass 1A against Egret's tight model on HiGHS, to the same gap and time limit."""
    header("Instance", "Egret s", "Objective", "Bound", "Ours s", "Objective", "Bound", "Agree")
    ratios = []

    def solved(case: Path, gap: float) -> tuple[float, float, float]:
        ours = afresh(case, "2020-01-01", "day-ahead", mip_gap=gap, time_limit_s=TIME_LIMIT_S)
        objective, bound, _ = api.sql(case, _FIRST_PASS).iloc[0]
        return ours.cpu_s, objective, bound

    def shown(seconds: float, objective: float, bound: float) -> tuple[str, ...]:
        return f"{seconds:.1f}", f"{objective:,.0f}", f"{bound:,.0f}"

    for file in sorted(data_folder("pglib-uc").glob("*/*.json"), reverse=True):
        case = scratch / f"{file.parent.name} {file.stem}"
        api.import_pglib_uc(file, case)
        seconds, objective, bound = ours = solved(case, GAP)
        if file.parent.name == "ferc":
            row(f"{case.name}, to 0.1%", "", "", "", *shown(*solved(case, 0.001)), "")
        try:
            peer = measure(PEERS, SCRIPTS / "egret_uc.py", file, GAP, TIME_LIMIT_S)
        except RuntimeError:
            row(case.name, "no schedule", "", "", *shown(*ours), "")
            continue
        found = json.loads(peer.output.splitlines()[-1])
        agree = max(found["bound"] / objective, bound / found["objective"]) <= 1 + 1e-6
        ratios.append(peer.cpu_s / seconds)
        row(case.name, *shown(peer.cpu_s, found["objective"], found["bound"]), *shown(*ours), agree)
    print(f"\nEgret's time over ours, geometric mean: {geometric_mean(ratios):.1f}")


def scale(scratch: Path) -> None:
    """RTS-GMLC tiled, through settlement, at a gap of 1%."""
    header("Tiles", "Day", "With", "CPU s", "Peak MB")
    summer, with_n_1 = DAYS["summer"], PLAIN | {"contingencies": "all"}
    for tiles, when, said, settings in (
        (1, summer, "N-1", with_n_1),
        (10, summer, "N-1", with_n_1),
        (10, "2020-08-12", "Losses", {"mip_gap": 0.01}),
    ):
        api.import_rts_tiled(
            data_folder("rts-gmlc"), case := scratch / f"{tiles} {when}", tiles, when
        )
        ours = afresh(case, when, **settings)
        row(tiles, when, said, f"{ours.cpu_s:.1f}", f"{ours.peak_mb:.0f}")


def new_york(scratch: Path) -> None:
    """New York's real offers, day-ahead. A month's first run also trains its load forecast."""
    api.import_nyiso(data_folder("nyiso"), case := scratch / "new-york")
    header("Day", "CPU s", "Peak MB", "Gap")
    for when in ("2019-12-01", "2019-12-02", "2019-12-03"):
        ours = bidtobill("run", case, "--day", when, "--through", "day-ahead")
        gap = api.sql(case, f"{_FIRST_PASS} AND market_day = '{when}'")["gap"][0]
        row(when, f"{ours.cpu_s:.1f}", f"{ours.peak_mb:.0f}", f"{gap:.3%}")


def matpower(scratch: Path) -> None:
    """pglib-opf's networks, day-ahead: 24 hours, each of them the file's."""
    header("Network", "Published $/h", "Ours", "Apart", "CPU s", "Peak MB")
    for name, published in PUBLISHED.items():
        api.import_matpower(data_folder("pglib-opf") / f"pglib_opf_case{name}.m", scratch / name)
        ours = afresh(scratch / name, "2020-01-01", "day-ahead")
        cost = api.sql(scratch / name, "SELECT sum(bid_cost) / 24 FROM da_schedules").iloc[0, 0]
        figures = f"{published:,}", f"{cost:,.0f}", f"{cost / published - 1:.3%}"
        row(name, *figures, f"{ours.cpu_s:.1f}", f"{ours.peak_mb:.0f}")
