"""Quantities are integrated over time, whatever the length of their rows."""

import pandas as pd
import pytest
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.history import forecast_inputs
from pytest import approx

from tests.support import DAY, hourly


def split(header, row, first, then, minute=18):
    """`first` from noon, and `then` from `minute` past, which is no interval's start."""
    return f"{header},interval_start\n{row.format(first)},{DAY} 12:00\n{row.format(then)},{DAY} 12:{minute}"


@pytest.mark.parametrize(
    ("tables", "paid"),
    [
        # 80 MW for 18 minutes, and 60 for 42, is 14 MWh short of 80.
        ({"revenue_meter": split("resource,mw", "A,{}", 80, 60)}, {"OWNER_A": -280}),
        ({"actual_output": split("generator,mw", "A,{}", 80, 60)}, {"OWNER_A": -280}),
        ({"revenue_meter": split("resource,participant,mw", "Z1,LSE,{}", 80, 60)}, {"LSE": 280}),
        ({"revenue_meter": f"resource,interval_start,mw\nA,{DAY} 12:18,60"}, {"OWNER_A": -280}),
        ({"actual_output": f"generator,interval_start,mw\nA,{DAY} 12:18,60"}, {"OWNER_A": -280}),
        (
            {
                "actual_load": f"participant,zone,interval_start,mw\nLSE,Z1,,80\nLSE,Z1,{DAY} 12:18,60"
            },
            {"LSE": 280, "OWNER_A": -280},
        ),
    ],
)
def test_st_2_a_row_counts_from_its_own_minute(case, tables, paid):
    """ST-2"""
    assert case.write(**tables).run().paid("rt_energy") == approx(paid, abs=0.05)


def test_st_2_an_hourly_load_meter_is_shaped_by_the_telemetry(case):
    """ST-2"""
    # 80 MW at $20 and then 160 at $50. The meter has a tenth more: 4 MWh at $20, and 8 at $50.
    case.write(
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B1",
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,100,100,50",
        actual_load=f"participant,zone,interval_start,mw\nLSE,Z1,,80\nLSE,Z1,{DAY} 12:30,160",
        revenue_meter=hourly("resource,participant,mw", "Z1,LSE,{}", {12: 132}),
    ).run()
    assert case.paid("rt_energy")["LSE"] == approx(-(40 * 50 + 4 * 20 + 8 * 50), abs=0.06)


def test_st_3_st_4_st_16_other_quantities_count_at_their_mean(case):
    """ST-3, ST-4, ST-16"""
    case.write(
        proxies="proxy,bus\nP,B1",
        transactions=split("transaction,participant,source,mw", "IN,T,P,{}", 10, 20),
        tie_meter=split("proxy,mw", "P,{}", 27, 17),
        demand_reductions=hourly(
            "bid,participant,lse,bus,mw,price", "DR,DRP,LSE,B1,10,{}", {12: 15}
        ),
        verified_reductions=split("bid,mw", "DR,{}", 10, 0),
    ).run()
    assert case.paid("da_energy")["T"] == 17 * 20
    assert case.paid("reduction_incentive") == {"DRP": 3 * 20}
    assert case.one("select on_peak_mwh from inadvertent_interchange") == approx(3)


def test_lf_1_the_history_weights_rows_by_their_length(case):
    """LF-1"""
    opened = Case(case.write(actual_load=split("participant,zone,mw", "LSE,Z1,{}", 80, 60)).path)
    history = forecast_inputs(opened, opened.day(pd.Timestamp("2026-07-20").date()))
    assert list(history["load_history"]["mw"]) == [66]


def test_lf_1_kept_history_follows_an_edit_and_survives_damage(case):
    """LF-1"""

    def read(mw):
        opened = Case(
            case.write(actual_load=split("participant,zone,mw", "LSE,Z1,{}", mw, 60)).path
        )
        day = opened.day(pd.Timestamp("2026-09-20").date())
        return list(forecast_inputs(opened, day, 400)["load_history"]["mw"])

    assert [read(80), read(80), read(90)] == [[66], [66], [69]]
    (kept,) = case.path.glob(".cache/*")
    kept.write_bytes(kept.read_bytes()[:-20])
    assert read(90) == [69]
