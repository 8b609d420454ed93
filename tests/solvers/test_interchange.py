"""Real-time transactions, proxy prices and curtailment."""

import pytest
from pytest import approx

from tests.solvers.test_real_time import (
    GRID,
    TWO_FLEXIBLE,
    actual,
    changes,
    events,
    market,
    price,
)
from tests.support import DAY, at, fixed_load, hourly

DEALS = "transaction,participant,source,sink,mw,price,market,prescheduled,firm,priority"


def deals(case, hour=12, minute=0, column="mw"):
    return case.by_key(
        f"select transaction, {column} from rt_transactions where {at(hour, minute)}"
    )


def test_rt_2_transactions_are_hourly_within_limit_and_ramp_and_prescheduled_first(case):
    """RT-2"""
    bids = hourly(DEALS, "{}", {12: "CHEAP,T,P,,40,5,rt,,,", 13: "CHEAP,T,P,,40,5,rt,,,"})
    market(
        case,
        proxies="proxy,bus\nP,B1",
        interchange_limits="proxy,import_limit_mw,ramp_mw\nP,50,25",
        transactions=f"{bids}\nFIRST,T,P,,20,900,rt,yes,,,",
    ).run()
    hours = "select distinct hour(interval_start), mw from rt_transactions where transaction = 'CHEAP' order by 1"
    assert case.rows(hours) == [(12, 25), (13, 25)]
    assert deals(case)["FIRST"] == 20


@pytest.mark.parametrize(("non_competitive", "expected"), [("no", -30), ("yes", 0)])
def test_rt_9_a_constrained_proxy_takes_rtcs_price(case, non_competitive, expected):
    """RT-9"""
    market(
        case,
        proxies=f"proxy,bus,non_competitive\nP,B1,{non_competitive}",
        interchange_limits="proxy,import_limit_mw\nP,30",
        transactions=f"{DEALS}\nIN,T,P,,50,-30,rt,,,",
    ).run()
    assert (price(case, "12:00", "12:00", "P"), price(case, "12:00", "12:00")) == ([expected], [20])


def test_rt_9_a_non_competitive_proxy_that_is_full_of_exports_into_midnight(case):
    """RT-9"""
    # RTC prices the proxy at the export's $90, and the rule holds that to the day-ahead $20.
    market(
        case,
        proxies="proxy,bus,non_competitive\nP,B1,yes",
        interchange_limits="proxy,export_limit_mw\nP,10",
        transactions=f"{DEALS}\nOUT,T,,P,50,90,rt,,,",
    ).run(through="real-time")
    assert price(case, "23:55", "23:55", "P") == [20] and deals(case, 23)["OUT"] == 10


def test_rt_10_non_firm_is_cut_by_priority_then_pro_rata_and_not_reinstated(case):
    """RT-10"""
    # With L1 out, 60 MW can cross: 30 for the load, 10 for the first in rank and 20 shared.
    bids = "LOW_1,T,,P,30,,rt,,no,1\nLOW_2,T,,P,10,,rt,,no,1\nHIGH,T,,P,10,,rt,,no,2"
    grid = GRID | {"load_bids": GRID["load_bids"].replace("80", "30")}
    outage = events(f"12:10,line_outage,L1,{DAY} 12:20,,")
    market(
        case,
        offers=TWO_FLEXIBLE,
        **grid,
        proxies="proxy,bus\nP,B2",
        transactions=f"{DEALS}\n{bids}",
        events=outage,
    ).run()
    assert deals(case, 12, 55) == approx({"LOW_1": 15, "LOW_2": 5, "HIGH": 10}, abs=0.01)
    assert deals(case, 13) == {"LOW_1": 30, "LOW_2": 10, "HIGH": 10}


@pytest.mark.parametrize(
    ("load", "kept"),
    [(68, (10, 10, 9, 3)), (85, (10, 5, 0, 0)), (96, (4, 0, 0, 0))],
)
def test_rt_10_non_firm_exports_are_cut_before_firm_ones_and_before_load(case, load, kept):
    """RT-10: A's 100 MW serve the load first, then the exports by firmness and priority."""
    names = "FIRM", "HIGH", "LOW_1", "LOW_2"
    bids = "FIRM,T,,P,10,900,,,,\nHIGH,T,,P,10,,rt,,no,2\nLOW_1,T,,P,15,,rt,,no,1\nLOW_2,T,,P,5,,rt,,no,1"
    case.write(
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20",
        load_bids=fixed_load(40),
        proxies="proxy,bus\nP,B1",
        transactions=f"{DEALS}\n{bids}",
        actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", [40, load, 40]),
    ).clear().until(f"{DAY} 01:30")
    assert deals(case, 1, 20) == approx(dict(zip(names, kept, strict=True)), abs=0.01)
    assert case.one("select sum(shed_mw) from rt_balance") == 0


def test_rt_10_a_non_firm_import_is_cut_before_a_firm_one_in_a_surplus(case):
    """RT-10: A's minimum is 50 MW, so a load of 65 has room for 15 of the 20 imported."""
    case.write(
        offers="generator,mode,uol_mw,min_gen_mw,mw_1,price_1\nA,iso_flexible,100,50,100,20",
        proxies="proxy,bus\nP,B1",
        transactions=f"{DEALS}\nFIRM,T,P,,10,5,,,,\nSPARE,T,P,,10,,rt,,no,1",
        actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", [80, 65, 80]),
    ).clear().until(f"{DAY} 01:30")
    assert deals(case, 1, 20) == approx({"FIRM": 10, "SPARE": 5}, abs=0.01)


def test_rt_10_firm_exports_are_cut_by_bid_before_load_is_shed(case):
    """RT-10"""
    bids = "LOW,T,,P,10,30,,,,\nHIGH,T,,P,10,40,,,,"
    market(
        case,
        b="60,,,,",
        proxies="proxy,bus\nP,B1",
        transactions=f"{DEALS}\n{bids}",
        actual_load=actual({12: 94}),
    ).run()
    assert deals(case, column="curtailed_mw") == approx({"LOW": 10, "HIGH": 4})
    assert case.one("select sum(shed_mw) from rt_balance") == 0


@pytest.mark.parametrize("min_gen_mw", [30, 60])
def test_rt_10_a_surplus_behind_a_line_stops_no_unit_that_serves_the_load(case, min_gen_mw):
    """S may send 20 of its 60 MW, so A gives the other 60 MW of the load."""
    case.write(
        buses="bus,zone\nB1,Z1\nB2,Z2",
        branches="branch,from_bus,to_bus,x_pu,limit_mw\nL,B1,B2,0.1,20",
        generators="generator,participant,bus\nA,A,B1\nB,B,B1\nS,S,B2",
        offers="generator,market,mode,self_mw,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\n"
        f"A,,,,100,{min_gen_mw},600,100,20\nB,,,,100,,,100,50\nS,rt,self_fixed,60,60,,,60,10",
    ).clear().until("2026-07-15 04:00")
    given = case.column("select distinct energy_mw from rt_schedules where resource = 'A'")
    assert given == approx([60])


def test_rt_10_over_generation_stops_the_dearest_minimum_first(case):
    """RT-10"""
    offers = "A,60,30,600,60,20,,,\nB,60,30,1500,60,50,,,"
    market(case, b="60,,,,", offers=offers, actual_load=actual({12: 45})).run()
    assert changes(case) == [
        ("12:00", "B", False, "over_generation"),
        ("13:00", "B", True, "day_ahead"),
    ]


def test_st_3_a_contract_to_load_goes_on_where_its_import_was_not_scheduled(case):
    """ST-3"""
    # At $90 the import is out of merit, so its 10 MW are replaced day-ahead, at $100 in all, once.
    case.write(
        proxies="proxy,bus\nP,B1",
        participants="participant,services_tariff\nT,no",
        transactions=f"{DEALS}\nIN,T,P,Z1,10,90,da,,,",
    ).run()
    assert (deals(case), deals(case, column="bid_mw")) == ({"IN": 0}, {"IN": 10})
    assert case.by_key(
        "select charge, sum(amount) from ledger where participant = 'T' "
        "and charge <> 'loss_residual' group by 1 having sum(amount) <> 0"
    ) == {"da_replacement": -24 * 10 * 20, "imbalance_charge": -24 * 10 * 80}


def test_lf_1_load_under_contract_is_in_the_forecast_that_stands_in(case):
    """LF-1"""
    case.write(transactions=f"{DEALS}\nOWN,T,A,Z1,15,,,,,\nAT_BUS,T,A,B1,2,,,,,").clear()
    assert set(case.column("select mw from load_forecast")) == {80 + 15 + 2}


def test_rt_2_the_first_hour_of_a_cold_start_is_scheduled_on_the_load_as_it_is(case):
    """RT-2"""
    case.write(
        proxies="proxy,bus\nP,B1",
        transactions=f"{DEALS}\nIN,T,P,,50,90,rt,,,",
        actual_load="participant,zone,mw\nLSE,Z1,120",
    ).clear().until(f"{DAY} 00:30")
    assert deals(case, 0) == approx({"IN": 20})
