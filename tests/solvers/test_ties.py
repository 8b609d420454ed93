"""DA-20: equal offers share pro rata."""

from pytest import approx

UNITS = "generator,participant,bus\nA,OA,B1\nB,OB,B1"


def test_da_20_self_schedules_give_way_pro_rata(case):
    # 120 MW are fixed against 80 of load, so each gives up a third.
    offers = "generator,mode,uol_mw,self_mw\nA,self_fixed,100,90\nB,self_fixed,100,30"
    case.write(generators=UNITS, offers=offers).run()
    for market in ("da", "rt"):
        mw = case.mw(market)
        assert (mw["A"], mw["B"]) == approx((60, 20))
