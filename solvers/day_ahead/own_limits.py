"""DA-17: the units' own limits that a pass did not keep, as rows of `relaxations`."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from bidtobill.market.arrays import before
from bidtobill.solvers import results
from bidtobill.solvers.day_ahead.passes import Pass

_Row = tuple[int, str, str, float, str]  # hour, kind, name, by how much, reason


def own_limits(result: Pass) -> pd.DataFrame:
    rows = [*_slacks(result), *_emergency_limits(result), *_ramps(result), *_times(result)]
    table = pd.DataFrame(rows, columns=["hour", "kind", "name", "mw", "reason"])
    return table.assign(
        interval_start=result.units.day.times.starts[table["hour"].to_numpy(dtype=int)],
        mw=results.megawatts(table["mw"].to_numpy(dtype=float)),
    )


def _slacks(result: Pass) -> Iterator[_Row]:
    for kind, name, hour, mw in result.outcome.slacks:
        yield hour, kind, name, mw, "no schedule keeps within it"


def _emergency_limits(result: Pass) -> Iterator[_Row]:
    day = result.units.day
    above_mw = result.energy_mw - np.maximum(day.offers.uol_mw, 0)
    for unit, hour in np.argwhere(above_mw > results.REPORTED_MW):
        why = "supply is short, so it runs above its normal limit"
        yield hour, "emergency_limit", day.fleet.names[unit], above_mw[unit, hour], why


def _ramps(result: Pass) -> Iterator[_Row]:
    """Falling to a lower limit, or to nothing in an outage, is no relaxation."""
    units, on, mw = result.units, result.on, result.energy_mw
    day, offers, fleet = units.day, units.offers, units.day.fleet
    # The model opens a fixed unit on its schedule, however far above that it was.
    opens_mw = np.maximum(units.initial_mw, np.minimum(day.opening.mw, offers.uol_mw[:, 0]))
    # One that opens under a minimum which gives way does not come down from that minimum.
    opens_mw = np.where(on[:, 0], opens_mw.clip(max=np.maximum(day.opening.mw, mw[:, 0])), opens_mw)
    was_on, earlier = day.opening.was_on(on), before(mw, opens_mw)
    up, down = (
        np.column_stack([fleet.moved(at, minutes, at + rate * minutes) for at in earlier.T])
        for rate, minutes in ((fleet.ramp_mw_per_min, 60), (fleet.ramp_down_mw_per_min, -60))
    )
    first_mw, last_mw = (
        np.maximum(limit[:, None], offers.min_gen_mw) for limit in units.end_limits_mw
    )
    beyond_mw = np.select(
        [on & was_on, on, was_on & ~units.is_out],
        [
            np.maximum(mw - up, np.minimum(down, offers.uol_mw) - mw),
            np.abs(mw) - first_mw,
            np.abs(earlier) - before(last_mw),
        ],
    )
    for unit, hour in np.argwhere((beyond_mw > results.REPORTED_MW) & ~fleet.fixed_block[:, None]):
        why = "its own schedule or limits move faster than it ramps"
        yield hour, "ramp", fleet.names[unit], beyond_mw[unit, hour], why


def _times(result: Pass) -> Iterator[_Row]:
    day, on, fleet = result.units.day, result.on, result.units.day.fleet
    changes, why = on != day.opening.was_on(on), "its outages, offers or a request force it"
    is_carried = day.opening.known & day.inputs.settings.carry_min_times
    for unit in np.flatnonzero((changes.sum(axis=1) + is_carried > 1) & ~result.units.always_on):
        times = [-day.opening.hours[unit]] * int(is_carried[unit])
        for first, last in pairwise([*times, *np.flatnonzero(changes[unit]).tolist()]):
            kind, least_h = (
                ("down", fleet.min_down_h) if on[unit, last] else ("run", fleet.min_run_h)
            )
            if (short_h := least_h[unit] - (last - first)) > 0:
                yield last, f"minimum_{kind}", fleet.names[unit], short_h, why
    stops = (changes & ~on).sum(axis=1)
    for unit in np.flatnonzero(stops > fleet.numbers("max_stops_per_day", np.inf)):
        why = f"its outages and offers force {stops[unit]} stops"
        yield 0, "stop_limit", fleet.names[unit], np.nan, why
