"""DA-16 and DA-17: what gives way when not every constraint can hold, and how it is priced."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW
from bidtobill.solvers.model.model import Model
from bidtobill.solvers.model.program import Infeasible
from bidtobill.solvers.model.transmission import Transmission

# Far above any offer, to find the least flow that can be had at any cost.
_AT_ANY_COST = 1e6
# Past this, rounding in the duals nears the solver's tolerance.
_LARGEST_COST = 1e9
# The step back from a shortage that leaves the last MW served at the margin. It is small, as
# a full store turns room gained in one hour into many times the regulation in a later one.
_LAST_MW = 0.001


def is_imbalanced(model: Model) -> bool:
    return bool(max(model.shed.value.max(), model.excess.value.max()) > NEGLIGIBLE_MW)


def _uses_slack(model: Model) -> bool:
    return any((slack.columns.value > NEGLIGIBLE_MW).any() for slack in model.slacks)


def give_way(model: Model, lines: Transmission, resolve: Callable[[], None]) -> None:
    """Relax in the tariff's order. Reserves need nothing here: their demand curves come first."""
    if model.excess.value.max() > NEGLIGIBLE_MW and not model.problem.cover_only:
        _open_low_limits(model)
        resolve()
    overloaded = (lines.overload.value > NEGLIGIBLE_MW).any()
    if not overloaded and not (len(lines.watch) and (is_imbalanced(model) or _uses_slack(model))):
        return

    # Transmission gives way before demand, so find the imbalance that is left with no lines at all.
    cap = lines.overload_price
    _solve_with_overload_at(0, lines, model.program.solve)
    with _later_relaxations_held(model):
        _solve_with_overload_at(_AT_ANY_COST, lines, resolve)
    unavoidable = lines.overload.value
    margin = model.tariff["transmission.relaxation_margin_mw"]
    lines.relaxed_mw = np.where(unavoidable > NEGLIGIBLE_MW, unavoidable + margin, 0)
    _solve_with_overload_at(cap, lines, resolve)


@contextmanager
def priced_at_last_mw(model: Model) -> Iterator[None]:
    """Hold any imbalance aside, so that no penalty becomes a price.

    A shortage is priced at the last MW served, and over-generation at the bid floor.
    """
    program, tariff, hours = model.program, model.tariff, model.problem.hours
    price = model.balance.dual[0] / hours
    shed, excess, below = model.shed.value[0], model.excess.value[0], model.below_minimum.value
    short = (shed > NEGLIGIBLE_MW) | (price > tariff["penalties.demand"] / 2)
    long = (excess > NEGLIGIBLE_MW) | (price < -tariff["penalties.low_limit"] / 2)
    forced = below > model.problem.supply.yield_mw + NEGLIGIBLE_MW
    if not (short.any() or long.any() or forced.any() or _uses_slack(model)):
        yield
        return

    kept = program.cost.copy(), program.lower.copy(), program.upper.copy(), program.solution
    floor_cost = -tariff["bids.floor"] * hours
    room_mw = np.where(forced, below + _LAST_MW, model.problem.supply.yield_mw)
    # A self-schedule was not dispatched to serve the last MW, so a shortage is not priced on it.
    model.below_minimum.bound(0, np.where(short & ~long, below.clip(0), room_mw))
    model.below_minimum.charge(floor_cost)
    model.excess.bound(0, np.where(short | long, excess + 2 * _LAST_MW, 0))
    model.excess.charge(floor_cost)
    for slack in model.slacks:
        used = slack.columns.value
        slack.columns.bound(0, np.where(used > NEGLIGIBLE_MW, used + _LAST_MW, 0))
        slack.columns.charge(0)
    held = np.where(short, shed + _LAST_MW, shed)
    model.shed.bound(held, held)
    model.shed.charge(0)
    try:
        program.solve()
    except Infeasible:
        # The last solution met its limits only to the solver's tolerance.
        for columns in (model.shed, model.excess, *(slack.columns for slack in model.slacks)):
            program.upper[columns.index] += NEGLIGIBLE_MW
        program.solve()
    # Where nothing could give the last MW back, nothing was dispatched to serve it: use the cap.
    unpriced = short & (model.excess.value[0] > excess + _LAST_MW / 2)
    if unpriced.any():
        model.shed.bound(np.where(unpriced, -np.inf, held), held)
        model.shed.charge(np.where(unpriced, tariff["bids.cap"] * hours, 0))
        program.solve()
    yield
    program.cost, program.lower, program.upper, program.solution = kept


def _open_low_limits(model: Model) -> None:
    """Let units go under their minimums, but only as far as the excess needs."""
    supply, hours = model.problem.supply, model.problem.hours
    over = model.excess.value > NEGLIGIBLE_MW
    is_self = supply.yield_mw > 0
    room = np.where(over & ~is_self, np.maximum(supply.base_mw, 0), supply.yield_mw)
    model.below_minimum.bound(0, room)
    price = np.where(is_self, -model.tariff["bids.floor"], model.tariff["penalties.low_limit"])
    model.below_minimum.charge(price * hours)


def _solve_with_overload_at(price: float, lines: Transmission, solve: Callable[[], object]) -> None:
    lines.overload_price = price
    lines.update()
    solve()


@contextmanager
def _later_relaxations_held(model: Model) -> Iterator[None]:
    """Make imbalance, and each limit that outlasts a line's, dearer than any overload.

    They keep their order among themselves, and only losses can then move them.
    """
    program, giving = model.program, (model.shed, model.excess, *(s.columns for s in model.slacks))
    index = np.concatenate([columns.index.ravel() for columns in giving])
    cost, below_upper = program.cost[index], program.upper[model.below_minimum.index]
    raised = cost * 100 * _AT_ANY_COST / model.tariff["penalties.demand"]
    program.cost[index] = raised.clip(max=_LARGEST_COST)
    yield_mw = model.problem.supply.yield_mw
    model.below_minimum.bound(0, np.maximum(model.below_minimum.value, yield_mw))
    yield
    program.cost[index] = cost
    model.below_minimum.bound(0, below_upper)
