"""Outage requests, pickups and their scores, demand response programs, and exempt classes."""

import pytest
from pytest import approx

import bidtobill
from tests.solvers.test_real_time import events
from tests.support import DAY, at, fixed_load, hourly

REQUESTS = "outage,generator,branch,begins_at,ends_at,limit_mw,status,decided_at"
TWO_UNITS = {
    "generators": "generator,participant,bus\nA,OA,B1\nB,OB,B1",
    "offers": "generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,50",
}


def request(name, first, last, limit_mw="", status="approved", decided_at="", of="A,"):
    return f"{name},{of},{DAY} {first},{DAY} {last},{limit_mw},{status},{decided_at}"


def requests(*rows):
    return "\n".join([REQUESTS, *rows])


def test_da_21_each_market_takes_a_request_as_it_stood_at_its_close(case):
    """DA-21, ST-10"""
    rows = requests(
        request("MOVED", "02:00", "04:00", 30),
        request("MOVED", "05:00", "06:00", 30, decided_at="2026-07-14 12:00"),
        request("MOVED", "05:00", "06:00", status="cancelled", decided_at=f"{DAY} 01:00"),
        request("WAITS", "08:00", "09:00", status="requested"),
        request("BRIEF", "00:10", "00:20", 60),
    )
    case.write(**TWO_UNITS, outage_requests=rows).run()
    assert case.series("A")[:9] == [60, 80, 30, 30, 80, 80, 80, 80, 80]
    assert case.series("A", "rt")[:108:12] == [60, 80, 80, 80, 80, 30, 80, 80, 80]
    # At 05:00 it buys 50 MWh back at B's price, and its margin is not assured.
    bought = (
        f"select sum(amount) from ledger where resource = 'A' and charge = 'rt_energy' and {at(5)}"
    )
    assert case.one(bought) == approx(-50 * 50 / 12, abs=0.01) and "OA" not in case.paid("damap")


def test_da_21_an_approval_stands_while_a_move_is_only_requested(case):
    """DA-21"""
    asked = {"status": "requested", "decided_at": "2026-07-13 12:00"}
    rows = requests(
        request("WAITS", "00:00", "01:00", 30),
        request("WAITS", "01:00", "02:00", 30, **asked),
        request("MOVED", "02:00", "03:00", 40),
        request("MOVED", "03:00", "04:00", 40, **asked),
        request("MOVED", "03:00", "04:00", 40, decided_at="2026-07-13 13:00"),
        request("REFUSED", "05:00", "06:00", 50),
        request("REFUSED", "06:00", "07:00", 50, **asked),
        request("REFUSED", "06:00", "07:00", 50, "denied", "2026-07-13 13:00"),
        request("REVOKED", "07:00", "08:00", 60),
        request("REVOKED", "07:00", "08:00", 60, "denied", "2026-07-13 13:00"),
    )
    case.write(**TWO_UNITS, outage_requests=rows).clear()
    assert case.series("A")[:8] == [30, 80, 80, 40, 80, 50, 80, 80]


def test_da_21_the_deeper_of_a_request_and_an_outage_holds(case):
    """DA-21"""
    outages = f"generator,limit_mw,interval_start\nA,70,\nA,10,{DAY} 02:30\nA,90,{DAY} 03:00"
    rows = requests(request("R", "01:00", "04:00", 40), request("S", "04:00", "05:00", 75))
    case.write(**TWO_UNITS, generator_outages=outages, outage_requests=rows).clear()
    assert case.series("A")[:6] == [70, 40, 10, 40, 70, 70]


def test_da_21_a_branch_request_changes_the_network_and_may_not_island_it(case):
    """DA-21"""
    case.write(
        buses="bus,zone\nB1,Z0\nB2,Z1",
        branches="branch,from_bus,to_bus,x_pu,limit_mw\nL,B1,B2,0.1,50\nM,B1,B2,0.1,50",
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B2",
        offers=TWO_UNITS["offers"],
        outage_requests=requests(request("R", "01:00", "02:00", of=",L")),
    ).clear()
    assert case.series("A")[:3] == approx([80, 50, 80])
    case.edit(branch_outages="branch\nM")
    with pytest.raises(bidtobill.BadInput, match=r"(?s)outage_requests.csv, row 2.*no path"):
        bidtobill.check(case.path, DAY)
    case.edit(outage_requests=requests(request("R", "02:00", "01:00", of="A,L")))
    with pytest.raises(
        bidtobill.BadInput, match=r"(?s)(?=.*either a generator)(?=.*after begins_at)"
    ):
        bidtobill.check(case.path, DAY)


def test_da_23_pass_2_counts_on_the_isos_wind_forecast(case):
    """DA-23"""
    case.write(
        generators="generator,participant,bus,fuel,startup_min\nW,OW,B1,wind,\nB,OB,B1,,120",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\nW,100,0,0,100,0\nB,100,10,500,100,50",
        wind_forecast=hourly("generator,mw", "W,{}", {11: 85, 12: 30}),
    ).clear()
    assert case.series("B")[10:14] == [0, 0, 10, 0] and case.mw()["W"] == 70


def test_da_23_a_regions_requirement_follows_its_largest_unit(case):
    """DA-23"""
    case.write(
        overrides={"reserves": {"regions_from_largest_unit": ["EAST", "LI"]}},
        buses="bus,zone\nB1,Z1\nB2,CAPITL\nB3,LONGIL",
        branches="branch,from_bus,to_bus,x_pu\nL,B1,B2,0.1\nM,B2,B3,0.1",
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B2\nC,OC,B3",
        offers="generator,uol_mw,mw_1,price_1\nA,1200,1200,20\nB,980,980,30\nC,180,180,40",
    ).clear()
    # ASM Table 6.2-2.
    needed = f"select region || ' ' || product, required_mw from da_requirements where {at(12)}"
    assert case.by_key(needed) == {
        **{"EAST spin": 490, "EAST ten": 1200, "EAST thirty": 1470},
        **{"LI spin": 90, "LI ten": 180, "LI thirty": 270},
    }


def holding_reserve(case, **tables):
    """A serves the load. B, in Z1, and C, in Z2, hold 30 and 10 MW of spin, and ramp 2 MW a minute."""
    return case.write(
        buses="bus,zone\nB1,Z1\nB2,Z2",
        branches="branch,from_bus,to_bus,x_pu\nL,B1,B2,0.1",
        generators="generator,participant,bus,reserve_qualified,ramp_mw_per_min,emergency_ramp_mw_per_min\n"
        "A,OA,B1,no,,\nB,OB,B1,yes,2,3\nC,OC,B2,yes,2,3",
        offers="generator,uol_mw,mw_1,price_1,spin_price,thirty_price\nA,100,100,20,,\nB,60,60,50,1,1\nC,60,60,51,2,2",
        requirements="region,product,mw\nNYCA,spin,40",
        **tables,
    )


def test_rt_16_a_pickup_is_scored_and_a_poor_performer_is_given_notice_and_barred(case):
    """RT-16"""
    # A loses 60 MW. B and C are each asked for 30, and C's meter shows 12.
    holding_reserve(
        case,
        events=events(f"12:00,derate,A,{DAY} 12:10,20,"),
        revenue_meter=f"resource,mw,interval_start\nC,12,{DAY} 12:00\nC,0,{DAY} 12:10",
    ).run().bill()
    scores = "select generator, seconds, asked_mw, given_mw from reserve_pickups order by 1"
    assert case.rows(scores) == [("B", 600, 30, 30), ("C", 600, 30, 12)]
    notices = "select generator, reason from poor_performers where reason like '%pickup%'"
    assert case.rows(notices) == [("C", "it gave 40% of what reserve pickups asked")]
    case.edit(
        registrations=f"generator,reserve_qualified,confirmed_at\nC,false,{DAY} 04:00\nC,true,2026-07-16 04:00"
    )
    case.clear("2026-07-16").clear("2026-07-17")
    held = f"select spin_mw from da_schedules where resource = 'C' and {at(9)} order by market_day"
    assert case.column(held) == [10, 0, 10]


def test_rt_17_a_pickup_for_one_area_hurries_only_its_units(case):
    """RT-17"""
    # A loses 45 MW, too little for a pickup. B, the cheaper, is outside the area and gives 20.
    called = events("00:10,derate,A,,35,", "00:10,area_pickup,Z2,,,")
    holding_reserve(case, events=called).clear().until(f"{DAY} 00:20")
    sent = f"select generator, base_point_mw from rt_output where {at(0, 10)} and mode = 'reserve_pickup'"
    assert case.by_key(sent) == approx({"A": 35, "B": 20, "C": 25})


def test_rt_17_enrolled_resources_are_paid_for_a_call(case):
    """RT-17"""
    # 15 of the 30 MW enrolled are called for 90 minutes. The LBMP is $20.
    case.write(
        enrolments="resource,participant,zone,program,mw,price\n"
        "MILL,P,Z1,scr,10,300\nMALL,Q,Z1,edrp,12,\nPUMP,R,Z1,scr,8,5",
        events=events(f"12:00,demand_response,Z1,{DAY} 13:30,15,"),
        verified_reductions=f"bid,mw,interval_start\nMALL,2,{DAY} 13:00\nMILL,9,{DAY} 12:00",
    ).run()
    paid = {"P": 7.5 * 300, "Q": (6 + 1) * 500, "R": 6 * 20}
    assert case.paid("demand_response") == approx(paid, abs=0.1)
    assert case.paid("uplift_charge") == approx({"LSE": -sum(paid.values())}, abs=0.2)


def test_st_17_an_exempt_class_is_capped(case):
    """ST-17, ST-8"""
    # Each unit gives 50 of its 100 MW for an hour. Only B and C are within the 365 MW.
    names = "ABCD"
    case.write(
        generators="generator,participant,bus\nR,R,B1\n" + "\n".join(f"{n},{n},B1" for n in names),
        offers="generator,uol_mw,mw_1,price_1,mode,self_mw,regulation_mw,regulation_price\n"
        "R,100,100,20,,,10,6\n" + "\n".join(f"{n},100,100,0,self_fixed,100,," for n in names),
        load_bids=fixed_load(450),
        requirements="region,product,mw\nNYCA,regulation,5",
        actual_output="generator,mw,interval_start\n"
        + "\n".join(f"{n},50,{DAY} 12:00" for n in names),
        exemptions="generator,category,mw,position\nA,steam,100,3\nB,steam,200,1\nC,steam,165,2",
    ).run()
    assert case.paid("under_generation") == {"A": -50 * 6, "D": -50 * 6}
