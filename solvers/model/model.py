"""The model under construction, which the constraint families share.

A family is a function of the model. It states its variables and rows once, in CVXPY, and returns
a function that sets their bounds and costs for each problem. It can see a problem while building
only through `Model.constant`, so the model knows when a new problem needs a new matrix.
"""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import cvxpy as cp
import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints, Names
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.model.problem import STANDBY, Commitment, Problem
from bidtobill.solvers.model.program import Columns, Program, Rows
from bidtobill.solvers.network.network import Network
from scipy import sparse

T = TypeVar("T")
Update = Callable[[Problem], None]
Family = Callable[["Model"], Update | None]


class Switch(NamedTuple):
    """Variables that must be 0 or 1. `read` gives a whole number where the solution allows one.

    `leaning` is the whole number nearest to a solution that splits it. `is_at_edge` says where the
    solution would stand either way.
    """

    columns: Columns
    read: Callable[[], Floats]
    leaning: Callable[[], Flags] | None = None
    is_at_edge: Callable[[], Flags] | None = None


class Slack(NamedTuple):
    """DA-17: a limit's way of giving, at a penalty that never becomes a price."""

    kind: str
    names: Names
    columns: Columns


class Model:
    # Variables by [resource, point], made by the families.
    energy: Columns
    below_minimum: Columns
    steps: Columns
    step_unit: Ints
    stored: Columns
    charge: Columns
    discharge: Columns
    is_charging: Columns
    transfers: Columns
    on: Columns
    start: Columns
    stop: Columns
    reserve: dict[int, tuple[Ints, Columns]]
    shortage: Columns
    shed: Columns
    excess: Columns
    losses: Columns
    balance: Rows
    level: Rows
    requirement: Rows
    interchange: Rows
    rules: Rows

    def __init__(
        self, problem: Problem, network: Network, tariff: Tariff, families: Sequence[Family]
    ) -> None:
        self.problem, self.network, self.tariff = problem, network, tariff
        self.program = Program()
        self.switches: list[Switch] = []
        self.slacks: list[Slack] = []
        self._constants: list[tuple[Callable[[Problem], Any], Any]] = []
        self.points = self.constant(lambda p: len(p.hours))
        self.units = self.constant(lambda p: len(p.supply.location))
        self.chosen = self.constant(
            lambda p: p.commitment.units if p.commitment else np.zeros(0, int)
        )
        self._updates = [update for family in families if (update := family(self))]
        self.program.compile()

        # One column for each generator and each transfer, in the order of `movers`.
        location = self.constant(lambda p: p.supply.location)
        source, sink = (
            self.constant(lambda p: p.transfers.source),
            self.constant(lambda p: p.transfers.sink),
        )
        count = len(network.locations)
        self.location_of = sparse.csr_array(
            sparse.vstack([pick(location, count), pick(source, count) - pick(sink, count)])
        )
        self._injection_of = self.location_of.T.tocsr()
        self.movers = np.vstack([self.energy.index, self.transfers.index])

    def constant(self, read: Callable[[Problem], T]) -> T:
        """Something from the problem that shapes the matrix."""
        value = read(self.problem)
        self._constants.append((read, value))
        return value

    def fits(self, problem: Problem) -> bool:
        return all(
            (found := read(problem)) is value or _are_equal(found, value)
            for read, value in self._constants
        )

    @cached_property
    def fingerprint(self) -> str:
        """The same for two models of which each fits the other's problems."""
        digest = hashlib.sha256()
        for _, value in self._constants:
            array = np.asarray(value)
            content = (
                (array + 0.0).tobytes()
                if array.dtype.kind in "biuf"
                else repr(array.tolist()).encode()
            )
            digest.update(repr(array.shape).encode() + content)
        return digest.hexdigest()

    def load(self, problem: Problem) -> None:
        self.problem = problem
        for update in self._updates:
            update(problem)

    def is_whole(self) -> bool:
        """Whether the last solution needs no switch to be split."""
        return all(np.allclose(v := s.read(), v.round(), rtol=0, atol=1e-5) for s in self.switches)

    def columns(self, count: int) -> Columns:
        return self.program.columns(count, self.points)

    def held_on_line(self, units: Ints) -> Any:
        """Regulation and synchronized reserves, with a row for each of `units`."""
        mine = pick(units, self.units)
        return sum(
            (mine @ pick(sellers, self.units).T) @ columns.var
            for way, (sellers, columns) in self.reserve.items()
            if way != STANDBY
        )

    def rows(self, expression: Any) -> Rows:
        return self.program.rows(expression)

    def sums(self, weights: Floats, expression: Any) -> Any:
        """`weights @ expression`. For dense weights, CVXPY's own product takes quadratic memory."""
        by_point = sparse.kron(sparse.eye_array(self.points), sparse.csr_array(weights), "csr")
        flat = by_point @ cp.vec(expression, order="F")
        return cp.reshape(flat, (len(weights), self.points), order="F")

    def earlier(self, expression: Any) -> Any:
        """An expression one point earlier; zero at the first point."""
        return expression @ sparse.eye_array(self.points, k=1, format="csc")

    def chosen_among(self, units: Ints) -> tuple[Ints, Ints]:
        """Of these units, the positions of those being committed, and their rows in `on`."""
        _, here, there = np.intersect1d(units, self.chosen, return_indices=True)
        return here, there

    def load_shares(self) -> Floats:
        """`[location, point]`: each location's part of the fixed load."""
        load = np.maximum(self.problem.load_mw, 0)
        total = load.sum(axis=0)
        return np.divide(load, total, np.zeros_like(load), where=total > 0)

    def injections(self) -> Floats:
        """`[location, point]` in the last solution. Shed load and excess are spread pro rata."""
        injection = self._injection_of @ self.program.solution.values[self.movers]
        unserved = (self.shed.value - self.excess.value)[0]
        if unserved.any():
            injection += self.load_shares() * unserved
        return injection - self.problem.load_mw


def _are_equal(one: Any, other: Any) -> bool:
    """Most are the same byte for byte, which is the quicker to see."""
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        is_alike = one.shape == other.shape and one.dtype == other.dtype
        return (is_alike and one.tobytes() == other.tobytes()) or np.array_equal(one, other)
    return np.array_equal(one, other)


def pick(positions: Ints, count: int) -> sparse.csr_array:
    """The matrix that takes these rows out of `count`; a negative position takes nothing."""
    takes = positions >= 0
    entries = np.ones(takes.sum()), positions[takes], np.append(0, takes.cumsum())
    return sparse.csr_array(entries, (len(positions), count))


def committing(problem: Problem) -> Commitment:
    if problem.commitment is None:
        raise ValueError("this problem has no commitment to choose")
    return problem.commitment
