"""Each law, on seeded random markets. `make soak` runs them by the hundred."""

import pytest
from bidtobill.market.tables import CASE_TABLES

from tests.laws.laws import Trial, settles
from tests.laws.markets import random_market
from tests.laws.soak import SOAKED

SEED = 13


def test_the_random_markets_use_every_table():
    used = {name for seed in range(30) for name in random_market(seed).tables}
    assert set(CASE_TABLES) - used == set()


def test_a_market_settles(tmp_path):
    settles(Trial(random_market(1), tmp_path, 1, sees_tomorrow=True))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bidtobill.market.errors.OddValue")
def test_a_market_with_events_storage_and_agc_keeps_every_law(tmp_path):
    trial = Trial(random_market(SEED), tmp_path, SEED)
    assert trial.market.settings["agc"] and {"storage", "events"} <= set(trial.market.tables)
    for law in SOAKED:
        law(trial)


@pytest.mark.slow
def test_a_shortage_is_priced_where_a_limit_is_met_only_to_the_solvers_tolerance(tmp_path):
    """DA-17, DA-22"""
    settles(Trial(random_market(40064, schedulers=0), tmp_path, sees_tomorrow=True))


@pytest.mark.slow
def test_a_regulating_store_is_priced_as_it_runs_empty(tmp_path):
    """RT-6"""
    market = random_market(52040)
    case = market.write(tmp_path / "case").clear(market.days[0])
    case.until(f"{market.days[0]} 04:45", market.days[0])
    assert case.one("select count(distinct interval_start) from rt_prices") >= 57
