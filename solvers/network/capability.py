"""DA-21: the total and the available transfer capability of interfaces and proxies."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints, Names
from bidtobill.solvers.network.network import Network

_NEGLIGIBLE_FACTOR = 1e-4


def transfer_capability(
    network: Network, starts: pd.DatetimeIndex, firm_mw: Floats, non_firm_mw: Floats
) -> pd.DataFrame:
    """`firm_mw[facility, time]` is the scheduled flow, and `non_firm_mw[2, facility, time]` what
    non-firm transactions add in each direction. A path with no limit has no rows."""
    limits, facilities, parts = network.limits, network.facilities, []
    for facility in facilities.of_type("interface", "proxy"):
        rated_mw, branch, contingency = _rated(network, facility)
        ways = {"forward": (1, limits.forward_mw), "reverse": (-1, limits.reverse_mw)}
        for way, (direction, (sign, stated_mw)) in enumerate(ways.items()):
            is_rated = rated_mw < stated_mw[facility]
            ttc_mw = np.minimum(rated_mw, stated_mw[facility])
            left_mw = (ttc_mw - sign * firm_mw[facility]).clip(0)
            columns = {
                "interval_start": starts,
                "facility": facilities.names[facility],
                "direction": direction,
                "ttc_mw": ttc_mw.round(3),
                "limited_by": np.where(is_rated, branch, np.array(None)),
                "contingency": np.where(is_rated, contingency, np.array(None)),
                "firm_atc_mw": left_mw.round(3),
                "non_firm_atc_mw": (left_mw - non_firm_mw[way, facility]).clip(0).round(3),
            }
            parts.append(pd.DataFrame(columns)[np.isfinite(ttc_mw)])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _rated(network: Network, facility: int) -> tuple[Floats, Names, Names]:
    """By time: the flow at which a member first meets a rating, which one, and after what.

    Power is sent evenly from the members' near ends to their far ends.
    """
    limits, count = network.limits, len(network.limits.topology)
    rated_mw, (branch, contingency) = (
        np.full(count, np.inf),
        np.full((2, count), None, dtype=object),
    )
    weights = network.facilities.of_branches[[facility]].toarray()[0]
    members: Ints = np.flatnonzero(weights)
    # The flow of a DC tie or a PAR is chosen, so an interface with one has its stated limit alone.
    has_tie = network.facilities.of_locations[[facility]].count_nonzero()
    if has_tie or (network.facilities.types[members] == "par").any():
        return rated_mw, branch, contingency
    normal_mw = limits.forward_mw[members]
    for number, points in network.by_topology(limits) if len(members) else ():
        topology, screen = network.topologies[number], network.screens[number]
        flows = topology.transfer_flows(members) @ np.sign(weights[members])
        pairs = np.flatnonzero(np.isin(screen.branch, members))
        watched = np.append(members, screen.branch[pairs])
        used = np.abs(np.append(flows[members], screen.weights[pairs] @ flows))[:, None]
        ratings = np.vstack([normal_mw, limits.emergency_mw[screen.branch[pairs]]])[:, points]
        sent_mw = np.where(used > _NEGLIGIBLE_FACTOR, ratings / used.clip(1e-9), np.inf)
        if not topology.in_service[members].any():
            sent_mw[:] = 0
        first, after = sent_mw.argmin(axis=0), [None] * len(members)
        causes = [*after, *(network.contingencies[n] for n in screen.contingency[pairs])]
        rated_mw[points] = sent_mw.min(axis=0) * max(abs(weights @ flows), 1e-9)
        branch[points] = network.branches.names[watched[first]]
        contingency[points] = np.array(causes, dtype=object)[first]
    return rated_mw, branch, contingency
