"""The day-ahead passes, on cases small enough to work out by hand."""

import pytest
from pytest import approx

from tests.support import DAY, at, fixed_load, hourly

STEP = "generator,uol_mw,mw_1,price_1"
BLOCK = "generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1"
ALL_OFF = "generator,online,hours\nB,no,100"


def units(*extra, a="", b="", c=None):
    """Generators A, B and perhaps C at B1, with these further columns."""
    pad = "," * len(extra)
    rows = [
        f"{name},O{name},B1{f',{v}' if v else pad}"
        for name, v in zip("ABC", (a, b, c), strict=True)
        if v is not None
    ]
    return "\n".join([",".join(["generator,participant,bus", *extra]), *rows])


def peaks(*hours, base=80, peak=130):
    return fixed_load([peak if hour in hours else base for hour in range(24)])


def hours_on(case, name="B", day=DAY):
    return case.column(
        f"select hour(interval_start) from da_schedules where resource = '{name}' and committed "
        f"and market_day = '{day}' order by 1"
    )


def peaker(case, generators, load, offer="B,100,10,500,100,100,50", header=BLOCK, **tables):
    blanks = "," * (header.count(",") - BLOCK.count(","))
    offers = f"{header}\nA,100,0,0,0,100,20{blanks}\n{offer}"
    return case.write(generators=generators, offers=offers, load_bids=load, **tables)


def relaxed(case, stage="pass_6"):
    return {
        (kind, name): mw
        for kind, name, mw in case.rows(
            f"select kind, name, max(mw) from relaxations where stage = '{stage}' group by all"
        )
    }


def test_da_1_a_day_opens_cold_then_from_the_day_before_or_its_status(case):
    """DA-1"""
    peaker(case, units(), fixed_load(130)).clear().clear("2026-07-16")
    case.edit(unit_status=ALL_OFF).clear("2026-07-17")
    paid = "select sum(startup_cost) from da_schedules group by market_day order by market_day"
    assert case.column(paid) == [0, 0, 100]
    assert case.one("select count(*) from notices where message like 'Cold start%'") == 1


def test_da_2_minimum_run_and_down_times(case):
    """DA-2"""
    peaker(case, units("min_run_h", "min_down_h", b="3,4"), peaks(8, 10, 14, 16, 22, 23)).clear()
    # The gap 11-13 is under the minimum down time, so it stays on. The day's end cuts the last run.
    assert hours_on(case) == [*range(8, 17), 22, 23]


def test_da_2_minimum_down_time_holds_to_the_horizons_end(case):
    """DA-2"""
    peaker(case, units("min_down_h", b="4"), peaks(20, 23)).clear()
    assert hours_on(case) == [20, 21, 22, 23]


@pytest.mark.parametrize(("carry", "expected"), [(False, []), (True, [0, 1, 2])])
def test_da_2_minimum_times_cross_midnight_only_when_asked(case, carry, expected):
    """DA-2"""
    peaker(case, units("min_run_h", b="5"), peaks(), unit_status="generator,online,hours\nB,yes,2")
    assert hours_on(case.clear(carry_min_times=carry)) == expected


@pytest.mark.parametrize(("curve", "first"), [(None, 3), ("B,0,1\nB,174,35", 5)])
def test_da_2_notice_counts_from_the_posting(case, curve, first):
    """DA-2"""
    # 16 h from 11:00 is 03:00. At the posting it had been off 87 h, for which the curve gives 18 h.
    curves = curve and f"generator,off_h,notice_h\n{curve}"
    peaker(
        case,
        units("startup_min", b="960"),
        fixed_load(130),
        unit_status=ALL_OFF,
        notice_curves=curves,
    )
    assert hours_on(case.clear())[0] == first


def test_da_2_stops_per_day(case):
    """DA-2"""
    peaker(case, units("max_stops_per_day", b="1"), peaks(6, 10)).clear()
    assert hours_on(case) == [6, 7, 8, 9, 10]


@pytest.mark.parametrize(
    ("curve", "expected", "cost"),
    [
        # An idle hour costs 500 - 10 x 20 = $300. Three hours off save $900.
        ("1,100,5,900", [6, 10], 900 + 500),
        ("1,100,3,1000", [6, 8, 10], 1000 + 100 + 100),
        ("1,2000,9,0", [6, 7, 8, 9, 10], 0),
    ],
)
def test_bp_3_start_up_cost_by_hours_off_line(case, curve, expected, cost):
    """BP-3"""
    header = f"{BLOCK},off_h_1,startup_cost_1,off_h_2,startup_cost_2"
    offer = f"B,100,10,500,0,100,50,{curve}"
    peaker(case, units(), peaks(6, 10), offer, header, unit_status=ALL_OFF).clear(mip_gap=0)
    assert hours_on(case) == expected
    assert case.one("select sum(startup_cost) from da_schedules") == cost
    as_bid = case.one("select sum(bid_cost) from da_schedules")
    assert case.one("select objective from solves where stage = 'pass_1a'") == approx(as_bid)


def test_da_2_ramps_by_mw_range(case):
    """DA-2"""
    # From 44 MW: 30 minutes at 0.2 to 50 MW, then 30 at 2 to 110. Then 20 at 2, and 40 at 0.4.
    ranges = (
        "ramp_mw_per_min",
        "ramp_2_from_mw",
        "ramp_2_mw_per_min",
        "ramp_3_from_mw",
        "ramp_3_mw_per_min",
    )
    case.write(
        generators=units(*ranges, a="0.2,50,2,150,0.4"),
        offers=f"{STEP}\nA,200,200,20\nB,300,300,50",
        load_bids=fixed_load(250),
        unit_status="generator,online,mw\nA,yes,44",
    ).clear(mip_gap=0)
    assert case.series("A")[:4] == approx([110, 166, 190, 200])


def test_da_2_an_outage_overrides_the_offer(case):
    """DA-2"""
    outage = hourly("generator,limit_mw", "A,{}", {12: 30})
    case.write(
        generators=units(), offers=f"{STEP}\nA,100,100,20\nB,100,100,50", generator_outages=outage
    )
    assert case.clear().series("A")[11:14] == [80, 30, 80]


def test_da_3_da_15_reserves_are_limited_by_ramp_and_their_prices_cascade(case):
    """DA-3, DA-15"""
    # A can spin 10 x 2 = 20 MW. B's 5 MW set ten-minute reserve at $7; A's thirty sets $1.
    case.write(
        generators=units(
            "reserve_qualified", "ramp_mw_per_min", "startup_min", a="yes,2,60", b="yes,,10"
        ),
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,spin_price,nonsync_price,thirty_price\n"
        "A,200,0,0,200,20,3,,1\nB,50,50,5000,,,,7,",
        requirements="region,product,mw\nNYCA,spin,10\nNYCA,ten,25\nNYCA,thirty,40",
    ).clear()
    awards = f"select resource, spin_mw, nonsync_mw, thirty_mw from da_schedules where {at(12)}"
    assert case.rows(f"{awards} and kind = 'generator' order by 1") == [
        ("A", 20, 0, 15),
        ("B", 0, 5, 0),
    ]
    prices = case.by_key(f"select product, price from da_reserve_prices where {at(12)}")
    assert prices == {"regulation": 0, "spin": 7, "nonsync": 7, "thirty": 1}


def why(case, name="B"):
    return case.rows(
        f"select hour(interval_start), stage, reason, zone from da_commitments where generator = '{name}' order by 1"
    )


def test_da_4_a_requested_unit_is_a_daru_only_where_it_is_not_economic(case):
    """DA-4"""
    requests = hourly("generator,zone", "B,{}", {11: "Z1", 12: "Z1"})
    peaker(case, units(), peaks(12), reliability_requests=requests).clear()
    assert why(case) == [(11, "pass_1a", "daru", "Z1"), (12, "pass_1a", "economic", None)]
    assert "B,Z1" in (case.path / "postings/public/daru/20260715daru.csv").read_text()


@pytest.mark.parametrize(("in_pass_1", "stage"), [("yes", "pass_1a"), ("no", "pass_3")])
def test_da_4_da_7_a_local_rule_commits_the_cheaper_of_its_units(case, in_pass_1, stage):
    """DA-4, DA-7"""
    peaker(
        case,
        units(c=""),
        peaks(),
        "B,100,10,500,100,100,50\nC,100,10,900,100,100,50",
        local_rules=hourly("rule,zone,min_units,in_pass_1", "R,Z1,1,{}", {9: in_pass_1}),
        local_rule_units="rule,generator\nR,B\nR,C",
    ).clear()
    assert (why(case), why(case, "C")) == ([(9, stage, "local_rule", "Z1")], [])


def test_da_5_reference_levels_come_from_accepted_offers(case):
    """DA-5"""
    # Accepted at $30, $40 and $80: the median, $40, is below the mean.
    for day, price in ((12, 30), (13, 40), (14, 80), (15, 500)):
        case.write(offers=f"{STEP}\nA,100,100,{price}").clear(f"2026-07-{day}")
    assert case.rows("select distinct component, offered, reference from da_mitigations") == [
        ("energy", 500, 40)
    ]
    prices = f"select stage, max(lbmp) from pass_prices where market_day = '{DAY}' group by 1"
    assert case.by_key(prices) == {"pass_1a": 500, "pass_1b": 40, "pass_1c": 40}


def test_da_5_minimum_generation_and_start_up_are_mitigated(case):
    """DA-5"""
    references = "generator,energy_price,min_gen_cost,startup_cost\nB,50,500,100"
    peaker(
        case, units(), peaks(12), "B,100,10,5000,301,100,400", reference_levels=references
    ).clear()
    assert case.by_key("select component, reference from da_mitigations") == {
        "energy": 50,
        "min_gen": 500,
        "startup": 100,
    }


@pytest.mark.parametrize(("requirement", "price"), [(25, 25), (325, 100), (700, 200), (1000, 750)])
def test_da_14_a_shortage_is_priced_on_the_demand_curve(case, requirement, price):
    """DA-14"""
    case.write(requirements=f"region,product,mw\nNYCA,thirty,{requirement}").clear()
    assert case.one("select max(price) from da_reserve_prices where product = 'thirty'") == price


def test_da_14_the_2005_tariff_and_overrides(case):
    """DA-14"""
    tables = {"requirements": "region,product,mw\nNYCA,spin,5\nNYCA,regulation,5"}
    overrides = {"demand_curves": {"NYCA": {"spin": {"price": [123]}}}}
    case.write({"tariff": "nyiso-2005"}, overrides=overrides, **tables).clear()
    prices = case.by_key(f"select product, price from da_reserve_prices where {at(12)}")
    assert (prices["regulation"], prices["spin"]) == (250, 123)


def test_da_6_da_8_the_forecast_adds_the_unit_with_least_uplift(case):
    """DA-6, DA-8"""
    # At $20, B's minimum earns 200 of its 500, and C's 1,000 of its 1,200.
    forecast = hourly("zone,mw", "Z1,{}", [80] * 12 + [130] + [80] * 11)
    offers = "B,100,10,500,0,100,50\nC,100,50,1200,0,100,90"
    status = "generator,online,hours\nB,no,9\nC,no,9"
    peaker(case, units(c=""), peaks(), offers, load_forecast=forecast, unit_status=status)
    case.edit(offers=f"{BLOCK}\nA,100,0,0,0,100,20\n{offers}").clear()
    assert (why(case), why(case, "C")) == ([], [(12, "pass_2", "forecast", None)])
    assert case.rows(
        f"select fred_mw, forecast_reserve_mw from da_forecast_dispatch where {at(12)}"
    ) == [(50, 70)]


def test_da_9_da_10_a_block_unit_sets_the_price_and_runs_at_its_block(case):
    """DA-9, DA-10"""
    peaker(case, units("fixed_block", b="yes"), peaks(12, peak=110), "B,40,40,2400,0,,").clear()
    assert case.lbmp() == {"B1": 60}
    assert case.mw() == {"A": 70, "B": 40, "L1": -110}


def test_da_17_short_supply_uses_emergency_limits_then_prorates_load(case):
    """DA-17"""
    case.write(
        offers="generator,uol_mw,emergency_uol_mw,mw_1,price_1\nA,100,120,100,20",
        load_bids="bid,participant,zone,kind,mw\nL1,P,Z1,fixed,100\nL2,Q,Z1,fixed,50",
    ).clear()
    assert case.mw() == {"A": 120, "L1": -80, "L2": -40}
    assert case.lbmp() == {"B1": 20}
    assert relaxed(case) == {("demand", "fixed load"): 30, ("emergency_limit", "A"): 20}


def test_da_17_more_must_run_than_load(case):
    """DA-17"""
    case.write(offers="generator,mode,uol_mw,self_mw\nA,self_fixed,100,100").clear()
    assert relaxed(case) == {("low_limit", "A"): 20}
    assert case.lbmp() == {"B1": -1000}


def test_da_17_an_outage_overrides_the_stop_limit(case):
    """DA-17"""
    outage = hourly("generator,limit_mw", "B,{}", {12: 0})
    status = "generator,online\nB,yes"
    peaker(
        case,
        units("max_stops_per_day", b="0"),
        fixed_load(130),
        generator_outages=outage,
        unit_status=status,
    )
    assert ("stop_limit", "B") in relaxed(case.clear())


def test_da_17_an_initial_output_outside_the_range(case):
    """DA-17"""
    status = "generator,online,mw\nB,yes,400"
    peaker(case, units("ramp_mw_per_min", b="1"), fixed_load(130), unit_status=status).clear()
    assert relaxed(case, "pass_1a") == {("initial_mw", "B"): 300}
    assert case.series("B")[:2] == [40, 30]


def test_da_17_every_offer_rejected(case):
    """DA-17"""
    case.write(offers=f"{STEP}\nA,100,100,5000").run()
    assert relaxed(case) == {("demand", "fixed load"): 80}
    assert case.lbmp() == {"B1": 1000}


def week(peaks_mw):
    rows = [f"Z1,{mw},2026-07-{day} 17:00" for day, mw in peaks_mw.items()]
    return "\n".join(["zone,mw,interval_start", "Z1,80,", *rows])


def test_da_19_table_8_1(case):
    """DA-19"""
    case.write(
        offers=f"{STEP}\nA,30000,30000,20",
        load_forecast=week({18: 20000}),
        requirements="region,product,mw\nNYCA,thirty,1800",
        generator_outages="generator,limit_mw,interval_start\nA,27000,2026-07-18 17:00",
        capacity_outlook="name,unavailable_mw\nforced,4000",
    ).clear()
    assert case.rows(
        "select installed_mw, outage_mw, capability_mw, peak_mw, reserve_mw, surplus_mw "
        "from reliability_assessment where day = '2026-07-18'"
    ) == [(30000, 3000, 23000, 20000, 1800, 1200)]


def long_lead_case(case):
    # B and C need 72 hours. Either covers the 18th; B costs less to commit.
    offers = "B,100,10,500,7200,100,50\nC,100,10,500,9000,100,50"
    status = "generator,online,interval_start\nB,no,2026-07-15\nC,no,2026-07-15"
    generators = units("startup_min", b="4320", c="4320")
    return peaker(
        case, generators, fixed_load(80), offers, load_forecast=week({18: 150}), unit_status=status
    )


STARTS = "select day(market_day), generator, status, share_done from long_lead_starts order by 1"


def test_da_19_a_long_start_is_ordered_in_time_and_completed(case):
    """DA-19"""
    long_lead_case(case)
    for day in range(15, 19):
        case.clear(f"2026-07-{day}")
    # It must begin at 17:00 on the 15th, so the posting at 11:00 that day orders it.
    assert case.rows(STARTS) == [
        (16, "B", "starting", 0),
        (17, "B", "starting", 0.25),
        (18, "B", "completed", 1),
    ]
    assert why(case) == [(17, "pass_1a", "long_lead", None)]


def test_da_19_a_completed_start_is_not_taken_up_again_for_a_later_peak(case):
    """DA-19"""
    long_lead_case(case).edit(load_forecast=week({18: 150, 23: 150}))
    for day in range(15, 20):
        case.clear(f"2026-07-{day}")
    assert case.rows(STARTS)[2:] == [(18, "B", "completed", 1)]
    assert why(case) == [(17, "pass_1a", "long_lead", None)]


def test_da_19_st_9_a_long_start_no_longer_needed_is_aborted_and_paid_pro_rata(case):
    """DA-19, ST-9"""
    long_lead_case(case).clear().clear("2026-07-16")
    case.edit(load_forecast=week({})).run("2026-07-17")
    assert case.rows(STARTS)[-1] == (17, "B", "aborted", 0.25)
    assert case.paid("aborted_start") == {"OB": 1800}


def test_da_20_equal_offers_share_pro_rata(case):
    """DA-20"""
    case.write(generators=units(), offers=f"{STEP}\nA,100,100,20\nB,300,300,20").run()
    assert case.mw() == {"A": 20, "B": 60, "L1": -80}
    assert case.mw("rt") == {"A": 20, "B": 60, "Z1": -80}


def test_da_20_storage_keeps_its_energy_limits(case):
    """DA-20"""
    # It holds 40 MWh, for which it takes 50, and gives back 36.
    case.write(
        generators=units(c=""),
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1,mw_2,price_2\n"
        "A,100,0,100,20,,\nB,100,0,100,90,,\nC,50,-50,0,0,50,1",
        load_bids=peaks(18, peak=150),
        storage="generator,max_mwh,charge_efficiency,discharge_efficiency\nC,40,0.8,0.9",
    ).run()
    stored = case.series("C")
    assert (sum(stored[:18]), stored[18]) == approx((-50, 36))
    assert case.one("select max(stored_mwh) from da_storage") == approx(40)
    assert case.mw("rt", 18)["C"] == approx(36)


def test_da_20_storage_does_not_burn_energy_at_a_negative_price(case):
    """DA-20"""
    case.write(
        generators=units(),
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1\nA,200,0,200,-50\nB,10,-10,10,0",
        storage="generator,max_mwh,charge_efficiency\nB,5,0.5",
    ).clear(mip_gap=0.01)
    low, high = case.rows("select min(stored_mwh), max(stored_mwh) from da_storage")[0]
    assert low >= -1e-6 and high <= 5 + 1e-6


@pytest.mark.parametrize("initial_mwh", [0, 20, 40])
def test_da_20_an_idle_store_is_valued_at_what_its_next_mwh_sells_for(case, initial_mwh):
    """DA-20"""
    # Of one more MWh, 0.9 replaces A's at $20 and costs $1 to give. To buy one costs $25.
    case.write(
        generators=units(),
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1,mw_2,price_2\n"
        "A,100,0,100,20,,\nB,50,-50,0,0,50,1",
        storage="generator,max_mwh,initial_mwh,charge_efficiency,discharge_efficiency\n"
        f"B,40,{initial_mwh},0.8,0.9",
    ).clear()
    assert case.rows("select distinct stored_price from da_storage") == [(approx(0.9 * 19),)]


@pytest.mark.parametrize(("hours", "price"), [([18], 20), ([], 0)])
def test_da_20_a_full_store_that_cannot_move_is_not_valued_at_a_penalty(case, hours, price):
    """DA-20"""
    # Free only in hour 18, it would sell there a MWh that it had, and buy there one that it lacked.
    free = [f"\nB,{DAY} {hour}:00,50,-50,50,0" for hour in hours]
    case.write(
        generators=units(),
        offers="generator,interval_start,uol_mw,min_gen_mw,mw_1,price_1\nA,,100,0,100,20\nB,,0,0,,"
        + "".join(free),
        storage="generator,max_mwh,initial_mwh,charge_efficiency,discharge_efficiency\nB,40,40,1,1",
    ).clear()
    prices = case.rows("select stored_price from da_storage order by interval_start")
    assert prices[:19] == [(approx(price),)] * 19


def test_prices_are_the_same_with_ecos(case):
    peaker(case, units(), peaks(12)).clear(lp_solver="ecos")
    assert (case.lbmp(), case.lbmp(hour=3)) == ({"B1": 50}, {"B1": 20})


def test_the_time_limit_keeps_the_best_schedule_and_reports_its_gap(case):
    peaker(case, units("min_run_h", b="3"), peaks(12), "B,100,10,500,5000,100,50").clear(
        time_limit_s=1e-9
    )
    gap, status = case.rows("select gap, status from solves where stage = 'pass_1a'")[0]
    assert status == "time_limit" and gap > 0
    assert case.one("select sum(shed_mw) from da_balance") == 0
