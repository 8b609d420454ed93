"""A DC power flow of its own, from the case's tables, for the validator and for explanations."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.market.inputs import Inputs
from bidtobill.market.tables.grid import BASE_FLOW
from bidtobill.market.timed import in_force
from scipy import sparse
from scipy.sparse.linalg import factorized

ALL_PROXIES = "ALL PROXIES"
_BATCH = 256
_ISLANDS = 1e-7


class Grid:
    """`places` are the buses, zones and proxies; `spread[bus, place]` is where their MW go."""

    def __init__(self, inputs: Inputs, starts: pd.DatetimeIndex) -> None:
        self.inputs, buses = inputs, inputs["buses"]
        self.buses, self.lines = pd.Index(buses["bus"]), inputs["branches"]
        self.names = pd.Index(self.lines["branch"])
        shares = pd.concat(
            [
                buses.assign(kind="bus", name=buses["bus"], weight=1.0),
                buses.assign(kind="zone", name=buses["zone"], weight=buses["load_weight"]),
                inputs["proxies"].assign(kind="proxy", name=inputs["proxies"]["proxy"]),
            ]
        )
        code, self.places = pd.MultiIndex.from_frame(shares[["kind", "name"]]).factorize()
        weight = shares["weight"].to_numpy()
        weight = np.where(np.bincount(code, weight)[code] > 0, weight, 1.0)
        entries = (
            weight / np.bincount(code, weight)[code],
            (self.buses.get_indexer(shares["bus"]), code),
        )
        self.spread = sparse.csr_array(entries, (len(self.buses), len(self.places)))
        out = in_force(inputs["branch_outages"], "branch", starts, self.names).flags("out")
        self.in_service = ~out & ~lost_to(inputs, "line_outage", self.names, starts)
        self._arrangements: dict[bytes, Arrangement] = {}

    def ends(self, rows: pd.DataFrame) -> sparse.csr_array:
        """`[row, bus]`: 1 at `from_bus` and -1 at `to_bus`."""
        at = self.buses.get_indexer(pd.concat([rows["from_bus"], rows["to_bus"]]))
        entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(np.arange(len(rows)), 2), at)
        return sparse.csr_array(entries, (len(rows), len(self.buses)))

    def at(self, point: int) -> "Arrangement":
        key = self.in_service[:, point].tobytes()
        if key not in self._arrangements:
            self._arrangements[key] = Arrangement(self, self.in_service[:, point])
        return self._arrangements[key]

    def arrangements(self) -> Iterator[tuple["Arrangement", Ints]]:
        every = [self.at(point) for point in range(self.in_service.shape[1])]
        for arrangement in self._arrangements.values():
            yield arrangement, np.flatnonzero([one is arrangement for one in every])

    @cached_property
    def contingencies(self) -> dict[str, Ints]:
        setting, listed = self.inputs.settings.contingencies, self.inputs["contingencies"]
        sets = {
            str(n): self.names.get_indexer(b) for n, b in listed.groupby("contingency")["branch"]
        }
        for position, name in enumerate(self.names if setting == "all" else ()):
            sets[f"{name} alone" if name in sets else name] = np.array([position])
        return {} if setting == "none" else sets

    def shift_factors(self, point: int, facility: str, contingency: str | None) -> Floats:
        """By place: the facility's flow for one MW in there and out at the reference bus."""
        arrangement = self.at(point)
        if (facility, contingency) not in arrangement.known:
            members = self.inputs["interfaces"].loc[lambda rows: rows["interface"] == facility]
            weights = members.set_index("branch")["weight"].reindex(self.names, fill_value=0.0)
            weights = weights.to_numpy() + (self.names == facility.removesuffix(BASE_FLOW))
            for _, lost, shares in arrangement.outages([contingency] if contingency else []):
                weights[lost] += weights @ shares
            kinds, names = (self.places.get_level_values(level) for level in (0, 1))
            is_own = (kinds == "proxy") & ((names == facility) | (facility == ALL_PROXIES))
            factors = self.spread.T @ arrangement.sensitivity(weights)
            for par in self.inputs["par_shares"].itertuples():
                if par.branch + BASE_FLOW == facility:
                    factors[self.places.get_loc(("proxy", par.proxy))] -= par.share
            arrangement.known[facility, contingency] = factors if weights.any() else 1.0 * is_own
        return arrangement.known[facility, contingency]


class Arrangement:
    """The network with some branches in service."""

    def __init__(self, grid: Grid, in_service: Flags) -> None:
        self.grid, self.in_service = grid, in_service
        self.known: dict[tuple[str, str | None], Floats] = {}
        self._others = np.flatnonzero(grid.buses != grid.inputs.config.reference_bus)
        self._ends = grid.ends(grid.lines)
        admittance = sparse.diags_array(in_service / grid.lines["x_pu"].to_numpy())
        self._by_angle = sparse.csr_array(admittance @ self._ends[:, self._others])
        matrix = sparse.csc_array(self._ends[:, self._others].T @ self._by_angle)
        self._angles = factorized(matrix) if len(self._others) else np.asarray

    def flows(self, injection_mw: Floats) -> Floats:
        return self._by_angle @ self._angles(injection_mw[self._others])

    def across(self, branches: Ints) -> Floats:
        """`[branch, n]`: the flows of one MW sent between the ends of each of these."""
        return self.flows(self._ends[branches].T.toarray())

    def sensitivity(self, weights: Floats) -> Floats:
        by_bus = np.zeros(len(self.grid.buses))
        by_bus[self._others] = self._angles(self._by_angle.T @ weights)
        return by_bus

    def outages(self, names: list[str]) -> Iterator[tuple[str, Ints, Floats]]:
        """Each contingency that islands nothing: its branches, and where their flows then go."""
        for first in range(0, len(names), _BATCH):
            batch = {name: self.grid.contingencies[name] for name in names[first : first + _BATCH]}
            batch = {name: lost[self.in_service[lost]] for name, lost in batch.items()}
            sent, begin = self.across(np.concatenate(list(batch.values()))), 0
            for name, lost in batch.items():
                own, begin = sent[:, begin : begin + len(lost)], begin + len(lost)
                elsewhere = np.eye(len(lost)) - own[lost]
                if len(lost) and np.linalg.norm(elsewhere, -2) >= _ISLANDS:
                    yield name, lost, own @ np.linalg.inv(elsewhere)


def lost_to(inputs: Inputs, kind: str, names: pd.Index, starts: pd.DatetimeIndex) -> Flags:
    return np.isfinite(event_mw(inputs, kind, names, starts))


def event_mw(inputs: Inputs, kind: str, names: pd.Index, starts: pd.DatetimeIndex) -> Floats:
    """`[name, interval]`: the least `mw` of the events that hold, a blank being 0; else infinity.

    An event holds from its start to the end of its last five minutes.
    """
    mw = np.full((len(names), len(starts)), np.inf)
    events = inputs["events"].fillna({"mw": 0})
    for event in events[events["kind"] == kind].fillna({"until": inputs.day.end}).itertuples():
        holds = (starts >= event.interval_start) & (starts.floor("5min") < event.until)
        row = names.get_loc(event.name)
        mw[row, holds] = np.minimum(mw[row, holds], event.mw)
    return mw
