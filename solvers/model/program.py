"""A linear program whose matrix CVXPY states once, and which one kept HiGHS instance re-solves.

Costs and bounds are plain arrays. Only the entries that changed go to the solver, which then
starts from its last basis. The matrix is kept here too, so that the solver can be put in a known
state: after `restart`, a solution depends on nothing but the program and that basis.
"""

import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.errors import RunFailed
from bidtobill.solvers.linear import LinearProgram
from bidtobill.solvers.waiting import interruptibly
from numpy.typing import ArrayLike
from scipy import sparse

_Status = highspy.HighsModelStatus
# An LP of this size takes well under a second.
_BRIEF_COLUMNS = 20_000
_ROW_SHIFT = 32
_FEASIBLE = 1e-7
_NONE = np.zeros(0, dtype=np.int64)
_DEVEX, _DEVEX_ROWS = 1, 20_000


class Infeasible(RunFailed):
    """No point meets every constraint."""


class OutOfTime(RunFailed):
    """The LP was not solved within the time allowed."""


@dataclass
class Solution:
    objective: float
    values: Floats
    duals: Floats


class Rows:
    """A block of constraints, `lower <= expression <= upper`. They begin unbounded."""

    def __init__(self, program: "Program", index: Ints) -> None:
        self.program, self.index = program, index

    def bound(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self.program.row_lower[self.index] = lower
        self.program.row_upper[self.index] = upper

    def equal(self, value: ArrayLike) -> None:
        self.bound(value, value)

    @property
    def dual(self) -> Floats:
        """The objective's rise for one more unit on the side that binds."""
        return self.program.solution.duals[self.index]


class Columns:
    """A block of variables. `var` is the CVXPY variable; they begin fixed at zero."""

    def __init__(self, program: "Program", index: Ints, var: Any = None) -> None:
        self.program, self.index, self.var = program, index, var

    def bound(self, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> None:
        self.program.lower[self.index] = lower
        self.program.upper[self.index] = upper

    def charge(self, cost: ArrayLike) -> None:
        self.program.cost[self.index] = cost

    @property
    def value(self) -> Floats:
        return self.program.solution.values[self.index]


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # The thread count is process-wide, and one thread makes results repeatable.
    highs.setOptionValue("threads", 1)
    return highs


def run(highs: Any, is_brief: bool = False) -> None:
    """A brief solve is not worth a thread. HiGHS reads its time limit as it goes."""
    if is_brief:
        # Another program's solve may have left this thread a pool of another size.
        if highs.run() == highspy.HighsStatus.kError:
            highspy.Highs.resetGlobalScheduler(True)
            highs.run()
    else:
        interruptibly(highs.run, lambda: highs.setOptionValue("time_limit", 0.0))


def _floats(values: list[float]) -> Floats:
    """In half the time that NumPy takes to read a list."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values)).copy()


def checked(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RunFailed(f"HiGHS could not {action}")


class Program:
    def __init__(self) -> None:
        self.cost, self.lower, self.upper = np.zeros((3, 0))
        self.row_lower, self.row_upper = np.zeros((2, 0))
        self.solution = Solution(np.nan, np.zeros(0), np.zeros(0))
        self.highs = new_highs()
        self.compiled = False
        self._blocks: list[Columns] = []
        self._expressions: list[Any] = []
        self._sent: list[Floats] = [np.zeros(0)] * 5
        # The matrix's entries in order, each at `row << _ROW_SHIFT | column`.
        self._places, self._values = np.zeros(0, dtype=np.int64), np.zeros(0)
        self._indexed: tuple[Floats, sparse.csr_array] | None = None
        self.stated_shape = 0, 0
        # Set while the solver's copy of the whole program is out of date.
        self._basis: Any = None
        # A basis to restart from in place of the last, and the program's shape when it was kept.
        self._kept: tuple[Any, tuple[int, int]] | None = None
        self._deadline = np.inf
        # The last solution, for as long as the solver's problem has not changed since.
        self._solved: Solution | None = None

    @classmethod
    def of(cls, given: LinearProgram) -> "Program":
        program, matrix = cls(), given.matrix
        program.compiled = True
        program.columns(len(given.cost)).bound(given.lower, given.upper)
        program._send_rows(0, matrix.indptr, matrix.indices, matrix.data)
        program._new_rows((matrix.shape[0],)).bound(given.row_lower, given.row_upper)
        return program

    def columns(self, *shape: int) -> Columns:
        """New variables. Once the program is compiled they can enter only `add_rows`."""
        count = int(np.prod(shape))
        self._reload()
        index = len(self.cost) + np.arange(count).reshape(shape, order="F")
        self.cost, self.lower, self.upper = (
            np.append(array, np.zeros(count)) for array in (self.cost, self.lower, self.upper)
        )
        if self.compiled:
            checked(self.highs.addVars(count, np.zeros(count), np.zeros(count)), "add columns")
            return Columns(self, index)
        self._blocks.append(Columns(self, index, cp.Variable(shape) if count else None))
        return self._blocks[-1]

    def rows(self, expression: Any) -> Rows:
        """One row for each entry of a linear CVXPY expression with no constant term."""
        self._expressions.append(expression)
        return self._new_rows(expression.shape)

    def compile(self) -> None:
        problem = cp.Problem(cp.Minimize(0), [e == 0 for e in self._expressions])
        is_small = len(self.cost) < _BRIEF_COLUMNS
        backend = cp.CPP_CANON_BACKEND if is_small else cp.SCIPY_CANON_BACKEND
        data, _, _ = problem.get_problem_data(cp.SCS, canon_backend=backend)
        if data["b"].any():
            raise ValueError("constants belong in a row's bounds, not in its expression")
        offsets = data[cp.settings.PARAM_PROB].var_id_to_col
        ours = np.empty(data["A"].shape[1], dtype=int)
        for block in self._blocks:
            if block.var is not None and block.var.id in offsets:
                first = offsets[block.var.id]
                ours[first : first + block.index.size] = block.index.ravel(order="F")
        stated = sparse.csr_array(data["A"])
        stated.eliminate_zeros()
        count = len(self.cost)
        checked(self.highs.addVars(count, np.zeros(count), np.zeros(count)), "add columns")
        self._send_rows(0, stated.indptr, ours[stated.indices], stated.data)
        self.stated_shape = len(self.row_lower), count
        self.compiled = True

    def add_rows(self, columns: Ints, coefficients: Floats) -> Rows:
        """Rows found after compiling; both arguments are `[row, entry]`."""
        kept = np.abs(coefficients) > 1e-9
        starts = np.append(0, kept.sum(axis=1).cumsum())
        self._reload()
        self._send_rows(len(self.row_lower), starts, columns[kept], coefficients[kept])
        return self._new_rows((len(columns),))

    def change(self, rows: Ints, columns: Ints, coefficients: Floats) -> None:
        """Replace entries of the matrix. The three arguments broadcast together."""
        rows, columns, coefficients = np.broadcast_arrays(rows, columns, coefficients)
        places = (rows.astype(np.int64) << _ROW_SHIFT | columns).ravel()
        at = self._places.searchsorted(places)
        if (is_new := np.append(self._places, -1)[at] != places).any():
            added = np.sort(places[is_new])
            into = self._places.searchsorted(added)
            self._places = np.insert(self._places, into, added)
            self._values = np.insert(self._values, into, 0.0)
            at = self._places.searchsorted(places)
        self._values[at] = coefficients.ravel()
        self._outdate()

    def keep_basis(self) -> None:
        """The next `restart` goes back to the present basis, unless rows or columns are added."""
        self._kept = self._basis or self.highs.getBasis(), self._matrix.shape

    def restart(self) -> None:
        """Forget all of the solver's history but its basis."""
        if self._basis is not None and not self.highs.getNumCol():
            return
        self._basis, self._kept, self._solved = self._next_basis(), None, None
        self.highs = new_highs()
        # A few pivots from a given basis do not repay scaling, or steepest-edge weights.
        if len(self.row_lower) < _DEVEX_ROWS:
            self.highs.setOptionValue("simplex_scale_strategy", 0)
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)

    def saved(self) -> dict[str, Any]:
        """What was added to the stated program, and the basis: all that `restore` needs."""
        (rows, columns), basis = self.stated_shape, self._next_basis()
        added = self._places.searchsorted(rows << _ROW_SHIFT)
        statuses = [*basis.col_status, *basis.row_status] if basis.valid else []
        return {
            "places": self._places[added:],
            "values": self._values[added:],
            "columns": np.array([self.cost, self.lower, self.upper])[:, columns:],
            "rows": np.array([self.row_lower, self.row_upper])[:, rows:],
            "basis": np.array([status.value for status in statuses], dtype=np.int8),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        rows, columns = self.stated_shape
        stated = self._places.searchsorted(rows << _ROW_SHIFT)
        self._places = np.append(self._places[:stated], saved["places"])
        self._values = np.append(self._values[:stated], saved["values"])
        by_column = np.array([self.cost, self.lower, self.upper])[:, :columns]
        by_row = np.array([self.row_lower, self.row_upper])[:, :rows]
        self.cost, self.lower, self.upper = np.hstack([by_column, saved["columns"]])
        self.row_lower, self.row_upper = np.hstack([by_row, saved["rows"]])
        self._basis = basis = highspy.HighsBasis()
        if len(saved["basis"]):
            statuses = [highspy.HighsBasisStatus(code) for code in saved["basis"].tolist()]
            basis.col_status, basis.row_status = (
                statuses[: len(self.cost)],
                statuses[len(self.cost) :],
            )
            basis.valid, basis.alien = True, False
        self.restart()

    def solve(self) -> Solution:
        """Solve as an LP."""
        changed = (_NONE,) * 3 if self._reload() else self._changed()
        if self._solved is not None and not any(len(at) for at in changed[:2]):
            found = self._on_last_basis(self._solved, changed[2])
            if found is not None:
                self.solution = found
                return found
        self._send(*changed)
        if np.isfinite(self._deadline):
            # The instance's clock runs on from solve to solve.
            left_s = max(self._deadline - perf_counter(), 1e-3)
            self.highs.setOptionValue("time_limit", self.highs.getRunTime() + left_s)
        is_brief = len(self.cost) < _BRIEF_COLUMNS
        run(self.highs, is_brief)
        if self.highs.getModelStatus() not in (_Status.kOptimal, _Status.kTimeLimit):
            # A stale basis can stall the simplex; only a cold start settles the status.
            self.highs.clearSolver()
            run(self.highs, is_brief)
        status = self.highs.getModelStatus()
        if status == _Status.kTimeLimit:
            self.highs.clearSolver()
            raise OutOfTime("HiGHS reached its time limit")
        if status != _Status.kOptimal:
            error = Infeasible if status == _Status.kInfeasible else RunFailed
            raise error(f"HiGHS ended with status {self.highs.modelStatusToString(status)}")
        found = self.highs.getSolution()
        values, duals = _floats(found.col_value), _floats(found.row_dual)
        self.solution = self._solved = Solution(self.highs.getObjectiveValue(), values, duals)
        return self.solution

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """The solves inside must end by this reading of `perf_counter`."""
        self._deadline = deadline
        try:
            yield
        finally:
            self._deadline = np.inf
            self.highs.setOptionValue("time_limit", np.inf)

    def send(self) -> None:
        """Bring the solver's program up to date."""
        self._reload()
        self._send(*self._changed())

    def allows(self, values: Floats) -> bool:
        """Whether these keep every bound, as nearly as the solver's own solutions do."""
        level = self._matrix @ values
        sides = (
            self.lower - values,
            values - self.upper,
            self.row_lower - level,
            level - self.row_upper,
        )
        return bool(np.concatenate(sides).max(initial=0) <= _FEASIBLE)

    def reduced_costs(self) -> Floats:
        """By column: the objective's rise for one more unit of it, at the last solution."""
        return self.cost - self.solution.duals @ self._matrix

    def matrix(self) -> sparse.csr_array:
        matrix = self._matrix.copy()
        matrix.eliminate_zeros()
        return matrix

    @property
    def _matrix(self) -> sparse.csr_array:
        """It shares its values with `_values`, and is made again only when entries are added."""
        shape = len(self.row_lower), len(self.cost)
        if (
            self._indexed is None
            or self._indexed[0] is not self._values
            or self._indexed[1].shape != shape
        ):
            starts = self._places.searchsorted(np.arange(shape[0] + 1) << _ROW_SHIFT)
            at = (a.astype(np.int32) for a in (self._places & ((1 << _ROW_SHIFT) - 1), starts))
            self._indexed = self._values, sparse.csr_array((self._values, *at), shape=shape)
        return self._indexed[1]

    def _changed(self) -> tuple[Ints, Ints, Ints]:
        """The costs, the columns' bounds and the rows' bounds that the solver does not have."""
        now = [self.cost, self.lower, self.upper, self.row_lower, self.row_upper]
        stale = [
            array != sent
            if len(array) == len(sent)
            else np.append(array[: len(sent)] != sent, np.ones(len(array) - len(sent), dtype=bool))
            for array, sent in zip(now, self._sent, strict=True)
        ]
        costs, columns, rows = stale[0], stale[1] | stale[2], stale[3] | stale[4]
        return costs.nonzero()[0], columns.nonzero()[0], rows.nonzero()[0]

    def _send(self, costs: Ints, columns: Ints, rows: Ints) -> None:
        if not len(costs) + len(columns) + len(rows):
            return
        highs, self._solved = self.highs, None
        if len(costs):
            checked(highs.changeColsCost(len(costs), costs, self.cost[costs]), "set costs")
        if len(columns):
            bounds = self.lower[columns], self.upper[columns]
            checked(highs.changeColsBounds(len(columns), columns, *bounds), "set bounds")
        if len(rows):
            bounds = self.row_lower[rows], self.row_upper[rows]
            checked(highs.changeRowsBounds(len(rows), rows, *bounds), "set row bounds")
        now = [self.cost, self.lower, self.upper, self.row_lower, self.row_upper]
        self._sent = [array.copy() for array in now]

    def _on_last_basis(self, last: Solution, rows: Ints) -> Solution | None:
        """Where these rows have only shifted, the last basis is still best if it is feasible.

        Trying that takes one back-substitution, which is a tenth of a call that makes no pivot.
        """
        if not len(rows):
            return last
        if len(self.row_lower) > len(last.duals) or not self._matrix.nnz:
            return None
        was = np.array([sent[rows] for sent in self._sent[3:]])
        now = np.array([self.row_lower[rows], self.row_upper[rows]])
        is_finite = np.isfinite(was)
        if (is_finite != np.isfinite(now)).any():
            return None
        lower, upper = np.subtract(now, was, np.zeros_like(now), where=is_finite)
        if (is_finite.all(axis=0) & (lower != upper)).any():
            return None
        shift = np.zeros(len(self.row_lower))
        shift[rows] = np.where(is_finite[0], lower, upper)
        (status, moved), basic = self.highs.getBasisSolve(shift), self.highs.getBasicVariables()[1]
        if status != highspy.HighsStatus.kOk:
            return None
        values = last.values.copy()
        values[basic[basic >= 0]] += moved[basic >= 0]
        objective = last.objective + float(last.duals[rows] @ shift[rows])
        return Solution(objective, values, last.duals) if self.allows(values) else None

    def _next_basis(self) -> Any:
        if self._kept and self._kept[1] == self._matrix.shape:
            return self._kept[0]
        return self._basis or self.highs.getBasis()

    def _outdate(self) -> None:
        self._basis, self._solved = self._basis or self.highs.getBasis(), None

    def _reload(self) -> bool:
        """Give the solver the whole program, if its copy is out of date."""
        if (basis := self._basis) is None:
            return False
        values, columns, starts = self._matrix.data, self._matrix.indices, self._matrix.indptr
        now = [self.cost, self.lower, self.upper, self.row_lower, self.row_upper]
        sizes = len(self.cost), len(self.row_lower), len(values)
        layout = highspy.MatrixFormat.kRowwise.value, highspy.ObjSense.kMinimize.value, 0.0
        continuous = np.zeros(len(self.cost), dtype=np.int32)
        status = self.highs.passModel(*sizes, *layout, *now, starts, columns, values, continuous)
        checked(status, "take the model")
        if basis.valid:
            checked(self.highs.setBasis(basis), "take the basis")
        self._basis, self._sent = None, [array.copy() for array in now]
        return True

    def _new_rows(self, shape: tuple[int, ...]) -> Rows:
        count = int(np.prod(shape))
        index = len(self.row_lower) + np.arange(count).reshape(shape, order="F")
        self.row_lower = np.append(self.row_lower, np.full(count, -np.inf))
        self.row_upper = np.append(self.row_upper, np.full(count, np.inf))
        return Rows(self, index)

    def _send_rows(self, first: int, starts: Ints, columns: Ints, values: Floats) -> None:
        free = np.full(len(starts) - 1, np.inf)
        status = self.highs.addRows(
            len(free), -free, free, len(values), starts[:-1], columns, values
        )
        checked(status, "add rows")
        rows = first + np.repeat(np.arange(len(free)), np.diff(starts))
        order = np.argsort(places := rows << _ROW_SHIFT | columns, kind="stable")
        self._places = np.append(self._places, places[order])
        self._values = np.append(self._values, values[order])
