"""A supplier's own doing counts on both sides of midnight. B sets $50, and the rest ramp slowly."""

import shutil

import pytest
from pytest import approx

import bidtobill
from tests.support import DAY, SmallCase, fixed_load, hourly

NEXT = "2026-07-16"
LATE, EARLY = f"{DAY} 23:00,rt,", f"{NEXT} 00:00,rt,{DAY} 20:00"
# Each unit's price, and its re-offer: mode, limit, minimum, its cost, step, price, schedule, when.
UNITS = {
    "DERATED": (20, None),
    "LAGS": (20, None),
    "DRAGS": (80, None),
    "DEARER": (20, f",100,0,0,100,90,,{LATE}"),
    "FIXED_LOW": (20, f"iso_fixed,100,0,0,100,20,10,{LATE}"),
    "FIXED_HIGH": (80, f"iso_fixed,100,0,0,100,80,100,{LATE}"),
    "WILL_BE_DEARER": (20, f",100,0,0,100,90,,{EARLY}"),
    "WILL_STOP": (20, f"self_fixed,100,10,200,100,20,0,{EARLY}"),
    "WILL_START": (80, f"self_flexible,100,10,800,100,80,100,{EARLY}"),
    "FOLLOWS": (20, None),
}


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    offers = [
        "generator,mode,uol_mw,min_gen_mw,min_gen_cost,mw_1,price_1,self_mw,"
        "interval_start,market,submitted_at",
        "B,,2000,0,0,2000,50,,,,",
    ]
    for name, (price, reoffer) in UNITS.items():
        least = 10 * (name in ("WILL_STOP", "WILL_START"))
        offers += [f"{name},,100,{least},{least * price},100,{price},,,,"]
        offers += [f"{name},{reoffer}"] if reoffer else []
    units = ["generator,participant,bus,ramp_mw_per_min", "B,B,B1,"]
    case = SmallCase(tmp_path_factory.mktemp("conduct") / "case").write(
        config={"tariff": "nyiso-2026"},
        generators="\n".join([*units, *(f"{name},{name},B1,1" for name in UNITS)]),
        offers="\n".join(offers),
        load_bids=fixed_load(1500),
        events=f"interval_start,kind,name,mw\n{DAY} 20:00,derate,DERATED,20",
        actual_output=f"generator,mw,interval_start\nLAGS,0,{DAY} 23:00\nDRAGS,100,{DAY} 23:00",
    )
    return case.days(DAY, NEXT)


def test_st_9_st_10_no_ramp_across_midnight_is_paid_for_a_suppliers_own_doing(settled):
    """ST-9, ST-10"""
    moved = """select count(distinct market_day) from ledger
        where charge = 'rt_energy' and resource = '{}'"""
    assert [name for name in UNITS if settled.one(moved.format(name)) < 2] == ["FOLLOWS"]
    assert (settled.paid("damap"), settled.paid("rt_bpcg")) == ({}, {})


def test_a_correction_to_yesterday_is_a_seam_until_the_day_is_settled_again(settled, case):
    shutil.copytree(settled.path, case.path)
    case.edit(revenue_meter=hourly("resource,mw", "FOLLOWS,{}", {12: 0})).phases(DAY, "settlement")
    assert bidtobill.status(case.path, DAY, NEXT)["seam"].isna().all()
    case.edit(revenue_meter=hourly("resource,mw", "FOLLOWS,{}", {23: 0})).phases(DAY, "settlement")
    assert bidtobill.status(case.path, NEXT)["seam"].tolist() == ["ledger"]
    assert bidtobill.verify(case.path, NEXT)["passed"].all()
    case.phases(NEXT, "settlement")
    assert bidtobill.status(case.path, NEXT)["seam"].isna().all()
    assert case.one("select regained_mw from opening_conduct where generator = 'FOLLOWS'") == 0


def test_st_2_st_9_a_pickups_grace_and_the_isos_stop_run_on_past_midnight(case):
    """ST-2, ST-9, RT-10"""
    # Load falls under the two minimums at 22:00, so the ISO stops B, and starts it at 01:00.
    load = [f"LSE,Z1,50,{DAY} {hour}:00" for hour in (22, 23)]
    case.write(
        generators="generator,participant,bus,min_down_h\nA,OA,B1,1\nB,OB,B1,3\nC,OC,B1,1",
        offers="""
            generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1
            A,100,40,800,0,100,20
            B,100,40,1200,700,100,30
            C,100,0,0,0,100,40
        """,
        load_bids=fixed_load(150),
        actual_load="\n".join(["participant,zone,mw,interval_start", "LSE,Z1,150,", *load]),
        events=f"interval_start,kind\n{DAY} 23:45,reserve_pickup",
        revenue_meter=f"resource,mw,interval_start\nC,62,{NEXT} 00:00",
    ).days(DAY, NEXT)
    assert case.paid("rt_bpcg") == {"OB": 700}
    # B buys 50 MW back at $40 for an hour, which would have cost it $1,500.
    assert case.paid("damap") == {"OB": approx(50 * 40 - 1500)}
    # C is 12 MW over its base point, of which 3 are tolerated. Two intervals of grace are left.
    unpaid = "select sum(quantity) from ledger where charge = 'unpaid_output' and resource = 'C'"
    assert case.one(unpaid) == approx(9 * 10 / 12)
