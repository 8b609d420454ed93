"""The state that one day hands to the next (DA-1)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.fleet import Fleet

_COLUMNS = ["known", "online", "hours", "mw", "stored_mwh"]


@dataclass(frozen=True)
class UnitState:
    """By unit. Where `known` is false the state is free, as on a cold start."""

    known: Flags
    online: Flags
    hours: Floats
    mw: Floats
    stored_mwh: Floats

    @classmethod
    def of(cls, fleet: Fleet, table: pd.DataFrame | None) -> "UnitState":
        """From a state table. A generator that it lacks starts cold."""
        if table is None:
            table = pd.DataFrame(columns=["generator"])
        rows = table.set_index("generator").reindex(fleet.names, columns=_COLUMNS)
        return cls(
            known=rows["known"].eq(True).to_numpy(),
            online=rows["online"].eq(True).to_numpy(),
            hours=rows["hours"].to_numpy(dtype=float, na_value=np.inf),
            mw=rows["mw"].to_numpy(dtype=float, na_value=np.nan),
            stored_mwh=rows["stored_mwh"].to_numpy(dtype=float, na_value=np.nan),
        )

    def table(self, fleet: Fleet) -> pd.DataFrame:
        hours = np.where(np.isfinite(self.hours), self.hours, np.nan)
        return pd.DataFrame(
            {
                "generator": fleet.names,
                "known": self.known,
                "online": self.online,
                "hours": hours,
                "mw": self.mw.round(6),
                "stored_mwh": self.stored_mwh.round(6),
            }
        )

    def hours_in_state(self, on: Flags, hours: Floats) -> Floats:
        """`[unit, point + 1]`: how long the unit had been as it was, as each point began."""
        elapsed = np.empty((len(on), on.shape[1] + 1))
        elapsed[:, 0] = self.hours
        was = self.was_on(on)
        for point, length in enumerate(hours):
            same = on[:, point] == was[:, point]
            elapsed[:, point + 1] = np.where(same, elapsed[:, point], 0) + length
        return elapsed

    def was_on(self, on: Flags) -> Flags:
        """The commitment one point earlier. A free state is taken to match the first point."""
        first = np.where(self.known, self.online, on[:, 0])
        return np.concatenate([first[:, None], on[:, :-1]], axis=1)

    def after(self, on: Flags, hours: Floats, mw: Floats, stored_mwh: Floats) -> "UnitState":
        """The state once a schedule has run, ending at output `mw`."""
        elapsed = self.hours_in_state(on, hours)[:, -1]
        return UnitState(np.ones(len(on), dtype=bool), on[:, -1], elapsed, mw, stored_mwh)
