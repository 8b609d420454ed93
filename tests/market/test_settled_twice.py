"""The ledger's checks in SQL: each finds its own kind of fault, and both settlements agree on odd days."""

from datetime import date

import pandas as pd
import pytest
from bidtobill.assets.settlement import RESULTS, STEPS
from bidtobill.assets.timeline import TIMELINE
from bidtobill.audit import second_settlement
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.context import Context
from bidtobill.market.settlement import ledger
from bidtobill.market.settlement.book import Book
from pytest import approx

import bidtobill
from tests.support import DAY, SmallCase, hourly

OFFERS = "generator,uol_mw,min_gen_mw,min_gen_cost,startup_cost,mw_1,price_1"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """B is asked for at noon: 10 MW at $50 against a $20 price, and a $70 start."""
    case = SmallCase(tmp_path_factory.mktemp("twice") / "case").write(
        generators="generator,participant,bus,ramp_mw_per_min\nA,OA,B1,\nB,OB,B1,5",
        offers=f"{OFFERS}\nA,100,0,0,0,100,20\nB,100,10,500,70,100,50",
        load_bids="bid,participant,zone,kind,mw\nL1,P,Z1,fixed,60\nL2,Q,Z1,fixed,20",
        reliability_requests=hourly("generator", "{}", {12: "B"}),
        unit_status="generator,online\nB,false",
    )
    return Context(TIMELINE, STEPS[0], Case(case.run().path), date.fromisoformat(DAY))


def faults(stored, **changed):
    def read(name):
        return changed[name] if name in changed else stored.table(name)

    found = second_settlement.faults(stored.inputs("meter_inputs"), read)
    return {check: " ".join(said) for check, said in found.items() if said}


def moved(stored, *changes):
    """The ledger, with dollars added to the first line of each participant and charge."""
    lines = stored.table("ledger").copy()
    for who, charge, dollars in changes:
        first = ((lines["participant"] == who) & (lines["charge"] == charge)).idxmax()
        lines.loc[first, "amount"] += round(100 * dollars)
    return lines


def test_two_cents_on_one_line_are_found(stored):
    assert faults(stored) == {}
    lines = moved(stored, ("OA", "da_energy", 0.02), ("P", "da_energy", -0.02))
    assert (
        "OA's da_energy at 2026-07-15 00:00-04:00 is $1,600.02, and $1,600.00 when"
        in faults(stored, ledger=lines)["settled_twice"]
    )


def test_st_13_a_cost_on_the_wrong_payer_is_found(stored):
    """ST-13"""
    lines = moved(stored, ("P", "uplift_charge", 92.5), ("Q", "uplift_charge", -92.5))
    assert "is $-185.00, and its share is $-92.50" in faults(stored, ledger=lines)["right_payer"]


@pytest.mark.parametrize(
    ("dollars", "checks"), [(100, {"settled_twice"}), (400, {"settled_twice", "capped"})]
)
def test_st_9_a_guarantee_past_the_offers_cost_is_found(stored, dollars, checks):
    """ST-9: B is owed $370, and its offer costs $570. Load's shares are right for what was paid."""
    shares = ("P", "uplift_charge", -0.75 * dollars), ("Q", "uplift_charge", -0.25 * dollars)
    assert set(faults(stored, ledger=moved(stored, ("OB", "da_bpcg", dollars), *shares))) == checks


def test_a_wrong_settlement_stops_the_day_and_verify_says_so(case, monkeypatch):
    right = Book.price
    monkeypatch.setattr(Book, "price", lambda *asked: 2 * right(*asked))
    with pytest.raises(bidtobill.RunFailed, match="settled_twice"):
        case.write().run()
    found = bidtobill.verify(case.path, DAY).set_index(["artifact", "test"])
    assert "LSE's da_energy" in found.loc[("ledger", "settled_twice"), "detail"]
    assert found.loc[("ledger", "recomputed"), "passed"]


def guarantee_with(stored, *spells):
    """B's real-time guarantee, had real time gone so: (from, to, its schedule, its output)."""
    tables = {name: rows.copy() for name, rows in stored.tables(*RESULTS).items()}
    for first, end, *values in spells:
        first, end = (pd.Timestamp(f"{DAY} {time}", tz="US/Eastern") for time in (first, end))
        for table, key, cells in zip(
            ("rt_schedules", "rt_output"), ("resource", "generator"), values, strict=True
        ):
            rows = tables[table]
            then = (rows[key] == "B") & rows["interval_start"].between(first, end, "left")
            for column, value in cells.items():
                rows.loc[then, column] = value
    lines = ledger.settle(Book(stored.inputs("meter_inputs"), tables))
    assert faults(stored, **tables, ledger=lines) == {}
    return lines.query("charge == 'rt_bpcg' and participant == 'OB'")["amount"].sum() / 100


ON, START = {"committed": True}, {"started": True, "startup_cost": 70.0}
GIVES = dict.fromkeys(["base_point_mw", "ramped_mw", "agc_mw", "actual_mw"], 10.0)
# An hour early, at a loss of $300. That start takes the place of the day-ahead one.
EARLY = (
    ("11:00", "12:00", ON, GIVES),
    ("11:00", "11:05", START, {}),
    ("12:00", "12:05", {"started": False, "startup_cost": 0.0}, {}),
)


def test_st_9_a_failed_start_does_not_earn_an_earlier_one(stored):
    """ST-9"""
    failed = ("18:00", "19:00", ON, GIVES | {"actual_mw": 0.0}), ("18:00", "18:05", START, {})
    assert guarantee_with(stored, *EARLY, *failed) == approx(300)


def test_st_9_no_loss_is_taken_off_that_was_not_counted(stored):
    """ST-9: off line with no base point, its output is neither guaranteed nor held against it."""
    stray = ("18:00", "18:05", {}, {"agc_mw": 5.0, "actual_mw": 50.0})
    assert guarantee_with(stored, *EARLY, stray) == approx(300)


def test_st_3_an_exempt_generator_that_holds_reserve_supplies_by_dispatch(case):
    """ST-3; J III.5: the contract keeps its 60 MW, and the 12 MW that A is short are its own."""
    case.write(
        generators="generator,participant,bus,exempt,reserve_qualified\nA,OA,B1,yes,yes",
        offers="generator,uol_mw,mw_1,price_1,spin_price,thirty_price\nA,100,100,20,1,1",
        requirements="region,product,mw\nNYCA,spin,10",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,0",
        transactions="transaction,participant,source,sink,mw\nDEAL,LSE,A,Z1,60",
        revenue_meter=hourly("resource,mw", "A,{}", {12: 48}),
    ).run()
    assert (case.paid("rt_energy"), case.paid("rt_bilateral")) == ({"OA": -12 * 20}, {})


def test_st_14_with_no_day_ahead_offer_the_reference_level_is_the_least_bid(case):
    """ST-14: for an hour A gives 40 of 100 MW, at a price of $50 and a reference level of $30."""
    case.write(
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B1",
        offers="generator,market,uol_mw,mw_1,price_1\nA,rt,40,100,20\nB,,100,100,50",
        reference_levels="generator,energy_price\nA,30",
        voltage_dispatch=f"generator,original_mw,interval_start\nA,100,{DAY} 12:00",
    ).run()
    assert case.paid("voltage_loc") == {"OA": approx(60 * (50 - 30))}


def test_st_14_an_order_within_an_interval_is_paid_for_its_own_time(case):
    """ST-14: for three minutes A gives 40 MW, where its curve would have reached 100."""
    case.write(
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B1",
        offers=f"{OFFERS}\nA,40,0,0,0,100,20\nB,100,0,0,0,100,50",
        voltage_dispatch=f"generator,original_mw,interval_start\nA,150,{DAY} 12:57",
    ).run()
    assert case.paid("voltage_loc") == {"OA": approx(60 * 3 / 60 * (50 - 20))}
