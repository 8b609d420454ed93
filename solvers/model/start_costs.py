"""BP-3: start-up costs that depend on the time off line."""

import cvxpy as cp
import numpy as np
from bidtobill.solvers.model.model import Model, Update, committing, pick
from bidtobill.solvers.model.problem import Problem
from scipy import sparse


def start_curves(model: Model) -> Update | None:
    """spells that end at t <= start[t];  spells that begin at t <= stop[t]

    A spell is a stretch off line from a stop to a start, and earns what that start saves. Where a
    curve does not rise, the spells that cover a point also sum to at most 1 - on.
    """
    if not len(model.chosen):
        return None
    curved = model.constant(lambda p: committing(p).curved)
    curve, since, point = np.nonzero(model.constant(lambda p: committing(p).curve_saving > 0))
    if not len(curve):
        return None
    count, size = len(model.chosen), len(model.chosen) * model.points
    unit, spells = curved[curve], model.program.columns(len(curve))
    on, start, stop = (cp.vec(c.var, order="F") for c in (model.on, model.start, model.stop))

    def sums(at: np.ndarray, minus: cp.Expression) -> None:
        used, row = np.unique(at[at >= 0], return_inverse=True)
        member = np.full(len(at), -1)
        member[at >= 0] = row
        if len(used):
            total = pick(member, len(used)).T @ spells.var
            model.rows(total - pick(used, size) @ minus).bound(upper=0)

    sums(point * count + unit, start)
    sums(np.where(since > 0, (since - 1) * count + unit, -1), stop)
    opening = model.rows(pick(np.where(since == 0, unit, -1), count).T @ spells.var)

    falls = model.constant(lambda p: is_uneven(committing(p).curve_saving))
    if falls.any():
        time = np.arange(model.points)
        covers = falls[curve, None] & (time >= since[:, None] - 1) & (time < point[:, None])
        spell, at = np.nonzero(covers)
        entries = (np.ones(len(at)), (at * count + unit[spell], spell))
        model.rows(sparse.csr_array(entries, (size, len(curve))) @ spells.var + on).bound(upper=1)

    def update(problem: Problem) -> None:
        given = committing(problem)
        spells.bound(0, 1)
        spells.charge(-given.curve_saving[curve, since, point])
        opening.bound(upper=given.initial_on != 1)

    return update


def is_uneven(saving: np.ndarray) -> np.ndarray:
    """By curve: whether some start saves more after an earlier stop than after a later one."""
    best_earlier = np.maximum.accumulate(saving, axis=1)
    since, point = np.indices(saving.shape[1:])
    return ((best_earlier > saving + 1e-9) & (since <= point) & (saving >= 0)).any(axis=(1, 2))
