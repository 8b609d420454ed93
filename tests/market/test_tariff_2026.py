"""What `nyiso-2026` changes, each beside what `nyiso-2017` gives."""

import pytest

import bidtobill
from tests.support import at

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
