"""Offers for later days: the ISO's copies, the assessment, and a long start's binding bid."""

from datetime import date

import pytest
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.market.bidding.status import final_status

import bidtobill
from tests.support import DAY, fixed_load

SPAN = "generator,uol_mw,mw_1,price_1,interval_start,expires_at,submitted_at"
SELLER = {
    "generators": "generator,participant,bus\nA,A,B1\nB,B,B1",
    "capacity_suppliers": "generator,month\nB,2026-07",
}
STANDING = f"{SPAN}\nA,100,100,20,,,"


def offered(case, day):
    """B's local hours and prices in the day's snapshot."""
    rows = take_snapshot(Case(case.path), "day_ahead", day)["offers"].query("generator == 'B'")
    rows = rows.dropna(subset="interval_start").sort_values("interval_start")
    hours = rows["interval_start"].dt.tz_convert("America/New_York").dt.hour
    return list(zip(hours, rows["price_1"], strict=True))


def test_bp_7_a_capacity_suppliers_eighth_day_offer_is_copied_on(case):
    """BP-7"""
    # As bids for the 5th close, the 13th is the eighth day. The 14th is filled, and then the 15th.
    case.write(**SELLER, offers=f"{STANDING}\nB,30,30,11,2026-07-13 12:00,,2026-07-04 04:00").run()
    assert case.series("B") == [30 * (hour == 12) for hour in range(24)]
    assert case.paid("da_energy")["B"] == 30 * 20
    entered = (
        "select strftime(submitted_at, '%d %H:%M'), status from bid_status where resource = 'B'"
    )
    assert case.rows(entered) == [("05 05:00", "BID ACCEPTED")]
    assert bidtobill.status(case.path, DAY)["status"].tolist() == ["done"]
    case.edit(offers=f"{STANDING}\nB,30,30,12,2026-07-13 12:00,,2026-07-04 04:00")
    assert bidtobill.status(case.path, DAY)["status"].tolist() == ["stale"]


@pytest.mark.parametrize(
    ("rows", "day", "wanted"),
    [
        # It came after its day had been the eighth.
        ("B,30,30,11,2026-07-13 12:00,,2026-07-04 06:00", DAY, []),
        # The ninth day had an offer.
        ("B,30,30,11,2026-07-14 12:00,,\nB,30,30,15,2026-07-15 03:00,,", DAY, [(3, 15)]),
        # A later offer replaces the copy in its own hours.
        (
            "B,9,9,11,2026-07-14 12:00,,\nB,9,9,11,2026-07-14 13:00,,\n"
            "B,9,9,15,2026-07-15 13:00,,2026-07-12",
            DAY,
            [(12, 11), (13, 15)],
        ),
        ("B,30,30,11,2026-07-14 12:00,,\nB,30,30,15,,,2026-07-12", DAY, []),
        ("B,30,30,11,2026-07-13 12:00,,\nB,30,30,5000,2026-07-14 09:00,,", DAY, [(12, 11)]),
        ("B,30,30,11,,2026-07-14 02:00,", DAY, [(0, 11), (1, 11)]),
        # It sold no capacity for August, nor for June.
        ("B,30,30,11,2026-07-31 12:00,,", "2026-08-01", []),
        ("B,30,30,11,2026-07-08 12:00,,", DAY, []),
    ],
)
def test_bp_7_what_is_copied(case, rows, day, wanted):
    """BP-7"""
    case.write(**SELLER, offers=f"{STANDING}\n{rows}")
    assert offered(case, date.fromisoformat(day)) == wanted


def test_bp_7_a_copy_follows_the_clock_when_it_changes(case):
    """BP-7"""
    case.write(
        generators=SELLER["generators"],
        capacity_suppliers="generator,month\nB,2026-10\nB,2026-11",
        offers=f"{STANDING}\nB,9,9,11,2026-10-31 01:00,,\nB,9,9,12,2026-10-31 02:00,,",
    )
    assert offered(case, date(2026, 11, 1)) == [(1, 11), (1, 11), (2, 12)]


COSTS = "generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1,valid_from,submitted_at"
# B and C need 60 hours, and one of them is needed on the 17th. From that day on, C is cheaper.
LONG = [
    COSTS,
    "A,100,0,0,0,100,20,,",
    "B,100,10,500,1000,100,50,,",
    "C,100,10,500,9000,100,50,,",
    "C,100,10,400,800,100,50,2026-07-17,2026-07-13",
]


def long_start(case, *more, **tables):
    return case.write(
        settings={"advance_offers": True},
        generators="generator,participant,bus,startup_min\nA,A,B1,10\nB,B,B1,3600\nC,C,B1,3600",
        offers="\n".join([*LONG, *more]),
        load_bids=fixed_load(80),
        load_forecast="zone,mw,interval_start\nZ1,80,\nZ1,150,2026-07-17 17:00",
        unit_status=f"generator,online,interval_start\nB,no,{DAY}\nC,no,{DAY}",
        **tables,
    )


def test_da_19_each_later_day_is_assessed_on_its_own_offers_as_known_at_the_close(case):
    """DA-19"""
    smaller, too_late = "A,90,0,0,0,90,20,2026-07-19,", "A,5,0,0,0,5,20,2026-07-20,2026-07-14 06:00"
    long_start(case, smaller, too_late).clear()
    installed = "select installed_mw from reliability_assessment order by day"
    assert case.column(installed) == [100, 100, 100, 90, 90, 90]
    assert case.rows("select generator, startup_cost from long_lead_starts") == [("C", 800)]
    assert case.one("select count(*) from bid_validation where bid_type = 'offers'") == 3


@pytest.mark.parametrize(
    ("later", "stands", "loss"),
    [
        ("C,100,10,4000,800,100,50", True, 800 + 400 - 200),
        ("C,100,0,0,800,100,900", True, 800 + 400 - 200),
        ("C,0,0,0,0,,", True, 800 + 400 - 200),
        ("C,100,10,300,800,100,95", False, 800 + 300 - 200),
    ],
)
def test_da_19_a_long_start_is_held_to_its_minimum_generation_bid(case, later, stands, loss):
    """DA-19, ST-9"""
    long_start(case, f"{later},2026-07-17,2026-07-15 12:00").clear().clear("2026-07-16")
    # One of them is settled, and the others stop at the day-ahead market.
    case.run("2026-07-17", "settlement" if "4000" in later else "day-ahead")
    due = "market_day = '2026-07-17' and hour(interval_start) = 17"
    assert case.one(f"select stands from long_lead_offers where {due}") == stands
    assert (
        case.one(
            f"select bid_cost - 20 * energy_mw from da_schedules where resource = 'C' and {due}"
        )
        == loss
    )
    assert case.paid("da_bpcg") == ({"C": loss} if "4000" in later else {})
    latest = "market_day = '2026-07-17' and resource = 'C' and submitted_at > '2026-07-15'"
    assert (
        case.rows(f"from bid_status where {latest} and market = 'rt' and status like '%ACC%'") == []
    )
    names = ("bid_validation", "da_schedules", "da_transactions", "long_lead_offers")
    lake, day = Case(case.path).lake, Case(case.path).day(date(2026, 7, 17))
    valid, *results, bound = (
        lake.read("bid_close" if name == names[0] else "pass_6", str(day))[name] for name in names
    )
    status = final_status(valid, *results, day.hours, bound=bound).query("resource == 'C'")
    assert (status.sort_values("submitted_at", na_position="first")["status"].iloc[-1]) == (
        "BID REJECTED" if stands else "BID ACCEPTED"
    )
