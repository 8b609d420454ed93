"""The network and transactions. B1 has $20 energy; B2 has $50 energy and 150 MW of load."""

import pytest
from bidtobill.solvers.model.program import Program
from pytest import approx

from tests.laws.bound import decomposing
from tests.support import DAY, at, fixed_load, hourly

LINES = "branch,from_bus,to_bus,x_pu,limit_mw,emergency_limit_mw,crm_mw"
PARALLEL = f"{LINES}\nL1,B1,B2,0.1,100,110,0\nL2,B1,B2,0.1,100,110,0"


def two_buses(case, branches=PARALLEL, b="200,200,50", load=150, **tables):
    defaults = {
        "buses": "bus,zone\nB1,Z1\nB2,Z2",
        "generators": "generator,participant,bus\nA,OA,B1\nB,OB,B2",
        "offers": f"generator,uol_mw,mw_1,price_1\nA,500,500,20\nB,{b}",
        "load_bids": fixed_load(load, "Z2"),
    }
    return case.write(branches=branches, **defaults | tables)


def flows(case, hour=12):
    return case.by_key(f"select facility, flow_mw from da_flows where {at(hour)}")


@pytest.mark.parametrize(
    ("tables", "from_a"),
    [
        ({}, 150),
        ({"contingencies": "contingency,branch\nC,L1"}, 110),
        ({"branch_outages": hourly("branch", "{}", {12: "L1"})}, 100),
        ({"loop_flows": "facility,mw\nL1,40"}, 120),
        (
            {
                "interfaces": "interface,branch\nI,L1\nI,L2",
                "interface_limits": "interface,limit_mw,crm_mw\nI,90,20",
            },
            70,
        ),
        (
            {
                "branches": f"{PARALLEL}\nL3,B1,B2,0.1,100,105,0",
                "contingencies": "contingency,branch\nTOWER,L1\nTOWER,L2",
            },
            105,
        ),
        (
            {
                "branches": f"{LINES}\nL1,B1,B2,0.1,100,,0",
                "dc_ties": "tie,from_bus,to_bus,limit_mw\nT,B1,B2,30",
            },
            130,
        ),
    ],
    ids=["free", "n-1", "outage", "loop flow", "interface", "two branches", "dc tie"],
)
def test_da_11_what_limits_the_flow(case, tables, from_a):
    """DA-11"""
    two_buses(case, **tables).clear()
    assert case.mw()["A"] == approx(from_a)
    assert case.lbmp() == {"B1": 20, "B2": 20 if from_a == 150 else 50}


UNEQUAL = f"{LINES}\nL1,B1,B2,0.1,40,,0\nL2,B1,B2,0.1,200,,0"


def test_da_11_a_par_is_optimized_held_or_follows_the_like_day(case):
    """DA-11"""
    two_buses(case, UNEQUAL, pars="branch,schedule_mw\nL1,25").clear("2026-07-10")
    assert flows(case) == approx({"L1": 25, "L2": 125})
    case.edit(pars="branch,schedule_mw\nL1,5").clear("2026-07-12")
    case.edit(pars="branch\nL1").clear("2026-07-13")
    case.edit(pars="branch,optimized\nL1,yes").clear("2026-07-14")
    monday = "select distinct round(flow_mw, 3) from da_flows where facility = 'L1' and day(market_day) = 13"
    assert case.column(monday) == [25]
    assert case.one("select max(lbmp) from da_prices where day(market_day) = 14") == 20


@pytest.mark.parametrize(("price", "most_mw", "few"), [(20, 200, 15), (0, 1000, 30)])
def test_da_12_losses_on_many_lines_settle_in_a_few_solves(case, monkeypatch, price, most_mw, few):
    """Twenty equal units, each on a line of its own. With one tangent, a few would give it all."""
    solves, solve, far = [], Program.solve, [f"F{n:02}" for n in range(20)]
    monkeypatch.setattr(Program, "solve", lambda self: solves.append(1) or solve(self))
    case.write(
        buses="bus,zone\nB1,Z1\n" + "\n".join(f"{bus},FAR" for bus in far),
        branches="branch,from_bus,to_bus,x_pu,r_pu\n"
        + "\n".join(f"L{bus},{bus},B1,0.1,0.05" for bus in far),
        generators="generator,participant,bus\n" + "\n".join(f"G{bus},P,{bus}" for bus in far),
        offers="generator,uol_mw,mw_1,price_1\n"
        + "\n".join(f"G{bus},{most_mw},{most_mw},{price}" for bus in far),
        load_bids=fixed_load(2000),
    ).clear()
    solves.clear()
    case.until(f"{DAY} 01:00")
    assert len(solves) < few * (12 + 4)
    assert case.rows("from relaxations where kind = 'losses'") == []
    served, lost = case.rows(
        f"""select sum(energy_mw) - 2000, sum(0.05 * energy_mw ** 2 / 100) from rt_schedules
        where kind = 'generator' and {at(0, 55)}"""
    )[0]
    assert served == pytest.approx(lost, abs=0.01)


def test_da_12_da_13_losses_are_served_and_priced(case):
    """DA-12, DA-13"""
    # 100 MW over r = 0.01 loses 1 MW, and dL/dP = 0.02.
    two_buses(case, "branch,from_bus,to_bus,x_pu,r_pu\nL1,B1,B2,0.1,0.01", load=100).clear()
    assert case.mw()["A"] == approx(101, abs=1e-3)
    parts = (
        f"select lbmp, energy, losses, congestion from da_prices where location = 'B2' and {at(12)}"
    )
    assert case.rows(parts) == [approx((20.4, 20, 0.4, 0), abs=1e-3)]


def test_da_13_zones_and_proxies_are_weighted_means(case):
    """DA-13"""
    two_buses(
        case,
        UNEQUAL,
        buses="bus,zone,load_weight\nB1,Z2,1\nB2,Z2,3",
        proxies="proxy,bus,weight\nP,B1,9\nP,B2,1",
    ).clear()
    prices = case.by_key(f"select location, lbmp from da_prices where {at(12)}")
    assert (prices["Z2"], prices["P"]) == (42.5, 23)


@pytest.mark.parametrize(
    ("crm", "b", "load", "price"),
    [
        (20, "0,0,50", 83, 20 + 350),
        (20, "0,0,50", 90, 20 + 1175),
        (20, "10,10,900", 90, 900),
        (20, "0,0,50", 150, 20 + 1175),
        (0, "10,10,900", 150, 900),
    ],
    ids=["first step", "second step", "cheaper unit", "relaxed to a step", "relaxed to a unit"],
)
def test_da_16_the_transmission_demand_curve(case, crm, b, load, price):
    """DA-16"""
    two_buses(case, f"{LINES}\nL1,B1,B2,0.1,100,,{crm}", b, load).clear()
    assert case.lbmp()["B2"] == price
    assert case.one("select sum(shed_mw) from da_balance") == 0
    assert case.column("select distinct kind from relaxations") == ["transmission"]


def long_line(case, sections, notice_min, **tables):
    """A's 50 MW are beside the load. B's 100 must cross every section, each rated at 10 MW."""
    buses = range(sections + 1)
    defaults = {
        "buses": "bus,zone\n" + "\n".join(f"B{n},{'Z2' if n == sections else 'Z1'}" for n in buses),
        "branches": f"{LINES}\n" + "\n".join(f"L{n},B{n - 1},B{n},0.1,10,,0" for n in buses[1:]),
        "generators": "generator,participant,bus,startup_min\n"
        f"A,OA,B{sections},0\nB,OB,B0,{notice_min}",
        "offers": "generator,uol_mw,min_gen_mw,mw_1,price_1,startup_cost\n"
        "A,50,0,50,20,0\nB,100,100,100,50,100",
    }
    return case.write(**defaults | tables)


@pytest.mark.parametrize("decomposed", [False, True])
def test_da_17_a_unit_is_committed_before_load_is_shed_past_many_limits(case, decomposed):
    """DA-17: eight overloads at the cap are $32,000/MWh, and shedding's penalty is $20,000."""
    with decomposing(decomposed):
        long_line(case, 8, 0, load_bids=fixed_load(140, "Z2")).clear()
    assert case.one("select sum(shed_mw) from da_balance") == 0
    assert set(case.column("select energy_mw from da_schedules where resource = 'B'")) == {100}
    over = "select mw from relaxations where stage = 'pass_5' and kind = 'transmission'"
    assert case.column(f"{over} and {at(12)}") == approx([90] * 8)


@pytest.mark.parametrize("notice_min", [30, 120], ids=["rtc", "sre"])
def test_rt_13_a_unit_is_started_before_load_is_shed_past_many_limits(case, notice_min):
    """RT-13, DA-17: 40 MW were bought, and 140 are taken from midnight."""
    long_line(
        case,
        8,
        notice_min,
        load_bids=fixed_load(40, "Z2"),
        actual_load="participant,zone,mw\nLSE,Z2,140",
    )
    case.clear().until(f"{DAY} 04:00")
    assert case.one(f"select shed_mw from rt_balance where {at(0)}") == approx(90)
    assert case.one(f"select shed_mw from rt_balance where {at(3)}") == 0


@pytest.mark.parametrize("sections", [1, 8])
@pytest.mark.parametrize("spent", ["store", "daily energy"])
def test_da_16_da_17_the_least_flow_counts_on_no_energy_that_is_not_there(case, sections, spent):
    """DA-16, DA-17: S has nothing to give, so B sends 140 - 50 MW, and A is the last one used."""
    store = {"storage": "generator,max_mwh,initial_mwh\nS,60,0"} if spent == "store" else {}
    long_line(
        case,
        sections,
        0,
        generators="generator,participant,bus,daily_energy_mwh\n"
        f"A,OA,B{sections},\nB,OB,B0,\nS,OS,B{sections},{'' if store else 0}",
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1\n"
        f"A,50,0,50,900\nB,100,0,100,50\nS,20,{-20 if store else 0},20,1",
        load_bids=fixed_load(140, "Z2"),
        **store,
    ).clear().until(f"{DAY} 00:30")
    for market in ("da", "rt"):
        assert case.one(f"select sum(shed_mw) from {market}_balance") == 0
        assert case.one(f"select max(lbmp) from {market}_prices") == 900


@pytest.mark.parametrize("sections", [1, 8])
def test_da_17_lines_give_way_before_the_interchange_ramp(case, sections):
    """DA-17: of 100 MW, A gives 50 and the import can reach 30, so 20 cross lines rated at 10."""
    long_line(
        case,
        sections,
        0,
        offers="generator,uol_mw,mw_1,price_1\nA,50,50,20\nB,100,100,50",
        proxies=f"proxy,bus\nP1,B{sections}",
        interchange_limits="proxy,ramp_mw\n,30",
        transactions=hourly(DEALS, "IN,T,P1,,{},5", {10: 100}),
        load_bids=fixed_load([50] * 10 + [100] + [50] * 13, "Z2"),
    ).clear()
    assert case.series("IN") == [30]
    assert case.lbmp(hour=10)[f"B{sections}"] == 50
    assert case.column("select distinct kind from relaxations") == ["transmission"]


def test_da_17_a_contingency_that_islands_a_bus_is_reported(case):
    """DA-17"""
    two_buses(
        case, f"{LINES}\nL1,B1,B2,0.1,200,,0", contingencies="contingency,branch\nC,L1"
    ).clear()
    assert case.rows("select kind, name from relaxations") == [("contingency", "C")]


def test_da_5_a_constrained_area_has_its_own_thresholds_while_congested(case):
    """DA-5"""
    load = [50] * 12 + [150] + [50] * 11
    two_buses(
        case,
        UNEQUAL,
        load=load,
        reference_levels="generator,energy_price\nB,35",
        constrained_areas="zone,conduct_price\nZ2,10",
    ).clear()
    assert case.rows("select hour(interval_start), offered, reference from da_mitigations") == [
        (12, 50, 35)
    ]
    assert case.lbmp()["B2"] == 35


DEALS = "transaction,participant,source,sink,mw,price"
PROXIES = "proxy,bus\nP1,B1\nP2,B2"


def scheduled(case, hour=12):
    return case.by_key(f"select transaction, mw from da_transactions where {at(hour)}")


def test_bp_10_imports_exports_wheels_and_bilaterals(case):
    """BP-10"""
    # Congestion is $30: only the wheel that will pay $31 flows.
    deals = "IN,T,P2,,70,40\nOUT,T,,P1,10,25\nW1,T,P1,P2,10,31\nW2,T,P1,P2,10,29\nDEAL,T,A,Z2,25,"
    limits = "proxy,import_limit_mw\nP2,50"
    two_buses(
        case, UNEQUAL, proxies=PROXIES, interchange_limits=limits, transactions=f"{DEALS}\n{deals}"
    )
    case.edit(interchange_limits=None).clear()
    assert scheduled(case) == {"IN": 70, "OUT": 10, "W1": 10, "W2": 0, "DEAL": 25}
    assert case.mw()["B"] == 150 + 25 + 10 - 70 - 80
    case.edit(interchange_limits=limits).clear()
    assert flows(case)["P2"] == 50


@pytest.mark.parametrize(("price", "hours"), [(29, 3), (31, 0)])
def test_bp_10_a_multi_hour_block_is_all_or_nothing(case, price, hours):
    """BP-10"""
    # One hour at $50 and two at $20 average $30.
    two_buses(
        case,
        UNEQUAL,
        load=[50] * 12 + [150] + [50] * 11,
        proxies=PROXIES,
        transactions=f"{DEALS},min_run_h\nBLOCK,T,P2,,10,{price},3",
    ).clear(mip_gap=0)
    assert case.column("select mw from da_transactions where mw > 0") == [10] * hours


def test_da_11_da_17_the_interchange_ramp_gives_way_before_demand(case):
    """DA-11, DA-17"""
    deals = hourly(DEALS, "IN,T,P1,,{},5", dict.fromkeys(range(10, 15), 100))
    ramp = "proxy,ramp_mw\n,30"
    two_buses(case, proxies=PROXIES, interchange_limits=ramp, transactions=deals).clear()
    assert case.series("IN") == [30, 60, 90, 60, 30]
    case.edit(offers="generator,uol_mw,mw_1,price_1\nA,100,100,20").edit(
        load_bids=fixed_load([100] * 10 + [150] + [100] * 13, "Z2")
    ).clear()
    found = "select kind, mw from relaxations where stage = 'pass_6'"
    assert case.rows(found) == [("interchange_ramp", 20)]
    assert case.one("select max(lbmp) from da_prices") <= 1000


def test_da_18_tables_4_1_and_4_2(case):
    """DA-18"""
    rows = [
        ("A", 25, "Z1,Z2"),
        ("B", 20, "Z1,Z2"),
        ("C", 15, "Z1,Z2"),
        ("D", 10, "Z1,Z2"),
        ("E", 10, "Z2,Z1"),
    ]
    # Time stamps, not names, set the order.
    deals = [
        f"{'VWXYZ'[-n - 1]}{name},T,{path},{mw},,no,2026-07-14 01:0{n}"
        for n, (name, mw, path) in enumerate(rows)
    ]
    two_buses(
        case,
        f"{LINES}\nL1,B1,B2,0.1,,,0",
        load_bids=fixed_load(10),
        interfaces="interface,branch\nI,L1",
        interface_limits="interface,limit_mw,reverse_limit_mw\nI,50,50",
        transactions="\n".join([f"{DEALS},firm,submitted_at", *deals]),
    ).clear()
    assert scheduled(case) == {"ZA": 25, "YB": 20, "XC": 5, "WD": 0, "VE": 10}
    statuses = case.by_key("select resource, status from bid_status where participant = 'T'")
    assert statuses.pop("WD") == "ADVISORY REJECTED"
    assert set(statuses.values()) == {"ADVISORY ACCEPTED"}


def test_da_18_congestion_rejects_and_priority_ranks(case):
    """DA-18"""
    deals = "WITH,T,Z1,Z2,5,,no,6\nA_LOW,T,Z2,Z1,150,,no,1\nHIGH,T,Z2,Z1,150,,no,2"
    two_buses(case, UNEQUAL, transactions=f"{DEALS},firm,priority\n{deals}").clear()
    # Against the flow, L1 has 40 + 40 MW of room and carries half of each MW.
    assert scheduled(case) == {"WITH": 0, "HIGH": 150, "A_LOW": 10}
