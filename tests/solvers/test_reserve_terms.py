"""What changes a reserve requirement or its curve, and who may meet it."""

import pytest
from pytest import approx

import bidtobill
from tests.support import DAY, at, fixed_load, hourly

NEXT = "2026-07-16"
WEST_TO_EAST = {
    "buses": "bus,zone\nB1,WEST\nB2,CAPITL",
    "branches": "branch,from_bus,to_bus,x_pu\nL,B1,B2,0.1",
    "interfaces": "interface,branch\nI,L",
}
# A has 20 MW to spare, and offers them as reserve at $3.
SPARE = {
    "generators": "generator,participant,bus,reserve_qualified\nA,A,B1,true",
    "offers": "generator,uol_mw,mw_1,price_1,spin_price,thirty_price\nA,100,100,20,3,3",
    "proxies": "proxy,bus\nP,B1",
}
EVENTS = "interval_start,kind,name,until,mw,price"
CURVE = "region,product,begins_at,ends_at,shortage_mw,price"


def required(case, market, hour=0, minute=0):
    return case.by_key(
        f"select region || ' ' || product, required_mw from {market}_requirements "
        f"where {at(hour, minute)}"
    )


def spin_prices(case, market="rt"):
    return case.column(
        f"select price from {market}_reserve_prices where region = 'NYCA' and product = 'spin' "
        "order by interval_start"
    )


def test_da_14_shared_reserve_lowers_each_requirement_that_it_meets(case):
    """DA-14, ST-5"""
    needs = "region,product,mw\nNYCA,spin,5\nNYCA,ten,25\nNYCA,thirty,30"
    case.write(**SPARE, requirements=needs, reserve_sharing="proxy,mw\nP,12").run()
    wanted = {"NYCA spin": 5, "NYCA ten": 13, "NYCA thirty": 18}
    assert required(case, "da") == required(case, "rt") == wanted
    assert case.paid("da_reserve") == {"A": 18 * 3 * 24}


def test_rt_14_shared_reserve_is_activated_before_energy_is_bought_and_is_owed_in_kind(case):
    """RT-14, ST-16"""
    case.write(
        **SPARE,
        reserve_sharing="proxy,mw\nP,12",
        emergency_supply="proxy,mw,price\nP,50,900",
        events=f"{EVENTS}\n{DAY} 01:00,derate,A,{DAY} 02:00,60,",
    ).run()
    came = f"select kind, energy_mw from rt_schedules where resource = 'P' and {at(1, 30)}"
    assert case.by_key(came) == approx({"shared_reserve": 12, "emergency": 8})
    assert case.paid("emergency_energy") == approx({"P": 8 * 900})
    assert case.rows("select proxy, off_peak_mwh from inadvertent_interchange") == [("P", 12)]


def test_da_14_a_region_holds_the_reserve_that_its_interface_could_not_bring(case):
    """DA-14"""
    # B's 50 MW could be lost with the line full, which then takes 30 MW more. C holds the rest.
    case.write(
        **WEST_TO_EAST,
        interface_limits="interface,limit_mw,emergency_limit_mw,reserve_region\nI,60,90,EAST",
        generators="generator,participant,bus,reserve_qualified\nA,A,B1,true\nB,B,B2,no\nC,C,B2,true",
        offers="generator,uol_mw,mw_1,price_1,spin_price,thirty_price\n"
        "A,200,200,20,1,1\nB,50,50,10,,\nC,40,40,90,7,7",
        load_bids=fixed_load(100, "CAPITL"),
    ).clear().until(f"{DAY} 00:05")
    assert required(case, "da") == required(case, "rt") == {"EAST ten": 20}
    assert case.mw(column="spin_mw") == {"A": 0, "B": 0, "C": 20, "L1": 0}


def test_da_14_a_unit_that_runs_down_from_above_its_limit_is_covered_at_its_output(case):
    """DA-14, RT-10"""
    # B is held at 70 MW until a surplus stops it. Five minutes at 2 MW leave 60, then its own 50.
    case.write(
        **WEST_TO_EAST,
        interface_limits="interface,limit_mw,emergency_limit_mw,reserve_region\nI,200,230,EAST",
        generators="generator,participant,bus,reserve_qualified,ramp_mw_per_min\n"
        "A,A,B1,true,\nB,B,B2,no,2\nC,C,B2,true,",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,spin_price,thirty_price\n"
        "A,200,,,200,20,1,1\nB,50,20,100,50,10,,\nC,40,,,40,90,7,7",
        actual_load=hourly("participant,zone,mw", "LSE,CAPITL,{}", [100] + [10] * 23),
        load_bids=fixed_load(100, "CAPITL"),
        events=f"{EVENTS}\n{DAY} 00:10,manual_mode,B,{DAY} 02:00,70,",
    ).clear().until(f"{DAY} 01:10")
    assert case.series("B", "rt")[12:14] == approx([60, 50])
    needed = "select required_mw from rt_requirements where hour(interval_start) = 1"
    assert case.column(f"{needed} order by interval_start")[:2] == approx([60 - 30, 50 - 30])


def test_da_14_ten_minute_reserve_covers_the_largest_interruptible_export(case):
    """DA-14, DA-18"""
    case.write(
        **SPARE,
        load_bids=fixed_load(40),
        requirements="region,product,mw\nNYCA,ten,5",
        transactions="transaction,participant,sink,mw,firm\nX,T,P,9,no\nY,T,P,7,no\nZ,T,P,15,true",
        overrides={"reserves": {"cover_interruptible_exports": True}},
    ).clear().until(f"{DAY} 00:10")
    assert (required(case, "da"), required(case, "rt", 0, 5)) == ({"NYCA ten": 5}, {"NYCA ten": 9})


def test_da_3_a_unit_that_cannot_last_30_minutes_holds_no_spinning_reserve(case):
    """DA-3"""
    # B is out from 01:00, so 00:30 is the last time from which it could give for 30 minutes.
    case.write(
        generators="generator,participant,bus,reserve_qualified\nA,A,B1,no\nB,B,B1,true",
        offers="generator,uol_mw,mw_1,price_1,spin_price,thirty_price\nA,100,100,20,,\nB,50,50,90,3,3",
        requirements="region,product,mw\nNYCA,spin,10",
        generator_outages=f"generator,interval_start\nB,{DAY} 01:00",
        overrides={"reserves": {"sustain_for_all": True}},
    ).run()
    assert case.series("B", "rt", "spin_mw")[:12] == [10] * 7 + [0] * 5
    assert case.paid("rt_reserve") == approx({"B": -10 * 775 * 25 / 60}, abs=0.03)
    assert case.paid("damap") == {}


def test_da_14_the_iso_buys_reserve_off_its_curve_for_a_time(case):
    """DA-14, ST-5"""
    # It asks for 30 MW at no more than $200. A has 20, so 10 are short at that price.
    events = f"{EVENTS}\n{DAY} 00:10,off_curve,NYCA spin,{DAY} 00:40,30,200"
    case.write(**SPARE, requirements="region,product,mw\nNYCA,spin,5", events=events).clear()
    case.until(f"{DAY} 00:20").phases(DAY, "real-time", "settlement")
    assert case.series("A", "rt", "spin_mw")[:9] == [5] * 2 + [20] * 6 + [5]
    assert spin_prices(case)[:9] == [0] * 2 + [200] * 6 + [0]
    assert case.paid("rt_reserve") == {"A": 15 * 200 / 2}
    notice = (case.path / "postings/public/off_curve/20260715off_curve.csv").read_text()
    assert "07/15/2026 00:10" in notice and "NYCA spin" in notice


def test_da_14_a_changed_curve_holds_for_its_days_alone(case):
    """DA-14"""
    case.write(**SPARE, requirements="region,product,mw\nNYCA,spin,30").clear()
    span = f"NYCA,spin,{NEXT},2026-07-17"
    case.edit(curve_changes=f"{CURVE}\n{span},,900\n{span},4,50\n{span},12,300")
    assert bidtobill.status(case.path, DAY)["status"].tolist() == ["partial"]
    case.clear(NEXT).clear("2026-07-17")
    assert spin_prices(case, "da")[::24] == [775, 300, 775]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"events": f"{EVENTS}\n{DAY} 01:00,off_curve,spin,,5,"}, "a region and a product"),
        ({"events": f"{EVENTS}\n{DAY} 01:00,off_curve,NYCA ten,,,"}, "give the MW"),
        ({"events": f"{EVENTS}\n{DAY} 01:00,off_curve,NYCA ten,,5,"}, "no such requirement"),
        ({"events": f"{EVENTS}\n{DAY} 01:00,off_curve,NYCA spin,,,9000"}, "from 0 to 4,000"),
        ({"curve_changes": f"{CURVE}\nNYCA,spin,{DAY},2026-10-14,,50"}, "at most 90 days"),
        ({"curve_changes": f"{CURVE}\nNYCA,spin,{DAY},{NEXT},5,50"}, "the last step"),
        ({"curve_changes": f"{CURVE}\nLI,regulation,{DAY},{NEXT},,50"}, "no regulation curve"),
    ],
)
def test_bad_terms_are_refused(case, tables, said):
    case.write(requirements="region,product,mw\nNYCA,spin,5", **tables)
    with pytest.raises(bidtobill.BadInput, match=said):
        bidtobill.check(case.path, DAY)
