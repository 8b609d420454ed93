"""What an operator enters later, and what the service says of offers that were not used."""

import io

import pytest
from bidtobill.formats.case.case import Case
from bidtobill.web.practice import Player

import bidtobill
from tests.support import DAY
from tests.web.serving import EVE, Site, local
from tests.web.test_bids import OFFER, TWO, VIRTUAL

NEXT = "2026-07-16"


def test_bp_14_an_entry_counts_from_then_on_and_leaves_posted_days_alone(case):
    """BP-14, BP-15"""
    site = Site(case.write(**TWO).path)
    iso, hour = site["ISO"], {"from": f"{NEXT} 12:00", "until": f"{NEXT} 13:00"}
    iso.page("/operator/participant", participant="T", virtual_qualified="true")
    site["T"].send(f"{VIRTUAL}\nV,Z1,virtual_supply,10,1")
    case.run()
    site.at(f"{EVE} 12:00")
    iso.page("/operator/participant", participant="T", virtual_qualified="false")
    iso.page("/operator/unit", generator="C", participant="NEW", bus="B1")
    iso.page("/operator/limits", generator="C", max_mw=5)
    for limit_mw in (10, 60):
        iso.page("/operator/outage", generator="A", limit_mw=limit_mw, **hour)
    assert site["NEW"].send(f"{OFFER}\nC,5,5,2")[0]["status"] == "VALIDATION PASSED"
    early = site["NEW"].send(f"{OFFER},interval_start\nC,5,5,2,{DAY} 12:00", 400)
    assert "registered after" in early["detail"]
    assert site["NEW"].api(f"bids?day={DAY}") == []
    assert list(bidtobill.status(case.path, DAY)["status"]) == ["done"]
    bidtobill.run(case.path, DAY, NEXT)
    noon = "select resource, energy_mw from da_schedules where hour(interval_start) = 12"
    noon += " and energy_mw > 0 and market_day = "
    assert case.by_key(f"{noon}'{DAY}'") == {"A": 70, "V": 10}
    assert case.by_key(f"{noon}'{NEXT}'") == {"A": 60, "B": 15, "C": 5}


def test_the_practice_market_settles_a_posted_day_as_it_was_posted(case):
    player = Player(Case(case.write().path), local(DAY))
    assert not player.advance(local(f"{EVE} 04:00"))
    assert player.advance(local(f"{EVE} 11:00"))
    (case.path / "offers.csv").write_text(f"{OFFER}\nA,100,100,15")
    with pytest.warns(UserWarning, match="posted market stands"):
        assert player.advance(local(f"{NEXT} 00:00")) and player.advance(local(f"{NEXT} 00:00"))
    assert case.column(f"select distinct lbmp from da_prices where market_day = '{DAY}'") == [20]
    assert case.column("select amount from invoices where participant = 'OWNER_A'") == [
        80 * 24 * 20
    ]


def test_bp_7_the_offer_that_stood_is_the_one_that_is_shown(case):
    """BP-7"""
    site = Site(case.write().clear().path, f"{EVE} 12:00")
    owner = site["OWNER_A"]
    (dear,) = owner.send(f"{OFFER}\nA,100,100,95.5")
    owner.send(f"{OFFER},interval_start\nA,100,100,15,{DAY} 09:00")
    hours = "refused from 00:00 to 24:00: capacity scheduled day-ahead is offered dearer"
    assert hours in owner.api(f"bids?day={DAY}")[1]["rt_reason"]
    case.run()
    site.at(f"{NEXT} 00:00")
    stood, refused, cheap = owner.api(f"bids?day={DAY}")
    assert (stood["rt_status"], cheap["rt_status"]) == ("BID ACCEPTED", "BID ACCEPTED")
    assert refused["rt_status"] == "VALIDATION FAILED"
    assert refused["rt_reason"].startswith("refused from 00:00 to 09:00, 10:00 to 24:00")
    # In the middle of the day, the refused offer has no final status yet.
    site.at(f"{DAY} 08:00")
    path = f"/price?location=B1&market=rt&at={DAY}T07:30&resource=A"
    page = owner.page(path)
    assert stood["id"] in page and dear["id"] not in page and "95.5" not in page
    assert "20" in page.split('id="used"')[1].split("</section>")[0]
    assert 'id="used"' not in site["T"].page(path)


def test_a_bid_within_an_hour_is_told_what_becomes_of_it(case):
    site = Site(case.write().path)
    (offer,) = site["OWNER_A"].send(f"{OFFER},interval_start\nA,100,100,3,{DAY} 23:30")
    site["T"].send(f"{VIRTUAL},interval_start\nV,Z1,virtual_supply,10,1,{DAY} 03:30")
    assert offer["status"] == "VALIDATION PASSED" and "as each hour begins" in offer["reason"]
    assert offer["id"].startswith("20260715-")
    assert case.clear().series("A")[3] == 75
    site.at(f"{EVE} 11:00")
    (offer,) = site["OWNER_A"].api(f"bids/{offer['id']}")
    assert offer["status"] == "BID REJECTED" and "as each hour begins" in offer["reason"]
    assert site["T"].api(f"bids?day={DAY}")[0]["status"] == "BID ACCEPTED"


def test_refusals_say_what_is_wrong(case):
    site = Site(case.write().path)
    iso, owner = site["ISO"], site["OWNER_A"]
    assert "above max_mw" in iso.page("/operator/limits", 400, generator="A", max_mw=10, min_mw=50)
    iso.page("/operator/limits", generator="A", max_mw=10)
    assert "above max_mw" in owner.page("/units", 400, generator="A", min_mw=50)
    assert owner.send(f"{OFFER}\nA,-5,100,1")[0]["reason"] == "uol_mw is negative"
    assert owner.send(f"{OFFER}\nA,5,5,1\nA,5,5,2", 400)["detail"].endswith("the same generator")
    assert "JSON; send CSV" in owner.send('{"generator": "A"}', 400)["detail"]
    junk = io.BytesIO(b"junk")
    junk.name = "bids.xlsx"
    assert "send CSV" in owner.api("bids", "post", 400, data={"file": junk})["detail"]
    (deal,) = site["T"].send("transaction,source,sink,mw\nDEAL,A,Z1,5")
    assert owner.api(f"bids/{deal['id']}")[0]["confirmed"] is False
    owner.api(f"bids/{deal['id']}/confirm", "post")
    assert owner.api(f"bids/{deal['id']}")[0]["confirmed"] is True
    iso.page("/operator/access", name=owner.name, action="revoke tokens")
    assert "revoked" in owner.api("messages", status=401)["detail"]


def test_an_entry_that_would_do_nothing_or_harm_is_refused(case):
    case.write(
        proxies="proxy,bus\nP,B1", transactions="transaction,participant,source,sink,mw\nD,T,A,Z1,5"
    )
    iso, hour = Site(case.path)["ISO"], {"from": f"{DAY} 12:00", "until": f"{DAY} 13:00"}
    # A unit named Z1 would take over the sink of D, and its owner would be shown D.
    for name in ("Z1", "B1", "P"):
        unit = {"generator": name, "participant": "NEW", "bus": "B1"}
        assert "give the unit another" in iso.page("/operator/unit", 400, **unit)
    message = {"kind": "SRE", "participant": "OWNERA", "text": "Start A"}
    assert "did you mean" in iso.page("/operator/message", 400, **message)
    assert "no size" in iso.page("/operator/event", 400, kind="trip", name="A", mw=10)
    checkout = {"task": "checkout", "transaction": "D", "tag": "X", "mw": 1}
    assert "no border" in iso.page("/interchange", 400, **checkout, **hour)
    payback = {"task": "own", "proxy": "P", "kind": "payback_in", "mw": 1, "price": 9}
    assert "in kind" in iso.page("/interchange", 400, **payback, **hour)
    assert not list(case.path.glob("*/submitted-*"))
