"""The second solver. ECOS is an interior-point method, and shares no code with HiGHS."""

import ecos
import numpy as np
from scipy import sparse

from market.errors import RunFailed
from solvers.model.program import Program, Solution

_OPTIMAL, _NEARLY_OPTIMAL = 0, 10
_FIXED = 1e-9


def solve_with_ecos(program: Program) -> Solution:
    """Solve the program as it stands. Duals have HiGHS's signs."""
    program.send()
    matrix = program.matrix()
    free = program.upper - program.lower > _FIXED
    values = np.where(free, 0, program.lower)
    settled = matrix @ values
    matrix = sparse.csr_array(matrix[:, free])
    lower, upper = program.row_lower - settled, program.row_upper - settled
    live = np.diff(matrix.indptr) > 0
    equal = live & (upper - lower <= _FIXED)
    under, over = live & ~equal & np.isfinite(upper), live & ~equal & np.isfinite(lower)
    identity = sparse.eye_array(int(free.sum()), format="csr")
    least, most = program.lower[free], program.upper[free]
    capped, floored = np.isfinite(most), np.isfinite(least)
    inequalities = sparse.vstack(
        [matrix[under], -matrix[over], identity[capped], -identity[floored]]
    )
    limits = np.concatenate([upper[under], -lower[over], most[capped], -least[floored]])
    found = ecos.solve(
        program.cost[free],
        sparse.csc_matrix(inequalities),
        limits,
        {"l": len(limits), "q": []},
        sparse.csc_matrix(matrix[equal]),
        upper[equal],
        verbose=False,
        max_iters=300,
        abstol=1e-8,
        reltol=1e-10,
    )
    if found["info"]["exitFlag"] not in (_OPTIMAL, _NEARLY_OPTIMAL):
        raise RunFailed(f"ECOS ended with: {found['info']['infostring']}")
    values[free] = found["x"]
    duals = np.zeros(len(lower))
    duals[equal] = -found["y"]
    duals[under] -= found["z"][: under.sum()]
    duals[over] += found["z"][under.sum() : under.sum() + over.sum()]
    return Solution(float(program.cost @ values), values, duals)
