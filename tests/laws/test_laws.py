"""Each law, on seeded random markets. `make soak` runs them by the hundred."""

import pytest
from bidtobill.market.tables import CASE_TABLES

from tests.laws.laws import LAWS, Trial, settles
from tests.laws.markets import random_market
from tests.laws.rerun import rerun_is_fresh


def test_the_random_markets_use_every_table():
    used = {name for seed in range(30) for name in random_market(seed).tables}
    assert set(CASE_TABLES) - used == set()


@pytest.mark.filterwarnings("ignore::bidtobill.market.errors.OddValue")
@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_market_keeps_every_law(tmp_path, seed):
    trial = Trial(random_market(seed), tmp_path, seed)
    for law in LAWS:
        law(trial)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 9))
def test_more_markets_settle(tmp_path, seed):
    settles(Trial(random_market(seed), tmp_path, seed, sees_tomorrow=True))


@pytest.mark.slow
def test_a_rerun_is_fresh(tmp_path):
    rerun_is_fresh(Trial(random_market(3), tmp_path, 3))
