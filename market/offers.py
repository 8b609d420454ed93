"""Generators' offers in force, as arrays of `[unit, time]` or `[unit, step, time]`."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints, OverTime, before
from bidtobill.market.fleet import Fleet
from bidtobill.market.tables.bids import MODES, OFF_COSTS, OFF_HOURS, STEP_MW, STEP_PRICE
from bidtobill.market.timed import InForce, in_force

ISO_FLEXIBLE, ISO_FIXED, SELF_FLEXIBLE, SELF_FIXED = range(len(MODES))

_ZERO_WHEN_ABSENT = (
    "uol_mw",
    "emergency_uol_mw",
    "min_gen_mw",
    "min_gen_cost",
    "startup_cost",
    "regulation_mw",
)
_BLANK_WHEN_ABSENT = (
    "self_mw",
    "spin_price",
    "nonsync_price",
    "thirty_price",
    "regulation_price",
    "movement_price",
)
_CURVES = {
    "step_end_mw": STEP_MW,
    "step_price": STEP_PRICE,
    "curve_off_h": OFF_HOURS,
    "curve_cost": OFF_COSTS,
}


@dataclass(frozen=True)
class Offers(OverTime):
    """The fields are the columns of the case's `offers`. NaN is a blank."""

    offered: Flags
    mode: Ints
    uol_mw: Floats
    emergency_uol_mw: Floats
    min_gen_mw: Floats
    min_gen_cost: Floats
    startup_cost: Floats
    regulation_mw: Floats
    self_mw: Floats
    spin_price: Floats
    nonsync_price: Floats
    thirty_price: Floats
    regulation_price: Floats
    movement_price: Floats
    step_end_mw: Floats
    step_price: Floats
    curve_off_h: Floats
    curve_cost: Floats

    @classmethod
    def held(cls, held: InForce, steps: int | None = None) -> "Offers":
        """`steps` fixes the length of the step axis, so that two sets can be mixed."""
        steps = steps or steps_in(held.frame)
        mode = pd.Index(MODES).get_indexer(held.frame["mode"])
        # With no start-up curve, one blank point stands for any number of them.
        curves, points = {}, len(OFF_HOURS) if held.frame[OFF_HOURS[0]].notna().any() else 1
        for name, columns in _CURVES.items():
            used = columns[: steps if name.startswith("step") else points]
            curves[name] = np.stack([held.numbers(column) for column in used], axis=1)
        return cls(
            offered=held.present,
            mode=np.append(mode, ISO_FLEXIBLE)[held.rows],
            **{name: held.numbers(name, 0) for name in _ZERO_WHEN_ABSENT},
            **{name: held.numbers(name) for name in _BLANK_WHEN_ABSENT},
            **curves,
        )

    @classmethod
    def of(
        cls, table: pd.DataFrame, fleet: Fleet, starts: pd.DatetimeIndex, steps: int | None = None
    ) -> "Offers":
        """From a table laid out like `offers`, `da_offers` or `rt_offers`."""
        return cls.held(in_force(table, "generator", starts, fleet.names), steps)

    def table(
        self, fleet: Fleet, starts: pd.DatetimeIndex, midnight: pd.Timestamp | None = None
    ) -> pd.DataFrame:
        """The reverse of `of`: a row at each hour from `midnight`, and at each change in one.

        A row of nothing ends an offer within an hour. On the hour it would read as a derate.
        """
        is_hour = (starts - (midnight or starts[0])).seconds % 3600 == 0
        changed = np.tile(is_hour, (len(self.offered), 1))
        for field in fields(self):
            values = np.nan_to_num(getattr(self, field.name).astype(float), nan=np.inf)
            differs = values[..., 1:] != values[..., :-1]
            changed[:, 1:] |= differs.any(axis=1) if differs.ndim == 3 else differs
        unit, point = np.nonzero(changed & (self.offered | (before(self.offered) & ~is_hour)))
        columns = {
            name: getattr(self, name)[unit, point]
            for name in _ZERO_WHEN_ABSENT + _BLANK_WHEN_ABSENT
        }
        for name, labels in _CURVES.items():
            columns |= dict(zip(labels, getattr(self, name)[unit, :, point].T, strict=False))
        return pd.DataFrame(
            {
                "generator": fleet.names[unit],
                "interval_start": starts[point],
                "mode": np.array(MODES)[self.mode[unit, point]],
                **columns,
            }
        )

    def derated(self, limit_mw: Floats) -> "Offers":
        """DA-2: outages and derates override bids. NaN is no derate."""
        if np.isnan(limit_mw).all():
            return self
        out = limit_mw <= 0
        uol = np.fmin(self.uol_mw, limit_mw)
        minimum = np.where(out, 0, np.fmin(self.min_gen_mw, limit_mw))
        kept = np.divide(minimum, self.min_gen_mw, np.ones_like(uol), where=self.min_gen_mw > 0)
        return replace(
            self,
            offered=self.offered & ~out,
            uol_mw=uol,
            emergency_uol_mw=np.fmin(self.emergency_uol_mw, limit_mw),
            min_gen_mw=minimum,
            min_gen_cost=self.min_gen_cost * kept,
            self_mw=np.where(self.self_mw > limit_mw, limit_mw, self.self_mw),
            regulation_mw=np.where(out, 0, self.regulation_mw),
        )

    def ramping_back(self, limit_mw: Floats, fleet: Fleet, minutes: Floats) -> "Offers":
        """DA-2: after an outage or derate, a self-schedule rises only as fast as its unit can."""
        if np.isnan(limit_mw).all():
            return self
        reach_mw = fleet.reachable_mw(np.where(np.isnan(limit_mw), np.inf, limit_mw), minutes)
        return replace(
            self, self_mw=np.minimum(self.self_mw, np.maximum(reach_mw, self.min_gen_mw))
        )

    @property
    def self_committed(self) -> Flags:
        return self.offered & (self.mode >= SELF_FLEXIBLE)

    @property
    def flexible(self) -> Flags:
        """BP-2: only the flexible modes sell ancillary services."""
        return self.offered & ((self.mode == ISO_FLEXIBLE) | (self.mode == SELF_FLEXIBLE))

    @property
    def available(self) -> Flags:
        """It has something to give. A zero limit is a valid offer of nothing."""
        has_range = (self.uol_mw > 0) | (self.min_gen_mw < 0) | (self.regulation_mw > 0)
        return self.offered & has_range & (self.min_gen_mw <= self.uol_mw)

    @property
    def least_mw(self) -> Floats:
        """BP-2: the least that it gives on line, by its minimum or by its own schedule."""
        own_mw = np.where(self.mode >= SELF_FLEXIBLE, self.self_mw, np.nan)
        return np.where(self.mode == SELF_FIXED, own_mw, np.fmax(self.min_gen_mw, own_mw))

    def fixed_mw(self, fleet: Fleet) -> Floats:
        """BP-2: the schedule that a fixed mode names for real time; NaN where it names none."""
        is_named = (self.mode == ISO_FIXED) & ~fleet.fixed_block[:, None]
        within_mw = np.clip(self.self_mw, self.min_gen_mw, self.uol_mw)
        return np.select([self.mode == SELF_FIXED, is_named], [self.self_mw, within_mw], np.nan)

    def regulation_bid(self, movement_multiple: float) -> Floats:
        """DA-3: $/MW that regulation is chosen on."""
        return self.regulation_price + movement_multiple * np.nan_to_num(self.movement_price)

    def marginal_movement_price(self, regulation_mw: Floats, movement_multiple: float) -> Floats:
        """ST-6: by time, the movement bid of the dearest unit that regulates."""
        regulates = regulation_mw > NEGLIGIBLE_MW
        marginal = np.where(regulates, self.regulation_bid(movement_multiple), -np.inf).argmax(0)
        return np.nan_to_num(self.movement_price * regulates)[marginal, np.arange(len(marginal))]

    def always_on(self, fleet: Fleet) -> Flags:
        """DA-2: by unit, whether it has no minimum and no commitment cost all day."""
        costs = (
            (self.min_gen_cost != 0) | (self.startup_cost > 0) | (self.curve_cost > 0).any(axis=1)
        )
        return ~(self.offered & (costs | (self.min_gen_mw > 0))).any(axis=1) & ~fleet.fixed_block

    def step_edges(self, low_mw: Floats, high_mw: Floats) -> Floats:
        """`[unit, step + 1, time]`: where the steps begin and end, cut to a range of output."""
        ends = np.concatenate([low_mw[:, None], self.step_end_mw], axis=1)
        # Along a short axis, `accumulate` takes ten times as long.
        for step in range(1, ends.shape[1]):
            np.fmax(ends[:, step - 1], ends[:, step], out=ends[:, step])
        return np.minimum(ends, np.maximum(high_mw, low_mw)[:, None])

    def energy_cost(self, from_mw: Floats, to_mw: Floats) -> Floats:
        """$/h: the integral of the steps between two outputs, negative going down."""
        edges = self.step_edges(self.min_gen_mw, np.full_like(from_mw, np.inf))
        low, high = edges[:, :-1], edges[:, 1:]
        taken = np.clip(to_mw[:, None], low, high) - np.clip(from_mw[:, None], low, high)
        return (taken * np.nan_to_num(self.step_price)).sum(axis=1)

    def running_cost(self, mw: Floats) -> Floats:
        """$/h on line at `mw`. Below minimum generation, its cost counts pro rata."""
        minimum = self.min_gen_mw
        below = (minimum > 0) & (mw < minimum - NEGLIGIBLE_MW)
        share = np.divide(np.maximum(mw, 0), minimum, np.ones_like(mw), where=below)
        # Unless its minimum has a cost of its own, storage's curve runs through zero.
        origin = np.where(self.min_gen_cost == 0, np.maximum(minimum, 0), minimum)
        return self.min_gen_cost * share + self.energy_cost(origin, mw)

    def start_cost(self, off_h: Floats) -> Floats:
        """BP-3: $ to start after `off_h[unit, time]` off line; a curve replaces the hourly bid."""
        has_curve = np.isfinite(self.curve_off_h[:, 0])
        cost = np.where(has_curve, self.curve_cost[:, 0], self.startup_cost)
        if not has_curve.any():
            return cost
        width_h, change = np.diff(self.curve_off_h, axis=1), np.diff(self.curve_cost, axis=1)
        into_h = np.clip(off_h[:, None] - self.curve_off_h[:, :-1], 0, width_h)
        share = np.divide(into_h, width_h, np.zeros_like(into_h), where=width_h > 0)
        return cost + (share * np.nan_to_num(change)).sum(axis=1)

    def price_at(self, mw: Floats) -> Floats:
        """The price of the dearest step in use at `mw`; NaN at minimum generation or below."""
        begins = self.step_edges(self.min_gen_mw, np.full_like(mw, np.inf))[:, :-1]
        used = begins < mw[:, None] - NEGLIGIBLE_MW
        return np.fmax.reduce(np.where(used, self.step_price, np.nan), axis=1)

    def with_steps(self, steps: int) -> "Offers":
        """With blank steps added, to make this many."""
        blank = [(0, 0), (0, steps - self.step_price.shape[1]), (0, 0)]
        longer = {
            n: np.pad(getattr(self, n), blank, constant_values=np.nan)
            for n in ("step_end_mw", "step_price")
        }
        return replace(self, **longer)

    def of_units(self, units: Ints) -> "Offers":
        return Offers(**{name: values[units] for name, values in vars(self).items()})

    def at_emergency_limits(self, where: Flags) -> "Offers":
        """DA-17: the upper limits raised. A curve that stops short runs on at its last price."""
        raised = where & (self.emergency_uol_mw > self.uol_mw) & (self.uol_mw > 0)
        given = np.isfinite(self.step_end_mw)
        last = given & (given[:, ::-1].cumsum(axis=1)[:, ::-1] == 1) & raised[:, None]
        reach = np.fmax(self.step_end_mw, self.emergency_uol_mw[:, None])
        return replace(
            self,
            uol_mw=np.where(raised, self.emergency_uol_mw, self.uol_mw),
            step_end_mw=np.where(last, reach, self.step_end_mw),
        )

    def in_manual_mode(self, mw: Floats, sold: "Offers", is_sold: Flags) -> "Offers":
        """J III.4: limits and own schedules that allow `mw`, which is NaN for a dispatched unit.

        Output past the curve is at its last price; with no steps, at the minimum's mean cost.
        BP-7: that is no more than the least that it asked for a MW, where it `is_sold`.
        """
        is_manual, uol_mw = np.isfinite(mw), np.fmax(self.uol_mw, mw)
        ends, prices = self.step_end_mw.copy(), self.step_price.copy()
        is_bare = (mw > self.uol_mw) & np.isnan(ends[:, 0])
        price = np.nan_to_num(self._mean_price)
        asked = np.fmin(sold._mean_price, sold.step_price[:, 0])
        price = np.where(is_sold, np.fmin(price, asked), price)
        ends[:, 0][is_bare], prices[:, 0][is_bare] = mw[is_bare], price[is_bare]
        return replace(
            self,
            emergency_uol_mw=np.where(is_manual, uol_mw, self.emergency_uol_mw),
            self_mw=np.where(is_manual & (self.mode == SELF_FIXED), mw, self.self_mw),
            step_end_mw=ends,
            step_price=prices,
        ).at_emergency_limits(is_manual)

    @property
    def _mean_price(self) -> Floats:
        """$/MWh within minimum generation; NaN where there is none."""
        return self.min_gen_cost / np.where(self.min_gen_mw > 0, self.min_gen_mw, np.nan)

    def free_to_rise(self, where: Flags, priced: "Offers") -> "Offers":
        """MST 4.2.1.4: a running self-fixed unit offers energy above its schedule, as `priced`."""
        freed = where & (self.mode == SELF_FIXED) & np.isfinite(priced.step_end_mw[:, 0])
        freed &= (self.self_mw > 0) & (self.self_mw >= priced.min_gen_mw) & (priced.min_gen_mw >= 0)
        curve = ("min_gen_mw", "min_gen_cost", "step_end_mw", "step_price")
        services = ("spin_price", "nonsync_price", "thirty_price", "regulation_price")
        changed: dict[str, Any] = {name: getattr(priced, name) for name in curve}
        changed |= {name: np.full(freed.shape, np.nan) for name in services}
        changed |= {"mode": np.full(freed.shape, SELF_FLEXIBLE), "regulation_mw": 0.0 * freed}
        return replace(self, **changed).where(freed, self)


def steps_in(*tables: pd.DataFrame) -> int:
    """The most steps that any offer of these tables has; at least one."""
    used = (n for n, name in enumerate(STEP_MW, 1) for t in tables if t[name].notna().any())
    return max(used, default=1)
