"""DA-11: finding the limits that a set of flows breaks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from bidtobill.market.arrays import Floats, Ints
from bidtobill.solvers.network.facilities import Limits
from bidtobill.solvers.network.network import BASE_CASE, Network, Watch

# Flows after contingencies that are worked out at one time.
_SCREENED = 100_000


class Broken(NamedTuple):
    """A limit that is broken at some of the `points` where its topology holds."""

    watch: Watch
    points: Ints
    flow_mw: Floats
    limit_mw: Floats


def broken_limits(
    network: Network, limits: Limits, flows: Floats, allowed: Floats
) -> Iterator[Broken]:
    """Those passed by over `allowed[facility, point]`; of contingencies, each point's worst."""
    for topology, points in network.by_topology(limits):
        here, spare = flows[:, points], allowed[:, points]
        for direction, limit in ((1, limits.forward_mw), (-1, limits.reverse_mw)):
            limit = limit[:, points]
            for facility in np.flatnonzero((direction * here > limit + spare).any(axis=1)):
                watch = Watch(topology, int(facility), BASE_CASE, direction)
                yield Broken(watch, points, direction * here[facility], limit[facility])
        screen = network.screens[topology]
        if not len(screen.branch):
            continue
        emergency, branches = limits.emergency_mw[:, points], screen.weights.shape[1]
        worst: set[tuple[int, int]] = set()
        allowed_mw, batch = emergency + spare, max(_SCREENED // len(screen.branch), 1)
        for begin in range(0, len(points), batch):
            columns = slice(begin, begin + batch)
            after = screen.weights @ here[:branches, columns]
            over = np.abs(after) - allowed_mw[screen.branch, columns]
            for column in np.flatnonzero((over > 0).any(axis=0)):
                broken = np.flatnonzero(over[:, column] > 0)
                broken = broken[np.argsort(-over[broken, column], kind="stable")]
                pairs = broken[np.unique(screen.branch[broken], return_index=True)[1]]
                worst |= {(int(pair), int(np.sign(after[pair, column]))) for pair in pairs}
        for pair, direction in sorted(worst):
            watch = Watch(topology, int(screen.branch[pair]), pair, direction)
            yield Broken(watch, points, network.weights(watch) @ here, emergency[watch.facility])
