"""DA-5 and RT-3: the conduct and impact tests of automated mitigation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, OverTime
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.offers import Offers
from bidtobill.market.schema import stacked
from bidtobill.market.tables import LAKE_TABLES
from bidtobill.market.tariff import Tariff
from bidtobill.market.timed import in_force

_CENT = 0.005


@dataclass(frozen=True)
class References(OverTime):
    """Reference levels by `[unit, time]`. NaN is not tested."""

    energy_price: Floats
    min_gen_cost: Floats
    startup_cost: Floats

    @classmethod
    def of(cls, table: pd.DataFrame, fleet: Fleet, starts: pd.DatetimeIndex) -> "References":
        held = in_force(table, "generator", starts, fleet.names)
        return cls(*(held.numbers(c) for c in ("energy_price", "min_gen_cost", "startup_cost")))


@dataclass(frozen=True)
class Conduct(OverTime):
    """The parts of each offer that fail: steps by `[unit, step, time]`, others by unit and time."""

    steps: Flags
    min_gen: Flags
    startup: Flags

    @cached_property
    def failed(self) -> Flags:
        return self.steps.any(axis=1) | self.min_gen | self.startup

    def only(self, where: Flags) -> "Conduct":
        return Conduct(self.steps & where[:, None], self.min_gen & where, self.startup & where)


def conduct_test(
    offers: Offers, references: References, tariff: Tariff, threshold: Floats | None = None
) -> Conduct:
    """`threshold[unit, time]` is a constrained area's own $/MWh, NaN where there is none."""
    allowed: Floats = np.full_like(offers.uol_mw, tariff["mitigation.conduct_price"])
    if threshold is not None:
        allowed = np.fmin(allowed, threshold)

    def fails(price: Floats, reference: Floats, most: Floats) -> Flags:
        rise = np.minimum(tariff["mitigation.conduct_ratio"] * np.abs(reference), most)
        exempt = price < tariff["mitigation.conduct_exempt_price"]
        return (price > reference + rise + _CENT) & ~exempt

    # Minimum generation is tested as $/MWh; a no-load cost is spread over the upper limit.
    size_mw = np.where(offers.min_gen_mw > 0, offers.min_gen_mw, np.maximum(offers.uol_mw, 1))
    startup_most = references.startup_cost * (1 + tariff["mitigation.conduct_startup_ratio"])
    edges = offers.step_edges(offers.min_gen_mw, offers.emergency_uol_mw)
    return Conduct(
        steps=fails(offers.step_price, references.energy_price[:, None], allowed[:, None])
        & (np.diff(edges, axis=1) > 0),
        min_gen=fails(offers.min_gen_cost / size_mw, references.min_gen_cost / size_mw, allowed),
        startup=_dearest_start(offers) > startup_most + _CENT,
    ).only(offers.available)


def activated(zone_lbmp: Floats, tariff: Tariff) -> bool:
    return bool((zone_lbmp > tariff["mitigation.activation_price"]).any())


def impact_test(
    offered_lbmp: Floats, mitigated_lbmp: Floats, tariff: Tariff, threshold: Floats | None = None
) -> Flags:
    """Where the offers raised the price by more than the threshold. Arrays are `[zone, time]`."""
    by_share = tariff["mitigation.impact_ratio"] * np.abs(mitigated_lbmp)
    allowed = np.minimum(by_share, tariff["mitigation.impact_price"])
    if threshold is not None:
        allowed = np.fmin(allowed, threshold)
    return offered_lbmp - mitigated_lbmp > allowed + _CENT


def mitigated(offers: Offers, references: References, conduct: Conduct) -> Offers:
    """Replace the failing parts. A step that passed is cut only to keep the curve rising."""
    price = np.where(conduct.steps, references.energy_price[:, None], offers.step_price)
    rising = np.fmin.accumulate(price[:, ::-1], axis=1)[:, ::-1]
    capped_curve = np.minimum(offers.curve_cost, references.startup_cost[:, None])
    return replace(
        offers,
        step_price=np.where(np.isnan(price), np.nan, rising),
        min_gen_cost=np.where(conduct.min_gen, references.min_gen_cost, offers.min_gen_cost),
        startup_cost=np.where(conduct.startup, references.startup_cost, offers.startup_cost),
        curve_cost=np.where(conduct.startup[:, None], capped_curve, offers.curve_cost),
    )


def mitigation_table(
    offers: Offers, references: References, conduct: Conduct, fleet: Fleet, starts: pd.DatetimeIndex
) -> pd.DataFrame:
    dearest_step = np.where(conduct.steps, offers.step_price, -np.inf).max(axis=1)
    components = {
        "energy": (conduct.steps.any(axis=1), dearest_step, references.energy_price),
        "min_gen": (conduct.min_gen, offers.min_gen_cost, references.min_gen_cost),
        "startup": (conduct.startup, _dearest_start(offers), references.startup_cost),
    }
    frames = []
    for component, (failed, offered, reference) in components.items():
        unit, point = np.nonzero(failed)
        frames.append(
            pd.DataFrame(
                {
                    "interval_start": starts[point],
                    "generator": fleet.names[unit],
                    "component": component,
                    "offered": offered[failed],
                    "reference": reference[failed],
                }
            )
        )
    return stacked(frames)


def _dearest_start(offers: Offers) -> Floats:
    on_curve = np.fmax.reduce(offers.curve_cost, axis=1)
    return np.where(np.isnan(on_curve), offers.startup_cost, on_curve)


def reference_levels(listed: pd.DataFrame, accepted: pd.DataFrame) -> pd.DataFrame:
    """The case's rows, and for other units the lower of mean and median accepted offers."""
    parts = [listed.assign(source="case")]
    if len(accepted):
        others = accepted[~accepted["generator"].isin(listed["generator"])]
        by_unit = others.groupby("generator")[["energy_price", "min_gen_cost", "startup_cost"]]
        lower = np.minimum(by_unit.mean(), by_unit.median()).round(2)
        parts.append(lower.reset_index().assign(source="accepted_offers"))
    return LAKE_TABLES["da_reference_levels"].conform(stacked(parts))


def area_threshold(inputs: Inputs, fleet: Fleet, congestion: Floats, column: str) -> Floats:
    """`[unit, time]`: a constrained area's threshold while its zone is congested, else NaN."""
    areas = inputs["constrained_areas"].set_index("zone")[column]
    threshold = fleet.table["zone"].map(areas).to_numpy(dtype=float, na_value=np.nan)
    is_congested = congestion > inputs.tariff["mitigation.congested_price"]
    return np.where(is_congested, threshold[:, None], np.nan)
