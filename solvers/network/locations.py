"""Places where power enters or leaves the network, each a fixed pattern over the buses."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints
from bidtobill.market.inputs import Inputs
from bidtobill.market.transactions import delivery_points, endpoints
from scipy import sparse

NOWHERE = -1
PRICED_TYPES = ("bus", "zone", "proxy")


@dataclass(frozen=True)
class Locations:
    """`pattern[bus, location]` is the MW that reaches each bus for one MW at the location.

    A DC tie or a PAR moves power from one bus to another, so its pattern sums to zero.
    """

    keys: pd.MultiIndex
    pattern: sparse.csc_array
    net: Floats

    @classmethod
    def of(cls, inputs: Inputs) -> "Locations":
        buses = inputs["buses"]
        pars = inputs["branches"][inputs["branches"]["branch"].isin(inputs["pars"]["branch"])]
        parts = {
            "bus": buses.assign(name=buses["bus"], weight=1.0),
            "zone": buses.rename(columns={"zone": "name", "load_weight": "weight"}),
            "proxy": inputs["proxies"].rename(columns={"proxy": "name"}),
        }
        parts = {kind: _shares(rows) for kind, rows in parts.items() if len(rows)}
        moving = ("dc_tie", inputs["dc_ties"], "tie"), ("par", pars, "branch")
        parts |= {kind: _transfers(rows, name) for kind, rows, name in moving if len(rows)}
        keys = [(kind, name) for kind, part in parts.items() for name in sorted(set(part["name"]))]
        index = pd.MultiIndex.from_tuples(keys, names=["location_type", "location"])
        entries = pd.concat(part.assign(kind=kind) for kind, part in parts.items())
        bus = pd.Index(sorted(buses["bus"])).get_indexer(entries["bus"])
        column = index.get_indexer(pd.MultiIndex.from_frame(entries[["kind", "name"]]))
        pattern = sparse.csc_array((entries["share"], (bus, column)), (len(buses), len(index)))
        return cls(index, pattern, np.array([float(kind in PRICED_TYPES) for kind, _ in keys]))

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def types(self) -> pd.Index:
        return self.keys.get_level_values(0)

    @cached_property
    def names(self) -> pd.Index:
        return self.keys.get_level_values(1)

    def of_type(self, *kinds: str) -> Ints:
        return np.flatnonzero(self.types.isin(kinds))

    def find(self, kind: str, names: Iterable[str]) -> Ints:
        """Positions by name; `NOWHERE` for a name that is not of this kind."""
        among = self.of_type(kind)
        return np.append(among, NOWHERE)[self.names[among].get_indexer(pd.Index(list(names)))]


def located(locations: Locations, inputs: Inputs, transactions: pd.DataFrame) -> list[Ints]:
    """Where transactions' sources and their sinks are priced; `NOWHERE` for a blank."""
    ends = endpoints(inputs, transactions["source"]), delivery_points(inputs, transactions["sink"])
    keys = (pd.MultiIndex.from_frame(end[["location_type", "location"]]) for end in ends)
    return [locations.keys.get_indexer(own) for own in keys]


def _shares(rows: pd.DataFrame) -> pd.DataFrame:
    """DA-13: fixed weights that sum to one. Where all are zero, the buses count equally."""
    rows = rows.sort_values(["name", "bus"])
    weight = rows["weight"].where(rows.groupby("name")["weight"].transform("sum") > 0, 1.0)
    share = weight / weight.groupby(rows["name"]).transform("sum")
    return pd.DataFrame({"name": rows["name"], "bus": rows["bus"], "share": share})


def _transfers(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    ends = (("from_bus", -1.0), ("to_bus", 1.0))
    return pd.concat(
        pd.DataFrame({"name": rows[name], "bus": rows[end], "share": share}) for end, share in ends
    )
