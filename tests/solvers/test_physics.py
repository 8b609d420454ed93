"""No kind of unit is exempt from its ramps, limits and minimum times."""

import pytest
from pytest import approx

from tests.solvers.test_real_time import events
from tests.support import DAY, at, fixed_load, hourly

OFFERS = "generator,mode,uol_mw,min_gen_mw,min_gen_cost,self_mw,mw_1,price_1"
BACKUP = "B,,400,0,0,,400,90"


def pair(case, limits, offer, load=350, **tables):
    """A, with these limits and this offer, beside a dear unit that can do anything."""
    names, values = ",".join(limits), ",".join(map(str, limits.values()))
    units = f"generator,participant,bus,{names}\nA,OA,B1,{values}\nB,OB,B1{',' * len(limits)}"
    return case.write(
        generators=units,
        offers=f"{OFFERS}\n{offer}\n{BACKUP}",
        load_bids=fixed_load(load),
        **tables,
    )


def test_da_2_a_unit_that_opens_off_line_ramps_in_both_markets(case):
    """DA-2, RT-5"""
    off = "generator,online\nA,false"
    pair(case, {"ramp_mw_per_min": 1}, "A,,300,0,0,,300,20", unit_status=off).run()
    assert case.series("A")[:3] == [60, 120, 180]
    assert case.series("A", "rt")[:3] == [5, 10, 15]


@pytest.mark.parametrize(
    ("offer", "after"),
    [
        ("A,,300,30,600,,300,20", [0, 0, 0, 60, 120]),
        ("A,self_flexible,300,30,600,200,300,20", [0, 0, 0, 180, 240]),
        ("A,self_fixed,300,0,0,200,,", [0, 60, 120, 180, 200]),
    ],
)
def test_da_2_an_outage_holds_a_unit_down_and_it_ramps_back(case, offer, after):
    """DA-2"""
    out = f"generator,interval_start\nA,{DAY} 08:30"
    pair(case, {"ramp_mw_per_min": 1, "min_down_h": 3}, offer, generator_outages=out).clear()
    assert case.series("A")[8:13] == after


def test_da_2_a_unit_ramps_down_before_its_offers_end(case):
    """DA-2"""
    pair(case, {"ramp_mw_per_min": 1}, "A,,300,0,0,,300,20")
    morning = hourly(OFFERS, "A,,{},0,0,,300,20", [300] * 12)
    case.edit(offers=f"{morning}\n{BACKUP},").clear()
    assert case.series("A")[8:13] == [240, 180, 120, 60, 0]


def test_da_17_a_unit_that_opens_under_its_minimum_need_not_ramp_down_from_it(case):
    """DA-2, DA-17"""
    # It stands at 80 MW, so the load of 90 is within its ramp, though 60 under its minimum.
    status = "generator,online,hours,mw\nA,true,9,80"
    offer = "A,self_flexible,200,150,600,150,200,20"
    pair(case, {"ramp_mw_per_min": 0.5}, offer, load=90, unit_status=status).clear()
    assert case.series("A")[:2] == approx([90, 90])
    assert not case.rows("from relaxations where kind = 'ramp'")


def test_da_17_a_shortage_is_not_priced_on_a_self_schedule(case):
    """DA-17"""
    # Only A runs, on its own schedule. A MW less of that would free a MW of reserve, at the floor.
    case.write(
        generators="generator,participant,bus,reserve_qualified\nA,OA,B1,true",
        offers=f"{OFFERS},spin_price\nA,self_flexible,50,10,100,50,50,20,1",
        requirements="region,product,mw\nNYCA,spin,5",
        load_bids=fixed_load(80),
        actual_load="participant,zone,mw\nLSE,Z1,80",
    ).clear().until(f"{DAY} 00:30")
    for market in ("da", "rt"):
        assert case.column(f"select distinct lbmp from {market}_prices") == [1000]


@pytest.mark.parametrize("startup_min", [10, 120])
def test_rt_5_a_unit_ramps_down_before_its_offers_end(case, startup_min):
    """RT-5"""
    # It is back at its minimum of 30 MW by 02:55, and loses 5 an interval on both sides of that.
    pair(case, {"ramp_mw_per_min": 1, "startup_min": startup_min}, "A,,300,0,0,,300,20")
    morning = hourly(OFFERS, "A,,{},30,600,,300,20", [300] * 3)
    case.edit(offers=f"{morning}\n{BACKUP},").clear().until(f"{DAY} 03:30")
    assert case.series("A", "rt") == approx(list(range(205, -1, -5)))


@pytest.mark.parametrize(
    "derate",
    [
        {"events": events(f"01:10,derate,A,{DAY} 02:00,8,")},
        {"generator_outages": f"generator,interval_start,limit_mw,market\nA,{DAY} 01:10,8,rt"},
    ],
)
def test_rt_5_a_unit_that_runs_down_with_no_offer_falls_with_a_derate(case, derate):
    """RT-5"""
    # From its minimum of 60 MW it loses 5 an interval, until the derate leaves it 8.
    pair(case, {"ramp_mw_per_min": 1}, "A,,60,60,600,,,", **derate)
    case.edit(offers=f"{OFFERS},interval_start\nA,,90,60,600,,90,95,{DAY} 00:00\n{BACKUP},")
    case.clear().until(f"{DAY} 01:25")
    assert case.series("A", "rt")[11:] == approx([60, 55, 50, 8, 3, 0])


def test_rt_1_a_trip_holds_a_unit_down_for_its_minimum_time(case):
    """RT-1"""
    trip = events(f"12:00,trip,A,{DAY} 12:20,,")
    pair(case, {"min_down_h": 3}, "A,,300,30,600,,300,20", events=trip).run()
    changes = "select hour(interval_start), minute(interval_start), online from rt_commitments"
    assert case.rows(changes) == [(12, 0, False), (15, 0, True)]


@pytest.mark.parametrize(
    ("limits", "needed", "runs"),
    [
        ({"min_run_h": 3}, [12], [12, 13, 14]),
        ({"min_down_h": 3}, [10, 13], [10, 11, 12, 13]),
        ({"min_down_h": 2}, [10, 13], [10, 13]),
        ({"max_stops_per_day": 1}, [6, 9], [6, 7, 8, 9]),
    ],
)
def test_da_10_a_block_unit_runs_the_fewest_hours_that_its_limits_allow(case, limits, needed, runs):
    """DA-10"""
    load = [420 if hour in needed else 300 for hour in range(24)]
    off = "generator,online\nA,false"
    pair(
        case, {"fixed_block": True, **limits}, "A,,40,40,4000,,40,100", load, unit_status=off
    ).clear()
    assert case.series("A") == [40 * (hour in runs) for hour in range(24)]


def test_da_17_a_self_schedule_that_outruns_its_unit_is_reported(case):
    """DA-17, BP-2"""
    pair(case, {"ramp_mw_per_min": 1}, "A,,300,0,0,,300,20")
    steps = hourly(OFFERS, "A,self_fixed,300,0,0,{},,", [100] * 12 + [200] * 12)
    case.edit(offers=f"{steps}\n{BACKUP},").run()
    said = "select stage, mw from relaxations where kind = 'ramp' and stage in ('pass_6', 'rtd')"
    assert case.by_key(said) == {"pass_6": 40, "rtd": 95}


def store(case, stored_mwh, **tables):
    """S beside A at $20 and B at $50. It offers spin at $1, and A at $10."""
    return case.write(
        generators="generator,participant,bus,reserve_qualified\nA,OA,B1,yes\nB,OB,B1,\nS,OS,B1,yes",
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1,spin_price,thirty_price\n"
        "A,100,0,100,20,10,10\nB,100,0,100,50,,\nS,20,-20,20,1,1,1",
        storage=f"generator,max_mwh,initial_mwh,charge_efficiency\nS,{stored_mwh},{stored_mwh},0.8",
        **tables,
    )


def test_da_3_a_store_holds_the_reserve_that_it_could_give_for_half_an_hour(case):
    """DA-3, DA-20"""
    store(case, 4, requirements="region,product,mw\nNYCA,spin,20").run()
    assert case.mw(column="spin_mw")["S"] == approx(8)
    assert max(case.series("S", "rt", "spin_mw")) <= 8 + 1e-6


def test_da_20_a_store_is_dispatched_in_real_time_and_carries_its_level(case):
    """DA-20"""
    # The price is $50 from 23:00, so it gives its 10 MWh, and opens the next day empty.
    load = f"participant,zone,interval_start,mw\nLSE,Z1,,80\nLSE,Z1,{DAY} 23:00,150"
    store(case, 10, actual_load=load).run().run("2026-07-16")
    given = "select sum(energy_mw * seconds / 3600) from rt_schedules where resource = 'S'"
    assert case.one(f"{given} and market_day = '{DAY}' and hour(interval_start) < 23") == 0
    assert case.one(f"{given} and market_day = '{DAY}'") == approx(10, abs=1e-4)
    opening = "select stored_mwh from rt_opening_state where generator = 'S' order by market_day"
    assert case.column(opening) == approx([10, 0], abs=1e-4)


def test_da_2_a_dispatch_is_not_left_at_the_edge_of_a_range_that_it_would_gain_by_passing(case):
    """DA-2"""
    # A is cheapest, and climbs 30 MW an hour up to 60 MW, then 60. Any gap must let it.
    case.write(
        generators="generator,participant,bus,ramp_mw_per_min,ramp_2_from_mw,ramp_2_mw_per_min\n"
        "A,OA,B1,0.5,60,1\nB,OB,B1,,,",
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,21",
        load_bids=fixed_load([0, *[100] * 23]),
    ).clear(mip_gap=1)
    assert case.series("A") == approx([0, 30, 60, *[100] * 21])


def test_da_17_a_block_unit_keeps_its_normal_block_while_its_start_limits_it(case):
    """DA-17"""
    case.write(
        generators="generator,participant,bus,fixed_block,startup_min,startup_limit_mw\n"
        "A,OA,B1,,,\nB,OB,B1,yes,10,20",
        offers="generator,uol_mw,emergency_uol_mw,mw_1,price_1\nA,100,,100,20\nB,40,50,40,60",
        actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", [80, 160, 160]),
    ).clear().until(f"{DAY} 03:00")
    assert sorted(set(case.series("B", "rt"))) == [0, 40, 50]


def test_da_2_a_self_schedule_that_cuts_short_a_carried_down_time_is_reported(case):
    """DA-1, DA-2"""
    opens = {
        "unit_status": "generator,online,hours\nA,false,1",
        "settings": {"carry_min_times": True},
    }
    pair(case, {"min_down_h": 4}, "A,self_flexible,100,10,100,50,100,20", **opens).clear()
    said = "select kind, hour(interval_start), mw from relaxations where stage = 'pass_6'"
    assert case.rows(said) == [("minimum_down", 0, 3)]


def test_bp_2_a_fixed_schedule_that_falls_past_a_lower_limit_is_reported(case):
    """BP-2"""
    # From 160 MW to 135 under a limit of 150, where it can ramp 10.
    pair(case, {"ramp_mw_per_min": 2}, "A,,160,0,0,,160,20")
    fixed = f"A,self_fixed,150,0,0,135,150,20,rt,{DAY} 01:00"
    case.edit(offers=f"{OFFERS},market,interval_start\nA,,160,0,0,,160,20,,\n{BACKUP},,\n{fixed}")
    case.clear().until(f"{DAY} 01:10")
    assert case.column("select mw from relaxations where kind = 'ramp'") == [15]


@pytest.mark.parametrize("in_pass_1", ["yes", "no"])
def test_da_7_a_local_rule_gives_way_to_the_down_time_after_an_outage(case, in_pass_1):
    """DA-2, DA-7"""
    pair(
        case,
        {"min_down_h": 4},
        "A,,100,10,2000,,100,200",
        generator_outages=hourly("generator,limit_mw", "A,{}", {10: 0, 11: 0}),
        local_rules=f"rule,zone,min_units,in_pass_1\nR,Z1,1,{in_pass_1}",
        local_rule_units="rule,generator\nR,A",
    ).clear()
    assert sum(case.series("A", column="committed")) == 20
    assert (
        case.one("select count(*) from relaxations where kind = 'local_rule' and stage = 'pass_3'")
        == 4
    )


def test_rt_1_a_quick_unit_with_reserve_may_be_due_back_within_its_down_time(case):
    """RT-1, DA-3"""
    case.write(
        generators="generator,participant,bus,startup_min,min_down_h,reserve_qualified\nA,OA,B1,30,4,yes\nB,OB,B1,,,",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,spin_price,thirty_price\n"
        "A,100,10,200,100,20,1,1\nB,100,0,0,100,50,,",
        requirements="region,product,mw\nNYCA,thirty,10",
        generator_outages=f"generator,market,interval_start\nA,rt,{DAY} 01:00",
    ).clear().until(f"{DAY} 02:10")
    assert [case.mw("rt", hour)["A"] for hour in range(3)] == [80, 0, 0]


def test_bp_2_a_fixed_schedule_that_falls_at_midnight_is_reported(case):
    """BP-2, DA-1"""
    # From 150 MW to 90, where it can ramp 36 in the hour.
    opens = "generator,online,mw\nA,true,150"
    pair(
        case, {"ramp_mw_per_min": 0.6}, "A,self_fixed,150,75,0,90,150,20", unit_status=opens
    ).clear()
    assert case.column("select mw from relaxations where kind = 'ramp' and stage = 'pass_6'") == [
        24
    ]


def test_bp_2_an_hour_without_an_offer_between_self_schedules_is_no_outage(case):
    """BP-2, DA-2"""
    rows = "".join(f"\nF,self_fixed,30,60,5,100,60,45,{DAY} 0{hour}:00" for hour in (0, 2))
    case.write(
        generators="generator,participant,bus,min_down_h\nA,A,B1,\nF,F,B1,4",
        offers="generator,mode,self_mw,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,interval_start\n"
        f"A,,,100,,,100,20,{rows}",
    ).clear().until(f"{DAY} 02:10")
    assert [case.mw("rt", hour)["F"] for hour in range(3)] == [30, 0, 30]


def test_rt_1_a_limit_of_nothing_ends_a_run_whatever_regulation_it_still_lists(case):
    case.write(
        generators="generator,participant,bus,min_run_h\nA,A,B1,5\nB,B,B1,",
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1,regulation_mw,regulation_price,market,interval_start\n"
        f"A,100,50,100,20,5,2,,\nB,100,0,100,50,,,,\nA,0,50,100,20,5,2,rt,{DAY} 01:00",
        unit_status="generator,online,hours\nA,false,10",
    ).clear().until(f"{DAY} 01:30")
    assert case.mw("rt", 1) == approx({"A": 0, "B": 80, "Z1": -80})


@pytest.mark.parametrize("mode, self_mw", [("iso_flexible", ""), ("self_fixed", 90)])
def test_da_17_a_minimum_gives_way_no_faster_than_the_ramp_in_the_first_hour(case, mode, self_mw):
    """DA-17, DA-2"""
    # From 90 MW it can fall 36 in the hour, to 54. That is 10 more than the load.
    opens, offer = "generator,online,mw\nA,true,90", f"A,{mode},150,75,0,{self_mw},150,20"
    pair(case, {"ramp_mw_per_min": 0.6}, offer, load=44, unit_status=opens).clear()
    assert case.mw(hour=0)["A"] == approx(54)
    posted = f"from relaxations where stage = 'pass_6' and {at(0)}"
    assert case.by_key(f"select kind, mw {posted}") == approx(
        {"excess": 10, "low_limit": (self_mw or 75) - 54}
    )


def test_rt_7_a_slow_emergency_rate_confirmed_after_the_close_lifts_no_ramp_range(case):
    """RT-7, BP-14, DA-2"""
    # In the pickup's five minutes: 16 MW at 10 a minute, then 3.4 minutes at 1.
    pair(
        case,
        {"ramp_mw_per_min": 10, "ramp_2_from_mw": 56, "ramp_2_mw_per_min": 1},
        "A,,80,0,0,,80,20",
        load=40,
        actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", {0: 40, 1: 200}),
        registrations="generator,confirmed_at,emergency_ramp_mw_per_min\nA,2026-07-14 12:00,0.5",
        events=events("01:00,max_gen_pickup,,,"),
    ).clear().until(f"{DAY} 01:10")
    assert case.mw("rt", 1)["A"] == approx(59.4)
