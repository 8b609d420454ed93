"""DA-18: the non-firm transaction selector."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.inputs import Inputs
from bidtobill.market.timed import InForce
from bidtobill.solvers.network.facilities import Limits
from bidtobill.solvers.network.locations import located
from bidtobill.solvers.network.network import Network

_CONGESTED = 0.005
_NEGLIGIBLE_FACTOR = 1e-4


def selected_mw(
    inputs: Inputs,
    network: Network,
    terms: pd.DataFrame,
    held: InForce,
    limits: Limits,
    injection_mw: Floats,
    congestion: Floats,
    ramp_room_mw: Floats,
) -> Floats:
    """`[transaction, point]`: by congestion, NERC priority and time stamp, within the ATC left.

    `ramp_room_mw[2, facility, point]` is how much further interchange may rise, and fall.
    """
    asked = held.numbers("mw", 0) * ~terms["firm"].to_numpy(dtype=bool)[:, None]
    mw = np.zeros_like(asked)
    if not asked.any():
        return mw
    source, sink = located(network.locations, inputs, terms)
    congestion = np.vstack([congestion, np.zeros(asked.shape[1])])
    eligible = (asked > 0) & (congestion[sink] - congestion[source] <= _CONGESTED)
    flows = network.flows(injection_mw, limits)
    atc = np.stack([limits.forward_mw - flows, limits.reverse_mw + flows])
    atc = np.minimum(atc, ramp_room_mw).clip(0)
    stamp = np.append(pd.DatetimeIndex(held.frame["submitted_at"]).asi8, 0)[held.rows]
    priority = held.numbers("priority", 0)
    factors = {
        row: path_factors(network, limits, source[row], sink[row])
        for row in np.flatnonzero(eligible.any(axis=1))
    }
    for point in range(asked.shape[1]):
        rows: Ints = np.flatnonzero(eligible[:, point])
        for row in rows[np.lexsort((stamp[rows, point], -priority[rows, point]))]:
            # Counterflow uses the other direction's ATC, and adds none to this one's.
            use = np.stack([factors[row][:, point], -factors[row][:, point]])
            used = use > _NEGLIGIBLE_FACTOR
            room = atc[:, :, point]
            mw[row, point] = (room[used] / use[used]).min(initial=asked[row, point])
            room[used] = np.maximum(room[used] - mw[row, point] * use[used], 0)
    return mw


def path_factors(network: Network, limits: Limits, source: int, sink: int) -> Floats:
    """`[facility, point]`: the flow of one MW from source to sink."""
    one_mw = np.zeros((len(network.locations) + 1, len(limits.topology)))
    one_mw[source] += 1
    one_mw[sink] -= 1
    return network.flows(one_mw[:-1], limits) - limits.loop_flow_mw


def ramp_room(network: Network, ramp_mw: Floats, change_mw: Floats) -> Floats:
    """`ramp_room_mw` from each proxy's ramp limit and the change that firm schedules make."""
    room = np.full((2, len(network.facilities.names), ramp_mw.shape[1]), np.inf)
    room[:, network.facilities.of_type("proxy")] = ramp_mw - change_mw, ramp_mw + change_mw
    return room
