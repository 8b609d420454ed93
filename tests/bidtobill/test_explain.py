"""Explanations, differences, the status calendar and the report."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import bidtobill
from tests.solvers.test_day_ahead import ALL_OFF, peaker, peaks, units
from tests.support import DAY, SmallCase, cli, hourly


def said(answer):
    return " ".join(answer["summary"]["sentence"])


def test_the_five_bus_price(tmp_path):
    case = SmallCase(
        Path(shutil.copytree(Path(__file__).parents[1] / "cases" / "five-bus", tmp_path / "case"))
    ).clear()
    done = cli(
        "explain",
        "price",
        case.path,
        "--location",
        "B2",
        "--at",
        f"{DAY} 12:00",
        "--format",
        "json",
    )
    answer = json.loads(done.stdout)
    assert [term["term"] for term in answer["terms"]][:3] == ["energy", "losses", "L45"]
    assert sum(term["amount"] for term in answer["terms"]) == approx(26.38, abs=0.005)
    assert [row["resource"] for row in answer["marginal"]] == ["G3", "G5"]
    assert sum(row["share"] * row["price"] for row in answer["marginal"]) == approx(26.38, abs=0.01)


def test_a_unit_and_its_bill(case):
    peaker(
        case,
        units(c=""),
        peaks(12),
        "B,100,10,500,100,100,50\nC,100,10,800,0,100,80",
        unit_status=ALL_OFF,
    ).run()
    assert "From 12:00 to 13:00, pass 1A committed it" in said(
        bidtobill.explain_unit(case.path, "B", DAY)
    )
    assert "would lose $300.00" in said(bidtobill.explain_unit(case.path, "C", DAY))
    answer = bidtobill.explain_bill(case.path, "OB", month="2026-07")
    assert "OB is paid $1,600.00" in said(answer) and "ASM 4.5.2" in said(answer)
    assert list(answer["charges"]["amount"]) == [1500, 100]
    assert "B at B1 is marginal" in said(
        bidtobill.explain_price(case.path, "Z1", f"{DAY} 12:32", "rt")
    )
    with pytest.raises(bidtobill.BadInput, match="did you mean 'LSE'"):
        bidtobill.explain_bill(case.path, "lse", day=DAY)


@pytest.mark.slow
def test_diff_and_report_with_awkward_names(case, tmp_path):
    names = {"generators": "generator,participant,bus\nA,<script>$x^$,B1"}
    other = (
        SmallCase(tmp_path / "other")
        .write(**names, offers="generator,uol_mw,mw_1,price_1\nA,100,100,21")
        .run()
    )
    answer = bidtobill.diff(case.write(**names).run().path, other.path, DAY)
    assert set(answer["inputs"]["table"]) == {"offers"}
    assert list(answer["prices"]["largest_change"]) == [1, 1]
    assert answer["money"].set_index("participant")["change"]["LSE"] == -24 * 80
    for cost in (answer, bidtobill.diff(case.path, other.path, DAY, last=DAY)):
        assert list(cost["load_cost"].iloc[0]) == ["Z1", 24 * 80 * 20, 24 * 80 * 21, 24 * 80]
    page = bidtobill.report(case.path, DAY).read_text()
    assert page.count("<svg") == 9 and "<script>" not in page


@pytest.mark.slow
def test_status_tells_done_stale_missing_and_seams(case):
    offers = hourly("generator,uol_mw,mw_1,price_1", "A,100,100,{}", {12: 25}, "2026-07-16")
    case.write().run("2026-07-15", losses=False).clear("2026-07-14").clear("2026-07-16").clear(
        "2026-07-18"
    )
    (case.path / "offers").mkdir()
    days = bidtobill.status(case.edit(**{"offers/new": offers}).path)
    assert list(days["status"]) == ["partial", "done", "stale", "missing", "partial"]
    assert list(days["seam"].notna()) == [False, True, False, False, False]


def test_help_and_sql_load_neither_the_solver_nor_dagster(case):
    program = (
        "import sys, bidtobill.cli, bidtobill; bidtobill.sql(sys.argv[1], 'from da_prices'); "
        "print({'dagster', 'cvxpy', 'highspy'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", program, case.write().path], text=True)
        == "set()\n"
    )
