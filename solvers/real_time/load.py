"""Actual load, and the 5-minute forecast that looks ahead from it (LF-4)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from market.arrays import Floats, Ints
from market.clock import INTERVALS_PER_HOUR
from market.inputs import Inputs
from market.schema import Tables
from market.timed import hourly_mean, in_force
from solvers.model.problem import Transfers
from solvers.model.transfers import transfers
from solvers.network.locations import NOWHERE, Locations


@dataclass(frozen=True)
class Load:
    """`served` has a row for each participant and zone; the arrays are `[location, interval]`."""

    served: Transfers
    actual_mw: Floats
    shape_mw: Floats

    @classmethod
    def of(cls, inputs: Inputs, day_ahead: Tables, locations: Locations) -> "Load":
        day = inputs.day
        table = inputs["actual_load"] if inputs.has("actual_load") else _as_scheduled(day_ahead)
        held = in_force(table, ["participant", "zone"], day.intervals)
        participant, zone = (held.keys.get_level_values(level) for level in (0, 1))
        at, mw = locations.find("zone", zone), held.numbers("mw", 0)
        actual, shape = np.zeros((2, len(locations), len(day.intervals)))
        np.add.at(actual, at, mw)

        hourly = hourly_mean(day_ahead["load_forecast"], "zone", day).fillna(0)
        middles = (np.arange(len(day.hours)) + 0.5) * INTERVALS_PER_HOUR - 0.5
        for row, values in zip(
            locations.find("zone", hourly.index), hourly.to_numpy(), strict=True
        ):
            shape[row] = np.interp(np.arange(len(day.intervals)), middles, values)
        return cls(transfers(zone, "load", participant, NOWHERE, at, 0, mw, 0), actual, shape)

    def forecast(self, intervals: Ints, observed: int) -> Floats:
        """LF-4: the day-ahead shape plus the error at interval `observed`; -1 is none yet."""
        shape = self.shape_mw[:, intervals]
        if observed < 0:
            return shape
        actual = self.actual_mw[:, [observed]]
        return np.maximum(shape + actual - self.shape_mw[:, [observed]], np.minimum(actual, 0))


def _as_scheduled(day_ahead: Tables) -> pd.DataFrame:
    """With no actual load in the case, physical load takes what it bought."""
    schedules = day_ahead["da_schedules"]
    load = schedules[schedules["kind"] == "load"].rename(columns={"location": "zone"})
    total = load.groupby(["participant", "zone", "interval_start"], as_index=False)[
        "energy_mw"
    ].sum()
    return total.assign(mw=-total["energy_mw"])
