"""DA-20: the energy limits of storage."""

from dataclasses import dataclass

import numpy as np
from bidtobill.market.arrays import Floats, Ints, Names
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs


@dataclass(frozen=True)
class Stores:
    """By position in `units`."""

    units: Ints
    names: Names
    min_mwh: Floats
    max_mwh: Floats
    initial_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats

    @classmethod
    def of(cls, inputs: Inputs, fleet: Fleet) -> "Stores":
        rows = inputs["storage"].sort_values("generator")
        most = rows["max_mwh"].to_numpy()
        least = np.minimum(rows["min_mwh"].to_numpy(), most)
        return cls(
            fleet.names.get_indexer(rows["generator"]),
            rows["generator"].to_numpy(dtype=object),
            least,
            most,
            np.clip(rows["initial_mwh"].to_numpy(), least, most),
            rows["charge_efficiency"].to_numpy(),
            rows["discharge_efficiency"].to_numpy(),
        )

    def __len__(self) -> int:
        return len(self.units)

    def opening_mwh(self, carried_mwh: Floats) -> Floats:
        """By unit of the fleet: what the day before left in each store, else `initial_mwh`."""
        own = carried_mwh[self.units]
        opening = np.full(len(carried_mwh), np.nan)
        opening[self.units] = self.within_limits(np.where(np.isnan(own), self.initial_mwh, own))
        return opening

    def within_limits(self, stored_mwh: Floats) -> Floats:
        return np.clip(stored_mwh, self.min_mwh, self.max_mwh)

    def drawn_mwh(self, mw: Floats, hours: float) -> Floats:
        """What an output takes from each store; negative while it charges."""
        return hours * np.where(mw > 0, mw / self.discharge_efficiency, mw * self.charge_efficiency)

    def output_range(self, stored_mwh: Floats, hours: float) -> tuple[Floats, Floats]:
        """The outputs that would just fill each store in this time, and just empty it."""
        room, held = self.max_mwh - stored_mwh, stored_mwh - self.min_mwh
        return -room / self.charge_efficiency / hours, held * self.discharge_efficiency / hours
