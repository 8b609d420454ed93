"""Real time. A is a $20 unit of 100 MW; B is a quick $50 unit; 80 MW was bid and forecast."""

import pytest
from pytest import approx

from tests.support import DAY, hourly

UNITS = "generator,participant,bus,startup_min,ramp_mw_per_min,emergency_ramp_mw_per_min,reserve_qualified,fixed_block"
OFFERS = (
    "generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,spin_price,nonsync_price,thirty_price"
)
EVENTS = "interval_start,kind,name,until,mw,price"


def market(
    case,
    a="60,,,,",
    b="10,,,,",
    offers="A,100,0,0,100,20,0,0,0\nB,100,10,500,100,50,0,0,0",
    **tables,
):
    generators = f"{UNITS}\nA,OA,B1,{a}\nB,OB,B1,{b}"
    return case.write(**{"generators": generators, "offers": f"{OFFERS}\n{offers}"} | tables)


def actual(by_hour, flat=80, zone="Z1"):
    return hourly(
        "participant,zone,mw", f"LSE,{zone},{{}}", [by_hour.get(h, flat) for h in range(24)]
    )


def events(*rows):
    return "\n".join([EVENTS, *(f"{DAY} {row}" for row in rows)])


def between(case, select, table, first, last, where="true"):
    return case.rows(
        f"select {select} from {table} where {where} and interval_start::time between "
        f"time '{first}' and time '{last}' order by interval_start".replace(
            "interval_start::time", "interval_start::timestamp::time"
        )
    )


def output(case, name, first, last):
    return [
        mw
        for (mw,) in between(case, "energy_mw", "rt_schedules", first, last, f"resource = '{name}'")
    ]


def price(case, first, last, location="B1"):
    return [
        p for (p,) in between(case, "lbmp", "rt_prices", first, last, f"location = '{location}'")
    ]


def changes(case):
    return case.rows(
        "select strftime(interval_start, '%H:%M'), generator, online, reason from rt_commitments order by 1, 2"
    )


def test_rt_1_lf_4_rtc_starts_a_quick_unit_only_once_it_has_seen_the_load(case):
    """RT-1, LF-4"""
    # The run at 12:15 is the first to see the error, and B needs ten minutes more.
    market(case, actual_load=actual({12: 130, 13: 130})).run()
    assert changes(case) == [("12:30", "B", True, "rtc"), ("14:15", "B", False, "rtc")]
    assert output(case, "B", "12:25", "12:30") == [0, 30]
    advice = "select lbmp from rt_advisory_prices where stage = 'rtc' and strftime(run_at, '%H:%M') = '13:00'"
    assert case.column(advice) == [50] * 10


def test_rt_1_rt_13_a_slow_unit_is_started_by_an_sre_and_not_by_rtc(case):
    """RT-1, RT-13"""
    # RTC is first short at 12:15, and B's 31 minutes end within the interval before 12:50.
    market(case, b="31,,,,", actual_load=actual({12: 130, 13: 130})).run()
    assert changes(case)[0] == ("12:50", "B", True, "sre")
    assert case.one("select sum(shed_mw * seconds / 3600) from rt_balance") == approx(30 * 50 / 60)


def test_later_load_and_events_change_nothing_earlier(case):
    def before_two():
        tables = ("rt_prices", "rt_schedules", "rt_commitments")
        return [case.rows(f"from {t} where hour(interval_start) < 14 order by all") for t in tables]

    market(case, a="60,1,,,", actual_load=actual({12: 110, 13: 110})).run()
    first = before_two()
    case.edit(
        actual_load=actual({12: 110, 13: 110, 14: 190, 15: 20}), events=events("14:00,trip,A,,,")
    ).run()
    assert before_two() == first


def test_rtc_does_not_see_the_wind_that_is_to_come(case):
    wind = hourly("generator,market,uol_mw,mw_1,price_1", "A,rt,{0},{0},20", {12: 30})
    market(case).edit(
        generators="generator,participant,bus,fuel,startup_min\nA,OA,B1,wind,10\nB,OB,B1,gas,10"
    )
    (case.path / "offers").mkdir()
    case.edit(**{"offers/wind": wind}).run()
    assert changes(case)[0] == ("12:30", "B", True, "rtc")


def test_flat_load_settles_with_no_deviation(case):
    market(case, offers="A,50,0,0,50,20,,,\nB,100,0,0,100,50,,,", actual_load=actual({})).run()
    assert case.column("select distinct lbmp from rt_prices union select lbmp from da_prices") == [
        50
    ]
    assert case.one("select count(*) from ledger where charge = 'rt_energy'") == 0


@pytest.mark.parametrize(("day", "count"), [("2026-03-08", 276), ("2026-11-01", 300)])
def test_clock_change_days(case, day, count):
    case.write().run(day)
    assert case.one("select count(*) from rt_balance") == count
    assert case.paid("da_energy")["LSE"] == -80 * 20 * count / 12


def test_rt_4_the_time_points(case):
    """RT-4"""
    case.write().run()
    ahead = case.rows(
        "select minute(run_at), list((epoch(interval_start - run_at) + seconds) / 60 order by interval_start) "
        "from rt_advisory_prices where stage = 'rtd' and hour(run_at) = 9 and minute(run_at) < 15 group by 1 order by 1"
    )
    assert [list(minutes) for _, minutes in ahead] == [
        [15, 30, 45, 60],
        [10, 25, 40, 55],
        [20, 35, 50, 65],
    ]


TWO_FLEXIBLE = "A,200,0,0,200,20,0,0,0\nB,200,0,0,200,50,0,0,0"


def test_rt_5_base_points_ramp_by_mw_range(case):
    """RT-5"""
    # From 80 MW: 5 MW an interval up to 90, and then 10.
    generators = "generator,participant,bus,ramp_mw_per_min,ramp_2_from_mw,ramp_2_mw_per_min\nA,OA,B1,1,90,2\nB,OB,B1,,,"
    market(case, offers=TWO_FLEXIBLE, generators=generators, actual_load=actual({12: 150})).run()
    assert output(case, "A", "12:00", "12:15") == approx([85, 90, 100, 110])


def test_rt_5_base_points_stay_within_reach_of_the_meter(case):
    """RT-5"""
    meter = hourly("generator,mw", "A,{}", {12: 40})
    market(case, a="60,2,,,", offers=TWO_FLEXIBLE, actual_output=meter).run()
    # It could have come to 50 by now, and can reach 60.
    assert output(case, "A", "12:00", "12:10") == [80, 60, 60]


def test_rt_6_a_block_unit_sets_the_price_only_while_it_is_needed(case):
    """RT-6"""
    offers = "A,100,0,0,100,20,,,\nB,40,40,2400,,,,,"
    market(case, b="10,,,,yes", offers=offers, actual_load=actual({12: 110})).run()
    assert output(case, "B", "12:55", "13:00") == [40, 40]
    assert price(case, "12:55", "13:00") == [60, 20]


def test_rt_6_a_regulating_unit_that_is_short_of_its_next_minimum_is_priced(case):
    """C's block keeps A at 10 MW, though pricing has it at 100, until A regulates from 12:50."""
    market(
        case,
        generators="generator,participant,bus,ramp_mw_per_min,fixed_block,min_run_h\n"
        "A,OA,B1,1,,\nB,OB,B1,,,\nC,OC,B1,,yes,24",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,200",
        actual_load=actual({13: 260, 14: 260}, flat=200),
        requirements=hourly("region,product,mw", "NYCA,regulation,{}", {12: 2}),
        events=events(f"12:00,no_regulation,A,{DAY} 12:50,,"),
    ).edit(
        offers="generator,market,interval_start,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,"
        "regulation_mw,regulation_price\n"
        f"A,,,100,0,0,100,10,5,1\nA,rt,{DAY} 13:00,100,40,400,100,10,5,1\n"
        "B,,,90,0,0,90,70,,\nC,,,190,190,11400,,,,"
    ).run()
    assert output(case, "A", "12:45", "13:15") == approx([10, 10, 10, 15, 20, 25, 30])
    # With A held, C is full, and the next MW is B's.
    assert price(case, "12:45", "13:00") == [60, 70, 70, 70]


def test_a_minimum_above_the_ramp_is_ramped_through(case):
    load = hourly(
        "bid,participant,zone,kind,mw", "L1,LSE,Z1,fixed,{}", [80] * 12 + [130] + [80] * 11
    )
    market(
        case, b="60,2,,,", offers="A,100,0,0,100,20,,,\nB,100,40,2000,100,50,,,", load_bids=load
    ).run()
    assert output(case, "B", "11:40", "12:00") == [0, 10, 20, 30, 40]
    assert output(case, "B", "12:55", "13:15") == [40, 30, 20, 10, 0]


def test_bp_7_scheduled_capacity_cannot_be_offered_dearer(case):
    """BP-7"""
    offers = hourly(
        "generator,market,uol_mw,mw_1,price_1,mw_2,price_2",
        "A,rt,100,{}",
        {9: "70,20,100,35", 10: "80,20,100,35"},
    )
    case.write(offers=f"{offers}\nA,,100,100,20,,,", actual_load=actual({}, 90)).run()
    assert (price(case, "09:30", "09:30"), price(case, "10:30", "10:30")) == ([20], [35])
    failed = "select hour(interval_start) from bid_status where status = 'VALIDATION FAILED'"
    assert case.column(failed) == [9]


def test_bp_1_real_time_offers_close_75_minutes_before_the_hour(case):
    """BP-1"""
    late = {9: f"10,{DAY} 07:45", 10: f"10,{DAY} 08:46"}
    offers = hourly("generator,market,uol_mw,mw_1,price_1,submitted_at", "A,rt,100,100,{}", late)
    case.write(offers=f"{offers}\nA,,100,100,20,,").run()
    assert (price(case, "09:30", "09:30"), price(case, "10:30", "10:30")) == ([10], [20])


def test_rt_3_mitigation_applies_from_the_next_run(case):
    """RT-3"""
    offers = "A,100,0,0,100,20,,,\nB,100,0,0,100,600,,,"
    references = "generator,energy_price\nB,55"
    market(case, offers=offers, reference_levels=references, actual_load=actual({12: 130})).run()
    assert price(case, "12:25", "12:30") == [600, 55]
    assert case.rows("select distinct offered, reference from rt_mitigations") == [(600, 55)]


def modes(case):
    return case.rows(
        "select distinct strftime(interval_start, '%H:%M'), seconds, mode from rt_output "
        "where mode is not null or seconds <> 300 order by 1"
    )


def test_rt_7_st_2_a_trip_starts_a_pickup_whose_interval_settles_by_its_seconds(case):
    """RT-7, ST-2"""
    market(
        case, requirements="region,product,mw\nNYCA,regulation,5", events=events("12:02,trip,A,,,")
    ).run()
    assert modes(case) == [
        ("12:00", 120, None),
        ("12:02", 600, "reserve_pickup"),
        ("12:12", 180, None),
    ]
    assert changes(case)[:2] == [("12:02", "A", False, "outage"), ("12:02", "B", True, "rtd_cam")]
    line = between(
        case,
        "quantity, rate, amount",
        "ledger",
        "12:02",
        "12:02",
        "resource = 'A' and charge = 'rt_energy'",
    )
    assert line == [approx((-80 / 6, 50, -666.67))]
    assert between(
        case, "price", "rt_reserve_prices", "12:00", "12:12", "product = 'regulation'"
    ) == [(25,), (0,), (25,)]


def test_rt_7_in_a_pickup_reserve_suppliers_move_at_emergency_rates(case):
    """RT-7"""
    market(
        case,
        b="60,1,5,yes,",
        offers=TWO_FLEXIBLE,
        requirements="region,product,mw\nNYCA,spin,50",
        events=events("12:00,derate,A,,30,"),
    ).run()
    assert output(case, "B", "12:00", "12:00") == [50]


def test_rt_7_each_mode_has_its_horizon(case):
    """RT-7"""
    calls = events(
        "01:01,asap,,,,",
        "02:01,asap_commit,,,,",
        "03:00,resequence,,,,",
        "04:58,max_gen_pickup,,,,",
    )
    offers = "generator,uol_mw,emergency_uol_mw,mw_1,price_1\nA,100,120,100,20\nB,30,30,30,50"
    market(case, events=calls, actual_load=actual({4: 130, 5: 130})).edit(offers=offers).run()
    assert [m for m in modes(case) if m[2]] == [
        ("01:01", 300, "asap"),
        ("02:01", 300, "asap_commit"),
        ("03:00", 300, "resequence"),
        ("04:58", 120, "max_gen_pickup"),
        ("05:00", 180, "max_gen_pickup"),
    ]
    assert output(case, "A", "04:55", "04:58") == [100, 120]
    ahead = "select count(*) from rt_advisory_prices where stage = 'rtd' and strftime(run_at, '%H:%M') = '{}'"
    assert [case.one(ahead.format(time)) for time in ("01:01", "03:00")] == [0, 1]


def test_da_19_a_trip_calls_an_sre_and_changes_no_financial_schedule(case):
    """DA-19"""
    market(case, b="120,,,,", events=events("12:00,trip,A,,,")).run()
    assert changes(case) == [("12:00", "A", False, "outage"), ("14:00", "B", True, "sre")]
    assert set(case.series("B")) == {0}


@pytest.mark.parametrize(("called", "expected"), [("10,300", 300), ("10,", 500), ("4,300", 20)])
def test_rt_8_rule_a(case, called, expected):
    """RT-8"""
    # Without the call A has 20 MW spare. With 25 MW required, the call averts a 5 MW shortage.
    required = 20 if called.startswith("4") else 25
    market(
        case,
        a="60,,,yes,",
        requirements=f"region,product,mw\nNYCA,thirty,{required}",
        events=events(f"12:00,demand_response,Z1,{DAY} 13:00,{called}"),
    ).run()
    assert price(case, "12:55", "12:55") == [expected]
    thirty = between(case, "price", "rt_reserve_prices", "12:55", "12:55", "product = 'spin'")
    assert thirty == [(expected - 20,)]


GRID = {
    "buses": "bus,zone\nB1,Z1\nB2,N.Y.C.",
    "branches": "branch,from_bus,to_bus,x_pu,limit_mw\nL1,B1,B2,0.1,60\nL2,B1,B2,0.1,60",
    "load_bids": "bid,participant,zone,kind,mw\nL1,LSE,N.Y.C.,fixed,80",
    "generators": "generator,participant,bus,reserve_qualified\nA,OA,B1,\nB,OB,B2,",
}


def test_rt_8_rule_b_raises_only_the_east(case):
    """RT-8"""
    generators = GRID["generators"] + "yes"
    market(
        case,
        offers="A,200,0,0,200,20,,,\nB,30,0,0,30,50,0,0,0",
        **GRID | {"generators": generators},
        requirements="region,product,mw\nEAST,ten,25",
        events=events(f"12:00,demand_response,N.Y.C.,{DAY} 13:00,10,"),
    ).run()
    assert case.lbmp("rt") == {"B1": 20, "B2": 500}
    assert case.column("select distinct rule from rt_price_rules") == ["scarcity_b"]


def test_a_line_outage_is_redispatched_around(case):
    market(
        case, offers=TWO_FLEXIBLE, **GRID, events=events(f"12:00,line_outage,L1,{DAY} 12:30,,")
    ).run()
    assert price(case, "11:55", "12:30", "B2") == [20, *[50] * 6, 20]
