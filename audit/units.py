"""The generators of one stored market, as `[unit, time]` arrays for the laws to judge."""

from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.audit.grid import event_mw, lost_to
from bidtobill.audit.stored import TOLERANCE_MW, Results
from bidtobill.market.arrays import Flags, Floats, before
from bidtobill.market.emergency_limits import declared
from bidtobill.market.fleet import INTERMITTENT_FUELS
from bidtobill.market.schema import stacked
from bidtobill.market.timed import InForce, Measured

RATES = ["ramp_mw_per_min", "ramp_2_mw_per_min", "ramp_3_mw_per_min"]


class StoredUnits:
    """Day-ahead, offers are the valid bids. In real time they are those finally in force."""

    def __init__(self, results: Results) -> None:
        self.results, self.names = results, results.units.index
        self.is_real_time = results.market == "rt"
        self.mw = results.schedule.numbers("energy_mw", 0)
        self.on = results.schedule.flags("committed")
        self.offer = results.by_unit(results["offers"] if self.is_real_time else self._as_bid())
        self.mode = self.offer.texts("mode").astype(str)
        self.is_self = np.char.startswith(self.mode, "self")
        self.is_block = results.unit("fixed_block")
        self.derate_mw = self._derate_mw()
        self.emergency = np.minimum(self.offer.numbers("emergency_uol_mw", 0), self.derate_mw)
        raised = results.relaxed("emergency_limit", self.names) > 0
        if not self.is_real_time and results.inputs.has("emergency_limits"):
            is_weather = results.units["fuel"].str.lower().isin(INTERMITTENT_FUELS).to_numpy()
            is_declared = declared(results.inputs, self.names, results.starts)
            is_declared &= np.isfinite(self.offer.numbers("mw_1"))
            raised |= is_declared & ~is_weather[:, None] & (self.offer.numbers("uol_mw", 0) > 0)
        normal = np.minimum(self.offer.numbers("uol_mw", 0), self.derate_mw)
        self.upper = np.where(raised, self.emergency, normal)
        self.minimum = np.minimum(self.offer.numbers("min_gen_mw", 0), self.upper)
        self.opening = results["opening_state"].set_index("generator").reindex(self.names)
        known, online = (self.opening[name].eq(True).to_numpy() for name in ("known", "online"))
        self.was_on = before(self.on, np.where(known, online, self.on[:, 0]))
        self.elapsed_min = np.append(0, results.minutes.cumsum())
        # An event cuts an interval short, and the plan is kept by whole ones.
        self.grace_min = 5 * (self.is_real_time and results.inputs.has("events")) + 1e-3

    def _as_bid(self) -> pd.DataFrame:
        """DA-19: the valid offers, under any that a long start was held to."""
        results, valid = self.results, self.results.read("valid_offers")
        if not results.inputs.settings.advance_offers:
            return valid
        bound = results.read("long_lead_offers")
        return stacked([valid, bound[bound["stands"]].assign(submitted_at=results.inputs.day.end)])

    def _derate_mw(self) -> Floats:
        inputs, starts = self.results.inputs, self.results.starts
        outages = inputs["generator_outages"]
        if not self.is_real_time:
            planned = Measured.of(outages, "generator", starts, inputs.day.end, self.names)
            return np.nan_to_num(planned.least("limit_mw"), nan=np.inf)
        planned_mw = self.results.by_unit(outages, starts.floor("5min")).numbers("limit_mw", np.inf)
        left_mw = np.minimum(planned_mw, event_mw(inputs, "derate", self.names, starts))
        return np.where(lost_to(inputs, "trip", self.names, starts), 0, left_mw)

    @cached_property
    def is_out(self) -> Flags:
        """By an outage, or by an offer of nothing."""
        gives = (self.upper > 0) | (self.minimum < 0) | (self.offer.numbers("regulation_mw", 0) > 0)
        gives &= self.offer.numbers("min_gen_mw", 0) <= self.offer.numbers("uol_mw", 0)
        return (self.derate_mw <= 0) | (self.offer.present & ~gives)

    @cached_property
    def least(self) -> Floats:
        """The least on line: its schedule, its block or its minimum."""
        own_mw = np.minimum(self.offer.numbers("self_mw"), self.upper)
        if not self.is_real_time:
            # After an outage, a self-schedule is followed only as fast as the unit can ramp.
            as_scheduled = self.results.by_unit(self.results["offers"]).numbers("self_mw")
            own_mw = np.where(np.isfinite(self.derate_mw).cumsum(axis=1), as_scheduled, own_mw)
        floor = np.where(self.is_self, np.fmax(self.minimum, own_mw), self.minimum)
        least = np.where(
            self.mode == "self_fixed", own_mw, np.where(self.is_block, self.upper, floor)
        )
        return np.where(self.results.unit("demand_side"), 0, least)

    @cached_property
    def most(self) -> Floats:
        """The most energy on line. An offer of regulation alone has no curve past its minimum."""
        has_no_curve = np.isnan(self.offer.numbers("mw_1")) & (self.mode != "self_fixed")
        return np.where(has_no_curve, self.minimum, self.upper)

    @cached_property
    def always_on(self) -> Flags:
        """DA-2, by unit: it has no minimum and no commitment cost, so it has no runs to keep."""
        costs = ["min_gen_cost", "startup_cost", *(f"startup_cost_{n}" for n in range(1, 7))]
        commits = np.any([self.offer.numbers(name, 0) != 0 for name in costs], axis=0)
        commits |= self.offer.numbers("min_gen_mw", 0) > 0
        return ~commits.any(axis=1) & ~self.is_block[:, 0]

    @cached_property
    def sold(self) -> InForce:
        """The day-ahead schedule."""
        rows = self.results.read("da_schedules")
        return self.results.by_unit(rows[rows["kind"] == "generator"], key="resource")

    @cached_property
    def output(self) -> InForce:
        return self.results.by_unit(self.results["output"])

    @cached_property
    def is_manual(self) -> Flags:
        """The ISO has asked it to leave dispatch."""
        inputs = self.results.inputs
        if not self.is_real_time or not inputs.has("events"):
            return np.zeros_like(self.on)
        return lost_to(inputs, "manual_mode", self.names, self.results.starts)

    @cached_property
    def earlier_mw(self) -> Floats:
        """The schedule one interval before; NaN where the day opens free."""
        if self.is_real_time:
            return before(self.mw, self.opening["base_point_mw"].to_numpy())
        # One that opens under its minimum is taken to be at it, unless that minimum gives way.
        least = np.where(self.on, np.minimum(self.least, self.mw), self.least)
        opens_mw = np.clip(self.opening["mw"].to_numpy(), least[:, 0], self.upper[:, 0])
        return before(self.mw, np.where(self.offer.present[:, 0], opens_mw, np.nan))

    @cached_property
    def minutes_since_change(self) -> Floats:
        """As each interval begins: since its last start or stop within the day."""
        changed_at = np.where(self.on != self.was_on, self.elapsed_min[:-1], -np.inf)
        return self.elapsed_min[:-1] - np.maximum.accumulate(changed_at, axis=1)

    @cached_property
    def minutes_in_state(self) -> Floats:
        """The same, counting from before midnight for a unit that has not changed since."""
        opened_min = self.opening[["hours"]].fillna(np.inf).to_numpy() * 60
        within = self.minutes_since_change
        return np.where(np.isinf(within), opened_min + self.elapsed_min[:-1], within)

    @cached_property
    def minutes_since_failed_start(self) -> Floats:
        """As each interval begins: since an outage cut short a run-up, within the day."""
        was_starting = before(self.results.schedule.texts("state") == "starting") & ~self.was_on
        fails = was_starting & (self.derate_mw <= 0)
        failed_at = np.where(fails, self.elapsed_min[:-1], -np.inf)
        return self.elapsed_min[:-1] - np.maximum.accumulate(failed_at, axis=1)

    def minutes_between(self, one: Floats, other: Floats) -> Floats:
        """The time to move between two outputs at the normal rates, range by range."""
        unit = self.results.unit
        second = np.nan_to_num(unit("ramp_2_from_mw"), nan=np.inf)
        third = np.nan_to_num(unit("ramp_3_from_mw"), nan=np.inf)
        minutes = np.zeros_like(one)
        for low, high, name in zip(
            (-np.inf, second, third), (second, third, np.inf), RATES, strict=True
        ):
            crossed_mw = np.minimum(np.maximum(one, other), high) - np.maximum(
                np.minimum(one, other), low
            )
            minutes += (crossed_mw - TOLERANCE_MW).clip(0) / np.where(
                unit(name) > 0, unit(name), np.inf
            )
        return minutes * np.isfinite(unit(RATES[0])) * ~self.is_block

    @cached_property
    def store_rows(self) -> np.ndarray:
        return self.names.get_indexer(self.results.inputs["storage"]["generator"])

    @cached_property
    def stored_mwh(self) -> tuple[Floats, Floats]:
        """`[store, time]`: the level as each interval begins, and as it ends."""
        ends = self.results.by_unit(self.results["storage"]).numbers("stored_mwh")[self.store_rows]
        return before(ends, self.opening["stored_mwh"].to_numpy()[self.store_rows]), ends

    def store(self, column: str) -> Floats:
        """A column of `storage`, to broadcast against `[store, time]`."""
        rows = self.results.inputs["storage"]
        return rows.assign(min_mwh=rows[["min_mwh", "max_mwh"]].min(axis=1))[[column]].to_numpy()
