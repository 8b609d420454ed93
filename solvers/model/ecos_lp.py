"""Pricing with the second solver (`lp_solver = "ecos"`)."""

from bidtobill.solvers.linear import LinearProgram, ecos_optimum
from bidtobill.solvers.model.program import Program, Solution


def as_arrays(program: Program) -> LinearProgram:
    """A copy of the program as it stands."""
    bounds = (program.lower, program.upper, program.row_lower, program.row_upper)
    return LinearProgram(program.matrix(), program.cost.copy(), *(b.copy() for b in bounds))


def solve_with_ecos(program: Program) -> Solution:
    """Solve the program as it stands. Duals have HiGHS's signs."""
    values, duals = ecos_optimum(as_arrays(program))
    return Solution(float(program.cost @ values), values, duals)
