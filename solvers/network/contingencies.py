"""DA-11: preventive N-1, screened without a dense branch-by-branch matrix."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.inputs import Inputs
from bidtobill.solvers.network.topology import Branches, Topology
from scipy import sparse

_BATCH = 128
_SINGULAR = 1e-7
_NEGLIGIBLE_MW = 0.01
# How much an unrated branch is taken to carry, when asking what its loss could do to others.
_UNRATED_MW = 10_000.0


def contingency_sets(inputs: Inputs, branches: Branches) -> dict[str, Ints]:
    """The branches lost in each contingency that the settings ask for."""
    if inputs.settings.contingencies == "none":
        return {}
    sets = {
        str(name): np.sort(branches.names.get_indexer(rows["branch"]))
        for name, rows in inputs["contingencies"].groupby("contingency")
    }
    if inputs.settings.contingencies == "all":
        covered = {int(lost[0]) for lost in sets.values() if len(lost) == 1}
        for position, name in enumerate(branches.names):
            if position not in covered:
                sets[f"{name} alone" if name in sets else name] = np.array([position])
    return sets


@dataclass(frozen=True)
class Screen:
    """The pairs of branch and contingency that could overload.

    `weights[pair]` turns base-case branch flows into the branch's flow after the contingency.
    """

    branch: Ints
    contingency: Ints
    weights: sparse.csr_array
    islanding: tuple[int, ...]

    @classmethod
    def of(
        cls, topology: Topology, sets: Mapping[str, Ints], limit_mw: Floats, emergency_mw: Floats
    ) -> "Screen":
        """A pair is left out when the lost flow cannot lift the branch from limit to emergency."""
        carried_mw = np.minimum(limit_mw, _UNRATED_MW)
        watched = np.isfinite(emergency_mw) & topology.in_service
        margin_mw = np.subtract(emergency_mw, limit_mw, np.zeros_like(limit_mw), where=watched)
        branch, contingency, islanding = [np.empty(0, int)], [np.empty(0, int)], []
        columns, factors, widths = [np.empty(0, int)], [np.empty(0)], [np.zeros(1, int)]
        for number, lost, transfer in _transfers(topology, list(sets.values())):
            remaining = np.eye(len(lost)) - transfer[lost]
            if np.linalg.svd(remaining, compute_uv=False)[-1] < _SINGULAR:
                islanding.append(number)
                continue
            shares = transfer @ np.linalg.inv(remaining)
            exposed = watched & (np.abs(shares) @ carried_mw[lost] > margin_mw + _NEGLIGIBLE_MW)
            exposed[lost] = False
            kept = np.flatnonzero(exposed)
            branch.append(kept)
            contingency.append(np.full(len(kept), number))
            columns.append(np.column_stack([kept, np.tile(lost, (len(kept), 1))]).ravel())
            factors.append(np.column_stack([np.ones(len(kept)), shares[kept]]).ravel())
            widths.append(np.full(len(kept), len(lost) + 1))
        starts = np.concatenate(widths).cumsum()
        weights = sparse.csr_array(
            (np.concatenate(factors), np.concatenate(columns), starts),
            shape=(len(starts) - 1, len(limit_mw)),
        )
        return cls(np.concatenate(branch), np.concatenate(contingency), weights, tuple(islanding))


def _transfers(topology: Topology, sets: list[Ints]) -> Iterator[tuple[int, Ints, Floats]]:
    live = [(n, lost[topology.in_service[lost]]) for n, lost in enumerate(sets)]
    live = [(n, lost) for n, lost in live if len(lost)]
    for first in range(0, len(live), _BATCH):
        batch = live[first : first + _BATCH]
        flows = topology.transfer_flows(np.concatenate([lost for _, lost in batch]))
        ends = np.cumsum([len(lost) for _, lost in batch])
        for (number, lost), end in zip(batch, ends, strict=True):
            yield number, lost, flows[:, end - len(lost) : end]
