"""Each daily charge, against figures worked out by hand. A's energy is $20, and B's $50."""

import numpy as np
import pandas as pd
import pytest
from bidtobill.market.settlement.catalog import described
from bidtobill.market.settlement.ledger import CHARGES
from bidtobill.market.settlement.money import cents, shares
from bidtobill.market.settlement.monthly import MONTHLY_CHARGES
from pytest import approx

from tests.solvers.test_day_ahead import ALL_OFF, peaker, peaks, units
from tests.solvers.test_network import DEALS, two_buses
from tests.solvers.test_real_time import actual, events, market
from tests.support import DAY, fixed_load, hourly

ONE_LINE = "branch,from_bus,to_bus,x_pu,limit_mw\nL1,B1,B2,0.1,100"
TWO_LSES = "bid,participant,zone,kind,mw\nL1,P,Z1,fixed,60\nL2,Q,Z1,fixed,20"


def meter(generator, by_hour, columns="mw"):
    return hourly(f"generator,{columns}", f"{generator},{{}}", by_hour)


def test_every_charge_is_described():
    names = [charge.name for charge in CHARGES] + [charge.__name__ for charge, _ in MONTHLY_CHARGES]
    assert sorted(names) == sorted(described())


def test_amounts_round_once_with_halves_away_from_zero():
    assert cents(np.array([1.005, -1.005, 0.1]), np.array([1, 1, 0.049])).tolist() == [101, -101, 0]


def test_st_11_shares_add_up_by_largest_remainder():
    """ST-11"""
    assert shares(100, np.array([1.0, 1.0, 1.0])).tolist() == [34, 33, 33]
    assert shares(-7, np.array([5.0, 3.0, 2.0])).tolist() == [-4, -2, -1]


def test_st_1_st_12_congestion_rent_pays_tccs_and_then_owners(case):
    """ST-1, ST-12"""
    two_buses(
        case,
        ONE_LINE,
        tccs="tcc,participant,source,sink,mw\nT1,HOLDER,B1,Z2,60",
        transmission_owners="participant,share\nTO_1,3\nTO_2,1",
    ).run()
    assert case.paid("da_energy") == {
        "OA": 24 * 100 * 20,
        "OB": 24 * 50 * 50,
        "LSE": -24 * 150 * 50,
    }
    parts = "select distinct rate, energy_rate, losses_rate, congestion_rate from ledger"
    assert case.rows(f"{parts} where participant = 'LSE'") == [(50, 20, 0, 30)]
    assert case.paid("tcc_payment") == {"HOLDER": 24 * 60 * 30}
    assert case.paid("net_congestion_rent") == {"TO_1": 21600, "TO_2": 7200}


def test_st_12_the_loss_residual_goes_back_to_load(case):
    """ST-12"""
    # Load pays 100 x $20.40 and the generator is paid 101 x $20.
    two_buses(case, "branch,from_bus,to_bus,x_pu,r_pu\nL1,B1,B2,0.1,0.01", load=100).run()
    assert case.paid("loss_residual") == {"LSE": approx(24 * 20, abs=0.5)}


def test_st_2_output_past_the_tolerance_is_unpaid_but_for_exempt_units(case):
    """ST-2"""
    tables = {"revenue_meter": hourly("resource,mw", "A,{}", {12: 90})}
    case.write(**tables).run()
    assert case.paid("rt_energy") == {"OWNER_A": approx(3 * 20)}
    assert case.one("select sum(quantity) from ledger where charge = 'unpaid_output'") == approx(
        7, abs=1e-4
    )
    case.edit(generators="generator,participant,bus,exempt\nA,OWNER_A,B1,yes").run()
    assert case.paid("rt_energy") == {"OWNER_A": approx(10 * 20, abs=0.05)}


def test_st_2_all_output_is_paid_in_a_pickup_and_three_intervals_after(case):
    """ST-2"""
    case.write(
        revenue_meter=hourly("resource,mw", "A,{}", {12: 90}),
        events=events("12:00,reserve_pickup,,,,"),
    ).run()
    assert (
        case.one("select min(minute(interval_start)) from ledger where charge = 'unpaid_output'")
        == 25
    )


def test_st_3_a_bilateral_pays_usage_and_replacement_energy(case):
    """ST-3"""
    # A is scheduled for the line's 100 MW, 10 short of its contract.
    deals = f"{DEALS}\nDEAL,CUSTOMER,A,Z2,110,"
    two_buses(
        case,
        ONE_LINE,
        load=40,
        transactions=deals,
        participants="participant,services_tariff\nCUSTOMER,no",
    ).run()
    assert case.paid("da_tuc") == {"CUSTOMER": -24 * 110 * 30}
    assert case.paid("da_bilateral") == {"OA": -24 * 100 * 20}
    assert case.paid("da_replacement") == {"CUSTOMER": -24 * 10 * 20}
    assert case.paid("imbalance_charge") == {"CUSTOMER": -24 * 10 * (100 - 20)}
    assert case.paid("rt_energy") == {}


def test_st_1_st_3_hubs_settle_at_their_zones_and_changes_in_real_time(case):
    """ST-1, ST-3"""
    deals = f"{DEALS},market\nIN,T,A,HUB,30,,da\nIN,T,A,HUB,36,,rt"
    two_buses(case, ONE_LINE, hubs="hub,zone\nHUB,Z2", transactions=deals).run()
    assert case.paid("da_bilateral") == {"OA": -24 * 30 * 20, "T": 24 * 30 * 50}
    assert case.paid("rt_tuc") == {"T": -24 * 6 * 30}


def test_st_3_an_exempt_generators_contract_follows_its_output(case):
    """ST-3"""
    case.write(
        generators="generator,participant,bus,exempt\nA,OA,B1,yes",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,0",
        transactions=f"{DEALS}\nDEAL,LSE,A,Z1,60,",
        revenue_meter=hourly("resource,mw", "A,{}", {12: 48}),
    ).run()
    assert case.paid("rt_replacement") == {}
    assert case.paid("rt_energy") == {"OA": -12 * 20, "LSE": -12 * 20}
    assert case.paid("rt_bilateral") == {"OA": 12 * 20}


def test_st_3_a_curtailed_import_is_guaranteed(case):
    """ST-3"""
    cut = events(f"12:00,curtail,IN,{DAY} 13:00,6,")
    case.write(proxies="proxy,bus\nP,B1", transactions=f"{DEALS}\nIN,T,P,,30,5", events=cut).run()
    assert case.paid("import_guarantee") == {"T": 24 * (20 - 5)}


def test_st_4_the_lse_and_the_provider_are_both_paid(case):
    """ST-4"""
    case.write(
        demand_reductions=hourly(
            "bid,participant,lse,bus,mw,price", "DR,PROVIDER,LSE,B1,10,{}", {12: 15}
        ),
        verified_reductions="bid,mw\nDR,6",
    ).run()
    assert case.paid("demand_reduction") == {"LSE": 200}
    assert case.paid("reduction_incentive") == {"PROVIDER": 120}


SPINNING = "generator,uol_mw,mw_1,price_1,spin_price,thirty_price"


def test_st_5_st_11_reserves_are_paid_and_recovered_and_self_supply_offsets(case):
    """ST-5, ST-11"""
    case.write(
        generators="generator,participant,bus,reserve_qualified\nA,OA,B1,yes",
        offers=f"{SPINNING}\nA,100,100,20,3,1",
        load_bids=TWO_LSES,
        requirements="region,product,mw\nNYCA,spin,10",
        self_supply="generator,participant\nA,Q",
    ).run()
    assert case.paid("da_reserve") == {"OA": 720}
    assert case.paid("reserve_charge") == {"P": -540, "Q": -180}
    assert case.paid("self_supply") == {"OA": -720, "Q": 720}


def test_st_5_long_island_is_paid_the_price_around_it(case):
    """ST-5"""
    case.write(
        zones="zone,reserve_region\nZ1,LI",
        generators="generator,participant,bus,reserve_qualified\nA,OA,B1,yes",
        offers=f"{SPINNING}\nA,100,100,20,3,3",
        requirements="region,product,mw\nLI,thirty,10",
    ).run()
    assert case.one("select max(price) from da_reserve_prices where region = 'LI'") == 3
    assert case.paid("da_reserve") == {}


def regulated(case, **tables):
    """A regulates 10 MW at $6, around 80 MW, the end of its first step. B is fixed at 50 MW."""
    offers = (
        "generator,mode,uol_mw,self_mw,mw_1,price_1,mw_2,price_2,regulation_mw,regulation_price"
    )
    return case.write(
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B1",
        offers=f"{offers}\nA,,200,,83,20,200,300,20,6\nB,self_fixed,100,50,,,,,,",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,130",
        requirements="region,product,mw\nNYCA,regulation,10",
        **tables,
    )


def test_st_6_st_11_st_16_regulation_is_paid_by_performance(case):
    """ST-6, ST-11, ST-16"""
    # K = (0.7 - 0.25) / (1 - 0.25) = 0.6.
    scaled = {"settlement": {"payment_scaling_factor": 0.25}}
    regulated(
        case, overrides=scaled, actual_output="generator,mw,performance_index\nA,80,0.7"
    ).run()
    assert case.paid("da_regulation") == {"OA": 24 * 60}
    assert case.paid("rt_regulation") == {"OA": -24 * 4 * 6}
    assert case.paid("regulation_charge") == {"LSE": -24 * 36}
    case.bill()
    assert case.rows("select generator, reason from poor_performers") == [
        ("A", "its regulation performance index was 0.70")
    ]


def test_st_7_the_adjustment_is_capped_near_the_reference(case):
    """ST-7"""
    # AGC asks for 90 and gets 89: 3 MW bid at the LBMP, then 6 MW bid at $300, capped at $125.
    moved = meter("A", {12: "89,90"}, "mw,agc_mw")
    regulated(case, actual_output=moved, reference_levels="generator,energy_price\nA,25").run()
    assert case.paid("regulation_adjustment") == {"OA": approx(6 * (125 - 20), abs=0.01)}


@pytest.mark.parametrize(
    ("output", "reinstated", "charge", "mwh"),
    [
        (47, False, "under_generation", 0),
        (38, False, "under_generation", 12),
        (62, False, "under_generation", 0),
        (62, True, "performance_charge", 12),
    ],
)
def test_st_8_straying_from_the_base_point(case, output, reinstated, charge, mwh):
    """ST-8"""
    switch = {"settlement": {"performance_charges": reinstated}}
    regulated(case, overrides=switch, actual_output=meter("B", {12: output})).run()
    assert case.paid(charge) == ({"OB": -6 * mwh} if mwh else {})


def test_st_8_st_11_the_limit_trails_a_rise_and_a_surplus_carries_forward(case):
    """ST-8, ST-11"""
    # The schedule rises from 10 to 50 MW at noon, and output to 26. The limit goes 17, 24.5, 30.1.
    regulated(case, actual_output=meter("B", {12: 26}))
    (case.path / "offers").mkdir()
    rows = hourly(
        "generator,mode,uol_mw,self_mw", "B,self_fixed,100,{}", dict.fromkeys(range(12), 10)
    )
    case.edit(**{"offers/morning": rows}).run()
    assert case.paid("under_generation") == {"OB": -10 * 2 * 6}
    charged = "select hour(interval_start), amount from ledger where charge = 'regulation_charge' and participant = 'LSE'"
    assert [case.by_key(charged).get(hour) for hour in (11, 12, 13, 14)] == [-60, None, None, -60]


def test_st_9_st_13_the_guarantee_is_netted_and_recovered_from_load(case):
    """ST-9, ST-13"""
    peaker(case, units(), peaks(12), unit_status=ALL_OFF).run()
    assert case.paid("da_bpcg") == {"OB": 100 + 500 + 20 * 50 - 30 * 50}
    assert case.paid("uplift_charge") == {"LSE": -100}


def test_st_9_a_real_time_start_is_guaranteed(case):
    """ST-9"""
    # B runs 12:30 to 14:15, and for the last quarter hour at 10 MW and $20.
    market(case, actual_load=actual({12: 130, 13: 130})).run()
    assert case.paid("rt_bpcg") == {"OB": approx(10 * (50 - 20) / 4, abs=0.1)}


def test_st_9_a_large_pickup_is_guaranteed_on_its_own(case):
    """ST-9"""
    offers = "generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1\nA,100,0,0,0,100,20\nB,100,10,500,70,100,50"
    market(case, events=events("12:00,trip,A,,,", "12:00,large_reserve_pickup,,,,")).edit(
        offers=offers
    ).run()
    assert case.paid("pickup_bpcg") == {"OB": approx(70, abs=0.01)}


def test_st_10_the_margin_on_what_the_iso_cut_is_assured(case):
    """ST-10"""
    # Real time asks 30 MW of spin that only A can hold, so A buys back 10 MW at $50 that it bid at
    # $20. The reserve pays $30 on 30 MW, which more than makes that up.
    tables = {"generators": "generator,participant,bus,reserve_qualified\nA,OA,B1,yes\nB,OB,B1,"}
    offers = f"{SPINNING}\nA,100,100,20,0,0\nB,100,100,50,,"
    case.write(
        **tables, offers=offers, requirements="region,product,mw,market\nNYCA,spin,30,rt"
    ).run()
    assert case.paid("damap") == {}
    # A ramps 1 MW/min from 40 MW to the 100 that it sold for noon, 27.5 MWh short, at $50 - $20.
    case.write(
        generators="generator,participant,bus,ramp_mw_per_min\nA,OA,B1,1\nB,OB,B1,",
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,50",
        load_bids=fixed_load([40] * 12 + [130] * 12),
        requirements=None,
    ).run()
    assert case.paid("damap") == {"OA": approx(27.5 * 30, abs=0.01)}


def test_st_13_local_uplift_stays_in_its_zone(case):
    """ST-13"""
    two_buses(
        case,
        ONE_LINE,
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\nA,500,0,0,500,20\nB,100,10,500,100,50",
        load_bids="bid,participant,zone,kind,mw\nL1,P,Z1,fixed,60\nL2,Q,Z2,fixed,20",
        reliability_requests=hourly("generator,zone", "B,{}", {12: "Z2"}),
    ).run()
    assert (case.paid("local_uplift_charge"), case.paid("uplift_charge")) == ({"Q": -300}, {})


def test_st_14_lost_opportunity(case):
    """ST-14"""
    market(
        case,
        offers="A,100,0,0,100,20,,,\nB,100,0,0,100,50,,,",
        events=events(f"12:00,derate,A,{DAY} 13:00,56,"),
        voltage_dispatch=meter("A", {12: 80}, "original_mw"),
    ).run()
    assert case.paid("voltage_loc") == {"OA": 24 * (50 - 20)}


def test_st_16_inadvertent_interchange_on_and_off_peak(case):
    """ST-16"""
    case.write(
        proxies="proxy,bus\nP,B1", transactions=f"{DEALS}\nIN,T,P,,30,5", tie_meter="proxy,mw\nP,32"
    ).run()
    assert case.rows("select on_peak_mwh, off_peak_mwh from inadvertent_interchange") == [(32, 16)]


def test_st_5_long_island_is_posted_at_the_price_that_it_is_paid(case):
    """ST-5, BP-11"""
    case.write(
        zones="zone,reserve_region\nZ1,LI",
        generators="generator,participant,bus,reserve_qualified\nA,OA,B1,yes",
        offers=f"{SPINNING}\nA,100,100,20,7,7",
        requirements="region,product,mw\nLI,spin,10",
    ).clear()
    posted = pd.read_csv(next(case.path.glob("postings/public/damasp/*.csv")))
    assert set(posted["10 Min Spinning Reserve ($/MWHr)"]) == {0}


def test_st_13_a_zone_bears_the_loss_of_the_hours_that_it_asked_for(case):
    """ST-13"""
    # B breaks even at 11:00, when it is needed, and loses $300 at noon, when it is asked for.
    case.write(
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B1",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\nA,100,0,0,100,20\nB,100,10,500,100,50",
        load_bids=fixed_load([80] * 11 + [130] + [80] * 12),
        reliability_requests=hourly("generator,zone", "B,{}", {12: "Z1"}),
    ).run()
    assert (case.paid("local_uplift_charge"), case.paid("uplift_charge")) == ({"LSE": -300}, {})
