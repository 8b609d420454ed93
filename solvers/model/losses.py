"""DA-12: losses, linearized around the pass's own power flow."""

import numpy as np
from bidtobill.market.arrays import Floats
from bidtobill.solvers.model.model import Model

_FACTOR_TOLERANCE = 5e-5
_LOSS_TOLERANCE_MW = 5e-4


class Losses:
    """losses = dL/dP . injections + offset

    The delivery factors follow the flow for a few rounds. Then they are held, and only the offset
    moves, until the losses served equal the losses of the flow.
    """

    def __init__(self, model: Model, earlier: "Losses | None" = None) -> None:
        self.model = model
        self.factors = np.zeros((len(model.network.locations), model.points))
        self._around = np.zeros_like(self.factors)
        self._offset = np.zeros(model.points)
        self._spread = np.zeros(model.points)
        self._last_error = np.inf
        self.is_linearized = False
        if model.network.has_losses:
            self._rows = model.program.add_rows(model.losses.index.T, np.ones((model.points, 1)))
            model.losses.bound(-np.inf, np.inf)
            if earlier and earlier.is_linearized and earlier._around.shape == self._around.shape:
                self._linearize(earlier._around)

    def reset(self) -> None:
        self._last_error = np.inf
        if self.model.network.has_losses:
            self._update()

    def refine(self, points: int, move_factors: bool) -> bool:
        """Move towards the last solution's losses. False once the first `points` agree."""
        model = self.model
        if not model.network.has_losses:
            return False
        injection = model.injections()
        losses, factors = model.network.losses(injection, model.problem.limits)
        error = np.abs(factors - self.factors)[:, :points].max()
        if move_factors and error > _FACTOR_TOLERANCE:
            # Units with near-equal offers swap places from round to round; half steps settle them.
            share = 1 if error < self._last_error / 2 else 0.5
            self._last_error = error
            self._linearize(self._around + share * (injection - self._around))
            return True
        missed = losses - model.losses.value[0]
        if np.abs(missed[:points]).max() <= _LOSS_TOLERANCE_MW:
            return False
        self._offset += missed
        self._update()
        return True

    def spread_imbalance(self) -> bool:
        """Make shed load and excess change losses pro rata. False if they already do."""
        model = self.model
        if not model.network.has_losses or not (model.shed.value.any() or model.excess.value.any()):
            return False
        spread = (self.factors * model.load_shares()).sum(axis=0)
        if np.allclose(spread, self._spread, rtol=0, atol=1e-8):
            return False
        self._spread = spread
        model.program.change(self._rows.index, model.shed.index[0], -spread)
        model.program.change(self._rows.index, model.excess.index[0], spread)
        return True

    def _linearize(self, injection: Floats) -> None:
        model = self.model
        losses, self.factors = model.network.losses(injection, model.problem.limits)
        # Losses are quadratic, so dL/dP . injections is twice the losses.
        self._around, self._offset, self.is_linearized = injection, -losses, True
        model.program.change(self._rows.index, model.movers, -(model.location_of @ self.factors))
        self._update()

    def _update(self) -> None:
        self._rows.equal(self._offset - (self.factors * self.model.problem.load_mw).sum(axis=0))
