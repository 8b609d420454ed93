"""From bids and the network's controls to the model's transfers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.inputs import Inputs
from bidtobill.market.tariff import Tariff
from bidtobill.market.timed import InForce
from bidtobill.solvers.model.problem import InterchangeRamps, Transfers
from bidtobill.solvers.network.facilities import interchange_limits
from bidtobill.solvers.network.locations import NOWHERE, Locations
from bidtobill.solvers.network.network import Network

EXTERNAL = ("import", "export", "wheel")


def transfers(
    name: Any,
    kind: Any,
    participant: Any,
    source: Ints | int,
    sink: Ints | int,
    low_mw: Floats | float,
    high_mw: Floats,
    price: Floats | float,
) -> Transfers:
    """`Transfers` from arguments that broadcast to the shape of `high_mw`."""
    count = len(high_mw)
    labels = (
        np.broadcast_to(np.asarray(v, dtype=object), count) for v in (name, kind, participant)
    )
    ends = (np.broadcast_to(np.asarray(v, dtype=int), count) for v in (source, sink))
    timed = (
        np.broadcast_to(np.asarray(v, dtype=float), high_mw.shape) for v in (low_mw, high_mw, price)
    )
    return Transfers(*labels, *ends, *timed)


def controls(inputs: Inputs, network: Network) -> Transfers:
    """DA-11: DC ties and PARs, which move power at no cost."""
    locations, points = network.locations, len(network.limits.topology)
    ties = inputs["dc_ties"].sort_values("tie")
    forward, reverse = (
        np.tile(ties[[c]].to_numpy(), points) for c in ("limit_mw", "reverse_limit_mw")
    )
    tie, par = locations.find("dc_tie", ties["tie"]), locations.of_type("par")
    shift = network.par_shift_mw
    return transfers(ties["tie"], "dc_tie", "", tie, NOWHERE, -reverse, forward, 0) + transfers(
        locations.names[par], "par", "", par, NOWHERE, -shift, shift, 0
    )


def by_terms(held: InForce, terms: list[str]) -> tuple[pd.DataFrame, InForce]:
    """Split each bid by the terms that must not change over time, such as its zone and kind.

    Returns the distinct terms, and the rows in force for each of them.
    """
    frame = held.frame
    if not len(frame):
        return frame[terms], held
    group = frame.groupby(terms, dropna=False, sort=True).ngroup().to_numpy()
    _, first = np.unique(group, return_index=True)
    rows = np.full((len(first), held.rows.shape[1]), -1)
    _, point = np.nonzero(held.present)
    rows[group[held.rows[held.present]], point] = held.rows[held.present]
    return frame.iloc[first][terms].reset_index(drop=True), InForce(
        frame, pd.RangeIndex(len(first)), rows
    )


def transaction_terms(held: InForce, locations: Locations) -> tuple[pd.DataFrame, InForce]:
    """Each transaction with its `kind`, and the proxies, if any, at its two ends."""
    terms, held = by_terms(held, ["transaction", "participant", "source", "sink", "firm"])
    source, sink = locations.find("proxy", terms["source"]), locations.find("proxy", terms["sink"])
    kind = np.array(["bilateral", "import", "export", "wheel"], dtype=object)
    ends = (source != NOWHERE) + 2 * (sink != NOWHERE)
    return terms.assign(kind=kind[ends], source_at=source, sink_at=sink), held


def transaction_transfers(terms: pd.DataFrame, held: InForce, tariff: Tariff) -> Transfers:
    """BP-10: one transfer for each transaction. Internal and non-firm ones move nothing."""
    kind = terms["kind"].to_numpy(dtype=object)
    is_import = (kind == "import")[:, None]
    price = held.numbers("price")
    price = np.where(
        np.isnan(price), np.where(is_import, tariff["bids.floor"], tariff["bids.cap"]), price
    )
    evaluated = (np.isin(kind, EXTERNAL) & terms["firm"].to_numpy(dtype=bool))[:, None]
    return transfers(
        terms["transaction"],
        kind,
        terms["participant"],
        terms["source_at"].to_numpy(),
        terms["sink_at"].to_numpy(),
        0,
        held.numbers("mw", 0) * evaluated,
        np.where(is_import, price, -price),
    )


def interchange_ramps(
    inputs: Inputs,
    network: Network,
    bids: Transfers,
    last_mw: Mapping[str, float],
    hours: pd.DatetimeIndex,
) -> InterchangeRamps | None:
    """DA-11: by hour. `last_mw` is each proxy's net import in the hour before the first."""
    facilities = network.facilities
    proxies = facilities.of_type("proxy")
    names = facilities.names[proxies]
    ramp_mw = interchange_limits(inputs, names, hours).numbers("ramp_mw", np.inf)
    at = np.column_stack([facilities.of_locations[proxies].toarray(), np.zeros(len(proxies))])
    weights = at[:, bids.source] - at[:, bids.sink]
    kept = np.isfinite(ramp_mw).any(axis=1) & weights.any(axis=1)
    if not kept.any():
        return None
    initial_mw = np.array([last_mw.get(name, np.nan) for name in names[kept]])
    return InterchangeRamps(
        names[kept].to_numpy(), weights[kept], at[kept, :-1], ramp_mw[kept], initial_mw
    )


def last_interchange(flows: pd.DataFrame | None) -> dict[str, float]:
    """Each proxy's net import at the end of a day's `da_flows` or `rt_flows`."""
    if flows is None:
        return {}
    rows = flows[flows["facility_type"] == "proxy"].sort_values("interval_start")
    return dict(zip(rows["facility"], rows["flow_mw"], strict=True))
