"""The master problem: the cheapest mix of known schedules, where prices answer to what is missed.

    minimize  cost + sum over rows of max over price of (price x missed - move^2 / (2 x step))

A row's price is then its centre plus its step times what it misses. It is solved a unit at a time,
from the last mix, and so needs no factorization however many limits bind.
"""

from functools import partial

import numpy as np
from bidtobill.market.arrays import Floats, Ints
from bidtobill.solvers.commitment.compiled import compiled
from scipy import sparse

# Sums may be reordered, so that they use the processor's vectors.
_vectorized = partial(compiled, fastmath={"reassoc", "contract", "nsz"})
# Between sweeps of everything, only what is in play is visited.
_SHORT_SWEEPS = 15
Sparse = tuple[Ints, Ints, Floats]  # by row: where each begins, and its entries' columns and values


@_vectorized
def mix(
    effect: Floats,
    cost: Floats,
    begins: Ints,
    weight: Floats,
    box_effect: Sparse,
    box_cost: Floats,
    box_width: Floats,
    taken: Floats,
    need: Floats,
    centre: Floats,
    step: Floats,
    price_range: Floats,
    tolerance: float,
    sweeps: int,
) -> tuple[Floats, Floats]:
    """Improve `weight` and `taken` in place. Returns the prices, and what each row misses.

    Schedules are sorted by owner. Each owner's `begins` at a position, and its weights sum to one.
    A box is a variable from zero to its width. `tolerance` is in $.
    """
    (at, rows, values), least, most = box_effect, price_range[0], price_range[1]
    wanted = need.copy()
    for column in range(len(cost)):
        if weight[column]:
            for row in range(len(need)):
                wanted[row] -= weight[column] * effect[column, row]
    stiffness = np.zeros(len(taken))
    for box in range(len(taken)):
        for entry in range(at[box], at[box + 1]):
            wanted[rows[entry]] -= taken[box] * values[entry]
            stiffness[box] += step[rows[entry]] * values[entry] ** 2
    price = np.empty(len(need))
    for row in range(len(need)):
        wanted[row] = centre[row] + step[row] * wanted[row]
        price[row] = min(max(wanted[row], least[row]), most[row])

    owners, boxes = np.arange(len(begins) - 1), np.arange(len(taken))
    owner_count, box_count, is_whole, seed = len(owners), len(boxes), True, 1
    for sweep in range(sweeps):
        gap, kept = 0.0, 0
        for n in range(owner_count):
            # A fixed order can take far longer to converge than a shuffled one.
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            other = n + (seed >> 8) % (owner_count - n)
            owners[n], owners[other] = owners[other], owners[n]
            first, end = begins[owners[n]], begins[owners[n] + 1]
            is_in_play = False
            for move in range(min(end - first - 1, 2)):
                best, worst, best_net, worst_net, mean = first, first, np.inf, -np.inf, 0.0
                for column in range(first, end):
                    net = cost[column]
                    for row in range(len(need)):
                        net -= effect[column, row] * price[row]
                    mean += weight[column] * net
                    if net < best_net:
                        best, best_net = column, net
                    if weight[column] > 0 and net > worst_net:
                        worst, worst_net = column, net
                is_in_play |= weight[best] < 1
                if worst_net <= best_net:
                    break
                gap += (mean - best_net) * (not move)
                curvature = 1e-300
                for row in range(len(need)):
                    curvature += step[row] * (effect[best, row] - effect[worst, row]) ** 2
                share = min(weight[worst], (worst_net - best_net) / curvature)
                weight[worst] -= share
                weight[best] += share
                for row in range(len(need)):
                    wanted[row] -= step[row] * share * (effect[best, row] - effect[worst, row])
                    price[row] = min(max(wanted[row], least[row]), most[row])
            if is_in_play:
                owners[n], owners[kept] = owners[kept], owners[n]
                kept += 1
        owner_count, kept = kept, 0
        for n in range(box_count):
            box = n if is_whole else boxes[n]
            net = box_cost[box]
            for entry in range(at[box], at[box + 1]):
                net -= values[entry] * price[rows[entry]]
            then = min(max(taken[box] - net / (stiffness[box] + 1e-300), 0.0), box_width[box])
            moved = then - taken[box]
            if moved:
                gap += abs(net) * min(taken[box] if net > 0 else box_width[box] - taken[box], 100.0)
                taken[box] = then
                for entry in range(at[box], at[box + 1]):
                    row = rows[entry]
                    wanted[row] -= step[row] * moved * values[entry]
                    price[row] = min(max(wanted[row], least[row]), most[row])
            if moved or 0 < then < box_width[box]:
                boxes[kept] = box
                kept += 1
        box_count = kept
        if gap < tolerance and is_whole:
            break
        is_whole = gap < tolerance or sweep % _SHORT_SWEEPS == _SHORT_SWEEPS - 1
        if is_whole:
            owner_count, box_count = len(owners), len(boxes)
    for row in range(len(need)):
        wanted[row] = (wanted[row] - centre[row]) / step[row]
    return price, wanted


@compiled
def dense_product(left: Sparse, right: Sparse, columns: int) -> Floats:
    product = np.zeros((len(left[0]) - 1, columns))
    for row in range(len(product)):
        for entry in range(left[0][row], left[0][row + 1]):
            inner, value = left[1][entry], left[2][entry]
            for other in range(right[0][inner], right[0][inner + 1]):
                product[row, right[1][other]] += value * right[2][other]
    return product


def arrays(matrix: sparse.csr_array) -> Sparse:
    """With one type of index, so that there is one compiled version."""
    begins, columns = (at.astype(np.int64, copy=False) for at in (matrix.indptr, matrix.indices))
    return begins, columns, matrix.data.astype(float, copy=False)
