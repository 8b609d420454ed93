"""Bidding through the service, and what the market then does."""

import io
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from bidtobill.formats.case.snapshot import take_snapshot

import bidtobill
from tests.support import DAY
from tests.web.serving import EVE, Site, local

OFFER = "generator,uol_mw,mw_1,price_1"
VIRTUAL = "bid,zone,kind,mw,price"
TWO = {
    "generators": "generator,participant,bus\nA,OWNER_A,B1\nB,OWNER_B,B1",
    "offers": f"{OFFER}\nA,100,100,20\nB,100,100,50",
}


def status_of(caller, bid, day=DAY):
    (row,) = (row for row in caller.api(f"bids?day={day}") if row["id"] == bid["id"])
    return row["status"]


def test_bp_12_a_bid_moves_through_its_statuses_and_sets_the_price(case):
    """BP-6, BP-12"""
    site = Site(case.write().path)
    owner = site["OWNER_A"]
    (bad,) = owner.send(f"{OFFER}\nA,100,90,31")
    (good,) = owner.send(f"{OFFER},submitted_at\nA,100,100,31,2020-01-01")
    assert (bad["status"], bad["reason"]) == ("VALIDATION FAILED", "the steps do not reach uol_mw")
    assert (good["resource"], good["status"], good["reason"]) == ("A", "VALIDATION PASSED", None)
    assert good["submitted_at"].startswith(f"{EVE}T04:00")
    site.at(f"{EVE} 05:00:01")
    (late,) = owner.send(f"{OFFER},interval_start\nA,100,100,7,{DAY} 12:00")
    assert (late["status"], late["rt_status"]) == ("VALIDATION FAILED", "VALIDATION PASSED")
    assert late["reason"].startswith("late") and "real time only" in late["reason"]
    case.clear()
    assert case.lbmp() == {"B1": 31}
    assert status_of(owner, good) == "EVALUATING"
    site.at(f"{EVE} 11:00")
    assert [row["status"] for row in owner.api(f"bids?day={DAY}")] == [
        "BID REJECTED",
        "VALIDATION FAILED",
        "BID ACCEPTED",
        "VALIDATION FAILED",
    ]


def test_bp_13_a_withdrawn_bid_takes_its_earlier_versions_and_locks_at_the_close(case):
    """BP-13"""
    site = Site(case.write().path)
    trader, noon = site["T"], f"{VIRTUAL},interval_start\n{{}},Z1,virtual_supply,{{}},1,{DAY} 12:00"
    first, second, kept = (
        trader.send(noon.format(*terms))[0] for terms in [("V", 50), ("V", 10), ("W", 5)]
    )
    site["OTHER"].api(f"bids/{second['id']}", "delete", 404)
    assert trader.api(f"bids/{second['id']}", "delete")[0]["status"] == "WITHDRAWN"
    assert status_of(trader, first) == "WITHDRAWN"
    trader.send(noon.format("V", 3))
    site.at(f"{EVE} 05:00:01")
    assert "locked" in trader.api(f"bids/{kept['id']}", "delete", 409)["detail"]
    assert case.clear().mw() == {"A": 72, "L1": -80, "V": 3, "W": 5}


def test_bp_13_a_standing_offer_is_withdrawn_only_from_what_is_still_open(case):
    """BP-13"""
    site = Site(case.write(**TWO).path)
    (offer,) = site["OWNER_B"].send(f"{OFFER},market\nB,100,100,10,rt")
    (timed,) = site["OWNER_A"].send(f"{OFFER},interval_start\nA,100,100,5,{DAY} 20:00")
    site.at(f"{DAY} 10:50")
    site["OWNER_B"].api(f"bids/{offer['id']}", "delete")
    assert "market=rt" in site["OWNER_A"].api(f"bids/{timed['id']}", "delete", 409)["detail"]
    (row,) = site["OWNER_A"].api(f"bids/{timed['id']}?market=rt", "delete")
    assert (row["status"], row["rt_status"]) == ("EVALUATING", "WITHDRAWN")
    case.run()
    # 12:00 closed at 10:45, and 13:00 had not.
    assert [case.lbmp("rt", hour)["B1"] for hour in (12, 13)] == [10, 20]
    assert case.lbmp("da", 20) == {"B1": 5}
    site.at("2026-07-16 00:00")
    assert status_of(site["OWNER_B"], offer) == "BID ACCEPTED"
    assert offer["id"] in str(site["OWNER_B"].api("bids?day=2026-07-16"))
    assert status_of(site["OWNER_B"], offer, "2026-07-16") == "WITHDRAWN"


def test_bp_13_a_standing_bid_holds_between_its_times_of_validity(case):
    """BP-13"""
    site = Site(case.write().path)
    rows = site["T"].send(
        f"""{VIRTUAL},valid_from,expires_at
        V,Z1,virtual_supply,10,1,{DAY} 07:00,{DAY} 10:00
        V,Z1,virtual_supply,4,1,{DAY} 09:00,{DAY} 12:00
        NEXT,Z1,virtual_supply,9,1,2026-07-17,
        NEVER,Z1,virtual_supply,9,1,{DAY} 09:00,{DAY} 08:00"""
    )
    assert {(row["resource"], row["market_day"], row["reason"]) for row in rows} == {
        ("V", DAY, None),
        ("NEXT", "2026-07-17", None),
        ("NEVER", DAY, "expires_at is not after valid_from"),
    }
    assert case.clear().series("A") == [80] * 7 + [70, 70, 76, 76, 76] + [80] * 12
    site.at(f"{EVE} 11:00")
    assert [row["status"] for row in site["T"].api(f"bids?day={DAY}")][1:] == ["BID ACCEPTED"] * 2


def test_bp_13_the_other_party_confirms_just_the_version_that_it_saw(case):
    """BP-13"""
    site = Site(case.write().path)
    deal = "transaction,source,sink,mw,price,confirmed,market\nDEAL,A,Z1,{},77.25,true,da"
    (seen,) = site["T"].send(deal.format(10))
    assert seen["status"] == "WAITING CONFIRMATION" and "OWNER_A" in seen["reason"]
    (shown,) = (row for row in site["OWNER_A"].api(f"bids?day={DAY}") if row["id"] == seen["id"])
    assert (shown["mw"], shown.get("price")) == (10, None)
    (swapped,) = site["T"].send(deal.format(90))
    site["T"].api(f"bids/{seen['id']}/confirm", "post", 403)
    site["OTHER"].api(f"bids/{seen['id']}/confirm", "post", 404)
    site["OWNER_A"].api(f"bids/{seen['id']}", "delete", 404)
    (row,) = site["OWNER_A"].api(f"bids/{seen['id']}/confirm", "post")
    assert row["status"] == "VALIDATION PASSED"
    assert status_of(site["T"], swapped) == "WAITING CONFIRMATION"
    assert set(case.clear().column("select mw from da_transactions")) == {10}
    (row,) = {row["status"] for row in site["OWNER_A"].send("confirms\nDEAL")}
    assert row == "VALIDATION PASSED"


def test_bp_13_modified_and_conditionally_accepted(case):
    """BP-13"""
    # A's $900 is mitigated to $20. B has no schedule for the 80 MW bid, but 130 MW is forecast.
    case.write(
        generators=TWO["generators"],
        offers=f"{OFFER}\nA,100,100,900\nB,100,100,950",
        reference_levels="generator,energy_price\nA,20\nB,950",
        constrained_areas="zone,conduct_price,impact_price\nZ1,10,10",
        load_forecast="zone,mw\nZ1,130",
    ).clear()
    rows = Site(case.path, f"{EVE} 11:00")["ISO"].api(f"bids?day={DAY}")
    assert {row["resource"]: row["status"] for row in rows} == {
        "A": "MODIFIED",
        "B": "CONDITIONALLY ACCEPTED",
        "L1": "BID ACCEPTED",
    }


def test_bp_7_a_dearer_offer_of_what_was_sold_fails_at_once_but_only_after_posting(case):
    """BP-7"""
    site = Site(case.write().clear().path, f"{EVE} 10:00")
    text = (
        f"{OFFER},market,interval_start\nA,100,100,25,rt,{DAY} 12:00\nA,100,100,15,rt,{DAY} 13:00"
    )
    assert {row["status"] for row in site["OWNER_A"].send(text)} == {"VALIDATION PASSED"}
    site.at(f"{EVE} 11:00")
    dearer, cheaper = site["OWNER_A"].send(text)
    assert dearer["status"] == "VALIDATION FAILED" and "dearer" in dearer["reason"]
    assert cheaper["status"] == "VALIDATION PASSED"


def test_bp_14_limits_count_in_markets_that_close_after_the_iso_confirms_them(case):
    """BP-14"""
    site = Site(case.write(**TWO).path)
    owner, iso = site["OWNER_A"], site["ISO"]
    iso.page("/operator/limits", generator="A", max_mw=100, max_regulation_mw=0)
    bigger = f"{OFFER}\nA,120,120,15"
    assert "registered maximum" in owner.send(bigger)[0]["reason"]
    regulating = f"{OFFER},regulation_mw,regulation_price\nA,100,100,15,5,1"
    assert "qualified for" in owner.send(regulating)[0]["reason"]
    # Another participant learns nothing of the unit.
    assert site["T"].send(bigger)[0]["reason"] == "the generator belongs to another participant"
    site["OWNER_B"].page("/units", 404, generator="A", max_mw=1)
    owner.page("/units", generator="A", max_mw=120, ramp_mw_per_min=4)
    assert owner.send(bigger)[0]["status"] == "VALIDATION FAILED"
    site.at(f"{EVE} 06:00")
    owner.page("/operator/decide", 403, id=1, decision="confirm")
    iso.page("/operator/decide", id=1, decision="confirm")
    assert "confirmed the change to A" in owner.api("messages")[0]["text"]
    assert site["OWNER_B"].api("messages") == []
    assert owner.send(bigger)[0]["status"] == "VALIDATION PASSED"
    case.clear().clear("2026-07-16")
    assert case.column(
        "select min(lbmp) from da_prices group by market_day order by market_day"
    ) == [20, 15]
    rates = "select ramp_mw_per_min from input_generators where generator = 'A' order by market_day"
    assert case.column(rates) == [None, 4]


def test_bp_15_an_operators_entries_reach_the_market_and_cannot_break_it(case):
    """BP-15"""
    case.write(
        buses="bus,zone\nB1,Z1\nB2,Z1", branches="branch,from_bus,to_bus,x_pu\nL,B1,B2,0.1", **TWO
    )
    site = Site(case.path)
    iso = site["ISO"]
    iso.page("/operator/participant", participant="NEW", virtual_qualified="false")
    iso.page("/operator/unit", generator="C", participant="NEW", bus="B2")
    assert "not qualified" in site["NEW"].send(f"{VIRTUAL}\nV,Z1,virtual_load,1,1")[0]["reason"]
    site["NEW"].send(f"{OFFER}\nC,100,100,30")

    def span(hour):
        return {"from": f"{DAY} {hour}:00", "until": f"{DAY} {hour + 1}:00"}

    iso.page("/operator/outage", generator="A", **span(12))
    iso.page("/operator/request", generator="B", **span(12))
    assert site["OWNER_A"].api("messages")[0]["text"].startswith("B is requested for reliability")
    assert "no path" in iso.page("/operator/outage", 400, branch="L", **span(12))
    assert "no path" in iso.page("/operator/event", 400, kind="line_outage", name="L")
    assert "already registered" in iso.page(
        "/operator/unit", 400, generator="C", participant="X", bus="B2"
    )
    assert "unknown" in iso.page("/operator/event", 400, kind="trip", name="NOTHING")
    site.at(f"{DAY} 09:00")
    iso.page("/operator/outage", generator="A", **span(15))
    assert "has closed" in iso.page("/operator/request", 400, generator="B", **span(15))
    iso.page("/operator/event", kind="trip", name="A", interval_start=f"{DAY} 20:00")
    assert "past" in iso.page("/operator/event", 400, kind="sre", interval_start=f"{DAY} 08:00")
    iso.page("/operator/event", kind="sre")
    assert site["NEW"].api("messages")[0]["kind"] == "SRE"
    case.run()
    assert [row["generator"] for row in iso.api(f"postings/reliability_requests?day={DAY}")] == [
        "B"
    ]
    assert [case.lbmp("da", hour)["B1"] for hour in (12, 15, 21)] == [30, 20, 20]
    assert [case.lbmp("rt", hour)["B1"] for hour in (10, 15, 21)] == [20, 30, 30]


def test_a_file_that_cannot_be_read_is_refused_whole_and_in_the_words_of_submit(case, tmp_path):
    site, file = Site(case.write().path), tmp_path / "bids.csv"
    for text in (
        f"{OFFER}\nA,100,100,20\nA,100,100,cheap",
        f"{OFFER},participant\nA,100,100,20,OTHER",
        f"{VIRTUAL}\nV,Z9,fixed,1,",
        f"{VIRTUAL},expires_at\nV,Z1,fixed,1,,2199-12-31 23:00",
        "bid,lse,bus,mw,price\nD,ISO:POOL,B1,5,1",
        "confirms\nNOTHING",
        "",
    ):
        file.write_text(text)
        with pytest.raises(bidtobill.BadInput) as raised:
            bidtobill.submit(case.path, file, "OWNER_A")
        said = str(raised.value).replace(str(file), "the upload")
        assert site["OWNER_A"].send(text, 400)["detail"] == said
    # Once kept, these two would read as one name, and stop every run.
    site["T"].send(f'{VIRTUAL}\nV,Z1,fixed,1,\n"=""=""V""""",Z1,fixed,1,', 400)
    site["T"].send(f"{VIRTUAL}\n" + "V,Z1,fixed,1,\n" * 10_001, 413)
    site["T"].send("x" * 2_100_000, 413)
    site["ISO"].send(f"{VIRTUAL}\nV,Z1,fixed,1,", 403)
    assert not list(case.path.glob("*/submitted-*"))


def test_a_workbook_a_template_and_the_command_meet_in_one_record(case, tmp_path):
    site = Site(case.write().path)
    owner, book = site["OWNER_A"], io.BytesIO()
    template = pd.read_csv(io.StringIO(owner.page("/bids/template/offers")))
    template.assign(price_1=22).to_excel(book, index=False)
    book.seek(0)
    assert owner.api("bids", "post", data={"file": book})[0]["status"] == "VALIDATION PASSED"
    (tmp_path / "bids.csv").write_text(f"{OFFER}\nA,100,100,23")
    bidtobill.submit(case.path, tmp_path / "bids.csv", "OWNER_A", f"{EVE} 04:30")
    assert [row["price_1"] for row in owner.api(f"bids?day={DAY}")] == [20, 22, 23]


def test_a_template_sent_back_changes_the_bids_whose_names_begin_like_formulas(case):
    trader, book = Site(case.write().path)["T"], io.BytesIO()
    trader.send(f"{VIRTUAL}\n=V,Z1,virtual_load,5,-1\n-W,Z1,virtual_load,5,1\n'X,Z1,fixed,5,")
    template = trader.page("/bids/template/load_bids")
    assert "\n'=V," in template
    pd.read_csv(io.StringIO(template)).to_excel(book, index=False)
    for data in (template, book.getvalue()):
        assert {row["resource"] for row in trader.send(data)} == {"=V", "-W", "'X"}


def test_a_kept_bid_is_text_in_a_spreadsheet_and_keeps_its_name(case, tmp_path):
    site = Site(case.write().path)
    site["=T"].send(f'{VIRTUAL}\n"=V""&A1&""",Z1,virtual_load,5,-1')
    (tmp_path / "bids.csv").write_text(f"{VIRTUAL}\n@W,Z1,virtual_load,5,-1")
    bidtobill.submit(case.path, tmp_path / "bids.csv", "=T", f"{EVE} 04:30")
    kept = pd.concat(pd.read_csv(path) for path in case.path.glob("load_bids/submitted-*"))
    assert set(kept["bid"]) == {'="=V""&A1&"""', '="@W"'}
    assert set(kept["participant"]) == {'="=T"'}
    passed = "select resource from bid_status where participant = '=T'"
    assert set(case.clear().column(passed)) == {'=V"&A1&"', "@W"}


def test_the_page_says_why_an_uploaded_bid_for_a_later_day_failed(case):
    rows = f"{OFFER},interval_start\nA,100,100,20,{DAY}\nA,100,100,2000,2026-07-17"
    page = Site(case.write().path)["OWNER_A"].page("/bids", file=io.BytesIO(rows.encode()))
    assert f"Received for {DAY} to 2026-07-17" in page and "A: a price is above the bid cap" in page


def test_uploads_that_are_dealt_with_together_get_what_each_would_alone(case):
    site = Site(case.write().path)
    from bidtobill.web.models import User

    header = f"{VIRTUAL},interval_start"
    texts = [f"{header}\nV{n},Z1,virtual_load,{n},5,{DAY} 12:00" for n in range(12)]
    texts[3] = f"{header}\nV3,Z1,virtual_load,much,5,"
    texts[5] = f"{header}\n\nV5,Z1,virtual_load,-5,5,\nW5,Z1,virtual_load,5,5,"
    texts[7] = f"{header}\nV7,Z1,virtual_load,1.500,5,08-07-2026 12:00"
    texts[8] = f"{header}\nV8,Z1,virtual_load,1.000.000,5,15-07-2026 12:00"
    desk, gate = site.service.desk, threading.Event()

    def send(n):
        try:
            rows = desk.submit(texts[n].encode(), "file", User(name="u", participant=f"P{n}"))
        except bidtobill.BadInput as error:
            return str(error)
        return [(r["resource"], r["participant"], r["status"], r["interval_start"]) for r in rows]

    alone = [send(n) for n in range(len(texts))]
    with ThreadPoolExecutor(len(texts) + 2) as pool:
        begun = threading.Event()
        pool.submit(desk.do, lambda now: begun.set() or gate.wait())
        begun.wait()
        together = pool.map(send, range(len(texts)))
        while len(desk._waiting) < len(texts):
            gate.wait(0.01)
        # The close comes while they wait. Its snapshot waits for them.
        snapshot = pool.submit(take_snapshot, site.case, "day_ahead", local(DAY).date())
        gate.wait(0.5)
        gate.set()
        assert list(together) == alone
    assert alone[3] == "file, row 2, column mw: 'much' is not a number"
    assert list(snapshot.result()["load_bids"]["bid"]).count("V11") == 2
