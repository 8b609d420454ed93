"""A large test system: copies of one imported case, joined by ties, with perturbed costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from market.schema import Tables, stacked
from market.tables.bids import STEP_PRICE

COST_SPREAD = 0.05
_NAMES = ("bus", "zone", "branch", "tie", "from_bus", "to_bus", "generator", "participant", "bid")
_COSTS = ("min_gen_cost", "startup_cost", *STEP_PRICE)
# Each tile is joined to an earlier one by three lines, so that losing one islands nothing.
_TIE_ENDS = (("121", "318"), ("223", "123"), ("316", "213"))
_TIE = {"x_pu": 0.075, "r_pu": 0.01, "limit_mw": 500.0, "emergency_limit_mw": 600.0}


def tile_name(name: str, tile: int) -> str:
    return f"T{tile + 1}_{name}"


def tiled(tables: Mapping[str, pd.DataFrame], tiles: int, seed: int) -> Tables:
    """Each unit's costs are scaled by its own seeded factor. Requirements are for the whole."""
    generators = pd.Index(tables["generators"]["generator"])
    factors = np.random.default_rng(seed).uniform(
        1 - COST_SPREAD, 1 + COST_SPREAD, (tiles, len(generators))
    )
    copies = {
        name: stacked(
            [_copy(rows, tile, pd.Series(factors[tile], generators)) for tile in range(tiles)]
        )
        for name, rows in tables.items()
        if name != "requirements"
    }
    ties = pd.DataFrame(
        {
            "branch": tile_name(f"TIE{number}", tile),
            "from_bus": tile_name(here, (tile - 1) // 2),
            "to_bus": tile_name(there, tile),
            **_TIE,
        }
        # A binary tree keeps every tile within a few ties of the reference bus.
        for tile in range(1, tiles)
        for number, (here, there) in enumerate(_TIE_ENDS, 1)
    )
    requirements = tables["requirements"]
    return copies | {
        "branches": stacked([copies["branches"], ties]),
        "requirements": requirements.assign(mw=requirements["mw"] * tiles),
    }


def _copy(rows: pd.DataFrame, tile: int, factors: pd.Series) -> pd.DataFrame:
    costs = [name for name in _COSTS if name in rows]
    factor = rows["generator"].astype(str).map(factors) if costs else 1
    return rows.assign(
        **{name: (rows[name] * factor).round(2) for name in costs},
        **{name: tile_name("", tile) + rows[name].astype(str) for name in _NAMES if name in rows},
    )
