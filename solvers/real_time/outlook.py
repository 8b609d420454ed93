"""What the forecast makes of the hours ahead: the load, and the supply of wind and sun."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.clock import INTERVALS_PER_HOUR
from bidtobill.market.offers import SELF_FIXED
from bidtobill.solvers.model.problem import Supply
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.forecast import Learner, Series


class Outlook:
    def __init__(self, day: RealTime, saved: Mapping[str, Any]) -> None:
        tariff = day.inputs.tariff
        self._learners = {k: Learner(s, tariff, saved.get(k)) for k, s in _series(day).items()}
        self.take_up(day)

    def take_up(self, day: RealTime) -> None:
        self.day = day
        for kind, series in _series(day).items():
            self._learners[kind].take_up(series)
        self._units = {k: day.fleet.names.get_indexer(s.names) for k, s in day.series.items()}

    def saved(self) -> dict[str, Any]:
        return {kind: learner.saved() for kind, learner in self._learners.items()}

    @property
    def is_cold(self) -> bool:
        return not self._learners["load"].has_observed

    def observe(self, interval: int) -> None:
        for learner in self._learners.values():
            learner.observe(interval)

    def load_mw(self, intervals: Ints) -> Floats:
        """`[location, point]`, less the demand response that has been called."""
        day = self.day
        mw = np.zeros((len(day.locations), len(intervals)))
        mw[day.zones] = self._learners["load"].forecast(intervals)
        return np.maximum(mw - day.load.called_mw[:, intervals], np.minimum(mw, 0))

    def rest_of_day_mw(self, now: int) -> Floats:
        """LF-5: `[zone, hour]`, from the hour that begins now."""
        mw = self.load_mw(np.arange(now, self.day.window.today))[self.day.zones]
        return mw.reshape(len(mw), -1, INTERVALS_PER_HOUR).mean(axis=2)

    def on_forecast(self, supply: Supply, intervals: Ints, now: int, first: int) -> Supply:
        """From point `first` on, wind and sun at their forecast, not at what they will give."""
        day, units = self.day, self.day.intermittent
        if not len(units) or first >= len(intervals):
            return supply
        ahead = intervals[first:]
        by_unit = np.zeros((len(day.fleet), len(ahead)))
        for kind, rows in self._units.items():
            by_unit[rows] = self._learners[kind].forecast(ahead)
        mw = np.fmin(by_unit[units].clip(0), day.outage_mw[units[:, None], ahead])
        steps = supply.has_step[units]
        base = mw * ((day.offers.mode[units, now] == SELF_FIXED) | ~steps.any(axis=1))[:, None]
        only = (np.arange(steps.shape[1]) == steps.argmax(axis=1)[:, None])[:, :, None]
        seen = day.supply.step_price[units, :, now]
        values = {
            "base_mw": base,
            "yield_mw": base,
            "bottom_mw": base,
            "top_mw": mw,
            "low_mw": 0,
            "high_mw": mw,
            "ramp_up_mw": np.inf,
            "ramp_down_mw": np.inf,
            "reserve_mw": 0,
            "step_mw": only * (mw - base)[:, None],
            "step_price": only * seen[:, :, None],
        }
        changed = {name: getattr(supply, name).copy() for name in values}
        for name, value in values.items():
            changed[name][units, ..., first:] = value
        return replace(supply, **changed)


def _series(day: RealTime) -> dict[str, Series]:
    return {"load": day.load.uncalled, **day.series}
