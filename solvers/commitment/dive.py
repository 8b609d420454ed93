"""From a mix of schedules to one commitment: settle the largest units first, and price again."""

import numpy as np
from bidtobill.market.arrays import Flags, Floats, Ints
from bidtobill.solvers.commitment.bundle import USED, Bundle
from bidtobill.solvers.commitment.incumbent import Incumbent
from bidtobill.solvers.commitment.programme import NEVER, ON
from bidtobill.solvers.model.held import commitment_cost
from bidtobill.solvers.model.model import committing

SPLIT = 0.02
_SHARE_AT_ONCE = 0.3
_ROUNDS = 8
# In shares of the gap: the bound's tolerance, and a rise for which other choices are tried.
_TOLERANCE, _JUMP = 0.04, 0.1
_CHOICES = 3
# Rounding capacity down counts this many times as much as rounding it up.
_DOWN = 8.0
# Units of at least this share of its size do not take over the hours that a unit gives up.
_PEER = 0.8
# A small shortage is left for `_mend`, so that its penalty does not end the dive.
_HIGHEST_PRICES = 10.0
_MENDS = 12
# Every split unit is tried on line, once that would use no more of what is left of the gap.
_SPARE_SHARE = 0.5


def dive(start: Bundle, best: Incumbent, gap: float, seed: int) -> None:
    """Each `seed` takes the units in a somewhat different order."""
    bundle, count = start.copy(), len(start.terms.chosen)
    bundle.highest_price = _HIGHEST_PRICES * max(
        np.abs(start.prices).max(), start.terms.typical_price
    )
    rank = start.terms.lump * np.random.default_rng(seed).uniform(0.7, 1.3, count)
    wanted = np.zeros((count, start.parts.model.points), dtype=bool)
    while bundle.bound < best.objective:
        mean = bundle.mean_on()
        wanted |= mean > USED
        split = np.flatnonzero((np.minimum(mean, 1 - mean) > SPLIT).any(axis=1))
        spare = start.bound + best.gap * abs(start.bound) - bundle.estimate
        rounding_up = bundle.terms.lump @ ((mean > SPLIT) - mean).clip(0).sum(axis=1)
        if not len(split) or rounding_up < _SPARE_SHARE * spare:
            if (on := _at_least(bundle, mean > SPLIT)) is not None:
                _mend(start, bundle, on, wanted, best, gap)
            if not len(split) or start.bound >= best.cutoff:
                return
        split = split[np.argsort(-rank[split], kind="stable")]
        units = split[: max(int(len(split) * _SHARE_AT_ONCE), 1)]
        bundle = _settled(bundle, units, mean, gap, best.objective)


def _at_least(bundle: Bundle, on: Flags) -> Flags | None:
    """With the further points that minimum times call for, or that pay."""
    count, values = len(on), bundle.unit_values()
    net, schedules = bundle.terms.best(values, on, on, slice(count))
    units = np.flatnonzero(net >= NEVER)
    net, schedules[units] = bundle.terms.best(values, on, bundle.may, units)
    return schedules[..., ON] > 0 if (net < NEVER).all() else None


def _settled(bundle: Bundle, units: Ints, mean: Floats, gap: float, cutoff: float) -> Bundle:
    """Where that costs much, fewer units are settled, and a last one tries its other choices."""
    while True:
        drift_mw, picks = np.zeros(mean.shape[1]), []
        for unit in units.tolist():
            choices, drift_mw = _choices(bundle, unit, mean, drift_mw)
            picks.append(choices[0])
        child = _held(bundle, units, np.array(picks), mean, gap, cutoff)
        if child.estimate - bundle.estimate <= _JUMP * gap * abs(bundle.bound):
            return child
        if len(units) == 1:
            break
        units = units[: len(units) // 2]
    others = [*choices[1:_CHOICES]]
    if not (choices[:_CHOICES] == choices.any(axis=0)).all(axis=1).any():
        others.append(choices.any(axis=0))
    for on in others:
        other = _held(bundle, units, on[None], mean, gap, min(cutoff, child.estimate))
        child = other if other.estimate < child.estimate else child
    return child


def _choices(bundle: Bundle, unit: int, mean: Floats, drift_mw: Floats) -> tuple[Flags, Floats]:
    """Its commitments in the mix, by how well each cancels the MW rounded so far; and those MW."""
    held = bundle.schedules
    choices = np.unique(held.on[(held.owner == unit) & (held.weight > USED)], axis=0)
    drifts = drift_mw + (choices - mean[unit]) * bundle.terms.size_mw[unit]
    order = np.argsort((np.where(drifts < 0, _DOWN, 1) * drifts**2).sum(axis=1), kind="stable")
    return choices[order], drifts[order[0]]


def _held(
    bundle: Bundle, units: Ints, on: Flags, mean: Floats, gap: float, cutoff: float
) -> Bundle:
    child, must, may, count = bundle.copy(), bundle.must.copy(), bundle.may.copy(), len(mean)
    size_mw, is_off = bundle.terms.size_mw[:count], mean == 0
    for unit, given_up in zip(units, (mean[units] > SPLIT / 2) & ~on, strict=True):
        # Otherwise the same part of a unit would pass from twin to twin.
        may[:count] &= ~(np.outer(size_mw >= _PEER * size_mw[unit], given_up) & is_off)
    must[units] = may[units] = on
    child.narrow(must, may)
    child.improve(_TOLERANCE * gap, _ROUNDS, cutoff)
    return child


def _mend(
    start: Bundle, end: Bundle, on: Flags, wanted: Flags, best: Incumbent, gap: float
) -> None:
    """While rounding has left a point short, add there the unit that does most good."""
    limits, given = end.priced_limits(), committing(end.parts.problem)
    cost, is_short = best.judge(on, limits)
    values, chosen, everyone = start.unit_values(), start.terms.chosen, given.must_run.copy()

    def costs(on: Flags) -> Floats:
        everyone[chosen] = on
        return commitment_cost(end.parts.problem, everyone)[chosen]

    for _ in range(_MENDS):
        is_near = cost < end.estimate + 3 * _TOLERANCE * gap * abs(end.bound)
        if is_near or not is_short.any() or start.bound >= best.cutoff:
            return
        point, must = int(is_short.argmax()), start.must.copy()
        must[: len(on)] |= on
        units = np.flatnonzero(~on[:, point] & start.may[: len(on), point])
        must[units, point] = True
        net, schedules = start.terms.best(values, must, start.may, units)
        longer = on.copy()
        longer[units[net < NEVER]] = schedules[net < NEVER, :, ON]
        units, added = units[net < NEVER], costs(longer) - costs(on)
        # Those that the mix has used at that point are known to be in the right place.
        tried = []
        for unit in units[np.lexsort((added[units], ~wanted[units, point]))[:_CHOICES]]:
            mended = np.where((np.arange(len(on)) == unit)[:, None], longer, on)
            tried.append((*best.judge(mended, limits), mended))
        better = min(tried, key=lambda one: (one[0], one[1].sum()), default=None)
        if better and (better[0] < cost or cost == np.inf):
            cost, is_short, on = better
        else:
            is_short = is_short & (np.arange(len(is_short)) > point)
