"""One day's results, arranged for the charges to read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from market.arrays import Floats, Ints
from market.fleet import Fleet
from market.inputs import Inputs
from market.offers import Offers
from market.schema import Tables
from market.timed import in_force

WITHDRAWALS = ("load", "export", "wheel_out")


@dataclass(frozen=True)
class Book:
    """`inputs` is the meter snapshot; `results` are the two markets' tables."""

    inputs: Inputs
    results: Tables

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.inputs)

    @cached_property
    def _intervals(self) -> dict[str, pd.DataFrame]:
        return {
            m: self.results[f"{m}_balance"][["interval_start", "seconds"]] for m in ("da", "rt")
        }

    def starts(self, market: str) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._intervals[market]["interval_start"])

    def seconds(self, market: str) -> Ints:
        return self._intervals[market]["seconds"].to_numpy()

    def hours(self, market: str) -> Floats:
        return self.seconds(market) / 3600

    @cached_property
    def hour_of_interval(self) -> Ints:
        return self.inputs.day.hour_of(self.starts("rt"))

    def grid(
        self, market: str, rows: pd.DataFrame, by: list[str], keys: pd.DataFrame, column: str
    ) -> Floats:
        """`[key, time]`: the sum of a column over the rows that match each of `keys`."""
        wanted = pd.MultiIndex.from_frame(keys[by])
        distinct = wanted.unique()
        key = distinct.get_indexer(pd.MultiIndex.from_frame(rows[by]))
        point = self.starts(market).get_indexer(rows["interval_start"])
        total = np.zeros((len(distinct) + 1, len(self.starts(market))))
        np.add.at(total, (key, point), rows[column].to_numpy(dtype=float))
        return total[distinct.get_indexer(wanted)]

    def generators(self, market: str, column: str) -> Floats:
        """`[unit, time]`: a column of the generators' schedules."""
        return self._by_unit[market].numbers(column, 0)

    def output(self, column: str) -> Floats:
        """`[unit, interval]`: a column of `rt_output`."""
        return self._by_unit["output"].numbers(column, 0)

    @cached_property
    def _by_unit(self) -> dict:
        held = {}
        for market in ("da", "rt"):
            schedules = self.results[f"{market}_schedules"]
            rows = schedules[schedules["kind"] == "generator"]
            held[market] = in_force(rows, "resource", self.starts(market), self.fleet.names)
        output = in_force(
            self.results["rt_output"], "generator", self.starts("rt"), self.fleet.names
        )
        return {**held, "output": output}

    def offers(self, market: str) -> Offers:
        return self._offers[market]

    @cached_property
    def _offers(self) -> dict[str, Offers]:
        return {
            m: Offers.of(self.results[f"{m}_offers"], self.fleet, self.starts(m))
            for m in ("da", "rt")
        }

    @cached_property
    def suppliers(self) -> pd.DataFrame:
        """The generators, labelled as ledger lines are."""
        return self.fleet.table.rename(columns={"generator": "resource", "bus": "location"})

    def withdrawals_mwh(self, *kinds: str) -> pd.DataFrame:
        """Real-time MWh taken, as participants by hours."""
        schedules = self.results["rt_schedules"]
        rows = schedules[schedules["kind"].isin(kinds)]
        mwh = (-rows["energy_mw"] * rows["seconds"] / 3600).clip(lower=0)
        hour = self.inputs.day.hour_of(rows["interval_start"])
        table = mwh.groupby([rows["participant"], hour]).sum().unstack(fill_value=0.0)
        return table.reindex(columns=range(len(self.inputs.day.hours)), fill_value=0.0)
