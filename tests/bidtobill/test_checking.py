"""`check` refuses what `run` refuses, and a submission binds no one else."""

import pytest

import bidtobill
from bidtobill import BadInput
from tests.support import DAY, cli

RADIAL = {
    "buses": "bus,zone\nB1,Z1\nB2,Z1",
    "branches": "branch,from_bus,to_bus,x_pu\nL1,B1,B2,0.1",
}
REFUSED = [
    (
        RADIAL | {"events": f"interval_start,kind,name\n{DAY} 08:02,line_outage,L1"},
        "events.csv, row 2, column name: with L1 out",
    ),
    (
        RADIAL | {"branch_outages": f"branch,interval_start\nL1,{DAY} 08:00"},
        "branch_outages.csv, row 2, column branch",
    ),
    (
        RADIAL | {"branches": f"{RADIAL['branches']}\nL2,B1,B2,-0.1"},
        "row 3, column x_pu: the reactances cancel",
    ),
    (
        {"requirements": "region,product,mw,market\nEAST,regulation,5,rt"},
        "requirements.csv, row 2, column region",
    ),
    (
        {"actual_load": f"participant,zone,mw,interval_start\nLSE,Z1,80,{DAY} 00:00"},
        "there is no load for",
    ),
    ({"revenue_meter": "resource,mw\nZ1,80"}, "load needs its participant"),
]


@pytest.mark.parametrize(("tables", "message"), REFUSED)
def test_check_and_run_refuse_alike_and_store_nothing(case, tables, message):
    for verb in (bidtobill.check, bidtobill.run):
        with pytest.raises(BadInput, match=message):
            verb(case.write(**tables).path, DAY)
    assert not (case.path / "lake").exists()


def test_check_accepts_what_a_run_does_not_read(case):
    case.write(iso_costs="month,amount\nJuly,5", **REFUSED[4][0])
    assert bidtobill.check(case.path, DAY, through="day-ahead").empty
    with pytest.raises(BadInput, match="write a month"):
        bidtobill.check(case.path)


def test_with_no_day_check_finds_an_island_on_any(case):
    with pytest.raises(BadInput, match="with L1 out"):
        bidtobill.check(case.write(**REFUSED[0][0]).path)


def test_bp_8_a_value_that_makes_no_sense_in_its_row_is_named(case):
    """BP-8"""
    case.write(
        load_bids="bid,participant,zone,kind,mw,price\nL1,LSE,Z1,fixed,1,200",
        storage="generator,max_mwh,initial_mwh\nA,10,11",
        enrolments="resource,participant,zone,program,mw\nMALL,LSE,Z1,edrp,5",
        verified_reductions="bid,mw\nMALL,1\nMAL,1",
    )
    checked = cli("check", case.path, "--day", DAY)
    assert "verified_reductions.csv, row 3, column bid: MAL: no bid" in checked.stderr
    assert "MALL" not in checked.stderr
    assert checked.returncode == 0 and "a fixed bid has no price" in checked.stdout
    assert "storage.csv, row 2, column initial_mwh: A: it is outside" in checked.stderr


def test_bp_3_a_block_is_held_to_the_cap(case):
    """BP-3"""
    case.write(
        generators="generator,participant,bus,fixed_block\nA,OA,B1,yes",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost\nA,40,40,40001",
    )
    assert "is above the bid cap" in bidtobill.check(case.path, DAY)["reason"][0]


def test_bp_6_a_contract_at_anothers_generator_waits_for_its_owner(case, tmp_path):
    """BP-6"""

    def submit(text, who, time):
        (file := tmp_path / "bids.csv").write_text(text)
        statuses = bidtobill.submit(case.path, file, who, f"2026-07-14 {time}")
        return set(statuses.loc[statuses["market"] == "da", "status"])

    deal = "transaction,source,sink,mw,confirmed\n{},A,Z1,{},true"
    case.write()
    assert submit(deal.format("T", 10), "OTHER", "03:00") == {"WAITING CONFIRMATION"}
    assert submit(deal.format("OWN", 1), "OWNER_A", "03:01") == {"VALIDATION PASSED"}
    with pytest.raises(BadInput, match="no transaction 'T' is bid at a generator of OTHER's"):
        submit("confirms\nT", "OTHER", "03:10")
    assert submit("confirms\nT", "OWNER_A", "03:20") == {"VALIDATION PASSED"}
    # The larger version is agreed too late for the day-ahead market, but not for real time.
    assert submit(deal.format("T", 15), "OTHER", "04:00") == {"WAITING CONFIRMATION"}
    submit("confirms\nT", "OWNER_A", "06:00")
    case.run()
    assert case.paid("da_bilateral") == {"OWNER_A": -24 * 11 * 20}
    assert case.paid("rt_bilateral") == {"OWNER_A": pytest.approx(-24 * 5 * 20, abs=1)}
