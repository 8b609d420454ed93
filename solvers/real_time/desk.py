"""What RTC, RTD and the SRE all work from, and the solvers that each keeps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.reserves import STATEWIDE, Requirements
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.interchange import Interchange
from bidtobill.solvers.real_time.outlook import Outlook
from bidtobill.solvers.real_time.plan import Plan


@dataclass
class Desk:
    plan: Plan
    interchange: Interchange
    outlook: Outlook
    # What each market had saved, until it is next needed.
    _saved: dict[str, Mapping[str, Any]]
    _markets: dict[str, Market] = field(default_factory=dict)

    @property
    def day(self) -> RealTime:
        return self.plan.day

    def take_up(self, day: RealTime) -> None:
        if day.network is not self.day.network:
            self._markets, self._saved = {}, {}
        for part in (self.plan, self.interchange, self.outlook):
            part.take_up(day)

    def needed(self, intervals: Ints, stopping_mw: Floats | float = 0.0) -> Requirements:
        """ASM 6.1: 10-minute reserve may also have to cover the largest interruptible export."""
        needed, deals = self.day.needed(intervals, stopping_mw), self.interchange
        if not self.day.inputs.tariff["reserves.cover_interruptible_exports"]:
            return needed
        is_interruptible = ~deals.is_firm & (deals.terms["kind"] == "export").to_numpy()
        largest_mw = deals.flowing_mw(intervals)[is_interruptible].max(axis=0, initial=0)
        is_ten = (needed.region == STATEWIDE) & (needed.product == "ten")
        return needed.for_mw(np.maximum(needed.mw, np.outer(is_ten, largest_mw)))

    def market(self, name: str, **settings: Any) -> Market:
        if name not in self._markets:
            day = self.day
            own = day.inputs.settings.model_copy(update=settings)
            self._markets[name] = Market(
                day.network, day.inputs.tariff, own, self._saved.pop(name, None)
            )
        return self._markets[name]

    def restart_markets(self) -> None:
        """Each interval starts from no more than can be saved, so a day may be run in pieces."""
        for market in self._markets.values():
            market.restart()

    def put_markets_away(self) -> None:
        self._saved, self._markets = self.saved_markets(), {}

    def saved_markets(self) -> dict[str, Any]:
        return dict(
            sorted((self._saved | {n: m.saved() for n, m in self._markets.items()}).items())
        )
