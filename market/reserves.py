"""Reserve products, regions, requirements and their demand curves (DA-3, DA-14, DA-15)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Names, OverTime
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.inputs import Inputs
from bidtobill.market.tables.grid import OUTWARD, REGIONS
from bidtobill.market.tariff import Tariff
from bidtobill.market.timed import in_force

PRODUCTS = ("regulation", "spin", "nonsync", "thirty")
STATEWIDE = "NYCA"
_HOLDS = np.array([[outer in OUTWARD[inner] for inner in REGIONS] for outer in REGIONS])

# DA-3: the products that count towards each requirement.
SERVED_BY = {
    "regulation": ("regulation",),
    "spin": ("spin",),
    "ten": ("spin", "nonsync"),
    "thirty": ("spin", "nonsync", "thirty"),
}


def zone_regions(inputs: Inputs) -> dict[str, str]:
    """Each zone's innermost region, among those that the tariff has."""
    tariff = inputs.tariff
    named = {z: region for region in REGIONS[1:] for z in _zones(tariff, region)}
    listed = inputs["zones"].dropna(subset="reserve_region")
    named |= dict(zip(listed["zone"], listed["reserve_region"], strict=True))
    regions = {}
    for zone in inputs["buses"]["zone"].unique():
        outward = OUTWARD[named.get(zone, STATEWIDE)]
        regions[zone] = next(r for r in outward if r in tariff["reserves.regions"])
    return regions


def _zones(tariff: Tariff, region: str) -> list[str]:
    if region != "NYC":
        return tariff[f"reserves.zones.{region}"]
    return tariff["scarcity.city_zones"] if region in tariff["reserves.regions"] else []


def settled_as(tariff: Tariff) -> dict[str, str]:
    """ST-5: Long Island's own prices are neither posted nor paid; it has another region's."""
    return {"LI": tariff["reserves.long_island_paid_as"]}


def within(inner: Names, outer: Names) -> Flags:
    """`[outer, inner]`: whether the one region lies in the other."""
    at = {name: position for position, name in enumerate(REGIONS)}
    rows, columns = ([at.get(name, -1) for name in own] for own in (outer, inner))
    return _HOLDS[rows][:, columns]


@dataclass(frozen=True)
class Requirements(OverTime):
    """Requirements by time, and each one's demand curve by step of shortage."""

    STATIC = ("region", "product", "step_mw", "step_price", "above_mw")

    region: Names
    product: Names
    step_mw: Floats
    step_price: Floats
    above_mw: Floats  # the first step is only what is required above this
    mw: Floats
    first_step_mw: Floats

    @classmethod
    def of(
        cls, inputs: Inputs, starts: pd.DatetimeIndex, uol_mw: Floats, unit_region: Names
    ) -> "Requirements":
        """`uol_mw` is by unit and time, for the requirements that follow the largest unit."""
        held = in_force(inputs["requirements"], ["region", "product"], starts)
        needed = dict(zip(held.keys, held.numbers("mw", 0), strict=True))
        for region, product in following_largest_unit(inputs.tariff):
            # ASM Table 6.2-2: the East's 10-minute reserve is for the state's largest loss.
            area = STATEWIDE if (region, product) == ("EAST", "ten") else region
            largest_mw = uol_mw[within(unit_region, np.array([area]))[0]].max(axis=0, initial=0)
            multiple = inputs.tariff[f"reserves.contingency_multiple.{product}"]
            needed.setdefault((region, product), multiple * largest_mw)
        floors = _floors_mw(inputs, starts, uol_mw, unit_region)
        needed |= {key: np.maximum(needed.get(key, 0), mw) for key, mw in floors.items()}
        keys = sorted(key for key, mw in needed.items() if mw.any() or key in floors)
        changes = changed_curves(inputs)
        curves = [changes.get(key) or demand_curve(inputs.tariff, *key) for key in keys]
        steps = max((len(price) for _, price in curves), default=1)
        step_mw, step_price = np.zeros((2, len(keys), steps))
        for row, (width, price) in enumerate(curves):
            step_mw[row, : len(price)], step_price[row, : len(price)] = width, price
        mw = np.array([needed[key] for key in keys]).reshape(len(keys), len(starts))
        above_mw = [
            inputs.tariff.values.get(f"demand_curves.{region}.{product}.above_mw", -np.inf)
            for region, product in keys
        ]
        found = cls(
            region=np.array([region for region, _ in keys], dtype=object),
            product=np.array([product for _, product in keys], dtype=object),
            step_mw=step_mw,
            step_price=step_price,
            above_mw=np.where([key in changes for key in keys], -np.inf, above_mw),
            mw=mw,
            first_step_mw=mw,
        )
        return found.for_mw((mw - found._shared_mw(inputs, starts)).clip(0))

    def _shared_mw(self, inputs: Inputs, starts: pd.DatetimeIndex) -> Floats:
        """ASM 6.2.1: what neighbours hold counts wherever a unit's reserve of its kind would."""
        total = np.zeros_like(self.mw)
        if not inputs.has("reserve_sharing"):
            return total
        held = in_force(inputs["reserve_sharing"], "proxy", starts)
        mw, regions, products = held.numbers("mw", 0), held.texts("region"), held.texts("product")
        for region, product in set(zip(regions[held.present], products[held.present], strict=True)):
            counts = within(np.array([region]), self.region)[:, 0]
            counts &= self.served_by(SERVED_BY[product][-1])
            total[counts] += (mw * ((regions == region) & (products == product))).sum(axis=0)
        return total

    def for_mw(self, mw: Floats) -> "Requirements":
        """The same curves, for these quantities."""
        first_step_mw = (mw - self.above_mw[:, None]).clip(0, self.step_mw[:, :1])
        return replace(self, mw=mw, first_step_mw=first_step_mw)

    @property
    def names(self) -> pd.Index:
        return pd.Index([" ".join(key) for key in zip(self.region, self.product, strict=True)])

    def raised(self, product: str, mw: Floats, least_price: float) -> "Requirements":
        """RT-8: with `mw` more of this product, and none of it short at a lower price."""
        added_mw = mw * (self.product == product)[:, None]
        is_raised = added_mw.any(axis=1, keepdims=True)
        price = np.where(is_raised, self.step_price.clip(least_price), self.step_price)
        return replace(self, mw=self.mw + added_mw, step_price=price)

    def served_by(self, product: str) -> Flags:
        return np.array([product in SERVED_BY[name] for name in self.product], dtype=bool)

    def price(self, shadow_price: Floats, region: str, product: str) -> Floats:
        """DA-15: the sum of the shadow prices of every requirement that it serves there."""
        counts = within(np.array([region]), self.region)[:, 0] & self.served_by(product)
        return shadow_price[counts].sum(axis=0)


def _floors_mw(
    inputs: Inputs, starts: pd.DatetimeIndex, uol_mw: Floats, unit_region: Names
) -> dict[tuple[str, str], Floats]:
    """ASM 6.2.1: a region holds the part of its largest loss that a full interface cannot bring.

    These requirements exist all day, even at nothing, since real time may yet raise them.
    """
    floors = {}
    if inputs.snapshot == "real_time" and inputs.tariff["reserves.cover_interruptible_exports"]:
        floors[STATEWIDE, "ten"] = np.zeros(len(starts))
    for region in _bottled_regions(inputs):
        held = in_force(inputs["interface_limits"], "interface", starts)
        room_mw = np.nan_to_num(held.numbers("emergency_limit_mw") - held.numbers("limit_mw"))
        room_mw = np.where(held.texts("reserve_region") == region, room_mw, np.inf).min(axis=0)
        largest_mw = uol_mw[within(unit_region, np.array([region]))[0]].max(axis=0, initial=0)
        floors[region, "ten"] = (largest_mw - room_mw).clip(0)
    return floors


def _bottled_regions(inputs: Inputs) -> set[str]:
    if not inputs.has("interface_limits"):
        return set()
    return set(inputs["interface_limits"]["reserve_region"].dropna())


def changed_curves(inputs: Inputs) -> dict[tuple[str, str], tuple[Floats, Floats]]:
    """ASM 4.8, 6.8: the day's changed curves, as `demand_curve` gives them. The latest holds."""
    if not inputs.has("curve_changes"):
        return {}
    rows = inputs["curve_changes"].sort_values("shortage_mw").fillna({"shortage_mw": np.inf})
    return {
        (str(region), str(product)): (
            np.diff(steps["shortage_mw"], prepend=0),
            steps["price"].to_numpy(),
        )
        for (region, product, _), steps in rows.groupby(["region", "product", "begins_at"])
    }


def following_largest_unit(tariff: Tariff) -> list[tuple[str, str]]:
    """DA-14, DA-23: the requirements that the largest unit sets, unless the case lists them."""
    regions = [STATEWIDE] * tariff["reserves.from_largest_contingency"]
    regions += tariff["reserves.regions_from_largest_unit"]
    if unknown := set(regions) - set(tariff["reserves.regions"]):
        cause = f"overrides.reserves.regions_from_largest_unit: the tariff has no {min(unknown)}"
        raise BadInput(Fault(cause, "case.toml"))
    keys = [(region, product) for region in regions for product in ("spin", "ten", "thirty")]
    return [key for key in keys if has_demand_curve(tariff, *key)]


def has_demand_curve(tariff: Tariff, region: str, product: str) -> bool:
    return f"demand_curves.{region}.{product}.price" in tariff.values


def demand_curve(tariff: Tariff, region: str, product: str) -> tuple[Floats, Floats]:
    """DA-14: the width and price of each step of shortage. The last step has no end."""
    name = f"demand_curves.{region}.{product}"
    ends, price = tariff.values.get(f"{name}.mw", []), tariff[f"{name}.price"]
    width = np.diff([0.0, *ends, np.inf])
    if len(price) != len(width) or (width < 0).any() or (np.diff([0, *price]) < 0).any():
        cause = f"overrides.{name} needs rising MW, and one more rising price than it has MW"
        raise BadInput(Fault(cause, "case.toml"))
    return width, np.array(price, dtype=float)


def regions_in_use(inputs: Inputs) -> list[str]:
    """NYCA, and every region that holds a zone or has a requirement."""
    used = {STATEWIDE, *zone_regions(inputs).values(), *inputs["requirements"]["region"]}
    used |= set(inputs.tariff["reserves.regions_from_largest_unit"]) & set(REGIONS)
    used |= _bottled_regions(inputs)
    around = {outer for region in used for outer in OUTWARD[region]}
    return [r for r in REGIONS if r in around and r in inputs.tariff["reserves.regions"]]
