"""The DC power flow of one arrangement of branches, by sparse factorization."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.solvers.network.locations import Locations
from scipy import sparse
from scipy.sparse.linalg import splu

BASE_MVA = 100.0


@dataclass(frozen=True)
class Branches:
    """The branches as arrays, in order of name."""

    names: pd.Index
    incidence: sparse.csr_array
    susceptance: Floats
    resistance: Floats

    @classmethod
    def of(cls, table: pd.DataFrame, locations: Locations) -> "Branches":
        count, buses = len(table), locations.pattern.shape[0]
        ends = np.concatenate([locations.find("bus", table[e]) for e in ("from_bus", "to_bus")])
        signs, rows = np.repeat([1.0, -1.0], count), np.tile(np.arange(count), 2)
        return cls(
            pd.Index(table["branch"]),
            sparse.csr_array((signs, (rows, ends)), shape=(count, buses)),
            1 / table["x_pu"].to_numpy(),
            table["r_pu"].to_numpy(),
        )


class Topology:
    """Flows and shift factors. The reference bus takes up whatever does not balance."""

    def __init__(
        self, branches: Branches, in_service: Flags, locations: Locations, reference: int
    ) -> None:
        self.branches, self.in_service, self.reference = branches, in_service, reference
        others = np.delete(np.arange(locations.pattern.shape[0]), reference)
        self._incidence = sparse.csr_array(branches.incidence[:, others])
        susceptance = sparse.diags_array(branches.susceptance * in_service)
        self._flow_of_angle = sparse.csr_array(susceptance @ self._incidence)
        self._pattern = sparse.csr_array(locations.pattern[others])
        self._angle_of_flow, self._pattern_t = (
            self._flow_of_angle.T.tocsr(),
            self._pattern.T.tocsr(),
        )
        # A PAR's shift acts as a transfer across its branch, plus the same MW on the branch itself.
        self._par = locations.of_type("par")
        self._par_branch = branches.names.get_indexer(locations.names[self._par])
        matrix = sparse.csc_array(self._incidence.T @ self._flow_of_angle)
        self._solve = splu(matrix).solve if len(others) else np.asarray

    def flows(self, injection_mw: Floats) -> Floats:
        """`[branch, time]` from `[location, time]`."""
        flows = self._flow_of_angle @ self._solve(self._pattern @ injection_mw)
        flows[self._par_branch] += injection_mw[self._par]
        return flows

    def shift_factors(self, weights: Floats) -> Floats:
        """`[location, n]`: the effect of one MW on each of n weighted sums of branch flows."""
        factors = self._pattern_t @ self._solve(self._angle_of_flow @ weights)
        factors[self._par] += weights[self._par_branch]
        return factors

    def transfer_flows(self, across: Ints) -> Floats:
        """`[branch, n]`: the flows when one MW is sent between the ends of each of n branches."""
        return self._flow_of_angle @ self._solve(self._incidence[across].T.toarray())

    def losses(self, injection_mw: Floats) -> tuple[Floats, Floats]:
        """DA-12: losses by time, and dL/dP by `[location, time]`, with L = sum of r x flow^2."""
        flows = self.flows(injection_mw)
        drop = self.branches.resistance[:, None] * flows / BASE_MVA
        return (drop * flows).sum(axis=0), self.shift_factors(2 * drop)
