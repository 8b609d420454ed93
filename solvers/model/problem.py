"""What one solve is given. A pass is a choice of these arrays; the model never knows which pass."""

from dataclasses import dataclass, field, replace

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints, Names, OverTime
from bidtobill.market.reserves import Requirements
from bidtobill.market.storage import Stores
from bidtobill.solvers.network.facilities import Limits

# The ways that a unit holds reserve. Standby is off line; the others are on line.
REGULATION, SPIN, THIRTY, STANDBY = range(4)


@dataclass(frozen=True)
class Supply(OverTime):
    """Generators, by `[unit, point]`. For a unit being committed, the MW hold while it is on."""

    STATIC = (
        "location",
        "region",
        "has_step",
        "has_ramp",
        "has_reserve",
        "standby_product",
        "is_block",
    )

    location: Ints
    region: Names
    # These masks hold for the whole day, so that every run of it shares one matrix.
    has_step: Flags  # [unit, step]
    has_ramp: Flags
    has_reserve: Flags  # [unit, way]
    standby_product: Names
    is_block: Flags

    base_mw: Floats  # output with no step taken
    step_mw: Floats  # [unit, step, point]
    step_price: Floats
    yield_mw: Floats  # how far a self-schedule gives way to security
    bottom_mw: Floats  # energy less regulation stays above this
    top_mw: Floats  # energy plus reserves stays below this
    low_mw: Floats  # bounds on energy alone, on line or off
    high_mw: Floats
    ramp_up_mw: Floats  # from the point before
    ramp_down_mw: Floats
    reserve_mw: Floats  # [unit, way, point]
    reserve_price: Floats


@dataclass(frozen=True)
class Commitment:
    """The units whose commitment is to be chosen, by `[position in units, point]`."""

    units: Ints
    must_run: Flags
    may_run: Flags
    run_cost: Floats  # $/h
    start_cost: Floats
    start_mw: Floats  # most output at the first point of a run
    stop_mw: Floats  # most output at the point before, if it is to stop at this one
    min_run_points: Ints
    min_down_points: Ints
    initial_on: Floats  # 1, 0, or NaN for free
    initial_mw: Floats  # NaN leaves the first ramp free
    may_stand_by: Flags  # false until a minimum down time or notice from before has passed
    has_end_limits: Flags  # by position: `start_mw` and `stop_mw` bound its reserves too
    fixed_cost: float = 0.0  # $ that no choice can change, which still count in the gap
    max_stops: Floats | None = None
    # BP-3: the positions of units with a start-up curve, and `[curve, since, point]`, what a start
    # saves on `start_cost` after a stop at point `since - 1`; `since` 0 is a unit that opens off.
    curved: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    curve_saving: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))
    # DA-4, DA-7: weights by `[rule, position, point]`, and the sum that each rule needs.
    rule_weights: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))
    rule_needs: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    rules_give_way: bool = False

    def only(self, kept: Flags) -> "Commitment":
        """The same for the units at these positions."""
        whole = (
            "fixed_cost",
            "curved",
            "curve_saving",
            "rule_weights",
            "rule_needs",
            "rules_give_way",
        )
        by_unit = {k: v[kept] for k, v in vars(self).items() if k not in whole and v is not None}
        has_curve = kept[self.curved]
        return replace(
            self,
            **by_unit,
            curved=(kept.cumsum() - 1)[self.curved[has_curve]],
            curve_saving=self.curve_saving[has_curve],
            rule_weights=self.rule_weights[:, kept] if len(self.rule_needs) else self.rule_weights,
        )


@dataclass(frozen=True)
class Storage:
    """DA-20, by position in `stores`. The MW are the most at any time of the day."""

    stores: Stores
    charge_mw: Floats
    discharge_mw: Floats
    opening_mwh: Floats
    closing_mwh: Floats  # the least at the last point
    closing_price: Floats | float = 0.0  # $/MWh for what is left then
    # Kept to where that costs nothing: output by `[position, point]`, and the last point's level.
    planned_mw: Floats | None = None
    planned_mwh: Floats | None = None


@dataclass(frozen=True)
class EnergyLimits:
    """DA-22: by `[position in units, point]`, the most MWh from the first point through each."""

    units: Ints
    names: Names
    most_mwh: Floats
    unsold_mwh: Floats  # the same, less what later hours have bought
    blocks_are_flexible: bool = False


@dataclass(frozen=True)
class RampRanges:
    """DA-2. An output is measured as the minutes that it takes to reach from zero."""

    units: Ints
    width_mw: Floats  # [position, range]
    mw_per_min: Floats
    up_min: Floats  # [position, point], the most change from the point before
    down_min: Floats
    initial_min: Floats  # NaN is free


@dataclass(frozen=True)
class Blocks:
    """BP-9, BP-10: transfers that take all their MW for a least number of points, or none."""

    rows: Ints
    min_run_points: Ints
    start_cost: Floats  # [position, point]


@dataclass(frozen=True)
class InterchangeRamps:
    """DA-11: limits on the change in net imports."""

    names: Names
    weights: Floats  # [limit, transfer]
    members: Floats  # [limit, location]
    ramp_mw: Floats  # [limit, point]
    initial_mw: Floats  # NaN is free


@dataclass(frozen=True)
class Transfers(OverTime):
    """Everything else that moves energy: priced load, virtuals, transactions, DC ties and PARs.

    Each injects at `source` and withdraws at `sink`; either may be `NOWHERE`.
    """

    STATIC = ("name", "kind", "participant", "source", "sink")

    name: Names
    kind: Names
    participant: Names
    source: Ints
    sink: Ints
    low_mw: Floats
    high_mw: Floats
    price: Floats  # cost of one MWh; a bid to buy is negative

    def __len__(self) -> int:
        return len(self.name)

    def __add__(self, other: "Transfers") -> "Transfers":
        return Transfers(**{k: np.concatenate([v, vars(other)[k]]) for k, v in vars(self).items()})

    def only(self, rows: Flags) -> "Transfers":
        return Transfers(**{name: values[rows] for name, values in vars(self).items()})

    def of_kind(self, *kinds: str) -> Flags:
        own = np.asarray(self.kind, dtype=object)
        return np.logical_or.reduce([own == kind for kind in kinds])


@dataclass(frozen=True)
class Problem:
    hours: Floats  # the length of each point
    supply: Supply
    transfers: Transfers
    load_mw: Floats  # fixed load, [location, point]
    requirements: Requirements
    limits: Limits
    commitment: Commitment | None = None
    # DA-6: supply has only to cover the load, and may pass it at no cost.
    cover_only: bool = False
    storage: Storage | None = None
    energy_limits: EnergyLimits | None = None
    ranges: RampRanges | None = None
    blocks: Blocks | None = None
    interchange: InterchangeRamps | None = None
    # DA-20: `[unit, way]`, the day-ahead awards at the first point; NaN for none all day.
    awarded_mw: Floats | None = None
    # RT-2: by point, whether transactions must equal those of the point before.
    flat: Flags | None = None
    # DA-17: by point, the share of the cap that each overloaded MW costs a commitment.
    overload_share: Floats | None = None

    @property
    def overload_hours(self) -> Floats:
        return self.hours if self.overload_share is None else self.hours * self.overload_share
