"""Actual load, and the day-ahead shape that its forecast starts from (LF-4)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, summed_mw
from bidtobill.market.clock import INTERVALS_PER_HOUR
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables
from bidtobill.market.timed import Measured
from bidtobill.solvers.model.problem import Transfers
from bidtobill.solvers.model.transfers import transfers
from bidtobill.solvers.network.locations import NOWHERE, Locations
from bidtobill.solvers.real_time.events import Events
from bidtobill.solvers.real_time.forecast import Series, hourly_shape
from bidtobill.solvers.real_time.window import Window


@dataclass(frozen=True)
class Load:
    """`served` has a row for each participant and zone; the arrays are `[location, interval]`.

    `uncalled` is each zone's load as it would be with no demand response.
    """

    served: Transfers
    actual_mw: Floats
    called_mw: Floats
    uncalled: Series

    @classmethod
    def of(cls, window: Window, locations: Locations, events: Events) -> "Load":
        inputs, day, zones = window.inputs, window.inputs.day, locations.of_type("zone")
        has_actual = inputs.has("actual_load")
        table = inputs["actual_load"] if has_actual else _as_scheduled(inputs, window.day_ahead)
        held = Measured.of(table, ["participant", "zone"], day.intervals, day.end)
        participant, zone = (held.keys.get_level_values(level) for level in (0, 1))
        at, mw = locations.find("zone", zone), held.mean("mw", 0)
        actual = summed_mw(at, mw, len(locations))
        calls = events.of_kind("demand_response")
        cut_mw = events.spans("demand_response") * calls[["mw"]].to_numpy()
        called = summed_mw(locations.find("zone", calls["name"]), cut_mw, len(locations))
        share = np.divide(
            called[:, : window.today], actual, np.zeros_like(actual), where=actual > 0
        )
        kept, names = 1 - share.clip(0, 1), locations.names[zones].to_numpy(dtype=object)
        hourly = window.scheduled("load_forecast", "zone", names).numbers("mw", 0)
        shape = hourly_shape(hourly[:, ::INTERVALS_PER_HOUR])
        served = transfers(zone, "load", participant, NOWHERE, at, 0, mw * kept[at], 0)
        return cls(
            served, actual * kept, called, Series(names, hourly, shape, actual[zones], window.first)
        )


def _as_scheduled(inputs: Inputs, day_ahead: Tables) -> pd.DataFrame:
    """With no actual load in the case, physical load takes what it bought, less its reductions."""
    schedules = day_ahead["da_schedules"]
    load = schedules[schedules["kind"].isin(["load", "bilateral", "demand_reduction"])]
    of_bus = load["location"].map(inputs["buses"].set_index("bus")["zone"])
    load = load.assign(
        zone=load["location"].where(load["location_type"] == "zone", of_bus), mw=-load["energy_mw"]
    )
    return load.groupby(["participant", "zone", "interval_start"], as_index=False)["mw"].sum()
