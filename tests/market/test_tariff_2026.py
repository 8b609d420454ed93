"""What `nyiso-2026` changes, each beside what `nyiso-2017` gives."""

from datetime import date

import pytest
from bidtobill.formats.case.case import Case
from bidtobill.pipelines.schedules import duties

import bidtobill
from tests.support import DAY, at, fixed_load

TODAY = {"tariff": "nyiso-2026"}
DOWNSTATE = {
    "buses": "bus,zone\nB1,WEST\nB2,N.Y.C.\nB3,LONGIL",
    "branches": "branch,from_bus,to_bus,x_pu\nL1,B1,B2,0.1\nL2,B2,B3,0.1",
    "generators": "generator,participant,bus,ramp_mw_per_min,reserve_qualified\nA,A,B1,1,no\nCITY,CITY,B2,1,yes\nISLAND,ISLAND,B3,1,yes",
    "offers": """
        generator,uol_mw,mw_1,price_1,spin_price,thirty_price
        A,100,100,20,,
        CITY,100,100,90,7,1
        ISLAND,100,100,90,2,1
    """,
    "load_bids": "bid,participant,zone,kind,mw\nL1,LSE,WEST,fixed,80",
}


def spin_prices(case):
    return case.by_key(
        f"select region, price from da_reserve_prices where product = 'spin' and {at(12)}"
    )


def test_da_15_st_5_the_city_is_a_region_that_long_island_cannot_serve(case):
    """DA-15, ST-5"""
    # The city holds its own 6 MW at $7. Long Island gives the other 4 MW of SENY's at $2.
    needed = "region,product,mw\nNYC,ten,6\nSENY,ten,10"
    case.write(TODAY, requirements=needed, **DOWNSTATE).run()
    assert spin_prices(case) == {"NYCA": 0, "EAST": 0, "SENY": 2, "NYC": 7, "LI": 2}
    assert case.paid("da_reserve") == {"CITY": 24 * 6 * 7, "ISLAND": 24 * 4 * 2}
    assert case.column("select name from checks where not passed") == []
    with pytest.raises(bidtobill.BadInput, match="no ten requirement for NYC"):
        case.write(requirements=needed, **DOWNSTATE).clear()


def test_da_14_the_city_is_short_at_25(case):
    """DA-14"""
    case.write(TODAY, requirements="region,product,mw\nNYC,ten,15", **DOWNSTATE).clear()
    assert (spin_prices(case)["NYC"], spin_prices(case)["LI"]) == (25, 0)


@pytest.mark.parametrize(("config", "price"), [({}, 25), (TODAY, 40)])
def test_da_14_the_first_step_of_thirty_minute_reserve(case, config, price):
    """DA-14"""
    case.write(config, requirements="region,product,mw\nNYCA,thirty,100").clear()
    assert case.one("select max(price) from da_reserve_prices where product = 'thirty'") == price


@pytest.mark.parametrize(("over_mw", "price"), [(2, 200), (10, 600), (18, 2500)])
def test_da_16_five_steps_past_a_limit(case, over_mw, price):
    """DA-16"""
    case.write(
        TODAY,
        buses="bus,zone\nB1,Z1\nB2,Z2",
        branches="branch,from_bus,to_bus,x_pu,limit_mw,crm_mw\nL1,B1,B2,0.1,70,20",
        load_bids=f"bid,participant,zone,kind,mw\nL1,LSE,Z2,fixed,{50 + over_mw}",
    ).clear()
    assert case.lbmp()["B2"] == 20 + price


@pytest.mark.parametrize(("config", "mw"), [({}, 60), (TODAY, 80)])
def test_bp_1_two_more_proxies_close_early(case, config, mw):
    """BP-1"""
    case.write(
        config,
        proxies="proxy,bus\nPJM_HTP,B1\nHQ_CHPE,B1",
        transactions="""
            transaction,participant,source,mw,price,submitted_at
            T1,T,PJM_HTP,10,1,2026-07-14 04:55
            T2,T,HQ_CHPE,10,1,2026-07-14 04:55
        """,
    ).clear()
    assert case.mw()["A"] == mw


BOTH = pytest.mark.parametrize("is_today", [False, True])
TWO = "generator,participant,bus\nA,A,B1\nB,B,B1"


def written(case, is_today, **tables):
    return case.write(TODAY if is_today else {}, **tables)


@pytest.mark.parametrize(("room_mw", "price"), [(1290, 500), (1310, 40)])
def test_da_14_what_seny_requires_above_1300_mw_is_short_at_40(case, room_mw, price):
    """DA-14"""
    case.write(
        TODAY,
        buses="bus,zone\nB1,HUD VL",
        generators="generator,participant,bus,reserve_qualified\nA,A,B1,yes",
        offers=f"generator,uol_mw,mw_1,price_1,spin_price,thirty_price\nA,{room_mw},{room_mw},20,0,0",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,HUD VL,fixed,0",
        requirements="region,product,mw\nSENY,thirty,1550",
    ).clear()
    assert case.one("select max(shadow_price) from da_requirements") == price


@BOTH
def test_da_3_st_6_regulation_is_chosen_on_capacity_and_movement(case, is_today):
    """DA-3, ST-6"""
    # A asks 2 + 13 x 0.5 = 8.50, and B 4 + 13 x 0.1 = 5.30. The price leaves out B's 1.30.
    written(
        case,
        is_today,
        generators=TWO,
        offers="""
            generator,uol_mw,mw_1,price_1,regulation_mw,regulation_price,movement_price
            A,100,100,20,10,2,0.5
            B,100,100,20,10,4,0.1
        """,
        requirements="region,product,mw\nNYCA,regulation,5",
    ).run()
    assert case.paid("da_regulation") == ({"B": 24 * 5 * 4} if is_today else {"A": 24 * 5 * 2})
    prices = case.by_key(f"select product, price from rt_reserve_prices where {at(12)}")
    assert (prices["regulation"], prices["movement"]) == ((4, 0.1) if is_today else (2, 0.5))


@BOTH
def test_da_9_rt_6_a_fast_start_units_minimum_and_start_enter_the_price(case, is_today):
    """DA-9, RT-6"""
    # B runs at its minimum for two hours. Its least mean cost is at 50 MW: (1,600 + 10 x 30) / 50
    # = $38, and (1,900 + 500) / 50 = $48 in the hour of its start.
    written(
        case,
        is_today,
        generators="generator,participant,bus,startup_min\nA,A,B1,\nB,B,B1,10",
        offers="""
            generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1
            A,100,0,0,0,100,20
            B,50,40,1600,500,50,30
        """,
        load_bids=fixed_load([110 if hour in (12, 13) else 80 for hour in range(24)]),
    ).run()
    for market in ("da", "rt"):
        assert [case.lbmp(market, hour)["B1"] for hour in (12, 13)] == (
            [48, 38] if is_today else [20, 20]
        )
        assert (case.mw(market, 13)["A"], case.mw(market, 13)["B"]) == (70, 40)
    assert case.paid("da_bpcg") == {"B": 3700 - 40 * ((48 + 38) if is_today else 40)}
    marginal = bidtobill.explain_price(case.path, "B1", f"{DAY} 12:00")["marginal"]
    assert list(marginal["resource"]) == ["B" if is_today else "A"]


@BOTH
def test_rt_8_a_call_for_demand_response_adds_to_the_thirty_minute_requirement(case, is_today):
    """RT-8"""
    # The call leaves 70 MW of load, so A has 30 spare. 25 + 10 are then required, and A's next MW
    # costs its $20 and $500 of reserve. Rule A sets $500 instead.
    written(
        case,
        is_today,
        generators="generator,participant,bus,reserve_qualified\nA,A,B1,yes",
        offers="generator,uol_mw,mw_1,price_1,spin_price,thirty_price\nA,100,100,20,0,0",
        requirements="region,product,mw\nNYCA,thirty,25",
        events=f"interval_start,kind,name,mw,until\n{DAY} 12:00,demand_response,Z1,10,{DAY} 13:00",
    ).run()
    assert case.lbmp("rt") == {"B1": 520 if is_today else 500}
    assert case.one(f"select required_mw from rt_requirements where {at(12)}") == (
        35 if is_today else 25
    )
    assert case.one("select count(*) = 0 from rt_price_rules") == is_today


@pytest.mark.parametrize(
    ("config", "change", "mw"), [({}, "400,60", 80), (TODAY, "400,60", 20), (TODAY, "900,60", 80)]
)
def test_bp_7_energy_that_was_sold_may_be_offered_dearer_but_not_its_minimum(
    case, config, change, mw
):
    """BP-7, ST-10"""
    # At $60, A is backed down to its minimum. It buys 60 MW back at B's $30, and bears the loss.
    case.write(
        config,
        generators=TWO,
        offers=f"""
            generator,uol_mw,min_gen_mw,mw_1,min_gen_cost,price_1,market,interval_start
            A,100,20,100,400,20,,
            B,100,0,100,0,30,,
            A,100,20,100,{change},rt,{DAY} 12:00
        """,
    ).run()
    assert case.mw("rt")["A"] == mw and case.paid("damap") == {}
    assert case.paid("rt_energy").get("A", 0) == (mw - 80) * 30


@BOTH
def test_st_13_forecast_pass_uplift_falls_first_on_what_is_bought_in_real_time(case, is_today):
    """ST-13"""
    # B is added for 30 MW of forecast that no one bid, and loses 24 x (500 - 10 x 20) = $7,200.
    # LATE buys 15 of the 30, so it bears half. The rest goes by the 95 MW withdrawn.
    written(
        case,
        is_today,
        generators=TWO,
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\nA,100,0,0,100,20\nB,50,10,500,50,50",
        load_forecast="zone,mw\nZ1,110",
        actual_load="participant,zone,mw\nLSE,Z1,80\nLATE,Z1,15",
    ).run()
    assert case.paid("da_bpcg") == {"B": 7200}
    assert case.paid("forecast_uplift_charge") == ({"LATE": -3600} if is_today else {})
    assert case.paid("uplift_charge")["LSE"] == round(-(3600 if is_today else 7200) * 80 / 95, 2)


def test_st_16_each_week_has_its_invoice(case):
    """ST-16"""
    # July 17 is a Friday. A day's energy is 24 x 80 x $20.
    case.write(TODAY).days("2026-07-17", "2026-07-18").bill()
    due = "select version, amount from invoices where participant = 'LSE'"
    assert case.by_key(due) == {1: -38_400, 2: -76_800}
    case.bill()
    assert len(case.by_key(due)) == 2
    (weekly,) = (duty for duty in duties(Case(case.path)) if duty.name == "bill_last_week")
    assert weekly.cron == "30 6 * * 6"
    assert weekly.decide(Case(case.path), date(2026, 7, 18)).partition_key == "2026-07-01"


def test_st_10_the_ramps_around_a_dearer_hour_are_not_assured(case):
    """BP-7, ST-10"""
    case.write(
        TODAY,
        generators="generator,participant,bus,ramp_mw_per_min\nA,A,B1,1\nB,B,B1,",
        offers=f"""
            generator,uol_mw,mw_1,price_1,market,interval_start
            A,100,100,20,,
            B,100,100,50,,
            A,100,100,500,rt,{DAY} 12:00
        """,
    ).run()
    assert case.mw("rt", 13)["A"] < 80 and case.paid("damap") == {}
