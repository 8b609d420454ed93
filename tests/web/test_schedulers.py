"""The pages of the outage and interchange schedulers."""

from pytest import approx

from tests.support import DAY, at
from tests.web.serving import EVE, Site
from tests.web.test_bids import TWO

NOON = {"begins_at": f"{DAY} 12:00", "ends_at": f"{DAY} 13:00"}


def test_da_21_an_outage_counts_once_it_is_approved_and_only_its_owner_sees_it(case):
    """DA-21"""
    site = Site(case.write(**TWO).path)
    owner, other, iso = site["OWNER_A"], site["OWNER_B"], site["ISO"]
    for _ in range(2):
        owner.page("/outages", task="request", generator="A", limit_mw=30, **NOON)
    other.page("/outages", 404, task="request", generator="A", **NOON)
    other.page("/outages", 404, task="decide", outage="A 1", decision="cancel")
    owner.page("/outages", 403, task="decide", outage="A 1", decision="approve")
    assert "A 1" in owner.page("/outages") and "A 1" not in other.page("/outages")
    iso.page("/outages", task="decide", outage="A 1", decision="approve")
    moved = {"begins_at": f"{DAY} 02:00", "ends_at": f"{DAY} 03:00"}
    iso.page("/outages", task="decide", outage="A 2", decision="approve", **moved)
    owner.page("/outages", task="decide", outage="A 1", decision="cancel")
    assert [case.clear().mw(hour=2)["A"], case.mw(hour=12)["A"]] == [30, 80]
    assert "approved outage A 2" in owner.page("/messages") and "A 2" not in other.page("/messages")


def test_da_21_a_decision_says_which_markets_it_is_too_late_for(case):
    """DA-21"""
    site = Site(case.write().path)
    owner, iso = site["OWNER_A"], site["ISO"]
    owner.page("/outages", task="request", generator="A", **NOON)

    def decided(when, decision, who=iso):
        site.at(f"{EVE} {when}")
        return who.page("/outages", task="decide", outage="A 1", decision=decision)

    assert "notice error" not in decided("04:59", "approve")
    assert "Before 2026-07-16 it counts in real time only" in decided("22:44", "cancel", owner)
    assert "notice error" not in decided("22:46", "deny")
    late = "too late for the hours before 2026-07-16"
    assert late in decided("22:47", "approve") and late in owner.page("/messages")
    hour = {"from": NOON["begins_at"], "until": NOON["ends_at"]}
    iso.page("/operator/outage", generator="A", limit_mw=37.25, **hour)
    assert "37.25" in iso.page("/outages") and "37.25" not in site["T"].page("/outages")


def test_da_21_an_outage_that_would_island_a_bus_is_refused(case):
    """DA-21"""
    line = {
        "buses": "bus,zone\nB1,Z1\nB2,Z1",
        "branches": "branch,from_bus,to_bus,x_pu\nL,B1,B2,0.1",
    }
    iso = Site(case.write(**line).path)["ISO"]
    iso.page("/outages", task="request", branch="L", **NOON)
    assert "no path" in iso.page("/outages", 400, task="decide", outage="L 1", decision="approve")


def test_rt_14_the_operator_enters_checkouts_paybacks_and_declared_limits(case):
    """DA-22, RT-14"""
    deal = "transaction,participant,source,mw,price\nIN,T,P,30,5"
    site = Site(case.write(proxies="proxy,bus\nP,B1", transactions=deal).path, f"{EVE} 12:00")
    iso, hour = site["ISO"], {"from": f"{DAY} 00:00", "until": f"{DAY} 01:00"}
    iso.page("/interchange", 400, task="checkout", transaction="NONE", tag="X", mw=1, **hour)
    site["T"].page("/interchange", 404, task="checkout", transaction="IN", tag="X", mw=1, **hour)
    iso.page("/interchange", task="checkout", transaction="IN", tag="TAG-7", mw=12, **hour)
    iso.page("/interchange", task="own", proxy="P", kind="payback_out", mw=5, **hour)
    iso.page("/operator/emergency", **hour)
    page = f"/interchange?day={DAY}"
    # A rival's bid under the same name neither shows it the checkout nor hides it from T.
    site["OWNER_A"].send("transaction,source,mw,price\nIN,P,1,1")
    assert "TAG-7" in site["T"].page(page) and "TAG-7" not in site["OWNER_A"].page(page)
    assert "payback_out" not in site["T"].page(page)
    case.clear().until(f"{DAY} 00:05")
    flows = case.by_key(f"select kind, energy_mw from rt_schedules where {at(0)}")
    assert flows == approx({"import": 12, "payback_out": -5, "generator": 73, "load": -80})
    assert case.column("select snapshot from input_emergency_limits") == ["real_time"]
