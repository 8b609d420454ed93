"""Where each generator stands as real time moves through the day."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Ints, before
from bidtobill.market.offers import SELF_FIXED
from bidtobill.market.state import UnitState
from bidtobill.solvers.model.problem import Supply
from bidtobill.solvers.model.supply import held_at
from bidtobill.solvers.real_time.day import INTERVAL_MIN, RealTime
from bidtobill.solvers.real_time.saved import Carried


@dataclass(frozen=True)
class Running:
    """By unit, at the end of the last interval. NaN MW is a cold start: the first move is free."""

    unit: UnitState
    base_point_mw: Floats
    pricing_mw: Floats
    holds_reserve: Flags
    is_running_up: Flags  # it has left zero, and has yet to come on line
    was_scheduled: Flags  # by the day-ahead market, or by its own offer
    was_sold: Flags  # committed by the day-ahead market
    given_mwh: Floats  # since midnight
    astray_s: Floats  # how long its meter has been over five minutes' ramp from its base point

    @classmethod
    def opening(cls, day: RealTime, rows: pd.DataFrame | None) -> "Running":
        """From yesterday's closing state, else as the day-ahead market took the day to open."""
        fleet, never = day.fleet, np.zeros(len(day.fleet), dtype=bool)
        unit = UnitState.of(
            fleet, day.window.day_ahead["da_opening_state"] if rows is None else rows
        )
        unit = replace(unit, stored_mwh=day.stores.opening_mwh(unit.stored_mwh))
        on, zero = unit.online, np.zeros(len(fleet))
        if rows is None:
            # A unit that starts at midnight has run up to its minimum by then.
            starts = unit.known & ~unit.online & day.given_on[:, 0]
            mw = np.where(starts, day.supply.base_mw[:, 0].clip(0), unit.mw)
            return cls(replace(unit, mw=mw), mw, mw, never, never, on, on, zero, zero)
        rows = rows.set_index("generator").reindex(fleet.names)
        base_mw, pricing_mw = rows["base_point_mw"].to_numpy(), rows["pricing_mw"].to_numpy()
        return cls(unit, base_mw, pricing_mw, never, never, on, on, zero, zero)

    @classmethod
    def restored(cls, saved: Mapping[str, np.ndarray], carried: Carried) -> "Running":
        """A unit that is new starts cold."""
        blank = {name: False if v.dtype == bool else np.nan for name, v in saved.items()}
        blank |= {"hours": np.inf, "given_mwh": 0.0, "astray_s": 0.0}
        arrays = {name: carried.by_row(values, blank[name]) for name, values in saved.items()}
        # An earlier release lacks these.
        arrays.setdefault("was_sold", arrays["was_scheduled"])
        arrays.setdefault("astray_s", np.zeros_like(arrays["given_mwh"]))
        unit = UnitState(**{field.name: arrays.pop(field.name) for field in fields(UnitState)})
        return cls(unit, **arrays)

    def saved(self) -> dict[str, np.ndarray]:
        return {name: v for name, v in (vars(self.unit) | vars(self)).items() if name != "unit"}

    def starting_mw(self, ramp_mw_per_min: Floats) -> Floats:
        """RT-5: the last base point, or as near to it as the metered output could have come."""
        reach = ramp_mw_per_min * INTERVAL_MIN
        return np.clip(self.base_point_mw, self.unit.mw - reach, self.unit.mw + reach)

    def where_they_stand(self, day: RealTime, supply: Supply, intervals: Ints, on: Flags) -> Supply:
        """RT-13: while `on`, a unit that has not been responding is held at its last base point.

        Otherwise each look ahead would count on it to catch up, and start nothing in its place.
        """
        is_astray = self.astray_s >= 60 * day.inputs.tariff["rtc.unresponsive_min"]
        if not is_astray.any():
            return supply
        is_astray &= ~day.fleet.intermittent
        is_astray[day.stores.units] = False
        held = is_astray[:, None] & on & (day.offers.mode[:, intervals] != SELF_FIXED)
        mw = np.minimum(self.base_point_mw[:, None], day.supply.high_mw[:, intervals])
        is_free, span_mw = held | before(held), day.span_mw[:, None]
        return replace(
            held_at(supply, held, mw),
            ramp_up_mw=np.where(is_free, span_mw, supply.ramp_up_mw),
            ramp_down_mw=np.where(is_free, span_mw, supply.ramp_down_mw),
        )

    def table(self, day: RealTime) -> pd.DataFrame:
        table = self.unit.table(day.fleet)
        return table.assign(
            hours=table["hours"].round(6),
            base_point_mw=self.base_point_mw.round(6),
            pricing_mw=self.pricing_mw.round(6),
        )
