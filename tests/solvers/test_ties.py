"""DA-20: equal offers share pro rata."""

from pytest import approx

from tests.support import DAY, fixed_load

UNITS = "generator,participant,bus\nA,OA,B1\nB,OB,B1"


def test_da_20_self_schedules_give_way_pro_rata(case):
    # 120 MW are fixed against 80 of load, so each gives up a third.
    offers = "generator,mode,uol_mw,self_mw\nA,self_fixed,100,90\nB,self_fixed,100,30"
    case.write(generators=UNITS, offers=offers).run()
    for market in ("da", "rt"):
        mw = case.mw(market)
        assert (mw["A"], mw["B"]) == approx((60, 20))


def test_da_20_a_share_may_lie_below_the_edge_of_a_ramp_range(case):
    case.write(
        generators="generator,participant,bus,ramp_mw_per_min,ramp_2_from_mw,ramp_2_mw_per_min\n"
        "A,OA,B1,10,50,1\nB,OB,B1,1,50,10",
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,20",
    ).clear()
    assert case.series("A") == approx([40] * 24)


def test_da_20_shares_that_a_line_bars_are_the_same_in_both_markets(case):
    # Equal shares are 30 MW each, and the line lets C give only 10.
    case.write(
        buses="bus,zone,load_weight\nB1,Z1,1\nB2,Z1,0",
        branches="branch,from_bus,to_bus,x_pu,limit_mw\nL,B2,B1,0.1,10",
        generators=f"{UNITS}\nC,OC,B2",
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,20\nC,100,100,20",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,90",
    ).run()
    assert case.mw()["C"] == approx(10) and min(case.mw()[name] for name in "AB") == approx(30)
    assert case.paid("rt_energy") == {} and len(set(case.series("A", "rt"))) == 1


def test_da_20_a_unit_that_falls_with_its_derate_also_gives_way(case):
    # In the last hour A's limit is 20 MW, and the two minimums are twice the load.
    case.write(
        generators="generator,participant,bus,ramp_mw_per_min,min_run_h\nA,OA,B1,0.5,24\nB,OB,B1,,24",
        offers="generator,mode,uol_mw,self_mw,mw_1,price_1\nA,self_flexible,100,20,100,10\nB,self_flexible,100,20,100,30",
        generator_outages=f"generator,limit_mw,interval_start\nA,20,{DAY} 23:00",
        load_bids=fixed_load([110] * 23 + [20]),
    ).clear()
    assert case.series("A")[-2:] == approx([90, 10])


def test_da_20_equal_offers_share_what_reserve_leaves_of_them(case):
    # A and B keep 100 of their 400 MW for spin, so each gives three quarters, and C sets the price.
    case.write(
        generators="generator,participant,bus,reserve_qualified\n"
        "A,OA,B1,true\nB,OB,B1,true\nC,OC,B1,false",
        offers="generator,uol_mw,mw_1,price_1,spin_price,thirty_price\n"
        "A,100,100,20,0,0\nB,300,300,20,0,0\nC,200,200,40,,",
        requirements="region,product,mw\nNYCA,spin,100",
        load_bids=fixed_load(380),
    ).run()
    for name, mw in {"A": 75, "B": 225, "C": 80}.items():
        assert case.series(name) == approx([mw] * 24)
    assert case.paid("rt_energy") == case.paid("rt_reserve") == {}
