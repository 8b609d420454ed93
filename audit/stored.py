"""One market's stored tables, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.audit.grid import Grid
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.inputs import Inputs
from bidtobill.market.timed import InForce, in_force

TOLERANCE_MW = 0.02
_SHOWN = 20


@dataclass(frozen=True)
class Results:
    """`read` gives a table of the lake by its full name."""

    market: str
    inputs: Inputs
    read: Callable[[str], pd.DataFrame]
    # A day-ahead table of tomorrow, if it had posted and real time could look ahead to it.
    posted: Callable[[str], pd.DataFrame | None] = lambda name: None

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.read(f"{self.market}_{name}")

    @cached_property
    def _intervals(self) -> pd.DataFrame:
        return self["reserve_prices"][["interval_start", "seconds"]].drop_duplicates()

    @cached_property
    def starts(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._intervals["interval_start"])

    @cached_property
    def minutes(self) -> Floats:
        return self._intervals["seconds"].to_numpy() / 60

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.inputs, self.starts)

    @cached_property
    def units(self) -> pd.DataFrame:
        return self.inputs["generators"].set_index("generator")

    def unit(self, column: str) -> np.ndarray:
        """A column of `generators`, to broadcast against `[unit, time]`."""
        return self.units[column].to_numpy()[:, None]

    def by_unit(
        self, rows: pd.DataFrame, starts: pd.DatetimeIndex | None = None, key: str = "generator"
    ) -> InForce:
        return in_force(rows, key, self.starts if starts is None else starts, self.units.index)

    @cached_property
    def schedule(self) -> InForce:
        rows = self["schedules"]
        return self.by_unit(rows[rows["kind"] == "generator"], key="resource")

    def relaxed(self, kind: str, names: pd.Index) -> Floats:
        """`[name, time]`: the most MW by which the schedule's own pass says a limit gave way."""
        rows, mw = self.relaxations(kind), np.zeros((len(names) + 1, len(self.starts)))
        at = names.get_indexer(rows["name"]), self.starts.get_indexer(rows["interval_start"])
        np.maximum.at(mw, at, rows["mw"].to_numpy())
        return mw[:-1]

    def reported(self, kind: str, names: pd.Index) -> Flags:
        """By name: the pass says that such a limit gave way at some time."""
        return names.isin(self.relaxations(kind)["name"])

    def relaxations(self, kind: str) -> pd.DataFrame:
        rows, stage = self.read("relaxations"), "pass_6" if self.market == "da" else "rtd"
        return rows[(rows["stage"] == stage) & (rows["kind"] == kind)] if len(rows) else rows

    def by_place(self, rows: pd.DataFrame, column: str) -> Floats:
        """`[place, time]`: the sum of a column."""
        total = np.zeros((len(self.grid.places), len(self.starts)))
        (kind, kinds), (name, names) = (rows[c].factorize() for c in ("location_type", "location"))
        places = pd.MultiIndex([kinds, names], [kind, name], verify_integrity=False)
        at = self.grid.places.get_indexer(places), self.starts.get_indexer(rows["interval_start"])
        np.add.at(total, at, rows[column].to_numpy())
        return total

    def said(self, wrong: Flags, names: object, text: str, *figures: Floats) -> list[str]:
        """A sentence for each of the first few `[row, time]` that are wrong."""
        labels = np.asarray(names, dtype=object)
        return [
            f"{labels[row]} at {self.inputs.day.local(self.starts[point])}: "
            + text.format(*(f"{np.broadcast_to(f, wrong.shape)[row, point]:,.2f}" for f in figures))
            for row, point in np.argwhere(wrong)[:_SHOWN]
        ]
