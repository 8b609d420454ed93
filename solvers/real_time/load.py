"""Actual load, and the 5-minute forecast that looks ahead from it (LF-4)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.clock import INTERVALS_PER_HOUR
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables
from bidtobill.market.timed import Measured, hourly_mean
from bidtobill.solvers.model.problem import Transfers
from bidtobill.solvers.model.transfers import transfers
from bidtobill.solvers.network.locations import NOWHERE, Locations
from bidtobill.solvers.real_time.events import Events


@dataclass(frozen=True)
class Load:
    """`served` has a row for each participant and zone; the arrays are `[location, interval]`."""

    served: Transfers
    actual_mw: Floats
    shape_mw: Floats

    @classmethod
    def of(cls, inputs: Inputs, day_ahead: Tables, locations: Locations, events: Events) -> "Load":
        day = inputs.day
        table = (
            inputs["actual_load"] if inputs.has("actual_load") else _as_scheduled(inputs, day_ahead)
        )
        held = Measured.of(table, ["participant", "zone"], day.intervals, day.end)
        participant, zone = (held.keys.get_level_values(level) for level in (0, 1))
        at, mw = locations.find("zone", zone), held.mean("mw", 0)
        actual, shape, called = np.zeros((3, len(locations), len(day.intervals)))
        np.add.at(actual, at, mw)
        calls = events.of_kind("demand_response")
        cut_mw = events.spans("demand_response") * calls[["mw"]].to_numpy()
        np.add.at(called, locations.find("zone", calls["name"]), cut_mw)
        kept = 1 - np.divide(called, actual, np.zeros_like(called), where=actual > 0).clip(0, 1)
        hourly = hourly_mean(day_ahead["load_forecast"], "zone", day).fillna(0)
        shape[locations.find("zone", hourly.index)] = hourly_shape(hourly.to_numpy())
        served = transfers(zone, "load", participant, NOWHERE, at, 0, mw * kept[at], 0)
        return cls(served, actual * kept, shape - called)

    def forecast(self, intervals: Ints, observed: int) -> Floats:
        """LF-4: the day-ahead shape plus the error at interval `observed`; -1 is none yet."""
        shape = self.shape_mw[:, intervals]
        if observed < 0:
            return shape
        actual = self.actual_mw[:, [observed]]
        return np.maximum(shape + actual - self.shape_mw[:, [observed]], np.minimum(actual, 0))


def hourly_shape(hourly_mw: Floats) -> Floats:
    """`[row, interval]`: straight lines between the middles of the hours."""
    hours = hourly_mw.shape[1]
    middles, at = (np.arange(hours) + 0.5) * INTERVALS_PER_HOUR - 0.5, hours * INTERVALS_PER_HOUR
    return np.array([np.interp(np.arange(at), middles, row) for row in hourly_mw]).reshape(-1, at)


def _as_scheduled(inputs: Inputs, day_ahead: Tables) -> pd.DataFrame:
    """With no actual load in the case, physical load takes what it bought, less its reductions."""
    schedules = day_ahead["da_schedules"]
    load = schedules[schedules["kind"].isin(["load", "bilateral", "demand_reduction"])]
    of_bus = load["location"].map(inputs["buses"].set_index("bus")["zone"])
    load = load.assign(
        zone=load["location"].where(load["location_type"] == "zone", of_bus), mw=-load["energy_mw"]
    )
    return load.groupby(["participant", "zone", "interval_start"], as_index=False)["mw"].sum()
