"""Rerun is fresh: edit any past input and run the range again, and the lake equals a fresh one."""

import warnings

import pandas as pd

import bidtobill
from tests.support import lake_hashes

# In each table, a column that stays valid when it is scaled a little.
SCALED = {
    "offers": "min_gen_cost",
    "load_bids": "mw",
    "transactions": "mw",
    "demand_reductions": "mw",
    "load_forecast": "mw",
    "branches": "x_pu",
    "requirements": "mw",
    "actual_load": "mw",
    "actual_output": "mw",
    "revenue_meter": "mw",
    "tccs": "mw",
    "iso_costs": "amount",
    "voltage_support": "mvar",
    "black_start": "annual_cost",
}
# A bid that missed its close changes nothing, so a rerun does not list it.
LISTS_LATE_BIDS = ("lineage", "bid_status", "bid_validation")


def edited(market, random):
    name = random.choice([name for name, column in SCALED.items() if column in market[name]])
    rows = market[name].copy()
    values = pd.to_numeric(rows[SCALED[name]])
    rows[SCALED[name]] = values.mask(rows.index <= random.choice(rows.index), values * 0.9)
    return name, market.changed(**{name: rows})


def rerun_is_fresh(trial):
    def run(market, folder, lake=None):
        case = market.write(trial.folder / folder, lake)
        with warnings.catch_warnings(action="ignore"):
            bidtobill.run(case.path, *market.days)
        return case

    name, market = edited(trial.market, trial.random("rerun"))
    again, fresh = run(market, "again", run(trial.market, "first")), run(market, "fresh")
    one, two = lake_hashes(again.path), lake_hashes(fresh.path)
    apart = {file[0] for file in {*one, *two} if one.get(file) != two.get(file)}
    if "submitted_at" in market[name]:
        apart -= {*LISTS_LATE_BIDS, f"input_{name}"}
    assert not apart, f"after an edit to {name}, these tables differ: {sorted(apart)}"
    days = bidtobill.status(again.path)
    assert set(days["status"]) == {"done"} and days["seam"].isna().all(), days
