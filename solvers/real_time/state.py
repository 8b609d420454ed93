"""Where each generator stands as real time moves through the day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.state import UnitState
from bidtobill.solvers.real_time.day import INTERVAL_MIN, RealTime


@dataclass
class Running:
    """By unit, at the end of the last interval. NaN MW is a cold start: the first move is free."""

    unit: UnitState
    base_point_mw: Floats
    pricing_mw: Floats

    @classmethod
    def opening(cls, day: RealTime) -> "Running":
        unit = UnitState.of(day.fleet, day.yesterday)
        if day.yesterday is None:
            return cls(unit, unit.mw, unit.mw)
        rows = day.yesterday.set_index("generator").reindex(day.fleet.names)
        return cls(unit, rows["base_point_mw"].to_numpy(), rows["pricing_mw"].to_numpy())

    def advanced(
        self, on: Flags, base_point_mw: Floats, pricing_mw: Floats, actual_mw: Floats, seconds: int
    ) -> "Running":
        unit = self.unit.after(on[:, None], np.array([seconds / 3600]), actual_mw)
        return Running(unit, base_point_mw, pricing_mw)

    def starting_mw(self, ramp_mw_per_min: Floats) -> Floats:
        """RT-5: the last base point, or as near to it as the metered output could have come."""
        reach = ramp_mw_per_min * INTERVAL_MIN
        return np.clip(self.base_point_mw, self.unit.mw - reach, self.unit.mw + reach)

    def table(self, day: RealTime) -> pd.DataFrame:
        table = self.unit.table(day.fleet)
        return table.assign(
            hours=table["hours"].round(6),
            base_point_mw=self.base_point_mw.round(6),
            pricing_mw=self.pricing_mw.round(6),
        )
