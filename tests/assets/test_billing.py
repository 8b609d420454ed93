"""Monthly charges, invoices and true-ups."""

from datetime import date

import openpyxl
import pandas as pd
import pytest
from bidtobill.market.clock import days_of
from bidtobill.market.errors import RunFailed
from bidtobill.market.settlement.month import Month
from bidtobill.market.settlement.monthly import settle_month
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES
from bidtobill.market.tables.settlement import MONTHLY_INPUTS
from bidtobill.market.tariff import Tariff
from pytest import approx

from tests.market.test_settlement import TWO_LSES
from tests.support import DAY, hourly


def month(name="2026-07", earlier=(), events=(), overrides=None, **given):
    """A whole month in which P takes 60 MW in Z1, Q takes 20 in Z2, and A runs half the time."""
    given["generators"] = [{"generator": "A", "participant": "OA", "bus": "B1"}]
    given["service_events"] = [
        {
            "generator": "A",
            "interval_start": pd.Timestamp(f"{day} 12:00Z"),
            "kind": kind,
            "replacement_cost": 500,
        }
        for day, kind in events
    ]
    tables = {
        t: CASE_TABLES[t].conform(pd.DataFrame(given.get(t)))
        for t in ("generators", "participants", *(t.name for t in MONTHLY_INPUTS))
    }
    rows = [
        ("P", "Z1", "load", 1440, 0),
        ("Q", "Z2", "load", 480, 0),
        ("OA", "A", "generator", 0, 12),
    ]
    usage = pd.DataFrame(rows, columns=["participant", "resource", "kind", "mwh", "hours_on"])
    usage = usage.merge(pd.DataFrame({"market_day": days_of(name)}), how="cross")
    daily = LAKE_TABLES["invoice_lines"].conform()
    past = pd.DataFrame(earlier, columns=["month", "charge", "resource", "amount"])
    billed = [day for earlier_month in past["month"] for day in days_of(earlier_month)]
    lines = settle_month(
        Month(
            name,
            "America/New_York",
            Tariff.named("nyiso-2017", overrides or {}),
            tables,
            daily,
            usage,
            past,
            billed,
        )
    )
    assert lines["amount"].sum() == 0
    own = lines[~lines["participant"].str.startswith("ISO:")]
    return (own.groupby(["charge", "participant"])["amount"].sum() / 100).to_dict()


VOLTAGE = {"voltage_support": [{"generator": "A", "mvar": 120}]}
TWELFTH = 120 * 3919 / 12


def test_st_13_iso_costs_go_by_withdrawals():
    """ST-13"""
    found = month(
        iso_costs=[{"month": "2026-07", "amount": 3100}, {"month": "2026-08", "amount": 9}]
    )
    assert found == {("schedule_1", "P"): -2325, ("schedule_1", "Q"): -775}


def test_st_17_each_tariff_has_its_own_costs_customers_and_rate():
    """ST-17"""
    costs = {"month": "2026-07", "amount": 3100, "services_amount": 900, "capacity_penalties": 100}
    assert month(iso_costs=[costs])["services_schedule_1", "P"] == -800 * 60 / 80
    # On last month's units the rates are 10 and 2 cents. Q is a transmission customer only.
    found = month(
        iso_costs=[costs | {"prior_mwh": 31_000, "prior_services_mwh": 40_000}],
        participants=[{"participant": "Q", "services_tariff": False}],
    )
    assert found == {
        ("schedule_1", "P"): -4464,
        ("schedule_1", "Q"): -1488,
        ("services_schedule_1", "P"): -892.8,
    }


def test_st_17_formation_costs_are_recovered_in_120_level_payments():
    """ST-17"""
    # A mortgage table gives $1,110.21 a month for $100,000 at 6% over ten years.
    loan = {"cost": "SOFTWARE", "from_month": "2016-08", "amount": 100_000, "annual_interest": 0.06}
    assert sum(month(formation_costs=[loan]).values()) == approx(-1110.21)
    assert month("2026-08", formation_costs=[loan]) == {}
    assert sum(month(formation_costs=[loan | {"annual_interest": 0}]).values()) == approx(-833.33)


def test_st_17_a_contracts_holder_is_paid_and_forfeits_on_the_contracts_mvar():
    """ST-17"""
    unit = {"generator": "A", "mvar": 120, "contract_mvar": 60, "participant": "UTILITY"}
    found = month(voltage_support=[unit], events=[("2026-07-05", "contingency_failure")])
    assert found == {
        ("voltage_support", "UTILITY"): TWELFTH / 2,
        ("voltage_forfeit", "UTILITY"): -TWELFTH / 2,
    }


def test_st_17_a_missed_yearly_test_stops_payment_until_one_is_passed():
    """ST-17"""
    yearly = {"overrides": {"voltage_support": {"yearly_test": True}}, **VOLTAGE}
    passed = [(day, "reactive_test_passed") for day in ("2024-12-30", "2026-07-22", "2025-01-02")]
    assert month(events=passed[:1], **yearly) == {}
    paid = month(events=passed[:2], **yearly)["voltage_support", "OA"]
    assert paid == approx(TWELFTH * 10 / 31, abs=0.02)
    assert month(events=passed, **yearly)["voltage_support", "OA"] == TWELFTH


def test_st_14_payment_and_the_rate_to_load():
    """ST-14"""
    assert month(**VOLTAGE)["voltage_charge", "Q"] == -TWELFTH / 4
    year = [{"year": 2026, "projected_payments": 400, "prior_shortfall": 100, "forecast_mwh": 1000}]
    found = month(
        voltage_support=[{"generator": "A", "mvar": 120, "installed_capacity": False}],
        voltage_support_rates=year,
    )
    assert found["voltage_support", "OA"] == TWELFTH / 2
    assert found["voltage_charge", "Q"] == -31 * 480 * 0.5


def test_st_14_forfeits_disqualification_and_reinstatement():
    """ST-14"""
    steady = month(**VOLTAGE, events=[("2026-07-05", "steady_state_failure")])
    assert steady["voltage_forfeit", "OA"] == -TWELFTH - 500
    failures = [("2026-07-05", "contingency_failure"), ("2026-07-10", "contingency_failure")]
    events = [*failures, ("2026-07-22", "reactive_test_passed")]
    july, august = (month(name, events=events, **VOLTAGE) for name in ("2026-07", "2026-08"))
    assert july["voltage_forfeit", "OA"] == -4 * TWELFTH
    assert july["voltage_support", "OA"] == approx(TWELFTH * 10 / 31, abs=0.01)
    assert august["voltage_support", "OA"] == approx(TWELFTH * 11 / 31, abs=0.01)


def test_st_15_black_start_is_paid_forfeited_and_charged_locally():
    """ST-15"""
    plan = {"black_start": [{"generator": "A", "annual_cost": 37200, "zone": "Z2"}]}
    assert month(**plan) == {("black_start", "OA"): 3100, ("black_start_charge", "Q"): -3100}
    tests = [("2026-06-16", "black_start_test_passed"), ("2026-07-11", "black_start_test_failed")]
    found = month(earlier=[("2026-06", "black_start", "A", 310000)], events=tests, **plan)
    assert (found["black_start", "OA"], found["black_start_forfeit", "OA"]) == (1000, -1000 - 1550)


def test_st_16_a_meter_correction_gives_a_new_version_and_a_true_up(case):
    """ST-16"""
    names = TWO_LSES.replace("Q", "=Q<b>")
    case.write(
        {"first_day": date(2026, 7, 15)}, load_bids=names, iso_costs="month,amount\n2026-07,3100"
    ).run()
    assert case.bill() == {"OWNER_A": 38400, "P": -28800 - 75, "=Q<b>": -9600 - 25}
    first = {
        path: path.read_bytes()
        for path in case.path.rglob("*.*")
        if "v1" in path.parts or path.stem == "v0001"
    }
    before = case.rows("from ledger order by all")
    case.bill()
    assert case.column("select distinct version from invoices") == [1]

    case.edit(revenue_meter=hourly("resource,participant,mw", "Z1,P,{}", {12: 66})).run().bill()
    changed = set(case.rows("from ledger order by all")) ^ set(before)
    assert {(line[1].hour, line[6]) for line in changed} == {
        (12, "rt_energy"),
        (12, "loss_residual"),
    }
    assert all(path.read_bytes() == content for path, content in first.items())
    by_version = "select sum(amount) from invoice_lines where participant = 'P' group by version order by version"
    assert case.column(by_version) == case.column(
        "select amount from invoices where participant = 'P' order by version"
    )

    folder = case.path / "invoices" / "2026-07" / "v2"
    page = (folder / "P.html").read_text()
    assert (
        "-120.00" in page
        and "preliminary" in page
        and "2026-07-16" in page
        and "2026-07-14" not in page
    )
    assert "=Q&lt;b&gt;" in next(folder.glob("Q_b~*.html")).read_text()
    book = openpyxl.load_workbook(folder / "P.xlsx")
    assert sum(row[-1] for row in list(book["Lines"].values)[1:]) == approx(
        case.column(by_version)[1]
    )


@pytest.mark.slow
def test_a_day_made_from_mixed_inputs_is_never_billed(case):
    case.write().run().edit(offers="generator,uol_mw,mw_1,price_1\nA,100,100,21").clear()
    with pytest.raises(RunFailed, match=f"{DAY} is stale"):
        case.bill()


def test_st_15_a_forfeit_is_what_was_really_paid(case):
    """ST-15"""
    # June's invoice covers only the 30th, for $36,000 / 12 / 30.
    case.write(
        {"first_day": pd.Timestamp("2026-06-30").date()},
        black_start="generator,annual_cost\nA,36000",
        service_events="generator,interval_start,kind\nA,2026-06-30 00:00,black_start_test_passed\n"
        "A,2026-07-01 00:00,black_start_test_failed",
    )
    case.run("2026-06-30").run("2026-07-01").bill("2026-06")
    case.bill("2026-07")
    forfeit = (
        "select amount from invoice_lines where charge = 'black_start_forfeit' and resource = 'A'"
    )
    assert case.column(forfeit) == [-100]


def test_st_14_failures_on_one_day_forfeit_one_payment(case):
    """ST-14"""
    case.write(
        voltage_support="generator,mvar\nA,12",
        service_events="generator,interval_start,kind,replacement_cost\n"
        f"A,{DAY} 09:00,steady_state_failure,10\nA,{DAY} 15:00,steady_state_failure,20",
    ).run().bill()
    forfeit = "select amount from invoice_lines where charge = 'voltage_forfeit' and resource = 'A'"
    assert case.column(forfeit) == [-3919 - 30]
