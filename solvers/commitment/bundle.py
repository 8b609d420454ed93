"""Prices for the system's rows, by a proximal bundle method, and the mix of schedules behind them.

Each round, the master proposes prices, and every unit answers with its best schedule. That gives a
lower bound on the cost of any commitment, and new schedules for the master.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.solvers.commitment import master, system
from bidtobill.solvers.commitment.parts import Parts
from bidtobill.solvers.commitment.programme import NEVER
from bidtobill.solvers.commitment.schedules import Schedules
from bidtobill.solvers.commitment.system import Rows
from bidtobill.solvers.network.network import Watch
from scipy import sparse

USED = 1e-3
# A schedule, or a limit, is let go after this many rounds with no weight, or no price.
_IDLE_ROUNDS = 4
_SWEEPS = 200
# The master is solved to this share of what the last round hoped to gain.
_ROUGHLY = 0.3
_LEAST_STRIDE, _RESUMED_STRIDE, _MOST_STRIDE, _MOST_DOUBLINGS = 1e-3, 16.0, 32.0, 20
_LEAST_MISS = 0.02


@dataclass
class Work:
    """What a bundle and its copies have done. Unlike a clock, the count is repeatable."""

    rounds: int = 0


class Bundle:
    """`must` and `may` narrow each unit's commitment, and `bound` holds for any within them."""

    rows: Rows
    _state: Any  # by row

    def __init__(self, parts: Parts, rows: Rows, prices: Floats, give: Floats) -> None:
        """`give` is by quantity: about how far it moves for $1 on its price."""
        self.parts, self.terms, self.work, self._give = parts, parts.terms, Work(), give
        self.must, self.may = self.terms.must, self.terms.may
        # What the master last hoped to add to the bound, and the most that its mix missed a row by.
        self.hope, self.missed = np.inf, np.inf
        self.highest_price, self._stride = np.inf, 1.0
        self._taken = np.zeros(len(parts.boxes.cost))
        nobody, none = np.zeros(0, dtype=int), sparse.csr_array((0, parts.count))
        self.schedules = Schedules.of(nobody, 0.0 * nobody, give, np.zeros(parts.shape), none)
        state = _new_state(rows)
        state["price"] = prices
        self._use(rows, state)
        self.bound = self._answer(self.prices)

    @property
    def prices(self) -> Floats:
        """Those that give the bound."""
        return self._state["price"].copy()

    @property
    def estimate(self) -> float:
        """Of the cost of the best mix."""
        return self.bound + (self.hope if np.isfinite(self.hope) else 0)

    def copy(self) -> Self:
        other = copy(self)
        other._state, other._stride = self._state.copy(), min(self._stride, _RESUMED_STRIDE)
        return other

    def improve(
        self, tolerance: float, rounds: int, cutoff: float = np.inf, nearness: float = 1.0
    ) -> None:
        """Until the bound could gain less than this share of itself, or has reached the `cutoff`.

        The mix is also to break no limit that has no row, and to miss no row by over `nearness`
        times what counts as near. A large miss at a small price means that the price has far to go.
        """
        for _ in range(rounds):
            if self.bound >= cutoff:
                return
            enough = tolerance * max(abs(self.bound), 1.0)
            hoped = self.hope if np.isfinite(self.hope) else 10 * enough
            prices, short = self._mix(_ROUGHLY * max(hoped, enough))
            self._step_to(prices, self._answer(prices))
            if not self._secure(prices, short) and self.hope < enough:
                if self.missed < nearness * self.parts.near_mw:
                    return
                self._stride = min(self._stride * 2, _MOST_STRIDE**2)

    def narrow(self, must: Flags, may: Flags) -> None:
        self.must, self.may, held = must, may, self.schedules
        unit = held.owner.clip(max=len(must) - 1)
        fits = ((held.on >= must[unit]) & (held.on <= may[unit])).all(axis=1)
        self._only(fits | (held.owner >= len(must)))
        self.bound, self.hope = self._answer(self.prices), np.inf

    def add_rows(self, rows: Rows) -> None:
        self._use(self.rows + rows, np.append(self._state, _new_state(rows)))

    def replace_first(self, rows: Rows) -> None:
        self._use(rows + self.rows.only(slice(len(rows), None)), self._state)
        self.bound, self.hope = self._answer(self.prices), np.inf

    def learn(self, on: Flags) -> None:
        """Give the master each chosen unit's best schedule with this commitment, if it has one."""
        must, may, values = self.must.copy(), self.may.copy(), self._values(self.prices)
        must[: len(on)] |= on & may[: len(on)]
        may[: len(on)] = must[: len(on)]
        net, best = self.terms.best(self.parts.of_units(values), must, may)
        owner = np.flatnonzero(net < NEVER)
        self._keep(Schedules.of(owner, net[owner], values, best, self.schedules.quantities))

    def priced_limits(self) -> list[tuple[Watch, int]]:
        keys = self.rows.limit[self.rows.is_limit & (self.prices > 0)].tolist()
        return [(Watch(*key[:-1]), key[-1]) for key in keys]

    def unit_values(self) -> Floats:
        return self.parts.of_units(self._values(self.prices))

    def quantities(self) -> Floats:
        """Those of the mix."""
        parts, held = self.parts, self.schedules
        boxes = np.bincount(parts.boxes.quantity, self._taken, parts.count)
        return parts.least + held.weight @ held.quantities + boxes

    def mean_on(self) -> Floats:
        """`[chosen unit, point]`"""
        on = np.add.reduceat(self._weights()[:, None] * self.schedules.on, self._begins()[:-1])
        return on[: len(self.terms.chosen)]

    def slim(self) -> None:
        """Keep little, until it is next improved."""
        self._only(self._weights() > 0)

    def _values(self, prices: Floats) -> Floats:
        return self.rows.by_quantity @ prices

    def _answer(self, prices: Floats) -> float:
        """The bound at these prices. Each owner's best schedule is kept, if it is new."""
        parts, held, values = self.parts, self.schedules, self._values(prices)
        self.work.rounds += 1
        net, of_units = self.terms.best(parts.of_units(values), self.must, self.may)
        if (net >= NEVER).any():
            return np.inf
        block_net, of_blocks = parts.blocks.best(values)
        net = np.append(net, block_net)
        known = np.full(len(net), np.inf)
        np.minimum.at(known, held.owner, held.cost - self._effect @ prices)
        if len(new := np.flatnonzero(net < known - 1e-9 * (np.abs(net) + 1))):
            self._keep(Schedules.of(new, net[new], values, of_units, of_blocks))
        boxes = np.minimum(self._box_cost - self._box_effect @ prices, 0) @ self._box_width
        return float(parts.least_cost + net.sum() + boxes + prices @ self.rows.need)

    def _mix(self, tolerance: float) -> tuple[Floats, Floats]:
        """Solve the master. Returns its prices, and what each row is short by."""
        self._only(self.schedules.idle < _IDLE_ROUNDS)
        held, weight, rows, steps = self.schedules, self._weights(), self.rows, self._steps()
        has_step = rows.step_mw > 0
        taken = np.append(self._state["steps_mw"][has_step], self._taken)
        boxes = master.arrays(self._box_effect), self._box_cost, self._box_width, taken
        allowed = rows.price_range.T.clip(-self.highest_price, self.highest_price, order="C")
        by_row = rows.need, self.prices, steps, allowed
        prices, short = master.mix(
            self._effect, held.cost, self._begins(), weight, *boxes, *by_row, tolerance, _SWEEPS
        )
        self._state["steps_mw"][has_step], self._taken = np.split(taken, [has_step.sum()])
        self._hold_to_penalties(prices)
        idle = np.where(weight > USED, 0, held.idle + 1)
        self.schedules = replace(held, weight=weight, idle=idle)
        cost = self.parts.least_cost + weight @ held.cost + taken @ self._box_cost
        self.hope = max(cost + prices @ short - self.bound, 1e-9)
        self.missed = np.abs((prices - self.prices) / steps).max()
        return prices, short

    def _hold_to_penalties(self, prices: Floats) -> None:
        """Shed load and excess are so wide that a price a little past theirs spoils the bound."""
        boxes = self.parts.imbalance_boxes + len(self._box_cost) - len(self._taken)
        past = (self._box_effect @ prices - self._box_cost)[boxes].clip(0)
        if past.any():
            points = np.broadcast_to(np.arange(boxes.shape[1]), boxes.shape)
            in_balance = self._box_effect[boxes.ravel(), points.ravel()].reshape(boxes.shape)
            prices[: boxes.shape[1]] -= (past / in_balance).sum(axis=0)

    def _steps(self) -> Floats:
        """By row: how far its price moves for each unit that it is missed by."""
        return self._stride * self._step * 2 ** self._state["doublings"]

    def _step_to(self, prices: Floats, bound: float) -> None:
        """Go there if the bound is better, and lengthen or shorten the steps by how it went."""
        state, share = self._state, (bound - self.bound) / self.hope
        if share > 0.02:
            # A price that keeps moving one way, for a miss that does not shrink, has far to go.
            missed = (prices - state["price"]) / self._steps()
            turns = missed * state["missed"] <= 0
            goes_on = ~turns & (
                np.abs(missed) > np.maximum(np.abs(state["missed"]) / 2, _LEAST_MISS)
            )
            state["doublings"] = (state["doublings"] + goes_on - turns).clip(0, _MOST_DOUBLINGS)
            state["price"], state["missed"], self.bound = prices, missed, bound
        else:
            state["doublings"] = (state["doublings"] - 0.5).clip(0)
        if share > 0.5:
            self._stride = min(self._stride * 2, _MOST_STRIDE)
        elif share < -1:
            self._stride = max(self._stride / 1.5, _LEAST_STRIDE)

    def _secure(self, prices: Floats, short: Floats) -> bool:
        """Price the limits that the mix breaks, and drop idle ones. False if it breaks none."""
        parts, rows, state = self.parts, self.rows, self._state
        if not parts.model.network.is_limited:
            return False
        over_mw = short.clip(0) + state["steps_mw"].sum(axis=1)
        broken = system.newly_broken(parts, rows, parts.injections(self.quantities()), over_mw)
        is_idle = rows.is_limit & (prices == 0) & (state["price"] == 0)
        state["idle"] = np.where(is_idle, state["idle"] + 1, 0)
        kept = state["idle"] < _IDLE_ROUNDS
        if broken:
            self.rows, self._state = (rows, state) if kept.all() else (rows.only(kept), state[kept])
            self.add_rows(system.of_limits(parts, broken))
        elif kept.mean() < 0.8:
            self._use(rows.only(kept), state[kept])
        return bool(broken)

    def _use(self, rows: Rows, state: Any) -> None:
        self.rows, self._state = rows, state
        boxes, has_step = self.parts.boxes, rows.step_mw > 0
        self._box_effect = rows.by_quantity[boxes.quantity]
        if has_step.any():
            of_steps = sparse.eye_array(len(rows), format="csr")[np.nonzero(has_step)[0]]
            self._box_effect = sparse.vstack([of_steps, self._box_effect], format="csr")
        self._box_cost = np.append(rows.step_cost[has_step], boxes.cost)
        self._box_width = np.append(rows.step_mw[has_step], boxes.width)
        self._effect = self._effect_of(self.schedules)
        squares = rows.matrix.data**2, rows.matrix.indices, rows.matrix.indptr
        self._step = 1 / (sparse.csr_array(squares, rows.matrix.shape) @ self._give + 1e-9)

    def _effect_of(self, schedules: Schedules) -> Floats:
        """`[schedule, row]`"""
        left, right = master.arrays(schedules.quantities), master.arrays(self.rows.by_quantity)
        return master.dense_product(left, right, len(self.rows))

    def _begins(self) -> Ints:
        owners = len(self.terms.units) + self.parts.blocks.size
        return self.schedules.owner.searchsorted(np.arange(owners + 1))

    def _weights(self) -> Floats:
        """An owner that has lost the schedules it was using takes its newest."""
        weight, begins = self.schedules.weight.copy(), self._begins()
        weight[begins[1:][np.add.reduceat(weight, begins[:-1]) < USED] - 1] = 1
        return weight / np.add.reduceat(weight, begins[:-1])[self.schedules.owner]

    def _only(self, kept: Flags) -> None:
        if not kept.all():
            self.schedules, self._effect = self.schedules.only(kept), self._effect[kept]

    def _keep(self, new: Schedules) -> None:
        both = self.schedules + new
        order = np.argsort(both.owner, kind="stable")
        self.schedules = both.only(order)
        self._effect = np.vstack([self._effect, self._effect_of(new)])[order]


def _new_state(rows: Rows) -> Any:
    numbers = [(name, float) for name in ("price", "missed", "doublings", "idle")]
    return np.zeros(len(rows), [*numbers, ("steps_mw", float, rows.step_mw.shape[1:])])
