"""The generators as arrays, in order of name, so that no result depends on row order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from market.arrays import Flags, Floats, Names
from market.inputs import Inputs
from market.reserves import zone_regions

INTERMITTENT_FUELS = ("wind", "solar")


@dataclass(frozen=True)
class Fleet:
    """`table` is the case's `generators`, with each one's `zone` and reserve `region`."""

    table: pd.DataFrame

    @classmethod
    def of(cls, inputs: Inputs) -> "Fleet":
        table = inputs["generators"].sort_values("generator", ignore_index=True)
        zone = table["bus"].map(inputs["buses"].set_index("bus")["zone"])
        return cls(table.assign(zone=zone, region=zone.map(zone_regions(inputs))))

    def __len__(self) -> int:
        return len(self.table)

    def numbers(self, column: str, blank: float = np.nan) -> Floats:
        return self.table[column].to_numpy(dtype=float, na_value=blank)

    def texts(self, column: str) -> Names:
        return self.table[column].to_numpy(dtype=object, na_value="")

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index(self.table["generator"])

    @cached_property
    def fixed_block(self) -> Flags:
        return self.table["fixed_block"].to_numpy(dtype=bool)

    @cached_property
    def reserve_qualified(self) -> Flags:
        return self.table["reserve_qualified"].to_numpy(dtype=bool)

    @cached_property
    def demand_side(self) -> Flags:
        return self.table["demand_side"].to_numpy(dtype=bool)

    @cached_property
    def intermittent(self) -> Flags:
        return self.table["fuel"].str.lower().isin(INTERMITTENT_FUELS).to_numpy(dtype=bool)

    @cached_property
    def ramp_mw_per_min(self) -> Floats:
        """The first normal response rate. A block unit moves between nothing and its block."""
        return np.where(self.fixed_block, np.inf, self.numbers("ramp_mw_per_min", np.inf))

    @cached_property
    def emergency_ramp_mw_per_min(self) -> Floats:
        normal = self.table[["ramp_mw_per_min", "ramp_2_mw_per_min", "ramp_3_mw_per_min"]]
        rate = self.table["emergency_ramp_mw_per_min"].fillna(normal.max(axis=1))
        return rate.to_numpy(dtype=float, na_value=np.inf)

    @cached_property
    def startup_min(self) -> Floats:
        return self.numbers("startup_min")

    @cached_property
    def min_run_h(self) -> Floats:
        return self.numbers("min_run_h")

    @cached_property
    def min_down_h(self) -> Floats:
        return self.numbers("min_down_h")
