"""A linear program as plain arrays, and the second solver. ECOS shares no code with HiGHS."""

import signal
from dataclasses import dataclass
from functools import partial

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.market.errors import RunFailed
from bidtobill.solvers.waiting import interruptibly
from scipy import sparse

_OPTIMAL, _NEARLY_OPTIMAL, _TOOK_CTRL_C = 0, 10, -4
_FIXED = 1e-9
# With costs in dollars, its regularization stalls the last steps, and it takes twice as many.
_CENTS = 100


@dataclass(frozen=True)
class LinearProgram:
    """Least `cost @ x`, with `lower <= x <= upper` and `row_lower <= matrix @ x <= row_upper`."""

    matrix: sparse.csr_array
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats

    @property
    def free(self) -> Flags:
        return self.upper - self.lower > _FIXED

    def over(self, kept: Flags, values: Floats) -> tuple["LinearProgram", Ints]:
        """The program in the `kept` variables, the others at `values`, and the rows still in it."""
        settled = self.matrix @ np.where(kept, 0, values)
        matrix = sparse.csr_array(self.matrix[:, kept])
        bounded = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        rows = np.flatnonzero(bounded & (np.diff(matrix.indptr) > 0))
        by_row = (self.row_lower - settled)[rows], (self.row_upper - settled)[rows]
        by_variable = self.cost[kept], self.lower[kept], self.upper[kept]
        return LinearProgram(matrix[rows], *by_variable, *by_row), rows


def ecos_optimum(whole: LinearProgram) -> tuple[Floats, Floats]:
    """The values and the duals. A dual is the objective's rise for one more unit of its bound."""
    import ecos

    values, duals = np.where(whole.free, 0, whole.lower), np.zeros(len(whole.row_lower))
    if not whole.free.any():
        return values, duals
    program, rows = whole.over(whole.free, values)
    matrix, lower, upper = program.matrix, program.row_lower, program.row_upper
    equal = upper - lower <= _FIXED
    under, over = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    capped, floored = np.isfinite(program.upper), np.isfinite(program.lower)
    identity = sparse.eye_array(len(program.cost), format="csr")
    sides = sparse.vstack([matrix[under], -matrix[over], identity[capped], -identity[floored]])
    limits = [upper[under], -lower[over], program.upper[capped], -program.lower[floored]]
    equalities = (sparse.csc_matrix(matrix[equal]), upper[equal]) if equal.any() else ()
    solve = partial(
        ecos.solve,
        program.cost * _CENTS,
        sparse.csc_matrix(sides),
        np.concatenate(limits),
        {"l": sides.shape[0], "q": []},
        *equalities,
        verbose=False,
        max_iters=200,
        abstol=1e-8 * _CENTS,
        reltol=1e-10,
    )
    found = interruptibly(solve)
    if found["info"]["exitFlag"] == _TOOK_CTRL_C:
        signal.raise_signal(signal.SIGINT)
    if found["info"]["exitFlag"] not in (_OPTIMAL, _NEARLY_OPTIMAL):
        raise RunFailed(f"ECOS ended with: {found['info']['infostring']}")
    values[whole.free] = found["x"]
    duals[rows[equal]] = -found["y"]
    duals[rows[under]] -= found["z"][: under.sum()]
    duals[rows[over]] += found["z"][under.sum() : under.sum() + over.sum()]
    return values, duals / _CENTS
