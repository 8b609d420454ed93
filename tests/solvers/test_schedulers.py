"""Declared limits, actual status, PARs' shares, transfer capability, and neighbours."""

from pytest import approx

import bidtobill
from tests.support import DAY, at, fixed_load, hourly

EVE = "2026-07-14"
PROXIES = "proxy,bus\nP,B1"
# A has 10 MW of emergency range, and B is dear.
TWO_UNITS = {
    "generators": "generator,participant,bus\nA,A,B1\nB,B,B1",
    "offers": "generator,uol_mw,emergency_uol_mw,mw_1,price_1\nA,100,110,100,20\nB,50,50,50,90",
    "load_bids": fixed_load(105),
}
TWO_LINES = {
    "buses": "bus,zone\nB1,Z1\nB2,Z2",
    "branches": "branch,from_bus,to_bus,x_pu,limit_mw,emergency_limit_mw\n"
    "L1,B1,B2,0.1,100,120\nL2,B1,B2,0.2,100,130",
    "load_bids": fixed_load(80, "Z2"),
}


def test_da_22_declared_limits_hold_in_both_markets_or_in_real_time_alone(case):
    """DA-22"""
    declared = f"generator,interval_start,market\n,{DAY} 01:00,\nA,{DAY} 02:00,rt\nB,{DAY} 03:00,"
    case.write(**TWO_UNITS, emergency_limits=declared).run()
    for market, wanted in {"da": [100, 105, 100, 100], "rt": [100, 105, 105, 100]}.items():
        assert [case.mw(market, hour)["A"] for hour in range(4)] == approx(wanted)
    assert [case.lbmp(hour=hour)["B1"] for hour in range(3)] == [90, 20, 90]
    assert case.paid("rt_energy") == approx({"A": 100, "B": -100}, abs=0.1)
    assert case.one("select count(*) from relaxations where kind = 'emergency_limit'") == 0


def test_da_22_a_declaration_within_the_day_waits_for_its_notice(case):
    """DA-22"""
    events = f"interval_start,kind,until\n{DAY} 00:10,emergency_limits,{DAY} 00:30"
    case.write(**TWO_UNITS, events=events).clear().until(f"{DAY} 00:35")
    assert case.series("A", "rt") == approx([100] * 4 + [105] * 2 + [100])


def test_da_22_an_sre_on_the_eve_starts_a_slow_unit_for_the_posted_day(case):
    """DA-22, RT-13"""
    # A trips at 19:00 until 06:00. B is enough until 03:00, and S needs eight hours' notice.
    case.write(
        generators="generator,participant,bus,startup_min\nA,A,B1,10\nB,B,B1,10\nS,S,B1,480",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\n"
        "A,100,0,0,100,20\nB,50,0,0,50,30\nS,60,10,900,60,90",
        load_bids=f"{fixed_load({3: 80, 4: 80, 5: 80})}\nL1,LSE,Z1,fixed,40,",
        events=f"interval_start,kind,name,until\n{EVE} 19:00,trip,A,{DAY} 06:00",
    ).days(EVE, DAY, through="real-time")
    starts = "select strftime(interval_start, '%d %H:%M'), reason from rt_commitments"
    assert case.rows(f"{starts} where generator = 'S' and online") == [("15 03:00", "sre")]
    assert case.one("select sum(shed_mw) from rt_balance") == 0


def test_da_23_a_unit_that_is_off_its_schedule_at_the_close_opens_the_next_day_so(case):
    """DA-1, DA-23"""
    units = {
        "generators": "generator,participant,bus\nA,A,B1\nB,B,B1\nC,C,B1",
        "offers": "generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1\n"
        "A,100,10,200,700,100,20\nB,100,10,900,50,100,90\nC,100,10,950,50,100,95",
        "events": f"interval_start,kind,name,until\n{EVE} 04:00,trip,A,{EVE} 09:00\n"
        f"{EVE} 05:00,trip,B,{EVE} 09:00",
        "actual_output": f"generator,interval_start,mw\nB,{EVE} 04:30,80\nC,{EVE} 04:30,0",
    }
    opening = f"select generator, online, hours from da_opening_state where market_day = '{DAY}'"
    started = f"select sum(startup_cost) from da_schedules where market_day = '{DAY}'"
    case.write(settings={"open_from_actual": True}, **units).clear(EVE).clear()
    assert case.rows(f"{opening} order by 1") == [
        ("A", False, 20),
        ("B", True, 19),
        ("C", False, None),
    ]
    assert case.one(started) == 700
    assert case.write(**units).clear(EVE).clear().one(started) == 0


def test_da_23_a_status_added_after_an_upgrade_makes_the_day_stale(case, monkeypatch):
    """DA-23"""
    case.write(settings={"open_from_actual": True}).clear()
    case.edit(actual_output=f"generator,mw,interval_start\nA,50,{EVE} 04:00")
    monkeypatch.setattr("bidtobill.pipelines.edits.is_other_software", lambda stored: True)
    assert "(actual_status)" in bidtobill.status(case.path, DAY)["detail"].iloc[0]


def test_da_23_a_par_carries_its_base_flow_and_its_share_of_the_imports(case):
    """DA-11, DA-23"""
    case.write(
        **TWO_LINES,
        proxies=PROXIES,
        transactions="transaction,participant,source,mw,price\nIN,T,P,40,5",
        pars="branch,schedule_mw\nL2,10",
        par_shares="branch,proxy,share\nL2,P,0.25",
    ).clear().until(f"{DAY} 00:10")
    for market in ("da", "rt"):
        flows = f"select facility, flow_mw from {market}_flows where {at(0)} and facility like 'L%'"
        assert case.by_key(flows) == approx({"L1": 60, "L2": 20, "L2 base flow": 10})


def test_da_23_an_import_that_a_par_carries_past_a_limit_is_paid_for_that(case):
    """DA-23, RT-9"""
    # L1 is full, so an imported MW displaces 0.25 MW at $60 and 0.75 MW at $20.
    case.write(
        **TWO_LINES | {"load_bids": fixed_load(150, "Z2")},
        generators="generator,participant,bus\nA,A,B1\nB,B,B2",
        offers="generator,uol_mw,mw_1,price_1\nA,200,200,20\nB,100,100,60",
        proxies=PROXIES,
        transactions="transaction,participant,source,mw,price\nIN,T,P,40,25",
        pars="branch\nL2",
        par_shares="branch,proxy,share\nL2,P,0.25",
    ).clear().until(f"{DAY} 02:05")
    for market in ("da", "rt"):
        price = f"select lbmp from {market}_prices where location = 'P' and {at(2)}"
        assert case.one(price) == approx(30) and case.mw(market, 2)["B"] == approx(40)
    assert case.one("select count(*) from rt_price_rules") == 0


def test_da_21_transfer_capability_before_the_market_and_after_it(case):
    """DA-18, DA-21"""
    # Together, L1 takes two thirds and is full at 150. Without L2 it may carry 120.
    case.write(
        settings={"transfer_capability": True},
        **TWO_LINES,
        interfaces="interface,branch\nI,L1\nI,L2",
        interface_limits=f"interface,interval_start,limit_mw\nI,{DAY} 02:00,90",
        contingencies="contingency,branch\nC,L2",
        branch_outages=f"branch,interval_start\nL2,{DAY} 01:00",
        transactions="transaction,participant,source,sink,mw,firm\nN,T,A,Z2,15,no",
    ).clear()

    def posted(stage, direction="forward"):
        return case.rows(
            "select ttc_mw, limited_by, contingency, firm_atc_mw, non_firm_atc_mw "
            f"from transfer_capability where stage = '{stage}' and direction = '{direction}' "
            "order by interval_start limit 3"
        )

    paths = [(120, "L1", "C"), (100, "L1", None), (90, None, None)]
    assert posted("bid_close") == [(*path, path[0], path[0]) for path in paths]
    left = [(40, 25), (20, 5), (10, 0)]
    assert posted("pass_6") == [(*path, *atc) for path, atc in zip(paths, left, strict=True)]
    assert posted("pass_6", "reverse")[0] == (120, "L1", "C", 200, 200)


def test_rt_14_what_fails_its_checkout_is_bought_back_and_earns_no_guarantee(case):
    """RT-14, ST-3"""
    case.write(
        proxies=PROXIES,
        transactions="transaction,participant,source,mw,price\nIN,T,P,30,5",
        checkouts=f"transaction,interval_start,tag,mw\nIN,{DAY} 03:00,X1,12\nIN,{DAY} 04:00,,30\n"
        f"IN,{DAY} 05:00,X2,99",
    ).run()
    flows = [case.one(f"select mw from rt_transactions where {at(hour)}") for hour in (2, 3, 4, 5)]
    assert flows == approx([30, 12, 0, 30])
    assert case.paid("rt_energy")["T"] == approx(-48 * 20) and not case.paid("import_guarantee")


def test_rt_14_a_sale_is_cut_before_load_is_shed_and_a_payback_clears_the_account(case):
    """RT-14, ST-16"""
    # At 13:00 A has only 5 MW to spare. 6 MWh that came unscheduled at 08:00 go back at 10:00.
    rows = [f"P,emergency_sale,15,300,{DAY} {hour}:00" for hour in (12, 13)]
    rows += [f"P,payback_out,6,,{DAY} 10:00", f"P,payback_in,4,,{DAY} 02:00"]
    case.write(
        proxies=PROXIES,
        iso_interchange="\n".join(["proxy,kind,mw,price,interval_start", *rows]),
        tie_meter=f"proxy,interval_start,mw\nP,{DAY} 08:00,6",
        actual_load=hourly("participant,zone,mw", "LSE,Z1,{}", [80] * 13 + [95] + [80] * 10),
    ).run()
    assert case.paid("emergency_sale") == approx({"P": -20 * 300}, abs=0.2)
    assert case.one("select sum(shed_mw) from rt_balance") == 0
    assert case.rows("select on_peak_mwh, off_peak_mwh from inadvertent_interchange") == [(0, 4)]
    paid_back = "select sum(quantity), sum(amount) from ledger where charge = 'inadvertent_payback'"
    assert case.rows(f"{paid_back} and participant = 'P'") == [(approx(-2, abs=1e-3), 0)]
    assert case.mw("rt", 10)["A"] == approx(86) and case.mw("rt", 2)["A"] == approx(76)


def test_rt_17_a_maximum_generation_pickup_raises_a_self_fixed_unit_on_its_curve(case):
    """RT-7, RT-17"""
    case.write(
        generators="generator,participant,bus\nA,A,B1\nF,F,B1",
        offers="generator,mode,self_mw,uol_mw,mw_1,price_1\nA,,,100,100,20\nF,self_fixed,30,60,60,45",
        events=f"interval_start,kind\n{DAY} 00:10,max_gen_pickup",
        actual_load=f"participant,zone,mw,interval_start\nLSE,Z1,80,\nLSE,Z1,150,{DAY} 00:10\n"
        f"LSE,Z1,80,{DAY} 00:15",
    ).run()
    assert case.series("F", "rt")[:4] == approx([30, 30, 50, 30])
    assert case.paid("rt_energy")["F"] == approx(20 * 45 / 12)


def test_rt_14_customers_keep_their_room_at_a_proxy_and_a_sale_gets_the_rest(case):
    """RT-2, RT-9, RT-14"""
    case.write(
        proxies=PROXIES,
        interchange_limits="proxy,export_limit_mw,ramp_mw\nP,15,10",
        transactions="transaction,participant,sink,mw,price\nOUT,T,P,10,900",
        iso_interchange=f"proxy,kind,mw,price,interval_start\nP,emergency_sale,40,300,{DAY} 01:00",
    ).clear().until(f"{DAY} 02:05")
    assert case.series("OUT", "rt") == approx([-10] * 25) and case.mw("rt", 1)["P"] == approx(-5)
    assert case.column("select distinct lbmp from rt_prices") == [20]


def test_da_22_a_block_with_no_price_for_its_emergency_range_is_not_raised(case):
    """DA-10, DA-22"""
    case.write(
        generators="generator,participant,bus,fixed_block\nA,A,B1,\nG,G,B1,yes",
        offers="generator,uol_mw,emergency_uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1\n"
        "A,100,100,,,100,50\nG,40,50,40,1200,,",
        emergency_limits=f"interval_start\n{DAY} 02:00",
    )
    assert case.clear().mw(hour=2)["G"] == 40


def test_rt_17_a_self_fixed_unit_is_picked_up_on_the_curve_that_it_sold_on(case):
    """BP-7, RT-17"""
    case.write(
        generators="generator,participant,bus\nA,A,B1\nF,F,B1",
        offers="generator,market,mode,self_mw,uol_mw,mw_1,price_1\nA,,,,100,100,20\n"
        "F,da,self_fixed,30,60,60,45\nF,rt,self_fixed,30,60,60,999",
        events=f"interval_start,kind\n{DAY} 00:05,max_gen_pickup",
        actual_load=f"participant,zone,mw,interval_start\nLSE,Z1,80,\nLSE,Z1,150,{DAY} 00:05",
    ).clear().until(f"{DAY} 00:10")
    assert case.one(f"select lbmp from rt_prices where location = 'B1' and {at(0, 5)}") == 45


def test_da_23_a_trip_as_bids_close_earns_no_start_that_is_never_made(case):
    """DA-23, ST-9"""
    case.write(
        settings={"open_from_actual": True},
        generators="generator,participant,bus\nA,A,B1\nB,B,B1",
        offers="generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1\n"
        "A,100,10,200,5000,100,20\nB,100,,,,100,90",
        events=f"interval_start,kind,name,until\n{EVE} 04:50,trip,A,{EVE} 05:10",
    ).days(EVE, DAY)
    assert case.one("select sum(startup_cost) from da_schedules") == 5000
    assert case.paid("da_bpcg") == {}
