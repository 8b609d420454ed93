"""Commitment by decomposition, against the full search and against worked answers."""

import os

import numpy as np
import pandas as pd
import pytest
from bidtobill.solvers.commitment import decomposition

from tests.laws.bound import bounded, commitments, compare
from tests.laws.laws import Trial
from tests.laws.markets import random_market
from tests.support import DAY, SmallCase, at, cli, fixed_load, fleet, hourly, lake_hashes

HOURS = pd.date_range(DAY, periods=24, freq="h")


def price_taker(case, seed):
    """One unit with random limits, which cannot move any price. Then there is no duality gap."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    least, within_ramp = pick(10, 40), seed % 4 == 0
    unit = {"generator": "A", "participant": "P", "bus": "B1", "reserve_qualified": True}
    unit |= {"ramp_mw_per_min": pick(0.3, 0.7, 5), "startup_min": pick(10, 30, 120)}
    unit |= {"min_run_h": pick(1, 3, 6), "min_down_h": pick(0, 2, 5)}
    unit |= {"max_stops_per_day": pick(None, 0, 1, 2), "startup_limit_mw": pick(None, 50)}
    unit |= {
        "shutdown_limit_mw": pick(None, 45),
        "emergency_ramp_mw_per_min": 20 if within_ramp else pick(None, 5),
    }
    offer = {"generator": "A", "uol_mw": 100, "min_gen_mw": least, "min_gen_cost": 30 * least}
    offer |= {"mw_1": 60, "price_1": 25, "mw_2": 80, "price_2": 32, "mw_3": 100, "price_3": 45}
    offer |= {"spin_price": 1, "nonsync_price": 1, "thirty_price": 2, "startup_cost": pick(0, 300)}
    offer |= {} if within_ramp else {"regulation_mw": 1.5, "regulation_price": 3}
    if pick(False, True):
        offer |= {
            "off_h_1": 1,
            "startup_cost_1": pick(50, 900),
            "off_h_2": 8,
            "startup_cost_2": 500,
        }
    prices = np.repeat(random.uniform(0, 60, 12), 2).round(2)
    bids = [
        {"bid": kind, "participant": "V", "zone": "Z1", "kind": kind, "mw": 500}
        | {"price": price - 0.01 * (kind == "virtual_load"), "interval_start": hour}
        for kind in ("virtual_load", "virtual_supply")
        for hour, price in zip(HOURS, prices, strict=True)
    ]
    products = ("regulation", "spin", "ten", "thirty")
    needs = [
        {"region": "NYCA", "product": product, "mw": pick(0, 500), "interval_start": hour}
        for product in products
        for hour in HOURS
    ]
    status = pick(None, "A,true,5,100", "A,true,1,45", "A,false,3,0")
    steps = {"regulation": 3, "spin": 1, "ten": 1, "thirty": 4}
    curves = {name: {"price": [float(pick(2, 6, 15))] * count} for name, count in steps.items()}
    tables = {"generators": [unit], "offers": [offer], "load_bids": bids, "requirements": needs}
    case.write(
        settings={"carry_min_times": pick(False, True)},
        overrides={"demand_curves": {"NYCA": curves}, "reserves": {"within_ramp": within_ramp}},
        unit_status=status and f"generator,online,hours,mw\n{status}",
        load_forecast="zone,mw\nZ1,0",
        **{name: pd.DataFrame(rows).to_csv(index=False) for name, rows in tables.items()},
    )


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 7, 30, 87])
def test_a_units_programme_is_exact(case, seed):
    """DA-2, DA-3, BP-3: ramps, end limits, minimum times, stops, start curves and every reserve."""
    price_taker(case, seed)
    with commitments() as seen:
        case.clear()
    bound, optimum = compare(*seen[0], gap=0)
    assert bound == pytest.approx(optimum, rel=1e-4, abs=1)


@pytest.mark.parametrize(
    "seed", [0, 3, 8, 20, *(pytest.param(n, marks=pytest.mark.slow) for n in (4, 19, 25, 26))]
)
def test_the_bound_never_passes_the_optimum_and_the_cost_is_within_the_gap(tmp_path, seed):
    assert bounded(Trial(random_market(seed), tmp_path, seed))


@pytest.fixture
def decomposed(monkeypatch):
    """The length of the points of each problem that is decomposed, and whether it only covers."""
    seen, price = [], decomposition.Decomposition.price

    def watched(self, *given):
        seen.append((self.problem.hours[0], self.problem.cover_only))
        return price(self, *given)

    monkeypatch.setattr(decomposition.Decomposition, "price", watched)
    return seen


def test_passes_1_and_2_of_a_fleet_are_decomposed(case, decomposed):
    """DA-4, DA-6"""
    load = [100] * 12 + [205] + [100] * 11
    forecast = hourly("zone,mw", "Z1,{}", [100] * 12 + [280] + [100] * 11)
    fleet(case, load_bids=fixed_load(load), load_forecast=forecast).clear(mip_gap=0.0005)
    # 205 MW needs five units. The fifth gives its minimum, and the fourth what is left.
    cost = 24 * 50 * (20 + 21) + 50 * 22 + 35 * 23 + 20 * 24 + 3 * 100
    ((objective, bound, status),) = case.rows(
        "select objective, bound, status from solves where stage = 'pass_1a'"
    )
    assert (objective, status) == (cost, "optimal") and 0.9995 * cost <= bound <= cost
    assert {name for name, mw in case.mw().items() if mw > 0} == {f"G0{n}" for n in range(6)}
    assert decomposed == [(1, False), (1, True)]


def test_the_sre_of_a_fleet_is_decomposed(case, decomposed):
    """RT-13: the cheapest idle unit replaces one that trips, after its two hours of notice."""
    events = f"kind,name,interval_start\ntrip,G01,{DAY} 01:00"
    fleet(case, load_bids=fixed_load(100), events=events).clear().until(f"{DAY} 04:00")
    assert case.rows("select generator from rt_commitments where reason = 'sre'") == [("G02",)]
    assert case.rows(f"select shed_mw from rt_balance where {at(3, 30)}") == [(0,)]
    assert (1, True) in decomposed


def test_rtc_decomposes_where_its_relaxation_is_split(case, decomposed):
    """RT-1: 5 MW more than the two units have. Rounding up every part of a unit is not close."""
    actual = hourly("participant,zone,mw", "LSE,Z1,{}", [100] + [105] * 23)
    fleet(case, startup_min=10, load_bids=fixed_load(100), actual_load=actual).clear()
    case.until(f"{DAY} 02:00")
    assert case.by_key(
        f"select resource, energy_mw from rt_schedules where {at(1, 45)} and energy_mw > 0"
    ) == {"G00": 50, "G01": 35, "G02": 20}
    assert (0.25, False) in decomposed


def test_with_no_time_there_is_still_a_schedule_and_a_bound(case):
    fleet(case, load_bids=fixed_load([100] * 12 + [205] + [100] * 11))
    case.clear(time_limit_s=1e-9, mip_gap=0)
    ((objective, bound, status),) = case.rows(
        "select objective, bound, status from solves where stage = 'pass_1a'"
    )
    assert status == "time_limit" and 0.99 * objective < bound < objective
    assert case.one("select max(shed_mw) from da_balance") == 0


@pytest.mark.long
def test_the_tables_do_not_depend_on_the_number_of_threads(tmp_path):
    hashes, load = [], [2000 + 37 * (hour * 7 % 24) for hour in range(24)]
    for threads in ("1", "2"):
        case = fleet(SmallCase(tmp_path / threads), 450, load_bids=fixed_load(load))
        words = "run", case.path, "--day", DAY, "--through", "day-ahead"
        assert not cli(*words, env=os.environ | {"OPENBLAS_NUM_THREADS": threads}).returncode
        hashes.append(lake_hashes(case.path))
    assert hashes[0] == hashes[1]
