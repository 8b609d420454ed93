"""Offers and limits with which the grid clears at the expected prices.

Each area's thermal units give a fixed share of what is needed, and the last of them asks the
expected price. Where an area's is expected to differ from its neighbour's by more than losses, the
flow into it is limited to what that dispatch gives. The limit stands for congestion that the
reduced grid does not have.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso.names import ZONE_OF_LETTER
from bidtobill.formats.nyiso.series import long
from bidtobill.formats.nyiso.supply_curve import Curves, along
from bidtobill.market.arrays import Floats
from bidtobill.market.schema import Tables, stacked

# Each area's zones, with its share of the state's thermal output; assumed.
AREAS = {"BCE": 0.105, "A": 0.025, "D": 0.01, "F": 0.19, "GHI": 0.13, "J": 0.37, "K": 0.17}
# Each pocket, with its zones and the area that it prices. One that holds others comes before them.
_POCKETS = {
    "INFERRED WEST": ("A", "A"),
    "INFERRED NORTH": ("D", "D"),
    "INFERRED EAST": ("FGHIJK", "F"),
    "INFERRED SOUTHEAST": ("GHIJK", "GHI"),
    "INFERRED CITY": ("J", "J"),
    "INFERRED ISLAND": ("K", "K"),
}
# These import. To be cheaper they would need a floor on that, which a what-if could not lift.
_NEVER_CHEAPER = ("INFERRED EAST", "INFERRED CITY", "INFERRED ISLAND")
_LETTER_OF = {zone: letter for letter, zone in ZONE_OF_LETTER.items()}
_LEAST_CONGESTION = 0.25
_LEAST_PRICE = 0.5
# A published limit is raised to this far above the expected flow, where it is lower.
_SPARE_MW = 150.0
_BASE_MVA = 100.0


@dataclass(frozen=True)
class Grid:
    """The DC power flow of the case's own tables. Arrays are `[hour, bus]` or `[hour, branch]`."""

    tables: Tables
    reference_bus: int

    @cached_property
    def buses(self) -> pd.Index:
        return pd.Index(self.tables["buses"]["bus"])

    @cached_property
    def ends(self) -> Floats:
        """`[branch, bus]`: 1 where it begins and -1 where it ends."""
        lines = self.tables["branches"]
        return self.at(lines["from_bus"]) - self.at(lines["to_bus"])

    @cached_property
    def shift_factors(self) -> Floats:
        by_angle = self.ends / self.tables["branches"][["x_pu"]].to_numpy()
        free, factors = self.buses != self.reference_bus, np.zeros_like(self.ends)
        factors[:, free] = by_angle[:, free] @ np.linalg.pinv(
            (self.ends.T @ by_angle)[free][:, free]
        )
        return factors

    def at(self, buses: pd.Series) -> Floats:
        return 1.0 * (buses.to_numpy(dtype=int)[:, None] == self.buses.to_numpy())

    def spread(self, table: str, key: str, weight: str) -> pd.DataFrame:
        """Zones or proxies by buses, with shares that sum to one."""
        rows = self.tables[table]
        weights = pd.DataFrame(self.at(rows["bus"]) * rows[[weight]].to_numpy(), rows[key])
        weights = weights.groupby(level=0).sum()
        return weights.div(weights.sum(axis=1), axis=0)

    def within(self, letters: str) -> np.ndarray:
        return self.tables["buses"]["zone"].map(_LETTER_OF).isin(list(letters)).to_numpy()

    def losses(self, injection_mw: Floats) -> tuple[Floats, Floats]:
        """By hour, and each bus's delivery factor."""
        flow_mw = injection_mw @ self.shift_factors.T
        drop = flow_mw * self.tables["branches"]["r_pu"].to_numpy() / _BASE_MVA
        return (drop * flow_mw).sum(axis=1), 1 - 2 * drop @ self.shift_factors


@dataclass(frozen=True)
class Inferred:
    """By `[hour, unit]` and `[hour, bus]`, and the interfaces' tables with the pockets added."""

    offer_price: Floats
    bus_price: Floats
    tables: Tables


def inferred(
    grid: Grid, curves: Curves, given_mw: Floats, units: pd.DataFrame, size_mw: Floats
) -> Inferred:
    """`given_mw` is all but thermal output. `units` has each one's `bus`, `zone` letter and `cost`,
    and `size_mw` is 0 where one was not really in service."""
    area = units["zone"].map({zone: area for area in AREAS for zone in area}).to_numpy()
    share, rank = pd.Series(area).map(AREAS).to_numpy(), units["cost"].rank(method="first")
    is_before = (area[:, None] == area) & np.less.outer(rank.to_numpy(), rank.to_numpy())
    begins_mw, at = size_mw @ is_before, grid.at(units["bus"])
    need_mw = -given_mw.sum(axis=1)
    for _ in range(3):
        taken_mw = need_mw[:, None] * share - begins_mw
        injection_mw = given_mw + taken_mw.clip(0, size_mw) @ at
        losses_mw, delivered = grid.losses(injection_mw)
        need_mw = need_mw + losses_mw - injection_mw.sum(axis=1)
    bus_price, congestion = _bus_prices(grid, curves.expected, delivered)
    beyond_mw = (taken_mw.clip(0, size_mw) - taken_mw) / share
    offer_price = along(bus_price @ at.T, curves.slope.to_numpy()[:, None], beyond_mw)
    return Inferred(offer_price, bus_price, _limits(grid, injection_mw, congestion))


def _bus_prices(
    grid: Grid, expected: pd.DataFrame, delivered: Floats
) -> tuple[Floats, pd.DataFrame]:
    """And what each pocket adds to them."""
    shares = grid.spread("buses", "zone", "load_weight")

    def in_area(area: str, by_bus: Floats) -> tuple[Floats, Floats]:
        zones = [ZONE_OF_LETTER[letter] for letter in area]
        return expected[zones].mean(axis=1).to_numpy(), by_bus @ shares.loc[zones].mean().to_numpy()

    wanted, factor = in_area(next(iter(AREAS)), delivered)
    prices, added = delivered * (wanted / factor)[:, None], {}
    for name, (zones, area) in _POCKETS.items():
        apart = np.subtract(*in_area(area, prices))
        size = apart if name in _NEVER_CHEAPER else np.abs(apart)
        added[name] = apart * (size >= _LEAST_CONGESTION)
        prices += np.outer(added[name], grid.within(zones))
    return prices.clip(_LEAST_PRICE), pd.DataFrame(added, expected.index)


def _limits(grid: Grid, injection_mw: Floats, congestion: pd.DataFrame) -> Tables:
    branches, hours = grid.tables["branches"]["branch"], congestion.index
    inward = pd.DataFrame(
        {n: -grid.ends @ grid.within(z) for n, (z, _) in _POCKETS.items()}, branches
    )
    pockets = inward.rename_axis(columns="interface").stack().rename("weight").reset_index()
    members = stacked([grid.tables["interfaces"], pockets[pockets["weight"] != 0]])
    weights = members.pivot_table("weight", "branch", "interface", "sum", 0).reindex(
        branches, fill_value=0
    )
    flow_mw = pd.DataFrame(injection_mw @ grid.shift_factors.T, hours, branches) @ weights
    given = grid.tables["interface_limits"]
    times = given.reindex(columns=["interval_start"])["interval_start"]
    given = given.assign(interval_start=pd.to_datetime(times, utc=True).dt.as_unit("us"))
    standing = given[given["interval_start"].isna()].set_index("interface")
    rows = long(flow_mw[standing.index], "interface", "flow_mw").set_index(
        ["interval_start", "interface"]
    )
    published = given.set_index(["interval_start", "interface"]).reindex(rows.index)
    usual = standing.reindex(rows.index.get_level_values(1)).set_axis(rows.index)
    published = published.fillna(usual.drop(columns="interval_start"))
    raised = published.assign(
        limit_mw=np.maximum(published["limit_mw"], rows["flow_mw"] + _SPARE_MW).round(),
        reverse_limit_mw=np.maximum(
            published["reverse_limit_mw"], _SPARE_MW - rows["flow_mw"]
        ).round(),
    )
    into_mw = flow_mw[congestion.columns].round(1)
    limits = [
        given[~given["interval_start"].isin(hours)],
        raised.reset_index(),
        long(into_mw.where(congestion > 0), "interface", "limit_mw"),
        long(-into_mw.where(congestion < 0), "interface", "reverse_limit_mw"),
    ]
    return {"interfaces": members, "interface_limits": stacked(limits)}
