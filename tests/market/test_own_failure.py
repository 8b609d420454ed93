"""No supplier earns anything by its own failure. A's energy is $20, and B's $50."""

import pytest
from pytest import approx

from tests.solvers.test_real_time import events
from tests.support import DAY, fixed_load, hourly

UNITS = "generator,participant,bus,ramp_mw_per_min,min_down_h\nA,OA,B1,{},1\nB,OB,B1,,1"
OFFERS = "generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1"
PLAIN = f"{OFFERS}\nA,100,0,0,0,100,20\nB,200,0,0,0,200,50"


def requested(case, **tables):
    """B is asked for all day: 10 MW at $50 against a $20 price, $300 an hour, and a $70 start."""
    return case.write(
        generators=UNITS.format(""),
        offers=f"{OFFERS}\nA,100,0,0,0,100,20\nB,100,10,500,70,100,50",
        reliability_requests="generator\nB",
        unit_status="generator,online\nB,false",
        **tables,
    ).run()


@pytest.mark.parametrize(
    ("failure", "guarantee"),
    [
        ({}, 24 * 300 + 70),
        ({"generator_outages": "generator,market\nB,rt"}, 0),
        ({"revenue_meter": "resource,mw\nB,0"}, 0),
        ({"events": events("18:00,trip,B,,,")}, 18 * 300 + 70),
        ({"generator_outages": "generator,market,limit_mw\nB,rt,5"}, 24 * 150 + 70),
    ],
)
def test_st_9_the_guarantee_covers_only_what_the_unit_could_give(case, failure, guarantee):
    """ST-9"""
    assert requested(case, **failure).paid("da_bpcg").get("OB", 0) == approx(guarantee, abs=0.01)
    assert case.paid("rt_bpcg") == case.paid("damap") == {}


@pytest.mark.parametrize(
    "failure",
    [
        {"events": events(f"12:00,trip,A,{DAY} 13:00,,")},
        {"events": events(f"12:00,derate,A,{DAY} 13:00,30,")},
        {"generator_outages": hourly("generator,limit_mw", "A,{}", {8: 0})},
        {"actual_output": hourly("generator,mw", "A,{}", {12: 0})},
    ],
)
def test_st_10_ramping_back_from_a_failure_earns_no_margin_assurance(case, failure):
    """ST-10"""
    case.write(
        generators=UNITS.format(0.2), offers=PLAIN, load_bids=fixed_load(150), **failure
    ).run()
    assert case.paid("rt_energy")["OA"] < -500
    assert case.paid("damap") == {}


def test_st_10_raising_a_regulation_bid_earns_no_margin_assurance(case):
    """ST-10"""
    case.write(
        generators=UNITS.format(""),
        offers="generator,uol_mw,mw_1,price_1,regulation_mw,regulation_price,market\n"
        "A,200,200,20,20,6,da\nA,200,200,20,20,12,rt\nB,200,200,20,20,9,",
        requirements="region,product,mw\nNYCA,regulation,10",
    ).run()
    assert case.paid("rt_regulation") == {"OA": -24 * 90, "OB": 24 * 90}
    assert case.paid("damap") == {}


def test_st_9_output_that_drags_its_base_point_up_is_not_guaranteed(case):
    """ST-9"""
    case.write(
        generators="generator,participant,bus,ramp_mw_per_min\nA,OA,B1,\nB,OB,B1,1",
        offers=PLAIN,
        actual_output=hourly("generator,mw", "B,{}", {12: 60}),
    ).run()
    assert max(case.series("B", "rt")) == 50
    assert case.paid("rt_bpcg") == {}


def test_st_9_raising_a_minimum_is_not_guaranteed(case):
    """ST-9"""
    raised = f"{OFFERS},market,interval_start\nB,100,60,3000,70,100,50,rt,{DAY} 12:00"
    (case.path / "offers").mkdir(parents=True)
    requested(case, **{"offers/later": raised})
    assert case.mw("rt")["B"] == 60
    assert case.paid("rt_bpcg") == {}


def test_st_14_a_tripped_unit_has_no_lost_opportunity(case):
    """ST-14"""
    case.write(
        generators=UNITS.format(""),
        offers=PLAIN,
        events=events(f"12:00,trip,A,{DAY} 13:00,,"),
        voltage_dispatch=hourly("generator,original_mw", "A,{}", {12: 80}),
    ).run()
    assert case.paid("voltage_loc") == {}


def test_st_2_uninstructed_output_pays_a_negative_price(case):
    """ST-2"""
    case.write(
        generators=UNITS.format(""),
        offers=f"{OFFERS}\nA,100,0,0,0,100,-30\nB,200,0,0,0,200,50",
        revenue_meter=hourly("resource,mw", "B,{}", {12: 40}),
    ).run()
    assert case.paid("rt_energy") == {"OB": 40 * -30}
    assert case.paid("rt_bpcg") == {}


def test_st_9_a_restart_after_the_isos_own_stop_is_paid(case):
    """ST-9, RT-10"""
    # Load falls under the two minimums for two hours, so the ISO stops B and starts it again.
    load = [f"LSE,Z1,50,2026-07-15 {hour}:00" for hour in (10, 11)]
    case.write(
        generators="generator,participant,bus,min_down_h\nA,OA,B1,1\nB,OB,B1,2",
        offers="""
            generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1
            A,100,40,800,0,100,20
            B,100,40,1200,700,100,30
        """,
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,150",
        actual_load="\n".join(["participant,zone,mw,interval_start", "LSE,Z1,150,", *load]),
    ).run()
    assert case.column("select reason from rt_commitments") == ["over_generation", "day_ahead"]
    assert case.paid("rt_bpcg") == {"OB": 700}


@pytest.mark.parametrize("withdraws", [False, True])
def test_st_10_a_unit_that_withdraws_a_service_is_not_assured_its_energy(case, withdraws):
    """ST-10"""
    # The load is back at noon, and A climbs back at 1 MW a minute while B sets $50.
    case.write(
        generators=UNITS.format(1),
        offers=f"{OFFERS},regulation_mw,regulation_price\nA,100,0,0,0,100,20,5,1\nB,200,0,0,0,200,50,5,9",
        requirements="region,product,mw\nNYCA,regulation,2",
        actual_load=f"participant,zone,mw,interval_start\nLSE,Z1,80,\nLSE,Z1,50,{DAY} 11:00",
        events=events(f"12:00,no_regulation,A,{DAY} 13:00,,") if withdraws else None,
    ).run()
    assured = case.one(
        "select count(*) from ledger where charge = 'damap' and resource = 'A' and hour(interval_start) = 12"
    )
    assert assured == (not withdraws)


def test_st_10_a_derate_under_a_cheap_minimum_is_no_dearer_offer(case):
    """ST-10, BP-7"""
    # The load is back at 21:00, and A climbs 30 MW at 1 MW a minute while B sets $50.
    case.write(
        config={"tariff": "nyiso-2026"},
        generators=UNITS.format(1),
        offers=f"{OFFERS}\nA,100,50,500,0,100,30\nB,200,0,0,0,200,50",
        actual_load=f"participant,zone,mw,interval_start\nLSE,Z1,80,\nLSE,Z1,50,{DAY} 20:00",
        events=events(f"02:00,derate,A,{DAY} 03:00,30,"),
    ).run()
    assert case.paid("damap") == {"OA": approx((25 + 20 + 15 + 10 + 5) / 12 * (50 - 30), abs=0.01)}


@pytest.mark.parametrize(
    "withdrawal", ["self_fixed,100,10,200,100,20,0,", "iso_flexible,100,10,200,,,,5"]
)
def test_st_10_the_ends_of_a_withdrawal_earn_no_margin_assurance(case, withdrawal):
    """ST-10: it is written as a schedule of nothing, or as an offer of regulation alone."""
    case.write(
        generators="generator,participant,bus,ramp_mw_per_min,startup_limit_mw,shutdown_limit_mw\n"
        "A,OA,B1,2,30,30\nB,OB,B1,,,",
        offers="generator,mode,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,self_mw,regulation_mw,"
        f"regulation_price,market,interval_start\nA,,100,10,200,100,20,,,,,\nB,,200,0,0,200,50,,,,,\n"
        f"A,{withdrawal},1,rt,{DAY} 12:00",
        load_bids=fixed_load(150),
    ).run()
    assert case.paid("rt_energy")["OA"] < -4000
    assert case.paid("damap") == {}


def test_st_14_a_cheap_reoffer_does_not_raise_lost_opportunity(case):
    """ST-14: A gives up 40 MW for an hour, which it had bid at $20, while B sets $50."""
    case.write(
        generators=UNITS.format(""),
        offers=f"{OFFERS},market,interval_start\nA,100,0,0,0,100,20,,\nB,200,0,0,0,200,50,,\n"
        f"A,100,0,0,0,100,-1000,rt,{DAY} 12:00",
        load_bids=fixed_load(150),
        events=events(f"12:00,derate,A,{DAY} 13:00,60,"),
        voltage_dispatch=hourly("generator,original_mw", "A,{}", {12: 100}),
    ).run()
    assert case.paid("voltage_loc") == {"OA": approx(40 * (50 - 20))}


def test_rt_6_a_unit_that_lags_below_its_minimum_does_not_price_a_surplus(case):
    """RT-6: B regulates, so pricing holds it, and A must not be taken to be at its minimum."""
    case.write(
        generators=UNITS.format(1),
        offers=f"{OFFERS},regulation_mw,regulation_price\nA,100,20,400,0,100,20,,\nB,200,0,0,0,200,50,5,9",
        load_bids=fixed_load(150),
        requirements="region,product,mw\nNYCA,regulation,3",
        actual_output=hourly("generator,mw", "A,{}", {1: 0}),
    ).clear().until(f"{DAY} 02:30")
    assert case.column("select distinct lbmp from rt_prices where hour(interval_start) = 1") == [50]


def test_st_10_what_a_unit_is_no_longer_qualified_for_is_bought_out_and_not_assured(case):
    """BP-14, RT-16, ST-10"""
    # Day-ahead, Q and S each sell 10 MW of spin, N 20 of non-spin, G 5 of regulation and M 30 of
    # energy. By real time Q and G are disqualified, S ramps 5 MW in ten minutes, N takes an hour to
    # start, and M may give only 12 MW.
    late = "2026-07-14 12:00"
    case.write(
        generators="""
            generator,participant,bus,reserve_qualified,ramp_mw_per_min,fixed_block,startup_min,rt_startup_min
            A,A,B1,,,,,
            M,M,B1,,,,,
            Q,Q,B1,true,5,,,
            S,S,B1,true,5,,,
            N,N,B1,true,,true,10,60
            G,G,B1,,5,,,
            H,H,B1,,5,,,""",
        offers="""
            generator,uol_mw,mw_1,price_1,spin_price,nonsync_price,thirty_price,regulation_mw,regulation_price
            A,100,100,20,,,,,
            M,30,30,10,,,,,
            Q,10,10,60,2,,2,,
            S,10,10,60,2,,2,,
            N,20,20,200,,1,1,,
            G,20,20,20,,,,10,3
            H,20,20,20,,,,10,9""",
        requirements="region,product,mw\nNYCA,spin,20\nNYCA,ten,40\nNYCA,regulation,5",
        registrations=f"""
            generator,reserve_qualified,ramp_mw_per_min,max_regulation_mw,max_mw,confirmed_at
            Q,false,,,,{late}
            S,,0.5,,,{late}
            G,,,0,,{late}
            M,,,,12,{late}""",
    ).run()

    def held(market):
        mw = case.mw(market, column="spin_mw + nonsync_mw + regulation_mw")
        return [mw[name] for name in "QSNG"] + [case.mw(market)["M"]]

    assert held("da") == approx([10, 10, 20, 5, 30])
    assert held("rt") == approx([0, 5, 0, 0, 12])
    assert case.paid("damap") == {}
