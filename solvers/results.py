"""From the model's arrays to the lake's tables, for both markets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.offers import Offers
from bidtobill.market.reserves import PRODUCTS, Requirements, regions_in_use
from bidtobill.market.schema import stacked
from bidtobill.market.state import UnitState
from bidtobill.market.timed import InForce
from bidtobill.solvers.model.outcome import Binding, Dispatch, Prices
from bidtobill.solvers.model.problem import REGULATION, SPIN, STANDBY, THIRTY, Supply, Transfers
from bidtobill.solvers.model.search import relative_gap
from bidtobill.solvers.network.facilities import Limits
from bidtobill.solvers.network.locations import NOWHERE, PRICED_TYPES, Locations
from bidtobill.solvers.network.network import Network

PRICE_PLACES = 4
MW_PLACES = 6
REPORTED_MW = 1e-3
_LEGS = {"wheel": ("wheel_in", "wheel_out")}


@dataclass(frozen=True)
class Times:
    """The intervals that results are for."""

    starts: pd.DatetimeIndex
    seconds: Ints

    @property
    def hours(self) -> Floats:
        return self.seconds / 3600

    def table(self, labels: dict[str, Any], **values: Any) -> pd.DataFrame:
        """A long table from `labels` by row and `values` by `[row, time]`."""
        rows, count = len(next(iter(labels.values()))), len(self.starts)
        row, point = np.tile(np.arange(rows), count), np.repeat(np.arange(count), rows)
        return pd.DataFrame(
            {
                "interval_start": self.starts[point],
                "seconds": self.seconds[point],
                **{name: pd.Index(label).take(row) for name, label in labels.items()},
                **{name: np.broadcast_to(v, (rows, count)).T.ravel() for name, v in values.items()},
            }
        )


def megawatts(values: Any) -> Floats:
    return np.round(values, MW_PLACES) + 0.0


def dollars(values: Any) -> Floats:
    return np.round(values, PRICE_PLACES) + 0.0


def price_table(
    prices: Prices, locations: Locations, times: Times, types: Sequence[str] = PRICED_TYPES
) -> pd.DataFrame:
    at = locations.of_type(*types)
    # The total is rounded itself, so that a marginal unit's price is exactly its offer.
    lbmp, energy = dollars(prices.lbmp[at]), dollars(prices.energy)
    congestion = dollars(prices.congestion[at])
    losses = np.where(prices.losses[at] == 0, 0, dollars(lbmp - energy - congestion))
    return times.table(
        {"location": locations.names[at], "location_type": locations.types[at]},
        lbmp=lbmp,
        energy=energy,
        losses=losses,
        congestion=dollars(lbmp - energy - losses),
    )


def reserve_price_table(
    prices: Prices, needed: Requirements, inputs: Inputs, times: Times, movement_price: Floats
) -> pd.DataFrame:
    """Movement is paid apart, so its part in regulation's shadow price is taken out."""
    keys = [(region, product) for region in regions_in_use(inputs) for product in PRODUCTS]
    price = np.array([needed.price(prices.requirement, *key) for key in keys])
    regions, products = zip(*keys, strict=True)
    rows, multiple = np.equal(products, "regulation"), inputs.tariff["regulation.movement_multiple"]
    price[rows] -= np.minimum(multiple * movement_price, price[rows].clip(0))
    return times.table({"region": regions, "product": products}, price=dollars(price))


def requirement_table(prices: Prices, needed: Requirements, times: Times) -> pd.DataFrame:
    return times.table(
        {"region": needed.region, "product": needed.product},
        required_mw=needed.mw,
        short_mw=megawatts(prices.short_mw),
        shadow_price=dollars(prices.requirement),
    )


def constraint_table(binding: Iterable[Binding], network: Network, times: Times) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "interval_start": times.starts[limit.point],
            "facility": network.facilities.names[limit.watch.facility],
            "contingency": network.contingency_of(limit.watch),
            "flow_mw": megawatts(limit.flow_mw),
            "limit_mw": megawatts(limit.limit_mw),
            "shadow_price": dollars(limit.shadow_price),
            "direction": float(limit.watch.direction),
        }
        for limit in binding
        if dollars(limit.shadow_price) > 0
    )


def flow_table(dispatch: Dispatch, network: Network, limits: Limits, times: Times) -> pd.DataFrame:
    facilities, ties = network.facilities, network.locations.of_type("dc_tie")
    forward, reverse = (
        np.where(np.isfinite(limit), limit, np.nan)
        for limit in (limits.forward_mw, limits.reverse_mw)
    )
    ac = times.table(
        {"facility": facilities.names, "facility_type": facilities.types},
        flow_mw=megawatts(network.flows(dispatch.injection_mw, limits)),
        limit_mw=forward,
        reverse_limit_mw=reverse,
    )
    dc = times.table(
        {"facility": network.locations.names[ties], "facility_type": network.locations.types[ties]},
        flow_mw=megawatts(dispatch.injection_mw[ties]),
    )
    return stacked([ac, dc])


def balance_table(schedules: pd.DataFrame, dispatch: Dispatch, times: Times) -> pd.DataFrame:
    point = times.starts.get_indexer(schedules["interval_start"])
    mw, count = schedules["energy_mw"].to_numpy(), len(times.starts)
    return pd.DataFrame(
        {
            "interval_start": times.starts,
            "seconds": times.seconds,
            "supply_mw": megawatts(np.bincount(point, np.maximum(mw, 0), count)),
            "demand_mw": megawatts(np.bincount(point, np.maximum(-mw, 0), count)),
            "losses_mw": megawatts(dispatch.losses_mw),
            "shed_mw": megawatts(dispatch.shed_mw),
            "excess_mw": megawatts(dispatch.excess_mw),
        }
    )


def generator_schedules(
    fleet: Fleet,
    offers: Offers,
    supply: Supply,
    dispatch: Dispatch,
    on: Flags,
    opening: UnitState,
    times: Times,
) -> pd.DataFrame:
    energy, reserve = megawatts(dispatch.energy_mw), megawatts(dispatch.reserve_mw)
    started = on & ~opening.was_on(on)
    off_h = opening.hours_in_state(on, times.hours)[:, :-1]
    startup_cost = np.where(started, offers.start_cost(off_h), 0)
    bid = supply.reserve_price.copy()
    bid[:, REGULATION] = np.nan_to_num(offers.regulation_price)
    hourly = on * offers.running_cost(energy) + (reserve * bid).sum(axis=1)
    in_ten = (supply.standby_product == "nonsync")[:, None]
    return times.table(
        {
            "resource": fleet.names,
            "participant": fleet.table["participant"],
            "location": fleet.table["bus"],
        },
        committed=on,
        started=started,
        state=np.where(on, "on", "off"),
        energy_mw=energy,
        regulation_mw=reserve[:, REGULATION],
        spin_mw=reserve[:, SPIN],
        nonsync_mw=reserve[:, STANDBY] * in_ten,
        thirty_mw=reserve[:, THIRTY] + reserve[:, STANDBY] * ~in_ten,
        bid_cost=megawatts(hourly * times.hours + startup_cost),
        startup_cost=startup_cost,
    ).assign(kind="generator", location_type="bus")


def transfer_schedules(
    transfers: Transfers, mw: Floats, locations: Locations, times: Times
) -> pd.DataFrame:
    """A row for each priced end of a transfer, wherever it was bid or scheduled."""
    mw, frames = megawatts(mw), []
    for leg, (at, sign) in enumerate(((transfers.source, 1), (transfers.sink, -1))):
        rows = np.flatnonzero((at != NOWHERE) & (locations.net[at] != 0))
        kinds = [_LEGS.get(kind, (kind, kind))[leg] for kind in transfers.kind[rows]]
        # A wheel's bid is counted once, on its way out.
        counted = (sign < 0) | (transfers.sink[rows] == NOWHERE)
        frame = times.table(
            {
                "resource": transfers.name[rows],
                "kind": kinds,
                "participant": transfers.participant[rows],
                "location": locations.names[at[rows]],
                "location_type": locations.types[at[rows]],
            },
            committed=np.abs(mw[rows]) > NEGLIGIBLE_MW,
            energy_mw=sign * mw[rows] + 0.0,
            bid_cost=megawatts(counted[:, None] * (mw * transfers.price)[rows] * times.hours),
            is_bid=(transfers.high_mw[rows] != 0) | (mw[rows] != 0),
        )
        frames.append(frame[frame["is_bid"]].drop(columns="is_bid"))
    return stacked(frames)


def transaction_table(
    terms: pd.DataFrame, held: InForce, mw: Floats, times: Times, **more: Floats
) -> pd.DataFrame:
    labels = ["transaction", "kind", "participant", "source", "sink", "firm"]
    bid_mw = held.numbers("mw")
    if "contract_mw" in held.frame:
        bid_mw = np.fmax(bid_mw, held.numbers("contract_mw"))
    table = times.table(
        {name: terms[name] for name in labels},
        bid_mw=bid_mw,
        price=held.numbers("price"),
        mw=megawatts(mw),
        **more,
    )
    return table[table["bid_mw"].notna()]


def served_share(load_mw: Floats, dispatch: Dispatch) -> Floats:
    """DA-17: by point, the share of fixed load that is served."""
    total = np.maximum(load_mw, 0).sum(axis=0)
    return 1 - np.divide(dispatch.shed_mw, total, np.zeros_like(total), where=total > 0).clip(0, 1)


def relaxation_table(
    stage: str,
    dispatch: Dispatch,
    binding: Iterable[Binding],
    needed: Requirements,
    network: Network,
    fleet: Fleet,
    times: Times,
) -> pd.DataFrame:
    """DA-17: everything that gave way in one pass."""
    products = [f"{r} {p}" for r, p in zip(needed.region, needed.product, strict=True)]
    kinds = {
        "reserve": (products, dispatch.short_mw, "short, and priced on its demand curve"),
        "demand": (["fixed load"], dispatch.shed_mw[None], "supply is short; load is prorated"),
        "excess": (["generation"], dispatch.excess_mw[None], "output could not be backed down"),
        "low_limit": (
            fleet.names,
            dispatch.below_minimum_mw,
            "taken below its minimum or schedule",
        ),
    }
    rows = [
        (times.starts[point], kind, names[row], mw[row, point], reason)
        for kind, (names, mw, reason) in kinds.items()
        for row, point in zip(*np.nonzero(mw > REPORTED_MW), strict=True)
    ]
    for limit in binding:
        if (over_mw := limit.flow_mw - limit.limit_mw) > REPORTED_MW:
            case = network.contingency_of(limit.watch)
            reason = f"over its limit {f'after {case}' if case else 'in the base case'}"
            name = network.facilities.names[limit.watch.facility]
            rows.append((times.starts[limit.point], "transmission", name, over_mw, reason))
    table = pd.DataFrame(rows, columns=["interval_start", "kind", "name", "mw", "reason"])
    return table.assign(stage=stage, mw=megawatts(table["mw"].to_numpy(dtype=float)))


def solve_record(
    stage: str,
    start: pd.Timestamp,
    seconds: float,
    objective: float = np.nan,
    bound: float | None = None,
    status: str = "optimal",
) -> dict[str, Any]:
    """A row of `solves`. An LP is its own bound."""
    bound = objective if bound is None else bound
    return {
        "stage": stage,
        "interval_start": start,
        "objective": dollars(objective),
        "bound": dollars(bound),
        "gap": round(relative_gap(objective, bound), 8) if np.isfinite(objective) else 0.0,
        "seconds": seconds,
        "status": status,
    }
