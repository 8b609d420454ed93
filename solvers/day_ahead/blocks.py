"""DA-10: the hours that block units run. While flexible they are on for free, so these are cut."""

import numpy as np
from bidtobill.market.arrays import Flags
from bidtobill.solvers.day_ahead.day import DayAhead

_State = tuple[bool, int, int]  # on line, hours before it may change, stops so far


def fewest_hours(day: DayAhead, needed: Flags, on: Flags, allowed: Flags) -> Flags:
    """`on`, with each block unit cut to the `needed` hours and those that its own limits add.

    Where its offers leave no commitment that keeps those limits, it stays as it is.
    """
    fleet, opening, kept = day.fleet, day.opening, on.copy()
    most_stops = fleet.numbers("max_stops_per_day", np.inf)
    for unit in np.flatnonzero(fleet.fixed_block & (on & ~needed).any(axis=1)):
        opens = [bool(opening.online[unit])] if opening.known[unit] else [False, True]
        least_h = {True: fleet.min_run_h[unit], False: fleet.min_down_h[unit]}
        if found := _shortest(
            needed[unit] & on[unit], allowed[unit], opens, least_h, most_stops[unit]
        ):
            kept[unit] = found
    return kept


def _shortest(
    needed: Flags, allowed: Flags, opens: list[bool], least_h: dict[bool, float], most_stops: float
) -> tuple[bool, ...]:
    """Of equally short commitments, the one that runs on after its need rather than before it."""
    best: dict[_State, tuple[int, tuple[bool, ...]]] = {(state, 0, 0): (0, ()) for state in opens}
    for must, may in zip(needed.tolist(), allowed.tolist(), strict=True):
        reached: dict[_State, tuple[int, tuple[bool, ...]]] = {}
        for (was_on, owed, stops), (hours, path) in best.items():
            for is_on in {must, may}:
                changes = is_on != was_on
                stopped = stops + (changes and not is_on and np.isfinite(most_stops))
                if (changes and owed) or stopped > most_stops:
                    continue
                held = int(np.ceil(least_h[is_on])) if changes else owed
                state, found = (
                    (is_on, max(held - 1, 0), int(stopped)),
                    (hours + is_on, (*path, is_on)),
                )
                reached[state] = min(found, reached.get(state, found))
        best = reached
    return min(best.values(), default=(0, ()))[1]
