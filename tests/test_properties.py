"""What holds in any market, on seeded random ones."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.support import DAY, SmallCase, lake_hashes

HOURS = pd.date_range(DAY, periods=24, freq="h")


def random_market(folder, seed, plain):
    """`plain` has no losses, block unit or event. Others may be short, long or congested."""
    random = np.random.default_rng(seed)
    count, buses = random.integers(3, 7), ["B1", "B2", "B3"]
    size = random.integers(4, 16, count) * 10.0
    least = size * random.choice([0, 0.2, 0.5], count)
    price = random.choice([15, 20, 20, 35, 60, 400], count) + 0.0
    names = [f"G{n}" for n in range(count)]
    load = (
        size.sum()
        * random.uniform(0.3, 0.6 if plain else 1)
        * (1 + 0.3 * np.sin(np.arange(24) / 4))
    )
    when = HOURS[random.integers(1, 22)] + pd.Timedelta(minutes=random.integers(60))
    tables = {
        "buses": {"bus": buses, "zone": ["Z1", "Z1", "Z2"]},
        "branches": {
            "branch": ["L12", "L23", "L13"],
            "from_bus": ["B1", "B2", "B1"],
            "to_bus": ["B2", "B3", "B3"],
            "x_pu": random.uniform(0.05, 0.2, 3).round(2),
            "r_pu": 0 if plain else 0.01,
            "limit_mw": random.integers(4, 20, 3) * 10,
        },
        "generators": {
            "generator": names,
            "participant": names,
            "bus": random.choice(buses, count),
            "fixed_block": (random.random(count) < 0.2) & (not plain),
            "reserve_qualified": True,
            "ramp_mw_per_min": random.choice([0.6, 2, 10], count),
            "min_run_h": random.integers(1, 6, count),
            "min_down_h": random.integers(1, 5, count),
            "startup_min": random.choice([10, 30, 120], count),
        },
        "offers": {
            "generator": names,
            "uol_mw": size,
            "min_gen_mw": least,
            "min_gen_cost": least * (price + 5),
            "startup_cost": least * random.integers(0, 30, count),
            "mw_1": size,
            "price_1": price,
            **dict.fromkeys(["spin_price", "nonsync_price", "thirty_price", "regulation_price"], 2),
            "regulation_mw": 5,
        },
        "reference_levels": {"generator": names, "energy_price": 40},
        "requirements": {
            "region": "NYCA",
            "product": ["regulation", "spin", "thirty"],
            "mw": [3, 8, 20],
        },
        "load_bids": pd.concat(
            [
                pd.DataFrame(
                    {
                        "bid": "L",
                        "participant": "LSE",
                        "zone": "Z2",
                        "kind": "fixed",
                        "mw": load.round(1),
                        "interval_start": HOURS,
                    }
                ),
                pd.DataFrame(
                    [
                        {
                            "bid": "V",
                            "participant": "TRADER",
                            "zone": "Z1",
                            "kind": "virtual_load",
                            "mw": 7,
                            "price": 45,
                        }
                    ]
                ),
            ]
        ),
        "actual_load": {
            "participant": "LSE",
            "zone": "Z2",
            "mw": (load * random.uniform(0.85, 1.15, 24)).round(1),
            "interval_start": HOURS,
        },
    }
    if not plain:
        tables["events"] = {
            "interval_start": [when],
            "kind": "trip",
            "name": "G0",
            "until": when + pd.Timedelta(hours=2),
        }
    texts = {name: pd.DataFrame(rows).to_csv(index=False) for name, rows in tables.items()}
    options = {
        "mip_gap": 0.01,
        "contingencies": "none" if plain else random.choice(["none", "all"]).item(),
    }
    return SmallCase(folder).write(settings=options | {"agc": not plain and seed % 2 == 1}, **texts)


def holds_in(case, plain):
    """Running it has already passed the validator, the certificate and the ledger's checks."""
    assert case.one("select sum(amount) from ledger") == 0
    earned = case.by_key(
        "select resource, sum(amount) from ledger where charge like 'da_%' and resource like 'G%' group by 1"
    )
    for name, cost in case.by_key(
        "select resource, sum(bid_cost) from da_schedules where kind = 'generator' group by 1"
    ).items():
        assert earned.get(name, 0) >= cost - 0.01
    spread = case.one(
        "select coalesce(sum(-s.energy_mw * (r.lbmp - d.lbmp)), 0) from da_schedules s "
        "join da_prices d using (interval_start, location) join rt_hourly_prices r using (interval_start, location) where resource = 'V'"
    )
    assert case.one(
        "select coalesce(sum(amount), 0) from ledger where participant = 'TRADER'"
    ) == approx(spread, abs=1.6)
    if plain:
        rent = case.one(
            "select coalesce(sum(amount), 0) from ledger where participant = 'ISO:congestion_rent'"
        )
        assert rent == approx(
            case.one("select coalesce(sum(shadow_price * flow_mw), 0) from da_constraints"),
            abs=2,
            rel=1e-3,
        )


SEEDED = {
    "derandomize": True,
    "deadline": None,
    "database": None,
    "suppress_health_check": list(HealthCheck),
}


@pytest.mark.long
@settings(max_examples=4, **SEEDED)
@given(st.integers(0, 10**6), st.booleans())
def test_a_few_random_markets(tmp_path_factory, seed, plain):
    holds_in(random_market(tmp_path_factory.mktemp("market"), seed, plain).run(), plain)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(12, 18))
def test_many_random_markets(tmp_path, seed):
    holds_in(random_market(tmp_path, seed, seed % 3 == 0).run(), seed % 3 == 0)


@pytest.mark.long
def test_the_order_of_rows_changes_nothing(tmp_path):
    first = random_market(tmp_path / "first", 5, plain=False)
    second = SmallCase(Path(shutil.copytree(first.path, tmp_path / "second")))
    for path in second.path.glob("*.csv"):
        header, *rows = path.read_text().splitlines()
        path.write_text("\n".join([header, *np.random.default_rng(1).permutation(rows)]))
    assert lake_hashes(first.run().path) == lake_hashes(second.run().path)


def test_a_curve_from_zero_with_no_no_load_cost(case):
    case.write(offers="generator,uol_mw,mw_1,price_1,mw_2,price_2\nA,100,50,10,100,30").clear()
    assert set(case.series("A", column="bid_cost")) == {50 * 10 + 30 * 30}


def test_five_minute_prices_are_in_dollars_per_mwh(case):
    case.write(actual_load="participant,zone,mw\nLSE,Z1,92").run()
    assert case.column("select distinct lbmp from rt_prices") == [20]
    assert case.paid("rt_energy")["LSE"] == -24 * 12 * 20


@pytest.mark.slow
def test_real_time_remembers_the_day_before(case):
    case.write(generators="generator,participant,bus,ramp_mw_per_min\nA,OA,B1,1").run()
    case.edit(load_bids="bid,participant,zone,kind,mw\nL1,LSE,Z1,fixed,100").run("2026-07-16")
    assert case.series("A", "rt")[287:292] == [80, 85, 90, 95, 100]


@pytest.mark.long
def test_a_large_network_needs_no_dense_matrix(case):
    import tracemalloc

    count = 3000
    buses = [f"B{n},Z1" for n in range(1, count + 1)]
    # A chain of triangles, in which the loss of a line matters only to its two neighbours.
    ends = [(n + a, n + b) for n in range(1, count - 1, 2) for a, b in ((0, 1), (1, 2), (0, 2))] + [
        (count - 1, count)
    ]
    lines = [f"L{n},B{a},B{b},0.01,500" for n, (a, b) in enumerate(ends)]
    case.write(
        buses="\n".join(["bus,zone", *buses]),
        branches="\n".join(["branch,from_bus,to_bus,x_pu,limit_mw", *lines]),
    )
    tracemalloc.start()
    case.clear(contingencies="all")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(lines) ** 2
