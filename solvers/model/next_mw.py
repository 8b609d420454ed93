"""DA-20: where a price is not unique, it is that of the next MW of load."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from bidtobill.market.arrays import Flags, Floats
from bidtobill.solvers.model.model import Model
from bidtobill.solvers.model.transmission import Transmission

# Far above the solver's tolerance, and far below any step that is bid.
_NEXT_MW = 0.002
# Advisory points, and then reserves, move by less, so that the binding points' load decides.
_LESS = 0.1
# Within the solver's tolerance, so that the solution stands whichever way the store faces.
_IDLE_MW = 1e-8


class NextMw(NamedTuple):
    exists: Flags  # by point: more load could be served, or is short already
    nudge_mw: Floats  # by row: how far its bounds were moved


@contextmanager
def priced_at_next_mw(model: Model, lines: Transmission, points: int) -> Iterator[NextMw]:
    """Solve with a little more load, spread over the buses, and a little less reserve required.

    Its duals are among the problem's own, and do not depend on how that was solved. Where more load
    could be had only by breaking a limit, there is a little less.
    """
    program = model.program
    kept = program.row_lower.copy(), program.row_upper.copy(), program.solution
    more_mw = _NEXT_MW * np.where(np.arange(model.points) < points, 1, _LESS)
    if len(model.problem.requirements.mw):
        program.row_lower[model.requirement.index] -= _NEXT_MW * _LESS**2
    relaxed_mw = _relaxed_mw(model, lines)
    _add_load(model, lines, more_mw)
    has_next = _relaxed_mw(model, lines) < relaxed_mw + more_mw * _LESS**2
    # A point that is short already is priced by DA-17, at the last MW served.
    if (is_at_edge := ~has_next & (relaxed_mw < more_mw * _LESS**2)).any():
        _add_load(model, lines, -2 * more_mw * is_at_edge)
    before, now = (
        np.where(np.isfinite(high), high, low)
        for low, high in (kept[:2], (program.row_lower, program.row_upper))
    )
    yield NextMw(~is_at_edge, np.subtract(now, before, np.zeros_like(now), where=np.isfinite(now)))
    program.row_lower, program.row_upper, program.solution = kept


def next_mwh_prices(model: Model) -> Floats:
    """`[store, point]`: what one more MWh in it would save.

    A full store that could only spill it has the price of its last MWh, or none if that cannot
    be spared either.
    """
    program, level, switch = model.program, model.level.index, model.is_charging.index
    kept = program.row_lower, program.row_upper, program.lower, program.upper, program.solution
    program.row_lower, program.row_upper, program.lower, program.upper = map(np.copy, kept[:4])
    # An idle store may have been left facing either way.
    idle = switch[model.charge.value + model.discharge.value < _IDLE_MW]
    program.upper[idle] -= program.lower[idle]
    program.lower[idle] = 0

    def prices(mwh: Floats | float) -> Floats:
        model.level.equal(kept[0][level] + mwh)
        return -program.solve().duals[level]

    more_mwh, penalty = _NEXT_MW * _LESS, model.tariff["penalties.storage"]
    found = prices(more_mwh)
    if (spills := found < model.tariff["bids.floor"]).any():
        found = prices(np.where(spills, -more_mwh, more_mwh))
        found[spills & np.isclose(found, penalty)] = 0
    program.row_lower, program.row_upper, program.lower, program.upper, program.solution = kept
    return found


def _add_load(model: Model, lines: Transmission, mw: Floats) -> None:
    program = model.program
    program.row_lower[model.balance.index] += mw
    program.row_upper[model.balance.index] += mw
    if len(lines.watch):
        mean_factor = lines.factors[:, : model.network.bus_count].mean(axis=1)
        program.row_upper[lines.rows.index] += mean_factor[lines.watch] * mw[lines.point]
    program.solve()


def _relaxed_mw(model: Model, lines: Transmission) -> Floats:
    """By point: load shed, and flow beyond every limit."""
    return model.shed.value[0] + np.bincount(lines.point, lines.overload.value, model.points)
