"""Frequency, AGC's control states and ranking, and NERC's standards."""

import numpy as np
import pandas as pd
import pytest
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.real_time.control_performance import cps1, cps2
from bidtobill.solvers.real_time.regulation_shares import Shares
from pytest import approx

from tests.solvers.test_real_time import events
from tests.support import DAY

STILL = {"load_noise": 0.0, "response_noise": 0.0}


def area(case, until, agc=None, ranked=False, **tables):
    """A and B regulate 20 and 10 MW, and C gives 300 of the 1,000 MW. Returns the last reading."""
    case.write(
        settings={"agc": True, "agc_ranked": ranked},
        overrides={"agc": STILL | (agc or {})},
        generators="generator,participant,bus,regulation_ramp_mw_per_min\nA,OA,B1,4\nB,OB,B1,9\nC,OC,B1,",
        offers="generator,uol_mw,min_gen_mw,mw_1,price_1,regulation_mw,regulation_price,mode\n"
        "A,900,100,900,20,20,1,self_flexible\nB,900,100,900,21,10,2,self_flexible\nC,300,0,300,5,0,,",
        load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,1000",
        requirements="region,product,mw\nNYCA,regulation,30",
        **tables,
    ).clear().until(f"{DAY} {until}")
    return case.frame('from rt_agc order by "at"').iloc[-1]


def short_by(mw):
    return f"generator,mw\nC,{300 - mw}"


@pytest.mark.parametrize("result", ["met", "missed"])
def test_rt_15_a_trip_lowers_the_frequency_and_is_held_to_dcs(case, result):
    """RT-15"""
    # A is to make up C's 300 MW within ten minutes, unless it is stuck at its 590.
    stuck = f"generator,mw,interval_start\nA,590,{DAY} 00:10" if result == "missed" else None
    area(case, "00:30", events=events("00:10,trip,C,,,"), actual_output=stuck)
    fall_mw, found = case.rows("select fall_mw, result from rt_disturbances")[0]
    assert found == result and fall_mw == approx(300, abs=20)
    assert case.one(f"select frequency_hz from rt_agc where \"at\" = '{DAY} 00:10:30'") == approx(
        60 - fall_mw / 40_000, abs=1e-5
    )
    # Of three periods, the pickup's has a mean ACE past 101 MW, and so has the next if A is stuck.
    within = 1 if stuck else 2
    assert case.one("select cps2_percent from rt_control_performance") == approx(
        100 * within / 3, abs=1e-3
    )


def test_rt_15_the_standards_of_a_steady_error():
    """RT-15"""
    tariff, times = (
        Tariff.named("nyiso-2017", {}),
        pd.date_range("2026-07-15 00:00:30Z", periods=40, freq="30s"),
    )
    # 200 MW move the frequency by 0.005 Hz: CF = 200 / 2880 x 0.005 / 0.018^2 = 1.0717.
    assert cps1(pd.Series(-200.0, times), tariff) == approx(92.83, abs=0.01)
    # L10 = 1.65 x 0.0057 x sqrt(2880 x 40000) = 100.9 MW.
    assert cps2(pd.Series([100.0] * 20 + [-102.0] * 20, times), tariff) == 50


def test_rt_15_ranked_selection_moves_the_fastest_unit_first(case):
    """RT-15"""
    area(case, "00:20", ranked=True, actual_output=short_by(12))
    moved = "select generator, agc_mw - ramped_mw from rt_output where minute(interval_start) = 15"
    assert case.by_key(moved) == approx({"A": 2, "B": 10, "C": 0}, abs=0.01)


def test_rt_15_regulation_goes_past_its_schedule_only_where_the_tariff_allows(case):
    """RT-15"""
    assert area(case, "00:20", actual_output=short_by(50))["ace_mw"] == approx(-20, abs=0.01)
    last = area(case, "00:20", {"beyond_schedule": 0.5}, actual_output=short_by(50))
    assert last["ace_mw"] == approx(-5, abs=0.01)


def test_rt_15_control_states(case):
    """RT-15"""
    states = events(f"00:00,agc_suspended,,{DAY} 00:05,,", "00:05,constant_frequency,,,,")
    area(case, "00:10", events=states, actual_output=short_by(12))
    asked = case.column('select regulation_mw from rt_agc order by "at"')
    # It then sees 2880 / 40000 of 12 MW, and adds 0.3 of that in each of five steps.
    assert asked[:10] == [0] * 10 and asked[10] == approx(5 * 0.3 * 0.072 * 12, abs=0.05)


def test_rt_15_a_unit_stops_at_its_forbidden_region_or_crosses_it():
    """RT-15"""

    def sent(asked_mw, base_mw=100.0, room_mw=50.0):
        shares = Shares(*np.array([[20.0], [4.0]]), False, *np.array([[104.0], [112.0]]))
        return shares.of(asked_mw, np.array([base_mw]), np.array([room_mw]))[0]

    assert [sent(mw) for mw in (3, 7, 9, 15, -6)] == [3, 4, 12, 15, -6]
    assert [sent(mw, base_mw=115.0) for mw in (-5, -9)] == [-3, -11]
    assert sent(9, room_mw=10.0) == 4 and sent(2, base_mw=108.0) == 2
