"""The statewide case: NYISO's masked offers, at one price for all zones."""

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso.margin import margin_bids
from bidtobill.formats.nyiso.names import ZONES
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.series import SCHEDULES, Series
from bidtobill.formats.nyiso.stack import stack_tables
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables.bids import OFF_COSTS, OFF_HOURS, STEP_MW, STEP_PRICE

BUS = "STATEWIDE"
LOSS_FACTOR = 0.025
_MODES = {3: "iso_flexible", 4: "self_flexible", 5: "self_fixed", 6: "iso_fixed"}
_TERMS = [
    "uol_mw", "emergency_uol_mw", "min_gen_mw", "min_gen_cost", *STEP_MW, *STEP_PRICE,
    "spin_price", "nonsync_price", "thirty_price", "regulation_mw", "regulation_price",
    "movement_price",
]  # fmt: skip
# Real prices bear minimum-generation costs, so every unit is priced as one that starts fast.
OVERRIDES = {
    "fast_start": {"in_prices": True, "off_line": True, "startup_min": 1e6, "min_run_h": 1e6}
}
ASSUMPTIONS = (
    "Masked units have no location, so all stand at one bus, joined to every zone without limit.",
    f"Bid load is raised by {LOSS_FACTOR:.1%} for losses. Virtual bids and interchange take any "
    "price.",
    "Every unit's minimum-generation cost enters the price; see [overrides] in case.toml.",
    "The bids of INFERRED add what earlier days' offers left unexplained of their prices.",
    "The offers give no ramp rates, so ramps are unlimited and no reserve is required.",
    "A unit's run times and start-up costs are the medians of its rows in ucdata, if it has any.",
)


def statewide_tables(series: Series) -> tuple[Tables, list[str]]:
    """The case's tables, and notes on the days that have no real offers.

    The bus of the offers carries no load. Its zone is only a place to list it.
    """
    buses = pd.DataFrame(
        {"bus": [*ZONES, BUS], "zone": [*ZONES, "MHK VL"], "load_weight": [1] * len(ZONES) + [0]}
    )
    tables = {
        "buses": buses,
        "branches": pd.DataFrame({"branch": ZONES, "from_bus": BUS, "to_bus": ZONES, "x_pu": 0.01}),
        "proxies": pd.DataFrame({"proxy": sorted(set(SCHEDULES.values())), "bus": BUS}),
        "load_bids": series.load_bids(LOSS_FACTOR),
        "transactions": series.transactions(-1000.0),
    }
    real = _real_offers(series)
    if real:
        bids = tables["load_bids"]
        tables["load_bids"] = stacked([bids, margin_bids(series, real["offers"], bids)])
    starts = real["offers"]["interval_start"].drop_duplicates() if real else None
    covered = set() if starts is None else set(starts.dt.tz_convert(TIMEZONE).dt.date)
    estimated, notes = stack_tables(series, covered, BUS, LOSS_FACTOR)
    for name in real.keys() | estimated.keys():
        tables[name] = stacked([own[name] for own in (real, estimated) if own])
    return tables, [*notes, *(ASSUMPTIONS if real else ())]


def _real_offers(series: Series) -> Tables:
    bids, commitment = series.report("biddata_genbids"), series.report("biddata_ucdata")
    if not len(bids):
        return {}
    names = pd.Index(sorted(bids["name"].unique()), name="generator")
    columns = ["min_run_h", "min_down_h", "max_stops_per_day", "notice_h", *OFF_HOURS, *OFF_COSTS]
    typical = pd.DataFrame(np.nan, names, columns)
    if len(commitment):
        typical = commitment.groupby("name")[columns].median().reindex(names)
    generators = typical[columns[:3]].assign(
        participant=bids.groupby("name")["bidder"].last().fillna("UNKNOWN"),
        bus=BUS,
        startup_min=60 * typical["notice_h"],
    )
    return {"generators": generators.reset_index(), "offers": _offers(bids, typical)}


def _offers(bids: pd.DataFrame, typical: pd.DataFrame) -> pd.DataFrame:
    bids = bids.loc[bids.index.repeat(bids["hours"].fillna(1).clip(1, 24 * 7))]
    at = bids["at"] + pd.to_timedelta(bids.groupby(level=0).cumcount(), "h")
    bids = (
        bids.assign(at=at)
        .drop_duplicates(["name", "at", "market"], keep="last")
        .reset_index(drop=True)
    )
    offers = bids[_TERMS].assign(
        generator=bids["name"],
        interval_start=bids["at"],
        market=bids["market"].map({"DAM": "da", "HAM": "rt"}),
        mode=bids["mode"].map(_MODES),
        thirty_price=bids["thirty_price"].fillna(bids["off_line_thirty_price"]),
        self_mw=bids.filter(like="self_mw_").mean(axis=1),
        **_start_curves(
            typical.reindex(bids["name"]).set_axis(bids.index).mask(bids["free_start"] == "Y")
        ),
    )
    # In real time, a self-schedule goes by the quarter hour.
    varies = (offers["market"] == "rt") & (bids.filter(like="self_mw_").std(axis=1) > 0)
    quarters = [
        offers[varies].assign(
            interval_start=lambda rows, n=n: rows["interval_start"] + pd.Timedelta(minutes=15 * n),
            self_mw=bids[f"self_mw_{n + 1}"],
        )
        for n in range(4)
    ]
    return stacked([offers[~varies], *quarters]).dropna(axis=1, how="all")


def _start_curves(points: pd.DataFrame) -> dict[str, pd.Series]:
    """One point is a plain start-up cost. A curve ends where its hours stop rising."""
    hours, costs = points[OFF_HOURS], points[OFF_COSTS]
    rising = (hours.diff(axis=1).fillna({OFF_HOURS[0]: 1}) > 0).cummin(axis=1).to_numpy()
    kept = np.logical_and.accumulate(
        rising & costs.notna().to_numpy() & hours.notna().to_numpy(), axis=1
    )
    kept &= kept[:, [1]]
    return {
        "startup_cost": costs[OFF_COSTS[0]],
        **dict(hours.where(kept).items()),
        **dict(costs.where(kept).items()),
    }
