"""The network over a day: its topology and limits at each time (DA-11)."""

import hashlib
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.market.inputs import Inputs
from bidtobill.market.timed import in_force
from bidtobill.solvers.network.contingencies import Screen, contingency_sets
from bidtobill.solvers.network.facilities import Facilities, Limits, facility_limits
from bidtobill.solvers.network.locations import Locations
from bidtobill.solvers.network.topology import BASE_MVA, Branches, Topology

BASE_CASE = -1
_LEAST_FACTOR = 1e-7


class Watch(NamedTuple):
    """One limit: a facility, in one direction, in the base case or one pair of the N-1 screen."""

    topology: int
    facility: int
    pair: int
    direction: int


def limits_mw(limits: Limits, watches: Ints, point: Ints) -> Floats:
    """`watches` is `[field of Watch, n]`. One has no limit at a point with another topology."""
    topology, facility, pair, direction = watches
    normal = np.where(
        direction > 0, limits.forward_mw[facility, point], limits.reverse_mw[facility, point]
    )
    limit = np.where(pair == BASE_CASE, normal, limits.emergency_mw[facility, point])
    return np.where(limits.topology[point] == topology, limit, np.inf)


class Network:
    """`limits` is over `starts`. `par_shift_mw[par, time]` is how far each PAR may move."""

    def __init__(self, inputs: Inputs, starts: pd.DatetimeIndex, lost: Flags | None = None) -> None:
        """`lost[branch, time]`, in order of name, are out beside the case's own outages."""
        table = inputs["branches"].sort_values("branch", ignore_index=True)
        self.locations = Locations.of(inputs)
        self.bus_count = self.locations.pattern.shape[0]
        self.branches = Branches.of(table, self.locations)
        self.facilities = Facilities.of(inputs, self.branches.names, self.locations)
        self.has_losses = inputs.settings.losses and bool(self.branches.resistance.any())
        self.reference = int(self.locations.find("bus", [inputs.config.reference_bus])[0])

        outages = in_force(inputs["branch_outages"], "branch", starts, self.branches.names)
        in_service = ~(outages.flags("out") | (False if lost is None else lost))
        self.topologies: list[Topology] = []
        self.screens: list[Screen] = []
        self._known: dict[bytes, int] = {}
        self._factors: dict[Watch, Floats] = {}
        self._sets = contingency_sets(inputs, self.branches)
        self._listed = set(inputs["contingencies"]["contingency"])
        self._ratings = table[["limit_mw", "emergency_limit_mw"]].to_numpy(float, na_value=np.inf).T
        self.contingencies = list(self._sets)
        topology = np.array([self.topology_with(column) for column in in_service.T])
        self.limits = facility_limits(inputs, table, self.facilities, starts, topology)
        self.limits.loop_flow_mw[: len(table)] *= in_service
        self.par_shift_mw = self._schedule_pars(inputs, starts, in_service)
        self.is_limited = bool(
            np.isfinite([self.limits.forward_mw, self.limits.reverse_mw]).any()
            or any(len(screen.branch) for screen in self.screens)
        )

    @cached_property
    def fingerprint(self) -> str:
        """Tells apart networks whose topologies are not the same, or not numbered alike."""
        return hashlib.sha256(b"".join(self._known)).hexdigest()

    def topology_with(self, in_service: Flags) -> int:
        """The number of the topology with these branches in service, factorized once."""
        key = in_service.tobytes()
        if key not in self._known:
            topology = Topology(self.branches, in_service, self.locations, self.reference)
            self._known[key] = len(self.topologies)
            self.topologies.append(topology)
            self.screens.append(Screen.of(topology, self._sets, *self._ratings))
        return self._known[key]

    def by_topology(self, limits: Limits) -> Iterator[tuple[int, Ints]]:
        """Each topology in use, with the points where it holds."""
        for number in set(limits.topology.tolist()):
            yield number, np.flatnonzero(limits.topology == number)

    def flows(self, injection_mw: Floats, limits: Limits) -> Floats:
        """Base-case flow by `[facility, point]`, loop flow included."""
        flows = self.facilities.of_locations @ injection_mw + limits.loop_flow_mw
        for number, points in self.by_topology(limits):
            on_branches = self.topologies[number].flows(injection_mw[:, points])
            flows[:, points] += self.facilities.of_branches @ on_branches
        return flows

    def losses(self, injection_mw: Floats, limits: Limits) -> tuple[Floats, Floats]:
        losses, factors = np.zeros(injection_mw.shape[1]), np.zeros_like(injection_mw)
        for number, points in self.by_topology(limits):
            losses[points], factors[:, points] = self.topologies[number].losses(
                injection_mw[:, points]
            )
        return losses, factors

    def weights(self, watch: Watch) -> Floats:
        """The watched flow as a weighted sum of facilities' base-case flows."""
        weights = np.zeros(len(self.facilities.names))
        if watch.pair == BASE_CASE:
            weights[watch.facility] = 1
        else:
            pairs = self.screens[watch.topology].weights
            span = slice(pairs.indptr[watch.pair], pairs.indptr[watch.pair + 1])
            weights[pairs.indices[span]] = pairs.data[span]
        return watch.direction * weights

    def shift_factors(self, watch: Watch) -> Floats:
        """By location: the watched flow's change for one MW in there and out at the reference."""
        if watch not in self._factors:
            weights = self.weights(watch)
            on_branches = (weights @ self.facilities.of_branches)[:, None]
            through = self.topologies[watch.topology].shift_factors(on_branches)[:, 0]
            # Far across a large network the factors are dust, which would make every row dense.
            through[np.abs(through) < _LEAST_FACTOR] = 0
            self._factors[watch] = through + weights @ self.facilities.of_locations
        return self._factors[watch]

    def contingency_of(self, watch: Watch) -> str | None:
        if watch.pair == BASE_CASE:
            return None
        return self.contingencies[self.screens[watch.topology].contingency[watch.pair]]

    def islanding(self) -> list[str]:
        """Listed contingencies that are not secured, since they would island a bus."""
        found = {self.contingencies[n] for screen in self.screens for n in screen.islanding}
        return sorted(found & self._listed)

    def _schedule_pars(self, inputs: Inputs, starts: pd.DatetimeIndex, in_service: Flags) -> Floats:
        """A held PAR gets its schedule as both limits. One with no schedule does not shift."""
        names = self.locations.names[self.locations.of_type("par")]
        branch = self.branches.names.get_indexer(names)
        pars = in_force(inputs["pars"], "branch", starts, names)
        schedule_mw, optimized = pars.numbers("schedule_mw"), pars.flags("optimized")
        # DA-23: for one that shares the interchange, it is the base flow that is held.
        shares, facility = names.isin(inputs["par_shares"]["branch"]), branch.copy()
        facility[shares] = self.facilities.of_type("base_flow")
        schedule_mw[shares] = np.nan_to_num(schedule_mw[shares])
        held = pars.present & ~optimized & np.isfinite(schedule_mw) & in_service[branch]
        forward, reverse = self.limits.forward_mw, self.limits.reverse_mw
        forward[facility] = np.where(held, schedule_mw, forward[facility])
        reverse[facility] = np.where(held, -schedule_mw, reverse[facility])
        self.limits.loop_flow_mw[facility] = self.limits.loop_flow_mw[branch]
        per_radian = BASE_MVA * np.abs(self.branches.susceptance[branch, None])
        moves = held | (optimized & in_service[branch])
        return moves * per_radian * np.radians(pars.numbers("max_shift_deg", 0))
