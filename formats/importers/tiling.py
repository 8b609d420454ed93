"""A large test system: copies of RTS-GMLC, joined by ties, with perturbed costs."""

import tempfile
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from bidtobill.formats.case.write import require_new, write_config, write_csv, write_series
from bidtobill.formats.importers.rts_gmlc import TIMEZONE, import_rts_gmlc
from bidtobill.market.clock import MarketDay
from bidtobill.market.errors import BadInput
from bidtobill.market.tables.bids import STEP_PRICE

COST_SPREAD = 0.05
_NAMES = ("bus", "zone", "branch", "tie", "from_bus", "to_bus", "generator", "participant", "bid")
_COSTS = ("min_gen_cost", "startup_cost", *STEP_PRICE)
# Each tile is joined to an earlier one by three lines, so that losing one islands nothing.
_TIE_ENDS = (("121", "318"), ("223", "123"), ("316", "213"))
_TIE = {"x_pu": 0.075, "r_pu": 0.01, "limit_mw": 500.0, "emergency_limit_mw": 600.0}


def import_tiled(
    source: Path, case: Path, tiles: int, first: date, last: date, seed: int
) -> tuple[str, ...]:
    """Only the days from `first` to `last` are written. Returns notes on what was made."""
    require_new(case)
    if tiles < 1:
        raise BadInput(f"--tiles is 1 or more, not {tiles}")
    with tempfile.TemporaryDirectory() as scratch:
        single = Path(scratch)
        import_rts_gmlc(source, single)
        config = tomllib.loads((single / "case.toml").read_text())
        files = {
            path.relative_to(single): _read(path, first, last)
            for path in sorted([*single.rglob("*.csv"), *single.rglob("*.parquet")])
        }
    if files[Path("load_bids.parquet")].empty:
        raise BadInput(f"{source} has no series from {first} to {last}")

    generators = files[Path("generators.csv")]["generator"]
    factors = np.random.default_rng(seed).uniform(
        1 - COST_SPREAD, 1 + COST_SPREAD, (tiles, len(generators))
    )
    for path, rows in files.items():
        whole = _tiled(path.stem, rows, pd.DataFrame(factors, columns=generators))
        if path.suffix == ".csv":
            write_csv(case / path, whole)
        else:
            write_series(case / path, whole, TIMEZONE)
    reference = _named(config["reference_bus"], 0)
    name = f"RTS-GMLC tiled {tiles} times"
    write_config(case, config | {"name": name, "first_day": first, "reference_bus": reference})
    return (
        f"{tiles * len(files[Path('buses.csv')])} buses and {tiles * len(generators)} generators.",
        "Each tile is joined to an earlier one by three 500 MW lines.",
        f"Each unit's costs are scaled by its own factor, within {COST_SPREAD:.0%} of one.",
        "Reserve requirements are summed over the tiles.",
    )


def _read(path: Path, first: date, last: date) -> pd.DataFrame:
    if path.suffix == ".csv":
        return pd.read_csv(path, dtype=dict.fromkeys(_NAMES, str))
    start, end = MarketDay(first, TIMEZONE).start, MarketDay(last, TIMEZONE).end
    within = [("interval_start", ">=", start), ("interval_start", "<", end)]
    return pd.read_parquet(path, filters=within)


def _tiled(table: str, rows: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    """`factors` has a row for each tile and a column for each generator."""
    tiles = len(factors)
    if table == "requirements":
        return rows.assign(mw=rows["mw"] * tiles)
    copies = [_copy(rows, tile, factors.iloc[tile]) for tile in range(tiles)]
    return pd.concat([*copies, _ties(tiles)] if table == "branches" else copies)


def _named(name: str, tile: int) -> str:
    return f"T{tile + 1}_{name}"


def _copy(rows: pd.DataFrame, tile: int, factors: pd.Series) -> pd.DataFrame:
    costs = [name for name in _COSTS if name in rows]
    factor = rows["generator"].astype(str).map(factors) if costs else 1
    return rows.assign(
        **{name: (rows[name] * factor).round(2) for name in costs},
        **{name: _named("", tile) + rows[name].astype(str) for name in _NAMES if name in rows},
    )


def _ties(tiles: int) -> pd.DataFrame:
    """A binary tree, which keeps every tile within a few ties of the reference bus."""
    return pd.DataFrame(
        {
            "branch": _named(f"TIE{number}", tile),
            "from_bus": _named(here, (tile - 1) // 2),
            "to_bus": _named(there, tile),
            **_TIE,
        }
        for tile in range(1, tiles)
        for number, (here, there) in enumerate(_TIE_ENDS, 1)
    )
