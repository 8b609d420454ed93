"""The generators as arrays, in order of name, so that no result depends on row order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Ints, Names
from bidtobill.market.inputs import Inputs
from bidtobill.market.reserves import zone_regions
from bidtobill.market.tariff import Tariff

_FAR_MW = 1e6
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
        """The fastest normal response rate. A block unit moves between nothing and its block."""
        return np.where(self.fixed_block, np.inf, self.ramp_ranges[1].max(axis=1))

    @cached_property
    def slowest_mw_per_min(self) -> Floats:
        """The normal response rate that holds in every range; very large where there is none."""
        rate = np.where(self.fixed_block, np.inf, self.ramp_ranges[1].min(axis=1))
        return np.minimum(rate, _FAR_MW)

    def reachable_mw(self, limit_mw: Floats, minutes: Floats) -> Floats:
        """`[unit, time]`: the most by each point's end, ramping up from earlier limits."""
        climbed = self.slowest_mw_per_min[:, None] * minutes.cumsum()
        path = np.minimum.accumulate(limit_mw - climbed, axis=1) + climbed
        return np.minimum(path.round(6), limit_mw)

    @cached_property
    def ramp_down_mw_per_min(self) -> Floats:
        rate = self.numbers("ramp_down_mw_per_min")
        return np.where(np.isnan(rate) | self.fixed_block, self.ramp_mw_per_min, rate)

    @cached_property
    def ramp_ranges(self) -> tuple[Floats, Floats]:
        """BP-4: `[unit, range]`, the output where each range begins, and its rate."""
        begins, rates = [np.zeros(len(self))], [self.numbers("ramp_mw_per_min", np.inf)]
        for n in (2, 3):
            from_mw, rate = self.numbers(f"ramp_{n}_from_mw"), self.numbers(f"ramp_{n}_mw_per_min")
            given = (from_mw > begins[-1]) & (rate > 0)
            begins.append(np.where(given, from_mw, begins[-1]))
            rates.append(np.where(given, rate, rates[-1]))
        return np.column_stack(begins), np.column_stack(rates)

    @cached_property
    def ranged(self) -> Ints:
        """The units whose rate depends on their output."""
        rates = self.ramp_ranges[1]
        finite = np.isfinite(rates).all(axis=1) & (rates > 0).all(axis=1)
        return np.flatnonzero(finite & (rates != rates[:, :1]).any(axis=1) & ~self.fixed_block)

    def minutes_from_zero(self, unit: int, mw: Floats) -> Floats:
        return np.interp(mw, *self._ramp_curves[unit])

    def moved(self, mw: Floats, minutes: float, otherwise: Floats) -> Floats:
        """Where each ranged unit gets to from `mw`; negative `minutes` go down."""
        for unit in self.ranged:
            if np.isfinite(mw[unit]):
                corners, times = self._ramp_curves[unit]
                at = np.interp(mw[unit], corners, times)
                otherwise[unit] = np.interp(at + minutes, times, corners)
        return otherwise

    @cached_property
    def _ramp_curves(self) -> dict[int, tuple[Floats, Floats]]:
        """For each ranged unit: the corners of its curve, and the minutes from zero to each."""
        curves = {}
        for unit in self.ranged.tolist():
            begins, rates = (values[unit] for values in self.ramp_ranges)
            corners = np.array([-_FAR_MW, *begins, _FAR_MW])
            times = np.cumsum([0, *(np.diff(corners) / [rates[0], *rates])])
            curves[unit] = corners, times - times[1]
        return curves

    @cached_property
    def emergency_ramp_mw_per_min(self) -> Floats:
        normal = self.table[["ramp_mw_per_min", "ramp_2_mw_per_min", "ramp_3_mw_per_min"]]
        rate = self.table["emergency_ramp_mw_per_min"].fillna(normal.max(axis=1))
        return rate.to_numpy(dtype=float, na_value=np.inf)

    @cached_property
    def daily_energy_mwh(self) -> Floats:
        return self.numbers("daily_energy_mwh", np.inf)

    @cached_property
    def is_energy_limited(self) -> Flags:
        return np.isfinite(self.daily_energy_mwh)

    def fast_starts(self, tariff: Tariff) -> Flags:
        """DA-9, RT-6: the units whose commitment costs enter prices."""
        is_fast = self.startup_min <= tariff["fast_start.startup_min"]
        is_fast &= self.min_run_h <= tariff["fast_start.min_run_h"]
        return is_fast & ~self.demand_side & tariff["fast_start.in_prices"]

    @cached_property
    def startup_min(self) -> Floats:
        return self.numbers("startup_min")

    @cached_property
    def min_run_h(self) -> Floats:
        return self.numbers("min_run_h")

    @cached_property
    def min_down_h(self) -> Floats:
        return self.numbers("min_down_h")
