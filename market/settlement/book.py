"""One day's results, arranged for the charges to read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Ints
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.offers import Offers
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.settlement.meters import shaped
from bidtobill.market.timed import InForce, Keys, Measured, in_force

T = TypeVar("T")
WITHDRAWALS = ("load", "export", "wheel_out")
PICKUPS = ("reserve_pickup", "large_reserve_pickup", "max_gen_pickup")
POSITION = ["participant", "resource", "kind", "location_type", "location"]
PRICE_PARTS = ("energy", "losses", "congestion")


@dataclass(frozen=True)
class Book:
    """`inputs` is the meter snapshot; `results` are the two markets' tables."""

    inputs: Inputs
    results: Tables
    _kept: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.inputs)

    @cached_property
    def _intervals(self) -> dict[str, tuple[pd.DatetimeIndex, Ints]]:
        balances = {m: self.results[f"{m}_balance"] for m in ("da", "rt")}
        return {
            market: (pd.DatetimeIndex(rows["interval_start"]), rows["seconds"].to_numpy())
            for market, rows in balances.items()
        }

    def starts(self, market: str) -> pd.DatetimeIndex:
        return self._intervals[market][0]

    def seconds(self, market: str) -> Ints:
        return self._intervals[market][1]

    def hours(self, market: str) -> Floats:
        return self.seconds(market) / 3600

    @cached_property
    def begins_s(self) -> Floats:
        """By real-time interval, in seconds from midnight."""
        return self.ends_s - self.seconds("rt")

    @cached_property
    def ends_s(self) -> Floats:
        return self.seconds("rt").cumsum(dtype=float)

    @cached_property
    def opening(self) -> InForce:
        """`[unit, 1]`: what yesterday's settlement left."""
        rows = self.results["opening_conduct"]
        position = pd.Index(rows["generator"]).get_indexer(self.fleet.names)
        return InForce(rows, self.fleet.names, position[:, None])

    def opened_s(self, column: str) -> Floats:
        """A time of `opening`, in seconds from midnight; NaN where it has none."""
        seconds = (self.opening.frame[column] - self.inputs.day.start).dt.total_seconds()
        return np.append(seconds, np.nan)[self.opening.rows]

    def ahead(self, column: str) -> tuple[Floats, Floats]:
        """A column of `rt_offers_ahead` as `[unit, time]`, NaN with no row; and those seconds."""
        rows = self.results["rt_offers_ahead"]
        at_s, point = np.unique(
            self.inputs.day.seconds(rows["interval_start"]), return_inverse=True
        )
        values = np.full((len(self.fleet), len(at_s)), np.nan)
        values[self.fleet.names.get_indexer(rows["generator"]), point] = rows[column]
        return values, at_s.astype(float)

    @cached_property
    def hour_of_interval(self) -> Ints:
        return self.inputs.day.hour_of(self.starts("rt"))

    def by_hour(self, by_interval: Floats) -> Floats:
        """Sums over each hour's intervals."""
        return by_interval @ (self.hour_of_interval[:, None] == np.arange(len(self.starts("da"))))

    def grid(
        self, market: str, rows: pd.DataFrame, by: list[str], keys: pd.DataFrame, column: str
    ) -> Floats:
        """`[key, time]`: the sum of a column over the rows that match each of `keys`."""
        count = len(self.starts(market))
        if not len(rows) or not len(keys):
            return np.zeros((len(keys), count))
        wanted, found = np.zeros(len(keys), dtype=int), np.zeros(len(rows), dtype=int)
        for name in by:
            code, distinct = pd.factorize(keys[name])
            own, values = pd.factorize(rows[name])
            matched = np.append(distinct.get_indexer(values), -1)[own]
            wanted = wanted * (len(distinct) + 1) + code + 1
            found = found * (len(distinct) + 1) + matched + 1
        distinct = pd.Index(np.unique(wanted))
        point = self.starts(market).searchsorted(rows["interval_start"].array, "right") - 1
        at = (distinct.get_indexer(found) + 1) * count + point
        total = np.bincount(at, rows[column].to_numpy(dtype=float), (len(distinct) + 1) * count)
        return total.reshape(-1, count)[distinct.get_indexer(wanted) + 1]

    def price(self, market: str, where: pd.DataFrame, part: str = "lbmp") -> Floats:
        """`[row, time]` at each row's `location_type` and `location`."""
        prices, by = self.results[f"{market}_prices"], POSITION[-2:]
        if (market, "places") not in self._kept:
            places = prices.loc[prices["interval_start"] == self.starts(market)[0], by]
            self._kept[market, "places"] = places
        places = self._kept[market, "places"]
        if (market, part) not in self._kept:
            self._kept[market, part] = self.grid(market, prices, by, places, part)
        row = {key: n for n, key in enumerate(zip(*(places[c] for c in by), strict=True))}
        wanted = [row[key] for key in zip(*(where[c] for c in by), strict=True)]
        return self._kept[market, part][wanted]

    def generators(self, market: str, column: str) -> Floats:
        """`[unit, time]`: a column of the generators' schedules."""
        if (market, "units") not in self._kept:
            schedules = self.results[f"{market}_schedules"]
            rows = schedules[schedules["kind"] == "generator"]
            held = in_force(rows, "resource", self.starts(market), self.fleet.names)
            self._kept[market, "units"] = held
        return self._kept[market, "units"].numbers(column, 0)

    def awarded(self, column: str) -> Floats:
        """`[unit, interval]`: a column of the generators' day-ahead schedules."""
        return self.generators("da", column)[:, self.hour_of_interval]

    def output(self, column: str, blank: float = 0) -> Floats:
        """`[unit, interval]`: a column of `rt_output`."""
        return self._output.numbers(column, blank)

    @cached_property
    def _output(self) -> InForce:
        return in_force(self.results["rt_output"], "generator", self.starts("rt"), self.fleet.names)

    def in_mode(self, *modes: str) -> Flags:
        """By interval: RTD-CAM was in one of these modes."""
        return np.isin(self._output.texts("mode")[0], modes)

    @cached_property
    def regulating(self) -> Flags:
        return self.generators("rt", "regulation_mw") > NEGLIGIBLE_MW

    @cached_property
    def in_manual_mode(self) -> Flags:
        return self.output("manual_mw") > 0

    def measured(self, market: str, table: str, key: str, keys: Keys | None = None) -> Measured:
        """A table of the meter snapshot, over the market's intervals."""
        return Measured.of(self.inputs[table], key, self.starts(market), self.inputs.day.end, keys)

    @cached_property
    def actual_mw(self) -> Floats:
        """`[unit, interval]`: real time's output, corrected by the revenue meter."""
        if not self.inputs.has("revenue_meter"):
            return self.output("actual_mw")
        meter = self.measured("rt", "revenue_meter", "resource", self.fleet.names)
        return shaped(meter, self.output("actual_mw"))

    @cached_property
    def metered(self) -> pd.DataFrame:
        """Real-time schedules other than generators', with load corrected by the revenue meter."""
        schedules, readings = self.results["rt_schedules"], self.inputs["revenue_meter"]
        rows, starts = schedules[schedules["kind"] != "generator"], self.starts("rt")
        readings = readings[~readings["resource"].isin(self.fleet.names)]
        if not len(readings):
            return rows
        by = ["participant", "resource"]
        meter = Measured.of(readings, by, starts, self.inputs.day.end)
        who = meter.keys.to_frame(index=False)
        telemetry_mw = -self.grid("rt", rows[rows["kind"] == "load"], by, who, "energy_mw")
        row, point = np.nonzero(meter.covered)
        read = who.iloc[row].assign(
            kind="load",
            location_type="zone",
            location=who["resource"].array.take(row),
            interval_start=starts[point],
            seconds=self.seconds("rt")[point],
            energy_mw=-shaped(meter, telemetry_mw)[row, point],
        )
        return stacked([rows, read]).drop_duplicates([*POSITION, "interval_start"], keep="last")

    @cached_property
    def backed_down_for_voltage(self) -> Flags:
        """`[unit, interval]`: the ISO had asked it for reactive power in place of output."""
        return self.measured("rt", "voltage_dispatch", "generator", self.fleet.names).covered > 0

    def once(self, work_out: Callable[["Book"], T]) -> T:
        """What several charges need, worked out for the first of them."""
        if work_out not in self._kept:
            self._kept[work_out] = work_out(self)
        return self._kept[work_out]

    def offers(self, market: str) -> Offers:
        if (market, "offers") not in self._kept:
            table = self.results[f"{market}_offers"]
            self._kept[market, "offers"] = Offers.of(table, self.fleet, self.starts(market))
        return self._kept[market, "offers"]

    @cached_property
    def suppliers(self) -> pd.DataFrame:
        """The generators, labelled as ledger lines are."""
        table = self.fleet.table.rename(columns={"generator": "resource", "bus": "location"})
        return table[["participant", "resource", "location"]].assign(location_type="bus")

    @cached_property
    def lbmp(self) -> Floats:
        """`[unit, interval]`: the real-time LBMP at each generator's bus."""
        return self.price("rt", self.suppliers)

    def withdrawals_mwh(self, *kinds: str, zone: str | None = None) -> pd.DataFrame:
        """Real-time MWh taken, as participants by hours."""
        if (kinds, zone) not in self._kept:
            rows = self.metered[self.metered["kind"].isin(kinds)]
            rows = rows if zone is None else rows[rows["location"] == zone]
            rows = rows.assign(mwh=np.maximum(-rows["energy_mw"] * rows["seconds"] / 3600, 0))
            who = pd.DataFrame({"participant": sorted(set(rows["participant"]))})
            mwh = self.grid("da", rows, ["participant"], who, "mwh")
            self._kept[kinds, zone] = pd.DataFrame(mwh, who["participant"])
        return self._kept[kinds, zone]
