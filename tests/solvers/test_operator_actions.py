"""Manual mode, held base points, requested starts, and what AGC asks of a unit."""

import numpy as np
import pytest
from bidtobill.solvers.real_time.agc import energy_deviation
from bidtobill.solvers.real_time.regulation_shares import Shares
from pytest import approx

import bidtobill
from tests.support import DAY, at, fixed_load, lake_hashes

NEXT = "2026-07-16"
EVENTS = "interval_start,kind,name,until,mw"
OFFERS = "generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1"
# Day-ahead, A gives its 100 MW and B the other 50, at $40.
PAIR = {
    "generators": "generator,participant,bus,ramp_mw_per_min\nA,A,B1,4\nB,B,B1,",
    "offers": f"{OFFERS}\nA,100,50,1000,0,100,20\nB,200,0,0,0,200,40",
    "load_bids": fixed_load(150),
}


def output(case, name, column):
    return case.column(
        f"select {column} from rt_output where generator = '{name}' order by interval_start"
    )


def test_rt_10_manual_mode_takes_a_unit_below_its_minimum_and_its_margin_is_assured(case):
    """RT-10, ST-10"""
    case.write(**PAIR, events=f"{EVENTS}\n{DAY} 01:00,manual_mode,A,{DAY} 01:30,30").run()
    path = [80, 60, 40, 30, 30, 30, 50, 70, 90, 100]
    assert case.series("A", "rt")[12:22] == approx(path)
    low = f"select mw, reason from relaxations where kind = 'low_limit' and {at(1, 20)}"
    assert case.rows(low) == [(20, "the ISO asked it to run in manual mode")]
    # It buys back at $40 what costs it $20.
    assert case.paid("damap") == approx({"A": sum(100 - mw for mw in path) / 12 * 20}, abs=0.01)


def test_rt_10_manual_mode_above_its_limit_is_paid_for_all_output_and_not_charged(case):
    """RT-10, ST-2, ST-8"""
    case.write(
        **PAIR,
        requirements="region,product,mw\nNYCA,regulation,5",
        events=f"{EVENTS}\n{DAY} 01:00,manual_mode,A,{DAY} 03:00,115",
        revenue_meter=f"resource,interval_start,mw\nA,{DAY} 01:00,125\nA,{DAY} 02:00,90",
    ).run()
    assert (case.mw("rt", 2)["A"], case.lbmp("rt", 2)) == (115, {"B1": 40})
    assert case.paid("rt_energy")["A"] == approx((25 - 10) * 40, abs=0.1)
    assert case.paid("under_generation") == {}


def test_rt_10_a_reoffer_with_no_curve_is_no_dearer_in_manual_mode(case):
    """RT-10, BP-7: its minimum's mean is $20, but it sold the MW above that at $15."""
    case.write(
        generators="generator,participant,bus\nA,A,B1\nB,B,B1",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,regulation_mw,regulation_price,market\n"
        "A,80,40,800,80,15,,,da\nA,80,40,800,,,5,2,rt\nB,100,,,100,50,,,",
        load_bids=fixed_load(120),
        events=f"{EVENTS}\n{DAY} 00:00,manual_mode,A,,96",
    ).clear().until(f"{DAY} 00:10")
    cost = "select energy_mw, bid_cost from rt_schedules where resource = 'A'"
    assert case.rows(cost) == [(96, approx((800 + 56 * 15) / 12, abs=0.01))] * 2


def test_rt_10_manual_mode_starts_no_unit_and_keeps_within_a_derate(case):
    """RT-10"""
    events = [f"{DAY} 00:00,manual_mode,C,,5", f"{DAY} 00:00,manual_mode,A,,115"]
    case.write(
        generators=f"{PAIR['generators']}\nC,C,B1,",
        offers=f"{PAIR['offers']}\nC,50,10,900,100,50,90",
        load_bids=PAIR["load_bids"],
        events="\n".join([EVENTS, *events, f"{DAY} 00:05,derate,A,,105"]),
    ).clear().until(f"{DAY} 00:10")
    assert (case.series("A", "rt"), case.series("C", "rt")) == ([115, 105], [0, 0])


@pytest.mark.parametrize(("row", "said"), [("A,,", "give its output"), ("W,,5", "no manual mode")])
def test_a_bad_manual_mode_is_refused(case, row, said):
    case.write(
        generators="generator,participant,bus,fuel\nA,A,B1,\nW,W,B1,wind",
        events=f"{EVENTS}\n{DAY} 01:00,manual_mode,{row}",
    )
    with pytest.raises(bidtobill.BadInput, match=said):
        bidtobill.check(case.path, DAY)


@pytest.mark.parametrize("agc", [False, True])
def test_rt_7_a_pickup_sends_no_base_point_below_a_units_output(case, agc):
    """RT-7, ST-2"""
    # Load falls by 30 MW as the pickup begins, so B's physical base point falls from 50 to 20.
    case.write(
        **PAIR,
        actual_load=f"participant,zone,mw,interval_start\nLSE,Z1,150,\nLSE,Z1,120,{DAY} 01:00",
        events=f"{EVENTS}\n{DAY} 01:00,reserve_pickup,,,",
        settings={"hold_in_pickups": True, "agc": agc},
    ).run()
    sent = (
        f"select base_point_mw, agc_mw, actual_mw from rt_output where generator = 'B' and {at(1)}"
    )
    assert case.rows(sent) == [(20, 50, 50)]
    assert output(case, "B", "actual_mw")[13] == 20
    assert (
        case.one(
            f"select count(*) from ledger where resource = 'B' and charge = 'rt_energy' and {at(1)}"
        )
        == 0
    )


def test_rt_13_a_requested_unit_is_started_and_its_zone_bears_the_guarantee(case):
    """RT-13, ST-13"""
    # S needs two hours, and then runs for two at 10 MW: $100 + 2 x ($900 - 10 x $20) is short.
    case.write(
        buses="bus,zone\nB1,Z1\nB2,Z2",
        branches="branch,from_bus,to_bus,x_pu\nL,B1,B2,0.1",
        generators="generator,participant,bus,startup_min\nA,A,B1,10\nS,S,B2,120",
        offers=f"{OFFERS}\nA,100,0,0,0,100,20\nS,50,10,900,100,50,90",
        load_bids=f"{fixed_load(60)}\nL2,TOWN,Z2,fixed,20",
        events=f"{EVENTS}\n{DAY} 01:00,sre_request,S,{DAY} 05:00,",
    ).run()
    changes = (
        "select hour(interval_start), online, reason from rt_commitments where generator = 'S'"
    )
    assert case.rows(f"{changes} order by 1") == [(3, True, "sre"), (5, False, "sre")]
    assert case.paid("rt_bpcg") == {"S": 1500}
    assert (case.paid("local_uplift_charge"), case.paid("uplift_charge")) == ({"TOWN": -1500}, {})


@pytest.mark.slow
def test_these_actions_hold_across_midnight_and_in_pieces(case):
    """RT-10, RT-13, DA-14"""
    until = f"{NEXT} 00:30"
    events = [
        f"{DAY} 23:32,manual_mode,A,{until},30",
        f"{DAY} 23:00,sre_request,C,{NEXT} 01:00,",
        f"{DAY} 23:41,off_curve,NYCA spin,{until},9",
    ]
    case.write(
        generators=f"{PAIR['generators']}\nC,C,B1,",
        offers=f"{PAIR['offers']}\nC,50,10,900,100,50,90",
        load_bids=PAIR["load_bids"],
        requirements="region,product,mw\nNYCA,spin,5",
        events="\n".join([EVENTS, *events]),
    ).clear().clear(NEXT).phases(DAY, "real-time", "settlement").until(f"{NEXT} 01:30", NEXT)
    whole, begun = lake_hashes(case.path), f"market_day = '{NEXT}' and {at(0, 25)}"
    assert case.by_key(f"select generator, base_point_mw from rt_output where {begun}") == approx(
        {"A": 30, "B": 110, "C": 10}
    )
    assert case.one(f"select required_mw from rt_requirements where {begun}") == 9
    case.until(f"{NEXT} 00:20", NEXT, afresh=True).until(f"{NEXT} 01:30", NEXT)
    assert lake_hashes(case.path) == whole


def test_rt_11_a_base_point_ramps_on_from_the_units_output(case):
    """RT-11"""
    # A goes from 60 to 80 MW, and is at 70 already. Its 50 steps lie evenly from 70.2 to 80.
    case.write(
        load_bids=fixed_load(60),
        actual_load=f"participant,zone,mw,interval_start\nLSE,Z1,60,\nLSE,Z1,80,{DAY} 00:05",
        actual_output=f"generator,interval_start,mw\nA,{DAY} 00:00,70",
        settings={"agc": True},
        overrides={"agc": {"ramp_from_actual": True}},
    ).clear().until(f"{DAY} 00:10")
    assert output(case, "A", "ramped_mw")[1] == approx(75.1)


def test_st_8_a_unit_that_closes_its_error_at_its_scheduled_rate_has_no_deviation():
    """ST-8"""
    # Each is 4 MW short. The first rises at its full rate, and the second does so once in two.
    moved_mw = np.array([[0.2, 0.2, -0.2], [0.2, 0.1, -0.2]])
    assert energy_deviation(np.full((2, 3), -4.0), moved_mw, np.full(3, 0.2)).tolist() == [0, 2, 4]


def test_st_8_the_performance_charge_is_on_the_deviation_that_agc_measured(case):
    """ST-8"""
    # With no gain AGC asks for 80 MW throughout. A gives 78 for an hour, and regulation costs $6.
    case.write(
        offers="generator,uol_mw,mw_1,price_1,regulation_mw,regulation_price\nA,100,100,20,10,6",
        requirements="region,product,mw\nNYCA,regulation,5",
        actual_output=f"generator,interval_start,mw\nA,,80\nA,{DAY} 01:00,78",
        settings={"agc": True},
        overrides={
            "agc": {"deviation_by_step": True, "gain": 0.0},
            "settlement": {"performance_charges": True},
        },
    ).run()
    assert output(case, "A", "deviation_mw")[11:14] == [0, 2, 2]
    assert case.paid("performance_charge") == {"OWNER_A": -12}


def test_rt_15_a_small_error_goes_to_the_fastest_unit_alone():
    """RT-15"""
    never, room_mw = np.full(2, np.nan), np.full(2, 99.0)
    shares = Shares(np.array([10.0, 30.0]), np.array([8.0, 6.0]), False, never, never, 3.0)
    assert shares.of(2, room_mw, room_mw).tolist() == [2, 0]
    assert shares.of(4, room_mw, room_mw).tolist() == [1, 3]
