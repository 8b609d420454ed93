"""Where each generator stands as real time moves through the day."""

from dataclasses import dataclass, replace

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
        """As yesterday closed. With no yesterday, as the day-ahead market took the day to open."""
        fleet, rows = day.fleet, day.yesterday
        unit = UnitState.of(fleet, day.day_ahead["da_opening_state"] if rows is None else rows)
        unit = replace(unit, stored_mwh=day.stores.opening_mwh(unit.stored_mwh))
        if rows is None:
            # A unit that starts at midnight has run up to its minimum by then.
            starts = unit.known & ~unit.online & day.given_on[:, 0]
            mw = np.where(starts, day.supply.base_mw[:, 0].clip(0), unit.mw)
            return cls(replace(unit, mw=mw), mw, mw)
        rows = rows.set_index("generator").reindex(fleet.names)
        return cls(unit, rows["base_point_mw"].to_numpy(), rows["pricing_mw"].to_numpy())

    def advanced(
        self,
        on: Flags,
        base_point_mw: Floats,
        pricing_mw: Floats,
        actual_mw: Floats,
        stored_mwh: Floats,
        seconds: int,
    ) -> "Running":
        unit = self.unit.after(on[:, None], np.array([seconds / 3600]), actual_mw, stored_mwh)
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
