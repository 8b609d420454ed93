"""DA-12: losses, linearized around the pass's own power flow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.solvers.model.model import Model

_FACTOR_TOLERANCE = 5e-5
_LOSS_TOLERANCE_MW = 5e-4
# Past this error in a delivery factor, one tangent no longer stands for the losses.
_FAR = 0.08
# Points that only advise may be this many times further out.
_ADVISORY = 2
_ADVISORY_TOLERANCE_MW = 1.0
_OFFSET_ROUNDS = 12
_CUT_ROUNDS = 30
_SECANT_ROUNDS = 10
# Tangents are added for as long as two more cut the miss to this share.
_LEAST_CUTS, _GAIN = 2, 0.2
# $/MWh. Where energy is free, this charge on losses is all that holds them to their tangents.
_FREE_LOSS_PRICE = 1e-3
_SLOPES = 0.8, 20.0
# A factor moves by about this much at a time, and by at least this share of its error.
_STEP, _LEAST_SHARE = 0.03, 0.2


class Losses:
    """losses = dL/dP . injections + offset

    The delivery factors follow the flow for a few rounds. Then they are held, and only the offset
    moves, until the losses served equal the losses of the flow.

    A linear program ends on a corner, so where the best flow lies between two it flips from one to
    the other. At such a point, losses are instead held above every tangent tried. They are convex,
    so that closes in on the best flow, as long as energy there has no price below zero. Once it
    does so slowly, the tangents are held, and the offset moves them all.
    """

    # For the problem in hand; all but the first by point.
    _last_error: float
    _missed: Floats  # in the last two rounds
    _shift_mw: Floats
    _reach_mw: Floats
    _cut_count: Floats
    _shifts: Flags
    _is_cut: Flags
    _was_cut: Flags
    _is_free: Flags

    def __init__(self, model: Model, around: Floats | None = None) -> None:
        self.model = model
        self.factors = np.zeros((len(model.network.locations), model.points))
        # The injections that the factors are for; None until there has been a flow.
        self.around: Floats | None = None
        self._offset, self._spread = np.zeros((2, model.points))
        # Rows for further tangents, and each one's point. They are used again by later problems.
        self._spare = np.zeros((2, 0), dtype=int)
        self._forget_problem()
        if model.network.has_losses:
            self._rows = model.program.add_rows(model.losses.index.T, np.ones((model.points, 1)))
            model.losses.bound(-np.inf, np.inf)
            if around is not None and around.shape == self.factors.shape:
                self.linearize(around)

    @property
    def offset_mw(self) -> Floats:
        return self._offset

    @property
    def own_price(self) -> Floats:
        """By point: what a MWh of losses is charged, beside the energy that serves it."""
        return np.where(self._is_free, _FREE_LOSS_PRICE, 0.0)

    def saved(self) -> dict[str, Any]:
        return {
            "factors": self.factors,
            "offset": self._offset,
            "spread": self._spread,
            "spare": self._spare,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.factors = saved["factors"]
        self._offset, self._spread, self._spare = saved["offset"], saved["spread"], saved["spare"]

    def reset(self) -> None:
        self._forget_problem()
        if self.model.network.has_losses:
            program = self.model.program
            program.row_lower[self._spare[0]] = -np.inf
            self.model.losses.charge(0)
            if self.around is not None:
                # An offset far from its tangent's is left from a flow that has gone.
                tangent = -(self.factors * self.around).sum(axis=0) / 2
                is_near = np.abs(self._offset - tangent) < _ADVISORY_TOLERANCE_MW
                self._offset = np.where(is_near, self._offset, tangent)
            self._update()

    def follow_flow(self, points: int, injection: Floats | None = None) -> bool:
        """Move the factors towards the last solution's. False if the first `points` agree."""
        model = self.model
        if not model.network.has_losses:
            return False
        injection = model.injections() if injection is None else injection
        error = np.abs(model.network.losses(injection, model.problem.limits)[1] - self.factors)
        if (worst := error[:, :points].max()) <= _FACTOR_TOLERANCE:
            return False
        # Units with near-equal offers swap places from round to round; half steps settle them.
        share = 1 if worst < self._last_error / 2 else 0.5
        self._last_error = worst
        around = np.zeros_like(injection) if self.around is None else self.around
        if self.around is not None:
            # A flow far off is a corner that one tangent overshoots to.
            share = np.minimum(share, (_STEP / error.max(axis=0).clip(1e-9)).clip(_LEAST_SHARE))
        self.linearize(around + share * (injection - around))
        return True

    def settle(self, points: int, rounds: int) -> bool:
        """Bring the losses served towards the flow's. False once they agree, or cannot be made to.

        The first `points` bind, and `rounds` have been tried.
        """
        model = self.model
        if not model.network.has_losses:
            return False
        injection, binds = model.injections(), np.arange(model.points) < points
        losses, factors = model.network.losses(injection, model.problem.limits)
        missed = losses - model.losses.value[0]
        is_off = np.abs(missed) > np.where(binds, _LOSS_TOLERANCE_MW, _ADVISORY_TOLERANCE_MW)
        is_far = np.abs(factors - self.factors).max(axis=0) > _FAR * np.where(binds, 1, _ADVISORY)
        last, self._missed = self._missed, np.vstack([missed, self._missed[0]])
        grows = is_off & (np.abs(missed) > 0.9 * np.abs(last[0])) & (rounds > 0)
        self.unsettled_mw = np.abs(missed) * is_off * binds
        if not rounds:
            self._reach_mw = np.full(model.points, np.inf)
        price = model.balance.dual[0] / model.problem.hours
        is_near_free = np.abs(price) < _FREE_LOSS_PRICE / 2
        is_priced = is_near_free | (price + self.own_price > _FREE_LOSS_PRICE / 1000)
        begins = (is_far | grows) & is_priced & ~self._was_cut & (rounds < _CUT_ROUNDS)
        if rounds >= _CUT_ROUNDS + _OFFSET_ROUNDS or not (is_off | begins).any():
            return False
        self._is_free |= (begins | self._is_cut) & is_near_free
        model.losses.charge(self.own_price * model.problem.hours)
        # Across many lines, more tangents gain little. Those so far hold the flow.
        self._cut_count += self._is_cut
        is_slow = (self._cut_count > _LEAST_CUTS) & (np.abs(missed) > _GAIN * np.abs(last[1]))
        self._shifts |= self._is_cut & (is_slow | (rounds >= _CUT_ROUNDS))
        # With no price on energy, nothing holds losses down to their tangents.
        ends = self._is_cut & is_off & np.where(self._shifts, ~is_priced, missed < 0)
        strays = ends | (grows & ~self._is_cut & ~begins)
        cuts = begins | (self._is_cut & ~self._shifts & is_off & ~ends)
        # The secant, since a flow can answer a shift with more than the shift itself.
        has_moved = (np.abs(self._shift_mw) > 1e-9) & (rounds > 0)
        slope = np.divide(last[0] - missed, self._shift_mw, np.ones_like(missed), where=has_moved)
        shifts = (~self._is_cut | self._shifts) & ~begins & ~strays
        if rounds >= _SECANT_ROUNDS:
            # Across a kink the secant can go round in a circle, so an overshoot shortens the step.
            overshot = has_moved & is_off & (missed * last[0] < 0)
            self._reach_mw = np.where(overshot, np.abs(self._shift_mw) / 2, 1.2 * self._reach_mw)
        step_mw = (missed / slope.clip(*_SLOPES)).clip(-self._reach_mw, self._reach_mw)
        self._shift_mw = step_mw * shifts
        self._offset = self._offset + self._shift_mw
        for row, (point, _) in self._cuts.items():
            model.program.row_lower[row] += self._shift_mw[point]
        if cuts.any() or strays.any():
            self._change_tangents(injection, factors, begins, cuts, strays)
        self._update()
        return True

    def priced_factors(self) -> Floats:
        """dL/dP as the prices have it: the tangents in force, weighted by their duals."""
        if not self._cuts:
            return self.factors
        duals = self.model.program.solution.duals
        weight = duals[self._rows.index]
        total = self.factors * weight
        for row, (point, factors) in self._cuts.items():
            total[:, point] += duals[row] * factors
            weight[point] += duals[row]
        return np.divide(total, weight, self.factors.copy(), where=np.abs(weight) > 1e-9)

    def spread_imbalance(self) -> bool:
        """Make shed load and excess change losses pro rata. False if they already do."""
        model = self.model
        if not model.network.has_losses or not (model.shed.value.any() or model.excess.value.any()):
            return False
        spread = (self.factors * model.load_shares()).sum(axis=0)
        if np.allclose(spread, self._spread, rtol=0, atol=1e-8):
            return False
        self._spread = spread
        self._set_spread(self._rows.index, np.arange(model.points), spread)
        return True

    def _forget_problem(self) -> None:
        points = self.model.points
        self._last_error, self._missed = np.inf, np.full((2, points), np.inf)
        self._is_cut, self._was_cut, self._shifts, self._is_free = np.zeros((4, points), dtype=bool)
        self._cut_count, self._shift_mw = np.zeros((2, points))
        self._cuts: dict[int, tuple[int, Floats]] = {}
        self.unsettled_mw = np.zeros(points)

    def _change_tangents(
        self, injection: Floats, factors: Floats, begins: Flags, cuts: Flags, strays: Flags
    ) -> None:
        """Add a tangent where it `cuts`. Where it `strays`, go back to one, at the present flow."""
        around = np.zeros_like(injection) if self.around is None else self.around
        kept = self._offset
        self.linearize(np.where(strays, injection, around))
        self._offset = np.where(begins | strays, self._offset, kept)
        self._is_cut, self._was_cut = (self._is_cut | begins) & ~strays, self._was_cut | begins
        for row in [row for row, (point, _) in self._cuts.items() if strays[point]]:
            self.model.program.row_lower[row] = -np.inf
            del self._cuts[row]
        for point in np.flatnonzero(cuts).tolist():
            self._add_tangent(point, injection[:, point], factors[:, point])

    def _add_tangent(self, point: int, injection: Floats, factors: Floats) -> None:
        model, program = self.model, self.model.program
        idle = [row for row in self._spare[0, self._spare[1] == point] if row not in self._cuts]
        if not idle:
            idle = list(program.add_rows(model.losses.index[:, [point]], np.ones((1, 1))).index)
            self._spare = np.column_stack([self._spare, [idle[0], point]])
        row = np.array(idle[:1])
        self._cuts[int(idle[0])] = point, factors
        program.change(row, model.movers[:, point], -(model.location_of @ factors))
        self._set_spread(row, np.array([point]), factors @ model.load_shares()[:, [point]])
        program.row_lower[row] = -factors @ (injection / 2 + model.problem.load_mw[:, point])

    def _set_spread(self, rows: Ints, points: Ints, spread: Floats) -> None:
        self.model.program.change(rows, self.model.shed.index[0, points], -spread)
        self.model.program.change(rows, self.model.excess.index[0, points], spread)

    def linearize(self, injection: Floats) -> None:
        model = self.model
        losses, self.factors = model.network.losses(injection, model.problem.limits)
        # Losses are quadratic, so dL/dP . injections is twice the losses.
        self.around, self._offset = injection, -losses
        model.program.change(self._rows.index, model.movers, -(model.location_of @ self.factors))
        self._update()

    def _update(self) -> None:
        level = self._offset - (self.factors * self.model.problem.load_mw).sum(axis=0)
        self._rows.bound(level, np.where(self._is_cut, np.inf, level))
