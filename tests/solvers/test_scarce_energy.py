"""Units with limited energy, and energy bought from neighbours in an emergency."""

import pytest
from pytest import approx

import bidtobill
from tests.laws.bound import decomposing
from tests.support import DAY, fixed_load, hourly

LIMITED = {
    "generators": "generator,participant,bus,daily_energy_mwh\nA,A,B1,\nB,B,B1,\nH,H,B1,30",
    "offers": "generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,50,50,90\nH,50,50,5",
    "load_bids": fixed_load([140 if hour == 18 else 80 for hour in range(24)]),
}
PROXIES = "proxy,bus\nP,B1\nQ,B1"


def given_mwh(case):
    return case.one("select sum(energy_mw * seconds / 3600) from rt_schedules where resource = 'H'")


def test_da_22_limited_energy_goes_to_the_dearest_hour_in_both_markets(case):
    """DA-22"""
    bids = f"{LIMITED['load_bids']}\nL1,LSE,Z1,fixed,80,\nL1,LSE,Z1,fixed,140,2026-07-16 18:00"
    case.write(**LIMITED | {"load_bids": bids}).days(DAY, "2026-07-16")
    assert case.series("H") == approx(([0] * 18 + [30] + [0] * 5) * 2)
    assert case.lbmp(hour=18) == {"B1": 90} and given_mwh(case) == approx(60, abs=1e-3)
    assert (
        case.one(
            "select max(energy_mw) from rt_schedules where resource = 'H' and hour(interval_start) < 18"
        )
        == 0
    )


def test_da_22_energy_sold_for_later_is_used_before_load_is_shed(case):
    """DA-22, RT-13, ST-10"""
    # 10 MWh go to 09:00, when A and B fall short. 20 are left for the evening.
    load = [160 if hour == 9 else 140 if hour == 18 else 80 for hour in range(24)]
    case.write(**LIMITED, actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", load)).run()
    assert case.mw("rt", 9)["H"] == approx(10) and given_mwh(case) == approx(30, abs=1e-3)
    assert case.one("select sum(shed_mw) from rt_balance") == 0 and "H" not in case.paid("damap")


def test_rt_14_emergency_energy_is_bought_cheapest_first_before_load_is_shed(case):
    """RT-14"""
    # A gives 100 MW. 15 more are needed at noon and 40 at 13:00, of which 30 can be had.
    load = [{12: 115, 13: 140}.get(hour, 80) for hour in range(24)]
    case.write(
        proxies=PROXIES,
        emergency_supply="proxy,mw,price,participant\nP,20,900,\nQ,10,5,PJM",
        actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", load),
    ).run()
    assert case.paid("emergency_energy") == approx({"PJM": 20 * 5, "P": (5 + 20) * 900}, abs=0.2)
    assert case.one("select sum(shed_mw) / 12 from rt_balance") == approx(10)
    # Load pays A's $20 for the 45 MWh, and the rest of their cost through the residual.
    assert case.paid("loss_residual") == approx({"LSE": 45 * 20 - 22_600}, abs=0.3)


def test_rt_14_exports_are_cut_before_emergency_energy_is_bought(case):
    """RT-10, RT-14"""
    case.write(
        proxies=PROXIES,
        transactions="transaction,participant,sink,mw,prescheduled\nOUT,T,Q,15,yes",
        emergency_supply="proxy,mw,price\nP,50,900",
        events=f"interval_start,kind,name,mw\n{DAY} 00:10,derate,A,70",
    ).clear().until(f"{DAY} 01:00")
    last = "select resource, energy_mw from rt_schedules where minute(interval_start) = 55"
    assert case.by_key(last) == approx({"A": 70, "P": 10, "Z1": -80})
    said = str(
        bidtobill.explain_price(case.path, "Z1", f"{DAY} 00:55", market="rt")["summary"].values
    )
    assert "10.0 MW of emergency energy from P" in said and "One more MW" not in said


def test_da_22_a_spent_unit_does_not_ramp_up_for_a_shortage_past_midnight(case):
    """DA-22, RT-13"""
    case.write(
        generators="generator,participant,bus,daily_energy_mwh,ramp_mw_per_min\nA,A,B1,,\nH,H,B1,0,0.5",
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nH,50,50,5",
        actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", [80] * 23 + [140]),
    ).run(through="real-time")
    assert given_mwh(case) == approx(0, abs=1e-3)


@pytest.mark.parametrize("last", [11, 23], ids=["at noon", "at midnight"])
def test_da_22_a_spent_unit_ramps_up_to_a_minimum_that_comes_back(case, last):
    """DA-22, RT-5: H has no minimum for three hours, and then 30 MW again, at 0.5 MW a minute."""
    lower = [f"H,rt,50,0,50,0,{DAY} {hour}:00" for hour in range(last - 2, last + 1)]
    case.write(
        generators="generator,participant,bus,daily_energy_mwh,ramp_mw_per_min\nA,A,B1,,\nH,H,B1,60,0.5",
        offers="generator,market,uol_mw,min_gen_mw,mw_1,price_1,interval_start\n"
        "A,,100,,100,20,\nH,,50,30,50,90,\n" + "\n".join(lower),
        reliability_requests="generator,zone\nH,Z1",
    ).clear().clear("2026-07-16").phases(DAY, "real-time")
    given = "select energy_mw from rt_schedules where resource = 'H' and interval_start = '{}'"
    assert case.one(given.format(f"{DAY} {last - 1}:30-04")) == 0
    assert 0 < case.one(given.format(f"{DAY} {last}:55-04")) <= 30 - 5 * 0.5


def test_da_22_a_spent_unit_ramps_up_to_a_minimum_that_it_offers_only_tomorrow(case):
    """DA-22, RT-5: from nothing, H needs an hour to reach tomorrow's 30 MW."""
    case.write(
        generators="generator,participant,bus,daily_energy_mwh,ramp_mw_per_min\nA,A,B1,,\nH,H,B1,60,0.5",
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1,interval_start\n"
        "A,100,,100,20,\nH,50,0,50,10,\nH,50,30,50,10,2026-07-16 00:00",
        reliability_requests="generator,zone\nH,Z1",
    ).clear().clear("2026-07-16").phases(DAY, "real-time")
    given = "select energy_mw from rt_schedules where resource = 'H' and interval_start = '{}'"
    assert 0 < case.one(given.format(f"{DAY} 23:55-04")) <= 30 - 5 * 0.5


@pytest.mark.parametrize("hour", [f"{DAY} 12:00", "2026-07-16 00:00"])
def test_da_22_a_spent_unit_ramps_up_to_an_iso_fixed_schedule(case, hour):
    """BP-2, DA-22, RT-4: RTD's point at a quarter past needs 20 MW, and H climbs 15 by then."""
    case.write(
        generators="generator,participant,bus,daily_energy_mwh,ramp_mw_per_min\nA,A,B1,,\nH,H,B1,0,1",
        offers="generator,market,mode,self_mw,uol_mw,mw_1,price_1,interval_start,submitted_at\n"
        f"A,,,,100,100,20,,\nH,,,,50,50,90,,\nH,rt,iso_fixed,20,50,50,90,{hour},{DAY} 09:00",
    ).clear().clear("2026-07-16").phases(DAY, "real-time")
    given = case.column(
        "select energy_mw from rt_schedules where resource = 'H' "
        f"and interval_start < '{hour}:00-04' order by interval_start"
    )
    assert given[-2:] == approx([0, 5])


@pytest.mark.parametrize("min_gen_mw", [30, 80])
def test_da_22_rt_10_a_spent_self_schedule_is_no_reason_to_stop_another_unit(case, min_gen_mw):
    """H has no energy for its 90 MW, so A serves the 80 MW of load, and nothing is in surplus."""
    case.write(
        generators="generator,participant,bus,daily_energy_mwh\nA,A,B1,\nB,B,B1,\nH,H,B1,0",
        offers="generator,market,mode,self_mw,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\n"
        f"A,,,,100,{min_gen_mw},600,100,20\nB,,,,100,,,100,50\nH,rt,self_fixed,90,90,,,90,10",
    ).clear().until(f"{DAY} 04:00")
    assert case.column("select distinct energy_mw from rt_schedules where resource = 'A'") == [80]


def test_da_22_a_spent_unit_does_not_run_up_to_its_own_schedule(case):
    """BP-2, DA-22"""
    case.write(
        generators="generator,participant,bus,daily_energy_mwh,ramp_mw_per_min\nA,A,B1,,\nH,H,B1,0,4",
        offers="generator,market,mode,self_mw,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,interval_start\n"
        f"A,,,,100,,,100,20,\nH,,,,50,5,500,50,90,\nH,rt,self_fixed,45,50,5,500,50,90,{DAY} 01:00",
    ).clear().until(f"{DAY} 01:00")
    assert given_mwh(case) == 0


@pytest.mark.parametrize("is_decomposed", [False, True])
def test_da_22_a_block_unit_is_committed_only_for_the_blocks_that_it_has(case, is_decomposed):
    """DA-10, DA-22"""
    # Each hour lacks 4 MW. As a flexible unit K could give them all day, but it has two blocks.
    case.write(
        generators="generator,participant,bus,daily_energy_mwh,fixed_block,startup_min\n"
        "A,A,B1,,,\nB,B,B1,,,\nK,K,B1,100,true,10",
        offers="generator,uol_mw,min_gen_cost,mw_1,price_1\nA,76,0,76,20\nB,100,9,100,200\nK,50,0,50,60",
    )
    with decomposing(is_decomposed):
        case.clear()
    assert sorted(case.series("K")) == approx([0] * 22 + [50] * 2)
    assert sorted(case.series("B")) == approx([0] * 2 + [4] * 22)
    if not is_decomposed:
        case.phases(DAY, "real-time")
        assert sum(case.series("K", "rt")) / 12 == approx(100, abs=50 / 12)
