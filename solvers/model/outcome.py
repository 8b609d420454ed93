"""What a solve gives back, read from the model as arrays by `[..., point]`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats, Ints, OverTime
from bidtobill.solvers.model.losses import Losses
from bidtobill.solvers.model.model import Model
from bidtobill.solvers.model.record import Record
from bidtobill.solvers.model.transmission import Transmission
from bidtobill.solvers.network.network import Watch

_BINDING_PRICE = 1e-4


@dataclass(frozen=True)
class Dispatch(OverTime):
    energy_mw: Floats  # [unit, point]
    reserve_mw: Floats  # [unit, way, point]
    below_minimum_mw: Floats
    transfer_mw: Floats
    injection_mw: Floats  # [location, point]
    short_mw: Floats  # [requirement, point]
    shed_mw: Floats
    excess_mw: Floats
    losses_mw: Floats


@dataclass(frozen=True)
class Prices(OverTime):
    """DA-13: LBMP = energy + losses + congestion."""

    energy: Floats  # [point]
    loss_factors: Floats  # dL/dP by [location, point]
    losses: Floats
    congestion: Floats
    requirement: Floats  # [requirement, point]
    short_mw: Floats
    stored: Floats  # [store, point]

    @property
    def lbmp(self) -> Floats:
        return self.energy + self.losses + self.congestion


@dataclass(frozen=True)
class Binding:
    """A transmission limit that has a price, or is exceeded."""

    watch: Watch
    point: int
    flow_mw: float
    limit_mw: float
    shadow_price: float


@dataclass(frozen=True)
class Outcome:
    dispatch: Dispatch
    prices: Prices
    binding: tuple[Binding, ...]
    objective: float
    slacks: tuple[tuple[str, str, int, float], ...] = ()  # kind, name, point, MW
    record: Record | None = None
    has_next_mw: bool = True  # at the first point, more load could be served or is already short


def read_slacks(model: Model, losses: Losses) -> tuple[tuple[str, str, int, float], ...]:
    unsettled = tuple(
        ("losses", "the flow's losses", point, mw)
        for point, mw in enumerate(losses.unsettled_mw.tolist())
        if mw
    )
    return unsettled + tuple(
        (slack.kind, slack.names[row], int(point), float(slack.columns.value[row, point]))
        for slack in model.slacks
        for row, point in zip(*np.nonzero(slack.columns.value > NEGLIGIBLE_MW), strict=True)
    )


def read_dispatch(model: Model) -> Dispatch:
    reserve = np.zeros_like(model.problem.supply.reserve_mw)
    for way, (units, columns) in model.reserve.items():
        reserve[units, way] = columns.value
    return Dispatch(
        energy_mw=model.energy.value,
        reserve_mw=reserve,
        below_minimum_mw=model.below_minimum.value,
        transfer_mw=model.transfers.value,
        injection_mw=model.injections(),
        short_mw=_short_mw(model),
        shed_mw=model.shed.value[0],
        excess_mw=model.excess.value[0],
        losses_mw=model.losses.value[0],
    )


def read_prices(
    model: Model, lines: Transmission, losses: Losses
) -> tuple[Prices, tuple[Binding, ...]]:
    hours, needed = model.problem.hours, model.problem.requirements
    energy = model.balance.dual[0] / hours
    shadow, loss_factors = lines.shadow_prices(), losses.priced_factors()
    by_watch = np.zeros((len(lines.watches), model.points))
    by_watch[lines.watch, lines.point] = shadow
    prices = Prices(
        energy=energy,
        loss_factors=loss_factors,
        losses=-loss_factors * (energy + losses.own_price),
        congestion=_ramp_prices(model) - lines.factors.T @ by_watch,
        requirement=model.requirement.dual / hours if len(needed.mw) else needed.mw,
        short_mw=_short_mw(model),
        stored=-model.level.dual if model.problem.storage else model.stored.value,
    )
    beyond = lines.relaxed_mw + lines.steps.value.sum(axis=1) + lines.overload.value
    rows = np.flatnonzero((shadow > _BINDING_PRICE) | (beyond > NEGLIGIBLE_MW))
    return prices, _binding(model, lines, rows, shadow)


def _ramp_prices(model: Model) -> Floats | float:
    """At a proxy, one more MW also moves the interchange ramp into its point and out of it."""
    if (ramps := model.problem.interchange) is None:
        return 0.0
    dual = model.interchange.dual
    return -(ramps.members.T @ np.diff(dual, append=0)) / model.problem.hours


def _binding(model: Model, lines: Transmission, rows: Ints, shadow: Floats) -> tuple[Binding, ...]:
    watches, points = lines.watches, lines.point.tolist()
    found = [
        Binding(watches[lines.watch[row]], points[row], np.nan, lines.limit_mw[row], shadow[row])
        for row in rows
    ]
    return at_present_flows(model, found)


def at_present_flows(model: Model, binding: Sequence[Binding]) -> tuple[Binding, ...]:
    if not binding:
        return ()
    network = model.network
    flows = network.flows(model.injections(), model.problem.limits)
    return tuple(
        replace(b, flow_mw=float(network.weights(b.watch) @ flows[:, b.point])) for b in binding
    )


def _short_mw(model: Model) -> Floats:
    needed = model.problem.requirements
    steps = model.shortage.value
    if not steps.any():
        return np.zeros_like(needed.mw)
    short_mw = np.zeros((len(needed.mw), steps.shape[1]))
    np.add.at(short_mw, np.nonzero(needed.step_mw)[0], steps)
    return short_mw
