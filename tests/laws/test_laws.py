"""Each law, on seeded random markets. `make soak` runs them by the hundred."""

import pandas as pd
import pytest
from bidtobill.market.tables import CASE_TABLES

from tests.laws.bound import decomposing
from tests.laws.conduct import FAILURES, Failure
from tests.laws.laws import Trial, no_midnight, settles, unrewarded
from tests.laws.market import Market
from tests.laws.markets import random_market
from tests.laws.mistakes import MISTAKES
from tests.laws.planting import with_mistake
from tests.laws.soak import SOAKED

SEED = 13


def test_the_random_markets_use_every_table():
    used = {name for seed in range(30) for name in random_market(seed).tables}
    assert set(CASE_TABLES) - used == set()


def test_the_random_markets_write_offers_in_every_ordinary_way():
    offers = pd.concat(random_market(seed)["offers"] for seed in range(200, 230))
    offers = offers[offers["generator"].str.startswith("G")]
    for kind in (
        "0 < min_gen_cost < min_gen_mw * price_1",
        "min_gen_mw > 0 and min_gen_cost == 0",
        "min_gen_mw == 0 and startup_cost > 0",
        "mw_1 == uol_mw",
        "mw_11 > 0",
        "-1000 < price_1 < 0",
        "mode == 'self_fixed' and self_mw == 0",
        "movement_price > 1",
    ):
        assert len(offers.query(kind)), kind


def test_each_planted_mistake_still_finds_its_line():
    for mistake in MISTAKES:
        assert mistake.wrong in with_mistake(mistake)


def test_a_market_settles(tmp_path):
    settles(Trial(random_market(1), tmp_path, 1, sees_tomorrow=True))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bidtobill.market.errors.OddValue")
def test_a_market_with_events_storage_and_agc_keeps_every_law(tmp_path):
    trial = Trial(random_market(SEED), tmp_path, SEED)
    assert trial.market.settings["agc"] and {"storage", "events"} <= set(trial.market.tables)
    for law in SOAKED:
        law(trial)


@pytest.mark.long
def test_a_shortage_is_priced_where_a_limit_is_met_only_to_the_solvers_tolerance(tmp_path):
    """DA-17, DA-22"""
    settles(Trial(random_market(40064, schedulers=0), tmp_path, sees_tomorrow=True))


@pytest.mark.long
def test_over_generation_does_not_move_a_later_hours_price_through_a_full_store(tmp_path):
    """DA-17, DA-20: at 07:00 a virtual supply at $4.50 is taken in part, so it sets the price."""
    market = random_market(180006)
    with decomposing(True):
        case = market.write(tmp_path / "case").clear(market.days[0])
    assert case.rows(
        "select lbmp, energy_mw between 1 and 5 from da_schedules "
        "join da_prices using (interval_start, location_type, location) "
        "where resource = 'TAKEN BACK' and hour(interval_start) = 7"
    ) == [(4.5, True)]


@pytest.mark.long
def test_an_unused_relaxation_does_not_hide_another_contingencys_overload(tmp_path):
    """DA-11, DA-16: L13 is 12 MW over after L41, less than was relaxed, and more after L23."""
    settles(Trial(random_market(190007), tmp_path, sees_tomorrow=True))


@pytest.mark.slow
def test_a_relaxation_does_not_leave_a_unit_at_the_edge_of_its_range(tmp_path):
    """DA-2, DA-16: G2's next MW at 11:00 is offered at $25, under the price, from 105 MW."""
    market = random_market(220169)
    case = market.write(tmp_path / "case").clear(market.days[0])
    ((energy_mw, lbmp),) = case.rows(
        "select energy_mw, lbmp from da_schedules "
        "join da_prices using (interval_start, location_type, location) "
        "where resource = 'G2' and hour(interval_start) = 11"
    )
    assert lbmp >= 25 and energy_mw > 106


@pytest.mark.slow
def test_a_regulating_store_is_priced_as_it_runs_empty(tmp_path):
    """RT-6"""
    market = random_market(52040)
    case = market.write(tmp_path / "case").clear(market.days[0])
    case.until(f"{market.days[0]} 04:45", market.days[0])
    assert case.one("select count(distinct interval_start) from rt_prices") >= 57


@pytest.fixture(scope="module")
def slow_units(tmp_path_factory):
    """G0 makes a margin on energy and regulation. G1 is asked for at a loss, and G2 sets $50."""
    terms = ["uol_mw", "min_gen_mw", "min_gen_cost", "price_1", "regulation_price"]
    offers = pd.DataFrame(
        [[100, 20, 200, 45, 2], [100, 50, 4000, 90, 50], [400, 0, 0, 50, 9]], columns=terms
    )
    units = {"generator": ["G0", "G1", "G2"]}
    tables = {
        "generators": units
        | {"participant": units["generator"], "bus": "B1", "ramp_mw_per_min": [1, 10, None]},
        "offers": offers.assign(
            **units, mw_1=offers["uol_mw"], regulation_mw=5, movement_price=0.1
        ),
        "load_bids": [{"bid": "L", "participant": "LSE", "zone": "Z1", "kind": "fixed", "mw": 250}],
        "requirements": [{"region": "NYCA", "product": "regulation", "mw": 3}],
        "reliability_requests": [{"generator": "G1"}],
    }
    tables = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    market = Market(["2026-07-15", "2026-07-16"], {"tariff": "nyiso-2026"}, {}, {}, tables)
    return Trial(market, tmp_path_factory.mktemp("slow"), sees_tomorrow=True)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "name", "start"),
    [
        *((kind, "G0", "2026-07-15 23:00") for kind in FAILURES),
        ("a schedule of nothing", "G0", "2026-07-16 00:00"),
        ("a schedule of nothing", "G1", "2026-07-15 23:00"),
    ],
)
def test_no_failure_at_midnight_is_rewarded(slow_units, kind, name, start):
    unrewarded(slow_units, Failure(kind, name, pd.Timestamp(start, tz="US/Eastern")), crosses=True)


@pytest.mark.long
def test_rounding_does_not_turn_an_idle_store_and_so_move_a_price_at_midnight(tmp_path):
    """DA-20: at 00:40 the store is nearly empty, and idle at two of RTD's later points."""
    no_midnight(Trial(random_market(370260), tmp_path, 370260, sees_tomorrow=True))


@pytest.mark.long
def test_pricing_does_not_hold_a_full_store_at_a_trickle(tmp_path):
    """RT-6: at 22:50 the store regulates, and pass 1 has it charge less than a watt."""
    settles(Trial(random_market(440010), tmp_path, 440010, sees_tomorrow=True))
