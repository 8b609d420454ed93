"""Raising the bound by branching, with a dive from some of the nodes.

The mix pays for part of a large unit, and moves that part to a twin when the unit is ruled out. So
a branch is on how many of a class of units start, or run at a point, where that count is not whole.
"""

import heapq
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from time import perf_counter

import numpy as np
from bidtobill.market.arrays import Floats, Ints
from bidtobill.solvers.commitment import system
from bidtobill.solvers.commitment.bundle import Bundle
from bidtobill.solvers.commitment.dive import SPLIT, dive
from bidtobill.solvers.commitment.incumbent import Incumbent
from bidtobill.solvers.commitment.programme import ON, START
from scipy import sparse

_TOLERANCE = 0.04  # of the gap
_ROUNDS = 15
# Dives get this share of the work, and are no more careful than this gap calls for.
_DIVING, _DIVE_GAP = 0.35, 0.003
# The full search does better under this gap, or once this many rounds leave so much to be closed.
_LEAST_GAP, _TRIAL_ROUNDS, _STALLED = 5e-4, 600, 0.7
# A class ends where the next unit's lump is this much smaller.
_CLASS_STEP = 0.15
Branch = Callable[[Bundle, bool], None]


def raised_bound(root: Bundle, best: Incumbent, deadline: float, most_rounds: float) -> float:
    """Search until the incumbent is within its gap of the bound, or until that is not worth it."""
    gap, work, number = best.gap, root.work, count()
    waiting, closed, dived, first = [(root.bound, next(number), root)], np.inf, 0, work.rounds
    trial_ends, to_close = first, np.inf
    while waiting and min(waiting[0][0], closed) < best.cutoff:
        bound, seed, node = waiting[0]
        branches = _branches(node)
        if dived <= _DIVING * (work.rounds - first) or not branches:
            dived -= work.rounds
            dive(node, best, max(gap, _DIVE_GAP), seed)
            dived += work.rounds
        is_spent = work.rounds > most_rounds or perf_counter() > deadline
        if bound >= best.cutoff or gap < _LEAST_GAP or is_spent:
            break
        if work.rounds >= trial_ends:
            if best.cutoff - bound >= _STALLED * to_close:
                break
            trial_ends, to_close = work.rounds + _TRIAL_ROUNDS, best.cutoff - bound
        heapq.heappop(waiting)
        if not branches:
            node.improve(_TOLERANCE * gap / 4, 2 * _ROUNDS, best.cutoff, nearness=0.01)
            if not (branches := _branches(node)) or node.bound >= best.cutoff:
                closed = min(closed, max(bound, node.bound))
                if closed < best.cutoff:
                    break
                continue
        for child in _children(node, branches, gap, best.cutoff):
            if child.bound >= best.cutoff:
                closed = min(closed, child.bound)
            else:
                child.slim()
                heapq.heappush(waiting, (max(bound, child.bound), next(number), child))
    return min([closed, *(bound for bound, _, _ in waiting[:1])])


def _children(node: Bundle, branches: list[Branch], gap: float, cutoff: float) -> list[Bundle]:
    """Try each branch, and take the one whose two sides gain most."""
    least, tried = _TOLERANCE * gap * abs(node.bound) / 2, []
    for branch in branches:
        children = [node.copy(), node.copy()]
        for child, is_up in zip(children, (True, False), strict=True):
            branch(child, is_up)
            child.improve(_TOLERANCE * gap, _ROUNDS, cutoff)
        if any(child.bound >= cutoff for child in children):
            return children
        tried.append((np.prod([max(c.bound - node.bound, least) for c in children]), children))
    return max(tried, key=lambda one: one[0])[1]


def _branches(node: Bundle) -> list[Branch]:
    """The most promising on a class, and on one unit. None if the mix is whole."""
    terms, parts, on = node.terms, node.parts, node.mean_on()
    if not len(split := np.flatnonzero((_part(on) > 0).any(axis=1))):
        return []
    stakes = [_stake(node, on[unit]) for unit in split]
    pick = int(np.argmax(terms.lump[split] * [stake for stake, _ in stakes]))
    of_one = partial(_hold, unit=split[pick], point=stakes[pick][1])
    starts = parts.of_units(node.quantities())[: len(on), :, START].sum(axis=1)
    counts = []
    for units in _classes(terms.lump):
        total, start_cost = starts[units].sum(), terms.by_point["start_cost"][units].mean(axis=1)
        of_starts = parts.of_programmes[units, :, START].ravel(), total
        counts.append((1.5 * float(_part(total)) * start_cost.min(), *of_starts))
        stake, point = _stake(node, on[units].sum(axis=0))
        of_running = parts.of_programmes[units, point, ON], on[units, point].sum()
        counts.append((stake * terms.lump[units].min(), *of_running))
    if not any(stake for stake, _, _ in counts):
        return [of_one]
    _, quantities, total = max(counts, key=lambda one: one[0])
    return [partial(_count, quantities=quantities, total=total), of_one]


def _part(mean: Floats) -> Floats:
    """How far it is from a whole number, if that is far enough to matter."""
    part = np.abs(mean - np.round(mean))
    return part * (part > SPLIT)


def _stake(node: Bundle, running: Floats) -> tuple[float, int]:
    """How split it is, and of the points where it is most so, the one with the highest price."""
    part = _part(running)
    points = np.flatnonzero(part >= 0.9 * part.max())
    return part.max() * len(points) ** 0.5, int(points[node.prices[points].argmax()])


def _classes(lump: Floats) -> Iterator[Ints]:
    """Units of about one size, alone and with all larger ones."""
    order = np.argsort(-lump, kind="stable")
    ends = 1 + np.flatnonzero(-np.diff(lump[order], append=0) > _CLASS_STEP * np.abs(lump[order]))
    for first, end in zip([0, *ends], ends, strict=False):
        yield from (order[begin:end] for begin in {first, 0} if end - begin > 1)


def _hold(node: Bundle, is_up: bool, unit: int, point: int) -> None:
    must, may = node.must.copy(), node.may.copy()
    must[unit, point] = may[unit, point] = is_up
    node.narrow(must, may)


def _count(node: Bundle, is_up: bool, quantities: Ints, total: float) -> None:
    sign, parts = 1.0 if is_up else -1.0, node.parts
    entries = np.full(len(quantities), sign), np.sort(quantities), [0, len(quantities)]
    need = np.ceil([sign * total])
    node.add_rows(system.counting(parts, sparse.csr_array(entries, (1, parts.count)), need))
    node.hope = np.inf
