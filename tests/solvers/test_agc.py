"""AGC and performance tracking."""

import numpy as np
import pytest
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.real_time.agc import control_errors, performance_index
from pytest import approx

from tests.solvers.test_real_time import (
    events,
)
from tests.support import DAY, at, fixed_load, hourly


def regulating(case, response_s="", **tables):
    return case.write(
        generators=f"generator,participant,bus,response_s\nA,OA,B1,\nB,OB,B1,{response_s}",
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1,regulation_mw,regulation_price,movement_price,mode\n"
        "A,900,100,900,20,20,1,0.1,self_flexible\nB,900,100,900,20,10,2,0.2,self_flexible",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,1000",
        requirements="region,product,mw\nNYCA,regulation,29",
        **tables,
    )


@pytest.mark.slow
def test_rt_11_agc_shares_regulation_and_holds_ace_down(case):
    """RT-11"""
    regulating(case).run(agc=True)
    moved = case.by_key("select generator, sum(movement_mw) from rt_output group by 1")
    assert moved["A"] / moved["B"] == approx(20 / 9)
    # The load's noise is 2 MW, and left alone would be the ACE.
    assert 0.1 < case.one("select stddev(ace_mw) from rt_agc") < 1.5
    assert case.one("select count(*) from rt_agc") == 2880
    assert case.paid("regulation_movement")["OA"] > 0
    first = case.rows("from rt_output order by all")
    assert case.run(agc=True).rows("from rt_output order by all") == first
    assert case.run(agc=True, seed=1).rows("from rt_output order by all") != first


def test_rt_12_a_sluggish_unit_scores_lower(case):
    """RT-12"""
    regulating(case, response_s=3000).run(agc=True)
    index = case.by_key("select generator, avg(performance_index) from rt_output group by 1")
    assert index["B"] < index["A"] - 0.2


def test_rt_12_control_errors_and_the_index():
    """RT-12"""
    signals = np.array([[[100, 102, 104]], [[104, 104, 104]], [[104, 103, 101]]], dtype=float)
    errors = control_errors(signals, np.array([[107.0], [100.0], [102.0]]))
    assert errors.ravel().tolist() == [3, -4, 0]
    index = performance_index(errors, np.array([20.0]), Tariff.named("nyiso-2017", {}))
    assert index == approx((20 - 3 - 4) / 20 + 0.10)


def test_rt_11_a_unit_that_cannot_regulate_buys_out(case):
    """RT-11"""
    regulating(case, events=events(f"12:00,no_regulation,B,{DAY} 13:00,,")).run()
    assert case.mw("rt", column="regulation_mw")["B"] == 0
    # 9 MW short, on the demand curve's first step.
    assert case.paid("rt_regulation") == {"OB": -9 * 25}
    assert case.paid("damap") == {}


def test_st_9_the_ramp_down_after_a_stop_is_guaranteed(case):
    """ST-9"""
    # B stops at 01:00, and AGC takes five minutes to bring it down, at A's $20 for its $60.
    case.write(
        settings={"agc": True},
        generators="generator,participant,bus,startup_min,fixed_block\nA,OA,B1,,\nB,OB,B1,10,yes",
        offers="generator,uol_mw,mw_1,price_1\nA,100,100,20\nB,40,40,60",
        actual_load=f"participant,zone,mw,interval_start\nLSE,Z1,80,\nLSE,Z1,120,{DAY} 00:00",
    ).run()
    mwh = case.one("select sum(actual_mw) / 12 from rt_output where generator = 'B'")
    paid = case.one("select sum(amount) from ledger where participant = 'OB'")
    assert case.one(f"select actual_mw from rt_output where generator = 'B' and {at(1)}") > 15
    assert paid >= 60 * mwh - 0.1


def test_rt_5_a_base_point_starts_near_a_unit_that_lags_a_larger_signal(case):
    """RT-5, RT-15"""
    # B gives too little, so A runs 4.5 MW over. On 0.1 MW of regulation it falls back by 0.1 in
    # five minutes. The next base point starts 3 MW under that output, and climbs 3.
    case.write(
        generators="generator,participant,bus,ramp_mw_per_min\nA,OA,B1,0.6\nB,OB,B1,",
        offers="generator,uol_mw,mw_1,price_1,regulation_mw,regulation_price\n"
        "A,300,300,20,3,1\nB,400,400,90,,",
        load_bids=fixed_load(350),
        unit_status="generator,online,mw\nA,true,10",
        requirements=hourly("region,product,mw", "NYCA,regulation,{}", {0: 3, 1: 0.1}),
        actual_output=hourly("generator,mw", "B,{}", {0: 200, 1: 200}),
        settings={"agc": True},
        overrides={"agc": {"beyond_schedule": 0.5, "response_noise": 0.0}},
    ).clear().until(f"{DAY} 01:10")
    mine = "select base_point_mw from rt_output where generator = 'A' order by interval_start"
    assert np.diff(case.column(mine))[-1] == approx(4.4, abs=0.01)
