import numpy as np
from bidtobill.solvers.model.program import Program
from pytest import approx


def held_away_from_its_best():
    """Two sellers of 10 MW meet 5. The cheap one is best, and is then held off."""
    program = Program()
    mw = program.columns(2)
    program.rows(np.ones((1, 2)) @ mw.var).equal(5)
    program.compile()
    mw.bound(0, 10)
    mw.charge([1, 2])
    program.solve()
    program.keep_basis()
    mw.bound(0, [0, 10])
    program.solve()
    mw.bound(0, 10)
    return program, mw


def test_a_restart_goes_back_to_the_basis_that_was_kept():
    program, mw = held_away_from_its_best()
    saved = program.saved()
    program.restart()
    assert saved["basis"].tolist() == program.saved()["basis"].tolist()
    program.solve()
    assert mw.value == approx([5, 0])
    assert program.highs.getInfo().simplex_iteration_count == 0


def test_a_basis_that_was_kept_before_a_row_was_added_is_not_used():
    program, mw = held_away_from_its_best()
    program.add_rows(mw.index[None, :1], np.ones((1, 1))).bound(upper=3)
    program.solve()
    program.restart()
    program.solve()
    assert mw.value == approx([3, 2])
