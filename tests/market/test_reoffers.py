"""BP-7: sold capacity is not offered dearer, however the offer is written."""

import numpy as np
import pandas as pd
import pytest
from bidtobill.market.bidding.reoffer import dearer
from bidtobill.market.offers import Offers
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES
from bidtobill.market.timed import in_force

from tests.support import DAY, at

NOON = pd.DatetimeIndex([f"{DAY} 12:00Z"]).as_unit("us")
# 50 MW for $2,500, and then $60 to 80 MW and $70 to 100.
SOLD = {
    "uol_mw": 100, "min_gen_mw": 50, "min_gen_cost": 2500, "startup_cost": 100,
    "mw_1": 80, "price_1": 60, "mw_2": 100, "price_2": 70,
}  # fmt: skip
AS_STEPS = {"min_gen_mw": 0, "min_gen_cost": 0, "mw_1": 50, "mw_2": 100, "price_2": 60}


def held(table, row):
    return in_force(
        table.conform(pd.DataFrame([{"generator": "A", "resource": "A", **row}])),
        "generator" if "generator" in table.names else "resource",
        NOON,
    )


@pytest.mark.parametrize(
    ("change", "award", "is_refused"),
    [
        ({}, {}, False),
        ({"price_2": 900}, {}, False),
        ({"price_2": 900}, {"spin_mw": 11}, True),
        ({"price_2": 900}, {"regulation_mw": 11}, True),
        ({"price_1": 61}, {}, True),
        ({"min_gen_cost": 2501}, {}, True),
        ({"min_gen_mw": 49}, {}, True),
        ({"min_gen_mw": 70, "min_gen_cost": 3700}, {}, False),
        ({"min_gen_mw": 70, "min_gen_cost": 3710}, {}, True),
        ({"min_gen_mw": 100, "min_gen_cost": 90000}, {}, True),
        ({**AS_STEPS, "price_1": 50}, {}, False),
        ({**AS_STEPS, "price_1": 51}, {}, True),
        # Cheaper in total at every output, but its last MW would set a higher price.
        ({"min_gen_cost": 0, "price_1": 70}, {}, True),
        ({"startup_cost": 900}, {}, False),
        ({"startup_cost": 900}, {"started": True}, True),
        (
            {"off_h_1": 1, "startup_cost_1": 50, "off_h_2": 9, "startup_cost_2": 900},
            {"started": True},
            True,
        ),
        ({"startup_cost": 900}, {"committed": False, "energy_mw": 0, "nonsync_mw": 60}, True),
        ({"price_1": 900, "price_2": 900}, {"committed": False, "energy_mw": 0}, False),
    ],
)
def test_bp_7_whole_curves_are_compared_up_to_what_was_sold(change, award, is_refused):
    """BP-7"""
    now, sold = (Offers.held(held(CASE_TABLES["offers"], row), 2) for row in (SOLD | change, SOLD))
    awards = held(LAKE_TABLES["da_schedules"], {"committed": True, "energy_mw": 70} | award)
    assert np.array_equal(dearer(now, sold, awards), [[is_refused]])


def test_bp_7_a_mitigated_offer_is_the_one_that_stands(case):
    """BP-7, DA-5"""
    case.write(
        generators="generator,participant,bus\nA,OA,B1\nB,OB,B1",
        offers=f"generator,market,interval_start,uol_mw,mw_1,price_1\nA,,,50,50,20\nB,,,100,100,400\nB,rt,{DAY} 14:00,100,100,140",
        reference_levels="generator,energy_price\nB,40",
    ).run()
    assert case.column("select distinct lbmp from rt_prices") == [40]
    assert case.column(f"select status from bid_status where market = 'rt' and {at(14)}") == [
        "VALIDATION FAILED"
    ]
