"""Importers, on small files made here and on the real ones."""

import json
import zipfile

import pandas as pd
import pytest
from bidtobill.formats.nyiso.catalog import report_of
from bidtobill.formats.nyiso.reports import read_report

import bidtobill
from tests.support import SmallCase, real_data


def thermal(price, least, starts, **more):
    curve = [{"mw": mw, "cost": price * mw} for mw in (least, 100)]
    limits = dict.fromkeys(
        ["ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"], 100
    )
    times = {"time_up_minimum": 1, "time_down_minimum": 1, "time_up_t0": 0, "time_down_t0": 1}
    state = {"must_run": 0, "power_output_t0": 0, "unit_on_t0": 0, "startup": starts}
    sizes = {
        "power_output_minimum": least,
        "power_output_maximum": 100,
        "piecewise_production": curve,
    }
    return limits | times | state | sizes | more


def test_pglib_uc_pass_1a_is_the_benchmarks_problem(tmp_path):
    # B starts cold, at 10 MW, only to hold hour 30's reserve.
    units = {
        "A": thermal(2000, 10, [{"lag": 1, "cost": 7}], must_run=1),
        "B": thermal(3000, 10, [{"lag": 1, "cost": 100}, {"lag": 5, "cost": 900}]),
    }
    instance = {
        "time_periods": 48,
        "demand": [80] * 48,
        "reserves": [0] * 30 + [25] + [0] * 17,
        "thermal_generators": units,
    }
    (tmp_path / "small.json").write_text(json.dumps(instance))
    bidtobill.import_pglib_uc(tmp_path / "small.json", tmp_path / "case")
    case = SmallCase(tmp_path / "case").clear("2020-01-01", mip_gap=0)
    expected = 7 + 48 * 80 * 2000 + 900 + 10 * 1000
    assert case.rows("select objective, bound from solves where stage = 'pass_1a'") == [
        pytest.approx((expected,) * 2, abs=0.01)
    ]


@pytest.mark.parametrize(
    ("day", "hours"), [("2019-06-12", 24), ("2019-03-10", 23), ("2019-11-03", 25)]
)
def test_bp_11_our_posting_reads_as_nyisos_does(case, day, hours):
    """BP-11"""
    name = day.replace("-", "") + "damlbmp_zone.csv"
    case.write({"first_day": pd.Timestamp(day).date()}).clear(day)
    ours = read_report(case.path / "postings/public/damlbmp_zone" / name, "damlbmp_zone")
    assert ours["at"].nunique() == hours
    theirs = read_report(
        real_data("nyiso") / "damlbmp_zone" / f"{name[:6]}01damlbmp_zone_csv.zip", "damlbmp_zone"
    )
    theirs = theirs[theirs["file_day"] == name[:8]]
    assert ours.dtypes.equals(theirs.dtypes)
    assert set(ours["at"]) == set(theirs["at"])
    energy = (theirs["lbmp"] - theirs["losses"] + theirs["congestion"]).groupby(theirs["at"])
    assert (energy.max() - energy.min()).max() < 0.035


def test_importing_again_adds_days(tmp_path):
    for day in ("01", "02"):
        (tmp_path / day).mkdir()
        rows = [f"07/{day}/2026 {hour:02}:00:00,EDT,WEST,61752,1500" for hour in range(24)]
        (tmp_path / day / f"202607{day}palIntegrated.csv").write_text(
            "\n".join(["Time Stamp,Time Zone,Name,PTID,Integrated Load", *rows])
        )
        notes = bidtobill.import_nyiso(tmp_path / day, tmp_path / "case")
    assert "Load for `backtest`: 2026-07-01 to 2026-07-02." in list(notes["note"])


@pytest.mark.long
def test_no_row_of_any_real_report_is_dropped():
    files = [
        path
        for name in ("nyiso", "nyiso-oddities")
        for path in real_data(name).rglob("*.*")
        if report_of(path)
    ]
    assert len(files) > 190
    for path in files:
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                contents = [archive.read(name) for name in archive.namelist()]
        else:
            contents = [path.read_bytes()]
        lines = [line.strip(b'" ') for content in contents for line in content.splitlines()]
        rows = read_report(path, report_of(path))
        assert len(rows) == sum(line[:1].isdigit() for line in lines), path
        if "lbmp" in rows and "realtime" not in path.name:
            energy = (rows["lbmp"] - rows["losses"] + rows["congestion"]).groupby(rows["at"])
            assert (energy.max() - energy.min()).max() < 0.035, path
            assert not rows.duplicated(["at", "ptid"]).any(), path
