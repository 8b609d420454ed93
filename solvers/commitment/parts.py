"""A problem taken apart: units with a programme, variables with only bounds, and the rest.

All three are stated over one list of quantities. Each unit's programme comes first, by
`[position, point, quantity]`, and then the columns of the model in which commitments are held.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.solvers.commitment.programme import ENERGY, QUANTITIES, STANDBY
from bidtobill.solvers.commitment.terms import energy_curves, terms_of
from bidtobill.solvers.linear import LinearProgram
from bidtobill.solvers.model.commitment import broken_times
from bidtobill.solvers.model.ecos_lp import as_arrays
from bidtobill.solvers.model.model import Model, committing, pick
from bidtobill.solvers.model.problem import Problem
from bidtobill.solvers.model.program import Program
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_NEAR_MW, _NEAR_SHARE = 2.5, 2e-4


@dataclass(frozen=True)
class Boxes:
    """Each adds from nothing to its `width` to one quantity, at a cost for each unit of it."""

    quantity: Ints
    width: Floats
    cost: Floats


def beyond_programmes(problem: Problem) -> Flags:
    """By position in `Commitment.units`: its energy is limited, or a minimum time gives way."""
    given = committing(problem)
    over_run, over_down = broken_times(given)
    return (over_run + over_down).any(axis=1) | np.isin(given.units, _keep_energy(problem))


def _keep_energy(problem: Problem) -> Ints:
    parts = problem.storage and problem.storage.stores, problem.energy_limits
    return np.concatenate([np.zeros(0, int), *(part.units for part in parts if part)])


class Parts:
    """`model` has the problem loaded, with the commitment held for all but `beyond_programmes`."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self.problem, self.model = problem, model
        given, supply = committing(problem), problem.supply
        is_given = ~np.isin(np.arange(model.units), np.append(given.units, _keep_energy(problem)))
        is_tied = supply.has_ramp.copy()
        for way, (sellers, _) in model.reserve.items():
            is_tied[sellers] |= way != STANDBY
        chosen = np.flatnonzero(~np.isin(given.units, model.chosen))
        self.terms = terms_of(problem, model, chosen, np.flatnonzero(is_given & is_tied))
        self.shape = len(self.terms.units), model.points, QUANTITIES
        self.programmed = int(np.prod(self.shape))
        self.of_programmes = np.arange(self.programmed).reshape(self.shape)

        rows, columns = model.program.stated_shape
        whole = as_arrays(model.program)
        self.stated = whole.matrix[:rows, :columns]
        # By column of the model, its quantity; -1 for one that has none.
        self._quantity = np.full(columns, -1)
        self._quantity[model.energy.index[self.terms.units]] = self.of_programmes[..., ENERGY]
        for way, (sellers, held) in model.reserve.items():
            units = self.terms.units[: len(chosen) if way == STANDBY else None]
            _, here, there = np.intersect1d(sellers, units, return_indices=True)
            self._quantity[held.index[here]] = self.of_programmes[there, :, way]
        self._take_apart(whole, np.flatnonzero(is_given & ~is_tied))

    def over_quantities(self, by_column: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(by_column @ pick(self._quantity, self.count))

    @cached_property
    def near_mw(self) -> float:
        """A mix that misses no row by this much is near enough to meeting them."""
        return max(_NEAR_MW, _NEAR_SHARE * self.problem.load_mw.sum(axis=0).max())

    @cached_property
    def imbalance_boxes(self) -> Ints:
        """`[shed or excess, point]`"""
        box = np.zeros(self.count, dtype=int)
        box[self.boxes.quantity] = np.arange(len(self.boxes.quantity))
        return box[self._quantity[np.vstack([self.model.shed.index, self.model.excess.index])]]

    def of_units(self, by_quantity: Floats) -> Floats:
        """A view of the programmes' part."""
        return by_quantity[: self.programmed].reshape(self.shape)

    def quantities(self, columns: Ints) -> Ints:
        return self._quantity[columns]

    @cached_property
    def injecting(self) -> sparse.csr_array:
        """`[location x point, quantity]`. Shed load and excess are spread as the model has them."""
        model, points = self.model, self.model.points
        at_each_point = sparse.kron(model.location_of.T, sparse.eye_array(points), "csr")
        moved = at_each_point @ pick(self._quantity[model.movers].ravel(), self.count)
        shares = model.load_shares()
        shares[model.network.reference, ~shares.any(axis=0)] = 1
        spread = sparse.diags_array(shares.ravel())
        shed, excess = (
            pick(np.tile(self._quantity[columns.index[0]], len(shares)), self.count)
            for columns in (model.shed, model.excess)
        )
        return sparse.csr_array(moved + spread @ (shed - excess))

    def injections(self, quantities: Floats) -> Floats:
        return (self.injecting @ quantities).reshape(-1, self.model.points) - self.problem.load_mw

    def _take_apart(self, whole: LinearProgram, plain: Ints) -> None:
        """`plain` units have no ramp and no reserve, so each of their steps is a box."""
        model, (rows, columns) = self.model, self.stated.shape
        is_own = np.ones(rows, dtype=bool)
        for name in ("balance", "requirement", "rules"):
            if hasattr(model, name):
                is_own[getattr(model, name).index] = False
        own = self.stated[is_own]
        graph = sparse.block_array([[None, own.T], [own, None]], format="csr")
        block = connected_components(graph, directed=False)[1][:columns]
        apart = [self._quantity >= 0, model.energy.index[plain], model.losses.index]
        is_rest = ~np.isin(block, np.concatenate([block[at].ravel() for at in apart]))
        is_rest[model.energy.index[plain]] = True
        self._quantity[is_rest] = self.programmed + np.arange(is_rest.sum())
        self.count = self.programmed + int(is_rest.sum())
        is_rest[model.energy.index[plain]] = False

        cost, lower, upper = (a[:columns] for a in (whole.cost, whole.lower, whole.upper))
        is_free = is_rest & (upper > lower)
        is_alone = is_free & (np.bincount(own.indices, minlength=columns) == 0)
        is_set = is_alone | (is_rest & ~is_free)
        edges, slope, first_cost = energy_curves(self.problem, plain, model.tariff["bids.floor"])
        # What the quantities come to with no box taken, and its cost.
        self.least = np.zeros(self.count)
        self.least[self._quantity[is_set]] = lower[is_set]
        self.least[self._quantity[model.energy.index[plain]]] = edges[:, 0]
        fixed_cost = committing(self.problem).fixed_cost
        self.least_cost = fixed_cost + first_cost.sum() + cost[is_set] @ lower[is_set]

        unit, piece, point = np.nonzero(width := np.diff(edges, axis=1))
        self.boxes = Boxes(
            self._quantity[
                np.append(model.energy.index[plain[unit], point], np.flatnonzero(is_alone))
            ],
            np.append(width[unit, piece, point], self._widths(lower, upper)[is_alone]),
            np.append(slope[unit, piece, point], cost[is_alone]),
        )
        is_linked = is_free & ~is_alone
        by_row = whole.row_lower[:rows][is_own], whole.row_upper[:rows][is_own]
        rest = LinearProgram(own, cost, lower, upper, *by_row).over(
            is_linked, np.where(is_set, lower, 0)
        )[0]
        self.blocks = Blocks(rest, self._quantity[is_linked], block[is_linked], self.count)

    def _widths(self, lower: Floats, upper: Floats) -> Floats:
        """A shortage has no limit in the model, but no best schedule passes these."""
        model, problem, width = self.model, self.problem, upper - lower
        ends = problem.supply, problem.transfers
        most_mw = sum(np.abs(mw).sum(axis=0) for end in ends for mw in (end.low_mw, end.high_mw))
        most_mw = 2 * (most_mw + np.abs(problem.load_mw).sum(axis=0))
        width[model.shed.index] = width[model.excess.index] = most_mw
        needed = problem.requirements
        at = model.shortage.index
        width[at] = np.minimum(width[at], needed.mw[np.nonzero(needed.step_mw)[0]].clip(0))
        return width


class Blocks:
    """Stores, limited energy and tied transactions: one linear program, in independent blocks."""

    def __init__(self, program: LinearProgram, quantity: Ints, block: Ints, count: int) -> None:
        self.cost, self.quantity, self.count = program.cost, quantity, count
        names, self.block = np.unique(block, return_inverse=True)
        self.size = len(names)
        self.program = Program.of(program) if self.size else None

    def best(self, values: Floats) -> tuple[Floats, sparse.csr_array]:
        """By block: its least cost net of the quantities' values, and those quantities."""
        if self.program is None:
            return np.zeros(0), sparse.csr_array((0, self.count))
        self.program.cost = self.cost - values[self.quantity]
        solution = self.program.solve().values
        used = np.flatnonzero(solution)
        entries = solution[used], (self.block[used], self.quantity[used])
        net = np.bincount(self.block, self.program.cost * solution).astype(float)
        return net, sparse.csr_array(entries, (self.size, self.count))
